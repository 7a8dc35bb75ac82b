//! Whether the data are what the likelihood assumes: Gaussian noise of the stated spectrum, and one signal at the
//! trigger. See `docs/data-checks.md`, which has each check's false-alarm rate and power.

mod edges;
mod noise;
#[cfg(test)]
mod tests;
mod transients;

use lensfold_kernel::Source;
use lensfold_kernel::prior::Priors;
use lensfold_kernel::waveform::WaveformModel;

pub(super) use self::edges::{Edge, Overhang, piled_edges, stop_short};
use self::noise::Examined;
use crate::tools::full_likelihood::with_full_likelihood;
use crate::{Cause, DetectorData, Doubt, Image, Result, Waveform};

/// What is wrong with an image's noise: all the checks that need no priors. It is public for the Python package alone.
#[doc(hidden)]
pub fn check_noise(image: &Image) -> Vec<Doubt> {
    examine_noise(image).1
}

fn examine_noise(image: &Image) -> (Vec<Examined>, Vec<Doubt>) {
    let mut doubts = image.flaws.clone();
    for (place, data) in image.detectors.iter().enumerate() {
        if let Some(twin) = image.detectors[..place].iter().find(|other| is_copy(data, other)) {
            let message =
                format!("{} and {} have the same strain; is one file given twice?", twin.name, data.name);
            doubts.push(Doubt::grave(Cause::SameData, message).about(&image.name));
        }
    }
    let examined = (0..image.detectors.len()).map(|place| {
        let (examined, found) = Examined::of(image, place);
        let name = &image.detectors[place].name;
        // A gate that the file showed needs no second warning.
        let is_known = |doubt: &Doubt| {
            image.flaws.iter().any(|flaw| flaw.cause == doubt.cause && flaw.detector.as_ref() == Some(name))
        };
        doubts.extend(
            found
                .into_iter()
                .filter(|doubt| !is_known(doubt))
                .map(|doubt| doubt.about_detector(&image.name, name)),
        );
        examined
    });
    (examined.collect(), doubts)
}

/// Whether two detectors' strain is the same but for rounding, wherever both have weight.
fn is_copy(one: &DetectorData, other: &DetectorData) -> bool {
    let bins = one.strain.iter().zip(&other.strain).zip(one.psd.iter().zip(&other.psd));
    let terms = bins.map(|((a, b), (first, second))| {
        [(a - b).norm_sqr(), a.norm_sqr()].map(|power| power / (first + second))
    });
    let [difference, power] = terms.fold([0.0; 2], |sums, terms| [sums[0] + terms[0], sums[1] + terms[1]]);
    difference < 1e-6 * power
}

/// A doubt for each two images that have one detector's strain in common.
pub(super) fn repeated_strain(images: &[Image]) -> Vec<Doubt> {
    let pairs = images
        .iter()
        .enumerate()
        .flat_map(|(place, image)| images[..place].iter().map(move |other| [other, image]));
    let repeated = pairs.filter(|[one, other]| one.band == other.band).filter_map(|[one, other]| {
        let copied =
            one.detectors.iter().find(|data| other.detectors.iter().any(|twin| is_copy(data, twin)))?;
        let message = format!(
            "{} and {} have the same strain in {}; is one file given twice?",
            one.name, other.name, copied.name
        );
        Some(Doubt::grave(Cause::SameData, message))
    });
    repeated.collect()
}

/// All the checks of one image that need no posterior of its own. The search for a signal that the priors miss is left
/// out unless it is `thorough` or there is a burst to explain.
pub(super) fn before_sampling(
    image: &Image,
    priors: &Priors,
    model: &dyn WaveformModel,
    thorough: bool,
) -> Result<Vec<Doubt>> {
    let (examined, mut doubts) = examine_noise(image);
    // A gate's edges look like bursts, and it may have taken the signal.
    if !doubts.iter().any(|doubt| doubt.cause == Cause::Gate) {
        let found = transients::in_data(image, &examined, priors, model, thorough)?;
        // A loud glitch spreads through the whitening filter, and raises the level.
        let has_glitch = |detector: &Option<String>| {
            found.iter().any(|doubt| doubt.cause == Cause::Glitch && doubt.detector == *detector)
        };
        doubts.retain(|doubt| !(doubt.cause == Cause::NoiseLevel && has_glitch(&doubt.detector)));
        doubts.extend(found);
    }
    if !doubts.iter().any(|doubt| doubt.cause == Cause::PriorEdge) {
        let overhang = image.posterior.as_ref().and_then(|posterior| Overhang::of(posterior, priors, true));
        doubts.extend(
            overhang.and_then(|overhang| overhang.doubt(priors)).map(|doubt| doubt.about(&image.name)),
        );
    }
    Ok(doubts)
}

/// The checks of what an image's best-fitting `source` leaves. The search for another signal there is made if it is
/// `thorough`.
pub(super) fn residual(
    image: &Image,
    waveform: &Waveform,
    source: &Source,
    thorough: bool,
) -> Result<Vec<Doubt>> {
    let (mut examined, mut doubts) = (examine_noise(image).0, Vec::new());
    with_full_likelihood(image, waveform, |full| {
        for (place, each) in examined.iter_mut().enumerate() {
            each.white.subtract(image, place, full.signal(source, place)?);
            doubts.extend(
                each.band_off_level(each.flat)
                    .map(|doubt| doubt.about_detector(&image.name, &image.detectors[place].name)),
            );
        }
        Ok(())
    })?;
    doubts.extend(transients::in_residual(image, &examined, thorough)?);
    Ok(doubts)
}

/// Whether a doubt that was found in or after sampling is only a symptom of one of the data's `flaws`, and would
/// name a false cause.
pub(super) fn is_symptom(doubt: &Doubt, flaws: &[Doubt]) -> bool {
    use Cause::{ImportedEvidence, ImportedPosterior, LongSignal, NoiseLevel, PriorEdge, Residual};
    flaws.iter().filter(|flaw| flaw.unreliable).any(|flaw| match flaw.cause {
        PriorEdge => matches!(doubt.cause, PriorEdge | Residual),
        _ => matches!(
            doubt.cause,
            PriorEdge | Residual | LongSignal | NoiseLevel | ImportedEvidence | ImportedPosterior
        ),
    })
}
