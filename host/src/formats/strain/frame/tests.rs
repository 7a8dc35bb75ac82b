//! Frames that LALFrame and FrameCPP wrote read back exactly.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::Frames;

fn fixture(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../fixtures/formats").join(name)
}

/// The samples that the fixtures hold for a channel.
fn expected(channel: &str) -> Vec<f64> {
    let sample = |k: i32| {
        let whole = f64::from(if (40..70).contains(&k) { 7 } else { (37 * k * k + 11 * k) % 2001 - 1000 });
        match &channel[3..5] {
            "f8" => whole * 1e-24,
            "f4" => f64::from((whole * 1e-24) as f32),
            _ => whole,
        }
    };
    (0..100).map(sample).collect()
}

#[test]
fn every_type_and_compression_reads_back_exactly() {
    let mut codes = BTreeSet::new();
    for name in ["compressions.gwf", "framecpp.gwf", "version9.gwf"] {
        let mut file = Frames::open(&fixture(name)).unwrap();
        for piece in file.pieces().unwrap() {
            let expected = expected(&piece.channel);
            assert_eq!(
                (piece.start, piece.vector.spacing, piece.vector.length),
                (1_126_259_446.0, 0.01, 100)
            );
            assert_eq!(file.read(&piece.vector, 0..100).unwrap(), expected, "{}", piece.channel);
            assert_eq!(file.read(&piece.vector, 55..83).unwrap(), expected[55..83]);
            codes.insert(piece.vector.compression());
        }
    }
    let eighth = [0x100, 0x101, 0x103, 0x105, 0x108, 0x10A];
    assert_eq!(Vec::from_iter(codes), [eighth, [0x8000, 0x8001, 0x8002, 0x8004, 0x8008, 0x8010]].concat());
}

#[test]
fn a_converters_scale_and_the_marks_of_invalid_samples_are_followed() {
    let read = |name: &str| {
        let mut file = Frames::open(&fixture(name)).unwrap();
        let piece = file.pieces().unwrap().into_iter().find(|it| it.channel == "H1:LOSC-STRAIN").unwrap();
        file.read(&piece.vector, 100..1536).unwrap()
    };
    for ((index, plain), scaled) in (100..).zip(read("second.gwf")).zip(read("converter.gwf")) {
        let expected = 2f64.powi(-70) + 4.0 * plain;
        assert!(if (512..1024).contains(&index) { scaled.is_nan() } else { scaled == expected }, "{index}");
    }
}
