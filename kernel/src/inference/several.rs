//! The joint likelihood of images at one phase, and the coordinates of the phase and the distance.
//!
//! Given the other parameters the data fix the phase to a few hundredths of a turn and the distance to a
//! few per cent, at values that swing with those parameters. So each is sampled through a heavy-tailed
//! distribution about its best fit, and the likelihood carries the ratio of the prior to that distribution.

use core::f64::consts::{FRAC_PI_4, PI};

use num_traits::Float;
use rand_core::Rng;

use super::harmonics::{HarmonicTables, REFERENCE_DISTANCE};
use super::{Intensity, Problem};
use crate::Source;
use crate::lensing::{Lensing, MorsePhase};
use crate::likelihood::marginal::{AnyLensing, AnyTime, TimePrior};
use crate::likelihood::peaks::Peaks;
use crate::likelihood::{AmplitudePrior, Overlap, SnrTable};
use crate::math::logarithms::ln_add;
use crate::math::random;
use crate::prior::Parameter;

/// The scale of the logistic distribution of optimal SNR: a little wider than the likelihood's unit Gaussian.
const SNR_SCALE: f64 = 0.62;
/// Below this SNR a weighted problem widens it, since a population may put the source far beyond its best fit.
const CLEAR_SNR: f64 = 8.0;
/// At this SNR and below, the phase's distribution is flat.
const FLAT_PHASE_SNR: f64 = 5.0;

/// The phases that one point of the cube stands for.
///
/// A quarter turn of the dominant harmonic is a Morse phase, which is summed over. So the coordinate spans
/// only an eighth of a turn of the phase, and with higher harmonics all eight such phases are summed.
pub(super) struct Phases {
    first: f64,
    pub count: usize,
    /// The log of the prior's density in the coordinate, for each of them.
    pub ln_weight: f64,
}

impl Phases {
    /// The phase that the waveform was computed at, and no other.
    pub const AS_COMPUTED: Self = Self { first: 0.0, count: 1, ln_weight: 0.0 };

    /// About the best fit to the anchor, through a wrapped Cauchy distribution.
    pub fn near_best_fit(problem: &Problem, anchor: &HarmonicTables, coordinate: f64) -> Option<Self> {
        let (harmonics, priors) = (problem.model.harmonics(), &problem.priors);
        let dominant = harmonics.iter().position(|&harmonic| harmonic == 2).unwrap_or(0);
        let times =
            if problem.anchor == 0 { priors[Parameter::GeocentTime].bounds() } else { priors.later_times() };
        let time = TimePrior::new(anchor.term(dominant), times)?;
        let width = (FLAT_PHASE_SNR / time.summit.snr).min(1.0);
        let tangent = (PI * (coordinate - 0.5)).tan();
        let turn = time.best_phase() + 0.5 * (width * tangent).atan();
        let stretch = width * (1.0 + tangent * tangent) / (1.0 + (width * tangent).powi(2));
        let (harmonic, count) = if let [lone] = harmonics { (f64::from(*lone), 1) } else { (2.0, 8) };
        Some(Self { first: turn / harmonic, count, ln_weight: (stretch / count as f64).ln() })
    }

    pub fn get(&self, index: usize) -> f64 {
        self.first + FRAC_PI_4 * index as f64
    }
}

/// The first image's optimal SNR at a coordinate, through a logistic distribution of some `scale` about its `matched`
/// SNR, and the log of the prior's density in that coordinate.
fn optimal_snr(prior: &AmplitudePrior, matched: f64, scale: f64, coordinate: f64) -> (f64, f64) {
    let [low, high] = prior.bounds;
    if low == high {
        return (low, 0.0);
    }
    let centre = prior.best_fit(matched);
    let [below, above] = [centre - low, high - centre].map(|gap| (1.0 + (gap / scale).exp()).recip());
    let mass = 1.0 - below - above;
    let (lower, upper) = (below + coordinate * mass, above + (1.0 - coordinate) * mass);
    let snr = prior.best_fit(centre + scale * (lower / upper).ln());
    (snr, prior.ln_density(snr) + (mass * scale / (lower * upper)).ln())
}

