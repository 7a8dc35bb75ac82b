//! Checks of a finished posterior. Every posterior gets them all, in [`examine`].

use lensfold_kernel::Source;
use serde::{Deserialize, Serialize};

use super::audit::Checked;
use super::bounds::Bounded;
use super::checks::{self, Edge, Verdict, piled_edges};
use super::estimate::Estimate;
use super::target::Target;
use crate::data::{Cause, Doubt, Image, Remedy, Result, quantiles};
use crate::strain::full_likelihood::{ExactLikelihood, with_full_likelihood};

/// A larger difference between the compressed and full log likelihoods gets a remark.
const COMPRESSION_TOLERANCE: f64 = 0.1;
/// Two signals can be told apart if the squared SNR of their difference is above this (Lindblom, Owen and Brown
/// 2008, arXiv:0809.3844).
const DISTINGUISHABLE: f64 = 1.0;

/// What the checks of one posterior found.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Diagnostics {
    /// The largest difference between its compressed log likelihood and the full one.
    pub compression_error: f64,
    /// The edges of the priors that it is piled against.
    pub piled: Vec<String>,
    pub doubts: Vec<Doubt>,
    pub remedies: Vec<Remedy>,
}

/// Checks a `posterior`. Its edges are judged only if it `is_sound` so far, since a known flaw drives it anywhere.
pub(super) fn examine(posterior: &Bounded, is_sound: bool) -> Result<Diagnostics> {
    let Bounded { target, estimate, .. } = *posterior;
    let (analysis, checked) = (target.engine.analysis, Checked::of(target, estimate)?);
    let edges = piled_edges(&analysis.priors, &estimate.samples);
    let Verdict { doubts: cut_off, mut remedies, .. } =
        if is_sound { posterior.judge(&edges)? } else { Verdict::default() };
    let mut doubts = Vec::from_iter(checked.audit(target, estimate));
    let piled: Vec<_> = edges.iter().map(Edge::to_string).collect();
    if piled.len() > cut_off.len() {
        let message = format!("the posterior is piled against the prior's edge at {}", piled.join(" and "));
        doubts.push(Doubt::remark(Cause::PriorEdge, message));
    }
    doubts.extend(cut_off);
    let compression_error = checked.compression_error;
    if compression_error > COMPRESSION_TOLERANCE {
        let fast = match target.approximation(0) {
            Some(Cause::Repair) => "that was sampled beside the repair",
            Some(_) => "that was sampled",
            None => "on the compressed grid",
        };
        let message = format!(
            "the log likelihood {fast} is up to {compression_error:.2} from the full one; the evidence is corrected for that"
        );
        doubts.push(Doubt::remark(Cause::Compression, message));
    }
    let mut doubts: Vec<_> = doubts.into_iter().map(|doubt| target.blame(doubt)).collect();
    for (index, image) in target.images.iter().enumerate() {
        let sources: Vec<Source> = checked.samples.image(index).copied().collect();
        let found = with_full_likelihood(image, &analysis.waveform, target.stage.instructions(), |full| {
            long_signal(image, full, &sources)
        })?;
        if let Some((doubt, seconds)) = found {
            let remedy = Remedy::Duration { image: target.first + index, seconds };
            remedies.extend((is_sound && doubt.unreliable).then_some(remedy));
            doubts.push(doubt);
        }
    }
    Ok(Diagnostics { compression_error, piled, doubts, remedies })
}

/// The checks of what the best sample of an event's `estimate` leaves in its data.
pub(super) fn residual(target: &Target, estimate: &Estimate, thorough: bool) -> Result<Vec<Doubt>> {
    checks::residual(
        &target.images[0],
        &target.best_signals(estimate)?,
        target.stage.instructions(),
        thorough,
    )
}

/// A doubt if the typical signal of a posterior begins before an image's segment does. Its start then wraps round to
/// the segment's end, where the data do not have it. That makes the result unreliable if the start could be seen.
/// The doubt comes with a duration that would hold the signal.
pub(super) fn long_signal(
    image: &Image,
    full: &mut ExactLikelihood,
    sources: &[Source],
) -> Result<Option<(Doubt, f64)>> {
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
    Ok(Some((doubt.about(&image.name), duration)))
}
