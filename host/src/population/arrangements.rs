//! The ways in which a lens can have made some events, given when they arrived.

use lensfold_kernel::lensing::MorsePhase;

use super::galaxies::{Kind, delay_unit};
use super::lenses::{Lenses, with_ratios};
use super::listed::bell;
use super::model::Model;
use super::networks::nearest;
use super::system::{BATCHES, MOST_SEEN, Row, Subset, System};

/// A row of a catalogue is left out if the ratios of its delays make it count for less than this.
const FAR: f64 = 1e-4;

/// An image that is none of the events, though it arrived while the detectors were observing.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Unseen {
    /// In GPS seconds.
    pub time: f64,
    /// Its amplitude over the first event's.
    pub amplitude: f64,
    /// The event that is nearest in time, whose detectors it is taken to have met.
    pub network: usize,
}

/// A lens system, with some of its images taken to be the events. Lists by event are in the events' order.
#[derive(Clone)]
pub(crate) struct Arrangement {
    /// The optical depth that it stands for over χ³, in each second of each delay and each unit of ln strength.
    pub weight: f64,
    /// Each event's amplitude over the first's.
    pub amplitudes: [f64; MOST_SEEN],
    pub morse_phases: [MorsePhase; MOST_SEEN],
    /// The log of the true distance over the first event's apparent one.
    pub ln_gain: f64,
    pub(super) spread: Spread,
    pub axis_ratio: Option<f64>,
    pub unseen: Vec<Unseen>,
    pub batch: usize,
}

/// How likely a system is to have the events' whole delay, at each distance.
#[derive(Clone, Copy)]
pub(super) enum Spread {
    /// With the log of the galaxy's strength, times χ in Mpc, that gives it.
    Galaxy { kind: &'static Kind, ln_reach: f64 },
    /// With the log of the seconds in a unit of Fermat potential that give it; and how near the ratios of the delays are, from 0 to 1.
    Listed { row: Row, ln_seconds: f64, nearness: f32 },
}

impl Model {
    /// Arrangements that a catalogue may have missed, which together weigh as much as so many `rows` with a nearness of 1. They have the
    /// amplitudes and the Morse phases of some `samples`, and the magnifications of typical rows.
    pub fn unlisted(
        &self,
        times: &[f64],
        samples: &[([f64; MOST_SEEN], [MorsePhase; MOST_SEEN])],
        rows: f64,
    ) -> Vec<Arrangement> {
        let Some((weight, magnifications)) = self.listed.as_ref().map(|own| own.typical(times.len() - 1))
        else {
            return Vec::new();
        };
        let count = (samples.len() * magnifications.len() * BATCHES) as f64;
        let weight =
            rows / count * weight * self.optical_depth / Arrivals::new(times).gaps.iter().product::<f64>();
        let each =
            samples.iter().flat_map(|sample| magnifications.map(|magnification| (sample, magnification)));
        let copies =
            each.filter(|_| weight.is_finite()).flat_map(|(&(amplitudes, morse_phases), magnification)| {
                (0..BATCHES).map(move |batch| Arrangement {
                    weight,
                    amplitudes,
                    morse_phases,
                    ln_gain: 0.5 * magnification.ln(),
                    spread: Spread::Listed { row: Row::Unlisted, ln_seconds: 0.0, nearness: 0.0 },
                    axis_ratio: None,
                    unseen: Vec::new(),
                    batch,
                })
            });
        copies.collect()
    }

