//! The choice of waveform model.

use std::fmt;
use std::str::FromStr;

use lensfold_kernel::waveform::{ImrPhenomD, ImrPhenomPv2, ImrPhenomX, Modes, WaveformModel};

use super::{Error, Result};

/// A waveform model, under LALSuite's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Approximant {
    /// Aligned spins, the dominant mode.
    ImrPhenomD,
    /// Precessing spins, the dominant mode.
    ImrPhenomPv2,
    /// Aligned spins, the dominant mode.
    ImrPhenomXas,
    /// Aligned spins, higher modes.
    ImrPhenomXhm,
    /// Precessing spins, the dominant mode.
    ImrPhenomXp,
    /// Precessing spins, higher modes.
    ImrPhenomXphm,
}

impl Approximant {
    const ALL: &[Self] = &[
        Self::ImrPhenomD,
        Self::ImrPhenomPv2,
        Self::ImrPhenomXas,
        Self::ImrPhenomXhm,
        Self::ImrPhenomXp,
        Self::ImrPhenomXphm,
    ];

    /// LALSuite's name.
    pub const fn name(self) -> &'static str {
        match self {
            Self::ImrPhenomD => "IMRPhenomD",
            Self::ImrPhenomPv2 => "IMRPhenomPv2",
            Self::ImrPhenomXas => "IMRPhenomXAS",
            Self::ImrPhenomXhm => "IMRPhenomXHM",
            Self::ImrPhenomXp => "IMRPhenomXP",
            Self::ImrPhenomXphm => "IMRPhenomXPHM",
        }
    }
}

impl fmt::Display for Approximant {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

impl FromStr for Approximant {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL.iter().copied().find(|known| known.name().eq_ignore_ascii_case(name)).ok_or_else(|| {
            let known: Vec<_> = Self::ALL.iter().map(|known| known.name()).collect();
            Error::Invalid(format!("unknown approximant {name:?}; lensfold has {}", known.join(", ")))
        })
    }
}

/// The `[waveform]` table of an analysis file. Frequencies are in Hz.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Waveform {
    /// The model.
    pub approximant: Approximant,
    /// The bottom of the analysed band, unless an image has its own.
    pub minimum_frequency: f64,
    /// The top of the analysed band, unless an image has its own.
    pub maximum_frequency: f64,
    /// Where the spins and the phase are defined.
    pub reference_frequency: f64,
    /// The key `mode_array`, which only IMRPhenomXHM and IMRPhenomXPHM take. `None` means all of the model's.
    pub modes: Option<Modes>,
}

impl Waveform {
    pub(crate) const fn band(&self) -> [f64; 2] {
        [self.minimum_frequency, self.maximum_frequency]
    }

    /// The kernel's model for these settings.
    pub fn model(&self) -> Result<Box<dyn WaveformModel>> {
        let Self { approximant, reference_frequency: reference, .. } = *self;
        if self.modes.is_some()
            && !matches!(approximant, Approximant::ImrPhenomXhm | Approximant::ImrPhenomXphm)
        {
            let cause = "has the (2,2) mode alone; only IMRPhenomXHM and IMRPhenomXPHM take a mode_array";
            return Err(Error::Invalid(format!("{approximant} {cause}")));
        }
        let modes = self.modes.unwrap_or(Modes::ALL);
        Ok(match approximant {
            Approximant::ImrPhenomD => Box::new(ImrPhenomD::new(reference)?),
            Approximant::ImrPhenomPv2 => Box::new(ImrPhenomPv2::new(reference)?),
            Approximant::ImrPhenomXas => Box::new(ImrPhenomX::xas(reference)?),
            Approximant::ImrPhenomXhm => Box::new(ImrPhenomX::xhm(reference, modes)?),
            Approximant::ImrPhenomXp => Box::new(ImrPhenomX::xp(reference)?),
            Approximant::ImrPhenomXphm => Box::new(ImrPhenomX::xphm(reference, modes)?),
        })
    }
}

impl Default for Waveform {
    fn default() -> Self {
        Self {
            approximant: Approximant::ImrPhenomPv2,
            minimum_frequency: 20.0,
            maximum_frequency: 1024.0,
            reference_frequency: 50.0,
            modes: None,
        }
    }
}
