//! Each event alone: analysed once, and kept in the store.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::{Band, Complex64, Source};
use serde::{Deserialize, Serialize};
use toml::Value;

use super::store::Key;
use super::{Scan, Shard};
use crate::data::Samples;
use crate::formats::{Listed, LoadedImage};
use crate::inference::first_pass::Evidences;
use crate::inference::odds::Profile;
use crate::inference::{Effort, Engine, EventAnalysis, overlap_only};
use crate::tools::overlap::MixtureSummary;
use crate::tools::seeds::generator;
use crate::{DetectorData, Doubt, Error, Image, InputFile, Interval, Result};

/// The kinds of record. An event's findings are written last, and are the cause if its analysis failed.
const FINDINGS: &str = "events";
const SAMPLES: &str = "samples";
const STRAIN: &str = "strain";
/// The samples of an event without strain.
const IMPORTED: &str = "imported";

/// What is kept in memory of an event's analysis.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Findings {
    /// `None` if there is no strain.
    pub evidences: Option<Evidences>,
    /// The evidence that its imported posterior states, and its error.
    pub imported_evidence: Option<(f64, f64)>,
    /// Whether it came with a posterior.
    pub imported: bool,
    pub summary: MixtureSummary,
    pub chirp_mass: Interval,
    /// A digest of the strain, by which copies are known.
    pub data: u64,
    pub doubts: Vec<Doubt>,
}

/// The segment's duration and band, and for each detector the start and, at each frequency, `[Re d, Im d, S]`.
type StoredStrain = ((f64, [f64; 2]), Vec<(f64, Vec<[f64; 3]>)>);

/// An event that has been analysed.
pub(crate) struct Event<'a> {
    /// Its place in the catalogue.
    pub place: usize,
    pub listed: &'a Listed,
    pub findings: Findings,
    pub(super) key: Key,
    /// Stands for its key, its name and whether it is sub-threshold.
    pub(super) id: u64,
    /// The logs of its overlaps with itself, in all and on the sky.
    pub(super) sharpness: [f64; 2],
    /// If there is a population.
    pub(super) profile: Option<Profile>,
}

/// The catalogue's events, as far as they could be had.
#[derive(Default)]
pub(crate) struct Events<'a> {
    pub analysed: Vec<Event<'a>>,
    /// Names, and what is wrong.
    pub failed: Vec<(String, String)>,
    /// The places of those that nobody has analysed yet.
    pub(super) missing: Vec<usize>,
    pub inputs: Vec<InputFile>,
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

