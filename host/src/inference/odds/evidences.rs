//! The integrals of the odds, each bridged from the posterior that the priors gave.

use lensfold_kernel::Source;
use lensfold_kernel::inference::Intensity;
use lensfold_kernel::likelihood::Overlap;
use lensfold_kernel::prior::Parameter;
use rand_core::Rng;

use super::correction::{Correction, LensPosterior, Weighted};
use super::intensities::{Fit, Lensed, PILOTS, Pattern, Unlensed, pattern};
use super::source_weight::SourceWeight;
use crate::data::{LensModel, LnEvidence, Samples, resample};
use crate::inference::audit::Checked;
use crate::inference::engine::Terrain;
use crate::inference::event::joint_terrain;
use crate::inference::target::Target;
use crate::inference::{Combination, Engine, EventAnalysis, TENSION};
use crate::sampling::{Estimate, Goal, Stage, blend};
use crate::tools::population::{Apparent, Arrangement, Counts, Lenses, Model, Networks};
use crate::{Doubt, Error, Result};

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
/// The batches for an evidence in the far tails of the joint posterior. One that has not settled by then seldom does.
const BATCHES_IN_TAILS: usize = 4;

/// What all the integrals share.
pub(super) struct Assumptions<'a> {
    pub engine: &'a Engine<'a>,
    /// For the priors that are sampled here, and for those that the analysis gave.
    pub sampled: SourceWeight,
    pub given: SourceWeight,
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
    /// The events do not look like one source at all.
    Disagreement,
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

impl Together {
    pub fn is_bound(&self) -> bool {
        self.evidence.is_none() || self.obstacle.is_some()
    }
}

/// Some `samples` again, each as often as its weight says.
fn reweighted(samples: &Samples, weights: &[f64], rng: &mut impl Rng) -> Samples {
    if !weights.iter().sum::<f64>().is_normal() {
        return samples.clone();
    }
    let chosen = resample(weights, samples.len(), rng);
    Samples::new(samples.images(), chosen.into_iter().flat_map(|place| samples.get(place)).copied().collect())
}

impl Engine<'_> {
    /// The expected numbers, to their share of the error.
    pub(super) fn counts(&self, model: &Model, networks: &Networks) -> Result<Counts> {
        let seed = self.stage("the expected numbers".into()).generator("counts").next_u64();
        Counts::new(model, networks, COUNTS_SHARE * self.target_error, seed)
    }
}

