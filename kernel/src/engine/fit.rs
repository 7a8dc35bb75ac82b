//! Fitting a mixture to weighted points, by expectation-maximisation from random centres.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_traits::Float;
use rand_core::Rng;

use super::mixture::{
    BLOCKS, FREEDOM, HEIGHT, Mixture, NOTHING, OUTER_HEIGHT, Point, Shape, WEIGHT, White, ln_falloff,
    ln_normalisation, mean_row, whiten,
};
use crate::math::elementary::{exp_f32, ln_f32};
use crate::math::random;
use crate::math::simd::{Lanes, PADDING, lane_numbers};
use crate::sampler::{MAX_DIMENSIONS, emptiest};
use crate::{Arena, Error};

/// The most points in a fit.
pub(super) const MOST_POINTS: usize = 3000;
/// The share of each variance that is added to it, so that single-precision sums stay positive definite.
const RIDGE: f32 = 4e-6;
/// The steps of a fit. The first few only place the components, and take only so many of the points.
const STEPS: usize = 10;
const ROUGH_STEPS: usize = 8;
const ROUGH_POINTS: usize = 900;
/// A periodic axis is cut open at a random place, unless the tenth of a turn round that has this much more of the weight
/// than four times the emptiest.
const CROWDED: f32 = 0.02;
/// The components of each block that sit on single points.
const SPIKES: usize = 3;
/// A component needs this many points.
const FEWEST: f32 = 3.0;
/// What [`loosen`] widens by.
const LOOSENESS: f32 = 1.5;

/// How closely a fit follows its points.
#[derive(Clone, Copy, Debug)]
pub(super) struct Manner {
    /// A component's covariance is as if it also had this many points with the mean covariance of all the components.
    borrowed: f32,
    /// Every variance is raised by this factor.
    widening: f32,
    /// The weight of the spikes beside that of the rest, and their relative width.
    spiked: f32,
    spike_width: f32,
}

impl Manner {
    /// For a proposal. One that is too narrow costs far more than one that is too wide.
    pub const WIDE: Self = Self { borrowed: 5.0, widening: 1.2, spiked: 0.14, spike_width: 0.7 };
    /// For following a ridge uphill, which that does about half as fast.
    pub const CLOSE: Self = Self { borrowed: 2.0, widening: 1.0, spiked: 0.3, spike_width: 0.5 };
}

/// A block's sums are laid out as the block is. These are the sums of the shares, of their squares, and of the shares
/// as the t distribution discounts them. Each axis then has the offsets from the mean, and their products.
const MASS: usize = 0;
const SQUARES: usize = 1;
const PULL: usize = 2;

/// Memory for fitting mixtures.
#[derive(Debug)]
pub(super) struct Fitter<'a> {
    shape: Shape,
    /// For each point its weight, and then its coordinates. The heaviest come first.
    points: &'a mut [f32],
    count: usize,
    manner: Manner,
    sums: &'a mut [Lanes],
}

impl<'a> Fitter<'a> {
    pub const fn size(shape: Shape) -> usize {
        Arena::size_of::<f32>(MOST_POINTS * (shape.all + 1))
            + Arena::size_of::<Lanes>(BLOCKS * mean_row(shape.all))
    }

    pub fn new(shape: Shape, arena: &mut Arena<'a>) -> Result<Self, Error> {
        let (points, sums) =
            (arena.take(MOST_POINTS * (shape.all + 1))?, arena.take(BLOCKS * mean_row(shape.all))?);
        Ok(Self { shape, points, count: 0, manner: Manner::WIDE, sums })
    }

