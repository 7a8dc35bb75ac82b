//! An evidence to a set error, from samples that are already near the posterior.
//!
//! The kernel's bridge is run in batches of independent replicas. Each batch after the first also starts from all
//! that the replicas before it have found. The work ends when a batch agrees with what was known before it, and
//! the error that their scatter shows is small enough.

use bumpalo::Bump;
use lensfold_kernel::Source;
use lensfold_kernel::sampler::{BridgeSampler, BridgeSettings};
use rayon::prelude::*;

use super::replica::{Replica, effective_samples, mean_evidence};
use super::{Estimate, Sampler};
use crate::data::{LnEvidence, Samples};
use crate::tools::arena;
use crate::tools::seeds::Generator;
use crate::{Error, Result};

/// The most starting samples: all that the kernel takes for the most walkers, and enough to fit a mode of 1%.
const GUESS: usize = 16 * Goal::MOST_WALKERS;
/// More effective samples are sought only for this many batches, since a small number does no harm if it is stated.
const BATCHES_FOR_SAMPLES: usize = 4;
/// The share of a later batch's starting samples that are the caller's, so that a mode once lost can be found again.
const CALLERS_SHARE: f64 = 0.25;

/// When an estimate is good enough.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Goal {
    /// Of the log evidence.
    pub error: f64,
    /// The replicas in one batch.
    pub batch: usize,
    /// The work is given up after this many batches.
    pub most_batches: usize,
    /// The walkers of each replica in the first batch.
    pub walkers: usize,
    /// Whether to run a second batch in any case, and to double the walkers in each. Otherwise they double only when
    /// the error is too large.
    pub thorough: bool,
    /// The samples that each walker gives.
    pub rounds: usize,
    /// The fewest samples to give, for which `rounds` is raised if need be, and the most.
    pub samples: [usize; 2],
    pub effective_samples: f64,
}

impl Goal {
    /// So many batches cost about thirty times as much as one.
    pub const MOST_BATCHES: usize = 8;
    /// The most walkers in a replica. More walkers fit better proposals, and so reach further into a posterior's tails. On
    /// strongly precessing signals the log evidence is about 0.04 low with 128, and with 512 within 0.015 of that with 2,048.
    pub const MOST_WALKERS: usize = 512;
    /// One small replica, whose evidence is good to about a tenth.
    pub const ROUGH: Self = Self {
        error: 0.2,
        batch: 1,
        most_batches: 1,
        walkers: 128,
        thorough: false,
        rounds: 3,
        samples: [0, 256],
        effective_samples: 0.0,
    };

    /// Only the first batch of a thorough goal, so that the caller can look at it before the rest.
    pub fn first_batch(self) -> Self {
        if self.thorough { Self { most_batches: 1, thorough: false, ..self } } else { self }
    }
}

/// Starting samples drawn from several posteriors, each with its share.
pub(crate) fn blend(parts: &[(&Samples, f64)]) -> Samples {
    let total: f64 = parts.iter().map(|(_, share)| share).sum();
    let size = GUESS.min(parts.iter().map(|(samples, _)| samples.len()).sum()) as f64;
    let draws = parts.iter().filter(|(samples, _)| samples.len() > 0).flat_map(|&(samples, share)| {
        samples.spread((size * share / total) as usize).map(|sample| sample[0])
    });
    Samples::new(1, draws.collect())
}

/// Some replicas, and their samples.
#[derive(Clone)]
struct Runs {
    replicas: Vec<Replica>,
    samples: Samples,
}

impl Runs {
    fn evidence(&self) -> LnEvidence {
        mean_evidence(&self.replicas)
    }

    /// The kernel's tests of a run fail now and then by chance, and such a run's error says so. A quarter of them
    /// failing is no chance.
    fn well_mixed(&self) -> bool {
        4 * self.replicas.iter().filter(|replica| !replica.well_mixed).count() <= self.replicas.len()
    }

    fn is_precise(&self, goal: Goal) -> bool {
        self.well_mixed() && self.evidence().error <= goal.error
    }

    /// The walkers for the batch after these.
    fn next_walkers(&self, goal: Goal) -> usize {
        let latest = self.replicas.last().map_or(goal.walkers, |replica| replica.walkers);
        let doubled = if goal.thorough || !self.is_precise(goal) { 2 * latest } else { 0 };
        doubled.clamp(goal.walkers, Goal::MOST_WALKERS)
    }

    fn joined(mut self, more: &Self) -> Self {
        self.replicas.extend_from_slice(&more.replicas);
        self.samples.extend(&more.samples);
        self
    }
}

