//! The structures of a `.gwf` frame file, in versions 8 and 9 of the format (LIGO-T970130).
//!
//! A file is a row of structures, each headed by its length, its class and its number. The first of a class is
//! preceded by one that names the class. A frame starts with `FrameH`, which has its time. Each of its channels then
//! has a structure that points to the `FrVect` with its samples.

#[cfg(test)]
mod tests;
mod vector;

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::path::Path;

pub(super) use self::vector::Vector;
use self::vector::Version;
use crate::formats::input::{open, unreadable};
use crate::formats::{Parsed, limits};

const FILE_HEADER_BYTES: u64 = 40;
const STRUCTURE_HEADER_BYTES: u64 = 14;
/// The class of the structures that name a class.
const DICTIONARY: u8 = 1;

/// Reads little-endian fields.
struct Fields(BufReader<File>);

impl Fields {
    fn bytes<const N: usize>(&mut self) -> Parsed<[u8; N]> {
        let mut bytes = [0; N];
        self.0.read_exact(&mut bytes).map(|()| bytes).map_err(unreadable)
    }

    fn u16(&mut self) -> Parsed<u16> {
        self.bytes().map(u16::from_le_bytes)
    }

    fn u32(&mut self) -> Parsed<u32> {
        self.bytes().map(u32::from_le_bytes)
    }

    fn u64(&mut self) -> Parsed<u64> {
        self.bytes().map(u64::from_le_bytes)
    }

    fn f64(&mut self) -> Parsed<f64> {
        self.bytes().map(f64::from_le_bytes)
    }

    fn string(&mut self) -> Parsed<String> {
        let mut bytes = vec![0; self.u16()?.into()];
        self.0.read_exact(&mut bytes).map_err(unreadable)?;
        Ok(String::from_utf8_lossy(&bytes).trim_end_matches('\0').into())
    }

    fn skip(&mut self, bytes: u32) -> Parsed<()> {
        self.0.seek_relative(bytes.into()).map_err(unreadable)
    }

    fn position(&mut self) -> Parsed<u64> {
        self.0.stream_position().map_err(unreadable)
    }

    fn go_to(&mut self, position: u64) -> Parsed<()> {
        self.0.seek(SeekFrom::Start(position)).map(drop).map_err(unreadable)
    }
}

/// One channel in one frame.
pub(super) struct Piece {
    pub channel: String,
    /// The GPS time of its first sample.
    pub start: f64,
    pub vector: Vector,
}

/// An open file.
pub(super) struct Frames(Fields, Version);

/// What has been read of the current frame.
#[derive(Default)]
struct Frame {
    /// In GPS seconds.
    start: f64,
    channels: Vec<Channel>,
    vectors: HashMap<u32, Vector>,
}

/// A time series of the current frame.
struct Channel {
    name: String,
    /// From the frame's time, in seconds.
    offset: f64,
    /// A converter's bias and slope.
    calibration: [f64; 2],
    /// The number of its vector.
    vector: u32,
}

impl Frames {
    pub fn open(path: &Path) -> Parsed<Self> {
        let mut fields = Fields(BufReader::new(open(path)?));
        let header: [u8; FILE_HEADER_BYTES as usize] = fields.bytes()?;
        let advice = "convert it to HDF5 with gwpy: TimeSeries.read(FILE, CHANNEL).write(\"FILE.hdf5\")";
        match (header[5], [header[12], header[13]]) {
            (8, [0x34, 0x12]) => Ok(Self(fields, Version::Eight)),
            (9, [0x34, 0x12]) => Ok(Self(fields, Version::Nine)),
            (8 | 9, _) => Err(format!("this frame file is not little-endian; {advice}")),
            (version, _) => {
                Err(format!("this frame file is of version {version}, and only 8 and 9 are read; {advice}"))
            }
        }
    }

