//! Long strain, searched for the faint images of known events. See `docs/search-method.md`.
//!
//! The table is a function of the file, the data and the settings alone. Each chunk of strain is searched by itself and kept in the
//! store, so it does not matter who does it, or when.

mod background;
mod blocks;
mod candidate;
mod chunk;
mod conditioning;
mod coverage;
mod files;
mod findings;
mod follow_up;
mod glitches;
mod injections;
mod reach;
mod results;
mod settings;
mod targets;
mod tiles;

use std::path::Path;

use lensfold_kernel::search::{Basis, Target as Posterior};
use lensfold_kernel::{Arena, InstructionSet};
use rayon::prelude::*;

pub(crate) use self::background::{Tally, YEAR};
pub(crate) use self::candidate::Candidate;
pub(crate) use self::coverage::Use;
use self::files::{Archive, Chunk};
use self::findings::Searched;
pub(crate) use self::follow_up::{FOLDER, PAIR, TRIGGER};
use self::results::Merged;
pub(crate) use self::results::{Results, Sought};
pub use self::settings::SearchSettings;
use self::targets::{Target, Targets};
use crate::data::{Error, InputFile, Method, Options, Population, Result};
use crate::formats::{Catalogue, SearchTable, prior_table, waveform_table};
use crate::inference::odds::RoughOdds;
use crate::runtime::fft::fft_for;
use crate::store::{Announce, Ending, Key, Shard, Store, Workers, lost};

const CHUNKS: &str = "chunks";

/// A search, as one process sees it.
pub(crate) struct Search<'a> {
    catalogue: Catalogue,
    table: SearchTable,
    /// For each detector, the GPS times that the user has left out.
    vetoes: Vec<Vec<[f64; 2]>>,
    settings: SearchSettings,
    /// If there is a population.
    rough: Option<RoughOdds>,
    folder: &'a Path,
    store: Store,
    /// The digest of the settings that the targets depend on; and the same with all that the strain's reading and the odds do.
    key: Key,
    key_of_strain: Key,
    workers: Workers,
    announce: Announce<'a>,
}

/// Writes a finished search, and returns its summary for the terminal. No two processes are in it at once.
pub(crate) type Publish<'p> = &'p dyn Fn(&Results) -> Result<String>;

impl<'a> Search<'a> {
    /// Opens the store in the folder. Unless a set of `instructions` is chosen, each processor uses its best, and takes the others' results.
    pub fn open(
        mut catalogue: Catalogue,
        folder: &'a Path,
        settings: SearchSettings,
        (options, instructions): (&Options, Option<InstructionSet>),
        announce: Announce<'a>,
    ) -> Result<Self> {
        settings.check()?;
        let shared = &mut catalogue.settings;
        let missing = || {
            Error::file(
                &shared.path,
                "there is no [search] table; add one, with strain.H1 = \"H1/*.hdf5\" for each detector",
            )
        };
        let table = shared.search.clone().ok_or_else(missing)?;
        shared.seed = options.seed.unwrap_or(shared.seed);
        shared.target_error = options.target_error.unwrap_or(shared.target_error);
        shared.microlensing = None;
        options.check(shared.target_error)?;
        options.install(|| Ok(()))?;
        let vetoes = table.feeds.iter().map(|feed| feed.vetoes()).collect::<Result<Vec<_>>>()?;
        let (population, precesses) = (shared.population.as_ref(), shared.waveform.model()?.precesses());
        let rough =
            population.map(|it| RoughOdds::new(it, &shared.priors, precesses, shared.seed)).transpose()?;

        let tables =
            [waveform_table(&shared.waveform), prior_table(&shared.priors), shared.detectors.table.clone()]
                .map(|table| table.to_string());
        let (version, stated) = (
            (env!("CARGO_PKG_VERSION"), instructions.map(InstructionSet::name)),
            Vec::from_iter(shared.origins.stated().map(|it| it.name())),
        );
        let key = Key::of(&(version, tables, stated, shared.states_band, shared.seed, shared.target_error));
        let feeds = table.feeds.iter().map(|feed| {
            (&feed.name, table.wanted(feed).channel, table.wanted(feed).flags, feed.band, &feed.notches)
        });
        let key_of_strain = Key::of(&(
            key,
            Vec::from_iter(feeds),
            &vetoes,
            population.map(Population::identity).transpose()?,
        ));
        let instructions = instructions.unwrap_or(options.instructions);
        let workers = Workers::new(Options {
            instructions,
            method: Method::default(),
            samples: None,
            ..options.clone()
        });
        Ok(Self {
            catalogue,
            table,
            vetoes,
            settings,
            rough,
            folder,
            store: Store::open(folder)?,
            key,
            key_of_strain,
            workers,
            announce,
        })
    }

