//! The shards' work on the pairs: tier 1 through the index, and the arrivals for the survivors.

use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;

use super::Scan;
use super::pairs::{Block, Pairs};
use super::survivors::{self, Entry, Stream};
use crate::data::Result;
use crate::overlap::Turning;
use crate::store::{Key, Place, Shard, Store, pack};

/// A block is grown from one of this many earlier catalogues: those that have the most events of the present one.
const EARLIER: usize = 4;
/// The monitor hears from a block after so many pairs.
const BETWEEN_REPORTS: u64 = 1024;

/// A catalogue that the store has screened under the same settings.
struct Earlier {
    key: Key,
    /// The present number of each of its events.
    now: Vec<Option<u32>>,
    /// The number that each present event had in it.
    before: Vec<Option<u32>>,
}

impl Earlier {
    fn new(roster: &[u64], present: &HashMap<u64, u32>) -> Self {
        let now: Vec<Option<u32>> = roster.iter().map(|id| present.get(id).copied()).collect();
        let mut before = vec![None; present.len()];
        for (number, then) in now.iter().zip(0..).filter_map(|(number, then)| Some(((*number)?, then))) {
            before[number as usize] = Some(then);
        }
        Self { key: Key::of(&roster), now, before }
    }

    /// Whether it had two present events, in the same order.
    fn had(&self, numbers: [u32; 2]) -> bool {
        matches!(numbers.map(|number| self.before[number as usize]), [Some(first), Some(second)] if first < second)
    }

    /// One of its survivors, if that is still a pair.
    fn renumbered(&self, entry: Entry) -> Option<Entry> {
        let [first, second] = entry.numbers.map(|number| self.now[number as usize]);
        (first? < second?).then_some(Entry { numbers: [first?, second?], ..entry })
    }
}

impl Scan<'_> {
    /// The store's folder for pairs under these settings.
    fn screenings(&self) -> String {
        Store::group("pairs", Key::of(&(self.key_of_pairs, self.settings.cut)))
    }

    /// The file of a block, in the catalogue with this `key`.
    fn block_file(&self, key: Key, block: &Block) -> PathBuf {
        self.store.path(&self.screenings(), Key::of(&(key, block.label)))
    }

    /// Those of `count` shards that have not written all their blocks.
    pub(super) fn unfinished(&self, pairs: &Pairs, count: u64) -> BTreeSet<u64> {
        let absent = (0..)
            .zip(&pairs.blocks)
            .filter(|(_, block)| pack::open(&self.block_file(pairs.key, block)).is_none());
        absent.map(|(number, _): (u64, _)| number % count).collect()
    }

    /// Every block's records; or the numbers of the blocks that are absent or damaged.
    pub(super) fn screened(&self, pairs: &Pairs) -> Result<Result<Vec<Vec<Place>>, Vec<u64>>> {
        // Testing for damage reads every record, which is not worth doing until all the blocks are there.
        let absent = self.unfinished(pairs, u64::MAX);
        if !absent.is_empty() {
            return Ok(Err(absent.into_iter().collect()));
        }
        let open = |task: usize| Ok(survivors::open(&self.block_file(pairs.key, &pairs.blocks[task])));
        let blocks = self.workers.map("Reading the store", pairs.blocks.len(), open)?;
        let damaged =
            (0..).zip(&blocks).filter(|(_, block)| block.is_none()).map(|(number, _)| number).collect();
        Ok(blocks.into_iter().collect::<Option<_>>().ok_or(damaged))
    }

    /// Screens a shard's blocks that the store lacks, and returns the number of pairs that were new to it, and that of
    /// the shard's survivors.
    pub(super) fn screen(&self, pairs: &Pairs, shard: Shard) -> Result<[usize; 2]> {
        let rosters = format!("{}/catalogues", self.screenings());
        let present: HashMap<u64, u32> = pairs.roster.iter().copied().zip(0..).collect();
        let mut earlier = Vec::new();
        for roster in self.store.read_all::<Vec<u64>>(&rosters).filter(|roster| *roster != pairs.roster) {
            earlier.push(Earlier::new(&roster, &present));
            earlier.sort_by_cached_key(|each| std::cmp::Reverse(each.now.iter().flatten().count()));
            earlier.truncate(EARLIER);
        }
        if self.store.read::<()>(&rosters, pairs.key).is_none() {
            self.store.write(&rosters, pairs.key, &pairs.roster)?;
        }
        let own = (0..).zip(&pairs.blocks).filter(|&(number, _)| shard.owns(number));
        let own: Vec<&Block> = own.map(|(_, block)| block).collect();
        let counts = self.workers.map("Pairs", own.len(), |task| {
            let path = self.block_file(pairs.key, own[task]);
            if let Some(block) = survivors::open(&path) {
                return Ok([0, survivors::count(&block)?]);
            }
            let (found, new) = self.screen_block(pairs, own[task], &earlier)?;
            let kept = found.len();
            survivors::write(&path, found).map(|()| [new, kept])
        })?;
        Ok([0, 1].map(|part| counts.iter().map(|block| block[part]).sum()))
    }

    /// A block's survivors, and how many of its pairs no `earlier` catalogue could supply.
    fn screen_block(&self, pairs: &Pairs, block: &Block, earlier: &[Earlier]) -> Result<(Vec<Entry>, usize)> {
        let known = earlier
            .iter()
            .find_map(|each| Some((each, [survivors::open(&self.block_file(each.key, block))?])));
        let (mut found, mut new) = (Vec::new(), block.pairs as usize);
        if let Some((earlier, places)) = &known {
            for entry in Stream::new(places)? {
                found.extend(earlier.renumbered(entry?));
            }
            new = pairs.of_block(block).filter(|pair| !earlier.had(pair.numbers())).count();
        }
        let mut visited = 0;
        pairs.index.search(&block.firsts, self.settings.cut, Turning::AsSeen, |numbers| {
            let pair = pairs.get(numbers);
            if known.as_ref().is_none_or(|(earlier, _)| !earlier.had(numbers))
                && let Some(screened) = self.survivor(pair)
            {
                found.push(Entry { numbers, screened: self.with_arrivals(pair, screened)? });
            }
            visited += 1;
            if visited % BETWEEN_REPORTS == 0 { self.workers.report() } else { Ok(()) }
        })?;
        Ok((found, new))
    }

    /// The pairs of the blocks that tier 1 does not keep, best first. They are never stored.
    pub(super) fn rejected(&self, pairs: &Pairs) -> Result<Vec<Entry>> {
        let each = self.workers.map("Rejected pairs", pairs.blocks.len(), |task| {
            let all = pairs.of_block(&pairs.blocks[task]).map(|pair| (pair, self.tier_one(pair)));
            let rejected = all.filter(|&(pair, screened)| !self.keeps(pair, screened));
            Ok(Vec::from_iter(rejected.map(|(pair, screened)| Entry { numbers: pair.numbers(), screened })))
        })?;
        let mut rejected = Vec::with_capacity(each.iter().map(Vec::len).sum());
        each.into_iter().for_each(|block| rejected.extend(block));
        rejected.sort_unstable();
        Ok(rejected)
    }
}
