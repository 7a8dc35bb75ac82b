//! Weights, quantiles and ranges of lists of numbers.

use rand_core::Rng;
use rand_distr::{Distribution, StandardUniform};

/// A false-alarm probability below this, over all the trials, is notable. Such a pair or trigger leaves the background of those below it.
pub(crate) const NOTABLE: f64 = 0.05;

/// `count` places drawn by their `weights`, with the least noise (systematic resampling), in a random order.
pub(crate) fn resample(weights: &[f64], count: usize, rng: &mut impl Rng) -> Vec<usize> {
    let spacing = weights.iter().sum::<f64>() / count as f64;
    let first: f64 = StandardUniform.sample(rng);
    let (mut place, mut reached) = (0, weights[0]);
    let mut chosen: Vec<_> = (0..count)
        .map(|draw| {
            while reached <= (first + draw as f64) * spacing && place + 1 < weights.len() {
                place += 1;
                reached += weights[place];
            }
            (rng.next_u64(), place)
        })
        .collect();
    chosen.sort_unstable();
    chosen.into_iter().map(|(_, place)| place).collect()
}

/// The places below a `count`, in a random order.
pub(crate) fn shuffled(count: usize, rng: &mut impl Rng) -> Vec<usize> {
    resample(&vec![1.0; count], count, rng)
}

/// `(Σw)²/Σw²`.
pub(crate) fn effective_number(weights: &[f64]) -> f64 {
    weights.iter().sum::<f64>().powi(2) / weights.iter().map(|weight| weight * weight).sum::<f64>()
}

/// The values that have the given `probabilities` below them. There is at least one value.
pub(crate) fn quantiles<const N: usize>(
    values: impl Iterator<Item = f64>,
    probabilities: [f64; N],
) -> [f64; N] {
    let mut values: Vec<f64> = values.collect();
    let last = values.len() - 1;
    probabilities.map(|probability| {
        *values.select_nth_unstable_by((probability * last as f64).round() as usize, f64::total_cmp).1
    })
}

/// The smallest range that holds some `ranges`, if there are any.
pub(crate) fn union(ranges: impl IntoIterator<Item = [f64; 2]>) -> Option<[f64; 2]> {
    ranges.into_iter().reduce(|[low, high], [a, b]| [low.min(a), high.max(b)])
}

/// The mean of some independent estimates, and its standard error. There are at least two.
pub(crate) fn mean_and_error(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (mean, (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count * (count - 1.0))).sqrt())
}
