//! The overlap, the arrivals and the first pass of one pair, as it was seen or turned on the sky.

use std::f64::consts::TAU;

use lensfold_kernel::Source;
use serde::{Deserialize, Serialize};

use super::Scan;
use super::event::Event;
use crate::data::Result;
use crate::data::units::SIDEREAL_DAY;
use crate::inference::SAME_SIGNAL;
use crate::inference::first_pass::{FirstPass, PopulationWeight, SampleAverage, can_reverse};
use crate::inference::odds::Profile;
use crate::overlap::Turning;
use crate::runtime::seeds::generator;
use crate::store::Key;

/// With a population, tier 1 drops a pair whose rough ln O is this far below its cut. Even the best delays take about
/// 12 from ln C, so the cut on the overlap alone would keep pairs that no delay can save.
const ODDS_BELOW_CUT: f64 = 5.0;
/// The fewest first passes that share a file.
const FIRST_PASSES: usize = 50;

/// How much later an event is taken as seen. Its data are the same, so it turns with the Earth.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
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

/// What a pair gets before any first pass.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Screened {
    /// Its log.
    pub overlap: f32,
    /// With a population, what turns that into ln O.
    pub shift: Option<f32>,
    /// Its ln C by the arrivals, if it passes tier 1 and both events have them.
    pub arrivals: Option<f32>,
}

impl Screened {
    /// What it is ranked by so far: ln O if there is a population, and otherwise ln C.
    pub fn score(self) -> f64 {
        f64::from(self.arrivals.unwrap_or(self.overlap) + self.shift.unwrap_or_default())
    }
}

/// Two events in the catalogue's order.
#[derive(Clone, Copy)]
pub(crate) struct Pair<'a> {
    pub events: [&'a Event<'a>; 2],
    /// Of the second.
    pub(super) turn: Turn,
}

impl<'a> Pair<'a> {
    /// Stands for the two events, and seeds whatever is drawn for them.
    pub(super) const fn id(&self) -> u64 {
        self.events[0].id.rotate_left(21) ^ self.events[1].id
    }

    /// The same with the turn's time of day, on which ln C depends.
    pub(super) const fn seed(&self) -> u64 {
        self.id() ^ self.turn.seconds as u64
    }

    /// The same with the whole turn, for the store.
    pub(super) fn key(&self) -> Key {
        Key::of(&(self.events.map(|event| event.id), self.turn))
    }

    pub(super) fn numbers(&self) -> [u32; 2] {
        self.events.map(|event| event.number)
    }

    pub fn names(&self) -> [&'a str; 2] {
        self.events.map(|event| event.listed.name.as_str())
    }

    /// Whether the events are one signal or one stretch of strain, so that C means nothing.
    pub fn shares_data(&self) -> bool {
        let [first, second] = self.events;
        first.findings.data == second.findings.data || (second.time() - first.time()).abs() < SAME_SIGNAL
    }

    pub(super) fn has_strain(&self) -> bool {
        self.events.iter().all(|event| event.has_strain())
    }

    /// The GPS times of the events.
    pub(super) fn times(&self) -> [f64; 2] {
        [self.events[0].time(), self.events[1].time() + self.turn.delay()]
    }

    /// The masses' and spins' factor of the overlap.
    pub(super) fn mass_overlap(&self) -> f64 {
        self.events[0].findings.summary.mass_overlap(&self.events[1].findings.summary)
    }

    /// The sky's.
    pub(super) fn sky_overlap(&self) -> f64 {
        self.events[0].findings.summary.sky_overlap(&self.events[1].findings.summary, self.turn.angle())
    }

    /// A bound on that, for events as they were seen.
    fn sky_bound(&self) -> f64 {
        let [first, second] = self.events.map(|event| event.discs.as_ref());
        first.zip(second).map_or(1.0, |(first, second)| first.bound(second))
    }

    /// What the rough odds need of the events. `None` without a population.
    fn profiles(&self) -> Option<[&Profile; 2]> {
        Some([self.events[0].profile.as_ref()?, self.events[1].profile.as_ref()?])
    }
}

