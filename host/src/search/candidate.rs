//! One row of a search's table.

use serde::{Deserialize, Serialize};

use super::background::FalseAlarm;
use super::findings::Found;
use crate::data::{Doubt, LnEvidence, likeliest_phase};

/// What `run` finds for a candidate and its target.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Converged {
    pub ln_bayes_factor: LnEvidence,
    pub ln_ratio: LnEvidence,
    /// If there is a population.
    pub ln_odds: Option<LnEvidence>,
    pub relative_magnification: f64,
    pub delta_n_probability: [f64; 4],
}

/// A trigger of one target.
pub(crate) struct Candidate {
    /// The place of that among the targets.
    pub target: usize,
    pub found: Found,
    /// In its own target's search, and in those of all the targets.
    pub false_alarms: [FalseAlarm; 2],
    /// Whether those are only upper bounds.
    pub is_bound: bool,
    /// The name of its folder of analysis files, if it is among the best.
    pub name: Option<String>,
    pub converged: Option<Converged>,
    pub doubts: Vec<Doubt>,
}

impl Candidate {
    /// Its conditioned evidence, as well as that is known.
    pub fn ln_bayes_factor(&self) -> f64 {
        self.converged.as_ref().map_or(self.found.ln_bayes_factor, |own| own.ln_bayes_factor.value)
    }

    pub fn relative_magnification(&self) -> f64 {
        self.converged.as_ref().map_or(self.found.relative_magnification, |own| own.relative_magnification)
    }

    /// The likeliest.
    pub fn delta_n(&self) -> f64 {
        likeliest_phase(
            self.converged.as_ref().map_or(self.found.delta_n_probability, |own| own.delta_n_probability),
        )
        .value()
    }

    /// Whether its evidence can be trusted. The filter's is not checked, so without any doubt that is not known.
    pub fn is_reliable(&self) -> Option<bool> {
        Some(Doubt::allow_trust(&self.doubts)).filter(|&is_sound| !is_sound || self.converged.is_some())
    }
}
