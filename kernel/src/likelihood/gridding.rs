//! From values at the unevenly spaced nodes to a time series: a non-uniform Fourier transform.
//!
//! Each value is spread by a short bell onto an even grid of frequencies, the grid is transformed, and the
//! bell's own transform is divided out. The bell is `exp(β(√(1 − x²) − 1))`, and the error is below 1e-6.

use core::f64::consts::TAU;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::Complex32;
use num_traits::Float;

use crate::math::quadrature::{NODES, WEIGHTS};
use crate::math::simd::{ComplexBlock, PADDING, load, store};
use crate::{Arena, Error};

/// The bell's half-width in cells. Its nine cells fit in a vector that starts at a multiple of eight.
const REACH: f64 = 4.5;
const BELL: f64 = 18.3;
/// The transform's period is at least this many times the length of the series.
const OVERSAMPLING: f64 = 1.5;

fn bell(cells: f64) -> f64 {
    let inside = 1.0 - (cells / REACH).powi(2);
    if inside > 0.0 { (BELL * (inside.sqrt() - 1.0)).exp() } else { 0.0 }
}

/// The extent of a time series.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TimeAxis {
    /// Seconds between samples. The series is turned down by a quarter of the sampling rate, which centres
    /// its band: sample `j` lacks the factor `iʲ`.
    pub step: f64,
    /// Samples hold values up to this far from the middle one, and zero beyond.
    pub reach: usize,
}

impl TimeAxis {
    /// The index of the middle sample. It leaves two vectors' room at either end.
    pub const fn middle(&self) -> usize {
        (self.reach + 1).next_multiple_of(PADDING) + 2 * PADDING
    }

    pub const fn len(&self) -> usize {
        2 * self.middle()
    }

    pub fn transform_len(&self) -> usize {
        ((2.0 * OVERSAMPLING * self.reach as f64) as usize).next_power_of_two().max(64)
    }
}

/// The tables of the transform.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gridding<'a> {
    axis: TimeAxis,
    /// Each node's bell, on the sixteen cells from the start of its group.
    bells: &'a [[f32; PADDING]],
    /// For each group of eight cells, one past the last node whose bell starts in it.
    group_ends: &'a [u32],
    first_group: isize,
    /// The reciprocal of the bell's transform at each sample.
    corrections: &'a [f32],
}

impl<'a> Gridding<'a> {
    /// Nodes may overshoot the band, which fills half the grid, by as much again.
    fn most_groups(axis: TimeAxis) -> usize {
        axis.transform_len() / 8 - 1
    }

    pub fn size(nodes: usize, axis: TimeAxis) -> usize {
        Arena::size_of::<[f32; PADDING]>(nodes)
            + Arena::size_of::<u32>(Self::most_groups(axis))
            + Arena::size_of::<f32>(axis.len())
    }

    /// For `count` ascending `frequencies`.
    pub fn new(
        frequencies: impl Iterator<Item = f64>,
        count: usize,
        axis: TimeAxis,
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        let cells = axis.transform_len() as f64;
        let bells = arena.take::<[f32; PADDING]>(count)?;
        let group_ends = arena.take::<u32>(Self::most_groups(axis))?;
        let (mut first_group, mut groups) = (None, 0);
        for (node, (weights, frequency)) in bells.iter_mut().zip(frequencies).enumerate() {
            let cell = (frequency * axis.step - 0.25) * cells;
            let group = ((cell - REACH).ceil() / 8.0).floor();
            *weights = core::array::from_fn(|lane| bell(8.0 * group + lane as f64 - cell) as f32);
            groups = (group - *first_group.get_or_insert(group)) as usize + 1;
            let later = group_ends.get_mut(groups - 1..).filter(|later| !later.is_empty());
            later
                .ok_or(Error::Undefined("the window of times is too short for this band"))?
                .fill(node as u32 + 1);
        }
        let corrections = arena.take::<f32>(axis.len())?;
        let weighted_bell: [f64; 16] =
            core::array::from_fn(|k| 2.0 * REACH * WEIGHTS[k] * bell(REACH * NODES[k]));
        for sample in 0..=axis.reach {
            let rate = TAU * REACH * sample as f64 / cells;
            let transform: f64 =
                NODES.iter().zip(weighted_bell).map(|(x, weight)| weight * (rate * x).cos()).sum();
            corrections[axis.middle() + sample] = transform.recip() as f32;
            corrections[axis.middle() - sample] = transform.recip() as f32;
        }
        let first_group = first_group.unwrap_or(0.0) as isize;
        Ok(Self { axis, bells, group_ends: &group_ends[..groups], first_group, corrections })
    }

    /// Spreads the conjugates of the leading nodes' `values` over the `grid`, so that a forward transform
    /// gives the conjugate of the series.
    #[inline(always)]
    pub fn spread<S: Simd>(&self, simd: S, values: &[ComplexBlock], grid: &mut [Complex32]) {
        grid.fill(Complex32::ZERO);
        let grid: &mut [f32] = bytemuck::cast_slice_mut(grid);
        let bells = &self.bells[..self.bells.len().min(values.len() * PADDING)];
        let zero = f32x16::splat(simd, 0.0);
        let (mut node, mut carry, mut place) = (0, zero, (self.first_group * 16) as usize & (grid.len() - 1));
        for &end in self.group_ends {
            let (mut re, mut im) = (zero, zero);
            while node < bells.len().min(end as usize) {
                let (bell, value) = (f32x16::load_array(simd, bells[node]), &values[node / PADDING]);
                re = bell.mul_add(value.re[node % PADDING], re);
                im = bell.mul_add(value.im[node % PADDING], im);
                node += 1;
            }
            let (this_group, next_group) = re.interleave(-im);
            store(this_group + carry, grid, place);
            (carry, place) = (next_group, (place + 16) & (grid.len() - 1));
            if node == bells.len() {
                break;
            }
        }
        store(carry, grid, place);
    }

    /// Reads the series, times `factor`, out of the transformed `grid`.
    #[inline(always)]
    pub fn gather<S: Simd>(
        &self,
        simd: S,
        grid: &[Complex32],
        factor: Complex32,
        re: &mut [f32],
        im: &mut [f32],
    ) {
        let wrap = grid.len() - 1;
        let grid: &[f32] = bytemuck::cast_slice(grid);
        for sample in (0..self.axis.len()).step_by(PADDING) {
            let place = 2 * (sample.wrapping_sub(self.axis.middle()) & wrap);
            let (x, y) = load::<S, f32x16<S>>(simd, grid, place).deinterleave(load::<S, f32x16<S>>(
                simd,
                grid,
                place + 16,
            ));
            let correction: f32x16<S> = load(simd, self.corrections, sample);
            store(x.mul_add(factor.re, y * factor.im) * correction, re, sample);
            store(x.mul_sub(factor.im, y * factor.re) * correction, im, sample);
        }
    }
}
