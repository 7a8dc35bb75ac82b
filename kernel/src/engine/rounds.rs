//! What each round of calls is for, and when there have been enough.

use super::inner::Powers;
use super::mixture::NOTHING;
use super::tally::Total;
use super::target::Setting;
use super::threads::{Threads, spread};
use super::windows::{self, Planner};
use super::worker::{Proposal, Worker};
use super::{MAX_CLIMBS, MAX_TARGETS, Part, ROUND, generator, record};
use crate::Error;
use crate::likelihood::ladder::Sampling;

/// The prior's share of the calls, which bounds every weight.
const FLAT: f32 = 0.02;
/// The effective calls at which a climb ends, and at which a posterior has been learnt.
const CLIMBED: f32 = 150.0;
const LEARNT: f32 = 700.0;
/// A climb raises the likelihood to a power that makes the best call's log this high, within the `POWERS`. A loud signal
/// then has wider and more even modes, and a faint one still stands out from the noise.
const CLEAR: f32 = 80.0;
const POWERS: [f32; 2] = [0.5, 1.3];
/// No mode is taken to be missing once less than this share of each posterior was found by only one climb.
pub(super) const FOUND_ONCE: f32 = 0.1;
/// A stage that has not reached its effective samples in this many rounds is left as it is.
const MOST_ROUNDS: u64 = 300;
/// The interpolation may move the log likelihood of the best call by this much.
const TOLERANCE: f64 = 0.02;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    /// A search from the prior, which knows nothing of those before it.
    Climbing,
    /// The posteriors are learnt from all that the climbs have found.
    Learning,
    /// The calls count towards the evidences, and the learning goes on.
    Counting,
}

pub(super) struct Rounds<'a> {
    pub setting: Setting<'a>,
    pub parts: heapless::Vec<Part<'a>, MAX_TARGETS>,
    pub planner: Planner,
    pub sampling: Sampling,
    /// For each call of the last round, each target's record.
    pub records: &'a mut [f32],
    /// For each two targets, the sum of the products of their weights.
    pub products: &'a mut [Total],
    pub seed: u64,
    pub stage: Stage,
    /// The climbs that are over.
    pub climbs: usize,
    /// The calls so far, and those before this stage.
    pub calls: u64,
    pub begun: u64,
    /// The prior's draws since the calls were last forgotten.
    pub flat_drawn: f32,
}

impl Part<'_> {
    /// Its records among those of a round.
    fn records<'r>(&self, all: &'r [f32]) -> impl ExactSizeIterator<Item = &'r [f32]> + Clone + use<'r> {
        let place = self.integral.record.clone();
        all.chunks_exact(all.len() / ROUND).map(move |call| &call[place.clone()])
    }

    /// The log of each call's weight.
    fn ln_weights<'r>(&self, all: &'r [f32]) -> impl ExactSizeIterator<Item = f64> + Clone + use<'r> {
        let shape = self.integral.shape;
        let heads = self.records(all).map(move |record| record::read(record, shape).0);
        heads.map(|head| f64::from(head.ln_value) - f64::from(head.ln_proposal))
    }
}

