//! The amplification factor of a point mass (Takahashi and Nakamura 2003, astro-ph/0305055, eq. 17):
//!
//! `F* = exp[πw/4 + (iw/2)(ln(w/2) − 2φ)] Γ(1 − iw/2) ₁F₁(iw/2; 1; iwy²/2)`.
//!
//! The series of `₁F₁` loses about `exp(wT)` to rounding, where `T` is the delay between the two images. So it is summed
//! only for small `wT`. Beyond that, each image is geometric optics times a series in `1/w`, whose terms fall as `k!/(wT)ᵏ`.

use core::f64::consts::{FRAC_PI_4, PI};

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use num_traits::Float;

use crate::math::elementary::{atan2, cis, exp, ln};
use crate::math::simd::{Complex64x8, polynomial};

/// The `wT` at which the two forms meet. Each is then within 1e-6.
const MEETING: f64 = 16.0;
/// The terms of an image's series.
const ORDERS: usize = 8;
/// `₁F₁` is summed until its terms are below this.
const SMALLEST_TERM: f64 = 1e-9;
/// The argument of `Γ` is raised by this much before Stirling's series is used.
const RAISED: f64 = 5.0;
/// A row of [`CORRECTIONS`] begins at the power `−LOWEST`, and has `POWERS` of them.
const LOWEST: usize = ORDERS + 1;
const POWERS: usize = 4 * ORDERS + 2;

/// For the minimum (σ = −1) and the saddle (σ = 1), the factor `cₖ` of `(iw)⁻ᵏ` as a sum of powers of `t = y/√(y² + 4)`.
///
/// Kummer's equation gives each from the one before, as in the WKB method. With `(1 − σt) cₖ₋₁ = Σ gₙ tⁿ`,
///
/// `dcₖ/dt = −(σ/4) (1 + σt) Σ gₙ (n − ½) [(n − ½) tⁿ⁻² − (n + 3/2) tⁿ]`.
///
/// Far from the lens there is no correction, so each is zero at `t = 1`.
const CORRECTIONS: [[[f64; POWERS]; ORDERS]; 2] = [corrections(-1.0), corrections(1.0)];

const fn corrections(sign: f64) -> [[f64; POWERS]; ORDERS] {
    let (mut rows, mut order) = ([[0.0; POWERS]; ORDERS], 1);
    rows[0][LOWEST] = 1.0;
    while order < ORDERS {
        let (mut slope, mut place) = ([0.0; POWERS + 1], 2);
        while place < POWERS {
            let n = place as f64 - LOWEST as f64;
            let g = -0.25 * sign * (n - 0.5) * (rows[order - 1][place] - sign * rows[order - 1][place - 1]);
            slope[place - 2] += g * (n - 0.5);
            slope[place - 1] += g * (n - 0.5) * sign;
            slope[place] -= g * (n + 1.5);
            slope[place + 1] -= g * (n + 1.5) * sign;
            place += 1;
        }
        // The slope has no term in 1/t.
        while place > 1 {
            place -= 1;
            if place != LOWEST {
                rows[order][place] = slope[place - 1] / (place as f64 - LOWEST as f64);
                rows[order][LOWEST] -= rows[order][place];
            }
        }
        order += 1;
    }
    rows
}

/// `T`: the saddle's delay after the minimum for a source at `y`, in units of `4GM/c³`.
pub(crate) fn time_delay(y: f64) -> f64 {
    let s = (y * y + 4.0).sqrt();
    0.5 * y * s + 2.0 * (0.5 * (s + y)).ln()
}

/// The inverse of that. `T` is convex and its slope is `√(y² + 4)`, so Newton's steps from above fall to the root.
pub(crate) fn position_with_delay(delay: f64) -> f64 {
    let above = (0.5 * delay).min((2.0 * delay).sqrt());
    (0..5).fold(above, |y, _| y - (time_delay(y) - delay) / (y * y + 4.0).sqrt())
}

/// A point mass at one position of the source.
pub(super) struct PointMass {
    /// `y²/2`, `φ` and `T`.
    half_square: f64,
    potential: f64,
    delay: f64,
    /// For the minimum and the saddle: the terms of the even and of the odd powers of `1/(iw)`, times `√|μ|`.
    images: [[[f64; ORDERS / 2]; 2]; 2],
}

impl PointMass {
    pub fn new(y: f64) -> Self {
        let s = (y * y + 4.0).sqrt();
        let (x, t) = (0.5 * (y + s), y / s);
        let image = |place: usize, sign: f64| {
            let scale = 0.5 * (1.0 - sign * t) / t.sqrt() * t.powi(-(LOWEST as i32));
            let term =
                |order: usize| CORRECTIONS[place][order].iter().rev().fold(0.0, |sum, it| sum * t + it);
            [0, 1].map(|odd| core::array::from_fn(|pair| scale * term(2 * pair + odd)))
        };
        Self {
            half_square: 0.5 * y * y,
            potential: 0.5 * (x - y) * (x - y) - x.ln(),
            delay: time_delay(y),
            images: [image(0, -1.0), image(1, 1.0)],
        }
    }

