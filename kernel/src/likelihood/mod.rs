//! The likelihood of one image's data: on the full grid, compressed, and tabulated in time.
//!
//! With `⟨a|b⟩ = 4 Δf Σ a b*/S`, summed over detectors, the log of the likelihood's ratio to that of noise
//! is `Re⟨d|h⟩ − ⟨h|h⟩/2`. [`FullLikelihood`] is that sum as it stands. A [`MatchedFilter`] takes it on the
//! few hundred frequencies of a [`Compression`], for one time or, as an [`SnrTable`], for all at once.

mod amplitude;
mod compressed;
mod compression;
mod coverage;
mod fft;
mod filter;
mod full;
mod gridding;
mod interpolation;
pub(crate) mod ladder;
pub(crate) mod marginal;
mod nodes;
pub(crate) mod peaks;
pub(crate) mod series;
mod table;
mod template;

pub(crate) use self::amplitude::{AmplitudePrior, Symmetry};
pub use self::compressed::CompressedImage;
pub use self::compression::Compression;
pub use self::coverage::Coverage;
pub use self::fft::{Fft, MicroFft};
pub use self::filter::MatchedFilter;
pub use self::full::{FullLikelihood, Overlap};
pub(crate) use self::interpolation::interpolation_taps;
pub(crate) use self::nodes::EARTH_RADIUS;
pub use self::table::SnrTable;
pub(crate) use self::template::STRAIN_UNIT;
pub(crate) use crate::waveform::MAX_HARMONICS;
