//! Every pair of a catalogue, in three tiers. See `docs/scan-method.md`.
//!
//! The table is a function of the file, the data and the settings alone. Each piece of work draws its random
//! numbers from its own key in the store, so it does not matter who does it, or when.

mod alone;
mod background;
mod candidate;
mod coherence;
mod doubts;
mod event;
mod events;
mod expected;
mod false_alarm;
mod ladder;
mod leaders;
mod limit;
mod microlensing;
mod pair;
mod pairs;
mod priority;
mod ranking;
mod results;
mod revision;
mod runs;
mod screen;
mod sets;
mod settings;
mod strain;
mod survivors;
#[cfg(test)]
mod tests;
mod turns;

use std::fs::File;
use std::ops::ControlFlow::{self, Break, Continue};
use std::path::Path;

use lensfold_kernel::InstructionSet;
use lensfold_kernel::prior::{Parameter, Priors};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) use self::candidate::Candidate;
pub(crate) use self::event::Event;
use self::events::{Duty, Events};
pub(crate) use self::false_alarm::Background;
pub(crate) use self::ladder::Step;
pub(crate) use self::limit::{Unrelated, UpperLimit};
pub(crate) use self::microlensing::Tested;
use self::pairs::{Pairs, count_pairs};
pub(crate) use self::results::{Counts, Results};
pub use self::settings::{PairList, ScanSettings};
use crate::data::{Analysis, Error, Image, Method, Options, Origins, Population, Result};
use crate::formats::{Catalogue, prior_table, waveform_table};
use crate::inference::odds::RoughOdds;
use crate::overlap::Overlaps;
use crate::store::{Announce, Ending, Key, Shard, Shelf, Store, Workers};

/// Where a process stops short of the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "command", derive(clap::ValueEnum))]
pub(crate) enum Until {
    /// The shard's own events, each alone
    Events,
    /// The shard's own pairs, through tier 1 and the arrivals of tier 2
    Pairs,
}

/// What one process is to do.
#[derive(Clone, Copy)]
pub(crate) enum Part {
    /// A share of the events and the pairs. Whoever finds all the pairs done goes on to the table.
    Shard(Shard, Option<Until>),
    /// The table, from shards that have finished.
    Merge,
}

/// A scan, as one process sees it.
pub(crate) struct Scan<'a> {
    catalogue: Catalogue,
    settings: ScanSettings,
    /// The places of the pairs that the user wants converged.
    also: Vec<[usize; 2]>,
    overlaps: Overlaps,
    /// The cut, as an overlap.
    least_overlap: f64,
    /// If there is a population.
    rough: Option<RoughOdds>,
    folder: &'a Path,
    store: Store,
    /// The analyses of the events' strain.
    analyses: Shelf,
    /// The digest of the settings that every number depends on.
    key: Key,
    /// The same with the population, which the events alone do not depend on.
    key_of_pairs: Key,
    workers: Workers,
    /// Hears a line at the end of each stage.
    announce: Announce<'a>,
}

/// Writes a finished scan, and returns its summary for the terminal. No two processes are in it at once.
pub(crate) type Publish<'p> = &'p dyn Fn(&Results) -> Result<String>;

/// Gives the catalogue that follows from some remedies, if they change it.
type Adjust<'a> = crate::data::Adjust<'a, Catalogue>;

/// A part ends, or must start again as another because a default has given way.
pub(crate) type Turnout = ControlFlow<Ending, (Catalogue, Part)>;

