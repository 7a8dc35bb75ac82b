//! `lensfold search`.

use std::path::PathBuf;

use lensfold_kernel::InstructionSet;

use super::progress::with_stages;
use super::run::instruction_set;
use super::scan::{finish, own_shard, positive};
use crate::data::{Options, Result};
use crate::long_strain::search_part;
use crate::search::SearchSettings;
use crate::store::Shard;

/// Search long strain for the faint images of known events
///
/// The file's events are the targets, and its [search] table names the strain. All work is kept in DIR, so the same command
/// resumes a search that was stopped.
#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Arguments {
    /// The analysis file, which may include others
    file: PathBuf,
    /// The folder for candidates.csv, the report and the store
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    settings: SearchSettings,
    /// Do the I-th of N shares; the last to finish writes the table [default: all of it, shared with any other tasks of Slurm or mpirun]
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Finish a search from its shards, or name those that are missing
    #[arg(long, conflicts_with = "shard")]
    merge: bool,
    /// Replaces the file's seed
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// The error of a converged ln C [default: the file's, or 0.1]
    #[arg(long, value_name = "E", value_parser = positive)]
    target_error: Option<f64>,
    /// Threads to use; the result does not depend on it [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
    /// AVX-512, AVX2, NEON or scalar [default: the best that the processor has]
    #[arg(long, value_name = "SET", value_parser = instruction_set)]
    instruction_set: Option<InstructionSet>,
}

impl Arguments {
    pub fn execute(self) -> Result<()> {
        let options = Options {
            seed: self.seed,
            target_error: self.target_error,
            threads: self.threads.map(usize::from),
            ..Options::default()
        };
        let shard = (!self.merge).then(|| own_shard(self.shard));
        let ending = with_stages(&options, |options, announce| {
            search_part(
                [&self.file, &self.out],
                shard,
                &self.settings,
                (options, self.instruction_set),
                announce,
            )
        })?;
        finish("search", &ending, &self.out)
    }
}
