//! The angles through the merger and ringdown (Colleoni et al., arXiv:2412.16721).
//!
//! With `r` the frequency over that of the [`Handover`], `α` is a quadratic in `1/r²`, and `β` settles on 0 or `π`
//! as a quadratic in `r` times `exp(−κr)/r⁴`. `ε` follows from `dε = cos β dα`.

use core::f64::consts::{FRAC_1_PI, PI, TAU};

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use num_traits::Float;

use super::handover::{Handover, TRANSITION};
use super::pieces::{Polynomial, Step, Table};
use crate::math::elementary::{cis, exp};
use crate::math::simd::{dispatch, polynomial};
use crate::waveform::phenom_d::series::horner;
use crate::waveform::phenom_x::collocation::interpolate;
use crate::{Error, InstructionSet};

/// The highest `Mf` at which angles are needed: the (2,1) mode takes them from twice its own frequency.
pub(super) const HIGHEST: f64 = 0.67;
/// The most that the highest Chebyshev terms of a step may add up to.
const TOLERANCE: f64 = 1e-5;
/// The fractions of the handover's frequency, besides [`TRANSITION`], at which the angles are matched.
const MATCHED: [f64; 2] = [0.97, 0.99];

/// `α` and `ε` in half turns, and the cosine and sine of `β/2`, by `ln(f/f_ref)`.
pub(super) type MergerTable = Table<4, 64>;

pub(super) struct Merger {
    /// `Mf` at `r = 1`.
    handover: f64,
    /// In half turns, by `1/r²`.
    alpha: [f64; 3],
    /// In radians, by `r`.
    beta: [f64; 3],
    final_beta: f64,
    /// `κ`.
    decay: f64,
}

impl Merger {
    /// `damping` is the excess of the (2,1) mode's damping frequency over the (2,2) mode's, as `Mf`.
    pub fn new(handover: &Handover, damping: f64) -> Self {
        let [early, late] = MATCHED;
        let ([alpha, slope], [later, _]) = (handover.alpha.at(early), handover.alpha.at(late));
        let values = [alpha, -0.5 * early.powi(3) * slope, later].map(|value| value * FRAC_1_PI);
        let alpha = interpolate([early, early, late].map(|r| r.powi(-2)), values);

        let decay = TAU * damping * handover.frequency;
        let [[first, _], [cos, cos_slope], [last, _]] =
            [early, TRANSITION, 1.0].map(|r| handover.cos_beta.at(r));
        let final_beta = if last < 0.0 { PI } else { 0.0 };
        // Where the spline overshoots the range of a cosine, `β` takes its final value at once.
        let beta = if first.abs() > 1.0 || cos.abs() >= 1.0 || last.abs() > 1.0 {
            [0.0; 3]
        } else {
            let envelope = |r: f64| (-decay * r).exp() / r.powi(4);
            let (excess, slope) = (cos.acos() - final_beta, -cos_slope / (1.0 - cos * cos).sqrt());
            let values = [
                excess / envelope(TRANSITION),
                (slope + excess * (decay + 4.0 / TRANSITION)) / envelope(TRANSITION),
                (first.acos() - final_beta) / envelope(early),
            ];
            interpolate([TRANSITION, TRANSITION, early], values)
        };
        Self { handover: handover.frequency, alpha, beta, final_beta, decay }
    }

    #[inline(always)]
    fn beta<S: Simd>(&self, r: f64x8<S>) -> f64x8<S> {
        polynomial(r, &self.beta) * exp(r * -self.decay) / ((r * r) * (r * r)) + self.final_beta
    }

    /// Fills the `table` from the transition, at `x = start`, where `ε` is `epsilon` half turns. `ε` runs ahead
    /// of the other angles by `Mf = lead`.
    #[inline(never)]
    pub fn tabulate(
        &self,
        table: &mut MergerTable,
        [start, mut epsilon]: [f64; 2],
        lead: f64,
        instructions: InstructionSet,
    ) -> Result<(), Error> {
        const ROUGH: Error =
            Error::Undefined("the SpinTaylor angles cannot be continued through this merger");
        let (mut step, end) =
            (Step { start, length: 0.4 }, start + (HIGHEST / (TRANSITION * self.handover)).ln());
        // Single precision resolves no more than this of the largest `α`.
        let tolerance = TOLERANCE + 1e-7 * horner(1.0, self.alpha.map(f64::abs));
        dispatch!(instructions, simd => {
            while step.start < end {
                let r = exp(step.nodes(simd) - start) * TRANSITION;
                let (half_beta, ahead) = (cis(self.beta(r) * 0.5), r + lead / self.handover);
                let per_square = (ahead * ahead).recip();
                let alpha_slope = per_square.mul_add(2.0 * self.alpha[2], self.alpha[1]) * per_square * r / ahead * -2.0;
                let functions = [
                    Polynomial::through(polynomial((r * r).recip(), &self.alpha)),
                    Polynomial::integral(step, epsilon, cis(self.beta(ahead)).re * alpha_slope),
                    Polynomial::through(half_beta.re),
                    Polynomial::through(half_beta.im),
                ];
                let excess = functions.iter().map(Polynomial::tail).sum::<f64>() / tolerance;
                let length = step.next_length(excess);
                if excess <= 1.0 {
                    table.push(step, functions).map_err(|_| ROUGH)?;
                    (step.start, epsilon) = (step.end(), functions[1].at(1.0));
                } else if length < 1e-4 {
                    return Err(ROUGH);
                }
                step.length = length;
            }
            Ok(())
        })
    }
}
