//! Events that are known only by their posteriors. All that they give is their overlap.

use lensfold_kernel::Source;
use lensfold_kernel::prior::Parameter;
use rand_distr::{Distribution, Open01};

use super::checks::{Edge, Overhang, piled_edges, repeated_data};
use super::summarise::{event_summary, posterior_summary};
use super::{Engine, EventAnalysis, Outcome, Posterior};
use crate::data::{
    Analysis, Cause, Doubt, Error, Provenance, Result, Samples, Summary, effective_number, resample,
};
use crate::overlap::{Overlaps, SCATTER};
use crate::runtime::seeds::generator;

/// Fewer effective samples than this give no density.
const FEWEST: f64 = 50.0;
/// The parameters that the overlap depends on.
const COMPARED: [Parameter; 9] = {
    use Parameter::{A1, A2, ChirpMass, Dec, LuminosityDistance, MassRatio, Ra, Tilt1, Tilt2};
    [ChirpMass, MassRatio, A1, A2, Tilt1, Tilt2, Ra, Dec, LuminosityDistance]
};

/// One image's imported posterior under the analysis' priors, and what is doubtful in it. What it lacks is drawn
/// from those priors. If its file does not state its own, they are taken to have the same shapes.
pub(crate) fn reweighted(analysis: &Analysis, index: usize, seed: u64) -> Result<(Samples, Vec<Doubt>)> {
    let (image, priors) = (&analysis.images[index], &analysis.priors);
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
        let reweighted = posterior.distance_prior.filter(|_| parameter == Parameter::LuminosityDistance);
        let stated = posterior
            .priors
            .map(|stated| stated[parameter])
            .or(reweighted)
            .map(|stated| stated.ln_density(value));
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
    let overhang = Overhang::of(posterior, priors, false);
    let Some(effective) = Some(effective_number(&weights)).filter(|&effective| effective >= FEWEST) else {
        let cause = overhang
            .map_or(format!("it has {} in all", samples.len()), |overhang| overhang.with_advice(priors));
        return Err(refuse(&format!(
            "it has no strain, and under 50 effective samples of its posterior lie within the priors: {cause}"
        )));
    };

    let cut_off = overhang.as_ref().and_then(|overhang| overhang.doubt(analysis));
    let (is_cut_off, mut doubts) =
        (cut_off.is_some(), Vec::from_iter(cut_off.map(|doubt| doubt.about(&image.name))));
    let mut remark =
        |message: String| doubts.push(Doubt::remark(Cause::ImportedPosterior, message).about(&image.name));
    let outside = weights.iter().filter(|&&weight| weight == 0.0).count() as f64 / weights.len() as f64;
    if let Some(overhang) = overhang.filter(|_| outside > 0.05 && !is_cut_off) {
        remark(overhang.with_advice(priors));
    }
    let lacking = COMPARED.iter().filter(|parameter| posterior.missing.contains(parameter));
    let lacking: Vec<_> =
        lacking.filter(|&&parameter| !priors[parameter].is_fixed()).map(|each| each.name()).collect();
    if !lacking.is_empty() {
        remark(format!("its posterior lacks {}, so the overlap learns nothing there", lacking.join(", ")));
    }
    let chosen = resample(&weights, effective.round() as usize, rng);
    Ok((Samples::new(1, chosen.into_iter().map(|place| samples[place]).collect()), doubts))
}

/// The doubt of a number that is only an overlap, because the events with these `names` have no strain.
pub(crate) fn no_strain(names: &[&str]) -> Doubt {
    let message = format!(
        "there is no strain for {}, so the number given is the overlap of the posteriors in masses, spins and sky, \
         and not ln C; its error is how far the two typically differ",
        names.join(", ")
    );
    Doubt::remark(Cause::NoStrain, message)
}

/// The outcome of an analysis in which only some `events` have strain. It has the doubts `of_odds` too.
pub(super) fn outcome(
    engine: &Engine,
    events: &[Option<EventAnalysis>],
    of_odds: Vec<Doubt>,
) -> Result<Outcome> {
    let (analysis, seed, priors) = (engine.analysis, engine.seed(), &engine.analysis.priors);
    let mut doubts: Vec<_> = analysis.warnings.iter().map(Doubt::of_input).collect();
    let (mut images, mut alone) = (Vec::new(), Vec::new());
    for (index, (image, event)) in analysis.images.iter().zip(events).enumerate() {
        let (samples, own) = match &event {
            Some(event) => (event.unlensed.samples.clone(), event.doubts()),
            None => reweighted(analysis, index, seed)?,
        };
        doubts.extend(own);
        let posterior = Posterior::new(std::slice::from_ref(image), samples, Vec::new());
        images.push(match &event {
            Some(event) => event_summary(image, event, &posterior),
            None => posterior_summary(
                image,
                &posterior,
                piled_edges(priors, &posterior.samples).iter().map(Edge::to_string).collect(),
            ),
        });
        alone.push(posterior);
    }

    let overlaps = Overlaps::new(priors)?;
    let samples: Vec<Vec<Source>> =
        alone.iter().map(|each| each.samples.image(0).copied().collect()).collect();
    let rng = &mut generator(seed, "summaries");
    let events: Vec<_> =
        samples.iter().map(|samples| (overlaps.summarise(samples, rng), &samples[..])).collect();
    let several = events.len() > 1;
    if several {
        let bare = analysis.images.iter().filter(|image| image.detectors.is_empty());
        doubts.push(no_strain(&bare.map(|image| image.name.as_str()).collect::<Vec<_>>()));
    }
    doubts.extend(repeated_data(analysis).into_iter().chain(of_odds));
    let provenance = Provenance::new(analysis, engine.options, engine.tracker.likelihood_calls());
    let summary = Summary {
        log_coherence_ratio: several.then(|| overlaps.ln_overlap(&events)),
        log_coherence_ratio_err: several.then(|| SCATTER * (events.len() as f64 - 1.0).sqrt()),
        overlap_only: true,
        ..Summary::new(images, doubts, provenance)
    };
    Ok(Outcome {
        summary,
        alone,
        together: Vec::new(),
        lens: Vec::new(),
        lens_tests: Vec::new(),
        adjusted: None,
    })
}
