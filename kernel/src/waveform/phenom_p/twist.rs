//! The frequency loop, which takes the co-precessing signal to the observer's frame.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::angles::BlockCone;
use crate::math::elementary::cis_pi_f32;
use crate::math::simd::{Complex32x16, Complex64x8};
use crate::waveform::grid::FrequencyBlock;
use crate::waveform::phenom_d::carrier::{BATCH, Carrier, CarrierBlock};
use crate::waveform::phenom_d::series::{Series, wrapped};
use crate::waveform::polarizations::PolarizationBlock;

/// One binary's signal, ready for any frequencies.
pub(super) struct TwistedCarrier {
    pub carrier: Carrier,
    /// In half turns, as a function of Hz.
    pub alpha: Series,
    pub cone: BlockCone,
    /// The cosine and sine of the angle between `J` and the line of sight.
    pub view: [f32; 2],
    /// The constant factors of `(h₊ + ih×)/2` and `(h₊ − ih×)/2`.
    pub factors: [Complex64; 2],
}

/// The Euler angles that are not part of the carrier's phase.
#[derive(Clone, Copy)]
struct Plane<S: Simd> {
    /// In half turns.
    alpha: f32x16<S>,
    cos_beta: f32x16<S>,
    sin_beta: f32x16<S>,
}

impl TwistedCarrier {
    #[inline(always)]
    pub fn write<S: Simd>(&self, simd: S, frequencies: &[FrequencyBlock], out: &mut [PolarizationBlock]) {
        let zero = f32x16::splat(simd, 0.0);
        let mut carriers = [CarrierBlock::zero(simd); BATCH];
        let mut planes = [Plane { alpha: zero, cos_beta: zero, sin_beta: zero }; BATCH];
        let mut circular = [[Complex32x16::zero(simd); 2]; BATCH];
        let factors = [Complex64x8::splat(simd, self.factors[0]), Complex64x8::splat(simd, self.factors[1])];

        for (frequencies, out) in frequencies.chunks(BATCH).zip(out.chunks_mut(BATCH)) {
            self.carrier.fill(simd, frequencies, &mut carriers);
            for (block, plane) in frequencies.iter().zip(&mut planes) {
                let [cos_beta, sin_beta] = self.cone.opening(simd, block);
                let alpha =
                    wrapped(self.alpha.precession(simd, block, 0), self.alpha.precession(simd, block, 8));
                *plane = Plane { alpha, cos_beta, sin_beta };
            }
            for k in 0..frequencies.len() {
                let ([right, left], carrier) = (planes[k].weights(self.view), carriers[k].complex());
                circular[k] = [right * carrier, left * carrier];
            }
            for (k, block) in out.iter_mut().enumerate() {
                let right = self.carrier.finish(&carriers[k], circular[k][0]);
                let left = self.carrier.finish(&carriers[k], circular[k][1]);
                block.store(0, plus_and_cross(right[0] * factors[0], left[0] * factors[1]));
                block.store(8, plus_and_cross(right[1] * factors[0], left[1] * factors[1]));
            }
        }
    }
}

impl<S: Simd> Plane<S> {
    /// The weights of the co-precessing signal in `h₊ + ih×` and `h₊ − ih×`.
    ///
    /// Each is a sum over `m` of `exp(imα)`, a Wigner matrix element of `β`, and a spin-weighted harmonic of
    /// the viewing angle. For `l = 2` the five terms are those of a binomial, and the sum is a perfect square.
    #[inline(always)]
    fn weights(&self, [cos_view, sin_view]: [f32; 2]) -> [Complex32x16<S>; 2] {
        let alpha = cis_pi_f32(self.alpha);
        let shift = (self.cos_beta * alpha.re).mul_add(cos_view, self.sin_beta * sin_view);
        [
            square(alpha.re + shift, (self.cos_beta + cos_view) * alpha.im),
            square(alpha.re - shift, (self.cos_beta - cos_view) * alpha.im),
        ]
    }
}

/// `(re + i im)²`.
#[inline(always)]
fn square<S: Simd>(re: f32x16<S>, im: f32x16<S>) -> Complex32x16<S> {
    Complex32x16 { re: re.mul_sub(re, im * im), im: (re + re) * im }
}

/// `[h₊, h×]` from `(h₊ + ih×)/2` and `(h₊ − ih×)/2`.
#[inline(always)]
fn plus_and_cross<S: Simd>(right: Complex64x8<S>, left: Complex64x8<S>) -> [Complex64x8<S>; 2] {
    [right + left, Complex64x8 { re: right.im - left.im, im: left.re - right.re }]
}
