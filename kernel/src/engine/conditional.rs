//! Draws of the inner axes for one waveform: the sky, `psi`, the phase and the times.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_traits::Float;
use rand_core::Rng;

use super::mixture::{
    BLOCKS, EDGE, FREEDOM, HEIGHT, Mixture, NOTHING, OUTER_HEIGHT, Point, White, expected, ln_falloff,
    ln_normalisation, logistic, logit, mean_row, whiten,
};
use crate::likelihood::ladder::MAX_IMAGES;
use crate::math::elementary::{cis_pi_f32, exp_f32, ln_f32};
use crate::math::simd::{Lanes, PADDING, lane_numbers};

/// The inner axes before the images' times.
pub(super) const SHARED_AXES: usize = 4;
pub(super) const MAX_INNER: usize = SHARED_AXES + MAX_IMAGES;
/// A component with less than one draw in this many is left out, unless it is its mixture's likeliest.
const FINEST: f32 = 48.0;
const MOST_PARTS: usize = 64;

/// Sixteen points of the inner axes.
pub(super) type Inner<S> = heapless::Vec<f32x16<S>, MAX_INNER>;

/// The random numbers of sixteen draws. All the targets of a call share them.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Deviates {
    /// A point of the prior, and the normal variables that a t variable is made from.
    flat: [Lanes; MAX_INNER],
    normal: [Lanes; MAX_INNER],
    spread: Lanes,
    /// Uniform, for the choice among the phases, that among the patterns, and each image's amplitude.
    pub phase: Lanes,
    pub pattern: Lanes,
    pub amplitudes: [Lanes; MAX_IMAGES],
}

#[inline(always)]
fn uniform<S: Simd>(simd: S, rng: &mut impl Rng) -> f32x16<S> {
    let mut bits = [0; PADDING];
    for pair in bits.as_chunks_mut().0 {
        let word = rng.next_u64();
        *pair = [word as u32, (word >> 32) as u32];
    }
    let ones = (fearless_simd::u32x16::load_array(simd, bits) >> 9) + 1f32.to_bits();
    (f32x16::from_bits(ones) - 1.0).max(EDGE).min(1.0 - EDGE)
}

impl Deviates {
    /// Draws them anew, for a target of at most so many `images`.
    #[inline(always)]
    pub fn draw<S: Simd>(&mut self, simd: S, images: usize, rng: &mut impl Rng) {
        for axis in (0..SHARED_AXES + images).step_by(2) {
            let point =
                cis_pi_f32(uniform(simd, rng) * 2.0).scale((ln_f32(uniform(simd, rng)) * -2.0).sqrt());
            (self.normal[axis], self.normal[axis + 1]) = (point.re.to_array(), point.im.to_array());
            (self.flat[axis], self.flat[axis + 1]) =
                (uniform(simd, rng).to_array(), uniform(simd, rng).to_array());
        }
        let mut product = uniform(simd, rng);
        for _ in 1..FREEDOM / 2 {
            product *= uniform(simd, rng);
        }
        self.spread = (ln_f32(product) * (-2.0 / FREEDOM as f32)).sqrt().recip().to_array();
        (self.phase, self.pattern) = (uniform(simd, rng).to_array(), uniform(simd, rng).to_array());
        for amplitude in &mut self.amplitudes[..images] {
            *amplitude = uniform(simd, rng).to_array();
        }
    }
}

/// One component, given the outer axes.
#[derive(Clone, Copy)]
struct Part<'m> {
    cuts: &'m [f32],
    block: &'m [Lanes],
    lane: usize,
    share: f32,
    /// The log of its density at its mean.
    ln_height: f32,
    /// It is wider if the waveform is far from its own.
    stretch: f32,
    mean: [f32; MAX_INNER],
}

/// The distribution of the inner axes for one waveform: some components, and the prior for the rest.
pub(super) struct Conditional<'m> {
    outer: usize,
    inner: usize,
    parts: heapless::Vec<Part<'m>, MOST_PARTS>,
    flat_share: f32,
}

impl<'m> Conditional<'m> {
    /// The prior alone.
    #[inline(always)]
    pub fn new(outer: usize, inner: usize) -> Self {
        Self { outer, inner, parts: heapless::Vec::new(), flat_share: 1.0 }
    }

    /// Gives a `share` to a mixture, at a `point` of its outer axes.
    #[inline(always)]
    pub fn add<S: Simd>(&mut self, simd: S, mixture: Mixture<'m>, share: f32, point: &Point) {
        let ((logits, _), mut white) = (mixture.chart(simd, point, self.outer), White::new());
        let (mut terms, mut means) =
            ([f32x16::splat(simd, NOTHING); BLOCKS], [[[0.0; PADDING]; MAX_INNER]; BLOCKS]);
        let (mut stretches, mut heights) = ([[0.0; PADDING]; BLOCKS], [[0.0; PADDING]; BLOCKS]);
        for (index, block) in mixture.blocks().enumerate() {
            let square = whiten(simd, block, &logits[..self.outer], &mut white);
            let outer_height = f32x16::load_array(simd, block[OUTER_HEIGHT]);
            // A fit is too sure of which component a waveform belongs to, so this takes the root.
            terms[index] = (ln_falloff(square, self.outer) + outer_height) * 0.5;
            let stretch = ((square + FREEDOM as f32) * ((FREEDOM + self.outer) as f32).recip()).sqrt();
            let height =
                f32x16::load_array(simd, block[HEIGHT]) - outer_height - ln_f32(stretch) * self.inner as f32;
            (stretches[index], heights[index]) = (stretch.to_array(), height.to_array());
            for (axis, mean) in means[index][..self.inner].iter_mut().enumerate() {
                *mean = expected(simd, block, self.outer + axis, &white).to_array();
            }
        }
        let highest = terms[0].max(terms[1]).reduce_max();
        let terms = [exp_f32(terms[0] - highest), exp_f32(terms[1] - highest)];
        let (least, zero) =
            (((terms[0] + terms[1]).reduce_sum() / (share * FINEST)).min(0.9), f32x16::splat(simd, 0.0));
        let terms =
            [terms[0].simd_gt(least).select(terms[0], zero), terms[1].simd_gt(least).select(terms[1], zero)];
        let scale = share / (terms[0] + terms[1]).reduce_sum();
        for (index, block) in mixture.blocks().enumerate() {
            for (lane, share) in (terms[index] * scale).to_array().into_iter().enumerate() {
                if share > 0.0 {
                    let (ln_height, stretch) = (heights[index][lane], stretches[index][lane]);
                    let mut part = Part {
                        cuts: &mixture.cuts()[self.outer..],
                        block,
                        lane,
                        share,
                        ln_height,
                        stretch,
                        mean: [0.0; MAX_INNER],
                    };
                    for (mean, row) in part.mean.iter_mut().zip(&means[index][..self.inner]) {
                        *mean = row[lane];
                    }
                    self.flat_share -= if self.parts.push(part).is_ok() { share } else { 0.0 };
                }
            }
        }
    }

