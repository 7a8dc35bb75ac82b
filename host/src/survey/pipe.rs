//! The analysis of the event that a bilby_pipe `.ini` describes.

use std::path::{Path, PathBuf};

use lensfold_kernel::detector::{Detector, GpsTime};
use lensfold_kernel::prior::{Parameter, Prior};
use toml::Table;

use super::event::{Event, Kind, Recording};
use super::names::time_of_name;
use super::{Draft, find_events};
use crate::formats::{AnalysisFile, Contents, PipeSettings, StatedCalibrations, time_from_text};

/// The GPS times of the first catalogue's events, whose names give only the day (GWTC-1: Abbott et al. 2019,
/// arXiv:1811.12907, as the Gravitational Wave Open Science Center lists them).
const FIRST_CATALOGUE: [(&str, f64); 11] = [
    ("GW150914", 1_126_259_462.4),
    ("GW151012", 1_128_678_900.4),
    ("GW151226", 1_135_136_350.6),
    ("GW170104", 1_167_559_936.6),
    ("GW170608", 1_180_922_494.5),
    ("GW170729", 1_185_389_807.3),
    ("GW170809", 1_186_302_519.8),
    ("GW170814", 1_186_741_861.5),
    ("GW170817", 1_187_008_882.4),
    ("GW170818", 1_187_058_327.1),
    ("GW170823", 1_187_529_256.5),
];

/// Carries the settings over. Those that are left out take bilby_pipe's defaults where they differ from lensfold's.
pub(super) fn convert(path: &Path) -> Result<Draft, String> {
    let (mut ini, mut draft) = (PipeSettings::read(path)?, Draft::default());
    let folder = path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
    let mut event = Event { has_trigger: true, ..Event::default() };
    let time = ini.take("trigger-time", |text| trigger_time(text, &mut event.notes))?;
    let time = time.ok_or("it has no trigger-time; is this a bilby_pipe .ini of one event?")?;
    event.trigger_time = time.seconds();
    event.name = ini.text("label")?.unwrap_or("event".into());
    for (key, default) in
        [("duration", Some(4.0)), ("post_trigger_duration", None), ("tukey_roll_off", Some(0.4))]
    {
        ini.number(&key.replace('_', "-"))?
            .or(default)
            .into_iter()
            .for_each(|seconds| event.set(key, seconds));
    }
    add_recordings(&mut ini, &mut event, folder)?;
    let mut bands = ini.bands()?;
    ini.number("sampling-frequency")?.into_iter().for_each(|rate| bands.limit(1, None, 0.5 * rate));
    for (end, key) in ["minimum_frequency", "maximum_frequency"].into_iter().enumerate() {
        let setting =
            bands.setting(end, event.recordings.iter().map(|recording| recording.detector.as_str()));
        setting.into_iter().for_each(|setting| event.set(key, setting));
    }
    add_calibration(&mut ini, &mut event, folder)?;
    draft.events.push(event);
    set_waveform(&mut ini, &mut draft)?;
    set_priors(&mut ini, &mut draft, folder, time)?;
    if let rest @ [_, ..] = &ini.rest()[..] {
        draft.left_out.push(format!("the settings {}, which lensfold does not have", rest.join(", ")));
    }
    // Whatever `check` would refuse in the settings is better said of the file that they came from.
    AnalysisFile::parse(&draft.text(path, folder), &folder.join("analysis.toml")).map_err(|cause| {
        format!("its settings make no analysis; in the file that would be written, {cause}")
    })?;
    Ok(draft)
}

fn trigger_time(text: &str, notes: &mut Vec<String>) -> Result<GpsTime, String> {
    if !text.starts_with("GW") {
        return time_from_text(text);
    }
    let seconds = match FIRST_CATALOGUE.iter().find(|(name, _)| text.starts_with(name)) {
        Some(&(_, seconds)) => seconds,
        None => {
            notes.push("its name gives trigger_time only to a second; set it, or let `lensfold check` find it in the strain".into());
            time_of_name(text)
                .filter(|_| text.len() >= 15)
                .ok_or(format!("the time of {text} is not known; give GPS seconds"))?
                + 0.5
        }
    };
    GpsTime::new(seconds).map_err(|cause| cause.to_string())
}

