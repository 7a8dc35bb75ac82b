//! A scan from its file to its tables, for the command line, Rust and Python.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use lensfold_kernel::InstructionSet;

use crate::data::{Adjust, Doubt, Error, Options, Result, settle};
use crate::formats::{Catalogue, from_text, read_named_pairs};
use crate::output::{BACKGROUND, EVENTS, PAIRS, SETS, check_scan_folder, write_scan};
use crate::scan::{Part, Results, Scan, ScanSettings};
use crate::store::{Announce, Ending, Shard};

/// Tests every pair of the catalogue in a `file`, as `lensfold scan` does, and writes the same files into `out`.
///
/// All work is kept there, so the same call resumes a scan that was stopped. The `options`' monitor hears of each stage
/// and its tasks, and can stop the scan with [`Error::Interrupted`]. Their method is not used.
///
/// ```
/// use lensfold::{Injection, Options, ScanSettings};
///
/// # let folder = tempfile::tempdir()?;
/// # let folder = folder.path();
/// let file = Injection::paper_pair()?.write(folder, false)?;
/// let (mut settings, mut options) = (ScanSettings::default(), Options::default());
/// (settings.converge, settings.turns, options.target_error) = (0, 0, Some(0.5));
/// let outcome = lensfold::scan(file, folder.join("scan"), &settings, &options)?;
///
/// let best = outcome.pairs()?.next().ok_or("the table is empty")??;
/// assert_eq!(best.text("image_2"), Some("image2"));
/// assert!(best.number("log_coherence_ratio").is_some_and(|ln_c| ln_c > 0.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn scan(
    file: impl AsRef<Path>,
    out: impl AsRef<Path>,
    settings: &ScanSettings,
    options: &Options,
) -> Result<ScanOutcome> {
    let chosen = options.chosen_instructions();
    let (paths, part) = ([file.as_ref(), out.as_ref()], Part::Shard(Shard::WHOLE, None));
    let Ending { summary, failed, .. } = scan_part(paths, part, settings, (options, chosen), &|_| ())?;
    Ok(ScanOutcome { folder: out.as_ref().into(), failed, summary })
}

/// One process's `part` of a scan. The options come with the set of instructions, if the user chose one.
pub(crate) fn scan_part(
    [file, out]: [&Path; 2],
    mut part: Part,
    settings: &ScanSettings,
    (options, instructions): (&Options, Option<InstructionSet>),
    announce: Announce,
) -> Result<Ending> {
    let (catalogue, list) = (Catalogue::read(file)?, settings.also.as_deref());
    let also = list.map(|list| read_named_pairs(list, &catalogue)).transpose()?.unwrap_or_default();
    check_scan_folder(out, &catalogue, list)?;
    let publish = |results: &Results| write_scan(out, results).map(|()| results.to_string());
    let round = |current: &Catalogue, adjust: Adjust<Catalogue>| {
        let mut remarked = current.clone();
        remarked.settings.warnings.extend(Doubt::warnings(&current.changes_from(&catalogue)));
        let scan = Scan::open(
            remarked,
            also.clone(),
            out,
            settings.clone(),
            options.clone(),
            instructions,
            announce,
        )?;
        Ok(scan.run(part, adjust, &publish)?.map_continue(|(next, rest)| {
            announce("A default has given way to a signal, so the scan starts again from what still holds");
            part = rest;
            next
        }))
    };
    Ok(settle(&catalogue, Catalogue::adjusted, round)?.0)
}

/// A finished [`scan`]. It displays as the command's summary.
///
/// Its tables are read from the folder one row at a time, so they need not fit in memory.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ScanOutcome {
    /// Where its files are.
    pub folder: PathBuf,
    /// The name of each event or included file that had to be left out, and the cause.
    pub failed: Vec<(String, String)>,
    summary: String,
}

impl ScanOutcome {
    /// The rows of `pairs.csv`, best first.
    pub fn pairs(&self) -> Result<impl Iterator<Item = Result<ScanRow>> + use<>> {
        rows(self.folder.join(PAIRS))
    }

    /// The rows of `events.csv`: in the catalogue's order, or by their Bayes factor for a lens if they were tested.
    pub fn events(&self) -> Result<impl Iterator<Item = Result<ScanRow>> + use<>> {
        rows(self.folder.join(EVENTS))
    }

    /// The rows of `sets.csv`: the triples and quadruples, best first.
    pub fn sets(&self) -> Result<impl Iterator<Item = Result<ScanRow>> + use<>> {
        rows(self.folder.join(SETS))
    }

    /// The rows of `background.csv`. There are none if the scan has no background.
    pub fn background(&self) -> Result<impl Iterator<Item = Result<ScanRow>> + use<>> {
        let path = Some(self.folder.join(BACKGROUND)).filter(|path| path.exists());
        Ok(path.map(rows).transpose()?.into_iter().flatten())
    }
}

impl fmt::Display for ScanOutcome {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.summary)
    }
}

/// One row of a table of a scan or of a search. `docs/catalogues.md` and `docs/search.md` list the columns.
#[derive(Clone, Debug, PartialEq)]
pub struct ScanRow {
    header: Arc<csv::StringRecord>,
    cells: csv::StringRecord,
}

impl ScanRow {
    /// The text in a column. `None` if the cell is empty, or the table has no such column.
    pub fn text(&self, column: &str) -> Option<&str> {
        let cell = self.cells.get(self.header.iter().position(|name| name == column)?)?;
        (!cell.is_empty()).then(|| from_text(cell))
    }

    /// The same, if it is a number.
    pub fn number(&self, column: &str) -> Option<f64> {
        self.text(column)?.parse().ok()
    }
}

pub(crate) fn rows(path: PathBuf) -> Result<impl Iterator<Item = Result<ScanRow>>> {
    let mut reader = csv::Reader::from_path(&path).map_err(|cause| Error::file(&path, cause))?;
    let header = Arc::new(reader.headers().map_err(|cause| Error::file(&path, cause))?.clone());
    Ok(reader.into_records().map(move |cells| {
        Ok(ScanRow { header: header.clone(), cells: cells.map_err(|cause| Error::file(&path, cause))? })
    }))
}
