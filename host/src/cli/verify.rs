//! `lensfold verify`.

use std::path::PathBuf;

use super::print;
use crate::data::{Options, Result};
use crate::verify::{Scope, Verification};

/// Draw cases and check lensfold's own properties on them, on this processor
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// An analysis file, whose model, detectors and priors the cases keep to
    file: Option<PathBuf>,
    /// Whole analyses to draw; each takes about twenty CPU seconds
    #[arg(long, value_name = "N", default_value_t = 6, value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    cases: u64,
    /// Another seed draws other cases
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
    /// The number of the first case, to repeat one or to share them between machines
    #[arg(long, value_name = "K", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..=1_000_000_000))]
    first: u64,
    /// List every case that fails, and do not stop to shrink the first
    #[arg(long)]
    keep_going: bool,
    /// Where to make the folder of a case that fails
    #[arg(long, value_name = "DIR", default_value = ".")]
    out: PathBuf,
    /// Threads to use; the result does not depend on it [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
}

impl Arguments {
    pub fn execute(self) -> Result<()> {
        let Self { file, cases, seed, first, keep_going, out, threads } = self;
        Options { threads, ..Options::default() }.install(|| {
            let scope = file.map_or(Ok(Scope::Everything), |file| Scope::of_file(&file))?;
            let say = &|line: &str| print(line);
            Verification { scope, seed, cases: first..first + cases, keep_going, out: &out, say }.run()
        })
    }
}
