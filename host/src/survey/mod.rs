//! From a folder of released files, or from bilby_pipe's settings, to an analysis file. See `docs/init.md`.

mod draft;
mod event;
mod grouping;
mod names;
mod pipe;
mod quiet;
mod signal;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use lensfold_kernel::prior::{Parameter, Prior, Priors};
use rayon::prelude::*;

pub(crate) use self::draft::Draft;
use self::event::Event;
pub(crate) use self::quiet::real_noise;
use crate::data::union;
use crate::data::{Approximant, Error, Result};
use crate::formats::Contents;

/// The most files that are looked at, and the most levels of folders.
const MOST_FILES: usize = 100_000;
const MOST_LEVELS: usize = 6;

/// Drafts the analysis of a folder, of one file of data, or of a bilby_pipe `.ini`.
pub(crate) fn draft(source: &Path) -> Result<Draft> {
    source.metadata().map_err(|cause| Error::file(source, format!("cannot be opened: {cause}")))?;
    if source.is_file() && Contents::of(source).is_err() {
        return pipe::convert(source).map_err(|cause| Error::file(source, cause));
    }
    let mut draft = Draft::default();
    let events = find_events(source, &mut draft.left_out)?;
    for settled in events.into_par_iter().flat_map_iter(signal::settle).collect::<Vec<_>>() {
        match settled {
            Ok(event) => draft.events.push(event),
            Err(reason) => draft.left_out.push(reason),
        }
    }
    if draft.events.is_empty() {
        let reasons: String = draft.left_out.iter().take(20).map(|reason| format!("\n  {reason}")).collect();
        return Err(Error::file(source, format!("it holds no event that lensfold can analyse{reasons}")));
    }
    draft.events.sort_by(|a, b| a.trigger_time.total_cmp(&b.trigger_time));
    make_names_unique(&mut draft.events);
    draft.priors = holding(&draft.events)?;
    follow_posteriors(&mut draft);
    Ok(draft)
}

/// The events in a folder or a file. Each file that belongs to none is `left_out`, with the reason.
fn find_events(source: &Path, left_out: &mut Vec<String>) -> Result<Vec<Event>> {
    let mut paths = Vec::new();
    list(source, MOST_LEVELS, &mut HashSet::new(), &mut paths)?;
    let contents: Vec<_> = paths.par_iter().map(|path| Contents::of(path)).collect();
    let mut files = Vec::new();
    for (path, contents) in paths.into_iter().zip(contents) {
        match contents {
            Ok(contents) => files.push((path, contents)),
            Err(cause) => {
                left_out.push(format!("{}: no strain, noise curve or posterior ({cause})", path.display()))
            }
        }
    }
    Ok(grouping::events(source, files, left_out))
}

/// Adds the files under a path, in the order of their names, but for hidden ones and a scan's or a run's results.
/// A folder that has been `seen` through another link is passed over.
fn list(path: &Path, levels: usize, seen: &mut HashSet<PathBuf>, files: &mut Vec<PathBuf>) -> Result<()> {
    if path.is_file() {
        files.push(path.into());
    } else if path.is_dir() && levels > 0 && seen.insert(path.canonicalize().unwrap_or_else(|_| path.into()))
    {
        let entries = path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut entries: Vec<PathBuf> =
            entries.map_err(|cause| Error::file(path, format!("cannot be listed: {cause}")))?;
        entries.retain(|entry| {
            let is_result = entry.join("report.html").exists() || entry.join("store/format.json").exists();
            !is_result && !entry.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
        });
        entries.sort();
        entries.iter().try_for_each(|entry| list(entry, levels - 1, seen, files))?;
    }
    if files.len() > MOST_FILES {
        return Err(Error::file(path, format!("more files than the limit of {MOST_FILES}")));
    }
    Ok(())
}

fn make_names_unique(events: &mut [Event]) {
    let mut uses = HashMap::<String, usize>::new();
    for event in events {
        let number = *uses.entry(event.name.clone()).and_modify(|count| *count += 1).or_insert(1);
        if number > 1 {
            event.name += &format!("-{number}");
        }
    }
}

/// The default priors, widened until they hold every event with room to spare.
fn holding(events: &[Event]) -> Result<Priors> {
    let mut priors = Priors::default();
    let estimates = || events.iter().filter_map(|event| event.estimate);
    for (parameter, range, room) in [
        (Parameter::ChirpMass, union(estimates().map(|each| each.chirp_mass)), [0.75, 1.6]),
        (Parameter::MassRatio, union(estimates().filter_map(|each| each.mass_ratio)), [0.8, 1.0]),
        (Parameter::LuminosityDistance, union(estimates().filter_map(|each| each.distance)), [0.5, 1.3]),
    ] {
        let (Some(range), default, domain) = (range, priors[parameter], parameter.domain().0) else {
            continue;
        };
        let [low, high] = [0, 1].map(|end| {
            let rounded: f64 = format!("{:.1e}", room[end] * range[end]).parse().unwrap_or(range[end]);
            rounded.clamp(*domain.start(), *domain.end())
        });
        priors.set(
            parameter,
            Prior::new(default.shape(), low.min(default.minimum()), high.max(default.maximum()))?,
        )?;
    }
    Ok(priors)
}

/// Takes the posteriors' waveform model, if they agree on one that lensfold has.
fn follow_posteriors(draft: &mut Draft) {
    let facts = draft.events.iter().filter_map(|event| event.posterior.as_ref());
    let mut models: Vec<_> = facts.filter_map(|(_, facts)| facts.approximant.clone()).collect();
    models.sort();
    models.dedup();
    match models.iter().map(|name| name.parse::<Approximant>()).collect::<Vec<_>>()[..] {
        [] => {}
        [Ok(approximant)] => draft.waveform.approximant = approximant,
        _ => draft.notes.push(format!(
            "the posteriors were drawn with {}; the analysis uses {}",
            models.join(" and "),
            draft.waveform.approximant
        )),
    }
}
