//! What is done for every pair: tier 1, and the first pass of tier 2 for the survivors.

use std::collections::{BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use super::events::Event;
use super::pair::{Pair, Turn};
use super::store::{Key, Store};
use super::{Scan, Shard};
use crate::Result;
use crate::inference::first_pass::FirstPass;

/// The fewest and the most pairs in one record. A kill loses one record's work for each thread.
const BATCH: [usize; 2] = [4, 2048];

/// One pair's results.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Screened {
    /// Its log.
    pub overlap: f32,
    /// With a population, what turns that into ln O.
    pub shift: Option<f32>,
    /// The highest claim of any of its turns to a place in the background's sample.
    pub priority: f32,
    pub first_pass: Option<FirstPass>,
}

/// Pairs, by their events' identifiers.
pub(super) type Batch = Vec<([u64; 2], Screened)>;

/// The pairs to test, in the catalogue's order.
pub(crate) struct Pairs<'a> {
    pub events: &'a [Event<'a>],
    /// Places in `events`.
    pub list: Vec<[u32; 2]>,
}

impl<'a> Pairs<'a> {
    /// Every two events, and each sub-threshold trigger with the events chosen for it.
    pub(super) fn of(events: &'a [Event<'a>]) -> Self {
        let mut list = Vec::new();
        for (first, event) in (0..).zip(events).filter(|(_, event)| event.listed.against.is_none()) {
            let tested = |other: &Event| {
                other.listed.against.as_ref().is_none_or(|places| places.contains(&event.place))
            };
            let later = (0..).zip(events).skip(first as usize + 1);
            list.extend(later.filter(|(_, other)| tested(other)).map(|(second, _)| [first, second]));
        }
        Self { events, list }
    }

    pub(super) fn get(&self, index: usize) -> Pair<'a> {
        Pair { events: self.list[index].map(|event| &self.events[event as usize]), turn: Turn::default() }
    }

    /// The place of the pair of two events, in either order, if it is tested.
    pub(super) fn find(&self, one: u32, other: u32) -> Option<usize> {
        self.list.binary_search(&[one.min(other), one.max(other)]).ok()
    }

    pub fn names(&self, index: usize) -> [&'a str; 2] {
        self.get(index).events.map(|event| event.listed.name.as_str())
    }
}

impl Scan<'_> {
    /// The store's folder for pairs under these settings.
    fn batches(&self) -> String {
        Store::group("pairs", Key::of(&(self.key_of_pairs, self.settings.cut, self.settings.turns)))
    }

    /// Each pair's results, if the store has them.
    pub(super) fn screened(&self, pairs: &Pairs) -> Vec<Option<Screened>> {
        let places: HashMap<u64, u32> = pairs.events.iter().map(|event| event.id).zip(0..).collect();
        let mut found = vec![None; pairs.list.len()];
        for (ids, screened) in self.store.read_all::<Batch>(&self.batches()).flatten() {
            if let [Some(&first), Some(&second)] = ids.map(|id| places.get(&id))
                && let Ok(index) = pairs.list.binary_search(&[first, second])
            {
                found[index] = Some(screened);
            }
        }
        found
    }

    /// Those of `count` shards that have pairs left to screen.
    pub(super) fn unfinished(&self, pairs: &Pairs, count: u64) -> BTreeSet<u64> {
        let known = self.screened(pairs);
        (0..known.len())
            .filter(|&index| known[index].is_none())
            .map(|index| pairs.get(index).id() % count)
            .collect()
    }

    /// Screens a shard's pairs that the store lacks, and returns their number.
    pub(super) fn screen(&self, pairs: &Pairs, shard: Shard) -> Result<usize> {
        let known = self.screened(pairs);
        let open: Vec<usize> = (0..known.len())
            .filter(|&index| known[index].is_none() && shard.owns(pairs.get(index).id()))
            .collect();
        drop(known);
        let size = (open.len() / (64 * self.workers.threads)).clamp(BATCH[0], BATCH[1]);
        let batches: Vec<&[usize]> = open.chunks(size).collect();
        self.workers.map("Pairs", batches.len(), |task| {
            let each = batches[task].iter().map(|&index| {
                let pair = pairs.get(index);
                Ok((pair.events.map(|event| event.id), self.screen_one(pair)?))
            });
            let batch: Batch = each.collect::<Result<_>>()?;
            self.store.write(&self.batches(), Key::of(&batch), &batch)
        })?;
        Ok(open.len())
    }

    fn screen_one(&self, pair: Pair) -> Result<Screened> {
        let overlap = (self.ln_overlap_off_the_sky(pair) + pair.ln_sky_overlap()) as f32;
        Ok(Screened {
            overlap,
            shift: self.shift_of_overlap(pair),
            priority: self.turned(pair).map(|turned| turned.priority).fold(f32::NEG_INFINITY, f32::max),
            first_pass: if pair.passes(overlap.into(), self.settings.cut) {
                self.first_pass(pair)?
            } else {
                None
            },
        })
    }
}
