//! One event by itself: from its strain or an imported posterior, and again once other events have led somewhere.

use super::bounds::{AUDIBLE, Bounded};
use super::engine::Terrain;
use super::search::Search;
use super::target::{FAINT, Target};
use super::{Engine, EventAnalysis, checks, diagnostics, image_types, imported, paper};
use crate::data::{Samples, quantiles};
use crate::sampling::{Estimate, Goal, blend};
use crate::{Cause, Doubt, ImportedPosterior, Method, Result};

/// A rough evidence this many errors above an event's own is looked into. Chance does it once in twenty.
const SUSPICIOUS: f64 = 1.6;
/// How many samples of a posterior show its typical likelihood.
const COMPARED: usize = 100;

/// An event's unlensed estimate, and how it was come by.
struct Found {
    estimate: Estimate,
    terrain: Terrain,
    history: Vec<Doubt>,
}

impl Engine<'_> {
    /// Analyses one event of the analysis, which has strain.
    pub fn analyse_event(&self, index: usize) -> Result<EventAnalysis> {
        let target = Target::event(self, index);
        let image = &target.images[0];
        // An imported posterior shows where the signal is, and is itself checked against the strain.
        let flaws = checks::before_sampling(self.analysis, index, &*self.model, image.posterior.is_none())?;
        let found = match &image.posterior {
            Some(posterior) => from_posterior(&target, posterior, index == 0)?,
            None => from_prior(&target, None)?,
        };
        self.tracker.advance();
        let mut event = complete(&target, found, flaws.doubts)?;
        event.diagnostics.remedies.extend(flaws.remedies);
        Ok(event)
    }

    /// An event from `start` alone, with no search for other modes.
    #[cfg(test)]
    pub(super) fn analyse_event_from(&self, index: usize, start: Samples) -> Result<EventAnalysis> {
        let target = Target::event(self, index);
        let estimate = target.converge(&[start], None, self.event_goal(Terrain::Imported))?;
        complete(&target, Found { estimate, terrain: Terrain::Imported, history: Vec::new() }, Vec::new())
    }

    /// Checks an event against `hints`: posteriors in which it shares its source with others. They show where its own
    /// should have mass too, and a mode missed there would raise ln C. Returns whether one had been missed.
    pub(super) fn cross_check(
        &self,
        index: usize,
        event: &mut EventAnalysis,
        hints: &[&Samples],
        pass: usize,
    ) -> Result<bool> {
        let (target, own) =
            (Target::event(self, index).part(&format!("cross-check {pass}")), &event.unlensed);
        let hints = promising(&target, &own.samples, hints)?;
        let (mut goal, explored) = (self.event_goal(event.terrain), event.terrain.is_explored());
        let is_precise = own.evidence.error <= goal.error;
        if hints.is_empty() && is_precise {
            return Ok(false);
        }
        let mut parts = vec![(&own.samples, 2.0)];
        parts.extend(hints.iter().map(|&hint| (hint, 1.0 / hints.len() as f64)));
        let (focused, start) = (target.focused_on([own]), [blend(&parts)]);
        // One small replica is enough to notice a mode. If it does, the event is worked on thoroughly after all.
        if event.terrain == Terrain::Plain && is_precise {
            let rise = focused.part("probe").converge(&start, None, Goal::ROUGH)?.evidence.over(own.evidence);
            if rise.value < SUSPICIOUS * rise.error {
                return Ok(false);
            }
        } else if !explored {
            goal.batch = 1;
        }
        let estimate = focused.converge(&start, Some(own.clone()), goal)?;
        let missed = estimate.evidence.exceeds(own.evidence);
        if !missed && estimate.well_mixed == own.well_mixed {
            event.unlensed = estimate;
            return Ok(false);
        }
        let mut found = if explored {
            let (terrain, start) = (Terrain::Rugged, [blend(&[(&estimate.samples, 1.0), (&start[0], 1.0)])]);
            let estimate = target.part("again").converge(&start, Some(estimate), self.event_goal(terrain))?;
            Found { estimate, terrain, history: Vec::new() }
        } else {
            from_prior(&target.part("explored"), Some(&estimate))?
        };
        if !explored && found.estimate.evidence.exceeds(own.evidence) {
            let message = format!(
                "the imported posterior lacks a mode that the other events lead to. It was added, which raises ln B \
                 from {:.2} to {:.2}",
                own.evidence.value, found.estimate.evidence.value
            );
            found.history.push(target.blame(Doubt::remark(Cause::MissedMode, message)));
        }
        found.history.splice(..0, event.history.iter().cloned());
        *event = complete(&target, found, event.flaws.clone())?;
        Ok(missed)
    }

    /// Replaces an event's estimate by that of nested sampling.
    pub(super) fn nest_event(&self, index: usize, event: &EventAnalysis) -> Result<EventAnalysis> {
        let target = Target::event(self, index);
        let (estimate, doubt) = target.nest(&event.unlensed, self.nested_error_share())?;
        let history = event.history.iter().cloned().chain(doubt).collect();
        complete(&target, Found { estimate, terrain: event.terrain, history }, event.flaws.clone())
    }
}

