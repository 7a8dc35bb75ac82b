//! Many records in one file, each of which can be read alone.
//!
//! The file holds its records, then a record that lists their keys and lengths, and then the length of that list in
//! four bytes, the lowest first. Each record's value begins with its key.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::records::{Key, decode, lost, record};
use crate::data::Result;
use crate::runtime::folder::write_whole;

/// A record that is ready to go into a pack.
pub(crate) struct Packed(Key, Vec<u8>);

impl Packed {
    pub fn new(key: Key, value: &impl Serialize) -> Self {
        Self(key, record(&(key, value)))
    }
}

/// Where a record lies. It holds no file open.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Place {
    pub key: Key,
    path: Arc<Path>,
    offset: u64,
    length: u64,
}

/// Writes a pack, whole or not at all.
pub(crate) fn write(path: &Path, records: &[Packed]) -> Result<()> {
    let list = record(&Vec::from_iter(records.iter().map(|Packed(key, bytes)| (key, bytes.len() as u64))));
    let length = (list.len() as u32).to_le_bytes();
    let parts: Vec<&[u8]> = records.iter().map(|each| &each.1[..]).chain([&list[..], &length]).collect();
    write_whole(path, &parts.concat())
}

fn bytes_at(file: &mut File, offset: u64, length: u64) -> Option<Vec<u8>> {
    let mut bytes = vec![0; usize::try_from(length).ok()?];
    file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(&mut bytes)).ok()?;
    Some(bytes)
}

/// The places of a pack's records, in order. `None` if the pack is absent, or its list is damaged.
pub(crate) fn open(path: &Path) -> Option<Vec<Place>> {
    let mut file = File::open(path).ok()?;
    let end = file.metadata().ok()?.len().checked_sub(4)?;
    let length = u64::from(u32::from_le_bytes(bytes_at(&mut file, end, 4)?.try_into().ok()?));
    let start = end.checked_sub(length)?;
    let list: Vec<(Key, u64)> = decode(&bytes_at(&mut file, start, length)?)?;
    let (path, mut reached) = (Arc::<Path>::from(path), 0u64);
    let place = |(key, length): (Key, u64)| {
        let offset = reached;
        reached = reached.saturating_add(length);
        Place { key, path: path.clone(), offset, length }
    };
    let places = list.into_iter().map(place).collect();
    (reached == start).then_some(places)
}

impl Place {
    fn bytes(&self) -> Option<Vec<u8>> {
        bytes_at(&mut File::open(&self.path).ok()?, self.offset, self.length)
    }

    /// The record's value, or its first fields. `None` if it is damaged, or no longer there.
    pub fn read<T: DeserializeOwned>(&self) -> Option<T> {
        decode::<(Key, T)>(&self.bytes()?).filter(|(key, _)| *key == self.key).map(|(_, value)| value)
    }

    /// A record that was there a moment ago.
    pub fn read_again<T: DeserializeOwned>(&self) -> Result<T> {
        self.read().ok_or_else(|| lost(&self.path))
    }

    /// The record, for another pack.
    pub fn copy(&self) -> Option<Packed> {
        self.bytes().filter(|bytes| decode(bytes) == Some(self.key)).map(|bytes| Packed(self.key, bytes))
    }
}
