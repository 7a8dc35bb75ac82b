//! Checks of a finished posterior.

use bumpalo::Bump;
use lensfold_kernel::Source;
use lensfold_kernel::likelihood::{FullLikelihood, MatchedFilter, Overlap};
use lensfold_kernel::prior::{Parameter, Prior, Priors};

use super::Samples;
use super::samples::quantiles;
use super::session::{Network, Session, arena};
use crate::{Image, Result};

/// How many samples are checked against the full grid.
const CHECKED: usize = 100;
/// The share of a posterior's 90% range that counts as near an edge, and the share of the samples there that
/// counts as piled. A flat posterior has 9% there, and one that has fallen to half its height about 5%.
const NEAR_EDGE: f64 = 0.1;
const PILED: f64 = 0.06;

/// The compressed log likelihood less the full one, over a posterior.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CompressionError {
    /// To first order, this is the error of the log evidence.
    pub mean: f64,
    pub largest: f64,
}

/// The compressed overlaps of each sample, one image after another.
pub(crate) fn overlaps(network: &Network, samples: &Samples) -> Result<Vec<Overlap>> {
    let memory = Bump::new();
    let mut arena = arena(&memory, MatchedFilter::size(network.compression, network.model));
    let mut filter = MatchedFilter::new(network.compression, network.model, &mut arena)?;
    let images = samples.iter().flat_map(|sample| network.images.iter().zip(sample));
    images.map(|(image, source)| Ok(filter.overlap(image, source)?)).collect()
}

/// Compares the likelihood of some of the `samples` of the `images`, whose `network` this is, with the full one.
pub(crate) fn compression_error(
    session: &Session,
    network: &Network,
    images: &[Image],
    samples: &Samples,
) -> Result<CompressionError> {
    let checked = Samples::new(images.len(), samples.spread(CHECKED).flatten().copied().collect());
    let compressed = overlaps(network, &checked)?;
    let mut differences: Vec<f64> = compressed
        .chunks(images.len())
        .map(|sample| sample.iter().map(Overlap::ln_likelihood_ratio).sum())
        .collect();
    for (index, image) in images.iter().enumerate() {
        let (observation, memory) = (image.observation()?, Bump::new());
        let mut arena = arena(&memory, FullLikelihood::size(&observation));
        let mut full =
            FullLikelihood::new(observation, network.model, session.options.instructions, &mut arena)?;
        for (difference, source) in differences.iter_mut().zip(checked.image(index)) {
            *difference -= full.overlap(source)?.ln_likelihood_ratio();
        }
    }
    Ok(CompressionError {
        mean: differences.iter().sum::<f64>() / CHECKED as f64,
        largest: differences.iter().fold(0.0, |largest, difference| difference.abs().max(largest)),
    })
}

/// The edges of the priors that a posterior is piled against, such as `"chirp_mass = 10"`. The lensing
/// parameters are those of its last image.
pub(crate) fn piled_edges(priors: &Priors, samples: &Samples) -> Vec<String> {
    let lensing = samples.lensing(samples.images() - 1);
    let mut edges = Vec::new();
    for parameter in Parameter::ALL {
        let (prior, domain) = (priors[parameter], parameter.domain().0);
        let whole_circle =
            parameter.period().is_some_and(|period| prior.maximum() - prior.minimum() > 0.99 * period);
        let values: Vec<f64> = match parameter {
            _ if prior.is_fixed() || whole_circle => continue,
            Parameter::RelativeMagnification | Parameter::DeltaT if samples.images() == 1 => continue,
            Parameter::RelativeMagnification => {
                lensing.clone().map(|lensing| lensing.relative_magnification).collect()
            }
            Parameter::DeltaT => lensing.clone().map(|lensing| lensing.delay_offset).collect(),
            _ => samples.image(0).filter_map(|source| parameter.of(source)).collect(),
        };
        // Nothing lies beyond an equal mass, a pole, or a spin of 0 or 1.
        let is_spin = matches!(parameter, Parameter::A1 | Parameter::A2);
        let chosen =
            |bound: &f64| bound != domain.start() && bound != domain.end() && !(is_spin && *bound > 0.98);
        let piled =
            prior.bounds().into_iter().filter(chosen).filter(|&bound| is_piled(&values, bound, Some(&prior)));
        edges.extend(piled.map(|bound| format!("{} = {bound}", parameter.name())));
    }
    for (index, bounds) in priors.mass_bounds().into_iter().enumerate() {
        let masses: Vec<f64> =
            samples.image(0).map(|source| source.binary.component_masses()[index]).collect();
        let piled = bounds.into_iter().filter(|&bound| bound > 0.0 && is_piled(&masses, bound, None));
        edges.extend(piled.map(|bound| format!("mass_{} = {bound}", index + 1)));
    }
    edges
}

/// Whether many `values` lie near a `bound`, and more than the `prior` alone would put there.
pub(super) fn is_piled(values: &[f64], bound: f64, prior: Option<&Prior>) -> bool {
    let [low, high] = quantiles(values.iter().copied(), [0.05, 0.95]);
    let reach = NEAR_EDGE * (high - low);
    let share =
        values.iter().filter(|&value| (value - bound).abs() <= reach).count() as f64 / values.len() as f64;
    share > PILED
        && share > 2.0 * prior.map_or(0.0, |prior| prior.cdf(bound + reach) - prior.cdf(bound - reach))
}

/// A warning if an image's samples hold signals that begin before its segment does.
pub(crate) fn overlong_signals<'s>(
    image: &Image,
    minimum_frequency: f64,
    sources: impl Iterator<Item = &'s Source>,
) -> Option<String> {
    let lead = image.detectors.iter().map(|data| image.trigger_time - data.start).fold(f64::MAX, f64::min);
    let [longest] = quantiles(
        sources.map(|source| source.binary.chirp_time(minimum_frequency) - source.time_offset),
        [0.95],
    );
    (longest > lead).then(|| {
        format!(
            "{}: the posterior holds signals that last {longest:.1} s from {minimum_frequency} Hz, but the segment has only \
             {lead:.1} s before the trigger, so they wrap round; raise `duration`",
            image.name
        )
    })
}
