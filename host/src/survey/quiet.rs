//! The stretches of some files' strain that hold no known signal, for `inject --into`.

use std::path::Path;

use lensfold_kernel::Band;
use rayon::prelude::*;

use super::event::{Event, Kind};
use super::{find_events, signal};
use crate::data::{DetectorData, Error, Result};
use crate::formats::AnalysisFile;
use crate::inject::{Quiet, RealNoise};

/// The seconds before and after an event's trigger that are left to its signal.
const OCCUPIED: [f64; 2] = [8.0, 1.0];
/// The seconds in a periodogram of the noise curve, where the files have none.
const WELCH_DURATION: f64 = 4.0;

/// The noise in a folder or a file, in the `wanted` detectors or else in all.
pub(crate) fn real_noise(source: &Path, wanted: Option<&[String]>) -> Result<RealNoise> {
    source.metadata().map_err(|cause| Error::file(source, format!("cannot be opened: {cause}")))?;
    let mut left_out = Vec::new();
    let mut events = find_events(source, &mut left_out)?;
    for event in &mut events {
        let is_wanted =
            |name: &str| wanted.is_none_or(|all| all.iter().any(|it| it.eq_ignore_ascii_case(name)));
        event.recordings.retain(|it| is_wanted(&it.detector) && !matches!(it.kind, Kind::Spectrum(_)));
    }
    events.retain(|event| !event.recordings.is_empty());
    if events.is_empty() {
        let reasons: String = left_out.iter().take(20).map(|reason| format!("\n  {reason}")).collect();
        return Err(Error::file(
            source,
            format!("it holds no time series of strain in these detectors{reasons}"),
        ));
    }
    Ok(RealNoise::new(events.into_par_iter().flat_map_iter(stretches).collect()))
}

fn stretches(event: Event) -> Vec<Quiet> {
    let mut triggers = if event.has_trigger { vec![event.trigger_time] } else { signal::clear_times(&event) };
    triggers.sort_by(f64::total_cmp);
    let [first, last] = event.span();
    let starts = [first].into_iter().chain(triggers.iter().map(|time| time + OCCUPIED[1]));
    let ends = triggers.iter().map(|time| time - OCCUPIED[0]).chain([last]);
    let quiet = |(start, end)| {
        let event = event.clone();
        Quiet { span: [start, end], read: Box::new(move |start, band| read(&event, start, band)) }
    };
    starts.zip(ends).map(quiet).collect()
}

/// Each detector's data from a GPS `start`. The frequencies of the `band` that its files lack get no weight.
fn read(event: &Event, start: f64, band: Band) -> Result<Vec<DetectorData>> {
    let (duration, ends) = (band.duration(), [band.bins().start, band.bins().end - 1]);
    let [low, high] = ends.map(|bin| bin as f64 / duration);
    let each = event.recordings.iter().map(|recording| {
        let recordings = vec![recording.clone()];
        let mut one = Event { trigger_time: start + 0.5 * duration, recordings, ..Event::default() };
        one.set("duration", duration);
        one.set("post_trigger_duration", 0.5 * duration);
        one.set("welch_duration", WELCH_DURATION);
        one.set("minimum_frequency", low.max(recording.band[0]));
        one.set("maximum_frequency", high.min(recording.band[1]));
        let file = AnalysisFile::parse(&one.table(&|path| path.to_string_lossy().into()), Path::new(""));
        let file = file.map_err(|cause| Error::file(&recording.files[0], cause))?;
        let mut image = file.load_image(&file.images[0])?.image;
        let mut data = image.detectors.remove(0);
        data.widen(image.band, band);
        Ok(data)
    });
    each.collect()
}
