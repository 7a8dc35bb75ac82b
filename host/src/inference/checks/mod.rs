//! Whether the data are what the likelihood assumes: Gaussian noise of the stated spectrum, and one signal at the
//! trigger. See `docs/data-checks.md`, which has each check's false-alarm rate and power.

mod edges;
mod noise;
#[cfg(test)]
mod tests;
mod transients;

use lensfold_kernel::Source;
use lensfold_kernel::prior::Parameter;
use lensfold_kernel::waveform::WaveformModel;

pub(crate) use self::edges::remedy_of_imported;
pub(super) use self::edges::{BEYOND, Edge, Overhang, SCALES, piled_edges, roomy, stop_short, widening};
use self::noise::Examined;
use crate::data::units::EARTH_RADIUS;
use crate::data::{Analysis, Cause, DetectorData, Doubt, Image, Remedy, Result, Waveform};
use crate::strain::full_likelihood::without_signal;

/// Triggers closer than this, in seconds, are one signal listed twice.
pub(crate) const SAME_SIGNAL: f64 = 0.5;

/// What some checks found, and the changes to the settings that they ask for.
#[derive(Default)]
pub(super) struct Verdict {
    pub doubts: Vec<Doubt>,
    pub remedies: Vec<Remedy>,
}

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

/// A doubt for each two images that can be one signal, or that have one detector's strain in common.
pub(super) fn repeated_data(Analysis { images, priors, .. }: &Analysis) -> Vec<Doubt> {
    let [earliest, latest] = priors[Parameter::GeocentTime].bounds();
    let closest = SAME_SIGNAL.max(latest - earliest + 2.0 * EARTH_RADIUS);
    let repeated = |[one, other]: [&Image; 2]| {
        let is_copied = |data: &&DetectorData| {
            one.band == other.band && other.detectors.iter().any(|twin| is_copy(data, twin))
        };
        let gap = (other.trigger_time - one.trigger_time).abs();
        let fault = match one.detectors.iter().find(is_copied) {
            Some(copied) => format!("have the same strain in {}; is one file given twice?", copied.name),
            None if gap < closest => format!(
                "are only {gap:.2} s apart, so their data are not independent; is one event listed twice?"
            ),
            None => return None,
        };
        Some(Doubt::grave(Cause::SameData, format!("{} and {} {fault}", one.name, other.name)))
    };
    let pairs = images
        .iter()
        .enumerate()
        .flat_map(|(place, image)| images[..place].iter().map(move |other| [other, image]));
    pairs.filter_map(repeated).collect()
}

/// All the checks of the image at a `place` that need no posterior of its own. The search for a signal that the priors
/// miss is left out unless it is `thorough` or there is a burst to explain.
pub(super) fn before_sampling(
    analysis: &Analysis,
    place: usize,
    model: &dyn WaveformModel,
    thorough: bool,
) -> Result<Verdict> {
    let image = &analysis.images[place];
    let ((examined, mut doubts), mut remedies) = (examine_noise(image), Vec::new());
    // A gate's edges look like bursts, and it may have taken the signal.
    if !doubts.iter().any(|doubt| doubt.cause == Cause::Gate) {
        let found = transients::in_data(analysis, place, &examined, model, thorough)?;
        // A loud glitch spreads through the whitening filter, and raises the level.
        let has_glitch = |detector: &Option<String>| {
            found.doubts.iter().any(|doubt| doubt.cause == Cause::Glitch && doubt.detector == *detector)
        };
        doubts.retain(|doubt| !(doubt.cause == Cause::NoiseLevel && has_glitch(&doubt.detector)));
        doubts.extend(found.doubts);
        remedies = found.remedies;
    }
    if !doubts.iter().any(|doubt| doubt.cause == Cause::PriorEdge) {
        let overhang =
            image.posterior.as_ref().and_then(|posterior| Overhang::of(posterior, &analysis.priors, true));
        doubts.extend(
            overhang.and_then(|overhang| overhang.doubt(analysis)).map(|doubt| doubt.about(&image.name)),
        );
    }
    Ok(Verdict { doubts, remedies })
}

/// The checks of what an image's best-fitting `source` leaves. The search for another signal there is made if it is
/// `thorough`.
///
/// The noise is examined anew, since a loud signal hides its level.
pub(crate) fn residual(
    image: &Image,
    waveform: &Waveform,
    source: &Source,
    thorough: bool,
) -> Result<Vec<Doubt>> {
    let left = without_signal(image, waveform, source)?;
    let (mut examined, mut doubts) = (Vec::new(), Vec::new());
    for (place, data) in image.detectors.iter().enumerate() {
        let (each, found) = Examined::of(&left, place);
        let grave =
            found.into_iter().find(|doubt| doubt.unreliable).or_else(|| each.band_off_level(each.flat));
        // What a fit leaves of an injection without noise has no level.
        let grave = grave.filter(|_| Examined::of(image, place).0.has_noise);
        doubts.extend(grave.map(|doubt| doubt.about_detector(&image.name, &data.name)));
        examined.push(each);
    }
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
