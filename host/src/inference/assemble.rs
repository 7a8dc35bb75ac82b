//! From evidences and samples to a run's outcome, with its checks and warnings.

use bumpalo::Bump;
use lensfold_kernel::likelihood::Overlap;
use rayon::prelude::*;

use super::alone::{Alone, best_measured};
use super::diagnostics::{self, CompressionError};
use super::image_types::{self, Saddle};
use super::paper::FEWEST_EFFECTIVE;
use super::session::{Network, Session};
use super::{Estimate, LnEvidence, Method, Samples, Together};
use crate::summary::{FORMAT_VERSION, ImageSummary, Interval, StepSummary, Summary, TypeTwo};
use crate::{Image, Outcome, Posterior, Result};

/// A larger difference between the compressed and full log likelihoods gets a warning.
const COMPRESSION_TOLERANCE: f64 = 0.1;

/// A posterior with what its checks found.
struct Checked {
    posterior: Posterior,
    /// The median optimal SNR of its last image.
    snr: f64,
    compression: CompressionError,
    piled: Vec<String>,
}

fn check(session: &Session, network: &Network, images: &[Image], samples: &Samples) -> Result<Checked> {
    let overlaps = diagnostics::overlaps(network, samples)?;
    let each = || overlaps.chunks(images.len());
    let ln_likelihoods = each().map(|sample| sample.iter().map(Overlap::ln_likelihood_ratio).sum()).collect();
    Ok(Checked {
        snr: Interval::of(each().map(|sample| sample[images.len() - 1].optimal_snr())).median,
        compression: diagnostics::compression_error(session, network, images, samples)?,
        piled: diagnostics::piled_edges(network.priors, samples),
        posterior: Posterior::new(images, samples.clone(), ln_likelihoods),
    })
}

pub(super) fn outcome(
    session: &Session,
    lensed: &Network,
    alone: Vec<Alone>,
    together: Together,
) -> Result<Outcome> {
    let (analysis, count, memory) = (session.analysis, alone.len(), Bump::new());
    let unlensed = session.unlensed_network(&memory)?;
    let singles =
        alone.iter().enumerate().map(|(index, event)| (&unlensed, index..index + 1, &event.unlensed.samples));
    let sets = together.steps.iter().enumerate().map(|(step, set)| (lensed, 0..step + 2, &set.samples));
    let checked: Vec<_> = (singles.chain(sets).collect::<Vec<_>>().into_par_iter())
        .map(|(network, part, samples)| {
            check(session, &network.part(part.clone()), &analysis.images[part], samples)
        })
        .collect();
    let mut singles: Vec<Checked> = checked.into_iter().collect::<Result<_>>()?;
    let mut sets = singles.split_off(count);
    bound_unresolved_skies(&singles[0].posterior, &mut sets);

    // The compression's errors are systematic, so those of the numerator and the denominator partly cancel.
    let compression_bias = sets.last().map_or(0.0, |all| {
        all.compression.mean - singles.iter().map(|one| one.compression.mean).sum::<f64>()
    });
    let ln_c = together.ln_coherence_ratio.times(LnEvidence { value: 0.0, error: compression_bias.abs() });
    let largest_difference =
        singles.iter().chain(&sets).map(|checked| checked.compression.largest).fold(0.0, f64::max);

    let mut warnings = analysis.warnings.clone();
    for ((image, event), checked) in analysis.images.iter().zip(&alone).zip(&singles) {
        warnings.extend(event.warnings.iter().cloned());
        warnings.extend(piled_warning(&format!("{} alone", image.name), &checked.piled));
        let posterior = together.steps.last().filter(|_| ln_c.value > 0.0).unwrap_or(&event.unlensed);
        warnings.extend(diagnostics::overlong_signals(
            image,
            analysis.waveform.minimum_frequency,
            posterior.samples.image(0),
        ));
    }
    for (image, checked) in analysis.images[1..].iter().zip(&sets) {
        warnings.extend(piled_warning(&format!("the images up to {}", image.name), &checked.piled));
    }
    if largest_difference > COMPRESSION_TOLERANCE {
        warnings.push(format!(
            "the compressed log likelihood is up to {largest_difference:.2} from the full one"
        ));
    }
    let doubts = doubts(session, &alone, &together);
    let reliable = doubts.is_empty() && together.reliable && alone.iter().all(|event| event.consistent);
    warnings.extend(together.warnings.iter().cloned().chain(doubts));

    let saddles = saddles_together(session, lensed, &alone, &together)?;
    let images = (analysis.images.iter().zip(&alone).zip(&singles).zip(saddles))
        .map(|(((image, event), checked), saddle)| image_summary(image, event, checked, saddle))
        .collect();
    let steps = (analysis.images[1..].iter().zip(&together.steps).zip(&sets))
        .map(|((image, step), checked)| step_summary(image, step, checked))
        .collect();
    let summary = Summary {
        format_version: FORMAT_VERSION,
        log_coherence_ratio: Some(ln_c.value).filter(|_| count > 1),
        log_coherence_ratio_err: Some(ln_c.error).filter(|_| count > 1),
        reliable,
        images,
        steps,
        warnings,
        largest_compression_error: largest_difference,
        overlap_only: false,
        provenance: crate::summary::Provenance::new(analysis, session.options, session.likelihood_calls()),
    };
    let posteriors = |checked: Vec<Checked>| checked.into_iter().map(|checked| checked.posterior).collect();
    Ok(Outcome { summary, alone: posteriors(singles), together: posteriors(sets) })
}

