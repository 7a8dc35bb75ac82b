//! Sets of events put through the engine, and what the store keeps of that.

use serde::{Deserialize, Serialize};

use super::Scan;
use super::events::Event;
use super::pair::angle_of;
use super::store::Key;
use crate::data::{LnEvidence, Samples};
use crate::inference::{Combination, Effort, Engine};
use crate::{Analysis, Cause, Doubt, Interval, Method, Options, Result};

/// What the images together say of a later one: the medians, and the likeliest Morse difference.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LaterImage {
    pub relative_magnification: f64,
    pub delta_t: f64,
    pub delta_n: f64,
}

/// Some events as images of one merger.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Coherence {
    pub ln_ratio: LnEvidence,
    /// Each event's own evidence, as it entered that.
    pub events: Vec<LnEvidence>,
    pub later_images: Vec<LaterImage>,
    /// Those that a run of these events would have.
    pub doubts: Vec<Doubt>,
}

impl Coherence {
    fn new(analysis: &Analysis, found: Combination, inputs: impl Iterator<Item = Doubt>) -> Self {
        let later = |all: &Samples, image: usize| {
            let (lensing, chances) = (all.lensing(image), all.morse_differences(image));
            let delay = analysis.images[image].trigger_time - analysis.images[0].trigger_time;
            LaterImage {
                relative_magnification: Interval::of(lensing.clone().map(|each| each.relative_magnification))
                    .median,
                delta_t: delay + Interval::of(lensing.map(|each| each.delay_offset)).median,
                delta_n: 0.5 * (0..4).max_by(|&a, &b| chances[a].total_cmp(&chances[b])).unwrap_or(0) as f64,
            }
        };
        let all = &found.steps[found.steps.len() - 1].estimate.samples;
        Self {
            ln_ratio: found.ln_coherence_ratio,
            events: found.events.iter().map(|event| event.unlensed.evidence).collect(),
            later_images: (1..all.images()).map(|image| later(all, image)).collect(),
            doubts: inputs.chain(found.doubts).collect(),
        }
    }
}

impl Scan<'_> {
    /// The coherence ratio of each set of events by a method, or why there is none. Each set comes with the turn of
    /// its later events.
    pub(super) fn coherences(
        &self,
        title: &str,
        method: Method,
        sets: &[(Vec<&Event>, u32)],
    ) -> Result<Vec<Result<Coherence, String>>> {
        let key = |(events, turn): &(Vec<&Event>, u32)| {
            Key::of(&(method, events.iter().map(|event| event.key).collect::<Vec<_>>(), turn))
        };
        let keys: Vec<Key> = sets.iter().map(key).collect();
        let (found, computed) = self.store.fetch(self.workers, ["coherence", title], &keys, |task| {
            let ((events, turn), mut images, mut alone) = (&sets[task], Vec::new(), Vec::new());
            for (index, event) in events.iter().enumerate() {
                let delay = if index == 0 { 0 } else { *turn };
                images.push(self.image(event, delay.into())?);
                alone.push(self.event_analysis(event, angle_of(delay))?);
            }
            let (analysis, seed) = (self.analysis(images), Some(keys[task].short()));
            let options = Options { method, seed, ..self.options.clone() };
            let found = Engine::new(&analysis, &options, Effort::of_scan(events.len()))?.combine(alone);
            let inputs = events
                .iter()
                .flat_map(|event| &event.findings.doubts)
                .filter(|doubt| doubt.cause == Cause::Input);
            Ok(found
                .map(|found| Coherence::new(&analysis, found, inputs.cloned()))
                .map_err(|cause| cause.to_string()))
        })?;
        self.tell(title, sets.len(), computed);
        Ok(found)
    }
}
