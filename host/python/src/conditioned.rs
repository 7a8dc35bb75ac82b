//! A later image, given samples of the first (Janquart et al. 2021, sections 4 and 5).

use lensfold::in_memory;
use lensfold::kernel::detector::GpsTime;
use lensfold::kernel::inference::{ConditionedEvidence, SampleBank};
use lensfold::kernel::likelihood::{CompressedImage, Compression, Coverage, MatchedFilter, MicroFft};
use lensfold::kernel::prior::Parameter;
use lensfold::kernel::waveform::WaveformModel;
use lensfold::kernel::{Arena, InstructionSet, Source};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use self_cell::{MutBorrow, self_cell};

use crate::error::{Result, refuse};
use crate::inputs::{Array, Image, Priors, Table, Waveform, copy};
use crate::interrupt::each_row;
use crate::waveform::lensing;

/// Seconds either side of their median that hold the merger times of most posteriors. The window is never
/// narrower, so that the compression does not depend on which samples were chosen.
const USUAL_SPREAD: f64 = 0.025;

/// The later image, the first one's samples and the GPS time that theirs count from, the model and the priors.
#[derive(FromPyObject)]
pub(crate) struct Arguments<'py>(Image<'py>, Table<'py>, f64, Waveform, Priors);

struct Pair {
    later: lensfold::Image,
    samples: Vec<Source>,
    waveform: lensfold::Waveform,
    priors: lensfold::kernel::prior::Priors,
    /// From the samples' epoch to the later trigger, in seconds.
    delay: f64,
    warnings: Vec<String>,
}

impl Pair {
    fn new(Arguments(later, samples, epoch, waveform, priors): Arguments) -> Result<Self> {
        let (waveform, epoch, mut warnings) = (waveform.read()?, GpsTime::new(epoch)?, Vec::new());
        let later = later.read_alone(&waveform, &mut warnings)?;
        let delay = later.trigger_time - epoch;
        let priors = priors.read(None, epoch, delay, &mut warnings)?.priors;
        Ok(Self { later, samples: samples.sources(epoch, &[])?, waveform, priors, delay, warnings })
    }

    /// Lends `work` the later image, compressed for all that the priors admit and for every sample.
    fn with_compressed<T>(
        &self,
        work: impl FnOnce(&Compression, &dyn WaveformModel, &CompressedImage) -> Result<T>,
    ) -> Result<T> {
        let (model, priors) = (self.waveform.model()?, &self.priors);
        let band = [self.waveform.minimum_frequency, self.waveform.maximum_frequency];
        let mut coverage = Coverage::of_priors(priors, &*model, band);
        let delays = priors[Parameter::DeltaT].bounds();
        let [mut earliest, mut latest] = [delays[0] - USUAL_SPREAD, delays[1] + USUAL_SPREAD];
        for sample in &self.samples {
            coverage.lightest_chirp_mass = coverage.lightest_chirp_mass.min(sample.binary.chirp_mass);
            earliest = earliest.min(sample.time_offset + delays[0]);
            latest = latest.max(sample.time_offset + delays[1]);
        }
        coverage.half_window = 0.5 * (latest - earliest);
        in_memory::check_segment(&self.later, [earliest, latest])?;

        let mut memory = vec![0; Compression::size(&coverage)?];
        let compression =
            Compression::new(&coverage, InstructionSet::detect(), &MicroFft, &mut Arena::new(&mut memory))?;
        let mut memory = vec![0; CompressedImage::size(&compression, self.later.detectors.len())];
        let (observation, centre) = (self.later.observation()?, 0.5 * (earliest + latest));
        let image = CompressedImage::new(&compression, &observation, centre, &mut Arena::new(&mut memory))?;
        work(&compression, &*model, &image)
    }
}

#[derive(IntoPyObject)]
pub(crate) struct Evidence<'py> {
    log_bayes_factor: f64,
    log_bayes_factor_err: f64,
    effective_samples: f64,
    delta_n_probability: [f64; 4],
    log_weights: Array<'py>,
    warnings: Vec<String>,
}