/// The coordinates of the first image's distance and time, and in a weighted problem of each later image's time.
#[derive(Clone, Copy)]
pub(super) struct Place<'p> {
    pub distance: f64,
    pub time: f64,
    pub later_times: &'p [f64],
}

/// The prior that is certain of one Morse phase.
fn certain(phase: MorsePhase) -> [f64; 4] {
    MorsePhase::ALL.map(|other| f64::from(other == phase))
}

/// The images' tables for one source, and memory to integrate them in.
pub(super) struct Tables<'t, 'a> {
    pub problem: &'t Problem<'a>,
    pub images: &'t [HarmonicTables<'a>],
    pub sum: &'t mut SnrTable<'a>,
    pub peaks: &'t mut Peaks<'a>,
}

impl Tables<'_, '_> {
    /// The log of the joint likelihood ratio with `phase` added to the source's. With `draw`, also writes a posterior
    /// draw of each image.
    pub fn ln_likelihood<R: Rng>(
        &mut self,
        source: &Source,
        phase: f64,
        place: Place,
        draw: Option<(&mut [Source], &mut R)>,
    ) -> Option<f64> {
        let value = match self.problem.intensity {
            None => self.under_the_priors(source, phase, place, draw)?,
            Some(intensity) => self.under(intensity, source, phase, place, draw),
        };
        Some(value).filter(|value| value.is_finite())
    }

    /// The first image at its place, and the log of its factor, under a prior on its Morse phase.
    fn first(
        &mut self,
        source: &Source,
        phase: f64,
        place: Place,
        morse_prior: [f64; 4],
    ) -> Option<(Source, f64)> {
        let (problem, priors) = (self.problem, &self.problem.priors);
        let (table, turn) = self.images[0].at_phase(problem.model.harmonics(), phase, self.sum);
        let time = TimePrior::new(table, priors[Parameter::GeocentTime].bounds())?;
        let amplitude = AmplitudePrior::of_distance(
            &priors[Parameter::LuminosityDistance],
            table.optimal_snr() * REFERENCE_DISTANCE,
        );
        let widening =
            problem.intensity.map_or(1.0, |_| (CLEAR_SNR / time.summit.snr).powi(2).clamp(1.0, 4.0));
        let (snr, ln_weight) = optimal_snr(&amplitude, time.summit.snr, widening * SNR_SCALE, place.distance);
        let average = AnyTime::new(time, snr, turn, problem.folded_morse_prior(morse_prior), self.peaks);

        let mut first = *source;
        (first.binary.phase, first.binary.luminosity_distance) =
            (source.binary.phase + phase, amplitude.parameter(snr));
        (first.time_offset, first.n_phase) = average.quantile(self.peaks, place.time);
        Some((first, ln_weight + average.ln_value()))
    }

    /// Each later image's time, magnification and Morse phase are integrated out.
    fn under_the_priors<R: Rng>(
        &mut self,
        source: &Source,
        phase: f64,
        place: Place,
        mut draw: Option<(&mut [Source], &mut R)>,
    ) -> Option<f64> {
        let (problem, priors, harmonics) =
            (self.problem, &self.problem.priors, self.problem.model.harmonics());
        let (first, mut ln_likelihood) = self.first(source, phase, place, problem.morse_prior())?;
        for (index, image) in self.images.iter().enumerate().skip(1) {
            let (table, turn) = image.at_phase(harmonics, phase, self.sum);
            let time = TimePrior::new(table, priors.later_times_given(first.time_offset))?;
            let unmagnified = table.optimal_snr() * REFERENCE_DISTANCE / first.binary.luminosity_distance;
            let amplitude =
                AmplitudePrior::of_magnification(&priors[Parameter::RelativeMagnification], unmagnified);
            let parity_prior =
                [MorsePhase::Zero, MorsePhase::Half].map(|morse| 0.5 * problem.allows(index, morse));
            let average = AnyLensing::new(time, amplitude, turn, parity_prior, self.peaks);
            ln_likelihood += average.ln_value();
            if let Some((images, rng)) = &mut draw {
                let (time, relative_magnification, n_phase) = average.draw(self.peaks, rng);
                let (delay_offset, delta_n) = (time - first.time_offset, n_phase - first.n_phase);
                images[index] = Lensing { relative_magnification, delay_offset, delta_n }.apply(&first);
            }
        }
        if let Some((images, rng)) = draw {
            images[0] = first;
            problem.unfold(problem.morse_prior(), images, rng);
        }
        Some(ln_likelihood)
    }

