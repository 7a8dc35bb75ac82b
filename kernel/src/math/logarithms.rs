//! Sums of numbers that are held as logarithms.

use num_traits::Float;

/// `ln(eᵃ + eᵇ)`; either may be −∞.
pub(crate) fn ln_add(a: f64, b: f64) -> f64 {
    let (high, low) = if a > b { (a, b) } else { (b, a) };
    if low == f64::NEG_INFINITY { high } else { high + (low - high).exp().ln_1p() }
}

/// `ln Σ eˣ`; −∞ for no terms.
pub(crate) fn ln_sum(terms: impl Iterator<Item = f64> + Clone) -> f64 {
    let high = terms.clone().fold(f64::NEG_INFINITY, f64::max);
    if high.is_finite() { high + terms.map(|term| (term - high).exp()).sum::<f64>().ln() } else { high }
}
