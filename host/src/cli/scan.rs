//! `lensfold scan`.

use std::io::Write;
use std::path::{Path, PathBuf};

use lensfold_kernel::InstructionSet;

use super::print;
use super::progress::with_stages;
use super::run::instruction_set;
use crate::catalogue::scan_part;
use crate::data::{Error, Options, Result};
use crate::scan::{Part, ScanSettings, Until};
use crate::store::{Ending, Shard};

/// Test every pair of a catalogue, and rank them with their false-alarm probabilities
///
/// All work is kept in DIR, so the same command resumes a scan that was stopped, and computes only what a new
/// event, a changed file or a changed setting needs.
#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Arguments {
    /// The analysis file, which may include others
    file: PathBuf,
    /// The folder for pairs.csv, the report and the store
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    settings: ScanSettings,
    /// Do the I-th of N shares; the last to finish writes the table [default: all of it, shared with any other tasks of Slurm or mpirun]
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Stop after this stage
    #[arg(long, value_name = "STAGE")]
    until: Option<Until>,
    /// Finish a scan from its shards, or name those that are missing
    #[arg(long, conflicts_with_all = ["shard", "until"])]
    merge: bool,
    /// Posterior samples to keep of each event [default: up to 2,048]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(500..=1_000_000))]
    samples: Option<u32>,
    #[command(flatten)]
    work: Work,
}

/// The flags that a search has too.
#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Work {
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
    pub instruction_set: Option<InstructionSet>,
}

impl Work {
    pub fn options(&self) -> Options {
        let Self { seed, target_error, threads, .. } = *self;
        Options { seed, target_error, threads: threads.map(usize::from), ..Options::default() }
    }
}

pub(super) fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|value: &f64| *value > 0.0 && value.is_finite())
        .ok_or("expected a positive number")
}

impl Arguments {
    pub fn execute(self) -> Result<()> {
        let options =
            Options { samples: self.samples.map(|samples| samples as usize), ..self.work.options() };
        let part = if self.merge { Part::Merge } else { Part::Shard(own_shard(self.shard), self.until) };
        let ending = with_stages(&options, |options, announce| {
            scan_part(
                [&self.file, &self.out],
                part,
                &self.settings,
                (options, self.work.instruction_set),
                announce,
            )
        })?;
        finish("scan", &ending, &self.out)
    }
}

/// The shard that was `given`, or else the scheduler's, or else all the work.
pub(super) fn own_shard(given: Option<Shard>) -> Shard {
    given.or_else(|| Shard::of_scheduler(|name| std::env::var(name).ok())).unwrap_or(Shard::WHOLE)
}

/// Says how a `command` ended. It is an error if anything was left out of the table in the folder `out`.
pub(super) fn finish(command: &str, ending: &Ending, out: &Path) -> Result<()> {
    print(&ending.summary)?;
    for (name, cause) in &ending.failed {
        let _ = writeln!(
            std::io::stderr(),
            "{}: {name}: {cause}",
            if ending.complete { "error" } else { "warning" }
        );
    }
    // A shard that failed would have its scheduler stop the others, so only the table's writer does.
    if !ending.complete {
        return Ok(());
    }
    print(format_args!("\nResults are in {}", out.display()))?;
    match ending.failed.len() {
        0 => Ok(()),
        count => {
            Err(Error::Invalid(format!("the {command} is complete but for {count} of its events or files")))
        }
    }
}
