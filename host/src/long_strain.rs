//! A search from its file to its tables, for the command line, Rust and Python.

use std::fmt;
use std::path::{Path, PathBuf};

use lensfold_kernel::InstructionSet;

use crate::catalogue::{ScanRow, rows};
use crate::data::{Options, Result};
use crate::formats::Catalogue;
use crate::output::{CANDIDATES, check_search_folder, write_search};
use crate::search::{Results, Search, SearchSettings};
use crate::store::{Announce, Ending, Shard};

/// Searches the strain of a `file`'s `[search]` table for images of its events, as `lensfold search` does, and writes the same files
/// into `out`.
///
/// All work is kept there, so the same call resumes a search that was stopped. The `options`' monitor hears of each stage and its
/// tasks, and can stop the search with [`Error::Interrupted`](crate::Error::Interrupted). Their method and their samples are not used.
///
/// ```no_run
/// use lensfold::{Options, SearchSettings};
///
/// let outcome = lensfold::search("analysis.toml", "search", &SearchSettings::default(), &Options::default())?;
/// for row in outcome.candidates()?.take(3) {
///     let row = row?;
///     println!("{:?} has {:?}", row.text("trigger_time"), row.number("false_alarm_probability"));
/// }
/// # Ok::<(), lensfold::Error>(())
/// ```
pub fn search(
    file: impl AsRef<Path>,
    out: impl AsRef<Path>,
    settings: &SearchSettings,
    options: &Options,
) -> Result<SearchOutcome> {
    let (paths, options) = ([file.as_ref(), out.as_ref()], (options, options.chosen_instructions()));
    let Ending { summary, failed, .. } = search_part(paths, Some(Shard::WHOLE), settings, options, &|_| ())?;
    Ok(SearchOutcome { folder: out.as_ref().into(), failed, summary })
}

/// One process's part of a search: a `shard`, or else only the merge. The options come with the set of instructions, if the user chose one.
pub(crate) fn search_part(
    [file, out]: [&Path; 2],
    shard: Option<Shard>,
    settings: &SearchSettings,
    options: (&Options, Option<InstructionSet>),
    announce: Announce,
) -> Result<Ending> {
    let catalogue = Catalogue::read(file)?;
    check_search_folder(out, &catalogue)?;
    let publish = |results: &Results| write_search(out, results).map(|()| results.to_string());
    Search::open(catalogue, out, settings.clone(), options, announce)?.run(shard, &publish)
}

/// A finished [`search`]. It displays as the command's summary.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SearchOutcome {
    /// Where its files are.
    pub folder: PathBuf,
    /// Each target or file that had to be left out, and the cause.
    pub failed: Vec<(String, String)>,
    summary: String,
}

impl SearchOutcome {
    /// The rows of `candidates.csv`, best first. `docs/search.md` lists the columns.
    pub fn candidates(&self) -> Result<impl Iterator<Item = Result<ScanRow>> + use<>> {
        rows(self.folder.join(CANDIDATES))
    }
}

impl fmt::Display for SearchOutcome {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.summary)
    }
}
