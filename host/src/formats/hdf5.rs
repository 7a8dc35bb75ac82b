//! The parts of HDF5 that the formats need, read within limits.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use hdf5_reader::error::Error;
use hdf5_reader::group::Group;
use hdf5_reader::{
    Attribute, ByteOrder, Datatype, FileStorage, H5Type, Hdf5File, OpenOptions, SliceInfo, SliceInfoElem,
    dtype_element_size,
};
use serde_json::{Map, Value};

use super::tree::Tree;
use super::{Parsed, limits};

/// A table is read in blocks of about this many bytes.
const BLOCK_BYTES: usize = 1 << 20;

fn damaged(cause: Error) -> String {
    let cause = cause.to_string();
    if cause.contains("unsupported filter") {
        format!("the HDF5 file is compressed in a way that is not read ({cause}); write it again with gzip")
    } else {
        format!("the HDF5 file is damaged, cut short or beyond a limit: {cause}")
    }
}

fn is_absence(cause: &Error) -> bool {
    match cause {
        Error::Context { source, .. } => is_absence(source),
        _ => matches!(cause, Error::GroupNotFound(_) | Error::DatasetNotFound(_)),
    }
}

/// An open file.
pub(super) struct Hdf5(Hdf5File, Budget);

/// The bytes that a file's columns may still take. A dataset that was never written takes no room in its file, so a small
/// file can declare any number of long ones.
#[derive(Clone)]
struct Budget(Arc<AtomicUsize>);

impl Budget {
    fn of(path: &Path) -> Self {
        let size = path.metadata().map_or(0, |file| usize::try_from(file.len()).unwrap_or(usize::MAX));
        let earned = size.saturating_mul(limits::HDF5_EXPANSION).saturating_add(limits::HDF5_HELD[0]);
        Self(Arc::new(earned.min(limits::HDF5_HELD[1]).into()))
    }

    /// Takes the room for so many `numbers` of the dataset with this `name`, before they are read.
    fn spend(&self, numbers: usize, name: &str) -> Parsed<()> {
        let spend = |left: usize| left.checked_sub(numbers.checked_mul(size_of::<f64>())?);
        self.0.fetch_update(Ordering::Relaxed, Ordering::Relaxed, spend).map(drop).map_err(|_| {
            format!("with {name}, its datasets declare more numbers than are read from a file of its size")
        })
    }
}

impl Hdf5 {
    /// Reads by position rather than through a map, so that only what is asked for takes memory.
    pub fn open(path: &Path) -> Parsed<Self> {
        let options = OpenOptions::default()
            .with_chunk_cache_bytes(2 * BLOCK_BYTES)
            .with_max_chunk_bytes(limits::HDF5_BYTES)
            .with_max_read_bytes(limits::HDF5_BYTES);
        let storage = FileStorage::open(path).map_err(damaged)?;
        let file = Hdf5File::from_storage_with_options(Arc::new(storage), options).map_err(damaged)?;
        Ok(Self(file, Budget::of(path)))
    }

    /// The names of a group's groups and of its datasets; none if there is no such group.
    pub fn members(&self, group: &str) -> Parsed<(Vec<String>, Vec<String>)> {
        match self.group(group) {
            Err(cause) if is_absence(&cause) => Ok(Default::default()),
            group => group.and_then(|group| group.member_names()).map_err(damaged),
        }
    }

    /// The dataset at `path`, if there is one.
    pub fn dataset(&self, path: &str) -> Parsed<Option<Dataset>> {
        match self.0.dataset(path) {
            Err(cause) if is_absence(&cause) => Ok(None),
            dataset => dataset.map(|dataset| Some(Dataset(dataset, self.1.clone()))).map_err(damaged),
        }
    }

    /// The dataset at `path`.
    pub fn require(&self, path: &str) -> Parsed<Dataset> {
        self.dataset(path)?.ok_or_else(|| format!("the dataset {path} is missing"))
    }

    /// The groups at the shallowest depth at which `recognise` finds anything in one, with what it found. The root is
    /// `""`, and any other path ends in `/`.
    pub fn search<T>(&self, recognise: impl Fn(&str) -> Parsed<Vec<T>>) -> Parsed<Vec<T>> {
        let mut level = vec![String::new()];
        for _ in 0..limits::HDF5_DEPTH {
            let (mut found, mut deeper) = (Vec::new(), Vec::new());
            for group in level.iter().take(limits::HDF5_MEMBERS) {
                found.extend(recognise(group)?);
                let names = self.members(group)?.0.into_iter().take(limits::HDF5_MEMBERS);
                deeper.extend(names.map(|name| format!("{group}{name}/")));
            }
            if !found.is_empty() {
                return Ok(found);
            }
            level = deeper;
        }
        Ok(Vec::new())
    }

