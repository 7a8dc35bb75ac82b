//! A search's summary in words, for the terminal and the report.

use std::fmt::{self, Display, Formatter};

use super::odds_text::two_figures;
use super::scan_text::probability;
use crate::data::{Doubt, NOTABLE};
use crate::search::{Candidate, Results, Sought, Use};

/// How many candidates, targets and warnings the terminal shows.
const SHOWN: usize = 15;
pub(super) const CAVEAT: &str = "A low false-alarm probability says that a candidate is no noise. It may still be an unrelated \
                                 merger: ln C, and better the odds, tell that from an image.";

/// Some `seconds`, in the unit that suits them.
pub(super) fn duration(seconds: f64) -> String {
    match seconds {
        ..1000.0 => format!("{seconds:.0} s"),
        ..172_800.0 => format!("{:.2} hours", seconds / 3600.0),
        _ => format!("{:.1} days", seconds / 86_400.0),
    }
}

impl Sought<'_> {
    /// What would have been seen of it.
    pub(super) fn reach_in_words(&self) -> String {
        match self.reach.optimal_snr.zip(self.reach.faintest) {
            Some((snr, faintest)) => format!(
                "images down to SNR {snr:.1}; one of relative_magnification {} would have been seen in {}% of the time",
                two_figures(faintest.relative_magnification),
                two_figures(100.0 * faintest.share_of_time)
            ),
            None if self.reach.injections.is_empty() => "not known, since it has no injections".into(),
            None => "none: under half of its injections would have been notable, at any of their SNRs".into(),
        }
    }
}

impl Results<'_> {
    pub(super) fn name_of(&self, candidate: &Candidate) -> &str {
        &self.targets[candidate.target].target.listed.name
    }

    pub(super) fn detectors_of(&self, candidate: &Candidate) -> String {
        Vec::from_iter(candidate.found.detectors.iter().map(|&place| self.detectors[place])).join(" ")
    }

    /// A candidate's false-alarm rate per year, and its probabilities for its own target and for all.
    pub(super) fn false_alarm_texts(candidate: &Candidate) -> [String; 3] {
        let ([own, all], sign) = (candidate.false_alarms, if candidate.is_bound { "≤ " } else { "" });
        [two_figures(own.rate[0]), probability(own.probability[0]), probability(all.probability[0])]
            .map(|text| format!("{sign}{text}"))
    }

    /// What the search found, in a sentence or two.
    pub(super) fn verdict(&self) -> String {
        let Some(best) = self.candidates.first() else { return "No trigger reaches the threshold.".into() };
        let notable =
            self.candidates.iter().filter(|each| each.false_alarms[1].probability[0] < NOTABLE).count();
        let found = match notable {
            0 => "No candidate stands out from the noise".into(),
            1 => "One candidate stands out from the noise".into(),
            count => format!("{count} candidates stand out from the noise"),
        };
        format!(
            "{found}. The best is of {} at GPS {:.3}, with ln B = {:.1}{} and a false-alarm probability of {} among all the targets.",
            self.name_of(best),
            best.found.time,
            best.ln_bayes_factor(),
            if best.is_reliable() == Some(false) { ", which is not to be relied on," } else { "" },
            Self::false_alarm_texts(best)[2]
        )
    }

    /// The time that was searched, and that which was not.
    pub(super) fn time_in_words(&self) -> String {
        let ([alone, together], outcomes) = (self.coverage.searched(), self.coverage.by_use(None));
        let lost = outcomes
            .iter()
            .filter(|(own, _)| **own != Use::Searched)
            .map(|(own, &seconds)| format!("{}, {}", own.in_words(), duration(seconds)));
        let lost = Some(Vec::from_iter(lost).join("; "))
            .filter(|text| !text.is_empty())
            .map(|text| format!(" Not searched: {text}."));
        format!(
            "Of {}, {} were searched: {} with two or more detectors, and {} with one. The time slides add up to {}.{}",
            duration(self.coverage.seconds()),
            duration(alone + together),
            duration(together),
            duration(alone),
            duration(self.slid_seconds),
            lost.unwrap_or_default()
        )
    }
}

impl Display for Results<'_> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        writeln!(out, "{}\n\n{}\n{CAVEAT}", self.time_in_words(), self.verdict())?;
        let shown = &self.candidates[..self.candidates.len().min(SHOWN)];
        let width = shown.iter().map(|each| self.name_of(each).chars().count()).fold(6, usize::max);
        if !shown.is_empty() {
            writeln!(
                out,
                "\n  {:width$}  {:>14}  {:>6}  {:>7}  {:>12}  {:>10}  {:>6}  {:>5}  detectors",
                "target", "GPS time", "ln B", "ranking", "FAR per year", "FAP", "ln C", "μ"
            )?;
        }
        for each in shown {
            let ([rate, chance, _], name, doubts) =
                (Self::false_alarm_texts(each), self.name_of(each), Doubt::labels(&each.doubts).join("; "));
            let (time, ln_b, ranking, magnification) =
                (each.found.time, each.ln_bayes_factor(), each.found.ranking, each.relative_magnification());
            let ln_c =
                each.converged.as_ref().map_or(String::new(), |own| format!("{:.1}", own.ln_ratio.value));
            let rest = format!("{}  {doubts}", self.detectors_of(each));
            writeln!(
                out,
                "  {name:width$}  {time:14.3}  {ln_b:6.1}  {ranking:7.1}  {rate:>12}  {chance:>10}  {ln_c:>6}  {magnification:5.1}  {}",
                rest.trim_end()
            )?;
        }
        write!(out, "\nReach")?;
        self.targets
            .iter()
            .take(SHOWN)
            .try_for_each(|own| write!(out, "\n  {}: {}", own.target.listed.name, own.reach_in_words()))?;
        self.warnings.iter().take(SHOWN).try_for_each(|warning| write!(out, "\nwarning: {warning}"))?;
        if self.targets.len().max(self.warnings.len()) > SHOWN {
            write!(out, "\nsearch.json has every target and warning.")?;
        }
        Ok(())
    }
}
