//! Priors that replace the default ones.

use lensfold_kernel::prior::{Parameter, Prior, Priors, Shape};

use crate::pointers::{Growable, each};
use crate::status::{Failure, Result, refuse};

/// In detector-frame solar masses.
pub const LENSFOLD_CHIRP_MASS: i64 = 1;
/// `mass_2 / mass_1`.
pub const LENSFOLD_MASS_RATIO: i64 = 2;
/// The heavier black hole's spin.
pub const LENSFOLD_A_1: i64 = 3;
/// The lighter one's.
pub const LENSFOLD_A_2: i64 = 4;
/// The first spin's tilt.
pub const LENSFOLD_TILT_1: i64 = 5;
/// The second's.
pub const LENSFOLD_TILT_2: i64 = 6;
/// The azimuth between the spins.
pub const LENSFOLD_PHI_12: i64 = 7;
/// The azimuth of the orbital angular momentum.
pub const LENSFOLD_PHI_JL: i64 = 8;
/// The inclination.
pub const LENSFOLD_THETA_JN: i64 = 9;
/// The polarisation angle.
pub const LENSFOLD_PSI: i64 = 10;
/// Right ascension.
pub const LENSFOLD_RA: i64 = 11;
/// Declination.
pub const LENSFOLD_DEC: i64 = 12;
/// The orbital phase.
pub const LENSFOLD_PHASE: i64 = 13;
/// The first image's apparent distance, in Mpc.
pub const LENSFOLD_LUMINOSITY_DISTANCE: i64 = 14;
/// The first image's time, in seconds from its trigger.
pub const LENSFOLD_TIME_OFFSET: i64 = 15;
/// Of each later image. Above 1 that is fainter.
pub const LENSFOLD_RELATIVE_MAGNIFICATION: i64 = 16;
/// Each later image's delay, less the difference of the triggers.
pub const LENSFOLD_DELAY_OFFSET: i64 = 17;
/// The heavier mass. Only its bounds count, and they cut the prior of the chirp mass and the mass ratio.
pub const LENSFOLD_MASS_1: i64 = 18;
/// The same for the lighter mass.
pub const LENSFOLD_MASS_2: i64 = 19;

/// The shape of the parameter's default prior.
pub const LENSFOLD_DEFAULT_SHAPE: i64 = 0;
/// Flat.
pub const LENSFOLD_UNIFORM: i64 = 1;
/// `x^alpha`. An `alpha` of -1 is flat in the log.
pub const LENSFOLD_POWER_LAW: i64 = 2;
/// `sin x`.
pub const LENSFOLD_SINE: i64 = 3;
/// `cos x`.
pub const LENSFOLD_COSINE: i64 = 4;
/// A normal distribution of `mu` and `sigma`.
pub const LENSFOLD_GAUSSIAN: i64 = 5;
/// For the distance: uniform in the comoving volume of Planck 2015.
pub const LENSFOLD_UNIFORM_COMOVING_VOLUME: i64 = 6;
/// The same, and in the source's own time.
pub const LENSFOLD_UNIFORM_SOURCE_FRAME: i64 = 7;
/// For the chirp mass and the mass ratio: flat in the two masses.
pub const LENSFOLD_UNIFORM_IN_COMPONENTS: i64 = 8;

/// One parameter's prior.
#[repr(C)]
pub struct lensfold_prior {
    /// `sizeof` this struct.
    pub size: u64,
    /// One of `LENSFOLD_CHIRP_MASS` to `LENSFOLD_MASS_2`.
    pub parameter: i64,
    /// One of `LENSFOLD_DEFAULT_SHAPE` to `LENSFOLD_UNIFORM_IN_COMPONENTS`.
    pub shape: i64,
    /// The lower bound.
    pub minimum: f64,
    /// The upper bound. If it equals the lower one, the parameter is fixed.
    pub maximum: f64,
    /// The exponent of a power law.
    pub alpha: f64,
    /// The mean of a Gaussian.
    pub mu: f64,
    /// Its standard deviation.
    pub sigma: f64,
}

unsafe impl Growable for lensfold_prior {}

impl lensfold_prior {
    fn apply(&self, priors: &mut Priors) -> Result {
        let Self { minimum, maximum, alpha, mu, sigma, .. } = *self;
        if let LENSFOLD_MASS_1 | LENSFOLD_MASS_2 = self.parameter {
            let mut bounds = priors.mass_bounds();
            bounds[usize::from(self.parameter == LENSFOLD_MASS_2)] = [minimum, maximum];
            return Ok(priors.set_mass_bounds(bounds)?);
        }
        let known = (LENSFOLD_CHIRP_MASS..).zip(Parameter::ALL).find(|(number, _)| *number == self.parameter);
        let (_, parameter) =
            known.ok_or(refuse("parameter", self.parameter as f64, "one of the header's"))?;
        let shape = match self.shape {
            LENSFOLD_DEFAULT_SHAPE => Priors::default()[parameter].shape(),
            LENSFOLD_UNIFORM => Shape::Uniform,
            LENSFOLD_POWER_LAW if alpha == -1.0 => Shape::LogUniform,
            LENSFOLD_POWER_LAW => Shape::PowerLaw { alpha },
            LENSFOLD_SINE => Shape::Sine,
            LENSFOLD_COSINE => Shape::Cosine,
            LENSFOLD_GAUSSIAN => Shape::Gaussian { mu, sigma },
            LENSFOLD_UNIFORM_COMOVING_VOLUME => Shape::UniformComovingVolume,
            LENSFOLD_UNIFORM_SOURCE_FRAME => Shape::UniformSourceFrame,
            LENSFOLD_UNIFORM_IN_COMPONENTS => Shape::UniformInComponents,
            other => return Err(refuse("shape", other as f64, "one of the header's")),
        };
        let prior =
            if minimum == maximum { Prior::fixed(minimum) } else { Prior::new(shape, minimum, maximum) };
        prior
            .and_then(|prior| priors.set(parameter, prior))
            .map_err(|cause| Failure::Prior(parameter.name(), cause))
    }
}

/// The default priors, with `count` of the caller's in their places.
pub(crate) unsafe fn read_priors(given: *const lensfold_prior, count: usize) -> Result<Priors> {
    let mut priors = Priors::default();
    for prior in each("a prior", given, count)? {
        lensfold_prior::read("a prior", prior)?.apply(&mut priors)?;
    }
    Ok(priors)
}
