//! The two intensities that the kernel samples: of unlensed mergers, and of lensed ones.
//!
//! The lensed one is a sum over a hundred thousand arrangements of a lens, too many for each call of a likelihood. So
//! it is sampled with a short list of them, which [`correction`](super::correction) then makes up for.

use lensfold_kernel::Source;
use lensfold_kernel::inference::Intensity;
use lensfold_kernel::lensing::MorsePhase;
use lensfold_kernel::likelihood::Overlap;
use rand_core::Rng;
use rayon::prelude::*;

use super::source_weight::SourceWeight;
use crate::data::resample;
use crate::inference::Engine;
use crate::inference::estimate::Estimate;
use crate::population::{Apparent, Arrangement, MOST_SEEN};

/// The arrangements in the short list of one pattern. Fewer are quicker, and leave more to the correction.
const SHORT_LIST: usize = 64;
/// The samples by which they are chosen.
pub(super) const PILOTS: usize = 48;
/// The pilots' likelihoods are raised to this power, so that the list reaches beyond the posterior that they are from.
const TEMPERING: f64 = 0.5;
/// A pattern that the pilots make this much rarer than the commonest is left out.
const RAREST_PATTERN: f64 = 1e-5;
/// Arrangements whose likelihood is this far below the best, in natural logs, are left out of a sum.
pub(super) const NEGLIGIBLE: f64 = 25.0;
/// An unseen image's SNR scatters with the Earth's turning by about this much in its logarithm.
const SNR_SCATTER: f64 = 0.2;

/// The Morse phase of each event.
pub(super) type Pattern = [MorsePhase; MOST_SEEN];

/// The pattern of some events' phases. Unless the waveform `has_types`, only their differences count.
pub(super) fn pattern(phases: impl Iterator<Item = MorsePhase>, has_types: bool) -> Pattern {
    let mut phases = phases.peekable();
    let first = phases.peek().copied().unwrap_or_default();
    // Turning psi by π/2 negates every image.
    let is_saddle = has_types && matches!(first, MorsePhase::Half | MorsePhase::ThreeHalves);
    let shift = if is_saddle { MorsePhase::ThreeHalves } else { MorsePhase::Zero } - first;
    std::array::from_fn(|_| phases.next().map_or(MorsePhase::Zero, |phase| phase + shift))
}

/// Roughly the chance that an arrangement's other images were all missed, if the first event is `excess` times as loud
/// as the threshold.
pub(super) fn chance_unseen(arrangement: &Arrangement, excess: f64) -> f64 {
    arrangement
        .unseen
        .iter()
        .map(|image| (1.0 + (excess * image.amplitude).powf(1.0 / SNR_SCATTER)).recip())
        .product()
}

/// What the data say of one source's images, at one time and phase for each.
pub(super) struct Fit {
    pub seen: Apparent,
    pub first_snr: f64,
    /// At the first image's distance.
    pub later: Vec<Overlap>,
    pub pattern: Pattern,
}

impl Fit {
    /// That of a `sample`, whose images have these `overlaps`. Its Morse phases count only if the waveform `has_types`.
    pub fn new(sample: &[Source], overlaps: &[Overlap], has_types: bool) -> Self {
        let later = sample.iter().zip(overlaps).skip(1).map(|(image, overlap)| {
            let gain = image.binary.luminosity_distance / sample[0].binary.luminosity_distance;
            Overlap { data: overlap.data * gain, template: overlap.template * gain * gain }
        });
        Self {
            seen: Apparent::of(&sample[0].binary),
            first_snr: overlaps[0].optimal_snr(),
            later: later.collect(),
            pattern: pattern(sample.iter().map(|image| image.n_phase), has_types),
        }
    }

    /// Those of an `estimate`'s samples.
    pub fn of(estimate: &Estimate, engine: &Engine) -> Vec<Self> {
        let (overlaps, has_types) = (estimate.overlaps(), engine.distinguishes_image_types());
        let each = estimate.samples.iter().zip(overlaps.chunks(estimate.samples.images()));
        each.map(|(sample, overlaps)| Self::new(sample, overlaps, has_types)).collect()
    }

    /// How far the later images' log likelihood, at an arrangement's magnifications, is below its highest.
    pub fn deficit(&self, arrangement: &Arrangement) -> f64 {
        let highest =
            self.later.iter().map(|overlap| 0.5 * overlap.data.re.max(0.0).powi(2) / overlap.template);
        highest.sum::<f64>() - ln_likelihood(arrangement, &self.later)
    }
}

