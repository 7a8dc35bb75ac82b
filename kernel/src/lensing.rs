//! What a lens does to one image of a signal (Janquart et al. 2021, section 2).

use core::f64::consts::TAU;
use core::ops::{Add, Sub};

use num_complex::Complex64;
use num_traits::Float;

use crate::{Binary, Source};

/// Where on the Fermat potential an image forms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ImageType {
    /// Type I, `n = 0`.
    Minimum,
    /// Type II, `n = ½`: the Hilbert transform of the signal.
    Saddle,
    /// Type III, `n = 1`: the signal negated.
    Maximum,
}

/// A Morse phase `n`, or a difference of two, modulo 2.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MorsePhase {
    /// 0.
    #[default]
    Zero,
    /// ½.
    Half,
    /// 1.
    One,
    /// 3/2, which is also −½.
    ThreeHalves,
}

impl MorsePhase {
    /// 0, ½, 1 and 3/2.
    pub const ALL: [Self; 4] = [Self::Zero, Self::Half, Self::One, Self::ThreeHalves];

    /// The phase `n` modulo 2, if `n` is a multiple of ½.
    pub fn new(n: f64) -> Option<Self> {
        let halves = 2.0 * n;
        (halves.fract() == 0.0).then(|| Self::ALL[(halves % 4.0 + 4.0) as usize % 4])
    }

    /// The number `n`.
    pub const fn value(self) -> f64 {
        self as u8 as f64 / 2.0
    }

    /// The factor `exp(-iπn)` on positive frequencies (eq. 1). Exact: it only swaps and negates components.
    pub const fn factor(self) -> Complex64 {
        match self {
            Self::Zero => Complex64::new(1.0, 0.0),
            Self::Half => Complex64::new(0.0, -1.0),
            Self::One => Complex64::new(-1.0, 0.0),
            Self::ThreeHalves => Complex64::new(0.0, 1.0),
        }
    }

    /// The type of an image with this phase. `n = 3/2` is a saddle seen with `psi + π/2`.
    pub const fn image_type(self) -> ImageType {
        match self {
            Self::Zero => ImageType::Minimum,
            Self::Half | Self::ThreeHalves => ImageType::Saddle,
            Self::One => ImageType::Maximum,
        }
    }
}

impl Add for MorsePhase {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::ALL[(self as usize + other as usize) % 4]
    }
}

impl Sub for MorsePhase {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::ALL[(self as usize + 4 - other as usize) % 4]
    }
}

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
