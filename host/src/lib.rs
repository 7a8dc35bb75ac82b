//! Decides whether gravitational-wave events are lensed images of one merger, and combines them if so.
//!
//! Read an [`Analysis`], [`run`] it, and keep the [`Outcome`] in a [`Destination`]. The numerical core,
//! which needs neither `std` nor an allocator, is [`kernel`].

mod analysis;
mod cli;
mod error;
mod formats;
mod inference;
mod inject;
mod likelihood;
mod outcome;
mod output;
mod report;
mod seeds;
mod sky;
mod summary;
mod waveform;

pub use analysis::{Analysis, DetectorData, Image, ImportedPosterior, InputFile};
pub use cli::command_line;
pub use error::{Error, Result};
pub use formats::read_samples;
pub use inference::{FastFft, Method, Options, Progress, run};
pub use inject::{InjectedEvent, Injection, Instrument};
pub use lensfold_kernel as kernel;
pub use likelihood::log_likelihood_ratios;
pub use outcome::{Outcome, Posterior};
pub use output::Destination;
pub use summary::{ImageSummary, Interval, Provenance, StepSummary, Summary, TypeTwo};
pub use waveform::{Approximant, Waveform};
