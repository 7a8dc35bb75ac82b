//! Priors on the source and lensing parameters.

mod cosmology;
mod distribution;

use core::f64::consts::{FRAC_PI_2, PI, TAU};
use core::ops::{Index, RangeInclusive};

pub use self::cosmology::FlatCosmology;
pub use self::distribution::{Prior, Shape};
use crate::math::quadrature;
use crate::{Binary, Error, Source};

/// A parameter that has a prior. The Morse phases have none to choose: every value is equally likely.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parameter {
    /// [`Binary::chirp_mass`].
    ChirpMass,
    /// [`Binary::mass_ratio`].
    MassRatio,
    /// [`Binary::a_1`].
    A1,
    /// [`Binary::a_2`].
    A2,
    /// [`Binary::tilt_1`].
    Tilt1,
    /// [`Binary::tilt_2`].
    Tilt2,
    /// [`Binary::phi_12`].
    Phi12,
    /// [`Binary::phi_jl`].
    PhiJl,
    /// [`Binary::theta_jn`].
    ThetaJn,
    /// [`Source::psi`].
    Psi,
    /// [`Source::ra`].
    Ra,
    /// [`Source::dec`].
    Dec,
    /// [`Binary::phase`].
    Phase,
    /// [`Binary::luminosity_distance`] of the first image.
    LuminosityDistance,
    /// [`Source::time_offset`] of the first image: seconds from its trigger.
    GeocentTime,
    /// [`Lensing::relative_magnification`](crate::lensing::Lensing::relative_magnification).
    RelativeMagnification,
    /// [`Lensing::delay_offset`](crate::lensing::Lensing::delay_offset): seconds from the triggers' difference.
    DeltaT,
}

impl Parameter {
    /// Every parameter: the fifteen of the source, then the two of a later image.
    pub const ALL: [Self; 17] = [
        Self::ChirpMass,
        Self::MassRatio,
        Self::A1,
        Self::A2,
        Self::Tilt1,
        Self::Tilt2,
        Self::Phi12,
        Self::PhiJl,
        Self::ThetaJn,
        Self::Psi,
        Self::Ra,
        Self::Dec,
        Self::Phase,
        Self::LuminosityDistance,
        Self::GeocentTime,
        Self::RelativeMagnification,
        Self::DeltaT,
    ];

    /// The parameters of a [`Source`].
    pub const SOURCE: &[Self] = Self::ALL.split_at(15).0;

