//! A finished search: all its chunks, put together.

use std::collections::BTreeMap;

use lensfold_kernel::prior::Parameter;
use toml::Table;

use super::background::{Count, Exposure, Tally, bin_of, step_down};
use super::candidate::Candidate;
use super::coverage::{Coverage, Span, Use};
use super::findings::{Findings, Found, Searched};
use super::reach::{Reach, Trials};
use super::targets::Target;
use super::{Search, SearchSettings};
use crate::data::{Analysis, Cause, Doubt, InputFile, Provenance, Result};

/// The most candidates that are kept of each target.
const MOST: usize = 10_000;
/// Two blocks' triggers within this many seconds are one.
const SAME: f64 = 1.0;
/// A basis that holds less than this share of a target's squared SNR is worth a warning.
const CAPTURED: f64 = 0.95;

/// One target's search.
pub(crate) struct Sought<'a> {
    pub target: &'a Target<'a>,
    pub reach: Reach,
    /// The waveforms in its basis, and their share of its squared SNR.
    pub basis: (usize, f64),
    /// Without the notable candidates.
    pub background: Tally,
}

/// Everything that a search's files are written from.
pub(crate) struct Results<'a> {
    pub targets: Vec<Sought<'a>>,
    /// Best first.
    pub candidates: Vec<Candidate>,
    pub detectors: Vec<&'a str>,
    pub coverage: Coverage,
    /// For each detector, the glitches that were taken out.
    pub glitches: Vec<u64>,
    /// Of all the targets together.
    pub background: Tally,
    /// The seconds that one target's slides add up to.
    pub slid_seconds: f64,
    /// The targets and files that had to be left out, each with the cause.
    pub failed: Vec<(String, String)>,
    pub warnings: Vec<String>,
    pub settings: &'a SearchSettings,
    pub has_population: bool,
    /// The file of a scan of the targets.
    pub catalogue: Table,
    pub provenance: Provenance,
}

impl Results<'_> {
    /// For the time with one detector, and for that with several.
    pub fn exposures(&self) -> [Exposure; 2] {
        exposures(&self.coverage)
    }
}

fn exposures(coverage: &Coverage) -> [Exposure; 2] {
    let seconds = coverage.searched();
    seconds.map(|counted| Exposure { counted, searched: seconds[0] + seconds[1] })
}

/// One target's findings so far.
#[derive(Default)]
struct Gathered {
    /// The last is the latest.
    found: Vec<Found>,
    tally: Tally,
    trials: Trials,
    basis: (usize, f64),
}

impl Gathered {
    fn add(&mut self, findings: Findings) {
        self.trials.add(&findings);
        self.tally.add(&findings.slid, 1.0);
        self.basis = findings.basis;
        for mut found in findings.found {
            self.tally.add(&found.slid, 1.0);
            if let Some(mut other) = self.found.pop_if(|last| found.time - last.time < SAME) {
                if other.ranking > found.ranking {
                    std::mem::swap(&mut other, &mut found);
                }
                found.slid.append(&mut other.slid);
            }
            if self.found.len() >= 2 * MOST {
                self.keep_best();
            }
            self.found.push(found);
        }
    }

    fn keep_best(&mut self) {
        self.found.sort_by(|a, b| b.ranking.total_cmp(&a.ranking));
        self.found.truncate(MOST);
    }
}

/// All the chunks so far.
#[derive(Default)]
pub(super) struct Merged {
    targets: Vec<Gathered>,
    coverage: Coverage,
    glitches: Vec<u64>,
    slid_seconds: f64,
    /// By their paths.
    failed: BTreeMap<String, String>,
}

impl Merged {
    /// For so many `detectors`, from a GPS `start`.
    pub fn new(start: f64, detectors: usize) -> Self {
        let first = Span { times: [start; 2], uses: vec![Use::NoData; detectors] };
        Self { coverage: Coverage(vec![first]), glitches: vec![0; detectors], ..Self::default() }
    }

    /// Says that there are no more chunks, and no data up to a GPS `end`.
    pub fn reach_to(&mut self, end: f64) {
        self.coverage.push(Span { times: [end; 2], uses: vec![Use::NoData; self.glitches.len()] });
        self.coverage.0.retain(|span| span.seconds() > 0.0);
    }

    /// Adds the next chunk in time.
    pub fn add(&mut self, Searched { failed, coverage, glitches, targets }: Searched) {
        self.targets.resize_with(targets.len(), Gathered::default);
        self.slid_seconds += targets.first().map_or(0.0, |first| first.slid_seconds);
        self.targets.iter_mut().zip(targets).for_each(|(all, own)| all.add(own));
        self.glitches.iter_mut().zip(glitches).for_each(|(all, own)| *all += u64::from(own));
        coverage.0.into_iter().for_each(|span| self.coverage.push(span));
        self.failed.extend(failed);
    }

    /// What one trigger counts for, if every slide would keep it.
    fn least(&self) -> Count {
        let seconds = self.coverage.searched()[1];
        Count::of(1, seconds / (self.slid_seconds + seconds).max(f64::MIN_POSITIVE))
    }