/// Each detector's files: those that the settings name, or else any beside them that hold the trigger.
fn add_recordings(ini: &mut PipeSettings, event: &mut Event, folder: &Path) -> Result<(), String> {
    let (files, channels, curves) =
        (ini.by_detector("data-dict")?, ini.by_detector("channel-dict")?, ini.by_detector("psd-dict")?);
    let detectors = ini.list("detectors")?;
    if detectors.is_empty() {
        return Err("it names no detectors".into());
    }
    let beside = if files.len() < detectors.len() {
        find_events(folder, &mut Vec::new()).unwrap_or_default()
    } else {
        Vec::new()
    };
    let mut lacking = Vec::new();
    for detector in detectors.iter().map(|name| name.to_uppercase()) {
        if Detector::named(&detector).is_none() {
            return Err(format!("detectors: {detector} is not built in; define it in an analysis file"));
        }
        let of = |each: &[(String, String)]| {
            each.iter().find(|(name, _)| *name == detector).map(|(_, value)| value.clone())
        };
        let holds = |each: &&Recording| {
            each.detector == detector && (each.span[0]..each.span[1]).contains(&event.trigger_time)
        };
        let found = beside
            .iter()
            .flat_map(|event| &event.recordings)
            .filter(|each| !matches!(each.kind, Kind::Spectrum(_)))
            .find(holds);
        let named = |paths: Vec<PathBuf>| Recording::new(detector.clone(), Kind::TimeSeries, paths);
        let mut recording = match (of(&files), found) {
            (Some(setting), _) => {
                let paths =
                    files_of(&setting, folder).map_err(|cause| format!("data-dict: {detector}: {cause}"))?;
                // bilby_pipe takes the channel only from frames.
                let are_frames = paths[0].extension().is_some_and(|ending| ending == "gwf");
                let channel = of(&channels).filter(|channel| channel != "GWOSC" && are_frames);
                Recording { channel, ..named(paths) }
            }
            (None, Some(found)) => Recording { noise: None, ..found.clone() },
            (None, None) => {
                lacking.push(
                    of(&channels)
                        .map_or(detector.clone(), |channel| format!("{detector} (the channel {channel})")),
                );
                named(vec![folder.join(format!("{detector}.hdf5"))])
            }
        };
        if let Some(file) = of(&curves) {
            // bilby_pipe takes a PSD or an ASD, and tells them apart by their size.
            match Contents::of(&folder.join(&file)) {
                Ok(Contents::NoiseCurve { density, .. }) => {
                    recording.noise = Some((density, folder.join(file)))
                }
                _ => event.notes.push(format!(
                    "{detector}'s noise curve {file} cannot be read, so one is estimated from the strain"
                )),
            }
        }
        event.recordings.push(recording);
    }
    if !lacking.is_empty() {
        event.notes.push(format!(
            "there is no file of strain for {}, and lensfold does not download; save one from gwosc.org, and put its path under `strain`",
            lacking.join(", ")
        ));
    }
    Ok(())
}

/// The files that a path, a pattern or a list of those stands for. There is at least one.
fn files_of(setting: &str, folder: &Path) -> Result<Vec<PathBuf>, String> {
    let listed = setting.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
    let names = listed.map_or(vec![setting], |list| list.split(',').collect());
    let mut paths = Vec::new();
    for name in names.iter().map(|name| name.trim().trim_matches(['\'', '"'])).filter(|name| !name.is_empty())
    {
        if folder.join(name).exists() || !name.contains(['*', '?', '[']) {
            paths.push(folder.join(name));
            continue;
        }
        let pattern = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(name);
        let matches = glob::glob(&pattern.to_string_lossy()).map_err(|cause| format!("{name}: {cause}"))?;
        let before = paths.len();
        paths.extend(matches.flatten());
        if paths.len() == before {
            return Err(format!("no file matches {name}"));
        }
    }
    if paths.is_empty() { Err("the list of files is empty".into()) } else { Ok(paths) }
}

