//! A population of walkers, the points that they have visited, and the proposals fitted to those.

use core::ops::Range;

use num_traits::Float;
use rand_core::Rng;

use super::chart::Point;
use super::fit::Fitter;
use super::mixture::Mixture;
use super::walk::{Move, Tally, Target, Tuning, Walk};
use super::{Axis, MAX_DIMENSIONS, Pool, Task, Walker};
use crate::{Arena, Error, InstructionSet};

/// How many points are remembered for each walker.
const HISTORY: usize = 8;
/// A mixing is about this many sweeps, after each of which the walkers' points are remembered.
const SWEEPS: usize = 4;
/// A mixing gives up after this many steps.
const MOST_STEPS: usize = 400;
/// A walker in a mode too small to be fitted explores it, yet never seems to forget. By the end of the
/// longest mixing, this share of the walkers is excused.
const STRANDED: f64 = 0.2;
/// The acceptance that drifts and shuffles are tuned to.
const ACCEPTANCE: f64 = 0.3;

/// A remembered point.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Visit {
    pub point: Point,
    /// The log likelihood, less the log of the guide while annealing.
    pub score: f64,
    /// How many independent points of the present target it is worth.
    pub weight: f64,
}

pub(super) struct Island<'a> {
    /// A ring, overwritten oldest first.
    pub visits: &'a mut [Visit],
    next: usize,
    fitter: Fitter<'a>,
    /// Fitted to this island's visits, for the other's walkers.
    mixture: Mixture<'a>,
}

/// The visits that count.
fn weighted(visits: &[Visit]) -> impl Iterator<Item = (Point, f32)> + Clone {
    visits.iter().filter(|visit| visit.weight > 1e-3).map(|visit| (visit.point, visit.weight as f32))
}

impl<'a> Island<'a> {
    fn new(
        visits: usize,
        dimensions: usize,
        instructions: InstructionSet,
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        Ok(Self {
            visits: arena.take(visits)?,
            next: 0,
            fitter: Fitter::new(visits, instructions, arena)?,
            mixture: Mixture::new(dimensions, arena)?,
        })
    }

    fn remember(&mut self, visit: Visit) {
        self.visits[self.next] = visit;
        self.next = (self.next + 1) % self.visits.len();
    }

    /// Fits the mixture to the visits. There is at least one.
    fn fit(&mut self, axes: &[Axis]) {
        self.fitter.fit(axes, weighted(self.visits), &mut self.mixture);
    }
}

pub(super) struct Ensemble<'a> {
    pub axes: &'a [Axis],
    pub instructions: InstructionSet,
    pub walkers: &'a mut [Walker],
    pub islands: [Island<'a>; 2],
    tuning: Tuning,
    /// The steps that the last mixing took.
    steps: usize,
    pub calls: u64,
}

impl<'a> Ensemble<'a> {
    const FIRST_TUNING: Tuning =
        Tuning { frequencies: [0.5, 0.25, 0.25], drift: 0.6, shuffle: 0.3, guided: 0.3 };

    pub const fn size(dimensions: usize, walkers: usize) -> usize {
        let visits = walkers.saturating_mul(HISTORY / 2);
        let dimensions = if dimensions < MAX_DIMENSIONS { dimensions } else { MAX_DIMENSIONS };
        let island = Arena::size_of::<Visit>(visits)
            .saturating_add(Fitter::size(visits))
            .saturating_add(Mixture::size(dimensions));
        Arena::size_of::<Walker>(walkers).saturating_add(island.saturating_mul(2))
    }

    pub fn new(
        axes: &'a [Axis],
        walkers: usize,
        instructions: InstructionSet,
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        let dimensions = axes.len();
        Error::check(
            "the number of axes",
            dimensions as f64,
            (1..=MAX_DIMENSIONS).contains(&dimensions),
            "1 to 32",
        )?;
        Error::check(
            "the number of walkers",
            walkers as f64,
            walkers >= 8 * dimensions.max(4),
            "at least 32, and 8 for each axis",
        )?;
        if axes.contains(&Axis::Discrete(0)) {
            return Err(Error::Undefined("a discrete axis needs at least one choice"));
        }
        let walkers = arena.take::<Walker>(walkers)?;
        let mut island = || Island::new(walkers.len() * (HISTORY / 2), dimensions, instructions, arena);
        let islands = [island()?, island()?];
        Ok(Self { axes, instructions, walkers, islands, tuning: Self::FIRST_TUNING, steps: 0, calls: 0 })
    }

    /// Forgets any earlier run.
    pub fn reset(&mut self) {
        let count = self.walkers.len();
        for (index, walker) in self.walkers.iter_mut().enumerate() {
            *walker = Walker { island: u32::from(2 * index >= count), ..bytemuck::Zeroable::zeroed() };
        }
        for island in &mut self.islands {
            island.visits.iter_mut().for_each(|visit| visit.weight = 0.0);
            island.next = 0;
        }
        (self.tuning, self.steps, self.calls) = (Self::FIRST_TUNING, 0, 0);
    }

