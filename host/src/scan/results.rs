//! A finished scan.

use lensfold_kernel::Source;

use super::candidate::Candidate;
use super::event::Event;
use super::events::Events;
use super::expected::Expected;
use super::false_alarm::{Background, FalseAlarm};
use super::limit::{Unrelated, UpperLimit};
use super::microlensing::{LensTests, Tested};
use super::pair::Turn;
use super::ranking::{BETWEEN_REPORTS, LEADING, Ranking};
use super::sets::Set;
use super::survivors::{Entry, Stream};
use super::{PairList, Scan, ScanSettings};
use crate::data::{Analysis, Image, Microlensing, Provenance, Result, Samples, Waveform};
use crate::formats::Listed;

/// A log Bayes factor below this is what noise gives.
const NO_SIGNAL: f64 = 3.0;

/// How many pairs reached each stage.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub(crate) struct Counts {
    pub tested: u64,
    /// By tier 1.
    pub kept: u64,
    pub converged: usize,
    pub joint: usize,
    pub first_pass: usize,
}

/// Everything that a scan's files are written from.
pub(crate) struct Results<'a> {
    pub events: &'a Events<'a>,
    pub ranking: Ranking<'a>,
    /// The first few ten thousand of the table's pairs of separate signals.
    pub best: Vec<Candidate<'a>>,
    pub counts: Counts,
    /// The pairs that tier 1 does not keep, best first, if the table lists them.
    rejected: Vec<Entry>,
    pub background: Option<Background>,
    pub sets: Vec<Set>,
    /// If the catalogue has a lens to test each event for.
    pub lens_tests: Option<LensTests>,
    /// If there is a population, and some event has strain.
    pub expected: Option<Expected>,
    /// About the scan as a whole. Each event has its own.
    pub warnings: Vec<String>,
    pub settings: &'a ScanSettings,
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
        let lens_tests = self.lens_tests(&events.analysed)?;
        let mut warnings = self.catalogue.settings.warnings.clone();
        warnings.extend(events.failed.iter().map(|(name, cause)| format!("{name} is left out: {cause}")));
        warnings.extend(ranking.leading.iter().flat_map(Candidate::failures));
        warnings.extend(failures);
        for event in &events.analysed {
            let name = &event.listed.name;
            let first = event
                .examined
                .get()
                .and_then(|examined| examined.evidences)
                .filter(|_| event.revised.get().is_some());
            warnings.extend(first.zip(event.evidences()).map(|(first, now)| format!(
                "{name} had missed a mode by itself, and a pair raised its ln B from {:.2} to {:.2}. Its pairs were computed \
                 again with that mode, but for their overlaps and arrivals",
                first.unlensed.value, now.unlensed.value
            )));
            warnings.extend(ranking.raised.get(&event.place).map(|raised| format!(
                "{name} still lacks a mode, with which a pair gives it ln B = {:.2}; its pairs that this affects are marked",
                raised.value
            )));
        }
        let is_faint =
            |event: &&Event| event.evidences().is_some_and(|evidences| evidences.unlensed.value < NO_SIGNAL);
        for event in events.analysed.iter().filter(|event| !event.is_trigger()).filter(is_faint) {
            let name = &event.listed.name;
            warnings.push(format!("{name} hardly stands out of the noise; check its trigger time and the priors, or list it as sub-threshold"));
        }
        let population = self.catalogue.settings.population.as_ref();
        let is_unobserved =
            |event: &&Event| population.is_some_and(|it| !it.observing.contains(event.time()));
        let counts = [
            (
                events.analysed.iter().filter(is_unobserved).count(),
                "events lie outside `observing`, so the expected numbers and the background are those of another run",
            ),
            (
                events.analysed.iter().filter(|event| !event.doubts().is_empty()).count(),
                "events have warnings of their own, in events.csv, the report and scan.json",
            ),
            (
                events.analysed.iter().filter(|event| !event.has_strain()).count(),
                "events have no strain, so their pairs have only the overlap of the posteriors",
            ),
            (
                ranking.pairs.count_sharing_data() as usize,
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
        let reached = |has: fn(&Candidate) -> bool| ranking.leading.iter().filter(|each| has(each)).count();
        let mut results = Results {
            expected: self.expected(&events.analysed)?,
            events,
            best: Vec::new(),
            counts: Counts {
                tested: ranking.pairs.count(),
                kept: ranking.kept(),
                converged: reached(|each| each.converged.is_some()),
                joint: reached(|each| each.joint.is_some()),
                first_pass: reached(|each| each.first_pass.is_some()),
            },
            rejected: if self.settings.list == PairList::All {
                self.rejected(&ranking.pairs)?
            } else {
                Vec::new()
            },
            ranking,
            background,
            sets,
            lens_tests,
            warnings,
            settings: &self.settings,
            provenance: Provenance::new(&whole, &self.workers.options, 0),
            scan: self,
        };
        let trials = results.table()?.filter(|row| row.as_ref().map_or(true, Candidate::is_trial));
        results.best = trials.take(LEADING).collect::<Result<_>>()?;
        Ok(results)
    }
}

/// Two streams of pairs, each best first, as one. An error comes at once.
fn merged<'a>(
    one: impl Iterator<Item = Result<Candidate<'a>>>,
    other: impl Iterator<Item = Result<Candidate<'a>>>,
) -> impl Iterator<Item = Result<Candidate<'a>>> {
    let (mut one, mut other) = (one.peekable(), other.peekable());
    std::iter::from_fn(move || match (one.peek(), other.peek()) {
        (Some(Ok(own)), Some(Ok(its))) if its.rank(own).is_lt() => other.next(),
        (None, _) | (_, Some(Err(_))) => other.next(),
        _ => one.next(),
    })
}

