//! The `[search]` table: the long strain in which the file's events have their images sought.

use std::path::{Path, PathBuf};

use lensfold_kernel::detector::{Detector, MAX_DETECTORS};
use toml::{Table, Value};

use super::detectors::Detectors;
use super::frequencies::{Frequencies, by_detector};
use super::paths::read_path;
use super::time;
use crate::data::{Error, Result, Waveform};
use crate::formats::Parsed;
use crate::formats::bands::Bands;
use crate::formats::section::{Item, Section};
use crate::formats::segments;
use crate::formats::strain::Wanted;

/// What a `[search]` table says.
#[derive(Clone, Debug)]
pub(crate) struct SearchTable {
    /// In the order of their names.
    pub feeds: Vec<Feed>,
    /// The GPS times to search between, if not all that the files have.
    pub times: Option<[f64; 2]>,
    flags: Option<Vec<String>>,
    frequencies: Frequencies,
}

/// One detector's long strain.
#[derive(Clone, Debug)]
pub(crate) struct Feed {
    pub name: String,
    pub detector: Detector,
    /// Each file, folder or pattern: as a path, and as a pattern.
    patterns: Vec<[PathBuf; 2]>,
    channel: Option<String>,
    /// In Hz.
    pub band: [f64; 2],
    pub notches: Vec<[f64; 2]>,
    /// The GPS times to leave out, and the file that has more of them.
    vetoes: Vec<[f64; 2]>,
    pub veto_file: Option<PathBuf>,
}

fn read_span(item: &Item) -> Parsed<[f64; 2]> {
    let ends = item.list()?.iter().map(|end| Ok(time::read(end)?.seconds())).collect::<Parsed<Vec<_>>>()?;
    let span = <[f64; 2]>::try_from(ends).ok().filter(|[from, to]| from < to);
    span.ok_or_else(|| item.refuse("must be [start, end], with the start before the end"))
}

impl SearchTable {
    /// Paths are relative to the `folder`. No file is looked for yet.
    pub(super) fn read(
        mut section: Section,
        folder: &Path,
        detectors: &Detectors,
        waveform: &Waveform,
    ) -> Parsed<Self> {
        let (strain, frequencies) = (section.require("strain")?, Frequencies::keys(&mut section));
        let [channel, times, flags, vetoes] =
            ["channel", "times", "flags", "vetoes"].map(|key| section.get(key));
        section.finish()?;
        let (files, mut feeds) = (
            strain
                .section()
                .map_err(|_| strain.refuse("name the detector, as in strain.H1 = \"H1/*.hdf5\""))?,
            Vec::<Feed>::new(),
        );
        let escaped = PathBuf::from(glob::Pattern::escape(&folder.to_string_lossy()));
        for (name, item) in files.entries() {
            let name = name.to_uppercase();
            if feeds.iter().any(|feed| feed.name == name) {
                return Err(item.refuse(format!("{name} has strain already")));
            }
            let detector = detectors.get(&name).map_err(|cause| item.refuse(cause))?;
            let empty = item.refuse("the list of files is empty");
            let patterns = item
                .one_or_more()?
                .into_iter()
                .map(|each| Ok([read_path(&each, folder)?, read_path(&each, &escaped)?]));
            let patterns =
                Some(patterns.collect::<Parsed<Vec<_>>>()?).filter(|all| !all.is_empty()).ok_or(empty)?;
            feeds.push(Feed {
                name,
                detector,
                patterns,
                channel: None,
                band: [0.0; 2],
                notches: Vec::new(),
                vetoes: Vec::new(),
                veto_file: None,
            });
        }
        if !(1..=MAX_DETECTORS).contains(&feeds.len()) {
            return Err(strain.refuse(format!("a search takes 1 to {MAX_DETECTORS} detectors")));
        }
        feeds.sort_by(|a, b| a.name.cmp(&b.name));
        let names = Vec::from_iter(feeds.iter().map(|feed| feed.name.clone()));
        let names = Vec::from_iter(names.iter().map(String::as_str));
        let (frequencies, channels, vetoes) = (
            Frequencies::read(frequencies, &names)?,
            by_detector(channel, &names)?,
            by_detector(vetoes, &names)?,
        );
        for feed in &mut feeds {
            let is_own = |(detector, _): &&(Option<String>, Item)| {
                detector.as_ref().is_none_or(|name| *name == feed.name)
            };
            feed.channel = channels
                .iter()
                .find(is_own)
                .map(|(_, item)| item.text().map(|text| text.trim().into()))
                .transpose()?;
            match vetoes.iter().find(is_own) {
                Some((_, item)) if item.is_list() => {
                    feed.vetoes = item.list()?.iter().map(read_span).collect::<Parsed<_>>()?
                }
                Some((_, item)) => feed.veto_file = Some(read_path(item, folder)?),
                None => {}
            }
            feed.band = frequencies.band(&feed.name, &names, &Bands::default(), waveform.band(), [true; 2]);
            feed.notches = frequencies.notches_of(&feed.name).collect();
            if feed.band[1].min(800.0) < 2.0 * feed.band[0] + 4.0 {
                return Err(section.refuse(format!(
                    "{}'s band, {} to {} Hz, must span over an octave below 800 Hz",
                    feed.name, feed.band[0], feed.band[1]
                )));
            }
        }
        let flags = flags.map(|item| {
            item.one_or_more()?
                .iter()
                .map(|flag| Ok(flag.text()?.trim().to_uppercase()))
                .collect::<Parsed<_>>()
        });
        Ok(Self {
            feeds,
            times: times.as_ref().map(read_span).transpose()?,
            flags: flags.transpose()?,
            frequencies,
        })
    }

