//! How often noise ranks as high as a candidate: from the time slides, or with one detector from the candidates themselves.

use std::collections::BTreeMap;

use super::findings::{Found, Slid};
use crate::data::NOTABLE;

/// The slides' triggers are counted in bins of this width in their ranking statistic.
const BIN: f64 = 0.02;
/// In seconds.
pub(crate) const YEAR: f64 = 365.25 * 86_400.0;

pub(super) fn bin_of(ranking: f64) -> i32 {
    (ranking / BIN).floor() as i32
}

/// How many triggers noise should give, and the variance of that estimate.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Count {
    pub expected: f64,
    variance: f64,
}

impl Count {
    /// With a `factor` times another.
    pub(super) fn plus(self, other: Self, factor: f64) -> Self {
        Self {
            expected: (self.expected + factor * other.expected).max(0.0),
            variance: (self.variance + factor * other.variance).max(0.0),
        }
    }

    /// So many `triggers` that each count for a `weight`.
    pub(super) fn of(triggers: usize, weight: f64) -> Self {
        Self { expected: triggers as f64 * weight, variance: triggers as f64 * weight * weight }
    }
}

/// The triggers of some time slides.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tally(BTreeMap<i32, Count>);

impl Tally {
    /// Adds a `factor` times each of some triggers.
    pub(super) fn add(&mut self, slid: &[Slid], factor: f64) {
        for &Slid { ranking, weight, variance } in slid {
            let count = self.0.entry(bin_of(ranking.into())).or_default();
            *count = count.plus(Count { expected: weight.into(), variance: variance.into() }, factor);
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        for (&bin, &own) in &other.0 {
            let count = self.0.entry(bin).or_default();
            *count = count.plus(own, 1.0);
        }
    }

    /// Those that reach a bin.
    pub(super) fn reaching(&self, bin: i32) -> Count {
        self.0.range(bin..).fold(Count::default(), |sum, (_, &count)| sum.plus(count, 1.0))
    }

    /// Each bin's lowest ranking statistic, from the highest down, with the triggers that reach it.
    pub fn curve(&self) -> impl Iterator<Item = (f64, Count)> {
        self.0.iter().rev().filter(|(_, count)| count.expected > 1e-9).scan(
            Count::default(),
            |sum, (&bin, &count)| {
                *sum = sum.plus(count, 1.0);
                Some((f64::from(bin) * BIN, *sum))
            },
        )
    }
}

/// The times that a rate refers to, in seconds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Exposure {
    /// That in which the triggers were counted, and all that was searched.
    pub counted: f64,
    pub searched: f64,
}

/// How often noise does as well. Each number comes with its error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct FalseAlarm {
    /// Per year.
    pub rate: [f64; 2],
    /// That it does so at least once in the time that was searched.
    pub probability: [f64; 2],
}

impl Exposure {
    pub fn false_alarm(self, Count { expected, variance }: Count) -> FalseAlarm {
        let rate = [expected, variance.sqrt()].map(|count| count / self.counted);
        let chance = |rate: f64| -(-rate.max(0.0) * self.searched).exp_m1();
        let error = 0.5 * (chance(rate[0] + rate[1]) - chance(rate[0] - rate[1]));
        FalseAlarm { rate: rate.map(|rate| rate * YEAR), probability: [chance(rate[0]), error] }
    }

    pub(super) fn is_notable(self, count: Count) -> bool {
        self.false_alarm(count).probability[0] < NOTABLE
    }
}

/// The count of each of a target's candidates, which come best first, and whether that is only a bound. Each counts itself too, as the
/// `least` trigger of a slide.
///
/// A true image would count against those below it. So from the top down, each notable one leaves the `tally` with all that the slides
/// made of its data. That is the step-down test of Westfall and Young.
pub(super) fn step_down<'f>(
    tally: &mut Tally,
    candidates: impl Iterator<Item = &'f Found>,
    least: Count,
    exposure: Exposure,
) -> Vec<(Count, bool)> {
    let mut stated = Count::default();
    let each = candidates.map(|Found { ranking, slid, .. }| {
        let (slides, mut own) = (tally.reaching(bin_of(*ranking)), Tally::default());
        own.add(slid, 1.0);
        // No candidate gets a lower count than a better one.
        stated = std::cmp::max_by(stated, slides.plus(least, 1.0), |a, b| a.expected.total_cmp(&b.expected));
        if exposure.is_notable(stated) {
            tally.add(slid, -1.0);
        }
        (stated, slides.expected - own.reaching(bin_of(*ranking)).expected < 0.5 * stated.expected)
    });
    each.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn slid(rankings: &[f32]) -> Vec<Slid> {
        rankings.iter().map(|&ranking| Slid { ranking, weight: 0.01, variance: 1e-4 }).collect()
    }

    fn found(ranking: f64, slid: Vec<Slid>) -> Found {
        let (detectors, delta_n_probability) = (vec![0, 1], [0.25; 4]);
        Found {
            time: 0.0,
            detectors,
            ln_bayes_factor: ranking,
            ranking,
            is_explained: false,
            snr: 8.0,
            relative_magnification: 1.0,
            delta_n_probability,
            slid,
        }
    }

    #[test]
    fn a_notable_candidate_leaves_the_background_of_those_below_it_and_no_other_does() {
        let candidates =
            [found(30.0, slid(&[15.0; 50])), found(12.0, slid(&[13.0; 9])), found(10.0, Vec::new())];
        let (mut tally, exposure) = (Tally::default(), Exposure { counted: YEAR, searched: YEAR });
        tally.add(&slid(&[11.0; 30]), 1.0);
        candidates.iter().for_each(|each| tally.add(&each.slid, 1.0));
        let counts = step_down(&mut tally, candidates.iter(), Count::of(1, 0.01), exposure);
        let rounded = Vec::from_iter(
            counts.iter().map(|(count, is_bound)| ((100.0 * count.expected).round(), *is_bound)),
        );
        assert_eq!(rounded, [(1.0, true), (10.0, true), (40.0, false)]);
        let FalseAlarm { rate, probability } = exposure.false_alarm(counts[2].0);
        assert!(
            (rate[0] - 0.4).abs() + (rate[1] - 0.004f64.sqrt()).abs() + (probability[0] - 0.3297).abs()
                < 1e-4
        );
    }
}
