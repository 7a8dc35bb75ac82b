//! The prior of one parameter.

use core::f64::consts::{FRAC_PI_2, PI};

use num_traits::Float;

use super::cosmology::{self, FlatCosmology};
use crate::Error;
use crate::math::{normal, quadrature};

/// How a prior's density varies between its bounds.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Shape {
    /// Flat.
    Uniform,
    /// `∝ 1/x`.
    LogUniform,
    /// `∝ x^alpha`.
    PowerLaw {
        /// The exponent.
        alpha: f64,
    },
    /// `∝ sin x`, within [0, π].
    Sine,
    /// `∝ cos x`, within [−π/2, π/2].
    Cosine,
    /// A normal distribution, cut at the bounds.
    Gaussian {
        /// The mean before the cut.
        mu: f64,
        /// The standard deviation before the cut.
        sigma: f64,
    },
    /// A luminosity distance in Mpc, uniform in comoving volume (Planck15).
    UniformComovingVolume,
    /// A luminosity distance in Mpc, uniform in comoving volume and source-frame time (Planck15).
    UniformSourceFrame,
    /// A mass ratio, as uniform component masses give it at a fixed chirp mass: `∝ (1+q)^(2/5) / q^(6/5)`.
    UniformInComponents,
    /// One value: both bounds.
    Fixed,
    /// A luminosity distance in Mpc, uniform in the comoving volume of any flat cosmology.
    Cosmological {
        /// The universe.
        cosmology: FlatCosmology,
        /// Whether it is uniform in source-frame time too.
        source_frame: bool,
    },
}

/// A Gaussian is cut this many standard deviations from its peak, which drops 1e-15 of it.
const GAUSSIAN_REACH: f64 = 8.0;
/// A bound this close to the end of an angle's range is that end, written with a few digits.
const ANGLE_ROUNDING: f64 = 2e-3;

/// A normalised prior on one parameter.
///
/// ```
/// use lensfold_kernel::prior::{Prior, Shape};
///
/// let distance = Prior::new(Shape::PowerLaw { alpha: 2.0 }, 0.0, 1000.0)?;
/// assert!((distance.quantile(0.125) - 500.0).abs() < 1e-9);
/// # Ok::<(), lensfold_kernel::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Prior {
    shape: Shape,
    minimum: f64,
    maximum: f64,
    /// [`Self::primitive`] at the minimum, and its growth up to the maximum.
    start: f64,
    mass: f64,
}

impl Prior {
    /// A prior of the given shape between two bounds.
    pub fn new(shape: Shape, minimum: f64, maximum: f64) -> Result<Self, Error> {
        let (mut low, mut high) = (minimum, maximum);
        let mut fit_angles = |first: f64, last: f64, expected| {
            Error::check("the minimum", minimum, minimum >= first - ANGLE_ROUNDING, expected)?;
            Error::check("the maximum", maximum, maximum <= last + ANGLE_ROUNDING, expected)?;
            (low, high) = (minimum.max(first), maximum.min(last));
            Ok(())
        };
        match shape {
            Shape::Fixed => {
                Error::check("the maximum", maximum, maximum == minimum, "the fixed value")?;
                return Self::fixed(minimum);
            }
            Shape::Uniform => {}
            Shape::PowerLaw { alpha: 0.0 } => return Self::new(Shape::Uniform, minimum, maximum),
            Shape::PowerLaw { alpha: -1.0 } => return Self::new(Shape::LogUniform, minimum, maximum),
            Shape::LogUniform | Shape::UniformInComponents => Error::check_positive("the minimum", minimum)?,
            Shape::PowerLaw { alpha } => {
                Error::check_finite("alpha", alpha)?;
                let integrable = minimum > 0.0 || (minimum == 0.0 && alpha > -1.0);
                Error::check("the minimum", minimum, integrable, "positive for this power law")?;
            }
            Shape::Sine => fit_angles(0.0, PI, "between 0 and π for a sine prior")?,
            Shape::Cosine => fit_angles(-FRAC_PI_2, FRAC_PI_2, "between -π/2 and π/2 for a cosine prior")?,
            Shape::Gaussian { mu, sigma } => {
                Error::check_finite("mu", mu)?;
                Error::check_positive("sigma", sigma)?;
                Error::check("the maximum", maximum.min(f64::MAX), maximum > minimum, "above the minimum")?;
                let peak = mu.clamp(minimum, maximum);
                low = minimum.max(peak - GAUSSIAN_REACH * sigma);
                high = maximum.min(peak + GAUSSIAN_REACH * sigma);
            }
            Shape::UniformComovingVolume | Shape::UniformSourceFrame | Shape::Cosmological { .. } => {
                Error::check("the minimum", minimum, minimum >= 0.0, "at least 0")?;
                Error::check(
                    "the maximum",
                    maximum,
                    maximum <= cosmology::MAXIMUM_DISTANCE,
                    "at most 1e6 Mpc",
                )?;
            }
        }
        Error::check_finite("the minimum", low)?;
        Error::check("the maximum", high, high > low, "finite and above the minimum, or the prior is empty")?;
        let mut prior = Self { shape, minimum: low, maximum: high, start: 0.0, mass: 1.0 };
        prior.start = prior.primitive(low);
        prior.mass = prior.primitive(high) - prior.start;
        if prior.mass.is_normal() {
            Ok(prior)
        } else {
            Err(Error::Undefined("the prior is empty between its bounds"))
        }
    }