    /// Takes the candidates, best first, and leaves the tallies without the notable ones. Also gives the sum of those.
    fn candidates(&mut self) -> (Vec<Candidate>, Tally) {
        let (exposures, least, mut each) = (exposures(&self.coverage), self.least(), Vec::new());
        let has_slides = |found: &Found| found.detectors.len() > 1 && self.slid_seconds > 0.0;
        for (target, own) in self.targets.iter_mut().enumerate() {
            own.keep_best();
            let (slid, alone): (Vec<_>, Vec<_>) =
                std::mem::take(&mut own.found).into_iter().partition(has_slides);
            let counts = step_down(&mut own.tally, slid.iter(), least, exposures[1]);
            each.extend(
                slid.into_iter()
                    .zip(counts)
                    .map(|(found, (count, is_bound))| (target, found, count, is_bound)),
            );
            each.extend(
                alone.into_iter().zip(1..).map(|(found, place)| (target, found, Count::of(place, 1.0), true)),
            );
        }
        each.sort_by(|a, b| b.1.ranking.total_cmp(&a.1.ranking));
        let (mut all, mut alone) = (Tally::default(), 0);
        self.targets.iter().for_each(|own| all.merge(&own.tally));
        // Without slides, all the time is counted alike.
        let unslid = if self.slid_seconds > 0.0 {
            exposures[0]
        } else {
            Exposure { counted: exposures[0].searched, ..exposures[0] }
        };
        let candidates = each.into_iter().map(|(target, found, own, is_bound)| {
            let (exposure, overall) = if has_slides(&found) {
                let others = all
                    .reaching(bin_of(found.ranking))
                    .plus(self.targets[target].tally.reaching(bin_of(found.ranking)), -1.0);
                (exposures[1], own.plus(others, 1.0))
            } else {
                alone += 1;
                (unslid, Count::of(alone, 1.0))
            };
            let false_alarms = [own, overall].map(|count| exposure.false_alarm(count));
            Candidate {
                target,
                found,
                false_alarms,
                is_bound,
                name: None,
                converged: None,
                doubts: Vec::new(),
            }
        });
        (candidates.collect(), all)
    }
}

impl Search<'_> {
    /// What the user should know of one target's search.
    fn warnings_of(
        &self,
        Sought { target, reach, basis: (rank, captured), .. }: &Sought,
    ) -> impl Iterator<Item = String> + use<> {
        let (shared, name) = (&self.catalogue.settings, &target.listed.name);
        let wide = (*captured < CAPTURED).then(|| {
            format!("{name}: its posterior is so wide that {rank} waveforms hold only {:.0}% of its squared SNR, which shortens its reach", 100.0 * captured)
        });
        let bound = shared.priors[Parameter::RelativeMagnification].maximum();
        let is_near = reach.faintest.is_some_and(|it| it.relative_magnification > 0.7 * bound);
        let cut = (is_near && shared.origins.is_guess(&shared.priors, Parameter::RelativeMagnification, 1)).then(|| {
            format!("{name}: the default prior of relative_magnification ends at {bound}, and fainter images could be seen; state a wider one")
        });
        Doubt::warnings(&target.known.doubts).into_iter().chain(wide).chain(cut)
    }

    /// The results, with no candidate followed up yet. Some targets and files have `failed`.
    pub(super) fn results<'a>(
        &'a self,
        targets: &'a [Target],
        mut merged: Merged,
        failed: Vec<(String, String)>,
        inputs: Vec<InputFile>,
    ) -> Result<Results<'a>> {
        let (mut candidates, background) = merged.candidates();
        for each in
            candidates.iter_mut().filter(|each| !Doubt::allow_trust(&targets[each.target].known.doubts))
        {
            each.doubts.push(
                Doubt::grave(Cause::DoubtfulEvent, "it is unreliable by itself")
                    .about(&targets[each.target].listed.name),
            );
        }
        for each in candidates.iter_mut().filter(|each| each.found.is_explained) {
            each.doubts.push(Doubt::grave(
                Cause::OtherTransient,
                "a glitch or an unrelated merger fits its data better than an image does",
            ));
        }
        let (exposure, least, seconds) =
            (exposures(&merged.coverage)[1], merged.least(), merged.coverage.seconds());
        let sought = Vec::from_iter(targets.iter().zip(merged.targets).map(
            |(target, Gathered { tally, trials, basis, .. })| Sought {
                target,
                reach: trials.reach(|bin| exposure.is_notable(tally.reaching(bin).plus(least, 1.0)), seconds),
                basis,
                background: tally,
            },
        ));

        let (shared, mut warnings) = (&self.catalogue.settings, self.catalogue.settings.warnings.clone());
        if exposure.searched == 0.0 {
            warnings.push("none of the strain could be searched; segments.csv says why".into());
        } else if merged.slid_seconds == 0.0 {
            warnings.push("there are no time slides, which need two detectors at once; so every false-alarm rate is only a bound".into());
        }
        warnings.extend(sought.iter().flat_map(|own| self.warnings_of(own)));
        let file = self.catalogue.of_events(&Vec::from_iter(targets.iter().map(|target| target.place)));
        let mut settings = file.table();
        shared.leave_band_to_posteriors(&mut settings);
        settings.insert("search".into(), self.table.table().into());
        let analysis = Analysis {
            seed: shared.seed,
            target_error: shared.target_error,
            inputs,
            settings,
            ..Analysis::new(shared.waveform.clone(), shared.priors, Vec::new())
        };
        Ok(Results {
            targets: sought,
            candidates,
            detectors: self.table.feeds.iter().map(|feed| feed.name.as_str()).collect(),
            coverage: merged.coverage,
            glitches: merged.glitches,
            background,
            slid_seconds: merged.slid_seconds,
            failed: failed.into_iter().chain(merged.failed).collect(),
            warnings,
            settings: &self.settings,
            has_population: self.rough.is_some(),
            catalogue: file.restated(),
            provenance: Provenance::new(&analysis, &self.workers.options, 0),
        })
    }
}
