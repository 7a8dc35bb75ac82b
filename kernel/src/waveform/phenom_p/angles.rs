//! How the orbital plane moves: its Euler angles `α`, `β` and `ε` about the total angular momentum.

use core::f64::consts::PI;

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, f64x8};
use num_traits::Float;

use crate::waveform::grid::FrequencyBlock;
use crate::waveform::phenom_d::AlignedBinary;
use crate::waveform::phenom_d::series::{CUBE_ROOT_OF_PI, Powers, Series, horner, lanes};
use crate::waveform::spins::{SourceFrame, in_plane};

/// `χ_p`: the spin in the orbital plane that, on the heavier black hole alone, drives the same precession.
#[inline]
pub(crate) fn effective_precession(source: &SourceFrame, q: f64) -> f64 {
    let [first, second] = source.spins.map(|spin| in_plane(spin).norm_sqr().sqrt());
    first.max(q * (4.0 * q + 3.0) / (4.0 + 3.0 * q) * second)
}

/// `[α, ε]` as functions of `Mf`, both zero at `reference`.
///
/// They hold to next-to-next-to-leading order in the spin-orbit coupling, with all the spin on the heavier
/// black hole.
#[inline]
pub(crate) fn precession_angles(binary: &AlignedBinary, chi_p: f64, reference: &Powers) -> [Series; 2] {
    let (eta, q) = (binary.eta, binary.masses[1] / binary.masses[0]);
    let d = q - 1.0;
    // The spin along the orbital angular momentum, and the square of that across it, in units of m₁m₂.
    let (along, across) = (binary.spins[0] / q + binary.spins[1], (chi_p / q) * (chi_p / q));
    let coupling = (35.0 + 15.0 * d) / 128.0;

    // The coefficients of v⁻³, v⁻², v⁻¹, ln v³ and v.
    let epsilon = [
        -2.0 / 3.0 * coupling,
        -coupling * along,
        horner(d, [-5515.0 / 3072.0, -4555.0 / 7168.0])
            - eta * horner(d, [515.0 / 384.0, 175.0 / 256.0, 15.0 / 256.0]),
        -8.0 / 3.0 * PI * coupling
            + along * horner(d, [2995.0 / 9216.0, 2035.0 / 21_504.0])
            + along * eta * horner(d, [2545.0 / 1152.0, 5.0 / 3.0, 5.0 / 16.0]),
        horner(d, [4.318_908_476_114_694, 27_895_885.0 / 21_676_032.0])
            + eta * horner(d, [39_695.0 / 86_016.0, -265.0 / 14_336.0, 1615.0 / 28_672.0])
            + eta * eta * horner(d, [955.0 / 576.0, 2725.0 / 3072.0, 35.0 / 256.0, 15.0 / 1024.0])
            - 8.0 * PI * coupling * along
            + along * along * eta * horner(d, [1645.0 / 192.0, 1815.0 / 256.0, 375.0 / 256.0]),
    ];
    let mut alpha = epsilon;
    alpha[2] -= across * coupling;
    alpha[3] -= across * coupling * along * (1.0 / 3.0);
    alpha[4] += across
        * (coupling * (along * along - 0.25 * across)
            + horner(d, [475.0 / 6144.0, -485.0 / 14_336.0])
            + eta * horner(d, [575.0 / 1536.0, 145.0 / 512.0, 15.0 / 256.0]));
    [from_velocity(alpha, reference), from_velocity(epsilon, reference)]
}

#[inline(always)]
fn from_velocity([cubic, square, inverse, ln, linear]: [f64; 5], reference: &Powers) -> Series {
    const UNIT: f64 = 1.0 / CUBE_ROOT_OF_PI;
    let falling = [inverse * UNIT, square * (UNIT * UNIT), cubic * (UNIT * UNIT * UNIT), 0.0, 0.0];
    let mut angle = Series { falling, ln, ..Series::default() };
    angle.rising[1] = linear * CUBE_ROOT_OF_PI;
    angle.rising[0] = -angle.value(reference);
    angle
}

/// The angular momenta over `M²` that set the opening angle `β` between `L` and `J`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cone {
    /// `L` to 2PN order without spin: the coefficients of `(Mf)^(-1/3)`, `(Mf)^(1/3)` and `Mf`.
    orbital: [f64; 3],
    /// The spin along `L`.
    along: f64,
    /// The spin across `L`.
    pub across: f64,
}

impl Cone {
    #[inline]
    pub fn new(binary: &AlignedBinary, chi_p: f64) -> Self {
        let eta = binary.eta;
        let orbital = [
            1.0 / CUBE_ROOT_OF_PI,
            CUBE_ROOT_OF_PI * horner(eta, [1.5, 1.0 / 6.0]),
            PI * horner(eta, [27.0 / 8.0, -19.0 / 8.0, -1.0 / 24.0]),
        ];
        let across = chi_p * binary.masses[0] * binary.masses[0];
        Self { orbital: orbital.map(|term| eta * term), along: binary.total_spin(), across }
    }

    /// The component of `J` along `L` at one `Mf`.
    #[inline]
    pub fn axial_momentum(&self, f: &Powers) -> f64 {
        f.inverse_cube_root * horner(f.cube_root * f.cube_root, self.orbital) + self.along
    }

    /// The form for the frequency loop, given the total `mass` in seconds.
    #[inline]
    pub fn for_blocks(&self, mass: &Powers) -> BlockCone {
        let [newtonian, first, second] = self.orbital;
        BlockCone {
            orbital: [newtonian * mass.inverse_cube_root, first * mass.cube_root, second * mass.value],
            along: self.along,
            // The floor keeps a vanishing J from giving 0/0.
            across: (self.across as f32).max(1e-18),
        }
    }
}

/// A [`Cone`] as a function of Hz.
#[derive(Clone, Copy)]
pub(super) struct BlockCone {
    orbital: [f64; 3],
    along: f64,
    across: f32,
}

impl BlockCone {
    /// `[cos β, sin β]`. As in LALSuite, `β` is folded back at `π/2`.
    #[inline(always)]
    pub fn opening<S: Simd>(&self, simd: S, block: &FrequencyBlock) -> [f32x16<S>; 2] {
        let axial = self.axial_momentum(simd, block, 0).narrow(self.axial_momentum(simd, block, 8)).abs();
        let per_total = f32x16::splat(simd, 1.0) / axial.mul_add(axial, self.across * self.across).sqrt();
        [axial * per_total, per_total * self.across]
    }

    /// In double precision, because the spin may all but cancel the orbit.
    #[inline(always)]
    fn axial_momentum<S: Simd>(&self, simd: S, block: &FrequencyBlock, lane: usize) -> f64x8<S> {
        let sum = lanes(simd, &block.inverse_cube_root, lane).mul_add(self.orbital[0], self.along);
        let sum = lanes(simd, &block.cube_root, lane).mul_add(self.orbital[1], sum);
        lanes(simd, &block.value, lane).mul_add(self.orbital[2], sum)
    }
}
