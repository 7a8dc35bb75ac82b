//! Values of an SNR series between its samples.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_traits::Float;

use crate::math::elementary::windowed_sinc;
use crate::math::simd::{PADDING, dispatch, wide_lane_numbers};
use crate::{Arena, Error, InstructionSet};

/// How many samples a value between two of them is interpolated from.
pub(super) const TAPS: usize = 16;

/// The weights of samples −7 to 8 for the value at `fraction` of the way from sample 0 to sample 1. They are
/// within 5e-6 for a band half as wide as the sampling rate.
#[inline(always)]
pub(crate) fn interpolation_taps<S: Simd>(simd: S, fraction: f64) -> f32x16<S> {
    let offsets = wide_lane_numbers(simd) - (7.0 + fraction);
    windowed_sinc(offsets, 8.0, 12.0).narrow(windowed_sinc(offsets + 8.0, 8.0, 12.0))
}

/// The most points to a sample, as a power of two: 7.6 µs apart, enough for SNR 200.
pub(super) const FINEST: u32 = 6;

/// For each refinement, the matrices that turn consecutive samples into sixteen consecutive points.
#[derive(Clone, Copy, Debug)]
pub(super) struct Refinements<'a> {
    pub levels: [&'a [[f32; PADDING]]; FINEST as usize + 1],
}

impl<'a> Refinements<'a> {
    pub const SIZE: usize = (FINEST as usize + 1) * Arena::size_of::<[f32; PADDING]>(2 * TAPS);

    /// How many samples' worth of time one run of points covers, and how many vectors the run has.
    pub const fn run(level: u32) -> (usize, usize) {
        (PADDING.div_ceil(1 << level), (1usize << level).div_ceil(PADDING))
    }

    pub fn new(instructions: InstructionSet, arena: &mut Arena<'a>) -> Result<Self, Error> {
        let mut levels: [&[_]; FINEST as usize + 1] = Default::default();
        for (level, matrices) in (0..).zip(&mut levels) {
            let (cells, vectors) = Self::run(level);
            let height = cells + TAPS - 1;
            let rows = arena.take::<[f32; PADDING]>(vectors * height)?;
            for point in 0..vectors * PADDING {
                let position = point as f64 / f64::from(1 << level);
                let taps =
                    dispatch!(instructions, simd => interpolation_taps(simd, position.fract()).to_array());
                for (row, tap) in rows[point / PADDING * height + position as usize..].iter_mut().zip(taps) {
                    row[point % PADDING] = tap;
                }
            }
            *matrices = rows;
        }
        Ok(Self { levels })
    }
}
