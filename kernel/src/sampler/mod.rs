//! Evidences and posterior samples of any likelihood on the unit cube.
//!
//! The [`NestedSampler`] starts from the prior. The [`BridgeSampler`] starts from samples of something like
//! the posterior, and reaches a given error with far fewer calls. Both move a population of walkers with
//! proposals from a mixture fitted to it, which lets walkers jump between separate modes. The population
//! is two islands, each moved by the mixture fitted to the other, so no proposal depends on its own walker.

mod bridge;
mod chart;
mod ensemble;
mod fit;
mod mixture;
mod nested;
mod walk;

pub use self::bridge::{BridgeSampler, BridgeSettings};
pub(crate) use self::chart::emptiest;
pub use self::nested::{NestedSampler, NestedSettings};
pub use self::walk::Walker;
use crate::Error;

/// The most axes that a sampled cube can have.
pub const MAX_DIMENSIONS: usize = 32;

/// How one axis of the unit cube behaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    /// 0 and 1 are the two ends of a range.
    Bounded,
    /// 0 and 1 are the same point.
    Periodic,
    /// The coordinate `u` stands for the choice `⌊u·n⌋` among this many, `n`.
    Discrete(u32),
}

/// A likelihood on the unit cube, over which the prior is flat.
pub trait Likelihood {
    /// Its log at a point with every coordinate in [0, 1); −∞ where it vanishes. NaN stops the sampler.
    fn ln_likelihood(&mut self, point: &[f64]) -> f64;
}

impl<F: FnMut(&[f64]) -> f64> Likelihood for F {
    fn ln_likelihood(&mut self, point: &[f64]) -> f64 {
        self(point)
    }
}

/// What a sampler wants done to a walker.
pub type Task<'t> = dyn Fn(&mut Walker, &mut dyn Likelihood) + Sync + 't;

/// Runs a sampler's independent pieces of work. Any [`Likelihood`] is a pool of one thread.
///
/// Each walker carries its own seed, so the result is the same however the work is shared out.
pub trait Pool {
    /// Runs the task on each walker, with any copy of the likelihood. An error stops the sampler.
    fn for_each(&mut self, walkers: &mut [Walker], task: &Task) -> Result<(), Error>;

    /// Runs both jobs.
    fn join(&mut self, first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
        first();
        second();
    }
}

impl<L: Likelihood> Pool for L {
    fn for_each(&mut self, walkers: &mut [Walker], task: &Task) -> Result<(), Error> {
        walkers.iter_mut().for_each(|walker| task(walker, self));
        Ok(())
    }
}

/// A weighted sample of the posterior.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Sample<'s> {
    /// Its place in the unit cube.
    pub point: &'s [f64],
    /// The log likelihood there.
    pub ln_likelihood: f64,
    /// The log of its weight, up to a constant.
    pub ln_weight: f64,
}

/// The integral of a likelihood over the unit cube.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Evidence {
    /// Its natural log.
    pub ln_value: f64,
    /// The standard error of the log.
    pub error: f64,
    /// How often the likelihood was called.
    pub calls: u64,
    /// False if the walkers mixed too slowly, or had not settled, for the error to be trusted.
    pub well_mixed: bool,
}
