//! A finished scan, and its summary in words.

use std::fmt::{self, Display, Formatter};

use super::background::Background;
use super::candidates::{Ranking, Stage};
use super::events::{Event, Events};
use super::sets::Set;
use super::{Scan, Settings};
use crate::formats::Listed;
use crate::{Analysis, Provenance};

/// How many pairs and sets the terminal shows.
const SHOWN: usize = 10;
/// A catalogue's false-alarm probability below this is worth remarking on.
const NOTABLE: f64 = 0.05;

/// A log Bayes factor below this is what noise gives.
const NO_SIGNAL: f64 = 3.0;

/// Everything that a scan's files are written from.
pub(crate) struct Results<'a> {
    pub events: &'a Events<'a>,
    pub ranking: Ranking<'a>,
    /// The pairs' places, best first.
    pub order: Vec<usize>,
    pub background: Option<Background>,
    pub sets: Vec<Set>,
    /// About the scan as a whole. Each event has its own.
    pub warnings: Vec<String>,
    pub settings: &'a Settings,
    pub provenance: Provenance,
}

impl Scan<'_> {
    pub(super) fn results<'a>(
        &'a self,
        events: &'a Events,
        ranking: Ranking<'a>,
        background: Option<Background>,
        sets: Vec<Set>,
        failures: Vec<String>,
    ) -> Results<'a> {
        let mut warnings = self.catalogue.settings.warnings.clone();
        warnings.extend(events.failed.iter().map(|(name, cause)| format!("{name} is left out: {cause}")));
        for (&index, cause) in ranking
            .converged
            .iter()
            .chain(&ranking.joint)
            .filter_map(|(index, found)| Some((index, found.as_ref().err()?)))
        {
            warnings.push(format!(
                "{} could not be analysed together: {cause}",
                ranking.pairs.names(index).join(" and ")
            ));
        }
        warnings.extend(failures);
        let is_faint = |event: &&Event| {
            event.findings.evidences.is_some_and(|evidences| evidences.own.value < NO_SIGNAL)
        };
        for event in events.analysed.iter().filter(|event| event.listed.against.is_none()).filter(is_faint) {
            let name = &event.listed.name;
            warnings.push(format!("{name} hardly stands out of the noise; check its trigger time and the priors, or list it as sub-threshold"));
        }
        let counts = [
            (
                events.analysed.iter().filter(|event| !event.findings.warnings.is_empty()).count(),
                "events have warnings of their own, in the report and in scan.json",
            ),
            (
                events.analysed.iter().filter(|event| event.findings.evidences.is_none()).count(),
                "events have no strain, so their pairs have only the overlap of the posteriors",
            ),
            (
                (0..ranking.screened.len()).filter(|&index| !ranking.is_trial(index)).count(),
                "pairs are of the same data or the same trigger time; they are no candidates, and stay in tier 1",
            ),
        ];
        warnings.extend(
            counts
                .into_iter()
                .filter(|&(count, _)| count > 0)
                .map(|(count, what)| format!("{count} of the {what}")),
        );

        let image = |listed: &Listed| {
            let mut table = listed.entry.table();
            table.insert("name".into(), listed.name.as_str().into());
            table
        };
        let mut settings = self.catalogue.settings.table();
        settings.insert("image".into(), self.catalogue.events.iter().map(image).collect::<Vec<_>>().into());
        let whole = Analysis { settings, inputs: events.inputs.clone(), ..self.analysis(Vec::new()) };
        let provenance = Provenance::new(&whole, &self.options, 0);
        Results {
            events,
            order: ranking.order(),
            ranking,
            background,
            sets,
            warnings,
            settings: &self.settings,
            provenance,
        }
    }
}

/// A probability to two figures.
pub(crate) fn probability(value: f64) -> String {
    match value {
        0.995.. => "1".into(),
        0.0995.. => format!("{value:.2}"),
        0.00995.. => format!("{value:.3}"),
        _ => format!("{value:.1e}"),
    }
}

