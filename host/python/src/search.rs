//! A search of long strain.

use std::path::PathBuf;

use lensfold::{Options, SearchSettings};
use pyo3::prelude::*;

use crate::error::Result;
use crate::scan::in_stages;

/// The keywords of `lensfold.search`. `None` stands for the command's default.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Flags {
    threshold: Option<f64>,
    slides: Option<u32>,
    injections: Option<u32>,
    converge: Option<usize>,
    seed: Option<u64>,
    target_error: Option<f64>,
    threads: Option<usize>,
}

/// Searches, and returns the summary in words. `progress` is called on this thread, when there is news.
#[pyfunction]
pub(crate) fn search(
    py: Python,
    file: PathBuf,
    out: PathBuf,
    flags: Flags,
    progress: Option<Py<PyAny>>,
) -> Result<String> {
    let (mut settings, mut options) = (SearchSettings::default(), Options::default());
    settings.threshold = flags.threshold.unwrap_or(settings.threshold);
    settings.slides = flags.slides.unwrap_or(settings.slides);
    settings.injections = flags.injections.unwrap_or(settings.injections);
    settings.converge = flags.converge.unwrap_or(settings.converge);
    (options.seed, options.target_error, options.threads) = (flags.seed, flags.target_error, flags.threads);
    in_stages(py, options, progress, |options| {
        Ok(lensfold::search(file, out, &settings, options)?.to_string())
    })
}