    /// A group's attributes.
    pub fn attributes(&self, group: &str) -> Parsed<Value> {
        Ok(attribute_tree(self.group(group).and_then(|group| group.attributes()).map_err(damaged)?))
    }

    fn group(&self, path: &str) -> Result<Group, Error> {
        if path.is_empty() { self.0.root_group() } else { self.0.group(path.trim_end_matches('/')) }
    }
}

impl Tree for Hdf5 {
    /// A small dataset, or the small datasets of a group.
    fn stored(&self, path: &str) -> Parsed<Value> {
        if let Some(dataset) = self.dataset(path)? {
            return dataset.value();
        }
        let names = self.members(path)?.1.into_iter().take(limits::HDF5_MEMBERS);
        let entries = names.map(|name| Ok((name.clone(), self.require(&format!("{path}/{name}"))?.value()?)));
        let entries: Map<_, _> = entries.collect::<Parsed<_>>()?;
        Ok(if entries.is_empty() { Value::Null } else { entries.into() })
    }
}

/// The attributes that are one number, or strings.
fn attribute_tree(attributes: Vec<Attribute>) -> Value {
    let value = |attribute: &Attribute| match attribute.read_as_f64() {
        Ok(number) => number.into(),
        Err(_) => attribute
            .read_strings()
            .map(Value::from)
            .or(attribute.read_string().map(Value::from))
            .unwrap_or_default(),
    };
    attributes.iter().map(|attribute| (attribute.name.clone(), value(attribute))).collect()
}

/// An array in a file.
pub(super) struct Dataset(hdf5_reader::Dataset, Budget);

impl Dataset {
    /// Whether it has one axis.
    pub fn is_list(&self) -> bool {
        self.0.ndim() == 1
    }

    /// The length of its first axis.
    pub fn len(&self) -> usize {
        self.0.shape().first().map_or(0, |&length| usize::try_from(length).unwrap_or(usize::MAX))
    }

    /// A numerical attribute.
    pub fn attribute(&self, name: &str) -> Option<f64> {
        self.0.attribute(name).and_then(|attribute| attribute.read_as_f64()).ok()
    }

    pub fn attributes(&self) -> Value {
        attribute_tree(self.0.attributes())
    }

    /// Its strings or numbers as one list; null if it is large, or of another kind.
    fn value(&self) -> Parsed<Value> {
        if !is_real(self.0.dtype()) {
            return Ok(self.strings().into());
        } else if !self.0.num_elements().is_ok_and(|count| count <= 64) {
            return Ok(Value::Null);
        }
        Ok(self.0.read_array::<Real>().map_err(damaged)?.iter().map(|&Real(number)| number).collect())
    }

    fn expect(&self, holds: bool, kind: &str) -> Parsed<()> {
        if holds { Ok(()) } else { Err(format!("the dataset {} is not {kind}", self.0.name())) }
    }

    fn rows<T: H5Type>(&self, range: Range<usize>) -> Parsed<Vec<T>> {
        let (start, end) = (range.start as u64, range.end as u64);
        let selection = SliceInfo { selections: vec![SliceInfoElem::Slice { start, end, step: 1 }] };
        let (rows, _) = self.0.read_slice(&selection).map_err(damaged)?.into_raw_vec_and_offset();
        self.expect(rows.len() == range.len(), "as long as it says").map(|()| rows)
    }

    /// Part of a list of numbers.
    pub fn slice(&self, range: Range<usize>) -> Parsed<Vec<f64>> {
        self.expect(self.is_list() && is_real(self.0.dtype()), "a list of real numbers")?;
        // The reader copies floats in bulk, which long strain needs.
        Ok(match self.0.dtype() {
            Datatype::FloatingPoint { size: 8, .. } => self.rows(range)?,
            Datatype::FloatingPoint { size: 4, .. } => {
                self.rows::<f32>(range)?.into_iter().map(f64::from).collect()
            }
            _ => self.rows(range)?.into_iter().map(|Real(number)| number).collect(),
        })
    }

    /// All of one, to be kept.
    pub fn whole(&self) -> Parsed<Vec<f64>> {
        self.1.spend(self.len(), self.0.name())?;
        self.slice(0..self.len())
    }

    /// The rows of an array of `N` columns.
    pub fn matrix<const N: usize>(&self) -> Parsed<Vec<[f64; N]>> {
        let fits = matches!(self.0.shape(), [_, width] if *width == N as u64)
            && self.len() <= limits::SERIES
            && is_real(self.0.dtype());
        self.expect(fits, &format!("{N} columns of numbers"))?;
        self.1.spend(N * self.len(), self.0.name())?;
        let (numbers, _) = self.0.read_array::<Real>().map_err(damaged)?.into_raw_vec_and_offset();
        Ok(numbers.chunks_exact(N).map(|row| std::array::from_fn(|column| row[column].0)).collect())
    }

