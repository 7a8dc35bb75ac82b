//! A scan's summary in words, for the terminal and the report.

use std::fmt::{self, Display, Formatter};

use super::odds_text::two_figures;
use crate::data::{Doubt, LnEvidence, NOTABLE};
use crate::scan::{Candidate, Counts, PairList, Results, Step};

/// How many pairs, sets and events' warnings the terminal shows.
const SHOWN: usize = 10;
/// The most warnings of the scan as a whole that the terminal and the report show.
const WARNINGS: usize = 100;

/// A probability to two figures.
pub(super) fn probability(value: f64) -> String {
    match value {
        0.995.. => "1".into(),
        0.0995.. => format!("{value:.2}"),
        0.00995.. => format!("{value:.3}"),
        _ => format!("{value:.1e}"),
    }
}

impl Results<'_> {
    /// A pair's false-alarm probability, alone and in the catalogue. They are empty if it has none.
    pub(super) fn false_alarm_texts(&self, candidate: &Candidate) -> [String; 2] {
        let sign = if self.false_alarm_is_bound(candidate) { "≤ " } else { "" };
        let both = self.false_alarm(candidate).map(|alarm| [alarm.pair, alarm.catalogue]);
        both.map(|both| both.map(|value| format!("{sign}{}", probability(value)))).unwrap_or_default()
    }

    /// What the scan found, in a sentence or two.
    pub(super) fn verdict(&self) -> String {
        let Some(best) = self.best.first() else {
            let has_trials = self.counts.tested > 0 && self.settings.list == PairList::Survivors;
            return if has_trials {
                "No pair passes tier 1."
            } else {
                "There is no pair of separate events to test."
            }
            .into();
        };
        let ((step, ln_ratio), [first, second]) = (best.best(), best.pair.names());
        let statistic = if step == Step::Overlap { "a log overlap of" } else { "ln C =" };
        let trust = if Doubt::allow_trust(&self.ranking.doubts(best)) {
            ""
        } else {
            ", which is not to be relied on"
        };
        let odds = best.ln_odds().map(|odds| format!("ln O = {:.2} ± {:.2} and ", odds.value, odds.error));
        let odds = odds.unwrap_or_default();
        let found = format!(
            "The best pair is {first} and {second}, with {odds}{statistic} {:.2} ± {:.2}{trust}",
            ln_ratio.value, ln_ratio.error
        );
        let Some(alarm) = self.false_alarm(best) else {
            return format!("{found}. There is no background to judge it by.");
        };
        let is_notable = |candidate: &&Candidate| {
            self.false_alarm(candidate).is_some_and(|alarm| alarm.catalogue < NOTABLE)
        };
        let is_bound = self.false_alarm_is_bound(best);
        let standing = match self.best.iter().take_while(is_notable).count() {
            0 if is_bound => "the background is too shallow to tell whether it stands out".into(),
            0 => "no pair stands out".into(),
            1 => format!("only this pair is below {NOTABLE}"),
            count => format!("{count} pairs are below {NOTABLE}"),
        };
        let (bound, chance) = (if is_bound { "at most " } else { "" }, probability(alarm.catalogue));
        let error = if alarm.errors[1] > 0.01 * alarm.catalogue {
            format!(" ± {}", probability(alarm.errors[1]))
        } else {
            String::new()
        };
        format!(
            "{found}. Its false-alarm probability in this catalogue is {bound}{chance}{error}: {standing}."
        )
    }

    /// The scan's warnings. Of very many, these are the first, and the last, which count what is common.
    pub(super) fn first_warnings(&self) -> Vec<String> {
        let Some(over) = self.warnings.len().checked_sub(WARNINGS).filter(|&over| over > 1) else {
            return self.warnings.clone();
        };
        let note = [format!("{over} more warnings are in scan.json")];
        [&self.warnings[..WARNINGS - SHOWN], &note, &self.warnings[self.warnings.len() - SHOWN..]].concat()
    }

    /// What the population should give, and the limit on it, in a few sentences.
    pub(super) fn expectation(&self) -> Option<String> {
        let [events, pairs] = self.expected.map(|it| [it.events, it.lensed_pairs].map(two_figures))?;
        let limit = self.upper_limit().map(|limit| {
            let [above, most, factor] = [limit.expected_above, limit.lensed_pairs, limit.rate_factor].map(two_figures);
            let (threshold, count) = (limit.log_odds_threshold, limit.candidates_above);
            let place = match count {
                0 => "the best candidate".into(),
                _ => format!("ln O = {threshold:.1}, the highest that the background resolves, and this catalogue has {count} there"),
            };
            format!(
                "Of those, {above} should score above {place}. So at {:.0}% confidence the mean number of lensed pairs is below \
                 {most}, which is {factor} times the population's.",
                100.0 * limit.confidence
            )
        });
        let limit = limit.unwrap_or(match self.background {
            Some(_) => "The scan would have found too few of those to set an upper limit.".into(),
            None => "Without a background there is no upper limit.".into(),
        });
        Some(format!(
            "The population should give {events} events within the observing times, and {pairs} lensed pairs. {limit}"
        ))
    }

    /// How deep the background reaches.
    pub(super) fn depth(&self) -> Option<String> {
        let background = self.background.as_ref()?;
        let depth = background.depth();
        Some(format!(
            "The background is {:.0} unrelated pairs: each pair, turned on the sky {} times. It reaches a false-alarm \
             probability of {} for one pair and {} for the catalogue, and no lower. A probability after ≤ is an upper \
             bound: too few other pairs score as high to say how rare that is.",
            background.size(),
            background.turns,
            probability(depth.pair),
            probability(depth.catalogue),
        ))
    }
}

