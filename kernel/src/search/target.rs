//! A known event whose images are sought.

use num_traits::Float;

use crate::likelihood::{Fft, MicroFft};
use crate::waveform::WaveformModel;
use crate::{Band, Error, InstructionSet, Source};

/// A band fills at most this share of the rate of its series, which leaves room to interpolate them.
const FILLED: f64 = 0.78;
/// In samples a second.
const SLOWEST: usize = 256;

/// The posterior of a known event, and the frequencies at which its images are sought.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Target<'a> {
    /// The waveform model.
    pub model: &'a dyn WaveformModel,
    /// Equally weighted, and in a random order. A thousand serve well.
    pub samples: &'a [Source],
    /// The frequencies of the filter. Its lowest 2 Hz fade in. Its duration is a power of two, and at least a second longer than the
    /// signal. The cost doubles where its width passes 200, 400 or 800 Hz.
    pub band: Band,
    /// A typical noise curve there, in 1/Hz. It only decides which differences between the samples matter.
    pub psd: &'a [f64],
    /// The vector instructions.
    pub instructions: InstructionSet,
    /// The Fourier transform. A block needs one of its duration times the [`rate`](Self::rate).
    pub fft: &'a dyn Fft,
}

impl<'a> Target<'a> {
    /// With the best instructions, and the kernel's own transform.
    pub fn new(model: &'a dyn WaveformModel, samples: &'a [Source], band: Band, psd: &'a [f64]) -> Self {
        Self { model, samples, band, psd, instructions: InstructionSet::detect(), fft: &MicroFft }
    }

    /// The samples in each second of the filter's output, for a band so many Hz wide.
    pub fn rate(width: f64) -> usize {
        ((width / FILLED).ceil() as usize).next_power_of_two().max(SLOWEST)
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        check_duration("the duration of the target's band", self.band, 2.0)?;
        Error::check_length("the target's PSD", self.psd.len(), self.band.bins().len())?;
        self.psd
            .iter()
            .filter(|psd| **psd != f64::INFINITY)
            .try_for_each(|&psd| Error::check_positive("the PSD", psd))?;
        self.samples.iter().try_for_each(Source::validate)
    }
}

/// The rate of the series for a `band`.
pub(super) fn rate_of(band: Band) -> usize {
    Target::rate((band.bins().len() - 1) as f64 / band.duration())
}

/// The frequency that the series take out, in Hz. It is the middle of the `band`.
pub(super) fn carrier_of(band: Band) -> usize {
    (band.bins().start + band.bins().end) / (2 * band.duration() as usize)
}

/// Refuses a band whose duration is not a power of two, or is below the `least`.
pub(super) fn check_duration(name: &'static str, band: Band, least: f64) -> Result<(), Error> {
    let seconds = band.duration();
    let valid = seconds.fract() == 0.0 && (seconds as usize).is_power_of_two() && seconds >= least;
    Error::check(
        name,
        seconds,
        valid,
        "a power of two: at least 2 s for a target, and no less than that for a block",
    )
}
