//! What is doubtful in a pair's number: the engine's doubts, and those of the tier at which it stopped.

use super::candidate::Candidate;
use super::ladder::{Step, is_doubtful};
use super::ranking::Ranking;
use crate::data::{Cause, Doubt};
use crate::inference::TENSION;
use crate::inference::overlap_only::no_strain;

impl Ranking<'_> {
    /// The doubts of a pair: its events' own, and then those of the two together.
    pub fn doubts(&self, candidate: &Candidate) -> Vec<Doubt> {
        let (pair, (step, ln_ratio)) = (candidate.pair, candidate.best());
        if pair.shares_data() {
            return vec![Doubt::grave(
                Cause::SameData,
                "the events have the same data or the same trigger time",
            )];
        }
        let found = candidate.coherence();
        let mut doubts = match found {
            Some(found) => found.doubts.clone(),
            None => pair.events.iter().flat_map(|event| event.doubts().iter().cloned()).collect(),
        };
        for (place, event) in pair.events.into_iter().enumerate() {
            let name = &event.listed.name;
            if !Doubt::allow_trust(event.doubts()) {
                doubts.push(Doubt::grave(Cause::DoubtfulEvent, "it is unreliable by itself").about(name));
            }
            let used = found.map(|found| found.events[place]).or(event.evidences().map(|own| own.unlensed));
            if let Some((used, raised)) = used.zip(self.raised.get(&event.place))
                && raised.exceeds(used.widened(ln_ratio.error))
            {
                let gap = raised.value - used.value;
                let message = format!(
                    "another pair led to a mode that it had missed, so this ln C may be {gap:.1} too high"
                );
                doubts.push(Doubt::grave(Cause::MissedMode, message).about(name));
            }
        }

        let bare = pair.events.iter().filter(|event| !event.has_strain());
        let bare: Vec<_> = bare.map(|event| event.listed.name.as_str()).collect();
        if !bare.is_empty() {
            doubts.push(no_strain(&bare));
        } else if step < Step::FirstPass && candidate.first_pass.is_some() {
            doubts.push(Doubt::grave(Cause::TierFailed, "the first pass gave no number"));
        }
        doubts.extend(candidate.failures().map(|message| Doubt::grave(Cause::TierFailed, message)));
        if let Some(first_pass) = candidate.first_pass().filter(|_| step == Step::FirstPass) {
            let message =
                "the first pass has too few samples where the events agree, so it is probably too low";
            doubts.extend(
                is_doubtful(candidate.screened, first_pass).then(|| Doubt::grave(Cause::FewSamples, message)),
            );
            let message = "the events disagree, so the first pass can miss a mode of their joint posterior: read ln C as a \
                           lower bound";
            doubts.extend((ln_ratio.value < TENSION).then(|| Doubt::remark(Cause::LowerBound, message)));
        }
        if let [Some(converged), Some(joint)] = candidate.found()
            && joint.ln_ratio.disagrees_with(converged.ln_ratio)
        {
            doubts.push(Doubt::grave(
                Cause::MethodsDisagree,
                format!(
                    "tiers 2 and 3 disagree: the joint analysis gives ln C = {:.1}",
                    joint.ln_ratio.value
                ),
            ));
        }
        doubts
    }
}