impl Results<'_> {
    /// The pairs of separate signals, best first.
    pub fn candidates(&self) -> impl Iterator<Item = usize> {
        self.order.iter().copied().filter(|&index| self.ranking.is_trial(index))
    }

    /// A pair's false-alarm probability, alone and in the catalogue.
    pub fn false_alarms(&self, index: usize) -> Option<[f64; 2]> {
        let background = self.background.as_ref().filter(|_| self.ranking.is_trial(index))?;
        let alone = background.false_alarm(self.ranking.best(index).1.value);
        Some([alone, background.in_catalogue(alone)])
    }

    /// How many pairs tier 1 kept, how many were converged, and how many had the joint analysis.
    pub fn counts(&self) -> [usize; 3] {
        let kept = (0..self.order.len()).filter(|&index| self.ranking.kept(index)).count();
        [kept, self.ranking.converged.len(), self.ranking.joint.len()]
    }

    /// What the scan found, in a sentence or two.
    pub fn verdict(&self) -> String {
        let Some(best) = self.candidates().next() else {
            return "There is no pair of separate events to test.".into();
        };
        let ((stage, ln_ratio), [first, second]) = (self.ranking.best(best), self.ranking.pairs.names(best));
        let statistic = if stage == Stage::Overlap { "a log overlap of" } else { "ln C =" };
        let found = format!(
            "The best pair is {first} and {second}, with {statistic} {:.2} ± {:.2}",
            ln_ratio.value, ln_ratio.error
        );
        let Some([_, chance]) = self.false_alarms(best) else {
            return format!("{found}. There is no background to judge it by.");
        };
        let notable = self
            .candidates()
            .take_while(|&index| self.false_alarms(index).is_some_and(|[_, chance]| chance < NOTABLE));
        let standing = match notable.count() {
            0 if self.background.as_ref().is_some_and(|background| background.depth()[1] >= NOTABLE) => {
                "the background is too shallow to tell whether it stands out".into()
            }
            0 => "no pair stands out".into(),
            1 => format!("only this pair is below {NOTABLE}"),
            count => format!("{count} pairs are below {NOTABLE}"),
        };
        format!(
            "{found}. Its false-alarm probability in this catalogue is {}: {standing}.",
            probability(chance)
        )
    }

    /// How deep the background reaches.
    pub fn depth(&self) -> Option<String> {
        let background = self.background.as_ref()?;
        let [alone, in_catalogue] = background.depth().map(probability);
        Some(format!(
            "The background is {:.0} unrelated pairs: each pair, turned on the sky {} times. It reaches a false-alarm \
             probability of {alone} for one pair and {in_catalogue} for the catalogue, and no lower.",
            background.size(),
            background.turns
        ))
    }

    pub fn names(&self, set: &Set) -> Vec<&str> {
        set.events.iter().map(|&event| self.events.analysed[event as usize].listed.name.as_str()).collect()
    }
}

impl Display for Results<'_> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let ([kept, converged, joint], pairs) = (self.counts(), self.order.len());
        writeln!(
            out,
            "{} events, {pairs} pairs. Tier 1 kept {kept}; {converged} were converged, and {joint} went to tier 3.\n",
            self.events.analysed.len()
        )?;
        writeln!(out, "{:>15}  {:4}  {:>9}  {:>9}  Pair", "ln C", "Tier", "FAP, pair", "catalogue")?;
        for index in self.candidates().take(SHOWN) {
            let ((stage, ln_ratio), names) = (self.ranking.best(index), self.ranking.pairs.names(index));
            let [alone, all] = self.false_alarms(index).map(|both| both.map(probability)).unwrap_or_default();
            let doubts: String =
                self.ranking.doubts(index).iter().map(|doubt| format!(" ({doubt})")).collect();
            let (value, error, tier) = (ln_ratio.value, ln_ratio.error, stage.tier());
            writeln!(
                out,
                "{value:8.2} ± {error:4.2}  {tier:4}  {alone:>9}  {all:>9}  {}{doubts}",
                names.join(", ")
            )?;
        }
        for set in self.sets.iter().filter(|set| set.gain > 0.0).take(SHOWN) {
            let ln_ratio = set.coherence.ln_ratio;
            writeln!(
                out,
                "{:8.2} ± {:4.2}  {:4}  {:20}  {}",
                ln_ratio.value,
                ln_ratio.error,
                2,
                "",
                self.names(set).join(", ")
            )?;
        }
        for warning in &self.warnings {
            write!(out, "\nWarning: {warning}.")?;
        }
        write!(out, "\n{}", self.verdict())?;
        self.depth().map_or(Ok(()), |depth| write!(out, "\n{depth}"))
    }
}
