//! What lensing, the phase and the turning Earth do to a signal. A deviation is relative to the signal's size.

use core::f64::consts::FRAC_PI_2;

use num_complex::Complex64;
use num_traits::Float;

use super::case::Case;
use super::likelihoods::gap;
use crate::lensing::MorsePhase;
use crate::likelihood::MAX_HARMONICS;
use crate::waveform::{FrequencyGrid, Polarizations};
use crate::{Arena, Binary, Error, Source};

/// `|a − b|/|a|` over some pairs of values, or 0 if both vanish.
fn distance(pairs: impl Iterator<Item = (Complex64, Complex64)>) -> f64 {
    let add = |[gap, size]: [f64; 2], (a, b): (Complex64, Complex64)| {
        [gap + (a - b).norm_sqr(), size + a.norm_sqr()]
    };
    let [gap, size] = pairs.fold([0.0; 2], add);
    if gap == 0.0 { 0.0 } else { (gap / size).sqrt() }
}

/// How far one source's signal is from another's times a `factor` of the frequency, in all the detectors.
fn compare(
    case: &Case,
    [one, other]: [Source; 2],
    factor: impl Fn(f64) -> Complex64,
    memory: &mut [u8],
) -> Result<f64, Error> {
    let arena = &mut Arena::new(memory);
    let (mut first, mut second, mut total) = (case.full(arena)?, case.full(arena)?, 0.0);
    for channel in 0..case.scope.detectors.len() {
        let changed =
            second.signal(&other, channel)?.zip(case.band.frequencies()).map(|(h, f)| h * factor(f));
        total += distance(first.signal(&one, channel)?.zip(changed));
    }
    Ok(total / case.scope.detectors.len() as f64)
}

pub(super) fn lensing(case: &Case, memory: &mut [u8]) -> Result<f64, Error> {
    // The Earth turns during the delay, so the source turns with it.
    let [before, after] =
        [case.first, case.image()].map(|it| (case.trigger_time + it.time_offset).sidereal_time());
    let apparent = Source { ra: case.first.ra + after - before, ..case.image() };
    compare(case, [apparent, case.first], |frequency| case.lensing.factor(frequency), memory)
}

pub(super) fn negation(case: &Case, memory: &mut [u8]) -> Result<f64, Error> {
    let source = case.first;
    let mut negates = |other: Source| compare(case, [other, source], |_| -Complex64::ONE, memory);
    Ok(negates(Source { n_phase: source.n_phase + MorsePhase::One, ..source })?
        + negates(Source { psi: source.psi + FRAC_PI_2, ..source })?)
}

pub(super) fn harmonics(case: &Case, memory: &mut [u8]) -> Result<f64, Error> {
    let (model, binary, arena) = (case.scope.model, case.first.binary, &mut Arena::new(memory));
    let grid = FrequencyGrid::new(case.band.frequencies(), case.instructions, arena)?;
    let terms = model.harmonics().iter().take(MAX_HARMONICS).map(|_| Polarizations::new(grid.len(), arena));
    let mut terms: heapless::Vec<_, MAX_HARMONICS> = terms.collect::<Result<_, _>>()?;
    model.harmonic_terms(&binary, &grid, &mut terms)?;
    // Any angle will do.
    let (shift, mut whole) = (case.first.ra, Polarizations::new(grid.len(), arena)?);
    model.polarizations(&Binary { phase: binary.phase + shift, ..binary }, &grid, &mut whole)?;

    let sums = arena.take::<[Complex64; 2]>(grid.len())?;
    for (term, &harmonic) in terms.iter().zip(model.harmonics()) {
        let turn = Complex64::cis(f64::from(harmonic) * shift);
        for (sum, [plus, cross]) in sums.iter_mut().zip(term.iter()) {
            *sum = [sum[0] + plus * turn, sum[1] + cross * turn];
        }
    }
    Ok(distance(whole.iter().flatten().zip(sums.iter().flatten().copied())))
}

pub(super) fn rotation(case: &Case, memory: &mut [u8]) -> Result<f64, Error> {
    // Whole seconds within one power of two leave the epochs' rounding as it is.
    let (later, source) = (case.delayed((case.seed % 30_000_000) as f64), case.image());
    let turn = later.trigger_time.sidereal_time() - case.trigger_time.sidereal_time();
    let arena = &mut Arena::new(memory);
    let turned = later.full(arena)?.overlap(&Source { ra: source.ra + turn, ..source })?;
    Ok(gap(turned, case.full(arena)?.overlap(&source)?))
}
