//! One `[[image]]` table: its settings, and the loading of its data.

use std::path::{Path, PathBuf};

use lensfold_kernel::Band;
use lensfold_kernel::detector::{Detector, GpsTime, MAX_DETECTORS};
use lensfold_kernel::prior::{Parameter, Priors};
use toml::{Table, Value};

use super::detectors::Detectors;
use super::{read_path, time};
use crate::formats::Parsed;
use crate::formats::noise::{Density, NoiseCurve, WhitenedVariance};
use crate::formats::posterior::PosteriorFile;
use crate::formats::section::Section;
use crate::formats::strain::{self, Segment};
use crate::{DetectorData, Error, Image, Result, Waveform};

/// The light travel time from the Earth's centre to a detector, in seconds, rounded up.
pub(in crate::formats) const EARTH_RADIUS: f64 = 0.022;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Domain {
    Time,
    Frequency,
}

const STRAIN_KEYS: [(&str, Domain); 2] =
    [("strain", Domain::Time), ("frequency_domain_strain", Domain::Frequency)];
const NOISE_KEYS: [(&str, Density); 2] = [("psd", Density::Power), ("asd", Density::Amplitude)];

/// One detector's files.
#[derive(Clone, Debug)]
struct ChannelEntry {
    name: String,
    detector: Detector,
    strain: (Domain, PathBuf),
    noise: Option<(Density, PathBuf)>,
}

/// What the analysis file says of one image.
#[derive(Clone, Debug)]
pub(crate) struct ImageEntry {
    pub name: String,
    pub trigger_time: GpsTime,
    duration: f64,
    post_trigger_duration: f64,
    tukey_roll_off: f64,
    channels: Vec<ChannelEntry>,
    posterior: Option<PathBuf>,
    posterior_label: Option<String>,
}

impl ImageEntry {
    /// Reads the table of the image with this `number`, from 1. Paths are relative to `folder`.
    pub(super) fn read(
        mut section: Section,
        number: usize,
        folder: &Path,
        detectors: &Detectors,
    ) -> Parsed<Self> {
        let mut name = format!("image{number}");
        if let Some(item) = section.get("name") {
            name = item.text()?.trim().to_owned();
            if name.is_empty() || name.len() > 200 || name.contains(char::is_control) {
                return Err(item.refuse("must be 1 to 200 bytes of text, without control characters"));
            }
        }
        let trigger_time = time::read(&section.require("trigger_time")?)?;
        let duration = section.number_or("duration", 4.0)?;
        let post_trigger_duration = section.number_or("post_trigger_duration", 2.0)?;
        let tukey_roll_off = section.number_or("tukey_roll_off", 1f64.min(duration / 2.0))?;
        let strains = STRAIN_KEYS.map(|(key, domain)| (section.get(key), domain));
        let noises = NOISE_KEYS.map(|(key, density)| (section.get(key), density));
        let posterior = section.get("posterior").map(|item| read_path(&item, folder)).transpose()?;
        let posterior_label =
            section.get("posterior_label").map(|item| item.text().map(str::to_owned)).transpose()?;
        section.finish()?;

        let mut channels: Vec<ChannelEntry> = Vec::new();
        for (files, domain) in strains {
            let Some(files) = files else { continue };
            let files =
                files.section().map_err(|_| files.refuse("name the detector, as in strain.H1 = \"FILE\""))?;
            for (name, item) in files.entries() {
                let name = name.to_uppercase();
                if channels.iter().any(|channel| channel.name == name) {
                    return Err(item.refuse(format!("{name} has strain already")));
                } else if channels.len() == MAX_DETECTORS {
                    return Err(item.refuse(format!("an image can have at most {MAX_DETECTORS} detectors")));
                }
                let detector = detectors.get(&name).map_err(|cause| item.refuse(cause))?;
                channels.push(ChannelEntry {
                    name,
                    detector,
                    strain: (domain, read_path(&item, folder)?),
                    noise: None,
                });
            }
        }
        // One order, so that the result does not depend on that of the keys.
        channels.sort_by(|a, b| a.name.cmp(&b.name));
        for (files, density) in noises {
            let Some(files) = files else { continue };
            let files =
                files.section().map_err(|_| files.refuse("name the detector, as in psd.H1 = \"FILE\""))?;
            for (name, item) in files.entries() {
                let name = name.to_uppercase();
                detectors.get(&name).map_err(|cause| item.refuse(cause))?;
                let channel = channels.iter_mut().find(|channel| channel.name == name);
                let channel =
                    channel.ok_or_else(|| item.refuse(format!("the image has no strain for {name}")))?;
                if channel.noise.replace((density, read_path(&item, folder)?)).is_some() {
                    return Err(item.refuse(format!("{name} has a psd or an asd already")));
                }
            }
        }

        if channels.is_empty() && posterior.is_none() {
            return Err(
                section.refuse(format!("{name} needs strain, frequency_domain_strain or a posterior"))
            );
        } else if posterior_label.is_some() && posterior.is_none() {
            return Err(section.refuse(format!("{name} has a posterior_label but no posterior")));
        }
        Ok(Self {
            name,
            trigger_time,
            duration,
            post_trigger_duration,
            tukey_roll_off,
            channels,
            posterior,
            posterior_label,
        })
    }

