//! Nested sampling of the whole joint likelihood from the prior: the paper's third tier.

use lensfold_kernel::inference::Hypothesis;

use super::alone::{Alone, best_measured};
use super::converged::{LOWER_BOUND, TENSION};
use super::session::{Network, Session};
use super::{Together, nested};
use crate::Result;

/// This method works to this many times the target error.
pub(super) const ERROR_ALLOWANCE: f64 = 2.8;

pub(super) fn analyse(session: &Session, network: &Network, alone: &[Alone]) -> Result<Together> {
    let mut sets = Vec::new();
    for last in 1..alone.len() {
        let anchor = best_measured(alone[..=last].iter().map(Alone::as_lensed));
        let problem = network.part(0..last + 1).problem(Hypothesis::Lensed, anchor)?;
        // Only the evidence of all the images enters C.
        let error = if last + 1 == alone.len() {
            session.error_share()
        } else {
            ERROR_ALLOWANCE * session.target_error
        };
        let mut stage = session.stage(format!("adding {}", session.analysis.images[last].name));
        sets.push(nested::to_error(&mut stage, &problem, error)?);
        session.advance();
    }
    let mut together = Together::of_joint_evidences(sets, alone);
    if together.ln_coherence_ratio.value < TENSION {
        together.warnings.push(LOWER_BOUND.into());
    }
    Ok(together)
}
