//! Names, seeds and progress of the pieces of a computation.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use lensfold_kernel::InstructionSet;
use rand_core::Rng;

use crate::data::{Options, Progress};
use crate::runtime::seeds::{Generator, generator};

/// Counts the work that has been done, and tells the caller's monitor.
pub(crate) struct Tracker<'a> {
    options: &'a Options,
    planned: usize,
    done: AtomicUsize,
    calls: AtomicU64,
}

impl<'a> Tracker<'a> {
    pub const fn new(options: &'a Options, planned: usize) -> Self {
        Self { options, planned, done: AtomicUsize::new(0), calls: AtomicU64::new(0) }
    }

    /// Counts one of the planned stages as finished.
    pub fn advance(&self) {
        self.done.fetch_add(1, Relaxed);
    }

    /// Counts the `calls` of earlier work too.
    pub fn carry_over(&self, calls: u64) {
        self.calls.fetch_add(calls, Relaxed);
    }

    pub fn likelihood_calls(&self) -> u64 {
        self.calls.load(Relaxed)
    }

    /// A stage whose random numbers follow from the `seed` and its `name` alone.
    pub fn stage(&self, name: String, seed: u64) -> Stage<'_> {
        Stage { tracker: self, seed: generator(seed, &name).next_u64(), name }
    }
}

/// One piece of a computation. It has the same random numbers whenever it runs, and on whichever thread.
#[derive(Clone)]
pub(crate) struct Stage<'a> {
    tracker: &'a Tracker<'a>,
    /// For progress and for errors.
    pub name: String,
    seed: u64,
}

impl Stage<'_> {
    /// A part of this stage, with random numbers of its own.
    pub fn part(&self, purpose: &str) -> Self {
        Self { seed: self.generator(purpose).next_u64(), ..self.clone() }
    }

    pub fn generator(&self, purpose: &str) -> Generator {
        generator(self.seed, purpose)
    }

    pub fn instructions(&self) -> InstructionSet {
        self.tracker.options.instructions
    }

    /// Counts calls of the likelihood, tells the monitor, and stops if it says so.
    pub fn report(&self, calls: u64) -> Result<(), lensfold_kernel::Error> {
        let Tracker { options, planned: total, .. } = *self.tracker;
        let likelihood_calls = self.tracker.calls.fetch_add(calls, Relaxed) + calls;
        let done = self.tracker.done.load(Relaxed).min(total);
        match &options.monitor {
            Some(monitor)
                if monitor(Progress { stage: &self.name, done, total, likelihood_calls }).is_break() =>
            {
                Err(lensfold_kernel::Error::Interrupted)
            }
            _ => Ok(()),
        }
    }
}
