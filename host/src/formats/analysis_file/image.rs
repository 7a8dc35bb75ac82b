//! One `[[image]]` table: its settings, and the loading of its data.

use std::path::{Path, PathBuf};

use lensfold_kernel::Band;
use lensfold_kernel::detector::{Detector, GpsTime, MAX_DETECTORS};
use lensfold_kernel::prior::Priors;
use toml::{Table, Value};

use super::calibrations::Calibrations;
use super::channel::{ChannelEntry, Domain, LeftOut};
use super::detectors::Detectors;
use super::frequencies::{Frequencies, by_detector};
use super::gates::Gates;
use super::paths::read_path;
use super::time;
use crate::data::{Error, Excision, Image, Placement, Result, Waveform, arrivals};
use crate::formats::Parsed;
use crate::formats::bands::Bands;
use crate::formats::calibration::StatedCalibrations;
use crate::formats::noise::Density;
use crate::formats::posterior::{Label, PosteriorFile, Run};
use crate::formats::section::{Item, Section};
use crate::formats::strain::Segment;

const STRAIN_KEYS: [(&str, Domain); 2] =
    [("strain", Domain::Time), ("frequency_domain_strain", Domain::Frequency)];
const NOISE_KEYS: [(&str, Density); 2] = [("psd", Density::Power), ("asd", Density::Amplitude)];

/// What the analysis file says of one image.
#[derive(Clone, Debug)]
pub(crate) struct ImageEntry {
    pub name: String,
    pub trigger_time: GpsTime,
    /// Whether that has been moved to the signal.
    is_moved: bool,
    duration: f64,
    /// Whether that is left to the default, and the strain's files may hold more.
    pub(super) may_lengthen: bool,
    post_trigger_duration: f64,
    tukey_roll_off: f64,
    /// Of each periodogram of a Welch estimate, if it is not the segment's.
    welch_duration: Option<f64>,
    channels: Vec<ChannelEntry>,
    frequencies: Frequencies,
    gates: Gates,
    calibrations: Calibrations,
    may_repair: bool,
    posterior: Option<PathBuf>,
    posterior_label: Option<String>,
}

/// An image with its data.
pub(crate) struct LoadedImage {
    pub image: Image,
    /// What was doubtful in its files.
    pub warnings: Vec<String>,
    /// Each detector's band in Hz.
    pub(super) bands: Vec<[f64; 2]>,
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
        let states_duration = section.keys().contains(&"duration");
        let duration = section.number_or("duration", 4.0)?;
        let post_trigger_duration = section.number_or("post_trigger_duration", 2.0)?;
        let tukey_roll_off = section.number_or("tukey_roll_off", 1f64.min(duration / 2.0))?;
        let welch_duration = section.get("welch_duration");
        let (frequencies, channel) = (Frequencies::keys(&mut section), section.get("channel"));
        let [gates, repair, calibration] = ["gates", "repair", "calibration"].map(|key| section.get(key));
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
                let strain = read_paths(&item, domain, folder)?;
                channels.push(ChannelEntry { name, detector, domain, strain, channel: None, noise: None });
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

        let names: Vec<String> = channels.iter().map(|channel| channel.name.clone()).collect();
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        for (detector, item) in by_detector(channel, &names)? {
            for entry in
                channels.iter_mut().filter(|entry| detector.as_ref().is_none_or(|name| *name == entry.name))
            {
                entry.channel = Some(item.text()?.trim().into());
            }
        }
        let welch_duration = welch_duration.map(|item| match item.number()? {
            seconds if (1.0..=duration).contains(&seconds) => Ok(seconds),
            _ => Err(item.refuse("must be between 1 s and the duration")),
        });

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
            is_moved: false,
            duration,
            may_lengthen: !states_duration && channels.iter().all(|channel| channel.domain == Domain::Time),
            post_trigger_duration,
            tukey_roll_off,
            welch_duration: welch_duration.transpose()?,
            frequencies: Frequencies::read(frequencies, &names)?,
            gates: Gates::read(gates, &names, [post_trigger_duration - duration, post_trigger_duration])?,
            calibrations: Calibrations::read(calibration, &names, folder)?,
            may_repair: repair.map_or(Ok(true), |item| item.flag())?,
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

    pub(super) fn named(self, name: &str) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Takes the errors of calibration that a file of priors has for all images, where it lacks its own.
    pub(super) fn share_calibrations(&mut self, shared: &StatedCalibrations) {
        self.calibrations.share(shared, &Vec::from_iter(self.channels.iter().map(|it| it.name.as_str())));
    }

