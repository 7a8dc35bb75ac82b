//! How to run an analysis.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use lensfold_kernel::InstructionSet;

use super::{Error, Result};

/// How the evidence of the images together is computed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[cfg_attr(feature = "command", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// Adaptive importance sampling, until the error of ln C is below the target.
    #[default]
    Converged,
    /// The paper's average over 1,000 fixed samples, with nested sampling of the lensing parameters.
    Paper,
    /// Nested sampling of everything from the prior: slow, and an independent check.
    Joint,
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Converged => "converged",
            Self::Paper => "paper",
            Self::Joint => "joint",
        })
    }
}

/// How far a run has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// What is being worked on.
    pub stage: &'a str,
    /// The stages finished.
    pub done: usize,
    /// The stages planned.
    pub total: usize,
    /// The calls of the likelihood so far.
    pub likelihood_calls: u64,
}

type Monitor = dyn Fn(Progress) -> ControlFlow<()> + Send + Sync;

/// The choices that a run leaves to its caller. Start from [`Options::default`].
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// The method.
    pub method: Method,
    /// Replaces the analysis' seed.
    pub seed: Option<u64>,
    /// Replaces the analysis' target for the error of ln C.
    pub target_error: Option<f64>,
    /// How many posterior samples to give; for [`Method::Paper`], how many to average over. The defaults are
    /// 4,000 and 1,000.
    pub samples: Option<usize>,
    /// How many threads to use; all cores by default.
    pub threads: Option<usize>,
    /// The vector instructions; the best available by default.
    pub instructions: InstructionSet,
    /// Called from any thread many times a second. `Break` ends the run with [`Error::Interrupted`].
    pub monitor: Option<Arc<Monitor>>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::default(),
            seed: None,
            target_error: None,
            samples: None,
            threads: None,
            instructions: InstructionSet::detect(),
            monitor: None,
        }
    }
}

impl Options {
    /// Refuses a target error or a number of samples that no run can have.
    pub(crate) fn check(&self, target_error: f64) -> Result<()> {
        if !(target_error > 0.0 && target_error.is_finite()) {
            return Err(Error::Invalid(format!(
                "the target error is {target_error}, but must be positive and finite"
            )));
        }
        match self.samples {
            None | Some(100..=1_000_000) => Ok(()),
            Some(samples) => Err(Error::Invalid(format!(
                "the number of samples is {samples}, but must be 100 to 1,000,000"
            ))),
        }
    }

    /// Its instructions, if they are not the processor's best.
    pub(crate) fn chosen_instructions(&self) -> Option<InstructionSet> {
        Some(self.instructions).filter(|set| set.name() != InstructionSet::detect().name())
    }

    /// Does `work` on the chosen number of threads.
    pub(crate) fn install<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        match self.threads {
            None => work(),
            Some(threads @ 1..=4096) => rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .map_err(|cause| Error::Invalid(format!("cannot start {threads} threads: {cause}")))?
                .install(work),
            Some(threads) => {
                Err(Error::Invalid(format!("the number of threads is {threads}, but must be 1 to 4096")))
            }
        }
    }
}
