//! Evidences and posteriors from the strain, by adaptive importance sampling of the waveform alone.
//!
//! **It is not stable, and lensfold's commands do not use it.** Its climbs can miss the narrow mode of a light source that is
//! seen edge-on, and it has no odds and no imported posteriors.
//!
//! The *outer* axes are the parameters that need a waveform. A *call* computes one waveform, and its overlaps with every
//! image at every time. Each *target* then averages its likelihood over a few draws of the *inner* axes: the sky, `psi`,
//! the phase and the times. So one waveform serves every evidence.
//!
//! Each target fits one mixture to all of its axes. That draws the waveforms, and for each waveform the inner axes. The
//! calls come in rounds, and the mixtures are fitted anew after each:
//!
//! 1. A *climb* starts from the prior, and learns a tempered likelihood. There are at least two.
//! 2. The posteriors are learnt from all that the climbs found. If only one climb found a good part of any, another is made.
//! 3. New calls are counted, until each target has its effective samples.

mod amplitude;
mod arrival;
mod conditional;
mod fit;
mod inner;
mod learner;
mod mixture;
mod record;
mod rounds;
mod sky;
mod tally;
mod target;
mod threads;
mod windows;
mod worker;

use core::ops::ControlFlow;

use num_traits::Float;
use rand_core::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use self::inner::Powers;
use self::learner::Learner;
use self::rounds::{Rounds, Stage};
use self::tally::{Tally, Total};
pub use self::target::Target;
use self::target::{Integral, Setting};
use self::threads::MAX_THREADS;
pub use self::threads::{OneThread, Threads};
use self::windows::Planner;
use self::worker::Worker;
use crate::likelihood::ladder::{Data, Ladder, MAX_IMAGES, Sampling};
use crate::prior::{Parameter, Priors};
use crate::waveform::WaveformModel;
use crate::{Arena, Error, InstructionSet, Observation, Source};

/// The most targets of one engine.
pub const MAX_TARGETS: usize = 48;
/// The calls that are drawn from one proposal.
const ROUND: usize = 1024;
/// The most searches from the prior.
const MAX_CLIMBS: usize = 6;

/// What to compute, from which data.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Plan<'a> {
    /// The data of one to sixteen events.
    pub observations: &'a [Observation<'a>],
    /// The waveform model.
    pub model: &'a dyn WaveformModel,
    /// The priors.
    pub priors: Priors,
    /// The evidences that are wanted. Each waveform serves all of them.
    pub targets: &'a [Target],
    /// One seed gives one result, on any number of threads.
    pub seed: u64,
    /// How many threads can work at once. Each has memory of its own.
    pub threads: usize,
    /// The vector instructions.
    pub instructions: InstructionSet,
}

impl<'a> Plan<'a> {
    /// With the default priors, on one thread.
    pub fn new(
        observations: &'a [Observation<'a>],
        model: &'a dyn WaveformModel,
        targets: &'a [Target],
    ) -> Self {
        let (priors, instructions) = (Priors::default(), InstructionSet::detect());
        Self { observations, model, priors, targets, seed: 0, threads: 1, instructions }
    }

    fn prepare(&self) -> Result<Prepared<'a>, Error> {
        let (Self { observations, model, instructions, threads, .. }, count) = (*self, self.targets.len());
        Error::check("the number of targets", count as f64, (1..=MAX_TARGETS).contains(&count), "1 to 48")?;
        Error::check(
            "the number of threads",
            threads as f64,
            (1..=MAX_THREADS).contains(&threads),
            "1 to 64",
        )?;
        let data = Data {
            observations,
            model,
            chirp_masses: self.priors[Parameter::ChirpMass].bounds(),
            instructions,
        };
        let (setting, mut integrals) =
            (Setting::new(data, &self.priors)?, heapless::Vec::<Integral, MAX_TARGETS>::new());
        for target in self.targets {
            Error::check_positive("the effective samples", target.effective_samples)?;
            let _ = integrals.push(Integral::new(
                &setting,
                target,
                integrals.last().map_or(0, |last| last.record.end),
            )?);
        }
        let (planner, sampling) = Planner::new(&setting, &windows::whole(&setting, integrals.iter()));
        let of_series =
            Ladder::size(&data, &planner.largest) + threads * Worker::size(&data, &planner.largest);
        Ok(Prepared { setting, integrals, planner, sampling, of_series })
    }
}

