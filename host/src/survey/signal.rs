//! What an event's files do not state and its data can tell: the trigger, the masses, and so the segment.

use std::path::Path;

use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::{Binary, InstructionSet};
use rayon::prelude::*;

use super::event::{Estimate, Event, Kind};
use crate::data::Image;
use crate::data::union;
use crate::formats::{AnalysisFile, Bands, utc_name};
use crate::strain::chirps::{self, Bank, Chirp};
use crate::strain::whitened::Whitened;

/// A chirp mass below this needs a body that is lighter than any known black hole, as does a mass below the second.
/// Both are in solar masses in the detector's frame.
const NEUTRON_STAR: [f64; 2] = [4.0, 3.0];
const BLACK_HOLES: Bank = Bank { chirp_masses: [NEUTRON_STAR[0], 200.0], tracks: 8 };
const NEUTRON_STARS: Bank = Bank { chirp_masses: [1.0, NEUTRON_STAR[0]], tracks: 1 };
/// The seconds that are searched at once for a trigger, and how many of them the next stretch shares.
const STRETCH: [f64; 2] = [64.0, 16.0];
/// The seconds that are searched round a known trigger, for black holes and for neutron stars.
const ROUND_TRIGGER: [f64; 2] = [8.0, 32.0];
/// A chirp this many seconds from a known trigger is its signal.
const ON_TIME: f64 = 0.15;
/// Chirps nearer than this many seconds are of one signal.
const APART: f64 = 4.0;
/// A wrong template can find this share of a signal's squared SNR at any other time.
const ECHO: f64 = 0.02;
/// Templates whose squared SNR is within this of the best may as well be the source.
const AS_GOOD: f64 = 4.0;
/// Heavy mergers are commoner, and have fewer templates in which noise could fake them. A template's prior goes as this
/// power of its chirp mass, up to 30 solar masses.
const PRIOR_SLOPE: f64 = 5.0 / 3.0;
/// The seconds in a periodogram where the data are too short for the segment's own length.
const SHORT_WELCH: f64 = 4.0;

/// Completes an event, or gives the reason to leave it out. Strain without a trigger may prove to hold several.
pub(super) fn settle(event: Event) -> Vec<Result<Event, String>> {
    if event.has_trigger && event.posterior.is_some() {
        return vec![complete(event, None)];
    }
    let signals = match signals(&event) {
        Ok(signals) => signals,
        Err(cause) => return vec![Err(format!("{}: {cause}", event.files()))],
    };
    // The files' name can be that of only one of them.
    let name = if signals.len() == 1 { event.name.clone() } else { String::new() };
    let each = signals.iter().enumerate().map(|(rank, chirps)| {
        let posterior = event.posterior.clone().filter(|_| rank == 0);
        let mut own = Event { name: name.clone(), posterior, ..event.clone() };
        let found =
            take_signal(&mut own, chirps, rank).map_err(|cause| format!("{}: {cause}", event.files()))?;
        complete(own, found)
    });
    each.collect()
}

/// Gives an event that has its trigger a name and a segment, given what was `found` of it in the strain.
fn complete(mut event: Event, found: Option<Estimate>) -> Result<Event, String> {
    if event.name.is_empty() {
        let name = GpsTime::new(event.trigger_time).map_or("event".into(), utc_name);
        // The catalogues have added the time of day since 2019.
        event.name = if name.as_str() < "GW19" { name.chars().take(8).collect() } else { name };
    }
    let facts = event.posterior.as_ref().map(|(_, facts)| facts.clone());
    let stated = facts.as_ref().map(|facts| Estimate {
        chirp_mass: facts.chirp_mass,
        mass_ratio: Some(facts.mass_ratio),
        distance: facts.distance,
    });
    event.estimate = stated.or(found);
    let light = match (&facts, found) {
        (Some(facts), _) => (facts.lighter_mass < NEUTRON_STAR[1])
            .then(|| format!("lighter mass is {:.1}", facts.lighter_mass)),
        (_, found) => found
            .map(|found| found.chirp_mass[1])
            .filter(|&mass| mass < NEUTRON_STAR[0])
            .map(|mass| format!("chirp mass is {mass:.2}")),
    };
    if let Some(light) = light {
        return Err(format!(
            "{} ({}): its {light}, so it probably has a neutron star, and lensfold's waveforms are of black holes",
            event.name,
            event.files()
        ));
    }
    if let Some(label) = facts.and_then(|facts| facts.label) {
        event.notes.push(format!("its file holds several posteriors, and {label:?} is taken"));
    }
    if event.recordings.is_empty() {
        event.notes.push("there is no strain, so only the overlap of its posterior can be computed".into());
        return Ok(event);
    }
    choose_segment(&mut event);
    let (_, failures) = load(&event);
    event.recordings.retain(|recording| failures.iter().all(|(detector, _)| *detector != recording.detector));
    let failures: Vec<_> =
        failures.into_iter().map(|(detector, cause)| format!("{detector} is left out: {cause}")).collect();
    if event.recordings.is_empty() && event.posterior.is_none() {
        return Err(format!("{}: {}", event.name, failures.join("; ")));
    }
    event.notes.extend(failures);
    state_bands(&mut event);
    Ok(event)
}

