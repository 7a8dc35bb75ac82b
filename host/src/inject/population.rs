//! A catalogue drawn from a population of binary black holes, some of them lensed by galaxies.
//!
//! The numbers are round ones that resemble the observed mergers. They are no fit to any catalogue.

use std::f64::consts::{PI, TAU};

use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::lensing::{Lensing, MorsePhase};
use lensfold_kernel::likelihood::FullLikelihood;
use lensfold_kernel::prior::{Parameter, Prior, Priors, Shape};
use lensfold_kernel::{Band, Binary, Complex64, Source};
use rand_core::Rng;
use rand_distr::{Distribution, Open01, StandardNormal};

use super::{InjectedEvent, Injection};
use crate::tools::full_likelihood::with_full_likelihood;
use crate::tools::seeds::generator;
use crate::{DetectorData, Error, Image, Result};

const EPOCH: f64 = 1_400_000_000.0;
const DAY: f64 = 86_400.0;
/// First images arrive evenly over this long.
const SPAN: f64 = 365.0 * DAY;
/// Delays are log-uniform between these.
const DELAYS: [f64; 2] = [3600.0, 100.0 * DAY];
/// A merger is within this many seconds of its trigger.
const TRIGGER_ERROR: f64 = 0.01;
/// Source-frame masses, in solar masses.
const MASSES: [f64; 2] = [5.0, 87.0];
const HIGHEST_REDSHIFT: f64 = 5.0;
/// `c/H₀` in Mpc, and the density of matter, in a flat universe.
const HUBBLE_DISTANCE: f64 = 4425.6;
const MATTER: f64 = 0.3075;
/// The cells of a tabulated distribution.
const CELLS: usize = 2000;
/// The draws allowed for one source.
const MOST_DRAWS: usize = 2_000_000;

/// The catalogue to draw.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Population {
    /// How many events in all, images included.
    pub events: usize,
    /// How many of the sources are seen twice, three times and four times.
    pub lensed: [usize; 3],
    /// The least optimal SNR of every event, over the network.
    pub threshold: f64,
}

fn uniform(rng: &mut impl Rng) -> f64 {
    Open01.sample(rng)
}

/// A distribution given by its density, for drawing.
struct Tabulated {
    range: [f64; 2],
    /// The integral up to the end of each cell.
    sums: Vec<f64>,
}

impl Tabulated {
    fn new(range: [f64; 2], density: impl Fn(f64) -> f64) -> Self {
        let width = (range[1] - range[0]) / CELLS as f64;
        let sums = (0..CELLS).scan(0.0, |sum, cell| {
            *sum += width * density(range[0] + (cell as f64 + 0.5) * width);
            Some(*sum)
        });
        Self { range, sums: sums.collect() }
    }

    /// The integral up to `x`.
    fn below(&self, x: f64) -> f64 {
        let place = (x - self.range[0]) / (self.range[1] - self.range[0]) * CELLS as f64;
        let cell = (place as usize).min(CELLS - 1);
        let before = cell.checked_sub(1).map_or(0.0, |cell| self.sums[cell]);
        before + (place - cell as f64) * (self.sums[cell] - before)
    }

    /// A draw from the part below `limit`.
    fn draw_below(&self, limit: f64, rng: &mut impl Rng) -> f64 {
        let target = uniform(rng) * self.below(limit);
        let cell = self.sums.partition_point(|&sum| sum < target) as f64;
        (self.range[0] + (cell + uniform(rng)) / CELLS as f64 * (self.range[1] - self.range[0])).min(limit)
    }

    fn draw(&self, rng: &mut impl Rng) -> f64 {
        self.draw_below(self.range[1], rng)
    }
}

/// The distributions of the mergers' parameters.
struct Mergers {
    heavier: Tabulated,
    lighter: Tabulated,
    spin: Tabulated,
    cos_tilt: Tabulated,
    /// Its integral is the comoving distance in Mpc.
    comoving: Tabulated,
    /// Of unlensed sources, and of lensed ones.
    redshifts: [Tabulated; 2],
}