    pub(super) fn placement(&self) -> Placement {
        let span = [self.post_trigger_duration - self.duration, self.post_trigger_duration];
        Placement { name: self.name.clone(), trigger_time: self.trigger_time, span, is_moved: self.is_moved }
    }

    /// The seconds at each end of the segment that are tapered. Strain in the frequency domain is taken as it is.
    fn roll_off(&self) -> f64 {
        if self.channels.iter().any(|channel| channel.domain == Domain::Time) {
            self.tukey_roll_off
        } else {
            0.0
        }
    }

    /// The seconds from the trigger to the end of the untapered data.
    pub(super) fn untapered_end(&self) -> f64 {
        self.post_trigger_duration - self.roll_off()
    }

    /// Takes its trigger to be `shift` seconds later, in the same segment.
    pub(super) fn move_trigger(&mut self, shift: f64) {
        (self.trigger_time, self.is_moved) = (self.trigger_time + shift, true);
        self.post_trigger_duration -= shift;
        self.gates.move_trigger(shift);
    }

    /// The same with a segment that starts earlier and has this `duration`: first as a file would give it, and then with
    /// the present periodograms, for which less strain is enough.
    pub(super) fn lengthened(&self, duration: f64) -> [Self; 2] {
        [self.welch_duration, self.welch_duration.or(Some(self.duration))].map(|welch_duration| Self {
            duration,
            welch_duration,
            ..self.clone()
        })
    }

    /// The detectors that have strain, in the order of the image's data.
    pub fn detectors(&self) -> impl Iterator<Item = (&str, Detector)> {
        self.channels.iter().map(|channel| (channel.name.as_str(), channel.detector))
    }

    fn detector_names(&self) -> Vec<&str> {
        self.detectors().map(|(name, _)| name).collect()
    }

    /// Of its segment, in seconds.
    pub const fn duration(&self) -> f64 {
        self.duration
    }

    pub fn has_posterior(&self) -> bool {
        self.posterior.is_some()
    }

