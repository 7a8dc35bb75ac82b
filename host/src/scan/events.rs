//! Each event alone: analysed once, and kept in the store.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::lensing::MorsePhase;
use lensfold_kernel::prior::Parameter;
use lensfold_kernel::{Band, Complex64, Source};
use serde::{Deserialize, Serialize};
use toml::Value;

use super::store::{Key, write_whole};
use super::{Scan, Shard};
use crate::formats::Listed;
use crate::inference::reuse::{self, Evidences};
use crate::inference::{Samples, overlap_only};
use crate::output::{csv, file_stem};
use crate::overlap::Sketch;
use crate::seeds::generator;
use crate::{DetectorData, Error, Image, InputFile, Interval, Posterior, Result};

/// The kinds of record. An event's findings are written last, and are the cause if its analysis failed.
pub(super) const FINDINGS: &str = "events";
pub(super) const SAMPLES: &str = "samples";
pub(super) const STRAIN: &str = "strain";

/// What is kept in memory of an event's analysis.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Findings {
    /// `None` if there is no strain.
    pub evidences: Option<Evidences>,
    pub sketch: Sketch,
    pub chirp_mass: Interval,
    /// A digest of the strain, by which copies are known.
    pub data: u64,
    /// The file of its samples in the scan's folder, unless it came with a posterior.
    pub posterior: Option<String>,
    pub reliable: bool,
    pub warnings: Vec<String>,
}

/// The parameters of a source in bilby's order, and then its Morse phase.
pub(super) type StoredSample = [f64; 16];

/// The segment's duration, and for each detector the start and, at each frequency, `[Re d, Im d, S]`.
pub(super) type StoredStrain = (f64, Vec<(f64, Vec<[f64; 3]>)>);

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
                Ok((image, warnings)) => self.analyse(image, warnings, keys[task])?,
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
                Value::Table(paths) => paths.iter_mut().for_each(|(_, path)| *path = "".into()),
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
            other => other.is_some(),
        }
    }

    /// Reads an event's data, and makes sure that they are those of the checksums.
    fn load(
        &self,
        listed: &Listed,
        checksums: &BTreeMap<&Path, Result<InputFile>>,
    ) -> Result<(Image, Vec<String>)> {
        let loaded = listed.load(&self.catalogue.settings.waveform, &self.catalogue.settings.priors)?;
        for path in listed.entry.files() {
            if checksums[path].as_ref().ok() != Some(&InputFile::of(path)?) {
                return Err(Error::file(path, "it changed while the scan was running"));
            }
        }
        Ok(loaded)
    }

    fn analyse(&self, image: Image, mut warnings: Vec<String>, key: Key) -> Result<()> {
        let analysis = self.analysis(vec![image]);
        let image = &analysis.images[0];
        let found = if image.detectors.is_empty() {
            overlap_only::reweighted(image, &analysis.priors, analysis.seed)
                .map(|(samples, doubts)| (samples, doubts, None))
        } else {
            reuse::single(&analysis, &self.options).map(|single| {
                (single.lensed, single.warnings, Some((single.evidences, single.unlensed, single.reliable)))
            })
        };
        let (samples, doubts, single) = match found {
            Ok(found) => found,
            Err(cause) => return self.store.write(FINDINGS, key, &Err::<Findings, _>(cause.to_string())),
        };
        warnings.extend(doubts);
        let (sources, strain): (Vec<Source>, _) = (samples.image(0).copied().collect(), stored_strain(image));
        let mut findings = Findings {
            evidences: None,
            sketch: self.overlaps.sketch(&sources, &mut generator(key.short(), "sketch")),
            chirp_mass: Interval::of(sources.iter().map(|source| source.binary.chirp_mass)),
            data: key.short(),
            posterior: None,
            reliable: true,
            warnings,
        };
        if let Some((evidences, unlensed, reliable)) = single {
            self.store.write(SAMPLES, key, &sources.iter().map(stored_sample).collect::<Vec<_>>())?;
            self.store.write(STRAIN, key, &strain)?;
            findings.data = Key::of(&strain.1.iter().map(|(_, values)| values).collect::<Vec<_>>()).short();
            (findings.evidences, findings.reliable) = (Some(evidences), reliable);
            if image.posterior.is_none() {
                findings.posterior = Some(self.export(&analysis.images, unlensed, key)?);
            }
        }
        self.store.write(FINDINGS, key, &Ok::<_, String>(findings))
    }

    /// Writes an event's unlensed posterior as a table, and returns the file's name.
    fn export(&self, images: &[Image], samples: Samples, key: Key) -> Result<String> {
        let name = format!("posteriors/{}_{:08x}.csv", file_stem(&images[0].name), key.short() >> 32);
        write_whole(&self.folder.join(&name), &csv(&Posterior::new(images, samples, Vec::new()).columns()))?;
        Ok(name)
    }

    /// An event's samples as an image, with an `angle` added to the right ascension.
    pub(super) fn samples(&self, event: &Event, angle: f64) -> Result<Vec<Source>> {
        let stored: Vec<StoredSample> = self.store.read_again(SAMPLES, event.key)?;
        Ok(stored.iter().map(source).map(|source| Source { ra: source.ra + angle, ..source }).collect())
    }

    /// An event's data, as if they had been taken a `delay` of whole seconds later.
    pub(super) fn image(&self, event: &Event, delay: f64) -> Result<Image> {
        let ((duration, channels), entry): (StoredStrain, _) =
            (self.store.read_again(STRAIN, event.key)?, &event.listed.entry);
        let waveform = &self.catalogue.settings.waveform;
        let band = Band::new(duration, waveform.minimum_frequency, waveform.maximum_frequency)?;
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
        let (id, sketch) =
            (Key::of(&(key, &listed.name, listed.against.is_some())).short(), &findings.sketch);
        Self {
            place,
            listed,
            key,
            id,
            sharpness: [sketch.sharpness(), sketch.ln_sky_overlap(sketch, 0.0)],
            findings,
        }
    }
}

fn stored_strain(image: &Image) -> StoredStrain {
    let channel = |data: &DetectorData| {
        (data.start.seconds(), data.strain.iter().zip(&data.psd).map(|(d, &psd)| [d.re, d.im, psd]).collect())
    };
    (image.band.duration(), image.detectors.iter().map(channel).collect())
}

pub(super) fn stored_sample(source: &Source) -> StoredSample {
    std::array::from_fn(|place| Parameter::ALL[place].of(source).unwrap_or(source.n_phase.value()))
}

pub(super) fn source(stored: &StoredSample) -> Source {
    let mut source =
        Source { n_phase: MorsePhase::ALL[(2.0 * stored[15]) as usize % 4], ..Source::default() };
    for (parameter, &value) in Parameter::SOURCE.iter().zip(stored) {
        if let Some(place) = parameter.in_source(&mut source) {
            *place = value;
        }
    }
    source
}
