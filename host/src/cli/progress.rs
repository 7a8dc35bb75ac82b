//! A run's progress bar. It shows only if standard error is a terminal.

use std::ops::ControlFlow;
use std::sync::Arc;

use indicatif::{HumanCount, ProgressBar, ProgressStyle};

use crate::{Options, Progress};

/// Does `work` with options that report to a bar.
pub(super) fn with_bar<T>(options: &Options, work: impl FnOnce(&Options) -> T) -> T {
    let style = ProgressStyle::with_template("{spinner} {elapsed:>3} [{bar:24}] {pos}/{len} {wide_msg}");
    let bar = ProgressBar::no_length()
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> "));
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