/// The data of the detectors that can be read, on their common band; and the others, each with the cause.
fn load(event: &Event) -> (Option<Image>, Vec<(String, String)>) {
    let (mut whole, mut failures) = (None::<Image>, Vec::new());
    let band = event
        .recordings
        .iter()
        .fold([0.0, f64::MAX], |[low, high], each| [each.band[0].max(low), each.band[1].min(high)]);
    for recording in &event.recordings {
        let has_curve =
            |facts: &crate::formats::PosteriorFacts| facts.noise_curves.contains(&recording.detector);
        let posterior = event.posterior.clone().filter(|(_, facts)| has_curve(facts));
        let mut one = Event { recordings: vec![recording.clone()], posterior, ..event.clone() };
        if one.posterior.is_none() {
            one.set("minimum_frequency", band[0]);
            one.set("maximum_frequency", band[1]);
        } else {
            state_bands(&mut one);
        }
        let loaded = AnalysisFile::parse(&one.table(&|path| path.to_string_lossy().into()), Path::new(""))
            .and_then(|file| file.load_image(&file.images[0]).map_err(|cause| cause.to_string()));
        match (loaded, &mut whole) {
            (Err(cause), _) => failures.push((recording.detector.clone(), cause)),
            (Ok(loaded), None) => whole = Some(loaded.image),
            (Ok(loaded), Some(whole)) if loaded.image.band == whole.band => {
                whole.detectors.extend(loaded.image.detectors)
            }
            (Ok(_), Some(_)) => {}
        }
    }
    (whole, failures)
}

/// States each detector's band, where its files leave less than the default one.
fn state_bands(event: &mut Event) {
    for (end, (key, default)) in
        [("minimum_frequency", 20.0), ("maximum_frequency", 1024.0)].into_iter().enumerate()
    {
        let mut bands = Bands::default();
        for recording in event.recordings.iter().filter(|recording| recording.band[end] != default) {
            bands.limit(end, Some(&recording.detector), recording.band[end]);
        }
        if let Some(setting) =
            bands.setting(end, event.recordings.iter().map(|recording| recording.detector.as_str()))
        {
            event.set(key, setting);
        }
    }
}

/// A bank's candidates between two GPS times, with their own times in GPS seconds.
fn search(event: &Event, [start, end]: [f64; 2], bank: Bank) -> Result<Vec<Chirp>, String> {
    let duration = (end - start).floor();
    let mut stretch = Event { trigger_time: end - 0.5 * duration, posterior: None, ..event.clone() };
    stretch.set("duration", duration);
    stretch.set("post_trigger_duration", 0.5 * duration);
    stretch.set("welch_duration", SHORT_WELCH.min(duration));
    let (image, failures) = load(&stretch);
    let image =
        image.ok_or_else(|| failures.into_iter().map(|(_, cause)| cause).collect::<Vec<_>>().join("; "))?;
    let detectors: Vec<_> = (0..image.detectors.len())
        .map(|place| Whitened::of(&image, place, InstructionSet::detect()))
        .collect();
    let mut chirps = chirps::search(&detectors, bank).map_err(|cause| cause.to_string())?;
    for chirp in &mut chirps {
        chirp.time += stretch.trigger_time;
        chirp.merit += 2.0 * PRIOR_SLOPE * (chirp.chirp_mass / 30.0).min(1.0).ln();
    }
    Ok(chirps)
}

