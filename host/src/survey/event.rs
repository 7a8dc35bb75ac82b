//! One event of a draft: its files, its segment, and its `[[image]]` table.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use toml::{Table, Value};

use crate::formats::{Density, PosteriorFacts};

/// What kind of file a detector's strain is in.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    TimeSeries,
    /// cogwheel's, which has the noise curve too.
    Event,
    /// One segment of this many seconds, in the frequency domain.
    Spectrum(f64),
}

/// One detector's files.
#[derive(Clone)]
pub(super) struct Recording {
    pub detector: String,
    pub kind: Kind,
    pub files: Vec<PathBuf>,
    /// The channel, if the files need it to be named.
    pub channel: Option<String>,
    /// The GPS times and the frequencies that can be used.
    pub span: [f64; 2],
    pub band: [f64; 2],
    pub noise: Option<(Density, PathBuf)>,
    /// The keys of its errors of calibration, and any envelope.
    pub calibration: Option<(Table, Option<PathBuf>)>,
    /// The GPS time in the middle of each file, which is where a release has its event.
    pub middles: Vec<f64>,
}

impl Recording {
    pub fn new(detector: String, kind: Kind, files: Vec<PathBuf>) -> Self {
        Self {
            detector,
            kind,
            files,
            channel: None,
            span: [f64::MIN, f64::MAX],
            band: [20.0, 1024.0],
            noise: None,
            calibration: None,
            middles: Vec::new(),
        }
    }

    /// Narrows the frequencies that can be used.
    pub fn within(mut self, [low, high]: [f64; 2]) -> Self {
        self.band = [self.band[0].max(low.ceil()), self.band[1].min(high.floor())];
        self
    }
}

/// The ranges in which an event's parameters lie, as far as they are known.
#[derive(Clone, Copy)]
pub(super) struct Estimate {
    pub chirp_mass: [f64; 2],
    pub mass_ratio: Option<[f64; 2]>,
    pub distance: Option<[f64; 2]>,
}

/// An event.
#[derive(Clone, Default)]
pub(super) struct Event {
    /// Empty until it is known.
    pub name: String,
    /// In GPS seconds.
    pub trigger_time: f64,
    /// Whether a file states it.
    pub has_trigger: bool,
    pub recordings: Vec<Recording>,
    pub posterior: Option<(PathBuf, PosteriorFacts)>,
    /// The keys of its segment and its band, where they are not the defaults.
    pub settings: Vec<(&'static str, Value)>,
    pub estimate: Option<Estimate>,
    /// What the user should know of it.
    pub notes: Vec<String>,
}

impl Event {
    /// The GPS times that all its recordings cover.
    pub fn span(&self) -> [f64; 2] {
        let spans = self.recordings.iter().map(|recording| recording.span);
        spans.fold([f64::MIN, f64::MAX], |[from, to], [start, end]| [from.max(start), to.min(end)])
    }

    pub fn set(&mut self, key: &'static str, value: impl Into<Value>) {
        self.settings.retain(|(known, _)| *known != key);
        self.settings.push((key, value.into()));
    }

    /// Its files, for a message.
    pub fn files(&self) -> String {
        let strain = self.recordings.iter().flat_map(|recording| &recording.files);
        let mut names: Vec<_> = strain
            .chain(self.posterior.as_ref().map(|(path, _)| path))
            .map(|path| path.display().to_string())
            .collect();
        names.dedup();
        names.join(", ")
    }

    /// Its table, with each path as `path_text` gives it.
    pub fn table(&self, path_text: &dyn Fn(&Path) -> String) -> String {
        let mut text = String::from("[[image]]\n");
        let mut line = |key: &str, value: Value| {
            let entries = value.as_table().map(|table| {
                table.iter().map(|(name, value)| (format!("{key}.{name}"), value.clone())).collect()
            });
            for (key, value) in entries.unwrap_or_else(|| vec![(key.to_owned(), value.clone())]) {
                let _ = writeln!(text, "{key} = {value}");
            }
        };
        if !self.name.is_empty() {
            line("name", self.name.as_str().into());
        }
        line("trigger_time", self.trigger_time.into());
        self.settings.iter().for_each(|(key, value)| line(key, value.clone()));
        for Recording { detector, kind, files, channel, noise, calibration, .. } in &self.recordings {
            let key = if matches!(kind, Kind::Spectrum(_)) { "frequency_domain_strain" } else { "strain" };
            let mut paths: Vec<Value> = files.iter().map(|path| path_text(path).into()).collect();
            line(&format!("{key}.{detector}"), if paths.len() == 1 { paths.remove(0) } else { paths.into() });
            channel.iter().for_each(|channel| line(&format!("channel.{detector}"), channel.as_str().into()));
            if let Some((density, path)) = noise {
                line(
                    &format!("{}.{detector}", if *density == Density::Power { "psd" } else { "asd" }),
                    path_text(path).into(),
                );
            }
            if let Some((mut keys, envelope)) = calibration.clone() {
                keys.extend(envelope.map(|path| ("envelope".into(), path_text(&path).into())));
                line(&format!("calibration.{detector}"), keys.into());
            }
        }
        if let Some((path, facts)) = &self.posterior {
            line("posterior", path_text(path).into());
            facts.label.iter().for_each(|label| line("posterior_label", label.as_str().into()));
        }
        text
    }
}