    /// The sum over an intensity's patterns.
    fn under<R: Rng>(
        &mut self,
        intensity: &dyn Intensity,
        source: &Source,
        phase: f64,
        place: Place,
        mut draw: Option<(&mut [Source], &mut R)>,
    ) -> f64 {
        let mut ln_total = f64::NEG_INFINITY;
        for pattern in 0..intensity.patterns() {
            let mut found = [*source; Problem::MAX_WEIGHTED_IMAGES];
            let term = self.in_pattern(intensity, pattern, phase, place, &mut found);
            let Some(term) = term.filter(|term| term.is_finite()) else { continue };
            ln_total = ln_add(ln_total, term);
            if let Some((images, rng)) = &mut draw
                && random::uniform(rng) <= (term - ln_total).exp()
            {
                images.copy_from_slice(&found[..images.len()]);
                self.problem.unfold(certain(intensity.morse_phase(pattern, 0)), images, rng);
            }
        }
        ln_total
    }

    /// One pattern's term. The `images` are copies of the source, and are left as they appear.
    ///
    /// A later image's time is a quantile of its posterior at the best magnification. At that time the likelihood at
    /// any other magnification follows from two numbers, which go to the intensity.
    fn in_pattern(
        &mut self,
        intensity: &dyn Intensity,
        pattern: usize,
        phase: f64,
        place: Place,
        images: &mut [Source],
    ) -> Option<f64> {
        let (priors, first_phase) = (&self.problem.priors, intensity.morse_phase(pattern, 0));
        let (first, mut ln_factor) = self.first(&images[0], phase, place, certain(first_phase))?;
        images[0] = first;
        let mut later = [Overlap::default(); Problem::MAX_WEIGHTED_IMAGES];
        for (index, image) in self.images.iter().enumerate().skip(1) {
            let (table, turn) = image.at_phase(self.problem.model.harmonics(), phase, self.sum);
            let time = TimePrior::new(table, priors.later_times_given(first.time_offset))?;
            let unmagnified = table.optimal_snr() * REFERENCE_DISTANCE / first.binary.luminosity_distance;
            let amplitude =
                AmplitudePrior::of_magnification(&priors[Parameter::RelativeMagnification], unmagnified);
            let (snr, delta_n) =
                (amplitude.best_fit(time.summit.snr), intensity.morse_phase(pattern, index) - first_phase);
            let average = AnyTime::new(time, snr, turn, certain(first.n_phase + delta_n), self.peaks);
            let (time, matched) = average.matched_at_quantile(self.peaks, place.later_times[index - 1]);
            ln_factor += average.ln_value() - snr * (matched - 0.5 * snr);
            later[index] =
                Overlap { data: (matched * unmagnified).into(), template: unmagnified * unmagnified };
            let (relative_magnification, delay_offset) = (amplitude.parameter(snr), time - first.time_offset);
            images[index] = Lensing { relative_magnification, delay_offset, delta_n }.apply(&first);
        }
        Some(ln_factor + intensity.ln_weight(pattern, &first, &later[1..self.images.len()]))
    }
}
