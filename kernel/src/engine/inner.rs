//! A target's likelihood for one waveform, averaged over all that needs no other waveform.
//!
//! Each draw has a place on the inner axes. Its phase is then one of the few that fit alike, and its amplitudes lie
//! about their best fits. The Morse phases are summed. Every choice carries its exact weight, so the mean is unbiased.

use core::f32::consts::{FRAC_1_PI, FRAC_1_SQRT_2, FRAC_PI_4, PI};

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::Complex32;
use num_traits::Float;
use rand_core::Rng;

use super::amplitude::{Logistic, UNIT_SCALE};
use super::arrival::Arrival;
use super::conditional::{Conditional, Deviates, SHARED_AXES};
use super::mixture::NOTHING;
use super::record::{Head, Image};
use super::ring::{RING_SHARE, Ring};
use super::setting::Setting;
use super::sky::{Antenna, Waves, quantiles};
use super::target::{Integral, MAX_PATTERNS, Pattern};
use crate::detector::MAX_DETECTORS;
use crate::likelihood::ladder::MAX_IMAGES;
use crate::likelihood::series::{Overlaps, Series, Sight};
use crate::math::elementary::{atan2_f32, cis_pi_f32, exp_f32, ln_f32};
use crate::math::random;
use crate::math::simd::{Complex32x16, PADDING};
use crate::prior::Parameter;

/// The phase's distribution is never narrower than this, in radians: other harmonics move the best fit by as much.
const LEAST_PHASE_SCALE: f32 = 0.01;
/// The step of the differences that find the best phase, in half-turns.
const NUDGE: f32 = 0.02;
/// Each of the phases that fit alike is chosen at least this often, relative to the best.
const LEAST_CHANCE: f32 = 0.004;
const EIGHTHS: [Complex32; 8] = {
    let root = FRAC_1_SQRT_2;
    let turns = [
        (1.0, 0.0),
        (root, root),
        (0.0, 1.0),
        (-root, root),
        (-1.0, 0.0),
        (-root, -root),
        (0.0, -1.0),
        (root, -root),
    ];
    let (mut all, mut index) = ([Complex32::ZERO; 8], 0);
    while index < 8 {
        (all[index], index) = (Complex32::new(turns[index].0, turns[index].1), index + 1);
    }
    all
};

/// One image in sixteen draws.
#[derive(Clone, Copy)]
struct Seen<S: Simd> {
    overlaps: Overlaps<S>,
    /// The merger, in seconds from the trigger and in samples from the series' first.
    time: f32x16<S>,
    place: f32x16<S>,
    arrivals: [f32x16<S>; 2],
    /// At the chosen phase: the complex SNR, and the optimal SNR at the reference distance.
    snr: Complex32x16<S>,
    norm: f32x16<S>,
    /// The optimal SNR as it was drawn, and the log of that draw's weight.
    optimal: f32x16<S>,
    ln_weight: f32x16<S>,
}

type Images<S> = heapless::Vec<Seen<S>, MAX_IMAGES>;
/// Each image's `⟨d|h⟩` and `⟨h|h⟩`.
type Snrs<S> = heapless::Vec<(Complex32x16<S>, f32x16<S>), MAX_IMAGES>;

/// The powers to which the two factors of the integrand are raised.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Powers {
    pub likelihood: f32,
    /// That of the amplitudes, and of the waveform over its axes.
    pub prior: f32,
}

impl Powers {
    pub const POSTERIOR: Self = Self { likelihood: 1.0, prior: 1.0 };
}

/// One target at one waveform.
pub(super) struct Sum<'s> {
    pub setting: &'s Setting<'s>,
    pub integral: &'s Integral<'s>,
    pub series: &'s Series<'s>,
    /// For each of the engine's images, and each of its channels.
    pub arrivals: &'s [[Arrival<'s>; 2]],
    pub antennas: &'s [Antenna],
    pub powers: Powers,
    /// The [folded](super::target::MorsePriors::folded) priors of the images' Morse phases.
    pub morse: &'s [[f32; 4]; MAX_IMAGES],
}

