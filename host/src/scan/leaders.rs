//! Which survivors a merge holds in memory. It only counts the others.

use std::cmp::{Ordering, Reverse};
use std::collections::{BTreeMap, BinaryHeap};

use super::ladder::Reach;
use super::pair::Screened;
use super::survivors::Entry;

/// The survivors that are not held are counted in bins of this width in their score.
const BIN: f64 = 0.01;

/// How strong a pair's claim to the first pass is.
fn claim(screened: Screened) -> f64 {
    Reach::of(screened, None).claim()
}

/// A pair that has strain. Of two, the one with the stronger claim is the greater.
#[derive(PartialEq, Eq)]
struct Claimant(Entry);

impl Ord for Claimant {
    fn cmp(&self, other: &Self) -> Ordering {
        claim(self.0.screened).total_cmp(&claim(other.0.screened)).then_with(|| other.0.cmp(&self.0))
    }
}

impl PartialOrd for Claimant {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// The best survivors by their score, and as many again by their claim, however low they score.
pub(super) struct Leaders {
    most: usize,
    held: Vec<Entry>,
    claimants: BinaryHeap<Reverse<Claimant>>,
    /// The others, by the number of their bin.
    counts: BTreeMap<i64, u64>,
}

impl Leaders {
    pub fn new(most: usize) -> Self {
        Self { most, held: Vec::new(), claimants: BinaryHeap::new(), counts: BTreeMap::new() }
    }

    /// Takes the next survivor, best first. Without strain it has no claim, and one that the user named is always held.
    pub fn offer(&mut self, mut entry: Entry, has_strain: bool, is_named: bool) {
        if is_named || self.held.len() < self.most {
            return self.held.push(entry);
        }
        if has_strain && self.claimants.len() < self.most {
            return self.claimants.push(Reverse(Claimant(entry)));
        }
        if has_strain
            && let Some(mut weakest) = self.claimants.peek_mut()
            && Claimant(entry) > weakest.0
        {
            entry = std::mem::replace(&mut *weakest, Reverse(Claimant(entry))).0.0;
        }
        *self.counts.entry((entry.screened.score() / BIN).ceil() as i64).or_default() += 1;
    }

    /// The top of each bin of the others' scores, and their count in it.
    pub fn others(&self) -> Vec<(f64, u64)> {
        self.counts.iter().map(|(&bin, &count)| (bin as f64 * BIN, count)).collect()
    }

    /// Those that are held, in no order.
    pub fn into_held(self) -> impl Iterator<Item = Entry> {
        self.held.into_iter().chain(self.claimants.into_iter().map(|Reverse(Claimant(entry))| entry))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn the_best_scores_the_strongest_claims_and_the_named_are_held_and_the_rest_counted(
            numbers in prop::collection::vec((-20f32..20.0, prop::option::of(-40f32..20.0)), 0..300),
            most in 1..40usize,
        ) {
            let entry = |(&(overlap, arrivals), later)| Entry { numbers: [0, later], screened: Screened { overlap, shift: None, arrivals } };
            let mut all: Vec<Entry> = numbers.iter().zip(1..).map(entry).collect();
            all.sort();
            let (has_strain, is_named) = (|it: &Entry| it.screened.arrivals.is_some(), |it: &Entry| it.numbers[1] == 7);
            let mut leaders = Leaders::new(most);
            all.iter().for_each(|each| leaders.offer(*each, has_strain(each), is_named(each)));
            let (others, held) = (leaders.others(), Vec::from_iter(leaders.into_held()));

            let mut claimants: Vec<Entry> = all.iter().copied().filter(has_strain).collect();
            claimants.sort_by(|a, b| claim(b.screened).total_cmp(&claim(a.screened)));
            let mut needed = all.iter().take(most).chain(claimants.iter().take(most)).chain(all.iter().filter(|it| is_named(it)));
            prop_assert!(needed.all(|each| held.contains(each)) && held.len() <= 2 * most + 1);

            let scores = all.iter().rev().filter(|each| !held.contains(each)).map(|each| each.screened.score());
            let tops = Vec::from_iter(others.iter().flat_map(|&(top, count)| std::iter::repeat_n(top, count as usize)));
            prop_assert_eq!(tops.len() + held.len(), all.len());
            prop_assert!(scores.zip(tops).all(|(score, top)| (top - score - 0.5 * BIN).abs() < 0.501 * BIN));
        }
    }
}
