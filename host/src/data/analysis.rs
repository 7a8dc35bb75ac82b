//! An analysis, read and checked: the images' data, the waveform model and the priors.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use lensfold_kernel::detector::{Detector, GpsTime};
use lensfold_kernel::prior::{Parameter, Prior, Priors};
use lensfold_kernel::{Band, Channel, Observation, Source};
use num_complex::Complex64;
use rand_core::Rng;
use rand_distr::{Distribution, StandardNormal};

use super::{
    Calibration, Doubt, Excisions, Microlensing, Origins, Placement, Population, Repair, Result, Spectra,
    Waveform,
};

/// Everything that a run needs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Analysis {
    /// The model and the band.
    pub waveform: Waveform,
    /// The priors. The first image carries those of the source.
    pub priors: Priors,
    /// What the odds of lensing assume. Without it there are none.
    pub population: Option<Population>,
    /// A lens within one event, for which each is also tested by itself.
    pub microlensing: Option<Microlensing>,
    /// The events, in the order that defines the lensing parameters.
    pub images: Vec<Image>,
    /// The seed, unless a run is given another.
    pub seed: u64,
    /// The error of ln C to work down to, unless a run is given another.
    pub target_error: f64,
    /// What was doubtful in the input.
    pub warnings: Vec<String>,
    /// The files that it was read from.
    pub inputs: Vec<InputFile>,
    /// The analysis file as it was understood, with defaults filled in and absolute paths. It is empty for
    /// an analysis built in memory.
    pub(crate) settings: toml::Table,
    pub(crate) origins: Origins,
}

impl Analysis {
    pub(crate) const TARGET_ERROR: f64 = 0.1;

    /// An analysis of data already in memory, with seed 1 and a target error of 0.1. Those of the `priors` that are the
    /// defaults give way to a signal beyond them.
    pub fn new(waveform: Waveform, priors: Priors, images: Vec<Image>) -> Self {
        Self {
            waveform,
            priors,
            population: None,
            microlensing: None,
            images,
            seed: 1,
            target_error: Self::TARGET_ERROR,
            warnings: Vec::new(),
            inputs: Vec::new(),
            settings: toml::Table::new(),
            origins: Origins::default(),
        }
    }

    /// Whether the lower or the upper `end` of a prior is no prior knowledge.
    pub(crate) fn is_guess(&self, parameter: Parameter, end: usize) -> bool {
        self.origins.is_guess(&self.priors, parameter, end)
    }

    pub(crate) fn placements(&self) -> Vec<Placement> {
        self.images.iter().map(Image::placement).collect()
    }

    /// The detectors that saw any image.
    pub(crate) fn detector_names(&self) -> BTreeSet<&str> {
        self.images.iter().flat_map(|image| &image.detectors).map(|data| data.name.as_str()).collect()
    }
}

/// A file that went into an analysis.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct InputFile {
    /// Where it was read from.
    pub path: PathBuf,
    /// The SHA-256 of its bytes, in hexadecimal.
    pub sha256: String,
}

/// One event.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Image {
    /// What the output calls it.
    pub name: String,
    /// Roughly when the merger reached the Earth's centre.
    pub trigger_time: GpsTime,
    /// The frequencies of the data: all that any of its detectors has.
    pub band: Band,
    /// Each detector's data. It is empty for an event known only by its posterior.
    pub detectors: Vec<DetectorData>,
    /// A finished analysis of this event alone, which saves running one.
    pub posterior: Option<ImportedPosterior>,
    /// The errors of calibration of some of its detectors, by name. The likelihood is integrated over them.
    pub calibrations: BTreeMap<String, Calibration>,
    /// What its files showed that makes it unreliable, and then what its repair has to say.
    pub(crate) flaws: Vec<Doubt>,
    /// Whether its trigger has been moved to its signal.
    pub(crate) is_moved: bool,
    /// Whether its file leaves its duration to the default.
    pub(crate) may_lengthen: bool,
    /// The seconds at each end of its segment that a window has tapered.
    pub(crate) roll_off: f64,
    /// What the likelihood leaves out of the detectors' strain.
    pub(crate) excisions: Excisions,
    /// Whether glitches and lines are taken out, and the noise's level is followed.
    pub(crate) may_repair: bool,
    /// If the `detectors` hold repaired data. Their holes are then filled with the signal and new noise.
    pub(crate) repair: Option<Arc<Repair>>,
}

