//! What a finished scan writes: `pairs.csv`, `sets.csv`, `background.csv`, `scan.json` and the report.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::candidates::Stage;
use super::results::Results;
use super::store::{Key, Store};
use super::{Scan, Settings};
use crate::formats::Catalogue;
use crate::output::{Folder, TEMPORARY, is_result_file};
use crate::{Error, Result, report};

const FORMAT_VERSION: u32 = 1;
const PAIRS: &str = "pairs.csv";
const SETS: &str = "sets.csv";
const BACKGROUND: &str = "background.csv";
const SUMMARY: &str = "scan.json";

fn is_scan_file(name: &str) -> bool {
    matches!(name, PAIRS | SETS | BACKGROUND | SUMMARY) || report::is_scan_report_file(name)
}

/// A scan replaces its own files. This refuses a folder in which it would replace another's, or an input.
pub(super) fn check_folder(folder: &Path, catalogue: &Catalogue, settings: &Settings) -> Result<()> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let named = |name: &str| is_scan_file(name) || is_result_file(name);
    let present: Vec<PathBuf> = entries
        .filter(|entry| entry.file_name().to_str().is_some_and(named))
        .map(|entry| entry.path())
        .collect();
    if let Some(file) = present.iter().min().filter(|_| !Store::is_in(folder)) {
        return Err(Error::file(
            file,
            "this folder holds a result that is not a scan's; choose another --out",
        ));
    }
    let present: Vec<PathBuf> = present.iter().filter_map(|file| file.canonicalize().ok()).collect();
    let named_files = catalogue.files.iter().chain(&settings.also).map(PathBuf::as_path);
    let mut inputs = named_files.chain(catalogue.events.iter().flat_map(|event| event.entry.files()));
    match inputs.find(|input| input.canonicalize().is_ok_and(|input| present.contains(&input))) {
        Some(input) => {
            Err(Error::file(input, "this input would be overwritten; move it, or choose another --out"))
        }
        None => Ok(()),
    }
}

/// A name that a spreadsheet would take for a formula gets an apostrophe before it.
pub(super) fn as_text(name: &str) -> Cow<'_, str> {
    if name.starts_with(['=', '+', '-', '@']) { format!("'{name}").into() } else { name.into() }
}

fn table(header: &str, rows: impl Iterator<Item = Vec<String>>) -> Result<Vec<u8>> {
    let failed = |cause: &dyn std::fmt::Display| Error::Invalid(format!("cannot write a table: {cause}"));
    let mut writer = csv::Writer::from_writer(format!("{header}\n").into_bytes());
    for row in rows {
        writer.write_record(row).map_err(|cause| failed(&cause))?;
    }
    writer.into_inner().map_err(|cause| failed(&cause))
}

/// To three decimals; empty if there is none.
fn cell(value: impl Into<Option<f64>>) -> String {
    value.into().map_or_else(String::new, |value| format!("{value:.3}"))
}

fn chance(value: f64) -> String {
    if value == 1.0 { "1".into() } else { format!("{value:.3e}") }
}

fn pairs(results: &Results) -> Result<Vec<u8>> {
    let ranking = &results.ranking;
    let row = |&index: &usize| {
        let ((stage, ln_ratio), screened, [converged, joint]) =
            (ranking.best(index), ranking.screened[index], ranking.found(index));
        let later = joint.filter(|_| stage == Stage::Joint).or(converged).map(|found| found.later_images[0]);
        let mut row: Vec<String> = ranking.pairs.names(index).map(|name| as_text(name).into()).into();
        row.extend([
            cell(ln_ratio.value),
            cell(ln_ratio.error),
            stage.tier().to_string(),
            stage.name().into(),
        ]);
        row.extend(results.false_alarms(index).map(|both| both.map(chance)).unwrap_or_default());
        row.extend([
            cell(f64::from(screened.overlap)),
            cell(screened.first_pass.map(|rough| f64::from(rough.value))),
            cell(screened.first_pass.map(|rough| f64::from(rough.error))),
            cell(converged.map(|found| found.ln_ratio.value)),
            cell(later.map(|later| later.relative_magnification)),
            later.map_or_else(String::new, |later| format!("{:.5}", later.delta_t)),
            later.map_or_else(String::new, |later| later.delta_n.to_string()),
            ranking.doubts(index).join("; "),
        ]);
        row
    };
    table(
        "image_1,image_2,log_coherence_ratio,log_coherence_ratio_err,tier,method,false_alarm_probability,\
         catalogue_false_alarm_probability,log_overlap,log_first_pass,log_first_pass_err,log_converged,\
         relative_magnification,delta_t,delta_n,warning",
        results.order.iter().map(row),
    )
}