    /// Takes the points to fit in some `manner`, with their weights. The heaviest must come first.
    pub fn take<'p>(&mut self, manner: Manner, points: impl Iterator<Item = (f32, &'p [f32])>) {
        (self.count, self.manner) = (0, manner);
        for (row, (weight, point)) in self.points.chunks_exact_mut(self.shape.all + 1).zip(points) {
            row[0] = weight;
            row[1..].copy_from_slice(point);
            self.count += 1;
        }
    }

    #[inline(always)]
    fn each(&self) -> impl Iterator<Item = (f32, &[f32])> + Clone {
        self.points.chunks_exact(self.shape.all + 1).take(self.count).map(|row| (row[0], &row[1..]))
    }

    /// Writes a mixture of so many `blocks` into some `rows`. In each, the last few components sit on the heaviest
    /// points, where the proposal that drew them fell furthest short.
    #[inline(always)]
    pub fn fit<S: Simd>(&mut self, simd: S, rows: &mut [Lanes], blocks: usize, rng: &mut impl Rng) {
        let shape = self.shape;
        let cuts: Point =
            core::array::from_fn(
                |axis| if shape.periodic >> axis & 1 == 1 { self.cut(axis, rng) } else { 0.0 },
            );
        shape.begin(rows, &cuts, 1);
        for row in self.points.chunks_exact_mut(shape.all + 1).take(self.count) {
            let mut point = [0.5; MAX_DIMENSIONS];
            point[..shape.all].copy_from_slice(&row[1..]);
            row[1..].copy_from_slice(&Mixture { shape, rows }.chart(simd, &point, shape.all).0[..shape.all]);
        }

        // Sixteen copies of one wide component become the covariance of all the points.
        let block = shape.block_mut(rows, 0);
        block.fill([0.0; PADDING]);
        for axis in 0..shape.all {
            (block[mean_row(axis)], block[mean_row(axis) + axis + 2]) =
                ([self.points[1 + axis]; PADDING], [1e-3; PADDING]);
        }
        for step in 0..=STEPS {
            if step == 1 {
                self.scatter(rows, blocks, rng);
                shape.begin(rows, &cuts, blocks);
            }
            let stride = if step < ROUGH_STEPS { self.count.div_ceil(ROUGH_POINTS) } else { 1 };
            self.expect(simd, Mixture { shape, rows }, stride);
            self.maximise(simd, rows, step == STEPS);
        }
        self.add_spikes(simd, rows);
    }

    /// Where to open a periodic `axis`. A mixture is thin at its cut, so successive fits should not share one.
    fn cut(&self, axis: usize, rng: &mut impl Rng) -> f32 {
        let weight_within = |reach: f32, cut: f32| -> f32 {
            let near =
                self.each().filter(|(_, point)| ((point[axis] - cut + 1.5).fract() - 0.5).abs() <= reach);
            near.map(|(weight, _)| weight).sum()
        };
        let emptiest = emptiest(self.each().map(|(weight, point)| (point[axis].into(), weight))) as f32;
        let (any, most) = (
            random::uniform(rng) as f32,
            CROWDED * weight_within(0.5, 0.0) + 4.0 * weight_within(0.05, emptiest),
        );
        if weight_within(0.05, any) < most { any } else { emptiest }
    }

    /// Copies the one component to random points, but for the spikes' lanes.
    fn scatter(&self, rows: &mut [Lanes], blocks: usize, rng: &mut impl Rng) {
        let (shape, used) = (self.shape, PADDING - SPIKES);
        for (block, row) in
            (1..blocks).flat_map(|block| (0..mean_row(shape.all)).map(move |row| (block, row)))
        {
            shape.block_mut(rows, block)[row] = shape.block_mut(rows, 0)[row];
        }
        for (index, (block, lane)) in
            (0..blocks).flat_map(|block| (0..used).map(move |lane| (block, lane))).enumerate()
        {
            let share = (index as f64 + random::uniform(rng)) / (blocks * used) as f64;
            let chosen = random::select(self.each().map(|(weight, _)| weight.into()), share);
            let block = shape.block_mut(rows, block);
            for (axis, &value) in self.points[chosen * (shape.all + 1) + 1..][..shape.all].iter().enumerate()
            {
                block[mean_row(axis)][lane] = value;
            }
            block[HEIGHT][used..].fill(NOTHING);
        }
    }

    /// Shares one point in each `stride` among the components, and sums its moments about their means.
    #[inline(always)]
    fn expect<S: Simd>(&mut self, simd: S, mixture: Mixture, stride: usize) {
        let (count, zero, mut white) = (self.shape.all, f32x16::splat(simd, 0.0), White::new());
        self.sums.fill([0.0; PADDING]);
        for row in self.points.chunks_exact(count + 1).take(self.count).step_by(stride) {
            let (mut terms, mut squares) = ([f32x16::splat(simd, NOTHING); BLOCKS], [zero; BLOCKS]);
            for (index, block) in mixture.blocks().enumerate() {
                squares[index] = whiten(simd, block, &row[1..], &mut white);
                terms[index] = ln_falloff(squares[index], count) + f32x16::load_array(simd, block[HEIGHT]);
            }
            let highest = terms[0].max(terms[1]).reduce_max();
            let terms = [exp_f32(terms[0] - highest), exp_f32(terms[1] - highest)];
            let scale = row[0] / (terms[0] + terms[1]).reduce_sum();
            for (index, (block, sums)) in
                mixture.blocks().zip(self.sums.chunks_exact_mut(mean_row(count))).enumerate()
            {
                // Products of tiny shares would be subnormal, and slow.
                let share = terms[index].simd_gt(1e-6).select(terms[index] * scale, zero);
                let pull = share * (FREEDOM + count) as f32 / (squares[index] + FREEDOM as f32);
                for (sum, value) in sums.iter_mut().zip([share, share * share, pull]) {
                    *sum = (value + f32x16::load_array(simd, *sum)).to_array();
                }
                white.clear();
                for (axis, &logit) in row[1..].iter().enumerate() {
                    let offset = -f32x16::load_array(simd, block[mean_row(axis)]) + logit;
                    let (_, pulled, sums) =
                        (white.push(offset), offset * pull, &mut sums[mean_row(axis)..][..axis + 2]);
                    sums[0] = (pulled + f32x16::load_array(simd, sums[0])).to_array();
                    for (sum, other) in sums[1..].iter_mut().zip(&white) {
                        *sum = pulled.mul_add(*other, f32x16::load_array(simd, *sum)).to_array();
                    }
                }
            }
        }
    }

    /// Makes components of the sums. The `last` are wider than their points, since new points will scatter more.
    #[inline(always)]
    fn maximise<S: Simd>(&mut self, simd: S, rows: &mut [Lanes], last: bool) {
        let (shape, zero, length) = (self.shape, f32x16::splat(simd, 0.0), mean_row(self.shape.all));
        let (blocks, manner) = (Mixture { shape, rows }.blocks().count(), self.manner);
        let sums = &mut self.sums[..blocks * length];
        let total: f32 = sums.chunks_exact(length).flat_map(|sums| sums[MASS]).sum();
        // Each product becomes its part of the covariance about the new mean. Their sum is the pooled covariance.
        let mut pooled = [0.0; mean_row(MAX_DIMENSIONS)];
        for sums in sums.chunks_exact_mut(length) {
            let pull = f32x16::load_array(simd, sums[PULL]).max(1e-20);
            for (axis, other) in (0..shape.all).flat_map(|axis| (0..=axis).map(move |other| (axis, other))) {
                let means = f32x16::load_array(simd, sums[mean_row(axis)])
                    * f32x16::load_array(simd, sums[mean_row(other)]);
                let product = f32x16::load_array(simd, sums[mean_row(axis) + 1 + other]) - means / pull;
                sums[mean_row(axis) + 1 + other] = product.to_array();
                pooled[mean_row(axis) + 1 + other] += product.reduce_sum() / total;
            }
        }
        for (index, sums) in sums.chunks_exact(length).enumerate() {
            let (block, mass) =
                (shape.block_mut(rows, index), f32x16::load_array(simd, sums[MASS]).max(1e-15));
            let points = mass * mass / f32x16::load_array(simd, sums[SQUARES]).max(1e-30);
            let (own, pull) =
                (points / (points + manner.borrowed), f32x16::load_array(simd, sums[PULL]).max(1e-20));
            let is_kept = points.simd_gt(FEWEST) | mass.simd_gt(0.5 * total / (BLOCKS * PADDING) as f32);
            let weight = is_kept.select(mass * total.recip(), zero);
            for axis in 0..shape.all {
                let row = mean_row(axis);
                block[row] = (f32x16::load_array(simd, block[row])
                    + f32x16::load_array(simd, sums[row]) / pull)
                    .to_array();
                for other in 0..=axis {
                    let measured = f32x16::load_array(simd, sums[row + 1 + other]) / mass;
                    let covariance =
                        (measured - pooled[row + 1 + other]).mul_add(own, pooled[row + 1 + other]);
                    let mut rest = covariance;
                    for earlier in 1..=other {
                        rest -= f32x16::load_array(simd, block[row + earlier])
                            * f32x16::load_array(simd, block[mean_row(other) + earlier]);
                    }
                    block[row + 1 + other] = if other < axis {
                        (rest * f32x16::load_array(simd, block[mean_row(other) + other + 2])).to_array()
                    } else {
                        let spread = (rest.max(0.0) + covariance.abs().mul_add(RIDGE, 1e-14)).sqrt();
                        block[row + axis + 2] = spread.recip().to_array();
                        spread.to_array()
                    };
                }
            }
            for axis in (0..shape.all).filter(|_| last) {
                // An axis is regressed on those before it, and so its spread looks less than it is.
                let freed = (points + manner.borrowed).recip() * (2 * axis + 2) as f32;
                scale_axis(simd, block, shape, axis, ((freed + 1.0) * manner.widening).sqrt());
            }
            block[WEIGHT] = weight.to_array();
        }
        normalise(simd, rows, shape);
    }

    /// Gives each of the heaviest points a narrower copy of the component that is nearest to it.
    #[inline(always)]
    fn add_spikes<S: Simd>(&self, simd: S, rows: &mut [Lanes]) {
        let (shape, mut white) = (self.shape, White::new());
        let (blocks, manner) = (Mixture { shape, rows }.blocks().count(), self.manner);
        for (index, (_, point)) in self.each().take(blocks * SPIKES).enumerate() {
            let mut nearest = (NOTHING, 0, 0);
            for (place, block) in (Mixture { shape, rows }).blocks().enumerate() {
                let terms = ln_falloff(whiten(simd, block, point, &mut white), shape.all)
                    + f32x16::load_array(simd, block[HEIGHT]);
                for (lane, term) in terms.to_array().into_iter().enumerate() {
                    nearest = if term > nearest.0 { (term, place, lane) } else { nearest };
                }
            }
            let (place, lane) = (index / SPIKES, PADDING - 1 - index % SPIKES);
            for row in mean_row(0)..mean_row(shape.all) {
                shape.block_mut(rows, place)[row][lane] = shape.block_mut(rows, nearest.1)[row][nearest.2];
            }
            let block = shape.block_mut(rows, place);
            let narrowing = lane_numbers(simd)
                .simd_eq(lane as f32)
                .select(f32x16::splat(simd, manner.spike_width), f32x16::splat(simd, 1.0));
            for (axis, &value) in point.iter().enumerate() {
                block[mean_row(axis)][lane] = value;
                scale_axis(simd, block, shape, axis, narrowing);
            }
            block[WEIGHT][lane] = manner.spiked / (blocks * SPIKES) as f32;
        }
        normalise(simd, rows, shape);
    }
}

