//! The store's format, spelled out. A change that fails here needs a new `format_version`.

use std::fs;

use lensfold_kernel::lensing::MorsePhase;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::events::{Findings, source, stored_sample};
use super::screen::Batch;
use super::store::{Key, Store};
use crate::inference::reuse::Coherence;

/// Writes plain numbers and text, and reads them as a record, which must hold them all and nothing else.
fn read_as<T: Serialize + DeserializeOwned>(plain: &impl Serialize) -> T {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(folder.path()).unwrap();
    store.write("kind", Key::of(&0), plain).unwrap();
    let record = store.read("kind", Key::of(&0)).unwrap();
    assert_eq!(Key::of(&record), Key::of(plain));
    record
}

#[test]
fn a_record_is_named_by_a_digest_and_ends_in_a_checksum() {
    let folder = tempfile::tempdir().unwrap();
    let (store, key) = (Store::open(folder.path()).unwrap(), Key::of(b"abc"));
    store.write("kind", key, b"123456789").unwrap();
    // The standard test vectors of SHA-256 and CRC-32.
    let path = folder.path().join("store/kind/ba7816bf8f01cfea414140de5dae2223");
    assert_eq!(fs::read(&path).unwrap(), b"123456789\x26\x39\xf4\xcb");
    assert!(store.holds("kind", key));
    for damaged in [&b"123456780\x26\x39\xf4\xcb"[..], b"123456789\x26", b""] {
        fs::write(&path, damaged).unwrap();
        assert!(!store.holds("kind", key));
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
fn the_records_of_pairs_keep_their_layout() {
    let batch: Batch = read_as(&vec![([1u64, 2], 3f32, 4f32, Some([5f32, 6.0, 7.0]))]);
    let ((ids, pair), rough) = (batch[0], batch[0].1.first_pass.unwrap());
    assert_eq!((ids, pair.overlap, pair.priority), ([1, 2], 3.0, 4.0));
    assert_eq!([rough.value, rough.error, rough.effective_samples], [5.0, 6.0, 7.0]);

    let found: Result<Coherence, String> = read_as(&(0u8, [1f64, 2.0], true, vec![[3f64, 4.0, 0.5]]));
    let Coherence { ln_ratio, later_images, .. } = found.unwrap();
    let later = later_images[0];
    assert_eq!(
        [ln_ratio.value, ln_ratio.error, later.relative_magnification, later.delta_t, later.delta_n],
        [1.0, 2.0, 3.0, 4.0, 0.5]
    );
}

#[test]
fn the_records_of_events_keep_their_layout() {
    let blobs = vec![(1f64, [0f64; 3], [0.5f64, 0.5, 0.5, 0.0, 0.0, 0.0], 0f64)];
    let sketch = (&blobs, Some(&blobs), [[1f64; 2]; 12]);
    let plain = (
        0u8,
        Some([1f64, 2.0, 3.0, 4.0, 5.0, 6.0]),
        sketch,
        [7f64, 8.0, 9.0],
        10u64,
        Some("file"),
        true,
        vec!["doubt"],
    );
    let findings = read_as::<Result<Findings, String>>(&plain).unwrap();
    let evidences = findings.evidences.unwrap();
    assert_eq!([evidences.own.value, evidences.unlensed.value, evidences.lensed.value], [1.0, 3.0, 5.0]);
    assert_eq!((findings.chirp_mass.lower, findings.chirp_mass.median, findings.data), (7.0, 8.0, 10));
    // Two such blobs make one of unit covariance.
    assert!((findings.sketch.ln_mass_overlap(&findings.sketch).exp() - 0.067).abs() < 1e-3);

    let stored = std::array::from_fn(|place| if place == 15 { 1.5 } else { place as f64 });
    let sample = source(&stored);
    assert_eq!(stored_sample(&sample), stored);
    assert_eq!(
        [
            sample.binary.mass_ratio,
            sample.binary.theta_jn,
            sample.ra,
            sample.binary.phase,
            sample.time_offset
        ],
        [1.0, 8.0, 10.0, 12.0, 14.0]
    );
    assert_eq!(sample.n_phase, MorsePhase::ThreeHalves);
}
