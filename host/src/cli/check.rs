//! `lensfold check`.

use std::io::Write;
use std::path::PathBuf;

use super::print;
use crate::formats::describe;
use crate::{Analysis, Result};

/// Read an analysis file and all its data, and say what was understood
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The analysis file
    file: PathBuf,
}

impl Arguments {
    pub fn execute(self) -> Result<()> {
        let analysis = Analysis::from_file(&self.file)?;
        print(describe(&analysis))?;
        for warning in &analysis.warnings {
            let _ = writeln!(std::io::stderr(), "warning: {warning}");
        }
        print(match analysis.warnings.len() {
            0 => "Everything was read, without warnings.".into(),
            1 => "Everything was read, with 1 warning.".into(),
            count => format!("Everything was read, with {count} warnings."),
        })
    }
}
