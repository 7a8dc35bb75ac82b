//! Events analysed once, alone, and then put together in any combination, as a scan needs.

use bumpalo::Bump;
use lensfold_kernel::Source;
use lensfold_kernel::inference::Hypothesis;
use lensfold_kernel::prior::{Parameter, Prior, Priors};
use serde::{Deserialize, Serialize};

use super::alone::{self, Alone, best_measured};
use super::session::Session;
use super::{
    Estimate, LnEvidence, Method, Options, Samples, bridge, converged, diagnostics, image_types, joint,
    quantiles,
};
use crate::{Analysis, Result};

/// An event with a log Bayes factor below this may have a narrow mode that its exploration missed.
const FAINT: f64 = 10.0;
/// Chirp masses below this, in solar masses, are then explored again.
const LIGHT: f64 = 16.0;
/// A mode this far below the evidence, in natural logs, is still taken in.
const WORTH_KEEPING: f64 = 3.0;
/// The share of a faint event's starting samples that come from a louder image.
const HINT: f64 = 0.15;
/// No joint posterior reaches below this share of the lowest chirp mass in the events' own.
const LIGHTEST: f64 = 0.8;

/// The evidences of an event alone.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Evidences {
    /// Unlensed, from the strain.
    pub own: LnEvidence,
    /// Unlensed, as it is reported: an imported posterior's, where that applies.
    pub unlensed: LnEvidence,
    /// As one image of any type. It differs from `own` only if the model can tell types apart.
    pub lensed: LnEvidence,
}

/// One event's analysis.
pub(crate) struct Single {
    pub evidences: Evidences,
    pub unlensed: Samples,
    /// As one image of any type.
    pub lensed: Samples,
    pub reliable: bool,
    pub warnings: Vec<String>,
}

/// Analyses the one event of an analysis, to the error that a pair allows it.
pub(crate) fn single(analysis: &Analysis, options: &Options) -> Result<Single> {
    let mut session = Session::new(analysis, options)?;
    session.target_error *= (2f64 / 3.0).sqrt();
    let (image, mut event) = (&analysis.images[0], alone::analyse(&session)?.remove(0));
    if event.unlensed.evidence.value < FAINT && image.posterior.is_none() {
        seek_light_signals(&session, &mut event)?;
    }
    let (name, samples) = (&image.name, &event.unlensed.samples);
    let mut warnings = std::mem::take(&mut event.warnings);
    let edges = diagnostics::piled_edges(&analysis.priors, samples);
    if !edges.is_empty() {
        warnings.push(format!(
            "{name}: the posterior is piled against the prior's edge at {}",
            edges.join(" and ")
        ));
    }
    warnings.extend(diagnostics::overlong_signals(
        image,
        analysis.waveform.minimum_frequency,
        samples.image(0),
    ));
    let well_mixed = event.unlensed.well_mixed && event.as_lensed().well_mixed;
    if !well_mixed {
        warnings.push(format!("{name}: the sampler mixed too slowly for its error to be trusted"));
    }
    Ok(Single {
        evidences: Evidences {
            own: event.unlensed.evidence,
            unlensed: event.evidence(),
            lensed: event.as_lensed().evidence,
        },
        lensed: event.as_lensed().samples.clone(),
        unlensed: event.unlensed.samples,
        reliable: well_mixed && event.consistent,
        warnings,
    })
}

/// Explores each octave of light chirp masses by itself, and takes in what is found. A faint, light signal fills
/// so little of a wide prior that an exploration of the whole can miss it.
fn seek_light_signals(session: &Session, event: &mut Alone) -> Result<()> {
    let (whole, prior) = (session.analysis.priors, session.analysis.priors[Parameter::ChirpMass]);
    let octaves = std::iter::successors(Some(prior.minimum()), |low| Some(2.0 * low));
    let mut found = Vec::new();
    for low in octaves.take_while(|&low| low < LIGHT.min(0.5 * prior.maximum())) {
        let mut part = session.analysis.clone();
        part.priors.set(Parameter::ChirpMass, Prior::new(prior.shape(), low, 2.0 * low)?)?;
        let Ok(fraction) = part.priors.mass_fraction() else { continue };
        let share = (prior.cdf(2.0 * low) - prior.cdf(low)) * fraction / whole.mass_fraction()?;
        let (narrow, memory) = (Session::new(&part, session.options)?, Bump::new());
        let explored = alone::from_prior(&narrow, &narrow.unlensed_network(&memory)?, 0)?.alone.unlensed;
        if explored.evidence.value + share.ln() > event.unlensed.evidence.value - WORTH_KEEPING {
            found.push(explored.samples);
        }
    }
    if found.is_empty() {
        return Ok(());
    }
    let parts: Vec<_> = found.iter().chain([&event.unlensed.samples]).map(|samples| (samples, 1.0)).collect();
    let (guess, memory) = (bridge::blend(&parts), Bump::new());
    let network = session.unlensed_network(&memory)?;
    let (mut stage, problem) =
        (session.stage("light signals".into()), network.problem(Hypothesis::Unlensed, 0)?);
    event.unlensed = alone::settle(&mut stage, &problem, &guess)?;
    if event.lensed.is_some() {
        event.lensed = Some(image_types::alone(session, &network, 0, &event.unlensed)?);
    }
    Ok(())
}

/// What the images together say of a later one: the medians, and the likeliest Morse difference.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LaterImage {
    pub relative_magnification: f64,
    pub delta_t: f64,
    pub delta_n: f64,
}

