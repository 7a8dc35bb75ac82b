//! cogwheel's `.npz` of one event (Roulet et al. 2022, arXiv:2207.03508): each detector's `d(f)` over 32 s or more, with
//! its whitening filter.

use std::path::Path;

use lensfold_kernel::detector::{GpsTime, MAX_DETECTORS};
use num_complex::Complex64;
use rustfft::FftDirection;

use super::series::{Extent, Recording, TimeSeries, outside};
use super::{Request, Strain};
use crate::formats::Parsed;
use crate::formats::npz::{Array, Npz};
use crate::runtime::fft::plan_of_data;
use crate::strain::stream::Curve;

/// The seconds at each end of the data that are tapered.
const TAPER: f64 = 2.0;
/// The older layout has a PSD, which holds only from this frequency in Hz to this share of the Nyquist frequency.
const TRUSTED: [f64; 2] = [15.0, 0.99];

/// An open file.
pub(in crate::formats) struct CogwheelEvent {
    pub name: String,
    /// In GPS seconds.
    pub trigger_time: f64,
    pub detectors: Vec<String>,
    /// The GPS times that the data cover.
    pub span: [f64; 2],
    /// The highest frequency, in Hz.
    pub nyquist: f64,
    /// The number of frequencies, from 0 Hz.
    bins: usize,
    file: Npz,
}

fn require(file: &Npz, name: &str) -> Parsed<Array> {
    file.get(name)?
        .ok_or_else(|| format!("this zip archive is not cogwheel's .npz of an event: it has no array {name}"))
}

impl CogwheelEvent {
    pub fn read(path: &Path) -> Parsed<Self> {
        let file = Npz::open(path)?;
        let number = |name: &str| match require(&file, name)?.numbers()[..] {
            [number] if number.is_finite() => Ok(number),
            _ => Err(format!("the array {name} is not one number")),
        };
        let (trigger_time, lead) = (number("tgps")?, number("tcoarse")?);
        let frequencies = require(&file, "frequencies")?.numbers();
        let (bins, nyquist) = (frequencies.len(), frequencies.last().copied().unwrap_or_default());
        let duration = (bins as f64 - 1.0) / nyquist;
        let is_even = |(bin, frequency): (usize, &f64)| (frequency * duration - bin as f64).abs() < 1e-3;
        if !(bins > 2 && nyquist > 0.0 && frequencies.iter().enumerate().all(is_even)) {
            return Err("the array frequencies is not evenly spaced from 0 Hz".into());
        }
        // The detectors are one string of initials, or a list of initials or names.
        let initials = require(&file, "detector_names")?.strings().concat().replace('1', "");
        if initials.chars().count() > MAX_DETECTORS {
            return Err(format!(
                "the array detector_names has more detectors than the limit of {MAX_DETECTORS}"
            ));
        }
        Ok(Self {
            name: require(&file, "eventname")?.strings().concat(),
            trigger_time,
            detectors: initials.chars().map(|initial| format!("{initial}1")).collect(),
            span: [trigger_time - lead, trigger_time - lead + duration],
            nyquist,
            bins,
            file,
        })
    }

    fn duration(&self) -> f64 {
        (self.bins - 1) as f64 / self.nyquist
    }

    /// One detector's `d(f)` and its whitening filter, which is 1/ASD.
    fn detector(&self, detector: &str) -> Parsed<(Vec<Complex64>, Vec<f64>)> {
        let row = self.detectors.iter().position(|name| name == detector);
        let row = row.ok_or_else(|| {
            format!("the file has no strain of {detector}, only of {}", self.detectors.join(", "))
        })?;
        let numbers = |name: &str, parts: usize| {
            let found = require(&self.file, name)?.row(row, [self.detectors.len(), self.bins], parts);
            found.ok_or_else(|| {
                format!("the array {name} does not have a row for each detector and frequency")
            })
        };
        let filter = if self.file.get("wht_filter")?.is_some() {
            numbers("wht_filter", 1)?
        } else {
            let trusted = TRUSTED[0] * self.duration()..=TRUSTED[1] * self.nyquist * self.duration();
            let gain = |(bin, psd): (usize, f64)| {
                if trusted.contains(&(bin as f64)) { psd.sqrt().recip() } else { 0.0 }
            };
            numbers("psd", 1)?.into_iter().enumerate().map(gain).collect()
        };
        let strain: Vec<_> =
            numbers("strain", 2)?.chunks_exact(2).map(|parts| Complex64::new(parts[0], parts[1])).collect();
        match strain.iter().zip(&filter).position(|(strain, gain)| !(strain * gain).is_finite()) {
            Some(bin) => Err(format!(
                "{detector}'s strain or noise is not finite at {} Hz",
                bin as f64 / self.duration()
            )),
            None => Ok((strain, filter)),
        }
    }