/// Of the later images, at an arrangement's magnifications.
pub(super) fn ln_likelihood(arrangement: &Arrangement, later: &[Overlap]) -> f64 {
    let each = later.iter().zip(&arrangement.amplitudes[1..]);
    each.map(|(overlap, amplitude)| amplitude * (overlap.data.re - 0.5 * amplitude * overlap.template)).sum()
}

/// Unlensed mergers.
pub(super) struct Unlensed<'a>(pub &'a SourceWeight);

impl Intensity for Unlensed<'_> {
    fn patterns(&self) -> usize {
        1
    }

    fn morse_phase(&self, _: usize, _: usize) -> MorsePhase {
        MorsePhase::Zero
    }

    fn ln_weight(&self, _: usize, first: &Source, _: &[Overlap]) -> f64 {
        self.0.model.unlensed(Apparent::of(&first.binary)).ln() + self.0.ln_factor(&first.binary)
    }
}

/// Lensed mergers, by a short list of arrangements for each pattern.
pub(super) struct Lensed<'a> {
    weight: &'a SourceWeight,
    pub lists: Vec<(Pattern, Vec<Arrangement>)>,
}

impl<'a> Lensed<'a> {
    /// Draws from `all` the arrangements as often as they matter to some `pilots`, and weights them for it. The first
    /// event is found above an SNR `threshold`.
    pub fn new(
        weight: &'a SourceWeight,
        all: &[(Pattern, Vec<Arrangement>)],
        pilots: &[Fit],
        threshold: f64,
        rng: &mut impl Rng,
    ) -> Self {
        let excess = pilots.iter().map(|fit| fit.first_snr).sum::<f64>() / (pilots.len() as f64 * threshold);
        // No arrangement may be left out on this rough chance alone.
        let chance = |arrangement: &Arrangement| chance_unseen(arrangement, excess).max(0.01);
        let favour = |arrangement: &Arrangement| {
            let term = |fit: &Fit| {
                weight.model.lensed(arrangement, fit.seen)
                    * (-TEMPERING * fit.deficit(arrangement)).max(-300.0).exp()
            };
            chance(arrangement) * pilots.iter().map(term).sum::<f64>()
        };
        let favours: Vec<Vec<f64>> =
            all.iter().map(|(_, list)| list.par_iter().map(favour).collect()).collect();
        let totals: Vec<f64> = favours.iter().map(|favours| favours.iter().sum()).collect();
        let least = RAREST_PATTERN * totals.iter().copied().fold(0.0, f64::max);
        let each = all.iter().zip(&favours).zip(totals).filter(|(_, total)| *total > least);
        let lists = each.map(|(((pattern, list), favours), total)| {
            let mut chosen = resample(favours, SHORT_LIST, rng);
            chosen.sort_unstable();
            let weighted = |copies: &[usize]| {
                let (arrangement, expected) =
                    (&list[copies[0]], SHORT_LIST as f64 * favours[copies[0]] / total);
                let mut arrangement = arrangement.clone();
                arrangement.weight *= chance(&arrangement) * copies.len() as f64 / expected;
                arrangement
            };
            (*pattern, chosen.chunk_by(|a, b| a == b).map(weighted).collect())
        });
        Self { weight, lists: lists.collect() }
    }

    /// The log of the sum over one pattern's list, with the later images' likelihood.
    pub fn ln_sum(&self, pattern: usize, seen: Apparent, later: &[Overlap]) -> f64 {
        let each =
            self.lists[pattern].1.iter().map(|arrangement| (arrangement, ln_likelihood(arrangement, later)));
        let best = each.clone().map(|(_, value)| value).fold(f64::MIN, f64::max);
        let terms = each.filter(|(_, value)| *value > best - NEGLIGIBLE);
        best + terms
            .map(|(each, value)| self.weight.model.lensed(each, seen) * (value - best).exp())
            .sum::<f64>()
            .ln()
    }

    /// The place of a pattern among the lists.
    pub fn place(&self, pattern: Pattern) -> Option<usize> {
        self.lists.iter().position(|(listed, _)| *listed == pattern)
    }
}

impl Intensity for Lensed<'_> {
    fn patterns(&self) -> usize {
        self.lists.len()
    }

    fn morse_phase(&self, pattern: usize, image: usize) -> MorsePhase {
        self.lists[pattern].0[image]
    }

    fn ln_weight(&self, pattern: usize, first: &Source, later: &[Overlap]) -> f64 {
        self.ln_sum(pattern, Apparent::of(&first.binary), later)
            + self.weight.ln_factor(&first.binary)
            + self.weight.ln_delay_widths(later.len())
    }
}
