//! From the engine's estimates to a run's outcome.

use rayon::prelude::*;

use super::estimate::Estimate;
use super::image_types::{self, Saddle};
use super::intervals;
use super::odds::Odds;
use super::paper::FEWEST_EFFECTIVE;
use super::sampling::{self, Request, Search};
use super::target::Target;
use super::together::{Step, starts_of_joint};
use super::{Combination, Engine, EventAnalysis, Outcome, Posterior};
use crate::data;
use crate::data::{
    Doubt, Image, ImageSummary, Interval, Method, Provenance, Result, StepSummary, Summary, TypeTwo,
};

pub(super) fn outcome(engine: &Engine, combination: Combination, odds: Option<Odds>) -> Result<Outcome> {
    let (analysis, Combination { events, steps, ln_coherence_ratio, .. }) = (engine.analysis, &combination);
    let alone =
        events.iter().enumerate().map(|(index, event)| (Target::event(engine, index), &event.unlensed));
    let together = (2..).zip(steps).map(|(count, step)| (Target::lensed(engine, count), &step.estimate));
    let posteriors: Vec<_> = (alone.chain(together).collect::<Vec<_>>().into_par_iter())
        .map(|(target, estimate)| posterior(&target, estimate))
        .collect();
    let (mut alone, snrs): (Vec<Posterior>, Vec<f64>) = posteriors.into_iter().unzip();
    let mut together = alone.split_off(events.len());
    bound_unresolved_skies(&alone[0], &mut together);

    let (saddles, of_types) = saddles_together(engine, &combination)?;
    let image = |index: usize| {
        let summary = event_summary(&analysis.images[index], &events[index], &alone[index]);
        ImageSummary {
            optimal_snr: snrs[index],
            type_ii_joint: saddles.get(index).copied().flatten().map(type_two),
            ..summary
        }
    };
    let step = |index: usize| step_summary(&analysis.images[index + 1], &steps[index], &together[index]);
    let checks =
        events.iter().map(|event| &event.diagnostics).chain(steps.iter().map(|step| &step.diagnostics));
    let doubts = analysis.warnings.iter().map(Doubt::of_input).chain(combination.doubts.iter().cloned());
    let doubts = doubts.chain(of_types).chain(odds.iter().flat_map(|odds| odds.doubts.iter().cloned()));
    let (ln_odds, ln_bayes_factor) =
        (odds.as_ref().map(|odds| odds.ln_odds), odds.as_ref().and_then(Odds::ln_bayes_factor));
    let provenance = Provenance::new(analysis, engine.options, engine.tracker.likelihood_calls());
    let summary = Summary {
        log_coherence_ratio: steps.first().map(|_| ln_coherence_ratio.value),
        log_coherence_ratio_err: steps.first().map(|_| ln_coherence_ratio.error),
        log_odds: ln_odds.map(|odds| odds.value),
        log_odds_err: ln_odds.map(|odds| odds.error),
        log_lensing_bayes_factor: ln_bayes_factor.map(|factor| factor.value),
        log_lensing_bayes_factor_err: ln_bayes_factor.map(|factor| factor.error),
        log_prior_odds: odds.as_ref().and_then(|odds| odds.ln_prior_odds).map(|prior| prior.value),
        odds: odds.as_ref().map(|odds| odds.summary.clone()),
        steps: (0..steps.len()).map(step).collect(),
        largest_compression_error: checks.map(|checks| checks.compression_error).fold(0.0, f64::max),
        ..Summary::new((0..events.len()).map(image).collect(), doubts.collect(), provenance)
    };
    Ok(Outcome {
        summary,
        alone,
        together,
        lens: odds.map(|odds| odds.posterior.columns()).unwrap_or_default(),
        lens_tests: Vec::new(),
        adjusted: None,
    })
}

/// A target's posterior, and the median optimal SNR of its last image.
fn posterior(target: &Target, estimate: &Estimate) -> (Posterior, f64) {
    let (overlaps, count) = (estimate.overlaps(), target.images.len());
    let snr = Interval::of(overlaps.chunks(count).map(|sample| sample[count - 1].optimal_snr())).median;
    (Posterior::new(target.images, estimate.samples.clone(), estimate.ln_likelihoods().collect()), snr)
}

