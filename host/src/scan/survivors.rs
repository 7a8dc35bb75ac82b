//! The pairs that tier 1 keeps: each block's on disk, best first, and all of them as one stream.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::pair::Screened;
use crate::data::Result;
use crate::store::{Key, Packed, Place, pack};

/// The survivors in one record. A stream holds one record of each block in memory.
const CHUNK: usize = 1024;

/// One pair's results. Of two, the better is the lesser, and then the earlier in the catalogue.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Entry {
    pub numbers: [u32; 2],
    pub screened: Screened,
}

impl Eq for Entry {}

impl Ord for Entry {
    fn cmp(&self, other: &Self) -> Ordering {
        other
            .screened
            .score()
            .total_cmp(&self.screened.score())
            .then_with(|| self.numbers.cmp(&other.numbers))
    }
}

impl PartialOrd for Entry {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// Sorts a block's survivors, and writes them as one pack.
pub(super) fn write(path: &Path, mut survivors: Vec<Entry>) -> Result<()> {
    survivors.sort_unstable();
    let chunks =
        survivors.chunks(CHUNK).zip(0u32..).map(|(chunk, number)| Packed::new(Key::of(&number), &chunk));
    pack::write(path, &chunks.collect::<Vec<_>>())
}

/// The records of the block at a `path`, if it is there and undamaged.
pub(super) fn open(path: &Path) -> Option<Vec<Place>> {
    pack::open(path).filter(|places| places.iter().all(|place| place.read::<()>().is_some()))
}

/// How many survivors a block has.
pub(super) fn count(block: &[Place]) -> Result<usize> {
    let Some((last, full)) = block.split_last() else { return Ok(0) };
    Ok(full.len() * CHUNK + last.read_again::<Vec<Entry>>()?.len())
}

/// What is left of a block: of its present record, and its later records.
struct Rest<'s>(std::vec::IntoIter<Entry>, std::slice::Iter<'s, Place>);

impl Rest<'_> {
    fn take(&mut self) -> Result<Option<Entry>> {
        let Self(present, later) = self;
        if present.len() == 0
            && let Some(place) = later.next()
        {
            *present = place.read_again::<Vec<Entry>>()?.into_iter();
        }
        Ok(present.next())
    }
}

/// The survivors of some blocks, best first.
pub(super) struct Stream<'s> {
    blocks: Vec<Rest<'s>>,
    /// The best of each that has any left.
    heads: BinaryHeap<Reverse<(Entry, usize)>>,
}

impl<'s> Stream<'s> {
    pub fn new(blocks: &'s [Vec<Place>]) -> Result<Self> {
        let mut blocks =
            Vec::from_iter(blocks.iter().map(|places| Rest(Vec::new().into_iter(), places.iter())));
        let mut heads = BinaryHeap::new();
        for (block, rest) in blocks.iter_mut().enumerate() {
            heads.extend(rest.take()?.map(|entry| Reverse((entry, block))));
        }
        Ok(Self { blocks, heads })
    }
}

impl Iterator for Stream<'_> {
    type Item = Result<Entry>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut head = self.heads.peek_mut()?;
        let Reverse((entry, block)) = *head;
        Some(self.blocks[block].take().map(|next| {
            match next {
                Some(next) => *head = Reverse((next, block)),
                None => drop(PeekMut::pop(head)),
            }
            entry
        }))
    }
}