    /// What is wanted of a `feed`'s files.
    pub fn wanted<'a>(&'a self, feed: &'a Feed) -> Wanted<'a> {
        Wanted { detector: &feed.name, channel: feed.channel.as_deref(), flags: self.flags.as_deref() }
    }

    /// The table as it was understood, with absolute paths.
    pub fn table(&self) -> Table {
        let absolute = |path: &PathBuf| {
            Value::from(std::path::absolute(path).as_deref().unwrap_or(path).to_string_lossy().as_ref())
        };
        let by_feed = |value: &dyn Fn(&Feed) -> Option<Value>| {
            Table::from_iter(self.feeds.iter().filter_map(|feed| Some((feed.name.clone(), value(feed)?))))
        };
        let spans = |feed: &Feed| {
            (!feed.vetoes.is_empty())
                .then(|| Vec::from_iter(feed.vetoes.iter().map(|span| span.to_vec())).into())
        };
        let each = [
            (
                "strain",
                by_feed(&|feed| {
                    Some(Vec::from_iter(feed.patterns.iter().map(|[path, _]| absolute(path))).into())
                }),
            ),
            ("channel", by_feed(&|feed| feed.channel.as_deref().map(Value::from))),
            ("vetoes", by_feed(&|feed| feed.veto_file.as_ref().map(absolute).or(spans(feed)))),
        ];
        let mut table = Table::from_iter(
            each.into_iter().filter(|(_, own)| !own.is_empty()).map(|(key, own)| (key.into(), own.into())),
        );
        table.extend(self.times.map(|times| ("times".into(), times.to_vec().into())));
        table.extend(self.flags.clone().map(|flags| ("flags".into(), flags.into())));
        self.frequencies.write(&mut table, &Vec::from_iter(self.feeds.iter().map(|feed| feed.name.as_str())));
        table
    }
}

impl Feed {
    /// Its files, each once and in the order of their paths. One that is named outright is among them even if it is missing.
    pub fn files(&self) -> Parsed<Vec<PathBuf>> {
        let mut files = Vec::new();
        for [path, pattern] in &self.patterns {
            let refuse = |cause: String| format!("search.strain.{}: {cause}", self.name);
            let pattern = match path.is_dir() {
                true => Path::new(&glob::Pattern::escape(&path.to_string_lossy())).join("*"),
                false if path.exists() || !path.to_string_lossy().contains(['*', '?', '[']) => {
                    files.push(path.clone());
                    continue;
                }
                false => pattern.clone(),
            };
            let options =
                glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
            let matches = glob::glob_with(&pattern.to_string_lossy(), options)
                .map_err(|cause| refuse(cause.to_string()))?;
            let before = files.len();
            files.extend(
                matches
                    .map(|found| found.unwrap_or_else(|cause| cause.path().into()))
                    .filter(|path| !path.is_dir()),
            );
            if files.len() == before {
                return Err(refuse(format!("no file matches {}", path.display())));
            }
        }
        files.sort();
        files.dedup();
        Ok(files)
    }

    /// All the GPS times that the user has left out.
    pub fn vetoes(&self) -> Result<Vec<[f64; 2]>> {
        let read = |path: &PathBuf| segments::read(path).map_err(|cause| Error::file(path, cause));
        self.veto_file.as_ref().map_or(Ok(self.vetoes.clone()), read)
    }
}