    /// Sixteen of `count` draws, which begin at the one at `first`. The prior and then the parts take their shares of them in
    /// turn. The second value is each draw's place in the prior's share, and so above 1 for a part's.
    #[inline(always)]
    pub fn draw<S: Simd>(
        &self,
        simd: S,
        deviates: &Deviates,
        [first, count]: [f32; 2],
    ) -> (Inner<S>, f32x16<S>) {
        let (places, zero) = ((lane_numbers(simd) + first) * count.recip(), f32x16::splat(simd, 0.0));
        let (mut logits, mut cuts, mut white, mut start) =
            (Inner::new(), Inner::new(), Inner::new(), self.flat_share);
        for normal in &deviates.normal[..self.inner] {
            let _ = white.push(f32x16::load_array(simd, *normal) * f32x16::load_array(simd, deviates.spread));
            let _ = (logits.push(zero), cuts.push(zero));
        }
        for part in &self.parts {
            let taken = places.simd_ge(start);
            start += part.share;
            if !taken.any_true() || start * count < first {
                continue;
            }
            for axis in 0..self.inner {
                let mut sum = zero;
                for (row, value) in
                    part.block[mean_row(self.outer + axis) + 1 + self.outer..].iter().zip(&white[..=axis])
                {
                    sum = value.mul_add(row[part.lane], sum);
                }
                logits[axis] = taken.select(sum.mul_add(part.stretch, part.mean[axis]), logits[axis]);
                cuts[axis] = taken.select(f32x16::splat(simd, part.cuts[axis]), cuts[axis]);
            }
        }
        let mut points = Inner::new();
        for axis in 0..self.inner {
            let flat = f32x16::load_array(simd, deviates.flat[axis]);
            let _ =
                points.push(places.simd_lt(self.flat_share).select(flat, logistic(logits[axis], cuts[axis])));
        }
        (points, places * self.flat_share.recip())
    }

    /// The log of the density at some `points`, given that of the draws that no part makes, and the target's [`ln_constant`].
    #[inline(always)]
    pub fn ln_density<S: Simd>(&self, points: &Inner<S>, unfitted: f32x16<S>, ln_constant: f32) -> f32x16<S> {
        let (simd, zero) = (unfitted.token(), f32x16::splat(unfitted.token(), 0.0));
        let (mut logits, mut white, mut ln_volume, mut charted) = (Inner::new(), Inner::new(), zero, None);
        // The sum is relative to this, so that it does not overflow at an SNR of 1,000.
        let ln_scale = self.parts.iter().fold(0.0, |most, part| part.ln_height.max(most));
        let mut sum = zero;
        for part in &self.parts {
            if charted.replace(part.cuts.as_ptr()) != Some(part.cuts.as_ptr()) {
                (ln_volume, _) = (zero, logits.clear());
                for (&point, &cut) in points.iter().zip(part.cuts) {
                    let (value, ln_slope) = logit(point, f32x16::splat(simd, cut));
                    (ln_volume, _) = (ln_volume + ln_slope, logits.push(value));
                }
            }
            let mut square = zero;
            white.clear();
            for (axis, &value) in logits.iter().enumerate() {
                let rows = &part.block[mean_row(self.outer + axis) + 1 + self.outer..][..axis + 2];
                let mut rest = value - part.mean[axis];
                for (row, value) in rows.iter().zip(&white) {
                    rest = value.mul_add(-row[part.lane], rest);
                }
                let value = rest * rows[axis + 1][part.lane];
                (square, _) = (value.mul_add(value, square), white.push(value));
            }
            let ln_term = ln_falloff(square * part.stretch.powi(-2), self.inner)
                + ln_volume
                + (part.ln_height - ln_scale);
            sum = exp_f32(ln_term).mul_add(part.share, sum);
        }
        let (fitted, flat) =
            (ln_f32(sum.max(1e-35)) + (ln_scale + ln_constant), ln_f32(unfitted * self.flat_share));
        fitted.max(flat) + ln_f32(exp_f32(-(fitted - flat).abs()) + 1.0)
    }
}

/// What turns the ratio of a component's two heights into the height of a t distribution over the `inner` axes.
pub(super) fn ln_constant(outer: usize, inner: usize) -> f32 {
    ln_normalisation(inner) + ln_normalisation(outer) - ln_normalisation(outer + inner)
}
