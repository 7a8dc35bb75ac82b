//! The form of a mode's phase as a function of `Mf`: an inspiral, an intermediate part and a ringdown.

use core::f64::consts::FRAC_1_PI;

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, f64x8};
use num_traits::Float;

use super::collocation::derivative;
use super::remnant::Ringdown;
use crate::math::elementary::atan_f32;
use crate::math::simd::{load, polynomial};
use crate::waveform::grid::FrequencyBlock;
use crate::waveform::phenom_d::series::{Powers, horner, rescaled, wrapped};

/// A post-Newtonian series with fitted higher orders.
#[derive(Clone, Copy, Debug)]
pub(super) struct Inspiral {
    /// Of `f^(-5/3)` to `f²`, in thirds.
    pub powers: [f64; 12],
    /// Of `ln f` times 1, `f^(1/3)` and `f`.
    pub logarithms: [f64; 3],
}

impl Inspiral {
    /// The function `weight · self(ratio · f)`.
    pub fn stretched(mut self, ratio: &Powers, weight: f64) -> Self {
        let [first, second, third] = self.logarithms;
        self.powers[5] += first * ratio.ln;
        self.powers[6] += second * ratio.ln;
        self.powers[8] += third * ratio.ln;
        Self {
            powers: rescaled(self.powers, weight * ratio.inverse_cube_root.powi(5), ratio.cube_root),
            logarithms: [first, second * ratio.cube_root, third * ratio.value].map(|term| weight * term),
        }
    }
}

/// The intermediate part or the ringdown: a few powers of `f`, and the resonance of a quasinormal mode.
#[derive(Clone, Copy, Debug)]
pub(super) struct Resonant {
    pub constant: f64,
    /// Of `f`.
    pub linear: f64,
    /// Of `f^(2/3)`.
    pub two_thirds: f64,
    /// Of `ln f`.
    pub ln: f64,
    /// Of `f⁻¹`, `f⁻²` and `f⁻³`.
    pub inverse: [f64; 3],
    /// Of `atan((f − frequency)/damping)`.
    pub arctan: f64,
    pub ringdown: Ringdown,
}

impl Resonant {
    /// The phase whose slope is `Σ slopes[k] f⁻ᵏ` plus `arctan` times the [`lorentzian`].
    pub fn with_slope(slopes: [f64; 5], arctan: f64, ringdown: Ringdown) -> Self {
        let [linear, ln, second, third, fourth] = slopes;
        let inverse = [-second, -0.5 * third, -1.0 / 3.0 * fourth];
        Self { constant: 0.0, linear, two_thirds: 0.0, ln, inverse, arctan, ringdown }
    }
}

/// The derivative of `atan((f − frequency)/damping)`.
pub(super) fn lorentzian(f: f64, Ringdown { frequency, damping }: Ringdown) -> f64 {
    damping / (damping * damping + (f - frequency) * (f - frequency))
}

/// A phase in radians as a function of `Mf`.
pub(super) trait Curve {
    fn value(&self, f: &Powers) -> f64;

    /// The derivative by `Mf`.
    fn slope(&self, f: &Powers) -> f64;

    /// Adds `offset + slope · Mf`.
    fn add_line(&mut self, offset: f64, slope: f64);

    /// Adds the line that gives the curve this `value` and `slope` at `f`, and returns the line's slope.
    fn pin(&mut self, f: &Powers, value: f64, slope: f64) -> f64 {
        let tilt = slope - self.slope(f);
        self.add_line(value - self.value(f) - tilt * f.value, tilt);
        tilt
    }

    /// [Pins](Self::pin) the curve so that it continues `other` smoothly at `f`.
    fn join(&mut self, other: &dyn Curve, f: &Powers) -> f64 {
        self.pin(f, other.value(f), other.slope(f))
    }
}

impl Curve for Inspiral {
    fn value(&self, f: &Powers) -> f64 {
        let [first, second, third] = self.logarithms;
        horner(f.cube_root, self.powers) * f.inverse_cube_root.powi(5)
            + (first + second * f.cube_root + third * f.value) * f.ln
    }

    fn slope(&self, f: &Powers) -> f64 {
        let [first, second, third] = self.logarithms;
        let mut powers: [f64; 12] = core::array::from_fn(|k| self.powers[k] * ((k as f64 - 5.0) / 3.0));
        powers[5] += first;
        powers[6] += second;
        powers[8] += third;
        Self { powers, logarithms: [0.0, second * (1.0 / 3.0), third] }.value(f) / f.value
    }

    fn add_line(&mut self, offset: f64, slope: f64) {
        self.powers[5] += offset;
        self.powers[8] += slope;
    }
}

impl Curve for Resonant {
    fn value(&self, f: &Powers) -> f64 {
        let inverse = f.value.recip();
        self.constant
            + self.linear * f.value
            + self.two_thirds * f.cube_root * f.cube_root
            + self.ln * f.ln
            + inverse * horner(inverse, self.inverse)
            + self.arctan * ((f.value - self.ringdown.frequency) / self.ringdown.damping).atan()
    }

