//! One whole analysis to verify: its truth, its data, and the plainer cases that it shrinks to.

use std::f64::consts::TAU;
use std::fmt::{self, Display, Formatter};

use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::lensing::Lensing;
use lensfold_kernel::prior::{Parameter, Priors};
use lensfold_kernel::{Binary, Source};
use num_complex::Complex64;

use super::twin::Twin;
use crate::data::{Analysis, Approximant, Image, Origins, Population, Result, Waveform};
use crate::inject::{Injection, Instrument};

/// The longest segment, in seconds.
pub(super) const LONGEST: f64 = 64.0;
/// A source at this distance, in Mpc, leaves only noise.
const FAR_AWAY: f64 = 1e12;
/// No image is louder than this SNR.
pub(super) const LOUDEST: f64 = 1000.0;
/// An event that is listed again has a trigger so many seconds later.
const AGAIN: f64 = 0.02;

/// What follows the first event.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Later {
    /// An image of it, so many seconds later.
    Image(f64, Lensing),
    /// Another merger of the same SNR, so many seconds later.
    Unrelated(f64, Source),
    /// The same data again.
    Repeat,
}

impl Later {
    /// Whether it is an image that is far fainter or brighter than the first.
    pub fn is_extreme(&self) -> bool {
        matches!(self, Self::Image(_, lensing) if !(0.1..10.0).contains(&lensing.relative_magnification))
    }
}

/// A case. Nothing in it is random any more, but for what follows from its seed.
#[derive(Clone, Debug)]
pub(super) struct Case {
    /// Of the noise and of the samplers.
    pub seed: u64,
    pub target_error: f64,
    pub waveform: Waveform,
    pub instruments: Vec<Instrument>,
    pub priors: Priors,
    pub origins: Origins,
    pub population: Option<Population>,
    pub start: GpsTime,
    /// Its distance follows from the SNR.
    pub source: Source,
    /// Of the faintest image. Zero stands for noise alone.
    pub snr: f64,
    /// In seconds. A segment is longer if its signal needs that.
    pub shortest: f64,
    pub later: Vec<Later>,
    /// How far each signal is from its trigger, in seconds.
    pub offsets: [f64; 3],
    pub twin: Twin,
}

/// A case's data.
pub(super) struct Simulated {
    /// It has no event for a [`Later::Repeat`].
    pub injection: Injection,
    pub analysis: Analysis,
}

impl Case {
    /// Whether a prior is the user's own, so that the truth must lie within it.
    pub fn is_binding(&self, parameter: Parameter) -> bool {
        self.priors[parameter] != Priors::default()[parameter]
    }

    /// The distance at which a source has an `snr`, where it is `snr_at_1` at 1 Mpc; or the nearest that its prior admits.
    fn distance(&self, snr_at_1: f64, snr: f64) -> f64 {
        let [nearest, furthest] = self.priors[Parameter::LuminosityDistance].bounds();
        match snr_at_1 / snr {
            distance if !distance.is_normal() => FAR_AWAY,
            distance if self.is_binding(Parameter::LuminosityDistance) => distance.clamp(nearest, furthest),
            distance => distance,
        }
    }

    pub fn simulate(&self) -> Result<Simulated> {
        let mut injection = Injection::new()?;
        (injection.waveform, injection.instruments) = (self.waveform.clone(), self.instruments.clone());
        (injection.priors, injection.population) = (self.priors, self.population.clone());
        (injection.seed, injection.shortest) = (self.seed, self.shortest);
        let at_1 = |source: Source| Source {
            binary: Binary { luminosity_distance: 1.0, ..source.binary },
            ..source
        };
        injection.add_source("image1", self.start, at_1(self.source));
        for (later, number) in self.later.iter().zip(2..) {
            match *later {
                Later::Image(delay, lensing) => {
                    injection.add_image(&format!("image{number}"), 0, delay, lensing)?
                }
                Later::Unrelated(delay, source) => {
                    injection.add_source(&format!("image{number}"), self.start + delay, at_1(source));
                }
                Later::Repeat => {}
            }
        }
        let snrs: Vec<f64> =
            injection.events.iter().map(|event| injection.optimal_snr(event)).collect::<Result<_>>()?;
        let sources: Vec<usize> =
            (0..).zip(&injection.events).map(|(place, it)| it.image_of.unwrap_or(place)).collect();
        for ((event, &own), offset) in injection.events.iter_mut().zip(&sources).zip(self.offsets) {
            let images =
                || snrs.iter().zip(&sources).filter(|(_, source)| **source == own).map(|(snr, _)| *snr);
            let [faintest, loudest] = [images().fold(f64::MAX, f64::min), images().fold(0.0, f64::max)];
            event.source.binary.luminosity_distance *=
                self.distance(faintest, self.snr.min(LOUDEST * faintest / loudest));
            event.source.time_offset += offset;
        }
        let mut analysis =
            Analysis { origins: self.origins, target_error: self.target_error, ..injection.simulate()? };
        if self.later.contains(&Later::Repeat) {
            analysis.images.push(again(&analysis.images[0]));
        }
        Ok(Simulated { injection, analysis })
    }

