//! Sixteen Fourier transforms at once, one in each lane.

use core::f64::consts::TAU;

use fearless_simd::Simd;
use num_complex::{Complex32, Complex64};

use super::simd::{Complex32x16, ComplexBlock};
use crate::{Arena, Error};

/// `xₙ = Σ Xₖ exp(2πi kn/len)`, for a length that is a power of two.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Transform<'a> {
    turns: &'a [Complex32],
}

impl<'a> Transform<'a> {
    pub const fn size(len: usize) -> usize {
        Arena::size_of::<Complex32>(len)
    }

    pub fn new(len: usize, arena: &mut Arena<'a>) -> Result<Self, Error> {
        let turns = arena.take::<Complex32>(len)?;
        for (index, turn) in turns.iter_mut().enumerate() {
            let Complex64 { re, im } = Complex64::cis(TAU * index as f64 / len as f64);
            *turn = Complex32::new(re as f32, im as f32);
        }
        Ok(Self { turns })
    }

    /// Where the term with an `index` must be put. Any whole number will do, since the terms repeat.
    pub const fn place(&self, index: isize) -> usize {
        (index as usize).reverse_bits() >> (usize::BITS - self.turns.len().ilog2())
    }

    /// Transforms some `values`, each in its [place](Self::place). The results come in order.
    #[inline(always)]
    pub fn apply<S: Simd>(&self, simd: S, values: &mut [ComplexBlock]) {
        let mut done = 1;
        if values.len().ilog2() % 2 == 1 {
            for [first, second] in values.as_chunks_mut().0 {
                let (a, b) = (first.load(simd), second.load(simd));
                first.store(a + b);
                second.store(a - b);
            }
            done = 2;
        }
        while done < values.len() {
            let stride = values.len() / (4 * done);
            for group in values.chunks_exact_mut(4 * done) {
                let (low, high) = group.split_at_mut(2 * done);
                let ((first, second), (third, fourth)) = (low.split_at_mut(done), high.split_at_mut(done));
                for index in 0..done {
                    let (a, mut b) = (first[index].load(simd), second[index].load(simd));
                    let (mut c, mut d) = (third[index].load(simd), fourth[index].load(simd));
                    if index > 0 {
                        b = b * Complex32x16::splat(simd, self.turns[2 * index * stride]);
                        c = c * Complex32x16::splat(simd, self.turns[index * stride]);
                        d = d * Complex32x16::splat(simd, self.turns[3 * index * stride]);
                    }
                    let (even, odd, sum, gap) = (a + b, a - b, c + d, c - d);
                    first[index].store(even + sum);
                    third[index].store(even - sum);
                    second[index].store(Complex32x16 { re: odd.re - gap.im, im: odd.im + gap.re });
                    fourth[index].store(Complex32x16 { re: odd.re + gap.im, im: odd.im - gap.re });
                }
            }
            done *= 4;
        }
    }
}
