//! What a finished scan writes: `pairs.csv`, `events.csv`, `sets.csv`, `background.csv`, `scan.json`, the report and the
//! events' posteriors.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::run_files::is_result_file;
use super::{report_files, scan_tables, search_files};
use crate::data::{Doubt, Error, Result};
use crate::formats::Catalogue;
use crate::inference::columns;
use crate::runtime::folder::{Folder, TEMPORARY, file_stem, write_whole};
use crate::scan::{Event, Results, Tested};
use crate::store::has_store;

const FORMAT_VERSION: u32 = 1;
pub(crate) const PAIRS: &str = "pairs.csv";
pub(crate) const EVENTS: &str = "events.csv";
pub(crate) const SETS: &str = "sets.csv";
pub(crate) const BACKGROUND: &str = "background.csv";
const SUMMARY: &str = "scan.json";

fn is_scan_file(name: &str) -> bool {
    matches!(name, PAIRS | EVENTS | SETS | BACKGROUND | SUMMARY) || report_files::is_of_scan(name)
}

/// A scan replaces its own files. This refuses a folder in which it would replace another's, or an input.
pub(crate) fn check_scan_folder(
    folder: &Path,
    catalogue: &Catalogue,
    list_of_pairs: Option<&Path>,
) -> Result<()> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let named = |name: &str| is_scan_file(name) || is_result_file(name);
    let present: Vec<PathBuf> = entries
        .filter(|entry| entry.file_name().to_str().is_some_and(named))
        .map(|entry| entry.path())
        .collect();
    if let Some(file) =
        present.iter().min().filter(|_| !has_store(folder) || folder.join(search_files::SUMMARY).exists())
    {
        return Err(Error::file(
            file,
            "this folder holds a result that is not a scan's; choose another --out",
        ));
    }
    // Not every scan has written this table, so one of that name may be the user's.
    let events = folder.join(EVENTS);
    if std::fs::read(&events).is_ok_and(|text| !text.starts_with(b"name,trigger_time,log_bayes_factor,")) {
        return Err(Error::file(&events, "this file is not a scan's, and would be overwritten; move it"));
    }
    let present: Vec<PathBuf> = present.iter().filter_map(|file| file.canonicalize().ok()).collect();
    let named_files = catalogue.files.iter().map(PathBuf::as_path).chain(list_of_pairs);
    let mut inputs = named_files.chain(catalogue.events.iter().flat_map(|event| event.entry.files()));
    match inputs.find(|input| input.canonicalize().is_ok_and(|input| present.contains(&input))) {
        Some(input) => {
            Err(Error::file(input, "this input would be overwritten; move it, or choose another --out"))
        }
        None => Ok(()),
    }
}

/// The file of an event's samples in the scan's folder, unless it came with a posterior.
fn posterior_file(event: &Event) -> Option<String> {
    let stem = file_stem(&event.listed.entry.name);
    (!event.listed.entry.has_posterior()).then(|| format!("posteriors/{stem}_{:08x}.csv", event.tag()))
}

/// That of its samples behind a lens.
fn microlensed_file(event: &Event) -> String {
    format!("posteriors/{}_{:08x}_microlensing.csv", file_stem(&event.listed.entry.name), event.tag())
}

