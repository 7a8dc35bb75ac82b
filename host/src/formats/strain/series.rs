//! Evenly spaced samples, from one file or several in a row, and the choice among a file's channels.

use std::ops::Range;

use lensfold_kernel::detector::Detector;

use super::Segment;
use crate::formats::{Parsed, limits};

/// A channel slower than this, in Hz, is no strain.
const SLOWEST: f64 = 64.0;

/// A stretch of one channel that a file holds.
#[derive(Clone, Debug)]
pub(crate) struct Extent {
    pub channel: String,
    /// In GPS seconds.
    pub span: [f64; 2],
    /// Of the samples, in seconds.
    pub spacing: f64,
}

impl Extent {
    /// Whether it is fast enough to be strain, and whether its name says that it is.
    pub fn looks_like_strain(&self) -> [bool; 2] {
        let name = self.channel.to_uppercase();
        [self.spacing * SLOWEST <= 1.0, name.contains("STRAIN") || name.contains("HOFT")]
    }
}

/// The detector that a channel such as `H1:STRAIN` belongs to, if it is a built-in one.
pub(crate) fn detector_of(channel: &str) -> Option<String> {
    Some(channel.split([':', '-', '_']).next()?.to_uppercase()).filter(|name| Detector::named(name).is_some())
}

/// The place of the channel that is `wanted`, or else of the only one that can be the `detector`'s strain.
pub(super) fn choose(channels: &[Extent], detector: &str, wanted: Option<&str>) -> Parsed<usize> {
    let listed = || {
        let names: Vec<_> = channels.iter().take(20).map(|each| each.channel.as_str()).collect();
        format!("the file has {names:?}{}", if channels.len() > names.len() { " and more" } else { "" })
    };
    if let Some(wanted) = wanted {
        let is_wanted =
            |each: &Extent| each.channel == wanted || each.channel == format!("{detector}:{wanted}");
        return channels
            .iter()
            .position(is_wanted)
            .ok_or_else(|| format!("there is no channel {wanted:?}; {}", listed()));
    }
    let merit = |each: &Extent| {
        let [is_fast, is_named] = each.looks_like_strain();
        [is_fast, each.channel.to_uppercase().starts_with(detector), is_named]
    };
    let best = channels.iter().map(merit).max().ok_or("the file holds no time series")?;
    match (0..channels.len()).filter(|&place| merit(&channels[place]) == best).collect::<Vec<_>>()[..] {
        [only] => Ok(only),
        _ => Err(format!(
            "cannot tell which series is {detector}'s strain: {}; set channel.{detector}",
            listed()
        )),
    }
}

/// What a file has of one detector's strain.
pub(super) struct Recording {
    pub series: TimeSeries,
    /// Its name in the file, if it has one.
    pub channel: String,
    pub masks: Vec<Mask>,
}

/// GWOSC's flags of data quality or of hardware injections. They have one value a second, and a set bit is good.
pub(super) struct Mask {
    pub bits: TimeSeries,
    /// Of the bits, lowest first.
    pub names: Vec<String>,
}

/// Evenly spaced samples, read when asked for. Those that are missing are NaN.
pub(super) struct TimeSeries {
    /// The GPS time of sample 0.
    pub origin: f64,
    /// In seconds.
    pub spacing: f64,
    /// The samples that there are.
    pub available: Range<usize>,
    pub read: Box<dyn Fn(Range<usize>) -> Parsed<Vec<f64>>>,
}

impl TimeSeries {
    /// From `samples` in memory, of which the first has the number `first`.
    pub fn held(origin: f64, spacing: f64, first: usize, samples: Vec<f64>) -> Self {
        let available = first..first + samples.len();
        let sample = move |index: usize| samples.get(index.wrapping_sub(first)).copied().unwrap_or(f64::NAN);
        Self { origin, spacing, available, read: Box::new(move |range| Ok(range.map(&sample).collect())) }
    }

    /// Several stretches of one channel as one, in any order.
    pub fn joined(mut parts: Vec<Self>) -> Parsed<Self> {
        parts.sort_by(|a, b| a.origin.total_cmp(&b.origin));
        let Some(&Self { origin, spacing, .. }) = parts.first() else {
            return Err("there is no strain".into());
        };
        if parts.len() == 1 {
            return Ok(parts.remove(0));
        }
        let mut placed = Vec::new();
        for part in parts {
            let shift = (part.origin - origin) / spacing;
            let fits = (part.spacing / spacing - 1.0).abs() < 1e-9 && (shift - shift.round()).abs() < 0.05;
            if !(fits && (0.0..1e14).contains(&shift)) {
                return Err(format!(
                    "the samples from GPS {}, at {} Hz, do not continue those from GPS {origin}, at {} Hz",
                    part.origin,
                    part.spacing.recip(),
                    spacing.recip()
                ));
            }
            placed.push((shift.round() as usize, part));
        }
        let end = placed.iter().map(|(shift, part)| shift + part.available.end).max().unwrap_or(0);
        let available = placed[0].1.available.start..end;
        let read = move |range: Range<usize>| {
            let mut samples = vec![f64::NAN; range.len()];
            for (shift, part) in &placed {
                let shared =
                    range.start.max(shift + part.available.start)..range.end.min(shift + part.available.end);
                if !shared.is_empty() {
                    let values = (part.read)(shared.start - shift..shared.end - shift)?;
                    samples[shared.start - range.start..][..values.len()].copy_from_slice(&values);
                }
            }
            Ok(samples)
        };
        Ok(Self { origin, spacing, available, read: Box::new(read) })
    }

    pub fn time(&self, index: usize) -> f64 {
        self.origin + index as f64 * self.spacing
    }

    /// The samples of a segment.
    pub fn locate(&self, segment: &Segment) -> Parsed<Range<usize>> {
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

pub(super) fn outside(segment: &Segment, from: f64, to: f64) -> String {
    let start = segment.start.seconds();
    format!(
        "the segment round the trigger, GPS {start:.3} to {:.3}, is outside the data, GPS {from:.3} to {to:.3}",
        start + segment.band.duration()
    )
}
