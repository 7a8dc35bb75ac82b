//! Random numbers for named purposes.

use rand_core::{Rng, SeedableRng};
use rand_distr::{Distribution, Open01};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

/// The generator of all random numbers.
pub(crate) type Generator = Xoshiro256PlusPlus;

/// The generator of one `purpose`. It is the same whatever else has been drawn, and on whichever thread.
pub(crate) fn generator(seed: u64, purpose: &str) -> Generator {
    let mix = |seed: u64, byte: u8| SplitMix64::seed_from_u64(seed).next_u64() ^ u64::from(byte);
    Generator::seed_from_u64(purpose.bytes().fold(seed, mix))
}

/// A number drawn evenly between 0 and 1, and equal to neither.
pub(crate) fn uniform(rng: &mut impl Rng) -> f64 {
    Open01.sample(rng)
}
