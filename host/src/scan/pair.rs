//! The three tiers' numbers for one pair, as it was seen or turned on the sky.

use std::f64::consts::TAU;

use lensfold_kernel::Source;
use serde::{Deserialize, Serialize};

use super::Scan;
use super::events::Event;
use super::store::Key;
use crate::inference::LnEvidence;
use crate::inference::first_pass::{FirstPass, can_reverse};
use crate::inference::reuse::{self, Coherence};
use crate::seeds::generator;
use crate::{Error, Method, Options, Result};

/// In seconds.
pub(super) const SIDEREAL_DAY: f64 = 86_164.090_5;
/// Triggers closer than this, in seconds, are one signal listed twice.
const SAME_SIGNAL: f64 = 0.5;
/// With fewer effective samples a first pass is ruled by luck, and is more often too low than too high.
const FEW: f32 = 10.0;
/// How far below ln C such a first pass may be, if the overlap does not say more.
const SHORTFALL: f64 = 2.5;

/// Tier 2's first pass.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Rough {
    pub value: f32,
    pub error: f32,
    pub effective_samples: f32,
}

impl Rough {
    pub fn has_few_samples(self) -> bool {
        self.effective_samples < FEW
    }

    /// How high ln C may be, given the pair's `overlap` too.
    pub(super) fn hope(self, overlap: f32) -> f64 {
        let [value, error, overlap] = [self.value, self.error, overlap].map(f64::from);
        if self.has_few_samples() { (value + SHORTFALL).max(overlap) } else { value + 2.0 * error }
    }
}

/// Two events in the catalogue's order.
#[derive(Clone, Copy)]
pub(super) struct Pair<'a> {
    pub events: [&'a Event<'a>; 2],
    /// The second is taken as seen this many seconds later. Its data are the same, so it turns with the Earth.
    pub turn: u32,
}

impl Pair<'_> {
    /// Stands for the two events, and seeds whatever is drawn for them.
    pub fn id(&self) -> u64 {
        Key::of(&self.events.map(|event| event.id)).short()
    }

    fn angle(&self) -> f64 {
        TAU * f64::from(self.turn) / SIDEREAL_DAY
    }

    /// Whether the events are one signal or one stretch of strain, so that C means nothing.
    pub fn shares_data(&self) -> bool {
        let [first, second] = self.events;
        first.findings.data == second.findings.data
            || (second.listed.entry.trigger_time - first.listed.entry.trigger_time).abs() < SAME_SIGNAL
    }

    pub fn has_strain(&self) -> bool {
        self.events.iter().all(|event| event.findings.evidences.is_some())
    }

    /// A sub-threshold trigger's posterior is too rough to cut on.
    pub fn passes(&self, overlap: f64, cut: f64) -> bool {
        (overlap >= cut || self.events[1].listed.against.is_some()) && !self.shares_data()
    }

    /// The sky's part of the log overlap.
    pub fn ln_sky_overlap(&self) -> f64 {
        self.events[0].findings.sketch.ln_sky_overlap(&self.events[1].findings.sketch, self.angle())
    }
}

impl Scan<'_> {
    /// Tier 1, but for the sky. An event that fits better as a lensed image than unlensed adds that ratio.
    pub(super) fn ln_overlap_off_the_sky(&self, pair: Pair) -> f64 {
        let [first, second] = pair.events.map(|event| &event.findings.sketch);
        let types = pair.events.iter().filter_map(|event| event.findings.evidences);
        first.ln_mass_overlap(second)
            + self.overlaps.ln_lensing_factor(first, second)
            + types.map(|evidences| evidences.lensed.value - evidences.own.value).sum::<f64>()
    }

    /// Tier 2's first pass, over the samples of the better measured event. `None` if it gives no number.
    pub(super) fn first_pass(&self, pair: Pair) -> Result<Option<Rough>> {
        let ([first, second], settings) = (pair.events, &self.catalogue.settings);
        let Some(evidences) = first.findings.evidences.zip(second.findings.evidences) else {
            return Ok(None);
        };
        let reversed = second.sharpness[0] > first.sharpness[0] && can_reverse(&settings.priors);
        let (samples, image, other, turned_by, given) = if reversed {
            (self.samples(second, pair.angle())?, self.image(first, 0.0)?, first, 0.0, evidences.1)
        } else {
            (
                self.samples(first, 0.0)?,
                self.image(second, pair.turn.into())?,
                second,
                pair.angle(),
                evidences.0,
            )
        };
        // C = p(given | lensed) p(other | given) / p(first) p(second).
        let unrelated = evidences.0.own.times(evidences.1.unlensed);
        let offset = given.lensed.value - unrelated.value;
        let pass = FirstPass {
            waveform: &settings.waveform,
            priors: &settings.priors,
            instructions: self.options.instructions,
            image: &image,
            samples: &samples,
            reversed,
            of_interest: -offset,
        };
        let likelihood = self.overlaps.likelihood(&other.findings.sketch);
        let guess =
            |sample: &Source| likelihood(&Source { ra: sample.ra - turned_by, ..*sample }).iter().product();
        let found = pass.run(guess, &mut generator(pair.id() ^ u64::from(pair.turn), "first pass"));
        Ok(found.ok().map(|(LnEvidence { value, error }, effective)| Rough {
            value: (value + offset) as f32,
            error: error.hypot(unrelated.error) as f32,
            effective_samples: effective as f32,
        }))
    }

    /// The coherence ratio of each set of events by a method, or why there is none, and how many were computed
    /// here. Each set comes with the turn of its later events.
    pub(super) fn coherences(
        &self,
        title: &str,
        method: Method,
        sets: &[(Vec<&Event>, u32)],
    ) -> Result<(Vec<Result<Coherence, String>>, usize)> {
        let key = |(events, turn): &(Vec<&Event>, u32)| {
            Key::of(&(method, events.iter().map(|event| event.key).collect::<Vec<_>>(), turn))
        };
        let keys: Vec<Key> = sets.iter().map(key).collect();
        self.store.fetch(self.workers, ["coherence", title], &keys, |task| {
            let (events, turn) = &sets[task];
            let (mut images, mut alone) = (Vec::new(), Vec::new());
            for (index, event) in events.iter().enumerate() {
                let delay = if index == 0 { 0.0 } else { f64::from(*turn) };
                let evidences = event
                    .findings
                    .evidences
                    .ok_or_else(|| Error::Invalid(format!("{} has no strain", event.listed.name)))?;
                images.push(self.image(event, delay)?);
                alone.push((evidences, self.samples(event, TAU * delay / SIDEREAL_DAY)?));
            }
            let options = Options { method, seed: Some(keys[task].short()), ..self.options.clone() };
            Ok(reuse::together(self.analysis(images), &options, alone).map_err(|cause| cause.to_string()))
        })
    }
}
