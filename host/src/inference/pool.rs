//! Sharing a sampler's work among threads.

use std::sync::{Mutex, MutexGuard, PoisonError};

use bumpalo::Bump;
use lensfold_kernel::Source;
use lensfold_kernel::inference::{Problem, SourceLikelihood};
use lensfold_kernel::sampler::{Likelihood, Pool, Task, Walker};
use rand_core::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use super::Samples;
use super::session::{Session, Stage, arena};
use crate::Result;

/// Walkers or samples in one piece of work: a fraction of a millisecond.
const CHUNK: usize = 8;

/// A copy of a likelihood for each thread.
pub(crate) struct Threads<'a, L> {
    copies: Vec<Mutex<L>>,
    session: &'a Session<'a>,
    stage: String,
}

impl<'a, L: Likelihood + Send> Threads<'a, L> {
    pub fn new(stage: &Stage<'a>, mut copy: impl FnMut() -> Result<L>) -> Result<Self> {
        let copies =
            (0..rayon::current_num_threads()).map(|_| copy().map(Mutex::new)).collect::<Result<_>>()?;
        Ok(Self { copies, session: stage.session, stage: stage.name.clone() })
    }

    fn own(&self) -> MutexGuard<'_, L> {
        let thread = rayon::current_thread_index().unwrap_or(0) % self.copies.len();
        self.copies[thread].lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The log likelihood at each of the `points`, laid end to end.
    pub fn evaluate(&self, points: &[f64], dimensions: usize) -> Vec<f64> {
        points
            .par_chunks(dimensions)
            .with_min_len(CHUNK)
            .map(|point| self.own().ln_likelihood(point))
            .collect()
    }
}

impl<L: Likelihood + Send> Pool for Threads<'_, L> {
    fn for_each(&mut self, walkers: &mut [Walker], task: &Task) -> Result<(), lensfold_kernel::Error> {
        let work = |walkers: &mut [Walker]| {
            let (mut likelihood, mut calls) = (self.own(), 0);
            let mut counted = |point: &[f64]| {
                calls += 1;
                likelihood.ln_likelihood(point)
            };
            walkers.iter_mut().for_each(|walker| task(walker, &mut counted));
            calls
        };
        let calls = walkers.par_chunks_mut(CHUNK).with_max_len(1).map(work).sum();
        self.session.report(&self.stage, calls)
    }

    fn join(&mut self, first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
        rayon::join(first, second);
    }
}

impl<'a> Threads<'a, SourceLikelihood<'a>> {
    pub fn of_problem(stage: &Stage<'a>, problem: &'a Problem<'a>, memory: &'a Bump) -> Result<Self> {
        Self::new(stage, || {
            Ok(SourceLikelihood::new(problem, &mut arena(memory, SourceLikelihood::size(problem)))?)
        })
    }

    /// Every image's parameters at each of the `points`, with those that were integrated out drawn back.
    pub fn draw(&self, problem: &Problem, points: &[f64], rng: &mut impl Rng) -> Result<Samples> {
        let (images, dimensions, seed) = (problem.image_count(), problem.axes().len(), rng.next_u64());
        let mut sources = vec![Source::default(); points.len() / dimensions * images];
        sources
            .par_chunks_mut(images)
            .zip(points.par_chunks(dimensions))
            .enumerate()
            .with_min_len(CHUNK)
            .try_for_each(|(index, (sources, point))| {
                self.own().draw(point, sources, &mut Xoshiro256PlusPlus::seed_from_u64(seed ^ index as u64))
            })?;
        Ok(Samples::new(images, sources))
    }
}
