//! The largest inputs that are read. `docs/input-formats.md` lists them.

/// Bytes in an analysis file or a prior file.
pub(super) const SETTINGS_BYTES: usize = 8 << 20;
/// Bytes in a JSON result, once decompressed.
pub(super) const JSON_BYTES: usize = 1 << 30;
/// Bytes in the priors or the likelihood's settings within a result.
pub(super) const METADATA_BYTES: usize = 4 << 20;
/// Bytes in a text table, once decompressed. 4,096 s of strain at 16 kHz, with times, take 3.2 GiB.
pub(super) const TABLE_BYTES: u64 = 4 << 30;
/// Bytes in one line of a table.
pub(super) const LINE_BYTES: usize = 1 << 20;
/// Bytes of titles and comments above a table, or between two of its rows.
pub(super) const PREAMBLE_BYTES: usize = 1 << 20;
/// Posterior samples.
pub(super) const SAMPLES: usize = 2_000_000;
/// Rows of a noise curve, and samples of strain held at once.
pub(super) const SERIES: usize = 1 << 25;
/// Bytes in one chunk of an HDF5 dataset, and in one read.
pub(super) const HDF5_BYTES: usize = 256 << 20;
/// Bytes in all the columns that are read from one HDF5 file: for the smallest file, and for any.
pub(super) const HDF5_HELD: [usize; 2] = [64 << 20, 1536 << 20];
/// What each byte of the file adds to the first of those. gzip shrinks data by at most 1,032, and single precision doubles.
pub(super) const HDF5_EXPANSION: usize = 2200;
/// Levels of groups that are searched in an HDF5 file.
pub(super) const HDF5_DEPTH: usize = 5;
/// Groups that are searched at one level, and settings that are read from one group.
pub(super) const HDF5_MEMBERS: usize = 1000;
/// Bytes in a `.npz` file, and in one of its arrays.
pub(super) const NPZ_BYTES: usize = 128 << 20;
/// Vectors in a frame file: its channels times its frames.
pub(super) const FRAME_VECTORS: usize = 1 << 20;
/// Samples in one of them. 4,096 s at 16 kHz are a quarter of this.
pub(super) const FRAME_SAMPLES: u64 = 1 << 28;
/// Priors in a prior file.
pub(super) const PRIORS: usize = 10_000;
/// Bytes in one of them.
pub(super) const PRIOR_BYTES: usize = 64 << 10;
/// Levels of brackets in one of them.
pub(super) const PRIOR_NESTING: i64 = 32;
/// Rows of a file of sensitivity injections.
pub(super) const INJECTIONS: usize = 1 << 24;
/// The seconds in one detector's gates, times the top of the band in Hz. Their cost goes as the cube of that.
pub(super) const GATED_CYCLES: f64 = 2048.0;
/// The separate gates of one detector.
pub(super) const GATES: usize = 16;
/// The samples a second in strain that is searched.
pub(super) const SEARCHED_RATES: std::ops::RangeInclusive<f64> = 256.0..=32_768.0;
/// The seconds that one file of such strain spans.
pub(super) const SEARCHED_SECONDS: f64 = 30.0 * 86_400.0;
/// Rows of a list of vetoes.
pub(super) const SEGMENTS: usize = 1 << 22;