/// A bank's candidates at the trigger, or in all of the data if there is none. A file of GWOSC's has its event in the
/// middle, so the rest is searched only if nothing is clear there.
fn candidates(event: &Event, bank: Bank, round_trigger: f64) -> Result<Vec<Chirp>, String> {
    let [first, last] = event.span();
    if event.has_trigger {
        let end = last.min(event.trigger_time + 2.0);
        let mut chirps = search(event, [first.max(end - round_trigger), end], bank)?;
        chirps.retain(|chirp| (chirp.time - event.trigger_time).abs() < ON_TIME);
        return Ok(chirps);
    }
    // Stretches with gaps cannot be read, and are passed over if any other can.
    let from = |starts: Vec<f64>| {
        let stretch = |start: f64| search(event, [start, (start + STRETCH[0]).min(last)], bank);
        let each = starts.into_par_iter().map(|start| stretch(start.min(last - STRETCH[0]).max(first)));
        let both = each.collect::<Vec<_>>().into_iter().reduce(|one, other| match (one, other) {
            (Ok(one), Ok(other)) => Ok([one, other].concat()),
            (one, other) => one.or(other),
        });
        both.unwrap_or(Ok(Vec::new()))
    };
    let middles = event.recordings.iter().flat_map(|recording| recording.middles.iter().copied());
    let mut starts =
        Vec::from_iter(middles.map(|middle| (middle.clamp(first, last) - 0.5 * STRETCH[0]).floor()));
    starts.sort_by(f64::total_cmp);
    starts.dedup_by(|later, earlier| {
        *later - *earlier < 0.5 * (STRETCH[0] - STRETCH[1]) || last - first <= STRETCH[0]
    });
    let central = from(starts);
    let holds_signal = |chirps: &Vec<Chirp>| chirps::best(chirps).is_some_and(|best| stands_out(best, 1.0));
    if last - first <= STRETCH[0] || central.as_ref().is_ok_and(holds_signal) || bank.tracks == 1 {
        return central;
    }
    let count = ((last - first - STRETCH[1]) / (STRETCH[0] - STRETCH[1])).ceil() as u32;
    from((0..count).map(|place| first + f64::from(place) * (STRETCH[0] - STRETCH[1])).collect()).or(central)
}

/// Whether a chirp is clear among so many `stretches`, and no glitch.
fn stands_out(chirp: &Chirp, stretches: f64) -> bool {
    chirp.is_clear_among(stretches) && chirp.merit > 0.8 * chirp.power()
}

/// The candidates for each signal in an event's strain, the best first. That one is given even if it is faint.
fn signals(event: &Event) -> Result<Vec<Vec<Chirp>>, String> {
    let mut chirps = candidates(event, BLACK_HOLES, ROUND_TRIGGER[0])?;
    if !chirps::best(&chirps).is_some_and(|best| best.is_clear() && best.chirp_mass > 1.5 * NEUTRON_STAR[0]) {
        chirps
            .extend(candidates(event, NEUTRON_STARS, ROUND_TRIGGER[1])?.into_iter().filter(Chirp::is_clear));
    }
    let ([first, last], mut signals) = (event.span(), Vec::<Vec<Chirp>>::new());
    let (stretches, mut loudest) = (((last - first) / STRETCH[0]).max(1.0), 0.0);
    while let Some(best) = chirps::best(&chirps).cloned() {
        if !(signals.is_empty() || stands_out(&best, stretches) && best.power() > ECHO * loudest) {
            break;
        }
        loudest = best.power().max(loudest);
        signals.push(chirps.extract_if(.., |chirp| (chirp.time - best.time).abs() < APART).collect());
    }
    signals.resize(signals.len().max(1), Vec::new());
    Ok(signals)
}

/// The GPS times of the clear signals in strain that has no trigger.
pub(super) fn clear_times(event: &Event) -> Vec<f64> {
    let signals = signals(event).unwrap_or_default();
    signals.iter().filter_map(chirps::best).filter(|best| best.is_clear()).map(|best| best.time).collect()
}

