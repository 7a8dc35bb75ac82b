//! The overlap of posteriors (Haris et al. 2018, arXiv:1807.07062), on the scale of ln C.
//!
//! If two events share the parameters θ, their coherence ratio is `∫ p(θ|d₁) p(θ|d₂) / p(θ) dθ`. Here θ is
//! only the masses, the effective spin and the sky position, and the sky is taken as independent of the rest.
//! One more factor weighs the two distances by the prior of the relative magnification.

mod arrivals;
mod component;
mod discs;
mod envelope;
mod index;
mod lanes;
mod magnification;
mod mixture;
#[cfg(test)]
mod tests;

use std::f64::consts::PI;

use lensfold_kernel::prior::{Parameter, Priors};
use lensfold_kernel::{Binary, Source};
use rand_core::Rng;
use rand_distr::{Distribution, Open01, StandardNormal};
use serde::{Deserialize, Serialize};

pub(crate) use self::arrivals::{ARRIVALS_SCATTER, Arrivals};
use self::component::Point;
pub(crate) use self::discs::Discs;
pub(crate) use self::envelope::{Envelope, Turning};
pub(crate) use self::index::Index;
use self::magnification::Magnifications;
use self::mixture::Mixture;
use crate::data::Result;
use crate::data::quantiles;
use crate::runtime::seeds::generator;
use crate::sky::direction;

/// The error stated for an overlap: how far it lies from ln C, for pairs whose ln C is above 0, rounded up.
/// `docs/catalogues.md` has the measurement.
pub(crate) const SCATTER: f64 = 3.0;

const MASS_COMPONENTS: usize = 10;
const SKY_COMPONENTS: usize = 24;
/// A posterior is fitted on at most this many of its samples.
const FITTED: usize = 2048;
const DISTANCES: usize = 12;
/// The prior of the effective spin is a histogram of this many draws, in this many bins.
const SPIN_DRAWS: usize = 40_000;
const SPIN_BINS: usize = 41;

/// What the overlap needs of one posterior: about 3 kB. Each density is over the root of the prior's, so that
/// the product of two is over the prior's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct MixtureSummary {
    /// In the log of the chirp mass, the mass ratio and the effective spin.
    masses: Mixture,
    /// `None` if the priors fix the right ascension or the declination.
    sky: Option<Mixture>,
    /// Evenly spaced quantiles of the distance, each with the prior's density there.
    distances: [[f64; 2]; DISTANCES],
}

impl MixtureSummary {
    /// The overlap in masses and spins.
    pub fn mass_overlap(&self, other: &Self) -> f64 {
        self.masses.overlap(&other.masses, 0.0)
    }

    /// The overlap on the sky, with an `angle` added to the other's right ascension.
    pub fn sky_overlap(&self, other: &Self, angle: f64) -> f64 {
        self.sky.as_ref().zip(other.sky.as_ref()).map_or(1.0, |(own, other)| own.overlap(other, angle))
    }

    /// What bounds its overlaps on the sky, unless the priors fix that.
    pub fn discs(&self) -> Option<Discs> {
        self.sky.as_ref().map(|sky| Discs::new(sky.components()))
    }

    fn ln_mass_overlap(&self, other: &Self) -> f64 {
        self.mass_overlap(other).ln()
    }

    fn ln_sky_overlap(&self, other: &Self, angle: f64) -> f64 {
        self.sky_overlap(other, angle).ln()
    }

    /// The log of its overlap with itself, which is higher the better it is measured.
    pub fn sharpness(&self) -> f64 {
        self.ln_mass_overlap(self) + self.ln_sky_overlap(self, 0.0)
    }
}

/// The priors, in the coordinates of a [`MixtureSummary`].
pub(crate) struct Overlaps {
    priors: Priors,
    mass_fraction: f64,
    magnifications: Magnifications,
    /// The density of [`scaled_spin`]; `None` if the priors fix it.
    spin: Option<[f64; SPIN_BINS]>,
}

/// The effective spin, stretched so that its prior's width is the same at every mass ratio. Within ±√2.
fn scaled_spin(binary: &Binary) -> f64 {
    binary.chi_eff() * (1.0 + binary.mass_ratio) / binary.mass_ratio.hypot(1.0)
}

