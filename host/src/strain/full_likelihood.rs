//! The full-grid likelihood of given sources, for checking conventions against other codes.

use lensfold_kernel::likelihood::FullLikelihood;
use lensfold_kernel::{Arena, InstructionSet, Source};

use crate::data::{Error, Image, Result, Waveform};

/// The log of each source's likelihood over that of noise, on every frequency of an image's data.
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
    with_full_likelihood(image, waveform, |likelihood| {
        let each = sources.iter().zip(1..).map(|(source, row)| match likelihood.overlap(source) {
            Ok(overlap) => Ok(overlap.ln_likelihood_ratio()),
            Err(cause) => Err(Error::Invalid(format!("sample {row}: {cause}"))),
        });
        each.collect()
    })
}

/// An image's data, less the signal of a `source`.
pub(crate) fn without_signal(image: &Image, waveform: &Waveform, source: &Source) -> Result<Image> {
    let mut left = Image::new(&image.name, image.trigger_time, image.band, image.detectors.clone());
    with_full_likelihood(image, waveform, |full| {
        for (place, data) in left.detectors.iter_mut().enumerate() {
            data.strain
                .iter_mut()
                .zip(full.signal(source, place)?)
                .for_each(|(strain, signal)| *strain -= signal);
        }
        Ok(())
    })?;
    Ok(left)
}

/// Lends `work` an image's full-grid likelihood.
pub(crate) fn with_full_likelihood<T>(
    image: &Image,
    waveform: &Waveform,
    work: impl FnOnce(&mut FullLikelihood) -> Result<T>,
) -> Result<T> {
    let (observation, model) = (image.observation()?, waveform.model()?);
    let mut memory = vec![0; FullLikelihood::size(&observation)];
    work(&mut FullLikelihood::new(
        observation,
        &*model,
        InstructionSet::detect(),
        &mut Arena::new(&mut memory),
    )?)
}
