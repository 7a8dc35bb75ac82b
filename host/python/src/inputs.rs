//! The package's dataclasses and arrays, as the library's types.

use std::path::PathBuf;

use lensfold::in_memory::{self, Columns};
use lensfold::kernel::detector::{Detector, GpsTime};
use lensfold::kernel::microlensing::Lens;
use lensfold::kernel::prior::Parameter;
use lensfold::kernel::waveform::Modes;
use lensfold::kernel::{Band, Complex64, Source};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::error::{Result, refuse};

pub(crate) type Array<'py, T = f64> = Bound<'py, PyArray1<T>>;
/// Each column's name and values.
pub(crate) type Arrays<'py> = Vec<(String, Array<'py>)>;

/// A copy of an array, which other Python threads cannot change.
pub(crate) fn copy<T: numpy::Element + Copy>(array: &PyReadonlyArray1<T>) -> Vec<T> {
    array.as_array().to_vec()
}

/// Named columns of samples.
#[derive(FromPyObject)]
pub(crate) struct Table<'py>(Vec<(String, PyReadonlyArray1<'py, f64>)>);

impl Table<'_> {
    pub fn has_calibration(&self) -> bool {
        self.0.iter().any(|(name, _)| in_memory::is_of_calibration(name))
    }

    pub fn columns(&self) -> Columns {
        self.0.iter().map(|(name, values)| (name.clone(), copy(values))).collect()
    }

    /// One source a row, with times counted from `epoch`. The `unused` parameters need no column.
    pub fn sources(&self, epoch: GpsTime, unused: &[Parameter]) -> Result<Vec<Source>> {
        Ok(in_memory::sources(self.columns(), epoch, unused)?)
    }

    /// One lens a row, or none.
    pub fn lenses(&self) -> Result<Vec<Lens<'static>>> {
        Ok(in_memory::lenses(self.columns())?)
    }
}

pub(crate) fn to_python(py: Python<'_>, columns: Columns) -> Arrays<'_> {
    columns.into_iter().map(|(name, values)| (name, values.into_pyarray(py))).collect()
}

#[derive(FromPyObject)]
pub(crate) struct Waveform {
    approximant: String,
    minimum_frequency: f64,
    maximum_frequency: f64,
    reference_frequency: f64,
    mode_array: Option<Vec<[i32; 2]>>,
    arguments: Vec<(String, f64)>,
}

impl Waveform {
    pub fn read(&self) -> Result<lensfold::Waveform> {
        Band::new(1.0, self.minimum_frequency, self.maximum_frequency)?;
        let mut waveform = lensfold::Waveform::default();
        waveform.approximant = self.approximant.parse()?;
        waveform.minimum_frequency = self.minimum_frequency;
        waveform.maximum_frequency = self.maximum_frequency;
        waveform.reference_frequency = self.reference_frequency;
        waveform.modes = self.mode_array.as_deref().map(Modes::new).transpose()?;
        waveform.set_arguments(
            &self.arguments.iter().map(|(name, value)| (name.as_str(), *value)).collect::<Vec<_>>(),
        )?;
        Ok(waveform)
    }
}

/// Priors in bilby's JSON, and others as the TOML of a `[prior]` table.
#[derive(FromPyObject)]
pub(crate) struct Priors(String, String);

impl Priors {
    /// `delay` is from the `first` image's trigger to the second's. `microlensing` is the TOML of that table.
    pub fn read(
        &self,
        microlensing: Option<&str>,
        first: GpsTime,
        delay: f64,
        warnings: &mut Vec<String>,
    ) -> Result<in_memory::StatedPriors> {
        Ok(in_memory::priors(&self.0, (&self.1, microlensing), first, delay, warnings)?)
    }
}

#[derive(FromPyObject)]
pub(crate) enum Posterior<'py> {
    /// Its path, and its label in the file.
    File(PathBuf, Option<String>),
    /// Its samples, and the rest of a bilby result in JSON.
    Memory(Table<'py>, String),
}

impl Posterior<'_> {
    pub fn copy(&self) -> in_memory::Posterior {
        match self {
            Self::File(path, label) => {
                in_memory::Posterior::File { path: path.clone(), label: label.clone() }
            }
            Self::Memory(table, description) => {
                in_memory::Posterior::Memory { columns: table.columns(), description: description.clone() }
            }
        }
    }
}

