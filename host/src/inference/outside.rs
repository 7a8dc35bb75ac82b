//! What a run does beside its rounds, for a model that is the user's own. See `docs/outside-models.md`.

use lensfold_kernel::prior::Parameter;
use lensfold_kernel::waveform::{WaveformModel, check_declarations};

use super::{Effort, Engine, EventAnalysis};
use crate::data::{Analysis, Error, Options, Remedy, Result, Waveform};

/// The share of a model's power that its harmonics may miss. The correction to the full grid takes that in.
const MISSED: f64 = 0.02;

/// Refuses an outside model that is not as it declares, or is unlike the built-in one beside it.
pub(super) fn check(Analysis { waveform, priors, images, .. }: &Analysis) -> Result<()> {
    let Some((model, image)) =
        waveform.outside.as_ref().zip(images.iter().find(|it| !it.detectors.is_empty()))
    else {
        return Ok(());
    };
    let refuse = |cause: String| Error::Invalid(format!("{}: {cause}", model.name()));
    check_declarations(model, image.band, priors[Parameter::ChirpMass].quantile(0.5), MISSED).map_err(
        |cause| match cause.into() {
            Error::Interrupted => Error::Interrupted,
            other => refuse(other.to_string()),
        },
    )?;
    if model.precesses() != waveform.model()?.precesses() {
        let does = if model.precesses() { "precesses" } else { "does not precess" };
        return Err(refuse(format!("it {does}, so the engine cannot learn with {}", waveform.approximant)));
    }
    Ok(())
}

/// The changes to the settings that the built-in model asks for, if the analysis has an outside one. Making those first saves a
/// round of dear calls. They are the events' own, and then those of the events together.
pub(super) fn rehearse(given: &Analysis, options: &Options) -> Result<[Vec<Remedy>; 2]> {
    if given.waveform.outside.is_none() {
        return Ok(Default::default());
    }
    let analysis =
        Analysis { waveform: Waveform { outside: None, ..given.waveform.clone() }, ..given.clone() };
    let engine = Engine::new(&analysis, options, Effort::PAIR)?;
    let known = (0..analysis.images.len()).map(|place| engine.check_event(place));
    let sampled = engine.sample(known.collect::<Result<_>>()?)?;
    let own = sampled.events.iter().flat_map(EventAnalysis::remedies).copied().collect();
    Ok([own, engine.combine(sampled)?.remedies])
}