impl Assumptions<'_> {
    /// The evidence of a target under an intensity, and what its audit finds; `None` if the intensity is zero wherever
    /// the `start` leads. The log of its weight is also given, for a sample and its overlaps, without the source's factor.
    fn bridge(
        &self,
        target: &Target,
        (intensity, ln_weight): (&dyn Intensity, impl Fn(&[Source], &[Overlap]) -> f64),
        start: [&Samples; 2],
        goal: Goal,
    ) -> Result<Option<(Estimate, Option<Doubt>)>> {
        let target = target.weighted(intensity, self.sampled.priors);
        let estimate = match target.converge(&[blend(&start.map(|samples| (samples, 1.0)))], None, goal) {
            Err(Error::Kernel(lensfold_kernel::Error::Undefined(_))) => return Ok(None),
            found => found?,
        };
        // The evidence is a sum over the patterns, and so their number times a mean.
        let ln_patterns = (intensity.patterns() as f64).ln();
        let fault = Checked::of(&target, &estimate)?.audit_of(&target, &estimate, |sample, overlaps| {
            let of_source =
                self.sampled.ln_factor_of_sample(&sample[0].binary, self.engine.model.precesses());
            overlaps[0].ln_likelihood_ratio() + ln_weight(sample, overlaps) + of_source + ln_patterns
        });
        let fault = fault.map(|doubt| Doubt { message: format!("for the odds, {}", doubt.message), ..doubt });
        Ok(Some((estimate, fault)))
    }

    pub fn alone(&self, index: usize, event: &EventAnalysis) -> Result<Alone> {
        let target = Target::event(self.engine, index).focused_on([&event.unlensed]).part("population");
        let own = &event.unlensed.samples;
        let weights = self.given.unlensed(own, self.engine.model.precesses());
        let start = reweighted(own, &weights, &mut target.stage.generator("start"));
        let goal = Goal {
            walkers: if event.terrain == Terrain::Plain { 256 } else { 128 },
            effective_samples: 0.0,
            samples: [0, 2048],
            ..self.engine.goal(event.terrain)
        };
        let ln_weight = |sample: &[Source], _: &[Overlap]| {
            self.sampled.model.unlensed(Apparent::of(&sample[0].binary)).ln()
        };
        let found = self.bridge(&target, (&Unlensed(&self.sampled), ln_weight), [own, &start], goal)?;
        let held =
            own.image(0).filter(|source| self.given.model.unlensed(Apparent::of(&source.binary)) > 0.0);
        Ok(Alone {
            evidence: found.as_ref().map(|(found, _)| found.evidence),
            fault: found.and_then(|(_, fault)| fault),
            share_held: held.count() as f64 / own.len() as f64,
        })
    }

    /// One draw of all the arrangements that the priors' bounds allow, by pattern.
    fn arrangements(&self, stage: &Stage, draw: usize) -> Vec<(Pattern, Vec<Arrangement>)> {
        let (model, seed) = (&self.sampled.model, stage.generator(&format!("lenses {draw}")).next_u64());
        let times: Vec<f64> =
            self.engine.analysis.images.iter().map(|image| image.trigger_time.seconds()).collect();
        let all = match (model.population.lens, &times[..]) {
            (lens, &[first, second]) => model.pairs([first, second], &Lenses::fine(lens, seed)),
            (LensModel::Ellipsoid, _) => model.sets(&times, SOLVED, seed),
            (LensModel::Sphere, _) => Vec::new(),
        };
        let (bounds, has_types) =
            (self.sampled.priors[Parameter::RelativeMagnification], self.engine.distinguishes_image_types());
        let mut lists = Vec::<(Pattern, Vec<Arrangement>)>::new();
        for each in all {
            if each.amplitudes[1..times.len()].iter().all(|amplitude| bounds.contains(amplitude.powi(-2))) {
                let pattern = pattern(each.morse_phases.into_iter().take(times.len()), has_types);
                match lists.iter_mut().find(|(listed, _)| *listed == pattern) {
                    Some((_, list)) => list.push(each),
                    None => lists.push((pattern, vec![each])),
                }
            }
        }
        // In this order a short list covers the magnifications evenly.
        lists
            .iter_mut()
            .for_each(|(_, list)| list.sort_by(|a, b| a.amplitudes[1].total_cmp(&b.amplitudes[1])));
        lists
    }

    pub fn together(&self, found: &Combination) -> Result<Together> {
        let (engine, count) = (self.engine, found.events.len());
        let (target, joint) = (
            engine.lensed(&found.events, count).part("population"),
            &found.steps[count - 2].estimate.samples,
        );
        let (rng, mut all) = (&mut target.stage.generator("short list"), self.arrangements(&target.stage, 0));
        let asked = joint.chosen(ASKED, rng);
        let fits = Fit::of(&target, &asked)?;
        let short =
            Lensed::new(&self.sampled, &all, &fits[..PILOTS.min(fits.len())], self.thresholds[0], rng);
        if short.lists.is_empty() {
            return Ok(Together::default());
        }
        let obstacle = obstacle(&short, &fits)
            .or((found.ln_coherence_ratio.value < 10.0 * TENSION).then_some(Obstacle::Disagreement));

        let weight = |(fit, source): (&Fit, &Source)| {
            let list = short.place(fit.pattern).map_or(&[][..], |place| &short.lists[place].1);
            let sum: f64 = list
                .iter()
                .map(|each| self.given.model.lensed(each, fit.seen) * (-fit.deficit(each)).exp())
                .sum();
            sum * self.given.ln_factor_of_sample(&source.binary, engine.model.precesses()).exp()
        };
        // The root of the weights, so that a few samples do not take it all.
        let weights: Vec<f64> = fits.iter().zip(asked.image(0)).map(weight).map(f64::sqrt).collect();
        let goal = engine.goal(joint_terrain(&found.events));
        let goal = match obstacle {
            None => Goal { effective_samples: 0.4 * goal.effective_samples, ..goal },
            Some(_) => Goal {
                batch: 2,
                most_batches: BATCHES_IN_TAILS,
                walkers: 160,
                thorough: true,
                effective_samples: 0.0,
                ..goal
            },
        };
        let agree = obstacle.is_none() && found.ln_coherence_ratio.value > TENSION;
        let focused = if agree {
            target.focused_on(found.events.iter().map(EventAnalysis::as_image))
        } else {
            target.clone()
        };
        let ln_weight = |sample: &[Source], overlaps: &[Overlap]| {
            let fit = Fit::new(sample, overlaps, engine.distinguishes_image_types());
            let ln_sum = short.place(fit.pattern).map(|place| short.ln_sum(place, fit.seen, &fit.later));
            ln_sum.unwrap_or(f64::NEG_INFINITY) + self.sampled.ln_delay_widths(count - 1)
        };
        let Some((estimate, fault)) =
            self.bridge(&focused, (&short, ln_weight), [joint, &reweighted(&asked, &weights, rng)], goal)?
        else {
            return Ok(Together::default());
        };

        let correction = Correction {
            model: &self.sampled.model,
            networks: self.networks,
            thresholds: self.thresholds,
            short: &short,
            fits: Fit::of(&target, &estimate.samples)?,
            samples: &estimate.samples,
        };
        // A closer correction would not help an evidence that is rougher itself.
        let allowed = CORRECTION_SHARE * engine.target_error.max(estimate.evidence.error);
        let mut weighted = Weighted::default();
        for draw in 1..=MOST_DRAWS {
            correction.add(&all, &target.stage, &mut weighted)?;
            if weighted.ln_factor().is_none_or(|factor| factor.error <= allowed) || draw == MOST_DRAWS {
                break;
            }
            target.stage.report(0)?;
            all = self.arrangements(&target.stage, draw);
        }
        Ok(weighted.ln_factor().map_or_else(Together::default, |factor| Together {
            evidence: Some(estimate.evidence.times(factor)),
            fault,
            obstacle,
            posterior: weighted.posterior(estimate.samples.len(), count, &target.stage),
        }))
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
