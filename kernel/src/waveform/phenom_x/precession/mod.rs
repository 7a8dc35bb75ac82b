//! How the orbital plane moves: its Euler angles `α`, `β` and `ε` about the total angular momentum `J`
//! (Pratten et al. 2021, arXiv:2004.06503).

mod elliptic;
mod msa;
mod nutation;
mod panels;
mod single_spin;
mod spin_taylor;
#[cfg(test)]
mod twin;

use core::f64::consts::{FRAC_1_PI, PI};

use num_complex::{Complex32, Complex64};
use num_traits::Float;

use self::msa::MultipleScales;
pub(super) use self::panels::Panels;
use self::single_spin::SingleSpin;
pub(super) use self::spin_taylor::{Band, SpinTaylor};
use super::fits::remnant::RINGDOWN_22;
use super::remnant::Coalescence;
use crate::math::simd::PADDING;
use crate::waveform::grid::FrequencyBlock;
use crate::waveform::phenom_d::AlignedBinary;
use crate::waveform::phenom_d::series::{CUBE_ROOT_OF_PI, Powers, horner};
use crate::waveform::phenom_p::frame::Orientation;
use crate::waveform::spins::{SourceFrame, in_plane};
use crate::{Error, InstructionSet};

/// How many blocks go through each stage of a frequency loop together, so that the processor overlaps them.
pub(super) const BATCH: usize = if cfg!(target_pointer_width = "64") { 8 } else { 1 };

const ONE_HERTZ: FrequencyBlock = FrequencyBlock {
    value: [1.0; PADDING],
    cube_root: [1.0; PADDING],
    inverse_cube_root: [1.0; PADDING],
    newtonian_amplitude: [1.0; PADDING],
    ln: [0.0; PADDING],
};

/// The Euler angles on one block. `α` and `ε` are in half turns, and lack the constants of the [`View`].
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(super) struct Angles {
    pub alpha: [f32; PADDING],
    pub epsilon: [f32; PADDING],
    pub cos_half_beta: [f32; PADDING],
    pub sin_half_beta: [f32; PADDING],
}

impl Angles {
    /// Those of an orbital plane at rest.
    pub const ZERO: Self = Self {
        alpha: [0.0; PADDING],
        epsilon: [0.0; PADDING],
        cos_half_beta: [1.0; PADDING],
        sin_half_beta: [0.0; PADDING],
    };
}

/// The observer, as seen from `J`, for `phase = 0`.
#[derive(Clone, Copy, Debug)]
pub(super) struct View {
    /// The phasor of half the angle between `J` and the line of sight.
    pub half_angle: Complex32,
    /// What is added to `α`, in half turns.
    pub alpha: f32,
    /// What is added to `ε`, in half turns.
    pub epsilon: f32,
    /// The phasor of twice the rotation that takes the polarisations to LALSuite's axes.
    pub polarization: Complex64,
}

impl View {
    /// Of a binary that does not precess.
    pub fn fixed(inclination: f64) -> Self {
        Self { half_angle: half(inclination), alpha: -0.5, epsilon: 0.0, polarization: Complex64::ONE }
    }
}

fn half(angle: f64) -> Complex32 {
    let (sin, cos) = (0.5 * angle).sin_cos();
    Complex32::new(cos as f32, sin as f32)
}

/// Below this dimensionless spin in the orbital plane, the single-spin angles stand in for SpinTaylor's.
const LEAST_IN_PLANE_SPIN: f64 = 1e-7;

/// The angles that are asked for.
pub(super) enum Method<'a> {
    SingleSpin,
    MultipleScales,
    /// With room for the solution.
    SpinTaylor(&'a mut SpinTaylor),
}

/// The motion of the orbital plane. Each kind is also the fall-back of the one before.
pub(super) enum Precession<'a> {
    SpinTaylor(&'a SpinTaylor),
    MultipleScales(MultipleScales),
    SingleSpin(SingleSpin),
}

