//! The parts of HDF5 that the formats need, read within limits.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use hdf5_reader::error::Error;
use hdf5_reader::{Datatype, FileStorage, H5Type, Hdf5File, OpenOptions, SliceInfo, SliceInfoElem};

use super::{Parsed, limits};

fn damaged(cause: Error) -> String {
    format!("the HDF5 file is damaged, cut short or beyond a limit: {cause}")
}

/// An open file.
pub(super) struct Hdf5(Hdf5File);

impl Hdf5 {
    /// Reads by position rather than through a map, so that only what is asked for takes memory.
    pub fn open(path: &Path) -> Parsed<Self> {
        let options = OpenOptions::default()
            .with_chunk_cache_bytes(2 << 20)
            .with_max_chunk_bytes(limits::HDF5_CHUNK_BYTES)
            .with_max_read_bytes(limits::HDF5_READ_BYTES);
        let storage = FileStorage::open(path).map_err(damaged)?;
        Hdf5File::from_storage_with_options(Arc::new(storage), options).map(Self).map_err(damaged)
    }

    /// The names of a group's groups and of its datasets; none if there is no such group.
    pub fn members(&self, group: &str) -> Parsed<(Vec<String>, Vec<String>)> {
        let group = if group.is_empty() { self.0.root_group() } else { self.0.group(group) };
        match group {
            Err(Error::GroupNotFound(_)) => Ok(Default::default()),
            group => group.and_then(|group| group.member_names()).map_err(damaged),
        }
    }

    /// The dataset at `path`, if there is one.
    pub fn dataset(&self, path: &str) -> Parsed<Option<Dataset>> {
        match self.0.dataset(path) {
            Err(Error::GroupNotFound(_) | Error::DatasetNotFound(_)) => Ok(None),
            dataset => dataset.map(|dataset| Some(Dataset(dataset))).map_err(damaged),
        }
    }
}

/// An array in a file.
pub(super) struct Dataset(hdf5_reader::Dataset);

impl Dataset {
    /// The length of each axis.
    pub fn shape(&self) -> &[u64] {
        self.0.shape()
    }

    /// A numerical attribute.
    pub fn attribute(&self, name: &str) -> Option<f64> {
        self.0.attribute(name).and_then(|attribute| attribute.read_as_f64()).ok()
    }

    /// Part of a list of numbers.
    pub fn slice(&self, range: Range<usize>) -> Parsed<Vec<f64>> {
        let (start, end) = (range.start as u64, range.end as u64);
        let selection = SliceInfo { selections: vec![SliceInfoElem::Slice { start, end, step: 1 }] };
        let values = match self.0.dtype() {
            Datatype::FloatingPoint { size: 8, .. } => self.read_as(&selection, |value: f64| value),
            Datatype::FloatingPoint { size: 4, .. } => self.read_as::<f32>(&selection, f64::from),
            Datatype::FixedPoint { size: 4, signed: false, .. } => self.read_as::<u32>(&selection, f64::from),
            Datatype::FixedPoint { size: 4, .. } => self.read_as::<i32>(&selection, f64::from),
            Datatype::FixedPoint { size: 8, signed: true, .. } => {
                self.read_as(&selection, |value: i64| value as f64)
            }
            _ => Err(format!("the dataset {} does not hold real numbers", self.0.name())),
        }?;
        if values.len() == range.len() {
            Ok(values)
        } else {
            Err(format!("the dataset {} is too short", self.0.name()))
        }
    }

    fn read_as<T: H5Type>(&self, selection: &SliceInfo, convert: impl Fn(T) -> f64) -> Parsed<Vec<f64>> {
        Ok(self.0.read_slice::<T>(selection).map_err(damaged)?.into_iter().map(convert).collect())
    }

    /// The strings of a dataset of metadata.
    pub fn strings(&self) -> Option<Vec<String>> {
        self.0.raw_byte_len().ok().filter(|&bytes| bytes <= limits::METADATA_BYTES)?;
        self.0.read_strings().ok()
    }
}
