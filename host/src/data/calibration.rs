//! What is known of one detector's errors of calibration. See `docs/calibration.md`.

use std::ops::RangeInclusive;

use rand_core::Rng;
use rand_distr::{Distribution, StandardNormal};
use serde::{Deserialize, Serialize};

use super::{Error, Result};

/// How many nodes a spline can have.
pub(crate) const NODES: RangeInclusive<usize> = 4..=40;
/// Every mean and standard deviation is smaller. A larger one is likely to be in percent or in degrees.
const LARGEST: f64 = 1.0;

/// The priors of one detector's errors of calibration, in bilby's convention.
///
/// A template is multiplied by `(1 + δA)(2 + iδφ)/(2 − iδφ)`. Both errors are cubic splines, through nodes that are evenly spaced
/// in the log of the frequency. Each node has a Gaussian prior.
///
/// ```
/// let mut analysis = lensfold::Injection::paper_pair()?.simulate()?;
/// let five_percent = lensfold::Calibration::new([20.0, 1024.0], vec![[0.0, 0.05]; 10], vec![[0.0, 0.05]; 10])?;
/// analysis.images[0].calibrations.insert("V1".into(), five_percent);
/// # Ok::<(), lensfold::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Calibration {
    pub(crate) band: [f64; 2],
    /// For the amplitude and for the phase: each node's mean and standard deviation.
    pub(crate) priors: [Vec<[f64; 2]>; 2],
}

impl Calibration {
    /// From the first and the last node in Hz, and each node's mean and standard deviation. The `phases` are in radians.
    pub fn new(band: [f64; 2], amplitudes: Vec<[f64; 2]>, phases: Vec<[f64; 2]>) -> Result<Self> {
        let ([low, high], counts) = (band, [amplitudes.len(), phases.len()]);
        let refuse = |cause: String| Err(Error::Invalid(cause));
        if !(low > 0.0 && low < high && high.is_finite()) {
            return refuse(format!("the nodes span {low} to {high} Hz, but must ascend from above 0"));
        } else if counts[0] != counts[1] || !NODES.contains(&counts[0]) {
            let [amplitudes, phases] = counts;
            return refuse(format!(
                "{amplitudes} nodes of amplitude and {phases} of phase; both need the same 4 to 40"
            ));
        }
        let this = Self { band, priors: [amplitudes, phases] };
        for (name, unit, priors) in
            [("amplitude", "shares", &this.priors[0]), ("phase", "radians", &this.priors[1])]
        {
            let is_wrong =
                |[mean, deviation]: &[f64; 2]| !(mean.abs() < LARGEST && (0.0..LARGEST).contains(deviation));
            if let Some(node) = priors.iter().position(is_wrong) {
                let ([mean, deviation], frequency) = (priors[node], this.frequency(node));
                return refuse(format!(
                    "at {frequency:.0} Hz the error of the {name} is {mean:.3} ± {deviation:.3}; both are {unit}, and below {LARGEST}"
                ));
            }
        }
        Ok(this)
    }

    pub(crate) fn nodes(&self) -> usize {
        self.priors[0].len()
    }

    /// That of a `node`, in Hz.
    pub(crate) fn frequency(&self, node: usize) -> f64 {
        self.band[0] * (self.band[1] / self.band[0]).powf(node as f64 / (self.nodes() - 1) as f64)
    }

    /// The errors that lie some standard deviations from the means. `offset` gives each number of those.
    pub(crate) fn errors(&self, mut offset: impl FnMut() -> f64) -> Recalibration {
        let each = |priors: &Vec<[f64; 2]>| {
            priors.iter().map(|[mean, deviation]| mean + deviation * offset()).collect()
        };
        Recalibration { band: Some(self.band), errors: self.priors.each_ref().map(each) }
    }

    pub(crate) fn draw(&self, rng: &mut impl Rng) -> Recalibration {
        self.errors(|| StandardNormal.sample(rng))
    }
}

/// One value of a detector's errors.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Recalibration {
    /// The first and the last node in Hz, if they are known.
    pub band: Option<[f64; 2]>,
    /// δA at each node, and δφ.
    pub errors: [Vec<f64>; 2],
}
