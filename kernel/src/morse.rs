//! The types of lensed image, and the phase that each adds to a signal.

use core::ops::{Add, Sub};

use num_complex::Complex64;
use num_traits::Float;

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
