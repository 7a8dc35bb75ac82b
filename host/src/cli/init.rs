//! `lensfold init`.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::PathBuf;

use super::print;
use crate::formats::TEMPLATE;
use crate::{Error, Result};

/// Write a commented analysis file to fill in
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The file to create; an existing one is never replaced
    #[arg(default_value = "analysis.toml")]
    file: PathBuf,
}

impl Arguments {
    pub fn execute(self) -> Result<()> {
        let written = File::create_new(&self.file).and_then(|mut file| file.write_all(TEMPLATE.as_bytes()));
        written.map_err(|cause| match cause.kind() {
            ErrorKind::AlreadyExists => {
                Error::file(&self.file, "exists already; give another name, or remove it")
            }
            _ => Error::file(&self.file, format!("cannot be written: {cause}")),
        })?;
        print(format_args!("Wrote {0}. Fill in its images, then: lensfold check {0}", self.file.display()))
    }
}