/// The causes of some doubts, to follow a row.
fn remarks(doubts: &[Doubt]) -> String {
    Doubt::labels(doubts).iter().map(|label| format!(" ({label})")).collect()
}

impl Display for Results<'_> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let Counts { tested: pairs, kept, converged, joint, .. } = self.counts;
        writeln!(
            out,
            "{} events, {pairs} pairs. Tier 1 kept {kept}; {converged} were converged, and {joint} went to tier 3.\n",
            self.events.analysed.len()
        )?;
        let odds = |found: Option<LnEvidence>| match found {
            Some(LnEvidence { value, error }) => format!("{value:8.2} ± {error:4.2}  "),
            None => " ".repeat(if self.has_odds() { 17 } else { 0 }),
        };
        if self.has_odds() {
            write!(out, "{:>15}  ", "ln O")?;
        }
        writeln!(out, "{:>15}  {:4}  {:>9}  {:>9}  Pair", "ln C", "Tier", "FAP, pair", "catalogue")?;
        for candidate in self.best.iter().take(SHOWN) {
            let ((step, ln_ratio), names) = (candidate.best(), candidate.pair.names().join(", "));
            let ([alone, all], doubts) =
                (self.false_alarm_texts(candidate), remarks(&self.ranking.doubts(candidate)));
            let (value, error, tier) = (ln_ratio.value, ln_ratio.error, step.tier());
            write!(out, "{}", odds(candidate.ln_odds()))?;
            writeln!(out, "{value:8.2} ± {error:4.2}  {tier:4}  {alone:>9}  {all:>9}  {names}{doubts}")?;
        }
        for set in self.sets.iter().filter(|set| set.gain > 0.0).take(SHOWN) {
            let (ln_ratio, names, doubts) =
                (set.coherence.ln_ratio, self.names(set).join(", "), remarks(&set.coherence.doubts));
            write!(out, "{}", odds(set.coherence.ln_odds))?;
            writeln!(
                out,
                "{:8.2} ± {:4.2}  {:4}  {:20}  {names}{doubts}",
                ln_ratio.value, ln_ratio.error, 2, ""
            )?;
        }
        let tested = self
            .ranked_events()
            .into_iter()
            .filter_map(|(event, test)| Some((event, test?.summary.as_ref()?, &test?.doubts)));
        for (place, (event, found, doubts)) in tested.take(SHOWN).enumerate() {
            if place == 0 {
                writeln!(
                    out,
                    "\n{:>15}  {:>9}  Event, for a lens within it ({})",
                    "ln B", "FAP", found.model
                )?;
            }
            let alarm =
                found.background.map(|it| probability(it.false_alarm_probability)).unwrap_or_default();
            let grave = Vec::from_iter(doubts.iter().filter(|doubt| doubt.unreliable).cloned());
            let (value, error, name) =
                (found.log_bayes_factor, found.log_bayes_factor_err, &event.listed.name);
            writeln!(out, "{value:8.2} ± {error:4.2}  {alarm:>9}  {name}{}", remarks(&grave))?;
        }
        let of_events = self.events.analysed.iter().flat_map(|event| event.doubts()).take(SHOWN);
        for warning in self.first_warnings().iter().chain(of_events.map(|doubt| &doubt.message)) {
            write!(out, "\nWarning: {warning}.")?;
        }
        write!(out, "\n{}", self.verdict())?;
        self.expectation()
            .into_iter()
            .chain(self.depth())
            .try_for_each(|sentence| write!(out, "\n{sentence}"))
    }
}