impl Image {
    /// An event that has not been analysed yet.
    pub fn new(
        name: impl Into<String>,
        trigger_time: GpsTime,
        band: Band,
        detectors: Vec<DetectorData>,
    ) -> Self {
        Self {
            name: name.into(),
            trigger_time,
            band,
            detectors,
            posterior: None,
            calibrations: BTreeMap::new(),
            flaws: Vec::new(),
            is_moved: false,
            may_lengthen: false,
            roll_off: 0.0,
            excisions: Excisions::new(),
            may_repair: true,
            repair: None,
        }
    }

    fn placement(&self) -> Placement {
        let starts = self.detectors.iter().map(|data| [data.start - self.trigger_time; 2]);
        let duration = self.band.duration();
        let [earliest, latest] = super::union(starts).unwrap_or([-0.5 * duration; 2]);
        let span = [latest, earliest + duration];
        Placement { name: self.name.clone(), trigger_time: self.trigger_time, span, is_moved: self.is_moved }
    }

    /// The seconds from its trigger to the end of its untapered data.
    pub(crate) fn untapered_end(&self) -> f64 {
        self.placement().span[1] - self.roll_off
    }

    /// Takes its trigger to be `shift` seconds later. Its data stay as they are.
    pub(crate) fn move_trigger(&mut self, shift: f64) {
        (self.trigger_time, self.is_moved) = (self.trigger_time + shift, true);
        let samples = self.posterior.iter_mut().flat_map(|posterior| &mut posterior.samples);
        samples.for_each(|source| source.time_offset -= shift);
    }

    /// Its lowest and its highest frequency, in Hz.
    pub(crate) fn frequency_range(&self) -> [f64; 2] {
        [self.band.bins().start, self.band.bins().end - 1].map(|bin| bin as f64 / self.band.duration())
    }

    /// The same for the detector at a `place`, whose band may be narrower.
    pub(crate) fn band_of(&self, place: usize) -> [f64; 2] {
        let bins = self.band.frequencies().zip(&self.detectors[place].psd);
        let used = bins.filter(|(_, psd)| psd.is_finite()).map(|(frequency, _)| [frequency; 2]);
        super::union(used).unwrap_or(self.frequency_range())
    }

    /// The image with only the detector at a `place`.
    pub(crate) fn of_detector(&self, place: usize) -> Self {
        fn only<T: Clone>(each: &[T], place: usize) -> Vec<T> {
            each.get(place).cloned().into_iter().collect()
        }
        let repair = self.repair.as_deref().map(|Repair { holes, stand_ins, given, levels, .. }| {
            let (holes, stand_ins) = (only(holes, place), only(stand_ins, place));
            Arc::new(Repair {
                holes,
                stand_ins,
                given: only(given, place),
                levels: only(levels, place),
                ..Repair::default()
            })
        });
        Self { detectors: only(&self.detectors, place), repair, ..self.clone() }
    }

    /// The same as it was before any repair.
    pub(crate) fn as_given(&self) -> Self {
        let mut given = self.clone();
        if let Some(repair) = given.repair.take() {
            for (data, spectra) in given.detectors.iter_mut().zip(&repair.given) {
                (data.strain, data.psd) = spectra.clone();
            }
            given.excisions.values_mut().for_each(|excision| excision.wavelets.clear());
            given.flaws.truncate(repair.own_flaws);
        }
        given
    }