    /// bilby's name, or golum's for a lensing parameter.
    pub const fn name(self) -> &'static str {
        [
            "chirp_mass",
            "mass_ratio",
            "a_1",
            "a_2",
            "tilt_1",
            "tilt_2",
            "phi_12",
            "phi_jl",
            "theta_jn",
            "psi",
            "ra",
            "dec",
            "phase",
            "luminosity_distance",
            "geocent_time",
            "relative_magnification",
            "delta_t",
        ][self as usize]
    }

    /// The parameter that has this [`name`](Self::name).
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|parameter| parameter.name() == name)
    }

    /// Its place in a source; `None` for a lensing parameter.
    pub fn in_source(self, source: &mut Source) -> Option<&mut f64> {
        let binary = &mut source.binary;
        Some(match self {
            Self::ChirpMass => &mut binary.chirp_mass,
            Self::MassRatio => &mut binary.mass_ratio,
            Self::A1 => &mut binary.a_1,
            Self::A2 => &mut binary.a_2,
            Self::Tilt1 => &mut binary.tilt_1,
            Self::Tilt2 => &mut binary.tilt_2,
            Self::Phi12 => &mut binary.phi_12,
            Self::PhiJl => &mut binary.phi_jl,
            Self::ThetaJn => &mut binary.theta_jn,
            Self::Phase => &mut binary.phase,
            Self::LuminosityDistance => &mut binary.luminosity_distance,
            Self::Psi => &mut source.psi,
            Self::Ra => &mut source.ra,
            Self::Dec => &mut source.dec,
            Self::GeocentTime => &mut source.time_offset,
            Self::RelativeMagnification | Self::DeltaT => return None,
        })
    }

    /// Its value in a source; `None` for a lensing parameter.
    pub fn of(self, source: &Source) -> Option<f64> {
        self.in_source(&mut { *source }).copied()
    }

    /// The period of an angle that wraps round.
    pub const fn period(self) -> Option<f64> {
        match self {
            Self::Phi12 | Self::PhiJl | Self::Ra | Self::Phase => Some(TAU),
            Self::Psi => Some(PI),
            _ => None,
        }
    }

    /// The values that a prior may admit, and the same in words.
    pub const fn domain(self) -> (RangeInclusive<f64>, &'static str) {
        match self {
            Self::ChirpMass => (0.5..=1000.0, "between 0.5 and 1000"),
            Self::MassRatio => (0.01..=1.0, "between 0.01 and 1"),
            Self::A1 | Self::A2 => (0.0..=1.0, "between 0 and 1"),
            Self::Tilt1 | Self::Tilt2 | Self::ThetaJn => (0.0..=PI, "between 0 and π"),
            Self::Dec => (-FRAC_PI_2..=FRAC_PI_2, "between -π/2 and π/2"),
            Self::Phi12 | Self::PhiJl | Self::Psi | Self::Ra | Self::Phase => {
                (-6.3..=6.3, "between -2π and 2π")
            }
            Self::LuminosityDistance => (0.0..=1e6, "between 0 and 1e6 Mpc"),
            Self::RelativeMagnification => (0.0..=1e6, "between 0 and 1e6"),
            Self::GeocentTime | Self::DeltaT => (-0.5..=0.5, "an offset from the trigger, within 0.5 s"),
        }
    }

    const fn default_prior(self) -> (Shape, f64, f64) {
        match self {
            Self::ChirpMass => (Shape::Uniform, 10.0, 100.0),
            Self::MassRatio => (Shape::Uniform, 0.1, 1.0),
            Self::A1 | Self::A2 => (Shape::Uniform, 0.0, 0.99),
            Self::Tilt1 | Self::Tilt2 | Self::ThetaJn => (Shape::Sine, 0.0, PI),
            Self::Dec => (Shape::Cosine, -FRAC_PI_2, FRAC_PI_2),
            Self::Phi12 | Self::PhiJl | Self::Ra | Self::Phase => (Shape::Uniform, 0.0, TAU),
            Self::Psi => (Shape::Uniform, 0.0, PI),
            Self::LuminosityDistance => (Shape::PowerLaw { alpha: 2.0 }, 100.0, 10_000.0),
            Self::RelativeMagnification => (Shape::Uniform, 0.01, 20.0),
            Self::GeocentTime | Self::DeltaT => (Shape::Uniform, -0.1, 0.1),
        }
    }
}

/// The narrowest prior on a time, in seconds. A narrower one would fall between the SNR table's points.
const NARROWEST_TIME_WINDOW: f64 = 0.005;

/// The priors of an analysis: one for each [`Parameter`], and bounds on the component masses and their sum.
///
/// ```
/// use lensfold_kernel::prior::{Parameter, Prior, Priors};
///
/// let mut priors = Priors::default();
/// priors.set(Parameter::RelativeMagnification, Prior::uniform(0.01, 50.0)?)?;
/// assert_eq!(priors[Parameter::ChirpMass].maximum(), 100.0);
/// # Ok::<(), lensfold_kernel::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Priors {
    each: [Prior; Parameter::ALL.len()],
    /// Of `mass_1`, `mass_2` and the total.
    mass_bounds: [[f64; 2]; 3],
}

impl Default for Priors {
    fn default() -> Self {
        let each = Parameter::ALL.map(|parameter| {
            let (shape, minimum, maximum) = parameter.default_prior();
            Prior::new(shape, minimum, maximum).expect("the default priors are valid")
        });
        Self { each, mass_bounds: [[0.0, f64::INFINITY]; 3] }
    }
}

impl Index<Parameter> for Priors {
    type Output = Prior;

    fn index(&self, parameter: Parameter) -> &Prior {
        &self.each[parameter as usize]
    }
}

/// `mass_1`, `mass_2` and their sum.
fn bounded_masses(binary: &Binary) -> [f64; 3] {
    let [heavy, light] = binary.component_masses();
    [heavy, light, heavy + light]
}

impl Priors {
    /// Replaces one prior, if it stays within the parameter's [`domain`](Parameter::domain).
    pub fn set(&mut self, parameter: Parameter, prior: Prior) -> Result<(), Error> {
        let (domain, expected) = parameter.domain();
        for bound in [prior.minimum(), prior.maximum()] {
            Error::check(parameter.name(), bound, domain.contains(&bound), expected)?;
        }
        match parameter {
            Parameter::GeocentTime | Parameter::DeltaT
                if prior.shape() != Shape::Uniform
                    || prior.maximum() - prior.minimum() < NARROWEST_TIME_WINDOW =>
            {
                return Err(Error::Undefined("a prior on a time must be uniform and at least 5 ms wide"));
            }
            Parameter::LuminosityDistance | Parameter::RelativeMagnification => {
                Error::check_positive(parameter.name(), prior.maximum())?;
            }
            _ => {}
        }
        self.each[parameter as usize] = prior;
        Ok(())
    }

