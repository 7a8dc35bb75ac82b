//! How another code's posterior compares with the analysis: its priors, its settings, its fit and its evidence.

use lensfold_kernel::prior::{Parameter, Priors};
use rand_distr::{Distribution, Open01};

use super::checks::stop_short;
use super::target::{FAINT, Target};
use crate::data::{LnEvidence, Samples, quantiles};
use crate::sampling::Estimate;
use crate::{Cause, Doubt, ImportedPosterior, Result};

/// How many samples a comparison takes.
const COMPARED: usize = 200;
/// Fewer distinct samples than this, about four for each parameter, are no guide to a posterior.
const FEWEST: f64 = 50.0;
/// Samples whose median log likelihood is this far below that of the analysis' own are not of these data. It is more
/// than the spread of log likelihoods within a posterior of 15 parameters, which is 2.7.
const MISFIT: f64 = 4.0;
/// No sampler of these posteriors is taken at its word that its log evidence is better than this.
const LEAST_STATED_ERROR: f64 = 0.1;

/// The samples that lie within the priors, with what the file lacks drawn from those; or the doubt, if they are too few.
pub(super) fn admitted(target: &Target, posterior: &ImportedPosterior) -> Result<Result<Samples, Doubt>> {
    let (priors, rng) = (&target.engine.analysis.priors, &mut target.stage.generator("what the file lacks"));
    // The distance is integrated out, and some of its priors have slow quantiles.
    let lacking =
        || posterior.missing.iter().filter(|&&parameter| parameter != Parameter::LuminosityDistance);
    let completed = posterior.samples.iter().filter_map(|&(mut source)| {
        for &parameter in lacking() {
            *parameter.in_source(&mut source)? = priors[parameter].quantile(Open01.sample(rng));
        }
        Some(source)
    });
    let admitted = target.with_sampler(&target.whole_prior(), |sampler| {
        Ok(Samples::new(1, completed.filter(|source| sampler.admits(source)).collect()))
    })?;
    if admitted.len() > 0 && admitted.distinct() >= FEWEST {
        return Ok(Ok(admitted));
    }
    let message = "too few distinct samples of the imported posterior lie within the priors, so the event was analysed \
                   from its strain";
    Ok(Err(target.blame(Doubt::remark(Cause::ImportedPosterior, message))))
}

/// The `target` with only the times round an `admitted` posterior, if that is loud on the strain. The times are found in
/// the strain, since those of the file may be absent or wrong.
pub(super) fn focused<'a>(target: &Target<'a>, admitted: &Samples) -> Result<Target<'a>> {
    target.with_sampler(&target.whole_prior().holding([admitted]), |sampler| {
        let some = || admitted.spread(COMPARED).map(|sample| &sample[0]);
        let values = sampler.ln_likelihoods(some());
        if values.is_empty() || quantiles(values.into_iter(), [0.05])[0] < FAINT {
            return Ok(target.clone());
        }
        Ok(target.round_the_times_of([&sampler.redrawn(some())?]))
    })
}

/// A doubt if the evidence that the posterior states is not the analysis' `own`, or is of another integral.
pub(super) fn compare_evidence(
    target: &Target,
    posterior: &ImportedPosterior,
    own: LnEvidence,
) -> Option<Doubt> {
    let ((value, error), differences) = (posterior.log_bayes_factor?, differences(target, posterior));
    let message = if !differences.is_empty() {
        format!(
            "the imported posterior has another {}, so its evidence was computed anew",
            differences.join(", ")
        )
    } else if own.disagrees_with(LnEvidence { value, error: error.max(LEAST_STATED_ERROR) }) {
        format!(
            "the imported ln B is {value:.2}, but the strain gives {:.2}, which is what ln C uses. Short chains, other \
             priors or a PSD scaled by the window's power, as in bilby before 2.6, can bias an imported one",
            own.value
        )
    } else {
        return None;
    };
    Some(target.blame(Doubt::remark(Cause::ImportedEvidence, message)))
}

/// What the posterior's file states that is not as in the analysis.
fn differences(target: &Target, posterior: &ImportedPosterior) -> Vec<&'static str> {
    let (image, priors) = (&target.images[0], &target.engine.analysis.priors);
    let ends =
        [posterior.minimum_frequency, posterior.maximum_frequency].into_iter().zip(image.frequency_range());
    let other_band = ends.into_iter().any(|(stated, own)| {
        stated.is_some_and(|stated| (stated - own).abs() * image.band.duration() >= 1.0)
    });
    let differs =
        |stated: Option<f64>, own: f64| stated.is_some_and(|stated| (stated - own).abs() > 1e-6 * own);
    let other_model = posterior
        .approximant
        .as_ref()
        .is_some_and(|name| !name.eq_ignore_ascii_case(target.engine.model.name()));
    [
        (other_model || posterior.aligned_spins == target.engine.model.precesses(), "waveform model"),
        (posterior.priors.is_some_and(|stated| !same_priors(&stated, priors)), "prior"),
        (other_band, "band"),
        (differs(posterior.duration, image.band.duration()), "duration"),
    ]
    .into_iter()
    .filter_map(|(differs, what)| differs.then_some(what))
    .collect()
}

