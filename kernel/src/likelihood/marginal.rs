//! One template's likelihood ratio, averaged over merger time and what else an SNR table leaves free.
//!
//! Each average keeps the points that it summed, so that the parameters can be drawn back afterwards.

use core::f64::consts::FRAC_PI_2;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::{Complex32, Complex64};
use num_traits::Float;
use rand_core::Rng;

use super::amplitude::{Curve, Symmetry, TIME_CUT};
use super::peaks::{Integrand, Peaks, Search};
use super::table::Summit;
use super::{AmplitudePrior, SnrTable};
use crate::lensing::MorsePhase;
use crate::math::elementary::exp_f32;
use crate::math::random;
use crate::math::simd::Complex32x16;

/// How far below its peak a likelihood still counts in a single-precision sum, in natural logs.
const RESOLVED: f64 = 12.0;

/// A flat prior on the merger time, laid over a table.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TimePrior<'t> {
    table: &'t SnrTable<'t>,
    positions: [f64; 2],
    /// The prior's density, per sample.
    density: f64,
    pub summit: Summit,
}

impl<'t> TimePrior<'t> {
    /// Between two `times` from the trigger; `None` if the table holds none of them.
    pub fn new(table: &'t SnrTable<'t>, times: [f64; 2]) -> Option<Self> {
        let positions = table.positions(times)?;
        let density = table.axis.step / (times[1] - times[0]);
        Some(Self { table, positions, density, summit: table.summit(positions) })
    }

    /// The phase of the complex SNR at its summit.
    pub fn best_phase(&self) -> f64 {
        self.table.at_position(self.summit.position).arg()
    }

    /// The time, and the complex SNR, at a position.
    fn read(&self, position: f64) -> (f64, Complex64) {
        let position = position.clamp(self.positions[0], self.positions[1]);
        (self.table.time(position), self.table.at_position(position))
    }

    /// The largest matched SNR of each Morse phase among the samples near the summit: a lower bound on the
    /// largest anywhere.
    fn crests(&self, rotation: Complex64) -> [f64; 4] {
        let first = (self.summit.sample - 4).max(self.positions[0].ceil() as usize);
        let mut turn =
            Complex32::new(rotation.re as f32, rotation.im as f32) * Complex32::I.powu(first as u32 % 4);
        let mut crests = [f32::MIN; 4];
        for sample in first..=(self.summit.sample + 4).min(self.positions[1] as usize) {
            let snr = self.table.sample(sample) * turn;
            for (crest, matched) in crests.iter_mut().zip([snr.re, -snr.im, -snr.re, snr.im]) {
                *crest = crest.max(matched);
            }
            turn = Complex32::new(-turn.im, turn.re);
        }
        crests.map(f64::from)
    }
}

/// `Re(ρ e^{iπn})` for `n` = 0, ½, 1 and 3/2.
struct MatchedSnrs;

impl Integrand<4> for MatchedSnrs {
    #[inline(always)]
    fn terms<S: Simd>(&self, snr: Complex32x16<S>) -> [f32x16<S>; 4] {
        [snr.re, -snr.im, -snr.re, snr.im]
    }
}

/// The largest of the four Morse phases' matched SNRs that a repeating `prior` allows.
fn best_allowed(snrs: [f64; 4], prior: &[f64]) -> f64 {
    let allowed = snrs.into_iter().zip(prior.iter().cycle()).filter(|&(_, &probability)| probability > 0.0);
    allowed.fold(f64::MIN, |best, (snr, _)| best.max(snr))
}

/// The same for one complex SNR.
fn best_matched(snr: Complex64, prior: &[f64]) -> f64 {
    best_allowed([snr.re, -snr.im, -snr.re, snr.im], prior)
}

/// `|ρ|²`.
struct Power;

impl Integrand<1> for Power {
    #[inline(always)]
    fn terms<S: Simd>(&self, snr: Complex32x16<S>) -> [f32x16<S>; 1] {
        [snr.norm_sqr()]
    }
}

/// The average over time, phase and distance, for a template whose phase is an overall factor.
pub(crate) struct AnyPhase<'t> {
    time: TimePrior<'t>,
    amplitude: AmplitudePrior<'t>,
    curve: Curve,
    integral: f64,
}

impl Integrand<1> for AnyPhase<'_> {
    #[inline(always)]
    fn terms<S: Simd>(&self, snr: Complex32x16<S>) -> [f32x16<S>; 1] {
        [self.curve.at(snr.norm_sqr())]
    }
}

