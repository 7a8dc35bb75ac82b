//! IMRPhenomD's amplitude over the Newtonian one, in three regions (Khan et al. 2016, arXiv:1508.07253).

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_traits::Float;

use super::fits::{GAMMA, MIDPOINT_AMPLITUDE, RHO};
use super::series::{CUBE_ROOT_OF_PI, Powers, horner, rescaled};
use super::{AlignedBinary, Ringdown, post_newtonian};
use crate::math::elementary::exp_f32;
use crate::math::simd::polynomial;

/// The `Mf` at which the inspiral ends.
const INSPIRAL_END: f64 = 0.014;

/// The amplitude as a function of `Mf`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Amplitude {
    /// A polynomial in `(Mf)^⅓`.
    inspiral: [f64; 10],
    /// A polynomial in a variable that runs from -1 at the inspiral's end to 1 at the peak.
    intermediate: [f64; 5],
    /// The `Mf` at which the merger starts.
    pub peak: f64,
    merger: Lorentzian,
}

/// `height · exp(-decay · u) / (1 + u²)`, where `u = (Mf − centre) / width`.
#[derive(Clone, Copy, Debug)]
struct Lorentzian {
    height: f64,
    decay: f64,
    centre: f64,
    width: f64,
}

impl Amplitude {
    #[inline]
    pub fn new(binary: &AlignedBinary, ringdown: Ringdown) -> Self {
        let mut inspiral = [0.0; 10];
        inspiral[..7].copy_from_slice(&rescaled(post_newtonian::amplitude(binary), 1.0, CUBE_ROOT_OF_PI));
        inspiral[7..].copy_from_slice(&binary.fitted(&RHO));
        let root = Powers::of(INSPIRAL_END).cube_root;
        let start = horner(root, inspiral);
        let start_slope =
            horner::<10>(root, core::array::from_fn(|k| inspiral[k] * (k as f64 / (3.0 * INSPIRAL_END))));

        let [gamma_1, decay, gamma_3] = binary.fitted(&GAMMA);
        let width = gamma_3 * ringdown.damping;
        let merger = Lorentzian { height: gamma_1 / width, decay, centre: ringdown.frequency, width };
        // A decay above 1 leaves no maximum; the model then takes the root's real part.
        let u = ((1.0 - decay * decay).max(0.0).sqrt() - 1.0) / decay;
        let peak = (merger.centre + u * width).abs();
        let u = (peak - merger.centre) / width;
        let end = merger.at(u);
        let end_slope = -end * (decay + 2.0 * u / (1.0 + u * u)) / width;

        // The quartic with these values and slopes at its ends, and the fitted value in the middle.
        let [middle] = binary.fitted(&[MIDPOINT_AMPLITUDE]);
        let half_span = 0.5 * (peak - INSPIRAL_END);
        let (even, odd) = (0.5 * (end + start) - middle, 0.5 * (end - start));
        let even_slope = 0.5 * half_span * (end_slope - start_slope);
        let odd_slope = 0.5 * half_span * (end_slope + start_slope);
        let (cubic, quartic) = (0.5 * (odd_slope - odd), 0.5 * even_slope - even);
        Self { inspiral, intermediate: [middle, odd - cubic, even - quartic, cubic, quartic], peak, merger }
    }

    /// The amplitude at one `Mf`.
    #[cfg(test)]
    pub fn value(&self, f: f64) -> f64 {
        if f < INSPIRAL_END {
            horner(f.cbrt(), self.inspiral)
        } else if f < self.peak {
            horner(2.0 * (f - INSPIRAL_END) / (self.peak - INSPIRAL_END) - 1.0, self.intermediate)
        } else {
            self.merger.at((f - self.merger.centre) / self.merger.width)
        }
    }

    /// The form for the frequency loop.
    #[inline]
    pub(super) fn for_blocks(&self) -> BlockAmplitude {
        let Lorentzian { height, decay, centre, width } = self.merger;
        let (start, end) = (INSPIRAL_END - centre, self.peak - centre);
        BlockAmplitude {
            joins: [start as f32, end as f32],
            inspiral: self.inspiral.map(|term| term as f32),
            intermediate: self.intermediate.map(|term| term as f32),
            intermediate_argument: [((start + end) / (start - end)) as f32, (2.0 / (end - start)) as f32],
            exponent: (-decay / width) as f32,
            numerator: (height * width * width) as f32,
            width_squared: (width * width) as f32,
        }
    }
}

impl Lorentzian {
    #[inline]
    fn at(&self, u: f64) -> f64 {
        self.height * (-self.decay * u).exp() / (1.0 + u * u)
    }
}

/// An [`Amplitude`] in single precision, as a function of `Mf` less the ringdown frequency.
pub(super) struct BlockAmplitude {
    joins: [f32; 2],
    inspiral: [f32; 10],
    intermediate: [f32; 5],
    intermediate_argument: [f32; 2],
    exponent: f32,
    numerator: f32,
    width_squared: f32,
}

impl BlockAmplitude {
    /// The amplitude where `(Mf)^⅓` is `cube_root`. The costly regions are skipped if no lane is in them.
    #[inline(always)]
    pub fn at<S: Simd>(&self, cube_root: f32x16<S>, detuning: f32x16<S>) -> f32x16<S> {
        let (early, late) = (detuning.simd_lt(self.joins[0]), detuning.simd_ge(self.joins[1]));
        let [offset, slope] = self.intermediate_argument;
        let mut amplitude = polynomial(detuning.mul_add(slope, offset), &self.intermediate);
        if late.any_true() {
            let lorentzian = f32x16::splat(detuning.token(), self.numerator)
                / detuning.mul_add(detuning, self.width_squared);
            amplitude = late.select(exp_f32(detuning * self.exponent) * lorentzian, amplitude);
        }
        if early.any_true() {
            amplitude = early.select(polynomial(cube_root, &self.inspiral), amplitude);
        }
        amplitude
    }
}
