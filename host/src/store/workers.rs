//! Many independent tasks on a few threads, with their progress told to the caller's monitor.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use crate::data::{Error, Options, Progress, Result};

/// The title of the present stage, its tasks that are done, and all its tasks.
type Standing = Arc<Mutex<(String, usize, usize)>>;

/// Hears a line at the end of each stage.
pub(crate) type Announce<'a> = &'a (dyn Fn(&str) + Sync);

/// The threads of one process.
pub(crate) struct Workers {
    threads: usize,
    standing: Standing,
    /// The caller's options, for the engine. Their monitor hears of the scan's stage in place of the engine's.
    pub options: Options,
}

impl Workers {
    pub fn new(mut options: Options) -> Self {
        let standing = Standing::default();
        if let Some(monitor) = options.monitor.take() {
            let standing = standing.clone();
            options.monitor = Some(Arc::new(move |progress: Progress| {
                let (stage, done, total) = standing.lock().unwrap_or_else(PoisonError::into_inner).clone();
                monitor(Progress { stage: &stage, done, total, ..progress })
            }));
        }
        let threads =
            options.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
        Self { threads, standing, options }
    }

    /// Tells the monitor how things stand, and stops if it says so.
    pub fn report(&self) -> Result<()> {
        let progress = Progress { stage: "", done: 0, total: 0, likelihood_calls: 0 };
        match self.options.monitor.as_ref().map(|monitor| monitor(progress)) {
            Some(ControlFlow::Break(())) => Err(Error::Interrupted),
            _ => Ok(()),
        }
    }

    /// The same, once `done` of a stage's `total` tasks are.
    pub fn reach(&self, title: &str, done: usize, total: usize) -> Result<()> {
        if self.options.monitor.is_some() {
            *self.standing.lock().unwrap_or_else(PoisonError::into_inner) = (title.into(), done, total);
        }
        self.report()
    }

    /// The results of tasks `0..count`, in order, or the first error.
    ///
    /// Each worker has a thread pool of its own and one task at a time. So memory does not grow with the tasks,
    /// and no thread takes up a second task while it holds the lock of a first.
    pub fn map<T: Send>(
        &self,
        title: &str,
        count: usize,
        task: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        if count == 0 {
            return Ok(Vec::new());
        }
        self.reach(title, 0, count)?;
        let (workers, next, finished) = (self.threads.min(count), AtomicUsize::new(0), AtomicUsize::new(0));
        let counted = |index: usize| {
            let result = task(index)?;
            self.reach(title, finished.fetch_add(1, Relaxed) + 1, count).map(|()| result)
        };
        let work = || {
            let mut done = Vec::new();
            while let index = next.fetch_add(1, Relaxed)
                && index < count
            {
                done.push((index, counted(index).inspect_err(|_| next.store(count, Relaxed))?));
            }
            Ok(done)
        };
        let options = Options { threads: Some(self.threads / workers), ..Options::default() };
        let parts: Vec<Result<_>> = std::thread::scope(|scope| {
            let running: Vec<_> = (0..workers).map(|_| scope.spawn(|| options.install(work))).collect();
            running
                .into_iter()
                .map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                .collect()
        });
        let mut done: Vec<_> = parts.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
        done.sort_unstable_by_key(|&(index, _)| index);
        Ok(done.into_iter().map(|(_, result)| result).collect())
    }
}

/// A computation's result or the cause of its failure, to be stored. An interruption is neither.
pub(crate) fn storable<T>(result: Result<T>) -> Result<Result<T, String>> {
    match result {
        Err(Error::Interrupted) => Err(Error::Interrupted),
        other => Ok(other.map_err(|cause| cause.to_string())),
    }
}
