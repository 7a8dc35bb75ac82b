//! The `lensfold` command, run as a user runs it.

mod calibration;
mod check;
mod completions;
mod defaults;
mod init;
mod microlensing;
mod odds;
mod odds_tables;
mod outputs;
mod real;
mod reference;
mod released;
mod releases;
mod repair;
mod run;
mod scan;
mod scan_large;
mod scan_store;
mod search;
mod trust;
mod verdicts;

use std::path::{Path, PathBuf};
use std::process::Command;

/// What one run of the command did.
struct Finished {
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

/// Runs the command in `folder`.
fn lensfold(folder: &Path, arguments: &[&str]) -> Finished {
    let output =
        Command::new(env!("CARGO_BIN_EXE_lensfold")).args(arguments).current_dir(folder).output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Finished { status: output.status.code(), stdout, stderr }
}

/// A file under `fixtures/`.
fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures").join(name)
}
