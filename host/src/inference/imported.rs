//! How another code's posterior compares with the analysis: its priors, its settings, its fit and its evidence.

use bumpalo::Bump;
use lensfold_kernel::Source;
use lensfold_kernel::inference::{Problem, SourceLikelihood};
use lensfold_kernel::prior::{Parameter, Priors};
use lensfold_kernel::sampler::Likelihood;
use rand_distr::{Distribution, Open01};

use super::checks::stop_short;
use super::estimate::Estimate;
use super::target::Target;
use crate::data::{
    BoundedMass, Cause, Doubt, ImportedPosterior, LnEvidence, REFERENCE_FREQUENCIES, Result, Samples,
    Waveform, quantiles,
};
use crate::runtime::arena;

/// How many samples a comparison takes.
const COMPARED: usize = 200;
/// Fewer distinct samples than this, about four for each parameter, are no guide to a posterior.
const FEWEST: f64 = 50.0;
/// Samples whose median log likelihood is this far below that of the analysis' own are not of these data. It is more
/// than the spread of log likelihoods within a posterior of 15 parameters, which is 2.7.
const MISFIT: f64 = 4.0;
/// No sampler of these posteriors is taken at its word that its log evidence is better than this.
const LEAST_STATED_ERROR: f64 = 0.1;
/// Samples with a lower median log likelihood fit no better than noise can, and may have missed the signal.
const AUDIBLE: f64 = 15.0;

/// What can be used of an imported posterior.
pub(super) struct Admitted {
    /// Those that lie within the priors, with what the file lacks drawn from those.
    pub samples: Samples,
    /// Whether they can be expected to hold all of the analysis' posterior.
    pub is_whole: bool,
    /// Their median log likelihood.
    typical: f64,
}

/// Those of some `sources` that lie within the priors, and the median of their log likelihood. That is integrated over the
/// distance, the time and the phase, which a file may lack or have wrong. The spins are those at a `reference_frequency`.
fn within_priors(
    target: &Target,
    sources: impl Iterator<Item = Source>,
    reference_frequency: f64,
) -> Result<(Samples, f64)> {
    let (memory, rng) = (Bump::new(), &mut target.stage.generator("imported"));
    let lightest = target.priors[Parameter::ChirpMass].minimum();
    let tables = target.compress(lightest, &Samples::new(1, Vec::new()), &memory)?;
    let model = &*Waveform { reference_frequency, ..target.engine.analysis.waveform.clone() }.model()?;
    let problem =
        Problem::new(tables.compression, model, &target.priors, &tables.images, target.hypothesis, 0)?;
    let mut likelihood =
        SourceLikelihood::new(&problem, &mut arena(&memory, SourceLikelihood::size(&problem)))?;
    let mut point = vec![0.0; problem.axes().len()];
    let samples = Samples::new(1, sources.filter(|source| problem.locate(source, &mut point, rng)).collect());
    let some = samples.few(COMPARED);
    let values = some.image(0).filter_map(|it| {
        problem.locate(it, &mut point, rng).then_some(())?;
        Some(likelihood.ln_likelihood(&point))
    });
    let typical = quantiles(values.chain([f64::NEG_INFINITY]), [0.5])[0];
    Ok((samples, typical))
}

/// Another code's posterior was drawn under its own priors, waveform and data. So it only serves as a start. It is `None`
/// if too few of its samples lie within the priors.
pub(super) fn admitted(target: &Target, posterior: &ImportedPosterior) -> Result<Option<Admitted>> {
    let (priors, rng) = (&target.priors, &mut target.stage.generator("what the file lacks"));
    // The distance is integrated out, and some of its priors have slow quantiles.
    let lacking =
        || posterior.missing.iter().filter(|&&parameter| parameter != Parameter::LuminosityDistance);
    let completed = posterior.samples.iter().filter_map(|&(mut source)| {
        for &parameter in lacking() {
            *parameter.in_source(&mut source)? = priors[parameter].quantile(Open01.sample(rng));
        }
        Some(source)
    });
    let own = target.engine.analysis.waveform.reference_frequency;
    let stated = posterior.reference_frequency.filter(|it| REFERENCE_FREQUENCIES.contains(it)).unwrap_or(own);
    let (samples, typical) = within_priors(target, completed, stated)?;
    // The orbit precesses between two frequencies, so the angles at one are only a hint of those at the other.
    let has_turned = stated != own && target.engine.model.precesses();
    let is_whole = typical > AUDIBLE && !has_turned && covers_the_priors(posterior, priors);
    Ok((samples.len() > 0 && samples.distinct() >= FEWEST).then_some(Admitted { samples, is_whole, typical }))
}

/// What is doubtful in an imported posterior, beside the analysis' `own`.
pub(super) fn compare(
    target: &Target,
    posterior: &ImportedPosterior,
    admitted: Option<Admitted>,
    own: &Estimate,
) -> Result<Vec<Doubt>> {
    let Some(admitted) = admitted else {
        let message = "too few distinct samples of the imported posterior lie within the priors, so the event was \
                       analysed from its strain";
        return Ok(vec![target.blame(Doubt::remark(Cause::ImportedPosterior, message))]);
    };
    if let Some(contradiction) = contradiction(target, posterior, &admitted, own)? {
        return Ok(vec![contradiction]);
    }
    let lacking = (admitted.is_whole && own.was_searched).then(|| {
        let message = "the imported posterior lacks a part of the analysis' own, so the event was searched from the prior too";
        target.blame(Doubt::remark(Cause::MissedMode, message))
    });
    Ok(lacking.into_iter().chain(compare_evidence(target, posterior, own.evidence)).collect())
}

/// A doubt if the evidence that the posterior states is not the analysis' `own`, or is of another integral.
fn compare_evidence(target: &Target, posterior: &ImportedPosterior, own: LnEvidence) -> Option<Doubt> {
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
        (image.repair.is_some(), "repair of the data"),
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
        && (BoundedMass::ALL.iter().all(|mass| mass.bounds(first) == mass.bounds(second))
            || !(cuts(first) || cuts(second)))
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
fn contradiction(
    target: &Target,
    posterior: &ImportedPosterior,
    imported: &Admitted,
    own: &Estimate,
) -> Result<Option<Doubt>> {
    let (some, frequency) = (own.samples.few(COMPARED), target.engine.analysis.waveform.reference_frequency);
    let shortfall = within_priors(target, some.image(0).copied(), frequency)?.1 - imported.typical;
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
