//! What each round of calls is for, and when there have been enough.

use num_traits::Float;

use super::handover::{Handover, are_apart};
use super::inner::Powers;
use super::learner::CLIMBED;
use super::mixture::NOTHING;
use super::part::{OfProxy, Part, STALE};
use super::setting::Setting;
use super::tally::Total;
use super::threads::{Threads, spread};
use super::windows::{self, Planner};
use super::worker::{Proposal, Worker};
use super::{MAX_CLIMBS, MAX_TARGETS, ROUND, generator, record};
use crate::Error;
use crate::likelihood::ladder::Sampling;
use crate::waveform::WaveformModel;

/// The prior's share of the calls, which bounds every weight.
const FLAT: f32 = 0.02;
/// The effective calls at which a posterior has been learnt.
const LEARNT: f32 = 400.0;
/// For the first half of its [`STALE`] rounds, a climb raises a faint signal's likelihood to a power of up to 2, so that the best call's log is
/// this high. The signal's narrow peak then outweighs the wide floor of noise.
const CLEAR: f32 = 80.0;
/// A proposal with this many effective samples for each call is good.
const EFFICIENT: f64 = 0.15;
/// A counted round that is worth this many effective samples has too little to teach.
const FRUITFUL: f64 = 90.0;
/// So has one that is worth this share of what a proxy's rounds were, and no less than the second.
const AS_GOOD: f64 = 0.5;
const BARREN: f64 = 20.0;
/// While the ratio lacks its error, a target goes on if its part of the variance is this share of the largest.
const WORTH_REDUCING: f64 = 0.3;
/// A count from before a climb is kept, unless the climb has added this share to the posterior.
const NOVEL: f32 = 0.03;
/// A stage is left as it is after this many rounds. A count gets as many for each [`LEARNT`] effective samples that it needs,
/// and twice that while the ratio lacks its error.
const MOST_ROUNDS: f64 = 100.0;
/// The interpolation may move the log likelihood of the best call by this much. A climb only looks for peaks.
const TOLERANCE: f64 = 0.04;
const CLIMBS_TOLERANCE: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    /// A search from the prior, which knows nothing of those before it.
    Climbing,
    /// The posteriors are learnt from all that the searches have found.
    Learning,
    /// The calls count towards the evidences, and the learning goes on if they are poor.
    Counting,
    Done,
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
    /// That of the log of the ratio.
    pub error: f64,
    pub stage: Stage,
    /// Whether it may climb at all, and how many more times.
    pub searches: bool,
    pub climbs_left: usize,
    pub handover: Handover<'a>,
    /// The calls so far, and those before this stage.
    pub calls: u64,
    pub begun: u64,
    /// The prior's draws since the calls were last forgotten.
    pub flat_drawn: f32,
}

impl<'a> Rounds<'a> {
    fn place(&self, one: usize, other: usize) -> usize {
        one.max(other) * self.parts.len() + one.min(other)
    }

    pub fn effective_samples(&self, index: usize) -> f64 {
        self.parts[index].tally.total.effective_samples(self.products[self.place(index, index)])
    }

    /// What a target's measured error is multiplied by. A poor proposal also has rare heavy weights, which a count has mostly
    /// not met. The scatter between seeds exceeds the measured error by about this much.
    fn allowance(&self, index: usize) -> f64 {
        (EFFICIENT * self.parts[index].tally.total.calls / self.effective_samples(index)).max(1.0).powf(0.25)
    }

    /// The variance of a sum of log evidences, each given by its target's index and its factor. A target that has no
    /// evidence makes it not a number.
    pub fn variance(&self, terms: impl Iterator<Item = (usize, f64)> + Clone) -> f64 {
        let terms = terms.filter(|(_, factor)| *factor != 0.0);
        let terms = terms.map(|(index, factor)| (index, factor * self.allowance(index)));
        let pairs = terms.clone().flat_map(|one| terms.clone().map(move |other| (one, other)));
        let covariance = |one: usize, other: usize| {
            self.products[self.place(one, other)]
                .covariance([one, other].map(|it| self.parts[it].tally.total))
        };
        pairs.map(|((one, first), (other, second))| first * second * covariance(one, other)).sum()
    }