impl Scan<'_> {
    pub(super) fn events(&self, duty: Duty) -> Result<Events<'_>> {
        let listed = &self.catalogue.events;
        let mut places: Vec<usize> = (0..listed.len()).collect();
        match duty {
            Duty::None => {}
            Duty::Own(shard) => places.retain(|&place| shard.owns(place as u64)),
            Duty::All(shard) => places.sort_by_key(|&place| !shard.owns(place as u64)),
        }
        let settings = self.catalogue.files.iter().map(PathBuf::as_path).filter(|path| path.is_file());
        let data = places.iter().flat_map(|&place| listed[place].entry.files());
        let paths: Vec<&Path> = settings.chain(data).collect::<BTreeSet<_>>().into_iter().collect();
        let checksums = self
            .workers
            .map("Checksums", paths.len(), |index| Ok((paths[index], InputFile::of(paths[index]))))?;
        let checksums: BTreeMap<_, _> = checksums.into_iter().collect();

        let (mut failed, mut keys) = (BTreeMap::new(), Vec::new());
        places.retain(|&place| match self.key(&listed[place], &checksums) {
            Ok(key) => {
                keys.push(key);
                true
            }
            Err(cause) => failed.insert(place, cause).is_some(),
        });
        let (failed, missing) = (Mutex::new(failed), Mutex::new(Vec::new()));
        let work = |task: usize| {
            let place = places[task];
            match self.load(&listed[place], &checksums) {
                Err(cause) => drop(
                    failed.lock().unwrap_or_else(PoisonError::into_inner).insert(place, cause.to_string()),
                ),
                Ok(_) if matches!(duty, Duty::None) => {
                    missing.lock().unwrap_or_else(PoisonError::into_inner).push(place)
                }
                Ok(LoadedImage { image, warnings, .. }) => self.analyse(image, warnings, keys[task])?,
            }
            Ok(())
        };
        let before = failed.lock().map_or(0, |failed| failed.len());
        let tried = self.store.share(self.workers, "Events", &keys, |task| self.holds(keys[task]), work)?;
        let mut failed = failed.into_inner().unwrap_or_else(PoisonError::into_inner);
        let missing = missing.into_inner().unwrap_or_else(PoisonError::into_inner);

        let computed = tried - missing.len() - (failed.len() - before);
        let mut analysed = Vec::new();
        for (&place, &key) in places.iter().zip(&keys).filter(|(place, _)| !missing.contains(place)) {
            if failed.contains_key(&place) {
                continue;
            }
            match self.store.read_again::<Result<Findings, String>>(FINDINGS, key)? {
                Ok(findings) => analysed.push(Event::new(place, &listed[place], key, findings)),
                Err(cause) => drop(failed.insert(place, cause)),
            }
        }
        analysed.sort_by_key(|event| event.place);
        for event in &mut analysed {
            event.profile = self.profile(event)?;
        }
        let failed = failed.into_iter().map(|(place, cause)| (listed[place].name.clone(), cause));
        Ok(Events {
            analysed,
            failed: self.catalogue.unreadable.iter().cloned().chain(failed).collect(),
            missing,
            inputs: checksums.into_values().flatten().collect(),
            computed,
        })
    }

    /// The digest of the settings and of an event's table, with each path replaced by its file's checksum.
    fn key(&self, listed: &Listed, checksums: &BTreeMap<&Path, Result<InputFile>>) -> Result<Key, String> {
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

    fn holds(&self, key: Key) -> bool {
        match self.store.read::<Result<Findings, String>>(FINDINGS, key) {
            Some(Ok(Findings { evidences: Some(_), .. })) => {
                self.store.holds(SAMPLES, key) && self.store.holds(STRAIN, key)
            }
            Some(Ok(_)) => self.store.holds(IMPORTED, key),
            other => other.is_some(),
        }
    }

    /// Reads an event's data, and makes sure that they are those of the checksums.
    fn load(&self, listed: &Listed, checksums: &BTreeMap<&Path, Result<InputFile>>) -> Result<LoadedImage> {
        let loaded = self.catalogue.settings.load_image(&listed.entry)?;
        for path in listed.entry.files() {
            if checksums[path].as_ref().ok() != Some(&InputFile::of(path)?) {
                return Err(Error::file(path, "it changed while the scan was running"));
            }
        }
        Ok(loaded)
    }

    fn analyse(&self, image: Image, warnings: Vec<String>, key: Key) -> Result<()> {
        let analysis = self.analysis(vec![image]);
        let image = &analysis.images[0];
        let found = if image.detectors.is_empty() {
            overlap_only::reweighted(image, &analysis.priors, analysis.seed).map(|found| (found, None))
        } else {
            let event = Engine::new(&analysis, &self.options, Effort::of_scan(2))?.analyse_event(0);
            event.map(|event| ((event.as_image().samples.clone(), event.doubts()), Some(event)))
        };
        let ((samples, doubts), event): ((Samples, _), _) = match found {
            Ok(found) => found,
            Err(cause) => return self.store.write(FINDINGS, key, &Err::<Findings, _>(cause.to_string())),
        };
        let sources: Vec<Source> = samples.image(0).copied().collect();
        let mut findings = Findings {
            evidences: None,
            imported_evidence: image.posterior.as_ref().and_then(|posterior| posterior.log_bayes_factor),
            imported: image.posterior.is_some(),
            summary: self.overlaps.summarise(&sources, &mut generator(key.short(), "summary")),
            chirp_mass: Interval::of(sources.iter().map(|source| source.binary.chirp_mass)),
            data: key.short(),
            doubts: warnings.into_iter().map(Doubt::of_input).chain(doubts).collect(),
        };
        if let Some(event) = event {
            let strain = stored_strain(image);
            self.store.write(SAMPLES, key, &event)?;
            self.store.write(STRAIN, key, &strain)?;
            findings.data = Key::of(&strain.1.iter().map(|(_, values)| values).collect::<Vec<_>>()).short();
            findings.evidences =
                Some(Evidences { unlensed: event.unlensed.evidence, lensed: event.as_image().evidence });
        } else {
            self.store.write(IMPORTED, key, &samples)?;
        }
        self.store.write(FINDINGS, key, &Ok::<_, String>(findings))
    }

    /// The analysis of an event that has strain, with an `angle` added to the right ascension.
    pub(super) fn event_analysis(&self, event: &Event, angle: f64) -> Result<EventAnalysis> {
        let mut analysis: EventAnalysis = self.store.read_again(SAMPLES, event.key)?;
        analysis.turn(angle);
        Ok(analysis)
    }

    /// An event's unlensed posterior.
    pub(super) fn samples(&self, event: &Event) -> Result<Samples> {
        match event.findings.evidences {
            Some(_) => Ok(self.event_analysis(event, 0.0)?.unlensed.samples),
            None => self.store.read_again(IMPORTED, event.key),
        }
    }

    /// What the rough odds need of an event, if there is a population.
    fn profile(&self, event: &Event) -> Result<Option<Profile>> {
        let ln_bayes_factor = event.findings.evidences.map(|own| own.unlensed.value);
        self.rough.as_ref().map(|rough| Ok(rough.profile(&self.samples(event)?, ln_bayes_factor))).transpose()
    }

    /// An event's data, as if they had been taken a `delay` of whole seconds later.
    pub(super) fn image(&self, event: &Event, delay: f64) -> Result<Image> {
        let (((duration, [low, high]), channels), entry): (StoredStrain, _) =
            (self.store.read_again(STRAIN, event.key)?, &event.listed.entry);
        // A band is at least 2 Hz wide before it is put on the grid, so its ends there are widened by under a bin.
        let band =
            Band::new(duration, (low - 0.99 / duration).max(2.0), (high + 0.99 / duration).min(8192.0))?;
        let detectors = entry.detectors().zip(channels).map(|((name, detector), (start, values))| {
            Ok(DetectorData {
                name: name.into(),
                detector,
                start: GpsTime::new(start)? + delay,
                strain: values.iter().map(|&[re, im, _]| Complex64::new(re, im)).collect(),
                psd: values.iter().map(|&[_, _, psd]| psd).collect(),
            })
        });
        Ok(Image::new(&entry.name, entry.trigger_time + delay, band, detectors.collect::<Result<_>>()?))
    }
}

impl<'a> Event<'a> {
    fn new(place: usize, listed: &'a Listed, key: Key, findings: Findings) -> Self {
        let (id, summary) =
            (Key::of(&(key, &listed.name, listed.against.is_some())).short(), &findings.summary);
        Self {
            place,
            listed,
            key,
            id,
            sharpness: [summary.sharpness(), summary.ln_sky_overlap(summary, 0.0)],
            findings,
            profile: None,
        }
    }

    /// A number that differs between any two analyses of an event, for the name of a file.
    pub fn tag(&self) -> u32 {
        (self.key.of_this_build().short() >> 32) as u32
    }
}

fn stored_strain(image: &Image) -> StoredStrain {
    let channel = |data: &DetectorData| {
        (data.start.seconds(), data.strain.iter().zip(&data.psd).map(|(d, &psd)| [d.re, d.im, psd]).collect())
    };
    ((image.band.duration(), image.frequency_range()), image.detectors.iter().map(channel).collect())
}
