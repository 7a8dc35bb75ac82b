//! Events as images of one merger: the joint evidences, and ln C.

use rayon::prelude::*;

use super::bounds::{self, Bounded};
use super::diagnostics::{self, Diagnostics};
use super::engine::Terrain;
use super::event::{best_measured, joint_terrain};
use super::full_grid::ln_likelihood_ratio;
use super::search::Search;
use super::target::{TENSION, Target};
use super::{Engine, EventAnalysis, checks, paper};
use crate::data::{LnEvidence, Remedy, Samples};
use crate::sampling::{Estimate, Goal, blend};
use crate::{Cause, Doubt, Method, Result};

/// An image that adds less than this is searched less: no mode that was missed would bring it near zero.
const HOPELESS: f64 = -50.0;
/// The images' joint posterior lies in the tails of their own if it costs them this much in mean log likelihood. Images of
/// one merger lose nothing on average, and so much about once in twenty.
const STRAINED: f64 = 4.0;
/// The samples that give a mean log likelihood, to about 0.3.
const AVERAGED: usize = 100;
/// The explorations of a joint posterior in the tails, and of a hopeless one.
const EXPLORATIONS: [usize; 2] = [4, 2];
/// The share of the starting samples that come from the worse measured side. The annealing corrects it.
const LESSER_SHARE: f64 = 0.25;
/// How often the images are combined anew because an event had missed a mode.
const MOST_PASSES: usize = 3;

/// The posterior of the images up to one of them.
pub(crate) struct Step {
    /// Its evidence is that of the last image, given those before it.
    pub estimate: Estimate,
    pub(super) diagnostics: Diagnostics,
}

/// Some events as images of one merger.
pub(crate) struct Combination {
    /// Each alone, as it enters ln C.
    pub events: Vec<EventAnalysis>,
    /// One for each image after the first.
    pub steps: Vec<Step>,
    /// Zero for one event.
    pub ln_coherence_ratio: LnEvidence,
    /// The evidence of all the images together.
    pub(super) joint: LnEvidence,
    /// Those of each event, and then those of the images together.
    pub doubts: Vec<Doubt>,
    /// The changes to the settings that their checks ask for.
    pub remedies: Vec<Remedy>,
}

/// The first few images together, with their joint evidence.
struct Joint {
    estimate: Estimate,
    /// Under [`Method::Paper`], the evidence of the last given the rest, which is what it computes.
    conditioned: Option<LnEvidence>,
    doubts: Vec<Doubt>,
}

/// The doubt of a ln C in tension.
pub(crate) fn lower_bound() -> Doubt {
    Doubt::remark(
        Cause::LowerBound,
        "the events disagree, so their joint posterior lies in the tails of their own, where a narrow mode can be \
         missed: read ln C as a lower bound",
    )
}