/// A handful of samples can give a sky map far wider than the one that they were drawn from. That one is then
/// the better answer.
fn bound_unresolved_skies(first: &Posterior, together: &mut [Posterior]) {
    let mut before = first;
    for posterior in together {
        if posterior.samples.distinct() < FEWEST_EFFECTIVE && posterior.sky_area(0.9) > before.sky_area(0.9) {
            posterior.sky = before.sky.clone();
        }
        before = posterior;
    }
}

/// For each image, whether it is a saddle given all of them. It is empty if that cannot be told. The doubts of those
/// numbers come with them.
fn saddles_together(
    engine: &Engine,
    Combination { events, steps, joint, .. }: &Combination,
) -> Result<(Vec<Option<Saddle>>, Vec<Doubt>)> {
    let Some(all) = steps.last().filter(|_| engine.distinguishes_image_types()) else {
        return Ok(Default::default());
    };
    let (target, mut estimate) = (Target::lensed(engine, events.len()), all.estimate.clone());
    estimate.evidence = *joint;
    // A rare type's evidence is divided by the joint one. The paper's is too rough for that, so it is redone.
    if engine.options.method == Method::Paper {
        let starts = starts_of_joint(&Vec::from_iter(events.iter().map(|event| event.unlensed.starts())));
        let request = Request::kept(target.clone(), starts, 0.0);
        estimate = sampling::sample(&target.stage, &[request], Search::AsNeeded)?.all()?.remove(0);
    }
    image_types::together(&target, &estimate)
}

fn type_two(saddle: Saddle) -> TypeTwo {
    TypeTwo {
        probability: saddle.probability,
        log_bayes_factor: saddle.ln_bayes_factor.value,
        log_bayes_factor_err: saddle.ln_bayes_factor.error,
    }
}

/// What an event's samples and its imported posterior say by themselves.
pub(super) fn posterior_summary(
    image: &Image,
    posterior: &Posterior,
    piled_against: Vec<String>,
) -> ImageSummary {
    let stated = image.posterior.as_ref().and_then(|imported| imported.log_bayes_factor);
    ImageSummary {
        name: image.name.clone(),
        trigger_time: image.trigger_time.seconds(),
        log_bayes_factor: stated.unwrap_or_default().0,
        log_bayes_factor_err: stated.unwrap_or_default().1,
        evidence_imported: stated.is_some(),
        imported_log_bayes_factor: stated.map(|(value, _)| value),
        imported_log_bayes_factor_err: stated.map(|(_, error)| error),
        sky_area_90: posterior.sky_area(0.9),
        optimal_snr: 0.0,
        effective_samples: posterior.samples.distinct(),
        parameters: intervals(&posterior.samples),
        piled_against,
        type_ii_alone: None,
        type_ii_joint: None,
        microlensing: None,
    }
}

/// The same, with what the analysis of its strain found.
pub(super) fn event_summary(image: &Image, event: &EventAnalysis, posterior: &Posterior) -> ImageSummary {
    let evidence = event.unlensed.evidence;
    ImageSummary {
        log_bayes_factor: evidence.value,
        log_bayes_factor_err: evidence.error,
        evidence_imported: false,
        effective_samples: event.unlensed.effective_samples,
        type_ii_alone: event.lensed.as_ref().map(|lensed| type_two(lensed.saddle)),
        ..posterior_summary(image, posterior, event.diagnostics.piled.clone())
    }
}

fn step_summary(image: &Image, Step { estimate, diagnostics }: &Step, posterior: &Posterior) -> StepSummary {
    let index = estimate.samples.images() - 1;
    let (lensing, delay) = (estimate.samples.lensing(index), posterior.trigger_delay(index));
    let evidence = estimate.evidence;
    StepSummary {
        image: image.name.clone(),
        log_conditioned_bayes_factor: evidence.value,
        log_conditioned_bayes_factor_err: evidence.error,
        effective_samples: estimate.effective_samples,
        delta_n_probability: estimate.samples.morse_differences(index),
        image_types: data::image_types(data::likeliest_phase(estimate.samples.morse_differences(index)))
            .into(),
        sky_area_90: posterior.sky_area(0.9),
        relative_magnification: Interval::of(lensing.clone().map(|lensing| lensing.relative_magnification)),
        delta_t: Interval::of(lensing.map(|lensing| delay + lensing.delay_offset)),
        parameters: intervals(&posterior.samples),
        piled_against: diagnostics.piled.clone(),
    }
}
