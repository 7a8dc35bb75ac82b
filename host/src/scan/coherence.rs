//! Sets of events put through the engine, and what the store keeps of that.

use lensfold_kernel::lensing::MorsePhase;
use serde::{Deserialize, Serialize};

use super::Scan;
use super::event::Event;
use super::pair::Turn;
use crate::data::{
    Analysis, Cause, Doubt, Interval, LnEvidence, Method, Options, Remedy, Result, Samples, image_types,
    likeliest_phase,
};
use crate::inference::odds::Odds;
use crate::inference::{Combination, Effort, Engine, EventAnalysis};
use crate::store::{Key, storable};

/// What the images together say of a later one: the medians, and the likeliest Morse difference.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LaterImage {
    pub relative_magnification: f64,
    pub delta_t: f64,
    pub delta_n: f64,
    /// The probabilities that it is 0, ½, 1 and 3/2.
    pub delta_n_probabilities: [f64; 4],
}

impl LaterImage {
    /// The physical types of the first image and of this one.
    pub fn image_types(self) -> &'static str {
        image_types(MorsePhase::new(self.delta_n).unwrap_or_default())
    }
}

/// Some events as images of one merger.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Coherence {
    pub ln_ratio: LnEvidence,
    /// If there is a population that can make so many images.
    pub ln_odds: Option<LnEvidence>,
    pub ln_bayes_factor: Option<LnEvidence>,
    /// Each event's own evidence, as it entered that.
    pub events: Vec<LnEvidence>,
    pub later_images: Vec<LaterImage>,
    /// Those that a run of these events would have.
    pub doubts: Vec<Doubt>,
    /// The bounds of the priors that they ask to widen.
    pub remedies: Vec<Remedy>,
}

impl Coherence {
    fn new(
        analysis: &Analysis,
        found: Combination,
        odds: Option<Odds>,
        inputs: impl Iterator<Item = Doubt>,
    ) -> Self {
        let later = |all: &Samples, image: usize| {
            let (lensing, chances) = (all.lensing(image), all.morse_differences(image));
            let delay = analysis.images[image].trigger_time - analysis.images[0].trigger_time;
            LaterImage {
                relative_magnification: Interval::of(lensing.clone().map(|each| each.relative_magnification))
                    .median,
                delta_t: delay + Interval::of(lensing.map(|each| each.delay_offset)).median,
                delta_n: likeliest_phase(chances).value(),
                delta_n_probabilities: chances,
            }
        };
        let all = &found.steps[found.steps.len() - 1].estimate.samples;
        Self {
            ln_ratio: found.ln_coherence_ratio,
            ln_odds: odds.as_ref().map(|odds| odds.ln_odds),
            ln_bayes_factor: odds.as_ref().and_then(Odds::ln_bayes_factor),
            events: found.events.iter().map(|event| event.unlensed.evidence).collect(),
            later_images: (1..all.images()).map(|image| later(all, image)).collect(),
            remedies: found
                .remedies
                .iter()
                .copied()
                .filter(|it| matches!(it, Remedy::Bound { .. }))
                .collect(),
            doubts: inputs.chain(found.doubts).chain(odds.into_iter().flat_map(|odds| odds.doubts)).collect(),
        }
    }

    /// What it is ranked by: ln O if it has one, and otherwise ln C.
    pub fn score(&self) -> f64 {
        self.ln_odds.unwrap_or(self.ln_ratio).value
    }
}

/// It depends on neither the population nor the days of the turn, so neither does ln C.
fn seed_of(method: Method, events: &[&Event], turn: Turn) -> Key {
    Key::of(&(method, Vec::from_iter(events.iter().map(|event| event.analysis_key())), turn.seconds))
}

impl Scan<'_> {
    /// The coherence ratio of each set of events by a method, or why there is none. Each set comes with the turn of
    /// its later events.
    pub(super) fn coherences(
        &self,
        title: &str,
        method: Method,
        sets: &[(Vec<&Event>, Turn)],
    ) -> Result<Vec<Result<Coherence, String>>> {
        self.examine(sets.iter().flat_map(|(events, _)| events).copied())?;
        let keys = Vec::from_iter(
            sets.iter().map(|(events, turn)| Key::of(&(seed_of(method, events, *turn), turn.days))),
        );
        self.fetch(["coherence", title], (&keys, 1), |task| {
            let (events, turn) = &sets[task];
            let inputs =
                events.iter().flat_map(|event| event.doubts()).filter(|doubt| doubt.cause == Cause::Input);
            self.combine(method, (events, *turn), |analysis, engine, found| {
                // The joint analysis checks only ln C.
                let odds = if method == Method::Joint { None } else { engine.odds(&found)? };
                Ok(Coherence::new(analysis, found, odds, inputs.cloned()))
            })
        })
    }

    /// What is to `keep` of some examined events together, with the later ones turned; or why there is nothing.
    pub(super) fn combine<T>(
        &self,
        method: Method,
        (events, turn): (&[&Event], Turn),
        keep: impl FnOnce(&Analysis, &Engine, Combination) -> Result<T>,
    ) -> Result<Result<T, String>> {
        let (analysis, alone) = match self.assemble(events, turn)? {
            Ok(assembled) => assembled,
            Err(cause) => return Ok(Err(cause)),
        };
        let seed = Some(seed_of(method, events, turn).short());
        let options = Options { method, seed, ..self.workers.options.clone() };
        let engine = Engine::new(&analysis, &options, Effort::PAIR)?;
        storable(engine.combine_analysed(alone).and_then(|found| keep(&analysis, &engine, found)))
    }

    /// The analysis of some examined events, with the later ones turned, and what is known of each alone; or the cause
    /// of one's failure.
    fn assemble(
        &self,
        events: &[&Event],
        turn: Turn,
    ) -> Result<Result<(Analysis, Vec<EventAnalysis>), String>> {
        let turns = std::iter::once(Turn::default()).chain(std::iter::repeat(turn));
        let each = events.iter().zip(turns).map(|(event, turn)| self.turned(event, turn));
        let each = each.collect::<Result<Result<(Vec<_>, Vec<_>), String>>>()?;
        Ok(each.map(|(alone, images)| (self.analysis(images), alone)))
    }
}
