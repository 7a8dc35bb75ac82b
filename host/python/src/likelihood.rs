//! The likelihood on every frequency of the data.

use std::sync::{Mutex, PoisonError};

use lensfold::in_memory;
use lensfold::kernel::likelihood::{FullLikelihood, Overlap};
use lensfold::kernel::waveform::WaveformModel;
use lensfold::kernel::{Arena, InstructionSet};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use self_cell::{MutBorrow, self_cell};

use crate::error::Result;
use crate::inputs::{Array, Image, Table, Waveform};
use crate::interrupt::each_row;

self_cell!(
    struct OwnedLikelihood {
        owner: (lensfold::Image, Box<dyn WaveformModel>, MutBorrow<Vec<u8>>),
        #[not_covariant]
        dependent: FullLikelihood,
    }
);

#[pyclass(frozen, module = "lensfold._core")]
pub(crate) struct Likelihood {
    full: Mutex<OwnedLikelihood>,
    image: lensfold::Image,
    waveform: lensfold::Waveform,
    #[pyo3(get)]
    warnings: Vec<String>,
}

#[pymethods]
impl Likelihood {
    #[new]
    fn new(image: Image, waveform: Waveform) -> Result<Self> {
        let (waveform, mut warnings) = (waveform.read()?, Vec::new());
        let image = image.read_alone(&waveform, &mut warnings)?;
        let memory = vec![0; FullLikelihood::size(&image.observation()?)];
        let owner = (image.clone(), waveform.model()?, MutBorrow::new(memory));
        let full = OwnedLikelihood::try_new(owner, |(image, model, memory)| -> Result<_> {
            let arena = &mut Arena::new(memory.borrow_mut());
            Ok(FullLikelihood::new(image.observation()?, &**model, InstructionSet::detect(), arena)?)
        })?;
        Ok(Self { full: full.into(), image, waveform, warnings })
    }

    /// Each sample's log likelihood ratio and optimal SNR.
    fn evaluate<'py>(&self, py: Python<'py>, samples: Table<'py>) -> Result<(Array<'py>, Array<'py>)> {
        let (sources, lenses) = (samples.sources(self.image.trigger_time, &[])?, samples.lenses()?);
        let calibrated =
            (samples.has_calibration() || !self.image.calibrations.is_empty()).then(|| samples.columns());
        let overlaps = py.detach(|| {
            if let Some(columns) = calibrated {
                let data = (&self.image, &self.waveform);
                return Ok(in_memory::calibrated_overlaps(data, (&sources, &lenses), columns)?);
            }
            each_row(sources.iter().enumerate(), |(row, source)| {
                let mut full = self.full.lock().unwrap_or_else(PoisonError::into_inner);
                full.with_dependent_mut(|_, full| {
                    full.set_lens(lenses.get(row).copied()).and_then(|()| full.overlap(source))
                })
            })
        })?;
        let column = |of: fn(&Overlap) -> f64| overlaps.iter().map(of).collect::<Vec<_>>().into_pyarray(py);
        Ok((column(Overlap::ln_likelihood_ratio), column(Overlap::optimal_snr)))
    }
}
