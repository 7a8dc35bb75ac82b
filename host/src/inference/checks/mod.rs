//! Whether the data are what the likelihood assumes: Gaussian noise of the stated spectrum, and one signal at the
//! trigger. See `docs/data-checks.md`, which has each check's false-alarm rate and power.

mod agreement;
mod edges;
mod fault;
mod noise;
#[cfg(test)]
mod tests;
mod transients;

use lensfold_kernel::InstructionSet;
use lensfold_kernel::prior::Parameter;
use lensfold_kernel::waveform::WaveformModel;

pub(crate) use self::edges::remedy_of_imported;
pub(super) use self::edges::{
    BEYOND, Edge, Overhang, SCALES, is_piled, piled_edges, roomy, stop_short, widening,
};
pub(crate) use self::fault::Burst;
pub(super) use self::fault::{Fault, Faults};
use self::noise::Examined;
use crate::data::units::EARTH_RADIUS;
use crate::data::{Analysis, Cause, DetectorData, Doubt, Image, Remedy, Result};
use crate::strain::full_likelihood::{Signals, without};
use crate::strain::mending::Mending;

/// Triggers closer than this, in seconds, are one signal listed twice.
pub(crate) const SAME_SIGNAL: f64 = 0.5;
/// Beside a known glitch there are few tiles, so one of this squared SNR is a part of it.
const FRINGE: f64 = 25.0;

/// What some checks found, and the changes to the settings that they ask for.
#[derive(Default)]
pub(super) struct Verdict {
    pub doubts: Vec<Doubt>,
    pub remedies: Vec<Remedy>,
    /// What can be repaired in the data.
    pub faults: Faults,
    /// Whether the matched filter found a clear signal at the trigger.
    pub has_signal: bool,
}

/// What is wrong with an image's noise: all the checks that need no priors. It is public for the Python package alone.
#[doc(hidden)]
pub fn check_noise(image: &Image) -> Vec<Doubt> {
    let gated = image.has_holes().then(|| Mending::new(image).residual());
    examine_noise(gated.as_ref().unwrap_or(image), InstructionSet::detect()).1
}

