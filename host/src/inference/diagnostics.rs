//! Checks of a finished posterior. Every posterior gets them all, in [`examine`].

use lensfold_kernel::Source;
use lensfold_kernel::likelihood::{FullLikelihood, Overlap};
use lensfold_kernel::prior::Parameter;
use serde::{Deserialize, Serialize};

use super::checks::{self, Edge, piled_edges};
use super::target::Target;
use crate::data::{Samples, quantiles};
use crate::sampling::Estimate;
use crate::tools::full_likelihood::with_full_likelihood;
use crate::{Cause, Doubt, Image, Result};

/// How many samples are checked against the full grid.
const CHECKED: usize = 100;
/// A larger difference between the compressed and full log likelihoods gets a warning. Its mean is in the error.
const COMPRESSION_TOLERANCE: f64 = 0.1;
/// A log Bayes factor above this, about SNR 8, is a clear signal.
const CLEAR: f64 = 10.0;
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

/// Checks the `estimate` of a target. For several images, `gain` is what the last adds to ln C.
pub(super) fn examine(target: &Target, estimate: &Estimate, gain: Option<f64>) -> Result<Diagnostics> {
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
    // A joint posterior has the events' own edges again, and that of unrelated events is driven to any.
    let matters = |edge: &&Edge| match gain {
        None => estimate.evidence.value > CLEAR,
        Some(gain) => {
            gain > 0.0 && edge.cuts_off.is_some_and(|parameter| !Parameter::SOURCE.contains(&parameter))
        }
    };
    let cut_off: Vec<_> =
        piled.iter().filter(matters).filter_map(|edge| edge.doubt(&analysis.priors)).collect();
    let piled: Vec<_> = piled.iter().map(Edge::to_string).collect();
    if piled.len() > cut_off.len() {
        let message = format!("the posterior is piled against the prior's edge at {}", piled.join(" and "));
        doubts.push(Doubt::remark(Cause::PriorEdge, message));
    }
    doubts.extend(cut_off);
    if compression.largest > COMPRESSION_TOLERANCE {
        let message =
            format!("the compressed log likelihood is up to {:.2} from the full one", compression.largest);
        doubts.push(Doubt::remark(Cause::Compression, message));
    }
    let mut doubts: Vec<_> = doubts.into_iter().map(|doubt| target.blame(doubt)).collect();
    for (index, image) in target.images.iter().enumerate() {
        let sources: Vec<Source> = checked.image(index).copied().collect();
        doubts.extend(with_full_likelihood(image, &analysis.waveform, |full| {
            long_signal(image, full, &sources)
        })?);
    }
    Ok(Diagnostics { compression, piled, doubts })
}

/// The checks of what the best of some of an event's `samples` leaves in its data.
pub(super) fn residual(target: &Target, samples: &Samples, thorough: bool) -> Result<Vec<Doubt>> {
    let tried = Samples::new(1, samples.spread(CHECKED).flatten().copied().collect());
    let fits =
        target.overlaps(&tried)?.into_iter().map(|overlap| overlap.ln_likelihood_ratio()).zip(tried.image(0));
    let Some((_, best)) = fits.max_by(|a, b| a.0.total_cmp(&b.0)) else { return Ok(Vec::new()) };
    checks::residual(&target.images[0], &target.engine.analysis.waveform, best, thorough)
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

/// A doubt if the typical signal of a posterior begins before an image's segment does. Its start then wraps round to
/// the segment's end, where the data do not have it. That makes the result unreliable if the start could be seen.
fn long_signal(image: &Image, full: &mut FullLikelihood, sources: &[Source]) -> Result<Option<Doubt>> {
    let lowest_frequency = image.frequency_range()[0];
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
