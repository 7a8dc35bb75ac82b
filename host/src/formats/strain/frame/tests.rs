//! Frames that LALFrame and FrameCPP wrote read back exactly.

use std::path::PathBuf;

use super::Frames;

fn fixture(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../fixtures/formats").join(name)
}

#[test]
fn every_type_and_compression_reads_back_exactly() {
    let mut channels = Vec::new();
    for name in ["compressions.gwf", "framecpp.gwf"] {
        let mut file = Frames::open(&fixture(name)).unwrap();
        for piece in file.pieces().unwrap() {
            let sample = |k: i32| {
                let whole =
                    f64::from(if (40..70).contains(&k) { 7 } else { (37 * k * k + 11 * k) % 2001 - 1000 });
                match &piece.channel[3..5] {
                    "f8" => whole * 1e-24,
                    "f4" => f64::from((whole * 1e-24) as f32),
                    _ => whole,
                }
            };
            let expected: Vec<_> = (0..100).map(sample).collect();
            assert_eq!(
                (piece.start, piece.vector.spacing, piece.vector.length),
                (1_126_259_446.0, 0.01, 100)
            );
            assert_eq!(file.read(&piece.vector, 0..100).unwrap(), expected, "{}", piece.channel);
            assert_eq!(file.read(&piece.vector, 55..83).unwrap(), expected[55..83]);
            // Each is named for the compression that it was asked to have.
            assert_eq!(piece.channel[6..].parse(), Ok(piece.vector.compression & 0xFF));
            channels.push(piece.channel);
        }
    }
    assert_eq!(channels.len(), 14);
}
