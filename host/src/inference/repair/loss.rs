//! Whether a repair has cost too much: of an event's signal, or of what decides ln C.

use lensfold_kernel::Source;
use rand_distr::{Distribution, StandardNormal};

use crate::data::{Cause, Doubt, Result, Samples};
use crate::inference::estimate::Estimate;
use crate::inference::target::Target;
use crate::strain::full_likelihood::with_full_likelihood;
use crate::strain::hole::inner;

/// A repair takes much of a signal if it takes this share of the squared SNR. A gate is the user's own choice, and may
/// take the second.
const MUCH: [f64; 2] = [0.02, 0.1];
/// Less squared SNR than this cannot be told from nothing.
const SEEN: f64 = 1.0;
/// The samples of each posterior, and the ways to fill the holes, from which the dependence of ln C is measured.
const SAMPLES: usize = 128;
const FILLINGS: usize = 64;
/// It may scatter by this much. With the default error of sampling, 0.5 is then still over two standard deviations.
const SCATTER: f64 = 0.2;
/// For events that disagree it may scatter by this share of itself, which leaves no doubt that they do.
const SHARE: f64 = 0.1;

/// A doubt if the repair of a target's event takes much of the signal of its `estimate`.
pub(in crate::inference) fn loss(target: &Target, estimate: &Estimate) -> Result<Option<Doubt>> {
    let image = &target.images[0];
    let Some(repair) = &image.repair else { return Ok(None) };
    let signals = target.best_signals(estimate)?;
    let each = signals.iter().zip(&repair.given).zip(&repair.levels).zip(&repair.holes);
    let each = each.map(|(((signal, (_, psd)), level), hole)| {
        let terms = signal.iter().zip(psd).map(|(signal, psd)| 4.0 * signal.norm_sqr() / psd);
        let left = hole.outside(&hole.whiten(signal.iter().copied()));
        let whole = terms.sum::<f64>() / (level * image.band.duration());
        [whole, whole - inner(&left, &left)]
    });
    let each: Vec<[f64; 2]> = each.collect();
    let [whole, lost] = [0, 1].map(|part| each.iter().map(|both| both[part]).sum::<f64>());
    let worst = (0..each.len()).max_by(|&a, &b| each[a][1].total_cmp(&each[b][1]));
    let Some(name) = worst.map(|place| &image.detectors[place].name) else { return Ok(None) };
    let is_done =
        |cause: &Cause| image.flaws.iter().any(|it| it.cause == *cause && it.detector.as_ref() == Some(name));
    let has_gates = image.excisions.get(name).is_some_and(|excision| !excision.gates.is_empty());
    let (cause, what) = match [Cause::Glitch, Cause::Line].into_iter().find(is_done) {
        Some(Cause::Glitch) => (Cause::Glitch, "the glitch lies on the signal, and its repair takes"),
        _ if has_gates => (Cause::Gate, "the gate lies on the signal, and takes"),
        Some(cause) => (cause, "the notches for the lines take"),
        None => (Cause::NoiseLevel, "the noise that the curve lacks takes"),
    };
    let message = format!(
        "{what} {:.0}% of the signal's squared SNR. The numbers are those of the data that are left",
        100.0 * lost / whole
    );
    let is_much = lost > (MUCH[usize::from(has_gates)] * whole).max(SEEN);
    Ok(is_much.then(|| Doubt::grave(cause, message).about_detector(&image.name, name)))
}

/// A doubt for each image of a target whose holes could hold what would change `ln_ratio`, which is ln C.
///
/// The holes are filled with a signal of the `joint` posterior and noise, again and again. Each filling reweights that
/// posterior and the image's own, `alone`, and so changes the ratio of their evidences.
pub(in crate::inference) fn dependence(
    target: &Target,
    (joint, alone): (&Samples, &[&Samples]),
    ln_ratio: f64,
) -> Result<Vec<Doubt>> {
    let (rng, mut doubts) = (&mut target.stage.generator("fillings"), Vec::new());
    for (place, image) in target.images.iter().enumerate().filter(|(_, image)| image.has_holes()) {
        let (waveform, instructions) = (&target.engine.analysis.waveform, target.stage.instructions());
        let [together, apart] = with_full_likelihood(image, waveform, instructions, |exact| {
            let mut hidden = |samples: &Samples, place: usize| {
                let sources: Vec<Source> = samples.few(SAMPLES).image(place).copied().collect();
                sources.iter().map(|source| exact.hidden(source)).collect::<Result<Vec<_>, _>>()
            };
            Ok([hidden(joint, place)?, hidden(alone[place], 0)?])
        })?;
        let squares = together.iter().cycle().take(FILLINGS).map(|signal| {
            let noise = StandardNormal.sample_iter(&mut *rng);
            let data: Vec<f64> =
                signal.iter().zip(noise).map(|(signal, noise): (_, f64)| signal + noise).collect();
            (ln_mean_likelihood(&data, &together) - ln_mean_likelihood(&data, &apart)).powi(2)
        });
        let scatter = (squares.sum::<f64>() / FILLINGS as f64).sqrt();
        if scatter > SCATTER.max(-SHARE * ln_ratio) {
            let message = format!(
                "ln C depends on what was left out of its data: with sound data there it would differ by about {scatter:.1}"
            );
            doubts.push(Doubt::grave(Cause::Repair, message).about(&image.name));
        }
    }
    Ok(doubts)
}

/// The log of the mean likelihood of some `signals` for the `data` in the holes.
fn ln_mean_likelihood(data: &[f64], signals: &[Vec<f64>]) -> f64 {
    let each = signals
        .iter()
        .map(|signal| -0.5 * data.iter().zip(signal).map(|(d, h)| (d - h).powi(2)).sum::<f64>());
    let each: Vec<f64> = each.collect();
    let highest = each.iter().copied().fold(f64::MIN, f64::max);
    highest + (each.iter().map(|value| (value - highest).exp()).sum::<f64>() / each.len() as f64).ln()
}