fn same_priors(first: &Priors, second: &Priors) -> bool {
    let close = |a: f64, b: f64| (a - b).abs() <= 1e-4 * a.abs().max(1.0);
    let same = |&parameter: &Parameter| {
        let (a, b) = (first[parameter], second[parameter]);
        a.shape() == b.shape() && close(a.minimum(), b.minimum()) && close(a.maximum(), b.maximum())
    };
    let cuts = |priors: &Priors| priors.mass_fraction().is_ok_and(|fraction| fraction < 0.999);
    Parameter::SOURCE.iter().all(same)
        && (first.mass_bounds() == second.mass_bounds() || !(cuts(first) || cuts(second)))
}

/// Whether the samples can be expected in every mode of the analysis' posterior, and all over each.
pub(super) fn covers_the_priors(posterior: &ImportedPosterior, priors: &Priors) -> bool {
    use Parameter::{A1, A2, ChirpMass, Dec, MassRatio, Ra, ThetaJn, Tilt1, Tilt2};
    let covers = |parameter: Parameter| {
        let own = priors[parameter];
        if posterior.missing.contains(&parameter) {
            // The prior is a good enough guess at what the data hardly measure.
            return !matches!(parameter, ChirpMass | ThetaJn | Ra | Dec);
        }
        // A range of chirp masses is chosen to hold the posterior, so only the samples can speak against it.
        let narrower = posterior.priors.is_some_and(|stated| {
            parameter != ChirpMass
                && own.cdf(stated[parameter].maximum()) - own.cdf(stated[parameter].minimum()) < 0.99
        });
        let values: Vec<f64> = posterior.samples.iter().filter_map(|source| parameter.of(source)).collect();
        let [lowest, highest] = quantiles(values.iter().copied(), [0.0, 1.0]);
        let cut_off = |end: f64, beyond: f64| beyond > 0.02 && stop_short(&values, end);
        !(narrower || cut_off(lowest, own.cdf(lowest)) || cut_off(highest, 1.0 - own.cdf(highest)))
    };
    let spins = [A1, A2, Tilt1, Tilt2].into_iter().filter(|_| !posterior.aligned_spins);
    let parameters = [ChirpMass, MassRatio, ThetaJn, Ra, Dec].into_iter().chain(spins);
    parameters.filter(|&parameter| !priors[parameter].is_fixed()).all(covers)
}

/// The doubt, if the `imported` samples contradict the analysis' `own` posterior.
pub(super) fn contradiction(
    target: &Target,
    posterior: &ImportedPosterior,
    imported: &Samples,
    own: &Estimate,
) -> Result<Option<Doubt>> {
    let shortfall =
        target.with_sampler(&target.whole_prior().holding([imported, &own.samples]), |sampler| {
            let typical = |samples: &Samples| {
                let values = sampler.ln_likelihoods(samples.spread(COMPARED).map(|sample| &sample[0]));
                if values.is_empty() { f64::NEG_INFINITY } else { quantiles(values.into_iter(), [0.5])[0] }
            };
            Ok(typical(&own.samples) - typical(imported))
        })?;
    let doubt = |symptom: String| {
        let message = format!(
            "the imported posterior disagrees with the strain: {symptom}. It was set aside. Check that the strain, \
             PSDs, trigger time and reference frequency are those that it was made with"
        );
        target.blame(Doubt::grave(Cause::ImportedPosterior, message))
    };
    // What the file lacks was filled in blindly, and tests nothing.
    let blind = |parameter: &Parameter| {
        !matches!(
            parameter,
            Parameter::Phase | Parameter::LuminosityDistance | Parameter::GeocentTime | Parameter::Psi
        )
    };
    // Seen edge-on, a blind `psi` alone can lose a good part of the signal.
    let allowed = MISFIT
        + if posterior.missing.contains(&Parameter::Psi) { 0.3 * own.evidence.value.max(0.0) } else { 0.0 };
    if shortfall > allowed && !posterior.missing.iter().any(blind) {
        return Ok(Some(doubt(format!(
            "its samples' log likelihood is typically {shortfall:.1} below that of the strain's own posterior"
        ))));
    }
    let claimed = posterior.log_bayes_factor.map(|(value, _)| value).or_else(|| {
        // No posterior of these sources is so narrow that its evidence is further below its likelihood.
        let values = posterior.log_likelihood_ratios.as_ref().filter(|values| !values.is_empty())?;
        Some(quantiles(values.iter().copied(), [0.5])[0] - 50.0)
    });
    let found = own.evidence.value;
    Ok(claimed
        .filter(|claimed| claimed - found > 15.0 + 0.15 * claimed.abs())
        .map(|claimed| doubt(format!("it implies ln B ≈ {claimed:.0}, and the strain gives {found:.0}"))))
}
