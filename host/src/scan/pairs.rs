//! The pairs of a catalogue: counted and cut into blocks, and never listed.

use std::collections::{BTreeMap, HashMap};

use super::event::Event;
use super::pair::{Pair, Turn};
use crate::formats::Listed;
use crate::inference::SAME_SIGNAL;
use crate::overlap::Index;
use crate::store::{Key, MOST_FILES};

/// The pairs whose first event is one of a few. It is one task, and one file of the store.
pub(super) struct Block {
    /// What those events' identifiers leave when divided by [`MOST_FILES`]. So an event stays in its block when others are
    /// added.
    pub label: u64,
    /// Their numbers.
    pub firsts: Vec<u32>,
    pub pairs: u64,
}

/// Every two events, and each sub-threshold trigger with the events chosen for it.
pub(super) struct Pairs<'a> {
    pub events: &'a [Event<'a>],
    /// The identifiers of the events that are no triggers. Those come first.
    pub roster: Vec<u64>,
    /// The digest of that.
    pub key: Key,
    /// Of the same events.
    pub index: Index,
    /// Of their pairs, largest first. Shards take them in turn.
    pub blocks: Vec<Block>,
}

const fn pairs_among(count: u64) -> u64 {
    count * count.saturating_sub(1) / 2
}

/// How many pairs some events make, at most.
pub(super) fn count_pairs(events: &[Listed]) -> u64 {
    let against = events.iter().filter_map(|event| Some(event.against.as_ref()?.len() as u64));
    pairs_among(events.len() as u64 - against.clone().count() as u64) + against.sum::<u64>()
}

impl<'a> Pairs<'a> {
    pub fn of(events: &'a [Event<'a>]) -> Self {
        let confident = &events[..events.partition_point(|event| !event.is_trigger())];
        let mut blocks = BTreeMap::<u64, Block>::new();
        for (event, later) in confident.iter().zip((1..confident.len() as u64).rev()) {
            let label = event.id % MOST_FILES as u64;
            let block = blocks.entry(label).or_insert(Block { label, firsts: Vec::new(), pairs: 0 });
            block.firsts.push(event.number);
            block.pairs += later;
        }
        let mut blocks: Vec<Block> = blocks.into_values().collect();
        blocks.sort_by_key(|block| std::cmp::Reverse(block.pairs));
        let roster: Vec<u64> = confident.iter().map(|event| event.id).collect();
        let index = Index::new(confident.iter().map(|event| event.envelope));
        Self { events, key: Key::of(&roster), roster, index, blocks }
    }

    /// The events with these numbers, as they were seen.
    pub fn get(&self, numbers: [u32; 2]) -> Pair<'a> {
        Pair { events: numbers.map(|number| &self.events[number as usize]), turn: Turn::default() }
    }

    /// The number of the event at a place in the catalogue, unless it was left out.
    pub fn number(&self, place: usize) -> Option<u32> {
        self.events.binary_search_by_key(&place, |event| event.place).ok().map(|number| number as u32)
    }

    /// The pair of two events, in either order, if it is tested.
    pub fn find(&self, one: u32, other: u32) -> Option<Pair<'a>> {
        let pair = self.get([one.min(other), one.max(other)]);
        let [first, second] = pair.events;
        let is_chosen = second.listed.against.as_ref().is_none_or(|places| places.contains(&first.place));
        (one != other && !first.is_trigger() && is_chosen).then_some(pair)
    }

    /// Each trigger's pairs.
    pub fn of_triggers(&self) -> impl Iterator<Item = Pair<'a>> {
        self.events[self.roster.len()..].iter().flat_map(move |trigger| {
            let mut firsts: Vec<u32> =
                trigger.listed.against.iter().flatten().filter_map(|&place| self.number(place)).collect();
            firsts.sort_unstable();
            firsts.dedup();
            firsts.into_iter().map(move |first| self.get([first, trigger.number]))
        })
    }

    /// Each pair of a block: the plain loop that the index saves.
    pub fn of_block(&self, block: &Block) -> impl Iterator<Item = Pair<'a>> {
        let end = self.roster.len() as u32;
        block
            .firsts
            .iter()
            .flat_map(move |&first| (first + 1..end).map(move |second| self.get([first, second])))
    }

    pub fn count(&self) -> u64 {
        pairs_among(self.roster.len() as u64) + self.of_triggers().count() as u64
    }

    /// How many of them [share their data](Pair::shares_data).
    pub fn count_sharing_data(&self) -> u64 {
        let mut events: Vec<_> = self.events[..self.roster.len()].iter().collect();
        let mut copies = HashMap::<u64, u64>::new();
        events.iter().for_each(|event| *copies.entry(event.findings.data).or_default() += 1);
        events.sort_by(|a, b| a.time().total_cmp(&b.time()));
        let simultaneous = events.iter().enumerate().map(|(place, event)| {
            let close =
                events[place + 1..].iter().take_while(|later| later.time() - event.time() < SAME_SIGNAL);
            close.filter(|later| later.findings.data != event.findings.data).count() as u64
        });
        copies.into_values().map(pairs_among).chain(simultaneous).sum::<u64>()
            + self.of_triggers().filter(Pair::shares_data).count() as u64
    }
}
