//! The likelihood of given sources on every frequency, with gates and wavelets left out exactly.

use std::borrow::Cow;

use bumpalo::Bump;
use lensfold_kernel::likelihood::{FullLikelihood, Overlap};
use lensfold_kernel::microlensing::Lens;
use lensfold_kernel::waveform::WaveformModel;
use lensfold_kernel::{Complex64, InstructionSet, Source};

use super::calibration::Integral;
use super::hole::inner;
use super::spline::factors;
use crate::data::{DetectorData, Error, Hole, Image, Recalibration, Result, Waveform};
use crate::runtime::arena;

/// The log of each source's likelihood over that of noise, on every frequency of an image's data. The gates of its file
/// are left out, and its errors of calibration are integrated over. Nothing else is repaired.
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
    Ok(overlaps(image, waveform, sources, (&[], &[]))?.iter().map(Overlap::ln_likelihood_ratio).collect())
}

/// The errors of calibration of some detectors, each by name and with a value for each source.
pub(crate) type Recalibrations = [(String, Vec<Recalibration>)];

/// The overlaps of some `sources`: each behind one of the `lenses`, and with one of the `errors`, if there are any.
pub(crate) fn overlaps(
    image: &Image,
    waveform: &Waveform,
    sources: &[Source],
    (lenses, errors): (&[Lens], &Recalibrations),
) -> Result<Vec<Overlap>> {
    let (model, memory) = (waveform.exact_model()?, Bump::new());
    let mut likelihood = ExactLikelihood::new(image, &*model, InstructionSet::detect(), &memory)?;
    let each = sources.iter().enumerate().map(|(row, source)| {
        let of = |name: &str| errors.iter().find(|(own, _)| own.eq_ignore_ascii_case(name))?.1.get(row);
        let given = Vec::from_iter(image.detectors.iter().map(|data| of(&data.name)));
        let overlap = likelihood
            .set_lens(lenses.get(row).copied())
            .and_then(|()| likelihood.overlap_with(source, &given));
        overlap.map_err(|cause| Error::Invalid(format!("sample {}: {cause}", row + 1)))
    });
    each.collect()
}

/// One image's likelihood without any approximation.
pub(crate) struct ExactLikelihood<'a> {
    full: FullLikelihood<'a>,
    holes: Cow<'a, [Hole]>,
    /// The coordinates of the data's part in those.
    data: Vec<f64>,
    image: &'a Image,
    /// For each detector, the integral over its errors of calibration.
    integrals: Vec<Option<Integral>>,
    /// Room for a signal in each.
    signals: Vec<Complex64>,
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
        let integral = |data: &DetectorData| {
            Some(Integral::new(image.calibrations.get(&data.name)?, image.band, &data.psd))
        };
        let (full, integrals) = (
            FullLikelihood::new(observation, model, instructions, &mut arena)?,
            image.detectors.iter().map(integral).collect(),
        );
        Ok(Self { full, holes, data, image, integrals, signals: Vec::new() })
    }

    /// Puts a `lens` before every later source, or takes it away.
    pub fn set_lens(&mut self, lens: Option<Lens<'a>>) -> Result<(), lensfold_kernel::Error> {
        self.full.set_lens(lens)
    }

    /// What errors of calibration add to the log likelihood is in the real part of `⟨d|h⟩`. The imaginary part allows neither for
    /// them nor for the holes.
    pub fn overlap(&mut self, source: &Source) -> Result<Overlap, lensfold_kernel::Error> {
        self.overlap_with(source, &[])
    }

    /// The same with the errors that are `given` for some detectors, in place of their integrals.
    fn overlap_with(
        &mut self,
        source: &Source,
        given: &[Option<&Recalibration>],
    ) -> Result<Overlap, lensfold_kernel::Error> {
        if self.integrals.iter().all(Option::is_none) && given.iter().all(Option::is_none) {
            return self.plain_overlap(source);
        }
        let (image, mut sum) = (self.image, Overlap::default());
        self.signals.resize(image.band.bins().len() * image.detectors.len(), Complex64::ZERO);
        self.full.signals(source, &mut self.signals)?;
        for (place, (data, signal)) in
            image.detectors.iter().zip(self.signals.chunks_exact_mut(image.band.bins().len())).enumerate()
        {
            let errors = given.get(place).copied().flatten();
            if let Some(errors) = errors {
                let band =
                    image.calibrations.get(&data.name).map_or_else(|| image.band_of(place), |own| own.band);
                signal
                    .iter_mut()
                    .zip(factors(errors, band, image.band.frequencies()))
                    .for_each(|(h, factor)| *h *= factor);
            }
            let mut strain = Cow::from(&data.strain);
            let end = signal.iter().rposition(|value| *value != Complex64::ZERO).map_or(0, |last| last + 1);
            for ((strain, signal), psd) in data.strain.iter().zip(&signal[..end]).zip(&data.psd) {
                let weight = 4.0 / (image.band.duration() * psd);
                sum.data += strain * signal.conj() * weight;
                sum.template += signal.norm_sqr() * weight;
            }
            if let Some(hole) = self.holes.get(place).filter(|hole| !hole.is_empty()) {
                let [white, own] = [&data.strain[..], signal].map(|it| hole.whiten(it.iter().copied()));
                let hidden = hole.vector(&hole.coordinates(&own));
                (sum.data, sum.template) =
                    (sum.data - inner(&white, &hidden), sum.template - inner(&own, &hidden));
                // With the signal itself in the hole, what the data have there pulls on no error.
                let left = hole.outside(&Vec::from_iter(white.iter().zip(&own).map(|(d, h)| d - h)));
                strain = hole.colour(left.into_iter().zip(own).map(|(left, own)| left + own)).into();
            }
            sum.data += self.integrals[place]
                .iter()
                .filter(|_| errors.is_none())
                .map(|it| it.ln_gain(&strain, signal))
                .sum::<f64>();
        }
        let cause = lensfold_kernel::Error::Undefined("the likelihood overflows");
        Some(sum).filter(|sum| sum.ln_likelihood_ratio().is_finite()).ok_or(cause)
    }

    fn plain_overlap(&mut self, source: &Source) -> Result<Overlap, lensfold_kernel::Error> {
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
    let (model, memory) = (waveform.exact_model()?, Bump::new());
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
    let (model, memory) = (waveform.exact_model()?, Bump::new());
    work(&mut ExactLikelihood::new(image, &*model, instructions, &memory)?)
}
