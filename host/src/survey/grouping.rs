//! Which files belong to one event: by their times where they have any, and otherwise by their names.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::event::{Event, Kind, Recording};
use super::names::{Directory, Name, time_of_name};
use crate::formats::{Contents, Density, Extent, PosteriorFacts, detector_of};

/// Times within this many seconds are those of one event.
const SAME_EVENT: f64 = 1.0;
/// A table with fewer rows than this is no posterior.
const FEWEST_SAMPLES: usize = 100;
/// The share of its Nyquist frequency up to which a time series is used. Its anti-aliasing filter starts about there.
const USABLE: f64 = 0.9;

struct Grouping<'a> {
    root: &'a Path,
    events: Vec<Event>,
    directory: Directory,
    /// The places of the events that have a trigger, by its whole second.
    triggered: BTreeMap<i64, Vec<usize>>,
    /// Those of the others, by the second in which their first strain ends.
    untriggered: BTreeMap<i64, Vec<usize>>,
    /// The most seconds that such strain lasts.
    longest: f64,
    left_out: &'a mut Vec<String>,
}

/// The events that some `files` under a `root` make up. Those that fit none are `left_out`, with the reason.
pub(super) fn events(root: &Path, files: Vec<(PathBuf, Contents)>, left_out: &mut Vec<String>) -> Vec<Event> {
    let mut grouping = Grouping {
        root,
        events: Vec::new(),
        directory: Directory::default(),
        triggered: BTreeMap::new(),
        untriggered: BTreeMap::new(),
        longest: 0.0,
        left_out,
    };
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
                    None => grouping.push(Event {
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
            Contents::NoiseCurve { density, band, detectors } => {
                curves.push((path, (density, band), detectors))
            }
        }
    }
    let (timed, untimed): (Vec<_>, Vec<_>) =
        posteriors.into_iter().partition(|(_, facts)| facts.trigger_time.is_some());
    timed.into_iter().for_each(|(path, facts)| grouping.add_posterior(path, facts));
    runs(series, grouping.left_out).into_iter().for_each(|run| grouping.add_series(run));
    untimed.into_iter().for_each(|(path, facts)| grouping.add_posterior(path, facts));
    spectra.into_iter().for_each(|(path, duration, band)| grouping.add_spectrum(path, duration, band));
    // A curve that names its event comes before one that is for any.
    curves.sort_by_cached_key(|(path, ..)| grouping.named(path).is_empty());
    curves.into_iter().for_each(|(path, curve, detectors)| grouping.add_curve(path, curve, &detectors));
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
                last.middles.extend(piece.middles);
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
                last.middles.extend(piece.middles);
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

    fn push(&mut self, event: Event) {
        let [start, end] = event.span();
        let (index, time) = if event.has_trigger {
            (&mut self.triggered, event.trigger_time)
        } else {
            (&mut self.untriggered, end)
        };
        index.entry(time.floor() as i64).or_default().push(self.events.len());
        self.longest = self.longest.max(if event.has_trigger { 0.0 } else { end - start });
        self.events.push(event);
        self.enter(self.events.len() - 1);
    }

    /// Notes the names of an event that has gained a file.
    fn enter(&mut self, place: usize) {
        self.directory.enter(self.root, &self.events[place], place);
    }

    /// The places in an `index` of the seconds that some GPS `times` touch.
    fn within(index: &BTreeMap<i64, Vec<usize>>, times: Range<f64>) -> impl Iterator<Item = usize> {
        let seconds = times.start.floor() as i64..=times.end.max(times.start).floor() as i64;
        index.range(seconds).flat_map(|(_, places)| places).copied()
    }

    fn at(&self, time: f64) -> Option<usize> {
        let near = Self::within(&self.triggered, time - SAME_EVENT..time + SAME_EVENT);
        near.filter(|&place| (self.events[place].trigger_time - time).abs() < SAME_EVENT).min()
    }

    /// The places of the events that a file's name fits.
    fn named(&self, path: &Path) -> BTreeSet<usize> {
        self.directory.find(&Name::of(self.root, path))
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
            let (channel, middles) = (several.then_some(channel), vec![0.5 * (span[0] + span[1])]);
            recordings.push((Recording { span, channel, middles, ..recording }, spacing));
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
            return self.enter(place);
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
        self.push(Event { trigger_time: time, posterior: Some((path, facts)), ..event });
    }

    /// Gives a run of strain to each event that it holds. If it holds none, its event has still to be found.
    fn add_series(&mut self, run: Recording) {
        let [start, end] = run.span;
        let holds = |&place: &usize| match &self.events[place] {
            event if event.has_trigger => (start..end).contains(&event.trigger_time),
            event => event.span()[0] < end && start < event.span()[1],
        };
        let near = Self::within(&self.triggered, start..end)
            .chain(Self::within(&self.untriggered, start..end + self.longest));
        let held: Vec<usize> = near.filter(holds).collect();
        let (is_held, mut is_used) = (!held.is_empty(), false);
        for place in held {
            let recordings = &mut self.events[place].recordings;
            if recordings.iter().all(|known| known.kind == Kind::TimeSeries && known.detector != run.detector)
            {
                recordings.push(run.clone());
                self.enter(place);
                is_used = true;
            }
        }
        if !is_held {
            let name = Name::of(self.root, &run.files[0]).event.unwrap_or_default();
            self.push(Event { name, recordings: vec![run], ..Event::default() });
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
            self.enter(place);
        } else {
            self.leave_out(&path, "another file has this event's strain");
        }
    }

    /// A curve whose name fits no event is for the only event, or for any frequency-domain strain that lacks one. Other
    /// strain is better off with an estimate from its own data.
    fn add_curve(&mut self, path: PathBuf, (density, band): (Density, [f64; 2]), detectors: &[&str]) {
        let (name, named, is_alone) = (Name::of(self.root, &path), self.named(&path), self.events.len() == 1);
        let is_for_any = named.is_empty() && name.event.is_none();
        let is_for = |detector: &str| match detectors {
            [] => name.detector.as_deref() == Some(detector),
            several => several.contains(&detector),
        };
        let mut is_used = false;
        for place in named.into_iter().chain(0..if is_for_any { self.events.len() } else { 0 }) {
            for recording in &mut self.events[place].recordings {
                let suits = !is_for_any || is_alone || matches!(recording.kind, Kind::Spectrum(_));
                if suits
                    && recording.kind != Kind::Event
                    && recording.noise.is_none()
                    && is_for(&recording.detector)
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
