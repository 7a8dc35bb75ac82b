//! Everything that lensfold reads: the analysis file, strain, noise curves, posteriors and priors.

mod analysis_file;
mod bands;
mod calibration;
mod contents;
mod describe;
mod envelope;
mod hdf5;
pub mod in_memory;
mod input;
mod lens_catalogue;
mod lens_table;
mod limits;
mod noise;
mod npz;
mod pair_list;
mod pipe_settings;
mod posterior;
mod prior;
mod section;
mod segments;
mod sensitivity;
mod sources;
mod strain;
mod table;
mod tree;

pub(crate) use self::analysis_file::{
    AnalysisFile, Catalogue, Detectors, Feed, ImageEntry, Listed, LoadedImage, SearchTable, time_from_text,
    utc_name, waveform_table,
};
pub(crate) use self::bands::Bands;
pub(crate) use self::calibration::{StatedCalibrations, calibration_table};
pub(crate) use self::contents::{Contents, PosteriorFacts};
pub(crate) use self::describe::{describe, describe_event, describe_settings};
pub(crate) use self::noise::{Density, NoiseCurve};
pub(crate) use self::pair_list::{as_text, from_text, place_of, read_named_pairs};
pub(crate) use self::pipe_settings::PipeSettings;
pub use self::posterior::read_samples;
pub(crate) use self::posterior::{LensValues, Rows, read_samples_for};
pub(crate) use self::prior::table::{prior_table, priors_of};
pub(crate) use self::strain::{Extent, Reading, ZERO_RUN, detector_of, span_in_name};

/// A commented analysis file, for a user to fill in.
pub(crate) const TEMPLATE: &str = include_str!("template.toml");

/// A value, or the cause of a refusal. The caller adds the file's name.
type Parsed<T> = std::result::Result<T, String>;

/// The start of a piece of a user's file, quoted for a message.
fn excerpt(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}
