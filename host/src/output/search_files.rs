//! What a finished search writes: `candidates.csv`, `background.csv`, `segments.csv`, `search.json`, `catalogue.toml` and the report.

use std::path::Path;

use serde_json::{Map, Value, json};

use super::report_files;
use super::rows::Rows;
use super::run_files::is_result_file;
use crate::data::{Doubt, Error, LnEvidence, Result};
use crate::formats::Catalogue;
use crate::runtime::folder::{Folder, TEMPORARY};
use crate::search::{Candidate, FOLDER, PAIR, Results, Sought, TRIGGER, Tally, Use, YEAR};
use crate::store::has_store;

const FORMAT_VERSION: u32 = 1;
pub(crate) const CANDIDATES: &str = "candidates.csv";
pub(super) const SUMMARY: &str = "search.json";
const BACKGROUND: &str = "background.csv";
const SEGMENTS: &str = "segments.csv";
const CATALOGUE: &str = "catalogue.toml";

fn is_search_file(name: &str) -> bool {
    matches!(name, CANDIDATES | SUMMARY | BACKGROUND | SEGMENTS | CATALOGUE)
        || report_files::is_of_search(name)
}

/// A search replaces its own files. This refuses a folder in which it would replace another's, or an input.
pub(crate) fn check_search_folder(folder: &Path, catalogue: &Catalogue) -> Result<()> {
    let names = std::fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|entry| entry.file_name().into_string().ok());
    let mut names = Vec::from_iter(names);
    names.sort();
    // A scan has a store too.
    let is_own = has_store(folder)
        && !folder.join("store/events").exists()
        && !names.iter().any(|name| is_result_file(name) && !is_search_file(name));
    if let Some(name) = names.iter().find(|name| {
        !is_own && (is_search_file(name) || is_result_file(name) || *name == FOLDER || *name == "store")
    }) {
        return Err(Error::file(
            &folder.join(name),
            "this folder holds a result that is not a search's; choose another --out",
        ));
    }
    let own = Vec::from_iter(
        names
            .iter()
            .filter(|name| is_search_file(name) || *name == FOLDER)
            .filter_map(|name| folder.join(name).canonicalize().ok()),
    );
    let vetoes =
        catalogue.settings.search.iter().flat_map(|table| &table.feeds).flat_map(|feed| &feed.veto_file);
    let mut inputs = catalogue
        .files
        .iter()
        .chain(vetoes)
        .map(|path| path.as_path())
        .chain(catalogue.events.iter().flat_map(|event| event.entry.files()));
    match inputs
        .find(|input| input.canonicalize().is_ok_and(|input| own.iter().any(|file| input.starts_with(file))))
    {
        Some(input) => {
            Err(Error::file(input, "this input would be overwritten; move it, or choose another --out"))
        }
        None => Ok(()),
    }
}

/// The path of one of a candidate's analysis files, from the search's folder.
fn file_of(candidate: &Candidate, file: &str) -> Option<String> {
    candidate.name.as_ref().map(|name| format!("{FOLDER}/{name}/{file}"))
}

fn candidates(results: &Results) -> Result<Vec<u8>> {
    let mut rows = Rows::under(
        "target,trigger_time,log_conditioned_bayes_factor,ranking_statistic,false_alarm_rate,false_alarm_probability,detectors,\
         relative_magnification,delta_n,reliable,warning,method,log_conditioned_bayes_factor_err,false_alarm_rate_err,\
         false_alarm_probability_err,overall_false_alarm_rate,overall_false_alarm_rate_err,overall_false_alarm_probability,\
         overall_false_alarm_probability_err,false_alarm_is_bound,delta_t,snr,log_filter,log_coherence_ratio,log_coherence_ratio_err,\
         log_odds,log_odds_err,analysis_file",
    );
    for each in &results.candidates {
        let ([own, all], converged) = (each.false_alarms, each.converged.as_ref());
        rows.name(results.name_of(each))
            .number(each.found.time)
            .number(each.ln_bayes_factor())
            .number(each.found.ranking);
        rows.chance(own.rate[0]).chance(own.probability[0]).text(&results.detectors_of(each));
        rows.number(each.relative_magnification()).shown(Some(each.delta_n())).shown(each.is_reliable());
        rows.text(&Doubt::labels(&each.doubts).join("; ")).text(if converged.is_some() {
            "converged"
        } else {
            "filter"
        });
        rows.number(converged.map(|it| it.ln_bayes_factor.error))
            .chance(own.rate[1])
            .chance(own.probability[1]);
        for value in all.rate.into_iter().chain(all.probability) {
            rows.chance(value);
        }
        rows.shown(Some(each.is_bound)).number(each.found.time - results.targets[each.target].target.time());
        rows.number(each.found.snr).number(each.found.ln_bayes_factor);
        for evidence in [converged.map(|it| it.ln_ratio), converged.and_then(|it| it.ln_odds)] {
            rows.number(evidence.map(|LnEvidence { value, .. }| value))
                .number(evidence.map(|LnEvidence { error, .. }| error));
        }
        rows.shown(file_of(each, PAIR)).end_row()?;
    }
    rows.finish()
}

