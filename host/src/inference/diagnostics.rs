//! Checks of a finished posterior. Every posterior gets them all, in [`examine`].

use lensfold_kernel::Source;
use lensfold_kernel::likelihood::{FullLikelihood, Overlap};
use lensfold_kernel::prior::{Parameter, Prior, Priors};
use serde::{Deserialize, Serialize};

use super::target::Target;
use crate::data::{Samples, quantiles};
use crate::sampling::Estimate;
use crate::tools::full_likelihood::with_full_likelihood;
use crate::{Cause, Doubt, Image, Result};

/// How many samples are checked against the full grid.
const CHECKED: usize = 100;
/// A larger difference between the compressed and full log likelihoods gets a warning. Its mean is in the error.
const COMPRESSION_TOLERANCE: f64 = 0.1;
/// The share of a posterior's 90% range that counts as near an edge, and the share of the samples there that
/// counts as piled. A flat posterior has 9% there, and one that has fallen to half its height about 5%.
const NEAR_EDGE: f64 = 0.1;
const PILED: f64 = 0.06;
/// Two signals can be told apart if the squared SNR of their difference is above this (Lindblom, Owen and Brown
/// 2008, arXiv:0809.3844).
const DISTINGUISHABLE: f64 = 1.0;

/// What the checks of one posterior found.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Diagnostics {
    pub compression: CompressionError,
    /// The edges of the priors that it is piled against.
    pub piled: Vec<String>,
    pub doubts: Vec<Doubt>,
}

/// The compressed log likelihood less the full one, over a posterior.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct CompressionError {
    /// To first order, this is the error of the log evidence.
    pub mean: f64,
    pub largest: f64,
}

/// Checks the `estimate` of a target.
pub(super) fn examine(target: &Target, estimate: &Estimate) -> Result<Diagnostics> {
    let (analysis, mut doubts) = (target.engine.analysis, Vec::new());
    let checked =
        Samples::new(target.images.len(), estimate.samples.spread(CHECKED).flatten().copied().collect());
    let (compression, piled) =
        (compression_error(target, &checked)?, piled_edges(&analysis.priors, &estimate.samples));
    if !estimate.well_mixed {
        doubts.push(Doubt::grave(
            Cause::SlowMixing,
            "the sampler mixed too slowly for its error to be trusted",
        ));
    }
    if !piled.is_empty() {
        let message = format!("the posterior is piled against the prior's edge at {}", piled.join(" and "));
        doubts.push(Doubt::remark(Cause::PriorEdge, message));
    }
    if compression.largest > COMPRESSION_TOLERANCE {
        let message =
            format!("the compressed log likelihood is up to {:.2} from the full one", compression.largest);
        doubts.push(Doubt::remark(Cause::Compression, message));
    }
    let mut doubts: Vec<_> = doubts.into_iter().map(|doubt| target.blame(doubt)).collect();
    for (index, image) in target.images.iter().enumerate() {
        let sources: Vec<Source> = checked.image(index).copied().collect();
        let lowest = analysis.waveform.minimum_frequency;
        doubts.extend(with_full_likelihood(image, &analysis.waveform, |full| {
            long_signal(image, lowest, full, &sources)
        })?);
    }
    Ok(Diagnostics { compression, piled, doubts })
}

fn compression_error(target: &Target, samples: &Samples) -> Result<CompressionError> {
    let compressed = target.overlaps(samples)?;
    let each = compressed.chunks(target.images.len());
    let mut differences: Vec<f64> =
        each.map(|sample| sample.iter().map(Overlap::ln_likelihood_ratio).sum()).collect();
    for (index, image) in target.images.iter().enumerate() {
        with_full_likelihood(image, &target.engine.analysis.waveform, |full| {
            for (difference, source) in differences.iter_mut().zip(samples.image(index)) {
                *difference -= full.overlap(source)?.ln_likelihood_ratio();
            }
            Ok(())
        })?;
    }
    Ok(CompressionError {
        mean: differences.iter().sum::<f64>() / samples.len() as f64,
        largest: differences.iter().fold(0.0, |largest, difference| difference.abs().max(largest)),
    })
}