#[derive(FromPyObject)]
struct Channel<'py> {
    name: String,
    start_time: f64,
    duration: f64,
    strain: PyReadonlyArray1<'py, Complex64>,
    psd: PyReadonlyArray1<'py, f64>,
    geometry: Option<[[f64; 3]; 3]>,
    /// In TOML.
    #[pyo3(attribute("_calibration_table"))]
    calibration: Option<String>,
}

impl Channel<'_> {
    fn read(&self, band: Band) -> std::result::Result<lensfold::DetectorData, String> {
        let detector = match self.geometry {
            Some([vertex, x_arm, y_arm]) => {
                Detector::new(vertex, x_arm, y_arm).map_err(|cause| cause.to_string())?
            }
            None => {
                Detector::named(&self.name).ok_or("only H1, L1, V1 and K1 are built in; give its geometry")?
            }
        };
        let (strain, psd) = (copy(&self.strain), copy(&self.psd));
        if self.duration != band.duration() {
            return Err(format!(
                "the duration is {} s, and another detector's {} s",
                self.duration,
                band.duration()
            ));
        }
        let Some((strain, psd)) = strain.get(band.bins()).zip(psd.get(band.bins())) else {
            let top = strain.len().saturating_sub(1) as f64 / self.duration;
            return Err(format!("the data end at {top} Hz, below the waveform's maximum_frequency"));
        };
        if psd.iter().all(|&psd| psd == f64::INFINITY) {
            return Err("the PSD is infinite over the whole band".into());
        }
        let start = GpsTime::new(self.start_time).map_err(|cause| cause.to_string())?;
        let (name, strain, psd) = (self.name.clone(), strain.to_vec(), psd.to_vec());
        Ok(lensfold::DetectorData { name, detector, start, strain, psd })
    }
}

#[derive(FromPyObject)]
pub(crate) struct Image<'py> {
    name: String,
    trigger_time: f64,
    channels: Vec<Channel<'py>>,
}

impl Image<'_> {
    /// The data for use outside an analysis, with what is doubtful in its noise.
    pub fn read_alone(
        &self,
        waveform: &lensfold::Waveform,
        warnings: &mut Vec<String>,
    ) -> Result<lensfold::Image> {
        let image = self.read(waveform)?;
        warnings.extend(lensfold::check_noise(&image).into_iter().map(|doubt| doubt.message));
        Ok(image)
    }

    /// The data within the waveform's band, checked.
    pub fn read(&self, waveform: &lensfold::Waveform) -> Result<lensfold::Image> {
        let name = &self.name;
        let in_image = |cause| refuse(format_args!("image {name}: {cause}"));
        // The duration of an event that is known only by its posterior plays no part.
        let duration = self.channels.first().map_or(4.0, |channel| channel.duration);
        let band =
            Band::new(duration, waveform.minimum_frequency, waveform.maximum_frequency).map_err(in_image)?;
        let detectors = self.channels.iter().map(|channel| {
            channel
                .read(band)
                .map_err(|cause| refuse(format_args!("image {name}, {}: {cause}", channel.name)))
        });
        let trigger_time = GpsTime::new(self.trigger_time).map_err(in_image)?;
        let mut image = lensfold::Image::new(name, trigger_time, band, detectors.collect::<Result<_>>()?);
        in_memory::check_data(&image)?;
        for (place, channel) in self.channels.iter().enumerate() {
            channel
                .calibration
                .iter()
                .try_for_each(|table| in_memory::calibrate(&mut image, place, table))?;
        }
        Ok(image)
    }
}

#[pyfunction]
pub(crate) fn reads_column(name: &str) -> bool {
    in_memory::reads_column(name)
}

#[pyfunction]
pub(crate) fn read_samples<'py>(
    py: Python<'py>,
    posterior: Posterior<'py>,
    waveform: Waveform,
) -> Result<(Arrays<'py>, Vec<String>)> {
    let (posterior, waveform, mut warnings) = (posterior.copy(), waveform.read()?, Vec::new());
    let columns = py.detach(|| posterior.whole_samples(&waveform, &mut warnings))?;
    Ok((to_python(py, columns), warnings))
}
