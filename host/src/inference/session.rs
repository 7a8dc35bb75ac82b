//! What every stage of one run shares: the settings, the compressed data, the seeds and the progress.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use bumpalo::Bump;
use lensfold_kernel::Arena;
use lensfold_kernel::inference::{Hypothesis, Problem};
use lensfold_kernel::likelihood::{CompressedImage, Compression, Coverage};
use lensfold_kernel::prior::{Parameter, Priors};
use lensfold_kernel::waveform::WaveformModel;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::fft::FastFft;
use super::{Method, Options, Progress, Samples};
use crate::seeds::generator;
use crate::{Analysis, Error, Image, Result};

/// How far the first image's merger may move from its own posterior when other images join it, in seconds:
/// more than the Earth's radius.
const TIME_MARGIN: f64 = 0.025;

/// An arena of `size` bytes that lasts as long as the `memory`.
pub(crate) fn arena(memory: &Bump, size: usize) -> Arena<'_> {
    Arena::new(memory.alloc_slice_fill_copy(size, 0))
}

pub(crate) struct Session<'a> {
    pub analysis: &'a Analysis,
    pub options: &'a Options,
    pub model: Box<dyn WaveformModel>,
    pub seed: u64,
    /// For ln C.
    pub target_error: f64,
    /// Whether images that disagree are also explored from the prior. That costs twenty times as much, and
    /// only refines a ln C that is negative.
    pub searches_for_modes: bool,
    stages_done: AtomicUsize,
    calls: AtomicU64,
}

/// Images compressed on common nodes.
#[derive(Clone, Copy)]
pub(crate) struct Network<'a> {
    pub compression: &'a Compression<'a>,
    pub model: &'a dyn WaveformModel,
    pub priors: &'a Priors,
    pub images: &'a [CompressedImage<'a>],
}

impl<'a> Network<'a> {
    /// The network of a run of the images.
    pub fn part(&self, images: std::ops::Range<usize>) -> Self {
        Self { images: &self.images[images], ..*self }
    }

    pub fn problem(&self, hypothesis: Hypothesis, anchor: usize) -> Result<Problem<'a>> {
        Ok(Problem::new(self.compression, self.model, self.priors, self.images, hypothesis, anchor)?)
    }
}

/// One piece of a run. Its name gives it its own random numbers, whenever and wherever it runs.
pub(crate) struct Stage<'a> {
    pub session: &'a Session<'a>,
    pub name: String,
    pub rng: Xoshiro256PlusPlus,
}

impl<'a> Session<'a> {
    pub fn new(analysis: &'a Analysis, options: &'a Options) -> Result<Self> {
        let target_error = options.target_error.unwrap_or(analysis.target_error);
        if !(target_error > 0.0 && target_error.is_finite()) {
            return Err(Error::Invalid(format!(
                "the target error is {target_error}, but must be positive and finite"
            )));
        }
        if let Some(samples) = options.samples.filter(|samples| !(100..=1_000_000).contains(samples)) {
            return Err(Error::Invalid(format!(
                "the number of samples is {samples}, but must be 100 to 1,000,000"
            )));
        }
        analysis.priors.mass_fraction()?;
        Ok(Self {
            analysis,
            options,
            model: analysis.waveform.model()?,
            seed: options.seed.unwrap_or(analysis.seed),
            target_error,
            searches_for_modes: false,
            stages_done: AtomicUsize::new(0),
            calls: AtomicU64::new(0),
        })
    }

    pub fn stage(&self, name: String) -> Stage<'_> {
        Stage { session: self, rng: generator(self.seed, &name), name }
    }

    /// Counts one of the planned stages as finished: each event's exploration and evidence, and each step.
    pub fn advance(&self) {
        self.stages_done.fetch_add(1, Relaxed);
    }

    /// Counts calls of the likelihood, tells the monitor, and stops if it says so.
    pub fn report(&self, stage: &str, calls: u64) -> Result<(), lensfold_kernel::Error> {
        let likelihood_calls = self.calls.fetch_add(calls, Relaxed) + calls;
        let total = 3 * self.analysis.images.len() - 1;
        let progress =
            Progress { stage, done: self.stages_done.load(Relaxed).min(total), total, likelihood_calls };
        match &self.options.monitor {
            Some(monitor) if monitor(progress).is_break() => Err(lensfold_kernel::Error::Interrupted),
            _ => Ok(()),
        }
    }

    pub fn likelihood_calls(&self) -> u64 {
        self.calls.load(Relaxed)
    }

    /// The error allowed each evidence: ln C has one for each image and one for all together. A tenth of the
    /// target is held back for the compression.
    pub fn error_share(&self) -> f64 {
        // Nested sampling's cost goes as the inverse square of its error, from a much higher start.
        let allowance =
            if self.options.method == Method::Joint { super::joint::ERROR_ALLOWANCE } else { 1.0 };
        0.9 * allowance * self.target_error / (self.analysis.images.len() as f64 + 1.0).sqrt()
    }

    pub fn distinguishes_image_types(&self) -> bool {
        Problem::distinguishes_image_types(&*self.model, &self.analysis.priors)
    }

    /// Each event with the window of times of a first image.
    pub fn unlensed_network<'m>(&'m self, memory: &'m Bump) -> Result<Network<'m>> {
        let times = self.analysis.priors[Parameter::GeocentTime].bounds();
        self.network(times, times, memory)
    }

    /// The events as images. The later ones' windows follow from the posterior of the `first`.
    pub fn lensed_network<'m>(&'m self, first: &Samples, memory: &'m Bump) -> Result<Network<'m>> {
        let (times, delays) =
            (self.analysis.priors[Parameter::GeocentTime], self.analysis.priors[Parameter::DeltaT]);
        let offsets = first.image(0).map(|source| source.time_offset);
        let earliest = (offsets.clone().fold(f64::MAX, f64::min) - TIME_MARGIN).max(times.minimum());
        let latest = (offsets.fold(f64::MIN, f64::max) + TIME_MARGIN).min(times.maximum());
        self.network(times.bounds(), [earliest + delays.minimum(), latest + delays.maximum()], memory)
    }

    fn network<'m>(&'m self, first: [f64; 2], later: [f64; 2], memory: &'m Bump) -> Result<Network<'m>> {
        let Analysis { waveform, priors, images, .. } = self.analysis;
        let band = [waveform.minimum_frequency, waveform.maximum_frequency];
        let half_window = 0.5 * f64::max(first[1] - first[0], later[1] - later[0]);
        let coverage = Coverage { half_window, ..Coverage::of_priors(priors, &*self.model, band) };
        let mut nodes = arena(memory, Compression::size(&coverage)?);
        let compression =
            &*memory.alloc(Compression::new(&coverage, self.options.instructions, &FastFft, &mut nodes)?);
        let compress = |(index, image): (usize, &Image)| {
            let [earliest, latest] = if index == 0 { first } else { later };
            let mut weights = arena(memory, CompressedImage::size(compression, image.detectors.len()));
            CompressedImage::new(compression, &image.observation()?, 0.5 * (earliest + latest), &mut weights)
                .map_err(|cause| Error::Invalid(format!("image {}: {cause}", image.name)))
        };
        let images = images.iter().enumerate().map(compress).collect::<Result<Vec<_>>>()?;
        Ok(Network { compression, model: &*self.model, priors, images: memory.alloc_slice_fill_iter(images) })
    }
}
