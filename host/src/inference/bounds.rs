//! Whether a default bound cuts a posterior off, and where it should be instead.
//!
//! A pile at an edge says little: a posterior that is flat there may end just beyond, or go on for ever. So the
//! posterior is sampled once more, roughly, under a wider prior. The edge matters if a good share then lies beyond it.

use lensfold_kernel::Source;
use lensfold_kernel::lensing::Lensing;
use lensfold_kernel::likelihood::Overlap;
use lensfold_kernel::prior::Parameter;

use super::checks::{BEYOND, Edge, SCALES, Verdict, roomy, widening};
use super::estimate::Estimate;
use super::sampling::{self, Request, Search};
use super::target::Target;
use crate::data::{Analysis, Cause, Doubt, Error, Image, Remedy, Result, Samples, quantiles, with_bounds};

/// A log Bayes factor above the first is more than noise gives. Above the second, about SNR 8, the signal is clear.
const AUDIBLE: f64 = 5.0;
const CLEAR: f64 = 10.0;
/// The events disagree if an image adds less than this to ln C.
pub(crate) const TENSION: f64 = -2.0;
/// An image is seen if its log likelihood ratio is above this, which is an SNR of 5.
const SEEN: f64 = 12.0;
/// How many steps outwards each probe adds. The next is made if the posterior still crowds the outermost step.
const STEPS: [usize; 3] = [2, 4, 8];
/// The share of a posterior that a widened bound holds.
const HELD: f64 = 0.995;
/// The 90% range of a signal's time should lie within this many seconds of its trigger, which is half the default
/// window. That of `delta_t` then holds any two such signals.
const CENTRED: f64 = 0.05;
/// A trigger is not moved by less than this many seconds.
const LEAST_SHIFT: f64 = 0.012;

/// A posterior whose edges are judged.
pub(super) struct Bounded<'a> {
    pub target: &'a Target<'a>,
    pub estimate: &'a Estimate,
    /// For several images, what the last adds to ln C.
    pub gain: Option<f64>,
    /// And the posterior of each alone. A bound can drive the joint one into a mode that hides an image, and a wider
    /// prior does not lead out of that. So a probe starts from these too.
    pub alone: &'a [&'a Samples],
}

impl Bounded<'_> {
    /// The doubts of those `edges` that cut it off, and all that would make the defaults hold it.
    pub fn judge(&self, edges: &[Edge]) -> Result<Verdict> {
        let (analysis, mut verdict) = (self.target.engine.analysis, Verdict::default());
        for edge in edges {
            let Some((parameter, end)) = edge.guessed(analysis) else { continue };
            // The joint posterior of unrelated events is driven to any edge, unless a magnification is what divides them.
            let is_driven =
                self.gain.is_some_and(|gain| gain < TENSION) && parameter != Parameter::RelativeMagnification;
            let to = if is_driven || self.estimate.evidence.value < AUDIBLE {
                None
            } else if SCALES.contains(&parameter) {
                let to = self.probe(parameter, end, edge)?;
                verdict.remedies.extend(to.map(|to| Remedy::Bound {
                    parameter: parameter as usize,
                    end,
                    to,
                }));
                to
            } else {
                let matters = self.gain.is_none() || parameter == Parameter::DeltaT;
                (matters && edge.is_steep && self.is_clear()).then(|| roomy(parameter, end, edge.bound))
            };
            verdict.doubts.extend(to.map(|to| {
                let advice = widening(&analysis.priors, parameter, end, to);
                Doubt::grave(
                    Cause::PriorEdge,
                    format!("the default prior cuts the posterior off at its edge at {edge}; {advice}"),
                )
            }));
        }
        let (first, samples) = (self.target.first, &self.estimate.samples);
        let off = Vec::from_iter(
            (0..samples.images()).filter_map(|image| centring(first + image, samples.image(image))),
        );
        let has_signal = self.gain.map_or(self.estimate.evidence.value > AUDIBLE, |gain| gain > TENSION);
        if !off.is_empty() && has_signal && (self.gain.is_none() || self.is_clear()) {
            verdict.remedies.extend(off);
        }
        Ok(verdict)
    }

    /// Whether the last image's signal lies outside the window of times in which that event was analysed alone. The
    /// window of `delta_t` reaches there. The event's own evidence then lacks the signal, which ln C takes for coherence.
    pub fn stray(&self) -> Option<Doubt> {
        self.gain.filter(|&gain| gain >= TENSION)?;
        let (analysis, last) = (self.target.engine.analysis, self.estimate.samples.images() - 1);
        let times = self.estimate.samples.image(last).map(|source| source.time_offset);
        let ([centre], [low, high]) =
            (quantiles(times, [0.5]), analysis.priors[Parameter::GeocentTime].bounds());
        if (low..=high).contains(&centre) || !self.is_clear() {
            return None;
        }
        let image = &analysis.images[self.target.first + last];
        let message = format!(
            "together with the earlier images, its signal is {centre:+.3} s from its trigger. That is outside the \
             window of geocent_time, so its own evidence misses it and ln C is too high; {}",
            moving(image, centre, [low, high])
        );
        let is_guess = analysis.is_guess(Parameter::GeocentTime, usize::from(centre > high));
        let doubt = if is_guess { Doubt::grave } else { Doubt::remark };
        Some(doubt(Cause::WrongTrigger, message).about(&image.name))
    }

    fn is_clear(&self) -> bool {
        match self.gain {
            None => self.estimate.evidence.value > CLEAR,
            Some(_) => faintest(self.estimate, Overlap::ln_likelihood_ratio) > SEEN,
        }
    }

    /// Where the bound at one `end` of a prior should be, if the `edge` there cuts a clear signal off.
    fn probe(&self, parameter: Parameter, end: usize, edge: &Edge) -> Result<Option<f64>> {
        let value = |sample: &[Source]| {
            let magnification =
                || Lensing::between(&sample[0], &sample[sample.len() - 1]).relative_magnification;
            parameter.of(&sample[0]).unwrap_or_else(magnification)
        };
        let beyond = |samples: &Samples, bound: f64| {
            samples.iter().filter(|sample| (value(sample) > bound) == (end == 1)).count() as f64
                / samples.len() as f64
        };
        let (mut ladder, mut bounds, mut wider) =
            (vec![edge.bound], self.target.priors[parameter].bounds(), None);
        for steps in STEPS {
            ladder.extend(
                std::iter::successors(ladder.last().copied(), |&it| Some(roomy(parameter, end, it)))
                    .take(steps + 1),
            );
            ladder.dedup();
            bounds[end] = ladder[ladder.len() - 1];
            let Some(priors) =
                with_bounds(&self.target.priors, parameter, bounds).filter(|_| ladder.len() > 1)
            else {
                break;
            };
            let target = Target { priors, ..self.target.clone() };
            let latest = wider.as_ref().map_or(self.estimate, |(_, found): &(_, Estimate)| found);
            let alone = self.alone.iter().flat_map(|samples| samples.first_images()).collect();
            let mut request = Request::rough(target.clone(), [latest.samples.first_images(), alone]);
            request.lenses[0].clone_from(&latest.lenses);
            let stage = target.stage.part(&format!("{steps} steps beyond {edge}"));
            let found = match sampling::sample(&stage, &[request], Search::Never).and_then(|it| it.all()) {
                Err(Error::Interrupted) => return Err(Error::Interrupted),
                // The wider prior can need more memory than there is. Only the pile can be judged then.
                Err(_) => break,
                Ok(mut found) => found.remove(0),
            };
            let has_faded = faintest(&found, |overlap| 0.5 * overlap.template) < SEEN;
            let is_held = beyond(&found.samples, ladder[ladder.len() - 2]) <= BEYOND;
            wider = Some((target, found));
            if has_faded || is_held {
                break;
            }
        }
        let Some((target, found)) = wider else {
            return Ok((edge.is_steep && self.is_clear()).then(|| roomy(parameter, end, edge.bound)));
        };
        let prior = target.priors[parameter];
        let holding = ladder.into_iter().find(|&bound| beyond(&found.samples, bound) < 1.0 - HELD);
        let to = holding.unwrap_or(prior.bounds()[end]);
        // The log evidence under the prior that ends at a bound, were all of the posterior within that.
        let up_to = |bound: f64| found.evidence.value - [1.0 - prior.cdf(bound), prior.cdf(bound)][end].ln();
        let is_signal = match self.gain {
            None => up_to(to) > CLEAR,
            Some(gain) => {
                gain + up_to(edge.bound) - self.estimate.evidence.value > TENSION
                    && faintest(&found, Overlap::ln_likelihood_ratio) > SEEN
            }
        };
        Ok((is_signal && beyond(&found.samples, edge.bound) > BEYOND).then_some(to))
    }
}