/// Widens the components of a `block` along one `axis` of their own frames.
#[inline(always)]
fn scale_axis<S: Simd>(simd: S, block: &mut [Lanes], shape: Shape, axis: usize, factor: f32x16<S>) {
    for later in axis..shape.all {
        let entry = &mut block[mean_row(later) + 1 + axis];
        *entry = (f32x16::load_array(simd, *entry) * factor).to_array();
    }
    block[mean_row(axis) + axis + 2] =
        f32x16::load_array(simd, block[mean_row(axis) + axis + 1]).recip().to_array();
}

/// Lets the mixture in some `rows` range round the sky's ring and over `psi`, and widens its other inner axes.
#[inline(always)]
pub(super) fn loosen<S: Simd>(simd: S, rows: &mut [Lanes], shape: Shape) {
    let loose = f32x16::splat(simd, LOOSENESS);
    for index in 0..(Mixture { shape, rows }).blocks().count() {
        let block = shape.block_mut(rows, index);
        scale_axis(simd, block, shape, shape.outer, loose);
        for axis in shape.outer + 1..shape.all {
            let (row, mut spread) = (&mut block[mean_row(axis)..][..axis + 3], loose);
            if axis < shape.outer + 3 {
                // Logits about zero with this spread are nearly flat on the axis.
                row.fill([0.0; PADDING]);
            } else {
                let mut square = f32x16::splat(simd, 0.0);
                for entry in &mut row[shape.outer + 2..=axis + 1] {
                    let value = f32x16::load_array(simd, core::mem::take(entry));
                    square += value * value;
                }
                spread *= square.sqrt();
            }
            (row[axis + 1], row[axis + 2]) = (spread.to_array(), spread.recip().to_array());
        }
    }
    normalise(simd, rows, shape);
}

