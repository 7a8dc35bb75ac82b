//! What is left out of an event's strain, and what repairing it has made of its data. See `docs/repair.md`.

use std::collections::BTreeMap;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

/// A sine-Gaussian in a detector's strain.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Wavelet {
    /// In seconds from the start of the segment.
    pub time: f64,
    /// The middle of its spectrum and the standard deviation, in Hz.
    pub frequency: f64,
    pub width: f64,
}

impl Wavelet {
    /// The standard deviation of its envelope, in seconds.
    pub fn duration(&self) -> f64 {
        (std::f64::consts::TAU * self.width).recip()
    }
}

/// What the likelihood leaves out of one detector's strain.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Excision {
    /// In seconds from the start of the segment.
    pub gates: Vec<[f64; 2]>,
    pub wavelets: Vec<Wavelet>,
}

impl Excision {
    pub const fn is_empty(&self) -> bool {
        self.gates.is_empty() && self.wavelets.is_empty()
    }
}

/// By the names of the detectors.
pub(crate) type Excisions = BTreeMap<String, Excision>;

/// An orthonormal basis of all the whitened strain that an [`Excision`] can hold. `strain::hole` works with it.
#[derive(Clone, Debug)]
pub(crate) struct Hole {
    /// The place of the band's first frequency on the grid.
    pub first_bin: usize,
    pub duration: f64,
    /// What whitens each frequency, so that its real and its imaginary part have unit variance.
    pub gains: Vec<f64>,
    /// Moments within the gates, as places among `len` that divide the segment evenly. An impulse at any other moment
    /// there is a sum of impulses at these.
    pub nodes: Vec<usize>,
    pub len: usize,
    /// The rows of the Cholesky factor of those impulses' inner products.
    pub factor: Vec<Vec<f64>>,
    /// What the wavelets add to the basis.
    pub vectors: Vec<Vec<Complex64>>,
}

/// One detector's `d(f)` and its PSD.
pub(crate) type Spectra = (Vec<Complex64>, Vec<f64>);

/// What goes with an image whose data have been repaired.
#[derive(Clone, Debug, Default)]
pub(crate) struct Repair {
    /// For each detector.
    pub holes: Vec<Hole>,
    /// For each detector, data without a hole whose likelihood is nearly the same. The engine samples those.
    pub stand_ins: Vec<Spectra>,
    /// The data as they were given. It is empty in a scan's pairs.
    pub given: Vec<Spectra>,
    /// The factor on each detector's whole noise curve, which takes nothing from the signal.
    pub levels: Vec<f64>,
    /// How many of the image's flaws are the files' own.
    pub own_flaws: usize,
    /// How often the event has been repaired.
    pub rounds: usize,
}
