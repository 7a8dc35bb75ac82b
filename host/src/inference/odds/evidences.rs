//! The integrals of the odds, which start from the posteriors that the priors gave.

use lensfold_kernel::Source;
use lensfold_kernel::likelihood::Overlap;
use lensfold_kernel::prior::{Parameter, Prior, Priors, Shape};
use rand_core::Rng;
use rayon::prelude::*;

use super::correction::{Correction, LensPosterior, Weighted};
use super::intensities::{Fit, Lensed, PILOTS, Pattern, Unlensed, chance_unseen, pattern};
use super::source_weight::SourceWeight;
use crate::data::{Doubt, LnEvidence, Result, union};
use crate::inference::audit::Checked;
use crate::inference::estimate::Estimate;
use crate::inference::sampling::{self, Request, Search};
use crate::inference::stage::Stage;
use crate::inference::target::Target;
use crate::inference::{Combination, Engine};
use crate::population::{Apparent, Arrangement, Counts, Gains, Model, Networks};

/// The shares of the target error that go to the lenses' correction and to the prior odds. With the evidences' 0.9
/// they leave 0.2, in quadrature, for the correction to the full grid.
const CORRECTION_SHARE: f64 = 0.27;
const COUNTS_SHARE: f64 = 0.27;
/// The ellipsoids in one draw that are solved for a triple or a quadruple.
const SOLVED: usize = 1 << 12;
/// The most draws of lenses.
const MOST_DRAWS: usize = 32;
/// The samples that are asked whether a lens can make them.
const ASKED: usize = 1000;
/// It can if it fits their brightness to within this log likelihood: three standard deviations.
const FITS: f64 = 4.5;
/// Images lie outside a catalogue if the rows that fit them count for less than the first of these, which takes about six typical ones.
/// It is then taken to have missed the second number, which fit perfectly.
const ROWS: [f64; 2] = [2.0, 3.0];
/// The samples of each evidence that tell what it gains in each of many populations.
const REWEIGHTED: usize = 1024;

/// What all the integrals share.
pub(super) struct Assumptions<'a> {
    pub engine: &'a Engine<'a>,
    /// For the priors that are sampled here.
    pub sampled: SourceWeight,
    pub networks: &'a Networks<'a>,
    pub thresholds: &'a [f64],
}

/// An event as an unlensed merger of the population.
pub(super) struct Alone {
    /// `None` if it is zero.
    pub evidence: Option<LnEvidence>,
    /// What its audit found.
    pub fault: Option<Doubt>,
    /// The share of its own posterior at which the population has mergers.
    pub share_held: f64,
}

/// What keeps a lens from making the joint posterior.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Obstacle {
    MorsePhases,
    Brightness,
}

/// The events as images.
#[derive(Default)]
pub(super) struct Together {
    /// `None` if it is zero.
    pub evidence: Option<LnEvidence>,
    /// What its audit found.
    pub fault: Option<Doubt>,
    pub obstacle: Option<Obstacle>,
    pub posterior: LensPosterior,
    /// Whether the images lie outside a catalogue of lenses, so that the evidence is an upper bound.
    pub is_outside: bool,
    /// If there is such a catalogue, the error that its finite size gives the evidence.
    pub of_catalogue: Option<f64>,
}

/// The evidences of the odds.
pub(super) struct Evidences {
    pub alone: Vec<Alone>,
    pub together: Together,
    /// The log of the factor on their ratio that averages it over any hyperparameters.
    pub averaging: LnEvidence,
    /// That of the log of their ratio, from the sampling.
    pub error: f64,
}

impl Engine<'_> {
    /// The expected numbers, to their share of the error.
    pub(super) fn counts(&self, model: &Model, networks: &Networks) -> Result<Counts> {
        let seed = self.stage("the expected numbers".into()).generator("counts").next_u64();
        Counts::new(model, networks, COUNTS_SHARE * self.target_error, seed)
    }
}

