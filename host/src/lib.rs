//! Decides whether gravitational-wave events are lensed images of one merger, and combines them if so.
//!
//! Read an [`Analysis`], [`run`] it, and keep the [`Outcome`] in a [`Destination`]. For a whole catalogue there is
//! [`scan()`], and for the faint images in long strain [`search()`]. The numerical core, which needs neither `std` nor an allocator, is [`kernel`].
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
//!
//! Two features are on by default. `command` is the command line, with its parser and its progress bars. `reports` has
//! a [`Destination`] or a scan write `report.html` and its figures.

// Some of each layer serves only the command, or only the reports.
#![cfg_attr(not(all(feature = "command", feature = "reports")), allow(dead_code, unused_imports))]

// The layers, from the top. Each imports only from those below it: see `docs/architecture.md`.
#[cfg(feature = "command")]
mod cli;

mod catalogue;
mod long_strain;
#[cfg(feature = "command")]
mod verify;

mod output;

mod scan;
mod search;

mod store;

mod inference;

#[cfg(feature = "command")]
mod survey;

mod formats;
mod inject;

mod overlap;
mod population;
mod sky;
mod strain;

mod runtime;

mod data;

pub use catalogue::{ScanOutcome, ScanRow, scan};
#[cfg(feature = "command")]
pub use cli::command_line;
pub use data::{
    Analysis, Approximant, BayesFactor, Calibration, Cause, DetectorData, Doubt, Error, Image, ImageSummary,
    ImportedPosterior, InputFile, Interval, Method, Microlensing, MicrolensingBackground,
    MicrolensingSummary, OddsFactors, OddsSummary, Options, OutsideSummary, Population, Progress, Provenance,
    Result, StepSummary, Summary, TypeTwo, Waveform,
};
#[doc(hidden)]
pub use formats::in_memory;
pub use formats::read_samples;
#[doc(hidden)]
pub use inference::check_noise;
pub use inference::{Outcome, Posterior, check, run};
pub use inject::{InjectedEvent, Injection, Instrument};
pub use lensfold_kernel as kernel;
pub use long_strain::{SearchOutcome, search};
pub use output::Destination;
pub use runtime::FastFft;
pub use scan::{PairList, ScanSettings};
pub use search::SearchSettings;
pub use strain::log_likelihood_ratios;
