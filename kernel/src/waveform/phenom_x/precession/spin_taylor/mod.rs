//! The SpinTaylor angles (Colleoni et al., arXiv:2412.16721), in the variant that LALSuite numbers 320: the
//! spins' equations of motion through the inspiral, and a closed form through the merger.

mod equations;
mod handover;
mod inspiral;
mod integrator;
mod merger;
mod pieces;
#[cfg(test)]
mod twin;

use core::f64::consts::FRAC_1_PI;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::Complex64;
use num_traits::Float;

use self::handover::{Handover, Sampling, TRANSITION};
use self::inspiral::{Inspiral, Problem};
use self::merger::{HIGHEST, Merger, MergerTable};
use super::Angles;
use crate::math::elementary::{atan2_f32, ln_f32};
use crate::math::simd::{dispatch, store};
use crate::waveform::grid::FrequencyBlock;
use crate::waveform::phenom_d::AlignedBinary;
use crate::waveform::phenom_d::series::{CUBE_ROOT_OF_PI, Powers, horner, lanes, narrowed};
use crate::waveform::phenom_x::fits::remnant::{RINGDOWN_21, RINGDOWN_22};
use crate::waveform::phenom_x::remnant::{Coalescence, Ringdown};
use crate::waveform::spins::SourceFrame;
use crate::{Error, InstructionSet};

/// LALSuite ends the inspiral one frequency bin below its last sample. This is the bin, in Hz, of 4 s of data.
/// Longer data hold lighter binaries, for which a bin is a smaller part of that frequency.
const BIN: f64 = 0.25;

/// The frequencies that the angles must serve.
#[derive(Clone, Copy, Debug)]
pub(in super::super) struct Band {
    /// The total mass in seconds.
    pub mass: f64,
    /// The lowest `Mf` of the (2,2) mode at which any mode needs them.
    pub lowest: f64,
}

/// The angles of one binary, by `x = ln(f/f_ref)`. They take about 70 kB.
pub(in super::super) struct SpinTaylor {
    inspiral: Inspiral,
    merger: MergerTable,
    /// `ln Mf` at the reference frequency.
    ln_reference: f64,
    /// The `x` at which the merger's angles begin.
    transition: f32,
    /// The `Mf` by which `ε` runs ahead of `α` and `β`.
    lead: f64,
}

impl SpinTaylor {
    /// Room for [`solve`](Self::solve) to fill, once.
    #[inline(always)]
    pub const fn new() -> Self {
        Self {
            inspiral: Inspiral::new(),
            merger: MergerTable::new(),
            ln_reference: 0.0,
            transition: 0.0,
            lead: 0.0,
        }
    }

    /// Finds the angles from the spins of `frame` at `Mf = reference`, where `J/M²` has `axial_momentum` along `L`.
    /// The `source` has its precessing remnant, and `aligned` is the ringdown that it had before.
    ///
    /// Returns `false` if the equations have already broken down at the reference frequency.
    #[inline(never)]
    pub fn solve(
        &mut self,
        (source, aligned): (&Coalescence, Ringdown),
        (frame, axial_momentum): (&SourceFrame, f64),
        reference: &Powers,
        band: Band,
        instructions: InstructionSet,
    ) -> Result<bool, Error> {
        let highest = aligned.frequency + 8.0 * aligned.damping;
        let (masses, range) = (source.binary.masses, [band.lowest, highest]);
        let problem = Problem { masses, spins: frame, axial_momentum, reference, range };
        let Some(end) = self.inspiral.integrate(&problem, instructions)? else { return Ok(false) };

        let ringdown = source.ringdown(&RINGDOWN_22);
        let sampling = Sampling {
            reference: reference.value,
            interval: 0.5 / highest,
            end,
            margin: BIN * band.mass,
            ceiling: ringdown.frequency - ringdown.damping,
            substitute: 1.02 * source.least_energy,
        };
        let Some(handover) = Handover::new(&self.inspiral, &sampling) else { return Ok(false) };

        let transition = TRANSITION * handover.frequency;
        // The bound keeps `ε` within the inspiral, and binds only above about 800 solar masses.
        self.lead =
            (lead(&source.binary, reference, band.mass) * band.mass).min(handover.frequency - transition);
        let [start, ahead] = [transition, transition + self.lead].map(|f| f.ln() - reference.ln);
        (self.ln_reference, self.transition) = (reference.ln, start as f32);
        // The merger's `α` starts from the spline, and `ε` has to follow it there.
        let ([alpha, cos_beta, _], [.., epsilon]) =
            (self.inspiral.angles(start), self.inspiral.angles(ahead));
        let epsilon = epsilon + cos_beta * Complex64::cis(handover.alpha.at(TRANSITION)[0] - alpha).arg();
        let merger = Merger::new(&handover, source.ringdown(&RINGDOWN_21).damping - ringdown.damping);
        merger.tabulate(&mut self.merger, [start, epsilon * FRAC_1_PI], self.lead, instructions)?;
        Ok(true)
    }

