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