/// The envelopes of the model `CubicSpline`, or its constant uncertainties.
fn add_calibration(ini: &mut PipeSettings, event: &mut Event, folder: &Path) -> Result<(), String> {
    let (model, nodes) = (ini.text("calibration-model")?, ini.number("spline-calibration-nodes")?);
    let files = ini.by_detector("spline-calibration-envelope-dict")?;
    let amplitudes = ini.numbers_by_detector("spline-calibration-amplitude-uncertainty-dict")?;
    let phases = ini.numbers_by_detector("spline-calibration-phase-uncertainty-dict")?;
    let key = "calibration-correction-type";
    let (each, all) =
        if ini.is_dictionary(key) { (ini.by_detector(key)?, None) } else { (Vec::new(), ini.text(key)?) };
    ini.text("calibration-prior-boundary")?;
    ini.text("calibration-marginalization")?;
    match model {
        None => return Ok(()),
        Some(model) if model.eq_ignore_ascii_case("CubicSpline") => {}
        Some(model) => event.notes.push(format!("the calibration-model {model} is replaced by splines")),
    }
    for Recording { detector, calibration, .. } in &mut event.recordings {
        fn of<'e, T>(each: &'e [(String, T)], detector: &str) -> Option<&'e T> {
            each.iter().find(|(name, _)| name == detector).map(|(_, value)| value)
        }
        let mut table = Table::from_iter(nodes.map(|count| ("nodes".into(), (count as i64).into())));
        let file = of(&files, detector).map(|file| folder.join(file));
        if let Some(file) = file.as_ref().filter(|file| !file.is_file()) {
            event.notes.push(format!(
                "{detector}'s envelope {} is missing; put its path under `calibration`",
                file.display()
            ));
        } else if file.is_some() {
            // bilby_pipe's default, which is right for Virgo's later envelopes.
            let usual = if detector == "V1" { "template" } else { "data" };
            table.insert(
                "corrects".into(),
                of(&each, detector).or(all.as_ref()).map_or(usual, String::as_str).into(),
            );
            *calibration = Some((table, file));
        } else if let Some((&amplitude, &phase)) = of(&amplitudes, detector).zip(of(&phases, detector)) {
            table.extend([("amplitude".into(), amplitude.into()), ("phase".into(), phase.into())]);
            *calibration = Some((table, None));
        }
    }
    Ok(())
}

/// Gives the detectors that have no envelope their priors on calibration.
fn add_calibration_priors(mut stated: StatedCalibrations, draft: &mut Draft) {
    for recording in draft.events.iter_mut().flat_map(|event| &mut event.recordings) {
        match stated.remove(&recording.detector) {
            Some(Ok(own)) => drop(recording.calibration.get_or_insert((own.table(|_| "".into()), None))),
            Some(Err(cause)) => draft.left_out.push(format!("some priors on calibration: {cause}")),
            None => {}
        }
    }
}

fn set_waveform(ini: &mut PipeSettings, draft: &mut Draft) -> Result<(), String> {
    draft.waveform.reference_frequency = ini.number("reference-frequency")?.unwrap_or(20.0);
    draft.states_reference_frequency = true;
    if let Some(name) = ini.text("waveform-approximant")? {
        match name.parse() {
            Ok(approximant) => draft.waveform.approximant = approximant,
            Err(cause) => {
                draft.notes.push(format!("{cause}; the analysis uses {}", draft.waveform.approximant))
            }
        }
    }
    draft.waveform.modes = ini.modes()?;
    if let changed @ [_, ..] = &ini.lead(&mut draft.waveform)?[..] {
        draft
            .left_out
            .push(format!("the waveform arguments {}, which lensfold does not follow", changed.join(", ")));
    }
    Ok(())
}

fn set_priors(ini: &mut PipeSettings, draft: &mut Draft, folder: &Path, time: GpsTime) -> Result<(), String> {
    let file = ini.text("prior-file")?;
    let path = file.as_ref().map(|file| folder.join(file)).filter(|path| path.is_file());
    let has_time_prior = ini.has_time_prior(path.as_deref());
    if let Some((priors, calibrations)) = ini.priors(time)? {
        draft.priors = priors;
        add_calibration_priors(calibrations, draft);
    } else if path.is_some() {
        draft.prior_file = path;
    } else {
        let cause = file
            .map_or("it states no priors".into(), |file| format!("its prior file {file} is not beside it"));
        draft.notes.push(format!("{cause}, so the priors are lensfold's defaults"));
    }
    if has_time_prior {
        return ini.text("deltat").map(drop);
    }
    ini.take("deltat", |text| {
        let half = 0.5 * text.parse::<f64>().map_err(|_| "this is no number")?;
        Prior::uniform(-half, half)
            .and_then(|prior| draft.priors.set(Parameter::GeocentTime, prior))
            .map_err(|cause| cause.to_string())
    })
    .map(drop)
}
