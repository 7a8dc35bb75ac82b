//! Unbounded coordinates on the unit cube, in which a flat prior is nearly a Gaussian.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use num_traits::Float;

use super::{Axis, MAX_DIMENSIONS};
use crate::InstructionSet;
use crate::math::elementary::{exp, ln};
use crate::math::simd::{dispatch, load, store, wide_lane_numbers};

/// A point of the cube. Coordinates beyond the last axis mean nothing.
pub(super) type Point = [f64; MAX_DIMENSIONS];
/// A vector in a chart. Coordinates beyond the last axis are zero.
pub(super) type Row = [f32; MAX_DIMENSIONS];

/// The logistic function of `LINEAR·y + CUBIC·y³` is within 2e-4 of the normal distribution function, and
/// it and its inverse are elementary.
const LINEAR: f64 = 1.5976;
const CUBIC: f64 = 0.070566;
/// Points are kept this far inside the cube.
const MARGIN: f64 = 1e-15;
const CUT_BINS: usize = 24;

/// Each axis cut open (if periodic), stretched to the whole line, centred and scaled.
#[derive(Clone, Copy, Debug)]
pub(super) struct Chart {
    pub dimensions: usize,
    cut: Point,
    centre: Point,
    scale: Point,
    ln_scale: f64,
}

impl Chart {
    pub const fn new(dimensions: usize) -> Self {
        let zero = [0.0; MAX_DIMENSIONS];
        Self { dimensions, cut: zero, centre: zero, scale: [1.0; MAX_DIMENSIONS], ln_scale: 0.0 }
    }

    /// The chart in which weighted points have zero mean and unit spread, and few lie near a cut.
    pub fn fit(
        axes: &[Axis],
        instructions: InstructionSet,
        points: impl Iterator<Item = (Point, f32)> + Clone,
    ) -> Self {
        let mut chart = Self::new(axes.len());
        for (axis, cut) in
            chart.cut.iter_mut().enumerate().filter(|&(axis, _)| axes.get(axis) == Some(&Axis::Periodic))
        {
            *cut = emptiest(points.clone().map(|(point, weight)| (point[axis], weight)));
        }
        let (mut total, mut sums, mut squares) = (0.0, [0.0; MAX_DIMENSIONS], [0.0; MAX_DIMENSIONS]);
        dispatch!(instructions, simd => for (point, weight) in points {
            let (row, weight) = (chart.coordinates(simd, &point).0, f64::from(weight));
            total += weight;
            for axis in 0..axes.len() {
                sums[axis] += weight * f64::from(row[axis]);
                squares[axis] += weight * f64::from(row[axis]).powi(2);
            }
        });
        for axis in (0..axes.len()).filter(|_| total > 0.0) {
            chart.centre[axis] = sums[axis] / total;
            chart.scale[axis] = (squares[axis] / total - chart.centre[axis].powi(2)).max(1e-14).sqrt();
            chart.ln_scale += chart.scale[axis].ln();
        }
        chart
    }

    /// A point's coordinates, and the log of the cube's volume per unit of theirs.
    #[inline(always)]
    pub fn coordinates<S: Simd>(&self, simd: S, point: &Point) -> (Row, f64) {
        let (mut row, mut ln_volume) = ([0.0; MAX_DIMENSIONS], f64x8::splat(simd, 0.0));
        for first in (0..self.dimensions).step_by(8) {
            let [point, cut, centre, scale] =
                lanes(simd, [point, &self.cut, &self.centre, &self.scale], first);
            let shifted = point - cut;
            let unit = shifted.simd_lt(0.0).select(shifted + 1.0, shifted).max(MARGIN).min(1.0 - MARGIN);
            // The cubic's one real root, by Cardano's formula.
            let width = (LINEAR / (3.0 * CUBIC)).sqrt();
            let logit = ln(unit / (-unit + 1.0));
            let sinh = logit.abs() * (1.5 / (LINEAR * width));
            let root = exp(ln(sinh + sinh.mul_add(sinh, 1.0).sqrt()) * (1.0 / 3.0));
            let normal = ((root - root.recip()) * width).copysign(logit);
            let used = wide_lane_numbers(simd).simd_lt((self.dimensions - first) as f64);
            ln_volume = used.select(ln_volume + ln_slope(unit, normal), ln_volume);
            let scaled = used.select((normal - centre) / scale, f64x8::splat(simd, 0.0));
            for (narrow, wide) in row[first..].iter_mut().zip(scaled.to_array()) {
                *narrow = wide as f32;
            }
        }
        (row, ln_volume.reduce_sum() + self.ln_scale)
    }

    /// The inverse of [`Self::coordinates`].
    #[inline(always)]
    pub fn point<S: Simd>(&self, simd: S, row: &Row) -> (Point, f64) {
        let (mut point, mut ln_volume) = (row.map(f64::from), f64x8::splat(simd, 0.0));
        for first in (0..self.dimensions).step_by(8) {
            let [scaled, cut, centre, scale] =
                lanes(simd, [&point, &self.cut, &self.centre, &self.scale], first);
            let normal = scaled.mul_add(scale, centre);
            let unit = (exp(normal * (normal * normal).mul_add(-CUBIC, -LINEAR)) + 1.0).recip();
            // Beyond the margin the volume is taken as nil, so that no walker goes there.
            let inside = unit.simd_ge(MARGIN) & unit.simd_le(1.0 - MARGIN);
            let slope = inside.select(ln_slope(unit, normal), f64x8::splat(simd, f64::NEG_INFINITY));
            let used = wide_lane_numbers(simd).simd_lt((self.dimensions - first) as f64);
            ln_volume = used.select(ln_volume + slope, ln_volume);
            let shifted = unit + cut;
            store(shifted.simd_ge(1.0).select(shifted - 1.0, shifted), &mut point, first);
        }
        (point, ln_volume.reduce_sum() + self.ln_scale)
    }
}

#[inline(always)]
fn lanes<S: Simd>(simd: S, [a, b, c, d]: [&Point; 4], first: usize) -> [f64x8<S>; 4] {
    [load(simd, a, first), load(simd, b, first), load(simd, c, first), load(simd, d, first)]
}

/// `ln(d unit / d normal)`.
#[inline(always)]
fn ln_slope<S: Simd>(unit: f64x8<S>, normal: f64x8<S>) -> f64x8<S> {
    ln(unit * (-unit + 1.0) * (normal * normal).mul_add(3.0 * CUBIC, LINEAR))
}

/// The place on the unit circle that is furthest from the bulk of weighted values.
pub(crate) fn emptiest(values: impl Iterator<Item = (f64, f32)>) -> f64 {
    let mut counts = [0.0; CUT_BINS];
    for (value, weight) in values {
        counts[(value * CUT_BINS as f64) as usize % CUT_BINS] += weight;
    }
    let crowding = |edge: usize| -> f32 {
        (0..CUT_BINS / 2)
            .map(|gap| {
                (counts[(edge + gap) % CUT_BINS] + counts[(edge + CUT_BINS - 1 - gap) % CUT_BINS])
                    * 0.6f32.powi(gap as i32)
            })
            .sum()
    };
    (0..CUT_BINS).min_by(|&a, &b| crowding(a).total_cmp(&crowding(b))).unwrap_or(0) as f64 / CUT_BINS as f64
}
