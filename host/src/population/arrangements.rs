//! The ways in which a lens can have made some events, given when they arrived; and how often each happens.

use std::sync::Arc;

use lensfold_kernel::Binary;
use lensfold_kernel::lensing::MorsePhase;
use rand_core::Rng;

use super::galaxies::{Galaxy, Kind, delay_unit, optical_depth};
use super::lenses::{Lenses, with_ratios};
use super::listed::{Listed, bell};
use super::mergers::{Mergers, Shell};
use super::networks::nearest;
use super::system::{BATCHES, MOST_SEEN, Row, Subset, System};
use crate::data::{Deflectors, LensModel, ListedImage, ListedSource, Population};
use crate::runtime::seeds::{generator, uniform};

/// The systems that make a sum good to about a per cent: spheres, and then ellipsoids.
const FINE: [usize; 2] = [1 << 13, 1 << 16];
/// A row of a catalogue is left out if the ratios of its delays make it count for less than this.
const FAR: f64 = 1e-4;

/// What the population's densities depend on, as the first event shows it.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Apparent {
    pub ln_masses: [f64; 2],
    pub ln_distance: f64,
}

impl Apparent {
    pub fn of(binary: &Binary) -> Self {
        Self {
            ln_masses: binary.component_masses().map(f64::ln),
            ln_distance: binary.luminosity_distance.ln(),
        }
    }
}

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
    spread: Spread,
    pub axis_ratio: Option<f64>,
    pub unseen: Vec<Unseen>,
    pub batch: usize,
}

/// How likely a system is to have the events' whole delay, at each distance.
#[derive(Clone, Copy)]
enum Spread {
    /// With the log of the galaxy's strength, times χ in Mpc, that gives it.
    Galaxy { kind: &'static Kind, ln_reach: f64 },
    /// With the log of the seconds in a unit of Fermat potential that give it; and how near the ratios of the delays are, from 0 to 1.
    Listed { row: Row, ln_seconds: f64, nearness: f32 },
}

/// A lensed source.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Located {
    pub redshift: f64,
    pub luminosity_distance: f64,
    /// With its redshift. A catalogue has none.
    pub galaxy: Option<(Galaxy, f64)>,
}

/// A population, ready to give intensities: numbers of mergers for each second of each arrival time, and for each unit
/// of what is [`Apparent`].
pub(crate) struct Model {
    pub population: Population,
    pub mergers: Mergers,
    /// The sphere's, over χ³.
    pub(super) optical_depth: f64,
    /// If the lenses are a catalogue's.
    listed: Option<Listed>,
}

impl Model {
    pub fn new(population: &Population) -> Self {
        let optical_depth = optical_depth(population.galaxy_density);
        let listed = match &population.lens {
            Deflectors::Listed(own) => Some(Listed::new(own, population.sources.z_max, optical_depth)),
            Deflectors::Isothermal(_) => None,
        };
        Self { population: population.clone(), mergers: Mergers::new(population), optical_depth, listed }
    }

    /// Whether the lenses are a catalogue's, so that no more can be drawn.
    pub const fn is_listed(&self) -> bool {
        self.listed.is_some()
    }

    /// Systems that stand for all. If there are `few`, those are so many spheres, or else so many others.
    pub fn lenses(&self, few: Option<[usize; 2]>, seed: u64) -> Arc<Lenses> {
        let model = if let Deflectors::Isothermal(model) = self.population.lens {
            model
        } else {
            LensModel::Ellipsoid
        };
        let size = few.unwrap_or(FINE)[model as usize];
        match &self.listed {
            Some(listed) if few.is_none() => listed.lenses.clone(),
            Some(listed) => Arc::new(listed.few(size, &mut generator(seed, "few rows"))),
            None => Arc::new(Lenses::new(model, size, seed)),
        }
    }

