//! Chebyshev series on [-1, 1].

/// `Σ coefficients[k] Tₖ(x)` by Clenshaw's recurrence.
pub(crate) fn series(x: f64, coefficients: &[f64]) -> f64 {
    let (last, before) =
        coefficients.iter().rev().fold((0.0, 0.0), |(b1, b2), c| (2.0 * x * b1 - b2 + c, b1));
    last - x * before
}
