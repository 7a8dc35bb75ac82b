//! Taking over another code's posterior.
//!
//! It was drawn under its own priors, waveform and data. So it serves as the starting point from which the
//! analysis' own posterior is reached, which reweights it, draws what it lacks and gives an evidence, all
//! at a small part of the cost of a run from the prior. Then the two are compared.

use bumpalo::Bump;
use lensfold_kernel::Source;
use lensfold_kernel::inference::{Hypothesis, Problem};
use lensfold_kernel::likelihood::MatchedFilter;
use lensfold_kernel::prior::{Parameter, Priors};
use rand_distr::{Distribution, Open01};

use super::alone::{self, Alone, Start};
use super::diagnostics::is_piled;
use super::pool::Threads;
use super::samples::quantiles;
use super::session::{Network, Session, Stage, arena};
use super::{Estimate, LnEvidence, Method, Samples, bridge, paper};
use crate::{ImportedPosterior, Result};

/// How many samples a comparison takes.
const COMPARED: usize = 200;
/// Fewer distinct samples than this within the priors are no guide to the posterior.
const FEWEST: f64 = 50.0;
/// Samples whose median log likelihood is this far below that of the analysis' own are not of these data.
const MISFIT: f64 = 4.0;
/// A log Bayes factor below this is what noise gives, so the samples may have missed the signal.
const NO_SIGNAL: f64 = 5.0;

pub(crate) fn adopt(
    session: &Session,
    event: &Network,
    index: usize,
    posterior: &ImportedPosterior,
) -> Result<Start> {
    let name = &session.analysis.images[index].name;
    let mut stage = session.stage(format!("{name} from its posterior"));
    let samples = Samples::new(1, posterior.samples.clone());
    let differences = differences(session, index, posterior);
    let stated = posterior
        .log_bayes_factor
        .map(|(value, error)| LnEvidence { value, error })
        .filter(|_| differences.is_empty());
    if session.options.method != Method::Converged
        && let Some(evidence) = stated
        && fits_as_it_is(event, posterior, &samples, evidence)?
    {
        let count = session.options.samples.unwrap_or(paper::SAMPLES);
        let samples = samples.chosen(count, &mut stage.rng);
        let alone = Alone { stated, ..Alone::new(Estimate { evidence, well_mixed: true, samples }) };
        return Ok(Start { alone, finished: true });
    }

    let problem = event.problem(Hypothesis::Unlensed, 0)?;
    let admitted = admitted(&mut stage, &problem, event.priors, posterior);
    if admitted.len() == 0 || admitted.effective() < FEWEST {
        let mut start = alone::from_prior(session, event, index)?;
        start.alone.warnings.push(format!(
            "{name}: too few distinct samples of the imported posterior lie within the priors, so the event was analysed from its strain"
        ));
        return Ok(start);
    }
    // Without a sky position, or under narrower priors, the samples do not reach all of the posterior.
    let explored = if covers_the_priors(posterior, event.priors) {
        None
    } else {
        Some(alone::from_prior(session, event, index)?)
    };
    let mut parts = vec![(&admitted, 1.0)];
    parts.extend(explored.as_ref().map(|start| (&start.alone.unlensed.samples, 3.0)));
    let mut own = bridge::confirm(&mut stage, &problem, &bridge::blend(&parts), session.error_share())?;

    let mut doubt = contradiction(&mut stage, &problem, posterior, &admitted, &own)?;
    if explored.is_none() && (doubt.is_some() || own.evidence.value < NO_SIGNAL) {
        let explored = alone::from_prior(session, event, index)?.alone.unlensed;
        let guess = bridge::blend(&[(&explored.samples, 3.0), (&own.samples, 1.0)]);
        own = alone::settle(&mut stage, &problem, &guess)?;
        doubt = contradiction(&mut stage, &problem, posterior, &admitted, &own)?;
    }
    let mut alone = Alone::new(own);
    if let Some(doubt) = doubt {
        alone.consistent = false;
        alone.warnings.push(format!(
            "{name}: the imported posterior disagrees with the strain: {doubt}. It was set aside. Check that the strain, \
             PSDs, trigger time and reference frequency are those that it was made with"
        ));
    } else if let Some(stated) = stated {
        settle_evidence(&mut alone, name, stated, posterior.priors.is_some());
    } else if posterior.log_bayes_factor.is_some() {
        let differences = differences.join(", ");
        alone.warnings.push(format!(
            "{name}: the imported posterior has another {differences}, so its evidence was computed anew"
        ));
    }
    Ok(Start { alone, finished: true })
}