    /// The effective samples that a target would need if all those of the ratio had equal errors.
    fn needed(&self, part: &Part) -> f64 {
        let powers: f64 = self.parts.iter().map(|part| part.power.abs()).sum();
        part.goal.max(part.power.abs() * powers / (self.error * self.error))
    }

    /// The effective samples that a target has towards this stage's aim, as a share of that.
    fn progress(&self, index: usize) -> f32 {
        let part = &self.parts[index];
        match self.stage {
            Stage::Climbing if part.powers.likelihood > 1.0 => 0.0,
            Stage::Climbing => (part.learner.reached / CLIMBED).max(f32::from(part.has_climbed())),
            Stage::Learning => part.learner.reached / LEARNT.min(2.0 * self.needed(part) as f32),
            _ => (self.effective_samples(index) / self.needed(part)) as f32,
        }
    }

    /// Makes one round of calls, and learns from them.
    pub fn advance(&mut self, workers: &mut [Worker], threads: &dyn Threads) -> Result<(), Error> {
        let flat_share = self.apportion();
        let screen = self.handover.screen().map(|proxy| {
            let mut setting = self.setting.clone();
            setting.take_up(proxy);
            setting
        });
        let (setting, flat_drawn) = (&self.setting, self.flat_drawn);
        let proposal =
            Proposal { setting, screen: screen.as_ref(), parts: &self.parts, flat_share, flat_drawn };
        let (seed, len, each) = (self.seed, self.records.len() / ROUND, ROUND.div_ceil(workers.len()));
        let shares =
            workers.iter_mut().zip(self.records.chunks_mut(each * len)).zip((self.calls..).step_by(each));
        spread(threads, shares, &|((worker, records), first)| {
            for (records, number) in records.chunks_exact_mut(len).zip(*first..) {
                if !worker.is_interrupted {
                    worker.call(&proposal, records, &mut generator(seed, 0, number));
                }
            }
        });
        if workers.iter().any(|worker| worker.is_interrupted) {
            return Err(Error::Interrupted);
        }
        self.calls += ROUND as u64;
        if let Handover::OnTrial(proxy) = self.handover {
            if are_apart(&self.parts, self.records) {
                self.leave_proxy();
                return Ok(());
            }
            self.handover = Handover::Screened(proxy);
        }
        self.flat_drawn += flat_share * ROUND as f32;

        let (is_counting, setting) = (self.stage == Stage::Counting, &self.setting);
        let (records, is_climbing) = (&*self.records, self.stage == Stage::Climbing);
        let active = self.parts.iter_mut().zip(self.calls..).filter(|(part, _)| part.is_active);
        spread(threads, active, &|(part, number)| {
            let rng = &mut generator(seed, 1, *number);
            if is_counting {
                let calls = part.ln_weights(records).zip(part.records(records));
                part.tally.add(calls, part.integral.record.len(), rng);
            }
            let enough = part.of_proxy.map_or(FRUITFUL, |own| (AS_GOOD * own.worth).clamp(BARREN, FRUITFUL));
            let is_poor = !is_counting || part.worth(records) < enough;
            // A proxy has left no calls, and the searches are judged by some.
            if is_poor || part.of_proxy.is_some() {
                part.absorb(setting, records, (flat_share, is_climbing));
            }
            if is_poor {
                part.learn(setting, is_climbing, rng);
            }
            // A later climb keeps to the times that the first search has left.
            if !is_climbing || part.learner.searches() == 0 {
                // Until a lens has been found, the signal may prove to be a later image.
                let may_narrow = !part.seeks_lens() || is_counting || part.has_climbed();
                let of_round = |margin| match may_narrow {
                    true => windows::of_round((setting, &part.integral), part.records(records), margin),
                    false => windows::whole(setting, &part.integral),
                };
                part.windows = [0.5, 1.0].map(of_round);
            }
        });
        if is_counting {
            self.add_products();
        }
        let rate = self.rate(&mut workers[0])?;
        self.decide();
        if let (Stage::Done, Handover::Awaited(model)) = (self.stage, self.handover) {
            self.hand_over(model);
        }
        let active = self.parts.iter().filter(|part| part.is_active);
        let spans = [0, 1].map(|kind| windows::union(active.clone().map(|part| part.windows[kind])));
        self.sampling = self
            .planner
            .revise(&self.sampling, spans, rate, self.stage == Stage::Climbing)
            .unwrap_or(self.sampling);
        Ok(())
    }