impl Engine<'_> {
    /// Takes the analysis' events, each of which has been analysed alone, as images of one merger.
    pub fn combine(&self, mut events: Vec<EventAnalysis>) -> Result<Combination> {
        let (mut joints, mut doubts) = (self.add_images(&events, &[], 0)?, Vec::new());
        for pass in 1..=MOST_PASSES {
            let missed = self.cross_check_all(&mut events, &joints, pass)?;
            if missed.is_empty() {
                break;
            }
            joints = self.add_images(&events, &joints, pass)?;
            let message = "each check against the other events found more of its posterior, so its evidence may still be too low";
            let unsettled = missed.iter().filter(|_| pass == MOST_PASSES);
            doubts.extend(unsettled.map(|name| Doubt::grave(Cause::MissedMode, message).about(name)));
        }
        self.tracker.advance();
        if self.options.method == Method::Joint {
            self.nest(&mut events, &mut joints)?;
        }
        self.conclude(events, joints, doubts)
    }

    /// A pair's ln C from one small run of the bridge, with no search for other modes and no check.
    pub fn rough_ln_ratio(&self, events: &[EventAnalysis]) -> Result<LnEvidence> {
        let (first, second) = (events[0].as_image(), events[1].as_image());
        let target = self.lensed(events, 2).focused_on([first, second]);
        let joint = target.converge(&[start_between(first, second, None)], None, Goal::ROUGH)?;
        Ok(events.iter().map(|event| event.unlensed.evidence).fold(joint.evidence, LnEvidence::over))
    }

    /// The first `count` events as images.
    pub(super) fn lensed(&self, events: &[EventAnalysis], count: usize) -> Target<'_> {
        Target::lensed(self, count, best_measured(&events[..count]), &events[0].as_image().samples)
    }

    /// The first two images together, the first three, and so on. What an `earlier` pass found helps to start them.
    fn add_images(&self, events: &[EventAnalysis], earlier: &[Joint], pass: usize) -> Result<Vec<Joint>> {
        let mut joints = Vec::<Joint>::new();
        for last in 1..events.len() {
            let target = self.lensed(events, last + 1).part(&format!("pass {pass}"));
            let so_far = joints.last().map_or(events[0].as_image(), |joint| &joint.estimate);
            joints.push(if self.options.method == Method::Paper {
                let (mut estimate, doubts) = paper::condition(&target, so_far)?;
                let conditioned = estimate.evidence;
                estimate.evidence = conditioned.times(so_far.evidence);
                Joint { estimate, conditioned: Some(conditioned), doubts }
            } else {
                let hint = earlier.get(last - 1).map(|joint| &joint.estimate.samples);
                add_image(&target, &events[..=last], so_far, hint)?
            });
            self.tracker.advance();
        }
        Ok(joints)
    }

    /// Checks each event against the others and the joint posteriors. Returns the names of those that missed a mode.
    fn cross_check_all(
        &self,
        events: &mut [EventAnalysis],
        joints: &[Joint],
        pass: usize,
    ) -> Result<Vec<&str>> {
        let own: Vec<Samples> = events.iter().map(|event| event.as_image().samples.clone()).collect();
        let check = |(index, event): (usize, &mut EventAnalysis)| {
            let others =
                own.iter().enumerate().filter(|&(other, _)| other != index).map(|(_, samples)| samples);
            let hints: Vec<_> = joints.iter().map(|joint| &joint.estimate.samples).chain(others).collect();
            let missed = !hints.is_empty() && self.cross_check(index, event, &hints, pass)?;
            Ok(missed.then_some(self.analysis.images[index].name.as_str()))
        };
        let checked: Vec<Result<_>> = events.par_iter_mut().enumerate().map(check).collect();
        checked.into_iter().filter_map(Result::transpose).collect()
    }

    /// Computes the evidences again by nested sampling from the prior: the paper's third tier.
    fn nest(&self, events: &mut [EventAnalysis], joints: &mut [Joint]) -> Result<()> {
        for (index, event) in events
            .iter_mut()
            .enumerate()
            .filter(|(_, event)| event.terrain.is_explored() && self.effort.nests_events)
        {
            *event = self.nest_event(index, event)?;
        }
        for (count, joint) in (2..).zip(joints) {
            // Only the evidence of all the images enters C.
            let error = if count == events.len() { 1.0 } else { 2.0 } * self.nested_error_share();
            let (estimate, doubt) = self.lensed(events, count).nest(&joint.estimate, error)?;
            joint.estimate = estimate;
            joint.doubts.extend(doubt);
        }
        Ok(())
    }

    /// Checks the joint posteriors, and puts ln C and its error together.
    fn conclude(
        &self,
        events: Vec<EventAnalysis>,
        joints: Vec<Joint>,
        mut doubts: Vec<Doubt>,
    ) -> Result<Combination> {
        let (mut steps, mut joint) = (Vec::new(), events[0].as_image().evidence);
        let own: Vec<Doubt> = events.iter().flat_map(EventAnalysis::doubts).collect();
        let is_sound = events.iter().all(|event| Doubt::allow_trust(&event.flaws))
            && !own.iter().any(|doubt| doubt.unreliable && doubt.cause == Cause::PriorEdge);
        let mut remedies: Vec<Remedy> = events.iter().flat_map(EventAnalysis::remedies).copied().collect();
        if is_sound {
            let delays =
                bounds::delays(self.analysis, &Vec::from_iter(events.iter().map(|event| &event.unlensed)));
            doubts.extend(delays.doubts);
            remedies.extend(delays.remedies);
        }
        let alone: Vec<&Samples> = events.iter().map(|event| &event.as_image().samples).collect();
        // The first image's evidence is in the numerator too, if the later ones are conditioned on it.
        let mut conditioned_on_first = match &events[0].lensed {
            Some(lensed) if events.len() > 1 => lensed.any_type.evidence.over(events[0].unlensed.evidence),
            _ => LnEvidence::default(),
        };
        for (count, Joint { mut estimate, conditioned, doubts: history }) in (2..).zip(joints) {
            let gain = estimate.evidence.value - joint.value - events[count - 1].unlensed.evidence.value;
            // A handful of samples fill no volume, and can lie at any edge.
            let are_few = history.iter().any(|doubt| doubt.cause == Cause::FewSamples);
            let (target, alone) = (&self.lensed(&events, count), &alone[..count]);
            let posterior = Bounded { target, estimate: &estimate, gain: Some(gain), alone };
            let diagnostics = diagnostics::examine(&posterior, is_sound && !are_few)?;
            let is_explained = |doubt: &Doubt| {
                are_few && doubt.cause == Cause::FailedAudit
                    || events[..count].iter().any(|event| event.explains(doubt))
            };
            let found = diagnostics.doubts.iter().filter(|doubt| !is_explained(doubt));
            remedies.extend(&diagnostics.remedies);
            doubts.extend(history.into_iter().chain(found.cloned()));
            (estimate.evidence, joint) =
                (conditioned.unwrap_or(estimate.evidence.over(joint)), estimate.evidence);
            conditioned_on_first = conditioned_on_first.times(estimate.evidence);
            steps.push(Step { estimate, diagnostics });
        }
        let over_first = match self.options.method {
            Method::Converged | Method::Joint if events.len() > 1 => joint.over(events[0].unlensed.evidence),
            _ => conditioned_on_first,
        };
        let later = events[1..].iter().map(|event| event.unlensed.evidence);
        let ln_coherence_ratio = later.fold(over_first, LnEvidence::over);

        let own = [own, checks::repeated_data(self.analysis)].concat();
        // A joint posterior finds a long signal again in an event that has it alone.
        let mut doubts = doubts.into_iter().fold(own, |mut all, doubt| {
            let is_known = |known: &Doubt| {
                known.cause == doubt.cause
                    && known.event == doubt.event
                    && known.unreliable >= doubt.unreliable
            };
            if doubt.event.is_none() || !all.iter().any(is_known) {
                all.push(doubt);
            }
            all
        });
        doubts.extend(self.missed_target("ln C", ln_coherence_ratio.error).filter(|_| !steps.is_empty()));
        Ok(Combination { events, steps, ln_coherence_ratio, joint, doubts, remedies })
    }
}

