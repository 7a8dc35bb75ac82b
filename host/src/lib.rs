//! Decides whether gravitational-wave events are lensed images of one merger, and combines them if so.

mod analysis;
mod error;
mod formats;
mod sky;
mod waveform;

pub use analysis::{Analysis, DetectorData, Image, ImportedPosterior, InputFile};
pub use error::{Error, Result};
pub use formats::read_samples;
pub use lensfold_kernel as kernel;
pub use waveform::{Approximant, Waveform};
