//! The binary in the frame that follows its orbital plane, and the black hole that it leaves.

use core::f64::consts::PI;

use num_traits::Float;

use super::collocation::cube_root;
use super::fits::remnant::{FINAL_SPIN, LEAST_ENERGY_FREQUENCY, RADIATED_ENERGY};
use super::fits::{Fit, Variables};
use crate::Error;
use crate::waveform::phenom_d::AlignedBinary;
use crate::waveform::phenom_d::series::CUBE_ROOT_OF_PI;

/// What every mode is built from. Frequencies are `Mf`, and those of orbits are the (2,2) mode's.
#[derive(Debug)]
pub(super) struct Coalescence {
    pub binary: AlignedBinary,
    pub fits: Variables,
    /// At the circular orbit of least energy, where the inspiral ends.
    pub least_energy: f64,
    /// At the innermost stable circular orbit about the remnant of the aligned spins.
    pub innermost_orbit: f64,
    /// The remnant's spin: that left by the aligned spins, until [`precess`](Self::precess) is called.
    pub final_spin: f64,
    final_mass: f64,
}

/// A quasinormal mode's complex frequency, as `Mf`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ringdown {
    pub frequency: f64,
    pub damping: f64,
}

impl Coalescence {
    pub fn new(binary: AlignedBinary) -> Result<Self, Error> {
        let fits = Variables::new(&binary);
        let spin = fits.value(&FINAL_SPIN);
        if spin.abs() > 1.0 {
            return Err(Error::Undefined("IMRPhenomX's remnant would spin faster than a black hole can"));
        }
        let (least_energy, innermost_orbit) = (fits.value(&LEAST_ENERGY_FREQUENCY), innermost_orbit(spin));
        if least_energy > innermost_orbit {
            return Err(Error::Undefined("IMRPhenomX's inspiral would outlast the remnant's stable orbits"));
        }
        let final_mass = 1.0 - fits.value(&RADIATED_ENERGY);
        Ok(Self { binary, fits, least_energy, innermost_orbit, final_spin: spin, final_mass })
    }

    /// Gives the remnant the spin that a precessing binary leaves, from its `square`.
    pub fn precess(&mut self, square: f64) {
        self.final_spin = square.sqrt().min(1.0).copysign(self.final_spin);
    }

    pub fn ringdown(&self, fits: &[Fit; 2]) -> Ringdown {
        let [frequency, damping] =
            self.fits.values_by_spin(fits, self.final_spin).map(|value| value / self.final_mass);
        Ringdown { frequency, damping }
    }

    /// The Newtonian amplitude of the (2,2) mode is this times `(Mf)^(-7/6)`.
    pub fn newtonian_amplitude(&self) -> f64 {
        (2.0 / 3.0 / CUBE_ROOT_OF_PI * self.binary.eta).sqrt()
    }
}

/// Twice the orbital frequency at the innermost stable circular orbit of a Kerr black hole of unit mass.
fn innermost_orbit(spin: f64) -> f64 {
    let (up, down) = (cube_root(1.0 + spin), cube_root(1.0 - spin));
    let first = (1.0 + up * down * (up + down)).min(3.0);
    let second = (3.0 * spin * spin + first * first).sqrt();
    let radius = 3.0 + second - ((3.0 - first) * (3.0 + first + 2.0 * second)).sqrt().copysign(spin);
    (PI * (radius * radius.sqrt() + spin)).recip()
}