impl<'t> AnyPhase<'t> {
    pub fn new(time: TimePrior<'t>, amplitude: AmplitudePrior<'t>, peaks: &mut Peaks) -> Self {
        let highest = f64::from(time.table.sample(time.summit.sample).norm_sqr().sqrt());
        let slope = amplitude.best_fit(highest);
        let search = Search {
            positions: time.positions,
            floor: amplitude.floor(highest),
            curvature: slope * time.summit.envelope_curvature(time.table),
            slope,
            rotation: Complex64::ONE,
        };
        peaks.find(time.table, &search, |snr| snr.norm_sqr().sqrt());
        let curve =
            amplitude.curve(peaks.instructions, peaks.maxima(&Power)[0].max(0.0).sqrt(), Symmetry::Phase);
        let mut average = Self { time, amplitude, curve, integral: 0.0 };
        [average.integral] = peaks.integrals(&average);
        average
    }

    pub fn ln_value(&self) -> f64 {
        self.curve.ln_peak + (self.integral * self.time.density).ln()
    }

    /// The time, the distance, and the angle by which the template is turned.
    pub fn draw(&self, peaks: &Peaks, rng: &mut impl Rng) -> (f64, f64, f64) {
        let (time, snr) = self.time.read(peaks.reach(self, random::uniform(rng) * self.integral).0);
        let optimal = self.amplitude.draw(peaks.instructions, snr.norm(), Symmetry::Phase, rng);
        (time, self.amplitude.parameter(optimal), snr.arg() + random::von_mises(snr.norm() * optimal, rng))
    }
}

/// The average over time, magnification and Morse phase: a later image's conditioned likelihood.
pub(crate) struct AnyLensing<'t> {
    time: TimePrior<'t>,
    amplitude: AmplitudePrior<'t>,
    rotation: Complex64,
    curve: Curve,
    /// The prior of the whole Morse phases, and of the half ones.
    parity_prior: [f64; 2],
    /// Over each of the two.
    integrals: [f64; 2],
}

impl Integrand<2> for AnyLensing<'_> {
    #[inline(always)]
    fn terms<S: Simd>(&self, snr: Complex32x16<S>) -> [f32x16<S>; 2] {
        let mut terms = [snr.re * snr.re, snr.im * snr.im];
        for (term, probability) in terms.iter_mut().zip(self.parity_prior) {
            *term = self.curve.at(*term) * probability as f32;
        }
        terms
    }
}

/// The same, with the signs told apart.
struct EachMorsePhase<'a, 't>(&'a AnyLensing<'t>, [f64; 2]);

impl Integrand<4> for EachMorsePhase<'_, '_> {
    #[inline(always)]
    fn terms<S: Simd>(&self, snr: Complex32x16<S>) -> [f32x16<S>; 4] {
        let Self(average, range) = self;
        let mut terms = MatchedSnrs.terms(snr);
        for (pair, both) in average.terms(snr).into_iter().enumerate() {
            let matched = terms[pair];
            // The odds of the weaker sign are below exp(-2xy), which is nothing for a loud image.
            let odds = if range[0] * average.amplitude.best_fit(range[0]) > 25.0 {
                f32x16::splat(matched.token(), 0.0)
            } else {
                let weaker = average.amplitude.ln_excess(-matched.abs(), [0.0, range[1]], Symmetry::None);
                exp_f32(weaker - average.amplitude.ln_excess(matched.abs(), [0.0, range[1]], Symmetry::None))
            };
            let (stronger, positive) = (both / (odds + 1.0), matched.simd_ge(0.0));
            terms[pair] = positive.select(stronger, stronger * odds);
            terms[pair + 2] = positive.select(stronger * odds, stronger);
        }
        terms
    }
}

impl<'t> AnyLensing<'t> {
    /// For the table's template turned by the angle `turn`.
    pub fn new(
        time: TimePrior<'t>,
        amplitude: AmplitudePrior<'t>,
        turn: f64,
        parity_prior: [f64; 2],
        peaks: &mut Peaks,
    ) -> Self {
        let rotation = Complex64::cis(-turn);
        let crest = best_allowed(time.crests(rotation), &parity_prior).max(0.0);
        let slope = amplitude.best_fit(time.summit.snr);
        let curvature = slope * time.summit.carrier_curvature(time.table);
        let search =
            Search { positions: time.positions, floor: amplitude.floor(crest), curvature, slope, rotation };
        peaks.find(time.table, &search, |snr| best_matched(snr, &parity_prior));
        let highest = best_allowed(peaks.maxima(&MatchedSnrs), &parity_prior);
        let curve = amplitude.curve(peaks.instructions, highest, Symmetry::Sign);
        let mut average = Self { time, amplitude, rotation, curve, parity_prior, integrals: [0.0; 2] };
        average.integrals = peaks.integrals(&average);
        average
    }

