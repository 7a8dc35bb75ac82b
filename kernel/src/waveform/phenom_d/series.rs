//! Sums of the powers and logarithms of frequency that phases and precession angles are made of.

use core::f64::consts::FRAC_1_PI;

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, f64x8};
use num_traits::Float;

use crate::math::simd::{load, polynomial};
use crate::waveform::grid::FrequencyBlock;

/// `π^⅓`, the orbital velocity over `(Mf)^⅓`.
pub(crate) const CUBE_ROOT_OF_PI: f64 = 1.464_591_887_561_523_3;

/// `Σ coefficients[k] xᵏ`.
#[inline(always)]
pub(crate) fn horner<const N: usize>(x: f64, coefficients: [f64; N]) -> f64 {
    coefficients[..N - 1].iter().rev().fold(coefficients[N - 1], |sum, coefficient| sum * x + coefficient)
}

/// `coefficients[k] · first · ratioᵏ`.
#[inline(always)]
pub(crate) fn rescaled<const N: usize>(mut coefficients: [f64; N], first: f64, ratio: f64) -> [f64; N] {
    let mut factor = first;
    for coefficient in &mut coefficients {
        *coefficient *= factor;
        factor *= ratio;
    }
    coefficients
}

/// A positive number with the functions of it that a [`Series`] needs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Powers {
    pub value: f64,
    pub cube_root: f64,
    pub inverse_cube_root: f64,
    pub three_quarters: f64,
    pub ln: f64,
}

impl Powers {
    #[inline(always)]
    pub fn of(value: f64) -> Self {
        let ln = value.ln();
        Self::complete(value, (ln * (1.0 / 3.0)).exp(), ln)
    }

    #[inline(always)]
    pub fn from_ln(ln: f64) -> Self {
        let cube_root = (ln * (1.0 / 3.0)).exp();
        Self::complete(cube_root * cube_root * cube_root, cube_root, ln)
    }

    #[inline(always)]
    fn complete(value: f64, cube_root: f64, ln: f64) -> Self {
        let three_quarters = (value * value.sqrt()).sqrt();
        Self { value, cube_root, inverse_cube_root: cube_root.recip(), three_quarters, ln }
    }

    /// Those of the product of two numbers.
    #[inline(always)]
    pub fn times(&self, other: &Self) -> Self {
        Self {
            value: self.value * other.value,
            cube_root: self.cube_root * other.cube_root,
            inverse_cube_root: self.inverse_cube_root * other.inverse_cube_root,
            three_quarters: self.three_quarters * other.three_quarters,
            ln: self.ln + other.ln,
        }
    }
}

/// An angle as a function of frequency `f`. Each field holds the coefficients of some terms.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Series {
    /// Of `f^(-1/3)` to `f^(-5/3)`.
    pub falling: [f64; 5],
    /// Of `1`, `f^(1/3)` and so on to `f²`.
    pub rising: [f64; 7],
    /// Of `ln f`.
    pub ln: f64,
    /// Of `f^(1/3) ln f`.
    pub cube_root_ln: f64,
    /// Of `f⁻³`.
    pub inverse_cube: f64,
    /// Of `f^(3/4)`.
    pub three_quarters: f64,
}

impl Series {
    #[inline(always)]
    pub fn value(&self, f: &Powers) -> f64 {
        f.inverse_cube_root * horner(f.inverse_cube_root, self.falling)
            + horner(f.cube_root, self.rising)
            + (self.ln + self.cube_root_ln * f.cube_root) * f.ln
            + self.inverse_cube / (f.value * f.value * f.value)
            + self.three_quarters * f.three_quarters
    }

    /// The derivative by `f`.
    #[inline(always)]
    pub fn slope(&self, f: &Powers) -> f64 {
        let mut by_ln_f = Self {
            falling: core::array::from_fn(|k| self.falling[k] * ((k + 1) as f64 / -3.0)),
            rising: core::array::from_fn(|k| self.rising[k] * (k as f64 / 3.0)),
            ln: 0.0,
            cube_root_ln: self.cube_root_ln * (1.0 / 3.0),
            inverse_cube: -3.0 * self.inverse_cube,
            three_quarters: 0.75 * self.three_quarters,
        };
        by_ln_f.rising[0] += self.ln;
        by_ln_f.rising[1] += self.cube_root_ln;
        by_ln_f.value(f) / f.value
    }

    /// Adds `offset + slope · f`.
    #[inline(always)]
    pub fn add_line(&mut self, offset: f64, slope: f64) {
        self.rising[0] += offset;
        self.rising[3] += slope;
    }

