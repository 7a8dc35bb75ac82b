//! The integrals of the odds, which start from the posteriors that the priors gave.

use lensfold_kernel::Source;
use lensfold_kernel::likelihood::Overlap;
use lensfold_kernel::prior::{Parameter, Prior, Priors, Shape};
use rand_core::Rng;

use super::correction::{Correction, LensPosterior, Weighted};
use super::intensities::{Fit, Lensed, PILOTS, Pattern, Unlensed, pattern};
use super::source_weight::SourceWeight;
use crate::data::{Doubt, LensModel, LnEvidence, Result, union};
use crate::inference::audit::Checked;
use crate::inference::estimate::Estimate;
use crate::inference::sampling::{self, Request, Search};
use crate::inference::stage::Stage;
use crate::inference::target::Target;
use crate::inference::{Combination, Engine};
use crate::population::{Apparent, Arrangement, Counts, Lenses, Model, Networks};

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
}

/// The evidences of the odds.
pub(super) struct Evidences {
    pub alone: Vec<Alone>,
    pub together: Together,
    /// That of the log of their ratio.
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
        let (all, fits) = (self.arrangements(&stage, 0), Fit::of(&joint.few(ASKED), engine));
        let pilots = &fits[..PILOTS.min(fits.len())];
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
            };
            error = error.hypot(factor.error);
        }
        Ok(Evidences { alone, together, error })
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
        let times: Vec<f64> =
            self.engine.analysis.images.iter().map(|image| image.trigger_time.seconds()).collect();
        let (bounds, has_types) =
            (self.sampled.priors[Parameter::RelativeMagnification], self.engine.distinguishes_image_types());
        let mut lists = Vec::<(Pattern, Vec<Arrangement>)>::new();
        let add = |each: Arrangement| {
            if each.amplitudes[1..times.len()].iter().all(|amplitude| bounds.contains(amplitude.powi(-2))) {
                let pattern = pattern(each.morse_phases.into_iter().take(times.len()), has_types);
                match lists.iter_mut().find(|(listed, _)| *listed == pattern) {
                    Some((_, list)) => list.push(each),
                    None => lists.push((pattern, vec![each])),
                }
            }
        };
        match (model.population.lens, &times[..]) {
            (lens, &[first, second]) => model.pairs([first, second], &Lenses::fine(lens, seed)).for_each(add),
            (LensModel::Ellipsoid, _) => model.sets(&times, SOLVED, seed).into_iter().for_each(add),
            (LensModel::Sphere, _) => {}
        }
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
            if weighted.ln_factor().is_none_or(|factor| factor.error <= allowed) || draw == MOST_DRAWS {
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
