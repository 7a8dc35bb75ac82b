//! Aspects that fit one event, drawn by importance sampling round its posterior's places on the sky.

use std::f64::consts::TAU;

use lensfold_kernel::Source;
use lensfold_kernel::prior::{Parameter, Priors};
use rand_core::Rng;
use serde::{Deserialize, Serialize};

use super::series::{Aspect, Fit, Network};
use crate::data::resample;
use crate::runtime::seeds::uniform;

/// The draws follow this power of the likelihood, so that they reach into its tails.
pub(super) const TEMPERING: f64 = 0.5;
/// The aspects that are tried, and those that are kept.
const TRIED: usize = 16_384;
const KEPT: usize = 256;
/// The sky is cut into this many cells along each axis, at each level of detail. The finest are under a square degree.
const CELLS: [usize; 4] = [1, 16, 64, 256];

/// An event's aspects, and its integrals over their prior.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Draws {
    /// In a random order.
    pub each: Vec<(Aspect, Fit)>,
    /// Of the likelihood.
    pub ln_evidence: f64,
    /// Of its [`TEMPERING`] power.
    pub ln_tempered: f64,
    /// The highest at any of them.
    pub snr: f64,
}

/// The mean of a posterior's histograms at each level, on the square of the priors' quantiles of `ra` and `dec`.
struct Histograms {
    points: Vec<[f64; 2]>,
    counts: [Vec<u32>; CELLS.len()],
}

fn cell(point: [f64; 2], cells: usize) -> [usize; 2] {
    point.map(|share| ((share * cells as f64) as usize).min(cells - 1))
}

impl Histograms {
    fn new(priors: &Priors, samples: &[Source]) -> Self {
        let (ra, dec) = (priors[Parameter::Ra], priors[Parameter::Dec]);
        let point = |source: &Source| {
            [ra.cdf(ra.minimum() + (source.ra - ra.minimum()).rem_euclid(TAU)), dec.cdf(source.dec)]
        };
        let points: Vec<_> = samples.iter().map(point).collect();
        let counts = CELLS.map(|cells| {
            let mut counts = vec![0; cells * cells];
            points.iter().map(|&point| cell(point, cells)).for_each(|[x, y]| counts[x * cells + y] += 1);
            counts
        });
        Self { points, counts }
    }

    /// A point from the histogram of one `level`, and the density there of the mean of all.
    fn draw(&self, level: usize, rng: &mut impl Rng) -> ([f64; 2], f64) {
        let chosen = self.points[(rng.next_u64() % self.points.len() as u64) as usize];
        let point =
            cell(chosen, CELLS[level]).map(|place| (place as f64 + uniform(rng)) / CELLS[level] as f64);
        let densities = CELLS.iter().zip(&self.counts).map(|(&cells, counts)| {
            let [x, y] = cell(point, cells);
            f64::from(counts[x * cells + y]) * (cells * cells) as f64
        });
        (point, densities.sum::<f64>() / (CELLS.len() * self.points.len()) as f64)
    }
}

impl Draws {
    /// There is at least one sample. `None` if the likelihood has no finite integral.
    pub fn new(network: &Network, priors: &Priors, samples: &[Source], rng: &mut impl Rng) -> Option<Self> {
        let sky = Histograms::new(priors, samples);
        let draw = |number: usize| {
            let ([ra, dec], density) = sky.draw(number % CELLS.len(), rng);
            let aspect = Aspect {
                ra: priors[Parameter::Ra].quantile(ra) as f32,
                dec: priors[Parameter::Dec].quantile(dec) as f32,
                psi: priors[Parameter::Psi].quantile(uniform(rng)) as f32,
                cos_inclination: priors[Parameter::ThetaJn].quantile(uniform(rng)).cos() as f32,
            };
            (aspect, network.fit(aspect), density)
        };
        let tried: Vec<_> = (0..TRIED).map(draw).collect();
        let highest = tried.iter().map(|(_, fit, _)| f64::from(fit.ln_likelihood)).fold(f64::MIN, f64::max);
        let [(_, ln_evidence), (weights, ln_tempered)] = [1.0, TEMPERING].map(|power| {
            let weight = |(_, fit, density): &(_, Fit, f64)| {
                (power * (f64::from(fit.ln_likelihood) - highest)).exp() / density
            };
            let weights: Vec<f64> = tried.iter().map(weight).collect();
            let ln_mean = power * highest + (weights.iter().sum::<f64>() / TRIED as f64).ln();
            (weights, ln_mean)
        });
        (ln_evidence.is_finite() && ln_tempered.is_finite()).then(|| {
            let chosen = resample(&weights, KEPT, rng).into_iter();
            let each: Vec<_> = chosen.map(|place| (tried[place].0, tried[place].1)).collect();
            let squares = each.iter().flat_map(|&(aspect, _)| network.squared_snrs(aspect).0);
            Self { snr: f64::from(squares.fold(0.0, f32::max)).sqrt(), each, ln_evidence, ln_tempered }
        })
    }
}
