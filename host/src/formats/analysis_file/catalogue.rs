//! The file of a scan: an analysis file that may include others, and may list sub-threshold triggers.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use toml::Table;

use super::paths::read_path;
use super::{AnalysisFile, ImageEntry};
use crate::data::{Error, Result};
use crate::formats::Parsed;
use crate::formats::input::Text;
use crate::formats::section::{self, Item, Section};

/// The events of a scan, and the settings that they share.
#[derive(Clone)]
pub(crate) struct Catalogue {
    /// Its `images` are empty.
    pub settings: AnalysisFile,
    /// The events, and then the sub-threshold triggers.
    pub events: Vec<Listed>,
    /// The analysis files and prior files that were read.
    pub files: Vec<PathBuf>,
    /// The included files that could not be read, each with the message.
    pub unreadable: Vec<(String, String)>,
    /// Whether its file includes others.
    includes: bool,
}

/// One event of a catalogue.
#[derive(Clone)]
pub(crate) struct Listed {
    /// The entry's name, after that of its file if another file uses it too.
    pub name: String,
    pub entry: ImageEntry,
    /// The `[detector]` table of its file.
    pub detectors: Table,
    /// For a sub-threshold trigger, the places of the only events that it is tested against.
    pub against: Option<Vec<usize>>,
}

/// An included file.
struct Included {
    /// Its path from the including file's folder, without the extension.
    label: String,
    file: AnalysisFile,
    states_waveform: bool,
    states_priors: bool,
}

/// Gathers the files that a scan's file includes.
struct Includer<'a> {
    folder: &'a Path,
    seen: HashSet<PathBuf>,
    unreadable: Vec<(String, String)>,
}

impl Catalogue {
    /// Reads the settings, and none of the data.
    pub fn read(path: &Path) -> Result<Self> {
        let text = Text::open(path).and_then(Text::into_string);
        let mut catalogue =
            text.and_then(|text| Self::parse(&text, path)).map_err(|cause| Error::file(path, cause))?;
        if let Some(population) = &mut catalogue.settings.population {
            population.load(&mut catalogue.settings.warnings)?;
            catalogue.files.extend(population.files().map(Path::to_owned));
        }
        catalogue
            .files
            .extend(catalogue.settings.microlensing.as_ref().and_then(|lens| lens.file().cloned()));
        catalogue.settings.check_lens(catalogue.events.iter().map(|event| &event.entry))?;
        Ok(catalogue)
    }

    /// The analysis, if the file names all its events itself, and so is one that `run` reads too.
    pub fn as_analysis(&self) -> Option<AnalysisFile> {
        let images = self.events.iter().map(|event| event.entry.clone()).collect();
        (!self.includes).then(|| AnalysisFile { images, ..self.settings.clone() })
    }

    /// The analysis of the events at some `places`, in that order.
    pub fn of_events(&self, places: &[usize]) -> AnalysisFile {
        let mut file = self.settings.clone();
        for Listed { name, entry, detectors, .. } in places.iter().map(|&place| &self.events[place]) {
            file.images.push(entry.clone().named(name));
            file.detectors.table.extend(detectors.clone());
        }
        file
    }

    fn parse(text: &str, path: &Path) -> Parsed<Self> {
        let document = section::parse(text)?;
        let mut root = Section::root(text, document.get_ref());
        let includes = root.keys().iter().any(|key| ["include", "subthreshold"].contains(key));
        let [states_waveform, states_priors] = stated(&root);
        let mut includer = Includer {
            folder: path.parent().unwrap_or(Path::new("")),
            seen: path.canonicalize().into_iter().collect(),
            unreadable: Vec::new(),
        };
        let mut groups = Vec::new();
        for group in root.get("subthreshold").map_or(Ok(Vec::new()), Item::one_or_more)? {
            let mut group = group.section()?;
            let (patterns, against) = (group.require("include")?, group.require("against")?.one_or_more()?);
            group.finish()?;
            groups.push((includer.include(patterns)?, against));
        }
        // The triggers' files were taken first, so a wide pattern here passes over them.
        let included = root.get("include").map_or(Ok(Vec::new()), |patterns| includer.include(patterns))?;
        let images: Vec<_> = included.iter().flat_map(|each| each.file.images.iter().cloned()).collect();
        if let Some((_, cause)) =
            includer.unreadable.first().filter(|_| images.is_empty() && !root.keys().contains(&"image"))
        {
            return Err(format!("none of the included files can be read: {cause}"));
        }
        let count = images.len();
        let mut settings = AnalysisFile::of_root(root, path, images, true)?;
        settings.images.truncate(settings.images.len() - count);

        let all = || included.iter().chain(groups.iter().flat_map(|(files, _)| files));
        if !states_waveform
            && let Some(first) =
                agreed("waveform", all().filter(|each| each.states_waveform), |file| &file.waveform)?
        {
            settings.waveform = AnalysisFile::read(&first.path).map_err(|error| error.to_string())?.waveform;
            settings.states_band = first.states_band;
        }
        if !states_priors
            && let Some(first) =
                agreed("prior", all().filter(|each| each.states_priors), |file| &file.priors)?
        {
            settings.priors = first.priors;
            settings.origins.state(all().flat_map(|each| each.file.origins.stated()));
            settings.warnings.extend(first.warnings.iter().cloned());
        }
        if settings.population.is_none() {
            let stating = all().filter(|each| each.file.population.is_some());
            settings.population =
                agreed("population", stating, |file| &file.population)?.and_then(|it| it.population.clone());
        }
        if settings.microlensing.is_none() {
            let stating = all().filter(|each| each.file.microlensing.is_some());
            settings.microlensing = agreed("microlensing", stating, |file| &file.microlensing)?
                .and_then(|it| it.microlensing.clone());
        }

        let files = [("", &settings)].into_iter().chain(all().map(|each| (each.label.as_str(), &each.file)));
        let mut events = list(files.clone());
        let paths = files
            .flat_map(|(_, file)| [Some(file.path.clone()), file.prior_file.clone()])
            .flatten()
            .collect();
        let mut start = settings.images.len() + count;
        let (confident, triggers) = events.split_at_mut(start);
        start = 0;
        for (files, against) in &groups {
            let places = places(against, confident, !includer.unreadable.is_empty())?;
            let end = start + files.iter().map(|each| each.file.images.len()).sum::<usize>();
            triggers[start..end].iter_mut().for_each(|trigger| trigger.against = Some(places.clone()));
            start = end;
        }
        settings.images.clear();
        Ok(Self { settings, events, files: paths, unreadable: includer.unreadable, includes })
    }
}