fn sets(results: &Results) -> Result<Vec<u8>> {
    let rows = results.sets.iter().map(|set| {
        let mut row: Vec<String> = results.names(set).into_iter().map(|name| as_text(name).into()).collect();
        row.resize(4, String::new());
        let (ln_ratio, doubt) =
            (set.coherence.ln_ratio, if set.coherence.well_mixed { "" } else { "slow mixing" });
        row.extend([
            cell(ln_ratio.value),
            cell(ln_ratio.error),
            Stage::Converged.tier().to_string(),
            cell(set.gain),
            doubt.into(),
        ]);
        row
    });
    table(
        "image_1,image_2,image_3,image_4,log_coherence_ratio,log_coherence_ratio_err,tier,log_gain,warning",
        rows,
    )
}

fn summary(results: &Results) -> Value {
    let events = results.events.analysed.iter().map(|event| {
        let (findings, all) = (&event.findings, &results.events.analysed);
        let against = event.listed.against.as_ref().map(|places| {
            all.iter()
                .filter(|other| places.contains(&other.place))
                .map(|other| &other.listed.name)
                .collect::<Vec<_>>()
        });
        json!({
            "name": event.listed.name,
            "trigger_time": event.listed.entry.trigger_time.seconds(),
            "log_bayes_factor": findings.evidences.map(|evidences| evidences.unlensed.value),
            "log_bayes_factor_err": findings.evidences.map(|evidences| evidences.unlensed.error),
            "chirp_mass": findings.chirp_mass,
            "posterior": findings.posterior,
            "against": against,
            "reliable": findings.reliable,
            "warnings": findings.warnings,
        })
    });
    let background = results.background.as_ref().map(|background| {
        let [alone, in_catalogue] = background.depth();
        json!({
            "pairs": background.size() as u64,
            "sampled": background.tail.len(),
            "converged": background.converged,
            "lowest_false_alarm_probability": alone,
            "lowest_catalogue_false_alarm_probability": in_catalogue,
        })
    });
    let mut provenance = json!(results.provenance);
    if let Some(keys) = provenance.as_object_mut() {
        keys.retain(|key, _| !matches!(key.as_str(), "method" | "likelihood_calls"));
        keys.insert("scan".into(), json!(results.settings));
    }
    let [kept, converged, joint] = results.counts();
    json!({
        "format_version": FORMAT_VERSION,
        "pairs": { "tested": results.order.len(), "kept": kept, "converged": converged, "joint": joint },
        "background": background,
        "warnings": results.warnings,
        "failed": results.events.failed.iter().map(|(name, cause)| json!({ "name": name, "cause": cause })).collect::<Value>(),
        "events": events.collect::<Value>(),
        "provenance": provenance,
    })
}

impl Scan<'_> {
    pub(super) fn write(&self, results: &Results) -> Result<()> {
        let _lock = self.store.lock(Key::of(&"files"))?;
        // What a killed process left half written goes too.
        let belongs = |name: &str| is_scan_file(name) || name.starts_with(TEMPORARY);
        let mut folder = Folder::claim(self.folder, belongs, std::iter::empty(), true)?;
        for (name, text) in report::of_scan(results) {
            folder.stage(&name, text.as_bytes())?;
        }
        if let Some(background) = &results.background {
            let row = |&(value, _): &(f64, f64)| {
                let alone = background.false_alarm(value);
                vec![cell(value), chance(alone), chance(background.in_catalogue(alone))]
            };
            let header = "log_coherence_ratio,false_alarm_probability,catalogue_false_alarm_probability";
            let kept = background.tail.iter().filter(|&&(value, _)| value >= self.settings.cut);
            folder.stage(BACKGROUND, &table(header, kept.map(row))?)?;
        }
        folder.stage(SETS, &sets(results)?)?;
        folder.stage(SUMMARY, format!("{:#}\n", summary(results)).as_bytes())?;
        folder.stage(PAIRS, &pairs(results)?)?;
        folder.commit()
    }
}
