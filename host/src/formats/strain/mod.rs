//! Strain, from a time series or a table of frequencies to `d(f)` on the band.

mod frequency_domain;
mod hdf5;
mod spectrum;
mod text;

use std::ops::Range;
use std::path::Path;

use lensfold_kernel::Band;
use lensfold_kernel::detector::GpsTime;
use num_complex::Complex64;

pub(super) use self::frequency_domain::read_frequency_domain;
use self::spectrum::Transform;
pub(super) use self::spectrum::tukey_mean_square;
use super::input::Input;
use super::{Parsed, limits};

/// The stretch of data to analyse.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Segment {
    /// Where it should start. A time series starts at the nearest sample.
    pub start: GpsTime,
    /// Its duration and frequencies.
    pub band: Band,
    /// The seconds that the Tukey window takes to rise.
    pub roll_off: f64,
}

impl Segment {
    /// The seconds of data on each side of the segment that a Welch estimate takes, if the file has them.
    fn welch_margin(&self) -> f64 {
        let duration = self.band.duration();
        duration * (256.0 / duration).floor().clamp(4.0, 16.0)
    }
}

/// One detector's segment, transformed.
pub(super) struct Strain {
    /// The time of the first sample taken.
    pub start: GpsTime,
    /// `d(f)` on the band, in 1/Hz.
    pub values: Vec<Complex64>,
    /// The Welch estimate of the PSD, if it was asked for.
    pub psd: Option<Vec<f64>>,
}

/// Evenly spaced samples, read when asked for.
struct TimeSeries {
    /// The GPS time of sample 0.
    origin: f64,
    /// In seconds.
    spacing: f64,
    /// The samples that there are.
    available: Range<usize>,
    read: Box<dyn Fn(Range<usize>) -> Parsed<Vec<f64>>>,
}

impl TimeSeries {
    fn time(&self, index: usize) -> f64 {
        self.origin + index as f64 * self.spacing
    }

    /// The samples of a segment.
    fn locate(&self, segment: &Segment) -> Parsed<Range<usize>> {
        let (duration, rate) = (segment.band.duration(), self.spacing.recip());
        let count = (duration * rate).round();
        if !(rate > 0.0 && count <= limits::SERIES as f64) {
            return Err(format!(
                "{duration} s at {rate:?} Hz is not between 1 and {} samples",
                limits::SERIES
            ));
        } else if (duration * rate - count).abs() > 1e-3 {
            return Err(format!("a duration of {duration} s is no whole number of samples at {rate} Hz"));
        } else if segment.band.bins().end - 1 > count as usize / 2 {
            return Err(format!(
                "maximum_frequency is above the Nyquist frequency of these data, {} Hz",
                rate / 2.0
            ));
        }
        let first = ((segment.start.seconds() - self.origin) * rate).round_ties_even();
        if first >= self.available.start as f64 && first + count <= self.available.end as f64 {
            Ok(first as usize..(first + count) as usize)
        } else {
            Err(outside(segment, self.origin, self.time(self.available.end)))
        }
    }
}

fn outside(segment: &Segment, from: f64, to: f64) -> String {
    let start = segment.start.seconds();
    format!(
        "the segment round the trigger, GPS {start:.3} to {:.3}, is outside the data, GPS {from:.3} to {to:.3}",
        start + segment.band.duration()
    )
}

/// Reads a segment of `detector`'s time series, and estimates its PSD if `welch` is set.
pub(super) fn read_time_domain(
    path: &Path,
    detector: &str,
    segment: &Segment,
    welch: bool,
    warnings: &mut Vec<String>,
) -> Parsed<Strain> {
    let series = match Input::open(path)? {
        Input::Hdf5 => hdf5::open(path, detector, segment, warnings)?,
        Input::Text(text) => text::read(text, segment, if welch { segment.welch_margin() } else { 0.0 })?,
    };
    let range = series.locate(segment)?;
    let samples = (series.read)(range.clone())?;
    if let Some(index) = samples.iter().position(|sample| !sample.is_finite()) {
        let time = series.time(range.start + index);
        return Err(format!("the strain is {} at GPS {time:.4}, inside the segment", samples[index]));
    }
    let start = GpsTime::new(series.time(range.start)).map_err(|cause| cause.to_string())?;
    let transform = Transform::new(segment, range.len());
    let psd = welch.then(|| transform.median_welch(&series, range, warnings)).transpose()?;
    Ok(Strain { start, values: transform.strain(&samples), psd })
}
