//! Many independent tasks on a few threads, with a progress bar if standard error is a terminal.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use indicatif::{ProgressBar, ProgressStyle};

use crate::{Options, Result};

/// The threads of one process.
#[derive(Clone, Copy)]
pub(super) struct Workers {
    pub threads: usize,
}

impl Workers {
    /// The results of tasks `0..count`, in order, or the first error.
    ///
    /// Each worker has a thread pool of its own and one task at a time. So memory does not grow with the tasks,
    /// and no thread takes up a second task while it holds the lock of a first.
    pub fn map<T: Send>(
        self,
        title: &str,
        count: usize,
        task: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let style = ProgressStyle::with_template("{msg} [{bar:24}] {pos}/{len}, {eta} left");
        let bar = ProgressBar::new(count as u64)
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> "))
            .with_message(title.to_owned());
        let (workers, next) = (self.threads.min(count), AtomicUsize::new(0));
        let work = || {
            let mut done = Vec::new();
            while let index = next.fetch_add(1, Relaxed)
                && index < count
            {
                done.push((index, task(index).inspect_err(|_| next.store(count, Relaxed))?));
                bar.inc(1);
            }
            Ok(done)
        };
        let options = Options { threads: Some(self.threads / workers.max(1)), ..Options::default() };
        let parts: Vec<Result<_>> = std::thread::scope(|scope| {
            let running: Vec<_> = (0..workers).map(|_| scope.spawn(|| options.install(work))).collect();
            running
                .into_iter()
                .map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                .collect()
        });
        bar.finish_and_clear();
        let mut done: Vec<_> = parts.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
        done.sort_unstable_by_key(|&(index, _)| index);
        Ok(done.into_iter().map(|(_, result)| result).collect())
    }
}
