//! One case from its files to its verdict, and the shrinking of one that fails.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

use super::case::Case;
use super::finished::{Breach, Finished};
use super::properties::{Truth, blames_an_edge};
use super::twin::Twin;
use crate::data::{Analysis, Cause, Doubt, Error, Options, Progress, Result};

/// A run is given up after so many calls of the likelihood, which is about five times a usual pair's.
const MOST_CALLS: u64 = 5_000_000;
/// The folder of a case's twin, within its own.
pub(super) const TWIN: &str = "twin";

/// What came of a case.
#[derive(Debug)]
pub(crate) struct Trial {
    /// Whether nothing is wrong with its data or its settings.
    pub is_sound: bool,
    /// Why its result is not reliable, if it is not.
    pub doubt: Option<String>,
    /// The twin that it was compared with.
    pub compared: Option<&'static str>,
    pub breach: Option<Breach>,
}

/// Runs an analysis from its files, as a user would. A run that ends without a result gives the cause.
fn run(analysis: &Analysis, folder: &Path) -> Result<Result<Finished, String>> {
    let mut given = Analysis::from_file(analysis.write(folder)?)?;
    // No file names an outside model.
    given.waveform.outside.clone_from(&analysis.waveform.outside);
    let patience = |progress: Progress| match progress.likelihood_calls {
        ..MOST_CALLS => ControlFlow::Continue(()),
        _ => ControlFlow::Break(()),
    };
    Ok(match crate::run(&given, &Options { monitor: Some(Arc::new(patience)), ..Options::default() }) {
        Ok(outcome) => Ok(Finished { given, outcome }),
        Err(Error::Interrupted) => Err("given up".into()),
        Err(cause) => Err(format!("refused: {cause}")),
    })
}

impl Case {
    /// Checks every property, with the case's files in an empty `folder`.
    pub(super) fn try_in(&self, folder: &Path) -> Result<Trial> {
        let simulated = self.simulate()?;
        let truth = Truth::new(self, &simulated)?;
        let (first, alarms) = rayon::join(|| run(&simulated.analysis, folder), || truth.false_alarms());
        let mut trial = Trial { is_sound: truth.is_sound(), doubt: None, compared: None, breach: alarms? };
        let first = match first? {
            Ok(first) => first,
            Err(cause) => return Ok(Trial { doubt: Some(cause), ..trial }),
        };
        let grave: Vec<Doubt> = first.grave().cloned().collect();
        // The sources are not drawn from the population.
        trial.is_sound &= grave.iter().all(|doubt| doubt.cause != Cause::OutsidePopulation);
        trial.doubt = (!grave.is_empty()).then(|| Doubt::labels(&grave).join(", "));
        trial.breach = trial.breach.or_else(|| truth.judge(&first));
        let kinds = match (blames_an_edge(&first), grave.is_empty()) {
            (true, _) => &[Twin::Defaults][..],
            (_, true) => &[self.twin, Twin::Seed],
            _ => &[],
        };
        let mut twin = kinds.iter().find_map(|&kind| Some((kind, kind.of(first.used(), truth.is_clear())?)));
        if let Some((Twin::Tables, Analysis { population: Some(population), seed, .. })) = &mut twin {
            population.restate(folder, *seed)?;
        }
        if let Some((kind, twin)) = twin.filter(|_| trial.breach.is_none())
            && let Ok(twin) = run(&twin, &folder.join(TWIN))?
        {
            trial.compared = twin.outcome.summary.reliable.then_some(kind.statement());
            trial.breach = kind.compare(&first, &twin);
        }
        Ok(trial)
    }

    /// The same, in a folder that is then removed.
    pub(super) fn try_out(&self) -> Result<Trial> {
        let folder = tempfile::tempdir().map_err(|cause| Error::file(&std::env::temp_dir(), cause))?;
        self.try_in(folder.path())
    }

    /// The plainest case that is found to break the same `property`. It may have to `keep` its settings.
    pub(super) fn shrunk(mut self, property: &str, keep: bool) -> Self {
        for simplify in Self::simplifications(keep) {
            let mut plainer = self.clone();
            simplify(&mut plainer);
            let fails = || {
                plainer.try_out().is_ok_and(|trial| trial.breach.is_some_and(|it| it.property == property))
            };
            if format!("{plainer:?}") != format!("{self:?}") && fails() {
                self = plainer;
            }
        }
        self
    }
}