fn examine_noise(image: &Image, instructions: InstructionSet) -> (Vec<Examined>, Vec<Doubt>) {
    let mut doubts = image.flaws.clone();
    for (place, data) in image.detectors.iter().enumerate() {
        if let Some(twin) = image.detectors[..place].iter().find(|other| is_copy(data, other)) {
            let message =
                format!("{} and {} have the same strain; is one file given twice?", twin.name, data.name);
            doubts.push(Doubt::grave(Cause::SameData, message).about(&image.name));
        }
    }
    let examined = (0..image.detectors.len()).map(|place| {
        let (examined, found) = Examined::of(image, place, instructions);
        let name = &image.detectors[place].name;
        // A gate that the file showed needs no second warning.
        let is_known = |doubt: &Doubt| {
            image.flaws.iter().any(|flaw| {
                flaw.unreliable && flaw.cause == doubt.cause && flaw.detector.as_ref() == Some(name)
            })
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

/// All the checks that need no posterior, of an `image` that has a `place` in the analysis. The search for a signal that
/// the priors miss is left out unless it is `thorough` or there is a burst to explain.
pub(super) fn before_sampling(
    analysis: &Analysis,
    (place, image): (usize, &Image),
    (model, instructions): (&dyn WaveformModel, InstructionSet),
    thorough: bool,
) -> Result<Verdict> {
    let (examined, mut doubts) = examine_noise(image, instructions);
    let mut verdict = Verdict::default();
    // A gate's edges look like bursts, and it may have taken the signal.
    if !doubts.iter().any(|doubt| doubt.unreliable && doubt.cause == Cause::Gate) {
        let found = transients::in_data(analysis, (place, image), &examined, model, thorough)?;
        // A loud glitch spreads through the whitening filter, and raises the level.
        let has_glitch = |detector: &Option<String>| {
            found.doubts.iter().any(|doubt| doubt.cause == Cause::Glitch && doubt.detector == *detector)
        };
        doubts.retain(|doubt| {
            !(doubt.unreliable && doubt.cause == Cause::NoiseLevel && has_glitch(&doubt.detector))
        });
        verdict = found;
        // If what was taken out is the event itself, its remains say nothing of the priors.
        if image
            .flaws
            .iter()
            .any(|flaw| flaw.unreliable && matches!(flaw.cause, Cause::Glitch | Cause::WrongTrigger))
        {
            verdict.remedies.clear();
            verdict.doubts.retain(|doubt| !is_symptom(doubt, &image.flaws));
        }
        verdict.faults.extend(faults_of_noise(&examined));
        doubts.append(&mut verdict.doubts);
    }
    if !doubts.iter().any(|doubt| doubt.cause == Cause::PriorEdge) {
        let overhang =
            image.posterior.as_ref().and_then(|posterior| Overhang::of(posterior, &analysis.priors, true));
        doubts.extend(
            overhang.and_then(|overhang| overhang.doubt(analysis)).map(|doubt| doubt.about(&image.name)),
        );
    }
    Ok(Verdict { doubts, ..verdict })
}

fn faults_of_noise(examined: &[Examined]) -> impl Iterator<Item = (usize, Fault)> {
    examined
        .iter()
        .enumerate()
        .flat_map(|(place, data)| data.faults.iter().map(move |it| (place, it.clone())))
}

/// Each detector of what a fit has `left`, and its gravest doubt.
fn examine_residual(left: &Image, instructions: InstructionSet) -> (Vec<Examined>, Vec<Option<Doubt>>) {
    let each = (0..left.detectors.len()).map(|place| {
        let (mut each, found) = Examined::of(left, place, instructions);
        let grave =
            found.into_iter().find(|doubt| doubt.unreliable).or_else(|| each.band_off_level(each.flat));
        (each, grave)
    });
    each.unzip()
}

/// The checks of what the `signals` of an image's best fit leave. The search for another signal there is made if it is
/// `thorough`.
///
/// The noise is examined anew, since a loud signal hides its level.
pub(crate) fn residual(
    image: &Image,
    signals: &Signals,
    instructions: InstructionSet,
    thorough: bool,
) -> Result<Vec<Doubt>> {
    let (examined, grave) = examine_residual(&without(image, signals), instructions);
    // What a fit leaves of an injection without noise has no level.
    let has_noise = |place: usize| Examined::of(image, place, instructions).0.has_noise;
    let each = grave.into_iter().enumerate().filter_map(|(place, doubt)| {
        Some(doubt.filter(|_| has_noise(place))?.about_detector(&image.name, &image.detectors[place].name))
    });
    let mut doubts: Vec<Doubt> = each.collect();
    doubts.extend(transients::in_residual(image, &examined, thorough)?);
    if doubts.is_empty() {
        doubts.extend(agreement::doubt(image, &examined, signals));
    }
    Ok(doubts)
}

/// What can be repaired in what a fit has `left` of an event's data. Only the glitches within some `reach` of the trigger count.
pub(super) fn faults_of_residual(left: &Image, reach: f64, instructions: InstructionSet) -> Faults {
    let examined = examine_residual(left, instructions).0;
    let glitches = examined.iter().zip(&left.detectors).enumerate().filter_map(|(place, (data, own))| {
        let wavelets = left.excisions.get(&own.name).map_or(&[][..], |excision| &excision.wavelets);
        let is_fringe = |burst: &Burst| {
            let time = left.trigger_time - own.start + burst.time;
            wavelets.iter().any(|it| (it.time - time).abs() < 4.0 * it.duration() + burst.half_width.recip())
        };
        let mut tiles =
            transients::tiles_above(data, FRINGE).into_iter().filter(|tile| tile.time.abs() < reach);
        let burst = tiles.find(|burst| burst.power > transients::faintest_burst(data) || is_fringe(burst))?;
        Some((place, Fault::Glitch { burst, doubt: None }))
    });
    glitches.chain(faults_of_noise(&examined)).collect()
}

/// The loudest tile in any of an image's detectors, whatever made it.
pub(super) fn loudest_tile(image: &Image, instructions: InstructionSet) -> Option<(usize, Burst)> {
    let each = (0..image.detectors.len()).filter_map(|place| {
        Some((place, *transients::tiles_above(&Examined::of(image, place, instructions).0, FRINGE).first()?))
    });
    each.max_by(|a, b| a.1.power.total_cmp(&b.1.power))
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
