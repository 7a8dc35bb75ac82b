//! A scan's three tables: of the pairs, of the sets and of the background.

use super::rows::Rows;
use crate::data::{Doubt, LnEvidence, Result};
use crate::scan::{Background, Candidate, Results, Stage};

/// The rows of `pairs.csv` that are written at once.
const ROWS: usize = 4096;

/// A header, and the columns of the odds if there are any.
fn with_odds(results: &Results, header: &str) -> String {
    let odds = ",log_odds,log_odds_err,log_lensing_bayes_factor,log_lensing_bayes_factor_err";
    format!("{header}{}", if results.has_odds() { odds } else { "" })
}

/// Those columns, from ln O and ln B.
fn write_odds(rows: &mut Rows, both: [Option<LnEvidence>; 2]) {
    for found in both {
        rows.number(found.map(|it| it.value)).number(found.map(|it| it.error));
    }
}

fn write_pair(rows: &mut Rows, results: &Results, candidate: &Candidate) -> Result<()> {
    let ((stage, ln_ratio), screened, first_pass) =
        (candidate.best(), candidate.screened, candidate.first_pass());
    let ([converged, _], alarm, doubts) =
        (candidate.found(), results.false_alarm(candidate), results.ranking.doubts(candidate));
    let ([first, second], later) =
        (candidate.pair.names(), candidate.coherence().map(|found| found.later_images[0]));
    // Neither the overlap nor the arrivals are estimates of ln C, so nothing vouches for them.
    let reliable = Some(Doubt::allow_trust(&doubts)).filter(|&trusted| !trusted || stage >= Stage::FirstPass);
    rows.name(first)
        .name(second)
        .number(ln_ratio.value)
        .number(ln_ratio.error)
        .shown(Some(stage.tier()))
        .text(stage.name())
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
        write_odds(
            rows,
            [candidate.ln_odds(), candidate.coherence().and_then(|found| found.ln_bayes_factor)],
        );
        rows.number(first_pass.and_then(|found| Some(found.ln_odds()?.value)));
    }
    rows.number(screened.arrivals.map(f64::from)).end_row()
}

/// The table of pairs, in parts.
pub(super) fn pairs(results: &Results) -> Result<impl Iterator<Item = Result<Vec<u8>>>> {
    let header = with_odds(
        results,
        "image_1,image_2,log_coherence_ratio,log_coherence_ratio_err,tier,method,false_alarm_probability,\
         catalogue_false_alarm_probability,log_overlap,log_first_pass,log_first_pass_err,log_converged,\
         relative_magnification,delta_t,delta_n,warning,reliable,false_alarm_is_bound,image_types",
    );
    let header = header + if results.has_odds() { ",log_first_pass_odds" } else { "" } + ",log_arrivals";
    let mut candidates = results.table()?.peekable();
    let parts = std::iter::from_fn(move || {
        candidates.peek()?;
        let (mut rows, mut part) = (Rows::new(), candidates.by_ref().take(ROWS));
        Some(part.try_for_each(|each| write_pair(&mut rows, results, &each?)).and_then(|()| rows.finish()))
    });
    Ok(std::iter::once(Rows::under(&header).finish()).chain(parts))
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
            .shown(Some(Stage::Converged.tier()))
            .number(set.gain)
            .text(&Doubt::labels(&found.doubts).join("; "))
            .shown(Some(Doubt::allow_trust(&found.doubts)));
        if results.has_odds() {
            write_odds(&mut rows, [found.ln_odds, found.ln_bayes_factor]);
        }
        rows.end_row()?;
    }
    rows.finish()
}

pub(super) fn background(results: &Results, background: &Background) -> Result<Vec<u8>> {
    let odds = if results.has_odds() { ",log_odds" } else { "" };
    let mut rows = Rows::under(&format!(
        "log_coherence_ratio,false_alarm_probability,catalogue_false_alarm_probability{odds}"
    ));
    for score in background.sampled().filter(|score| score.ln_ratio >= results.settings.cut) {
        let alarm = background.false_alarm(score.value);
        rows.number(score.ln_ratio).chance(alarm.pair).chance(alarm.catalogue);
        if results.has_odds() {
            rows.number(score.value);
        }
        rows.end_row()?;
    }
    rows.finish()
}