/// The place of a scaled spin in the histogram, which spans ±1.5.
fn spin_bin(binary: &Binary) -> f64 {
    (scaled_spin(binary) / 3.0 + 0.5) * (SPIN_BINS - 1) as f64
}

impl Overlaps {
    pub fn new(priors: &Priors) -> Result<Self> {
        use Parameter::{A1, A2, MassRatio, Tilt1, Tilt2};
        let (mut histogram, rng) = ([0.0; SPIN_BINS], &mut generator(0, "the prior of the effective spin"));
        for _ in 0..SPIN_DRAWS {
            let [mass_ratio, a_1, a_2, tilt_1, tilt_2] = [MassRatio, A1, A2, Tilt1, Tilt2]
                .map(|parameter| priors[parameter].quantile(Open01.sample(rng)));
            let bin = spin_bin(&Binary { mass_ratio, a_1, a_2, tilt_1, tilt_2, ..Binary::default() });
            histogram[bin.round() as usize] += 1.0;
        }
        let varies = histogram.iter().filter(|&&count| count > 0.0).count() > 2;
        let density = |count: f64| (count + 1.0) * (SPIN_BINS - 1) as f64 / (3.0 * SPIN_DRAWS as f64);
        Ok(Self {
            priors: *priors,
            mass_fraction: priors.mass_fraction()?,
            magnifications: Magnifications::new(priors),
            spin: varies.then(|| histogram.map(density)),
        })
    }

    /// A binary's coordinates, and the prior's density there. A coordinate that the priors fix is given a
    /// unit normal prior instead, and its value by `stand_in`, so that it adds nothing to an overlap.
    fn masses(&self, binary: &Binary, mut stand_in: impl FnMut() -> f64) -> (Point, f64) {
        let density = |parameter: Parameter, value: f64| {
            let prior = self.priors[parameter];
            (!prior.is_fixed()).then(|| prior.ln_density(value.clamp(prior.minimum(), prior.maximum())).exp())
        };
        let Binary { chirp_mass, mass_ratio, .. } = *binary;
        let bin = spin_bin(binary);
        let spin = self
            .spin
            .map(|table| table[bin as usize] * (1.0 - bin.fract()) + table[bin as usize + 1] * bin.fract());
        let axes = [
            density(Parameter::ChirpMass, chirp_mass).map(|density| (chirp_mass.ln(), density * chirp_mass)),
            density(Parameter::MassRatio, mass_ratio).map(|density| (mass_ratio, density)),
            spin.map(|density| (scaled_spin(binary), density)),
        ]
        .map(|axis| {
            axis.unwrap_or_else(|| {
                let value = stand_in();
                (value, (-0.5 * value * value).exp() / (2.0 * PI).sqrt())
            })
        });
        (axes.map(|axis| axis.0), axes.iter().map(|axis| axis.1).product::<f64>() / self.mass_fraction)
    }

    /// A source's direction, and the prior's density there per steradian.
    fn sky(&self, source: &Source) -> (Point, f64) {
        let (ra, dec) = (self.priors[Parameter::Ra], self.priors[Parameter::Dec]);
        let wrapped = (ra.minimum() + (source.ra - ra.minimum()).rem_euclid(2.0 * PI)).min(ra.maximum());
        let latitude = source.dec.clamp(dec.minimum(), dec.maximum()).clamp(-1.57, 1.57);
        let density = (ra.ln_density(wrapped) + dec.ln_density(latitude)).exp() / latitude.cos();
        (direction([source.ra, source.dec]), density)
    }

    /// The summary of equally weighted samples under these priors. There is at least one.
    pub fn summarise(&self, samples: &[Source], rng: &mut impl Rng) -> MixtureSummary {
        let fitted = samples.iter().step_by(samples.len().div_ceil(FITTED));
        let count = fitted.len() as f64;
        let weighted = |(point, prior): (Point, f64)| (point, (count * prior.max(1e-12).sqrt()).recip());
        let masses: Vec<_> = fitted
            .clone()
            .map(|source| weighted(self.masses(&source.binary, || StandardNormal.sample(rng))))
            .collect();
        let has_sky = !(self.priors[Parameter::Ra].is_fixed() || self.priors[Parameter::Dec].is_fixed());
        let sky = has_sky.then(|| fitted.map(|source| weighted(self.sky(source))).collect::<Vec<_>>());
        let levels = std::array::from_fn(|step| (step as f64 + 0.5) / DISTANCES as f64);
        let prior = self.priors[Parameter::LuminosityDistance];
        MixtureSummary {
            masses: Mixture::fit(&masses, MASS_COMPONENTS),
            sky: sky.map(|points| Mixture::fit_on_sphere(&points, SKY_COMPONENTS)),
            distances: quantiles(samples.iter().map(|source| source.binary.luminosity_distance), levels).map(
                |distance| {
                    [distance, prior.ln_density(distance.clamp(prior.minimum(), prior.maximum())).exp()]
                },
            ),
        }
    }

