//! Which files belong to one event: by their times where they have any, and otherwise by their names.

use std::path::{Path, PathBuf};

use lensfold_kernel::detector::{Detector, GpsTime};

use super::event::{Event, Kind, Recording};
use crate::formats::{Contents, Density, Extent, PosteriorFacts, detector_of, time_from_text, utc_name};

/// Times within this many seconds are those of one event.
const SAME_EVENT: f64 = 1.0;
/// A table with fewer rows than this is no posterior.
const FEWEST_SAMPLES: usize = 100;
/// The share of its Nyquist frequency up to which a time series is used. Its anti-aliasing filter starts about there.
const USABLE: f64 = 0.9;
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
struct Name {
    /// Such as `GW150914` or `GW190521_030229`.
    event: Option<String>,
    detector: Option<String>,
    /// Its other words, with those of its folders, in lower case.
    words: Vec<String>,
}

impl Name {
    fn of(root: &Path, path: &Path) -> Self {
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

    /// Whether it is of an event that goes by some `names`.
    fn fits(&self, names: &Names) -> bool {
        match &self.event {
            Some(own) => names.events.iter().any(|name| name.starts_with(own) || own.starts_with(name)),
            None => !self.words.is_empty() && names.words.contains(&self.words),
        }
    }
}

/// What an event goes by: catalogue names, and the words of its files' paths.
#[derive(Default)]
struct Names {
    events: Vec<String>,
    words: Vec<Vec<String>>,
}

struct Grouping<'a> {
    root: &'a Path,
    events: Vec<Event>,
    left_out: &'a mut Vec<String>,
}

/// The events that some `files` under a `root` make up. Those that fit none are `left_out`, with the reason.
pub(super) fn events(root: &Path, files: Vec<(PathBuf, Contents)>, left_out: &mut Vec<String>) -> Vec<Event> {
    let mut grouping = Grouping { root, events: Vec::new(), left_out };
    let (mut posteriors, mut series, mut spectra, mut curves) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (path, contents) in files {
        match contents {
            Contents::Event { name, trigger_time, detectors, span, nyquist } => {
                // The first and the last two seconds are tapered.
                let span = [span[0] + 2.0, span[1] - 2.0];
                let recording = |name| Recording {
                    span,
                    ..Recording::new(name, Kind::Event, vec![path.clone()]).within([0.0, nyquist])
                };
                let recordings = detectors.into_iter().map(recording).collect();
                let name = name.replace(char::is_control, "").trim().chars().take(40).collect();
                match grouping.at(trigger_time) {
                    Some(_) => grouping.leave_out(&path, "another file has this event's strain"),
                    None => grouping.events.push(Event {
                        name,
                        trigger_time,
                        has_trigger: true,
                        recordings,
                        ..Event::default()
                    }),
                }
            }
            Contents::Posterior(facts) if facts.samples < FEWEST_SAMPLES => {
                grouping.leave_out(&path, "too few samples for a posterior")
            }
            Contents::Posterior(facts) => posteriors.push((path, facts)),
            Contents::Series(extents) => series.extend(grouping.strain_channels(&path, extents)),
            Contents::Spectrum { duration, band } => spectra.push((path, duration, band)),
            Contents::NoiseCurve { density, band } => curves.push((path, density, band)),
        }
    }
    let (timed, untimed): (Vec<_>, Vec<_>) =
        posteriors.into_iter().partition(|(_, facts)| facts.trigger_time.is_some());
    timed.into_iter().for_each(|(path, facts)| grouping.add_posterior(path, facts));
    runs(series, grouping.left_out).into_iter().for_each(|run| grouping.add_series(run));
    untimed.into_iter().for_each(|(path, facts)| grouping.add_posterior(path, facts));
    spectra.into_iter().for_each(|(path, duration, band)| grouping.add_spectrum(path, duration, band));
    // A curve that names its event comes before one that is for any.
    curves.sort_by_key(|(path, ..)| grouping.named(path).is_empty());
    curves.into_iter().for_each(|(path, density, band)| grouping.add_curve(path, density, band));
    grouping.events
}

