//! The overlap of two events in what the detectors measure best: the times, phases and amplitudes of their arrivals.
//!
//! Images of one merger share a place on the sky, an inclination and a polarisation: together, an *aspect*. With the
//! template held fixed, an event's likelihood at any aspect follows from each detector's complex SNR against time. It
//! needs no waveform, and it holds in the tails, where a posterior has no samples. Phases and time delays are
//! what phazap compares too (Ezquiaga, Hu and Lo 2023, arXiv:2308.06616).
//!
//! The signal is taken to have one harmonic and no precession, and its overall phase is left free.

mod draws;
mod series;
#[cfg(test)]
mod tests;

use lensfold_kernel::prior::{Parameter, Priors};
use lensfold_kernel::{InstructionSet, Source};
use rand_core::Rng;
use serde::{Deserialize, Serialize};

use self::draws::{Draws, TEMPERING};
use self::series::{Aspect, Fit, Series};
use super::magnification::Magnifications;
use crate::data::{Image, Result, Waveform};

/// The error stated for a ln C from the arrivals. `docs/catalogues.md` has the measurement.
pub(crate) const ARRIVALS_SCATTER: f64 = 2.0;

/// A pair is dropped after this share of the draws if its log overlap is then below [`HOPELESS`].
const FIRST_SHARE: usize = 4;
/// The masses add about 5 at most, and the other draws seldom more.
const HOPELESS: f64 = -12.0;

/// One event's likelihood at any aspect, and aspects that fit it: about 12 kB.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Arrivals {
    series: Series,
    draws: Draws,
}

impl Arrivals {
    /// From an event's strain and its posterior `samples`. `None` if they show no signal.
    pub fn new(
        image: &Image,
        (waveform, instructions): (&Waveform, InstructionSet),
        priors: &Priors,
        samples: &[Source],
        rng: &mut impl Rng,
    ) -> Result<Option<Self>> {
        let Some(series) = Series::new(image, waveform, instructions, samples)? else { return Ok(None) };
        let draws = Draws::new(&series.network(priors[Parameter::LuminosityDistance])?, priors, samples, rng);
        Ok(draws.map(|draws| Self { series, draws }))
    }

    /// The highest SNR over the network at any of its aspects.
    pub const fn snr(&self) -> f64 {
        self.draws.snr
    }

    /// The integral over the prior of both likelihoods, each over its own evidence, and the magnification's factor.
    ///
    /// Both events' draws serve, each weighted by the sum of the two densities that they came from (the balance
    /// heuristic). So it does not matter which event is the better measured.
    pub(super) fn ln_overlap(
        &self,
        later: &Self,
        angle: f64,
        priors: &Priors,
        magnifications: &Magnifications,
    ) -> Result<f64> {
        let distances = priors[Parameter::LuminosityDistance];
        let networks = [self.series.network(distances)?, later.series.network(distances)?];
        let term = |fits: [Fit; 2]| {
            let [first, second] = [(fits[0], &self.draws), (fits[1], &later.draws)].map(|(fit, draws)| {
                let ln_likelihood = f64::from(fit.ln_likelihood);
                [ln_likelihood - draws.ln_evidence, TEMPERING * ln_likelihood - draws.ln_tempered]
            });
            let ln_density = first[1].max(second[1]) + (-(first[1] - second[1]).abs()).exp().ln_1p();
            let [near, far] = fits.map(|fit| [[fit.distance, fit.density].map(f64::from)]);
            (first[0] + second[0] - ln_density).exp() * magnifications.mean_factor(&near, &far)
        };
        let turned = |aspect: Aspect, angle: f64| Aspect { ra: aspect.ra + angle as f32, ..aspect };
        let (mut sum, count) = (0.0, self.draws.each.len());
        for (done, (own, its)) in (1..).zip(self.draws.each.iter().zip(&later.draws.each)) {
            sum += term([own.1, networks[1].fit(turned(own.0, -angle))]);
            sum += term([networks[0].fit(turned(its.0, angle)), its.1]);
            if done == count || done == count / FIRST_SHARE && (sum / done as f64).ln() < HOPELESS {
                sum /= done as f64;
                break;
            }
        }
        Ok(sum.max(f64::MIN_POSITIVE).ln())
    }
}
