//! Steps of the [`Equations`] in `x = ln(f/f_ref)`, by Gauss–Legendre collocation.
//!
//! The eight nodes of a step fill one vector, and Picard's iteration improves them all at once. The result is of
//! order 16 at the end of the step, and a polynomial of degree 8 within it. A step spans most of a precession cycle.

use core::f64::consts::TAU;
use core::ops::Range;

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use num_complex::Complex64;
use num_traits::Float;

use super::equations::{Equations, State};
use super::pieces::{Polynomial, Step};
use crate::InstructionSet;
use crate::math::elementary::exp;
use crate::math::simd::{Complex64x8, dispatch};

/// The most that the variables' highest Chebyshev terms may add up to, each relative to its size.
const TOLERANCE: f64 = 1e-5;
/// The iteration ends when the frame changes by less than this, relative to the size of each parameter.
const SETTLED: f64 = 1e-8;
/// About twice what a step within the tolerance needs.
const MOST_ITERATIONS: usize = 40;
/// The bounds on the length of a step. No binary that fits in the tables needs a shorter one.
const LENGTHS: Range<f64> = 1e-4..0.8;

/// The real numbers of a [`State`].
const VARIABLES: usize = 10;
/// Those that are measured against a common size: the spins across `L`, and each parameter of the frame.
const GROUPS: [Range<usize>; 3] = [0..4, 6..8, 8..10];

#[inline(always)]
fn state<S: Simd>([x1, y1, x2, y2, z1, z2, a_re, a_im, b_re, b_im]: [f64x8<S>; VARIABLES]) -> State<S> {
    State {
        across: [Complex64x8 { re: x1, im: y1 }, Complex64x8 { re: x2, im: y2 }],
        along: [z1, z2],
        frame: [Complex64x8 { re: a_re, im: a_im }, Complex64x8 { re: b_re, im: b_im }],
    }
}

#[inline(always)]
fn variables<S: Simd>(state: State<S>) -> [f64x8<S>; VARIABLES] {
    let State { across: [first, second], along: [z1, z2], frame: [a, b] } = state;
    [first.re, first.im, second.re, second.im, z1, z2, a.re, a.im, b.re, b.im]
}

/// The solution over one step.
pub(super) struct Leg {
    pub step: Step,
    /// The real and imaginary parts of [`State::frame`], and then the frame's turn about `L` in radians.
    pub frame: [Polynomial; 5],
    /// Counted from the reference frequency, in units of the total mass.
    pub time: Polynomial,
    /// [`Equations::chirp`].
    pub chirp: Polynomial,
    /// [`Equations::binding`].
    pub binding: Polynomial,
}

/// A binary on its way from the reference frequency.
#[derive(Clone, Copy)]
pub(super) struct Integrator<'a> {
    equations: &'a Equations,
    instructions: InstructionSet,
    /// `ln v` at the reference frequency.
    ln_reference: f64,
    /// The step to try next.
    step: Step,
    variables: [f64; VARIABLES],
    turn: f64,
    time: f64,
}

impl<'a> Integrator<'a> {
    /// Towards higher frequencies from the orbital velocity `v`, where `L` is at `α = γ = 0` and `β = opening`.
    pub fn new(
        equations: &'a Equations,
        v: f64,
        ([first, second], [z1, z2]): ([Complex64; 2], [f64; 2]),
        opening: f64,
        instructions: InstructionSet,
    ) -> Self {
        let (sin, cos) = (0.5 * opening).sin_cos();
        Self {
            equations,
            instructions,
            ln_reference: v.ln(),
            step: Step { start: 0.0, length: (3.0 / equations.precession_rate(v)).min(0.6) },
            variables: [first.re, first.im, second.re, second.im, z1, z2, cos, 0.0, sin, 0.0],
            turn: 0.0,
            time: 0.0,
        }
    }

    /// The same, heading the other way.
    pub fn reversed(self) -> Self {
        Self { step: Step { length: -self.step.length, ..self.step }, ..self }
    }

    /// Takes a step, unless even the shortest fails.
    #[inline(never)]
    pub fn advance(&mut self) -> Option<Leg> {
        dispatch!(self.instructions, simd => {
            let mut leg = None;
            while leg.is_none() && self.step.length.abs() >= LENGTHS.start {
                leg = self.attempt(simd);
            }
            leg
        })
    }

    /// Takes the step if it is within the tolerance, and chooses the next one to try.
    #[inline(always)]
    fn attempt<S: Simd>(&mut self, simd: S) -> Option<Leg> {
        let step = self.step;
        let ln_v = step.nodes(simd).mul_add(1.0 / 3.0, self.ln_reference);
        let (v, mut values) = (exp(ln_v), [ln_v; VARIABLES]);
        for (value, initial) in values.iter_mut().zip(self.variables) {
            *value = f64x8::splat(simd, initial);
        }
        let mut has_settled = false;
        for _ in 0..MOST_ITERATIONS {
            let (before, slopes) =
                (state(values), variables(self.equations.rates(v, ln_v, &state(values)).state));
            for k in 0..VARIABLES {
                values[k] = step.integrate(self.variables[k], slopes[k]);
            }
            has_settled = true;
            for (new, old) in state(values).frame.into_iter().zip(before.frame) {
                let size = (new.norm_sqr() + old.norm_sqr()).reduce_max();
                has_settled &=
                    (new - old).norm_sqr().simd_lt(SETTLED * SETTLED * size + f64::MIN_POSITIVE).all_true();
            }
            if has_settled {
                break;
            }
        }

        let (settled, mut solution) = (state(values), [Polynomial::default(); VARIABLES]);
        let rates = self.equations.rates(v, ln_v, &settled);
        for (k, slopes) in variables(rates.state).into_iter().enumerate() {
            solution[k] = Polynomial::integral(step, self.variables[k], slopes);
        }
        let excess = if has_settled { relative_tail(&solution) / TOLERANCE } else { f64::INFINITY };
        let length = step.next_length(excess).clamp(-LENGTHS.end, LENGTHS.end);
        if excess > 1.0 || excess.is_nan() {
            self.step.length = length;
            return None;
        }

        let (turn, time) = (
            Polynomial::integral(step, self.turn, rates.turn),
            Polynomial::integral(step, self.time, rates.time),
        );
        // Going back, the spins precess ever more for each e-fold of frequency.
        self.step = Step { start: step.end(), length: length / (1.0 - 0.5 * length.min(0.0)) };
        (self.turn, self.time) = (turn.at(1.0) % TAU, time.at(1.0));
        for (variable, solution) in self.variables.iter_mut().zip(&solution) {
            *variable = solution.at(1.0);
        }
        let [.., a_re, a_im, b_re, b_im] = solution;
        Some(Leg {
            step,
            frame: [a_re, a_im, b_re, b_im, turn],
            time,
            chirp: Polynomial::through(self.equations.chirp(v, ln_v, &settled)),
            binding: Polynomial::through(self.equations.binding(v, &settled)),
        })
    }
}

/// The sum of the [`GROUPS`]' tails over their sizes.
fn relative_tail(solution: &[Polynomial; VARIABLES]) -> f64 {
    let of_group = |group: Range<usize>| {
        let size = |variable: &Polynomial| variable.0[0].abs() + variable.0[1].abs() + f64::MIN_POSITIVE;
        let group = &solution[group];
        group.iter().map(Polynomial::tail).sum::<f64>() / group.iter().map(size).sum::<f64>()
    };
    GROUPS.map(of_group).iter().sum()
}
