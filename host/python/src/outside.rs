//! A waveform model that a Python function computes.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use lensfold::kernel::waveform::{FrequencyGrid, Polarizations, WaveformModel};
use lensfold::kernel::{Binary, Complex64, Error};
use numpy::{PyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;

use crate::inputs::Waveform;

/// What `lensfold._outside` has found out about a model, and the function that calls it.
#[derive(FromPyObject)]
pub(crate) struct Described {
    name: String,
    harmonics: Vec<u8>,
    precesses: bool,
    pub proxy: Waveform,
    strain: Py<PyAny>,
}

pub(crate) struct Outside {
    name: &'static str,
    described: Described,
    /// Whether the work is to end, and the exception that ended it.
    stop: Arc<AtomicBool>,
    raised: Mutex<Option<PyErr>>,
}

impl Outside {
    pub fn new(described: Described, stop: Arc<AtomicBool>) -> Self {
        // A model's name lasts for ever, so each is kept once.
        static NAMES: Mutex<Vec<&str>> = Mutex::new(Vec::new());
        let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
        let name = names.iter().copied().find(|name| *name == described.name).unwrap_or_else(|| {
            let name = &*described.name.clone().leak();
            names.push(name);
            name
        });
        Self { name, described, stop, raised: Mutex::default() }
    }

    /// The first exception that the function raised.
    pub fn raised(&self) -> Option<PyErr> {
        self.raised.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    /// Whether the model has this source.
    fn call(
        &self,
        py: Python,
        binary: Binary,
        frequencies: &[f64],
        strain: &mut [[Complex64; 2]],
    ) -> PyResult<bool> {
        let source = [
            ("chirp_mass", binary.chirp_mass),
            ("mass_ratio", binary.mass_ratio),
            ("a_1", binary.a_1),
            ("a_2", binary.a_2),
            ("tilt_1", binary.tilt_1),
            ("tilt_2", binary.tilt_2),
            ("phi_12", binary.phi_12),
            ("phi_jl", binary.phi_jl),
            ("theta_jn", binary.theta_jn),
            ("phase", binary.phase),
            ("luminosity_distance", binary.luminosity_distance),
        ]
        .into_py_dict(py)?;
        let found = self.described.strain.bind(py).call1((source, PyArray1::from_slice(py, frequencies)))?;
        let Some(found) = found.extract::<Option<PyReadonlyArray2<Complex64>>>()? else { return Ok(false) };
        strain.as_flattened_mut().iter_mut().zip(found.as_array()).for_each(|(place, value)| *place = *value);
        Ok(true)
    }
}

impl WaveformModel for Outside {
    fn name(&self) -> &'static str {
        self.name
    }

    fn precesses(&self) -> bool {
        self.described.precesses
    }

    fn harmonics(&self) -> &[u8] {
        &self.described.harmonics
    }

    fn is_smooth(&self) -> bool {
        false
    }

    fn polarizations(
        &self,
        binary: &Binary,
        grid: &FrequencyGrid,
        out: &mut Polarizations,
    ) -> Result<(), Error> {
        if self.stop.load(Relaxed) {
            return Err(Error::Interrupted);
        }
        let binary = if self.precesses() { *binary } else { binary.aligned() };
        out.fill(grid, |frequencies, strain| {
            match Python::attach(|py| self.call(py, binary, frequencies, strain)) {
                Ok(true) => Ok(()),
                Ok(false) => Err(Error::Undefined("the model gave no strain")),
                Err(exception) => {
                    self.raised.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(exception);
                    self.stop.store(true, Relaxed);
                    Err(Error::Interrupted)
                }
            }
        })
    }
}
