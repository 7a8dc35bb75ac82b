//! The overlap and the first pass of one pair, as it was seen or turned on the sky.

use std::f64::consts::TAU;

use lensfold_kernel::Source;

use super::Scan;
use super::events::Event;
use super::store::Key;
use crate::Result;
use crate::inference::first_pass::{FirstPass, PopulationWeight, SampleAverage, can_reverse};
use crate::inference::odds::Profile;
use crate::tools::seeds::generator;

/// In seconds.
pub(super) const SIDEREAL_DAY: f64 = 86_164.090_5;
/// Triggers closer than this, in seconds, are one signal listed twice.
const SAME_SIGNAL: f64 = 0.5;

/// How much later an event is taken as seen. Its data are the same, so it turns with the Earth.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Turn {
    /// Under a sidereal day.
    pub seconds: u32,
    /// Whole sidereal days, which change only the delay.
    pub days: i32,
}

impl Turn {
    /// In whole seconds.
    pub fn delay(self) -> f64 {
        f64::from(self.seconds) + (f64::from(self.days) * SIDEREAL_DAY).round()
    }

    /// The angle by which the Earth turns.
    pub fn angle(self) -> f64 {
        TAU * (self.delay() - f64::from(self.days) * SIDEREAL_DAY) / SIDEREAL_DAY
    }
}

/// Two events in the catalogue's order.
#[derive(Clone, Copy)]
pub(super) struct Pair<'a> {
    pub events: [&'a Event<'a>; 2],
    /// Of the second.
    pub turn: Turn,
}

impl Pair<'_> {
    /// Stands for the two events, and seeds whatever is drawn for them.
    pub fn id(&self) -> u64 {
        Key::of(&self.events.map(|event| event.id)).short()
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
        self.events[0].findings.summary.ln_sky_overlap(&self.events[1].findings.summary, self.turn.angle())
    }

    /// What the rough odds need of the events, and their GPS times. `None` without a population.
    fn profiles(&self) -> Option<([&Profile; 2], [f64; 2])> {
        let [first, second] = self.events.map(|event| event.listed.entry.trigger_time.seconds());
        Some((
            [self.events[0].profile.as_ref()?, self.events[1].profile.as_ref()?],
            [first, second + self.turn.delay()],
        ))
    }
}

impl Scan<'_> {
    /// Tier 1, but for the sky. An event that fits better as a lensed image than unlensed adds that ratio.
    pub(super) fn ln_overlap_off_the_sky(&self, pair: Pair) -> f64 {
        let [first, second] = pair.events.map(|event| &event.findings.summary);
        let types = pair.events.iter().filter_map(|event| event.findings.evidences);
        first.ln_mass_overlap(second)
            + self.overlaps.ln_lensing_factor(first, second)
            + types.map(|evidences| evidences.lensed.value - evidences.unlensed.value).sum::<f64>()
    }

    /// What turns a pair's log overlap into ln O, if there is a population.
    pub(super) fn shift_of_overlap(&self, pair: Pair) -> Option<f32> {
        let (events, times) = pair.profiles()?;
        Some(self.rough.as_ref()?.shift_of_overlap(events, times) as f32)
    }

    /// Tier 2's first pass, over the samples of the better measured event. `None` if it gives no number.
    pub(super) fn first_pass(&self, pair: Pair) -> Result<Option<FirstPass>> {
        let ([first, second], settings) = (pair.events, &self.catalogue.settings);
        let Some(evidences) = first.findings.evidences.zip(second.findings.evidences) else {
            return Ok(None);
        };
        let reversed = second.sharpness[0] > first.sharpness[0] && can_reverse(&settings.priors);
        let [(given, given_turn), (other, other_turn)] = if reversed {
            [(second, pair.turn), (first, Turn::default())]
        } else {
            [(first, Turn::default()), (second, pair.turn)]
        };
        let weights = self
            .rough
            .as_ref()
            .zip(pair.profiles())
            .map(|(rough, (events, times))| rough.weights(events, times));
        let given = self.event_analysis(given, given_turn.angle())?;
        let average = SampleAverage {
            waveform: &settings.waveform,
            priors: &settings.priors,
            instructions: self.options.instructions,
            image: &self.image(other, other_turn.delay())?,
            samples: &given.as_image().samples.image(0).copied().collect::<Vec<_>>(),
            reversed,
            evidences: evidences.into(),
            population: weights.as_ref().map(|weights| weights as PopulationWeight),
        };
        let (likelihood, angle) = (self.overlaps.likelihood(&other.findings.summary), other_turn.angle());
        let guess =
            |sample: &Source| likelihood(&Source { ra: sample.ra - angle, ..*sample }).iter().product();
        Ok(average.run(guess, &mut generator(pair.id() ^ u64::from(pair.turn.seconds), "first pass")).ok())
    }
}
