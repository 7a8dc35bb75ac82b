//! From a cheap proxy, with which the posteriors are learnt, to the dear model whose evidences are wanted.

use super::part::Part;
use crate::waveform::WaveformModel;

/// A model is too far from its proxy if its first round is worth less than this share of one of the proxy's. They then
/// differ by so much in the log likelihood that the model may favour a mode which the proxy gave up.
const TOO_FAR: f64 = 0.1;

#[derive(Clone, Copy)]
pub(super) enum Handover<'a> {
    /// The proxy is at work, for this model.
    Awaited(&'a dyn WaveformModel),
    /// The model's first round is next.
    OnTrial,
    /// The proxy's proposals serve the model, or there is no proxy.
    Done,
    /// They do not. What the model learns from them is its first search.
    Relearning,
    Relearnt,
}

impl Handover<'_> {
    pub const fn is_awaited(&self) -> bool {
        matches!(self, Self::Awaited(_))
    }

    /// What follows from the `records` of the model's first round.
    pub fn after_trial(parts: &[Part], records: &[f32]) -> Self {
        let is_far = |part: &Part| part.worth(records) < TOO_FAR * part.proxys_worth.unwrap_or(0.0);
        if parts.iter().any(is_far) { Self::Relearning } else { Self::Done }
    }
}