    /// The arrangements of some events at these GPS `times`, among some `lenses`. Only a catalogue's serve for more than two.
    pub fn among<'a>(
        &'a self,
        times: &[f64],
        lenses: &'a Lenses,
    ) -> impl Iterator<Item = Arrangement> + use<'a> {
        let (arrivals, count) = (Arrivals::new(times), times.len());
        let each = lenses
            .systems
            .iter()
            .flat_map(move |system| Subset::all(count, system.images.len()).map(move |seen| (system, seen)));
        each.filter_map(move |(system, seen)| self.arrange(&arrivals, system, seen))
    }

    /// Tells `found` of each arrangement in one draw of the lenses. For three or four events, so many ellipsoids are `solved`.
    pub fn each(&self, times: &[f64], solved: usize, seed: u64, found: impl FnMut(Arrangement)) {
        if times.len() == 2 || self.is_listed() {
            return self.among(times, &self.lenses(None, seed)).for_each(found);
        }
        let arrivals = Arrivals::new(times);
        let ratios: Vec<f64> = arrivals.gaps[1..].iter().map(|gap| (gap / arrivals.gaps[0]).ln()).collect();
        let systems = with_ratios(&ratios, solved, seed);
        systems.iter().filter_map(|(system, seen)| self.arrange(&arrivals, system, *seen)).for_each(found);
    }

    /// A system's spread, and its density in the ratios of the delays. An ellipsoid's weight has that already.
    fn spread(
        &self,
        arrivals: &Arrivals,
        system: &System,
        seen: Subset,
        seconds_per_unit: f64,
    ) -> (Spread, f64) {
        let Some((listed, row)) = self.listed.as_ref().zip(system.row) else {
            let (kind, ln_reach) = (Kind::of(system.axis_ratio), (seconds_per_unit / delay_unit()).ln());
            return (Spread::Galaxy { kind, ln_reach }, 1.0);
        };
        let own =
            seen.of(&system.images).zip(seen.of(&system.images).skip(1)).map(|(a, b)| b.fermat - a.fermat);
        let mut stretches = own.zip(&arrivals.gaps).map(|(own, gap)| gap / own);
        let first = stretches.next().unwrap_or(1.0);
        let nearness: f64 =
            stretches.map(|stretch| bell((stretch / first).ln(), listed.delay_width)).product();
        let density = nearness / (4.0 * listed.delay_width).powi(arrivals.gaps.len() as i32 - 1);
        let spread = Spread::Listed { row, ln_seconds: seconds_per_unit.ln(), nearness: nearness as f32 };
        (spread, if nearness > FAR { density } else { 0.0 })
    }

    /// `None` if two of the events are simultaneous, or the system cannot have their delays.
    fn arrange(&self, arrivals: &Arrivals, system: &System, seen: Subset) -> Option<Arrangement> {
        let (earliest, latest) = (seen.of(&system.images).next()?, seen.of(&system.images).last()?);
        let seconds_per_unit = arrivals.gaps.iter().sum::<f64>() / (latest.fermat - earliest.fermat);
        let mut images = [earliest; MOST_SEEN];
        seen.of(&system.images).zip(&arrivals.order).for_each(|(image, &event)| images[event] = image);
        let first = images[0].magnification.abs();
        let unseen = seen.rest().of(&system.images).filter_map(|image| {
            let time =
                arrivals.times[arrivals.order[0]] + seconds_per_unit * (image.fermat - earliest.fermat);
            self.population.observing.contains(time).then(|| Unseen {
                time,
                amplitude: (image.magnification.abs() / first).sqrt(),
                network: nearest(arrivals.times.iter().copied(), time),
            })
        });
        // The whole delay's log and the ratios are the logs of the gaps, in other coordinates of Jacobian 1.
        let (spread, density) = self.spread(arrivals, system, seen, seconds_per_unit);
        let weight = density * system.weight * self.optical_depth / arrivals.gaps.iter().product::<f64>();
        (weight.is_finite() && weight > 0.0).then(|| Arrangement {
            weight,
            amplitudes: images.map(|image| (image.magnification.abs() / first).sqrt()),
            morse_phases: images.map(|image| image.morse_phase()),
            ln_gain: 0.5 * first.ln(),
            spread,
            axis_ratio: system.axis_ratio,
            unseen: unseen.collect(),
            batch: system.batch,
        })
    }
}

/// When some events arrived.
struct Arrivals {
    times: Vec<f64>,
    /// The events, earliest first.
    order: Vec<usize>,
    /// The seconds from each of those to the next.
    gaps: Vec<f64>,
}

impl Arrivals {
    fn new(times: &[f64]) -> Self {
        let mut order: Vec<usize> = (0..times.len()).collect();
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let gaps = order.windows(2).map(|pair| times[pair[1]] - times[pair[0]]).collect();
        Self { times: times.to_vec(), gaps, order }
    }
}
