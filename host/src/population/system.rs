//! The images that one lens makes of one source.
//!
//! Angles are in Einstein radii of the sphere with the lens's velocity dispersion.

use lensfold_kernel::Complex64;
use lensfold_kernel::lensing::MorsePhase;

/// Whatever is drawn at random comes in this many independent batches, whose scatter gives its error.
pub(crate) const BATCHES: usize = 16;
/// The most images that are seen together.
pub(crate) const MOST_SEEN: usize = 4;

/// One image.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LensImage {
    pub position: Complex64,
    /// The Fermat potential, to which the time of arrival is proportional.
    pub fermat: f64,
    /// Negative for a saddle.
    pub magnification: f64,
    /// A singular lens has no maximum.
    pub is_maximum: bool,
}

impl LensImage {
    /// Its `n_phase`. A real saddle carries `exp(+iπ/2)`, which that convention calls 3/2: see `docs/odds.md`.
    pub fn morse_phase(&self) -> MorsePhase {
        match self.magnification {
            _ if self.is_maximum => MorsePhase::One,
            0.0.. => MorsePhase::Zero,
            _ => MorsePhase::ThreeHalves,
        }
    }
}

/// The sources that a row of a user's catalogue stands for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Row {
    /// Those near its own distance. This share of the rows lies nearer.
    Near(f64),
    /// Those at any distance, with a wide range of delays. It is one of a few that stand for all.
    Rough,
    /// Those at any distance and delay. It is a lens that the catalogue may have missed.
    Unlisted,
}

/// A lens and a source behind it, as one of many that stand for them all.
#[derive(Clone, Debug)]
pub(crate) struct System {
    /// In the order of arrival.
    pub images: Vec<LensImage>,
    /// `None` for a sphere.
    pub axis_ratio: Option<f64>,
    /// `None` for an isothermal galaxy.
    pub row: Option<Row>,
    /// The optical depth that it stands for, over the sphere's.
    pub weight: f64,
    pub batch: usize,
}

/// Some images of a system: bit `k` is set if the `k`th to arrive is among them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Subset(u32);

impl Subset {
    /// Every way to choose `count` of so many `images`.
    pub fn all(count: usize, images: usize) -> impl Iterator<Item = Self> + Clone {
        (0u32..1 << images).filter(move |bits| bits.count_ones() as usize == count).map(Self)
    }

    /// Its images, in the order of arrival.
    pub fn of(self, images: &[LensImage]) -> impl Iterator<Item = &LensImage> + Clone {
        images.iter().enumerate().filter(move |(place, _)| self.0 >> place & 1 == 1).map(|(_, image)| image)
    }

    /// The other images.
    pub const fn rest(self) -> Self {
        Self(!self.0)
    }
}
