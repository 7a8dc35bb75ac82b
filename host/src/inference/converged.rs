//! The default method: one image's posterior is moved to the joint one, and bridged to the evidence.

use lensfold_kernel::Source;
use lensfold_kernel::inference::{Hypothesis, Problem};

use super::alone::{Alone, best_measured};
use super::session::{Network, Session, Stage};
use super::{Estimate, LnEvidence, Together, bridge, nested};
use crate::Result;

/// The share of the starting samples that come from the worse measured side. Where the images disagree, the
/// joint posterior may lie nearer to it.
const LESSER_SHARE: f64 = 0.25;
/// If a step adds less than this to ln C, the joint posterior may have narrow modes far from both sides' own,
/// so it is sought from the prior too.
pub(super) const TENSION: f64 = -2.0;
pub(super) const LOWER_BOUND: &str = "the events disagree, so their joint posterior lies in the tails of their own, where a \
                                      narrow mode can be missed: read ln C as a lower bound";
/// A step this low is searched once only: no mode found would bring it near zero.
const HOPELESS: f64 = -50.0;
/// The fewest and the most searches. They go on until two have found the best mode.
const SEARCHES: [usize; 2] = [6, 10];
/// A narrow mode is found by luck, and several small searches have more of it than one large one.
const LIVE_POINTS: usize = 400;
/// A search whose rough evidence is within this of the best has found the best mode.
const SAME_MODE: f64 = 2.0;
/// The samples of a search this far below the best still help to start the bridge.
const WORTH_KEEPING: f64 = 6.0;

pub(super) fn analyse(session: &Session, network: &Network, alone: &[Alone]) -> Result<Together> {
    let (mut sets, mut warnings, mut reliable) = (Vec::<Estimate>::new(), Vec::new(), true);
    for (last, event) in alone.iter().enumerate().skip(1) {
        let (so_far, next) = (sets.last().unwrap_or(alone[0].as_lensed()), event.as_lensed());
        let share =
            if next.evidence.value > so_far.evidence.value { 1.0 - LESSER_SHARE } else { LESSER_SHARE };
        let guess = bridge::blend(&[(&so_far.samples, 1.0 - share), (&next.samples, share)]);
        let anchor = best_measured(alone[..=last].iter().map(Alone::as_lensed));
        let problem = network.part(0..last + 1).problem(Hypothesis::Lensed, anchor)?;
        let mut stage = session.stage(format!("adding {}", session.analysis.images[last].name));
        let mut set = bridge::estimate(&mut stage, &problem, &guess, session.error_share())?;
        let unrelated = so_far.evidence.value + next.evidence.value;
        if session.searches_for_modes && set.evidence.value - unrelated < TENSION {
            let Search { guess, hits, tries } = search(&mut stage, &problem, set, unrelated)?;
            set = bridge::estimate(&mut stage, &problem, &guess, session.error_share())?;
            warnings.push(format!(
                "{}: {LOWER_BOUND} ({hits} of {tries} independent searches found its best mode)",
                session.analysis.images[last].name
            ));
            reliable &= hits > 1;
        }
        sets.push(set);
        session.advance();
    }
    Ok(Together { warnings, reliable, ..Together::of_joint_evidences(sets, alone) })
}

/// What the searches for narrow modes found.
struct Search {
    /// Starting samples from the best modes.
    guess: Vec<Source>,
    /// How many of the tries found the best one.
    hits: usize,
    tries: usize,
}

/// Explores a problem from the prior, to better a `first` estimate that is below the evidence of the images
/// as `unrelated`.
fn search(stage: &mut Stage, problem: &Problem, first: Estimate, unrelated: f64) -> Result<Search> {
    let mut found = vec![first];
    loop {
        found.push(nested::explore(stage, problem, LIVE_POINTS)?);
        let best = found.iter().map(|each| each.evidence.value).fold(f64::MIN, f64::max);
        let within = |gap: f64| found.iter().filter(move |each| each.evidence.value > best - gap);
        let (searches, hits) = (found.len() - 1, within(SAME_MODE).count());
        if best - unrelated < HOPELESS || searches >= SEARCHES[0] && hits >= 2 || searches == SEARCHES[1] {
            let guess =
                bridge::blend(&within(WORTH_KEEPING).map(|each| (&each.samples, 1.0)).collect::<Vec<_>>());
            return Ok(Search { guess, hits, tries: found.len() });
        }
    }
}

impl Together {
    /// From the joint evidences of the first two images, the first three, and so on.
    ///
    /// The first image's evidence cancels in C, so an imported one is left out: ours is of the same
    /// likelihood as the joint ones. The intermediate evidences cancel too.
    pub(super) fn of_joint_evidences(mut sets: Vec<Estimate>, alone: &[Alone]) -> Self {
        let all = sets.last().map_or(alone[0].unlensed.evidence, |set| set.evidence);
        let ln_coherence_ratio = alone[1..]
            .iter()
            .map(Alone::evidence)
            .fold(all.over(alone[0].unlensed.evidence), LnEvidence::over);
        let mut before = alone[0].as_lensed().evidence;
        for set in &mut sets {
            (set.evidence, before) = (set.evidence.over(before), set.evidence);
        }
        Self { steps: sets, ln_coherence_ratio, warnings: Vec::new(), reliable: true }
    }
}
