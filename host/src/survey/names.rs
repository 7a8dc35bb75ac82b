//! What the names of files say, and the events that go by each.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use lensfold_kernel::detector::{Detector, GpsTime};

use super::event::Event;
use crate::formats::{time_from_text, utc_name};

/// The letters of a catalogue name that give the day, as in `GW190521`.
const DAY: usize = 8;
/// Words that say what kind of file it is, and not whose.
const GENERIC: &[&str] = &[
    "psd",
    "psds",
    "asd",
    "asds",
    "noise",
    "strain",
    "data",
    "result",
    "results",
    "posterior",
    "posteriors",
    "samples",
    "frequency",
    "domain",
    "simulated",
    "dat",
    "txt",
    "csv",
    "json",
    "gz",
    "hdf",
    "hdf5",
    "h5",
];

/// What a file's path says of it.
pub(super) struct Name {
    /// Such as `GW150914` or `GW190521_030229`.
    pub event: Option<String>,
    pub detector: Option<String>,
    /// Its other words, with those of its folders, in lower case.
    pub words: Vec<String>,
}

impl Name {
    pub fn of(root: &Path, path: &Path) -> Self {
        let within = path.strip_prefix(root).ok().filter(|rest| *rest != Path::new(""));
        let text =
            within.or(path.file_name().map(Path::new)).unwrap_or(path).to_string_lossy().to_uppercase();
        let words: Vec<_> =
            text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
        let is_date = |digits: &str| digits.len() == 6 && digits.bytes().all(|byte| byte.is_ascii_digit());
        let event =
            words.iter().rposition(|word| word.strip_prefix("GW").is_some_and(is_date)).map(|place| {
                let time = words.get(place + 1).filter(|word| is_date(word));
                time.map_or(words[place].into(), |time| format!("{}_{time}", words[place]))
            });
        let (detectors, others): (Vec<&str>, Vec<&str>) =
            words.iter().partition(|word| Detector::named(word).is_some());
        // GWOSC's names start with the detector, and may have `V1` for a version later on.
        let detector = detectors.first().map(|&name| name.into());
        let words = others
            .into_iter()
            .map(str::to_lowercase)
            .filter(|word| !GENERIC.contains(&word.as_str()))
            .collect();
        Self { event, detector, words }
    }
}

/// The places of the events, by what they go by.
#[derive(Default)]
pub(super) struct Directory {
    /// Their catalogue names, under the day of each.
    by_day: HashMap<String, BTreeSet<(String, usize)>>,
    /// By the first words of their files' paths.
    by_words: HashMap<Vec<String>, BTreeSet<usize>>,
}

impl Directory {
    /// Enters the event at a `place` under its date, and under the names of its files below a `root`.
    pub fn enter(&mut self, root: &Path, event: &Event, place: usize) {
        let times = if event.has_trigger { [event.trigger_time; 2] } else { event.span() };
        let dates = times.into_iter().filter_map(|time| GpsTime::new(time).ok()).map(utc_name);
        let mut names =
            Vec::from_iter(dates.map(|name| if event.has_trigger { name } else { name[..DAY].into() }));
        let strain = event.recordings.iter().flat_map(|recording| &recording.files);
        for path in strain.chain(event.posterior.as_ref().map(|(path, _)| path)) {
            let Name { event, words, .. } = Name::of(root, path);
            names.extend(event);
            // A file in an event's folder may have no words of its own.
            for count in 1..=words.len() {
                self.by_words.entry(words[..count].to_vec()).or_default().insert(place);
            }
        }
        for name in names {
            self.by_day.entry(name[..DAY].into()).or_default().insert((name, place));
        }
    }

    /// The places of the events that a file's `name` fits.
    pub fn find(&self, name: &Name) -> BTreeSet<usize> {
        let Some(own) = &name.event else {
            return self.by_words.get(&name.words).cloned().unwrap_or_default();
        };
        let of_day = self.by_day.get(&own[..DAY]).into_iter().flatten();
        of_day
            .filter(|(name, _)| name.starts_with(own) || own.starts_with(name))
            .map(|&(_, place)| place)
            .collect()
    }
}

/// The GPS time of the second that an event's name gives, or of the start of its day.
pub(super) fn time_of_name(name: &str) -> Option<f64> {
    let part = |at: usize| name.get(at..at + 2).unwrap_or("00");
    let date = format!("20{}-{}-{}T{}:{}:{}Z", part(2), part(4), part(6), part(9), part(11), part(13));
    time_from_text(&date).ok().map(GpsTime::seconds)
}
