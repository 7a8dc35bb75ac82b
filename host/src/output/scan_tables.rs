//! A scan's tables: of the pairs, of the events, of the sets and of the background.

use super::rows::Rows;
use crate::data::{Doubt, LnEvidence, Result};
use crate::scan::{Background, Candidate, Results, Step};

/// The rows of `pairs.csv` that are written at once.
const ROWS: usize = 4096;

/// A header, and the columns of the odds if there are any.
fn with_odds(results: &Results, header: &str) -> String {
    let odds = ",log_odds,log_odds_err,log_lensing_bayes_factor,log_lensing_bayes_factor_err";
    format!("{header}{}", if results.has_odds() { odds } else { "" })
}

/// Two columns for each: its value and its error.
fn write_evidences(rows: &mut Rows, each: impl IntoIterator<Item = Option<LnEvidence>>) {
    for found in each {
        rows.number(found.map(|it| it.value)).number(found.map(|it| it.error));
    }
}

fn write_pair(rows: &mut Rows, results: &Results, candidate: &Candidate) -> Result<()> {
    let ((step, ln_ratio), screened, first_pass) =
        (candidate.best(), candidate.screened, candidate.first_pass());
    let ([converged, joint], alarm, doubts) =
        (candidate.found(), results.false_alarm(candidate), results.ranking.doubts(candidate));
    let ([first, second], later) =
        (candidate.pair.names(), candidate.coherence().map(|found| found.later_images[0]));
    // Neither the overlap nor the arrivals are estimates of ln C, so nothing vouches for them.
    let reliable = Some(Doubt::allow_trust(&doubts)).filter(|&trusted| !trusted || step >= Step::FirstPass);
    rows.name(first)
        .name(second)
        .number(ln_ratio.value)
        .number(ln_ratio.error)
        .shown(Some(step.tier()))
        .text(step.name())
        .chance(alarm.map(|alarm| alarm.pair))
        .chance(alarm.map(|alarm| alarm.catalogue))
        .number(f64::from(screened.overlap))
        .number(first_pass.map(|found| f64::from(found.value)))
        .number(first_pass.map(|found| f64::from(found.error)))
        .number(converged.map(|found| found.ln_ratio.value))
        .number(later.map(|later| later.relative_magnification))
        .shown(later.map(|later| format!("{:.5}", later.delta_t)))
        .shown(later.map(|later| later.delta_n))
        .text(&Doubt::labels(&doubts).join("; "))
        .shown(reliable)
        .shown(alarm.map(|_| results.false_alarm_is_bound(candidate)))
        .text(later.map_or("", |later| later.image_types()));
    if results.has_odds() {
        write_evidences(
            rows,
            [candidate.ln_odds(), candidate.coherence().and_then(|found| found.ln_bayes_factor)],
        );
        rows.number(first_pass.and_then(|found| Some(found.ln_odds()?.value)));
    }
    rows.number(screened.arrivals.map(f64::from));
    for part in 0..2 {
        rows.chance(alarm.map(|alarm| alarm.errors[part]));
    }
    for phase in 0..4 {
        rows.number(later.map(|later| later.delta_n_probabilities[phase]));
    }
    write_evidences(rows, [joint.map(|found| found.ln_ratio)]);
    rows.end_row()
}

/// The table of pairs, in parts.
pub(super) fn pairs(results: &Results) -> Result<impl Iterator<Item = Result<Vec<u8>>>> {
    let header = with_odds(
        results,
        "image_1,image_2,log_coherence_ratio,log_coherence_ratio_err,tier,method,false_alarm_probability,\
         catalogue_false_alarm_probability,log_overlap,log_first_pass,log_first_pass_err,log_converged,\
         relative_magnification,delta_t,delta_n,warning,reliable,false_alarm_is_bound,image_types",
    );
    let header = header
        + if results.has_odds() { ",log_first_pass_odds" } else { "" }
        + ",log_arrivals,false_alarm_probability_err,catalogue_false_alarm_probability_err,delta_n_probability_0,\
           delta_n_probability_0.5,delta_n_probability_1,delta_n_probability_1.5,log_joint,log_joint_err";
    let mut candidates = results.table()?.peekable();
    let parts = std::iter::from_fn(move || {
        candidates.peek()?;
        let (mut rows, mut part) = (Rows::new(), candidates.by_ref().take(ROWS));
        Some(part.try_for_each(|each| write_pair(&mut rows, results, &each?)).and_then(|()| rows.finish()))
    });
    Ok(std::iter::once(Rows::under(&header).finish()).chain(parts))
}