    /// The segment, if it holds every arrival time that the `priors` admit for this image, whether it is
    /// the first or a later one.
    pub(super) fn segment(&self, waveform: &Waveform, priors: &Priors) -> Parsed<Segment> {
        let Self { duration, post_trigger_duration: after, tukey_roll_off: roll_off, .. } = *self;
        let band = Band::new(duration, waveform.minimum_frequency, waveform.maximum_frequency)
            .map_err(|cause| cause.to_string())?;
        if !(0.0..=duration / 2.0).contains(&roll_off) {
            return Err(format!(
                "tukey_roll_off is {roll_off} s, but must be between 0 and half the duration"
            ));
        }
        let [earliest, latest] = arrivals(priors);
        if after < latest.max(0.0) || after - duration > earliest.min(0.0) {
            return Err(format!(
                "the segment, {} to {after} s from the trigger, must hold the trigger and the arrival times that \
                 the priors admit, {earliest:.3} to {latest:.3} s; change duration or post_trigger_duration",
                after - duration
            ));
        }
        Ok(Segment { start: self.trigger_time + (after - duration), band, roll_off })
    }

    /// The detectors that have strain, in the order of the image's data.
    pub fn detectors(&self) -> impl Iterator<Item = (&str, Detector)> {
        self.channels.iter().map(|channel| (channel.name.as_str(), channel.detector))
    }

    /// The files that the image is read from.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        let strains = self.channels.iter().map(|channel| &channel.strain.1);
        let noises = self.channels.iter().filter_map(|channel| Some(&channel.noise.as_ref()?.1));
        strains.chain(noises).chain(&self.posterior).map(PathBuf::as_path)
    }

    /// The `[[image]]` table with every default filled in, and absolute paths.
    pub fn table(&self) -> Table {
        let absolute = |path: &Path| {
            Value::from(std::path::absolute(path).as_deref().unwrap_or(path).to_string_lossy().as_ref())
        };
        let mut table = Table::new();
        table.insert("name".into(), self.name.as_str().into());
        for (key, seconds) in [
            ("trigger_time", self.trigger_time.seconds()),
            ("duration", self.duration),
            ("post_trigger_duration", self.post_trigger_duration),
            ("tukey_roll_off", self.tukey_roll_off),
        ] {
            table.insert(key.into(), seconds.into());
        }
        let mut add = |key: &str, path: &dyn Fn(&ChannelEntry) -> Option<&PathBuf>| {
            let files = self
                .channels
                .iter()
                .filter_map(|channel| Some((channel.name.clone(), absolute(path(channel)?))));
            let files: Table = files.collect();
            if !files.is_empty() {
                table.insert(key.into(), files.into());
            }
        };
        for (key, domain) in STRAIN_KEYS {
            add(key, &|channel| (channel.strain.0 == domain).then_some(&channel.strain.1));
        }
        for (key, density) in NOISE_KEYS {
            add(key, &|channel| {
                channel.noise.as_ref().filter(|noise| noise.0 == density).map(|noise| &noise.1)
            });
        }
        table.extend(self.posterior.as_deref().map(|path| ("posterior".to_owned(), absolute(path))));
        table.extend(
            self.posterior_label.as_deref().map(|label| ("posterior_label".to_owned(), label.into())),
        );
        table
    }

    /// Reads the posterior's file, if there is one.
    pub(super) fn read_posterior(&self) -> Result<Option<PosteriorFile>> {
        let read = |path: &Path| {
            PosteriorFile::read(path, self.posterior_label.as_deref(), self.trigger_time)
                .map_err(|cause| Error::file(path, cause))
        };
        self.posterior.as_deref().map(read).transpose()
    }

    /// Reads the data, and says what was doubtful in them.
    pub(super) fn load(&self, segment: &Segment) -> Result<(Image, Vec<String>)> {
        let mut posterior = self.read_posterior()?;
        let doubts = posterior.as_mut().map(|file| std::mem::take(&mut file.warnings)).unwrap_or_default();
        let mut warnings: Vec<_> = doubts.iter().map(|doubt| format!("{}: {doubt}", self.name)).collect();
        let mut detectors = Vec::new();
        for channel in &self.channels {
            let mut doubts = Vec::new();
            let embedded = posterior
                .as_ref()
                .and_then(|file| file.noise_curve(&channel.name))
                .zip(self.posterior.as_deref());
            detectors.push(channel.load(segment, embedded, &mut doubts)?);
            if channel.strain.0 == Domain::Time
                && self.post_trigger_duration.min(self.duration - self.post_trigger_duration)
                    < self.tukey_roll_off
            {
                doubts.push(
                    "the window's roll-off reaches the trigger and weakens the signal; lower tukey_roll_off"
                        .into(),
                );
            }
            warnings.extend(doubts.iter().map(|doubt| format!("{}, {}: {doubt}", self.name, channel.name)));
        }
        let mut image = Image::new(&self.name, self.trigger_time, segment.band, detectors);
        image.posterior = posterior.map(|file| file.posterior);
        if !image.detectors.is_empty() {
            image.observation()?;
        }
        Ok((image, warnings))
    }
}

