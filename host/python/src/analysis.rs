//! A whole analysis.

use std::borrow::Cow;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use lensfold::kernel::Complex64;
use lensfold::kernel::detector::Detector;
use lensfold::kernel::prior::Parameter;
use lensfold::{Destination, DetectorData, Injection, Options, Progress, in_memory};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::error::{Result, refuse};
use crate::inputs::{Array, Arrays, Image, Posterior, Priors, Waveform, to_python};
use crate::interrupt::on_threads;
use crate::outside::{Described, Outside};

#[pyclass(frozen, module = "lensfold._core")]
pub(crate) struct Analysis(lensfold::Analysis);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Settings {
    method: String,
    seed: Option<u64>,
    target_error: Option<f64>,
    samples: Option<usize>,
    threads: Option<usize>,
    out: Option<PathBuf>,
    force: bool,
}

/// The arguments of a `Channel`, whose arrays start at 0 Hz.
#[derive(IntoPyObject)]
struct Channel<'py> {
    name: String,
    start_time: f64,
    duration: f64,
    strain: Array<'py, Complex64>,
    psd: Array<'py>,
    geometry: Option<[[f64; 3]; 3]>,
    /// In TOML.
    calibration: Option<String>,
}

impl<'py> Channel<'py> {
    /// The arrays reach at least to the `top` frequency, with no weight where the detector has no data.
    fn new(py: Python<'py>, image: &lensfold::Image, data: &DetectorData, top: f64) -> Self {
        let band = image.band;
        let above = ((top * band.duration()) as usize + 1).saturating_sub(band.bins().end);
        let (below, built_in) = (band.bins().start, Detector::named(&data.name) == Some(data.detector));
        Self {
            name: data.name.clone(),
            start_time: data.start.seconds(),
            duration: band.duration(),
            strain: [&vec![Complex64::ZERO; below], &data.strain[..], &vec![Complex64::ZERO; above]]
                .concat()
                .into_pyarray(py),
            psd: [&vec![f64::INFINITY; below], &data.psd[..], &vec![f64::INFINITY; above]]
                .concat()
                .into_pyarray(py),
            geometry: (!built_in).then(|| data.detector.geometry()),
            calibration: image.calibrations.get(&data.name).map(in_memory::calibration_table),
        }
    }
}

/// The summary in JSON and in words, each event's posterior alone, the joint ones, and that of the lens. Then each event's behind
/// a lens within it.
type Outcome<'py> = (String, String, Vec<Arrays<'py>>, Vec<Arrays<'py>>, Arrays<'py>, Vec<Arrays<'py>>);

#[pymethods]
impl Analysis {
    #[new]
    fn new(
        py: Python,
        images: Vec<(Image, Option<Posterior>)>,
        waveform: Waveform,
        priors: Priors,
        population: Option<String>,
        microlensing: Option<&str>,
    ) -> Result<Self> {
        let (waveform, mut warnings, mut read) = (waveform.read()?, Vec::new(), Vec::new());
        for (image, posterior) in &images {
            let mut image = image.read(&waveform)?;
            if let Some(posterior) = posterior.as_ref().map(Posterior::copy) {
                py.detach(|| posterior.attach_to(&mut image, &waveform, &mut warnings))?;
            }
            read.push(image);
        }
        let first = read.first().ok_or_else(|| refuse("there is no image to analyse"))?.trigger_time;
        let delay = read.get(1).map_or(0.0, |second| second.trigger_time - first);
        let stated = priors.read(microlensing, first, delay, &mut warnings)?;
        let priors = stated.priors;
        for (index, image) in read.iter().enumerate() {
            in_memory::check_segment(image, priors[Parameter::GeocentTime].bounds())?;
            if index > 0 {
                in_memory::check_segment(image, priors.later_times())?;
            }
        }
        let mut analysis = stated.analysis(waveform, read);
        analysis.population =
            population.map(|table| in_memory::population(&table, &mut warnings)).transpose()?;
        analysis.warnings = warnings;
        Ok(Self(analysis))
    }

    #[staticmethod]
    fn from_file(py: Python, path: PathBuf) -> Result<Self> {
        on_threads(py, |_| Ok(Self(lensfold::Analysis::from_file(path)?)))
    }

    #[staticmethod]
    fn demo(py: Python) -> Result<Self> {
        on_threads(py, |_| Ok(Self(Injection::paper_pair()?.simulate()?)))
    }

    /// The analysis file as it was understood; without one, its `[waveform]` and `[prior]` tables.
    fn settings(&self) -> String {
        in_memory::settings(&self.0)
    }

    /// Each image's name, trigger time and channels.
    fn images<'py>(&self, py: Python<'py>) -> Vec<(String, f64, Vec<Channel<'py>>)> {
        let describe = |image: &lensfold::Image| {
            let channels = image
                .detectors
                .iter()
                .map(|data| Channel::new(py, image, data, self.0.waveform.maximum_frequency));
            (image.name.clone(), image.trigger_time.seconds(), channels.collect())
        };
        self.0.images.iter().map(describe).collect()
    }

    #[pyo3(signature = (settings, model))]
    fn run<'py>(
        &self,
        py: Python<'py>,
        settings: Settings,
        model: Option<Described>,
    ) -> Result<Outcome<'py>> {
        let Settings { method, seed, target_error, samples, threads, out, force } = settings;
        let mut options = Options::default();
        options.method =
            serde_json::from_value(method.into()).map_err(|cause| refuse(format_args!("method: {cause}")))?;
        (options.seed, options.target_error, options.samples, options.threads) =
            (seed, target_error, samples, threads);
        let outcome = on_threads(py, |stop| {
            let mut analysis = Cow::Borrowed(&self.0);
            let outside = model.map(|model| {
                let mut waveform = model.proxy.read()?;
                let outside = Arc::new(Outside::new(model, stop.clone()));
                waveform.set_outside_model(Some(outside.clone()));
                in_memory::set_waveform(analysis.to_mut(), waveform);
                Result::Ok(outside)
            });
            let outside = outside.transpose()?;
            options.monitor = Some(Arc::new(move |_: Progress| {
                if stop.load(Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            }));
            let destination = out.map(|out| Destination::claim(out, &analysis, force)).transpose()?;
            let outcome = lensfold::run(&analysis, &options).and_then(|outcome| {
                destination.map(|destination| destination.write(&outcome)).transpose()?;
                Ok(outcome)
            });
            match outside.and_then(|outside| outside.raised()) {
                Some(exception) => Err(exception.into()),
                None => Ok(outcome?),
            }
        })?;
        let tables = |posteriors: &[lensfold::Posterior]| {
            posteriors.iter().map(|posterior| to_python(py, posterior.columns())).collect()
        };
        let json = serde_json::to_string(&outcome.summary).map_err(refuse)?;
        Ok((
            json,
            outcome.summary.to_string(),
            tables(&outcome.alone),
            tables(&outcome.together),
            to_python(py, outcome.lens.clone()),
            (0..outcome.alone.len())
                .map(|it| to_python(py, outcome.microlensed(it).unwrap_or_default().to_vec()))
                .collect(),
        ))
    }
}
