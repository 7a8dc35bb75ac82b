//! The lensing analysis: what is sampled, and the conditioned evidence.
//!
//! - [`SourceLikelihood`] is the likelihood of one image or of several together, on the unit cube, with all
//!   that can be integrated out integrated out.
//! - [`ConditionedEvidence`] streams over one image's posterior samples and gives the evidence of another
//!   image given the first, with the weights of the joint posterior.
//! - An [`Intensity`] weights that likelihood by a population of sources and lenses, for the odds of lensing.
//! - [`SampleBank`] is the paper's lookup table, for sampling the lensing parameters.

mod bank;
mod conditioned;
mod coordinates;
mod harmonics;
mod intensity;
mod problem;
mod several;
mod source_likelihood;

pub use self::bank::SampleBank;
pub use self::conditioned::{Conditioned, ConditionedEvidence};
pub(crate) use self::coordinates::{Coordinates, baseline};
pub(crate) use self::harmonics::REFERENCE_DISTANCE;
pub use self::intensity::Intensity;
pub use self::problem::{Hypothesis, Problem};
pub use self::source_likelihood::SourceLikelihood;