    /// Adds `factor` times an `angle` that has only the terms of a [precession angle](Self::precession).
    #[inline(always)]
    pub fn add_precession(&mut self, factor: f64, angle: &Self) {
        for k in 0..3 {
            self.falling[k] += factor * angle.falling[k];
        }
        for k in 0..2 {
            self.rising[k] += factor * angle.rising[k];
        }
        self.ln += factor * angle.ln;
    }

    /// Turns radians as a function of `Mf` into half turns as a function of Hz, for a `mass` in seconds.
    #[inline(always)]
    pub fn in_half_turns_and_hertz(mut self, mass: &Powers) -> Self {
        let inverse = mass.inverse_cube_root;
        self.rising[0] += self.ln * mass.ln;
        self.rising[1] += self.cube_root_ln * mass.ln;
        Self {
            falling: rescaled(self.falling, FRAC_1_PI * inverse, inverse),
            rising: rescaled(self.rising, FRAC_1_PI, mass.cube_root),
            ln: FRAC_1_PI * self.ln,
            cube_root_ln: FRAC_1_PI * mass.cube_root * self.cube_root_ln,
            inverse_cube: FRAC_1_PI / (mass.value * mass.value * mass.value) * self.inverse_cube,
            three_quarters: FRAC_1_PI * mass.three_quarters * self.three_quarters,
        }
    }

    /// The terms of a precession angle: `f⁻¹` to `f^(1/3)`, and `ln f`.
    #[inline(always)]
    pub fn precession<S: Simd>(&self, simd: S, block: &FrequencyBlock, lane: usize) -> f64x8<S> {
        let y = lanes(simd, &block.inverse_cube_root, lane);
        let falling = y.mul_add(self.falling[2], self.falling[1]).mul_add(y, self.falling[0]);
        let rising = lanes(simd, &block.cube_root, lane).mul_add(self.rising[1], self.rising[0]);
        falling.mul_add(y, lanes(simd, &block.ln, lane).mul_add(self.ln, rising))
    }

    /// The terms of the inspiral: all but `f^(-4/3)`, `f⁻³` and `f^(3/4)`.
    #[inline(always)]
    pub(super) fn inspiral<S: Simd>(&self, simd: S, block: &FrequencyBlock, lane: usize) -> f64x8<S> {
        let (x, y) = (lanes(simd, &block.cube_root, lane), lanes(simd, &block.inverse_cube_root, lane));
        let falling = (y * y).mul_add(self.falling[4], self.falling[2]).mul_add(y, self.falling[1]);
        let rising = polynomial(x, &self.rising);
        let logarithmic = x.mul_add(self.cube_root_ln, self.ln).mul_add(lanes(simd, &block.ln, lane), rising);
        falling.mul_add(y, self.falling[0]).mul_add(y, logarithmic)
    }

    /// The terms of a precession angle, `f` and `f⁻³`.
    #[inline(always)]
    pub(super) fn intermediate<S: Simd>(&self, simd: S, block: &FrequencyBlock, lane: usize) -> f64x8<S> {
        let y = lanes(simd, &block.inverse_cube_root, lane);
        let inverse = y * y * y;
        let rest =
            lanes(simd, &block.value, lane).mul_add(self.rising[3], self.precession(simd, block, lane));
        (inverse * inverse).mul_add(inverse * self.inverse_cube, rest)
    }

    /// The terms of a precession angle, `f` and `f^(3/4)`.
    #[inline(always)]
    pub(super) fn merger<S: Simd>(&self, simd: S, block: &FrequencyBlock, lane: usize) -> f64x8<S> {
        let f = lanes(simd, &block.value, lane);
        let rest = f.mul_add(self.rising[3], self.precession(simd, block, lane));
        (f * f.sqrt()).sqrt().mul_add(self.three_quarters, rest)
    }
}

/// Sixteen angles in half turns, less their whole turns, so that single precision holds them to 1e-7 rad.
#[inline(always)]
pub(crate) fn wrapped<S: Simd>(low: f64x8<S>, high: f64x8<S>) -> f32x16<S> {
    // Numbers of this size are spaced by 2.
    const ROUNDER: f64 = 1.5 * (1u64 << 53) as f64;
    (low - (low + ROUNDER - ROUNDER)).narrow(high - (high + ROUNDER - ROUNDER))
}

/// A block's `values` in single precision.
#[inline(always)]
pub(crate) fn narrowed<S: Simd>(simd: S, values: &[f64]) -> f32x16<S> {
    lanes(simd, values, 0).narrow(lanes(simd, values, 8))
}

/// The eight `values` from `lane` on.
#[inline(always)]
pub(crate) fn lanes<S: Simd>(simd: S, values: &[f64], lane: usize) -> f64x8<S> {
    load(simd, values, lane)
}
