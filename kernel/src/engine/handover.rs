//! From a cheap proxy, with which the posteriors are learnt, to the dear model whose evidences are wanted.
//!
//! The proxy then *screens* each draw. One to which it gives little weight seldom goes on to the model, and counts for as much more
//! when it does. That leaves every evidence unbiased.

use num_traits::Float;

use super::part::Part;
use super::record;
use super::tally::Total;
use crate::waveform::WaveformModel;

/// A model is too far from its proxy if its first round is worth less than this share of one of the proxy's, or moves a log evidence
/// by this much. The model may then favour a mode which the proxy gave up.
const LEAST_WORTH: f64 = 0.08;
const MOST_SHIFT: f64 = 3.0;
/// A draw surely passes the screen if its weight is this many times the mean. The weights' own mean square is about ten times
/// their squared mean, so that adds little to their variance.
const SURE: f32 = 6.0;
/// Below that its chance goes as this power of its weight, since the model's weights scatter about the proxy's.
const POWER: f32 = 0.6;
/// Any draw passes with this chance, which bounds the weight of a place that only the model favours.
const LEAST_CHANCE: f32 = 0.08;

#[derive(Clone, Copy)]
pub(super) enum Handover<'a> {
    /// There is no proxy.
    Needless,
    /// The proxy is at work, for this model.
    Awaited(&'a dyn WaveformModel),
    /// The model's first round is next, and this proxy screens it.
    OnTrial(&'a dyn WaveformModel),
    Screened(&'a dyn WaveformModel),
    /// The two are too far apart, and the model works alone.
    Apart,
}

impl<'a> Handover<'a> {
    pub const fn is_awaited(&self) -> bool {
        matches!(self, Self::Awaited(_))
    }

    pub const fn screen(&self) -> Option<&'a dyn WaveformModel> {
        if let Self::OnTrial(proxy) | Self::Screened(proxy) = *self { Some(proxy) } else { None }
    }
}

/// Whether the `records` of a model's first round show that it is too far from its proxy.
pub(super) fn are_apart(parts: &[Part], records: &[f32]) -> bool {
    parts.iter().any(|part| {
        part.of_proxy.filter(|own| own.ln_evidence.is_finite()).is_some_and(|own| {
            let shift = Total::of(part.ln_weights(records)).ln_mean() - own.ln_evidence;
            part.worth(records) < LEAST_WORTH * own.worth || shift.abs() > MOST_SHIFT
        })
    })
}

/// The chance that a draw goes on to the model, from the proxy's `records` of it.
pub(super) fn chance_of_passing(parts: &[Part], records: &[f32]) -> f32 {
    let relative = parts.iter().filter(|part| part.is_active).filter_map(|part| {
        let head = record::read(&records[part.integral.record.clone()], part.integral.shape).0;
        Some(head.ln_value - head.ln_proposal - part.of_proxy?.ln_evidence as f32)
    });
    (relative.fold(-20.0, f32::max).min(20.0).exp() / SURE).powf(POWER).clamp(LEAST_CHANCE, 1.0)
}
