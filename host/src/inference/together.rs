//! Events as images of one merger: the joint evidences, and ln C.

use super::alone::Known;
use super::bounds::{self, Bounded};
use super::diagnostics::{self, Diagnostics};
use super::estimate::{Estimate, Starts};
use super::event::best_measured;
use super::sampling::{self, Request, Search};
use super::target::Target;
use super::{Engine, EventAnalysis, checks, paper, repair};
use crate::data::{Cause, Doubt, LnEvidence, Method, Remedy, Result, Samples};

/// The posterior of the images up to one of them.
pub(crate) struct Step {
    /// Its evidence is that of the last image, given those before it.
    pub estimate: Estimate,
    pub(super) diagnostics: Diagnostics,
}

/// Some events as images of one merger.
pub(crate) struct Combination {
    /// Each alone, as it enters ln C.
    pub events: Vec<EventAnalysis>,
    /// One for each image after the first.
    pub steps: Vec<Step>,
    /// Zero for one event.
    pub ln_coherence_ratio: LnEvidence,
    /// The evidence of all the images together.
    pub(super) joint: LnEvidence,
    /// Those of each event, and then those of the images together.
    pub doubts: Vec<Doubt>,
    /// The changes to the settings that their checks ask for.
    pub remedies: Vec<Remedy>,
}

/// The first few images together, with their joint evidence.
struct Joint {
    estimate: Estimate,
    /// Under [`Method::Paper`], the evidence of the last given the rest, which is what it computes.
    conditioned: Option<LnEvidence>,
    doubts: Vec<Doubt>,
}

/// The events, checked, and their joint posteriors as the engine left them.
pub(super) struct Sampled {
    pub events: Vec<EventAnalysis>,
    joints: Vec<Estimate>,
    /// That of ln C.
    error: f64,
}

/// The starts of some events together, from those of each. The joint posterior has been found twice if it lies within the
/// posteriors of the last event and of the rest.
pub(super) fn starts_of_joint(each: &[Starts]) -> Starts {
    let (rest, last) = each.split_at(each.len() - 1);
    [rest, last].map(|events| {
        let whole = events.iter().filter(|[_, second]| !second.is_empty());
        whole.flatten().flatten().copied().collect()
    })
}