/// The samples that lie within the priors, with what the file lacks drawn from those.
fn admitted(stage: &mut Stage, problem: &Problem, priors: &Priors, posterior: &ImportedPosterior) -> Samples {
    let mut point = vec![0.0; problem.axes().len()];
    let completed = posterior.samples.iter().filter_map(|&(mut source)| {
        // The distance is integrated out, and some of its priors have slow quantiles.
        for &parameter in
            posterior.missing.iter().filter(|&&parameter| parameter != Parameter::LuminosityDistance)
        {
            *parameter.in_source(&mut source)? = priors[parameter].quantile(Open01.sample(&mut stage.rng));
        }
        problem.locate(&source, &mut point, &mut stage.rng).then_some(source)
    });
    Samples::new(1, completed.collect())
}

/// Keeps a stated evidence unless there is reason not to, and widens its error if ours is far from it.
fn settle_evidence(alone: &mut Alone, name: &str, stated: LnEvidence, priors_known: bool) {
    let (own, gap) = (alone.unlensed.evidence.value, stated.over(alone.unlensed.evidence));
    if gap.value.abs() <= 4.0 * gap.error.max(0.1) {
        alone.stated = Some(stated);
        return;
    }
    let outcome = if priors_known {
        alone.stated = Some(LnEvidence { error: stated.error.hypot(gap.value), ..stated });
        "the difference is added to its error"
    } else {
        "its priors are not stated, so ours is used"
    };
    let stated = stated.value;
    alone
        .warnings
        .push(format!("{name}: the imported ln B is {stated:.2}, but the strain gives {own:.2}; {outcome}"));
}

/// What the posterior's file states that is not as in the analysis.
fn differences(session: &Session, index: usize, posterior: &ImportedPosterior) -> Vec<&'static str> {
    let (waveform, priors) = (&session.analysis.waveform, &session.analysis.priors);
    let differs =
        |stated: Option<f64>, own: f64| stated.is_some_and(|stated| (stated - own).abs() > 1e-6 * own);
    let other_model =
        posterior.approximant.as_ref().is_some_and(|name| !name.eq_ignore_ascii_case(session.model.name()));
    [
        (other_model || posterior.aligned_spins == session.model.precesses(), "waveform model"),
        (posterior.priors.is_some_and(|stated| !same_priors(&stated, priors)), "prior"),
        (
            differs(posterior.minimum_frequency, waveform.minimum_frequency)
                || differs(posterior.maximum_frequency, waveform.maximum_frequency),
            "band",
        ),
        (differs(posterior.duration, session.analysis.images[index].band.duration()), "duration"),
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
fn covers_the_priors(posterior: &ImportedPosterior, priors: &Priors) -> bool {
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
        let cut_off = |end: f64, beyond: f64| beyond > 0.02 && is_piled(&values, end, None);
        !(narrower || cut_off(lowest, own.cdf(lowest)) || cut_off(highest, 1.0 - own.cdf(highest)))
    };
    let spins = [A1, A2, Tilt1, Tilt2].into_iter().filter(|_| !posterior.aligned_spins);
    let parameters = [ChirpMass, MassRatio, ThetaJn, Ra, Dec].into_iter().chain(spins);
    parameters.filter(|&parameter| !priors[parameter].is_fixed()).all(covers)
}

