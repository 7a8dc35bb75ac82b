//! The choice of waveform model.

use std::fmt;
use std::str::FromStr;

use lensfold_kernel::waveform::{ImrPhenomD, ImrPhenomPv2, WaveformModel};

use crate::{Error, Result};

/// A waveform model, under LALSuite's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Approximant {
    /// Aligned spins, the dominant mode.
    ImrPhenomD,
    /// Precessing spins, the dominant mode.
    ImrPhenomPv2,
}

impl Approximant {
    const ALL: &[Self] = &[Self::ImrPhenomD, Self::ImrPhenomPv2];

    /// LALSuite's name.
    pub const fn name(self) -> &'static str {
        match self {
            Self::ImrPhenomD => "IMRPhenomD",
            Self::ImrPhenomPv2 => "IMRPhenomPv2",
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
    /// The bottom of the analysed band.
    pub minimum_frequency: f64,
    /// The top of the analysed band.
    pub maximum_frequency: f64,
    /// Where the spins and the phase are defined.
    pub reference_frequency: f64,
}

impl Waveform {
    /// The kernel's model for these settings.
    pub fn model(&self) -> Result<Box<dyn WaveformModel>> {
        Ok(match self.approximant {
            Approximant::ImrPhenomD => Box::new(ImrPhenomD::new(self.reference_frequency)?),
            Approximant::ImrPhenomPv2 => Box::new(ImrPhenomPv2::new(self.reference_frequency)?),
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
        }
    }
}
