//! Long work, without the interpreter's lock and with Ctrl-C working.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use pyo3::prelude::*;

use crate::error::{Result, refuse};

/// How long Python's signal handlers may have to wait.
const PATIENCE: Duration = Duration::from_millis(50);

/// Does `work` on other threads, while this one runs the signal handlers. If one raises, the flag tells
/// `work` to stop.
///
/// The threads end with the call, because a forked process would wait for ever on a pool that it inherited.
pub(crate) fn on_threads<T: Send>(
    py: Python,
    work: impl FnOnce(Arc<AtomicBool>) -> Result<T> + Send,
) -> Result<T> {
    on_threads_with(py, |_| Ok(()), work)
}

/// The same, and this thread calls `tick` too, each time and at the end. It stops `work` in the same way.
pub(crate) fn on_threads_with<T: Send>(
    py: Python,
    mut tick: impl FnMut(Python) -> PyResult<()> + Send,
    work: impl FnOnce(Arc<AtomicBool>) -> Result<T> + Send,
) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().build().map_err(refuse)?;
    let (stop, (sender, receiver)) = (Arc::new(AtomicBool::new(false)), channel());
    py.detach(move || {
        pool.in_place_scope(|scope| {
            let flag = stop.clone();
            scope.spawn(move |_| drop(sender.send(work(flag))));
            loop {
                match receiver.recv_timeout(PATIENCE) {
                    Ok(result) => {
                        return result.and_then(|value| Ok(Python::attach(&mut tick).map(|()| value)?));
                    }
                    Err(RecvTimeoutError::Timeout) => {
                        Python::attach(|py| py.check_signals().and_then(|()| tick(py)))
                            .inspect_err(|_| stop.store(true, Relaxed))?;
                    }
                    Err(RecvTimeoutError::Disconnected) => {
                        return Err(refuse("the work ended without a result"));
                    }
                }
            }
        })
    })
}

/// Does a short `step` for each of the `rows`, on this thread, and runs the signal handlers in between.
/// Call it without the interpreter's lock.
pub(crate) fn each_row<R, T>(
    rows: impl IntoIterator<Item = R>,
    mut step: impl FnMut(R) -> std::result::Result<T, lensfold::kernel::Error>,
) -> Result<Vec<T>> {
    let mut checked = Instant::now();
    let values = rows.into_iter().zip(1..).map(|(row, number): (R, usize)| {
        if checked.elapsed() > PATIENCE {
            Python::attach(|py| py.check_signals())?;
            checked = Instant::now();
        }
        step(row).map_err(|cause| refuse(format_args!("sample {number}: {cause}")))
    });
    values.collect()
}
