//! The parameters of a merger, under bilby's names and in its units and frames.

use core::f64::consts::{FRAC_PI_2, PI};

use num_traits::Float;

use crate::Error;
use crate::morse::MorsePhase;
use crate::units::SOLAR_MASS_SECONDS;

/// All that the two polarisations depend on. Angles are in radians, and spins are taken at the waveform
/// model's reference frequency.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Binary {
    /// In detector-frame solar masses.
    pub chirp_mass: f64,
    /// `mass_2 / mass_1`, in (0, 1].
    pub mass_ratio: f64,
    /// The dimensionless spin of the heavier black hole, in [0, 1].
    pub a_1: f64,
    /// The dimensionless spin of the lighter black hole, in [0, 1].
    pub a_2: f64,
    /// The angle between the first spin and the orbital angular momentum.
    pub tilt_1: f64,
    /// The angle between the second spin and the orbital angular momentum.
    pub tilt_2: f64,
    /// The azimuth of the second spin from the first, in the orbital plane.
    pub phi_12: f64,
    /// The azimuth of the orbital angular momentum about the total one.
    pub phi_jl: f64,
    /// The angle between the total angular momentum and the line of sight.
    pub theta_jn: f64,
    /// The orbital phase at the reference frequency.
    pub phase: f64,
    /// In Mpc. For a lensed image, the apparent distance.
    pub luminosity_distance: f64,
}

impl Binary {
    /// The chirp mass of two component masses.
    pub fn chirp_mass_of(mass_1: f64, mass_2: f64) -> f64 {
        (mass_1 * mass_2).powf(0.6) / (mass_1 + mass_2).powf(0.2)
    }

    /// `m₁m₂/(m₁+m₂)²`, at most ¼.
    pub fn symmetric_mass_ratio(&self) -> f64 {
        (self.mass_ratio / (1.0 + self.mass_ratio).powi(2)).min(0.25)
    }

    /// In detector-frame solar masses.
    pub fn total_mass(&self) -> f64 {
        self.chirp_mass * self.symmetric_mass_ratio().powf(-0.6)
    }

    /// `[mass_1, mass_2]` in detector-frame solar masses.
    pub fn component_masses(&self) -> [f64; 2] {
        let mass_1 = self.total_mass() / (1.0 + self.mass_ratio);
        [mass_1, mass_1 * self.mass_ratio]
    }

    /// `[chi_1, chi_2]`, the spins' components along the orbital angular momentum.
    pub fn aligned_spins(&self) -> [f64; 2] {
        [self.a_1 * self.tilt_1.cos(), self.a_2 * self.tilt_2.cos()]
    }

    /// The same without the spins' components in the orbital plane. Each tilt is then 0 or π.
    pub fn aligned(&self) -> Self {
        let [(a_1, tilt_1), (a_2, tilt_2)] =
            self.aligned_spins().map(|spin| (spin.abs(), if spin < 0.0 { PI } else { 0.0 }));
        Self { a_1, tilt_1, a_2, tilt_2, phi_12: 0.0, phi_jl: 0.0, ..*self }
    }

    /// The mass-weighted aligned spin.
    pub fn chi_eff(&self) -> f64 {
        let [chi_1, chi_2] = self.aligned_spins();
        (chi_1 + self.mass_ratio * chi_2) / (1.0 + self.mass_ratio)
    }

    /// Roughly how many seconds the dominant mode takes from `frequency` Hz to the merger: the leading
    /// post-Newtonian term, `5/256 Mc^(-5/3) (πf)^(-8/3)`.
    pub fn chirp_time(&self, frequency: f64) -> f64 {
        5.0 / 256.0
            * (self.chirp_mass * SOLAR_MASS_SECONDS).powf(-5.0 / 3.0)
            * (PI * frequency).powf(-8.0 / 3.0)
    }

    /// Checks that every parameter is finite and physical.
    pub fn validate(&self) -> Result<(), Error> {
        Error::check_positive("chirp_mass", self.chirp_mass)?;
        let q = self.mass_ratio;
        Error::check("mass_ratio", q, q > 0.0 && q <= 1.0, "above 0 and at most 1")?;
        for (name, spin) in [("a_1", self.a_1), ("a_2", self.a_2)] {
            Error::check(name, spin, (0.0..=1.0).contains(&spin), "between 0 and 1")?;
        }
        for (name, angle) in [
            ("tilt_1", self.tilt_1),
            ("tilt_2", self.tilt_2),
            ("phi_12", self.phi_12),
            ("phi_jl", self.phi_jl),
            ("theta_jn", self.theta_jn),
            ("phase", self.phase),
        ] {
            Error::check_finite(name, angle)?;
        }
        Error::check_positive("luminosity_distance", self.luminosity_distance)
    }
}

/// One image of a merger as it arrives: the paper's Θ.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Source {
    /// Masses, spins, orientation and apparent distance.
    pub binary: Binary,
    /// Right ascension in radians.
    pub ra: f64,
    /// Declination in radians.
    pub dec: f64,
    /// The polarisation angle in radians.
    pub psi: f64,
    /// `geocent_time` less the image's trigger time, in seconds.
    pub time_offset: f64,
    /// The image's Morse phase; zero for an unlensed signal.
    pub n_phase: MorsePhase,
}

impl Source {
    /// Checks that every parameter is finite and physical.
    pub fn validate(&self) -> Result<(), Error> {
        self.binary.validate()?;
        Error::check_finite("ra", self.ra)?;
        // The margin admits a pole written with a few digits.
        Error::check("dec", self.dec, self.dec.abs() <= FRAC_PI_2 + 1e-3, "between -π/2 and π/2")?;
        Error::check_finite("psi", self.psi)?;
        Error::check_finite("geocent_time", self.time_offset)
    }
}
