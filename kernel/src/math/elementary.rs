//! Elementary functions on vectors.
//!
//! Each reduces its argument exactly and evaluates a near-minimax (Chebyshev-interpolated) polynomial.

use core::f64::consts::{FRAC_1_PI, FRAC_1_SQRT_2, FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, PI, SQRT_2};

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, f64x8};

use super::simd::{Complex32x16, Complex64x8, polynomial};

/// `sin(πr)/r` in `r²`, for `|r| ≤ ½`.
const SINE: [f64; 7] = [
    3.141592653589635,
    -5.167712779987959,
    2.550164035906745,
    -0.5992644339357286,
    0.08214479467064854,
    -0.007364005472115722,
    0.0004474920849077101,
];
/// `cos(πr)` in `r²`, for `|r| ≤ ½`.
const COSINE: [f64; 8] = [
    0.9999999999999981,
    -4.934802200543686,
    4.058712126333295,
    -1.3352627661817635,
    0.23533058831317874,
    -0.025806531975921563,
    0.0019278700526981333,
    -0.0001004164642205389,
];
/// `2ʳ`, for `|r| ≤ ½`.
#[expect(clippy::approx_constant, reason = "fitted, not the constant")]
const EXP2: [f64; 11] = [
    1.0,
    0.69314718055995,
    0.24022650695910097,
    0.05550410866444772,
    0.009618129107606888,
    0.0013333558230164974,
    0.0001540353044173605,
    1.5252657260200837e-05,
    1.321544258792169e-06,
    1.0208690299958306e-07,
    7.072585949269223e-09,
];
/// `2 atanh(s)/s` in `s²`, for `|s| ≤ 3 − 2√2`.
const ATANH: [f64; 7] = [
    2.0000000000000004,
    0.6666666666655285,
    0.4000000006177097,
    0.28571416016316087,
    0.22223434896606797,
    0.18121922828201514,
    0.16837803381159233,
];
/// `atan(r)/r` in `r²`, for `|r| ≤ √2 − 1`.
const ATAN: [f64; 10] = [
    0.999999999999999,
    -0.33333333333221393,
    0.19999999978386104,
    -0.1428571266125891,
    0.11111048839980395,
    -0.09089529707761589,
    0.07673532799871223,
    -0.06505966850780683,
    0.050247090184881035,
    -0.025315752916357237,
];
#[expect(clippy::approx_constant, reason = "fitted, not the constant")]
const SINE_F32: [f32; 5] = [3.1415927, -5.1677103, 2.5500774, -0.5982904, 0.07765591];
const COSINE_F32: [f32; 5] = [0.99999994, -4.934793, 4.0584106, -1.3318729, 0.21968243];
#[expect(clippy::approx_constant, reason = "fitted, not the constant")]
const EXP2_F32: [f32; 6] = [1.0000001, 0.6931472, 0.24022107, 0.05550357, 0.009676032, 0.0013390863];
const ATANH_F32: [f32; 4] = [2.0, 0.6666682, 0.39974844, 0.2992452];
/// `atan(r)/r` in `r²`, for `|r| ≤ 1`.
const ATAN_F32: [f32; 8] =
    [0.9999999, -0.3333181, 0.19966961, -0.1400329, 0.098688655, -0.058829755, 0.02378052, -0.004559792];
/// `√(x+4) e⁻ˣ I₀(x)` in `(x−4)/(x+4)`, for `x ≥ 0`.
const BESSEL_F32: [f32; 12] = [
    0.5854892,
    -0.3464986,
    0.33005762,
    -0.35754144,
    0.3400903,
    -0.17630936,
    -0.063168146,
    0.12312785,
    0.007233105,
    -0.056279425,
    -0.00023088319,
    0.012975045,
];

/// Adding this rounds a smaller number to an integer, which is left in the low bits of the sum.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
const ROUNDER_F32: f32 = 1.5 * (1u32 << 23) as f32;

/// `exp(iπx)`, within 3e-13 for `|x| < 2⁵⁰`.
#[inline(always)]
pub(crate) fn cis_pi<S: Simd>(x: f64x8<S>) -> Complex64x8<S> {
    let rounded = x + ROUNDER;
    let rest = x - (rounded - ROUNDER);
    let sign = rounded.to_bits() << 63;
    let square = rest * rest;
    Complex64x8 {
        re: f64x8::from_bits(polynomial(square, &COSINE).to_bits() ^ sign),
        im: f64x8::from_bits((rest * polynomial(square, &SINE)).to_bits() ^ sign),
    }
}

/// `exp(ix)`, within 3e-13 plus the rounding of `x`.
#[inline(always)]
pub(crate) fn cis<S: Simd>(x: f64x8<S>) -> Complex64x8<S> {
    cis_pi(x * FRAC_1_PI)
}