    /// The data as the kernel takes them. It knows no gates; [`log_likelihood_ratios`](crate::log_likelihood_ratios) and
    /// [`run`](crate::run) follow those.
    pub fn observation(&self) -> Result<Observation<'_>> {
        self.observation_with(&[])
    }

    /// The data for the fast likelihoods, which know no holes.
    pub(crate) fn tabulated(&self) -> Result<Observation<'_>> {
        self.observation_with(self.repair.as_ref().map_or(&[], |repair| &repair.stand_ins))
    }

    /// The data, with some `stand_ins` for the first detectors' spectra.
    pub(crate) fn observation_with<'a>(&'a self, stand_ins: &'a [Spectra]) -> Result<Observation<'a>> {
        let channels = self.detectors.iter().enumerate().map(|(place, data)| {
            let (strain, psd) =
                stand_ins.get(place).map_or((&data.strain, &data.psd), |(strain, psd)| (strain, psd));
            Channel { detector: data.detector, start: data.start, strain, psd }
        });
        Observation::new(self.trigger_time, self.band, channels)
            .map_err(|cause| super::Error::Invalid(format!("image {}: {cause}", self.name)))
    }
}

/// One detector's strain and noise at the frequencies of its image's band.
#[derive(Clone, Debug)]
pub struct DetectorData {
    /// Such as `H1`.
    pub name: String,
    /// Its position and arms.
    pub detector: Detector,
    /// The time of the segment's first sample.
    pub start: GpsTime,
    /// `d(f)` in 1/Hz.
    pub strain: Vec<Complex64>,
    /// The one-sided power spectral density in 1/Hz. It is infinite outside the detector's own band, and in its notches.
    pub psd: Vec<f64>,
}

impl DetectorData {
    /// Replaces the strain by Gaussian noise of its curve, in a segment of some `duration`.
    pub(crate) fn draw_noise(&mut self, duration: f64, rng: &mut impl Rng) {
        for (strain, psd) in self.strain.iter_mut().zip(&self.psd).filter(|(_, psd)| psd.is_finite()) {
            *strain = Complex64::new(StandardNormal.sample(rng), StandardNormal.sample(rng))
                * (0.25 * duration * psd).sqrt();
        }
    }

    /// Moves the data from their `own` band to one that holds it. The added frequencies get no weight.
    pub(crate) fn widen(&mut self, own: Band, whole: Band) {
        let below = own.bins().start - whole.bins().start;
        self.strain.splice(..0, std::iter::repeat_n(Complex64::ZERO, below));
        self.strain.resize(whole.bins().len(), Complex64::ZERO);
        self.psd.splice(..0, std::iter::repeat_n(f64::INFINITY, below));
        self.psd.resize(whole.bins().len(), f64::INFINITY);
    }
}

/// Another code's posterior for one event, unlensed, with what its file says of how it was made.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ImportedPosterior {
    /// Samples of equal weight, repeats included, with times counted from the image's trigger.
    pub samples: Vec<Source>,
    /// The parameters that the file lacks, or holds only as a constant left by marginalisation. Their
    /// values in the samples are valid, and mean nothing.
    pub missing: Vec<Parameter>,
    /// Whether the run had aligned spins. Each tilt is then 0 or π, and the priors on a spin's size and tilt
    /// are those whose aligned component it drew.
    pub aligned_spins: bool,
    /// Each sample's log likelihood ratio to noise, perhaps marginalised over some parameters.
    pub log_likelihood_ratios: Option<Vec<f64>>,
    /// The log of the evidence's ratio to that of noise, and its standard error.
    pub log_bayes_factor: Option<(f64, f64)>,
    /// The priors that it was drawn under, if the file states them all in forms that lensfold has.
    pub priors: Option<Priors>,
    /// The approximant's name.
    pub approximant: Option<String>,
    /// Where the spins and the phase are defined, in Hz.
    pub reference_frequency: Option<f64>,
    /// The bottom of its band, in Hz.
    pub minimum_frequency: Option<f64>,
    /// The top of its band, in Hz.
    pub maximum_frequency: Option<f64>,
    /// The length of its segment, in seconds.
    pub duration: Option<f64>,
    /// The prior on the distance that its samples were reweighted to. That may be known where the others are not.
    pub(crate) distance_prior: Option<Prior>,
}

impl ImportedPosterior {
    /// Samples of every parameter, of which nothing else is known.
    pub fn new(samples: Vec<Source>) -> Self {
        Self { samples, ..Self::default() }
    }
}
