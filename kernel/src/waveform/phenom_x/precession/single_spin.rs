//! IMRPhenomPv2's angles, with all the spin in the plane given to the heavier black hole: LALSuite's 102.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::{Angles, coupling, orbital_momentum};
use crate::InstructionSet;
use crate::math::simd::{dispatch, polynomial, store};
use crate::waveform::grid::FrequencyBlock;
use crate::waveform::phenom_d::AlignedBinary;
use crate::waveform::phenom_d::series::{CUBE_ROOT_OF_PI, Powers, Series, narrowed, wrapped};
use crate::waveform::phenom_p::angles::{effective_precession, precession_angles};
use crate::waveform::spins::SourceFrame;

pub(in super::super) struct SingleSpin {
    /// `[α, ε]` by `Mf`.
    angles: [Series; 2],
    /// The coefficients of `v⁰` to `v⁶` in `v` times the component of `J/M²` along `L`.
    axial: [f32; 7],
    /// The component of `J/M²` across `L`.
    pub across: f64,
}

/// The spin-orbit terms of the [`orbital_momentum`].
pub(super) fn spin_orbit(binary: &AlignedBinary) -> [f64; 2] {
    let eta = binary.eta;
    let next = coupling(binary, 217.0 / 72.0 * eta - 7.0, 35.0 / 12.0 * eta - 21.0 / 8.0);
    [coupling(binary, -10.0 / 3.0, -2.5), next]
}

impl SingleSpin {
    pub fn new(binary: &AlignedBinary, frame: &SourceFrame, reference: &Powers) -> Self {
        let chi_p = effective_precession(frame, binary.masses[1] / binary.masses[0]);
        let mut axial = orbital_momentum(binary.eta, spin_orbit(binary));
        axial[1] += binary.total_spin();
        Self {
            angles: precession_angles(binary, chi_p, reference),
            axial: axial.map(|term| term as f32),
            across: chi_p * binary.masses[0] * binary.masses[0],
        }
    }

    #[inline(never)]
    pub fn angles(
        &self,
        instructions: InstructionSet,
        frequencies: &[FrequencyBlock],
        scale: &Powers,
        out: &mut [Angles],
    ) {
        let [alpha, epsilon] = self.angles.map(|angle| angle.in_half_turns_and_hertz(scale));
        dispatch!(instructions, simd => {
            for (block, out) in frequencies.iter().zip(out) {
                for (angle, out) in [(&alpha, &mut out.alpha), (&epsilon, &mut out.epsilon)] {
                    store(wrapped(angle.precession(simd, block, 0), angle.precession(simd, block, 8)), out, 0);
                }
                let v = narrowed(simd, &block.cube_root) * (CUBE_ROOT_OF_PI * scale.cube_root) as f32;
                let (axial, across) = (polynomial(v, &self.axial), v * self.across as f32);
                // The phasor of β/2 is along (J + J∥, J⊥), and along (J⊥, J − J∥). One of them does not cancel.
                let large = (axial.mul_add(axial, across * across).sqrt() + axial.abs()).max(1e-18);
                let (unit, upright) = (large.mul_add(large, across * across).sqrt().recip(), axial.simd_ge(0.0));
                let cos: f32x16<_> = upright.select(large, across);
                store(cos * unit, &mut out.cos_half_beta, 0);
                store(upright.select(across, large) * unit, &mut out.sin_half_beta, 0);
            }
        });
    }
}