    /// The `wanted` numerical fields of a table of records.
    pub fn fields(&self, wanted: impl Fn(&str) -> bool) -> Parsed<Vec<(String, Vec<f64>)>> {
        let (size, fields) = match self.0.dtype() {
            Datatype::Compound { size, fields } => (*size as usize, fields.as_slice()),
            _ => (0, [].as_slice()),
        };
        self.expect(self.is_list() && (1..=BLOCK_BYTES).contains(&size), "a table with named columns")?;
        let fields = fields.iter().filter(|field| wanted(&field.name) && is_real(&field.datatype));
        let mut columns: Vec<_> = fields.map(|field| (field, Vec::new())).collect();
        self.1.spend(self.len().saturating_mul(columns.len()), self.0.name())?;
        columns.iter_mut().for_each(|(_, values)| values.reserve_exact(self.len()));
        for start in (0..self.len()).step_by(BLOCK_BYTES / size) {
            for Record(bytes) in self.rows(start..self.len().min(start + BLOCK_BYTES / size))? {
                for (field, values) in &mut columns {
                    let bytes = bytes.get(field.byte_offset as usize..).unwrap_or_default();
                    values.push(Real::from_bytes(bytes, &field.datatype).map_err(damaged)?.0);
                }
            }
        }
        Ok(columns.into_iter().map(|(field, values)| (field.name.clone(), values)).collect())
    }

    /// What a `test` says of each in a list of short strings.
    pub fn each_string(&self, test: impl Fn(&str) -> bool) -> Parsed<Vec<bool>> {
        let bytes = self.0.raw_byte_len().map_err(damaged)?;
        self.expect(self.is_list() && bytes <= limits::HDF5_BYTES, "a list of short strings")?;
        // A string takes the room of some eight numbers while it is read.
        self.1.spend(self.len().saturating_mul(8), self.0.name())?;
        Ok(self.0.read_strings().map_err(damaged)?.iter().map(|string| test(string.trim())).collect())
    }

    /// The strings of a dataset of metadata.
    pub fn strings(&self) -> Option<Vec<String>> {
        self.0.raw_byte_len().ok().filter(|&bytes| bytes <= limits::METADATA_BYTES && self.len() <= 64)?;
        self.0.read_strings().ok()
    }
}

/// Any float or integer, or h5py's enumeration for a boolean.
#[derive(Clone, Copy)]
struct Real(f64);

fn is_real(datatype: &Datatype) -> bool {
    Real::from_bytes(&[0; 8], datatype).is_ok()
}

impl H5Type for Real {
    fn hdf5_type() -> Datatype {
        f64::hdf5_type()
    }

    fn from_bytes(bytes: &[u8], datatype: &Datatype) -> Result<Self, Error> {
        let bits = |size: u8, order: ByteOrder| {
            let bytes =
                bytes.get(..size.into()).ok_or_else(|| Error::InvalidData("a number is cut short".into()))?;
            let push = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
            Ok::<_, Error>(if order == ByteOrder::BigEndian {
                bytes.iter().fold(0, push)
            } else {
                bytes.iter().rfold(0, push)
            })
        };
        Ok(Self(match *datatype {
            Datatype::FloatingPoint { size: 8, byte_order } => f64::from_bits(bits(8, byte_order)?),
            Datatype::FloatingPoint { size: 4, byte_order } => {
                f32::from_bits(bits(4, byte_order)? as u32).into()
            }
            Datatype::FixedPoint { size: size @ 1..=8, signed, byte_order } => {
                let (bits, unused) = (bits(size, byte_order)?, 64 - 8 * size);
                if signed { ((bits << unused) as i64 >> unused) as f64 } else { bits as f64 }
            }
            Datatype::Enum { ref base, .. } => return Self::from_bytes(bytes, base),
            _ => return Err(Error::InvalidData("not a real number".into())),
        }))
    }

    fn element_size(datatype: &Datatype) -> usize {
        dtype_element_size(datatype).unwrap_or(8)
    }
}

/// The bytes of one row of a table.
#[derive(Clone)]
struct Record(Vec<u8>);

impl H5Type for Record {
    fn hdf5_type() -> Datatype {
        Datatype::Compound { size: 0, fields: Vec::new() }
    }

    fn from_bytes(bytes: &[u8], _: &Datatype) -> Result<Self, Error> {
        Ok(Self(bytes.to_vec()))
    }

    fn element_size(datatype: &Datatype) -> usize {
        Real::element_size(datatype)
    }
}
