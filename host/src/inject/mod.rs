//! Simulated events.

mod draw;
mod files;
mod instrument;
mod noise;
mod population;
mod segment;

use std::sync::Arc;

use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::lensing::{Lensing, MorsePhase};
use lensfold_kernel::prior::{Parameter, Prior, Priors};
use lensfold_kernel::{Binary, Source};

pub(crate) use self::files::belongs_to_an_injection;
pub use self::instrument::Instrument;
pub(crate) use self::noise::{Quiet, RealNoise};
pub(crate) use self::population::CatalogueRequest;
use crate::data::{Analysis, Error, Image, Microlensing, Observing, Population, Result, Waveform};

/// The shortest segment, in seconds.
const SHORTEST: f64 = 4.0;

/// One simulated event.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct InjectedEvent {
    /// Its name in the analysis.
    pub name: String,
    /// The epoch of its data.
    pub trigger_time: GpsTime,
    /// Its parameters as it appears.
    pub source: Source,
    /// For a later image, the place of its source's first image among the events.
    pub image_of: Option<usize>,
    /// The parameters of a lens within it, of the injection's [`microlensing`](Injection::microlensing).
    pub lens: Option<Vec<f64>>,
}

/// Events to simulate, and the settings to analyse them with.
///
/// ```
/// let analysis = lensfold::Injection::paper_pair()?.simulate()?;
/// assert_eq!(analysis.images.len(), 2);
/// # Ok::<(), lensfold::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Injection {
    /// The model and the band, of the signals and of the analysis.
    pub waveform: Waveform,
    /// The analysis' priors.
    pub priors: Priors,
    /// What the analysis' odds assume, if it is to have any.
    pub population: Option<Population>,
    /// The lens that the analysis tests each event for. The events' own lenses are of its model.
    pub microlensing: Option<Microlensing>,
    /// The detectors that see every event.
    pub instruments: Vec<Instrument>,
    /// The events.
    pub events: Vec<InjectedEvent>,
    /// Leaves the Gaussian noise out.
    pub zero_noise: bool,
    /// The seed of the noise, of what is drawn, and of the analysis.
    pub seed: u64,
    /// No segment is shorter than this many seconds.
    pub(crate) shortest: f64,
    /// In place of the instruments' Gaussian noise. It has its own detectors and curves.
    pub(crate) real_noise: Option<Arc<RealNoise>>,
}

impl Injection {
    /// No events yet, in H1, L1 and V1 with Gaussian noise, under the default waveform and priors.
    pub fn new() -> Result<Self> {
        Ok(Self {
            waveform: Waveform::default(),
            priors: Priors::default(),
            population: None,
            microlensing: None,
            instruments: ["H1", "L1", "V1"].into_iter().map(Instrument::built_in).collect::<Result<_>>()?,
            events: Vec::new(),
            zero_noise: false,
            seed: 1,
            shortest: SHORTEST,
            real_noise: None,
        })
    }

    /// The lensed pair of Janquart et al. 2021, table 2 and section 6.
    pub fn paper_pair() -> Result<Self> {
        let binary = Binary {
            chirp_mass: Binary::chirp_mass_of(36.0, 29.2),
            mass_ratio: 29.2 / 36.0,
            a_1: 0.4,
            a_2: 0.3,
            tilt_1: 0.5,
            tilt_2: 1.0,
            phi_12: 1.7,
            phi_jl: 0.3,
            theta_jn: 0.4,
            phase: 1.3,
            luminosity_distance: 1500.0,
        };
        let source = Source {
            binary,
            ra: 1.375,
            dec: -1.2108,
            psi: 2.659,
            time_offset: 0.0,
            n_phase: MorsePhase::Half,
        };
        let mut injection = Self::new()?;
        let first = injection.add_source("image1", GpsTime::new(1_126_259_642.413)?, source);
        let lensing = Lensing { relative_magnification: 2.0, delay_offset: 0.0, delta_n: MorsePhase::Half };
        injection.add_image("image2", first, 14.0 * 3600.0, lensing)?;
        Ok(injection)
    }

    /// The paper's pair as a galaxy would make it, a minimum and then a saddle, in a year of observing.
    pub(crate) fn physical_pair() -> Result<Self> {
        let mut injection = Self::paper_pair()?;
        injection.events[0].source.n_phase = MorsePhase::Zero;
        injection.events[1].source.n_phase = MorsePhase::ThreeHalves;
        injection.population =
            Some(Population::new(Observing::new(vec![[1_126_051_217.0, 1_157_608_817.0]])));
        Ok(injection)
    }