pub(super) fn events(results: &Results) -> Result<Vec<u8>> {
    let mut header = "name,trigger_time,log_bayes_factor,log_bayes_factor_err,type_ii_log_bayes_factor,type_ii_log_bayes_factor_err,\
                      optimal_snr,chirp_mass,detectors,subthreshold,reliable,warning,doubts"
        .to_owned();
    if let Some(lens) = results.microlensing() {
        let own =
            ["log_bayes_factor", "log_bayes_factor_err", "false_alarm_probability", "reliable", "warning"];
        header.extend(own.map(|name| format!(",microlensing_{name}")));
        header.extend(lens.priors.iter().map(|(name, _)| format!(",{name}")));
    }
    let mut rows = Rows::under(&header);
    for (event, test) in results.ranked_events() {
        let (latest, doubts) = (event.latest(), event.doubts());
        rows.name(&event.listed.name).number(event.time());
        write_evidences(
            &mut rows,
            [event.evidences().map(|own| own.unlensed), latest.and_then(|it| it.ln_saddle_factor)],
        );
        rows.number(latest.and_then(|it| it.snr))
            .number(event.findings.chirp_mass.median)
            .text(&Vec::from_iter(event.listed.entry.detectors().map(|(name, _)| name)).join(" "))
            .shown(Some(event.is_trigger()))
            .shown(Some(Doubt::allow_trust(doubts)))
            .text(&Doubt::labels(doubts).join("; "))
            .name(&Doubt::warnings(doubts).join(". "));
        if let Some(lens) = results.microlensing() {
            let (found, doubts) = (test.and_then(|it| it.summary.as_ref()), test.map(|it| &it.doubts[..]));
            rows.number(found.map(|it| it.log_bayes_factor))
                .number(found.map(|it| it.log_bayes_factor_err))
                .chance(found.and_then(|it| Some(it.background?.false_alarm_probability)))
                .shown(doubts.map(Doubt::allow_trust))
                .text(&Doubt::labels(doubts.unwrap_or_default()).join("; "));
            for (name, _) in &lens.priors {
                rows.shown(found.and_then(|it| Some(it.parameters.get(*name)?.median as f32)));
            }
        }
        rows.end_row()?;
    }
    rows.finish()
}

pub(super) fn sets(results: &Results) -> Result<Vec<u8>> {
    let mut rows = Rows::under(&with_odds(
        results,
        "image_1,image_2,image_3,image_4,log_coherence_ratio,log_coherence_ratio_err,tier,log_gain,warning,reliable",
    ));
    for set in &results.sets {
        let (names, found) = (results.names(set), &set.coherence);
        for place in 0..4 {
            rows.name(names.get(place).unwrap_or(&""));
        }
        rows.number(found.ln_ratio.value)
            .number(found.ln_ratio.error)
            .shown(Some(Step::Converged.tier()))
            .number(set.gain)
            .text(&Doubt::labels(&found.doubts).join("; "))
            .shown(Some(Doubt::allow_trust(&found.doubts)));
        if results.has_odds() {
            write_evidences(&mut rows, [found.ln_odds, found.ln_bayes_factor]);
        }
        rows.end_row()?;
    }
    rows.finish()
}

pub(super) fn background(results: &Results, background: &Background) -> Result<Vec<u8>> {
    let odds = if results.has_odds() { ",log_odds" } else { "" };
    let mut rows = Rows::under(&format!(
        "log_coherence_ratio,false_alarm_probability,catalogue_false_alarm_probability{odds},false_alarm_probability_err,\
         catalogue_false_alarm_probability_err"
    ));
    for score in background.sampled().filter(|score| score.ln_ratio >= results.settings.cut) {
        let alarm = background.false_alarm(score.value);
        rows.number(score.ln_ratio).chance(alarm.pair).chance(alarm.catalogue);
        if results.has_odds() {
            rows.number(score.value);
        }
        rows.chance(alarm.errors[0]).chance(alarm.errors[1]).end_row()?;
    }
    rows.finish()
}
