//! What the properties are checked on, and what they find.

use lensfold_kernel::inference::Problem;

use crate::data::{Analysis, Doubt};
use crate::inference::Outcome;

/// A property that does not hold.
#[derive(Clone, Debug)]
pub(crate) struct Breach {
    pub property: &'static str,
    /// The numbers that show it.
    pub words: String,
}

/// An analysis that has been run.
pub(super) struct Finished {
    pub given: Analysis,
    pub outcome: Outcome,
}

impl Finished {
    /// The analysis once its defaults had given way.
    pub fn used(&self) -> &Analysis {
        self.outcome.adjusted.as_deref().unwrap_or(&self.given)
    }

    pub fn has_bounded_odds(&self) -> bool {
        self.outcome.summary.odds.as_ref().is_some_and(|odds| odds.is_bound)
    }

    pub fn grave(&self) -> impl Iterator<Item = &Doubt> {
        self.outcome.summary.doubts.iter().filter(|doubt| doubt.unreliable)
    }
}

/// Whether an analysis can tell a saddle from the other types of image.
pub(super) fn has_types(analysis: &Analysis) -> bool {
    analysis.waveform.model().is_ok_and(|model| Problem::distinguishes_image_types(&*model, &analysis.priors))
}