/// Some events as images of one merger.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Coherence {
    pub ln_ratio: LnEvidence,
    pub well_mixed: bool,
    pub later_images: Vec<LaterImage>,
}

/// The coherence ratio of an analysis' images by the options' method, given each one's evidences and its
/// samples as an image. Events that disagree are not searched for narrow modes.
pub(crate) fn together(
    mut analysis: Analysis,
    options: &Options,
    events: Vec<(Evidences, Vec<Source>)>,
) -> Result<Coherence> {
    let mut ln_share = 0.0;
    if options.method == Method::Converged {
        let masses = events.iter().flat_map(|(_, samples)| samples).map(|source| source.binary.chirp_mass);
        ln_share = drop_light_binaries(&mut analysis.priors, LIGHTEST * masses.fold(f64::MAX, f64::min))?;
    }
    let session = Session::new(&analysis, options)?;
    let estimate = |evidence: LnEvidence, samples: Samples| Estimate {
        evidence: LnEvidence { value: evidence.value - ln_share, ..evidence },
        well_mixed: true,
        samples,
    };
    let alone: Vec<Alone> = (events.iter())
        .map(|(evidences, samples)| Alone::new(estimate(evidences.lensed, Samples::new(1, samples.clone()))))
        .collect();
    let mut unrelated = LnEvidence { value: 0.0, error: 0.0 };
    for (index, (evidences, _)) in events.iter().enumerate() {
        // The first image's evidence cancels in C, so it must be of the same likelihood as the joint one.
        let stored = if index == 0 { evidences.own } else { evidences.unlensed };
        let hinted = revisit_if_faint(&session, &alone, index)?;
        let higher = hinted.map(|found| LnEvidence { value: found.value + ln_share, ..found });
        unrelated = unrelated
            .times(higher.filter(|found| found.value > stored.value + 3.0 * found.error).unwrap_or(stored));
    }

    let memory = Bump::new();
    let network = session.lensed_network(&alone[0].unlensed.samples, &memory)?;
    let found = match options.method {
        Method::Joint => joint::analyse(&session, &network, &alone)?,
        Method::Converged | Method::Paper => converged::analyse(&session, &network, &alone)?,
    };
    // That ratio is to the evidences as images, which are taken out again with their errors.
    let (mut value, mut variance) = (found.ln_coherence_ratio.value, found.ln_coherence_ratio.error.powi(2));
    for LnEvidence { value: each, error } in alone.iter().map(Alone::evidence) {
        (value, variance) = (value + each, variance - error * error);
    }
    let lensed = LnEvidence { value: value + ln_share, error: variance.max(0.0).sqrt() };
    let all = &found.steps[found.steps.len() - 1];
    Ok(Coherence {
        ln_ratio: lensed.over(unrelated),
        well_mixed: all.well_mixed,
        later_images: (1..alone.len()).map(|image| later_image(&analysis, &all.samples, image)).collect(),
    })
}

/// Raises the prior's lowest chirp mass, and returns the log of the share of the prior that is left. The
/// lightest binary sets the number of frequencies, so heavy events then cost several times less.
fn drop_light_binaries(priors: &mut Priors, lightest: f64) -> Result<f64> {
    let (whole, prior) = (*priors, priors[Parameter::ChirpMass]);
    if lightest <= prior.minimum() {
        return Ok(0.0);
    }
    priors.set(Parameter::ChirpMass, Prior::new(prior.shape(), lightest, prior.maximum())?)?;
    let Ok(fraction) = priors.mass_fraction() else {
        *priors = whole;
        return Ok(0.0);
    };
    Ok(((1.0 - prior.cdf(lightest)) * fraction / whole.mass_fraction()?).ln())
}

/// A faint event's unlensed evidence again, starting also from the samples of the best measured. A mode that
/// it had missed, and that the joint posterior finds, would otherwise raise ln C.
fn revisit_if_faint(session: &Session, alone: &[Alone], index: usize) -> Result<Option<LnEvidence>> {
    let best = best_measured(alone.iter().map(Alone::as_lensed));
    if index == best || alone[index].unlensed.evidence.value >= FAINT {
        return Ok(None);
    }
    let memory = Bump::new();
    let problem =
        session.unlensed_network(&memory)?.part(index..index + 1).problem(Hypothesis::Unlensed, 0)?;
    let guess =
        bridge::blend(&[(&alone[index].unlensed.samples, 1.0 - HINT), (&alone[best].unlensed.samples, HINT)]);
    let mut stage = session.stage(format!("image {index} alone again"));
    Ok(Some(alone::settle(&mut stage, &problem, &guess)?.evidence))
}

fn later_image(analysis: &Analysis, samples: &Samples, image: usize) -> LaterImage {
    let lensing = samples.lensing(image);
    let mut counts = [0; 4];
    lensing.clone().for_each(|lensing| counts[lensing.delta_n as usize] += 1);
    let delay = analysis.images[image].trigger_time - analysis.images[0].trigger_time;
    LaterImage {
        relative_magnification: quantiles(lensing.clone().map(|each| each.relative_magnification), [0.5])[0],
        delta_t: delay + quantiles(lensing.map(|each| each.delay_offset), [0.5])[0],
        delta_n: 0.5 * (0..4).max_by_key(|&halves| counts[halves]).unwrap_or(0) as f64,
    }
}