    /// The files that the image is read from.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        let strains = self.channels.iter().flat_map(|channel| &channel.strain);
        let noises = self.channels.iter().filter_map(|channel| Some(&channel.noise.as_ref()?.1));
        strains.chain(noises).chain(&self.posterior).map(PathBuf::as_path).chain(self.calibrations.files())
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
        table.extend(self.welch_duration.map(|seconds| ("welch_duration".into(), seconds.into())));
        self.frequencies.write(&mut table, &self.detector_names());
        self.gates.write(&mut table, &self.detector_names());
        self.calibrations.write(&mut table, absolute);
        table.extend((!self.may_repair).then(|| ("repair".into(), false.into())));
        let mut add = |key: &str, value: &dyn Fn(&ChannelEntry) -> Option<Value>| {
            let files: Table = self
                .channels
                .iter()
                .filter_map(|channel| Some((channel.name.clone(), value(channel)?)))
                .collect();
            if !files.is_empty() {
                table.insert(key.into(), files.into());
            }
        };
        for (key, domain) in STRAIN_KEYS {
            add(key, &|channel| {
                (channel.domain == domain).then(|| match &channel.strain[..] {
                    [only] => absolute(only),
                    several => several.iter().map(|path| absolute(path)).collect::<Vec<_>>().into(),
                })
            });
        }
        add("channel", &|channel| channel.channel.as_deref().map(Value::from));
        for (key, density) in NOISE_KEYS {
            add(key, &|channel| {
                channel.noise.as_ref().filter(|noise| noise.0 == density).map(|noise| absolute(&noise.1))
            });
        }
        table.extend(self.posterior.as_deref().map(|path| ("posterior".to_owned(), absolute(path))));
        table.extend(
            self.posterior_label.as_deref().map(|label| ("posterior_label".to_owned(), label.into())),
        );
        table
    }

    /// States the `bands` that the detectors turned out to have, where they are not the `shared` one.
    pub(super) fn state_bands(&mut self, bands: &[[f64; 2]], shared: [f64; 2]) {
        let mut stated = Bands::default();
        for end in (0..2).filter(|&end| bands.iter().any(|band| band[end] != shared[end])) {
            self.channels
                .iter()
                .zip(bands)
                .for_each(|(channel, band)| stated.limit(end, Some(&channel.name), band[end]));
        }
        self.frequencies.bands = stated;
    }

    /// Reads the posterior's file, if there is one.
    pub(super) fn read_run(&self) -> Result<Option<Run>> {
        let read = |path| {
            Run::read(path, Label::of(self.posterior_label.as_deref()))
                .map_err(|cause| Error::file(path, cause))
        };
        self.posterior.as_deref().map(read).transpose()
    }

    /// The same, understood for an analysis with this `waveform`.
    fn read_posterior(&self, waveform: &Waveform) -> Result<Option<PosteriorFile>> {
        let understand = |(run, path)| {
            PosteriorFile::of_run(run, self.trigger_time, waveform).map_err(|cause| Error::file(path, cause))
        };
        self.read_run()?.zip(self.posterior.as_deref()).map(understand).transpose()
    }

    /// Reads the data. `states_band` says which ends of the `waveform`'s band the user has chosen.
    pub(super) fn load(
        &self,
        waveform: &Waveform,
        states_band: [bool; 2],
        priors: &Priors,
    ) -> Result<LoadedImage> {
        let refuse = |cause: String| Error::Invalid(format!("image {}: {cause}", self.name));
        let segment = self.segment(waveform, priors).map_err(refuse)?;
        let posterior = self.read_posterior(waveform)?;
        let mut warnings: Vec<_> = posterior
            .iter()
            .flat_map(|file| &file.warnings)
            .map(|warning| format!("{}: {warning}", self.name))
            .collect();

        let (names, drawn) =
            (self.detector_names(), posterior.as_ref().map(|file| file.bands.clone()).unwrap_or_default());
        let band_of = |name: &&str| self.frequencies.band(name, &names, &drawn, waveform.band(), states_band);
        let bands: Vec<_> = names.iter().map(band_of).collect();
        let on_grid = |name: &str, [low, high]: [f64; 2]| {
            Band::new(self.duration, low, high).map_err(|cause| refuse(format!("{name}'s band: {cause}")))
        };
        let own: Vec<_> =
            names.iter().zip(&bands).map(|(name, &band)| on_grid(name, band)).collect::<Result<_>>()?;
        let whole = crate::data::union(bands.iter().copied())
            .map_or(Ok(segment.band), |band| on_grid(&self.name, band))?;

        let mut image = Image::new(&self.name, self.trigger_time, whole, Vec::new());
        for (channel, band) in self.channels.iter().zip(own) {
            let embedded = posterior
                .as_ref()
                .and_then(|file| file.noise_curve(&channel.name))
                .zip(self.posterior.as_deref());
            let (welch_duration, notched) =
                (self.welch_duration.unwrap_or(self.duration), self.frequencies.notched(&channel.name, band));
            let gates = self.gates.of(&channel.name, whole).map_err(refuse)?;
            let left_out = LeftOut { notched: &notched, gates: &gates, trigger_time: self.trigger_time };
            let mut loaded =
                channel.load(&Segment { band, ..segment }, welch_duration, left_out, embedded)?;
            let gates =
                gates.iter().map(|gate| gate.map(|time| self.trigger_time - loaded.data.start + time));
            image
                .excisions
                .insert(channel.name.clone(), Excision { gates: gates.collect(), wavelets: Vec::new() });
            loaded.data.widen(band, whole);
            if loaded.windowed
                && self.post_trigger_duration.min(self.duration - self.post_trigger_duration)
                    < self.tukey_roll_off
            {
                loaded.warnings.push(
                    "the window's roll-off reaches the trigger and weakens the signal; lower tukey_roll_off"
                        .into(),
                );
            }
            warnings.extend(
                loaded.warnings.iter().map(|warning| format!("{}, {}: {warning}", self.name, channel.name)),
            );
            image
                .flaws
                .extend(loaded.flaws.into_iter().map(|flaw| flaw.about_detector(&self.name, &channel.name)));
            image.detectors.push(loaded.data);
        }
        let embedded = posterior.as_ref().map(|file| &file.calibrations);
        self.calibrations.load(&mut image, &bands, embedded, &mut warnings)?;
        image.posterior = posterior.map(|file| file.posterior);
        (image.is_moved, image.may_lengthen, image.may_repair, image.roll_off) =
            (self.is_moved, self.may_lengthen, self.may_repair, self.roll_off());
        if !image.detectors.is_empty() {
            image.observation()?;
        }
        Ok(LoadedImage { image, warnings, bands })
    }
}

/// One path or, for a time series, a list of them.
fn read_paths(item: &Item, domain: Domain, folder: &Path) -> Parsed<Vec<PathBuf>> {
    if domain == Domain::Frequency || !item.is_list() {
        return Ok(vec![read_path(item, folder)?]);
    }
    let paths: Vec<_> = item.list()?.iter().map(|each| read_path(each, folder)).collect::<Parsed<_>>()?;
    if paths.is_empty() { Err(item.refuse("the list of files is empty")) } else { Ok(paths) }
}
