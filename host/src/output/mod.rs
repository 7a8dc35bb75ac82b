//! Everything that a run writes.

mod folder;
mod table;
mod terminal;

use std::path::Path;

pub(crate) use self::folder::{Folder, file_stem};
pub(crate) use self::table::csv;
use crate::{Analysis, Error, Outcome, Result};

/// The file whose presence marks a finished run. It is written last.
const RESULT: &str = "result.json";

/// Where a run's files go. Claim it before the run, so that a folder that cannot be used is found early.
///
/// ```no_run
/// use lensfold::{Analysis, Destination, Options};
///
/// let analysis = Analysis::from_file("pair.toml")?;
/// let destination = Destination::claim("out", &analysis, false)?;
/// destination.write(&lensfold::run(&analysis, &Options::default())?)?;
/// # Ok::<(), lensfold::Error>(())
/// ```
pub struct Destination<'a> {
    folder: Folder,
    analysis: &'a Analysis,
}

impl<'a> Destination<'a> {
    /// Makes the folder if need be. An earlier result in it is an error, unless `replace` is set.
    pub fn claim(folder: impl AsRef<Path>, analysis: &'a Analysis, replace: bool) -> Result<Self> {
        let inputs = analysis.inputs.iter().map(|input| input.path.as_path());
        Ok(Self { folder: Folder::claim(folder.as_ref(), is_result_file, inputs, replace)?, analysis })
    }

    /// Writes the outcome of the analysis. Until all files are complete, none appears.
    pub fn write(mut self, outcome: &Outcome) -> Result<()> {
        self.folder.stage("posterior.csv", &csv(&outcome.posterior().columns()))?;
        if !outcome.together.is_empty() {
            for ((number, image), posterior) in (1..).zip(&self.analysis.images).zip(&outcome.alone) {
                self.folder.stage(
                    &format!("alone_{number}_{}.csv", file_stem(&image.name)),
                    &csv(&posterior.columns()),
                )?;
            }
        }
        let json = serde_json::to_string_pretty(&outcome.summary)
            .map_err(|cause| Error::Invalid(format!("{RESULT}: {cause}")))?;
        self.folder.stage(RESULT, (json + "\n").as_bytes())?;
        self.folder.commit()
    }
}

/// Whether a file of this name is one that some run writes.
fn is_result_file(name: &str) -> bool {
    let alone = name
        .strip_prefix("alone_")
        .is_some_and(|rest| rest.starts_with(|first: char| first.is_ascii_digit()));
    matches!(name, RESULT | "posterior.csv") || alone && name.ends_with(".csv")
}