impl<'a> Scan<'a> {
    /// Opens the store in the folder. The pairs in `also` are converged whatever their rank. Unless a set of `instructions` is chosen, each processor
    /// uses its best, and takes the others' results.
    pub fn open(
        mut catalogue: Catalogue,
        also: Vec<[usize; 2]>,
        folder: &'a Path,
        mut settings: ScanSettings,
        options: Options,
        instructions: Option<InstructionSet>,
        announce: Announce<'a>,
    ) -> Result<Self> {
        settings.check(count_pairs(&catalogue.events))?;
        let shared = &mut catalogue.settings;
        shared.seed = options.seed.unwrap_or(shared.seed);
        shared.target_error = options.target_error.unwrap_or(shared.target_error);
        options.check(shared.target_error)?;
        options.install(|| Ok(()))?;
        let ra = |priors: &Priors| priors[Parameter::Ra].maximum() - priors[Parameter::Ra].minimum();
        if settings.turns > 0 && ra(&shared.priors) < 0.999 * ra(&Priors::default()) {
            shared
                .warnings
                .push("the prior of ra is not the whole circle, so pairs cannot be turned on the sky".into());
            settings.turns = 0;
        }
        let tables =
            [waveform_table(&shared.waveform), prior_table(&shared.priors)].map(|table| table.to_string());
        let version = (env!("CARGO_PKG_VERSION"), instructions.map(InstructionSet::name));
        let key = Key::of(&(
            version,
            tables,
            shared.states_band,
            shared.seed,
            shared.target_error,
            options.samples,
        ));
        let overlaps = Overlaps::new(&shared.priors)?;
        let (population, precesses) = (shared.population.as_ref(), shared.waveform.model()?.precesses());
        let rough =
            population.map(|it| RoughOdds::new(it, &shared.priors, precesses, shared.seed)).transpose()?;
        let key_of_pairs = Key::of(&(key, population.map(Population::identity).transpose()?));
        let (store, instructions) = (Store::open(folder)?, instructions.unwrap_or(options.instructions));
        let analyses = shelf(&store, "samples", key, shared.origins);
        Ok(Self {
            rough,
            key_of_pairs,
            catalogue,
            least_overlap: settings.cut.exp(),
            settings,
            also,
            overlaps,
            folder,
            analyses,
            store,
            key,
            workers: Workers::new(Options { instructions, method: Method::default(), ..options }),
            announce,
        })
    }

    pub fn run(&self, part: Part, adjust: Adjust, publish: Publish) -> Result<Turnout> {
        let Part::Shard(shard, until) = part else { return self.merge(adjust, publish) };
        let own = self.lock(shard)?;
        if shard.count > 1 {
            self.store.write("shards", self.key, &shard.count)?;
        }
        let events =
            self.events(if until == Some(Until::Events) { Duty::Own(shard) } else { Duty::All(shard) })?;
        self.tell("Events", events.analysed.len() as u64, events.computed);
        let stop =
            |summary: String| Ok(Break(Ending { summary, complete: false, failed: events.failed.clone() }));
        if until == Some(Until::Events) {
            return stop(format!("Shard {shard} has analysed its events."));
        } else if let Some(next) = adjust(&events.remedies) {
            return Ok(Continue((next, part)));
        }
        let pairs = Pairs::of(&events.analysed);
        let [new, kept] = self.screen(&pairs, shard)?;
        self.tell("Tier 1 and tier 2 up to the first pass", pairs.count(), new);
        drop(own);
        if until == Some(Until::Pairs) {
            return stop(format!("Shard {shard} has screened its pairs. Tier 1 kept {kept}."));
        }
        if shard.inferred {
            self.stand_in(&pairs, shard)?;
        }
        match self.collect(&events, pairs, Some(shard.count), adjust, publish)? {
            Ok(ending) => Ok(ending),
            Err(missing) => stop(format!("Shard {shard} is done. There is no new table yet: {missing}.")),
        }
    }

    /// Held while a shard is at work on its share.
    fn lock(&self, shard: Shard) -> Result<File> {
        self.store.lock(&self.workers, Key::of(&("shard", shard.index, shard.count)))
    }

