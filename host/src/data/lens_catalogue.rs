//! A user's own lenses, as a list of lensed sources.

use std::path::PathBuf;

use lensfold_kernel::lensing::MorsePhase;

/// One image of a listed source.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ListedImage {
    /// Absolute.
    pub magnification: f64,
    /// Its `n_phase`, which is 3/2 for a saddle.
    pub morse_phase: MorsePhase,
    /// In seconds after the first.
    pub delay: f64,
}

/// A source with two or more images.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ListedSource {
    pub redshift: f64,
    pub weight: f64,
    /// In the order of arrival. The last comes after the first.
    pub images: Vec<ListedImage>,
}

/// The file that `lens_catalogue` names.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct LensCatalogue {
    pub path: PathBuf,
    /// In the order of their redshifts. There are none until the file has been read.
    pub sources: Vec<ListedSource>,
    /// Whether their weights give the optical depth. If not, it is the sphere's.
    pub has_depth: bool,
}