    /// `F` at positive `w`.
    #[inline(always)]
    pub fn factor<S: Simd>(&self, w: f64x8<S>) -> Complex64x8<S> {
        let (meeting, angle) = (MEETING / self.delay, gamma_angle(w * 0.5));
        let (is_low, mut value) = (w.simd_lt(meeting), Complex64x8::zero(w.token()));
        if !is_low.all_true() {
            value = self.by_images(w.max(meeting), angle);
        }
        if is_low.any_true() {
            let low = self.by_series(w.min(meeting), angle);
            (value.re, value.im) = (is_low.select(low.re, value.re), is_low.select(low.im, value.im));
        }
        value.conj()
    }

    /// `F*` from the series of `₁F₁`.
    #[inline(always)]
    fn by_series<S: Simd>(&self, w: f64x8<S>, angle: f64x8<S>) -> Complex64x8<S> {
        let (simd, z) = (w.token(), w * self.half_square);
        let (mut term, product) = (Complex64x8::splat(simd, 1.0.into()), w * z * -0.5);
        let (mut sum, mut count) = (term, 0.0);
        while (term.norm_sqr() - SMALLEST_TERM * SMALLEST_TERM).simd_gt(0.0).any_true() {
            for _ in 0..4 {
                let scale = 1.0 / ((count + 1.0) * (count + 1.0));
                term = term * Complex64x8 { re: product * scale, im: z * (count * scale) };
                (sum, count) = (sum + term, count + 1.0);
            }
        }
        // The front's size is √(πw/(1 − exp(−πw))).
        let small = w.simd_lt(1e-3);
        let square =
            small.select(polynomial(w * PI, &[1.0, 0.5, 1.0 / 12.0]), w * PI / (-exp(w * -PI) + 1.0));
        sum * cis(w.mul_add(0.5 - self.potential, angle - FRAC_PI_4)).scale(square.sqrt())
    }

    /// `F*` as the sum of the minimum and the saddle.
    #[inline(always)]
    fn by_images<S: Simd>(&self, w: f64x8<S>, angle: f64x8<S>) -> Complex64x8<S> {
        let (inverse, [minimum, saddle]) = (w.recip(), &self.images);
        let square = -(inverse * inverse);
        let minimum = Complex64x8 {
            re: polynomial(square, &minimum[0]),
            im: -polynomial(square, &minimum[1]) * inverse,
        };
        let saddle =
            Complex64x8 { re: polynomial(square, &saddle[0]), im: -polynomial(square, &saddle[1]) * inverse };
        saddle.mul_add(cis(w.mul_add(self.delay, (angle - FRAC_PI_4) * 2.0)), minimum)
    }
}

/// `arg Γ(1 − iv) + v ln v − v + π/4`, modulo 2π. It tends to zero for large `v`.
#[inline(always)]
fn gamma_angle<S: Simd>(v: f64x8<S>) -> f64x8<S> {
    let (simd, square) = (v.token(), v * v);
    let (raised, size) = (Complex64x8 { re: f64x8::splat(simd, RAISED), im: v }, square + RAISED * RAISED);
    // Γ(5 + iv) is Γ(1 + iv) times this.
    let product =
        Complex64x8 { re: polynomial(square, &[24.0, -35.0, 1.0]), im: v * square.mul_add(-10.0, 50.0) };
    let inverse = raised.conj().scale(size.recip());
    let mut series = Complex64x8::zero(simd);
    for coefficient in [-1.0 / 1680.0, 1.0 / 1260.0, -1.0 / 360.0, 1.0 / 12.0] {
        series = series.mul_add(inverse * inverse, Complex64x8::splat(simd, coefficient.into()));
    }
    let stirling =
        atan2(v, raised.re).mul_add(RAISED - 0.5, v * ln(size / square) * 0.5) + (series * inverse).im;
    atan2(product.im, product.re) - stirling + FRAC_PI_4
}

#[cfg(test)]
mod tests {
    use fearless_simd::Fallback;

    use super::*;

    #[test]
    fn the_two_forms_meet_and_the_delay_has_its_inverse() {
        for y in (0..=100).map(|step| 1e-4 * 1e5.powf(f64::from(step) / 100.0)) {
            let lens = PointMass::new(y);
            let w = f64x8::splat(Fallback::new(), MEETING / lens.delay);
            let [low, high] =
                [PointMass::by_series, PointMass::by_images].map(|form| form(&lens, w, gamma_angle(w * 0.5)));
            let (gap, size) = ((low - high).norm_sqr()[0].sqrt(), low.norm_sqr()[0].sqrt());
            assert!(gap < 1e-6 * (1.0 + size), "{gap} at {y}");
            assert!((position_with_delay(lens.delay) / y - 1.0).abs() < 1e-10, "at {y}");
        }
    }
}
