//! Decides whether gravitational-wave events are lensed images of one merger, and combines them if so.
//!
//! Read an [`Analysis`], [`run`] it, and keep the [`Outcome`] in a [`Destination`]. The numerical core,
//! which needs neither `std` nor an allocator, is [`kernel`].
//!
//! ```
//! use lensfold::{Analysis, Destination, Injection, Options};
//!
//! # let folder = tempfile::tempdir()?;
//! # let folder = folder.path();
//! let file = Injection::paper_pair()?.write(folder, false)?;
//! let analysis = Analysis::from_file(file)?;
//! let destination = Destination::claim(folder.join("result"), &analysis, false)?;
//! let outcome = lensfold::run(&analysis, &Options::default())?;
//! destination.write(&outcome)?;
//!
//! assert!(outcome.summary.log_coherence_ratio.is_some_and(|ln_c| ln_c > 0.0));
//! assert!(outcome.posterior().sky_area(0.9) < outcome.alone[0].sky_area(0.9));
//! assert!(folder.join("result/result.json").is_file());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod analysis;
mod cli;
mod error;
mod formats;
mod inference;
mod inject;
mod likelihood;
mod outcome;
mod output;
mod overlap;
mod report;
mod scan;
mod seeds;
mod sky;
mod summary;
mod waveform;

pub use analysis::{Analysis, DetectorData, Image, ImportedPosterior, InputFile};
pub use cli::command_line;
pub use error::{Error, Result};
#[doc(hidden)]
pub use formats::in_memory;
pub use formats::read_samples;
pub use inference::{FastFft, Method, Options, Progress, run};
pub use inject::{InjectedEvent, Injection, Instrument};
pub use lensfold_kernel as kernel;
pub use likelihood::log_likelihood_ratios;
pub use outcome::{Outcome, Posterior};
pub use output::Destination;
pub use summary::{ImageSummary, Interval, Provenance, StepSummary, Summary, TypeTwo};
pub use waveform::{Approximant, Waveform};