/// The earliest and latest arrival at a detector, in seconds from the trigger, of a first or a later image.
fn arrivals(priors: &Priors) -> [f64; 2] {
    let (time, delay) = (priors[Parameter::GeocentTime], priors[Parameter::DeltaT]);
    [
        time.minimum() + delay.minimum().min(0.0) - EARTH_RADIUS,
        time.maximum() + delay.maximum().max(0.0) + EARTH_RADIUS,
    ]
}

impl ChannelEntry {
    /// The noise curve is the one given, else the one `embedded` in the posterior's file, else Welch's.
    fn load(
        &self,
        segment: &Segment,
        embedded: Option<(&Parsed<NoiseCurve>, &Path)>,
        warnings: &mut Vec<String>,
    ) -> Result<DetectorData> {
        let (domain, strain_path) = &self.strain;
        let given =
            self.noise.as_ref().map(|(density, path)| (NoiseCurve::read(path, *density), path.as_path()));
        let curve = given.as_ref().map(|(curve, path)| (curve, *path)).or(embedded);
        let curve = curve
            .map(|(curve, path)| {
                Ok::<_, Error>((curve.as_ref().map_err(|cause| Error::file(path, cause))?, path))
            })
            .transpose()?;
        let (strain, window) = match domain {
            Domain::Time => (
                strain::read_time_domain(strain_path, &self.name, segment, curve.is_none(), warnings),
                strain::tukey_mean_square(segment),
            ),
            Domain::Frequency => (strain::read_frequency_domain(strain_path, segment), 1.0),
        };
        let strain = strain.map_err(|cause| Error::file(strain_path, cause))?;
        let (psd, noise_path) = match (curve, strain.psd) {
            (Some((curve, path)), _) => {
                (curve.on(segment.band, warnings).map_err(|cause| Error::file(path, cause))?, path)
            }
            (None, Some(psd)) => (psd, strain_path.as_path()),
            (None, None) => {
                let cause =
                    format!("frequency-domain strain needs its noise curve: psd.{0} or asd.{0}", self.name);
                return Err(Error::file(strain_path, cause));
            }
        };
        let data = DetectorData {
            name: self.name.clone(),
            detector: self.detector,
            start: strain.start,
            strain: strain.values,
            psd,
        };
        WhitenedVariance::of(&data, segment.band)
            .check(window, warnings)
            .map_err(|cause| Error::file(noise_path, format!("with {}, {cause}", strain_path.display())))?;
        Ok(data)
    }
}
