//! Sharing nested sampling's work among threads.

use std::sync::{Mutex, MutexGuard, PoisonError};

use lensfold_kernel::sampler::{Likelihood, Pool, Task, Walker};
use rayon::prelude::*;

use super::stage::Stage;
use crate::data::Result;

/// Walkers in one piece of work: a fraction of a millisecond.
const CHUNK: usize = 8;

/// A copy of a likelihood for each thread.
pub(super) struct Threads<'a, L: ?Sized> {
    copies: Vec<Mutex<Box<L>>>,
    pub(super) stage: Stage<'a>,
}

impl<'a, L: Likelihood + Send + ?Sized> Threads<'a, L> {
    pub fn new(stage: Stage<'a>, mut copy: impl FnMut() -> Result<Box<L>>) -> Result<Self> {
        let copies = (0..rayon::current_num_threads()).map(|_| copy().map(Mutex::new));
        Ok(Self { copies: copies.collect::<Result<_>>()?, stage })
    }

    /// This thread's copy. It must be let go before any work is handed to other threads.
    pub(super) fn own(&self) -> MutexGuard<'_, Box<L>> {
        let thread = rayon::current_thread_index().unwrap_or(0) % self.copies.len();
        self.copies[thread].lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// For one of the kernel's samplers to run on.
    pub(super) fn pool(&self) -> impl Pool {
        SharedPool(self)
    }
}

struct SharedPool<'t, 'a, L: ?Sized>(&'t Threads<'a, L>);

impl<L: Likelihood + Send + ?Sized> Pool for SharedPool<'_, '_, L> {
    fn for_each(&mut self, walkers: &mut [Walker], task: &Task) -> Result<(), lensfold_kernel::Error> {
        let work = |walkers: &mut [Walker]| {
            let (mut likelihood, mut calls) = (self.0.own(), 0);
            let mut counted = |point: &[f64]| {
                calls += 1;
                L::ln_likelihood(&mut likelihood, point)
            };
            walkers.iter_mut().for_each(|walker| task(walker, &mut counted));
            calls
        };
        self.0.stage.report(walkers.par_chunks_mut(CHUNK).with_max_len(1).map(work).sum())
    }

    fn join(&mut self, first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
        rayon::join(first, second);
    }
}