    /// Gives every walker a first point.
    pub fn scatter(&mut self, pool: &mut impl Pool, rng: &mut impl Rng, task: &Task) -> Result<(), Error> {
        self.calls += perform(self.walkers, pool, rng, task)?;
        self.remember(0..self.walkers.len(), 1.0);
        Ok(())
    }

    fn remember(&mut self, walkers: Range<usize>, weight: f64) {
        for walker in &self.walkers[walkers] {
            let visit = Visit { point: walker.point, score: walker.ln_likelihood - walker.ln_guide, weight };
            self.islands[walker.island as usize].remember(visit);
        }
    }

    /// Fits the proposals to the visits.
    pub fn refit(&mut self, pool: &mut impl Pool) {
        for walker in self.walkers.iter() {
            let island = &mut self.islands[walker.island as usize];
            if weighted(island.visits).nth(2 * self.axes.len()).is_none() {
                island.remember(Visit {
                    point: walker.point,
                    score: walker.ln_likelihood - walker.ln_guide,
                    weight: 1.0,
                });
            }
        }
        let ([first, second], axes) = (&mut self.islands, self.axes);
        pool.join(&mut || first.fit(axes), &mut || second.fit(axes));
    }

    /// Moves the first `count` walkers until their mean correlation with their starting points is below
    /// `memory`. Returns whether they got there.
    pub fn mix(
        &mut self,
        count: usize,
        target: Target,
        memory: f64,
        pool: &mut impl Pool,
        rng: &mut impl Rng,
    ) -> Result<bool, Error> {
        self.walkers[..count].iter_mut().for_each(|walker| walker.memory = 1.0);
        let (sweep, mut left) = ((self.steps / SWEEPS).max(2), 1.0);
        let goal = |steps: usize| memory + STRANDED * steps as f64 / MOST_STEPS as f64;
        self.steps = 0;
        while left > goal(self.steps) && self.steps < MOST_STEPS {
            let walk = Walk {
                axes: self.axes,
                instructions: self.instructions,
                proposals: [&self.islands[1].mixture, &self.islands[0].mixture],
                target,
                tuning: self.tuning,
                steps: sweep,
            };
            let walkers = &mut self.walkers[..count];
            self.calls += perform(walkers, pool, rng, &|walker, likelihood| walk.run(walker, likelihood))?;
            self.steps += sweep;
            left = walkers.iter().map(|walker| walker.memory).sum::<f64>() / count as f64;
            let forgotten = self.tune(count);
            // Points of a chain with correlation r between them are each worth (1 − r)/(1 + r).
            self.remember(0..count, (0.5 * forgotten).tanh().max(0.01));
        }
        Ok(left <= goal(self.steps))
    }

    /// Adapts the moves to the last sweep, and returns how much the mean walker forgot in it.
    fn tune(&mut self, count: usize) -> f64 {
        const UNTRIED: Tally = Tally { tried: 1.0, accepted: 0.0, forgotten: 0.0 };
        // By the kind of move, for the islands' mixtures; and all moves together, for those and for the guide.
        let (mut totals, mut by_mixture) = ([UNTRIED; 3], [UNTRIED; 2]);
        for walker in &mut self.walkers[..count] {
            for (total, tally) in totals.iter_mut().zip(core::mem::take(&mut walker.tallies)) {
                by_mixture[usize::from(walker.guided)] += tally;
                if walker.guided == 0 {
                    *total += tally;
                }
            }
        }
        let [fitted, guide] = by_mixture.map(Tally::yield_per_step);
        self.tuning.guided = (guide * guide / (fitted * fitted + guide * guide)).clamp(0.05, 0.6);
        let surplus =
            |kind: Move| (totals[kind as usize].accepted / totals[kind as usize].tried - ACCEPTANCE).exp();
        self.tuning.drift = (self.tuning.drift * surplus(Move::Drift)).clamp(1e-3, 1.0);
        self.tuning.shuffle = (self.tuning.shuffle * surplus(Move::Shuffle)).clamp(0.01, 0.6);
        // Jumps alone leave walkers stuck where the fit is thin, and the others never change mode.
        let yields = totals.map(Tally::yield_per_step);
        self.tuning.frequencies = yields.map(|each| 0.15 + 0.45 * each / yields.iter().sum::<f64>());
        self.tuning.frequencies[Move::Jump as usize] += 0.1;
        by_mixture.iter().map(|total| total.forgotten).sum::<f64>() / count as f64
    }
}

/// Runs a task on freshly seeded walkers, and returns how often it called the likelihood.
fn perform(
    walkers: &mut [Walker],
    pool: &mut impl Pool,
    rng: &mut impl Rng,
    task: &Task,
) -> Result<u64, Error> {
    for walker in walkers.iter_mut() {
        (walker.seed, walker.calls) = (rng.next_u64(), 0);
    }
    pool.for_each(walkers, task)?;
    if walkers.iter().any(|walker| walker.poisoned != 0) {
        return Err(Error::Undefined("the likelihood returned NaN or +infinity"));
    }
    Ok(walkers.iter().map(|walker| walker.calls).sum())
}