impl Engine<'_> {
    /// Samples all of the analysis' events alone and as images, with the same waveforms. So what one posterior finds, the
    /// others try too.
    pub(super) fn sample(&self, known: Vec<Known>) -> Result<Sampled> {
        let (count, starts) = (known.len(), Vec::from_iter(known.iter().map(Known::starts)));
        let alone =
            (0..count).map(|index| Request::kept(Target::event(self, index), starts[index].clone(), -1.0));
        let together = (2..=count).filter(|_| self.options.method != Method::Paper).map(|images| {
            Request::kept(
                Target::lensed(self, images),
                starts_of_joint(&starts[..images]),
                f64::from(images == count),
            )
        });
        let requests: Vec<Request> = alone.chain(together).collect();
        let found =
            sampling::sample(&self.stage("sampling".into()), &requests, Search::AsNeeded)?.heeded_by(self);
        let (error, mut alone) = (found.error, found.all()?);
        let joints = alone.split_off(count);
        self.tracker.advance();
        Ok(Sampled {
            events: self.complete(known.into_iter().zip(alone).enumerate().collect())?,
            joints,
            error,
        })
    }

    /// Takes the analysis' events, each of which has been analysed alone, as images of one merger.
    pub fn combine_analysed(&self, events: Vec<EventAnalysis>) -> Result<Combination> {
        self.combine(self.sample(events.into_iter().map(|event| Known::Analysed(Box::new(event))).collect())?)
    }

    /// Goes on by the chosen method, and gives ln C.
    pub(super) fn combine(&self, Sampled { mut events, joints, error }: Sampled) -> Result<Combination> {
        let plain = |estimate: Estimate| Joint { estimate, conditioned: None, doubts: Vec::new() };
        let mut joints: Vec<Joint> = joints.into_iter().map(plain).collect();
        match self.options.method {
            Method::Converged => {}
            Method::Paper => joints = self.condition(&events)?,
            Method::Joint => self.nest(&mut events, &mut joints)?,
        }
        let mut found = self.conclude(events, joints)?;
        if !found.steps.is_empty() {
            // The engine's evidences share their waveforms, so their errors partly cancel.
            if self.options.method == Method::Converged {
                found.ln_coherence_ratio.error = error;
            }
            found.doubts.extend(self.missed_target("ln C", found.ln_coherence_ratio.error));
        }
        self.tracker.advance();
        Ok(found)
    }

    /// The first two images together, the first three, and so on, by the paper's average.
    fn condition(&self, events: &[EventAnalysis]) -> Result<Vec<Joint>> {
        let mut joints = Vec::<Joint>::new();
        for count in 2..=events.len() {
            let so_far = joints.last().map_or(events[0].as_image(), |joint| &joint.estimate);
            let (mut estimate, doubts) = paper::condition(&Target::lensed(self, count), so_far)?;
            let conditioned = estimate.evidence;
            estimate.evidence = conditioned.times(so_far.evidence);
            joints.push(Joint { estimate, conditioned: Some(conditioned), doubts });
        }
        Ok(joints)
    }

    /// Computes the evidences again by nested sampling from the prior: the paper's third tier.
    fn nest(&self, events: &mut [EventAnalysis], joints: &mut [Joint]) -> Result<()> {
        for (index, event) in events.iter_mut().enumerate() {
            if event.unlensed.was_searched && self.effort.nests_events {
                self.nest_event(index, event)?;
            }
        }
        for (count, joint) in (2..).zip(joints) {
            // Only the evidence of all the images enters C.
            let error = if count == events.len() { 1.0 } else { 2.0 } * self.nested_error();
            let (estimate, doubt) =
                Target::lensed(self, count).nest(&joint.estimate, best_measured(&events[..count]), error)?;
            joint.estimate = estimate;
            joint.doubts.extend(doubt);
        }
        Ok(())
    }

    /// Checks the joint posteriors, and puts ln C and its error together.
    fn conclude(&self, events: Vec<EventAnalysis>, joints: Vec<Joint>) -> Result<Combination> {
        let (mut steps, mut doubts, mut joint) = (Vec::new(), Vec::new(), events[0].as_image().evidence);
        let own: Vec<Doubt> = events.iter().flat_map(EventAnalysis::doubts).collect();
        let is_sound = events.iter().all(|event| Doubt::allow_trust(&event.flaws))
            && !own.iter().any(|doubt| doubt.unreliable && doubt.cause == Cause::PriorEdge);
        let mut remedies: Vec<Remedy> = events.iter().flat_map(EventAnalysis::remedies).copied().collect();
        if is_sound {
            let delays =
                bounds::delays(self.analysis, &Vec::from_iter(events.iter().map(|event| &event.unlensed)));
            doubts.extend(delays.doubts);
            remedies.extend(delays.remedies);
        }
        let alone: Vec<&Samples> = events.iter().map(|event| &event.as_image().samples).collect();
        // The first image's evidence is in the numerator too, if the later ones are conditioned on it.
        let mut conditioned_on_first = match &events[0].lensed {
            Some(lensed) if events.len() > 1 => lensed.any_type.evidence.over(events[0].unlensed.evidence),
            _ => LnEvidence::default(),
        };
        for (count, Joint { mut estimate, conditioned, doubts: history }) in (2..).zip(joints) {
            let gain = estimate.evidence.value - joint.value - events[count - 1].unlensed.evidence.value;
            // A handful of samples fill no volume, and can lie at any edge.
            let are_few = history.iter().any(|doubt| doubt.cause == Cause::FewSamples);
            let (target, alone) = (&Target::lensed(self, count), &alone[..count]);
            let posterior = Bounded { target, estimate: &estimate, gain: Some(gain), alone };
            let diagnostics = diagnostics::examine(&posterior, is_sound && !are_few)?;
            let is_explained = |doubt: &Doubt| {
                are_few && doubt.cause == Cause::FailedAudit
                    || events[..count].iter().any(|event| event.explains(doubt))
            };
            let found = diagnostics.doubts.iter().filter(|doubt| !is_explained(doubt));
            remedies.extend(&diagnostics.remedies);
            doubts.extend(history.into_iter().chain(found.cloned()).chain(posterior.stray()));
            (estimate.evidence, joint) =
                (conditioned.unwrap_or(estimate.evidence.over(joint)), estimate.evidence);
            conditioned_on_first = conditioned_on_first.times(estimate.evidence);
            steps.push(Step { estimate, diagnostics });
        }
        let over_first = match self.options.method {
            Method::Converged | Method::Joint if events.len() > 1 => joint.over(events[0].unlensed.evidence),
            _ => conditioned_on_first,
        };
        let later = events[1..].iter().map(|event| event.unlensed.evidence);
        let ln_coherence_ratio = later.fold(over_first, LnEvidence::over);

        if let Some(last) = steps.last() {
            let posteriors = (&last.estimate.samples, &alone[..]);
            doubts.extend(repair::dependence(
                &Target::lensed(self, events.len()),
                posteriors,
                ln_coherence_ratio.value,
            )?);
        }
        let own = [own, checks::repeated_data(self.analysis)].concat();
        // A joint posterior finds a long signal again in an event that has it alone.
        let doubts = doubts.into_iter().fold(own, |mut all, doubt| {
            let is_known = |known: &Doubt| {
                known.cause == doubt.cause
                    && known.event == doubt.event
                    && known.unreliable >= doubt.unreliable
            };
            if doubt.event.is_none() || !all.iter().any(is_known) {
                all.push(doubt);
            }
            all
        });
        Ok(Combination { events, steps, ln_coherence_ratio, joint, doubts, remedies })
    }
}