/// The samples from which the bridge sets out for the joint posterior of two sides.
fn start_between(so_far: &Estimate, next: &Estimate, hint: Option<&Samples>) -> Samples {
    let share = if next.evidence.value > so_far.evidence.value { 1.0 - LESSER_SHARE } else { LESSER_SHARE };
    let mut parts = vec![(&so_far.samples, 1.0 - share), (&next.samples, share)];
    parts.extend(hint.map(|hint| (hint, 1.0)));
    blend(&parts)
}

/// By how much some `events` fit worse in their `joint` posterior than each does alone, in mean log likelihood. Unlike ln C,
/// this has no reward for the prior's volume, which can hide a poor fit.
fn strain(target: &Target, events: &[EventAnalysis], joint: &Estimate) -> Result<f64> {
    let mean = |target: &Target, estimate: &Estimate| -> Result<f64> {
        let samples = estimate.samples.few(AVERAGED);
        Ok(ln_likelihood_ratio(&target.overlaps(&samples)?) / samples.len() as f64)
    };
    let alone =
        (0..).zip(events).map(|(index, event)| mean(&Target::event(target.engine, index), event.as_image()));
    Ok(alone.sum::<Result<f64>>()? - mean(target, joint)?)
}

/// The default method: the bridge from the posterior so far and the next image's to their joint one.
///
/// A mode that is slight in each event can win in the joint posterior, which pays for its narrowness only once. So it
/// is searched as the events were: if they were explored, or if it lies in the tails of their own.
fn add_image(
    whole: &Target,
    events: &[EventAnalysis],
    so_far: &Estimate,
    hint: Option<&Samples>,
) -> Result<Joint> {
    let (next, mut terrain) = (events[events.len() - 1].as_image(), joint_terrain(events));
    let each = || events.iter().map(EventAnalysis::as_image);
    let near = whole.focused_on(each());
    // One batch shows whether the events agree.
    let start = [start_between(so_far, next, hint)];
    let mut estimate = near.converge(
        &start,
        None,
        whole.engine.joint_goal(terrain, events.iter().any(EventAnalysis::may_be_edge_on)).first_batch(),
    )?;

    // Events that disagree, now or at an earlier step, pull each other far from their own times too.
    let unrelated = so_far.evidence.value + next.evidence.value;
    let gain = estimate.evidence.value - unrelated;
    let disagree = gain < TENSION
        || estimate.evidence.value - each().map(|event| event.evidence.value).sum::<f64>() < TENSION;
    let target = if disagree { whole } else { &near };
    let (in_tails, mut doubts) =
        (gain < TENSION || strain(target, events, &estimate)? > STRAINED, Vec::new());
    if disagree || in_tails || terrain.is_explored() {
        let mut search = Search::new(target, Some(&estimate))?;
        // The offset turns the search's evidences into what the image adds to ln C.
        let (scouted, offset) = (search.ln_evidence(), gain - search.ln_evidence());
        if in_tails {
            let region = target.whole_prior().spanning([&so_far.samples, &next.samples, &estimate.samples]);
            search.explore(region, EXPLORATIONS[usize::from(gain < HOPELESS)])?;
        }
        if in_tails || terrain.is_explored() {
            search.seek_edge_on_sources()?;
        }
        if (HOPELESS..TENSION).contains(&(search.ln_evidence() + offset)) {
            doubts.extend(search.confirm()?);
        }
        if search.ln_evidence() + offset > HOPELESS {
            search.follow_up(target, &estimate, scouted)?;
        }
        terrain = if disagree || in_tails { Terrain::Rugged } else { terrain.max(search.terrain()) };
        estimate = target.part("searched").converge(
            &search.guesses(),
            Some(estimate),
            whole.engine.goal(terrain),
        )?;
    }
    if estimate.evidence.value - unrelated < TENSION {
        doubts.push(target.blame(lower_bound()));
    }
    Ok(Joint { estimate, conditioned: None, doubts })
}
