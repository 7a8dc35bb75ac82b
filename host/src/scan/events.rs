//! The catalogue's events: which of them the store has, and who does the others.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use toml::Value;

use super::Scan;
use super::event::{Event, Examined, Findings};
use crate::data::{Error, InputFile, Remedy, Result};
use crate::formats::{Listed, LoadedImage};
use crate::store::{Key, Packed, Shard, Shelf, parcel_size};

/// The fewest events whose profiles share a file.
const PROFILES: usize = 16;

type Checksums<'p> = BTreeMap<&'p Path, Result<InputFile>>;

/// The catalogue's events, as far as they could be had.
#[derive(Default)]
pub(crate) struct Events<'a> {
    pub analysed: Vec<Event<'a>>,
    /// Names, and what is wrong.
    pub failed: Vec<(String, String)>,
    /// The numbers of the parcels that nobody has finished yet.
    pub(super) missing: Vec<u64>,
    pub inputs: Vec<InputFile>,
    /// The changes to the settings that they ask for. Images are named by their places in the catalogue.
    pub(super) remedies: Vec<Remedy>,
    /// How many this process analysed.
    pub(super) computed: usize,
}

/// Which of the events that are not in the store to analyse.
#[derive(Clone, Copy)]
pub(super) enum Duty {
    None,
    Own(Shard),
    /// Its own first.
    All(Shard),
}

/// Events that are neighbours in the catalogue, and are analysed as one task.
struct Parcel {
    number: u64,
    /// Their places and their keys.
    events: Vec<(usize, Key)>,
    name: Key,
}

/// The store's records of events, and what went wrong outside it.
struct Progress {
    /// A record has an event's findings or the cause of its failure, and then its remedies.
    findings: Shelf,
    /// By their places, the events whose files cannot be read. Those are tried again each time.
    unreadable: Mutex<BTreeMap<usize, String>>,
    missing: Mutex<BTreeSet<u64>>,
}

