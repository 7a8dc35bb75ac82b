//! `lensfold completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use super::{CommandLine, print};
use crate::data::Result;

/// Print the script that completes lensfold's arguments in a shell
#[derive(clap::Args)]
#[command(after_help = "For bash, put this in ~/.bashrc:\n  source <(lensfold completions bash)")]
pub(super) struct Arguments {
    /// The shell
    shell: Shell,
}

impl Arguments {
    pub fn execute(self) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut CommandLine::command(), "lensfold", &mut script);
        print(String::from_utf8_lossy(&script).trim_end())
    }
}