    /// A flat prior.
    pub fn uniform(minimum: f64, maximum: f64) -> Result<Self, Error> {
        Self::new(Shape::Uniform, minimum, maximum)
    }

    /// A parameter that is known.
    pub fn fixed(value: f64) -> Result<Self, Error> {
        Error::check_finite("the value", value)?;
        Ok(Self { shape: Shape::Fixed, minimum: value, maximum: value, start: 0.0, mass: 1.0 })
    }

    /// How the density varies.
    pub const fn shape(&self) -> Shape {
        self.shape
    }

    /// The lower bound.
    pub const fn minimum(&self) -> f64 {
        self.minimum
    }

    /// The upper bound.
    pub const fn maximum(&self) -> f64 {
        self.maximum
    }

    /// Both bounds.
    pub const fn bounds(&self) -> [f64; 2] {
        [self.minimum, self.maximum]
    }

    /// Whether the prior admits one value only.
    pub const fn is_fixed(&self) -> bool {
        matches!(self.shape, Shape::Fixed)
    }

    /// Whether `x` lies within the bounds.
    pub fn contains(&self, x: f64) -> bool {
        (self.minimum..=self.maximum).contains(&x)
    }

    /// The log of the density: −∞ outside the bounds, and 0 at a fixed value.
    pub fn ln_density(&self, x: f64) -> f64 {
        if self.contains(x) { self.ln_slope(x) - self.mass.ln() } else { f64::NEG_INFINITY }
    }

    /// The probability below `x`.
    pub fn cdf(&self, x: f64) -> f64 {
        ((self.primitive(x.clamp(self.minimum, self.maximum)) - self.start) / self.mass).clamp(0.0, 1.0)
    }

    /// The value with the given `probability` below it.
    pub fn quantile(&self, probability: f64) -> f64 {
        let level = self.start + probability * self.mass;
        let x = match self.shape {
            Shape::Fixed | Shape::Uniform => level,
            Shape::LogUniform => level.exp(),
            Shape::PowerLaw { alpha } => (level * (alpha + 1.0)).powf((alpha + 1.0).recip()),
            Shape::Sine => (-level).clamp(-1.0, 1.0).acos(),
            Shape::Cosine => level.clamp(-1.0, 1.0).asin(),
            Shape::Gaussian { mu, sigma } if self.minimum > mu => mu - sigma * normal::quantile(-level),
            Shape::Gaussian { mu, sigma } => mu + sigma * normal::quantile(level),
            Shape::UniformComovingVolume
            | Shape::UniformSourceFrame
            | Shape::Cosmological { .. }
            | Shape::UniformInComponents => self.solve_primitive(level),
        };
        x.clamp(self.minimum, self.maximum)
    }

    /// The exponent of a density that is a power of `x`.
    pub(crate) const fn exponent(&self) -> Option<f64> {
        match self.shape {
            Shape::Uniform => Some(0.0),
            Shape::LogUniform => Some(-1.0),
            Shape::PowerLaw { alpha } => Some(alpha),
            _ => None,
        }
    }

    /// The log of the derivative of [`Self::primitive`].
    fn ln_slope(&self, x: f64) -> f64 {
        match self.shape {
            Shape::Fixed | Shape::Uniform => 0.0,
            Shape::LogUniform => -x.ln(),
            Shape::PowerLaw { alpha } => alpha * x.ln(),
            Shape::Sine => x.sin().ln(),
            Shape::Cosine => x.cos().ln(),
            Shape::Gaussian { mu, sigma } => {
                -0.5 * ((x - mu) / sigma).powi(2) - sigma.ln() - normal::LN_SQRT_TAU
            }
            Shape::UniformInComponents => 0.4 * x.ln_1p() - 1.2 * x.ln(),
            Shape::UniformComovingVolume => cosmology::ln_density(&cosmology::COMOVING_VOLUME, x),
            Shape::UniformSourceFrame => cosmology::ln_density(&cosmology::SOURCE_FRAME, x),
            Shape::Cosmological { cosmology, source_frame } => cosmology.ln_density(source_frame, x),
        }
    }

    /// An integral of the unnormalised density.
    fn primitive(&self, x: f64) -> f64 {
        match self.shape {
            Shape::Fixed => 0.5,
            Shape::Uniform => x,
            Shape::LogUniform => x.ln(),
            Shape::PowerLaw { alpha } => x.powf(alpha + 1.0) / (alpha + 1.0),
            Shape::Sine => -x.cos(),
            Shape::Cosine => x.sin(),
            // In the upper tail the distribution function rounds to 1, and its complement does not.
            Shape::Gaussian { mu, sigma } if self.minimum > mu => -normal::cdf((mu - x) / sigma),
            Shape::Gaussian { mu, sigma } => normal::cdf((x - mu) / sigma),
            // The integrand is smoother in the square root of the parameter.
            Shape::UniformComovingVolume
            | Shape::UniformSourceFrame
            | Shape::Cosmological { .. }
            | Shape::UniformInComponents => quadrature::integrate(self.minimum.sqrt(), x.sqrt(), 2, |root| {
                2.0 * root * self.ln_slope(root * root).exp()
            }),
        }
    }

