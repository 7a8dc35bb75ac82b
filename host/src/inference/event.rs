//! What is known of one event alone.

use std::f64::consts::FRAC_PI_2;

use serde::{Deserialize, Serialize};

use super::checks::is_symptom;
use super::diagnostics::Diagnostics;
use super::engine::Terrain;
use super::image_types::AsImage;
use crate::Doubt;
use crate::data::Remedy;
use crate::sampling::Estimate;

/// A source is edge-on if its inclination is within this of a right angle.
const EDGE_ON: f64 = 0.35;
/// Such sources are faint, so they have about 5% of a posterior whose data say little of the inclination. Three times
/// that shows that the data favour them.
const FAVOURED: f64 = 0.15;

/// One event, analysed alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct EventAnalysis {
    /// With a Morse phase of zero.
    pub unlensed: Estimate,
    /// As one image of any type, if the model can tell types apart.
    pub(super) lensed: Option<AsImage>,
    pub(super) terrain: Terrain,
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

    /// Whether a good part of its posterior is edge-on.
    pub(super) fn may_be_edge_on(&self) -> bool {
        let samples = &self.as_image().samples;
        let edge_on = samples.image(0).filter(|source| (source.binary.theta_jn - FRAC_PI_2).abs() < EDGE_ON);
        edge_on.count() as f64 > FAVOURED * samples.len() as f64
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

/// The terrain of some events together: that of the best measured, which rules their joint posterior.
pub(super) fn joint_terrain(events: &[EventAnalysis]) -> Terrain {
    let explored = events.iter().any(|event| event.terrain.is_explored());
    events[best_measured(events)].terrain.max(if explored { Terrain::Plain } else { Terrain::Imported })
}
