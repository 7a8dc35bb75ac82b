//! The choice of spherical-harmonic modes.

use crate::Error;

/// A mode `(l, ±m)` in the frame that follows the orbital plane.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Multipole {
    L2M1,
    L2M2,
    L3M2,
    L3M3,
    L4M4,
}

impl Multipole {
    /// By ascending `m`.
    pub const ALL: [Self; 5] = [Self::L2M1, Self::L2M2, Self::L3M2, Self::L3M3, Self::L4M4];

    /// `[l, m]`.
    pub const fn indices(self) -> [u8; 2] {
        match self {
            Self::L2M1 => [2, 1],
            Self::L2M2 => [2, 2],
            Self::L3M2 => [3, 2],
            Self::L3M3 => [3, 3],
            Self::L4M4 => [4, 4],
        }
    }

    pub const fn m(self) -> u8 {
        self.indices()[1]
    }
}

/// A non-empty set of the modes (2,2), (2,1), (3,3), (3,2) and (4,4), in the frame that follows the orbital
/// plane. Each `(l, m)` brings `(l, −m)` with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Modes([bool; 5]);

impl Modes {
    /// All five modes.
    pub const ALL: Self = Self([true; 5]);
    pub(super) const DOMINANT: Self = Self([false, true, false, false, false]);

    /// The modes listed as `[l, m]`. The sign of `m`, the order and repeats do not matter.
    pub fn new(list: &[[i32; 2]]) -> Result<Self, Error> {
        let mut chosen = [false; 5];
        for &[l, m] in list {
            let listed = |mode: &Multipole| mode.indices().map(i32::from) == [l, m.saturating_abs()];
            let unknown = Error::Undefined("the only modes are [2, 2], [2, 1], [3, 3], [3, 2] and [4, 4]");
            chosen[Multipole::ALL.iter().position(listed).ok_or(unknown)?] = true;
        }
        if list.is_empty() { Err(Error::Undefined("the list of modes is empty")) } else { Ok(Self(chosen)) }
    }

    /// `[l, m]` of each mode, by ascending `m`.
    pub fn iter(self) -> impl Iterator<Item = [i32; 2]> {
        self.multipoles().map(|mode| mode.indices().map(i32::from))
    }

    pub(super) fn contains(self, mode: Multipole) -> bool {
        self.0[mode as usize]
    }

    pub(super) fn multipoles(self) -> impl Iterator<Item = Multipole> {
        Multipole::ALL.into_iter().filter(move |&mode| self.contains(mode))
    }
}
