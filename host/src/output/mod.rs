//! Result files, the terminal's summaries, reports and figures, all from finished results.

mod bilby;
mod microlensing_text;
mod odds_text;
#[cfg(feature = "reports")]
mod report;
mod report_files;
mod rows;
mod run_files;
mod run_text;
mod scan_files;
mod scan_tables;
mod scan_text;
mod search_files;
mod search_text;
mod table;

pub use self::run_files::Destination;
pub(crate) use self::scan_files::{BACKGROUND, EVENTS, PAIRS, SETS, check_scan_folder, write_scan};
pub(crate) use self::search_files::{CANDIDATES, check_search_folder, write_search};
