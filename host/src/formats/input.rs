//! Opens a file by what it holds, and turns text, however it was saved, into UTF-8.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek, SeekFrom};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;
use sha2::{Digest, Sha256};

use super::{Parsed, limits};
use crate::data::{Error, InputFile, Result};

const BUFFER_BYTES: usize = 1 << 16;
const HDF5_SIGNATURE: &[u8; 8] = b"\x89HDF\r\n\x1A\n";

/// The first bytes of files that users may have and lensfold cannot read, and what to do about each.
const UNREADABLE: &[(&[u8], &str)] = &[
    (b"\xD0\xCF\x11\xE0", "this is a spreadsheet; save it as CSV"),
    (b"\x93NUMPY", "this is a NumPy array; save it as text with numpy.savetxt"),
    (b"\x80\x04\x95", "this is a Python pickle; save it as JSON or HDF5"),
    (b"\x80\x05\x95", "this is a Python pickle; save it as JSON or HDF5"),
    (b"\xFD7zXZ", "this is compressed with xz; unpack it, or use gzip"),
    (b"BZh9", "this is compressed with bzip2; unpack it, or use gzip"),
    (b"version https://git-lfs", "this is a Git LFS pointer; fetch the data with `git lfs pull`"),
];

/// What a file holds.
pub(super) enum Input {
    Hdf5,
    /// A `.gwf` file.
    Frames,
    /// Such as a `.npz` file.
    Zip,
    Text(Text),
}

impl Input {
    /// Why it will not do where something else is `needed`.
    pub fn unfit(&self, needed: &str) -> String {
        match self {
            Self::Hdf5 => format!("this is HDF5, where {needed} is needed"),
            Self::Frames => format!("this is a .gwf file of strain, where {needed} is needed"),
            Self::Zip => format!(
                "this is a zip archive or a spreadsheet, where {needed} is needed; unpack it, or save it as CSV"
            ),
            Self::Text(_) => format!("this is text, where {needed} is needed"),
        }
    }

    pub fn open(path: &Path) -> Parsed<Self> {
        let mut file = open(path)?;
        let size = file.metadata().map_or(0, |metadata| metadata.len());
        if has_user_block(&mut file, size).map_err(unreadable)? {
            return Ok(Self::Hdf5);
        }
        let (mut head, mut stream) = peek(Box::new(BufReader::with_capacity(BUFFER_BYTES, file)))?;
        let compressed = head.starts_with(b"\x1F\x8B");
        if compressed {
            (head, stream) = peek(Box::new(BufReader::new(MultiGzDecoder::new(stream))))?;
        }
        let binary =
            [(&HDF5_SIGNATURE[..], Self::Hdf5), (b"IGWD\0", Self::Frames), (b"PK\x03\x04", Self::Zip)];
        if let Some((_, input)) = binary.into_iter().find(|(magic, _)| head.starts_with(magic)) {
            return if compressed { Err("this binary file is gzipped; gunzip it".into()) } else { Ok(input) };
        }
        if let Some((_, advice)) = UNREADABLE.iter().find(|(magic, _)| head.starts_with(magic)) {
            return Err((*advice).into());
        }
        // Without a byte-order mark, the zeros of the first character, which is ASCII, give the encoding.
        let (mark, width, big_endian) = match head[..] {
            [] => return Err("the file is empty".into()),
            [0xEF, 0xBB, 0xBF, ..] => (3, 1, false),
            [0xFF, 0xFE, 0, 0, ..] => (4, 4, false),
            [0, 0, 0xFE, 0xFF, ..] => (4, 4, true),
            [0xFF, 0xFE, ..] => (2, 2, false),
            [0xFE, 0xFF, ..] => (2, 2, true),
            [1..=0x7F, 0, 1..=0x7F, 0, ..] => (0, 2, false),
            [0, 1..=0x7F, 0, 1..=0x7F, ..] => (0, 2, true),
            _ if head.contains(&0) => {
                return Err("this is neither text nor a binary format that lensfold reads".into());
            }
            _ => (0, 1, false),
        };
        stream.consume(mark);
        if width > 1 {
            stream = Box::new(BufReader::new(WideText { stream, width, big_endian }));
        }
        Ok(Self::Text(Text {
            stream,
            size: size / width as u64,
            line_number: 0,
            bytes: 0,
            after_return: false,
        }))
    }
}

pub(super) fn open(path: &Path) -> Parsed<File> {
    File::open(path).map_err(|cause| format!("cannot be opened: {cause}"))
}

/// Whether HDF5 begins after a user block, which is 512 bytes times a power of two. The file is left at its start.
fn has_user_block(file: &mut File, size: u64) -> io::Result<bool> {
    let mut signature = [0; 8];
    for offset in (9..63).map(|power| 1 << power).take_while(|offset| offset + 8 <= size) {
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(&mut signature)?;
        file.rewind()?;
        if signature == *HDF5_SIGNATURE {
            return Ok(true);
        }
    }
    Ok(false)
}