    /// The log of the prior of a later event's distance and time as an image of the `first`, over their prior
    /// as those of an unrelated event.
    pub fn ln_lensing_factor(&self, first: &MixtureSummary, later: &MixtureSummary) -> f64 {
        self.magnifications.mean_factor(&first.distances, &later.distances).ln()
    }

    /// The end of the magnification's prior beyond which over a `share` of two events' distances lie, if there is one, and
    /// what their log overlap would gain if the prior held them.
    pub fn ln_gain_beyond(
        &self,
        first: &MixtureSummary,
        later: &MixtureSummary,
        share: f64,
    ) -> Option<(usize, f64)> {
        let (end, factor) = self.magnifications.beyond(&first.distances, &later.distances, share)?;
        Some((end, factor.ln() - self.ln_lensing_factor(first, later)))
    }

    /// What bounds an event's overlaps, each of which it also multiplies by a `factor`.
    pub fn envelope(&self, summary: &MixtureSummary, factor: f64) -> Envelope {
        let lensing = self.magnifications.bounds(&summary.distances).map(|bound| bound * factor);
        Envelope::new(&summary.masses, summary.sky.as_ref(), lensing)
    }

    /// The log of the overlap of two events in the sky, inclination, polarisation and distance together, with an `angle`
    /// added to the later one's right ascension. It takes the place of the sky's overlap and the lensing factor.
    pub fn ln_arrivals_overlap(&self, first: &Arrivals, later: &Arrivals, angle: f64) -> Result<f64> {
        first.ln_overlap(later, angle, &self.priors, &self.magnifications)
    }

    /// An event's posterior over the prior, in masses and spins and on the sky, at any source.
    pub fn likelihood<'a>(&'a self, summary: &MixtureSummary) -> impl Fn(&Source) -> [f64; 2] + 'a {
        let (masses, sky) = (summary.masses.density(), summary.sky.as_ref().map(Mixture::density));
        move |source| {
            let read = |density: &mixture::Density, (point, prior): (Point, f64)| {
                density.at(point) / prior.max(1e-12).sqrt()
            };
            [
                read(&masses, self.masses(&source.binary, || 0.0)),
                sky.as_ref().map_or(1.0, |sky| read(sky, self.sky(source))),
            ]
        }
    }

    /// The log of the overlap of two or more events, each with its samples. Beyond two, the integrals are
    /// averages over the samples of the best measured.
    pub fn ln_overlap(&self, events: &[(MixtureSummary, &[Source])]) -> f64 {
        let lensing: f64 =
            events[1..].iter().map(|(later, _)| self.ln_lensing_factor(&events[0].0, later)).sum();
        if let [(first, _), (second, _)] = events {
            return lensing + first.ln_mass_overlap(second) + first.ln_sky_overlap(second, 0.0);
        }
        let sharpness = |place: &usize| events[*place].0.sharpness();
        let best = (0..events.len()).max_by(|a, b| sharpness(a).total_cmp(&sharpness(b))).unwrap_or(0);
        let samples = events[best].1;
        let mut logs = vec![[0.0; 2]; samples.len()];
        for (_, (summary, _)) in events.iter().enumerate().filter(|&(place, _)| place != best) {
            let likelihood = self.likelihood(summary);
            for (sums, sample) in logs.iter_mut().zip(samples) {
                let factors = likelihood(sample);
                *sums = [0, 1].map(|part| sums[part] + factors[part].ln());
            }
        }
        let ln_mean = |part: usize| {
            let highest = logs.iter().map(|sums| sums[part]).fold(f64::MIN, f64::max);
            highest
                + (logs.iter().map(|sums| (sums[part] - highest).exp()).sum::<f64>() / logs.len() as f64).ln()
        };
        lensing + ln_mean(0) + ln_mean(1)
    }
}
