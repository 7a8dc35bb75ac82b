//! What a finished scan writes: `pairs.csv`, `sets.csv`, `background.csv`, `scan.json`, the report and the
//! events' posteriors.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::report;
use super::run_files::is_result_file;
use crate::data::LnEvidence;
use crate::formats::{Catalogue, as_text};
use crate::inference::columns;
use crate::scan::{Candidate, Event, Results, Score, Stage, is_scan_folder};
use crate::tools::folder::{Folder, TEMPORARY, file_stem, write_whole};
use crate::{Doubt, Error, Result};

const FORMAT_VERSION: u32 = 1;
pub(crate) const PAIRS: &str = "pairs.csv";
pub(crate) const SETS: &str = "sets.csv";
pub(crate) const BACKGROUND: &str = "background.csv";
const SUMMARY: &str = "scan.json";
/// The rows of `pairs.csv` that are written at once.
const ROWS: usize = 4096;

fn is_scan_file(name: &str) -> bool {
    matches!(name, PAIRS | SETS | BACKGROUND | SUMMARY) || report::is_scan_report_file(name)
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
    if let Some(file) = present.iter().min().filter(|_| !is_scan_folder(folder)) {
        return Err(Error::file(
            file,
            "this folder holds a result that is not a scan's; choose another --out",
        ));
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

/// Some rows, to follow a `start`.
fn append(start: String, rows: impl Iterator<Item = Result<Vec<String>>>) -> Result<Vec<u8>> {
    let failed = |cause: &dyn std::fmt::Display| Error::Invalid(format!("cannot write a table: {cause}"));
    let mut writer = csv::Writer::from_writer(start.into_bytes());
    for row in rows {
        writer.write_record(row?).map_err(|cause| failed(&cause))?;
    }
    writer.into_inner().map_err(|cause| failed(&cause))
}

fn table(header: &str, rows: impl Iterator<Item = Vec<String>>) -> Result<Vec<u8>> {
    append(format!("{header}\n"), rows.map(Ok))
}

/// To three decimals; empty if there is none.
fn cell(value: impl Into<Option<f64>>) -> String {
    value.into().map_or_else(String::new, |value| format!("{value:.3}"))
}

fn chance(value: f64) -> String {
    if value == 1.0 { "1".into() } else { format!("{value:.3e}") }
}

/// A header, and the columns of the odds if there are any.
fn with_odds(results: &Results, header: &str) -> String {
    let odds = ",log_odds,log_odds_err,log_lensing_bayes_factor,log_lensing_bayes_factor_err";
    format!("{header}{}", if results.has_odds() { odds } else { "" })
}

/// Those columns, from ln O and ln B.
fn odds_cells(results: &Results, both: [Option<LnEvidence>; 2]) -> impl Iterator<Item = String> {
    let numbers = both.into_iter().flat_map(|found| [found.map(|it| it.value), found.map(|it| it.error)]);
    numbers.filter(|_| results.has_odds()).map(cell)
}

fn pair_row(results: &Results, candidate: &Candidate) -> Vec<String> {
    let ((stage, ln_ratio), screened, first_pass) =
        (candidate.best(), candidate.screened, candidate.first_pass());
    let ([converged, _], alarm, doubts) =
        (candidate.found(), results.false_alarm(candidate), results.ranking.doubts(candidate));
    let later = candidate.coherence().map(|found| found.later_images[0]);
    let mut row: Vec<String> = candidate.pair.names().map(|name| as_text(name).into()).into();
    row.extend([cell(ln_ratio.value), cell(ln_ratio.error), stage.tier().to_string(), stage.name().into()]);
    row.extend(alarm.map(|alarm| [alarm.pair, alarm.catalogue].map(chance)).unwrap_or_default());
    row.extend([
        cell(f64::from(screened.overlap)),
        cell(first_pass.map(|found| f64::from(found.value))),
        cell(first_pass.map(|found| f64::from(found.error))),
        cell(converged.map(|found| found.ln_ratio.value)),
        cell(later.map(|later| later.relative_magnification)),
        later.map_or_else(String::new, |later| format!("{:.5}", later.delta_t)),
        later.map_or_else(String::new, |later| later.delta_n.to_string()),
        Doubt::labels(&doubts).join("; "),
        // Neither the overlap nor the arrivals are estimates of ln C, so nothing vouches for them.
        match Doubt::allow_trust(&doubts) {
            true if stage < Stage::FirstPass => String::new(),
            reliable => reliable.to_string(),
        },
        alarm.map_or_else(String::new, |_| results.false_alarm_is_bound(candidate).to_string()),
        later.map_or("", |later| later.image_types()).into(),
    ]);
    let factor = candidate.coherence().and_then(|found| found.ln_bayes_factor);
    row.extend(odds_cells(results, [candidate.ln_odds(), factor]));
    row.extend(results.has_odds().then(|| cell(first_pass.and_then(|found| Some(found.ln_odds()?.value)))));
    row.push(cell(screened.arrivals.map(f64::from)));
    row
}

/// The table of pairs, in parts.
fn pairs(results: &Results) -> Result<impl Iterator<Item = Result<Vec<u8>>>> {
    let header = with_odds(
        results,
        "image_1,image_2,log_coherence_ratio,log_coherence_ratio_err,tier,method,false_alarm_probability,\
         catalogue_false_alarm_probability,log_overlap,log_first_pass,log_first_pass_err,log_converged,\
         relative_magnification,delta_t,delta_n,warning,reliable,false_alarm_is_bound,image_types",
    );
    let header = header + if results.has_odds() { ",log_first_pass_odds" } else { "" } + ",log_arrivals\n";
    let mut rows = results.table()?.map(|candidate| Ok(pair_row(results, &candidate?))).peekable();
    let parts = std::iter::from_fn(move || {
        rows.peek().is_some().then(|| append(String::new(), rows.by_ref().take(ROWS)))
    });
    Ok(std::iter::once(Ok(header.into_bytes())).chain(parts))
}

fn sets(results: &Results) -> Result<Vec<u8>> {
    let rows = results.sets.iter().map(|set| {
        let mut row: Vec<String> = results.names(set).into_iter().map(|name| as_text(name).into()).collect();
        row.resize(4, String::new());
        let (ln_ratio, doubts) = (set.coherence.ln_ratio, &set.coherence.doubts);
        row.extend([
            cell(ln_ratio.value),
            cell(ln_ratio.error),
            Stage::Converged.tier().to_string(),
            cell(set.gain),
            Doubt::labels(doubts).join("; "),
            Doubt::allow_trust(doubts).to_string(),
        ]);
        row.extend(odds_cells(results, [set.coherence.ln_odds, set.coherence.ln_bayes_factor]));
        row
    });
    table(
        &with_odds(
            results,
            "image_1,image_2,image_3,image_4,log_coherence_ratio,log_coherence_ratio_err,tier,log_gain,warning,reliable",
        ),
        rows,
    )
}

/// The file of an event's samples in the scan's folder, unless it came with a posterior.
fn posterior_file(event: &Event) -> Option<String> {
    let stem = file_stem(&event.listed.entry.name);
    (!event.listed.entry.has_posterior()).then(|| format!("posteriors/{stem}_{:08x}.csv", event.tag()))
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
        json!({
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
        })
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
    }
    // What a killed process left half written goes too.
    let belongs = |name: &str| is_scan_file(name) || name.starts_with(TEMPORARY);
    let mut folder = Folder::claim(out, belongs, std::iter::empty(), true)?;
    for (name, text) in report::of_scan(results) {
        folder.stage(&name, text.as_bytes())?;
    }
    if let Some(background) = &results.background {
        let row = |score: Score| {
            let alarm = background.false_alarm(score.value);
            let cells = [cell(score.ln_ratio), chance(alarm.pair), chance(alarm.catalogue)];
            cells.into_iter().chain(results.has_odds().then(|| cell(score.value))).collect()
        };
        let odds = if results.has_odds() { ",log_odds" } else { "" };
        let header =
            format!("log_coherence_ratio,false_alarm_probability,catalogue_false_alarm_probability{odds}");
        let kept = background.sampled().filter(|score| score.ln_ratio >= results.settings.cut);
        folder.stage(BACKGROUND, &table(&header, kept.map(row))?)?;
    }
    folder.stage(SETS, &sets(results)?)?;
    folder.stage(SUMMARY, format!("{:#}\n", summary(results)).as_bytes())?;
    folder.stage_parts(PAIRS, pairs(results)?)?;
    folder.commit()
}
