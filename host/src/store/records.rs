//! `DIR/store`: everything that a scan or a search has computed, each under the digest of all that it depends on.
//!
//! That includes the code and its dependencies' versions: see [`Key::of_this_build`]. Records of other builds are never read or removed.
//!
//! Records that are many share a file: see [`super::pack`].
//!
//! A file appears whole or not at all, and one key always gives the same contents. So nothing is ever out of
//! date, and neither a kill nor a second process can do harm. Locks only keep work from being done twice.

use std::fmt::{self, Display};
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::workers::Workers;
use crate::data::{Error, Result};
use crate::runtime::folder::write_whole;

/// The layout of the folder, and the framing of a record. A record's own layout may change, since its key then does.
const FORMAT_VERSION: u32 = 1;
const FORMAT_FILE: &str = "format.json";
/// How long a process that can be interrupted waits before it tries a lock again.
const PATIENCE: Duration = Duration::from_millis(200);
/// No stage cuts its work into more files than this.
pub(crate) const MOST_FILES: usize = 2048;

/// The first half of a SHA-256.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Key([u8; 16]);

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

/// A record is its value in postcard's wire format, and then the CRC-32 of that.
pub(crate) fn record(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = encode(value);
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// The value of a [`record`], or its first fields. `None` if it is damaged.
pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let (body, checksum) = bytes.split_last_chunk()?;
    (crc32fast::hash(body).to_le_bytes() == *checksum).then(|| postcard::from_bytes(body).ok())?
}

#[derive(Serialize, Deserialize)]
struct Format {
    format_version: u32,
}

/// Whether a scan or a search has worked in this folder.
pub(crate) fn has_store(folder: &Path) -> bool {
    folder.join("store").join(FORMAT_FILE).exists()
}

pub(crate) struct Store {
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

    /// The folder of one kind of record.
    pub fn folder(&self, kind: &str) -> PathBuf {
        self.root.join(kind)
    }

    pub fn path(&self, kind: &str, key: Key) -> PathBuf {
        self.folder(kind).join(key.of_this_build().to_string())
    }

    /// A kind for those records of a `kind` that are read all together.
    pub fn group(kind: &str, key: Key) -> String {
        format!("{kind}/{}", key.of_this_build())
    }

    /// `None` if the record is absent or damaged.
    pub fn read<T: DeserializeOwned>(&self, kind: &str, key: Key) -> Option<T> {
        decode(&fs::read(self.path(kind, key)).ok()?)
    }

    /// Every undamaged record of a kind, in no order.
    pub fn read_all<T: DeserializeOwned>(&self, kind: &str) -> impl Iterator<Item = T> + use<T> {
        let files = fs::read_dir(self.folder(kind)).into_iter().flatten().flatten();
        files.filter_map(|file| decode(&fs::read(file.path()).ok()?))
    }

    pub fn write(&self, kind: &str, key: Key, value: &impl Serialize) -> Result<()> {
        write_whole(&self.path(kind, key), &record(value))
    }

    fn lock_file(&self, key: Key) -> Result<File> {
        let path = self.path("locks", key);
        let opened = fs::create_dir_all(self.root.join("locks"))
            .and_then(|()| File::options().append(true).create(true).open(&path));
        opened.map_err(|cause| Error::file(&path, format!("cannot be written: {cause}")))
    }

    /// Waits for a lock, which lasts until the file is dropped or the process ends. On a file system without
    /// locks it is granted at once.
    pub fn lock(&self, workers: &Workers, key: Key) -> Result<File> {
        let file = self.lock_file(key)?;
        if workers.options.monitor.is_none() {
            let _ = file.lock();
            return Ok(file);
        }
        while matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
            workers.report()?;
            std::thread::sleep(PATIENCE);
        }
        Ok(file)
    }

    /// Does each task that is not `done`, sharing them with any other process at the same work, and waits for
    /// theirs. Returns the sum of what `work` returned here.
    pub fn share(
        &self,
        workers: &Workers,
        title: &str,
        keys: &[Key],
        done: impl Fn(usize) -> bool + Sync,
        work: impl Fn(usize) -> Result<usize> + Sync,
    ) -> Result<usize> {
        let attempt = |task: usize, _lock: File| {
            let count = if done(task) { 0 } else { work(task)? };
            // Whoever still waits on this file finds the task done.
            let _ = fs::remove_file(self.path("locks", keys[task]));
            Ok(count)
        };
        let finished = workers.map("Reading the store", keys.len(), |task| Ok(done(task)))?;
        let open: Vec<usize> = (0..keys.len()).filter(|&task| !finished[task]).collect();
        let counts = workers.map(title, open.len(), |index| {
            let file = self.lock_file(keys[open[index]])?;
            let taken = matches!(file.try_lock(), Err(TryLockError::WouldBlock));
            (!taken).then(|| attempt(open[index], file)).transpose()
        })?;
        let taken: Vec<usize> =
            open.iter().zip(&counts).filter(|(_, count)| count.is_none()).map(|(&task, _)| task).collect();
        let late = workers.map(title, taken.len(), |index| {
            attempt(taken[index], self.lock(workers, keys[taken[index]])?)
        })?;
        Ok(counts.into_iter().flatten().chain(late).sum())
    }
}

/// The error for a record that was at a `path` a moment ago.
pub(crate) fn lost(path: &Path) -> Error {
    Error::file(path, "a record here was removed or damaged meanwhile; run the same command again")
}