impl<'a> Results<'a> {
    /// Whether the pairs are ranked by their odds.
    pub const fn has_odds(&self) -> bool {
        self.scan.rough.is_some()
    }

    /// The name of what they are ranked by.
    pub const fn score_name(&self) -> &'static str {
        if self.has_odds() { "ln O" } else { "ln C" }
    }

    /// Every pair that the table lists, best first. Most are read from the store as they are needed.
    pub fn table(&self) -> Result<impl Iterator<Item = Result<Candidate<'a>>> + use<'_, 'a>> {
        let ranking = &self.ranking;
        let other = move |entry: Entry, kept: bool| {
            let is_leading = ranking.places.contains_key(&entry.numbers);
            (!is_leading).then(|| Candidate::new(ranking.pairs.get(entry.numbers), entry.screened, kept))
        };
        let kept = Stream::new(&ranking.blocks)?
            .filter_map(move |entry| entry.map(|it| other(it, true)).transpose());
        let rejected = self.rejected.iter().filter_map(move |&entry| other(entry, false)).map(Ok);
        let is_listed =
            |each: &&Candidate| each.kept || each.converged.is_some() || self.settings.list == PairList::All;
        let all = merged(merged(kept, rejected), ranking.leading.iter().filter(is_listed).cloned().map(Ok));
        let listed = if self.settings.list == PairList::All { self.counts.tested } else { self.counts.kept };
        Ok(all.enumerate().map(move |(done, row)| {
            if done % BETWEEN_REPORTS == 0 {
                self.scan.workers.reach("Writing the table", done, done.max(listed as usize))?;
            }
            row
        }))
    }

    /// The pairs that went to the engine, best first.
    pub fn converged(&self) -> impl Iterator<Item = &Candidate<'a>> {
        self.ranking.leading.iter().filter(|each| each.converged.is_some())
    }

    /// A pair's false-alarm probabilities.
    pub fn false_alarm(&self, candidate: &Candidate) -> Option<FalseAlarm> {
        let background = self.background.as_ref().filter(|_| candidate.is_trial())?;
        let is_cut =
            self.has_odds() && !candidate.kept && f64::from(candidate.screened.overlap) < self.settings.cut;
        Some(background.false_alarm(if is_cut { f64::NEG_INFINITY } else { candidate.score() }))
    }

    /// Whether they are only upper bounds.
    pub fn false_alarm_is_bound(&self, candidate: &Candidate) -> bool {
        self.background.as_ref().is_some_and(|background| background.is_bound(candidate.pair.numbers()))
    }

    /// The limit on the lensed pairs of events. Triggers are left out. It needs a population and a background.
    pub fn upper_limit(&self) -> Option<UpperLimit> {
        let (background, expected, events) =
            (self.background.as_ref()?, self.expected?, &self.events.analysed);
        let are_events = |pair: [u32; 2]| pair.iter().all(|&number| !events[number as usize].is_trigger());
        let count = events.iter().filter(|event| !event.is_trigger()).count() as f64;
        let turned = 0.5 * count * (count - 1.0) * f64::from(background.turns);
        let scores =
            background.corrected().filter(|it| are_events(it.pair)).map(|it| [it.value, it.weight / turned]);
        let ln_prior_odds = (2.0 * expected.lensed_pairs / expected.events.powi(2)).ln();
        let candidates = self.best.iter().filter(|it| are_events(it.pair.numbers())).map(Candidate::score);
        // Tier 1 loses at most the share of lensed pairs that its cut is, by the same argument.
        let tested =
            (count / (count + self.events.failed.len() as f64)).powi(2) * -self.settings.cut.exp_m1();
        let unrelated = Unrelated { scores: scores.collect(), ln_prior_odds };
        UpperLimit::new(&Vec::from_iter(candidates), &unrelated, expected.lensed_pairs, tested)
    }

    /// The unlensed posterior of an event that has strain.
    pub fn samples(&self, event: &Event) -> Result<Samples> {
        self.scan.workers.report()?;
        self.scan.samples(event)
    }

    /// An event's data as they were given and as they were used, and its best source. `None` if its strain has no analysis.
    pub fn fitted(&self, event: &Event) -> Result<Option<([Image; 2], Source)>> {
        if event.evidences().is_none() {
            return Ok(None);
        }
        let given = self.scan.load(event.listed, event.key)?.image;
        Ok(self
            .scan
            .turned(event, Turn::default())?
            .ok()
            .map(|(found, used)| ([given, used], found.as_image().best())))
    }

    /// Each event with any test for a lens. Those that were tested come first, by their Bayes factors.
    pub fn ranked_events(&self) -> Vec<(&Event<'a>, Option<&Tested>)> {
        let test = |event| self.lens_tests.as_ref().and_then(|tests| tests.of(event));
        let mut events = Vec::from_iter(self.events.analysed.iter().map(|event| (event, test(event))));
        let score = |test: Option<&Tested>| {
            test.and_then(|it| it.summary.as_ref()).map_or(f64::MIN, |it| it.log_bayes_factor)
        };
        events.sort_by(|a, b| score(b.1).total_cmp(&score(a.1)));
        events
    }

    pub const fn microlensing(&self) -> Option<&Microlensing> {
        self.scan.catalogue.settings.microlensing.as_ref()
    }

    pub const fn waveform(&self) -> &Waveform {
        &self.scan.catalogue.settings.waveform
    }

    pub fn names(&self, set: &Set) -> Vec<&str> {
        set.events.iter().map(|&event| self.events.analysed[event as usize].listed.name.as_str()).collect()
    }
}
