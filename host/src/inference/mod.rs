//! The engine: one event alone, and events as images of one merger. See `docs/method.md`.
//!
//! [`Engine::analyse_event`] and [`Engine::combine`] do all the work and raise all the doubts. A run and a scan both
//! call them, and differ only in the [`Effort`] that they ask for.

mod alone;
mod checks;
mod diagnostics;
mod engine;
mod event;
pub(crate) mod first_pass;
mod image_types;
mod imported;
pub(crate) mod odds;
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
mod trusted;
mod windows;

use lensfold_kernel::inference::SourceLikelihood;
use rayon::prelude::*;

pub use self::checks::check_noise;
pub(crate) use self::engine::{Effort, Engine};
pub(crate) use self::event::EventAnalysis;
pub(crate) use self::outcome::columns;
pub use self::outcome::{Outcome, Posterior};
use self::target::Target;
pub(crate) use self::together::{Combination, TENSION, lower_bound};
use crate::data::Samples;
use crate::tools::overlap::Overlaps;
use crate::{Analysis, Doubt, Error, Options, Result};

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
        let (engine, count) = (engine_of_run(analysis, options)?, analysis.images.len());
        let doubts = odds::check(analysis, count)?;
        if analysis.images.iter().any(|image| image.detectors.is_empty()) {
            return overlap_only::outcome(&engine, doubts);
        }
        let events: Vec<_> = (0..count).into_par_iter().map(|index| engine.analyse_event(index)).collect();
        let combination = engine.combine(events.into_iter().collect::<Result<_>>()?)?;
        let odds = engine.odds(&combination)?;
        summarise::outcome(&engine, combination, odds)
    })
}

fn engine_of_run<'a>(analysis: &'a Analysis, options: &'a Options) -> Result<Engine<'a>> {
    let (count, most) = (analysis.images.len(), SourceLikelihood::MAX_IMAGES);
    if !(1..=most).contains(&count) {
        return Err(Error::Invalid(format!("a run takes 1 to {most} images, and this has {count}")));
    }
    Engine::new(analysis, options, Effort::of_run(count))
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
    let options = Options::default();
    let (engine, Analysis { images, priors, .. }) = (engine_of_run(analysis, &options)?, analysis);
    let set_up = |target: Target| target.with_sampler(&target.whole_prior(), |_| Ok(()));
    let each = images.par_iter().enumerate().map(|(index, image)| {
        if image.detectors.is_empty() {
            return overlap_only::reweighted(image, priors, analysis.seed).map(|(_, doubts)| doubts);
        }
        set_up(Target::event(&engine, index))?;
        checks::before_sampling(image, priors, &*engine.model, true)
    });
    let each: Vec<_> = each.collect::<Vec<_>>().into_iter().collect::<Result<_>>()?;
    if images.iter().any(|image| image.detectors.is_empty()) {
        Overlaps::new(priors)?;
    } else if images.len() > 1 {
        set_up(Target::lensed(&engine, images.len(), 0, &Samples::new(1, vec![Default::default()])))?;
    }
    let inputs = analysis.warnings.iter().map(Doubt::of_input);
    let of_odds = odds::check(analysis, images.len())?;
    Ok(inputs.chain(each.concat()).chain(checks::repeated_strain(images)).chain(of_odds).collect())
}