/// Adds the image types and the checks of the posterior to the `flaws` of the data.
fn complete(
    target: &Target,
    Found { estimate, terrain, history }: Found,
    flaws: Vec<Doubt>,
) -> Result<EventAnalysis> {
    let lensed = target.engine.distinguishes_image_types().then(|| image_types::alone(target, &estimate));
    let (lensed, of_types) = lensed.transpose()?.unzip();
    let posterior = Bounded { target, estimate: &estimate, gain: None, alone: &[] };
    let mut diagnostics = diagnostics::examine(&posterior, Doubt::allow_trust(&flaws))?;
    let missed = target.engine.missed_target("its ln B", estimate.evidence.error);
    diagnostics.doubts.extend(missed.into_iter().chain(of_types.flatten()).map(|doubt| target.blame(doubt)));
    let mut event = EventAnalysis { unlensed: estimate, lensed, terrain, flaws, history, diagnostics };
    // A fit that is known to be wrong leaves a residual, which would only repeat that.
    if Doubt::allow_trust(&event.flaws)
        && !event.doubts().iter().any(|doubt| doubt.unreliable && doubt.cause == Cause::LongSignal)
    {
        let left = diagnostics::residual(target, &event.as_image().samples, terrain.is_explored())?;
        event.diagnostics.doubts.extend(left);
    }
    Ok(event)
}

/// Seeks an event's modes in all of the prior, beside any that are `known`.
fn from_prior(target: &Target, known: Option<&Estimate>) -> Result<Found> {
    let (mut search, engine) = (Search::new(target, known)?, target.engine);
    search.explore(target.whole_prior(), 2)?;
    if search.ln_evidence() < FAINT {
        search.seek_light_signals()?;
    }
    search.seek_edge_on_sources()?;
    let (mut doubt, mut terrain) = (search.confirm()?, search.terrain());
    let focused = search.focus(target);
    let pilot = focused.converge(&search.guesses(), None, engine.pilot_goal())?;
    if search.follow_up(&focused, &pilot, search.ln_evidence())? {
        (doubt, terrain) = (doubt.or(search.confirm()?), terrain.max(search.terrain()));
    }
    search.include(&pilot);
    let focused = search.focus(target).part("searched");
    let estimate = focused.converge(&search.guesses(), Some(pilot), engine.event_goal(terrain))?;
    Ok(Found { estimate, terrain, history: doubt.into_iter().collect() })
}

/// Another code's posterior was drawn under its own priors, waveform and data. So it only serves as the start from
/// which the analysis' own posterior and evidence are reached. Then the two are compared.
fn from_posterior(target: &Target, posterior: &ImportedPosterior, is_first: bool) -> Result<Found> {
    let admitted = match imported::admitted(target, posterior)? {
        Ok(admitted) => admitted,
        Err(doubt) => {
            let mut found = from_prior(target, None)?;
            found.history.push(doubt);
            return Ok(found);
        }
    };
    let mut goal = target.engine.event_goal(Terrain::Imported);
    if is_first && target.engine.options.method == Method::Paper {
        goal.samples[0] = goal.samples[0].max(paper::SAMPLES).min(goal.samples[1]);
    }
    let focused = imported::focused(&target.part("imported"), &admitted)?;
    let estimate = focused.converge(std::slice::from_ref(&admitted), None, goal)?;
    let mut contradiction = imported::contradiction(target, posterior, &admitted, &estimate)?;
    let is_whole = imported::covers_the_priors(posterior, &target.engine.analysis.priors);
    let mut found = Found { estimate, terrain: Terrain::Imported, history: Vec::new() };
    // Samples that fit no better than noise does may have missed the signal.
    if !is_whole || contradiction.is_some() || found.estimate.evidence.value < AUDIBLE {
        found = from_prior(target, Some(&found.estimate))?;
        contradiction = imported::contradiction(target, posterior, &admitted, &found.estimate)?;
    }
    found.history.extend(
        contradiction.or_else(|| imported::compare_evidence(target, posterior, found.estimate.evidence)),
    );
    Ok(found)
}

/// The `hints` in which the event's likelihood is high enough to hold a part of its evidence.
fn promising<'s>(target: &Target, own: &Samples, hints: &[&'s Samples]) -> Result<Vec<&'s Samples>> {
    // A hint must reach into the range of the event's own likelihoods. The paper's method has no time for a second
    // estimate unless it lies above that range, and its error hides a lesser mode anyway.
    let [hint_level, own_level] =
        if target.engine.options.method == Method::Paper { [0.5, 1.0] } else { [0.9, 0.05] };
    let region = target.whole_prior().holding(hints.iter().copied().chain([own]));
    target.with_sampler(&region, |sampler| {
        let level = |samples: &Samples, probability: f64| {
            let values = sampler.ln_likelihoods(samples.spread(COMPARED).map(|sample| &sample[0]));
            if values.is_empty() {
                f64::NEG_INFINITY
            } else {
                quantiles(values.into_iter(), [probability])[0]
            }
        };
        let least = level(own, own_level);
        Ok(hints.iter().copied().filter(|hint| level(hint, hint_level) > least).collect())
    })
}
