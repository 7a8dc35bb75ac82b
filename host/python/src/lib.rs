//! The compiled part of the Python package. `lensfold/_core.pyi` describes it, and the Python modules beside
//! that file are what users call.

mod analysis;
mod conditioned;
mod error;
mod inputs;
mod interrupt;
mod likelihood;
mod outside;
mod scan;
mod search;
mod waveform;

#[pyo3::pymodule]
mod _core {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        analysis::Analysis,
        conditioned::{Bank, conditioned_evidence},
        error::Error,
        inputs::{read_samples, reads_column},
        likelihood::Likelihood,
        scan::scan,
        search::search,
        waveform::{Generator, describe_model, lensing_factors, microlensing_factors},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pyfunction]
    fn command_line(py: Python, arguments: Vec<std::ffi::OsString>) -> u8 {
        py.detach(|| lensfold::command_line(arguments))
    }
}
