//! A waveform at the nodes in single precision, and its projection onto an image's detectors.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, f64x8};
use num_complex::Complex32;

use crate::detector::Response;
use crate::math::elementary::cis_pi_f32;
use crate::math::simd::{Complex32x16, Complex64x8, ComplexBlock, PADDING};
use crate::waveform::Polarizations;
use crate::{Arena, Error};

/// Strain is held in this unit, because its square underflows an `f32`.
pub(crate) const STRAIN_UNIT: f64 = 1e-23;

/// The weights of `⟨h|h⟩` change sign just outside the band. For a template that ends there, their sum cancels to
/// nothing or less while `⟨d|h⟩` does not, and the SNR has no limit. So `⟨h|h⟩` is at least this share of the sum of its
/// terms' sizes. A template within the band has nearly all of that sum.
pub(super) const LEAST_POWER: f32 = 0.01;

/// One detector's weights at sixteen nodes.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct WeightBlock {
    /// `⟨d|h⟩ = Σ data · h*`.
    pub data: ComplexBlock,
    /// `⟨h|h⟩ = Σ inverse_noise · |h|²`.
    pub inverse_noise: [f32; PADDING],
}

/// `[h₊, h×]` at the leading nodes, beyond which the signal is zero.
#[derive(Debug)]
pub(super) struct Template<'a> {
    blocks: &'a mut [[ComplexBlock; 2]],
    support: usize,
}

impl<'a> Template<'a> {
    pub const fn size(blocks: usize) -> usize {
        Arena::size_of::<[ComplexBlock; 2]>(blocks)
    }

    pub fn new(blocks: usize, arena: &mut Arena<'a>) -> Result<Self, Error> {
        Ok(Self { blocks: arena.take(blocks)?, support: 0 })
    }

    #[inline(always)]
    pub fn fill<S: Simd>(&mut self, simd: S, polarizations: &Polarizations) {
        self.support = polarizations.blocks().len();
        for (narrow, wide) in self.blocks.iter_mut().zip(polarizations.blocks()) {
            let (low, high) = (wide.load(simd, 0), wide.load(simd, 8));
            narrow[0].store(to_single(low[0], high[0]));
            narrow[1].store(to_single(low[1], high[1]));
        }
    }

    /// Writes each node's term of `⟨d|h⟩`, summed over the detectors, for a merger `time` seconds after the
    /// middle of the window. Returns those terms and `⟨h|h⟩`.
    #[inline(always)]
    pub fn correlate<'t, S: Simd>(
        &self,
        simd: S,
        half_turns: &[[f32; PADDING]],
        (weights, responses): (&[WeightBlock], &[Response]),
        time: f64,
        terms: &'t mut [ComplexBlock],
    ) -> (&'t [ComplexBlock], f64) {
        let terms = &mut terms[..self.support];
        let [mut power, mut gross] = [f32x16::splat(simd, 0.0); 2];
        for (detector, response) in responses.iter().enumerate() {
            let delay = (response.delay + time) as f32;
            let weights = weights[detector..].iter().step_by(responses.len());
            for (((term, signal), half_turns), weight) in
                terms.iter_mut().zip(&*self.blocks).zip(half_turns).zip(weights)
            {
                let strain = detect(simd, signal, response);
                let (square, inverse_noise) =
                    (strain.norm_sqr(), f32x16::load_array(simd, weight.inverse_noise));
                power = square.mul_add(inverse_noise, power);
                gross = square.mul_add(inverse_noise.abs(), gross);
                let advance = cis_pi_f32(f32x16::load_array(simd, *half_turns) * delay);
                let sum = if detector == 0 { Complex32x16::zero(simd) } else { term.load(simd) };
                term.store((weight.data.load(simd) * strain.conj()).mul_add(advance, sum));
            }
        }
        let (power, least) = (power.reduce_sum(), LEAST_POWER * gross.reduce_sum());
        (terms, f64::from(if power < least { least } else { power }))
    }

    /// `⟨self|other⟩`, summed over the detectors.
    #[inline(always)]
    pub fn inner<S: Simd>(
        &self,
        simd: S,
        other: &Self,
        (weights, responses): (&[WeightBlock], &[Response]),
    ) -> Complex32 {
        let mut sum = Complex32x16::zero(simd);
        let both = self.blocks[..self.support].iter().zip(&other.blocks[..other.support]);
        for ((this, that), weights) in both.zip(weights.chunks_exact(responses.len())) {
            for (weight, response) in weights.iter().zip(responses) {
                let product = detect(simd, this, response) * detect(simd, that, response).conj();
                sum = product.scale_add(f32x16::load_array(simd, weight.inverse_noise), sum);
            }
        }
        sum.reduce_sum()
    }
}

/// `F₊h₊ + F×h×`.
#[inline(always)]
fn detect<S: Simd>(simd: S, [plus, cross]: &[ComplexBlock; 2], response: &Response) -> Complex32x16<S> {
    let cross = cross.load(simd).scale(f32x16::splat(simd, response.cross as f32));
    plus.load(simd).scale_add(f32x16::splat(simd, response.plus as f32), cross)
}

#[inline(always)]
pub(super) fn to_single<S: Simd>(low: Complex64x8<S>, high: Complex64x8<S>) -> Complex32x16<S> {
    let unit = f64x8::splat(low.re.token(), STRAIN_UNIT.recip());
    let (low, high) = (low.scale(unit), high.scale(unit));
    Complex32x16 { re: low.re.narrow(high.re), im: low.im.narrow(high.im) }
}