impl Mergers {
    fn new() -> Self {
        let gaussian = |x: f64, mean: f64, width: f64| {
            (-0.5 * ((x - mean) / width).powi(2)).exp() / (width * TAU.sqrt())
        };
        // Both masses fade in over the first five solar masses.
        let onset = |mass: f64| (0.5 * PI * ((mass - MASSES[0]) / 5.0).min(1.0)).sin().powi(2);
        let power_law = |mass: f64| 2.4 / MASSES[0] * (mass / MASSES[0]).powf(-3.4);
        let step = |z: f64| HUBBLE_DISTANCE / (MATTER * (1.0 + z).powi(3) + 1.0 - MATTER).sqrt();
        let comoving = Tabulated::new([0.0, HIGHEST_REDSHIFT], step);
        // The rate follows star formation, and the lensing optical depth grows as the cube of the distance.
        let rate = |z: f64| (1.0 + z).powf(2.7) / (1.0 + ((1.0 + z) / 2.9).powf(5.6));
        let redshifts = [2, 5].map(|power| {
            Tabulated::new([0.0, HIGHEST_REDSHIFT], |z| {
                rate(z) / (1.0 + z) * comoving.below(z).powi(power) * step(z)
            })
        });
        Self {
            heavier: Tabulated::new(MASSES, |mass| {
                onset(mass) * (0.96 * power_law(mass) + 0.04 * gaussian(mass, 34.0, 3.6))
            }),
            lighter: Tabulated::new(MASSES, |mass| onset(mass) * mass.powf(1.1)),
            spin: Tabulated::new([0.0, 0.99], |size| size.powf(0.6) * (1.0 - size).powf(3.1)),
            cos_tilt: Tabulated::new([-1.0, 1.0], |cosine| gaussian(cosine, 1.0, 1.5)),
            comoving,
            redshifts,
        }
    }

    /// A source at its true distance.
    fn draw(&self, lensed: bool, rng: &mut impl Rng) -> Source {
        let (redshift, mass_1) = (self.redshifts[usize::from(lensed)].draw(rng), self.heavier.draw(rng));
        let mass_2 = self.lighter.draw_below(mass_1, rng);
        let binary = Binary {
            chirp_mass: (1.0 + redshift) * Binary::chirp_mass_of(mass_1, mass_2),
            mass_ratio: mass_2 / mass_1,
            a_1: self.spin.draw(rng),
            a_2: self.spin.draw(rng),
            tilt_1: self.cos_tilt.draw(rng).acos(),
            tilt_2: self.cos_tilt.draw(rng).acos(),
            phi_12: TAU * uniform(rng),
            phi_jl: TAU * uniform(rng),
            theta_jn: (2.0 * uniform(rng) - 1.0).acos(),
            phase: TAU * uniform(rng),
            luminosity_distance: (1.0 + redshift) * self.comoving.below(redshift),
        };
        let (ra, dec, psi) = (TAU * uniform(rng), (2.0 * uniform(rng) - 1.0).asin(), PI * uniform(rng));
        Source { binary, ra, dec, psi, time_offset: 0.0, n_phase: MorsePhase::Zero }
    }
}

/// The magnifications and Morse phases of a source's `count` images, in the order of arrival.
///
/// A pair is that of a singular isothermal sphere, with magnifications `1/y ± 1`. More are the first of a
/// quadruple's two minima and two saddles, which scatter by a factor 1.5 about a common magnification.
fn images(count: usize, rng: &mut impl Rng) -> Vec<(f64, MorsePhase)> {
    use MorsePhase::{Half, Zero};
    let inverse_offset = uniform(rng).sqrt().recip();
    match count {
        1 => vec![(1.0, Zero)],
        2 => vec![(inverse_offset + 1.0, Zero), (inverse_offset - 1.0, Half)],
        _ => {
            let mut magnification = || 3.0 * inverse_offset * 1.5f64.powf(StandardNormal.sample(rng));
            [Zero, Zero, Half, Half].into_iter().take(count).map(|morse| (magnification(), morse)).collect()
        }
    }
}