    /// Each case that is plainer in one respect. Those that `keep` their settings have the same model, detectors and
    /// priors.
    pub fn simplifications(keep: bool) -> Vec<fn(&mut Self)> {
        let of_events: [fn(&mut Self); 8] = [
            |case| case.later.clear(),
            |case| case.later.truncate(1),
            |case| case.offsets = [0.0; 3],
            |case| case.shortest = 4.0,
            |case| case.snr = 15.0,
            |case| case.twin = Twin::Seed,
            |case| case.population = None,
            |case| {
                if let (Some(Later::Image(_, lensing)), false) =
                    (case.later.first(), case.is_binding(Parameter::RelativeMagnification))
                {
                    case.later[0] =
                        Later::Image(50_400.0, Lensing { relative_magnification: 2.0, ..*lensing });
                }
            },
        ];
        let of_settings: [fn(&mut Self); 5] = [
            |case| case.waveform.approximant = Approximant::ImrPhenomD,
            |case| case.instruments.truncate(3),
            |case| case.instruments.truncate(2),
            |case| (case.priors, case.origins) = Default::default(),
            |case| (case.waveform.minimum_frequency, case.waveform.maximum_frequency) = (20.0, 512.0),
        ];
        of_events.into_iter().chain(of_settings.into_iter().filter(|_| !keep)).collect()
    }
}

/// An `image` as it would be cut from the same strain round a slightly later trigger.
fn again(image: &Image) -> Image {
    let mut detectors = image.detectors.clone();
    for data in &mut detectors {
        data.start = data.start + AGAIN;
        let each = data.strain.iter_mut().zip(image.band.frequencies());
        each.for_each(|(strain, frequency)| *strain *= Complex64::cis(TAU * frequency * AGAIN));
    }
    Image::new("again", image.trigger_time + AGAIN, image.band, detectors)
}

impl Display for Case {
    fn fmt(&self, formatter: &mut Formatter) -> fmt::Result {
        let names: Vec<_> = self.instruments.iter().map(|instrument| instrument.name.as_str()).collect();
        let [low, high] = self.waveform.band();
        write!(formatter, "{}, {}, {low}-{high} Hz, ", self.waveform.approximant, names.join(" "))?;
        match self.snr {
            0.0 => write!(formatter, "noise")?,
            snr => write!(formatter, "chirp mass {:.0}, SNR {snr:.0}", self.source.binary.chirp_mass)?,
        }
        for later in &self.later {
            match later {
                Later::Image(_, lensing) => {
                    write!(formatter, ", image at {:.3}", lensing.relative_magnification)?
                }
                Later::Unrelated(..) => write!(formatter, ", unrelated event")?,
                Later::Repeat => write!(formatter, ", listed twice")?,
            }
        }
        let furthest =
            self.offsets.iter().take(self.later.len() + 1).fold(0.0, |most, it| it.abs().max(most));
        let notes = [
            (self.shortest > 4.0).then(|| format!("{} s", self.shortest)),
            (furthest > 0.03).then(|| format!("trigger {furthest:.2} s off")),
            self.origins.stated().next().map(|_| "stated priors".into()),
            self.population.as_ref().map(|population| format!("odds for an {}", population.lens)),
        ];
        notes.into_iter().flatten().try_for_each(|note| write!(formatter, ", {note}"))
    }
}
