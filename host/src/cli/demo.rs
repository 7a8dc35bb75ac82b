//! `lensfold demo`.

use std::path::PathBuf;

use super::print;
use super::run::Settings;
use crate::data::{Analysis, Result};
use crate::inject::Injection;
use crate::inject::belongs_to_an_injection;
use crate::output::Destination;
use crate::runtime::folder::Folder;

/// Marks a folder as the demonstration's own, which it may write over.
const MARKER: &str = "lensfold-demo.txt";

/// Simulate a lensed pair, and give its coherence ratio and its odds
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The folder for the data and the results; an earlier demo's are replaced
    #[arg(long, value_name = "DIR", default_value = "lensfold-demo")]
    out: PathBuf,
    #[command(flatten)]
    settings: Settings,
    /// Replace results in DIR that are not a demo's
    #[arg(long)]
    force: bool,
}

impl Arguments {
    pub fn execute(self) -> Result<()> {
        let injection = Injection::physical_pair()?;
        let replace = self.force || self.out.join(MARKER).is_file();
        Destination::claim(&self.out, &injection.simulate()?, replace)?;
        let mut marker = Folder::claim(
            &self.out,
            |name| !replace && belongs_to_an_injection(name),
            std::iter::empty(),
            replace,
        )?;
        marker.stage(
            MARKER,
            b"`lensfold demo` wrote this folder, and replaces its files when it is run again.\n",
        )?;
        marker.commit()?;
        let file = injection.write(&self.out, replace)?;
        print("Simulated the lensed pair of Janquart et al. 2021 in H1, L1 and V1: chirp mass 28.2,")?;
        print(
            "relative magnification 2, delay 50400 s, and, as a galaxy makes them, a minimum and then a saddle.\n",
        )?;
        self.settings.analyse(|| Analysis::from_file(&file), &self.out, replace)
    }
}
