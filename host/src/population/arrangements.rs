//! The ways in which a lens can have made some events, given when they arrived; and how often each happens.

use lensfold_kernel::Binary;
use lensfold_kernel::lensing::MorsePhase;
use rand_core::Rng;

use super::galaxies::{Galaxy, Kind, delay_unit, optical_depth};
use super::lenses::{Lenses, with_ratios};
use super::mergers::{Mergers, Shell};
use super::networks::nearest;
use super::system::{MOST_SEEN, Subset, System};
use crate::data::Population;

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
    /// The log of the galaxy's strength, times χ in Mpc, that gives the delays.
    ln_reach: f64,
    kind: &'static Kind,
    pub axis_ratio: Option<f64>,
    pub unseen: Vec<Unseen>,
    pub batch: usize,
}

/// A lensed source, and its galaxy.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Located {
    pub redshift: f64,
    pub luminosity_distance: f64,
    pub lens_redshift: f64,
    pub galaxy: Galaxy,
}

/// A population, ready to give intensities: numbers of mergers for each second of each arrival time, and for each unit
/// of what is [`Apparent`].
pub(crate) struct Model {
    pub population: Population,
    pub mergers: Mergers,
    /// The sphere's, over χ³.
    pub(super) optical_depth: f64,
}

impl Model {
    pub fn new(population: &Population) -> Self {
        Self {
            population: population.clone(),
            mergers: Mergers::new(population),
            optical_depth: optical_depth(population.galaxy_density),
        }
    }

    /// The intensity of unlensed mergers.
    pub fn unlensed(&self, seen: Apparent) -> f64 {
        self.mergers.with_masses(self.mergers.shell(seen.ln_distance), seen.ln_masses)
    }

    /// One arrangement's part of the intensity of lensed mergers, whether or not its other images would be missed.
    pub fn lensed(&self, arrangement: &Arrangement, seen: Apparent) -> f64 {
        let (shell, ln_comoving) = self.source(arrangement, seen);
        arrangement.weight
            * self.mergers.with_masses(shell, seen.ln_masses)
            * arrangement.kind.strengths.at(arrangement.ln_reach - ln_comoving)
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
        let galaxy = arrangement.kind.draw(arrangement.ln_reach - ln_comoving, rng);
        Located {
            redshift: shell.ln_stretch.exp_m1(),
            luminosity_distance: (ln_comoving + shell.ln_stretch).exp(),
            lens_redshift: self.mergers.redshift(galaxy.place * ln_comoving.exp()),
            galaxy,
        }
    }

    /// The arrangements of two events at these GPS `times`, among some `lenses`.
    pub fn pairs(&self, times: [f64; 2], lenses: &Lenses) -> impl Iterator<Item = Arrangement> {
        let each = lenses
            .systems
            .iter()
            .flat_map(|system| Subset::all(2, system.images.len()).map(move |seen| (system, seen)));
        let arrivals = Arrivals::new(&times);
        each.filter_map(move |(system, seen)| self.arrange(&arrivals, system, seen))
    }

    /// The arrangements of three or four events, among `size` ellipsoids.
    pub fn sets(&self, times: &[f64], size: usize, seed: u64) -> Vec<Arrangement> {
        let arrivals = Arrivals::new(times);
        let ratios: Vec<f64> = arrivals.gaps[1..].iter().map(|gap| (gap / arrivals.gaps[0]).ln()).collect();
        let systems = with_ratios(&ratios, size, seed);
        systems.iter().filter_map(|(system, seen)| self.arrange(&arrivals, system, *seen)).collect()
    }

    /// `None` if two of the events are simultaneous.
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
        let weight = system.weight * self.optical_depth / arrivals.gaps.iter().product::<f64>();
        weight.is_finite().then(|| Arrangement {
            weight,
            amplitudes: images.map(|image| (image.magnification.abs() / first).sqrt()),
            morse_phases: images.map(|image| image.morse_phase()),
            ln_gain: 0.5 * first.ln(),
            ln_reach: (seconds_per_unit / delay_unit()).ln(),
            kind: Kind::of(system.axis_ratio),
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
