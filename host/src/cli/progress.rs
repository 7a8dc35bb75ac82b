//! The progress bars of a run and of a scan. They show only if standard error is a terminal.

use std::io::Write;
use std::ops::ControlFlow;
use std::sync::Arc;

use indicatif::{HumanCount, ProgressBar, ProgressStyle};

use crate::data::{Options, Progress};
use crate::store::Announce;

fn styled_bar(template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::no_length().with_style(style.progress_chars("=> "))
}

/// Does `work` with options that report to a bar.
pub(super) fn with_bar<T>(options: &Options, work: impl FnOnce(&Options) -> T) -> T {
    let bar = styled_bar("{spinner} {elapsed:>3} [{bar:24}] {pos}/{len} {wide_msg}");
    let mut options = options.clone();
    if !bar.is_hidden() {
        let bar = bar.clone();
        options.monitor = Some(Arc::new(move |progress: Progress| {
            bar.set_length(progress.total as u64);
            bar.set_position(progress.done as u64);
            bar.set_message(format!(
                "{} likelihoods; {}",
                HumanCount(progress.likelihood_calls),
                progress.stage
            ));
            ControlFlow::Continue(())
        }));
    }
    let result = work(&options);
    bar.finish_and_clear();
    result
}

/// Does a scan's `work` with options that report each stage to a bar, and with a way to announce the end of one.
pub(super) fn with_stages<T>(options: &Options, work: impl FnOnce(&Options, Announce) -> T) -> T {
    let bar = styled_bar("{msg} [{bar:24}] {pos}/{len}, {eta} left");
    let mut options = options.clone();
    if !bar.is_hidden() {
        let bar = bar.clone();
        options.monitor = Some(Arc::new(move |progress: Progress| {
            if bar.message() != progress.stage || bar.length() != Some(progress.total as u64) {
                bar.reset();
                bar.set_length(progress.total as u64);
                bar.set_message(progress.stage.to_owned());
            }
            bar.set_position(progress.done as u64);
            ControlFlow::Continue(())
        }));
    }
    // One write, so that the lines of several ranks do not mix.
    let result = work(&options, &|line| {
        drop(bar.suspend(|| std::io::stderr().write_all(format!("{line}\n").as_bytes())))
    });
    bar.finish_and_clear();
    result
}
