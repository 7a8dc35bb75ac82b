//! `lensfold init`.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::print;
use crate::data::{Error, Result};
use crate::formats::TEMPLATE;
use crate::survey;

const EXISTS: &str = "exists already; give another name, or remove it";

/// Write a commented analysis file: for a folder of data, for a bilby_pipe .ini, or to fill in
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The file to create; an existing one is never replaced
    #[arg(default_value = "analysis.toml")]
    file: PathBuf,
    /// A folder of strain, noise curves and posteriors, or a bilby_pipe .ini
    #[arg(long, value_name = "PATH")]
    from: Option<PathBuf>,
}

impl Arguments {
    pub fn execute(self) -> Result<()> {
        let name = self.file.display();
        let Some(source) = &self.from else {
            self.create(TEMPLATE)?;
            return print(format_args!("Wrote {name}. Fill in its images, then: lensfold check {name}"));
        };
        // Reading a large folder takes a while, so this is found out first.
        if self.file.symlink_metadata().is_ok() {
            return Err(Error::file(&self.file, EXISTS));
        }
        let (draft, folder) =
            (survey::draft(source)?, self.file.parent().filter(|parent| *parent != Path::new("")));
        self.create(&draft.text(source, folder.unwrap_or(Path::new("."))))?;
        draft.remarks().iter().try_for_each(print)?;
        print(match draft.events() {
            1 => format!("Wrote {name}, with 1 event. Next: lensfold check {name}"),
            count => format!("Wrote {name}, with {count} events. Next: lensfold scan {name} --out scan"),
        })
    }

    fn create(&self, text: &str) -> Result<()> {
        let written = File::create_new(&self.file).and_then(|mut file| file.write_all(text.as_bytes()));
        written.map_err(|cause| match cause.kind() {
            ErrorKind::AlreadyExists => Error::file(&self.file, EXISTS),
            _ => Error::file(&self.file, format!("cannot be written: {cause}")),
        })
    }
}
