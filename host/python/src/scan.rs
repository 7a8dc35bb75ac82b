//! A scan of a catalogue.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};

use lensfold::{Options, PairList, Progress, ScanSettings};
use pyo3::prelude::*;

use crate::error::{Result, refuse};
use crate::interrupt::on_threads_with;

/// The keywords of `lensfold.scan`. `None` stands for the command's default.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Flags {
    cut: Option<f64>,
    first_pass: Option<usize>,
    converge: Option<usize>,
    also: Option<PathBuf>,
    joint: Option<usize>,
    sets: Option<usize>,
    turns: Option<u32>,
    background: Option<u32>,
    list: String,
    seed: Option<u64>,
    target_error: Option<f64>,
    samples: Option<usize>,
    threads: Option<usize>,
}

impl Flags {
    fn read(self) -> Result<(ScanSettings, Options)> {
        let (mut settings, mut options) = (ScanSettings::default(), Options::default());
        settings.list = match self.list.as_str() {
            "all" => PairList::All,
            "survivors" => PairList::Survivors,
            other => {
                return Err(refuse(format_args!("list is {other:?}, but must be \"all\" or \"survivors\"")));
            }
        };
        settings.cut = self.cut.unwrap_or(settings.cut);
        settings.converge = self.converge.unwrap_or(settings.converge);
        settings.joint = self.joint.unwrap_or(settings.joint);
        settings.sets = self.sets.unwrap_or(settings.sets);
        settings.turns = self.turns.unwrap_or(settings.turns);
        settings.background = self.background.unwrap_or(settings.background);
        (settings.first_pass, settings.also) = (self.first_pass, self.also);
        (options.seed, options.target_error, options.samples, options.threads) =
            (self.seed, self.target_error, self.samples, self.threads);
        Ok((settings, options))
    }
}

/// Scans, and returns the summary in words. `progress` is called on this thread, when there is news.
#[pyfunction]
pub(crate) fn scan(
    py: Python,
    file: PathBuf,
    out: PathBuf,
    flags: Flags,
    progress: Option<Py<PyAny>>,
) -> Result<String> {
    let (settings, options) = flags.read()?;
    in_stages(py, options, progress, |options| Ok(lensfold::scan(file, out, &settings, options)?.to_string()))
}

/// Does `work` with `options` whose monitor tells `progress` of each stage, and stops at Ctrl-C.
pub(crate) fn in_stages(
    py: Python,
    mut options: Options,
    progress: Option<Py<PyAny>>,
    work: impl FnOnce(&Options) -> Result<String> + Send,
) -> Result<String> {
    let (latest, mut told) = (Arc::new(Mutex::new(None::<(String, usize, usize)>)), None);
    let heard = latest.clone();
    let tick = move |py: Python| {
        let news = heard.lock().unwrap_or_else(PoisonError::into_inner).clone();
        if let Some((progress, standing)) = progress.as_ref().zip(news.clone()).filter(|_| news != told) {
            told = news;
            progress.call1(py, standing)?;
        }
        Ok(())
    };
    on_threads_with(py, tick, |stop| {
        options.monitor = Some(Arc::new(move |Progress { stage, done, total, .. }: Progress| {
            *latest.lock().unwrap_or_else(PoisonError::into_inner) = Some((stage.into(), done, total));
            if stop.load(Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }));
        work(&options)
    })
}
