//! The dominant mode on blocks of frequencies: what IMRPhenomD projects and IMRPhenomPv2 twists.
//!
//! Phases are summed in double precision and then wrapped. All that follows is bounded, and is done in single
//! precision, until the factor that holds the distance and the reference phase is applied.

use core::f64::consts::PI;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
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

/// How many blocks go through each stage of a frequency loop together. One long loop would wait on its
/// own results; in short ones the processor overlaps the blocks. A microcontroller would only lose stack.
pub(crate) const BATCH: usize = if cfg!(target_pointer_width = "64") { 4 } else { 1 };

/// A [`Carrier`] on one block. Above the cutoff its values are arbitrary, and may not be finite.
#[derive(Clone, Copy)]
pub(crate) struct CarrierBlock<S: Simd> {
    /// `Mf` less the ringdown frequency, which keeps the narrow resonance resolved in single precision.
    detuning: f32x16<S>,
    /// `(Mf)^⅓`.
    cube_root: f32x16<S>,
    amplitude: f32x16<S>,
    half_turns: f32x16<S>,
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

    /// Evaluates the carrier on a batch of blocks.
    #[inline(always)]
    pub fn fill<S: Simd>(&self, simd: S, blocks: &[FrequencyBlock], out: &mut [CarrierBlock<S>; BATCH]) {
        for (block, out) in blocks.iter().zip(&mut *out) {
            let low = lanes(simd, &block.value, 0).mul_sub(self.mass, self.ringdown);
            out.detuning = low.narrow(lanes(simd, &block.value, 8).mul_sub(self.mass, self.ringdown));
            out.cube_root = narrowed(simd, &block.cube_root) * self.mass_cube_root;
            out.amplitude = narrowed(simd, &block.newtonian_amplitude);
        }
        for out in out.iter_mut().take(blocks.len()) {
            out.amplitude *= self.amplitude.at(out.cube_root, out.detuning);
        }
        for (block, out) in blocks.iter().zip(out) {
            out.half_turns = self.phase.half_turns(block, out.detuning);
        }
    }

    /// The two halves of `signal` in double precision, and zero above the cutoff.
    #[inline(always)]
    pub fn finish<S: Simd>(&self, block: &CarrierBlock<S>, signal: Complex32x16<S>) -> [Complex64x8<S>; 2] {
        let zero = f32x16::splat(signal.re.token(), 0.0);
        let below_cutoff = block.detuning.simd_le(self.cutoff);
        let re = below_cutoff.select(signal.re, zero).widen();
        let im = below_cutoff.select(signal.im, zero).widen();
        [Complex64x8 { re: re.0, im: im.0 }, Complex64x8 { re: re.1, im: im.1 }]
    }
}

impl<S: Simd> CarrierBlock<S> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        let zero = f32x16::splat(simd, 0.0);
        Self { detuning: zero, cube_root: zero, amplitude: zero, half_turns: zero }
    }

    #[inline(always)]
    pub fn complex(&self) -> Complex32x16<S> {
        cis_pi_f32(self.half_turns).conj().scale(self.amplitude)
    }
}
