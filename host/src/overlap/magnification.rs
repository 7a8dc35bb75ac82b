//! The prior of a later event's distance and time as an image, over their prior as those of an unrelated event.

use lensfold_kernel::prior::{Parameter, Prior, Priors, Shape};

/// Distances that no magnification in the prior joins get this share of the prior's mean density, since
/// their posteriors' tails go beyond the quantiles.
const FLOOR: f64 = 0.01;
/// The highest density of a prior is sought at this many even steps of its quantile and of its range.
const STEPS: u32 = 4096;
/// No prior's density rises by this factor between two of those steps.
const BETWEEN_STEPS: f64 = 1.01;

/// A distance in Mpc, and the prior's density there.
pub(super) type Distance = [f64; 2];

/// The prior of the relative magnification, with the widths of the priors of the times.
pub(super) struct Magnifications {
    /// The times' part.
    times: f64,
    /// `None` if it, or the distance, is fixed.
    prior: Option<Prior>,
    floor: f64,
    /// No density is higher. For a flat prior this is its density.
    highest: f64,
}

impl Magnifications {
    pub fn new(priors: &Priors) -> Self {
        let width = |parameter: Parameter| priors[parameter].maximum() - priors[parameter].minimum();
        let (prior, range) =
            (priors[Parameter::RelativeMagnification], width(Parameter::RelativeMagnification));
        let steps = (0..=STEPS).map(|step| f64::from(step) / f64::from(STEPS));
        let places = steps.flat_map(|share| [prior.quantile(share), prior.minimum() + share * range]);
        let highest = match prior.shape() {
            Shape::Uniform => range.recip(),
            _ => BETWEEN_STEPS * places.map(|place| prior.ln_density(place).exp()).fold(0.0, f64::max),
        };
        Self {
            times: width(Parameter::GeocentTime) / width(Parameter::DeltaT),
            prior: (!prior.is_fixed() && !priors[Parameter::LuminosityDistance].is_fixed()).then_some(prior),
            floor: FLOOR / range,
            highest,
        }
    }

    /// The mean of the ratio of the priors, over some distances of each event.
    pub fn mean_factor<const N: usize>(&self, first: &[Distance; N], later: &[Distance; N]) -> f64 {
        match self.prior {
            None => self.times,
            Some(prior) if prior.shape() == Shape::Uniform => {
                self.mean(first, later, prior, |_| self.highest)
            }
            Some(prior) => self.mean(first, later, prior, |value| prior.ln_density(value).exp()),
        }
    }

    /// The end of the prior that over a `share` of the magnifications lie beyond, and the mean factor under a flat prior
    /// that holds them all.
    pub fn beyond<const N: usize>(
        &self,
        first: &[Distance; N],
        later: &[Distance; N],
        share: f64,
    ) -> Option<(usize, f64)> {
        let [low, high] = self.prior?.bounds();
        let values = || first.iter().flat_map(|&near| later.map(|[far, _]| far * far * nearness(near)));
        let counts =
            [values().filter(|&value| value < low).count(), values().filter(|&value| value > high).count()];
        let end = counts.iter().position(|&count| count as f64 > share * (N * N) as f64)?;
        let mean = |distances: &[Distance; N], of: fn(Distance) -> f64| {
            distances.map(of).iter().sum::<f64>() / N as f64
        };
        Some((end, self.times * mean(first, nearness) * mean(later, farness) / values().fold(high, f64::max)))
    }

    /// With `μ = (d₂/d₁)²`, the ratio is `p(μ) 2μ / (d₂ p(d₂))`.
    fn mean<const N: usize>(
        &self,
        first: &[Distance; N],
        later: &[Distance; N],
        prior: Prior,
        density: impl Fn(f64) -> f64,
    ) -> f64 {
        let ([low, high], squares, mut sums) = (prior.bounds(), later.map(|[far, _]| far * far), [0.0; N]);
        for near in first.map(nearness) {
            for (sum, square) in sums.iter_mut().zip(squares) {
                let value = square * near;
                *sum += near * if (low..=high).contains(&value) { density(value) } else { self.floor };
            }
        }
        let total: f64 = sums.iter().zip(later).map(|(sum, &far)| sum * farness(far)).sum();
        self.times * total / (N * N) as f64
    }

    /// An event's shares of a bound on [`Self::mean_factor`]: as the first, and as the later.
    pub fn bounds<const N: usize>(&self, distances: &[Distance; N]) -> [f64; 2] {
        let mean = |of: fn(Distance) -> f64| distances.map(of).iter().sum::<f64>() / N as f64;
        match self.prior {
            None => [self.times, 1.0],
            Some(_) => [self.times * self.highest * mean(nearness), mean(farness)],
        }
    }
}

fn nearness([distance, _]: Distance) -> f64 {
    (distance * distance).recip()
}

fn farness([distance, density]: Distance) -> f64 {
    2.0 * distance / density.max(1e-300)
}