/// A stream's first bytes, and the whole stream again.
fn peek(mut stream: Box<dyn BufRead>) -> Parsed<(Vec<u8>, Box<dyn BufRead>)> {
    let mut head = Vec::new();
    stream.by_ref().take(32).read_to_end(&mut head).map_err(unreadable)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

pub(super) fn unreadable(cause: io::Error) -> String {
    match cause.kind() {
        io::ErrorKind::UnexpectedEof => "the file is cut short".into(),
        _ => format!("cannot be read: {cause}"),
    }
}

/// UTF-16 or UTF-32, read as UTF-8.
struct WideText {
    stream: Box<dyn BufRead>,
    width: usize,
    big_endian: bool,
}

impl WideText {
    fn code_unit(&mut self) -> io::Result<u32> {
        let mut bytes = [0; 4];
        self.stream.read_exact(&mut bytes[..self.width])?;
        if self.big_endian {
            bytes[..self.width].reverse();
        }
        Ok(u32::from_le_bytes(bytes))
    }
}

impl Read for WideText {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while out.len() - filled >= 4 && !self.stream.fill_buf()?.is_empty() {
            let unit = self.code_unit()?;
            let character = match char::from_u32(unit) {
                None if self.width == 2 => {
                    char::decode_utf16([unit as u16, self.code_unit()? as u16]).next().and_then(Result::ok)
                }
                character => character,
            };
            filled += character.unwrap_or(char::REPLACEMENT_CHARACTER).encode_utf8(&mut out[filled..]).len();
        }
        Ok(filled)
    }
}

/// Decompressed text without a byte-order mark. Bytes of a legacy code page become U+FFFD, which is
/// harmless in a comment or a title, and is part of no number.
pub(super) struct Text {
    stream: Box<dyn BufRead>,
    /// The least that the text can take, in bytes, judging by the file.
    size: u64,
    line_number: usize,
    bytes: u64,
    after_return: bool,
}

impl Text {
    pub fn open(path: &Path) -> Parsed<Self> {
        match Input::open(path)? {
            Input::Text(text) => Ok(text),
            other => Err(other.unfit("a text file")),
        }
    }

    /// Whether the text opens as a JSON object does.
    pub fn is_json(&mut self) -> Parsed<bool> {
        Ok(self.stream.fill_buf().map_err(unreadable)?.trim_ascii_start().starts_with(b"{"))
    }

    /// All the bytes, if there are no more than `limit`.
    pub fn into_bytes(mut self, limit: usize) -> Parsed<Vec<u8>> {
        let too_long = || format!("the text is longer than the limit of {} MiB", limit >> 20);
        if self.size > limit as u64 {
            return Err(too_long());
        }
        let mut bytes = Vec::with_capacity(self.size as usize + 1);
        self.stream.by_ref().take(limit as u64).read_to_end(&mut bytes).map_err(unreadable)?;
        if self.stream.fill_buf().map_err(unreadable)?.is_empty() { Ok(bytes) } else { Err(too_long()) }
    }

    /// A file of settings, with `\n` between its lines.
    pub fn into_string(self) -> Parsed<String> {
        let bytes = self.into_bytes(limits::SETTINGS_BYTES)?;
        Ok(String::from_utf8_lossy(&bytes).replace("\r\n", "\n").replace('\r', "\n"))
    }

    /// The number of the line last read, from 1.
    pub const fn line_number(&self) -> usize {
        self.line_number
    }

    /// Replaces `line` with the next one, which may end in LF, CR LF or CR. False at the end of the text.
    pub fn read_line(&mut self, line: &mut String) -> Parsed<bool> {
        let mut bytes = std::mem::take(line).into_bytes();
        bytes.clear();
        loop {
            let buffer = self.stream.fill_buf().map_err(unreadable)?;
            let Some(&first) = buffer.first() else {
                if bytes.is_empty() {
                    return Ok(false);
                }
                break;
            };
            if std::mem::take(&mut self.after_return) && first == b'\n' {
                self.stream.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            bytes.extend_from_slice(&buffer[..end.unwrap_or(buffer.len())]);
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            let used = end.map_or(buffer.len(), |end| end + 1);
            self.stream.consume(used);
            self.bytes += used as u64;
            if bytes.len() > limits::LINE_BYTES {
                let (number, limit) = (self.line_number + 1, limits::LINE_BYTES >> 20);
                return Err(format!("line {number} is longer than the limit of {limit} MiB"));
            }
            if self.bytes.max(self.size) > limits::TABLE_BYTES {
                return Err(format!(
                    "the text is longer than the limit of {} GiB",
                    limits::TABLE_BYTES >> 30
                ));
            }
            if end.is_some() {
                break;
            }
        }
        self.line_number += 1;
        *line = String::from_utf8(bytes)
            .unwrap_or_else(|invalid| String::from_utf8_lossy(invalid.as_bytes()).into_owned());
        Ok(true)
    }
}

impl InputFile {
    /// Takes a file's checksum.
    pub(crate) fn of(path: &Path) -> Result<Self> {
        let digest = || -> io::Result<String> {
            if !path.metadata()?.is_file() {
                return Err(io::Error::other("it is not a regular file"));
            }
            let (mut file, mut buffer, mut hash) = (File::open(path)?, vec![0; BUFFER_BYTES], Sha256::new());
            while let count @ 1.. = file.read(&mut buffer)? {
                hash.update(&buffer[..count]);
            }
            Ok(hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
        };
        let sha256 = digest().map_err(|cause| Error::file(path, unreadable(cause)))?;
        Ok(Self { path: path.to_owned(), sha256 })
    }
}