    /// Shares the next calls among the targets. An error falls fastest where it is largest, so each target's share goes
    /// as its error over the one that it should have. Returns the prior's share.
    fn apportion(&mut self) -> f32 {
        for index in 0..self.parts.len() {
            let lag = self.progress(index).max(0.25).sqrt().recip();
            let part = &mut self.parts[index];
            let powers = match self.stage {
                // The root of the prior gives the near and the light sources more of the draws.
                Stage::Climbing => Powers {
                    likelihood: (CLEAR / part.best)
                        .clamp(1.0, if 2 * part.stale < STALE { 2.0 } else { 1.0 }),
                    prior: 0.5,
                },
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

    /// Adds the last round's products of weights. A count that is then worth less than half of that round alone was made before
    /// some mode was learnt, so it is begun anew.
    fn add_products(&mut self) {
        for one in (0..self.parts.len()).filter(|&one| self.parts[one].is_active) {
            for other in (0..=one).filter(|&other| self.parts[other].is_active) {
                let each =
                    self.parts[one].ln_weights(self.records).zip(self.parts[other].ln_weights(self.records));
                let place = self.place(one, other);
                self.products[place].add(Total::of(each.map(|(a, b)| a + b)));
            }
        }
        for index in 0..self.parts.len() {
            let part = &self.parts[index];
            if part.is_active && 2.0 * self.effective_samples(index) < part.worth(self.records) {
                self.forget_count(index);
            }
        }
    }

    fn forget_count(&mut self, index: usize) {
        self.parts[index].tally.total = Total::EMPTY;
        for other in 0..self.parts.len() {
            self.products[self.place(index, other)] = Total::EMPTY;
        }
    }

    /// The rate of the series that the best call of the last round needs.
    fn rate(&self, worker: &mut Worker) -> Result<f64, Error> {
        let calls = self.parts.iter().filter(|part| part.is_active).flat_map(|part| {
            part.records(self.records).map(|record| record::read(record, part.integral.shape))
        });
        let calls = calls.filter(|(head, ..)| head.ln_value > NOTHING);
        let best = calls.map(|(_, point, images)| (record::ln_likelihood(images), point));
        let best = best.max_by(|a, b| a.0.total_cmp(&b.0)).and_then(|(ln_likelihood, point)| {
            Some((
                f64::from(ln_likelihood.max(1.0)),
                self.setting.binary(&point[..self.setting.outer_axes(false)])?.0,
            ))
        });
        let tolerance = if self.stage == Stage::Climbing { CLIMBS_TOLERANCE } else { TOLERANCE };
        best.map_or(Ok(0.0), |(ln_likelihood, binary)| {
            worker.series.rate_for(&binary, tolerance / (2.0 * ln_likelihood))
        })
    }

    /// Moves on if this stage has reached its aim. A target that has no likelihood anywhere has nothing to reach.
    fn decide(&mut self) {
        let (rounds, count) = ((self.calls - self.begun) as f64 / ROUND as f64, self.parts.len());
        let is_alive = |part: &Part| part.learner.reached > 0.0 || rounds < f64::from(STALE);
        if self.stage == Stage::Counting {
            let variance = self.variance(self.parts.iter().map(|part| part.power).enumerate());
            let own = |index: usize| self.variance([(index, self.parts[index].power)].into_iter());
            let own: heapless::Vec<f64, MAX_TARGETS> = (0..count).map(own).collect();
            let largest = own.iter().copied().fold(0.0, f64::max);
            for index in 0..count {
                let (part, effective) = (&self.parts[index], self.effective_samples(index));
                let is_rough = variance > self.error * self.error && own[index] >= WORTH_REDUCING * largest;
                let most = MOST_ROUNDS * (self.needed(part) / f64::from(LEARNT)).max(1.0);
                let is_short = effective < part.goal && rounds < most || is_rough && rounds < 2.0 * most;
                // A count that has just been begun anew needs a round, however many have gone.
                let is_uncounted = part.tally.total.calls == 0.0;
                self.parts[index].is_active = (is_short || is_uncounted) && part.learner.reached > 0.0;
            }
            if self.parts.iter().any(|part| part.is_active) {
                return;
            }
        } else if rounds < MOST_ROUNDS
            && (0..count)
                .any(|it| self.parts[it].is_active && is_alive(&self.parts[it]) && self.progress(it) < 1.0)
        {
            // A lens takes long to learn, and has little to teach a target without one.
            for index in (0..count).filter(|_| self.stage == Stage::Learning && self.setting.lens.is_some()) {
                let has_more = self.parts[index].integral.is_microlensed || self.progress(index) < 1.0;
                self.parts[index].is_active &= has_more;
            }
            return;
        }
        let (instructions, is_learning) = (self.setting.data.instructions, self.stage == Stage::Learning);
        if self.stage == Stage::Climbing {
            self.parts.iter_mut().filter(|part| part.is_active).for_each(|part| part.learner.conclude(true));
            return self.begin();
        }
        self.parts.iter_mut().for_each(|part| part.found_once = part.learner.found_once(instructions));
        self.begun = self.calls;
        for index in (0..count).filter(|_| is_learning) {
            if self.parts[index].learner.novelty(instructions) > NOVEL {
                self.forget_count(index);
            }
        }
        if self.climbs_left > 0 && self.parts.iter().any(|part| part.doubt() > 1.0) {
            self.parts.iter_mut().for_each(|part| part.learner.conclude(false));
            // One that might need the next climb shares this one.
            self.climb(|part| part.doubt() > 0.5);
        } else {
            self.stage = if is_learning { Stage::Counting } else { Stage::Done };
            self.parts.iter_mut().for_each(|part| part.is_active |= is_learning);
        }
    }

    /// Counts again with the `model` that the proxy stood for. Only the fits are kept.
    fn hand_over(&mut self, model: &'a dyn WaveformModel) {
        self.handover = Handover::OnTrial(self.setting.data.model);
        self.setting.take_up(model);
        for index in 0..self.parts.len() {
            let worth = self.effective_samples(index) * ROUND as f64 / self.parts[index].tally.total.calls;
            let part = &mut self.parts[index];
            (part.of_proxy, part.is_active) =
                (Some(OfProxy { ln_evidence: part.tally.total.ln_mean(), worth }), true);
            part.learner.forget_calls();
            self.forget_count(index);
        }
        (self.stage, self.begun, self.flat_drawn) = (Stage::Counting, self.calls, 0.0);
    }

    /// Goes on without a proxy that has proved too far. Its searches vouch for nothing, so the model's first one starts from its fits.
    fn leave_proxy(&mut self) {
        (self.handover, self.stage, self.begun) = (Handover::Apart, Stage::Learning, self.calls);
        self.parts.iter_mut().for_each(|part| part.of_proxy = None);
        if self.searches {
            self.parts.iter_mut().for_each(|part| part.learner.forget_searches());
            self.climbs_left = MAX_CLIMBS;
            self.climb(|_| true);
        }
    }

    /// Begins to learn, unless some targets have had fewer than two searches.
    pub fn begin(&mut self) {
        (self.begun, self.flat_drawn) = (self.calls, 0.0);
        if self.climbs_left > 0 && self.parts.iter().any(|part| part.learner.searches() < 2) {
            self.climb(|part| part.learner.searches() < 2);
        } else {
            self.stage = Stage::Learning;
            for part in &mut self.parts {
                part.learner.resume();
                part.is_active = true;
            }
        }
    }

    fn climb(&mut self, takes_part: fn(&Part) -> bool) {
        (self.stage, self.climbs_left, self.flat_drawn) = (Stage::Climbing, self.climbs_left - 1, 0.0);
        // The model has a posterior that the proxy's searches lack.
        if self.handover.screen().is_some() {
            self.handover = Handover::Apart;
        }
        for part in &mut self.parts {
            part.is_active = takes_part(part);
            part.climbs += usize::from(part.is_active);
            (part.best, part.stale) = (0.0, 0);
            if part.is_active && part.integral.is_microlensed {
                part.learner.prompt(self.setting.data.instructions, self.setting.outer_axes(false));
            }
        }
    }
}
