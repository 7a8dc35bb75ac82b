//! The engine: one event alone, and events as images of one merger. See `docs/method.md`.
//!
//! An [`Engine`] puts an analysis' targets to the kernel, checks the answers and raises all the doubts. A run and a scan
//! both use it, and differ only in the [`Effort`] that they ask for.

mod alone;
mod audit;
mod bounds;
mod checks;
mod diagnostics;
mod engine;
mod estimate;
mod event;
pub(crate) mod first_pass;
mod full_grid;
mod image_types;
mod imported;
mod microlensing;
mod nested;
pub(crate) mod odds;
mod outcome;
mod outside;
pub(crate) mod overlap_only;
mod paper;
mod parameters;
mod repair;
mod rounds;
mod sampling;
mod stage;
mod summarise;
mod tables;
mod target;
#[cfg(test)]
mod tests;
mod threads;
mod together;
mod trusted;
mod volume;

pub(crate) use self::bounds::TENSION;
pub use self::checks::check_noise;
pub(crate) use self::checks::{Burst, SAME_SIGNAL, remedy_of_imported, residual};
pub(crate) use self::engine::{Effort, Engine};
pub(crate) use self::event::EventAnalysis;
pub(crate) use self::microlensing::LensTest;
pub use self::outcome::{Outcome, Posterior};
pub(crate) use self::parameters::{columns, intervals};
pub(crate) use self::repair::{LoneBurst, analyse_repaired};
pub(crate) use self::rounds::posterior_as_image;
pub(crate) use self::together::Combination;
pub(crate) use self::trusted::Trusted;
use crate::data::{Analysis, Doubt, Options, Result};

/// Analyses each event alone and, if there are several, as images of one merger.
///
/// One seed gives one result, whatever the number of threads. Default bounds, windows of time and durations give way to
/// a signal beyond them, and glitches and lines are taken out of the data. A remark says so.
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
    options.install(|| rounds::run(analysis, options))
}

/// All that is doubtful in an analysis before it is [`run`], and an error if a run would refuse it. It takes a fraction
/// of a second for each event.
///
/// ```
/// let mut analysis = lensfold::Injection::paper_pair()?.simulate()?;
/// assert!(lensfold::check(&analysis)?.is_empty());
///
/// analysis.images[0].detectors[1].psd.iter_mut().for_each(|psd| *psd /= 2.0);
/// let doubts = lensfold::check(&analysis)?;
/// assert_eq!((doubts[0].cause, doubts[0].detector.as_deref()), (lensfold::Cause::NoiseLevel, Some("L1")));
/// # Ok::<(), lensfold::Error>(())
/// ```
pub fn check(analysis: &Analysis) -> Result<Vec<Doubt>> {
    rounds::check(analysis)
}