    pub fn ln_value(&self) -> f64 {
        self.curve.ln_peak + ((self.integrals[0] + self.integrals[1]) * self.time.density).ln()
    }

    /// The posterior probability of each Morse phase added to the template's.
    pub fn morse_probabilities(&self, peaks: &Peaks) -> [f64; 4] {
        let integrals = peaks.integrals(&EachMorsePhase(self, self.curve.range()));
        integrals.map(|integral| integral / integrals.iter().sum::<f64>())
    }

    /// The time, the relative magnification, and the Morse phase added to the template's.
    pub fn draw(&self, peaks: &Peaks, rng: &mut impl Rng) -> (f64, f64, MorsePhase) {
        let (position, half) =
            peaks.reach(self, random::uniform(rng) * (self.integrals[0] + self.integrals[1]));
        let (time, snr) = self.time.read(position);
        let matched = (snr * self.rotation * Complex64::cis(FRAC_PI_2 * half as f64)).re;
        let optimal = self.amplitude.draw(peaks.instructions, matched.abs(), Symmetry::Sign, rng);
        let negated = random::uniform(rng) * (1.0 + (2.0 * matched * optimal).exp()) < 1.0;
        (time, self.amplitude.parameter(optimal), MorsePhase::ALL[half + 2 * usize::from(negated)])
    }
}

/// The average over time and a prior on the Morse phase, at a given optimal SNR: the first image's factor.
pub(crate) struct AnyTime<'t> {
    time: TimePrior<'t>,
    optimal_snr: f64,
    rotation: Complex64,
    morse_prior: [f64; 4],
    highest: f64,
    integral: f64,
}

impl Integrand<4> for AnyTime<'_> {
    #[inline(always)]
    fn terms<S: Simd>(&self, snr: Complex32x16<S>) -> [f32x16<S>; 4] {
        let mut terms = MatchedSnrs.terms(snr);
        for (term, probability) in terms.iter_mut().zip(self.morse_prior) {
            *term = exp_f32(((*term - self.highest as f32) * self.optimal_snr as f32).min(0.0))
                * probability as f32;
        }
        terms
    }
}

impl<'t> AnyTime<'t> {
    /// For the table's template turned by the angle `turn`.
    pub fn new(
        time: TimePrior<'t>,
        optimal_snr: f64,
        turn: f64,
        morse_prior: [f64; 4],
        peaks: &mut Peaks,
    ) -> Self {
        let rotation = Complex64::cis(-turn);
        let floor = (best_allowed(time.crests(rotation), &morse_prior) - TIME_CUT / optimal_snr).max(0.0);
        let curvature = optimal_snr * time.summit.carrier_curvature(time.table);
        let search = Search { positions: time.positions, floor, curvature, slope: optimal_snr, rotation };
        peaks.find(time.table, &search, |snr| best_matched(snr, &morse_prior));
        let highest = best_allowed(peaks.maxima(&MatchedSnrs), &morse_prior);
        let mut average = Self { time, optimal_snr, rotation, morse_prior, highest, integral: 0.0 };
        average.integral = peaks.integrals(&average).iter().sum();
        average
    }

    pub fn ln_value(&self) -> f64 {
        self.optimal_snr * (self.highest - 0.5 * self.optimal_snr) + (self.integral * self.time.density).ln()
    }

    /// The time below which its posterior has the given `probability`, and the Morse phase that goes with it.
    pub fn quantile(&self, peaks: &Peaks, probability: f64) -> (f64, MorsePhase) {
        let (position, morse) = peaks.reach(self, probability * self.integral);
        let [first, last] = self.time.positions;
        (self.time.table.time(position.clamp(first, last)), MorsePhase::ALL[morse])
    }

    /// The same time, and the matched SNR there.
    pub fn matched_at_quantile(&self, peaks: &Peaks, probability: f64) -> (f64, f64) {
        let (position, morse) = peaks.reach(self, probability * self.integral);
        let (time, snr) = self.time.read(position);
        let matched = (snr * self.rotation * MorsePhase::ALL[morse].factor().conj()).re;
        // Single precision lands on a negligible time once in ten million, far more often than it should. A caller
        // divides by the likelihood there, so that is held to the lowest that the sums resolve.
        (time, matched.max(self.highest - RESOLVED / self.optimal_snr))
    }
}