    fn slope(&self, f: &Powers) -> f64 {
        let (inverse, [first, second, third]) = (f.value.recip(), self.inverse);
        self.linear
            + 2.0 / 3.0 * self.two_thirds * f.inverse_cube_root
            + inverse * (self.ln - inverse * derivative(inverse, [0.0, first, second, third]))
            + self.arctan * lorentzian(f.value, self.ringdown)
    }

    fn add_line(&mut self, offset: f64, slope: f64) {
        self.constant += offset;
        self.linear += slope;
    }
}

/// The whole phase `Φ` of a mode `A exp(iΦ)`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Phase {
    pub inspiral: Inspiral,
    pub intermediate: Resonant,
    pub ringdown: Resonant,
    /// Where the intermediate part and the ringdown start.
    pub starts: [f64; 2],
}

impl Phase {
    fn part(&self, f: f64) -> &dyn Curve {
        match f {
            _ if f < self.starts[0] => &self.inspiral,
            _ if f < self.starts[1] => &self.intermediate,
            _ => &self.ringdown,
        }
    }

    /// `Φ/π` less whole turns, within 3e-7 times the coefficient of the arc tangent. `f` is the block's `Mf`
    /// for a total `mass` in seconds.
    #[inline(always)]
    pub fn half_turns<S: Simd>(&self, block: &FrequencyBlock, mass: &Powers, f: f32x16<S>) -> f32x16<S> {
        let simd = f.token();
        let (early, late) = (f.simd_lt(self.starts[0] as f32), f.simd_ge(self.starts[1] as f32));
        let mut phase = f32x16::splat(simd, 0.0);
        if early.any_true() {
            let low = self.inspiral.half_turns(&Lanes::new(simd, block, 0, mass));
            phase = wrapped(low, self.inspiral.half_turns(&Lanes::new(simd, block, 8, mass)));
        }
        for (part, inside) in [(&self.intermediate, !(early | late)), (&self.ringdown, late & !early)] {
            if inside.any_true() {
                phase = inside.select(part.half_turns(block, mass, f), phase);
            }
        }
        phase
    }
}

impl Curve for Phase {
    fn value(&self, f: &Powers) -> f64 {
        self.part(f.value).value(f)
    }

    fn slope(&self, f: &Powers) -> f64 {
        self.part(f.value).slope(f)
    }

    fn add_line(&mut self, offset: f64, slope: f64) {
        self.inspiral.add_line(offset, slope);
        self.intermediate.add_line(offset, slope);
        self.ringdown.add_line(offset, slope);
    }
}

/// The [`Powers`] of eight values of `Mf`.
pub(super) struct Lanes<S: Simd> {
    pub value: f64x8<S>,
    pub cube_root: f64x8<S>,
    pub inverse_cube_root: f64x8<S>,
    pub ln: f64x8<S>,
}

impl<S: Simd> Lanes<S> {
    /// The eight frequencies from `lane` on, times `mass`.
    #[inline(always)]
    pub fn new(simd: S, block: &FrequencyBlock, lane: usize, mass: &Powers) -> Self {
        Self {
            value: load::<S, f64x8<S>>(simd, &block.value, lane) * mass.value,
            cube_root: load::<S, f64x8<S>>(simd, &block.cube_root, lane) * mass.cube_root,
            inverse_cube_root: load::<S, f64x8<S>>(simd, &block.inverse_cube_root, lane)
                * mass.inverse_cube_root,
            ln: load::<S, f64x8<S>>(simd, &block.ln, lane) + mass.ln,
        }
    }
}

impl Inspiral {
    #[inline(always)]
    fn half_turns<S: Simd>(&self, f: &Lanes<S>) -> f64x8<S> {
        let [p0, p1, p2, p3, p4, rising @ ..] = self.powers;
        let falling = polynomial(f.inverse_cube_root, &[p4, p3, p2, p1, p0]);
        let [first, second, third] = self.logarithms;
        let logarithmic = f.value.mul_add(third, f.cube_root.mul_add(second, first));
        let rest = logarithmic.mul_add(f.ln, polynomial(f.cube_root, &rising));
        falling.mul_add(f.inverse_cube_root, rest) * FRAC_1_PI
    }
}

impl Resonant {
    /// As [`Phase::half_turns`].
    #[inline(always)]
    pub fn half_turns<S: Simd>(&self, block: &FrequencyBlock, mass: &Powers, f: f32x16<S>) -> f32x16<S> {
        let low = self.smooth_half_turns(&Lanes::new(f.token(), block, 0, mass));
        let smooth = wrapped(low, self.smooth_half_turns(&Lanes::new(f.token(), block, 8, mass)));
        let detuning = (f - self.ringdown.frequency as f32) * (self.ringdown.damping as f32).recip();
        atan_f32(detuning).mul_add((self.arctan * FRAC_1_PI) as f32, smooth)
    }

    /// All but the arc tangent.
    #[inline(always)]
    fn smooth_half_turns<S: Simd>(&self, f: &Lanes<S>) -> f64x8<S> {
        let inverse = f.inverse_cube_root * f.inverse_cube_root * f.inverse_cube_root;
        let rising = f.inverse_cube_root.mul_add(self.two_thirds, self.linear);
        let rest = rising.mul_add(f.value, f.ln.mul_add(self.ln, self.constant));
        polynomial(inverse, &self.inverse).mul_add(inverse, rest) * FRAC_1_PI
    }
}