/// `exp(iπx)`, within 3e-7 for `|x| < 2²¹`.
#[inline(always)]
pub(crate) fn cis_pi_f32<S: Simd>(x: f32x16<S>) -> Complex32x16<S> {
    let rounded = x + ROUNDER_F32;
    let rest = x - (rounded - ROUNDER_F32);
    let sign = rounded.to_bits() << 31;
    let square = rest * rest;
    Complex32x16 {
        re: f32x16::from_bits(polynomial(square, &COSINE_F32).to_bits() ^ sign),
        im: f32x16::from_bits((rest * polynomial(square, &SINE_F32)).to_bits() ^ sign),
    }
}

/// `eˣ`, within a relative 2e-13. It saturates at `2^±1020`.
#[inline(always)]
pub(crate) fn exp<S: Simd>(x: f64x8<S>) -> f64x8<S> {
    let power = (x * LOG2_E).max(-1020.0).min(1020.0);
    let rounded = power + ROUNDER;
    let mantissa = polynomial(power - (rounded - ROUNDER), &EXP2);
    f64x8::from_bits(mantissa.to_bits() + (rounded.to_bits() << 52))
}

/// `eˣ`, within a relative `2e-7 (1 + |x|)`. It saturates at `2^±100`, so that sums of it stay normal.
#[inline(always)]
pub(crate) fn exp_f32<S: Simd>(x: f32x16<S>) -> f32x16<S> {
    let power = (x * LOG2_E as f32).max(-100.0).min(100.0);
    let rounded = power + ROUNDER_F32;
    let mantissa = polynomial(power - (rounded - ROUNDER_F32), &EXP2_F32);
    f32x16::from_bits(mantissa.to_bits() + (rounded.to_bits() << 23))
}

/// `ln x` for a positive normal `x`, within `4e-16 (1 + |ln x|)`.
#[inline(always)]
pub(crate) fn ln<S: Simd>(x: f64x8<S>) -> f64x8<S> {
    // The offset moves the step between exponents from 1 to 1/√2.
    let biased = (x.to_bits() + (1f64.to_bits() - FRAC_1_SQRT_2.to_bits())) >> 52;
    let mantissa = f64x8::from_bits(x.to_bits() - (biased << 52) + 1f64.to_bits());
    let exponent = f64x8::from_bits(biased + ROUNDER.to_bits()) - (ROUNDER + 1023.0);
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    exponent.mul_add(LN_2, ratio * polynomial(ratio * ratio, &ATANH))
}

/// `ln x` for a positive normal `x`, within `2e-7 (1 + |ln x|)`.
#[inline(always)]
pub(crate) fn ln_f32<S: Simd>(x: f32x16<S>) -> f32x16<S> {
    let biased = (x.to_bits() + (1f32.to_bits() - (FRAC_1_SQRT_2 as f32).to_bits())) >> 23;
    let mantissa = f32x16::from_bits(x.to_bits() - (biased << 23) + 1f32.to_bits());
    let exponent = f32x16::from_bits(biased + ROUNDER_F32.to_bits()) - (ROUNDER_F32 + 127.0);
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    exponent.mul_add(LN_2 as f32, ratio * polynomial(ratio * ratio, &ATANH_F32))
}

/// The angle of the point `(x, y)`, within 2e-15. It is 0 at the origin.
#[inline(always)]
pub(crate) fn atan2<S: Simd>(y: f64x8<S>, x: f64x8<S>) -> f64x8<S> {
    let (small, large) = (x.abs().min(y.abs()), x.abs().max(y.abs()).max(f64::MIN_POSITIVE));
    let turned = small.simd_gt(large * (SQRT_2 - 1.0));
    let ratio = turned.select(small - large, small) / turned.select(small + large, large);
    let reduced = ratio * polynomial(ratio * ratio, &ATAN);
    let octant = turned.select(reduced + FRAC_PI_4, reduced);
    let quadrant = y.abs().simd_gt(x.abs()).select(-octant + FRAC_PI_2, octant);
    x.simd_lt(0.0).select(-quadrant + PI, quadrant).copysign(y)
}

/// `atan x`, within 3e-7.
#[inline(always)]
pub(crate) fn atan_f32<S: Simd>(x: f32x16<S>) -> f32x16<S> {
    let ratio = x.abs().min(1.0) / x.abs().max(1.0);
    let reduced = ratio * polynomial(ratio * ratio, &ATAN_F32);
    x.abs().simd_gt(1.0).select(-reduced + FRAC_PI_2 as f32, reduced).copysign(x)
}

