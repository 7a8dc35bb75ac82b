//! Records of one kind, found by their keys, whichever packs they are in.
//!
//! A stage cuts its list of keys into *parcels*, and each parcel is one task, one lock and one pack. Processes that
//! start at different times cut a list alike, and so can share it.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{PoisonError, RwLock};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::pack::{self, Packed, Place};
use super::records::{Key, MOST_FILES, Store, lost};
use super::workers::Workers;
use crate::data::Result;

/// The packs of one kind and one set of settings.
pub(crate) struct Shelf {
    folder: PathBuf,
    /// How their names begin.
    prefix: String,
    /// A record that was damaged and computed anew has several.
    places: RwLock<HashMap<Key, Vec<Place>>>,
}

/// The tasks in a parcel, if there are `count` in all. A kill loses one parcel's work for each thread.
pub(crate) fn parcel_size(count: usize, least: usize) -> usize {
    count.div_ceil(MOST_FILES).max(least)
}

impl Shelf {
    /// Lists the records of a `kind` that this build has made under the settings of a `key`.
    pub fn open(store: &Store, kind: &str, key: Key) -> Self {
        let prefix = format!("{:016x}-", key.of_this_build().short());
        let shelf = Self { folder: store.folder(kind), prefix, places: RwLock::default() };
        let files = fs::read_dir(&shelf.folder).into_iter().flatten().flatten();
        for file in files.filter(|file| file.file_name().to_string_lossy().starts_with(&shelf.prefix)) {
            shelf.list(&file.path());
        }
        shelf
    }

    fn path(&self, name: Key) -> PathBuf {
        self.folder.join(format!("{}{name}", self.prefix))
    }

    fn list(&self, path: &Path) {
        let found = pack::open(path).unwrap_or_default();
        let mut places = self.places.write().unwrap_or_else(PoisonError::into_inner);
        for place in found {
            let known = places.entry(place.key).or_default();
            if !known.contains(&place) {
                known.push(place);
            }
        }
    }

    /// Lists a pack that another process may have written since.
    pub fn adopt(&self, name: Key) {
        self.list(&self.path(name));
    }

    fn find<T>(&self, key: Key, read: impl Fn(&Place) -> Option<T>) -> Option<T> {
        let places = self.places.read().unwrap_or_else(PoisonError::into_inner).get(&key)?.clone();
        places.iter().rev().find_map(read)
    }

    /// Whether a pack lists the record. It may still be damaged.
    pub fn lists(&self, key: Key) -> bool {
        self.find(key, |_| Some(())).is_some()
    }

    /// `None` if the record is absent or damaged.
    pub fn read<T: DeserializeOwned>(&self, key: Key) -> Option<T> {
        self.find(key, Place::read)
    }

    /// A record that was there a moment ago.
    pub fn read_again<T: DeserializeOwned>(&self, key: Key) -> Result<T> {
        self.read(key).ok_or_else(|| lost(&self.folder))
    }

    /// A record, for another pack.
    pub fn copy(&self, key: Key) -> Option<Packed> {
        self.find(key, Place::copy)
    }

    /// Writes some records as one pack, unless there are none.
    pub fn put(&self, name: Key, records: &[Packed]) -> Result<()> {
        if !records.is_empty() {
            pack::write(&self.path(name), records)?;
            self.adopt(name);
        }
        Ok(())
    }

    /// Computes each of the records under some `keys` that is not there, in parcels of at least `least`. Returns how
    /// many were computed here.
    pub fn fill<T: Serialize>(
        &self,
        (store, workers): (&Store, &Workers),
        title: &str,
        (keys, least): (&[Key], usize),
        compute: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<usize> {
        let size = parcel_size(keys.len(), least);
        let parcels: Vec<&[Key]> = keys.chunks(size).collect();
        let names: Vec<Key> = parcels.iter().map(|parcel| Key::of(&(title, parcel))).collect();
        let holds = |parcel: usize| parcels[parcel].iter().all(|&key| self.read::<()>(key).is_some());
        let done = |parcel: usize| {
            holds(parcel) || {
                self.adopt(names[parcel]);
                holds(parcel)
            }
        };
        let work = |parcel: usize| {
            let (mut records, mut computed) = (Vec::new(), 0);
            for (task, &key) in (parcel * size..).zip(parcels[parcel]) {
                records.push(match self.copy(key) {
                    Some(known) => known,
                    None => {
                        workers.report()?;
                        computed += 1;
                        Packed::new(key, &compute(task)?)
                    }
                });
            }
            self.put(names[parcel], &records).map(|()| computed)
        };
        store.share(workers, title, &names, done, work)
    }
}
