//! An orthonormal set of waveforms that grows as it is shown new ones.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::Complex32;
use num_traits::Float;

use crate::math::simd::{Complex32x16, ComplexBlock, Lanes, PADDING, dispatch};
use crate::{Arena, Error, InstructionSet};

/// The value at a `place` of a waveform.
pub(super) fn value(waveform: &[ComplexBlock], place: usize) -> Complex32 {
    let (block, lane) = (&waveform[place / PADDING], place % PADDING);
    Complex32::new(block.re[lane], block.im[lane])
}

/// Adds a `factor` times a `term` to a `sum`.
#[inline(always)]
pub(super) fn add_scaled<S: Simd>(
    simd: S,
    sum: &mut [ComplexBlock],
    term: &[ComplexBlock],
    factor: Complex32,
) {
    let factor = Complex32x16::splat(simd, factor);
    for (sum, term) in sum.iter_mut().zip(term) {
        sum.store(term.load(simd).mul_add(factor, sum.load(simd)));
    }
}

/// `Σ a b*`.
#[inline(always)]
fn inner<S: Simd>(simd: S, a: &[ComplexBlock], b: &[ComplexBlock]) -> Complex32 {
    let [mut by_re, mut by_im] = [Complex32x16::zero(simd); 2];
    for (a, b) in a.iter().zip(b) {
        let (a, b) = (a.load(simd), b.load(simd));
        (by_re, by_im) = (a.scale_add(b.re, by_re), a.scale_add(b.im, by_im));
    }
    Complex32x16 { re: by_re.re + by_im.im, im: by_re.im - by_im.re }.reduce_sum()
}

/// Waveforms that are orthonormal under `⟨a|b⟩ = Σ weight · a b*`.
pub(super) struct Subspace<'a> {
    instructions: InstructionSet,
    vectors: &'a mut [ComplexBlock],
    pub weights: &'a mut [Lanes],
    /// The latest waveform, times the weights.
    weighted: &'a mut [ComplexBlock],
    pub rank: usize,
}

impl<'a> Subspace<'a> {
    /// The bytes for at `most` so many waveforms, each of so many `blocks`.
    pub const fn size(blocks: usize, most: usize) -> usize {
        Arena::size_of::<ComplexBlock>(blocks * most)
            + Arena::size_of::<Lanes>(blocks)
            + Arena::size_of::<ComplexBlock>(blocks)
    }

    pub fn new(
        blocks: usize,
        most: usize,
        instructions: InstructionSet,
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        let (vectors, weights) = (arena.take(blocks * most)?, arena.take(blocks)?);
        Ok(Self { instructions, vectors, weights, weighted: arena.take(blocks)?, rank: 0 })
    }

    pub fn vectors(&self) -> core::slice::ChunksExact<'_, ComplexBlock> {
        self.vectors[..self.rank * self.weights.len()].chunks_exact(self.weights.len())
    }

    /// Adds a `waveform`'s coordinates to some that are given. Returns the squared length of what they leave.
    #[inline(always)]
    fn project<S: Simd>(&mut self, simd: S, waveform: &[ComplexBlock], coordinates: &mut [Complex32]) -> f32 {
        for ((weighted, value), weight) in self.weighted.iter_mut().zip(waveform).zip(&*self.weights) {
            weighted.store(value.load(simd).scale(f32x16::load_array(simd, *weight)));
        }
        let mut left = inner(simd, self.weighted, waveform).re;
        for (coordinate, vector) in coordinates.iter_mut().zip(self.vectors()) {
            let along = inner(simd, self.weighted, vector);
            (*coordinate, left) = (*coordinate + along, left - along.norm_sqr());
        }
        left
    }

    /// Writes a `waveform`'s `coordinates`, and spoils it. If they leave a squared length above the `least`, that becomes a
    /// new vector, as long as the coordinates have room for one.
    pub fn absorb(&mut self, waveform: &mut [ComplexBlock], least: f32, coordinates: &mut [Complex32]) {
        coordinates.fill(Complex32::ZERO);
        dispatch!(self.instructions, simd => {
            let left = self.project(simd, waveform, coordinates);
            if left > least && self.rank < coordinates.len() {
                for (&coordinate, vector) in coordinates.iter().zip(self.vectors()) {
                    add_scaled(simd, waveform, vector, -coordinate);
                }
                // The length is measured anew, since the difference of two has lost its digits.
                let length = self.project(simd, waveform, &mut []).sqrt();
                let new = &mut self.vectors[self.rank * waveform.len()..][..waveform.len()];
                new.fill(bytemuck::Zeroable::zeroed());
                add_scaled(simd, new, waveform, length.recip().into());
                coordinates[self.rank] = length.into();
                self.rank += 1;
            }
        });
    }
}
