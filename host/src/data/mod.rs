//! What the other layers hand to each other: an analysis, samples, results, doubts and errors.

mod analysis;
mod calibration;
mod doubt;
mod error;
mod evidence;
mod interval;
mod lens_catalogue;
mod masses;
mod microlensing;
mod morse;
mod odds;
mod options;
mod outside;
mod population;
mod remedy;
mod repair;
mod samples;
mod sources;
mod statistics;
mod summary;
pub(crate) mod units;
mod waveform;

pub use self::analysis::{Analysis, DetectorData, Image, ImportedPosterior, InputFile};
pub use self::calibration::Calibration;
pub(crate) use self::calibration::{NODES, Recalibration};
pub use self::doubt::{Cause, Doubt};
pub use self::error::{Error, Result};
pub(crate) use self::evidence::LnEvidence;
pub use self::interval::Interval;
pub(crate) use self::lens_catalogue::{LensCatalogue, ListedImage, ListedSource};
pub(crate) use self::masses::BoundedMass;
pub use self::microlensing::{BayesFactor, Microlensing, MicrolensingBackground, MicrolensingSummary};
pub(crate) use self::microlensing::{LensKind, LensTable};
pub(crate) use self::morse::{image_types, likeliest_phase, physical};
pub use self::odds::{OddsFactors, OddsSummary};
pub use self::options::{Method, Options, Progress};
pub(crate) use self::outside::Outside;
pub use self::outside::OutsideSummary;
pub use self::population::Population;
pub(crate) use self::population::{Deflectors, LensModel, Observing, Selection};
pub(crate) use self::remedy::{Adjust, Origins, Placement, Remedy, arrivals, changes, settle, with_bounds};
pub(crate) use self::repair::{Excision, Excisions, Hole, Repair, Spectra, Wavelet};
pub(crate) use self::samples::{DERIVED, MAIN, Samples, identity};
pub(crate) use self::sources::{Heavier, Hyperparameters, Sources, SpinSizes};
pub(crate) use self::statistics::{
    NOTABLE, effective_number, mean_and_error, quantiles, resample, shuffled, union,
};
pub use self::summary::{ImageSummary, Provenance, StepSummary, Summary, TypeTwo};
pub use self::waveform::{Approximant, Waveform};
pub(crate) use self::waveform::{FINAL_SPIN, PRECESSION, REFERENCE_FREQUENCIES, RELEASE};
