//! Strain, from a time series or a table of frequencies to `d(f)` on the band.

mod archive;
mod cogwheel;
mod flags;
mod frame;
mod frequency_domain;
mod gwf;
mod hdf5;
mod series;
mod spectrum;
mod text;

use std::path::{Path, PathBuf};

use lensfold_kernel::Band;
use lensfold_kernel::detector::GpsTime;
use num_complex::Complex64;

pub(crate) use self::archive::{Reading, Wanted, span_in_name};
pub(super) use self::cogwheel::CogwheelEvent;
pub(crate) use self::series::{Extent, detector_of};
use self::series::{Recording, TimeSeries};
use self::spectrum::Transform;
use super::input::Input;
use super::{Parsed, limits};
use crate::data::{Error, Result};

/// A run of this many exact zeros is a gate or a gap. No noise has one.
pub(crate) const ZERO_RUN: usize = 16;
/// Samples in a gate that are this many times the largest outside it are not kept.
const WILD: f64 = 100.0;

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

/// What is wanted of one detector's files.
pub(super) struct Request<'a> {
    pub detector: &'a str,
    /// The channel, if the user has chosen one.
    pub channel: Option<&'a str>,
    pub segment: &'a Segment,
    /// The GPS times between which the likelihood leaves the strain out.
    pub gates: &'a [[f64; 2]],
    /// The seconds in each periodogram of a Welch estimate, if one is wanted.
    pub welch_duration: Option<f64>,
}

impl Request<'_> {
    /// The seconds of data on each side of the segment that the Welch estimate takes, if the files have them.
    fn margin(&self) -> f64 {
        self.welch_duration.map_or(0.0, |duration| duration * (256.0 / duration).floor().clamp(4.0, 16.0))
    }

    /// GPS times that hold all the samples that are needed.
    fn span(&self) -> [f64; 2] {
        let (start, room) = (self.segment.start.seconds(), self.margin() + 2.0);
        [start - room, start + self.segment.band.duration() + room]
    }
}

fn too_many_samples() -> String {
    format!("more samples round the trigger than the limit of {}", limits::SERIES)
}

/// One detector's segment, transformed.
pub(super) struct Strain {
    /// The time of the first sample taken.
    pub start: GpsTime,
    /// `d(f)` on the band, in 1/Hz.
    pub values: Vec<Complex64>,
    /// The file's own PSD, or the Welch estimate if it was asked for.
    pub psd: Option<Vec<f64>>,
    /// The channels that it came from, as far as the files name them.
    pub channels: Vec<String>,
    /// The GPS times between which it is exactly zero, if it is anywhere outside the gates.
    pub zeros: Option<[f64; 2]>,
    /// Whether the Tukey window was applied.
    pub windowed: bool,
    pub warnings: Vec<String>,
}

impl Strain {
    fn new(start: GpsTime, values: Vec<Complex64>) -> Self {
        Self {
            start,
            values,
            psd: None,
            channels: Vec::new(),
            zeros: None,
            windowed: false,
            warnings: Vec::new(),
        }
    }
}

/// The time series that a file holds.
pub(super) fn extents(path: &Path, input: Input) -> Parsed<Vec<Extent>> {
    match input {
        Input::Hdf5 => hdf5::extents(path),
        Input::Frames => gwf::extents(path),
        Input::Text(text) => Ok(vec![text::extent(text)?]),
        Input::Zip => Ok(Vec::new()),
    }
}

/// Reads a segment that has been windowed and transformed already, or cuts one from cogwheel's file.
pub(super) fn read_frequency_domain(path: &Path, request: &Request) -> Result<Strain> {
    let read = || match Input::open(path)? {
        Input::Zip => CogwheelEvent::read(path)?.segment(request),
        Input::Text(text) => frequency_domain::read(text, request.segment),
        other => Err(other.unfit("a table of frequencies") + "; give a time series as `strain`"),
    };
    read().map_err(|cause| Error::file(path, cause))
}

/// Reads a segment of a time series, from one file or several in a row.
pub(super) fn read_time_domain(paths: &[PathBuf], request: &Request) -> Result<Strain> {
    let mut recordings = Vec::new();
    for path in paths {
        let recording = match Input::open(path).map_err(|cause| Error::file(path, cause))? {
            Input::Hdf5 => hdf5::open(path, request),
            Input::Frames => gwf::open(path, request),
            Input::Zip if paths.len() == 1 => return read_frequency_domain(path, request),
            Input::Text(text) if paths.len() == 1 => text::open(text, request),
            other => Err(other.unfit("HDF5 or .gwf") + ", as one of several files in a row"),
        };
        recordings.push(recording.map_err(|cause| Error::file(path, cause))?);
    }
    let others = if paths.len() > 1 { "with the files after it, " } else { "" };
    transform(recordings, request).map_err(|cause| Error::file(&paths[0], format!("{others}{cause}")))
}

fn transform(recordings: Vec<Recording>, request: &Request) -> Parsed<Strain> {
    let masks = recordings.iter().flat_map(|each| &each.masks);
    let mut warnings =
        masks.map(|mask| flags::warnings(mask, request.segment)).collect::<Parsed<Vec<_>>>()?.concat();
    warnings.dedup();
    let (channels, parts) = recordings.into_iter().map(|each| (each.channel, each.series)).unzip();
    let series = TimeSeries::joined(parts)?;
    let range = series.locate(request.segment)?;
    let mut samples = (series.read)(range.clone())?;
    let time = |index: usize| series.time(range.start + index);
    for &[from, to] in request.gates {
        let [first, last] =
            [from, to].map(|end| (((end - time(0)) / series.spacing).ceil() as usize).min(samples.len()));
        bridge(&mut samples, first..last);
    }
    if let Some(index) = samples.iter().position(|sample| !sample.is_finite()) {
        return Err(format!(
            "the strain is {} at GPS {:.4}, inside the segment",
            samples[index],
            time(index)
        ));
    }
    let start = GpsTime::new(time(0)).map_err(|cause| cause.to_string())?;
    let psd = request
        .welch_duration
        .map(|duration| spectrum::median_welch(&series, &range, request, duration, &mut warnings));
    Ok(Strain {
        psd: psd.transpose()?,
        channels,
        zeros: zero_run(&samples).map(|run| run.map(time)),
        windowed: true,
        warnings,
        ..Strain::new(start, Transform::new(request.segment, samples.len()).strain(&samples))
    })
}

/// Replaces the samples in a gate by a line between those on either side, if they are missing, or so large that their
/// rounding would matter.
fn bridge(samples: &mut [f64], gate: std::ops::Range<usize>) {
    let outside =
        samples[..gate.start].iter().chain(&samples[gate.end..]).fold(0.0, |most, it| it.abs().max(most));
    let inside = &samples[gate.clone()];
    if zero_run(inside).is_none() && inside.iter().all(|sample| sample.abs() < WILD * outside) {
        return;
    }
    let [before, after] = [gate.start.wrapping_sub(1), gate.end].map(|index| samples.get(index).copied());
    let (before, after) = (before.or(after).unwrap_or_default(), after.or(before).unwrap_or_default());
    let steps = (gate.len() + 1) as f64;
    (1..)
        .zip(&mut samples[gate])
        .for_each(|(step, sample)| *sample = before + (after - before) * f64::from(step) / steps);
}

/// Where the first run of zeros starts and ends.
fn zero_run(samples: &[f64]) -> Option<[usize; 2]> {
    let start = samples.windows(ZERO_RUN).position(|run| run.iter().all(|&sample| sample == 0.0))?;
    Some([start, start + samples[start..].iter().take_while(|&&sample| sample == 0.0).count()])
}
