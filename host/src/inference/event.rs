//! What is known of one event alone.

use lensfold_kernel::likelihood::Overlap;
use serde::{Deserialize, Serialize};

use super::checks::is_symptom;
use super::diagnostics::Diagnostics;
use super::estimate::Estimate;
use super::image_types::AsImage;
use crate::data::{Doubt, LnEvidence, Remedy, quantiles};

/// One event, analysed alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct EventAnalysis {
    /// With a Morse phase of zero.
    pub unlensed: Estimate,
    /// As one image of any type, if the model can tell types apart.
    pub(super) lensed: Option<AsImage>,
    /// What the checks of its data found before sampling.
    pub(super) flaws: Vec<Doubt>,
    /// What was doubtful on the way to the estimate.
    pub(super) history: Vec<Doubt>,
    /// What the estimate's own checks found.
    pub(super) diagnostics: Diagnostics,
}

impl EventAnalysis {
    /// The event as one image of any type.
    pub fn as_image(&self) -> &Estimate {
        self.lensed.as_ref().map_or(&self.unlensed, |lensed| &lensed.any_type)
    }

    /// The median of its optimal SNR over the network.
    pub fn snr(&self) -> f64 {
        quantiles(self.unlensed.overlaps().iter().map(Overlap::optimal_snr), [0.5])[0]
    }

    /// The evidence that it is a saddle against the other types, if the model can tell.
    pub fn ln_saddle_factor(&self) -> Option<LnEvidence> {
        self.lensed.as_ref().map(|lensed| lensed.saddle.ln_bayes_factor)
    }

    pub fn doubts(&self) -> Vec<Doubt> {
        let later = self.history.iter().chain(&self.diagnostics.doubts).filter(|doubt| !self.explains(doubt));
        self.flaws.iter().chain(later).cloned().collect()
    }

    /// The changes to the settings that its checks ask for.
    pub fn remedies(&self) -> &[Remedy] {
        &self.diagnostics.remedies
    }

    /// Whether a doubt is only a symptom of what is wrong with this event's data.
    pub(super) fn explains(&self, doubt: &Doubt) -> bool {
        is_symptom(doubt, &self.flaws)
    }

    /// Turns its posteriors on the sky, by adding an `angle` to the right ascension.
    pub fn turn(&mut self, angle: f64) {
        self.unlensed.samples.turn(angle);
        self.lensed.iter_mut().for_each(|lensed| lensed.any_type.samples.turn(angle));
    }
}

/// The place of the best-measured of some events: the one with the highest evidence.
pub(super) fn best_measured(events: &[EventAnalysis]) -> usize {
    let evidence = |place: &usize| events[*place].as_image().evidence.value;
    (0..events.len()).max_by(|a, b| evidence(a).total_cmp(&evidence(b))).unwrap_or(0)
}
