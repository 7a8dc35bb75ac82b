//! Events that are known only by their posteriors. All that they give is their overlap.

use lensfold_kernel::Source;
use lensfold_kernel::prior::{Parameter, Priors};
use rand_distr::{Distribution, Open01};

use super::samples::{effective_number, resample};
use super::{Options, Samples, diagnostics, reuse};
use crate::overlap::{Overlaps, SCATTER};
use crate::seeds::generator;
use crate::summary::{FORMAT_VERSION, ImageSummary, Provenance, Summary};
use crate::{Analysis, Error, Image, Outcome, Posterior, Result};

/// Fewer effective samples than this give no density.
const FEWEST: f64 = 50.0;
/// The parameters that the overlap depends on.
const COMPARED: [Parameter; 9] = {
    use Parameter::{A1, A2, ChirpMass, Dec, LuminosityDistance, MassRatio, Ra, Tilt1, Tilt2};
    [ChirpMass, MassRatio, A1, A2, Tilt1, Tilt2, Ra, Dec, LuminosityDistance]
};

/// An imported posterior under the analysis' `priors`, and what is doubtful in it. What it lacks is drawn
/// from those priors. If its file does not state its own, they are taken to have the same shapes.
pub(crate) fn reweighted(image: &Image, priors: &Priors, seed: u64) -> Result<(Samples, Vec<String>)> {
    let refuse = |cause: &str| Error::Invalid(format!("{}: {cause}", image.name));
    let posterior =
        image.posterior.as_ref().ok_or_else(|| refuse("it has neither strain nor a posterior"))?;
    let (rng, mut samples) =
        (&mut generator(seed, &format!("{} reweighted", image.name)), posterior.samples.clone());
    for source in &mut samples {
        for &parameter in &posterior.missing {
            if let Some(value) = parameter.in_source(source) {
                *value = priors[parameter].quantile(Open01.sample(rng));
            }
        }
    }
    let ln_ratio = |parameter: Parameter, source: &Source| {
        let (own, value) = (priors[parameter], parameter.of(source).unwrap_or_default());
        let value =
            parameter.period().map_or(value, |turn| own.minimum() + (value - own.minimum()).rem_euclid(turn));
        let is_spin =
            matches!(parameter, Parameter::A1 | Parameter::A2 | Parameter::Tilt1 | Parameter::Tilt2);
        let stated = posterior.priors.map(|stated| stated[parameter].ln_density(value));
        match stated.filter(|stated| stated.is_finite()) {
            _ if own.is_fixed()
                || posterior.missing.contains(&parameter)
                || is_spin && posterior.aligned_spins =>
            {
                0.0
            }
            Some(stated) => own.ln_density(value) - stated,
            None => f64::from(own.contains(value)).ln(),
        }
    };
    let weight = |source: &Source| {
        let ln_weight: f64 = COMPARED.iter().map(|&parameter| ln_ratio(parameter, source)).sum();
        f64::from(priors.admits_masses(&source.binary)) * ln_weight.exp()
    };
    let weights: Vec<f64> = samples.iter().map(weight).collect();
    let Some(effective) = Some(effective_number(&weights)).filter(|&effective| effective >= FEWEST) else {
        return Err(refuse(
            "it has no strain, and under 50 effective samples of its posterior lie within the priors",
        ));
    };

    let mut warnings = Vec::new();
    let outside = weights.iter().filter(|&&weight| weight == 0.0).count() as f64 / weights.len() as f64;
    if outside > 0.05 {
        warnings.push(format!(
            "{}: {:.0}% of its posterior lies outside the priors",
            image.name,
            100.0 * outside
        ));
    }
    let lacking = COMPARED.iter().filter(|parameter| posterior.missing.contains(parameter));
    let lacking: Vec<_> =
        lacking.filter(|&&parameter| !priors[parameter].is_fixed()).map(|each| each.name()).collect();
    if !lacking.is_empty() {
        warnings.push(format!(
            "{}: its posterior lacks {}, so the overlap learns nothing there",
            image.name,
            lacking.join(", ")
        ));
    }
    let chosen = resample(&weights, effective.round() as usize, rng);
    Ok((Samples::new(1, chosen.into_iter().map(|place| samples[place]).collect()), warnings))
}

/// The outcome of an analysis in which some event has no strain.
pub(super) fn outcome(analysis: &Analysis, options: &Options) -> Result<Outcome> {
    let (seed, priors) = (options.seed.unwrap_or(analysis.seed), &analysis.priors);
    let (mut warnings, mut reliable) = (analysis.warnings.clone(), true);
    let (mut images, mut alone) = (Vec::new(), Vec::new());
    for image in &analysis.images {
        let stated = image.posterior.as_ref().and_then(|posterior| posterior.log_bayes_factor);
        let (samples, evidence, imported) = if image.detectors.is_empty() {
            let (samples, doubts) = reweighted(image, priors, seed)?;
            warnings.extend(doubts);
            (samples, stated.unwrap_or_default(), stated.is_some())
        } else {
            let one = Analysis { images: vec![image.clone()], ..analysis.clone() };
            let reuse::Single { evidences, unlensed, reliable: sound, warnings: doubts, .. } =
                reuse::single(&one, options)?;
            warnings.extend(doubts);
            reliable &= sound;
            (
                unlensed,
                (evidences.unlensed.value, evidences.unlensed.error),
                evidences.unlensed != evidences.own,
            )
        };
        let posterior = Posterior::new(std::slice::from_ref(image), samples, Vec::new());
        images.push(ImageSummary {
            name: image.name.clone(),
            trigger_time: image.trigger_time.seconds(),
            log_bayes_factor: evidence.0,
            log_bayes_factor_err: evidence.1,
            evidence_imported: imported,
            sky_area_90: posterior.sky_area(0.9),
            optimal_snr: 0.0,
            effective_samples: posterior.samples.effective(),
            parameters: posterior.intervals(),
            piled_against: diagnostics::piled_edges(priors, &posterior.samples),
            type_ii_alone: None,
            type_ii_joint: None,
        });
        alone.push(posterior);
    }

    let overlaps = Overlaps::new(priors)?;
    let samples: Vec<Vec<Source>> =
        alone.iter().map(|each| each.samples.image(0).copied().collect()).collect();
    let rng = &mut generator(seed, "sketches");
    let events: Vec<_> =
        samples.iter().map(|samples| (overlaps.sketch(samples, rng), &samples[..])).collect();
    let several = events.len() > 1;
    if several {
        let bare = analysis.images.iter().filter(|image| image.detectors.is_empty());
        warnings.push(format!(
            "there is no strain for {}, so the number given is the overlap of the posteriors in masses, spins and sky, \
             and not ln C; its error is how far the two typically differ",
            bare.map(|image| image.name.as_str()).collect::<Vec<_>>().join(", ")
        ));
    }
    let summary = Summary {
        format_version: FORMAT_VERSION,
        log_coherence_ratio: several.then(|| overlaps.ln_overlap(&events)),
        log_coherence_ratio_err: several.then(|| SCATTER * (events.len() as f64 - 1.0).sqrt()),
        reliable,
        overlap_only: true,
        images,
        steps: Vec::new(),
        warnings,
        largest_compression_error: 0.0,
        provenance: Provenance::new(analysis, options, 0),
    };
    Ok(Outcome { summary, alone, together: Vec::new() })
}
