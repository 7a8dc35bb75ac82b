//! Finding the coefficients with which an ansatz passes through given values.

use crate::waveform::phenom_d::series::{Powers, rescaled};

/// Within a few units of the last place, in a third of the time of the correctly rounded one.
#[inline]
pub(super) fn cube_root(x: f64) -> f64 {
    Powers::of(x).cube_root
}

/// The `x` with `Σ rows[i][j] x[j] = values[i]`, by Gaussian elimination with partial pivoting.
#[inline]
pub(super) fn solve<const N: usize>(mut rows: [[f64; N]; N], mut values: [f64; N]) -> [f64; N] {
    for column in 0..N {
        let size = |row: usize| rows[row][column].abs();
        let pivot = (column..N).fold(column, |best, row| if size(row) > size(best) { row } else { best });
        rows.swap(column, pivot);
        values.swap(column, pivot);
        let inverse = rows[column][column].recip();
        let (leading, value) = (rows[column].map(|entry| entry * inverse), values[column] * inverse);
        (rows[column], values[column]) = (leading, value);
        for row in column + 1..N {
            let factor = rows[row][column];
            rows[row] = core::array::from_fn(|k| rows[row][k] - factor * leading[k]);
            values[row] -= factor * value;
        }
    }
    for column in (1..N).rev() {
        for row in 0..column {
            values[row] -= rows[row][column] * values[column];
        }
    }
    values
}

/// The coefficients, from the constant up, of the polynomial that has the `values` at the `nodes`.
/// Where a node repeats the one before it, its value is the derivative.
#[inline(always)]
pub(super) fn interpolate<const N: usize>(nodes: [f64; N], values: [f64; N]) -> [f64; N] {
    let repeats = |k: usize| k > 0 && nodes[k] == nodes[k - 1];
    let mut terms: [f64; N] = core::array::from_fn(|k| values[k - usize::from(repeats(k))]);
    // Newton's divided differences, and then his form multiplied out.
    for order in 1..N {
        for k in (order..N).rev() {
            let span = nodes[k] - nodes[k - order];
            terms[k] = if span == 0.0 { values[k] } else { (terms[k] - terms[k - 1]) * span.recip() };
        }
    }
    for node in (0..N - 1).rev() {
        for k in node..N - 1 {
            terms[k] -= nodes[node] * terms[k + 1];
        }
    }
    terms
}

/// The coefficients in `y` of `Σ coefficients[k] xᵏ`, where `x = origin + unit · y`.
#[inline(always)]
pub(super) fn substituted<const N: usize>(mut coefficients: [f64; N], origin: f64, unit: f64) -> [f64; N] {
    for done in 0..N - 1 {
        for k in (done..N - 1).rev() {
            coefficients[k] += origin * coefficients[k + 1];
        }
    }
    rescaled(coefficients, 1.0, unit)
}

/// The same polynomial with `M` coefficients, of which the added ones are zero.
#[inline(always)]
pub(super) fn padded<const N: usize, const M: usize>(coefficients: [f64; N]) -> [f64; M] {
    core::array::from_fn(|k| if k < N { coefficients[k] } else { 0.0 })
}

/// The derivative of `Σ coefficients[k] xᵏ`.
#[inline(always)]
pub(super) fn derivative<const N: usize>(x: f64, coefficients: [f64; N]) -> f64 {
    (1..N).rev().fold(0.0, |sum, k| sum * x + k as f64 * coefficients[k])
}
