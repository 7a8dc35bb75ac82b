//! The data around one trigger, as the caller holds them.

use num_complex::Complex64;
use num_traits::Float;

use crate::Error;
use crate::detector::{Detector, GpsTime, MAX_DETECTORS};

/// The Fourier frequencies `k/duration` of a segment that lie in the analysed band, both ends included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Band {
    duration: f64,
    first: usize,
    len: usize,
}

impl Band {
    /// The band of a segment of `duration` seconds, between two frequencies in Hz.
    pub fn new(duration: f64, minimum_frequency: f64, maximum_frequency: f64) -> Result<Self, Error> {
        let (low, high) = (minimum_frequency, maximum_frequency);
        Error::check("duration", duration, (1.0..=4096.0).contains(&duration), "between 1 and 4096 s")?;
        Error::check("minimum_frequency", low, low >= 2.0, "at least 2 Hz")?;
        let valid = high >= low + 2.0 && high <= 8192.0;
        Error::check(
            "maximum_frequency",
            high,
            valid,
            "2 Hz or more above minimum_frequency, and at most 8192 Hz",
        )?;
        // The margin keeps an end that rounding has moved off its bin.
        let (first, last) =
            ((low * duration - 1e-6).ceil() as usize, (high * duration + 1e-6).floor() as usize);
        Ok(Self { duration, first, len: last - first + 1 })
    }

    /// The segment's length in seconds.
    pub const fn duration(&self) -> f64 {
        self.duration
    }

    /// The `k` of the frequencies.
    pub const fn bins(&self) -> core::ops::Range<usize> {
        self.first..self.first + self.len
    }

    /// The frequencies in Hz, ascending.
    pub fn frequencies(&self) -> impl ExactSizeIterator<Item = f64> + Clone + use<> {
        let duration = self.duration;
        self.bins().map(move |bin| bin as f64 / duration)
    }
}

/// One detector's data at the frequencies of a [`Band`].
#[derive(Clone, Copy, Debug)]
pub struct Channel<'a> {
    /// The detector.
    pub detector: Detector,
    /// The time of the segment's first sample, which is the origin of the strain's phase.
    pub start: GpsTime,
    /// `d(f)` in 1/Hz.
    pub strain: &'a [Complex64],
    /// The one-sided noise power spectral density in 1/Hz. An infinite value leaves its bin out.
    pub psd: &'a [f64],
}

/// The data of one image, checked.
#[derive(Clone, Debug)]
pub struct Observation<'a> {
    pub(crate) trigger_time: GpsTime,
    pub(crate) band: Band,
    pub(crate) channels: heapless::Vec<Channel<'a>, MAX_DETECTORS>,
}

impl<'a> Observation<'a> {
    /// The `channels` of one to [`MAX_DETECTORS`] detectors around a trigger.
    pub fn new(
        trigger_time: GpsTime,
        band: Band,
        channels: impl IntoIterator<Item = Channel<'a>>,
    ) -> Result<Self, Error> {
        let mut kept = heapless::Vec::new();
        for channel in channels {
            Error::check_length("the strain", channel.strain.len(), band.len)?;
            Error::check_length("the PSD", channel.psd.len(), band.len)?;
            let lead = trigger_time - channel.start;
            let inside = (0.0..=band.duration).contains(&lead);
            Error::check("the trigger's time from the segment's start", lead, inside, "within the segment")?;
            for (strain, &psd) in channel.strain.iter().zip(channel.psd) {
                Error::check_finite("the strain", strain.re + strain.im)?;
                if psd != f64::INFINITY {
                    Error::check_positive("the PSD", psd)?;
                }
            }
            kept.push(channel).map_err(|_| Error::Undefined("an image can have at most 8 detectors"))?;
        }
        if kept.is_empty() {
            return Err(Error::Undefined("an image needs at least one detector"));
        }
        Ok(Self { trigger_time, band, channels: kept })
    }

    /// The epoch that a source's `time_offset` counts from.
    pub const fn trigger_time(&self) -> GpsTime {
        self.trigger_time
    }

    /// The frequencies of the data.
    pub const fn band(&self) -> Band {
        self.band
    }

    /// Each detector's data.
    pub fn channels(&self) -> &[Channel<'a>] {
        &self.channels
    }
}
