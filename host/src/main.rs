//! The `lensfold` command.

fn main() -> std::process::ExitCode {
    lensfold::command_line(std::env::args_os()).into()
}