    /// The untapered part of a `detector`'s data, if it has any.
    pub(super) fn extent(&self, detector: &str) -> Option<Extent> {
        let (span, spacing) = ([self.span[0] + TAPER, self.span[1] - TAPER], 0.5 / self.nyquist);
        (self.detectors.iter().any(|name| name == detector) && span[0] < span[1]).then(|| Extent {
            channel: String::new(),
            span,
            spacing,
        })
    }

    /// A `detector`'s data as a time series, and its noise curve.
    pub(super) fn recording(&self, detector: &str) -> Parsed<(Recording, Curve)> {
        let ((strain, filter), duration) = (self.detector(detector)?, self.duration());
        let mut values = vec![Complex64::ZERO; 2 * (self.bins - 1)];
        values
            .iter_mut()
            .zip(strain.iter().zip(&filter))
            .filter(|(_, (_, gain))| **gain > 0.0)
            .for_each(|(value, (strain, _))| *value = *strain);
        plan_of_data(values.len(), FftDirection::Inverse).process(&mut values);
        let samples = values.iter().map(|value| 2.0 * value.re / duration).collect();
        // A curve is coarser than the filter, and takes the highest noise near each of its points.
        let curve = Curve::new(|frequency| {
            let [first, last] = [-0.125, 0.125].map(|side| ((frequency + side) * duration).round() as usize);
            filter.get(first..=last).map_or(f64::INFINITY, |near| {
                near.iter().fold(f64::MAX, |least, gain| gain.min(least)).max(0.0).powi(-2)
            })
        });
        let series = TimeSeries::held(self.span[0], 0.5 / self.nyquist, 0, samples);
        Ok((Recording { series, channel: String::new(), masks: Vec::new() }, curve))
    }

    /// The data are whitened, cut to the segment and coloured again. White data need no window, and a glitch outside
    /// the segment stays outside. Frequencies that the filter does not pass get an infinite PSD.
    pub(super) fn segment(&self, request: &Request) -> Parsed<Strain> {
        let (band, rate) = (request.segment.band, 2.0 * self.nyquist);
        let (first, count) =
            (((request.segment.start.seconds() - self.span[0]) * rate).round(), band.duration() * rate);
        if first < 0.0 || first + count > self.duration() * rate + 1e-3 {
            return Err(outside(request.segment, self.span[0], self.span[1]));
        } else if (count - count.round()).abs() > 1e-3 || count < 1.0 {
            return Err(format!(
                "a duration of {} s is no whole number of samples at {rate} Hz",
                band.duration()
            ));
        }
        let (strain, filter) = self.detector(request.detector)?;
        let mut white = vec![Complex64::ZERO; 2 * (self.bins - 1)];
        white
            .iter_mut()
            .zip(strain.iter().zip(&filter))
            .for_each(|(white, (strain, gain))| *white = strain * gain);
        plan_of_data(white.len(), FftDirection::Inverse).process(&mut white);
        // The negative frequencies double the real part.
        let scale = 2.0 / white.len() as f64;
        let cut = white.iter().skip(first as usize).take(count.round() as usize);
        let mut spectrum: Vec<_> = cut.map(|sample| Complex64::from(scale * sample.re)).collect();
        plan_of_data(spectrum.len(), FftDirection::Forward).process(&mut spectrum);

        let coloured = |bin: usize| {
            let place = bin as f64 * self.duration() / band.duration();
            let gain = match filter.get(place as usize..place as usize + 2) {
                Some(&[below, above]) => below + place.fract() * (above - below),
                _ => 0.0,
            };
            let psd = gain.powi(-2);
            if gain > 0.0 && psd.is_normal() {
                (spectrum[bin] / gain, psd)
            } else {
                (Complex64::ZERO, f64::INFINITY)
            }
        };
        let (values, psd): (_, Vec<f64>) = band.bins().map(coloured).unzip();
        if psd.iter().all(|psd| psd.is_infinite()) {
            return Err(format!("the file has no data in the band: they end at {} Hz", self.nyquist));
        }
        let start = GpsTime::new(self.span[0] + first / rate).map_err(|cause| cause.to_string())?;
        let is_tapered = first < TAPER * rate || first + count > (self.duration() - TAPER) * rate;
        let warning =
            "the segment reaches into the tapered end of the data; shorten duration or post_trigger_duration";
        Ok(Strain {
            psd: Some(psd),
            warnings: is_tapered.then(|| warning.into()).into_iter().collect(),
            ..Strain::new(start, values)
        })
    }
}
