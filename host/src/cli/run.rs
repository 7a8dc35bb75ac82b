//! `lensfold run`.

use std::path::{Path, PathBuf};

use lensfold_kernel::InstructionSet;

use super::{print, progress};
use crate::data::{Analysis, Error, Method, Microlensing, Options, Result};
use crate::formats::{AnalysisFile, Catalogue, place_of};
use crate::output::Destination;

/// Analyse 1 to N events, alone and as images of one merger
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The analysis file
    file: PathBuf,
    /// The folder for result.json and the posteriors
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Only these events of the file, in this order. It may be a catalogue's, and include others
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    images: Vec<String>,
    /// With [microlensing], the unlensed injections that give each event's false-alarm probability [default: the file's, or 0]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(..=Microlensing::MOST_INJECTIONS as i64))]
    background: Option<u32>,
    #[command(flatten)]
    settings: Settings,
    /// Replace an earlier result in DIR
    #[arg(long)]
    force: bool,
}

/// The flags that become a run's [`Options`].
#[derive(clap::Args)]
pub(super) struct Settings {
    /// How to compute the evidence of the images together
    #[arg(long, value_name = "M", default_value_t)]
    method: Method,
    /// Replaces the file's seed
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// The error of ln C to work down to [default: the file's, or 0.1]
    #[arg(long, value_name = "E")]
    target_error: Option<f64>,
    /// Posterior samples to give; with --method paper, to average over [default: 4,000; 1,000]
    #[arg(long, value_name = "N")]
    samples: Option<usize>,
    /// Threads to use; the result does not depend on it [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// AVX-512, AVX2, NEON or scalar [default: the best that the processor has]
    #[arg(long, value_name = "SET", value_parser = instruction_set)]
    instruction_set: Option<InstructionSet>,
}

pub(super) fn instruction_set(name: &str) -> Result<InstructionSet, String> {
    let plain = |name: &str| name.replace('-', "").to_ascii_lowercase();
    InstructionSet::available().find(|set| plain(set.name()) == plain(name)).ok_or_else(|| {
        format!(
            "this processor has {}",
            InstructionSet::available().map(InstructionSet::name).collect::<Vec<_>>().join(", ")
        )
    })
}

impl Settings {
    /// Runs the analysis that `read` gives, writes the outcome into `out` and prints the summary.
    pub fn analyse(
        &self,
        read: impl FnOnce() -> Result<Analysis> + Send,
        out: &Path,
        replace: bool,
    ) -> Result<()> {
        let Self { method, seed, target_error, samples, threads, instruction_set } = *self;
        let instructions = instruction_set.unwrap_or_else(InstructionSet::detect);
        let options = Options { method, seed, target_error, samples, instructions, ..Options::default() };
        Options { threads, ..Options::default() }.install(|| {
            let analysis = read()?;
            let destination = Destination::claim(out, &analysis, replace)?;
            let outcome = progress::with_bar(&options, |options| crate::run(&analysis, options))?;
            // The summary comes first, so that a full disk does not lose it too.
            let printed = print(&outcome.summary);
            destination.write(&outcome)?;
            printed.and_then(|()| print(format_args!("\nResults are in {}", out.display())))
        })
    }
}

impl Arguments {
    pub fn execute(self) -> Result<()> {
        self.settings.analyse(|| self.read(), &self.out, self.force)
    }

    fn read(&self) -> Result<Analysis> {
        let mut file = self.file()?;
        if let Some(count) = self.background {
            let missing = || Error::file(&self.file, "--background needs a [microlensing] table");
            file.microlensing.as_mut().ok_or_else(missing)?.background = count as usize;
        }
        file.load()
    }

    fn file(&self) -> Result<AnalysisFile> {
        if self.images.is_empty() {
            return AnalysisFile::read(&self.file);
        }
        let (catalogue, mut places) = (Catalogue::read(&self.file)?, Vec::new());
        for name in &self.images {
            let refuse = |cause: &str| Error::file(&self.file, format!("--images: {name:?} {cause}"));
            let lost = catalogue.unreadable.first().map_or(String::new(), |(_, cause)| format!("; {cause}"));
            match place_of(name, &catalogue) {
                None => return Err(refuse(&format!("is none of its events{lost}"))),
                Some(place) if places.contains(&place) => return Err(refuse("is named twice")),
                Some(place) => places.push(place),
            }
        }
        Ok(catalogue.of_events(&places))
    }
}