    /// Every time series of every frame, without its samples.
    pub fn pieces(&mut self) -> Parsed<Vec<Piece>> {
        let (mut classes, mut frame, mut pieces) = (HashMap::new(), Frame::default(), Vec::new());
        let mut start = FILE_HEADER_BYTES;
        loop {
            self.0.go_to(start)?;
            let (length, [checksum, class], number) = (self.0.u64()?, self.0.bytes()?, self.0.u32()?);
            let end =
                start.checked_add(length).filter(|_| length > STRUCTURE_HEADER_BYTES + 4 && length < 1 << 40);
            let place = start..end.ok_or_else(|| format!("byte {start}: the frame file is damaged"))?;
            let name = classes.get(&u16::from(class)).map_or("", String::as_str);
            let is_timed = matches!(name, "FrameH" | "FrProcData" | "FrSimData" | "FrAdcData");
            match name {
                _ if class == DICTIONARY => {
                    let name = self.0.string()?;
                    classes.insert(self.0.u16()? & 0xFF, name);
                }
                "FrameH" => frame = Frame { start: self.frame_time()?, ..Frame::default() },
                "FrProcData" | "FrSimData" | "FrAdcData" => frame.channels.extend(self.channel(name)?),
                "FrVect" => frame.vectors.extend(
                    Vector::locate(&mut self.0, place.clone(), checksum != 0, self.1)?
                        .map(|vector| (number, vector)),
                ),
                "FrEndOfFrame" => {
                    for Channel { name, offset, calibration, vector } in std::mem::take(&mut frame.channels) {
                        let Some(mut vector) = frame.vectors.remove(&vector) else { continue };
                        vector.calibration = calibration;
                        pieces.push(Piece {
                            channel: name,
                            start: frame.start + (offset + vector.offset),
                            vector,
                        });
                    }
                }
                "FrEndOfFile" => return Ok(pieces),
                _ => {}
            }
            if is_timed && checksum != 0 {
                vector::verify(&mut self.0, &place)?;
            }
            if pieces.len() + frame.channels.len().max(frame.vectors.len()) > limits::FRAME_VECTORS {
                return Err(format!("more vectors than the limit of {}", limits::FRAME_VECTORS));
            }
            start = place.end;
        }
    }

    /// Some of a vector's samples.
    pub fn read(&mut self, vector: &Vector, range: std::ops::Range<usize>) -> Parsed<Vec<f64>> {
        vector.read(&mut self.0, range)
    }

    fn frame_time(&mut self) -> Parsed<f64> {
        self.0.string()?;
        // The run, the frame's number and its quality.
        self.0.skip(12)?;
        Ok(f64::from(self.0.u32()?) + 1e-9 * f64::from(self.0.u32()?))
    }

    /// `None` unless it is a time series.
    fn channel(&mut self, class: &str) -> Parsed<Option<Channel>> {
        let (fields, mut is_series, mut calibration) = (&mut self.0, true, [0.0, 1.0]);
        let (name, _comment) = (fields.string()?, fields.string()?);
        let offset;
        if class == "FrProcData" {
            // The types above 1 are spectra and other products.
            is_series = fields.u16()? <= 1;
            fields.skip(2)?;
            offset = fields.f64()?;
            // The ranges of time and frequency, and the heterodyne.
            fields.skip(36)?;
            let parameters = fields.u16()?;
            fields.skip(8 * u32::from(parameters))?;
            (0..parameters).try_for_each(|_| fields.string().map(drop))?;
        } else {
            let is_adc = class == "FrAdcData";
            if is_adc {
                // The converter's numbers come before its scale, and its units after.
                fields.skip(12)?;
                let [bias, slope] =
                    [fields.u32()?, fields.u32()?].map(|bits| f64::from(f32::from_bits(bits)));
                // Some writers leave the slope unset.
                calibration = [bias, if slope == 0.0 { 1.0 } else { slope }];
                fields.string()?;
            }
            let _rate = fields.f64()?;
            offset = fields.f64()?;
            // The heterodyne, and a converter's flag of validity.
            fields.skip(if is_adc { 14 } else { 12 })?;
        }
        let (class, vector) = (fields.u16()?, fields.u32()?);
        Ok((is_series && class != 0).then_some(Channel { name, offset, calibration, vector }))
    }
}
