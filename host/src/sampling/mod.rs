//! From an integral on the unit cube to its value, its samples and their measured errors, on threads.
//!
//! A [`Sampler`] can [explore](Sampler::explore) an [integral](integral::Integral) from the prior, which finds its modes, and
//! [converge](Sampler::converge) it from starting samples, which gives an [`Estimate`]. Nothing here knows what the
//! integral stands for.

mod bridge;
mod estimate;
mod integral;
pub(crate) mod nested;
mod replica;
mod stage;
#[cfg(test)]
mod tests;
mod threads;

pub(crate) use self::bridge::{Goal, blend};
pub(crate) use self::estimate::Estimate;
pub(crate) use self::integral::Sampler;
pub(crate) use self::stage::{Stage, Tracker};
pub(crate) use self::threads::Threads;
