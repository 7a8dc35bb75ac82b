//! What the test suites share.

use std::path::{Path, PathBuf};

use proptest::test_runner::{Config, RngSeed};

/// A file under `fixtures/`.
pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures").join(name)
}

/// Settings for a property that tries the same `cases` on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2105), failure_persistence: None, ..Config::default() }
}

/// A generator of random numbers.
pub fn rng(seed: u64) -> rand_xoshiro::Xoshiro256PlusPlus {
    rand_core::SeedableRng::seed_from_u64(seed)
}

/// The mean and the sample standard deviation.
pub fn mean_and_scatter(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (mean, (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt())
}

/// An arena of `size` bytes that lives to the end of the test. Its memory is dirty and misaligned.
pub fn arena(size: usize) -> lensfold_kernel::Arena<'static> {
    lensfold_kernel::Arena::new(&mut vec![0xff; size + 1].leak()[1..])
}
