//! Chebyshev series on [-1, 1].

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

/// `Σ coefficients[k] Tₖ(x)` by Clenshaw's recurrence.
pub(crate) fn series(x: f64, coefficients: &[f64]) -> f64 {
    let (last, before) =
        coefficients.iter().rev().fold((0.0, 0.0), |(b1, b2), c| (2.0 * x * b1 - b2 + c, b1));
    last - x * before
}

/// `cos(πk/15)`: sixteen Chebyshev points from 1 down to −1.
pub(crate) const POINTS: [f32; 16] = [
    1.0,
    0.9781476,
    0.9135455,
    0.809017,
    0.6691306,
    0.5,
    0.309017,
    0.104528464,
    -0.104528464,
    -0.309017,
    -0.5,
    -0.6691306,
    -0.809017,
    -0.9135455,
    -0.9781476,
    -1.0,
];

/// Row `j` holds the coefficients of the polynomial that is 1 at point `j` and 0 at the others.
const CARDINALS: [[f32; 16]; 16] = {
    const fn end_weight(index: usize) -> f32 {
        if index == 0 || index == 15 { 0.5 } else { 1.0 }
    }
    let mut rows = [[0.0; 16]; 16];
    let mut entry = 0;
    while entry < 256 {
        let (j, k) = (entry / 16, entry % 16);
        let angle = j * k % 30;
        rows[j][k] =
            POINTS[if angle > 15 { 30 - angle } else { angle }] * end_weight(j) * end_weight(k) / 7.5;
        entry += 1;
    }
    rows
};

/// The polynomial through sixteen values at the [`POINTS`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Interpolant([f32; 16]);

impl Interpolant {
    #[inline(always)]
    pub fn through<S: Simd>(values: f32x16<S>) -> Self {
        let simd = values.token();
        let mut sums = [f32x16::splat(simd, 0.0); 4];
        for (j, value) in values.to_array().into_iter().enumerate() {
            sums[j % 4] = f32x16::load_array(simd, CARDINALS[j]).mul_add(value, sums[j % 4]);
        }
        Self(((sums[0] + sums[1]) + (sums[2] + sums[3])).to_array())
    }

    #[inline(always)]
    pub fn at<S: Simd>(&self, x: f32x16<S>) -> f32x16<S> {
        let zero = f32x16::splat(x.token(), 0.0);
        let (mut last, mut before) = (zero, zero);
        for k in (0..16).rev() {
            (last, before) = ((x + x).mul_add(last, -before + self.0[k]), last);
        }
        last - x * before
    }
}