    /// Adds an event of a new source, and returns its place.
    pub fn add_source(&mut self, name: &str, trigger_time: GpsTime, source: Source) -> usize {
        self.events.push(InjectedEvent {
            name: name.into(),
            trigger_time,
            source,
            image_of: None,
            lens: None,
        });
        self.events.len() - 1
    }

    /// Adds a lensed image of the event at place `first`, with a trigger `delay` seconds after that one's.
    pub fn add_image(&mut self, name: &str, first: usize, delay: f64, lensing: Lensing) -> Result<()> {
        let original = self
            .events
            .get(first)
            .ok_or_else(|| Error::Invalid(format!("there is no event number {first}")))?;
        let (trigger_time, source) =
            (GpsTime::new(original.trigger_time.seconds() + delay)?, lensing.apply(&original.source));
        self.events.push(InjectedEvent {
            name: name.into(),
            trigger_time,
            source,
            image_of: Some(first),
            lens: None,
        });
        Ok(())
    }

    /// The events' data, ready to [`run`](crate::run). Each segment is the shortest power of two seconds,
    /// from 4 up, that holds its signal. An image that arrives within an earlier-listed one's segment is added to that one's
    /// data, and is no event of its own.
    pub fn simulate(&self) -> Result<Analysis> {
        Ok(self.analysis_of(self.images().collect::<Result<_>>()?))
    }

    fn images(&self) -> impl Iterator<Item = Result<Image>> {
        self.events.iter().filter(|event| self.host_of(event) == *event).map(|event| self.image(event))
    }

    fn analysis_of(&self, images: Vec<Image>) -> Analysis {
        Analysis {
            seed: self.seed,
            population: self.population.clone(),
            microlensing: self.microlensing.clone(),
            ..Analysis::new(self.waveform.clone(), self.priors, images)
        }
    }

    /// Moves the bounds of the priors, where they are still the defaults, so that the events lie well inside.
    pub(crate) fn widen_priors(&mut self) -> Result<()> {
        use Parameter::{ChirpMass, LuminosityDistance, MassRatio, RelativeMagnification};
        let sources =
            self.events.iter().filter(|event| event.image_of.is_none()).map(|event| event.source.binary);
        let magnifications =
            self.events.iter().filter_map(|event| Some(self.lensing(event)?.relative_magnification));
        // A light binary's chirp mass is measured so well that a wide prior would hide it.
        let room = |chirp_mass: f64| (0.3 * (chirp_mass / 10.0).powf(5.0 / 3.0)).min(0.3);
        let needs: [(Parameter, Vec<[f64; 2]>); 4] = [
            (
                ChirpMass,
                sources
                    .clone()
                    .map(|b| [1.0 - room(b.chirp_mass), 1.0 + room(b.chirp_mass)].map(|f| f * b.chirp_mass))
                    .collect(),
            ),
            (MassRatio, sources.clone().map(|b| [(0.7 * b.mass_ratio).max(0.01), 1.0]).collect()),
            (LuminosityDistance, sources.map(|b| [0.3, 2.0].map(|f| f * b.luminosity_distance)).collect()),
            (RelativeMagnification, magnifications.map(|mu| [0.5 * mu, 2.0 * mu]).collect()),
        ];
        for (parameter, ranges) in needs {
            let default = Priors::default()[parameter];
            let [low, high] = ranges
                .iter()
                .fold([f64::MAX, 0.0], |[low, high], range| [low.min(range[0]), f64::max(high, range[1])]);
            let middle = 0.5 * (low + high);
            let [low, high] = match parameter {
                _ if self.priors[parameter] != default || ranges.is_empty() => continue,
                ChirpMass if middle < 1.05 * default.minimum() => [low, high],
                ChirpMass if ranges.len() == 1 => [default.minimum(), high.max(default.maximum())],
                _ => [low.min(default.minimum()), high.max(default.maximum())],
            };
            self.priors.set(parameter, Prior::new(default.shape(), low, high)?)?;
        }
        Ok(())
    }

    /// How a later image differs from its source's first.
    pub(crate) fn lensing(&self, event: &InjectedEvent) -> Option<Lensing> {
        Some(Lensing::between(&self.events.get(event.image_of?)?.source, &event.source))
    }
}
