//! The default method: one image's posterior is moved to the joint one, and bridged to the evidence.

use lensfold_kernel::inference::Hypothesis;

use super::alone::{Alone, best_measured};
use super::session::{Network, Session};
use super::{Estimate, LnEvidence, Together, bridge, nested};
use crate::Result;

/// The share of the starting samples that come from the worse measured side. Where the images disagree, the
/// joint posterior may lie nearer to it.
const LESSER_SHARE: f64 = 0.25;
/// If a step adds less than this to ln C, the joint posterior may have a mode far from both sides' own, so it
/// is sought from the prior too.
const TENSION: f64 = -5.0;

pub(super) fn analyse(session: &Session, network: &Network, alone: &[Alone]) -> Result<Together> {
    let mut sets: Vec<Estimate> = Vec::new();
    for (last, event) in alone.iter().enumerate().skip(1) {
        let (so_far, next) = (sets.last().unwrap_or(alone[0].as_lensed()), event.as_lensed());
        let share =
            if next.evidence.value > so_far.evidence.value { 1.0 - LESSER_SHARE } else { LESSER_SHARE };
        let guess = bridge::blend(&[(&so_far.samples, 1.0 - share), (&next.samples, share)]);
        let anchor = best_measured(alone[..=last].iter().map(Alone::as_lensed));
        let problem = network.part(0..last + 1).problem(Hypothesis::Lensed, anchor)?;
        let mut stage = session.stage(format!("adding {}", session.analysis.images[last].name));
        let mut set = bridge::estimate(&mut stage, &problem, &guess, session.error_share())?;
        if set.evidence.value - so_far.evidence.value - next.evidence.value < TENSION {
            let explored = nested::explore(&mut stage, &problem)?;
            let guess = bridge::blend(&[(&set.samples, 1.0), (&explored.samples, 1.0)]);
            set = bridge::estimate(&mut stage, &problem, &guess, session.error_share())?;
        }
        sets.push(set);
        session.advance();
    }
    Ok(Together::of_joint_evidences(sets, alone))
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
        Self { steps: sets, ln_coherence_ratio, warnings: Vec::new() }
    }
}
