//! The form of a mode's amplitude as a function of `Mf`: an inspiral, an intermediate part and a ringdown.
//!
//! Amplitudes are in units in which the Newtonian (2,2) mode is `(Mf)^(-7/6)`.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_traits::Float;

use super::collocation::{cube_root, derivative, interpolate};
use crate::math::elementary::exp_f32;
use crate::math::simd::polynomial;
use crate::waveform::phenom_d::series::horner;

/// The inspiral's nodes are at ½, ¾ and 1 times its end. These are the cube roots of those fractions.
const INSPIRAL_NODES: [f64; 3] = [0.793_700_525_984_099_8, 0.908_560_296_416_069_8, 1.0];

/// `(Mf)^(7/6)`, from `(Mf)^⅓`.
pub(super) fn seven_sixths(cube_root: f64) -> f64 {
    cube_root * cube_root * cube_root * cube_root.sqrt()
}

/// The inspiral over the Newtonian amplitude, in `x = (Mf)^⅓`: the modulus of a post-Newtonian series, and
/// three fitted orders.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Inspiral<T = f64> {
    /// Of 1 to `x⁶`.
    pub real: [T; 7],
    /// Of `x⁴` to `x⁶`.
    pub imaginary: [T; 3],
    /// Of `x⁷` to `x⁹`.
    pub fitted: [T; 3],
}

impl Inspiral {
    /// The `x` of the nodes of an inspiral that lasts until `Mf = end`.
    pub fn nodes(end: f64) -> [f64; 3] {
        let last = cube_root(end);
        INSPIRAL_NODES.map(|fraction| fraction * last)
    }

    /// Sets the fitted orders, so that they add the `corrections` at the `nodes`.
    pub fn correct(&mut self, nodes: [f64; 3], corrections: [f64; 3]) {
        self.fitted = interpolate(nodes, core::array::from_fn(|k| corrections[k] / nodes[k].powi(7)));
    }

    /// The post-Newtonian part.
    pub fn series(&self, x: f64) -> f64 {
        (horner(x, self.real).powi(2) + (x.powi(4) * horner(x, self.imaginary)).powi(2)).sqrt()
    }

    /// The value and its derivative by `Mf`.
    pub fn value_and_slope(&self, x: f64) -> [f64; 2] {
        let ([i0, i1, i2], [f0, f1, f2], series) = (self.imaginary, self.fitted, self.series(x));
        let imaginary = [0.0, 0.0, 0.0, 0.0, i0, i1, i2];
        let by_x = (horner(x, self.real) * derivative(x, self.real)
            + horner(x, imaginary) * derivative(x, imaginary))
            / series
            + x.powi(6) * horner(x, [7.0 * f0, 8.0 * f1, 9.0 * f2]);
        [series + x.powi(7) * horner(x, self.fitted), by_x / (3.0 * x * x)]
    }
}

/// A skewed resonance, `strength · exp(−decay · d)/(d² + width²)` at the detuning `d = Mf − frequency`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Resonance<T = f64> {
    pub strength: T,
    pub frequency: T,
    pub decay: T,
    pub width_squared: T,
}

impl Resonance {
    pub fn value(&self, f: f64) -> f64 {
        let detuning = f - self.frequency;
        self.strength * (-self.decay * detuning).exp() / (detuning * detuning + self.width_squared)
    }

    /// The derivative of the logarithm.
    pub fn growth(&self, f: f64) -> f64 {
        let detuning = f - self.frequency;
        -self.decay - 2.0 * detuning / (detuning * detuning + self.width_squared)
    }
}

/// A cubic in `Mf − end` that stands in for a resonance below `end`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Onset<T = f64> {
    pub end: T,
    pub cubic: [T; 4],
}

/// How the intermediate polynomial `p` and the resonance `r` make an amplitude.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Form {
    /// `1/p`, and then `r (Mf)^(-7/6)`.
    Dominant,
    /// `p (Mf)^(-7/6)`, and then `r`, which turns into a plain exponential at `Mf = tail`.
    Higher { tail: f64 },
}