/// Sets the trigger from the `chirps` of the signal of a `rank`, if there is none, and notes how sure that is. Returns
/// where its parameters lie.
fn take_signal(event: &mut Event, chirps: &[Chirp], rank: usize) -> Result<Option<Estimate>, String> {
    let best = chirps::best(chirps);
    if let Some(best) = best.filter(|_| !event.has_trigger) {
        (event.trigger_time, event.has_trigger) = ((best.time * 100.0).round() / 100.0, true);
        let doubt = if best.is_clear() { "" } else { ". Noise could give that, so check it" };
        event.notes.push(format!(
            "the files state no trigger, so trigger_time is that of {} coherent signal, of SNR {:.1} and a chirp mass near {:.1}{doubt}",
            if rank == 0 { "the loudest" } else { "another" },
            best.power().sqrt(),
            best.chirp_mass
        ));
    }
    // At a known time there is less room for noise to fake a signal.
    let Some(best) = best.filter(|best| best.tested_power > 25.0 + 7.0 * best.powers.len() as f64) else {
        event
            .notes
            .push("no signal stands out, so its masses are not known and its segment is the default".into());
        return if event.has_trigger { Ok(None) } else { Err("the strain holds no signal".into()) };
    };
    let rivals = chirps
        .iter()
        .filter(|chirp| chirp.merit > best.merit - AS_GOOD && (chirp.time - best.time).abs() < ON_TIME);
    // A source at an ordinary inclination and place on the sky is two or three times nearer than the furthest.
    let distance = Some([best.distance / 4.0, best.distance]);
    Ok(union(rivals.map(|chirp| [chirp.chirp_mass; 2])).map(|chirp_mass| Estimate {
        chirp_mass,
        mass_ratio: None,
        distance,
    }))
}

/// Sets the shortest power of two seconds that holds the signal, as far as the data go.
fn choose_segment(event: &mut Event) {
    let facts = event.posterior.as_ref().map(|(_, facts)| facts.clone());
    if let Kind::Spectrum(duration) = event.recordings[0].kind {
        event.set("duration", duration);
        match facts.and_then(|facts| facts.start_time) {
            Some(start) => event
                .set("post_trigger_duration", ((start + duration - event.trigger_time) * 1e6).round() / 1e6),
            None => event.notes.push(
                "its strain states no time, and is taken to end 2 s after the trigger, as bilby's does"
                    .into(),
            ),
        }
        return;
    }
    let lightest =
        Binary { chirp_mass: event.estimate.map_or(30.0, |known| known.chirp_mass[0]), ..Binary::default() };
    // The leading term is a little short of a chirp's length, and the trigger is known to 0.1 s.
    let length = |frequency: f64| 1.1 * lightest.chirp_time(frequency) + 0.1;
    let ([first, last], lowest) =
        (event.span(), event.recordings.iter().map(|each| each.band[0]).fold(f64::MAX, f64::min));
    let after = (((last - event.trigger_time - 0.01) * 4.0).floor() / 4.0).min(2.0);
    let needed = (length(lowest) + after).log2().ceil().exp2().max(4.0);
    let duration = facts
        .and_then(|facts| facts.duration)
        .unwrap_or(needed)
        .min((event.trigger_time + after - first - 0.01).floor());
    event.set("duration", duration);
    if after < 2.0 {
        event.set("post_trigger_duration", after);
    }
    let is_series = event.recordings[0].kind == Kind::TimeSeries;
    let roll_off = 0.5 * after.min(duration - after);
    if is_series && roll_off < 1.0 {
        event.set("tukey_roll_off", roll_off);
    }
    if is_series
        && duration > SHORT_WELCH
        && last - first < 8.0 * duration
        && event.recordings.iter().any(|each| each.noise.is_none())
    {
        event.set("welch_duration", SHORT_WELCH);
    }
    if duration < needed && length(lowest) > duration - after {
        let start = (lowest as u32..200)
            .map(f64::from)
            .find(|&frequency| length(frequency) <= duration - after)
            .unwrap_or(lowest);
        event.recordings.iter_mut().for_each(|recording| recording.band[0] = recording.band[0].max(start));
        event.notes.push(format!(
            "the segment cannot hold its signal from {lowest} Hz, so the band starts at {start} Hz"
        ));
    }
}