impl Sampler<'_> {
    /// The evidence and the posterior.
    ///
    /// Each of the `guesses` should reach every mode by itself. The first replicas take them in turn, so guesses that
    /// were made independently check each other. An `earlier` estimate is added to if the new replicas agree with it.
    pub fn converge(&self, guesses: &[Samples], earlier: Option<Estimate>, goal: Goal) -> Result<Estimate> {
        let earlier = earlier.filter(|earlier| !earlier.replicas.is_empty());
        let mut known = earlier.map(|earlier| Runs { replicas: earlier.replicas, samples: earlier.samples });
        let (mut starts, mut batches) = (guesses.to_vec(), 0);
        if goal.batch < guesses.len() {
            starts = vec![blend(&guesses.iter().map(|guess| (guess, 1.0)).collect::<Vec<_>>())];
        }
        loop {
            let walkers = known.as_ref().map_or(goal.walkers, |known| known.next_walkers(goal));
            let number =
                known.as_ref().and_then(|known| known.replicas.last()).map_or(0, |last| last.batch + 1);
            let batch = self.batch(number, &starts, walkers, goal)?;
            batches += 1;
            let found = known.as_ref().map_or(&batch.samples, |known| &known.samples);
            let mut parts =
                vec![(&batch.samples, 0.5 - 0.5 * CALLERS_SHARE), (found, 0.5 - 0.5 * CALLERS_SHARE)];
            parts.extend(guesses.iter().map(|guess| (guess, CALLERS_SHARE / guesses.len() as f64)));
            starts = vec![blend(&parts)];

            let (runs, agreed) = match known {
                Some(known) => merge(known, batch, goal),
                None => (batch, !goal.thorough),
            };
            let settled = agreed && runs.is_precise(goal);
            let enough =
                batches >= BATCHES_FOR_SAMPLES || effective_samples(&runs.replicas) >= goal.effective_samples;
            if settled && enough || batches == goal.most_batches {
                return Ok(self.estimate(runs, agreed, goal));
            }
            known = Some(runs);
        }
    }

    fn estimate(&self, runs: Runs, agreed: bool, goal: Goal) -> Estimate {
        let rng = &mut self.threads.stage.generator("thinning");
        let samples = runs.samples.chosen(goal.samples[1], rng);
        // Keeping a random part of the samples adds the variance of drawing them.
        let drawing = (samples.len() as f64).recip() - (runs.samples.len() as f64).recip();
        Estimate {
            evidence: runs.evidence(),
            effective_samples: (effective_samples(&runs.replicas).recip() + drawing).recip(),
            well_mixed: agreed && runs.well_mixed(),
            replicas: runs.replicas,
            samples,
        }
    }

    fn batch(&self, number: usize, starts: &[Samples], walkers: usize, goal: Goal) -> Result<Runs> {
        let replica = |index: usize| {
            let rng = &mut self.threads.stage.generator(&format!("batch {number}, replica {index}"));
            self.replica(&starts[index % starts.len()], walkers, goal, rng)
        };
        let runs: Vec<Result<Runs>> = (0..goal.batch).into_par_iter().with_max_len(1).map(replica).collect();
        let none = Runs { replicas: Vec::new(), samples: Samples::new(self.integral.images(), Vec::new()) };
        let mut batch = runs.into_iter().try_fold(none, |all, one| one.map(|one| all.joined(&one)))?;
        batch.replicas.iter_mut().for_each(|replica| replica.batch = number);
        Ok(batch)
    }

    /// One run of the kernel's bridge.
    fn replica(&self, start: &Samples, walkers: usize, goal: Goal, rng: &mut Generator) -> Result<Runs> {
        let (axes, stage) = (self.integral.axes(), &self.threads.stage);
        // The kernel takes only some of many starting samples, and each replica should take others.
        let shuffled: Vec<Source> = start.chosen(start.len(), rng).image(0).copied().collect();
        let guess = self.locate(&shuffled, rng);
        if guess.len() < 2 * axes.len() * axes.len() {
            return Err(Error::Invalid(format!(
                "{}: too few of the starting samples lie within the priors",
                stage.name
            )));
        }
        let rounds = goal.samples[0].div_ceil(goal.batch * walkers).max(goal.rounds);
        let error = goal.error * (goal.batch as f64).sqrt();
        let mut settings = BridgeSettings::new(walkers, error);
        settings.minimum_rounds = rounds;
        // A typical posterior needs 1/(walkers · error²) rounds. One that needs over twice that gains more from a new batch.
        settings.maximum_rounds = rounds.max((2.0 / (walkers as f64 * error * error)).min(20_000.0) as usize);

        let memory = Bump::new();
        let mut arena = arena(&memory, BridgeSampler::size(axes.len(), &settings));
        let mut sampler = BridgeSampler::new(axes, settings, stage.instructions(), &mut arena)?;
        // The latest rounds are kept: they have had longest to settle.
        let (mut points, mut seen) = (vec![0.0; rounds * walkers * axes.len()], 0);
        let found = sampler.run(&guess, &mut self.threads.pool(), rng, |sample| {
            points[seen % (rounds * walkers) * axes.len()..][..axes.len()].copy_from_slice(sample.point);
            seen += 1;
        })?;
        points.truncate(seen * axes.len());
        let (evidence, samples) =
            (LnEvidence { value: found.ln_value, error: found.error }, self.draw(&points, rng)?);
        Ok(Runs { replicas: vec![Replica::new(evidence, found.well_mixed, &samples, walkers)], samples })
    }
}

/// Adds a batch to the `known` replicas, and says whether it agrees with them.
///
/// The batch had the better start. So it replaces them if they disagree with it, or if they scatter so much that
/// it is better off without them. It has then still to be confirmed by another.
fn merge(known: Runs, batch: Runs, goal: Goal) -> (Runs, bool) {
    if !known.well_mixed() || known.evidence().disagrees_with(batch.evidence()) {
        return (batch, false);
    }
    let all = known.joined(&batch);
    if all.evidence().error <= goal.error.max(batch.evidence().error) { (all, true) } else { (batch, false) }
}
