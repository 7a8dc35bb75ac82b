//! False-alarm probabilities, by ranking each pair among the catalogue's pairs and all their turns.
//!
//! If two events are unrelated, the turn at which they were seen is as likely as any other. So the share of all
//! turns that reach a pair's score is an exact probability, however few the events are. That holds only if no turn is
//! left out: neither the observed one, nor those beside it, which score high whenever it does.
//!
//! A pair that is truly lensed would then count against every pair below it. So, from the top down, a pair that
//! stands out leaves the background with all its turns (the step-down test of Westfall and Young). That cannot
//! change the best pair's probability, and in a catalogue of unrelated events it seldom happens at all.

use std::collections::{BTreeSet, HashMap, HashSet};

use crate::data::NOTABLE;

/// A probability is resolved if its error is below this share of it.
const RESOLVED: f64 = 0.2;

/// What a score is of. Of equal scores the observed ones count last, so that the others count against them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    /// It takes back the first passes for which a converged pair stands.
    Correction,
    Turned,
    /// A pair as it was seen.
    Observed,
}

/// One pair at one turn.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Score {
    /// Its events' numbers.
    pub pair: [u32; 2],
    /// What it is ranked by: ln O if there is a population, and otherwise ln C.
    pub value: f64,
    pub ln_ratio: f64,
    /// How many turns it stands for.
    pub(super) weight: f64,
    /// What it adds to the variance of every count below it: by the sample of turns, and by that of converged ones.
    pub(super) variance: [f64; 2],
    pub(super) kind: Kind,
}

impl Score {
    /// A `count` of observed pairs that score at most this `value`, and are too far down to stand out.
    pub(super) const fn of_bin(value: f64, count: u64) -> Self {
        Self {
            pair: [u32::MAX; 2],
            value,
            ln_ratio: value,
            weight: count as f64,
            variance: [0.0; 2],
            kind: Kind::Observed,
        }
    }
}

/// The probabilities that unrelated events reach some score.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct FalseAlarm {
    /// For one pair.
    pub pair: f64,
    /// For some pair of the catalogue.
    pub catalogue: f64,
    /// The standard errors of those two that come from sampling the background.
    pub errors: [f64; 2],
}

/// How many turns reach a score, and the two parts of the variance of that.
#[derive(Clone, Copy, Default)]
struct Count {
    turns: f64,
    variance: [f64; 2],
}

impl Count {
    fn add(&mut self, turns: f64, variance: [f64; 2]) {
        (self.turns, self.variance) =
            (self.turns + turns, [0, 1].map(|part| self.variance[part] + variance[part]));
    }
}

/// The distribution of the score among unrelated pairs.
pub(crate) struct Background {
    /// The catalogue's pairs that could be candidates.
    pub trials: u64,
    /// The turns of each, besides the observed one.
    pub turns: u32,
    /// How many turned pairs were converged.
    pub converged: usize,
    /// From the highest down, each with the number of turns that reach it.
    scores: Vec<(Score, Count)>,
    /// The pairs whose probabilities are only upper bounds.
    bounded: BTreeSet<[u32; 2]>,
    cut: f64,
}

impl Background {
    /// From the `scores` of the observed pairs, and of a sample of their turns. Those below the `cut` may be left out.
    pub(super) fn new(mut scores: Vec<Score>, trials: u64, turns: u32, cut: f64) -> Self {
        scores.sort_by(|a, b| b.value.total_cmp(&a.value).then(a.kind.cmp(&b.kind)));
        let mut background =
            Self { trials, turns, converged: 0, scores: Vec::new(), bounded: BTreeSet::new(), cut };
        let (mut counts, mut removed) = (HashMap::<[u32; 2], Count>::new(), HashSet::new());
        // A pair is never given a lower probability than a better one, so the count that is stated never falls.
        let (mut count, mut stated) = (Count::default(), Count::default());
        for score in scores {
            let own = counts.entry(score.pair).or_default();
            if !removed.contains(&score.pair) {
                own.add(score.weight, score.variance);
                count.add(score.weight, score.variance);
            }
            stated = Count {
                turns: stated.turns.max(count.turns),
                variance: if count.turns < stated.turns {
                    [0, 1].map(|it| stated.variance[it].max(count.variance[it]))
                } else {
                    count.variance
                },
            };
            background.scores.push((score, stated));
            if score.kind == Kind::Observed && count.turns - own.turns < 0.5 * stated.turns {
                background.bounded.insert(score.pair);
            }
            if score.kind == Kind::Observed && background.of_count(stated).catalogue < NOTABLE {
                removed.insert(score.pair);
                let own = std::mem::take(own);
                count.add(-own.turns, own.variance.map(|part| -part));
            }
        }
        // Where the sample has nothing, it may just have missed something like the next that it has.
        let mut next = 0.0;
        for (score, count) in background.scores.iter_mut().rev() {
            count.variance[0] += next;
            next = if score.kind == Kind::Turned { score.variance[0] } else { next };
        }
        background
    }

    /// The number of turned pairs.
    pub fn size(&self) -> f64 {
        self.trials as f64 * f64::from(self.turns)
    }

