//! Records by key, for any number of processes: the work of a scan or of a search, and who does it.

#[cfg(test)]
mod digest;
pub(crate) mod pack;
mod records;
mod shard;
mod shelf;
#[cfg(test)]
mod tests;
mod workers;

pub(crate) use self::pack::{Packed, Place};
pub(crate) use self::records::{Key, MOST_FILES, Store, has_store, lost};
pub(crate) use self::shard::{Ending, Shard};
pub(crate) use self::shelf::{Shelf, parcel_size};
pub(crate) use self::workers::{Announce, Workers, storable};