    /// Inverts [`Self::primitive`] by Newton's method, bisecting where a step would leave the bracket.
    fn solve_primitive(&self, level: f64) -> f64 {
        let (mut low, mut high) = (self.minimum, self.maximum);
        let mut x = 0.5 * (low + high);
        for _ in 0..100 {
            let excess = self.primitive(x) - level;
            if excess.abs() <= 1e-14 * self.mass {
                break;
            }
            *(if excess > 0.0 { &mut high } else { &mut low }) = x;
            let next = x - excess / self.ln_slope(x).exp();
            x = if next > low && next < high { next } else { 0.5 * (low + high) };
        }
        x
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn density_distribution_and_quantile_agree_for_every_shape() {
        for (shape, minimum, maximum) in [
            (Shape::Uniform, -1.0, 3.0),
            (Shape::LogUniform, 0.1, 20.0),
            (Shape::PowerLaw { alpha: 2.0 }, 100.0, 1e4),
            (Shape::PowerLaw { alpha: -2.3 }, 5.0, 80.0),
            (Shape::Sine, 0.2, PI),
            (Shape::Cosine, -FRAC_PI_2, 0.4),
            (Shape::Gaussian { mu: 1.0, sigma: 0.5 }, 0.0, f64::INFINITY),
            (Shape::Gaussian { mu: 0.0, sigma: 1.0 }, 9.0, 10.0),
            (Shape::UniformComovingVolume, 0.0, 5e4),
            (Shape::UniformSourceFrame, 100.0, 1e4),
            (Shape::UniformInComponents, 0.05, 1.0),
        ] {
            let prior = Prior::new(shape, minimum, maximum).unwrap();
            for probability in [1e-3, 0.1, 0.5, 0.9, 1.0] {
                let x = prior.quantile(probability);
                let below = quadrature::integrate(prior.minimum(), x, 40, |x| prior.ln_density(x).exp());
                assert!((below - probability).abs() < 1e-8, "{shape:?} holds {below} below {x}");
                assert!((prior.cdf(x) - probability).abs() < 1e-10, "{shape:?} at {probability}");
            }
        }
    }

    /// Densities at 500, 2,000 and 8,000 Mpc from bilby 2.8.2.
    #[test]
    fn cosmological_priors_are_bilbys() {
        for (shape, densities) in [
            (Shape::UniformComovingVolume, [6.732357e-6, 4.857376e-5, 1.474124e-4]),
            (Shape::UniformSourceFrame, [1.149211e-5, 6.719593e-5, 1.297985e-4]),
        ] {
            let prior = Prior::new(shape, 100.0, 1e4).unwrap();
            for (distance, density) in [500.0, 2000.0, 8000.0].into_iter().zip(densities) {
                assert!((prior.ln_density(distance) - density.ln()).abs() < 5e-4, "{shape:?} at {distance}");
            }
        }
    }

    /// The same densities for astropy's `FlatwCDM(H0, Om0, w0)`.
    #[test]
    fn priors_in_any_flat_cosmology_are_bilbys() {
        for ([h0, om0, w0], source_frame, densities) in [
            ([67.9, 0.3065, -1.0], true, [1.149508e-5, 6.716180e-5, 1.298410e-4]),
            ([50.0, 1.0, -1.0], false, [7.348208e-6, 5.508544e-5, 1.399947e-4]),
            ([90.0, 0.15, -1.0], true, [1.319918e-5, 6.819859e-5, 1.300601e-4]),
            ([90.0, 0.15, -0.7], true, [1.580562e-5, 7.575929e-5, 1.241084e-4]),
        ] {
            let shape =
                Shape::Cosmological { cosmology: FlatCosmology::new(h0, om0, w0).unwrap(), source_frame };
            let prior = Prior::new(shape, 100.0, 1e4).unwrap();
            for (distance, density) in [500.0, 2000.0, 8000.0].into_iter().zip::<[f64; 3]>(densities) {
                assert!((prior.ln_density(distance) - density.ln()).abs() < 5e-4, "{shape:?} at {distance}");
            }
            assert!((prior.cdf(prior.quantile(0.3)) - 0.3).abs() < 1e-10);
        }
    }

    #[test]
    fn empty_priors_are_refused() {
        assert!(Prior::uniform(2.0, 2.0).is_err());
        assert!(Prior::uniform(0.0, f64::NAN).is_err());
        assert!(Prior::new(Shape::LogUniform, 0.0, 1.0).is_err());
        assert!(Prior::new(Shape::Gaussian { mu: 0.0, sigma: 1.0 }, 50.0, 60.0).is_err());
    }
}