    /// Searches a `shard`'s chunks, if there is one. Whoever then finds all the chunks done goes on to the table.
    pub fn run(&self, shard: Option<Shard>, publish: Publish) -> Result<Ending> {
        let archive = self.archive()?;
        let Targets { all: targets, mut failed, mut inputs } = self.targets()?;
        if let Some((name, cause)) = failed.first().filter(|_| targets.is_empty()) {
            return Err(Error::file(
                &self.catalogue.settings.path,
                format!("none of its events can be sought: {name}: {cause}"),
            ));
        }
        failed.extend(archive.failed.iter().cloned());
        let SearchSettings { threshold, slides, injections, .. } = self.settings;
        let events = Vec::from_iter(
            self.catalogue.events.iter().map(|event| (&event.name, event.entry.trigger_time.seconds())),
        );
        let key = Key::of(&(
            self.key_of_strain,
            Vec::from_iter(targets.iter().map(|it| it.key)),
            events,
            (threshold, slides, injections),
        ));
        let chunks = Vec::from_iter(
            archive.chunks().into_iter().map(|chunk| (chunk, Key::of(&(key, archive.key(chunk))))),
        );

        let is_stored = |key: Key| self.store.read::<()>(CHUNKS, key).is_some();
        if let Some(shard) = shard {
            if shard.count > 1 {
                self.store.write("shards", key, &shard.count)?;
            }
            // A file's failure may have had a passing cause. Those are the first field of a record.
            let is_whole = |key: Key| {
                self.store.read::<Vec<(String, String)>>(CHUNKS, key).is_some_and(|failed| failed.is_empty())
            };
            let own = Vec::from_iter(
                (0..).zip(&chunks).filter(|(number, _)| shard.owns(*number)).map(|(_, chunk)| *chunk),
            );
            self.search_chunks(&archive, &targets, &own, &is_whole)?;
            // Nobody has promised that a scheduler's other tasks are shards of this search.
            if shard.inferred {
                self.search_chunks(&archive, &targets, &chunks, &is_stored)?;
            }
        }
        let mut missing =
            (0..).zip(&chunks).filter(|(_, (_, key))| !is_stored(*key)).map(|(number, _)| number).peekable();
        if missing.peek().is_some() {
            let missing =
                Shard::missing(missing, shard.map(|shard| shard.count).or(self.store.read("shards", key)));
            let Some(shard) = shard else {
                return Err(Error::file(self.folder, format!("cannot merge: {missing}")));
            };
            return Ok(Ending {
                summary: format!("Shard {shard} is done. There is no new table yet: {missing}."),
                complete: false,
                failed,
            });
        }

        let mut merged = Merged::new(archive.span[0], self.table.feeds.len());
        for (done, &(_, key)) in chunks.iter().enumerate() {
            self.workers.reach("Merging the chunks", done, chunks.len())?;
            merged.add(
                self.store.read::<Searched>(CHUNKS, key).ok_or_else(|| lost(&self.store.folder(CHUNKS)))?,
            );
        }
        merged.reach_to(archive.span[1]);
        let settings =
            self.catalogue.files.iter().chain(self.table.feeds.iter().flat_map(|feed| &feed.veto_file));
        inputs.extend(settings.filter_map(|path| InputFile::of(path).ok()).chain(archive.inputs()));
        let mut results = self.results(&targets, merged, failed, inputs)?;
        let best = results
            .candidates
            .iter_mut()
            .filter(|each| !each.found.is_explained)
            .take(self.settings.converge);
        self.follow_up(&archive, &targets, &mut Vec::from_iter(best))?;
        let _lock = self.store.lock(&self.workers, Key::of(&"files"))?;
        Ok(Ending { summary: publish(&results)?, complete: true, failed: results.failed })
    }

    /// Searches those of some `chunks` that are not `done`, and shares them with any other process at the same work.
    fn search_chunks(
        &self,
        archive: &Archive,
        targets: &[Target],
        chunks: &[(Chunk, Key)],
        done: &(dyn Fn(Key) -> bool + Sync),
    ) -> Result<()> {
        let (model, options) = (self.catalogue.settings.waveform.model()?, &self.workers.options);
        let posteriors = Vec::from_iter(
            targets.iter().filter(|_| !chunks.iter().all(|&(_, key)| done(key))).map(|target| {
                let mut posterior = Posterior::new(&*model, target.averaged(), target.band, &target.psd);
                (posterior.instructions, posterior.fft) =
                    (options.instructions, fft_for(options.instructions));
                posterior
            }),
        );
        let mut memory = Vec::from_iter(posteriors.iter().map(|posterior| vec![0; Basis::size(posterior)]));
        let each =
            memory.par_iter_mut().zip(&posteriors).zip(targets).map(|((memory, posterior), target)| {
                self.workers.report()?;
                let basis = Basis::scratch_size(posterior)
                    .and_then(|size| Basis::new(posterior, &mut Arena::new(memory), &mut vec![0; size]));
                Ok((
                    target,
                    basis.map_err(|cause| Error::Invalid(format!("{}: {cause}", target.listed.name)))?,
                ))
            });
        let bases: Vec<_> = options.install(|| each.collect())?;

        let (title, keys) = ("Chunks of strain", Vec::from_iter(chunks.iter().map(|&(_, key)| key)));
        let work = |task: usize| {
            // Another process may have finished it, with a failure, since the bases were not needed.
            if bases.is_empty() {
                return Ok(0);
            }
            self.store
                .write(CHUNKS, keys[task], &self.search_chunk(archive, chunks[task].0, &bases)?)
                .map(|()| 1)
        };
        let computed = self.store.share(&self.workers, title, &keys, |task| done(keys[task]), work)?;
        self.tell(title, keys.len(), computed);
        Ok(())
    }

    /// Says that a stage is over.
    fn tell(&self, stage: &str, count: usize, computed: usize) {
        (self.announce)(&format!("{stage}: {count}, of which {computed} computed now"));
    }
}