fn summary(results: &Results) -> Value {
    let all = &results.events.analysed;
    let names: HashMap<usize, &str> =
        all.iter().map(|event| (event.place, event.listed.name.as_str())).collect();
    let events = all.iter().map(|event| {
        let (findings, doubts) = (&event.findings, event.doubts());
        let against = event.listed.against.as_ref().map(|places| {
            let places: BTreeSet<_> = places.iter().collect();
            places.into_iter().filter_map(|place| names.get(place)).collect::<Vec<_>>()
        });
        let mut entry = json!({
            "name": event.listed.name,
            "trigger_time": event.time(),
            "log_bayes_factor": event.evidences().map(|evidences| evidences.unlensed.value),
            "log_bayes_factor_err": event.evidences().map(|evidences| evidences.unlensed.error),
            "imported_log_bayes_factor": findings.imported_evidence.map(|(value, _)| value),
            "imported_log_bayes_factor_err": findings.imported_evidence.map(|(_, error)| error),
            "chirp_mass": findings.chirp_mass,
            "posterior": posterior_file(event),
            "against": against,
            "reliable": Doubt::allow_trust(doubts),
            "warnings": Doubt::warnings(doubts),
            "doubts": doubts,
        });
        if let Some(Tested { summary, doubts }) =
            results.lens_tests.as_ref().and_then(|tests| tests.of(event))
        {
            let mut own = summary.as_ref().map_or(json!({ "reliable": false }), |summary| json!(summary));
            (own["doubts"], own["posterior"]) =
                (json!(doubts), json!(summary.as_ref().map(|_| microlensed_file(event))));
            entry["microlensing"] = own;
        }
        entry
    });
    let background = results.background.as_ref().map(|background| {
        let depth = background.depth();
        json!({
            "pairs": background.size() as u64,
            "sampled": background.sampled().count(),
            "converged": background.converged,
            "lowest_false_alarm_probability": depth.pair,
            "lowest_catalogue_false_alarm_probability": depth.catalogue,
        })
    });
    let converged_pairs = results.converged().map(|candidate| {
        let doubts = results.ranking.doubts(candidate);
        json!({ "images": candidate.pair.names(), "reliable": Doubt::allow_trust(&doubts), "doubts": doubts })
    });
    let mut provenance = json!(results.provenance);
    if let Some(keys) = provenance.as_object_mut() {
        keys.retain(|key, _| !matches!(key.as_str(), "method" | "likelihood_calls"));
        keys.insert("scan".into(), json!(results.settings));
    }
    json!({
        "format_version": FORMAT_VERSION,
        "pairs": results.counts,
        "ranked_by": if results.has_odds() { "log_odds" } else { "log_coherence_ratio" },
        "expected_events": results.expected.map(|expected| expected.events),
        "expected_lensed_pairs": results.expected.map(|expected| expected.lensed_pairs),
        "upper_limit": results.upper_limit(),
        "background": background,
        "warnings": results.warnings,
        "failed": results.events.failed.iter().map(|(name, cause)| json!({ "name": name, "cause": cause })).collect::<Value>(),
        "events": events.collect::<Value>(),
        "converged_pairs": converged_pairs.collect::<Value>(),
        "provenance": provenance,
    })
}

/// Writes a scan's files into its folder.
pub(crate) fn write_scan(out: &Path, results: &Results) -> Result<()> {
    for event in &results.events.analysed {
        if let Some(path) = posterior_file(event).map(|name| out.join(name)).filter(|path| !path.exists()) {
            let columns = columns(&[event.listed.entry.trigger_time], &results.samples(event)?);
            write_whole(&path, &super::table::csv(&columns))?;
        }
        if let Some(tests) =
            results.lens_tests.as_ref().filter(|tests| tests.of(event).is_some_and(|it| it.summary.is_some()))
        {
            write_whole(&out.join(microlensed_file(event)), &super::table::csv(&tests.posterior(event)?))?;
        }
    }
    // What a killed process left half written goes too.
    let belongs = |name: &str| is_scan_file(name) || name.starts_with(TEMPORARY);
    let mut folder = Folder::claim(out, belongs, std::iter::empty(), true)?;
    #[cfg(feature = "reports")]
    for (name, text) in super::report::of_scan(results)? {
        folder.stage(&name, text.as_bytes())?;
    }
    if let Some(background) = &results.background {
        folder.stage(BACKGROUND, &scan_tables::background(results, background)?)?;
    }
    folder.stage(EVENTS, &scan_tables::events(results)?)?;
    folder.stage(SETS, &scan_tables::sets(results)?)?;
    folder.stage(SUMMARY, format!("{:#}\n", summary(results)).as_bytes())?;
    folder.stage_parts(PAIRS, scan_tables::pairs(results)?)?;
    folder.commit()
}
