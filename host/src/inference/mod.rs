//! Running an analysis: each event alone, then the images together, by one of three methods.

mod alone;
mod assemble;
mod bridge;
mod converged;
mod diagnostics;
mod fft;
pub(crate) mod first_pass;
mod image_types;
mod imported;
mod joint;
mod nested;
mod options;
pub(crate) mod overlap_only;
mod paper;
mod pool;
pub(crate) mod reuse;
mod samples;
mod session;

use bumpalo::Bump;
use lensfold_kernel::inference::SourceLikelihood;

pub use self::fft::FastFft;
pub use self::options::{Method, Options, Progress};
pub(crate) use self::samples::{Samples, quantiles};
use self::session::Session;
use crate::{Analysis, Error, Outcome, Result};

/// A log evidence with its standard error.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct LnEvidence {
    pub value: f64,
    pub error: f64,
}

impl LnEvidence {
    /// The log of the ratio to an independent evidence.
    pub fn over(self, other: Self) -> Self {
        Self { value: self.value - other.value, error: self.error.hypot(other.error) }
    }

    /// The log of the product with an independent evidence.
    pub fn times(self, other: Self) -> Self {
        self.over(Self { value: -other.value, ..other })
    }
}

/// An evidence and the posterior that goes with it.
#[derive(Clone, Debug)]
pub(crate) struct Estimate {
    pub evidence: LnEvidence,
    /// False if the sampler mixed too slowly for the error to be trusted.
    pub well_mixed: bool,
    pub samples: Samples,
}

/// What a method finds for the images together.
struct Together {
    /// For each image after the first: its conditioned evidence, and the posterior of the images up to it.
    steps: Vec<Estimate>,
    ln_coherence_ratio: LnEvidence,
    warnings: Vec<String>,
    /// False if one of the warnings puts the error in doubt.
    reliable: bool,
}

/// Analyses each event alone and, if there are several, as images of one merger.
///
/// One seed gives one result, whatever the number of threads.
///
/// The [crate's example](crate) is a whole run. This one is stopped by its monitor:
///
/// ```
/// use std::{ops::ControlFlow, sync::Arc};
/// use lensfold::{Error, Injection, Options, Progress};
///
/// let mut options = Options::default();
/// options.monitor = Some(Arc::new(|progress: Progress| {
///     if progress.likelihood_calls < 1000 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
/// }));
/// let outcome = lensfold::run(&Injection::paper_pair()?.simulate()?, &options);
/// assert!(matches!(outcome, Err(Error::Interrupted)));
/// # Ok::<(), lensfold::Error>(())
/// ```
pub fn run(analysis: &Analysis, options: &Options) -> Result<Outcome> {
    options.install(|| {
        let count = analysis.images.len();
        if !(1..=SourceLikelihood::MAX_IMAGES).contains(&count) {
            let most = SourceLikelihood::MAX_IMAGES;
            return Err(Error::Invalid(format!("a run takes 1 to {most} images, and this has {count}")));
        }
        let mut session = Session::new(analysis, options)?;
        if analysis.images.iter().any(|image| image.detectors.is_empty()) {
            return overlap_only::outcome(analysis, options);
        }
        session.searches_for_modes = true;
        let alone = alone::analyse(&session)?;
        let memory = Bump::new();
        let network = session.lensed_network(&alone[0].as_lensed().samples, &memory)?;
        let together = match options.method {
            Method::Converged => converged::analyse(&session, &network, &alone)?,
            Method::Paper => paper::analyse(&session, &network, &alone)?,
            Method::Joint => joint::analyse(&session, &network, &alone)?,
        };
        assemble::outcome(&session, &network, alone, together)
    })
}
