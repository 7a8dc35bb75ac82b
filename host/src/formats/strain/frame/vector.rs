//! A frame's `FrVect`: where its samples lie, and their compressions (LIGO-T970130, appendices B and C).

use std::io::{self, BufReader, Read};
use std::ops::Range;

use crc::{CRC_32_CKSUM, Crc, Table};
use flate2::bufread::ZlibDecoder;
use ruzstd::decoding::StreamingDecoder;

use super::Fields;
use crate::formats::input::unreadable;
use crate::formats::{Parsed, limits};

/// Of the format. Version 9 has other codes for the compressions, and can mark samples as invalid.
#[derive(Clone, Copy)]
pub(super) enum Version {
    Eight,
    Nine,
}

/// How a list of whole numbers is packed.
#[derive(Clone, Copy)]
enum Packing {
    Raw,
    Gzip,
    Zstd,
    ZeroSuppressed,
}

/// A list in the file.
struct Stored {
    /// The code of its compression.
    code: u16,
    version: Version,
    place: Range<u64>,
}

impl Stored {
    /// Gives `take` the bits of each of the first `count` numbers of a `width` in bytes.
    fn unpack(
        &self,
        fields: &mut Fields,
        width: usize,
        count: usize,
        mut take: impl FnMut(usize, u64),
    ) -> Parsed<()> {
        use Version::{Eight, Nine};
        // The highest bit of each code says that the numbers are little-endian.
        let (packing, differenced) = match (self.version, self.code, width) {
            (Eight, 0x100, _) | (Nine, 0x8000, _) | (Nine, 0, 1) => (Packing::Raw, false),
            (Eight, 0x101, _) | (Nine, 0x8002, _) => (Packing::Gzip, false),
            (Eight, 0x103, _) | (Nine, 0x8004, _) => (Packing::Gzip, true),
            (Nine, 0x8008, _) => (Packing::Zstd, false),
            (Nine, 0x8010, _) => (Packing::Zstd, true),
            (Eight, 0x105, 2) | (Eight, 0x108, 4) | (Eight, 0x10A, 8) | (Nine, 0x8001, _) => {
                (Packing::ZeroSuppressed, true)
            }
            _ => return Err(format!("the compression of code {} is not read", self.code)),
        };
        fields.go_to(self.place.start)?;
        let stored = (&mut fields.0).take(self.place.end - self.place.start);
        let mut words: Box<dyn Words> = match packing {
            Packing::Raw => Box::new(Plain(stored)),
            Packing::Gzip => Box::new(Plain(BufReader::new(ZlibDecoder::new(stored)))),
            Packing::Zstd => {
                let decoder =
                    StreamingDecoder::new(stored).map_err(|cause| unreadable(io::Error::other(cause)))?;
                Box::new(Plain(BufReader::new(decoder)))
            }
            Packing::ZeroSuppressed => Box::new(ZeroSuppressed::new(stored).map_err(unreadable)?),
        };
        let mut word = 0u64;
        for index in 0..count {
            let next = words.next(width).map_err(unreadable)?;
            word = if differenced { word.wrapping_add(next) } else { next };
            take(index, word);
        }
        Ok(())
    }
}

/// How a sample's bits are to be read.
#[derive(Clone, Copy)]
enum Kind {
    Float,
    Signed,
    Unsigned,
}

/// A list of real numbers, evenly spaced in time.
pub(in crate::formats::strain) struct Vector {
    pub length: usize,
    /// In seconds.
    pub spacing: f64,
    /// Of its first sample from its channel's start, in seconds.
    pub offset: f64,
    kind: Kind,
    /// The bytes of one sample.
    width: usize,
    /// A sample stands for the first of these, plus the second times its number.
    pub(super) calibration: [f64; 2],
    /// Its whole structure in the file, if that has a checksum.
    checked: Option<Range<u64>>,
    data: Stored,
    /// A byte for each of so many equal blocks of the samples, which is zero if they are valid.
    validity: Option<(usize, Stored)>,
}

impl Vector {
    #[cfg(test)]
    pub(super) const fn compression(&self) -> u16 {
        self.data.code
    }

    /// Reads all but the samples of the structure at a `place`. `None` if it is no such list.
    pub(super) fn locate(
        fields: &mut Fields,
        place: Range<u64>,
        has_checksum: bool,
        version: Version,
    ) -> Parsed<Option<Self>> {
        fields.string()?;
        let (compression, code, length, bytes) = (fields.u16()?, fields.u16()?, fields.u64()?, fields.u64()?);
        let stored = |fields: &mut Fields, code: u16, bytes: u64| {
            let start = fields.position()?;
            let end = start.checked_add(bytes).filter(|&end| end < place.end);
            let end = end.ok_or_else(|| format!("byte {}: the frame file is damaged", place.start))?;
            fields.go_to(end).map(|()| Stored { code, version, place: start..end })
        };
        let data = stored(fields, compression, bytes)?;
        let (kind, width) = match code {
            2 => (Kind::Float, 8),
            3 => (Kind::Float, 4),
            1 => (Kind::Signed, 2),
            4 => (Kind::Signed, 4),
            5 => (Kind::Signed, 8),
            9 => (Kind::Unsigned, 2),
            10 => (Kind::Unsigned, 4),
            11 => (Kind::Unsigned, 8),
            _ => return Ok(None),
        };
        if fields.u32()? != 1 {
            return Ok(None);
        } else if length > limits::FRAME_SAMPLES {
            return Err(format!("a vector has more samples than the limit of {}", limits::FRAME_SAMPLES));
        }
        let (_length, spacing, offset) = (fields.u64()?, fields.f64()?, fields.f64()?);
        let mut validity = None;
        if let Version::Nine = version {
            let _units = (fields.string()?, fields.string()?);
            let (blocks, code, bytes) = (fields.u64()?, fields.u16()?, fields.u64()?);
            validity = (blocks > 0).then_some((blocks.min(length) as usize, stored(fields, code, bytes)?));
        }
        let (length, checked) = (length as usize, has_checksum.then_some(place));
        let is_timed = spacing > 0.0 && (spacing + offset).is_finite();
        Ok(is_timed.then_some(Self {
            length,
            spacing,
            offset,
            kind,
            width,
            calibration: [0.0, 1.0],
            checked,
            data,
            validity,
        }))
    }

