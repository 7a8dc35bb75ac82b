//! An image's key `calibration`: its detectors' errors of calibration.

use std::collections::BTreeMap;
use std::path::Path;

use toml::{Table, Value};

use super::frequencies::by_detector;
use super::paths::read_path;
use crate::data::{Error, Image, Result};
use crate::formats::Parsed;
use crate::formats::calibration::{StatedCalibration, StatedCalibrations};
use crate::formats::section::Item;

/// By the detectors' names. It is `None` if the image takes none, not even from other files.
#[derive(Clone, Debug)]
pub(super) struct Calibrations(Option<BTreeMap<String, StatedCalibration>>);

impl Calibrations {
    /// For some `detectors`. Paths are relative to `folder`.
    pub fn read(item: Option<Item>, detectors: &[&str], folder: &Path) -> Parsed<Self> {
        let mut each = BTreeMap::new();
        for (detector, item) in by_detector(item, detectors)? {
            match detector {
                Some(name) => {
                    each.insert(name, StatedCalibration::read(&item, |path| read_path(path, folder))?)
                }
                None if item.flag() == Ok(false) => return Ok(Self(None)),
                None => {
                    return Err(item.refuse(
                        "name the detector, as in calibration.H1 = \"FILE\"; or write false for none",
                    ));
                }
            };
        }
        Ok(Self(Some(each)))
    }

    /// Takes those that are `shared` for the `detectors` that lack their own.
    pub fn share(&mut self, shared: &StatedCalibrations, detectors: &[&str]) {
        let Some(each) = &mut self.0 else { return };
        for (name, stated) in
            detectors.iter().filter_map(|&name| Some((name, shared.get(name)?.as_ref().ok()?)))
        {
            each.entry(name.into()).or_insert_with(|| stated.clone());
        }
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.0.iter().flat_map(BTreeMap::values).filter_map(StatedCalibration::file)
    }

    /// Gives an `image` its own, for detectors with these `bands`. The others get any that its posterior has `embedded`.
    pub fn load(
        &self,
        image: &mut Image,
        bands: &[[f64; 2]],
        embedded: Option<&StatedCalibrations>,
        warnings: &mut Vec<String>,
    ) -> Result<()> {
        let Some(each) = &self.0 else { return Ok(()) };
        for (data, &band) in image.detectors.iter().zip(bands) {
            if let Some(stated) = each.get(&data.name) {
                let found = stated.on(band).map_err(|cause| match cause {
                    Error::Invalid(cause) => {
                        Error::Invalid(format!("image {}, calibration.{}: {cause}", image.name, data.name))
                    }
                    other => other,
                });
                image.calibrations.insert(data.name.clone(), found?);
            }
        }
        embedded.into_iter().for_each(|embedded| adopt(image, embedded, warnings));
        Ok(())
    }

    /// Adds the key to an image's table, with the text that `path` gives for a file.
    pub fn write(&self, table: &mut Table, path: impl Fn(&Path) -> Value) {
        let value = self.0.as_ref().map_or(Some(false.into()), |each| {
            let own = Table::from_iter(
                each.iter().map(|(name, stated)| (name.clone(), stated.table(&path).into())),
            );
            (!own.is_empty()).then(|| own.into())
        });
        table.extend(value.map(|value| ("calibration".into(), value)));
    }
}

/// Gives the detectors of an `image` that have none the errors that its posterior has `embedded`.
pub(in crate::formats) fn adopt(
    image: &mut Image,
    embedded: &StatedCalibrations,
    warnings: &mut Vec<String>,
) {
    for place in 0..image.detectors.len() {
        let name = image.detectors[place].name.clone();
        let stated = embedded.get(&name).filter(|_| !image.calibrations.contains_key(&name));
        match stated.map(|stated| {
            stated.clone().and_then(|it| it.on(image.band_of(place)).map_err(|cause| cause.to_string()))
        }) {
            Some(Ok(calibration)) => drop(image.calibrations.insert(name, calibration)),
            Some(Err(cause)) => {
                warnings.push(format!(
                    "{}, {name}: the posterior's errors of calibration are left out: {cause}",
                    image.name
                ));
            }
            None => {}
        }
    }
}
