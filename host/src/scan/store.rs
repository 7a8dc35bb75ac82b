//! `DIR/store`: everything that a scan has computed, each under the digest of all that it depends on.
//!
//! That includes the source code: see [`Key::of_this_build`]. Records of other builds are never read or removed.
//!
//! A file appears whole or not at all, and one key always gives the same contents. So nothing is ever out of
//! date, and neither a kill nor a second process can do harm. Locks only keep work from being done twice.

use std::fmt::{self, Display};
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::workers::Workers;
use crate::tools::folder::write_whole;
use crate::{Error, Result};

/// The layout of the folder, and the framing of a record. A record's own layout may change, since its key then does.
const FORMAT_VERSION: u32 = 1;
const FORMAT_FILE: &str = "format.json";

/// The first half of a SHA-256.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Key([u8; 16]);

impl Key {
    pub fn of(value: &impl Serialize) -> Self {
        let digest = Sha256::digest(encode(value));
        Self(std::array::from_fn(|byte| digest[byte]))
    }

    /// The key under which this build keeps a record. Random numbers follow from the plain key, so a change of the
    /// source that leaves a computation alone leaves its result alone too.
    pub fn of_this_build(self) -> Self {
        Self::of(&(self, env!("LENSFOLD_SOURCE_DIGEST")))
    }

    /// Its first eight bytes.
    pub fn short(self) -> u64 {
        u64::from_be_bytes(std::array::from_fn(|byte| self.0[byte]))
    }
}

impl Display for Key {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{:032x}", u128::from_be_bytes(self.0))
    }
}

fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("a record holds only numbers, text and lists of known length")
}

/// A record is its value in postcard's wire format, and then the CRC-32 of that. `None` if it is damaged.
fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let (body, checksum) = bytes.split_last_chunk()?;
    (crc32fast::hash(body).to_le_bytes() == *checksum).then(|| postcard::from_bytes(body).ok())?
}

#[derive(Serialize, Deserialize)]
struct Format {
    format_version: u32,
}

/// Whether a scan has worked in this folder.
pub(crate) fn is_scan_folder(folder: &Path) -> bool {
    folder.join("store").join(FORMAT_FILE).exists()
}

pub(super) struct Store {
    root: PathBuf,
}

impl Store {
    /// The store in a scan's folder, made if need be.
    pub fn open(folder: &Path) -> Result<Self> {
        let root = folder.join("store");
        let path = root.join(FORMAT_FILE);
        match fs::read(&path).ok().and_then(|text| serde_json::from_slice(&text).ok()) {
            Some(Format { format_version: FORMAT_VERSION }) => {}
            Some(Format { format_version }) => {
                let cause = format!(
                    "the store is of version {format_version}, and this lensfold reads {FORMAT_VERSION}; choose another --out"
                );
                return Err(Error::file(&path, cause));
            }
            None => write_whole(&path, format!("{{\"format_version\": {FORMAT_VERSION}}}\n").as_bytes())?,
        }
        Ok(Self { root })
    }

    fn path(&self, kind: &str, key: Key) -> PathBuf {
        self.root.join(kind).join(key.of_this_build().to_string())
    }

    /// A kind for those records of a `kind` that are read all together.
    pub fn group(kind: &str, key: Key) -> String {
        format!("{kind}/{}", key.of_this_build())
    }

    /// `None` if the record is absent or damaged.
    pub fn read<T: DeserializeOwned>(&self, kind: &str, key: Key) -> Option<T> {
        decode(&fs::read(self.path(kind, key)).ok()?)
    }

    /// A record that was there a moment ago.
    pub fn read_again<T: DeserializeOwned>(&self, kind: &str, key: Key) -> Result<T> {
        let lost = || {
            Error::file(
                &self.path(kind, key),
                "it was removed or damaged during the scan; run the scan again",
            )
        };
        self.read(kind, key).ok_or_else(lost)
    }

    /// Whether the record is there and undamaged.
    pub fn holds(&self, kind: &str, key: Key) -> bool {
        self.read::<()>(kind, key).is_some()
    }

    /// Every undamaged record of a kind, in no order.
    pub fn read_all<T: DeserializeOwned>(&self, kind: &str) -> impl Iterator<Item = T> + use<T> {
        let files = fs::read_dir(self.root.join(kind)).into_iter().flatten().flatten();
        files.filter_map(|file| decode(&fs::read(file.path()).ok()?))
    }

    pub fn write(&self, kind: &str, key: Key, value: &impl Serialize) -> Result<()> {
        let mut bytes = encode(value);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        write_whole(&self.path(kind, key), &bytes)
    }

    fn lock_file(&self, key: Key) -> Result<File> {
        let path = self.path("locks", key);
        let opened = fs::create_dir_all(self.root.join("locks"))
            .and_then(|()| File::options().append(true).create(true).open(&path));
        opened.map_err(|cause| Error::file(&path, format!("cannot be written: {cause}")))
    }

    /// Waits for a lock, which lasts until the file is dropped or the process ends. On a file system without
    /// locks it is granted at once.
    pub fn lock(&self, key: Key) -> Result<File> {
        self.lock_file(key).inspect(|file| drop(file.lock()))
    }

    /// Does each task that is not `done`, sharing them with any other process at the same work, and waits for
    /// theirs. Returns how many were done here.
    pub fn share(
        &self,
        workers: Workers,
        title: &str,
        keys: &[Key],
        done: impl Fn(usize) -> bool + Sync,
        work: impl Fn(usize) -> Result<()> + Sync,
    ) -> Result<usize> {
        let attempt = |task: usize, _lock: File| {
            let needed = !done(task);
            if needed {
                work(task)?;
            }
            // Whoever still waits on this file finds the task done.
            let _ = fs::remove_file(self.path("locks", keys[task]));
            Ok(usize::from(needed))
        };
        let open: Vec<usize> = (0..keys.len()).filter(|&task| !done(task)).collect();
        let counts = workers.map(title, open.len(), |index| {
            let file = self.lock_file(keys[open[index]])?;
            let taken = matches!(file.try_lock(), Err(TryLockError::WouldBlock));
            (!taken).then(|| attempt(open[index], file)).transpose()
        })?;
        let taken: Vec<usize> =
            open.iter().zip(&counts).filter(|(_, count)| count.is_none()).map(|(&task, _)| task).collect();
        let late =
            workers.map(title, taken.len(), |index| attempt(taken[index], self.lock(keys[taken[index]])?))?;
        Ok(counts.into_iter().flatten().chain(late).sum())
    }

    /// The record under each key, computed if it is not there, and how many were computed here.
    pub fn fetch<T: Serialize + DeserializeOwned>(
        &self,
        workers: Workers,
        [kind, title]: [&str; 2],
        keys: &[Key],
        compute: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<(Vec<T>, usize)> {
        let done = |task: usize| self.holds(kind, keys[task]);
        let count =
            self.share(workers, title, keys, done, |task| self.write(kind, keys[task], &compute(task)?))?;
        Ok((keys.iter().map(|&key| self.read_again(kind, key)).collect::<Result<_>>()?, count))
    }
}