/// A handful of samples can give a sky map far wider than the one that they were drawn from. That one is then
/// the better answer.
fn bound_unresolved_skies(first: &Posterior, sets: &mut [Checked]) {
    let mut before = first;
    for Checked { posterior, .. } in sets {
        if posterior.samples.effective() < FEWEST_EFFECTIVE && posterior.sky_area(0.9) > before.sky_area(0.9)
        {
            posterior.sky = before.sky.clone();
        }
        before = posterior;
    }
}

fn piled_warning(what: &str, edges: &[String]) -> Option<String> {
    (!edges.is_empty()).then(|| {
        format!("{what}: the posterior is piled against the prior's edge at {}", edges.join(" and "))
    })
}

/// The reasons not to trust the stated errors.
fn doubts(session: &Session, alone: &[Alone], together: &Together) -> Vec<String> {
    let names = session.analysis.images.iter().map(|image| &image.name);
    let singles = names.clone().zip(alone).map(|(name, event)| (format!("{name} alone"), &event.unlensed));
    let sets =
        names.skip(1).zip(&together.steps).map(|(name, step)| (format!("the images up to {name}"), step));
    let mut doubts = Vec::new();
    for (what, _) in singles.chain(sets).filter(|(_, estimate)| !estimate.well_mixed) {
        doubts.push(format!("{what}: the sampler mixed too slowly for its error to be trusted"));
    }
    let imported: f64 =
        alone[1..].iter().filter_map(|event| event.stated).map(|stated| stated.error.powi(2)).sum();
    let own = if alone.len() > 1 {
        (together.ln_coherence_ratio.error.powi(2) - imported).max(0.0).sqrt()
    } else {
        alone[0].unlensed.evidence.error
    };
    if session.options.method == Method::Converged && own > session.target_error {
        doubts.push(format!(
            "the error could not be brought below {own:.2}; the target was {}",
            session.target_error
        ));
    }
    doubts
}

/// For each image, whether it is a saddle given all of them, if that can be told.
fn saddles_together(
    session: &Session,
    network: &Network,
    alone: &[Alone],
    together: &Together,
) -> Result<Vec<Option<Saddle>>> {
    let Some(all) = together.steps.last().filter(|_| session.distinguishes_image_types()) else {
        return Ok(vec![None; alone.len()]);
    };
    // A rare type's evidence is divided by the joint one. The paper's is too rough for that, so it is redone.
    let anchor = best_measured(alone.iter().map(Alone::as_lensed));
    let joint = if session.options.method == Method::Paper {
        let guess = super::bridge::blend(
            &alone.iter().map(|event| (&event.as_lensed().samples, 1.0)).collect::<Vec<_>>(),
        );
        let problem = network.problem(lensfold_kernel::inference::Hypothesis::Lensed, anchor)?;
        super::bridge::estimate(
            &mut session.stage("the images' types".into()),
            &problem,
            &guess,
            session.error_share(),
        )?
    } else {
        let value = together.steps.iter().map(|step| step.evidence.value).sum::<f64>()
            + alone[0].as_lensed().evidence.value;
        Estimate { evidence: LnEvidence { value, ..all.evidence }, ..all.clone() }
    };
    (0..alone.len())
        .map(|image| {
            image_types::together(session, network, (image, anchor), joint.evidence, &joint.samples).map(Some)
        })
        .collect()
}

fn image_summary(image: &Image, event: &Alone, checked: &Checked, together: Option<Saddle>) -> ImageSummary {
    let type_two = |saddle: Saddle| TypeTwo {
        probability: saddle.probability,
        log_bayes_factor: saddle.ln_bayes_factor.value,
        log_bayes_factor_err: saddle.ln_bayes_factor.error,
    };
    ImageSummary {
        name: image.name.clone(),
        trigger_time: image.trigger_time.seconds(),
        log_bayes_factor: event.evidence().value,
        log_bayes_factor_err: event.evidence().error.hypot(checked.compression.mean),
        evidence_imported: event.stated.is_some(),
        sky_area_90: checked.posterior.sky_area(0.9),
        optimal_snr: checked.snr,
        effective_samples: event.unlensed.samples.effective(),
        parameters: checked.posterior.intervals(),
        piled_against: checked.piled.clone(),
        type_ii_alone: event.lensed.as_ref().map(|lensed| type_two(lensed.saddle)),
        type_ii_joint: together.map(type_two),
    }
}

fn step_summary(image: &Image, step: &Estimate, checked: &Checked) -> StepSummary {
    let index = step.samples.images() - 1;
    let (lensing, delay) = (step.samples.lensing(index), checked.posterior.trigger_delay(index));
    let mut delta_n_probability = [0.0; 4];
    for lensing in lensing.clone() {
        delta_n_probability[lensing.delta_n as usize] += 1.0;
    }
    StepSummary {
        image: image.name.clone(),
        log_conditioned_bayes_factor: step.evidence.value,
        log_conditioned_bayes_factor_err: step.evidence.error.hypot(checked.compression.mean),
        effective_samples: step.samples.effective(),
        delta_n_probability: delta_n_probability.map(|count| count / step.samples.len() as f64),
        sky_area_90: checked.posterior.sky_area(0.9),
        relative_magnification: Interval::of(lensing.clone().map(|lensing| lensing.relative_magnification)),
        delta_t: Interval::of(lensing.map(|lensing| delay + lensing.delay_offset)),
        parameters: checked.posterior.intervals(),
        piled_against: checked.piled.clone(),
    }
}