    /// About so many sources behind a kind of `lens`, as a user's catalogue would list them. Their redshifts are spread evenly.
    pub fn catalogue(&self, lens: LensModel, count: usize, seed: u64) -> Vec<ListedSource> {
        let (z_max, rng) = (self.population.sources.z_max, &mut generator(seed, "catalogue"));
        let source = |system: &System| {
            let redshift = z_max * (1.0 - uniform(rng));
            let comoving = self.mergers.distance(redshift.ln_1p()) / (1.0 + redshift);
            let seconds = system.delay_scale(comoving, uniform(rng));
            let images = system.images.iter().map(|image| ListedImage {
                magnification: image.magnification.abs(),
                morse_phase: image.morse_phase(),
                delay: seconds * (image.fermat - system.images[0].fermat),
            });
            let weight = system.weight * self.optical_depth * comoving.powi(3) * z_max;
            ListedSource { redshift, weight, images: images.collect() }
        };
        Lenses::new(lens, count, seed).systems.iter().map(source).collect()
    }

    /// The optical depth over χ³ that a unit of a `system`'s weight stands for, at some ln χ; and the seconds in a unit of its Fermat
    /// potential, below which a `share` of its kind lie.
    pub(super) fn draw(&self, system: &System, ln_comoving: f64, share: f64) -> [f64; 2] {
        let [depth, seconds] = match self.listed.as_ref().zip(system.row) {
            Some((listed, row)) => listed.draw(row, ln_comoving, share),
            None => [1.0, system.delay_scale(ln_comoving.exp(), share)],
        };
        [depth * self.optical_depth, seconds]
    }

    /// The intensity of unlensed mergers.
    pub fn unlensed(&self, seen: Apparent) -> f64 {
        self.mergers.with_masses(self.mergers.shell(seen.ln_distance), seen.ln_masses)
    }

    /// One arrangement's part of the intensity of lensed mergers, whether or not its other images would be missed.
    pub fn lensed(&self, arrangement: &Arrangement, seen: Apparent) -> f64 {
        let (shell, ln_comoving) = self.source(arrangement, seen);
        let mergers = self.mergers.with_masses(shell, seen.ln_masses);
        let density = match arrangement.spread {
            _ if mergers == 0.0 => 0.0,
            Spread::Galaxy { kind, ln_reach } => kind.strengths.at(ln_reach - ln_comoving),
            Spread::Listed { row, ln_seconds, .. } => self
                .listed
                .as_ref()
                .map_or(0.0, |own| own.near(row, ln_comoving, ln_seconds).iter().product()),
        };
        arrangement.weight * mergers * density
    }

    /// What an arrangement's row counts for in a catalogue's kernels: 1 if it has just the distance and the delays that are needed.
    pub fn nearness(&self, arrangement: &Arrangement, seen: Apparent) -> f64 {
        let (Some(listed), Spread::Listed { row, ln_seconds, nearness }) = (&self.listed, arrangement.spread)
        else {
            return 0.0;
        };
        let (shell, ln_comoving) = self.source(arrangement, seen);
        if shell.rate > 0.0 {
            f64::from(nearness) * listed.near(row, ln_comoving, ln_seconds)[0]
        } else {
            0.0
        }
    }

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

    /// Where the source truly is.
    fn source(&self, arrangement: &Arrangement, seen: Apparent) -> (Shell, f64) {
        let ln_distance = seen.ln_distance + arrangement.ln_gain;
        let shell = self.mergers.lensed_shell(ln_distance);
        (shell, ln_distance - shell.ln_stretch)
    }

    /// The source of an arrangement, with a draw of its galaxy.
    pub fn locate(&self, arrangement: &Arrangement, seen: Apparent, rng: &mut impl Rng) -> Located {
        let (shell, ln_comoving) = self.source(arrangement, seen);
        let galaxy = match arrangement.spread {
            Spread::Galaxy { kind, ln_reach } => Some(kind.draw(ln_reach - ln_comoving, rng)),
            Spread::Listed { .. } => None,
        };
        Located {
            redshift: shell.ln_stretch.exp_m1(),
            luminosity_distance: (ln_comoving + shell.ln_stretch).exp(),
            galaxy: galaxy.map(|own| (own, self.mergers.redshift(own.place * ln_comoving.exp()))),
        }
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
