//! What sampling an integral gives.

use serde::{Deserialize, Serialize};

use super::replica::Replica;
use crate::data::{LnEvidence, Samples};

/// An evidence and the posterior that goes with it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Estimate {
    pub evidence: LnEvidence,
    pub samples: Samples,
    /// How many independent samples those are worth, for the worst of the main parameters.
    pub effective_samples: f64,
    /// False if the sampler mixed too slowly for the error to be trusted.
    pub well_mixed: bool,
    /// The independent runs that it is the mean of, which later ones can join. Other estimates have none.
    pub(super) replicas: Vec<Replica>,
}

impl Estimate {
    /// The estimate of a single run, whose samples are taken to be independent unless they are copies.
    pub fn new(evidence: LnEvidence, samples: Samples, well_mixed: bool) -> Self {
        Self { evidence, effective_samples: samples.distinct(), samples, well_mixed, replicas: Vec::new() }
    }

    /// The same for an integrand that is larger by the factor whose log is given.
    pub fn scaled(mut self, ln_factor: f64) -> Self {
        self.evidence.value += ln_factor;
        self.replicas.iter_mut().for_each(|replica| replica.evidence.value += ln_factor);
        self
    }

    /// The same for a factor that has an error of its own.
    pub fn corrected(self, ln_factor: LnEvidence) -> Self {
        Self { evidence: self.evidence.widened(ln_factor.error), ..self }.scaled(ln_factor.value)
    }
}