impl Scan<'_> {
    pub(super) fn events(&self, duty: Duty) -> Result<Events<'_>> {
        let listed = &self.catalogue.events;
        let size = parcel_size(listed.len(), 1);
        let mut places: Vec<usize> = (0..listed.len()).collect();
        match duty {
            Duty::None => {}
            Duty::Own(shard) => places.retain(|&place| shard.owns((place / size) as u64)),
            Duty::All(shard) => places.sort_by_key(|&place| !shard.owns((place / size) as u64)),
        }
        let settings = self.catalogue.files.iter().map(PathBuf::as_path).filter(|path| path.is_file());
        let data = places.iter().flat_map(|&place| listed[place].entry.files());
        let paths: Vec<&Path> = settings.chain(data).collect::<BTreeSet<_>>().into_iter().collect();
        let checksums = self
            .workers
            .map("Checksums", paths.len(), |index| Ok((paths[index], InputFile::of(paths[index]))))?;
        let checksums: Checksums = checksums.into_iter().collect();

        let mut unreadable = BTreeMap::new();
        let parcel = |places: &[usize]| {
            let keyed = places.iter().filter_map(|&place| {
                let key = self.key(&listed[place], &checksums);
                Some((place, key.map_err(|cause| unreadable.insert(place, cause)).ok()?))
            });
            let events: Vec<_> = keyed.collect();
            Parcel { number: (places[0] / size) as u64, name: Key::of(&(self.key, &events)), events }
        };
        let parcels: Vec<Parcel> = places.chunk_by(|a, b| a / size == b / size).map(parcel).collect();
        let progress = Progress {
            findings: self.shelf("events", self.key),
            unreadable: Mutex::new(unreadable),
            missing: Mutex::default(),
        };
        let names: Vec<Key> = parcels.iter().map(|parcel| parcel.name).collect();
        let done = |task: usize| self.is_done(&parcels[task], &progress.findings);
        let work = |task: usize| self.do_parcel(&parcels[task], duty, &progress);
        let computed = self.store.share(&self.workers, "Events", &names, done, work)?;

        let Progress { findings, unreadable, missing } = progress;
        let mut failed = unreadable.into_inner().unwrap_or_else(PoisonError::into_inner);
        let missing = missing.into_inner().unwrap_or_else(PoisonError::into_inner);
        let present = parcels.iter().filter(|parcel| !missing.contains(&parcel.number));
        let mut present: Vec<_> = present.flat_map(|parcel| &parcel.events).collect();
        present.retain(|(place, _)| !failed.contains_key(place));
        present.sort_by_key(|(place, _)| place);
        let (mut analysed, mut remedies) = (Vec::with_capacity(present.len()), Vec::new());
        for &(place, key) in present {
            self.workers.report()?;
            let (found, own): (Result<Findings, String>, Vec<Remedy>) = findings.read_again(key)?;
            remedies.extend(own.into_iter().map(|remedy| remedy.of_image(place)));
            match found {
                Ok(found) => analysed.push(Event::new(place, &listed[place], key, found, &self.overlaps)),
                Err(cause) => drop(failed.insert(place, cause)),
            }
        }
        analysed.iter_mut().zip(0..).for_each(|(event, number)| event.number = number);
        if !matches!(duty, Duty::Own(_)) && missing.is_empty() {
            self.add_profiles(&mut analysed)?;
        }
        let failed = failed.into_iter().map(|(place, cause)| (listed[place].name.clone(), cause));
        Ok(Events {
            analysed,
            failed: self.catalogue.unreadable.iter().cloned().chain(failed).collect(),
            missing: missing.into_iter().collect(),
            inputs: checksums.into_values().flatten().collect(),
            remedies,
            computed,
        })
    }

    /// The digest of the settings and of an event's table, with each path replaced by its file's checksum.
    fn key(&self, listed: &Listed, checksums: &Checksums) -> Result<Key, String> {
        let files = listed.entry.files().map(|path| checksums[path].as_ref().map(|file| &file.sha256));
        let files: Vec<_> = files.collect::<Result<_, _>>().map_err(Error::to_string)?;
        let mut table = listed.entry.table();
        for (key, value) in &mut table {
            match value {
                Value::Table(paths)
                    if ["strain", "frequency_domain_strain", "psd", "asd"].contains(&key.as_str()) =>
                {
                    paths.iter_mut().for_each(|(_, path)| *path = "".into())
                }
                path if key == "posterior" => *path = "".into(),
                _ => {}
            }
        }
        Ok(Key::of(&(self.key, table.to_string(), listed.detectors.to_string(), files)))
    }

    /// Whether the store has an event's findings, and the analysis that they came from if there was one.
    fn holds(&self, findings: &Shelf, key: Key) -> bool {
        // That is the first field of the findings.
        match findings.read::<Result<Option<Examined>, String>>(key) {
            Some(Ok(Some(_))) => self.analyses.lists(key),
            other => other.is_some(),
        }
    }

    fn is_done(&self, parcel: &Parcel, findings: &Shelf) -> bool {
        let holds = || parcel.events.iter().all(|&(_, key)| self.holds(findings, key));
        holds() || {
            [findings, &self.analyses].iter().for_each(|shelf| shelf.adopt(parcel.name));
            holds()
        }
    }

    /// Analyses those of a parcel's events that the store lacks, and returns their number.
    fn do_parcel(&self, parcel: &Parcel, duty: Duty, progress: &Progress) -> Result<usize> {
        let (mut findings, mut analyses, mut computed) = (Vec::new(), Vec::new(), 0);
        for &(place, key) in &parcel.events {
            self.workers.report()?;
            if self.holds(&progress.findings, key) {
                findings.extend(progress.findings.copy(key));
                analyses.extend(self.analyses.copy(key));
                continue;
            }
            match self.load(&self.catalogue.events[place], key) {
                Err(cause) => {
                    progress
                        .unreadable
                        .lock()
                        .unwrap_or_else(PoisonError::into_inner)
                        .insert(place, cause.to_string());
                }
                Ok(_) if matches!(duty, Duty::None) => {
                    progress.missing.lock().unwrap_or_else(PoisonError::into_inner).insert(parcel.number);
                    return Ok(0);
                }
                Ok(loaded) => {
                    let (found, remedies) = self.findings(loaded, key)?;
                    findings
                        .push(Packed::new(key, &(found.as_ref().map(|(findings, _)| findings), remedies)));
                    analyses.extend(found.ok().and_then(|(_, analysis)| analysis));
                    computed += 1;
                }
            }
        }
        if computed > 0 {
            // The findings are written last, so whoever sees them finds the analyses too.
            self.analyses.put(parcel.name, &analyses)?;
            progress.findings.put(parcel.name, &findings)?;
        }
        Ok(computed)
    }

    /// Reads an event's data, and makes sure that they are those of its `key`.
    pub(super) fn load(&self, listed: &Listed, key: Key) -> Result<LoadedImage> {
        let loaded = self.catalogue.settings.load_image(&listed.entry)?;
        let checksums: Checksums = listed.entry.files().map(|path| (path, InputFile::of(path))).collect();
        if self.key(listed, &checksums).map_err(Error::Invalid)? != key {
            let paths: Vec<_> = checksums.keys().map(|path| path.to_string_lossy()).collect();
            return Err(Error::Invalid(format!(
                "one of {} changed while the scan was running",
                paths.join(", ")
            )));
        }
        Ok(loaded)
    }

    /// Gives each event what the rough odds need of it, if there is a population.
    fn add_profiles(&self, events: &mut [Event]) -> Result<()> {
        let Some(rough) = &self.rough else { return Ok(()) };
        let shelf = self.shelf("profiles", self.key_of_pairs);
        let keys: Vec<Key> = events.iter().map(|event| event.key).collect();
        shelf.fill((&self.store, &self.workers), "Events in the population", (&keys, PROFILES), |task| {
            Ok(rough.profile(&self.samples(&events[task])?, events[task].rough_ln_evidence()))
        })?;
        events
            .iter_mut()
            .try_for_each(|event| shelf.read_again(event.key).map(|found| event.profile = Some(found)))
    }
}
