//! A finished scan.

use super::candidates::Ranking;
use super::events::{Event, Events};
use super::expected::Expected;
use super::false_alarm::{Background, FalseAlarm};
use super::sets::Set;
use super::{Scan, Settings};
use crate::data::Samples;
use crate::formats::Listed;
use crate::{Analysis, Provenance, Result};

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
    /// If there is a population, and some event has strain.
    pub expected: Option<Expected>,
    /// About the scan as a whole. Each event has its own.
    pub warnings: Vec<String>,
    pub settings: &'a Settings,
    pub provenance: Provenance,
    scan: &'a Scan<'a>,
}

impl Scan<'_> {
    pub(super) fn results<'a>(
        &'a self,
        events: &'a Events,
        ranking: Ranking<'a>,
        background: Option<Background>,
        sets: Vec<Set>,
        failures: Vec<String>,
    ) -> Result<Results<'a>> {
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
        for event in &events.analysed {
            if let Some((own, raised)) = event.findings.evidences.zip(ranking.raised.get(&event.place)) {
                warnings.push(format!(
                    "{} had missed a mode by itself, and a pair raised its ln B from {:.2} to {:.2}; its pairs that this \
                     affects are marked",
                    event.listed.name, own.unlensed.value, raised.value
                ));
            }
        }
        let is_faint = |event: &&Event| {
            event.findings.evidences.is_some_and(|evidences| evidences.unlensed.value < NO_SIGNAL)
        };
        for event in events.analysed.iter().filter(|event| event.listed.against.is_none()).filter(is_faint) {
            let name = &event.listed.name;
            warnings.push(format!("{name} hardly stands out of the noise; check its trigger time and the priors, or list it as sub-threshold"));
        }
        let population = self.catalogue.settings.population.as_ref();
        let is_unobserved = |event: &&Event| {
            population.is_some_and(|it| !it.observing.contains(event.listed.entry.trigger_time.seconds()))
        };
        let counts = [
            (
                events.analysed.iter().filter(is_unobserved).count(),
                "events lie outside `observing`, so the expected numbers and the background are those of another run",
            ),
            (
                events.analysed.iter().filter(|event| !event.findings.doubts.is_empty()).count(),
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
        if self.catalogue.events.iter().any(|listed| listed.entry.has_posterior()) {
            self.catalogue.settings.leave_band_to_posteriors(&mut settings);
        }
        settings.insert("image".into(), self.catalogue.events.iter().map(image).collect::<Vec<_>>().into());
        let whole = Analysis { settings, inputs: events.inputs.clone(), ..self.analysis(Vec::new()) };
        let provenance = Provenance::new(&whole, &self.options, 0);
        Ok(Results {
            expected: self.expected(&events.analysed)?,
            events,
            order: ranking.order(),
            ranking,
            background,
            sets,
            warnings,
            settings: &self.settings,
            provenance,
            scan: self,
        })
    }
}

impl Results<'_> {
    /// Whether the pairs are ranked by their odds.
    pub const fn has_odds(&self) -> bool {
        self.scan.rough.is_some()
    }

    /// The name of what they are ranked by.
    pub const fn score_name(&self) -> &'static str {
        if self.has_odds() { "ln O" } else { "ln C" }
    }

    /// The pairs of separate signals, best first.
    pub fn candidates(&self) -> impl Iterator<Item = usize> {
        self.order.iter().copied().filter(|&index| self.ranking.is_trial(index))
    }

    /// A pair's false-alarm probabilities.
    pub fn false_alarm(&self, index: usize) -> Option<FalseAlarm> {
        let background = self.background.as_ref().filter(|_| self.ranking.is_trial(index))?;
        let is_cut = self.has_odds() && !self.ranking.kept(index);
        Some(background.false_alarm(if is_cut { f64::NEG_INFINITY } else { self.ranking.score(index) }))
    }

    /// Whether they are only upper bounds.
    pub fn false_alarm_is_bound(&self, index: usize) -> bool {
        self.background.as_ref().is_some_and(|background| background.is_bound(index))
    }

    /// The unlensed posterior of an event that has strain.
    pub fn samples(&self, event: &Event) -> Result<Samples> {
        self.scan.samples(event)
    }

    /// How many pairs tier 1 kept, how many were converged, and how many had the joint analysis.
    pub fn counts(&self) -> [usize; 3] {
        let kept = (0..self.order.len()).filter(|&index| self.ranking.kept(index)).count();
        [kept, self.ranking.converged.len(), self.ranking.joint.len()]
    }

    pub fn names(&self, set: &Set) -> Vec<&str> {
        set.events.iter().map(|&event| self.events.analysed[event as usize].listed.name.as_str()).collect()
    }
}
