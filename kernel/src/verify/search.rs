//! The search's filter against the conditioned evidence.

use super::case::{Case, noise_curve};
use super::likelihoods::conditioned_likelihood;
use crate::prior::Parameter;
use crate::search::{Basis, Block, Filter, Settings, Target};
use crate::{Arena, Band, Error};

/// Below this ln B the noise elsewhere in the window counts too, and the filter gives only the peak's share.
const CLEAR: f64 = 12.0;
/// An image within this many seconds of the window's edge is cut off by it.
const EDGE: f64 = 0.02;
/// The filter follows a peak whose envelope is over in about so many cycles. A source that rings down near the band's start is slower.
const HEAVIEST: f64 = 5000.0;

/// The gap in ln B, over `1 + ln B / 25`.
pub(super) fn streamed(case: &Case, memory: &mut [u8]) -> Result<Option<f64>, Error> {
    let ([low, high], [earliest, latest]) = (case.scope.frequencies, case.priors[Parameter::DeltaT].bounds());
    let is_inside = (earliest + EDGE..latest - EDGE).contains(&case.lensing.delay_offset);
    if !(case.is_audible
        && is_inside
        && low >= 4.0
        && high <= 4096.0
        && case.first.binary.total_mass() * low < HEAVIEST)
    {
        return Ok(None);
    }
    let exact = conditioned_likelihood(case, memory)?;
    if exact < CLEAR {
        return Ok(None);
    }
    // The target's band fades in below that of the data.
    let (arena, band, samples) =
        (&mut Arena::new(memory), Band::new(case.band.duration(), low - 2.0, high)?, [case.first]);
    let psd = arena.take::<f64>(band.bins().len())?;
    psd.iter_mut().zip(band.frequencies()).for_each(|(psd, frequency)| *psd = noise_curve(frequency));
    let target = Target {
        instructions: case.instructions,
        fft: case.scope.fft,
        ..Target::new(case.scope.model, &samples, band, psd)
    };
    let scratch = arena.take(Basis::scratch_size(&target)?)?;
    let (basis, detectors) = (Basis::new(&target, arena, scratch)?, case.scope.detectors.len());

    let (mut block, time) =
        (Block::new(case.band, detectors, arena)?, 0.5 * band.duration() + case.image().time_offset);
    block.fill(&case.observation()?, [time - 0.1, time + 0.1])?;
    let (settings, mut found) = (Settings { priors: case.priors, threshold: 0.0, slides: 0 }, 0.0);
    Filter::new(&basis, case.band, detectors, &settings, arena)?
        .search(&block, &mut |trigger| found = trigger.ln_bayes_factor)?;
    Ok(Some((found - exact).abs() / (1.0 + exact / 25.0)))
}

/// The most bytes that it needs, for a band so many Hz wide and so many `detectors`.
pub(super) fn size(width: f64, detectors: usize) -> usize {
    Target::rate(width.min(4096.0) + 2.0) * (1536 + 160 * detectors)
}
