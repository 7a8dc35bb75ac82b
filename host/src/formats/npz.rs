//! NumPy's `.npz`: a zip archive of arrays, each a Python dictionary of its type and shape, and then its bytes.

use std::io::Read;
use std::path::Path;

use flate2::bufread::DeflateDecoder;
use rawzip::{CompressionMethod, ZipArchive, ZipSliceArchive};

use super::input::{open, unreadable};
use super::tree::entries;
use super::{Parsed, excerpt, limits};

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("the zip archive is damaged or cut short: {cause}")
}

/// All of a stream, if it is within the limit.
fn read_all(stream: impl Read) -> Parsed<Vec<u8>> {
    let mut bytes = Vec::new();
    stream.take(limits::NPZ_BYTES as u64).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() < limits::NPZ_BYTES {
        Ok(bytes)
    } else {
        Err(format!("it is larger than the limit of {} MiB", limits::NPZ_BYTES >> 20))
    }
}

/// An open archive.
pub(super) struct Npz(ZipSliceArchive<Vec<u8>>);

impl Npz {
    pub fn open(path: &Path) -> Parsed<Self> {
        ZipArchive::from_slice(read_all(open(path)?)?).map(Self).map_err(damaged)
    }

    /// The array of this name, if there is one.
    pub fn get(&self, name: &str) -> Parsed<Option<Array>> {
        let (mut listing, file) = (self.0.entries(), format!("{name}.npy"));
        while let Some(record) = listing.next_entry().map_err(damaged)? {
            if record.file_path().as_ref() != file.as_bytes() {
                continue;
            }
            let entry = self.0.get_entry(record.wayfinder()).map_err(damaged)?;
            let bytes = match record.compression_method() {
                CompressionMethod::STORE => read_all(entry.verifying_reader(entry.data())),
                CompressionMethod::DEFLATE => {
                    read_all(entry.verifying_reader(DeflateDecoder::new(entry.data())))
                }
                _ => Err("it is compressed in a way that NumPy does not use".into()),
            };
            return bytes
                .and_then(Array::parse)
                .map(Some)
                .map_err(|cause| format!("the array {name}: {cause}"));
        }
        Ok(None)
    }
}

/// One array, of little-endian floats, complex numbers or strings.
pub(super) struct Array {
    pub shape: Vec<usize>,
    /// NumPy's letter for the type.
    kind: char,
    /// The bytes of one element.
    width: usize,
    /// Whether the first index runs fastest.
    fortran_order: bool,
    bytes: Vec<u8>,
}

impl Array {
    fn parse(mut bytes: Vec<u8>) -> Parsed<Self> {
        let header = match bytes.strip_prefix(b"\x93NUMPY") {
            Some(&[1, _, a, b, ..]) => 10..10 + usize::from(u16::from_le_bytes([a, b])),
            Some(&[2 | 3, _, a, b, c, d, ..]) => 12..12 + u32::from_le_bytes([a, b, c, d]) as usize,
            _ => return Err("it is not in NumPy's format".into()),
        };
        let text = String::from_utf8_lossy(bytes.get(header.clone()).ok_or("it is cut short")?);
        let fields = entries(&text.as_ref().into());
        let field =
            |name: &str| fields.iter().find(|(key, _)| key == name).and_then(|(_, value)| value.as_str());
        let descr = field("descr").unwrap_or_default();
        let (kind, width) = match descr.split_at_checked(2).map(|(kind, size)| (kind, size.parse::<u16>())) {
            Some(("<f", Ok(size @ (4 | 8)))) => ('f', size.into()),
            Some(("<i", Ok(size @ (4 | 8)))) => ('i', size.into()),
            Some(("<c", Ok(size @ (8 | 16)))) => ('c', size.into()),
            Some(("<U", Ok(letters @ 1..))) => ('U', 4 * usize::from(letters)),
            _ => return Err(format!("the type {} is not read", excerpt(descr))),
        };
        let lengths = field("shape").unwrap_or_default().split(|c: char| !c.is_ascii_digit());
        let shape: Vec<usize> = lengths.filter_map(|length| length.parse().ok()).collect();
        let fortran_order = field("fortran_order") == Some("True");
        bytes.drain(..header.end);
        if shape.iter().try_fold(width, |size: usize, &length| size.checked_mul(length)) != Some(bytes.len())
        {
            return Err("it is not as long as its shape says".into());
        }
        Ok(Self { shape, kind, width, fortran_order, bytes })
    }

    /// All its numbers in the order in which they are stored, the two parts of a complex one in turn.
    pub fn numbers(&self) -> Vec<f64> {
        let size = if self.kind == 'c' { self.width / 2 } else { self.width };
        let number = |bytes: &[u8]| {
            let bits = bytes.iter().rfold(0, |bits, &byte| bits << 8 | u64::from(byte));
            match (self.kind, size) {
                ('U', _) => None,
                ('i', 4) => Some((bits as i32).into()),
                ('i', _) => Some(bits as i64 as f64),
                (_, 4) => Some(f32::from_bits(bits as u32).into()),
                _ => Some(f64::from_bits(bits)),
            }
        };
        self.bytes.chunks_exact(size).filter_map(number).collect()
    }

    /// The numbers of one row of a table of this `shape`, if it is one and each element has so many `parts`.
    pub fn row(&self, row: usize, shape: [usize; 2], parts: usize) -> Option<Vec<f64>> {
        let numbers = self.numbers();
        let (first, step) = if self.fortran_order { (row, shape[0]) } else { (row * shape[1], 1) };
        let elements = numbers.chunks_exact(parts).skip(first).step_by(step).take(shape[1]);
        let fits = self.shape == shape && numbers.len() == shape[0] * shape[1] * parts;
        fits.then(|| elements.flatten().copied().collect())
    }

    /// Its strings; none if it holds numbers.
    pub fn strings(&self) -> Vec<String> {
        let letter =
            |bytes: &[u8]| char::from_u32(u32::from_le_bytes(bytes.try_into().ok()?)).filter(|&c| c != '\0');
        let elements = self.bytes.chunks_exact(self.width).filter(|_| self.kind == 'U');
        elements.map(|element| element.chunks_exact(4).filter_map(letter).collect()).collect()
    }
}
