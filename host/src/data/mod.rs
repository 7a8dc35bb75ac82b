//! What the other layers hand to each other: an analysis, samples, results, doubts and errors.

mod analysis;
mod doubt;
mod error;
mod evidence;
mod options;
mod samples;
mod statistics;
mod summary;
mod waveform;

pub use self::analysis::{Analysis, DetectorData, Image, ImportedPosterior, InputFile};
pub use self::doubt::{Cause, Doubt};
pub use self::error::{Error, Result};
pub(crate) use self::evidence::LnEvidence;
pub use self::options::{Method, Options, Progress};
pub(crate) use self::samples::{DERIVED, MAIN, Samples, identity};
pub(crate) use self::statistics::{effective_number, quantiles, resample, union};
pub use self::summary::{ImageSummary, Interval, Provenance, StepSummary, Summary, TypeTwo};
pub use self::waveform::{Approximant, Waveform};
