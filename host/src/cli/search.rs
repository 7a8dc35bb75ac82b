//! `lensfold search`.

use std::path::PathBuf;

use super::progress::with_stages;
use super::scan::{Work, finish, own_shard};
use crate::data::Result;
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
    #[command(flatten)]
    work: Work,
}

impl Arguments {
    pub fn execute(self) -> Result<()> {
        let shard = (!self.merge).then(|| own_shard(self.shard));
        let ending = with_stages(&self.work.options(), |options, announce| {
            search_part(
                [&self.file, &self.out],
                shard,
                &self.settings,
                (options, self.work.instruction_set),
                announce,
            )
        })?;
        finish("search", &ending, &self.out)
    }
}
