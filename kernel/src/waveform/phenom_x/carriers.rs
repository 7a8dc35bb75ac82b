//! The modes of one harmonic, in the frame of the orbital plane.

use super::dominant::Dominant;
use super::higher::{FITS_21, FITS_33, FITS_44, HigherMode};
use super::modes::{Modes, Multipole};
use super::remnant::Coalescence;
use super::synthesis::Carrier;
use super::versions::ModeRelease;
use crate::waveform::phenom_d::AlignedBinary;
use crate::waveform::phenom_d::series::Powers;

/// Those of the `modes` with this `m`. `ratio` is `2/m`.
pub(super) fn carriers(
    source: &Coalescence,
    dominant: &Dominant,
    (modes, release): (Modes, ModeRelease),
    m: u8,
    ratio: &Powers,
) -> heapless::Vec<Carrier, 3> {
    let AlignedBinary { masses, spins, .. } = source.binary;
    let mut carriers = heapless::Vec::new();
    // Swapping two equal black holes turns the binary by half a turn, so its odd modes vanish.
    if m % 2 == 1 && masses[0] == masses[1] && spins[0] == spins[1] {
        return carriers;
    }
    for mode in modes.multipoles().filter(|mode| mode.m() == m) {
        let higher = HigherMode { source, dominant, mode, ratio, release };
        match mode {
            Multipole::L2M2 => carriers.extend([dominant.carrier(source)]),
            Multipole::L2M1 => carriers.extend([higher.plain(&FITS_21)]),
            Multipole::L3M3 => carriers.extend([higher.plain(&FITS_33)]),
            Multipole::L4M4 => carriers.extend([higher.plain(&FITS_44)]),
            Multipole::L3M2 => carriers.extend(higher.mixed()),
        }
    }
    carriers
}
