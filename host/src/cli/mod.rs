//! The `lensfold` command.

mod check;
mod completions;
mod demo;
mod init;
mod inject;
mod likelihood;
mod progress;
mod run;
mod scan;
mod search;
mod verify;

use std::ffi::OsString;
use std::io::Write;

use clap::{Parser, Subcommand};

use crate::data::{Error, Result};

/// Tests whether gravitational-wave events are lensed images of one merger, and combines them if so.
#[derive(Parser)]
#[command(name = "lensfold", bin_name = "lensfold", version)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Arguments),
    Init(init::Arguments),
    Check(check::Arguments),
    Run(run::Arguments),
    Scan(scan::Arguments),
    Search(search::Arguments),
    Inject(Box<inject::Arguments>),
    Likelihood(likelihood::Arguments),
    Verify(verify::Arguments),
    Completions(completions::Arguments),
}

/// Runs the `lensfold` command with these `arguments`, the program's name first, and returns its exit status:
/// 0 for success, 1 for a failure and 2 for a mistake in the arguments.
pub fn command_line(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let command = match CommandLine::try_parse_from(arguments) {
        Ok(line) => line.command,
        Err(message) => {
            let _ = message.print();
            return message.exit_code() as u8;
        }
    };
    let finished = match command {
        Command::Demo(arguments) => arguments.execute(),
        Command::Inject(arguments) => arguments.execute(),
        Command::Init(arguments) => arguments.execute(),
        Command::Check(arguments) => arguments.execute(),
        Command::Run(arguments) => arguments.execute(),
        Command::Scan(arguments) => arguments.execute(),
        Command::Search(arguments) => arguments.execute(),
        Command::Likelihood(arguments) => arguments.execute(),
        Command::Verify(arguments) => arguments.execute(),
        Command::Completions(arguments) => arguments.execute(),
    };
    finished.map_or_else(
        |error| {
            let _ = writeln!(std::io::stderr(), "error: {error}");
            1
        },
        |()| 0,
    )
}

/// Writes a line to standard output. A reader that has stopped listening, such as `head`, is no error.
fn print(text: impl std::fmt::Display) -> Result<()> {
    match writeln!(std::io::stdout().lock(), "{text}") {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::Invalid(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}