impl Assumptions<'_> {
    /// Samples each event under the population, and all of them under the population and the lens.
    pub fn evidences(&self, found: &Combination) -> Result<Evidences> {
        let (engine, count) = (self.engine, found.events.len());
        let (stage, joint) = (engine.stage("the odds".into()), &found.steps[count - 2].estimate);
        let (mut all, fits) = (self.arrangements(&stage, 0), Fit::of(&joint.few(ASKED), engine));
        let (pilots, is_listed) = (&fits[..PILOTS.min(fits.len())], self.sampled.model.is_listed());
        let is_outside = is_listed && self.rows_that_fit(&all, pilots) < ROWS[0];
        if is_outside {
            self.unlisted(pilots).into_iter().for_each(|each| self.add(&mut all, each));
        }
        let short =
            Lensed::new(&self.sampled, &all, pilots, self.thresholds[0], &mut stage.generator("short list"));

        let (unlensed, priors) = (Unlensed(&self.sampled), self.spanning(&short)?);
        let mut requests = Vec::from_iter(found.events.iter().enumerate().map(|(index, event)| {
            let target = Target { priors, intensity: Some(&unlensed), ..Target::event(engine, index) };
            Request::kept(target, event.unlensed.starts(), -1.0)
        }));
        if !short.lists.is_empty() {
            let target = Target { priors, intensity: Some(&short), ..Target::lensed(engine, count) };
            requests.push(Request::kept(target, joint.starts(), 1.0));
        }
        let sampled = sampling::sample(&stage, &requests, Search::AsNeeded)?;

        let each = found.events.iter().zip(&requests).zip(&sampled.estimates);
        let alone = each.map(|((event, Request { target, .. }), estimate)| {
            let ln_weight = |sample: &[Source], _: &[Overlap]| {
                self.sampled.model.unlensed(Apparent::of(&sample[0].binary)).ln()
            };
            let own = &event.unlensed.samples;
            let held =
                own.image(0).filter(|source| self.sampled.model.unlensed(Apparent::of(&source.binary)) > 0.0);
            Ok(Alone {
                evidence: estimate.as_ref().map(|estimate| estimate.evidence),
                fault: estimate.as_ref().map(|it| self.audit(target, it, ln_weight)).transpose()?.flatten(),
                share_held: held.count() as f64 / own.len() as f64,
            })
        });
        let (alone, mut together, mut error) =
            (alone.collect::<Result<_>>()?, Together::default(), sampled.error);
        if let Some(Some(estimate)) = sampled.estimates.get(count)
            && let Some((factor, posterior)) = self.correct(&stage, estimate, &short, all)?
        {
            let ln_weight = |sample: &[Source], overlaps: &[Overlap]| {
                let fit = Fit::new(sample, overlaps, engine.distinguishes_image_types());
                let ln_sum = short.place(fit.pattern).map(|place| short.ln_sum(place, fit.seen, &fit.later));
                ln_sum.unwrap_or(f64::NEG_INFINITY) + self.sampled.ln_delay_widths(count - 1)
            };
            together = Together {
                evidence: Some(estimate.evidence.times(factor)),
                fault: self.audit(&requests[count].target, estimate, ln_weight)?,
                obstacle: obstacle(&short, &fits),
                posterior,
                is_outside,
                of_catalogue: is_listed.then_some(factor.error),
            };
            error = if is_listed { error } else { error.hypot(factor.error) };
        }
        let averaging = self.averaging(&together.posterior, &sampled.estimates[..count]);
        Ok(Evidences { alone, together, averaging, error })
    }

    /// From the posterior of the `lensed` merger, and those of the events `alone`.
    fn averaging(&self, lensed: &LensPosterior, alone: &[Option<Estimate>]) -> LnEvidence {
        let (model, precess) = (&self.sampled.model, self.engine.model.precesses());
        let Some(table) = &model.population.hyperparameters else { return LnEvidence::default() };
        let merger = |(binary, ln_stretch)| self.sampled.merger(binary, ln_stretch, precess);
        let mut draws = vec![Vec::from_iter(lensed.binaries().take(REWEIGHTED).map(merger))];
        draws.extend(alone.iter().map(|estimate| {
            let binaries =
                estimate.iter().flat_map(|it| it.samples.spread(REWEIGHTED)).map(|it| &it[0].binary);
            binaries
                .map(|it| merger((it, model.mergers.shell(it.luminosity_distance.ln()).ln_stretch)))
                .collect()
        }));
        Gains::new(table, &model.mergers, &draws).ln_ratio(1..=alone.len())
    }

    /// What `all` the arrangements of a catalogue count for, on average over some `pilots`. One that fits perfectly counts for 1, if
    /// its other images would be missed.
    fn rows_that_fit(&self, all: &[(Pattern, Vec<Arrangement>)], pilots: &[Fit]) -> f64 {
        let of_pilot = |fit: &Fit| {
            let own = all.iter().filter(|(pattern, _)| *pattern == fit.pattern).flat_map(|(_, list)| list);
            let near = own.map(|each| (each, fit.deficit(each))).filter(|(_, deficit)| *deficit < 2.0 * FITS);
            let missed = |each| chance_unseen(each, fit.first_snr / self.thresholds[0]);
            near.map(|(each, deficit)| {
                self.sampled.model.nearness(each, fit.seen) * missed(each) * (-deficit).exp()
            })
            .sum::<f64>()
        };
        pilots.par_iter().map(of_pilot).collect::<Vec<_>>().iter().sum::<f64>() / pilots.len() as f64
    }

    /// The lenses that a catalogue may have missed, which fit some `pilots`.
    fn unlisted(&self, pilots: &[Fit]) -> Vec<Arrangement> {
        let [most, least] =
            self.sampled.priors[Parameter::RelativeMagnification].bounds().map(|it| it.powf(-0.5));
        let best = |fit: &Fit, event: usize| {
            let own = fit.later.get(event.wrapping_sub(1));
            own.map_or(1.0, |it| {
                (it.data.re / it.template).min(most * (1.0 - 1e-9)).max(least * (1.0 + 1e-9))
            })
        };
        let samples = pilots.iter().map(|fit| (std::array::from_fn(|event| best(fit, event)), fit.pattern));
        self.sampled.model.unlisted(&self.times(), &Vec::from_iter(samples), ROWS[1])
    }

    fn times(&self) -> Vec<f64> {
        self.engine.analysis.images.iter().map(|image| image.trigger_time.seconds()).collect()
    }

    /// Adds an arrangement to the list of its pattern, if the priors' bounds allow it.
    fn add(&self, lists: &mut Vec<(Pattern, Vec<Arrangement>)>, each: Arrangement) {
        let (bounds, count) =
            (self.sampled.priors[Parameter::RelativeMagnification], self.engine.analysis.images.len());
        if each.amplitudes[1..count].iter().all(|amplitude| bounds.contains(amplitude.powi(-2))) {
            let pattern =
                pattern(each.morse_phases.into_iter().take(count), self.engine.distinguishes_image_types());
            match lists.iter_mut().find(|(listed, _)| *listed == pattern) {
                Some((_, list)) => list.push(each),
                None => lists.push((pattern, vec![each])),
            }
        }
    }

    /// The priors, with magnifications that span those of the `short` list. Those only guide the engine's draws.
    fn spanning(&self, short: &Lensed) -> Result<Priors> {
        let (mut priors, count) = (self.sampled.priors, self.engine.analysis.images.len());
        let amplitudes =
            short.lists.iter().flat_map(|(_, list)| list).flat_map(|it| &it.amplitudes[1..count]);
        if let Some([low, high]) =
            union(amplitudes.map(|amplitude| [0.99, 1.01].map(|it| it / amplitude.powi(2))))
        {
            priors.set(Parameter::RelativeMagnification, Prior::new(Shape::LogUniform, low, high)?)?;
        }
        Ok(priors)
    }

    /// What the audit of a weighted target finds. The log of the weight is given for a sample and its overlaps, without the
    /// source's factor.
    fn audit(
        &self,
        target: &Target,
        estimate: &Estimate,
        ln_weight: impl Fn(&[Source], &[Overlap]) -> f64,
    ) -> Result<Option<Doubt>> {
        // The evidence is a sum over the patterns, and so their number times a mean.
        let ln_patterns = target.intensity.map_or(0.0, |intensity| (intensity.patterns() as f64).ln());
        let fault = Checked::of(target, estimate)?.audit_of(target, estimate, |sample, overlaps| {
            let of_source =
                self.sampled.ln_factor_of_sample(&sample[0].binary, self.engine.model.precesses());
            overlaps[0].ln_likelihood_ratio() + ln_weight(sample, overlaps) + of_source + ln_patterns
        });
        Ok(fault.map(|doubt| Doubt { message: format!("for the odds, {}", doubt.message), ..doubt }))
    }

    /// One draw of all the arrangements that the priors' bounds allow, by pattern.
    fn arrangements(&self, stage: &Stage, draw: usize) -> Vec<(Pattern, Vec<Arrangement>)> {
        let (model, seed) = (&self.sampled.model, stage.generator(&format!("lenses {draw}")).next_u64());
        let mut lists = Vec::new();
        model.each(&self.times(), SOLVED, seed, |each| self.add(&mut lists, each));
        // In this order a short list covers the magnifications evenly.
        for (_, list) in &mut lists {
            list.sort_unstable_by(|a, b| a.amplitudes[1].total_cmp(&b.amplitudes[1]));
        }
        lists
    }

    /// The log of the factor that takes an `estimate` from the `short` list to `all` the arrangements, and the lens that it
    /// implies; `None` if the factor is zero.
    fn correct(
        &self,
        stage: &Stage,
        estimate: &Estimate,
        short: &Lensed,
        mut all: Vec<(Pattern, Vec<Arrangement>)>,
    ) -> Result<Option<(LnEvidence, LensPosterior)>> {
        let (&Self { engine, networks, thresholds, .. }, samples) = (self, &estimate.samples);
        let (model, fits) = (&self.sampled.model, Fit::of(estimate, engine));
        let correction = Correction { model, networks, thresholds, short, fits, samples };
        // A closer correction would not help an evidence that is rougher itself.
        let allowed = CORRECTION_SHARE * engine.target_error.max(estimate.evidence.error);
        let mut weighted = Weighted::default();
        for draw in 1..=MOST_DRAWS {
            correction.add(&all, stage, &mut weighted)?;
            let is_last = draw == MOST_DRAWS || model.is_listed();
            if weighted.ln_factor().is_none_or(|factor| factor.error <= allowed) || is_last {
                break;
            }
            stage.report(0)?;
            // One draw takes tens of megabytes.
            drop(all);
            all = self.arrangements(stage, draw);
        }
        Ok(weighted
            .ln_factor()
            .map(|factor| (factor, weighted.posterior(samples.len(), samples.images(), stage))))
    }
}

/// What rules out every one of some samples, if anything does.
fn obstacle(short: &Lensed, fits: &[Fit]) -> Option<Obstacle> {
    let mut typed =
        fits.iter().filter_map(|fit| Some((fit, &short.lists[short.place(fit.pattern)?].1))).peekable();
    if typed.peek().is_none() {
        return Some(Obstacle::MorsePhases);
    }
    (!typed.any(|(fit, list)| list.iter().any(|each| fit.deficit(each) < FITS)))
        .then_some(Obstacle::Brightness)
}
