//! Which of the things observed speak for lensing, and which against.

use lensfold_kernel::Source;

use super::intensities::pattern;
use crate::data::{Observing, OddsFactors, Samples};
use crate::population::{Counts, Detected};

/// The samples that a density is averaged over.
const AVERAGED: usize = 64;
/// The starting times that the integral for unrelated events is summed over.
const STARTS: usize = 2048;

/// The density at `x` of some values, each spread into a logistic distribution of a `scale`. Its tails are heavy
/// enough to give a finite log beyond the last value.
fn density(values: impl ExactSizeIterator<Item = f64>, x: f64, scale: f64) -> f64 {
    let count = values.len() as f64;
    let kernel =
        |value: f64| (0.5 * (value - x) / scale).clamp(-100.0, 100.0).cosh().powi(-2) / (4.0 * scale);
    values.map(kernel).sum::<f64>() / count
}

/// The density of the log of the time from the first to the last of `count` unrelated events.
fn unrelated_delay(observing: &Observing, count: usize, delay: f64) -> f64 {
    let starts = (0..STARTS).map(|start| (start as f64 + 0.5) / STARTS as f64);
    let ways = starts.filter_map(|share| {
        let end = observing.quantile(share) + delay;
        observing.contains(end).then(|| (observing.share_before(end) - share).powi(count as i32 - 2))
    });
    (count * (count - 1)) as f64 * delay / observing.duration() * ways.sum::<f64>() / STARTS as f64
}

/// For the `joint` posterior of events at these GPS `times`. `None` if the `counts` hold nothing to compare it with.
pub(super) fn of(
    joint: &Samples,
    times: &[f64],
    counts: &Counts,
    observing: &Observing,
) -> Option<OddsFactors> {
    let [events, sets] = &counts.examples;
    let mut order: Vec<usize> = (0..times.len()).collect();
    order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
    let (first, last) = (order[0], order[order.len() - 1]);
    let ln_ratio = |of: &dyn Fn(&[Source]) -> [f64; 2]| {
        let add = |sums: [f64; 2], both: [f64; 2]| [sums[0] + both[0], sums[1] + both[1]];
        let [lensed, unrelated] = joint.spread(AVERAGED).map(of).fold([0.0; 2], add);
        (lensed / unrelated).ln()
    };

    let delay = times[last] - times[first];
    let lensed_delay = density(sets.iter().map(|set| set.delay.ln()), delay.ln(), 0.2);
    let magnification = ln_ratio(&|sample| {
        let x = (sample[last].binary.luminosity_distance / sample[first].binary.luminosity_distance).ln();
        let unrelated = events.windows(2).map(|two| two[1].ln_distance_ratio - two[0].ln_distance_ratio);
        [density(sets.iter().map(|set| set.ln_distance_ratio), x, 0.03), density(unrelated, x, 0.03)]
    });
    let masses = ln_ratio(&|sample| {
        let x = sample[0].binary.chirp_mass.ln();
        [sets, events].map(|all| density(all.iter().map(|each| each.binary.chirp_mass.ln()), x, 0.05))
    });

    let of_set = |set: &Detected| pattern(set.morse_phases.into_iter().take(times.len()), false);
    let mut made: Vec<_> = sets.iter().map(of_set).collect();
    made.sort_unstable_by_key(|pattern| pattern.map(|phase| phase as u8));
    let made: Vec<_> = made.chunk_by(|a, b| a == b).map(|copies| (copies[0], copies.len() as f64)).collect();
    let share = |sample: &[Source]| {
        let found = pattern(order.iter().map(|&event| sample[event].n_phase), false);
        made.iter()
            .find(|(pattern, _)| *pattern == found)
            .map_or(0.0, |(_, copies)| copies / sets.len() as f64)
    };
    // What no sample shows is given the weight of half a sample.
    let agreeing = joint.iter().map(share).sum::<f64>().max(0.5) / joint.len() as f64;

    let unrelated = unrelated_delay(observing, times.len(), delay);
    let factors = OddsFactors {
        // Events that the observing times cannot hold say nothing by their delay.
        delay: if unrelated > 0.0 { (lensed_delay / unrelated).ln() } else { 0.0 },
        magnification,
        morse_phase: (agreeing * 4f64.powi(times.len() as i32 - 1)).ln(),
        masses,
    };
    (factors.delay + magnification + masses).is_finite().then_some(factors)
}
