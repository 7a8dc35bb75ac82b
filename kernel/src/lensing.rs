//! What a lens does to one image of a signal (Janquart et al. 2021, section 2).

use core::f64::consts::TAU;

use num_complex::Complex64;
use num_traits::Float;

pub use crate::morse::{ImageType, MorsePhase};
use crate::{Binary, Source};

/// How a later image differs from the first: the paper's Φ.
///
/// ```
/// use lensfold_kernel::Complex64;
/// use lensfold_kernel::lensing::{Lensing, MorsePhase};
///
/// let saddle = Lensing { relative_magnification: 4.0, delay_offset: 0.0, delta_n: MorsePhase::Half };
/// assert_eq!(saddle.factor(100.0), Complex64::new(0.0, -0.5));
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lensing {
    /// `(d_j/d_1)²`. Above 1 the later image is fainter; hanabi uses the reciprocal.
    pub relative_magnification: f64,
    /// `delta_t` less the difference of the two trigger times, in seconds.
    pub delay_offset: f64,
    /// `n_j − n_1`.
    pub delta_n: MorsePhase,
}

impl Lensing {
    /// The first image relative to itself.
    pub const IDENTITY: Self =
        Self { relative_magnification: 1.0, delay_offset: 0.0, delta_n: MorsePhase::Zero };

    /// What takes the `first` image of a source to a `later` one: the inverse of [`apply`](Self::apply).
    pub fn between(first: &Source, later: &Source) -> Self {
        Self {
            relative_magnification: (later.binary.luminosity_distance / first.binary.luminosity_distance)
                .powi(2),
            delay_offset: later.time_offset - first.time_offset,
            delta_n: later.n_phase - first.n_phase,
        }
    }

    /// What multiplies the first image's strain at a positive `frequency` to give this one's:
    /// `exp(-iπ Δn) exp(-2πi f Δt) / √μ` (eq. 1, with the usual sign of a delay).
    pub fn factor(&self, frequency: f64) -> Complex64 {
        let amplitude = self.relative_magnification.sqrt().recip();
        self.delta_n.factor() * Complex64::from_polar(amplitude, -TAU * frequency * self.delay_offset)
    }

    /// The apparent distance, time and Morse phase of this image, given the `first` (section 4).
    pub fn apply(&self, first: &Source) -> Source {
        let luminosity_distance = first.binary.luminosity_distance * self.relative_magnification.sqrt();
        Source {
            binary: Binary { luminosity_distance, ..first.binary },
            time_offset: first.time_offset + self.delay_offset,
            n_phase: first.n_phase + self.delta_n,
            ..*first
        }
    }
}