impl Scan<'_> {
    /// A pair's log overlap, from the product of the overlaps of its `mixtures`.
    pub(super) fn ln_overlap(&self, pair: Pair, mixtures: f64) -> f32 {
        let [first, second] = pair.events;
        let lensing = self.overlaps.ln_lensing_factor(&first.findings.summary, &second.findings.summary);
        (mixtures.ln() + lensing + first.ln_types + second.ln_types) as f32
    }

    /// Tier 1 for any pair.
    pub(super) fn tier_one(&self, pair: Pair) -> Screened {
        self.with_overlap(pair, self.ln_overlap(pair, pair.mass_overlap() * pair.sky_overlap()))
    }

    fn with_overlap(&self, pair: Pair, overlap: f32) -> Screened {
        let both = self.rough.as_ref().zip(pair.profiles());
        let shift = both.map(|(rough, events)| rough.shift_of_overlap(events, pair.times()) as f32);
        Screened { overlap, shift, arrivals: None }
    }

    /// Whether tier 1 keeps a pair. A sub-threshold trigger's posterior is too rough to cut on.
    pub(super) fn keeps(&self, pair: Pair, Screened { overlap, shift, .. }: Screened) -> bool {
        let (overlap, cut) = (f64::from(overlap), self.settings.cut);
        let passes =
            overlap >= cut && shift.is_none_or(|shift| overlap + f64::from(shift) >= cut - ODDS_BELOW_CUT);
        (passes || pair.events[1].is_trigger()) && !pair.shares_data()
    }

    /// Tier 1 for two events that are no triggers, if it keeps them. It stops as soon as they cannot pass.
    pub(super) fn survivor(&self, pair: Pair) -> Option<Screened> {
        let ([first, second], masses) = (pair.events.map(|event| &event.envelope), pair.mass_overlap());
        let falls_short = |mixtures: f64| mixtures * first.bound_beside_mixtures(second) < self.least_overlap;
        if masses * first.bound_beside_masses(second, Turning::AsSeen) < self.least_overlap
            || falls_short(masses * pair.sky_bound())
        {
            return None;
        }
        let mixtures = masses * pair.sky_overlap();
        if falls_short(mixtures) {
            return None;
        }
        let overlap =
            Some(self.ln_overlap(pair, mixtures)).filter(|&it| f64::from(it) >= self.settings.cut)?;
        Some(self.with_overlap(pair, overlap)).filter(|&screened| self.keeps(pair, screened))
    }

    /// Adds the first step of tier 2, if both events have arrivals.
    pub(super) fn with_arrivals(&self, pair: Pair, screened: Screened) -> Result<Screened> {
        let [Some(first), Some(second)] = pair.events.map(|event| event.findings.arrivals.as_ref()) else {
            return Ok(screened);
        };
        let rest = pair.mass_overlap().ln() + pair.events[0].ln_types + pair.events[1].ln_types;
        let arrivals = rest + self.overlaps.ln_arrivals_overlap(first, second, pair.turn.angle())?;
        Ok(Screened { arrivals: Some(arrivals as f32).filter(|value| value.is_finite()), ..screened })
    }

    /// Tier 2's first pass for each of some pairs that have strain. It is `None` if it gives no number.
    pub(super) fn first_passes(&self, title: &str, pairs: &[Pair]) -> Result<Vec<Option<FirstPass>>> {
        self.examine(pairs.iter().flat_map(|pair| pair.events))?;
        let keys = Vec::from_iter(
            pairs.iter().map(|pair| Key::of(&(pair.key(), pair.events.map(Event::analysis_key)))),
        );
        self.fetch(["first-pass", title], (&keys, FIRST_PASSES), |task| self.first_pass(pairs[task]))
    }

    /// The average over the samples of the better measured event.
    fn first_pass(&self, pair: Pair) -> Result<Option<FirstPass>> {
        let ([first, second], settings) = (pair.events, &self.catalogue.settings);
        let Some(evidences) = first.evidences().zip(second.evidences()) else { return Ok(None) };
        let reversed = second.sharpness > first.sharpness && can_reverse(&settings.priors);
        let [(given, given_turn), (other, other_turn)] = if reversed {
            [(second, pair.turn), (first, Turn::default())]
        } else {
            [(first, Turn::default()), (second, pair.turn)]
        };
        let weights = self
            .rough
            .as_ref()
            .zip(pair.profiles())
            .map(|(rough, events)| rough.weights(events, pair.times()));
        let (Ok((given, _)), Ok((_, image))) =
            (self.turned(given, given_turn)?, self.turned(other, other_turn)?)
        else {
            return Ok(None);
        };
        let average = SampleAverage {
            waveform: &settings.waveform,
            priors: &settings.priors,
            instructions: self.workers.options.instructions,
            image: &image,
            samples: &given.as_image().samples.image(0).copied().collect::<Vec<_>>(),
            reversed,
            evidences: evidences.into(),
            population: weights.as_ref().map(|weights| weights as PopulationWeight),
        };
        let (likelihood, angle) = (self.overlaps.likelihood(&other.findings.summary), other_turn.angle());
        let guess =
            |sample: &Source| likelihood(&Source { ra: sample.ra - angle, ..*sample }).iter().product();
        Ok(average.run(guess, &mut generator(pair.seed(), "first pass")).ok())
    }
}