#[pyfunction]
pub(crate) fn conditioned_evidence<'py>(
    py: Python<'py>,
    pair: Arguments<'py>,
    ln_weights: PyReadonlyArray1<f64>,
) -> Result<Evidence<'py>> {
    let (pair, ln_weights) = (Pair::new(pair)?, copy(&ln_weights));
    let (found, each) = py.detach(|| {
        pair.with_compressed(|compression, model, image| {
            let mut memory = vec![0; ConditionedEvidence::size(compression, model)];
            let arena = &mut Arena::new(&mut memory);
            let mut evidence = ConditionedEvidence::new(compression, model, &pair.priors, image, arena)?;
            let samples = pair.samples.iter().zip(ln_weights);
            let each = each_row(samples, |(sample, ln_weight)| evidence.add(sample, ln_weight))?;
            Ok((evidence.result()?, each))
        })
    })?;
    Ok(Evidence {
        log_bayes_factor: found.ln_bayes_factor,
        log_bayes_factor_err: found.error,
        effective_samples: found.effective_samples,
        delta_n_probability: found.delta_n_probability,
        log_weights: each.into_pyarray(py),
        warnings: pair.warnings,
    })
}

self_cell!(
    struct OwnedBank {
        owner: MutBorrow<Vec<u8>>,
        #[covariant]
        dependent: SampleBank,
    }
);

/// The paper's lookup table.
#[pyclass(frozen, module = "lensfold._core")]
pub(crate) struct Bank {
    bank: OwnedBank,
    samples: usize,
    delay: f64,
    #[pyo3(get)]
    warnings: Vec<String>,
}

#[pymethods]
impl Bank {
    #[new]
    fn new(py: Python, pair: Arguments) -> Result<Self> {
        let pair = Pair::new(pair)?;
        let samples = pair.samples.len();
        let tabulate = |compression: &Compression, model: &dyn WaveformModel, image: &CompressedImage| {
            let mut memory = vec![0; MatchedFilter::size(compression, model)];
            let mut filter = MatchedFilter::new(compression, model, &mut Arena::new(&mut memory))?;
            let (mut tables, bytes) = (Vec::new(), SampleBank::size(compression, &pair.priors, samples));
            let too_many =
                |_| refuse(format_args!("the tables of {samples} samples need {bytes} bytes; take fewer"));
            tables.try_reserve_exact(bytes).map_err(too_many)?;
            tables.resize(bytes, 0);
            OwnedBank::try_new(MutBorrow::new(tables), |tables| {
                let arena = &mut Arena::new(tables.borrow_mut());
                let mut bank = SampleBank::new(compression, &pair.priors, samples, arena)?;
                each_row(&pair.samples, |sample| bank.push(&mut filter, image, sample))?;
                Ok(bank)
            })
        };
        let bank = py.detach(|| pair.with_compressed(tabulate))?;
        Ok(Self { bank, samples, delay: pair.delay, warnings: pair.warnings })
    }

    /// `ln L(Φ)` for each set of lensing parameters.
    fn average<'py>(
        &self,
        py: Python<'py>,
        relative_magnification: PyReadonlyArray1<f64>,
        delta_t: PyReadonlyArray1<f64>,
        delta_n: PyReadonlyArray1<f64>,
    ) -> Result<Array<'py>> {
        let rows = copy(&relative_magnification).into_iter().zip(copy(&delta_t)).zip(copy(&delta_n));
        let values = py.detach(|| {
            each_row(rows, |((magnification, delta_t), delta_n)| {
                let lensing = lensing(magnification, delta_t - self.delay, delta_n)?;
                Ok(self.bank.borrow_dependent().ln_likelihood_ratio(&lensing))
            })
        })?;
        Ok(values.into_pyarray(py))
    }

    /// `ln p(d₂|Θ, Φ)` for each sample Θ.
    fn each<'py>(
        &self,
        py: Python<'py>,
        relative_magnification: f64,
        delta_t: f64,
        delta_n: f64,
    ) -> Result<Array<'py, f32>> {
        let lensing = lensing(relative_magnification, delta_t - self.delay, delta_n)?;
        let mut values = vec![0.0; self.samples];
        self.bank.borrow_dependent().each_ln_likelihood_ratio(&lensing, &mut values)?;
        Ok(values.into_pyarray(py))
    }
}