struct Prepared<'a> {
    setting: Setting<'a>,
    integrals: heapless::Vec<Integral, MAX_TARGETS>,
    planner: Planner,
    sampling: Sampling,
    /// The bytes of the ladder and the workers.
    of_series: usize,
}

/// One target, and how far it has come.
struct Part<'a> {
    integral: Integral,
    goal: f64,
    learner: Learner<'a>,
    tally: Tally<'a>,
    /// Whether the next calls are for it, and the share of them that its fits draw.
    is_active: bool,
    share: f32,
    /// Whether they count towards its evidence.
    is_counting: bool,
    /// Of the integrand that it is learning.
    powers: Powers,
    /// The highest log likelihood so far.
    best: f32,
    /// The share of its posterior that only one climb found.
    found_once: f32,
}

/// One target's evidence.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The log of its ratio to that of noise.
    pub ln_value: f64,
    /// The standard error of that.
    pub error: f64,
    /// How many independent samples its calls are worth.
    pub effective_samples: f64,
    /// Whether two independent searches have found nearly all of the posterior. If not, a mode may be missing.
    pub is_confirmed: bool,
}

/// The sampler of a [`Plan`].
pub struct Engine<'a> {
    rounds: Rounds<'a>,
    threads: usize,
    /// For the ladder and the workers, which are made anew when the windows change.
    memory: &'a mut [u8],
}

/// The random numbers for one purpose. Each call has its own, so that it does not matter which thread makes it.
fn generator(seed: u64, purpose: u64, number: u64) -> Xoshiro256PlusPlus {
    let mixed = [purpose, number].into_iter().fold(seed, |mixed, part| {
        rand_core::Rng::next_u64(&mut rand_xoshiro::SplitMix64::seed_from_u64(mixed)) ^ part
    });
    Xoshiro256PlusPlus::seed_from_u64(mixed)
}

impl<'a> Engine<'a> {
    /// The bytes that [`new`](Self::new) takes.
    pub fn size(plan: &Plan) -> Result<usize, Error> {
        let Prepared { integrals, of_series, .. } = plan.prepare()?;
        let each = integrals.iter().zip(plan.targets).map(|(integral, target)| {
            Learner::size(integral.shape)
                .saturating_add(Arena::size_of::<f32>(target.samples.saturating_mul(integral.record.len())))
        });
        let shared = Arena::size_of::<u8>(of_series)
            + Arena::size_of::<f32>(ROUND * integrals.last().map_or(0, |last| last.record.end))
            + Arena::size_of::<Total>(integrals.len().pow(2));
        Ok(each.fold(shared, usize::saturating_add))
    }

    /// An engine that has made no call yet.
    pub fn new(plan: &Plan<'a>, arena: &mut Arena<'a>) -> Result<Self, Error> {
        let Prepared { setting, integrals, planner, sampling, of_series } = plan.prepare()?;
        let records = arena.take(ROUND * integrals.last().map_or(0, |last| last.record.end))?;
        let products = arena.take(integrals.len().pow(2))?;
        products.fill(Total::EMPTY);
        let parts = integrals.into_iter().zip(plan.targets).map(|(integral, target)| {
            Ok(Part {
                goal: target.effective_samples,
                learner: Learner::new(integral.shape, arena)?,
                tally: Tally::new(target.samples.saturating_mul(integral.record.len()), arena)?,
                integral,
                is_active: true,
                share: 0.0,
                is_counting: false,
                powers: Powers::POSTERIOR,
                best: 0.0,
                found_once: 1.0,
            })
        });
        let parts = parts.collect::<Result<_, Error>>()?;
        let (seed, stage) = (plan.seed, Stage::Climbing);
        let rounds = Rounds {
            setting,
            parts,
            planner,
            sampling,
            records,
            products,
            seed,
            stage,
            climbs: 0,
            calls: 0,
            begun: 0,
            flat_drawn: 0.0,
        };
        Ok(Self { rounds, threads: plan.threads, memory: arena.take(of_series)? })
    }

