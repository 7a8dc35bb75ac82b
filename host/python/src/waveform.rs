//! Waveforms, and the lensing transform.

use std::sync::{Mutex, PoisonError};

use lensfold::kernel::detector::GpsTime;
use lensfold::kernel::lensing::{Lensing, MorsePhase};
use lensfold::kernel::prior::Parameter;
use lensfold::kernel::waveform::{FrequencyGrid, Polarizations, WaveformModel};
use lensfold::kernel::{Arena, Complex64, InstructionSet};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use self_cell::{MutBorrow, self_cell};

use crate::error::{Result, refuse};
use crate::inputs::{Array, Table, Waveform, copy};

type Buffers<'a> = (FrequencyGrid<'a>, Polarizations<'a>);

self_cell!(
    struct OwnedBuffers {
        owner: MutBorrow<Vec<u8>>,
        #[not_covariant]
        dependent: Buffers,
    }
);

/// A model on a list of frequencies.
#[pyclass(frozen, module = "lensfold._core")]
pub(crate) struct Generator {
    model: Box<dyn WaveformModel>,
    buffers: Mutex<OwnedBuffers>,
}

#[pymethods]
impl Generator {
    #[new]
    fn new(waveform: Waveform, frequencies: PyReadonlyArray1<f64>) -> Result<Self> {
        let frequencies = copy(&frequencies);
        let count = frequencies.len();
        let memory = vec![0; FrequencyGrid::size(count) + Polarizations::size(count)];
        let buffers = OwnedBuffers::try_new(MutBorrow::new(memory), |memory| {
            let arena = &mut Arena::new(memory.borrow_mut());
            let grid = FrequencyGrid::new(frequencies.into_iter(), InstructionSet::detect(), arena)?;
            Polarizations::new(count, arena).map(|polarizations| (grid, polarizations))
        })?;
        Ok(Self { model: waveform.read()?.model()?, buffers: buffers.into() })
    }

    fn polarizations<'py>(
        &self,
        py: Python<'py>,
        parameters: Table<'py>,
    ) -> Result<(Array<'py, Complex64>, Array<'py, Complex64>)> {
        let unused = [Parameter::Ra, Parameter::Dec, Parameter::Psi, Parameter::GeocentTime];
        let [source] = parameters.sources(GpsTime::new(0.0)?, &unused)?[..] else {
            return Err(refuse("a waveform takes one number for each parameter"));
        };
        let (plus, cross): (Vec<_>, Vec<_>) = py.detach(|| {
            let mut buffers = self.buffers.lock().unwrap_or_else(PoisonError::into_inner);
            buffers.with_dependent_mut(|_, (grid, polarizations)| -> Result<_> {
                self.model.polarizations(&source.binary, grid, polarizations)?;
                let morse = source.n_phase.factor();
                Ok(polarizations.iter().map(|[plus, cross]| (plus * morse, cross * morse)).unzip())
            })
        })?;
        Ok((plus.into_pyarray(py), cross.into_pyarray(py)))
    }
}

/// Checks a waveform, and gives its approximant's name and the harmonics of its phase.
#[pyfunction]
pub(crate) fn describe_model(waveform: Waveform) -> Result<(&'static str, Vec<u32>)> {
    let model = waveform.read()?.model()?;
    Ok((model.name(), model.harmonics().iter().copied().map(u32::from).collect()))
}

/// Lensing parameters, checked.
pub(crate) fn lensing(
    relative_magnification: f64,
    delay_offset: f64,
    delta_n: f64,
) -> std::result::Result<Lensing, lensfold::kernel::Error> {
    let refusal = |name, value, expected| lensfold::kernel::Error::Parameter { name, value, expected };
    if !(relative_magnification > 0.0 && relative_magnification.is_finite()) {
        return Err(refusal("relative_magnification", relative_magnification, "positive and finite"));
    } else if !delay_offset.is_finite() {
        return Err(refusal("delta_t", delay_offset, "finite"));
    }
    let delta_n = MorsePhase::new(delta_n).ok_or(refusal("delta_n", delta_n, "a multiple of 0.5"))?;
    Ok(Lensing { relative_magnification, delay_offset, delta_n })
}

#[pyfunction]
pub(crate) fn lensing_factors<'py>(
    frequencies: PyReadonlyArray1<'py, f64>,
    relative_magnification: f64,
    delta_t: f64,
    delta_n: f64,
) -> Result<Array<'py, Complex64>> {
    let lensing = lensing(relative_magnification, delta_t, delta_n)?;
    let factors: Vec<_> = frequencies.as_array().iter().map(|&frequency| lensing.factor(frequency)).collect();
    Ok(factors.into_pyarray(frequencies.py()))
}

#[pyfunction]
pub(crate) fn microlensing_factors<'py>(
    frequencies: PyReadonlyArray1<'py, f64>,
    parameters: Table<'py>,
) -> Result<Array<'py, Complex64>> {
    let [lens] = parameters.lenses()?[..] else {
        return Err(refuse("give one point mass, or one set of images"));
    };
    let factors: Vec<_> = lens.factors(&copy(&frequencies), InstructionSet::detect()).collect();
    Ok(factors.into_pyarray(frequencies.py()))
}