    /// The samples in a range. They are decompressed from the first, and only these are kept. Invalid ones are NaN.
    pub(super) fn read(&self, fields: &mut Fields, range: Range<usize>) -> Parsed<Vec<f64>> {
        self.checked.iter().try_for_each(|place| verify(fields, place))?;
        let (mut samples, unused) = (Vec::with_capacity(range.len()), 64 - 8 * self.width);
        let [bias, slope] = self.calibration;
        self.data.unpack(fields, self.width, range.end, |index, word| {
            let number = match (self.kind, self.width) {
                (Kind::Float, 8) => f64::from_bits(word),
                (Kind::Float, _) => f32::from_bits(word as u32).into(),
                (Kind::Signed, _) => ((word << unused) as i64 >> unused) as f64,
                (Kind::Unsigned, _) => (word << unused >> unused) as f64,
            };
            samples.extend((index >= range.start).then_some(bias + slope * number));
        })?;
        if let Some((blocks, flags)) = &self.validity {
            flags.unpack(fields, 1, *blocks, |block, flag| {
                let ends = [block, block + 1].map(|edge| edge * self.length / blocks);
                let [first, last] = ends.map(|end| end.clamp(range.start, range.end) - range.start);
                if flag as u8 != 0 {
                    samples[first..last].fill(f64::NAN);
                }
            })?;
        }
        Ok(samples)
    }
}

/// Checks the structure at a `place` against its last four bytes, which are the POSIX `cksum` of the rest.
pub(super) fn verify(fields: &mut Fields, place: &Range<u64>) -> Parsed<()> {
    static CKSUM: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&CRC_32_CKSUM);
    let (mut digest, length, mut buffer) = (CKSUM.digest(), place.end - place.start - 4, [0; 4096]);
    fields.go_to(place.start)?;
    let mut structure = (&mut fields.0).take(length);
    while let count @ 1.. = structure.read(&mut buffer).map_err(unreadable)? {
        digest.update(&buffer[..count]);
    }
    digest.update(&length.to_le_bytes()[..8 - length.leading_zeros() as usize / 8]);
    if fields.u32()? == digest.finalize() {
        Ok(())
    } else {
        Err(format!("byte {}: the frame file is damaged: a checksum is wrong", place.start))
    }
}

/// A stream of whole numbers: the samples' bits, or their differences.
trait Words {
    /// The next, for samples of this `width` in bytes.
    fn next(&mut self, width: usize) -> io::Result<u64>;
}

struct Plain<R>(R);

impl<R: Read> Words for Plain<R> {
    fn next(&mut self, width: usize) -> io::Result<u64> {
        let mut bytes = [0; 8];
        self.0.read_exact(&mut bytes[..width]).map(|()| u64::from_le_bytes(bytes))
    }
}

/// Differences in blocks. Each block says how many bits its differences take, and none if all are zero.
struct ZeroSuppressed<R> {
    stream: R,
    /// The bits that have been read and not used, the next one lowest, and their number.
    held: (u128, u32),
    block: u64,
    /// What is left of the current block, and the bits of each of its differences.
    left: u64,
    bits: u32,
}

impl<R: Read> ZeroSuppressed<R> {
    fn new(stream: R) -> io::Result<Self> {
        let mut words = Self { stream, held: (0, 0), block: 0, left: 0, bits: 0 };
        words.block = words.take(16)?.max(1);
        Ok(words)
    }

    fn take(&mut self, count: u32) -> io::Result<u64> {
        let (mut bits, mut held) = self.held;
        while held < count {
            let mut byte = [0];
            self.stream.read_exact(&mut byte)?;
            (bits, held) = (bits | u128::from(byte[0]) << held, held + 8);
        }
        self.held = (bits >> count, held - count);
        Ok((bits & ((1 << count) - 1)) as u64)
    }
}

impl<R: Read> Words for ZeroSuppressed<R> {
    fn next(&mut self, width: usize) -> io::Result<u64> {
        if self.left == 0 {
            (self.left, self.bits) = (self.block, self.take((8 * width).ilog2())? as u32 + 1);
        }
        self.left -= 1;
        // A difference is stored with 2^(bits − 1) − 1 added, which makes it positive.
        Ok(if self.bits == 1 { 0 } else { self.take(self.bits)?.wrapping_sub((1 << (self.bits - 1)) - 1) })
    }
}
