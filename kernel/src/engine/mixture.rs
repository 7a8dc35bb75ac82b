//! A density on the unit cube: up to 32 Student's t distributions in the logits of its axes.
//!
//! The axes of the waveform come first. So one mixture gives both their own density, and that of the later axes given
//! them. Sixteen components share the lanes of a vector.

use core::f32::consts::PI;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_traits::Float;
use rand_core::Rng;
use rand_distr::{Distribution, StandardNormal};

use crate::math::elementary::{exp_f32, ln_f32};
use crate::math::random;
use crate::math::simd::{Lanes, PADDING, lane_numbers, load, store};
use crate::sampler::MAX_DIMENSIONS;

/// The components' degrees of freedom.
pub(super) const FREEDOM: usize = 6;
/// The most blocks of sixteen components.
pub(super) const BLOCKS: usize = 2;
/// Points are kept this far inside the cube.
pub(super) const EDGE: f32 = 1e-6;
/// Stands for the log of zero.
pub(super) const NOTHING: f32 = -1e30;

/// A point of the cube, or its logits.
pub(super) type Point = [f32; MAX_DIMENSIONS];
/// A point's coordinates in the frames of sixteen components, in which each is a standard t distribution.
pub(super) type White<S> = heapless::Vec<f32x16<S>, MAX_DIMENSIONS>;

/// The axes of a cube.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shape {
    /// How many are the waveform's, and how many there are in all.
    pub outer: usize,
    pub all: usize,
    /// A bit for each axis whose ends meet.
    pub periodic: u32,
}

/// A map of one axis onto itself, whose ends are taken to meet.
#[derive(Clone, Copy, Debug)]
pub(super) struct Motion {
    pub is_negated: bool,
    /// What is added after that.
    pub shift: f32,
}

impl Motion {
    pub const NONE: Self = Self::negation(false);

    pub const fn negation(is_negated: bool) -> Self {
        Self { is_negated, shift: 0.0 }
    }
}

/// The rows of one block. It starts with the weights, and the logs of the weighted densities at the means: over the
/// outer axes, and over all. Each axis then has the mean, its row of the Cholesky factor, and the reciprocal of that
/// row's last entry.
pub(super) const WEIGHT: usize = 0;
pub(super) const OUTER_HEIGHT: usize = 1;
pub(super) const HEIGHT: usize = 2;

pub(super) const fn mean_row(axis: usize) -> usize {
    3 + axis * (axis + 5) / 2
}

/// The rows before the blocks: where each axis is cut open, and the number of blocks.
const HEADER: usize = MAX_DIMENSIONS / PADDING + 1;

/// The log of a standard t distribution's density at its centre.
pub(super) fn ln_normalisation(dimensions: usize) -> f32 {
    let (freedom, half) = (FREEDOM as f32, 0.5 * dimensions as f32);
    libm::lgammaf(0.5 * freedom + half) - libm::lgammaf(0.5 * freedom) - half * (PI * freedom).ln()
}

/// The log of the same at a `square` distance, less that.
#[inline(always)]
pub(super) fn ln_falloff<S: Simd>(square: f32x16<S>, dimensions: usize) -> f32x16<S> {
    ln_f32(square.mul_add(1.0 / FREEDOM as f32, 1.0)) * (-0.5 * (FREEDOM + dimensions) as f32)
}

/// The logit of a coordinate on an axis that is opened at a `cut`, and the log of its slope.
#[inline(always)]
pub(super) fn logit<S: Simd>(unit: f32x16<S>, cut: f32x16<S>) -> (f32x16<S>, f32x16<S>) {
    let shifted = unit - cut;
    let shifted = (shifted - shifted.floor()).max(EDGE).min(1.0 - EDGE);
    let (below, above) = (ln_f32(shifted), ln_f32(-shifted + 1.0));
    (below - above, -below - above)
}

/// The inverse of that.
#[inline(always)]
pub(super) fn logistic<S: Simd>(logit: f32x16<S>, cut: f32x16<S>) -> f32x16<S> {
    let shifted = (exp_f32(-logit) + 1.0).recip().max(EDGE).min(1.0 - EDGE) + cut;
    shifted - shifted.floor()
}

/// A mixture in some rows of memory. Rows of zeros are a mixture of nothing.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mixture<'m> {
    pub shape: Shape,
    pub rows: &'m [Lanes],
}

