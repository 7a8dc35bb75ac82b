//! The likelihood of given sources on every frequency, with gates and wavelets left out exactly.

use std::borrow::Cow;

use bumpalo::Bump;
use lensfold_kernel::likelihood::{FullLikelihood, Overlap};
use lensfold_kernel::microlensing::Lens;
use lensfold_kernel::waveform::WaveformModel;
use lensfold_kernel::{Complex64, InstructionSet, Source};

use crate::data::{Error, Hole, Image, Result, Waveform};
use crate::runtime::arena;

/// The log of each source's likelihood over that of noise, on every frequency of an image's data. The gates of its file
/// are left out. Nothing else is repaired.
///
/// ```
/// let mut injection = lensfold::Injection::paper_pair()?;
/// injection.zero_noise = true;
/// let (analysis, truth) = (injection.simulate()?, injection.events[0].source);
/// let sources = [truth, lensfold::kernel::Source { ra: truth.ra + 0.1, ..truth }];
/// let ratios = lensfold::log_likelihood_ratios(&analysis.images[0], &analysis.waveform, &sources)?;
/// assert!(ratios[0] > ratios[1]);
/// # Ok::<(), lensfold::Error>(())
/// ```
pub fn log_likelihood_ratios(image: &Image, waveform: &Waveform, sources: &[Source]) -> Result<Vec<f64>> {
    ratios_behind_lenses(image, waveform, sources, &[])
}

/// The same behind one of the `lenses` for each source, if there are any.
pub(crate) fn ratios_behind_lenses(
    image: &Image,
    waveform: &Waveform,
    sources: &[Source],
    lenses: &[Lens],
) -> Result<Vec<f64>> {
    let (model, memory) = (waveform.model()?, Bump::new());
    let mut likelihood = ExactLikelihood::new(image, &*model, InstructionSet::detect(), &memory)?;
    let each = sources.iter().enumerate().map(|(row, source)| {
        let overlap = likelihood.set_lens(lenses.get(row).copied()).and_then(|()| likelihood.overlap(source));
        Ok(overlap
            .map_err(|cause| Error::Invalid(format!("sample {}: {cause}", row + 1)))?
            .ln_likelihood_ratio())
    });
    each.collect()
}

/// One image's likelihood without any approximation.
pub(crate) struct ExactLikelihood<'a> {
    full: FullLikelihood<'a>,
    holes: Cow<'a, [Hole]>,
    /// The coordinates of the data's part in those.
    data: Vec<f64>,
}

impl<'a> ExactLikelihood<'a> {
    pub fn new(
        image: &'a Image,
        model: &'a dyn WaveformModel,
        instructions: InstructionSet,
        memory: &'a Bump,
    ) -> Result<Self> {
        let (observation, holes) = (image.observation()?, image.holes());
        let mut arena = arena(memory, FullLikelihood::size(&observation));
        let each = holes.iter().zip(&image.detectors);
        let data = each
            .flat_map(|(hole, data)| hole.coordinates(&hole.whiten(data.strain.iter().copied())))
            .collect();
        Ok(Self { full: FullLikelihood::new(observation, model, instructions, &mut arena)?, holes, data })
    }

    /// Puts a `lens` before every later source, or takes it away.
    pub fn set_lens(&mut self, lens: Option<Lens<'a>>) -> Result<(), lensfold_kernel::Error> {
        self.full.set_lens(lens)
    }

    /// The imaginary part of `⟨d|h⟩` does not allow for the holes.
    pub fn overlap(&mut self, source: &Source) -> Result<Overlap, lensfold_kernel::Error> {
        let mut overlap = self.full.overlap(source)?;
        for (signal, data) in self.hidden(source)?.into_iter().zip(&self.data) {
            overlap.data -= signal * data;
            overlap.template -= signal * signal;
        }
        Ok(overlap)
    }

    /// The coordinates of a source's signal within the holes.
    pub fn hidden(&mut self, source: &Source) -> Result<Vec<f64>, lensfold_kernel::Error> {
        let mut coordinates = Vec::new();
        for (place, hole) in self.holes.iter().enumerate().filter(|(_, hole)| !hole.is_empty()) {
            coordinates.extend(hole.coordinates(&hole.whiten(self.full.signal(source, place)?)));
        }
        Ok(coordinates)
    }

    /// A source's whole strain in the detector at a `place`.
    pub fn signal(
        &mut self,
        source: &Source,
        place: usize,
    ) -> Result<impl Iterator<Item = Complex64>, lensfold_kernel::Error> {
        self.full.signal(source, place)
    }
}

/// The strain of one signal in each of an image's detectors.
pub(crate) type Signals = Vec<Vec<Complex64>>;

/// Those of a source.
pub(crate) fn signals(
    image: &Image,
    waveform: &Waveform,
    instructions: InstructionSet,
    source: &Source,
) -> Result<Signals> {
    signals_behind(None, image, (waveform, instructions), source)
}

/// The same behind any `lens`.
pub(crate) fn signals_behind(
    lens: Option<Lens>,
    image: &Image,
    (waveform, instructions): (&Waveform, InstructionSet),
    source: &Source,
) -> Result<Signals> {
    let plain = Image::new(&image.name, image.trigger_time, image.band, image.detectors.clone());
    let (model, memory) = (waveform.model()?, Bump::new());
    let mut full = ExactLikelihood::new(&plain, &*model, instructions, &memory)?;
    full.set_lens(lens)?;
    (0..image.detectors.len()).map(|place| Ok(full.signal(source, place)?.collect())).collect()
}

/// Adds some `signals` to an image's data.
pub(crate) fn add(image: &mut Image, signals: &[Vec<Complex64>]) {
    for (data, signal) in image.detectors.iter_mut().zip(signals) {
        data.strain.iter_mut().zip(signal).for_each(|(strain, signal)| *strain += signal);
    }
}

/// An image's data, less some `signals`.
pub(crate) fn without(image: &Image, signals: &[Vec<Complex64>]) -> Image {
    let mut left = Image::new(&image.name, image.trigger_time, image.band, image.detectors.clone());
    for (data, signal) in left.detectors.iter_mut().zip(signals) {
        data.strain.iter_mut().zip(signal).for_each(|(strain, signal)| *strain -= signal);
    }
    left
}

/// Lends `work` an image's likelihood.
pub(crate) fn with_full_likelihood<T>(
    image: &Image,
    waveform: &Waveform,
    instructions: InstructionSet,
    work: impl FnOnce(&mut ExactLikelihood) -> Result<T>,
) -> Result<T> {
    let (model, memory) = (waveform.model()?, Bump::new());
    work(&mut ExactLikelihood::new(image, &*model, instructions, &memory)?)
}