impl Injection {
    /// Replaces the events by a catalogue, in the order of time. The priors of chirp mass and distance are
    /// widened for it, if they are still the defaults; a source outside the priors is drawn again, and a
    /// fixed parameter takes its value.
    pub(crate) fn draw_population(&mut self, population: Population) -> Result<()> {
        let multiples =
            (2..).zip(population.lensed).flat_map(|(images, sets)| std::iter::repeat_n(images, sets));
        let images: usize = multiples.clone().sum();
        let unlensed = population.events.checked_sub(images).ok_or_else(|| {
            Error::Invalid(format!(
                "the lensed sets have {images} images, more than the {} events",
                population.events
            ))
        })?;
        for (parameter, shape, [low, high]) in [
            (Parameter::ChirpMass, Shape::LogUniform, [5.0, 200.0]),
            (Parameter::LuminosityDistance, Shape::PowerLaw { alpha: 2.0 }, [100.0, 15_000.0]),
        ] {
            if self.priors[parameter] == Priors::default()[parameter] {
                self.priors.set(parameter, Prior::new(shape, low, high)?)?;
            }
        }

        let (mergers, mut events) = (Mergers::new(), Vec::new());
        with_full_likelihood(&self.coarse_silence()?, &self.waveform, |likelihood| {
            for (number, count) in multiples.chain(std::iter::repeat_n(1, unlensed)).enumerate() {
                let rng = &mut generator(self.seed, &format!("source {number} of a population"));
                let mut attempts = (0..MOST_DRAWS)
                    .map(|_| self.try_source(&mergers, count, population.threshold, likelihood, rng));
                let set = attempts.find_map(Result::transpose).unwrap_or_else(|| {
                    Err(Error::Invalid(format!("the population has almost no source within the priors whose {count} images reach SNR {}", population.threshold)))
                })?;
                events.extend(set.into_iter().map(|event| (number, event)));
            }
            Ok(())
        })?;
        events.sort_by(|a, b| a.1.trigger_time.seconds().total_cmp(&b.1.trigger_time.seconds()));
        let digits = population.events.to_string().len();
        let named = events.iter().enumerate().map(|(place, (source, event))| InjectedEvent {
            name: format!("event{:0digits$}", place + 1),
            image_of: events[..place].iter().position(|(other, _)| other == source),
            ..event.clone()
        });
        self.events = named.collect();
        Ok(())
    }

    /// Draws a source with `count` images. Returns them if all are loud enough and within the priors.
    fn try_source(
        &self,
        mergers: &Mergers,
        count: usize,
        threshold: f64,
        coarse: &mut FullLikelihood,
        rng: &mut impl Rng,
    ) -> Result<Option<Vec<InjectedEvent>>> {
        let (mut source, start) = (mergers.draw(count > 1, rng), EPOCH + (SPAN * uniform(rng)).round());
        for &parameter in Parameter::SOURCE.iter().filter(|&&parameter| self.priors[parameter].is_fixed()) {
            parameter
                .in_source(&mut source)
                .into_iter()
                .for_each(|value| *value = self.priors[parameter].minimum());
        }
        let mut delays = vec![0.0];
        delays.extend((1..count).map(|_| (DELAYS[0] * (DELAYS[1] / DELAYS[0]).powf(uniform(rng))).round()));
        delays.sort_by(f64::total_cmp);
        let mut events = Vec::new();
        for ((magnification, delta_n), delay) in images(count, rng).into_iter().zip(delays) {
            let delay_offset = TRIGGER_ERROR * (2.0 * uniform(rng) - 1.0);
            let source = Lensing { relative_magnification: magnification.recip(), delay_offset, delta_n }
                .apply(&source);
            events.push(InjectedEvent {
                name: String::new(),
                trigger_time: GpsTime::new(start + delay)?,
                source,
                image_of: None,
            });
        }
        let first = &events[0].source;
        let admits = |parameter: &Parameter| {
            let prior = self.priors[*parameter];
            parameter.of(first).is_some_and(|value| prior.contains(value))
        };
        let magnified = |event: &InjectedEvent| {
            self.priors[Parameter::RelativeMagnification]
                .contains(Lensing::between(first, &event.source).relative_magnification)
        };
        if !(Parameter::SOURCE.iter().all(admits)
            && self.priors.admits_masses(&first.binary)
            && events[1..].iter().all(magnified))
        {
            return Ok(None);
        }
        // The coarse data are of one time, so the source is turned with the Earth to meet them.
        for event in events.iter().rev() {
            let turn = GpsTime::new(EPOCH)?.sidereal_time() - event.trigger_time.sidereal_time();
            let seen = coarse.overlap(&Source { ra: event.source.ra + turn, ..event.source });
            if !seen.is_ok_and(|seen| seen.optimal_snr() >= 0.9 * threshold) {
                return Ok(None);
            }
        }
        let snrs = events.iter().map(|event| self.optimal_snr(event)).collect::<Result<Vec<_>>>()?;
        Ok(snrs.iter().all(|&snr| snr >= threshold).then_some(events))
    }

    /// One second without strain: enough frequencies for a rough optimal SNR.
    fn coarse_silence(&self) -> Result<Image> {
        let (band, epoch) = (
            Band::new(1.0, self.waveform.minimum_frequency, self.waveform.maximum_frequency)?,
            GpsTime::new(EPOCH)?,
        );
        let detectors = self.instruments.iter().map(|instrument| {
            Ok(DetectorData {
                name: instrument.name.clone(),
                detector: instrument.detector,
                start: epoch + -0.5,
                strain: vec![Complex64::ZERO; band.bins().len()],
                psd: instrument.psd(band)?,
            })
        });
        Ok(Image::new("the population", epoch, band, detectors.collect::<Result<_>>()?))
    }
}