    /// Confines `[mass_1, mass_2]` to `[minimum, maximum]` each. The prior is normalised within the bounds.
    pub fn set_mass_bounds(&mut self, [first, second]: [[f64; 2]; 2]) -> Result<(), Error> {
        self.confine([first, second, self.total_mass_bounds()])
    }

    /// The same for `mass_1 + mass_2`.
    pub fn set_total_mass_bounds(&mut self, bounds: [f64; 2]) -> Result<(), Error> {
        self.confine([self.mass_bounds[0], self.mass_bounds[1], bounds])
    }

    fn confine(&mut self, bounds: [[f64; 2]; 3]) -> Result<(), Error> {
        for (name, [minimum, maximum]) in ["mass_1", "mass_2", "total_mass"].into_iter().zip(bounds) {
            Error::check(
                name,
                minimum,
                minimum >= 0.0 && maximum > minimum,
                "at least 0 and below its maximum",
            )?;
        }
        self.mass_bounds = bounds;
        Ok(())
    }

    /// The bounds on `[mass_1, mass_2]`.
    pub const fn mass_bounds(&self) -> [[f64; 2]; 2] {
        [self.mass_bounds[0], self.mass_bounds[1]]
    }

    /// The bounds on their sum.
    pub const fn total_mass_bounds(&self) -> [f64; 2] {
        self.mass_bounds[2]
    }

    /// Whether the component masses and their sum lie within their bounds.
    pub fn admits_masses(&self, binary: &Binary) -> bool {
        let holds = |(mass, [low, high]): (f64, [f64; 2])| (low..=high).contains(&mass);
        self.mass_bounds == [[0.0, f64::INFINITY]; 3]
            || bounded_masses(binary).into_iter().zip(self.mass_bounds).all(holds)
    }

    /// The share of the priors on chirp mass and mass ratio that the bounds on the masses leave.
    /// It is an error if they leave less than a thousandth.
    pub fn mass_fraction(&self) -> Result<f64, Error> {
        let chirp_mass = self[Parameter::ChirpMass];
        let fraction = quadrature::integrate(0.0, 1.0, 64, |probability| {
            let mass_ratio = self[Parameter::MassRatio].quantile(probability);
            let masses = bounded_masses(&Binary { chirp_mass: 1.0, mass_ratio, ..Binary::default() });
            let each = masses.into_iter().zip(self.mass_bounds);
            let allowed = each.fold(0.0..=f64::INFINITY, |allowed, (mass, [low, high])| {
                (low / mass).max(*allowed.start())..=(high / mass).min(*allowed.end())
            });
            if chirp_mass.is_fixed() {
                f64::from(allowed.contains(&chirp_mass.minimum()))
            } else {
                (chirp_mass.cdf(*allowed.end()) - chirp_mass.cdf(*allowed.start())).max(0.0)
            }
        });
        if fraction < 1e-3 {
            return Err(Error::Undefined(
                "the prior is empty, or nearly: the bounds on mass_1, mass_2 and total_mass leave under 0.1% of chirp_mass and mass_ratio",
            ));
        }
        Ok(fraction)
    }

    /// The earliest and latest merger of a later image, in seconds from its own trigger.
    pub fn later_times(&self) -> [f64; 2] {
        let (first, delay) = (self[Parameter::GeocentTime], self[Parameter::DeltaT]);
        [first.minimum() + delay.minimum(), first.maximum() + delay.maximum()]
    }

    /// The same, given that the first image merged `first` seconds from its trigger.
    pub(crate) fn later_times_given(&self, first: f64) -> [f64; 2] {
        self[Parameter::DeltaT].bounds().map(|delay| first + delay)
    }

    /// Whether an angle's prior is flat over one whole period.
    pub(crate) fn is_circular(&self, parameter: Parameter) -> bool {
        let prior = self[parameter];
        let whole = |period: f64| ((prior.maximum() - prior.minimum()) / period - 1.0).abs() < 1e-3;
        prior.shape() == Shape::Uniform && parameter.period().is_some_and(whole)
    }

    /// Whether a parameter has its default prior.
    pub(crate) fn is_default(&self, parameter: Parameter) -> bool {
        let prior = self[parameter];
        (prior.shape(), prior.minimum(), prior.maximum()) == parameter.default_prior()
    }
}