impl Includer<'_> {
    /// The files that match any of the `patterns` and are not included yet, in the order of their paths.
    fn include(&mut self, patterns: Item) -> Parsed<Vec<Included>> {
        let mut included = Vec::new();
        for item in patterns.one_or_more()? {
            let pattern =
                read_path(&item, Path::new(&glob::Pattern::escape(&self.folder.to_string_lossy())))?;
            let matches = glob::glob(&pattern.to_string_lossy()).map_err(|cause| item.refuse(cause))?;
            let paths: Vec<PathBuf> =
                matches.collect::<Result<_, _>>().map_err(|cause| item.refuse(cause))?;
            if paths.is_empty() {
                return Err(item.refuse(format!("no file matches {}", pattern.display())));
            }
            for path in paths {
                if !self.seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())) {
                    continue;
                }
                let label = path.strip_prefix(self.folder).unwrap_or(&path).with_extension("");
                let label = label.to_string_lossy().replace(char::is_control, "?");
                match Included::read(&path, &label) {
                    Ok(file) => included.push(file),
                    Err(cause) => self.unreadable.push((label, Error::file(&path, cause).to_string())),
                }
            }
        }
        Ok(included)
    }
}

impl Included {
    fn read(path: &Path, label: &str) -> Parsed<Self> {
        let text = Text::open(path).and_then(Text::into_string)?;
        let document = section::parse(&text)?;
        let root = Section::root(&text, document.get_ref());
        let [states_waveform, states_priors] = stated(&root);
        let file = AnalysisFile::of_root(root, path, Vec::new(), false)?;
        Ok(Self { label: label.into(), file, states_waveform, states_priors })
    }
}

/// Whether a file states its waveform, and whether its priors.
fn stated(root: &Section) -> [bool; 2] {
    let keys = root.keys();
    [keys.contains(&"waveform"), keys.contains(&"prior") || keys.contains(&"prior_file")]
}

/// The first of some files, if they all have the same `setting`.
fn agreed<'a, T: PartialEq>(
    table: &str,
    mut files: impl Iterator<Item = &'a Included>,
    setting: impl Fn(&AnalysisFile) -> &T,
) -> Parsed<Option<&'a AnalysisFile>> {
    let Some(Included { file: first, .. }) = files.next() else { return Ok(None) };
    match files.find(|other| setting(&other.file) != setting(first)) {
        None => Ok(Some(first)),
        Some(other) => Err(format!(
            "{} and {} differ in [{table}]; a scan has one for all its events, so state it here",
            first.path.display(),
            other.file.path.display()
        )),
    }
}

/// The events of some files, each with its label. The including file's is empty.
fn list<'a>(files: impl Iterator<Item = (&'a str, &'a AnalysisFile)> + Clone) -> Vec<Listed> {
    let entries = files.flat_map(|(label, file)| file.images.iter().map(move |entry| (label, file, entry)));
    let mut uses = HashMap::<&str, usize>::new();
    entries.clone().for_each(|(_, _, entry)| *uses.entry(&entry.name).or_default() += 1);
    let listed = entries.map(|(label, file, entry)| Listed {
        name: match &entry.name {
            name if label.is_empty() || uses[name.as_str()] == 1 => name.clone(),
            name => format!("{label}:{name}"),
        },
        entry: entry.clone(),
        detectors: file.detectors.table.clone(),
        against: None,
    });
    listed.collect()
}

/// The places of the events with some `names`. If `some_are_lost`, a name may be that of an unreadable file's.
fn places(names: &[Item], events: &[Listed], some_are_lost: bool) -> Parsed<Vec<usize>> {
    let mut places = Vec::new();
    for item in names {
        let name = item.text()?;
        match events.iter().position(|event| event.name == name) {
            Some(place) => places.push(place),
            None if some_are_lost => {}
            None => return Err(item.refuse(format!("the catalogue has no event called {name:?}"))),
        }
    }
    Ok(places)
}