/// The least, over an estimate's images, of the median of some `measure` of the signal.
fn faintest(estimate: &Estimate, measure: fn(&Overlap) -> f64) -> f64 {
    let (overlaps, count) = (estimate.overlaps(), estimate.samples.images());
    let median = |image: usize| quantiles(overlaps.chunks(count).map(|each| measure(&each[image])), [0.5])[0];
    (0..count).map(median).fold(f64::INFINITY, f64::min)
}

/// The advice that puts an `image`'s signal, which is at some `offset` in a window, in the middle of that.
fn moving(image: &Image, offset: f64, [low, high]: [f64; 2]) -> String {
    format!("set `trigger_time = {:.3}`", image.trigger_time.seconds() + offset - 0.5 * (low + high))
}

/// The move of an `image`'s trigger, if its posterior's `sources` have one time and that is off the middle.
pub(super) fn centring<'s>(image: usize, sources: impl Iterator<Item = &'s Source>) -> Option<Remedy> {
    let [early, shift, late] = quantiles(sources.map(|source| source.time_offset), [0.05, 0.5, 0.95]);
    let is_off = (early < -CENTRED || late > CENTRED) && shift.abs() > LEAST_SHIFT;
    (is_off && late - early < 2.0 * CENTRED).then_some(Remedy::Trigger { image, shift, rough: false })
}

/// Whether the default window of `delta_t` holds the delays between the clear signals of some `events`. If it does not,
/// their joint posterior need not even come near its edge.
pub(super) fn delays(analysis: &Analysis, events: &[&Estimate]) -> Verdict {
    let (mut verdict, [low, high]) = (Verdict::default(), analysis.priors[Parameter::DeltaT].bounds());
    let is_clear = |event: &Estimate| event.evidence.value > CLEAR;
    for (event, image) in
        events.iter().zip(&analysis.images).skip(1).filter(|(it, _)| is_clear(it) && is_clear(events[0]))
    {
        let both = events[0].samples.image(0).zip(event.samples.image(0));
        let offsets = both.map(|(first, later)| later.time_offset - first.time_offset);
        let [early, centre, late] = quantiles(offsets, [BEYOND, 0.5, 1.0 - BEYOND]);
        let end = usize::from(late > high);
        if (early < low || late > high) && analysis.is_guess(Parameter::DeltaT, end) {
            let message = format!(
                "its signal is {centre:+.3} s further from its trigger than the first image's, and the default window of \
                 delta_t cuts that off; {}",
                moving(image, centre, [low, high])
            );
            verdict.doubts.push(Doubt::grave(Cause::PriorEdge, message).about(&image.name));
            verdict.remedies.push(Remedy::Delay { centre });
        }
    }
    verdict
}