/// The whole amplitude, in single precision.
#[derive(Clone, Copy, Debug)]
pub(super) struct Amplitude {
    /// Where the intermediate part and the ringdown start.
    starts: [f32; 2],
    inspiral: Inspiral<f32>,
    /// In a variable that runs from −1 to 1 over the intermediate part.
    intermediate: [f32; 8],
    /// The factor and the offset that turn `Mf` into that variable.
    to_unit: [f32; 2],
    onset: Onset<f32>,
    resonance: Resonance<f32>,
    /// The detuning at which the exponential tail starts, and its growth.
    tail: [f32; 2],
    is_dominant: bool,
}

impl Amplitude {
    pub fn new(
        form: Form,
        starts @ [start, end]: [f64; 2],
        inspiral: &Inspiral,
        intermediate: &[f64],
        resonance: &Resonance,
    ) -> Self {
        let tail = match form {
            Form::Dominant => [1.0, 0.0],
            Form::Higher { tail } => [tail - resonance.frequency, resonance.growth(tail)],
        };
        let Resonance { strength, frequency, decay, width_squared } = *resonance;
        let [strength, frequency, decay, width_squared] = single([strength, frequency, decay, width_squared]);
        Self {
            starts: single(starts),
            inspiral: Inspiral {
                real: single(inspiral.real),
                imaginary: single(inspiral.imaginary),
                fitted: single(inspiral.fitted),
            },
            intermediate: core::array::from_fn(|k| intermediate.get(k).map_or(0.0, |&term| term as f32)),
            to_unit: single([2.0 / (end - start), (start + end) / (start - end)]),
            onset: Onset::default(),
            resonance: Resonance { strength, frequency, decay, width_squared },
            tail: single(tail),
            is_dominant: form == Form::Dominant,
        }
    }

    pub fn with_onset(self, onset: &Onset) -> Self {
        Self { onset: Onset { end: onset.end as f32, cubic: single(onset.cubic) }, ..self }
    }

    /// The amplitude at `f = Mf`, given `x = f^⅓` and `newtonian = f^(-7/6)`.
    #[inline(always)]
    pub fn at<S: Simd>(&self, f: f32x16<S>, x: f32x16<S>, newtonian: f32x16<S>) -> f32x16<S> {
        let (early, late) = (f.simd_lt(self.starts[0]), f.simd_ge(self.starts[1]));
        let mut amplitude = f32x16::splat(f.token(), 0.0);
        if late.any_true() {
            let detuning = f - self.resonance.frequency;
            let near = detuning.min(self.tail[0]);
            let exponent = (detuning - near).mul_sub(self.tail[1], near * self.resonance.decay);
            // The floor keeps all products of the result clear of subnormal numbers, which are slow.
            amplitude = exp_f32(exponent.max(-40.0)) * self.resonance.strength
                / near.mul_add(near, self.resonance.width_squared);
            if self.is_dominant {
                amplitude *= newtonian;
            } else {
                let onset = polynomial(f - self.onset.end, &self.onset.cubic);
                amplitude = f.simd_lt(self.onset.end).select(onset, amplitude);
            }
        }
        if (early | late).any_false() {
            let sum = polynomial(f.mul_add(self.to_unit[0], self.to_unit[1]), &self.intermediate);
            let value = if self.is_dominant { sum.recip() } else { sum.max(0.0) * newtonian };
            amplitude = late.select(amplitude, value);
        }
        if early.any_true() {
            let fourth = f * x;
            let real = polynomial(x, &self.inspiral.real);
            let series = if self.is_dominant {
                real
            } else {
                let imaginary = polynomial(x, &self.inspiral.imaginary) * fourth;
                real.mul_add(real, imaginary * imaginary).sqrt()
            };
            let sum = polynomial(x, &self.inspiral.fitted).mul_add(fourth * f, series);
            amplitude = early.select(sum.max(0.0) * newtonian, amplitude);
        }
        amplitude
    }
}

fn single<const N: usize>(values: [f64; N]) -> [f32; N] {
    values.map(|value| value as f32)
}
