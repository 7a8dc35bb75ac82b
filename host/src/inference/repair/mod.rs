//! Taking lines and glitches out of an event's data, and following the level of its noise. See `docs/repair.md`.
//!
//! What the checks find before sampling is repaired first. A glitch that touches the signal can be told from it only with
//! a fit, so the repair is then made anew from what the fit leaves.

mod lone;
mod loss;
#[cfg(test)]
mod tests;
mod work;

pub(crate) use self::lone::LoneBurst;
pub(super) use self::loss::{dependence, loss};
use self::work::Work;
use super::checks::{self, Burst, Fault};
use super::estimate::{Estimate, Starts};
use super::sampling::{self, Request, Search};
use super::target::Target;
use super::{Effort, Engine, EventAnalysis};
use crate::data::{Analysis, Cause, Image, Options, Result};
use crate::strain::full_likelihood::Signals;

/// An event is repaired at most so many times. What is still wrong then stays a doubt.
const MOST_ROUNDS: usize = 3;
/// One repair takes at most so many fits.
const MOST_FITS: usize = 3;
/// A burst with this many times the event's squared SNR is no image of it.
const BRIGHTEST: f64 = 4.0;

impl Engine<'_> {
    /// The event at a `place`, with its gates and all that can be repaired without a fit. `None` if there is nothing.
    pub(super) fn mended(&self, place: usize) -> Result<Option<Image>> {
        let given = self.analysis.images[place].as_given();
        let work = self.mend(place, &given)?;
        Ok(work.has_changed().then(|| work.image(MOST_ROUNDS)))
    }

    fn mend<'g>(&self, place: usize, given: &'g Image) -> Result<Work<'g>> {
        let (mut work, mut has_signal) = (Work::new(given), false);
        work.follow(|image| {
            let verdict = self.check_data((place, image), true)?;
            has_signal = verdict.has_signal;
            Ok(verdict.faults)
        })?;
        if has_signal {
            work.suspicion = None;
        }
        Ok(work)
    }

    /// The event at a `place`, repaired for what the checks find before sampling. `None` if they find nothing, or if that
    /// has been done.
    pub(super) fn repaired(&self, place: usize, has_faults: bool) -> Result<Option<Image>> {
        let given = &self.analysis.images[place];
        if given.repair.is_some() || !(given.has_holes() || has_faults && given.may_repair) {
            return Ok(None);
        }
        let work = self.mend(place, given)?;
        if !work.mending.has_holes() {
            return Ok(Some(work.image(1)));
        }
        let (work, refitted) = self.refit(place, work, Starts::default())?;
        Ok(Some(if refitted.is_credible() { refitted } else { work }.image(1)))
    }

    /// The same for what the checks of its analysed `event` have found.
    pub(super) fn repaired_again(&self, place: usize, event: &EventAnalysis) -> Result<Option<Image>> {
        let image = &self.analysis.images[place];
        let rounds = image.repair.as_ref().map_or(0, |repair| repair.rounds);
        let is_stale = event.unlensed.flaw == Some(Cause::Repair);
        let is_left = |cause| matches!(cause, Cause::Residual | Cause::Line | Cause::NoiseLevel);
        let has_fault = event.diagnostics.doubts.iter().any(|doubt| doubt.unreliable && is_left(doubt.cause));
        if rounds >= MOST_ROUNDS || !(is_stale || has_fault && image.may_repair) {
            return Ok(None);
        }
        let (given, estimate) = (image.as_given(), event.as_image());
        let mut best = self.by_residual(&given, Target::event(self, place).best_signals(estimate)?)?;
        if best.touches_signal() {
            best = self.refit(place, best, estimate.starts())?.1;
        }
        // The fit may have taken a glitch for the signal. It is then the loudest thing in the data.
        let loudest = checks::loudest_tile(image, self.options.instructions);
        if let Some((detector, burst)) =
            loudest.filter(|_| has_fault && given.may_repair && given.detectors.len() > 1)
            && (best.touches_signal() || !best.has_changed())
        {
            let mut rival = Work::new(&given);
            rival.repair(detector, Fault::Glitch { burst, doubt: None });
            let rival = self.refit(place, rival, Starts::default())?.1;
            if rival.is_credible() && (!best.is_credible() || rival.cost() < best.cost()) {
                best = rival;
            }
        }
        Ok((best.is_credible() && best.has_changed()).then(|| best.image(rounds + 1)))
    }

    /// The event at a `place`, repaired beside the signals that a lensed `fit` gives. `None` unless those explain some of what
    /// was taken for glitches. A later image may arrive at any of some `times`, in seconds from the trigger.
    pub(super) fn repaired_behind_lens(
        &self,
        (place, event): (usize, &EventAnalysis),
        times: [f64; 2],
        fit: impl FnOnce(Image) -> Result<Signals>,
    ) -> Result<Option<Image>> {
        let image = &self.analysis.images[place];
        if image.excisions.values().all(|excision| excision.wavelets.is_empty()) {
            return Ok(None);
        }
        let given = image.as_given();
        let unlensed = self.by_residual(&given, Target::event(self, place).best_signals(&event.unlensed)?)?;
        let may_be_image = |burst: &Burst| {
            (times[0]..=times[1]).contains(&burst.time) && burst.power < BRIGHTEST * event.snr().powi(2)
        };
        let (restored, count) =
            (unlensed.without(may_be_image), |work: &Work| work.wavelets().iter().sum::<usize>());
        let taken: usize = image.excisions.values().map(|excision| excision.wavelets.len()).sum();
        if count(&restored) >= taken {
            return Ok(None);
        }
        let lensed = self.by_residual(&given, fit(restored.image(0))?)?;
        Ok((count(&lensed) < taken && lensed.is_credible()).then(|| lensed.image(MOST_ROUNDS)))
    }

    /// The repair of all that some `signals` leave in the data.
    fn by_residual<'g>(&self, given: &'g Image, signals: Signals) -> Result<Work<'g>> {
        let (mut work, instructions) = (Work::new(given), self.options.instructions);
        work.mending.set_signals(signals);
        work.follow(|left| Ok(checks::faults_of_residual(left, f64::INFINITY, instructions)))?;
        Ok(work)
    }

    /// Fits the signal beside the holes of some `work`, and makes the repair anew from what that leaves, in turns. Returns the
    /// given repair with its fit, and the last.
    fn refit<'g>(
        &self,
        place: usize,
        mut work: Work<'g>,
        mut starts: Starts,
    ) -> Result<(Work<'g>, Work<'g>)> {
        let (given, mut last) = (work.mending.given, work.clone());
        for fit in 0..MOST_FITS {
            let estimate = self.fit(place, last.image(0), starts)?;
            let signals = Target::event(self, place).best_signals(&estimate)?;
            if fit == 0 {
                work.mending.set_signals(signals.clone());
            }
            let next = self.by_residual(given, signals)?;
            let is_settled = next.wavelets() == last.wavelets() && (fit > 0 || !next.touches_signal());
            (last, starts) = (Work { suspicion: work.suspicion.clone(), ..next }, estimate.starts());
            if is_settled {
                break;
            }
        }
        Ok((work, last))
    }

    /// A rough posterior of an `image` that stands for the event at a `place`.
    fn fit(&self, place: usize, image: Image, starts: Starts) -> Result<Estimate> {
        let Analysis { waveform, priors, seed, .. } = self.analysis;
        let analysis = Analysis { seed: *seed, ..Analysis::new(waveform.clone(), *priors, vec![image]) };
        let engine = Engine::new(&analysis, self.options, self.effort)?;
        let stage = self.stage(format!("repairing {}", self.analysis.images[place].name));
        let target = Target { stage: stage.clone(), ..Target::event(&engine, 0) };
        Ok(sampling::sample(&stage, &[Request::rough(target, starts)], Search::AsNeeded)?.all()?.remove(0))
    }
}

/// Analyses the only event of an `analysis`, which has strain, and leaves its data there as they were repaired.
pub(crate) fn analyse_repaired(
    analysis: &mut Analysis,
    options: &Options,
    effort: Effort,
) -> Result<EventAnalysis> {
    loop {
        let engine = Engine::new(analysis, options, effort)?;
        let known = engine.check_event(0)?;
        let image = match engine.repaired(0, known.has_faults())? {
            Some(image) => image,
            None => {
                let event = engine.analyse_known(0, known)?;
                let Some(image) = engine.repaired_again(0, &event)? else { return Ok(event) };
                image
            }
        };
        analysis.images[0] = image;
    }
}