    fn of_count(&self, Count { turns, variance }: Count) -> FalseAlarm {
        let (trials, all) = (self.trials as f64, self.size() + self.trials as f64);
        let (pair, error) =
            ((turns.max(1.0) / all).min(1.0), (variance[0] + variance[1]).max(0.0).sqrt() / all);
        let in_catalogue = |pair: f64| -(trials * (-pair.clamp(0.0, 1.0)).ln_1p()).exp_m1();
        let errors = [error, 0.5 * (in_catalogue(pair + error) - in_catalogue(pair - error))];
        FalseAlarm { pair, catalogue: in_catalogue(pair), errors }
    }

    fn count(&self, value: f64) -> Count {
        let above = self.scores.partition_point(|(score, _)| score.value >= value);
        let count = above.checked_sub(1).map_or(Count::default(), |last| self.scores[last].1);
        if value < self.cut { Count { turns: f64::INFINITY, ..Count::default() } } else { count }
    }

    /// The probabilities of reaching this score. Below the cut they are 1.
    pub fn false_alarm(&self, value: f64) -> FalseAlarm {
        self.of_count(self.count(value))
    }

    /// Whether a larger sample of turns, or of converged ones, is needed to resolve the catalogue's probability of this score.
    pub(super) fn wants_more(&self, value: f64) -> [bool; 2] {
        let (count, alarm) = (self.count(value), self.false_alarm(value));
        let is_open = alarm.errors[1] > RESOLVED * alarm.catalogue;
        count.variance.map(|part| is_open && 3.0 * part > count.variance[0] + count.variance[1])
    }

    /// Whether a pair's probabilities are only upper bounds. They are if most of the count is its own turns, or a
    /// better pair's: the catalogue then has too few other pairs like it to say how rare it is.
    pub(super) fn is_bound(&self, pair: [u32; 2]) -> bool {
        self.bounded.contains(&pair)
    }

    /// The lowest probabilities that it can give.
    pub fn depth(&self) -> FalseAlarm {
        self.of_count(Count::default())
    }

    /// The turned pairs in the sample, from the highest down.
    pub fn sampled(&self) -> impl Iterator<Item = Score> {
        self.scores.iter().map(|&(score, _)| score).filter(|score| score.kind == Kind::Turned)
    }

    /// The same and their corrections.
    pub(super) fn corrected(&self) -> impl Iterator<Item = Score> {
        self.scores.iter().map(|&(score, _)| score).filter(|score| score.kind != Kind::Observed)
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use rand_distr::{Distribution, Open01};

    use super::*;
    use crate::runtime::seeds::generator;

    const TURNS: u32 = 100;

    /// Each pair has a `height`, and a peak at the `angle` by which its events miss each other on the sky.
    fn background(pairs: &[[f64; 2]]) -> (Background, Vec<f64>) {
        let score = |pair: usize, turn: u32| {
            let [height, angle] = pairs[pair];
            let ln_ratio =
                height + 30.0 * ((angle + TAU * f64::from(turn) / f64::from(TURNS + 1)).cos() - 1.0);
            let kind = if turn == 0 { Kind::Observed } else { Kind::Turned };
            Score { pair: [0, pair as u32], value: ln_ratio, ln_ratio, weight: 1.0, variance: [0.0; 2], kind }
        };
        let scores = (0..pairs.len()).flat_map(|pair| (0..=TURNS).map(move |turn| score(pair, turn)));
        let observed = (0..pairs.len()).map(|pair| score(pair, 0).ln_ratio).collect();
        (Background::new(scores.collect(), pairs.len() as u64, TURNS, -1e3), observed)
    }

    #[test]
    fn unrelated_pairs_reach_each_probability_as_often_as_it_says() {
        let rng = &mut generator(1, "null catalogues");
        let mut uniform = || -> f64 { Open01.sample(rng) };
        for size in [1, 10, 45] {
            let (mut best, mut each) = (Vec::new(), Vec::new());
            for _ in 0..3000 {
                // The heights differ so much that one pair holds most of the top, which is the hard case.
                let pairs: Vec<_> = (0..size).map(|_| [-8.0 * uniform().ln(), TAU * uniform()]).collect();
                let (background, observed) = background(&pairs);
                let found: Vec<_> = observed.iter().map(|&value| background.false_alarm(value)).collect();
                best.push(found.iter().map(|alarm| alarm.catalogue).fold(1.0, f64::min));
                each.extend(found.iter().map(|alarm| alarm.pair));
            }
            for (values, level) in [(&best, 0.01), (&best, 0.05), (&best, 0.2), (&each, 0.01)] {
                let (found, count) =
                    (values.iter().filter(|&&value| value <= level).count() as f64, values.len() as f64);
                let pull = (found - level * count) / (count * level * (1.0 - level)).sqrt();
                assert!(pull.abs() < 3.5, "{size} pairs, level {level}: {found} of {count}");
            }
        }
    }

    #[test]
    fn lensed_pairs_stand_out_together_and_get_bounds() {
        let mut pairs: Vec<_> = (0..8).map(|pair| [60.0 - 4.0 * f64::from(pair), 0.02]).collect();
        pairs.extend((1..40).map(|pair| [5.0, f64::from(pair)]));
        let (background, observed) = background(&pairs);
        for (pair, &value) in observed.iter().enumerate() {
            let alarm = background.false_alarm(value).catalogue;
            assert_eq!(
                [alarm < NOTABLE, background.is_bound([0, pair as u32])],
                [pair < 8; 2],
                "pair {pair}: {alarm}"
            );
        }
    }
}
