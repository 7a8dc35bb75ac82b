//! The range of signals that a compression must hold.

use crate::prior::{Parameter, Priors};
use crate::waveform::WaveformModel;

/// The signals for which a [`Compression`](super::Compression) holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Coverage {
    /// The bottom of the band, in Hz.
    pub minimum_frequency: f64,
    /// The top of the band, in Hz.
    pub maximum_frequency: f64,
    /// The lowest chirp mass, in solar masses. It sets the longest signal.
    pub lightest_chirp_mass: f64,
    /// The last of the model's [`harmonics`](WaveformModel::harmonics).
    pub highest_harmonic: u8,
    /// How far a merger may be from the middle of an image's window of times, in seconds.
    pub half_window: f64,
}

impl Coverage {
    /// All that the priors admit, for a first image or a later one, in a band of `frequencies` in Hz.
    pub fn of_priors(priors: &Priors, model: &dyn WaveformModel, frequencies: [f64; 2]) -> Self {
        let [earliest, latest] = priors.later_times();
        Self {
            minimum_frequency: frequencies[0],
            maximum_frequency: frequencies[1],
            lightest_chirp_mass: priors[Parameter::ChirpMass].minimum(),
            highest_harmonic: model.harmonics().last().copied().unwrap_or(0),
            half_window: 0.5 * (latest - earliest),
        }
    }
}