/// `e⁻ˣ I₀(x)` for `x ≥ 0`, within a relative 1e-5.
#[inline(always)]
pub(crate) fn scaled_bessel_f32<S: Simd>(x: f32x16<S>) -> f32x16<S> {
    let inverse = (x + 4.0).recip();
    polynomial(inverse.mul_add(-8.0, 1.0), &BESSEL_F32) * inverse.sqrt()
}

/// `sin(πx)/(πx)` under a bell `exp(β(√(1 − (x/reach)²) − 1))` that ends at `±reach`: the kernel that
/// interpolates a band-limited function from its values at the integers.
#[inline(always)]
pub(crate) fn windowed_sinc<S: Simd>(x: f64x8<S>, reach: f64, beta: f64) -> f64x8<S> {
    let x = x.abs().max(1e-9);
    let bell = exp(((x * x).mul_add(-1.0 / (reach * reach), 1.0).max(0.0).sqrt() - 1.0) * beta);
    cis_pi(x).im * bell / (x * PI)
}

/// The angle of the point `(x, y)`, within 5e-7. It is 0 at the origin.
#[inline(always)]
pub(crate) fn atan2_f32<S: Simd>(y: f32x16<S>, x: f32x16<S>) -> f32x16<S> {
    let ratio = x.abs().min(y.abs()) / x.abs().max(y.abs()).max(f32::MIN_POSITIVE);
    let reduced = ratio * polynomial(ratio * ratio, &ATAN_F32);
    let quadrant = y.abs().simd_gt(x.abs()).select(-reduced + FRAC_PI_2 as f32, reduced);
    x.simd_lt(0.0).select(-quadrant + PI as f32, quadrant).copysign(y)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::InstructionSet;
    use crate::math::simd::dispatch;

    #[test]
    fn the_bessel_function_is_its_integral() {
        for x in [0.0, 0.3, 1.0, 4.0, 9.0, 40.0, 500.0, 5000.0] {
            let exact =
                crate::math::quadrature::integrate(0.0, PI, 200, |angle| (x * (angle.cos() - 1.0)).exp())
                    / PI;
            let found = scaled_bessel_f32(f32x16::splat(fearless_simd::Fallback::new(), x as f32))[0];
            assert!((f64::from(found) / exact - 1.0).abs() < 1e-5, "at {x}");
        }
    }

    #[test]
    fn every_instruction_set_meets_the_stated_bounds() {
        for set in InstructionSet::available() {
            for k in -4000..4000 {
                let x = f64::from(k) * 0.0137;
                let (positive, single) = (x.exp(), x as f32);
                let (turn, turn_f32, double, float) = dispatch!(set, simd => {
                    let (wide, narrow) = (f64x8::splat(simd, x), f32x16::splat(simd, single));
                    let (turn, turn_f32) = (cis(wide), cis_pi_f32(narrow));
                    let angle = atan2(f64x8::splat(simd, x.sin()), f64x8::splat(simd, x.cos()));
                    (
                        [turn.re[0], turn.im[7]],
                        [turn_f32.re[0], turn_f32.im[15]].map(f64::from),
                        [exp(wide)[0], ln(f64x8::splat(simd, positive))[0], atan2(wide, f64x8::splat(simd, 1.0))[0], angle[0]],
                        [exp_f32(narrow)[0], ln_f32(f32x16::splat(simd, positive as f32))[0], atan_f32(narrow)[0]]
                            .map(f64::from),
                    )
                });
                let near =
                    |found: f64, exact: f64, bound: f64| assert!((found - exact).abs() < bound, "at {x}");
                let (single, scale) = (f64::from(single), 1.0 + x.abs());
                near(turn[0], x.cos(), 3e-13);
                near(turn[1], x.sin(), 3e-13);
                near(turn_f32[0], (PI * single).cos(), 3e-7);
                near(turn_f32[1], (PI * single).sin(), 3e-7);
                near(double[0] / positive, 1.0, 2e-13);
                near(double[1], positive.ln(), 4e-16 * scale);
                near(double[2], x.atan(), 2e-15);
                near(double[3], x.sin().atan2(x.cos()), 2e-15);
                near(float[0] / single.exp(), 1.0, 2e-7 * scale);
                near(float[1], f64::from(positive as f32).ln(), 2e-7 * scale);
                near(float[2], single.atan(), 3e-7);
                let (sin, cos) = (x as f32).sin_cos();
                let angle =
                    dispatch!(set, simd => atan2_f32(f32x16::splat(simd, sin), f32x16::splat(simd, cos))[0]);
                near(angle.into(), f64::from(sin).atan2(cos.into()), 5e-7);
            }
        }
    }
}
