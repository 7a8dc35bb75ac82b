//! Draws of an image's amplitude about its best fit, each with its exact weight.
//!
//! A template of optimal SNR `y` that the data match with SNR `x` has the likelihood ratio `exp(xy − y²/2)`. The first
//! image's `y` goes as the reciprocal of its distance, and a later one's as that of the root of its magnification.
//! Call either the image's *dimming*.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_traits::Float;

use crate::math::elementary::{exp_f32, ln_f32};
use crate::prior::Prior;

/// A logistic distribution of this scale is a little wider than a unit Gaussian.
pub(super) const UNIT_SCALE: f32 = 0.62;
/// The largest share of the draws that come from the prior, unless no amplitude is above an SNR of `FEEBLE`.
const MOST_FROM_PRIOR: f32 = 0.8;
const FEEBLE: f32 = 0.3;

/// A logistic distribution of unit scale, between bounds on either side of its centre.
#[derive(Clone, Copy)]
pub(super) struct Logistic<S: Simd> {
    below: f32x16<S>,
    above: f32x16<S>,
    mass: f32x16<S>,
}

impl<S: Simd> Logistic<S> {
    /// It reaches so far `down`, and so far `up`.
    #[inline(always)]
    pub fn new(down: f32x16<S>, up: f32x16<S>) -> Self {
        let (below, above) = ((exp_f32(down) + 1.0).recip(), (exp_f32(up) + 1.0).recip());
        Self { below, above, mass: (-below - above + 1.0).max(1e-6) }
    }

    #[inline(always)]
    pub fn quantile(&self, share: f32x16<S>) -> f32x16<S> {
        ln_f32(share.mul_add(self.mass, self.below) / (-share + 1.0).mul_add(self.mass, self.above))
    }

    #[inline(always)]
    pub fn density(&self, value: f32x16<S>) -> f32x16<S> {
        let tail = exp_f32(-value.abs());
        tail / ((tail + 1.0) * (tail + 1.0) * self.mass)
    }
}

/// The power law that stands for the prior of a dimming. [`ln_ratio`](Self::ln_ratio) makes up for any difference.
#[derive(Clone, Copy, Debug)]
pub(super) struct Dimming {
    prior: Prior,
    /// The parameter is `unit · dimming^power`.
    unit: f64,
    power: f64,
    pub bounds: [f32; 2],
    /// The density in the log of the dimming is `exp(ln_scale) · (dimming/end)^slope`, where `end` is the likelier bound.
    slope: f32,
    end: f32,
    ln_scale: f32,
    /// The same at the other end, over that at this one.
    least: f32,
}

impl Dimming {
    pub fn new(prior: Prior, unit: f64, power: f64) -> Self {
        let [low, high] =
            prior.bounds().map(|bound| (bound.max(1e-8 * prior.maximum()) / unit).powf(power.recip()));
        let [lower, upper] = [0.25, 0.75].map(|share| prior.quantile(share));
        let exponent = (prior.ln_density(upper) - prior.ln_density(lower)) / (upper / lower).ln();
        let slope = if prior.is_fixed() { 1.0 } else { power * (exponent + 1.0) };
        // The formulas divide by the slope.
        let slope = slope.abs().max(0.02).copysign(slope);
        let least = (low / high).powf(slope.abs());
        Self {
            prior,
            unit,
            power,
            bounds: [low as f32, high as f32],
            slope: slope as f32,
            end: if slope > 0.0 { high } else { low } as f32,
            ln_scale: (slope.abs() / (1.0 - least)).ln() as f32,
            least: least as f32,
        }
    }

    /// The distance or the magnification.
    pub fn parameter(&self, dimming: f32) -> f64 {
        (self.unit * f64::from(dimming).powf(self.power)).clamp(self.prior.minimum(), self.prior.maximum())
    }

    /// The log of the prior's density over the power law's.
    pub fn ln_ratio(&self, dimming: f32) -> f32 {
        if self.prior.is_fixed() {
            return 0.0;
        }
        let parameter = self.parameter(dimming);
        (self.prior.ln_density(parameter) + (self.power * parameter).ln()) as f32
            - self.ln_scale
            - self.slope * (dimming / self.end).ln()
    }

    /// The log of the power law's density in the optimal `snr`.
    #[inline(always)]
    fn ln_density<S: Simd>(&self, ln_undimmed: f32x16<S>, snr: f32x16<S>) -> f32x16<S> {
        let ln_snr = ln_f32(snr);
        (ln_undimmed - ln_snr).mul_add(self.slope, -ln_snr + self.ln_scale)
    }

    /// Optimal SNRs for templates that have the `undimmed` ones at a dimming of 1, and the logs of their weights. The
    /// likelihood is a Gaussian about the `best` fit, with this `precision`.
    ///
    /// A faint image is likelier to be far away than to fit the noise. So some draws come from the prior, by how the
    /// two compare.
    #[inline(always)]
    pub fn draw<S: Simd>(
        &self,
        undimmed: f32x16<S>,
        [best, precision]: [f32x16<S>; 2],
        uniform: f32x16<S>,
    ) -> (f32x16<S>, f32x16<S>) {
        let (low, high) = (undimmed * self.bounds[1].recip(), undimmed * self.bounds[0].recip());
        if self.prior.is_fixed() {
            return (low, f32x16::splat(low.token(), 0.0));
        }
        let (ln_undimmed, aim) = (
            ln_f32(undimmed * self.end.recip()),
            best - (best.max(3.0) * precision).recip() * (self.slope + 1.0),
        );
        let centre = aim.max(low).min(high);
        let sharpness = (aim - centre).abs().mul_add(precision, precision.sqrt() * UNIT_SCALE.recip());
        let ln_fitted =
            (precision * centre * centre.mul_add(-0.5, best)).max(0.0) + self.ln_density(ln_undimmed, centre);
        let share = (sharpness / exp_f32(ln_fitted).mul_add(4.0, sharpness)).min(MOST_FROM_PRIOR);
        let share = high.simd_lt(FEEBLE).select(f32x16::splat(low.token(), 1.0), share.max(1e-12));

        let near = Logistic::new((centre - low) * sharpness, (high - centre) * sharpness);
        let fitted = near.quantile(((uniform - share) / (-share + 1.0).max(1e-6)).max(1e-7).min(1.0 - 1e-7))
            / sharpness
            + centre;
        let level = (uniform / share).min(1.0).mul_add(1.0 - self.least, self.least);
        let plain = exp_f32(ln_f32(level).mul_add(-self.slope.recip(), ln_undimmed));
        let snr = uniform.simd_lt(share).select(plain, fitted).max(low).min(high);
        let ln_prior = self.ln_density(ln_undimmed, snr);
        let density = exp_f32(ln_prior)
            .mul_add(share, near.density((snr - centre) * sharpness) * sharpness * (-share + 1.0));
        (snr, ln_prior - ln_f32(density.max(1e-35)))
    }
}