impl Rounds<'_> {
    pub fn is_done(&self) -> bool {
        self.parts.iter().all(|part| !part.is_active)
    }

    pub fn product(&self, one: usize, other: usize) -> Total {
        self.products[one.max(other) * self.parts.len() + one.min(other)]
    }

    pub fn effective_samples(&self, index: usize) -> f64 {
        self.parts[index].tally.total.effective_samples(self.product(index, index))
    }

    /// The effective samples that a target has towards this stage's aim, as a share of that.
    fn progress(&self, index: usize) -> f32 {
        let part = &self.parts[index];
        match self.stage {
            Stage::Climbing => part.learner.reached / CLIMBED,
            Stage::Learning => part.learner.reached / LEARNT,
            Stage::Counting => (self.effective_samples(index) / part.goal) as f32,
        }
    }

    /// Makes one round of calls, and learns from them.
    pub fn advance(&mut self, workers: &mut [Worker], threads: &dyn Threads) -> Result<(), Error> {
        let flat_share = self.apportion();
        let proposal =
            Proposal { setting: &self.setting, parts: &self.parts, flat_share, flat_drawn: self.flat_drawn };
        let (seed, len, each) = (self.seed, self.records.len() / ROUND, ROUND.div_ceil(workers.len()));
        let shares =
            workers.iter_mut().zip(self.records.chunks_mut(each * len)).zip((self.calls..).step_by(each));
        spread(threads, shares, &|((worker, records), first)| {
            for (records, number) in records.chunks_exact_mut(len).zip(*first..) {
                worker.call(&proposal, records, &mut generator(seed, 0, number));
            }
        });
        self.calls += ROUND as u64;
        self.flat_drawn += flat_share * ROUND as f32;

        self.add_products();
        let (records, instructions, calls) = (&*self.records, self.setting.data.instructions, self.calls);
        spread(threads, self.parts.iter_mut().zip(calls..).filter(|(part, _)| part.is_active), &|(
            part,
            number,
        )| {
            let (rng, shape) = (&mut generator(seed, 1, *number), part.integral.shape);
            if part.is_counting {
                part.tally.add(
                    part.ln_weights(records).zip(part.records(records)),
                    part.integral.record.len(),
                    rng,
                );
            }
            let each = part.records(records).map(|record| record::read(record, shape));
            let each = each.filter(|(head, ..)| head.ln_value > NOTHING);
            let each = each.map(|(head, point, images)| (head, point, record::ln_likelihood(images)));
            part.best = each.clone().fold(part.best, |best, (.., ln_likelihood)| best.max(ln_likelihood));
            part.learner.absorb(
                instructions,
                each,
                [part.share, flat_share].map(|share| share * ROUND as f32),
            );
            part.learner.refit(instructions, rng);
        });
        self.revise_sampling(&mut workers[0])?;
        self.decide()
    }

    /// Shares the next calls among the targets, by how far each is from its aim. Returns the prior's share.
    fn apportion(&mut self) -> f32 {
        for index in 0..self.parts.len() {
            let lag = self.progress(index).max(0.5).recip();
            let part = &mut self.parts[index];
            let powers = match self.stage {
                Stage::Climbing => {
                    Powers { likelihood: (CLEAR / part.best).clamp(POWERS[0], POWERS[1]), prior: POWERS[0] }
                }
                _ => Powers::POSTERIOR,
            };
            part.learner.temper(powers.likelihood - part.powers.likelihood);
            part.powers = powers;
            part.learner.apportion(self.stage == Stage::Climbing);
            part.share = if part.is_active { lag } else { 0.0 };
        }
        let total: f32 = self.parts.iter().map(|part| part.share).sum();
        for part in &mut self.parts {
            part.share *= (1.0 - FLAT) / total * part.learner.shares.iter().sum::<f32>();
        }
        1.0 - self.parts.iter().map(|part| part.share).sum::<f32>()
    }

    fn add_products(&mut self) {
        let counting = self.parts.iter().enumerate().filter(|(_, part)| part.is_counting);
        for (one, first) in counting.clone() {
            for (other, second) in counting.clone().take_while(|&(other, _)| other <= one) {
                let each = first.ln_weights(self.records).zip(second.ln_weights(self.records));
                self.products[one * self.parts.len() + other].add(Total::of(each.map(|(a, b)| a + b)));
            }
        }
    }

    /// Fits the series to the last round: their windows to its arrivals, and their rate to its best call.
    fn revise_sampling(&mut self, worker: &mut Worker) -> Result<(), Error> {
        let active = self.parts.iter().filter(|part| part.is_active);
        // A later climb keeps to the times that the first has left.
        if self.stage == Stage::Climbing && self.climbs > 0 {
            return Ok(());
        }
        let mut spans = [windows::EMPTY; 2];
        for (spans, margin) in spans.iter_mut().zip([0.5, 1.0]) {
            for part in active.clone() {
                windows::extend(spans, (&self.setting, &part.integral), part.records(self.records), margin);
            }
        }
        let calls = active.flat_map(|part| {
            part.records(self.records).map(|record| record::read(record, part.integral.shape))
        });
        let calls = calls.filter(|(head, ..)| head.ln_value > NOTHING);
        let best = calls.map(|(_, point, images)| (record::ln_likelihood(images), point));
        let Some((ln_likelihood, point)) = best.max_by(|a, b| a.0.total_cmp(&b.0)) else { return Ok(()) };
        let Some((binary, _)) = self.setting.binary(&point[..self.setting.outer_axes()]) else {
            return Ok(());
        };
        let share = TOLERANCE / (2.0 * f64::from(ln_likelihood.max(1.0)));
        let rate = worker.series.rate_for(&binary, share, self.planner.least_rate)?;
        self.sampling = self.planner.revise(&self.sampling, spans, rate).unwrap_or(self.sampling);
        Ok(())
    }

    /// Moves on to the next stage if this one has reached its aim.
    fn decide(&mut self) -> Result<(), Error> {
        let is_tired = self.calls - self.begun >= MOST_ROUNDS * ROUND as u64;
        if self.stage == Stage::Counting {
            for index in 0..self.parts.len() {
                let goes_on = self.parts[index].is_active && self.progress(index) < 1.0 && !is_tired;
                (self.parts[index].is_active, self.parts[index].is_counting) = (goes_on, goes_on);
            }
            return Ok(());
        } else if !is_tired && (0..self.parts.len()).any(|index| self.progress(index) < 1.0) {
            return Ok(());
        } else if self.parts.iter().any(|part| part.learner.reached == 0.0) {
            return Err(Error::Undefined("the likelihood is zero throughout the prior"));
        }
        let (climb, instructions) =
            ((self.stage == Stage::Climbing).then_some(self.climbs), self.setting.data.instructions);
        self.climbs += usize::from(climb.is_some());
        if climb.is_none() {
            self.parts.iter_mut().for_each(|part| part.found_once = part.learner.found_once(instructions));
        }
        let is_unsure =
            self.parts.iter().any(|part| part.found_once > FOUND_ONCE) && self.climbs < MAX_CLIMBS;
        self.stage = match self.stage {
            Stage::Climbing if self.climbs > 1 => Stage::Learning,
            _ if is_unsure => Stage::Climbing,
            _ => Stage::Counting,
        };
        self.begun = self.calls;
        if self.stage == Stage::Counting {
            self.parts.iter_mut().for_each(|part| part.is_counting = true);
        } else {
            self.parts.iter_mut().for_each(|part| part.learner.conclude(climb));
            self.flat_drawn = 0.0;
        }
        Ok(())
    }
}
