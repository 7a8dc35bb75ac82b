//! The dominant mode on blocks of frequencies: what IMRPhenomD projects and IMRPhenomPv2 twists.
//!
//! Phases are summed in double precision and then wrapped. All that follows is bounded, and is done in single
//! precision, until the factor that holds the distance and the reference phase is applied.

use core::f64::consts::PI;

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, mask32x16};
use num_complex::Complex64;
use num_traits::Float;

use super::Ringdown;
use super::amplitude::{Amplitude, BlockAmplitude};
use super::phase::{BlockPhase, Phase};
use super::series::{CUBE_ROOT_OF_PI, Powers, lanes, narrowed};
use crate::math::elementary::cis_pi_f32;
use crate::math::simd::{Complex32x16, Complex64x8};
use crate::units::{MEGAPARSEC_SECONDS, SOLAR_MASS_SECONDS};
use crate::waveform::FrequencyGrid;
use crate::waveform::grid::FrequencyBlock;
use crate::{Binary, Error};

/// The `Mf` above which the signal is zero.
pub(crate) const CUTOFF: f64 = 0.2;
/// Below this `Mf` the phase passes 1e15 radians, and double precision holds nothing of it.
const LOWEST_FREQUENCY: f64 = 1e-10;

/// The dimensional numbers of a signal.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scales {
    /// The total mass in seconds.
    pub mass: Powers,
    /// `Mf` at the reference frequency.
    pub reference: Powers,
    /// Multiplies `f^(-7/6)` to give the Newtonian `h₊` of an edge-on binary, with `exp(2i phase)`.
    pub strain: Complex64,
}

impl Scales {
    /// Refuses all input on which the frequency loop could overflow.
    #[inline]
    pub fn new(binary: &Binary, reference_frequency: &Powers, grid: &FrequencyGrid) -> Result<Self, Error> {
        binary.validate()?;
        let Binary { chirp_mass, mass_ratio, luminosity_distance: distance, .. } = *binary;
        Error::check("chirp_mass", chirp_mass, (1e-6..=1e9).contains(&chirp_mass), "between 1e-6 and 1e9")?;
        Error::check("mass_ratio", mass_ratio, mass_ratio >= 1e-3, "at least 0.001 for this model")?;
        Error::check("luminosity_distance", distance, distance >= 1e-100, "at least 1e-100")?;

        let eta = binary.symmetric_mass_ratio();
        let mass = Powers::from_ln((chirp_mass * SOLAR_MASS_SECONDS).ln() - 0.6 * eta.ln());
        let reference = mass.times(reference_frequency);
        let in_range = (LOWEST_FREQUENCY..=1e3).contains(&reference.value);
        let expected = "between 1e-10 and 1000 over the total mass in seconds";
        Error::check("reference_frequency", reference_frequency.value, in_range, expected)?;
        if grid.lowest * mass.value < LOWEST_FREQUENCY {
            let expected = "at least 1e-10 over the total mass in seconds";
            return Err(Error::Parameter { name: "a frequency", value: grid.lowest, expected });
        }

        let size = (5.0 / 96.0 / (PI * CUBE_ROOT_OF_PI) * eta * mass.inverse_cube_root).sqrt() * mass.value;
        let turn = Complex64::cis(binary.phase);
        Ok(Self { mass, reference, strain: turn * turn * (size / (distance * MEGAPARSEC_SECONDS)) })
    }

    /// The frequency in Hz above which the signal is zero.
    pub fn cutoff(&self) -> f64 {
        CUTOFF / self.mass.value
    }
}

/// `f^(-7/6) A(Mf) exp(-iΦ(Mf))`, ready for the frequency loop.
pub(crate) struct Carrier {
    amplitude: BlockAmplitude,
    phase: BlockPhase,
    mass: f64,
    mass_cube_root: f32,
    ringdown: f64,
    /// As a detuning.
    cutoff: f32,
}

/// A [`Carrier`] on one block.
pub(crate) struct CarrierBlock<S: Simd> {
    /// Arbitrary, and maybe not finite, above the cutoff.
    pub value: Complex32x16<S>,
    /// `(Mf)^⅓`.
    pub cube_root: f32x16<S>,
    below_cutoff: mask32x16<S>,
}

impl Carrier {
    #[inline]
    pub fn new(amplitude: &Amplitude, phase: &Phase, ringdown: Ringdown, mass: &Powers) -> Self {
        Self {
            amplitude: amplitude.for_blocks(),
            phase: phase.for_blocks(mass),
            mass: mass.value,
            mass_cube_root: mass.cube_root as f32,
            ringdown: ringdown.frequency,
            cutoff: (CUTOFF - ringdown.frequency) as f32,
        }
    }

    #[inline(always)]
    pub fn on<S: Simd>(&self, simd: S, block: &FrequencyBlock) -> CarrierBlock<S> {
        // Counting from the ringdown frequency keeps its narrow resonance resolved in single precision.
        let low = lanes(simd, &block.value, 0).mul_sub(self.mass, self.ringdown);
        let detuning = low.narrow(lanes(simd, &block.value, 8).mul_sub(self.mass, self.ringdown));
        let cube_root = narrowed(simd, &block.cube_root) * self.mass_cube_root;
        let amplitude = self.amplitude.at(cube_root, detuning) * narrowed(simd, &block.newtonian_amplitude);
        let value = cis_pi_f32(self.phase.half_turns(block, detuning)).conj().scale(amplitude);
        CarrierBlock { value, cube_root, below_cutoff: detuning.simd_le(self.cutoff) }
    }
}

impl<S: Simd> CarrierBlock<S> {
    /// The two halves of `signal` in double precision, and zero above the cutoff.
    #[inline(always)]
    pub fn finish(&self, signal: Complex32x16<S>) -> [Complex64x8<S>; 2] {
        let zero = f32x16::splat(signal.re.token(), 0.0);
        let re = self.below_cutoff.select(signal.re, zero).widen();
        let im = self.below_cutoff.select(signal.im, zero).widen();
        [Complex64x8 { re: re.0, im: im.0 }, Complex64x8 { re: re.1, im: im.1 }]
    }
}
