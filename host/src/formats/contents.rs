//! What a file holds, told from its contents alone.

use std::path::Path;

use lensfold_kernel::Source;
use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::prior::Parameter;

use super::Parsed;
use super::input::{Input, Text};
use super::noise::{Density, detectors_of, median};
use super::posterior::{Label, PosteriorFile, Run};
use super::strain::{self, CogwheelEvent, Extent};
use super::table::Table;
use crate::data::Waveform;
use crate::data::quantiles;

/// A first column that starts above this holds GPS times, and not frequencies.
const GPS_TIMES: f64 = 1e8;
/// Strain and its ASD are far below the first of these, and a PSD is far below the second.
const SMALL: [f64; 2] = [1e-12, 1e-32];

/// The kinds of file that an analysis can name.
pub(crate) enum Contents {
    /// Channels in time.
    Series(Vec<Extent>),
    /// One event's strain and noise in each of some detectors. Times are in GPS seconds.
    Event {
        name: String,
        trigger_time: f64,
        detectors: Vec<String>,
        span: [f64; 2],
        nyquist: f64,
    },
    /// `d(f)` of a segment that lasts `duration` seconds, over a `band` in Hz.
    Spectrum {
        duration: f64,
        band: [f64; 2],
    },
    NoiseCurve {
        density: Density,
        band: [f64; 2],
        /// Those that its header names, if it has a curve for each of several.
        detectors: Vec<&'static str>,
    },
    Posterior(PosteriorFacts),
}

/// What a posterior says of its event.
#[derive(Clone)]
pub(crate) struct PosteriorFacts {
    /// That of the one that was chosen, if the file holds several.
    pub label: Option<String>,
    pub samples: usize,
    /// In GPS seconds: the middle of the prior on the time, or else the samples' median.
    pub trigger_time: Option<f64>,
    /// Of the segment that it was drawn from.
    pub start_time: Option<f64>,
    pub duration: Option<f64>,
    pub approximant: Option<String>,
    /// The ranges that hold 98% of the samples.
    pub chirp_mass: [f64; 2],
    pub mass_ratio: [f64; 2],
    pub distance: Option<[f64; 2]>,
    /// The median, in the detector's frame.
    pub lighter_mass: f64,
    /// The detectors whose PSDs it holds.
    pub noise_curves: Vec<String>,
}

impl Contents {
    /// The error says why it is none of the kinds.
    pub fn of(path: &Path) -> Parsed<Self> {
        let posterior = || PosteriorFacts::read(path).map(Self::Posterior);
        match Input::open(path)? {
            Input::Zip => {
                let CogwheelEvent { name, trigger_time, detectors, span, nyquist, .. } =
                    CogwheelEvent::read(path)?;
                Ok(Self::Event { name, trigger_time, detectors, span, nyquist })
            }
            Input::Text(mut text) => {
                if text.is_json()? {
                    posterior()
                } else {
                    Self::of_table(path, text)?.map_or_else(posterior, Ok)
                }
            }
            binary => match strain::extents(path, binary)? {
                none if none.is_empty() => posterior(),
                extents => Ok(Self::Series(extents)),
            },
        }
    }

    /// `None` for a table that is neither strain nor a noise curve.
    fn of_table(path: &Path, text: Text) -> Parsed<Option<Self>> {
        let mut table = Table::new(text)?;
        let (columns, named) = (table.filled(), detectors_of(&table));
        let detectors = Vec::from_iter(named.iter().map(|(name, _)| *name).filter(|_| named.len() > 1));
        if detectors.is_empty() && !(1..=3).contains(&columns.len()) {
            return Ok(None);
        } else if columns.len() == 1 || columns.len() == 2 && table.number(columns.start)? > GPS_TIMES {
            return strain::extents(path, Input::open(path)?).map(|extents| Some(Self::Series(extents)));
        }
        let (mut frequencies, mut sizes) = (Vec::new(), Vec::new());
        while frequencies.len() < super::limits::SERIES && table.next_row()? {
            let size = table.number(columns.start + 1)?.abs();
            if size > 0.0 && size.is_finite() {
                frequencies.push(table.number(columns.start)?);
                sizes.push(size);
            }
        }
        let [low, .., high] = frequencies[..] else { return Ok(None) };
        let step = median(&mut frequencies.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>());
        Ok(match median(&mut sizes) {
            size if size > SMALL[0] || step <= 0.0 => None,
            _ if columns.len() == 3 && detectors.is_empty() => {
                Some(Self::Spectrum { duration: (16.0 / step).round() / 16.0, band: [low, high] })
            }
            size => Some(Self::NoiseCurve {
                density: if size < SMALL[1] { Density::Power } else { Density::Amplitude },
                band: [low, high],
                detectors,
            }),
        })
    }
}

impl PosteriorFacts {
    fn read(path: &Path) -> Parsed<Self> {
        let mut run = Run::read(path, Label::Best)?;
        let (label, times) = (run.label.take(), run.columns.times().filter(|times| !times.is_empty()));
        let typical = times.map_or(0.0, |mut times| (1e3 * median(&mut times)).round() / 1e3);
        let epoch = GpsTime::new(typical).map_err(|cause| format!("geocent_time: {cause}"))?;
        let file = PosteriorFile::of_run(run, epoch, &Waveform::default())?;
        let (posterior, has) = (&file.posterior, |parameter| !file.posterior.missing.contains(&parameter));
        let window = posterior.priors.map(|priors| priors[Parameter::GeocentTime].bounds());
        let middle =
            window.map(|[earliest, latest]| 0.5 * (earliest + latest)).filter(|middle| middle.abs() < 0.06);
        let range = |value: fn(&Source) -> f64| quantiles(posterior.samples.iter().map(value), [0.01, 0.99]);
        Ok(Self {
            label,
            samples: posterior.samples.len(),
            trigger_time: has(Parameter::GeocentTime)
                .then(|| ((typical + middle.unwrap_or(0.0)) * 1e6).round() / 1e6),
            start_time: file.start_time,
            duration: posterior.duration,
            approximant: posterior.approximant.clone(),
            chirp_mass: range(|source| source.binary.chirp_mass),
            mass_ratio: range(|source| source.binary.mass_ratio),
            distance: has(Parameter::LuminosityDistance)
                .then(|| range(|source| source.binary.luminosity_distance)),
            lighter_mass: quantiles(
                posterior.samples.iter().map(|source| source.binary.component_masses()[1]),
                [0.5],
            )[0],
            noise_curves: file.noise_curves.iter().map(|(detector, _)| detector.to_uppercase()).collect(),
        })
    }
}