/// The highest matched SNR among the Morse phases that a `prior` allows.
#[inline(always)]
fn best_match<S: Simd>(snr: Complex32x16<S>, prior: &[f32; 4]) -> f32x16<S> {
    let mut best = f32x16::splat(snr.re.token(), f32::MIN);
    for (matched, &probability) in [snr.re, -snr.im, -snr.re, snr.im].into_iter().zip(prior) {
        best = if probability > 0.0 { best.max(matched) } else { best };
    }
    best
}

/// The overlaps with `angle` added to the phase, given the `turns` of harmonics 1 to 4, or that of the only one.
#[inline(always)]
fn turned<S: Simd>(overlaps: &Overlaps<S>, turns: &[Complex32x16<S>]) -> (Complex32x16<S>, f32x16<S>) {
    let (mut data, mut power) = (overlaps.data[0] * turns[0].conj(), overlaps.power[0]);
    for slot in 1..turns.len() {
        data = overlaps.data[slot].mul_add(turns[slot].conj(), data);
        let turn = turns[slot - 1];
        power =
            overlaps.power[2 * slot - 1].mul_add(turn.re, overlaps.power[2 * slot].mul_add(-turn.im, power));
    }
    (data, power.max(overlaps.floor))
}

impl Sum<'_> {
    /// Returns the log of the mean likelihood over the `conditional`'s draws. Writes one of them, by its weight.
    #[inline(always)]
    pub fn evaluate<S: Simd>(
        &self,
        simd: S,
        (conditional, deviates): (&Conditional, &[Deviates]),
        (head, point, images): (&mut Head, &mut [f32], &mut [Image]),
        rng: &mut impl Rng,
    ) -> f32 {
        let (count, offset) = ((PADDING * deviates.len()) as f32, random::uniform(rng) as f32);
        let (mut top, mut total, mut chosen) = (NOTHING, 0.0, NOTHING);
        let (image, rate) = (self.integral.images.start, self.series.ladder.sampling.rate() as f32);
        let antennas = &self.antennas[self.setting.channels(image)];
        let ring = Ring::new(&self.integral.sky, &self.arrivals[image], antennas, rate);
        for (block, deviates) in deviates.iter().enumerate() {
            let first = (PADDING * block) as f32 + offset;
            let (mut points, places) = conditional.draw(simd, deviates, [first, count]);
            let (on_ring, mut ln_possible) = (places.simd_lt(RING_SHARE), f32x16::splat(simd, 0.0));
            if let Some(ring) = ring.as_ref().filter(|_| on_ring.any_true()) {
                let [height, azimuth, cosine] = ring.draw([points[0], points[1]], points[SHARED_AXES]);
                (points[0], points[1]) =
                    (on_ring.select(height, points[0]), on_ring.select(azimuth, points[1]));
                ln_possible =
                    (on_ring & cosine.abs().simd_gt(1.0)).select(ln_possible + NOTHING, ln_possible);
            }
            let waves = self.integral.sky.waves(&self.setting.priors, [points[0], points[1], points[2]]);
            let mut seen = Images::new();
            let ln_times = self.see(&waves, &points[SHARED_AXES..], &mut seen) + ln_possible;
            let unfitted = match &ring {
                Some(ring) => {
                    ring.density(antennas[ring.detector()].delay(&waves).mul_add(rate, seen[0].place))
                }
                None => f32x16::splat(simd, 1.0),
            };
            let ln_density = conditional.ln_density(&points, unfitted, self.integral.ln_constant);
            let (phase, ln_phase) =
                self.choose_phase(points[3], f32x16::load_array(simd, deviates.phase), &mut seen);
            let (pattern, ln_pattern) =
                self.choose_pattern(f32x16::load_array(simd, deviates.pattern), &mut seen);
            let (ln_likelihood, ln_amplitudes) = self.draw_amplitudes(deviates, &mut seen);
            let terms =
                ln_amplitudes.mul_add(self.powers.prior, ln_times + ln_phase + ln_pattern - ln_density);
            let terms = ln_likelihood.mul_add(self.powers.likelihood, terms);
            // This also turns what is not a number into nothing.
            let terms = terms.simd_gt(0.5 * NOTHING).select(terms, f32x16::splat(simd, NOTHING));

            let highest = terms.reduce_max().max(top);
            let weights = exp_f32(terms - highest);
            (total, top) = (total * (top - highest).exp() + weights.reduce_sum(), highest);
            let level = random::uniform(rng) * f64::from(total / weights.reduce_sum());
            if level < 1.0 && top > NOTHING {
                let lane = random::select(weights.to_array().into_iter().map(f64::from), level);
                chosen = terms[lane];
                (head.toward, head.psi, head.phase, head.pattern) =
                    (waves.toward.map(|part| part[lane]), waves.psi[lane], phase[lane], pattern[lane]);
                point.iter_mut().zip(&points).for_each(|(value, axis)| *value = axis[lane]);
                self.keep(&seen, (lane, self.integral.patterns[pattern[lane] as usize]), images, rng);
            }
        }
        head.noise = (chosen - top).exp() / total * deviates.len() as f32;
        if top == NOTHING { NOTHING } else { top + (total / count).ln() }
    }

    /// Reads each image's series at a quantile of its time. Returns the log of the prior's density in those.
    #[inline(always)]
    fn see<S: Simd>(&self, waves: &Waves<S>, quantiles: &[f32x16<S>], seen: &mut Images<S>) -> f32x16<S> {
        let (simd, ladder) = (waves.psi.token(), self.series.ladder);
        let (rate, middle, ends) =
            (ladder.sampling.rate() as f32, (ladder.sampling.len / 2) as f32, ladder.sampling.ends());
        let ([first, last], zero) = (ends.map(|end| end as f32), f32x16::splat(simd, 0.0));
        let mut ln_weight = zero;
        for (image, &quantile) in self.integral.images.clone().zip(quantiles) {
            let (arrival, channels, centre) = (
                &self.arrivals[image][0],
                self.setting.channels(image),
                ladder.sampling.centres[image] as f32,
            );
            let (antennas, (place, slope)) = (&self.antennas[channels.clone()], arrival.at(quantile));
            let merger = antennas[arrival.detector].delay(waves).mul_add(-rate, place + first);
            let (mut sights, mut arrivals) = (heapless::Vec::<_, MAX_DETECTORS>::new(), [zero + last, zero]);
            for antenna in antennas {
                let ((plus, cross), position) =
                    (antenna.patterns(waves), antenna.delay(waves).mul_add(rate, merger));
                arrivals = [arrivals[0].min(position), arrivals[1].max(position)];
                let position = position.simd_gt(first).select(position.min(last), zero + first);
                let _ = sights.push(Sight { plus, cross, position });
            }
            let time = (merger - middle).mul_add(rate.recip(), centre);
            let (prior, offset) = match seen.first() {
                None => (Parameter::GeocentTime, time),
                Some(earlier) => (Parameter::DeltaT, time - earlier.time),
            };
            let [low, high] = self.setting.priors[prior].bounds().map(|bound| bound as f32);
            let is_allowed = offset.simd_ge(low)
                & offset.simd_le(high)
                & arrivals[0].simd_ge(first)
                & arrivals[1].simd_le(last);
            ln_weight =
                is_allowed.select(ln_weight + ln_f32(slope * (rate * (high - low)).recip()), zero + NOTHING);
            let _ = seen.push(Seen {
                overlaps: self.series.overlaps(simd, channels.start, &sights),
                time,
                place: merger - first,
                arrivals: [
                    (arrivals[0] - middle).mul_add(rate.recip(), centre),
                    (arrivals[1] - middle).mul_add(rate.recip(), centre),
                ],
                snr: Complex32x16::zero(simd),
                norm: zero,
                optimal: zero,
                ln_weight: zero,
            });
        }
        ln_weight
    }

    /// What a `phase`, in half-turns, multiplies each harmonic by.
    #[inline(always)]
    fn turns<S: Simd>(&self, phase: f32x16<S>) -> [Complex32x16<S>; 4] {
        let turn = cis_pi_f32(phase * self.setting.lone_harmonic.unwrap_or(1.0));
        let double = turn * turn;
        [turn, double, double * turn, double * double]
    }

    /// Gives each image its complex SNR at the phase of a `coordinate`. Returns that phase, and the log of its weight.
    ///
    /// A quarter turn of the dominant harmonic is a Morse phase. So the coordinate spans only that much, about the best
    /// fit. One of the phases that are whole quarter turns from there is then chosen, by how well it fits.
    #[inline(always)]
    fn choose_phase<S: Simd>(
        &self,
        coordinate: f32x16<S>,
        uniform: f32x16<S>,
        seen: &mut Images<S>,
    ) -> (f32x16<S>, f32x16<S>) {
        let (simd, harmonics) = (uniform.token(), self.series.ladder.data.harmonics());
        let zero = f32x16::splat(simd, 0.0);
        let (phase, ln_weight) = if self.setting.priors.is_circular(Parameter::Phase) {
            let (mut aim, mut power) = (Complex32x16::zero(simd), zero + 1e-3);
            for Seen { overlaps, .. } in seen.iter() {
                let snr =
                    overlaps.data[1 % harmonics].scale(overlaps.power[0].max(overlaps.floor).sqrt().recip());
                let (square, size) = (snr * snr, snr.norm_sqr() + 1e-10);
                (aim, power) = ((square * square).scale_add(size.recip(), aim), power + size);
            }
            let scale = power.sqrt().recip().mul_add(UNIT_SCALE, LEAST_PHASE_SCALE);
            let near = Logistic::new(scale.recip() * FRAC_PI_4, scale.recip() * FRAC_PI_4);
            let (offset, dominant) = (near.quantile(coordinate), self.setting.lone_harmonic.unwrap_or(2.0));
            let mut best = atan2_f32(aim.im, aim.re) * (0.25 * FRAC_1_PI / dominant);
            if harmonics > 1 {
                best = self.refine_phase(best, seen);
            }
            let base = (offset * scale).mul_add(FRAC_1_PI / dominant, best);
            let (steps, chance) = self.choose(&mut self.stepped_scores(base, seen), uniform);
            // A lone harmonic takes the same four values in each of its own turns.
            let turns = if harmonics == 1 { 1.0 } else { dominant };
            (
                steps.mul_add(0.5 / dominant, base),
                ln_f32(scale / (near.density(offset) * chance * (2.0 * PI * turns))),
            )
        } else {
            (quantiles(&self.setting.priors, Parameter::Phase, coordinate) * FRAC_1_PI, zero)
        };
        let turns = self.turns(phase);
        for image in seen {
            let (data, power) = turned(&image.overlaps, &turns[..harmonics]);
            (image.snr, image.norm) = (data.scale(power.sqrt().recip()), power.sqrt());
        }
        (phase * PI, ln_weight)
    }

    /// The best fit of all the harmonics, from a `phase` at which the dominant one fits. The others can move it far.
    #[inline(always)]
    fn refine_phase<S: Simd>(&self, phase: f32x16<S>, seen: &Images<S>) -> f32x16<S> {
        let (mut best, mut highest) = (phase, f32x16::splat(phase.token(), -1.0));
        for (step, score) in self.stepped_scores(phase, seen).into_iter().enumerate() {
            best = score.simd_gt(highest).select(phase + 0.25 * step as f32, best);
            highest = highest.max(score);
        }
        // Near a peak the score is a sinusoid, with four periods in a turn. Three values give its top.
        let (sin, cos) = (4.0 * PI * NUDGE).sin_cos();
        for _ in 0..2 {
            let mut near = [highest; 3];
            for (score, nudge) in near.iter_mut().zip([-NUDGE, 0.0, NUDGE]) {
                *score = self.best_score(&self.turns(best + nudge), seen);
            }
            let (slope, bend) = (near[2] - near[0], near[1] * 2.0 - near[0] - near[2]);
            best += atan2_f32(slope * (1.0 - cos), bend * sin) * (0.25 * FRAC_1_PI);
        }
        best
    }

    /// The score after each quarter turn of the dominant harmonic from a `base` phase.
    #[inline(always)]
    fn stepped_scores<S: Simd>(&self, base: f32x16<S>, seen: &Images<S>) -> heapless::Vec<f32x16<S>, 8> {
        let (turns, mut scores) = (self.turns(base), heapless::Vec::new());
        for step in (0..8).step_by(if self.setting.lone_harmonic.is_some() { 2 } else { 1 }) {
            let mut stepped = turns;
            for (slot, turn) in stepped.iter_mut().enumerate() {
                *turn = *turn * Complex32x16::splat(base.token(), EIGHTHS[step * (slot + 1) % 8]);
            }
            let _ = scores.push(self.best_score(&stepped, seen));
        }
        scores
    }

    /// The highest score of any pattern, at the phase of some `turns`.
    #[inline(always)]
    fn best_score<S: Simd>(&self, turns: &[Complex32x16<S>; 4], seen: &Images<S>) -> f32x16<S> {
        let (mut best, mut snrs) = (f32x16::splat(turns[0].re.token(), 0.0), Snrs::new());
        for image in seen {
            let _ = snrs.push(turned(&image.overlaps, &turns[..self.series.ladder.data.harmonics()]));
        }
        for &pattern in &self.integral.patterns {
            best = best.max(self.score(&snrs, pattern));
        }
        best
    }

    /// Takes one of the target's patterns out of the images' SNRs. Returns its place, and the log of its weight.
    #[inline(always)]
    fn choose_pattern<S: Simd>(&self, uniform: f32x16<S>, seen: &mut Images<S>) -> (f32x16<S>, f32x16<S>) {
        let (simd, patterns) = (uniform.token(), &self.integral.patterns);
        let zero = f32x16::splat(simd, 0.0);
        let (mut scores, mut snrs) = (heapless::Vec::<_, { 2 * MAX_PATTERNS }>::new(), Snrs::new());
        for image in seen.iter() {
            let _ = snrs.push((image.snr, zero + 1.0));
        }
        for &pattern in patterns {
            let _ = scores.push(self.score(&snrs, pattern));
        }
        let (chosen, chance) = self.choose(&mut scores, uniform);
        for (place, pattern) in patterns.iter().enumerate() {
            let is_chosen = chosen.simd_eq(place as f32);
            for (index, (image, &(snr, _))) in seen.iter_mut().zip(&snrs).enumerate() {
                let snr = snr * Complex32x16::splat(simd, EIGHTHS[2 * pattern.of(index)]);
                image.snr.re = is_chosen.select(snr.re, image.snr.re);
                image.snr.im = is_chosen.select(snr.im, image.snr.im);
            }
        }
        (chosen, -ln_f32(chance * self.integral.signs as f32))
    }

    /// The images' summed squared SNR at their best Morse phases, under one `pattern`.
    #[inline(always)]
    fn score<S: Simd>(&self, snrs: &Snrs<S>, pattern: Pattern) -> f32x16<S> {
        let mut score = f32x16::splat(snrs[0].1.token(), 0.0);
        for (index, (&(data, power), prior)) in snrs.iter().zip(self.morse).enumerate() {
            let best =
                best_match(data, &core::array::from_fn(|phase| prior[(phase + 4 - pattern.of(index)) % 4]));
            score += best.max(0.0) * best / power;
        }
        score
    }

    /// The place of one of some `scores`, chosen by its likelihood, and the chance of that choice.
    #[inline(always)]
    fn choose<S: Simd>(&self, scores: &mut [f32x16<S>], uniform: f32x16<S>) -> (f32x16<S>, f32x16<S>) {
        let zero = f32x16::splat(uniform.token(), 0.0);
        let (mut highest, mut total) = (zero, zero);
        for &score in &*scores {
            highest = highest.max(score);
        }
        for score in &mut *scores {
            *score = exp_f32((*score - highest) * (0.5 * self.powers.likelihood)) + LEAST_CHANCE;
            total += *score;
        }
        let (mut left, mut place, mut chance) = (uniform * total, zero, scores[0]);
        for next in 1..scores.len() {
            left -= scores[next - 1];
            let is_later = left.simd_gt(0.0);
            (place, chance) =
                (is_later.select(zero + next as f32, place), is_later.select(scores[next], chance));
        }
        (place, chance / total)
    }

    /// Draws each image's optimal SNR. Returns the log of the likelihood, summed over the Morse phases, and that of the
    /// draws' weights.
    #[inline(always)]
    fn draw_amplitudes<S: Simd>(&self, deviates: &Deviates, seen: &mut Images<S>) -> (f32x16<S>, f32x16<S>) {
        let (first, priors) = (seen[0], self.morse);
        let (simd, own) = (first.norm.token(), best_match(first.snr, &priors[0]));
        let (zero, [least, most]) = (f32x16::splat(simd, 0.0), self.setting.dimming(1).bounds);
        // A later image that is held at a bound of its magnification pulls on the first.
        let (mut pull, mut precision) = (own, zero + 1.0);
        let [nearest, furthest] = self.setting.dimming(0).bounds;
        let alone = own.max(first.norm * furthest.recip()).min(first.norm * nearest.recip());
        for (image, prior) in seen.iter().zip(priors).skip(1) {
            let (best, equal) = (best_match(image.snr, prior), image.norm / first.norm);
            let gain = (best / alone).max(equal * most.recip()).min(equal * least.recip());
            let gain = gain.mul_sub(alone, best).abs().simd_gt(1e-3).select(gain, zero);
            (pull, precision) = (gain.mul_add(best, pull), gain.mul_add(gain, precision));
        }
        let (mut sum, mut ln_weights, mut gain) = (zero, zero, zero + 1.0);
        for (index, (image, prior)) in seen.iter_mut().zip(priors).enumerate() {
            let (best, uniform) =
                (best_match(image.snr, prior), f32x16::load_array(simd, deviates.amplitudes[index]));
            let likelihood = if index == 0 { [pull / precision, precision] } else { [best, zero + 1.0] };
            let (optimal, ln_weight) =
                self.setting.dimming(index).draw(image.norm * gain, likelihood, uniform);
            let mut morse = zero;
            for (matched, &probability) in
                [image.snr.re, -image.snr.im, -image.snr.re, image.snr.im].into_iter().zip(prior)
            {
                morse = if probability > 0.0 {
                    exp_f32((matched - best) * optimal).mul_add(probability, morse)
                } else {
                    morse
                };
            }
            sum += optimal.mul_add(optimal.mul_add(-0.5, best), ln_f32(morse));
            (image.ln_weight, ln_weights) = (ln_weight, ln_weights + ln_weight);
            (image.optimal, gain) = (optimal, if index == 0 { optimal / image.norm } else { gain });
        }
        (sum, ln_weights)
    }

    /// Writes the images of the draw in one `lane`, and draws what their Morse phases add to its `pattern`.
    #[inline(always)]
    fn keep<S: Simd>(
        &self,
        seen: &Images<S>,
        (lane, pattern): (usize, Pattern),
        images: &mut [Image],
        rng: &mut impl Rng,
    ) {
        let first = seen[0].norm[lane] / seen[0].optimal[lane];
        for (index, ((seen, image), prior)) in seen.iter().zip(images).zip(self.morse).enumerate() {
            let (optimal, re, im) = (seen.optimal[lane], seen.snr.re[lane], seen.snr.im[lane]);
            let each = [re, -im, -re, im].into_iter().zip(prior);
            let best = each
                .clone()
                .filter(|(_, prior)| **prior > 0.0)
                .fold(f32::MIN, |best, (matched, _)| best.max(matched));
            let weights = each.map(|(matched, prior)| match (matched - best) * optimal {
                gap if gap > -20.0 => f64::from(prior * gap.min(0.0).exp()),
                _ => 0.0,
            });
            let morse = random::select(weights, random::uniform(rng));
            *image = Image {
                time: seen.time[lane],
                arrivals: [seen.arrivals[0][lane], seen.arrivals[1][lane]],
                dimming: seen.norm[lane] / optimal / if index == 0 { 1.0 } else { first },
                morse: ((morse + pattern.of(index)) % 4) as f32,
                snr: [[re, -im, -re, im][morse], [im, re, -im, -re][morse]],
                optimal,
                ln_weight: seen.ln_weight[lane],
            };
        }
    }
}