    /// Works until every target has its effective samples.
    ///
    /// Before each round, `progress` hears the number of calls so far. If it breaks, this returns
    /// [`Error::Interrupted`]. Another `run` then goes on from there, and ends with the same result.
    pub fn run(
        &mut self,
        threads: &dyn Threads,
        progress: &mut dyn FnMut(u64) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        while !self.rounds.is_done() {
            let (data, sampling) = (self.rounds.setting.data, self.rounds.sampling);
            let (shared, own) = self.memory.split_at_mut(Ladder::size(&data, &sampling));
            let (ladder, arena) =
                (Ladder::new(data, sampling, &mut Arena::new(shared))?, &mut Arena::new(own));
            let workers = (0..self.threads).map(|_| Worker::new(&ladder, arena));
            let mut workers = workers.collect::<Result<heapless::Vec<_, MAX_THREADS>, _>>()?;
            while self.rounds.sampling == sampling && !self.rounds.is_done() {
                if progress(self.rounds.calls).is_break() {
                    return Err(Error::Interrupted);
                }
                self.rounds.advance(&mut workers, threads)?;
            }
        }
        Ok(())
    }

    /// How many waveforms have been drawn.
    pub const fn calls(&self) -> u64 {
        self.rounds.calls
    }

    /// The evidence of the target at an `index`, once it has one.
    pub fn estimate(&self, index: usize) -> Option<Estimate> {
        let part = self.rounds.parts.get(index).filter(|part| part.tally.total.calls > 0.0)?;
        Some(Estimate {
            ln_value: part.tally.total.ln_mean(),
            error: self.error_of(&[(index, 1.0)])?,
            effective_samples: self.rounds.effective_samples(index),
            is_confirmed: part.found_once <= rounds::FOUND_ONCE,
        })
    }

    /// The standard error of a sum of log evidences, each given by its target's index and its factor. They share their
    /// calls, so their errors are not independent.
    pub fn error_of(&self, terms: &[(usize, f64)]) -> Option<f64> {
        let (parts, mut variance) = (&self.rounds.parts, 0.0);
        for (&(one, first), &(other, second)) in
            terms.iter().flat_map(|one| terms.iter().map(move |other| (one, other)))
        {
            let totals = [parts.get(one)?.tally.total, parts.get(other)?.tally.total];
            variance += first * second * self.rounds.product(one, other).covariance(totals);
        }
        variance.is_finite().then(|| variance.max(0.0).sqrt())
    }

    /// The equally weighted samples of the target at an `index`, once it has an evidence. Each has every image as it
    /// appears, and comes with its log likelihood ratio.
    pub fn samples(&self, index: usize) -> impl Iterator<Item = (heapless::Vec<Source, MAX_IMAGES>, f64)> {
        let (setting, mut rng) = (&self.rounds.setting, generator(self.rounds.seed, 2, index as u64));
        let part = self.rounds.parts.get(index).filter(|part| part.tally.total.calls > 0.0);
        let records = part.into_iter().flat_map(|part| {
            part.tally.records.chunks_exact(part.integral.record.len()).map(move |it| (&part.integral, it))
        });
        records.filter_map(move |(integral, record)| {
            let mut sources: heapless::Vec<_, MAX_IMAGES> =
                integral.images.clone().map(|_| Source::default()).collect();
            integral.sources(setting, record, &mut sources, &mut rng)?;
            Some((
                sources,
                record::read(record, integral.shape)
                    .2
                    .iter()
                    .map(|image| f64::from(image.ln_likelihood))
                    .sum(),
            ))
        })
    }
}
