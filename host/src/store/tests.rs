//! The store's format, spelled out. A change that fails here needs a new `format_version`.

use std::fs;

use super::pack::{self, Packed};
use super::records::{Key, Store};

#[test]
fn a_record_is_named_by_a_digest_and_ends_in_a_checksum() {
    let folder = tempfile::tempdir().unwrap();
    let (store, key) = (Store::open(folder.path()).unwrap(), Key::of(b"abc"));
    store.write("kind", key, b"123456789").unwrap();
    // The standard test vectors of SHA-256 and CRC-32.
    assert_eq!(key.to_string(), "ba7816bf8f01cfea414140de5dae2223");
    let path = folder.path().join(format!("store/kind/{}", key.of_this_build()));
    assert_eq!(fs::read(&path).unwrap(), b"123456789\x26\x39\xf4\xcb");
    assert!(store.read::<()>("kind", key).is_some());
    for damaged in [&b"123456780\x26\x39\xf4\xcb"[..], b"123456789\x26", b""] {
        fs::write(&path, damaged).unwrap();
        assert!(store.read::<()>("kind", key).is_none());
    }
}

#[test]
fn a_store_of_another_version_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    Store::open(folder.path()).unwrap();
    let path = folder.path().join("store/format.json");
    assert_eq!(fs::read_to_string(&path).unwrap(), "{\"format_version\": 1}\n");
    fs::write(&path, "{\"format_version\": 2}").unwrap();
    assert!(Store::open(folder.path()).err().unwrap().to_string().contains("of version 2"));
}

#[test]
fn a_record_that_other_code_wrote_is_neither_read_nor_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let (store, key) = (Store::open(folder.path()).unwrap(), Key::of(b"abc"));
    let released = folder.path().join(format!("store/kind/{key}"));
    crate::runtime::folder::write_whole(&released, b"123456789\x26\x39\xf4\xcb").unwrap();
    assert!(store.read::<()>("kind", key).is_none());
    store.write("kind", key, b"new").unwrap();
    assert_eq!(fs::read(released).unwrap().len(), 13);
}

#[test]
fn damage_to_a_pack_loses_the_record_that_it_hits_and_never_gives_a_wrong_one() {
    let folder = tempfile::tempdir().unwrap();
    let (path, values) = (folder.path().join("pack"), ["one", "two", "three"]);
    pack::write(&path, &values.map(|value| Packed::new(Key::of(&value), &value))).unwrap();
    let (whole, places) = (fs::read(&path).unwrap(), pack::open(&path).unwrap());
    let read =
        || Vec::from_iter(pack::open(&path).into_iter().flatten().filter_map(|place| place.read::<String>()));
    assert_eq!(read(), values);
    // A record is its key, its text with the length, and a checksum.
    let records: usize = values.iter().map(|value| 16 + 1 + value.len() + 4).sum();
    for byte in 0..whole.len() {
        let mut damaged = whole.clone();
        damaged[byte] ^= 0x81;
        fs::write(&path, damaged).unwrap();
        assert!(
            read().len() == if byte < records { 2 } else { 0 }
                && read().iter().all(|it| values.contains(&&**it))
        );
        fs::write(&path, &whole[..byte]).unwrap();
        assert!(read().is_empty());
    }
    pack::write(&path, &["two", "one"].map(|value| Packed::new(Key::of(&value), &value))).unwrap();
    assert!(places.iter().all(|place| place.read::<String>().is_none()));
}