fn background(results: &Results) -> Result<Vec<u8>> {
    let (mut rows, exposure) = (
        Rows::under("target,ranking_statistic,false_alarm_rate,false_alarm_rate_err"),
        results.exposures()[1],
    );
    let each = results.targets.iter().map(|own| (own.target.listed.name.as_str(), &own.background));
    for (name, tally) in [("", &results.background)].into_iter().chain(each) {
        for (ranking, count) in Tally::curve(tally) {
            let [rate, error] = exposure.false_alarm(count).rate;
            rows.name(name).number(ranking).chance(rate).chance(error).end_row()?;
        }
    }
    rows.finish()
}

fn segments(results: &Results) -> Result<Vec<u8>> {
    let mut rows = Rows::under(&format!("start,end,{}", results.detectors.join(",")));
    for span in &results.coverage.0 {
        rows.number(span.times[0]).number(span.times[1]);
        for own in &span.uses {
            rows.text(own.in_words());
        }
        rows.end_row()?;
    }
    rows.finish()
}

/// The file of a scan of the targets, with each one's best candidates as its sub-threshold triggers.
fn catalogue(results: &Results) -> String {
    let groups = results.targets.iter().enumerate().filter_map(|(place, own)| {
        let files = Vec::from_iter(
            results
                .candidates
                .iter()
                .filter(|each| each.target == place)
                .filter_map(|each| file_of(each, TRIGGER)),
        );
        let group = [
            ("include".into(), files.clone().into()),
            ("against".into(), own.target.listed.name.as_str().into()),
        ];
        (!files.is_empty()).then(|| toml::Table::from_iter(group))
    });
    let (mut table, groups) = (results.catalogue.clone(), Vec::from_iter(groups));
    table.extend((!groups.is_empty()).then(|| ("subthreshold".into(), groups.into())));
    table.to_string()
}

fn summary(results: &Results) -> Value {
    let lost = |detector: Option<usize>| {
        let mut seconds = results.coverage.by_use(detector);
        (seconds.remove(&Use::Searched).unwrap_or(0.0), seconds)
    };
    let detectors = results.detectors.iter().enumerate().map(|(place, &name)| {
        let (searched, rest) = lost(Some(place));
        (name.to_owned(), json!({ "searched": searched, "not_searched": rest, "glitches_taken_out": results.glitches[place] }))
    });
    let targets = results.targets.iter().enumerate().map(
        |(place, Sought { target, reach, basis: (waveforms, captured), .. })| {
            let (band, doubts) = (target.band, &target.known.doubts);
            json!({
                "name": target.listed.name,
                "trigger_time": target.time(),
                "chirp_mass": target.chirp_mass(),
                "candidates": results.candidates.iter().filter(|each| each.target == place).count(),
                "reach": reach,
                "filter": {
                    "waveforms": waveforms,
                    "share_of_squared_snr": captured,
                    "duration": band.duration(),
                    "minimum_frequency": band.frequencies().next(),
                    "maximum_frequency": band.frequencies().last(),
                },
                "reliable": Doubt::allow_trust(doubts),
                "doubts": doubts,
            })
        },
    );
    let followed = results.candidates.iter().filter(|each| each.name.is_some()).map(|each| {
        json!({
            "target": results.name_of(each),
            "trigger_time": each.found.time,
            "analysis_file": file_of(each, PAIR),
            "reliable": each.is_reliable(),
            "doubts": each.doubts,
        })
    });
    let mut provenance = json!(results.provenance);
    if let Some(keys) = provenance.as_object_mut() {
        keys.retain(|key, _| !matches!(key.as_str(), "method" | "likelihood_calls" | "samples"));
        keys.insert("search".into(), json!(results.settings));
    }
    let ((searched, rest), [alone, together], spans) =
        (lost(None), results.coverage.searched(), &results.coverage.0);
    json!({
        "format_version": FORMAT_VERSION,
        "time": {
            "start": spans.first().map(|span| span.times[0]),
            "end": spans.last().map(|span| span.times[1]),
            "searched": searched,
            "with_one_detector": alone,
            "with_several_detectors": together,
            "not_searched": rest,
            "detectors": Map::from_iter(detectors),
        },
        "background": (results.slid_seconds > 0.0).then(|| {
            json!({ "seconds": results.slid_seconds, "lowest_false_alarm_rate": YEAR / (results.slid_seconds + together) })
        }),
        "candidates": results.candidates.len(),
        "targets": targets.collect::<Value>(),
        "best_candidates": followed.collect::<Value>(),
        "warnings": results.warnings,
        "failed": results.failed.iter().map(|(name, cause)| json!({ "name": name, "cause": cause })).collect::<Value>(),
        "provenance": provenance,
    })
}

/// Writes a search's files into its folder.
pub(crate) fn write_search(out: &Path, results: &Results) -> Result<()> {
    // What a killed process left half written goes too.
    let mut folder = Folder::claim(
        out,
        |name| is_search_file(name) || name.starts_with(TEMPORARY),
        std::iter::empty(),
        true,
    )?;
    #[cfg(feature = "reports")]
    for (name, text) in super::report::of_search(results) {
        folder.stage(&name, text.as_bytes())?;
    }
    folder.stage(BACKGROUND, &background(results)?)?;
    folder.stage(SEGMENTS, &segments(results)?)?;
    folder.stage(CATALOGUE, catalogue(results).as_bytes())?;
    folder.stage(SUMMARY, format!("{:#}\n", summary(results)).as_bytes())?;
    folder.stage(CANDIDATES, &candidates(results)?)?;
    folder.commit()
}
