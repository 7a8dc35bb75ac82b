//! An event's data as the store keeps them, so that its pairs read no file and repeat no repair.

use std::collections::BTreeMap;
use std::sync::Arc;

use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::{Band, Complex64};
use serde::{Deserialize, Serialize};

use crate::data::{Calibration, DetectorData, Excisions, Image, Repair, Result, Spectra};
use crate::formats::ImageEntry;
use crate::store::Key;

/// At each frequency, `[Re d, Im d, S]`.
type Rows = Vec<[f64; 3]>;

fn rows(strain: &[Complex64], psd: &[f64]) -> Rows {
    strain.iter().zip(psd).map(|(d, &psd)| [d.re, d.im, psd]).collect()
}

fn spectra(rows: &Rows) -> Spectra {
    rows.iter().map(|&[re, im, psd]| (Complex64::new(re, im), psd)).unzip()
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredStrain {
    duration: f64,
    frequencies: [f64; 2],
    /// Each detector's start, and its data.
    channels: Vec<(f64, Rows)>,
    excisions: Excisions,
    stand_ins: Vec<Rows>,
    calibrations: BTreeMap<String, Calibration>,
}

impl StoredStrain {
    pub fn of(image: &Image) -> Self {
        let stand_ins = image.repair.iter().flat_map(|repair| &repair.stand_ins);
        Self {
            duration: image.band.duration(),
            frequencies: image.frequency_range(),
            channels: image
                .detectors
                .iter()
                .map(|it| (it.start.seconds(), rows(&it.strain, &it.psd)))
                .collect(),
            excisions: image.excisions.clone(),
            stand_ins: stand_ins.map(|(strain, psd)| rows(strain, psd)).collect(),
            calibrations: image.calibrations.clone(),
        }
    }

    /// What copies of an image's data are known by, if it has any.
    pub fn digest(image: &Image) -> Option<Key> {
        let each = Vec::from_iter(image.detectors.iter().map(|data| rows(&data.strain, &data.psd)));
        (!each.is_empty()).then(|| Key::of(&each))
    }

    /// The image of an `entry`, as if it had been seen a `delay` in seconds later.
    pub fn image(self, entry: &ImageEntry, delay: f64) -> Result<Image> {
        let Self { duration, frequencies: [low, high], .. } = self;
        // A band is at least 2 Hz wide before it is put on the grid, so its ends there are widened by under a bin.
        let band =
            Band::new(duration, (low - 0.99 / duration).max(2.0), (high + 0.99 / duration).min(8192.0))?;
        let detectors = entry.detectors().zip(&self.channels).map(|((name, detector), (start, rows))| {
            let (strain, psd) = spectra(rows);
            Ok(DetectorData {
                name: name.into(),
                detector,
                start: GpsTime::new(*start)? + delay,
                strain,
                psd,
            })
        });
        let mut image =
            Image::new(&entry.name, entry.trigger_time + delay, band, detectors.collect::<Result<_>>()?);
        (image.excisions, image.calibrations) = (self.excisions, self.calibrations);
        if image.has_holes() {
            let (holes, stand_ins) =
                (image.holes().into_owned(), self.stand_ins.iter().map(spectra).collect());
            image.repair = Some(Arc::new(Repair { holes, stand_ins, ..Repair::default() }));
        }
        Ok(image)
    }
}