/// Lets the mixture in some `rows` range over the whole of its `first` few axes. The others keep their spreads.
#[inline(always)]
pub(super) fn release<S: Simd>(simd: S, rows: &mut [Lanes], shape: Shape, first: usize) {
    for index in 0..(Mixture { shape, rows }).blocks().count() {
        for axis in 0..shape.all {
            let row = &mut shape.block_mut(rows, index)[mean_row(axis)..][..axis + 3];
            let mut spread = f32x16::splat(simd, LOOSENESS);
            if axis < first {
                row.fill([0.0; PADDING]);
            } else {
                spread = f32x16::load_array(simd, row[axis + 1]);
                for entry in &mut row[1..=first] {
                    let value = f32x16::load_array(simd, core::mem::take(entry));
                    spread = value.mul_add(value, spread * spread).sqrt();
                }
            }
            (row[axis + 1], row[axis + 2]) = (spread.to_array(), spread.recip().to_array());
        }
    }
    loosen(simd, rows, shape);
}

/// Makes the weights sum to 1, and the heights follow from them.
#[inline(always)]
fn normalise<S: Simd>(simd: S, rows: &mut [Lanes], shape: Shape) {
    let total: f32 = Mixture { shape, rows }.blocks().flat_map(|block| block[WEIGHT]).sum();
    for index in 0..(Mixture { shape, rows }).blocks().count() {
        let block = shape.block_mut(rows, index);
        let weight = f32x16::load_array(simd, block[WEIGHT]) * total.recip();
        let mut height = weight.simd_gt(0.0).select(ln_f32(weight.max(1e-30)), f32x16::splat(simd, NOTHING));
        for axis in 0..shape.all {
            if axis == shape.outer {
                block[OUTER_HEIGHT] = (height + ln_normalisation(shape.outer)).to_array();
            }
            height += ln_f32(f32x16::load_array(simd, block[mean_row(axis) + axis + 2]));
        }
        (block[WEIGHT], block[HEIGHT]) =
            (weight.to_array(), (height + ln_normalisation(shape.all)).to_array());
    }
}