/// Whether the samples are whole, within the priors, and as likely in the strain as their evidence implies.
fn fits_as_it_is(
    event: &Network,
    posterior: &ImportedPosterior,
    samples: &Samples,
    stated: LnEvidence,
) -> Result<bool> {
    let inside = |source: &Source| {
        [Parameter::ChirpMass, Parameter::MassRatio, Parameter::LuminosityDistance, Parameter::GeocentTime]
            .into_iter()
            .all(|parameter| {
                parameter.of(source).is_some_and(|value| event.priors[parameter].contains(value))
            })
    };
    if !posterior.missing.is_empty() || samples.len() == 0 || !samples.image(0).all(inside) {
        return Ok(false);
    }
    let memory = Bump::new();
    let mut arena = arena(&memory, MatchedFilter::size(event.compression, event.model));
    let mut filter = MatchedFilter::new(event.compression, event.model, &mut arena)?;
    let overlaps = samples.spread(COMPARED).map(|sample| filter.overlap(&event.images[0], &sample[0]));
    let Ok(overlaps) = overlaps.collect::<Result<Vec<_>, _>>() else { return Ok(false) };
    let [typical] = quantiles(overlaps.iter().map(|overlap| overlap.ln_likelihood_ratio()), [0.5]);
    // In a posterior, a sample's phase and amplitude each cost about ½ against their best values.
    let shortfalls = overlaps
        .iter()
        .map(|overlap| 0.5 * overlap.data.norm_sqr() / overlap.template - overlap.ln_likelihood_ratio());
    Ok(quantiles(shortfalls, [0.5])[0] < 2.0 && (0.0..70.0).contains(&(typical - stated.value)))
}

/// In what the imported samples contradict the analysis' `own` posterior, if they do.
fn contradiction(
    stage: &mut Stage,
    problem: &Problem,
    posterior: &ImportedPosterior,
    imported: &Samples,
    own: &Estimate,
) -> Result<Option<String>> {
    let memory = Bump::new();
    let threads = Threads::of_problem(stage, problem, &memory)?;
    let mut typical = |samples: &Samples| {
        let sources: Vec<Source> = samples.spread(COMPARED).map(|sample| sample[0]).collect();
        let values = threads.evaluate(&bridge::locate(stage, problem, &sources), problem.axes().len());
        if values.is_empty() { f64::NEG_INFINITY } else { quantiles(values.into_iter(), [0.5])[0] }
    };
    // What the file lacks was filled in blindly, and tests nothing.
    let blind = |parameter: &Parameter| {
        !matches!(
            parameter,
            Parameter::Phase | Parameter::LuminosityDistance | Parameter::GeocentTime | Parameter::Psi
        )
    };
    let shortfall = typical(&own.samples) - typical(imported);
    // Seen edge-on, a blind `psi` alone can lose a good part of the signal.
    let allowed = MISFIT
        + if posterior.missing.contains(&Parameter::Psi) { 0.3 * own.evidence.value.max(0.0) } else { 0.0 };
    if shortfall > allowed && !posterior.missing.iter().any(blind) {
        return Ok(Some(format!(
            "its samples' log likelihood is typically {shortfall:.1} below that of the strain's own posterior"
        )));
    }
    let claimed = posterior.log_bayes_factor.map(|(value, _)| value).or_else(|| {
        // No posterior of these sources is so narrow that its evidence is further below its likelihood.
        let values = posterior.log_likelihood_ratios.as_ref().filter(|values| !values.is_empty())?;
        Some(quantiles(values.iter().copied(), [0.5])[0] - 50.0)
    });
    let found = own.evidence.value;
    Ok(claimed
        .filter(|claimed| claimed - found > 15.0 + 0.15 * claimed.abs())
        .map(|claimed| format!("it implies ln B ≈ {claimed:.0}, and the strain gives {found:.0}")))
}
