//! The engine: one event alone, and events as images of one merger. See `docs/method.md`.
//!
//! [`Engine::analyse_event`] and [`Engine::combine`] do all the work and raise all the doubts. A run and a scan both
//! call them, and differ only in the [`Effort`] that they ask for.

mod alone;
mod diagnostics;
mod engine;
mod event;
pub(crate) mod first_pass;
mod image_types;
mod imported;
mod outcome;
pub(crate) mod overlap_only;
mod paper;
mod region;
mod search;
mod summarise;
mod target;
#[cfg(test)]
mod tests;
mod together;

use lensfold_kernel::inference::SourceLikelihood;
use rayon::prelude::*;

pub(crate) use self::engine::{Effort, Engine};
pub(crate) use self::event::EventAnalysis;
pub(crate) use self::outcome::columns;
pub use self::outcome::{Outcome, Posterior};
pub(crate) use self::together::{Combination, TENSION, lower_bound};
use crate::{Analysis, Error, Options, Result};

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
        let engine = Engine::new(analysis, options, Effort::of_run(count))?;
        if analysis.images.iter().any(|image| image.detectors.is_empty()) {
            return overlap_only::outcome(&engine);
        }
        let events: Vec<_> = (0..count).into_par_iter().map(|index| engine.analyse_event(index)).collect();
        summarise::outcome(&engine, engine.combine(events.into_iter().collect::<Result<_>>()?)?)
    })
}
