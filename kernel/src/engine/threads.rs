//! How the engine's work reaches the caller's threads.

/// The most threads that an engine uses.
pub const MAX_THREADS: usize = 48;

/// Runs independent tasks. The results are the same however it does so.
pub trait Threads {
    /// Runs each task once, and returns when all are done.
    fn run(&self, tasks: &mut [&mut (dyn FnMut() + Send)]);
}

/// Runs one task after another.
#[derive(Clone, Copy, Debug, Default)]
pub struct OneThread;

impl Threads for OneThread {
    fn run(&self, tasks: &mut [&mut (dyn FnMut() + Send)]) {
        tasks.iter_mut().for_each(|task| task());
    }
}

/// Does some `work` on each of at most [`MAX_THREADS`] `items`.
pub(super) fn spread<T: Send>(
    threads: &dyn Threads,
    items: impl Iterator<Item = T>,
    work: &(impl Fn(&mut T) + Sync),
) {
    let mut tasks: heapless::Vec<_, MAX_THREADS> = items.map(|mut item| move || work(&mut item)).collect();
    let each = tasks.iter_mut().map(|task| task as &mut (dyn FnMut() + Send));
    threads.run(&mut each.collect::<heapless::Vec<_, MAX_THREADS>>());
}
