//! The elliptic functions that describe how the size of the total spin oscillates.

use core::f32::consts::FRAC_1_PI;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_traits::Float;

use crate::math::elementary::cis_pi_f32;

/// The incomplete integral of the first kind, `F(φ|m)`, from `sin²φ`. Within 1e-9, by Carlson's duplication.
pub(super) fn first_kind(sine_squared: f64, m: f64) -> f64 {
    let mut arguments = [1.0 - sine_squared, 1.0 - m * sine_squared, 1.0].map(|value| value.max(0.0));
    for _ in 0..6 {
        let [x, y, z] = arguments.map(f64::sqrt);
        arguments = arguments.map(|value| 0.25 * (value + x * (y + z) + y * z));
    }
    let mean = arguments.iter().sum::<f64>() / 3.0;
    let [x, y, z] = arguments.map(|value| 1.0 - value / mean);
    (1.0 - (x * y - z * z) / 10.0 + x * y * z / 14.0) * (sine_squared / mean).sqrt()
}

/// `sn²(u|m)` from `complement = √(1 − m)`, within `1e-6 (1 + |u|)` for `m` up to 0.9999.
///
/// Each step of the arithmetic-geometric mean is a Gauss transformation to a smaller `m`, until `sn` is a sine.
#[inline(always)]
pub(super) fn sn_squared<S: Simd>(u: f32x16<S>, complement: f32x16<S>) -> f32x16<S> {
    const MOST_STEPS: usize = 7;
    let (mut a, mut b) = (f32x16::splat(u.token(), 1.0), complement.max(1e-8));
    let (mut weights, mut steps) = ([a; MOST_STEPS], 0);
    loop {
        let (mean, gap) = ((a + b) * 0.5, (a - b) * 0.5);
        weights[steps] = mean * gap;
        steps += 1;
        if steps == MOST_STEPS || gap.abs().simd_gt(mean * 5e-4).all_false() {
            a = mean;
            break;
        }
        (a, b) = (mean, (a * b).sqrt());
    }
    // x = a/sn goes to x + weight/x on each step back. It is kept as a fraction, scaled to start from one.
    let sine = cis_pi_f32((u * a * FRAC_1_PI).max(-1e6).min(1e6)).im;
    let (mut above, mut below) = (f32x16::splat(u.token(), 1.0), sine / a);
    for weight in weights[..steps].iter().rev() {
        (above, below) = ((*weight * below).mul_add(below, above * above), above * below);
    }
    let sn = below / above;
    sn * sn
}

#[cfg(test)]
mod tests {
    use core::f64::consts::FRAC_PI_2;

    use super::*;
    use crate::InstructionSet;
    use crate::math::simd::dispatch;

    /// `F(φ|m)` by Simpson's rule.
    fn plain_first_kind(angle: f64, m: f64) -> f64 {
        let step = angle / 10_000.0;
        let at = |k: f64| (1.0 - m * (step * k).sin().powi(2)).sqrt().recip();
        (0..10_000).map(f64::from).map(|k| step / 6.0 * (at(k) + 4.0 * at(k + 0.5) + at(k + 1.0))).sum()
    }

    #[test]
    fn both_functions_agree_with_the_defining_integral() {
        for m in [-0.5, 0.0, 1e-4, 0.1, 0.5, 0.9, 0.99, 0.9999] {
            for angle in [0.0, 0.3, 1.0, 1.4, FRAC_PI_2, 2.5, 9.0] {
                let (u, sine_squared) = (plain_first_kind(angle, m), angle.sin().powi(2));
                assert!(angle > FRAC_PI_2 || (first_kind(sine_squared, m) - u).abs() < 2e-9, "{m} {angle}");
                for set in InstructionSet::available() {
                    let (u, complement) = (u as f32, (1.0 - m).sqrt() as f32);
                    let found = dispatch!(set, simd => sn_squared(f32x16::splat(simd, u), f32x16::splat(simd, complement))[0]);
                    assert!((found - sine_squared as f32).abs() < 1e-6 * (1.0 + u), "{m} {angle}");
                }
            }
        }
    }
}
