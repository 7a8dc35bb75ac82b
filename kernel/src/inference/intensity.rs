//! What a population of sources and lenses puts in place of the priors.

use crate::Source;
use crate::lensing::MorsePhase;
use crate::likelihood::Overlap;

/// A population's intensity over the priors' density, for [`Problem::weighted`](super::Problem::weighted).
///
/// A lens ties its images' Morse phases and magnifications together. So the intensity lists the *patterns* of Morse
/// phases that it allows, and itself integrates over the magnifications.
pub trait Intensity: Sync {
    /// How many patterns there are.
    fn patterns(&self) -> usize;

    /// One image's Morse phase in a pattern.
    fn morse_phase(&self, pattern: usize, image: usize) -> MorsePhase;

    /// The log of the `first` image's weight, times the likelihood ratios of the later images.
    ///
    /// Each of the `later` overlaps is at a relative magnification of 1. At a magnification `μ`, its log likelihood
    /// ratio is `Re(data)/√μ − template/2μ`.
    fn ln_weight(&self, pattern: usize, first: &Source, later: &[Overlap]) -> f64;
}
