//! What the cases are drawn from: all that the manual allows, or one file's model, detectors and priors.

use std::path::Path;

use lensfold_kernel::detector::{Detector, Site};

use crate::data::{Analysis, DetectorData, Error, Result};
use crate::inject::Instrument;

/// The detectors that a drawn network can have, in the order in which it takes them.
pub(super) struct Networks {
    /// Today's, with LIGO-India.
    pub present: Vec<Instrument>,
    /// The Einstein Telescope's three, and then LIGO's.
    pub future: Vec<Instrument>,
}

/// What the cases keep to.
pub(crate) enum Scope {
    Everything,
    /// The settings of this analysis, and the detectors of its first image that has strain.
    Like(Box<Analysis>, Vec<Instrument>),
}

impl Scope {
    pub fn of_file(path: &Path) -> Result<Self> {
        let analysis = Analysis::from_file(path)?;
        let image = analysis.images.iter().find(|image| !image.detectors.is_empty());
        let image = image
            .ok_or_else(|| Error::file(path, "no image has strain, so there are no detectors to keep to"))?;
        let instrument = |data: &DetectorData| {
            let curve =
                image.band.frequencies().zip(data.psd.iter().copied()).filter(|(_, psd)| psd.is_finite());
            Instrument::with_points(&data.name, data.detector, curve)
        };
        let instruments = image.detectors.iter().map(instrument).collect::<Result<_>>()?;
        // Every detector is simulated on one band, in which all of them have a noise curve.
        let [mut low, mut high] = image.frequency_range();
        for data in &image.detectors {
            let mut held =
                image.band.frequencies().zip(&data.psd).filter(|(_, psd)| psd.is_finite()).map(|(it, _)| it);
            (low, high) = (low.max(held.next().unwrap_or(low)), high.min(held.last().unwrap_or(high)));
        }
        let mut analysis = Box::new(analysis.clone());
        (analysis.waveform.minimum_frequency, analysis.waveform.maximum_frequency) = (low, high);
        Ok(Self::Like(analysis, instruments))
    }
}

/// A detector on level ground. The angles are in degrees.
fn detector([latitude, longitude]: [f64; 2], [xarm_azimuth, yarm_azimuth]: [f64; 2]) -> Result<Detector> {
    let site = Site {
        latitude,
        longitude,
        elevation: 0.0,
        xarm_azimuth,
        yarm_azimuth,
        xarm_tilt: 0.0,
        yarm_tilt: 0.0,
    };
    Ok(site.detector()?)
}

/// The Einstein Telescope's noise curve ET-B, in 1/Hz, by the fit of Mishra et al. 2010 (arXiv:1005.0304, eq. 2.2).
fn einstein_telescope(frequency: f64) -> f64 {
    let terms = [(2.39e-27, -15.64), (0.349, -2.145), (1.76, -0.12), (0.409, 1.10)];
    1e-50 * terms.iter().map(|(factor, power)| factor * (frequency / 100.0).powf(*power)).sum::<f64>().powi(2)
}

impl Networks {
    pub fn new() -> Result<Self> {
        let mut present: Vec<_> =
            ["H1", "L1", "V1"].into_iter().map(Instrument::built_in).collect::<Result<_>>()?;
        let kagra = Detector::named("K1").map(|kagra| present[2].at("K1", kagra));
        present.extend(kagra);
        present.push(present[0].at("I1", detector([19.61, 77.03], [117.6, 207.6])?));
        let of_triangle = |corner: u8| {
            let (azimuth, frequencies) =
                (70.6 + 120.0 * f64::from(corner), (0..700).map(|step| 4.0 * 1.01f64.powi(step)));
            let curve = frequencies.map(|frequency| (frequency, einstein_telescope(frequency)));
            Instrument::with_points(
                &format!("E{}", corner + 1),
                detector([43.63, 10.5], [azimuth, azimuth + 60.0])?,
                curve,
            )
        };
        let future =
            (0..3).map(of_triangle).chain(present[..2].iter().cloned().map(Ok)).collect::<Result<_>>()?;
        Ok(Self { present, future })
    }
}