    /// Nobody has promised that the scheduler's other tasks are shards of this scan. So this waits for those that are
    /// at work, and then screens the pairs of any that never came.
    fn stand_in(&self, pairs: &Pairs, own: Shard) -> Result<()> {
        let unfinished = || self.unfinished(pairs, own.count).into_iter().map(|index| Shard { index, ..own });
        unfinished().try_for_each(|shard| self.lock(shard).map(drop))?;
        let (later, earlier): (Vec<_>, Vec<_>) = unfinished().partition(|shard| shard.index > own.index);
        later.into_iter().chain(earlier).try_for_each(|shard| {
            let _lock = self.lock(shard)?;
            self.screen(pairs, shard).map(drop)
        })
    }

    fn merge(&self, adjust: Adjust, publish: Publish) -> Result<Turnout> {
        let events = self.events(Duty::None)?;
        if let Some(next) = adjust(&events.remedies).filter(|_| events.missing.is_empty()) {
            return Ok(Continue((next, Part::Merge)));
        }
        let count = self.store.read("shards", self.key);
        self.collect(&events, Pairs::of(&events.analysed), count, adjust, publish)?
            .map_err(|missing| Error::file(self.folder, format!("cannot merge: {missing}")))
    }

    /// Finishes the scan if every pair has been screened. Otherwise says which of `count` shards have work left.
    fn collect(
        &self,
        events: &Events,
        pairs: Pairs,
        count: Option<u64>,
        adjust: Adjust,
        publish: Publish,
    ) -> Result<Result<Turnout, String>> {
        let blocks = match self.screened(&pairs)? {
            Ok(blocks) if events.missing.is_empty() => blocks,
            // An event's pairs go to every shard, but its own shard comes first.
            screened => {
                let numbers = events.missing.iter().copied().chain(screened.err().into_iter().flatten());
                return Ok(Err(Shard::missing(numbers, count)));
            }
        };
        let ranking = self.rank(pairs, blocks, &|remedies| adjust(remedies).is_some())?;
        // The other shards may have ended, so this process does all that is left.
        if let Some(next) = adjust(&ranking.remedies()) {
            return Ok(Ok(Continue((next, Part::Shard(Shard::WHOLE, None)))));
        }
        let background = self.background(&ranking)?;
        let (sets, failures) = self.sets(&ranking)?;
        let results = self.results(events, ranking, background, sets, failures)?;
        let _lock = self.store.lock(&self.workers, Key::of(&"files"))?;
        Ok(Ok(Break(Ending { summary: publish(&results)?, complete: true, failed: events.failed.clone() })))
    }

    /// An analysis of some of the catalogue's images.
    fn analysis(&self, images: Vec<Image>) -> Analysis {
        let shared = &self.catalogue.settings;
        Analysis {
            seed: shared.seed,
            target_error: shared.target_error,
            population: shared.population.clone(),
            origins: shared.origins,
            ..Analysis::new(shared.waveform.clone(), shared.priors, images)
        }
    }

    fn shelf(&self, kind: &str, key: Key) -> Shelf {
        shelf(&self.store, kind, key, self.catalogue.settings.origins)
    }

    /// The record of a kind under each of some keys, computed if it is not there. At least `least` share a file.
    fn fetch<T: Serialize + DeserializeOwned>(
        &self,
        [kind, title]: [&str; 2],
        (keys, least): (&[Key], usize),
        compute: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let shelf = self.shelf(kind, self.key_of_pairs);
        let computed = shelf.fill((&self.store, &self.workers), title, (keys, least), compute)?;
        self.tell(title, keys.len() as u64, computed);
        keys.iter().map(|&key| shelf.read_again(key)).collect()
    }

    /// Says that a stage is over.
    fn tell(&self, stage: &str, count: u64, computed: usize) {
        (self.announce)(&format!("{stage}: {count}, of which {computed} computed now"));
    }
}

/// The records of a `kind` under some settings' `key`. Their doubts also depend on which bounds have given way. Their
/// seeds do not, so that a file which states the same bounds gives the same numbers.
fn shelf(store: &Store, kind: &str, key: Key, origins: Origins) -> Shelf {
    Shelf::open(store, kind, Key::of(&(key, origins.moved)))
}