impl Shape {
    /// The rows of a mixture.
    pub const fn rows(&self) -> usize {
        HEADER + BLOCKS * mean_row(self.all)
    }

    /// Starts a mixture of so many `blocks` in its `rows`.
    pub fn begin(&self, rows: &mut [Lanes], cuts: &Point, blocks: usize) {
        rows.as_flattened_mut()[..MAX_DIMENSIONS].copy_from_slice(cuts);
        rows[HEADER - 1][0] = blocks as f32;
    }

    /// Moves the mixture in some `rows`, by a motion of each axis. Negating an axis about its cut negates its logit.
    pub fn displace(&self, rows: &mut [Lanes], motions: &[Motion; MAX_DIMENSIONS]) {
        let signs = motions.map(|motion| if motion.is_negated { -1.0 } else { 1.0 });
        for ((cut, motion), sign) in rows.as_flattened_mut().iter_mut().zip(motions).zip(signs) {
            let moved = sign * *cut + motion.shift;
            *cut = moved - moved.floor();
        }
        for (block, axis) in (0..BLOCKS).flat_map(|block| (0..self.all).map(move |axis| (block, axis))) {
            let factors = [1.0].iter().chain(&signs[..axis]);
            for (row, factor) in self.block_mut(rows, block)[mean_row(axis)..].iter_mut().zip(factors) {
                *row = row.map(|value| value * factor * signs[axis]);
            }
        }
    }

    pub fn block_mut<'m>(&self, rows: &'m mut [Lanes], block: usize) -> &'m mut [Lanes] {
        &mut rows[HEADER + block * mean_row(self.all)..][..mean_row(self.all)]
    }
}

/// Takes the first `count` of some `logits` into the frames of a `block`. Returns their squared distances.
#[inline(always)]
pub(super) fn whiten<S: Simd>(simd: S, block: &[Lanes], logits: &[f32], white: &mut White<S>) -> f32x16<S> {
    let mut square = f32x16::splat(simd, 0.0);
    white.clear();
    for (axis, &logit) in logits.iter().enumerate() {
        let reciprocal = f32x16::load_array(simd, block[mean_row(axis) + axis + 2]);
        let value = (-expected(simd, block, axis, white) + logit) * reciprocal;
        square = value.mul_add(value, square);
        let _ = white.push(value);
    }
    square
}

/// The mean of an `axis` in each component of a `block`, given the `white` coordinates of the first few axes.
#[inline(always)]
pub(super) fn expected<S: Simd>(simd: S, block: &[Lanes], axis: usize, white: &[f32x16<S>]) -> f32x16<S> {
    let rows = &block[mean_row(axis)..][..=white.len()];
    let mut sum = f32x16::load_array(simd, rows[0]);
    for (factor, value) in rows[1..].iter().zip(white) {
        sum = f32x16::load_array(simd, *factor).mul_add(*value, sum);
    }
    sum
}