/// Joins each detector's files that follow each other. One that repeats another's times is left out.
fn runs(mut pieces: Vec<(Recording, f64)>, left_out: &mut Vec<String>) -> Vec<Recording> {
    pieces.sort_by(|(a, a_spacing), (b, b_spacing)| {
        let longer = b.span[1].total_cmp(&a.span[1]).then(b_spacing.total_cmp(a_spacing));
        a.detector.cmp(&b.detector).then(a.span[0].total_cmp(&b.span[0])).then(longer)
    });
    let mut runs = Vec::<(Recording, f64)>::new();
    for (piece, spacing) in pieces {
        match runs.last_mut().filter(|(last, _)| last.detector == piece.detector) {
            Some((last, _)) if piece.span[1] <= last.span[1] => {
                left_out.push(format!(
                    "{}: {} has {}'s strain at the same time",
                    piece.files[0].display(),
                    last.files[0].display(),
                    last.detector
                ));
            }
            Some((last, own))
                if piece.span[0] <= last.span[1] + 0.5 * spacing
                    && *own == spacing
                    && last.channel == piece.channel =>
            {
                last.span[1] = piece.span[1];
                last.files.extend(piece.files);
                last.files.dedup();
            }
            _ => runs.push((piece, spacing)),
        }
    }
    runs.into_iter().map(|(run, _)| run).collect()
}

