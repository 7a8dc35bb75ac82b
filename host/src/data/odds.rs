//! What lies behind the odds of lensing, as `result.json` holds it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Interval;

/// The parts of the odds, and what the lens is if there is one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OddsSummary {
    /// The lens model: `SIS`, `SIE`, or `catalogue` for the user's own lenses.
    pub lens: String,
    /// Whether the odds are only a bound. A warning then says which kind.
    pub is_bound: bool,
    /// The unlensed events that each event's detectors should find within the observing times.
    pub expected_events: Vec<f64>,
    /// The lensed sources that should be found with exactly this many images.
    pub expected_lensed_sets: f64,
    /// The standard error of `log_prior_odds`.
    pub log_prior_odds_err: Option<f64>,
    /// The part of `log_odds_err` that comes from the finite size of a catalogue of lenses. No sampling lessens it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lens_catalogue_err: Option<f64>,
    /// The log of the population's intensity over the prior, averaged over the joint posterior.
    pub log_mean_weight_lensed: f64,
    /// The same for each event alone. ln O is ln C, plus the lensed one, less these.
    pub log_mean_weights_alone: Vec<f64>,
    /// What speaks for lensing and against it; `None` if no lensed set is expected at all.
    pub factors: Option<OddsFactors>,
    /// The likeliest type of each image, given lensing: `minimum`, `saddle` or `maximum`.
    pub image_types: Vec<String>,
    /// The source and the lens, given lensing. It is empty if no lens can have made the events.
    pub parameters: BTreeMap<String, Interval>,
}

/// For each thing that is observed, the log of how much likelier it is among detected lensed images than among
/// unrelated events. Each is taken by itself and is rough, so they do not sum to ln B.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OddsFactors {
    /// The time from the earliest event to the latest.
    pub delay: f64,
    /// The ratio of those two events' apparent distances.
    pub magnification: f64,
    /// The differences of Morse phase.
    pub morse_phase: f64,
    /// The chirp mass in the detector frame.
    pub masses: f64,
}