    #[inline(never)]
    pub fn angles(
        &self,
        instructions: InstructionSet,
        frequencies: &[FrequencyBlock],
        scale: &Powers,
        out: &mut [Angles],
    ) {
        let (offset, lead) = (scale.ln - self.ln_reference, (self.lead / scale.value) as f32);
        let highest = (HIGHEST.ln() - self.ln_reference) as f32;
        dispatch!(instructions, simd => {
            for (block, out) in frequencies.iter().zip(out) {
                let x = (lanes(simd, &block.ln, 0) + offset).narrow(lanes(simd, &block.ln, 8) + offset);
                let (is_early, mut angles) = (x.simd_lt(self.transition), [x; 4]);
                if !is_early.all_true() {
                    let [alpha, epsilon, cos, sin] = self.merger.at_each(x.max(self.transition).min(highest));
                    // LALSuite folds a `β` that leaves 0 to `π` back into that range.
                    angles = [alpha, epsilon, cos.abs(), sin.abs()];
                }
                if is_early.any_true() {
                    let lead = ln_f32(narrowed(simd, &block.value).recip().mul_add(lead, 1.0));
                    for (angle, early) in angles.iter_mut().zip(self.in_inspiral(x.min(self.transition), lead)) {
                        *angle = is_early.select(early, *angle);
                    }
                }
                store(angles[0], &mut out.alpha, 0);
                store(angles[1], &mut out.epsilon, 0);
                store(angles[2], &mut out.cos_half_beta, 0);
                store(angles[3], &mut out.sin_half_beta, 0);
            }
        });
    }

    /// The fields of [`Angles`] at `x`, but with `ε` from `x + lead`.
    #[inline(always)]
    fn in_inspiral<S: Simd>(&self, x: f32x16<S>, lead: f32x16<S>) -> [f32x16<S>; 4] {
        const HALF_TURNS: f32 = core::f32::consts::FRAC_1_PI;
        let (([a, b], _), (ahead, turn)) =
            (self.inspiral.frame_at_each(x), self.inspiral.frame_at_each(x + lead));
        let (alpha, minus_gamma) = (b * a.conj(), ahead[0] * ahead[1]);
        [
            atan2_f32(alpha.im, alpha.re) * HALF_TURNS,
            (turn + atan2_f32(minus_gamma.im, minus_gamma.re)) * HALF_TURNS,
            a.norm_sqr().sqrt(),
            b.norm_sqr().sqrt(),
        ]
    }
}

/// The frequency in Hz by which `ε` runs ahead, for a total `mass` in seconds.
///
/// LALSuite sums `ε` on a grid, and gives each point the sum up to the next. The grid's spacing is 0.1 Hz, or less if
/// its bound on the signal's duration from the reference frequency, rounded up to a power of two, resolves less.
fn lead(binary: &AlignedBinary, reference: &Powers, mass: f64) -> f64 {
    let (eta, v) = (binary.eta, CUBE_ROOT_OF_PI * reference.cube_root);
    let second = 743.0 / 252.0 + 11.0 / 3.0 * eta;
    let third = 226.0 / 15.0 * binary.spins[0].abs().max(binary.spins[1].abs());
    let fourth = horner(eta, [3_058_673.0 / 508_032.0, 5429.0 / 504.0, 617.0 / 72.0]);
    let duration = 5.0 / 256.0 * mass / (eta * v.powi(8)) * horner(v, [1.0, 0.0, second, third, fourth]);
    (-duration.log2().ceil()).exp2().min(0.1)
}