impl Grouping<'_> {
    fn leave_out(&mut self, path: &Path, reason: &str) {
        self.left_out.push(format!("{}: {reason}", path.display()));
    }

    fn at(&self, time: f64) -> Option<usize> {
        self.events
            .iter()
            .position(|event| event.has_trigger && (event.trigger_time - time).abs() < SAME_EVENT)
    }

    fn names(&self, event: &Event) -> Names {
        let strain = event.recordings.iter().flat_map(|recording| &recording.files);
        let mut names = Names::default();
        for Name { event, words, .. } in
            strain.chain(event.posterior.as_ref().map(|(path, _)| path)).map(|path| Name::of(self.root, path))
        {
            names.events.extend(event);
            // A file in an event's folder may have no words of its own.
            names.words.extend((1..=words.len()).map(|count| words[..count].to_vec()));
        }
        let times = if event.has_trigger { [event.trigger_time; 2] } else { event.span() };
        let dates = times.into_iter().filter_map(|time| GpsTime::new(time).ok()).map(utc_name);
        names.events.extend(dates.map(|name| if event.has_trigger { name } else { name[..8].into() }));
        names
    }

    /// The places of the events that a file's name fits.
    fn named(&self, path: &Path) -> Vec<usize> {
        let name = Name::of(self.root, path);
        (0..self.events.len()).filter(|&place| name.fits(&self.names(&self.events[place]))).collect()
    }

    /// Each stretch of each detector's strain in a file, with the spacing of its samples.
    fn strain_channels(&mut self, path: &Path, mut extents: Vec<Extent>) -> Vec<(Recording, f64)> {
        let (several, named) = (
            extents.iter().any(|each| each.channel != extents[0].channel),
            Name::of(self.root, path).detector,
        );
        let best = extents.iter().map(Extent::looks_like_strain).max().unwrap_or_default();
        extents.retain(|each| best[0] && each.looks_like_strain() == best);
        let (mut chosen, mut recordings) = (Vec::<(String, String)>::new(), Vec::new());
        for Extent { channel, span, spacing } in extents {
            let Some(detector) = detector_of(&channel).or(named.clone()) else { continue };
            if chosen.iter().any(|(name, taken)| *name == detector && *taken != channel) {
                self.leave_out(
                    path,
                    &format!("the channel {channel}, since another is taken for {detector}"),
                );
                continue;
            }
            chosen.push((detector.clone(), channel.clone()));
            let recording = Recording::new(detector, Kind::TimeSeries, vec![path.into()])
                .within([0.0, (USABLE / spacing / 2.0).round()]);
            recordings.push((Recording { span, channel: several.then_some(channel), ..recording }, spacing));
        }
        if recordings.is_empty() {
            self.leave_out(
                path,
                if best[0] {
                    "neither the file nor its name says which detector it is from"
                } else {
                    "no channel is strain"
                },
            );
        }
        recordings
    }

    fn add_posterior(&mut self, path: PathBuf, facts: PosteriorFacts) {
        let Name { event: name, words, .. } = Name::of(self.root, &path);
        let known =
            facts.trigger_time.map_or_else(|| self.named(&path).first().copied(), |time| self.at(time));
        if let Some(place) = known {
            match &self.events[place].posterior {
                Some((other, _)) => {
                    self.leave_out(&path, &format!("{} is this event's posterior", other.display()))
                }
                None => self.events[place].posterior = Some((path, facts)),
            }
            return;
        }
        // A file with a long name gives way to the date of its event.
        let label = name.clone().or((words.len() <= 2).then(|| words.join("_"))).unwrap_or_default();
        let mut event = Event { name: label, has_trigger: true, ..Event::default() };
        let Some(time) = facts.trigger_time.or_else(|| time_of_name(&name?)) else {
            return self.leave_out(&path, "neither the posterior nor its name says when the event was");
        };
        if facts.trigger_time.is_none() {
            event.notes.push("its posterior has no times, so trigger_time is only that of its name, which will do without strain".into());
        }
        self.events.push(Event { trigger_time: time, posterior: Some((path, facts)), ..event });
    }

    /// Gives a run of strain to each event that it holds. If it holds none, its event has still to be found.
    fn add_series(&mut self, run: Recording) {
        let [start, end] = run.span;
        let holds = |event: &&mut Event| {
            if event.has_trigger {
                (start..end).contains(&event.trigger_time)
            } else {
                event.span()[0] < end && start < event.span()[1]
            }
        };
        let (mut is_held, mut is_used) = (false, false);
        for event in self.events.iter_mut().filter(holds) {
            is_held = true;
            if event
                .recordings
                .iter()
                .all(|known| known.kind == Kind::TimeSeries && known.detector != run.detector)
            {
                event.recordings.push(run.clone());
                is_used = true;
            }
        }
        if !is_held {
            let name = Name::of(self.root, &run.files[0]).event.unwrap_or_default();
            self.events.push(Event { name, recordings: vec![run], ..Event::default() });
        } else if !is_used {
            self.leave_out(&run.files[0], "another file has this event's strain");
        }
    }

    fn add_spectrum(&mut self, path: PathBuf, duration: f64, band: [f64; 2]) {
        let Some(detector) = Name::of(self.root, &path).detector else {
            return self.leave_out(&path, "its name does not say which detector it is from");
        };
        let has_time = |place: &usize| {
            self.events[*place].posterior.as_ref().is_some_and(|(_, facts)| facts.trigger_time.is_some())
        };
        let [place] = self.named(&path).into_iter().filter(has_time).collect::<Vec<_>>()[..] else {
            return self.leave_out(
                &path,
                "frequency-domain strain states no time, and no one posterior's name fits it",
            );
        };
        let (recordings, kind) = (&mut self.events[place].recordings, Kind::Spectrum(duration));
        if recordings.iter().all(|known| known.kind == kind && known.detector != detector) {
            recordings.push(Recording::new(detector, kind, vec![path]).within(band));
        } else {
            self.leave_out(&path, "another file has this event's strain");
        }
    }

    /// A curve whose name fits no event is for the only event, or for any frequency-domain strain that lacks one. Other
    /// strain is better off with an estimate from its own data.
    fn add_curve(&mut self, path: PathBuf, density: Density, band: [f64; 2]) {
        let (name, named, is_alone) = (Name::of(self.root, &path), self.named(&path), self.events.len() == 1);
        let mut is_used = false;
        for (place, event) in self.events.iter_mut().enumerate() {
            for recording in event
                .recordings
                .iter_mut()
                .filter(|each| each.noise.is_none() && Some(&each.detector) == name.detector.as_ref())
            {
                let is_for_any =
                    name.event.is_none() && (is_alone || matches!(recording.kind, Kind::Spectrum(_)));
                if recording.kind != Kind::Event && (named.contains(&place) || named.is_empty() && is_for_any)
                {
                    *recording =
                        Recording { noise: Some((density, path.clone())), ..recording.clone().within(band) };
                    is_used = true;
                }
            }
        }
        if !is_used {
            self.leave_out(&path, "a noise curve whose name fits no event and detector that lacks one");
        }
    }
}

/// The GPS time of the second that an event's name gives, or of the start of its day.
pub(super) fn time_of_name(name: &str) -> Option<f64> {
    let part = |at: usize| name.get(at..at + 2).unwrap_or("00");
    let date = format!("20{}-{}-{}T{}:{}:{}Z", part(2), part(4), part(6), part(9), part(11), part(13));
    time_from_text(&date).ok().map(GpsTime::seconds)
}