/// The edges of the priors that a posterior is piled against, such as `"chirp_mass = 10"`. The lensing
/// parameters are those of its last image.
pub(super) fn piled_edges(priors: &Priors, samples: &Samples) -> Vec<String> {
    let lensing = samples.lensing(samples.images() - 1);
    let mut edges = Vec::new();
    for parameter in Parameter::ALL {
        let (prior, domain) = (priors[parameter], parameter.domain().0);
        let whole_circle =
            parameter.period().is_some_and(|period| prior.maximum() - prior.minimum() > 0.99 * period);
        let values: Vec<f64> = match parameter {
            _ if prior.is_fixed() || whole_circle => continue,
            Parameter::RelativeMagnification | Parameter::DeltaT if samples.images() == 1 => continue,
            Parameter::RelativeMagnification => {
                lensing.clone().map(|lensing| lensing.relative_magnification).collect()
            }
            Parameter::DeltaT => lensing.clone().map(|lensing| lensing.delay_offset).collect(),
            _ => samples.image(0).filter_map(|source| parameter.of(source)).collect(),
        };
        // Nothing lies beyond an equal mass, a pole, or a spin of 0 or 1.
        let is_spin = matches!(parameter, Parameter::A1 | Parameter::A2);
        let chosen =
            |bound: &f64| bound != domain.start() && bound != domain.end() && !(is_spin && *bound > 0.98);
        let piled =
            prior.bounds().into_iter().filter(chosen).filter(|&bound| is_piled(&values, bound, Some(&prior)));
        edges.extend(piled.map(|bound| format!("{} = {bound}", parameter.name())));
    }
    for (index, bounds) in priors.mass_bounds().into_iter().enumerate() {
        let masses: Vec<f64> =
            samples.image(0).map(|source| source.binary.component_masses()[index]).collect();
        let piled = bounds.into_iter().filter(|&bound| bound > 0.0 && is_piled(&masses, bound, None));
        edges.extend(piled.map(|bound| format!("mass_{} = {bound}", index + 1)));
    }
    edges
}

/// Whether many `values` lie near a `bound`, and more than the `prior` alone would put there.
pub(super) fn is_piled(values: &[f64], bound: f64, prior: Option<&Prior>) -> bool {
    let [low, high] = quantiles(values.iter().copied(), [0.05, 0.95]);
    let reach = NEAR_EDGE * (high - low);
    let share =
        values.iter().filter(|&value| (value - bound).abs() <= reach).count() as f64 / values.len() as f64;
    share > PILED
        && share > 2.0 * prior.map_or(0.0, |prior| prior.cdf(bound + reach) - prior.cdf(bound - reach))
}

/// A doubt if the typical signal of a posterior begins before an image's segment does. Its start then wraps round to
/// the segment's end, where the data do not have it. That makes the result unreliable if the start could be seen.
fn long_signal(
    image: &Image,
    lowest_frequency: f64,
    full: &mut FullLikelihood,
    sources: &[Source],
) -> Result<Option<Doubt>> {
    let lead = image.detectors.iter().map(|data| image.trigger_time - data.start).fold(f64::MAX, f64::min);
    let length = |source: &Source| source.binary.chirp_time(lowest_frequency) - source.time_offset;
    let [typical, longest] = quantiles(sources.iter().map(length), [0.5, 0.95]);
    if typical <= lead {
        return Ok(None);
    }
    let mut lost = vec![0.0; sources.len()];
    for (lost, source) in lost.iter_mut().zip(sources) {
        for (channel, data) in image.detectors.iter().enumerate() {
            let bins = image.band.frequencies().zip(&data.psd).zip(full.signal(source, channel)?);
            let early = bins.take_while(|&((frequency, _), _)| {
                source.binary.chirp_time(frequency) - source.time_offset > lead
            });
            *lost += early.map(|((_, psd), strain)| 4.0 * strain.norm_sqr() / psd).sum::<f64>()
                / image.band.duration();
        }
    }
    let [lost] = quantiles(lost.into_iter(), [0.5]);
    let duration = (longest + image.band.duration() - lead).log2().ceil().exp2();
    let message = format!(
        "the posterior holds signals that last {longest:.1} s from {lowest_frequency} Hz, but the segment has only \
         {lead:.1} s before the trigger, so they wrap round, with an SNR of {:.1} in that part; set `duration = {duration}`",
        lost.sqrt()
    );
    let doubt = Doubt { unreliable: lost > DISTINGUISHABLE, ..Doubt::remark(Cause::LongSignal, message) };
    Ok(Some(doubt.about(&image.name)))
}