impl<'a> Precession<'a> {
    /// From the spins at `Mf = reference`. Sets the spin of the `source`'s remnant.
    pub fn new(
        method: Method<'a>,
        source: &mut Coalescence,
        frame: &SourceFrame,
        reference: &Powers,
        band: Band,
        instructions: InstructionSet,
    ) -> Result<(Self, View), Error> {
        let (binary, final_spin) = (source.binary, source.final_spin);
        let v = CUBE_ROOT_OF_PI * reference.cube_root;
        let axial_momentum =
            |spin_orbit| horner(v, orbital_momentum(binary.eta, spin_orbit)) / v + binary.total_spin();
        let single_spin = || Self::SingleSpin(SingleSpin::new(&binary, frame, reference));
        let multiple_scales =
            || MultipleScales::new(&binary, frame, v).map_or_else(single_spin, Self::MultipleScales);

        let precession = if let Method::SpinTaylor(solution) = method {
            // The remnant keeps the sum of the spins in the plane, whichever angles are used in the end.
            let (aligned, [first, second]) = (source.ringdown(&RINGDOWN_22), frame.spins.map(in_plane));
            let across = first * binary.masses[0].powi(2) + second * binary.masses[1].powi(2);
            source.precess(final_spin * final_spin + across.norm_sqr());
            let initial = (frame, axial_momentum(single_spin::spin_orbit(&binary)));
            if (first.norm_sqr() + second.norm_sqr()).sqrt() < LEAST_IN_PLANE_SPIN {
                single_spin()
            } else if solution.solve((source, aligned), initial, reference, band, instructions)? {
                Self::SpinTaylor(solution)
            } else {
                multiple_scales()
            }
        } else {
            let precession =
                if matches!(method, Method::SingleSpin) { single_spin() } else { multiple_scales() };
            if let Self::MultipleScales(solution) = &precession {
                source.precess(solution.final_spin_squared(final_spin - binary.total_spin()));
            } else if let Self::SingleSpin(solution) = &precession {
                source.precess(final_spin * final_spin + solution.across * solution.across);
            }
            precession
        };

        let spin_orbit = match precession {
            Self::MultipleScales(_) => msa::frame_spin_orbit(&binary),
            _ => single_spin::spin_orbit(&binary),
        };
        let seen = Orientation::new(frame, binary.masses, axial_momentum(spin_orbit));
        let mut initial = [Angles::ZERO];
        precession.angles(instructions, &[ONE_HERTZ], reference, &mut initial);
        let view = View {
            half_angle: half(seen.viewing_angle.arg()),
            alpha: (seen.initial_alpha.arg() * FRAC_1_PI) as f32 - initial[0].alpha[0],
            epsilon: (seen.j_azimuth.arg() * FRAC_1_PI - 1.0) as f32 - initial[0].epsilon[0],
            polarization: -seen.polarization * seen.polarization,
        };
        Ok((precession, view))
    }

    /// The angles on at most [`BATCH`] blocks, at the moments when the (2,2) mode has `Mf = scale · f`.
    pub fn angles(
        &self,
        instructions: InstructionSet,
        frequencies: &[FrequencyBlock],
        scale: &Powers,
        out: &mut [Angles],
    ) {
        match self {
            Self::SpinTaylor(solution) => solution.angles(instructions, frequencies, scale, out),
            Self::MultipleScales(solution) => solution.angles(instructions, frequencies, scale, out),
            Self::SingleSpin(solution) => solution.angles(instructions, frequencies, scale, out),
        }
    }
}

/// The coefficients of `v⁰` to `v⁶` in `vL/M²`, given the `spin_orbit` terms of 1.5PN and 2.5PN order.
fn orbital_momentum(eta: f64, spin_orbit: [f64; 2]) -> [f64; 7] {
    let second = horner(eta, [1.5, 1.0 / 6.0]);
    let fourth = horner(eta, [27.0 / 8.0, -19.0 / 8.0, 1.0 / 24.0]);
    let sixth =
        horner(eta, [135.0 / 16.0, 41.0 / 24.0 * PI * PI - 6889.0 / 144.0, 31.0 / 24.0, 7.0 / 1296.0]);
    [1.0, 0.0, second, spin_orbit[0], fourth, spin_orbit[1], sixth].map(|term| eta * term)
}

/// `Σ χ (a m² + b η)` over the two black holes, the form of every spin-orbit coupling.
fn coupling(binary: &AlignedBinary, a: f64, b: f64) -> f64 {
    binary.sum(|mass, spin| spin * (a * mass * mass + b * binary.eta))
}
