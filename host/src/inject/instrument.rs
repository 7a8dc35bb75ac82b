//! A detector with a noise curve.

use std::path::Path;

use lensfold_kernel::Band;
use lensfold_kernel::detector::Detector;

use crate::data::{Error, Result};
use crate::formats::{Density, Detectors, NoiseCurve};

const ADVANCED_LIGO: &str = include_str!("../../data/advanced_ligo_psd.dat");
const ADVANCED_VIRGO: &str = include_str!("../../data/advanced_virgo_psd.dat");

/// A detector that simulated events are seen with.
#[derive(Clone, Debug)]
pub struct Instrument {
    pub(crate) name: String,
    pub(crate) detector: Detector,
    curve: NoiseCurve,
}

impl Instrument {
    /// H1 or L1 with Advanced LIGO's O4 curve, or V1 with Advanced Virgo's design curve: bilby's defaults.
    pub fn built_in(name: &str) -> Result<Self> {
        Self::new(name, |name| {
            let text = match name {
                "H1" | "L1" => ADVANCED_LIGO,
                "V1" => ADVANCED_VIRGO,
                _ => {
                    return Err(Error::Invalid(format!(
                        "{name} has no built-in noise curve; give one with --psd or --asd"
                    )));
                }
            };
            let rows = text.lines().filter_map(|line| line.split_once(' '));
            let mut curve = NoiseCurve::default();
            for (frequency, psd) in
                rows.filter_map(|(frequency, psd)| frequency.parse().ok().zip(psd.parse().ok()))
            {
                curve.push(frequency, psd).map_err(Error::Invalid)?;
            }
            Ok(curve)
        })
    }

    /// H1, L1, V1 or K1 with the PSD in a text file.
    pub fn with_psd(name: &str, path: &Path) -> Result<Self> {
        Self::from_file(name, path, Density::Power)
    }

    /// H1, L1, V1 or K1 with the ASD in a text file.
    pub fn with_asd(name: &str, path: &Path) -> Result<Self> {
        Self::from_file(name, path, Density::Amplitude)
    }

    /// Any detector, with the PSD at some frequencies.
    pub(crate) fn with_points(
        name: &str,
        detector: Detector,
        mut points: impl Iterator<Item = (f64, f64)>,
    ) -> Result<Self> {
        let mut curve = NoiseCurve::default();
        points.try_for_each(|(frequency, psd)| curve.push(frequency, psd)).map_err(Error::Invalid)?;
        Ok(Self { name: name.into(), detector, curve })
    }

    /// Another detector with the same noise curve.
    pub(crate) fn at(&self, name: &str, detector: Detector) -> Self {
        Self { name: name.into(), detector, curve: self.curve.clone() }
    }

    fn from_file(name: &str, path: &Path, density: Density) -> Result<Self> {
        Self::new(name, |name| {
            NoiseCurve::read(path, density, name).map_err(|cause| Error::file(path, cause))
        })
    }

    fn new(name: &str, curve: impl FnOnce(&str) -> Result<NoiseCurve>) -> Result<Self> {
        let name = name.trim().to_uppercase();
        let detector = Detectors::default().get(&name).map_err(Error::Invalid)?;
        Ok(Self { curve: curve(&name)?, name, detector })
    }

    pub(crate) fn psd(&self, band: Band) -> Result<Vec<f64>> {
        self.curve
            .on(band, &mut Vec::new())
            .map_err(|cause| Error::Invalid(format!("{}: {cause}", self.name)))
    }
}