impl<'m> Mixture<'m> {
    #[inline(always)]
    pub fn cuts(&self) -> &'m [f32] {
        &self.rows.as_flattened()[..MAX_DIMENSIONS]
    }

    #[inline(always)]
    pub fn blocks(&self) -> impl Iterator<Item = &'m [Lanes]> + Clone + use<'m> {
        self.rows[HEADER..].chunks_exact(mean_row(self.shape.all)).take(self.rows[HEADER - 1][0] as usize)
    }

    pub fn is_empty(&self) -> bool {
        self.rows[HEADER - 1][0] == 0.0
    }

    /// The logits of the first `count` axes of a point, and the log of their volume per unit of the cube's.
    #[inline(always)]
    pub fn chart<S: Simd>(&self, simd: S, point: &Point, count: usize) -> (Point, f32) {
        let (mut logits, mut ln_volume) = ([0.0; MAX_DIMENSIONS], 0.0);
        for first in (0..count).step_by(PADDING) {
            let (values, ln_slopes) = logit(load(simd, point, first), load(simd, self.cuts(), first));
            store(values, &mut logits, first);
            let used = lane_numbers(simd).simd_lt((count - first) as f32);
            ln_volume += used.select(ln_slopes, f32x16::splat(simd, 0.0)).reduce_sum();
        }
        (logits, ln_volume)
    }

    /// The log of the density of a point's outer axes.
    #[inline(always)]
    pub fn ln_outer_density<S: Simd>(&self, simd: S, point: &Point) -> f32 {
        self.ln_density(simd, point, self.shape.outer)
    }

    /// The same for the first `count` axes, up to a constant if those include inner ones.
    #[inline(always)]
    pub fn ln_density<S: Simd>(&self, simd: S, point: &Point, count: usize) -> f32 {
        let ((logits, ln_volume), mut white) = (self.chart(simd, point, count), White::new());
        let mut terms = [f32x16::splat(simd, NOTHING); BLOCKS];
        for (term, block) in terms.iter_mut().zip(self.blocks()) {
            *term = ln_falloff(whiten(simd, block, &logits[..count], &mut white), count)
                + f32x16::load_array(simd, block[OUTER_HEIGHT]);
            for axis in self.shape.outer..count {
                *term += ln_f32(f32x16::load_array(simd, block[mean_row(axis) + axis + 2]));
            }
        }
        let highest = terms[0].max(terms[1]).reduce_max();
        (exp_f32(terms[0] - highest) + exp_f32(terms[1] - highest)).reduce_sum().ln() + highest + ln_volume
    }

    /// Draws the outer axes.
    #[inline(always)]
    pub fn draw_outer<S: Simd>(&self, simd: S, rng: &mut impl Rng) -> Point {
        let weights = self.blocks().flat_map(|block| block[WEIGHT]).map(f64::from);
        let chosen = random::select(weights, random::uniform(rng));
        let (block, lane) =
            (&self.rows[HEADER + chosen / PADDING * mean_row(self.shape.all)..], chosen % PADDING);
        let chi_squared = -2.0 * (0..FREEDOM / 2).map(|_| random::uniform(rng)).product::<f64>().ln();
        let (spread, mut white, mut point) =
            ((FREEDOM as f32 / chi_squared as f32).sqrt(), [0.0; MAX_DIMENSIONS], [0.0; MAX_DIMENSIONS]);
        for axis in 0..self.shape.outer {
            white[axis] = spread * Distribution::<f32>::sample(&StandardNormal, rng);
            let rows = &block[mean_row(axis)..][..axis + 2];
            point[axis] = rows[0][lane]
                + rows[1..].iter().zip(white).map(|(row, value)| row[lane] * value).sum::<f32>();
        }
        for first in (0..self.shape.outer).step_by(PADDING) {
            store(logistic(load(simd, &point, first), load(simd, self.cuts(), first)), &mut point, first);
        }
        point
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::Fallback;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use rand_core::SeedableRng;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::super::fit::{Fitter, Manner};
    use super::{MAX_DIMENSIONS, Mixture, Motion, PADDING, Shape, random};
    use crate::Arena;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 16, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
        })]

        #[test]
        fn a_displaced_mixture_has_its_density_at_the_moved_point(
            seed: u64,
            moves in prop::array::uniform4((any::<bool>(), 0f32..1.0)),
        ) {
            let (shape, rng) = (Shape { outer: 2, all: 4, periodic: 0b0110 }, &mut Xoshiro256PlusPlus::seed_from_u64(seed));
            let points: [[f32; 4]; 200] = core::array::from_fn(|_| {
                let shared = random::uniform(rng);
                core::array::from_fn(|_| (0.1 + 0.4 * shared + 0.2 * random::uniform(rng)) as f32)
            });
            let (mut memory, mut rows) = (std::vec![0; Fitter::size(shape)], std::vec![[0.0; PADDING]; shape.rows()]);
            let (mut fitter, simd) = (Fitter::new(shape, &mut Arena::new(&mut memory)).unwrap(), Fallback::new());
            fitter.take(Manner::WIDE, points.iter().map(|point| (1.0, &point[..])));
            fitter.fit(simd, &mut rows, 1, rng);

            let (mut point, mut motions) = ([0.5; MAX_DIMENSIONS], [Motion::NONE; MAX_DIMENSIONS]);
            point[..4].copy_from_slice(&points[100]);
            let before = Mixture { shape, rows: &rows }.ln_density(simd, &point, 4);
            for (axis, (is_negated, shift)) in moves.into_iter().enumerate() {
                motions[axis] = Motion { is_negated, shift };
                point[axis] = (if is_negated { 1.0 - point[axis] } else { point[axis] } + shift).fract();
            }
            shape.displace(&mut rows, &motions);
            let after = Mixture { shape, rows: &rows }.ln_density(simd, &point, 4);
            prop_assert!((after - before).abs() < 1e-3, "{after} for {before}");
        }
    }
}
