//! The orbital plane's motion from the lowest frequency to where the post-Newtonian equations break down.
//!
//! The steps march out both ways from the reference frequency. So the lowest frequency decides how many there
//! are, but not where they lie.

use core::f64::consts::PI;

use fearless_simd::{Simd, f32x16};
use num_complex::Complex64;
use num_traits::Float;

use super::equations::Equations;
use super::integrator::{Integrator, Leg};
use super::pieces::{Polynomial, Step, TOO_MANY_CYCLES, Table};
use crate::math::simd::Complex32x16;
use crate::waveform::phenom_d::series::{CUBE_ROOT_OF_PI, Powers};
use crate::waveform::spins::{SourceFrame, in_plane, polar};
use crate::{Error, InstructionSet};

/// The `Mf` at which the late inspiral begins. No binary's equations break down so early.
const LATE: f64 = 0.008;
/// How many steps LALSuite's integrator takes for each e-fold of frequency near its end: 130 to 180 over the default
/// prior. The value only tips the count of samples in the few sources whose last one all but meets the end.
const STEPS_PER_E_FOLD: f64 = 150.0;

/// The solution, by `x = ln(f/f_ref)`. Times are in units of the total mass, from the reference frequency.
pub(super) struct Inspiral {
    /// The functions of [`Leg::frame`]. There is room for about 200 precession cycles.
    frame: Table<5, 256>,
    /// The time over the late inspiral.
    clock: heapless::Vec<(Step, Polynomial), 96>,
}

/// What the integration starts from, and how far it has to go.
pub(super) struct Problem<'a> {
    pub masses: [f64; 2],
    pub spins: &'a SourceFrame,
    /// The component of `J/M²` along `L` at the reference frequency.
    pub axial_momentum: f64,
    /// `Mf` at the reference frequency.
    pub reference: &'a Powers,
    /// The lowest and the highest `Mf`.
    pub range: [f64; 2],
}

impl Inspiral {
    #[inline(always)]
    pub const fn new() -> Self {
        Self { frame: Table::new(), clock: heapless::Vec::new() }
    }

    /// Returns the time at which LALSuite's integration ends, or `None` if it cannot reach back to the inspiral.
    pub fn integrate(
        &mut self,
        problem: &Problem,
        instructions: InstructionSet,
    ) -> Result<Option<f64>, Error> {
        let Problem { masses, reference, .. } = *problem;
        if PI * reference.value >= 1.0 {
            return Ok(None);
        }
        let spins = [0, 1].map(|body| problem.spins.spins[body] * (masses[body] * masses[body]));
        let equations = Equations::new(masses, spins.map(|spin| spin.dot(spin)));
        let (transverse, azimuth) = polar(in_plane(spins[0] + spins[1]));
        let initial = (spins.map(|spin| -in_plane(spin) * azimuth.conj()), spins.map(|spin| spin.z));
        let (v, opening) = (CUBE_ROOT_OF_PI * reference.cube_root, transverse.atan2(problem.axial_momentum));
        let mut forward = Integrator::new(&equations, v, initial, opening, instructions);
        let [lowest, late, highest] =
            [problem.range[0], LATE, problem.range[1]].map(|f| f.ln() - reference.ln);

        let (mut backward, mut reached) = (forward.reversed(), 0.0);
        loop {
            let (leg, is_late) = (backward.advance(), reached > late);
            if is_late && leg.as_ref().is_none_or(|leg| Stop::in_leg(leg, f64::INFINITY).is_some()) {
                return Ok(None);
            }
            reached = self.keep(&leg.ok_or(TOO_MANY_CYCLES)?, is_late)?;
            if reached < lowest.min(late) {
                break;
            }
        }
        self.frame.reverse();
        self.clock.reverse();

        let mut end = (highest <= 0.0).then_some(0.0);
        loop {
            let leg = forward.advance().ok_or(TOO_MANY_CYCLES)?;
            let reached = self.keep(&leg, leg.step.end() > late)?;
            end = end.or_else(|| Some(Stop::in_leg(&leg, highest)?.time(&leg)));
            if end.is_some_and(|end| end <= leg.time.at(1.0) || reached >= highest) {
                return Ok(end.map(|end| end.min(leg.time.at(1.0))));
            }
        }
    }

    /// Returns the `x` at the end of the `leg`.
    fn keep(&mut self, leg: &Leg, is_late: bool) -> Result<f64, Error> {
        self.frame.push(leg.step, leg.frame)?;
        if is_late {
            self.clock.push((leg.step, leg.time)).map_err(|_| TOO_MANY_CYCLES)?;
        }
        Ok(leg.step.end())
    }

    /// The time at an `x` of the late inspiral.
    pub fn time_at(&self, x: f64) -> Option<f64> {
        let (step, time) = self.clock.iter().find(|(step, _)| x <= step.start.max(step.end()))?;
        Some(time.at(step.place(x)))
    }

    /// The `x` at a `time`, if that is in the late inspiral.
    pub fn frequency_at(&self, time: f64) -> Option<f64> {
        self.clock.iter().rev().find_map(|(step, clock)| {
            let earliest = -step.length.signum();
            (clock.at(earliest) <= time).then(|| step.point(clock.solve(time, [earliest, -earliest])))
        })
    }

    /// The frame's Cayley-Klein parameters, and its turn about `L`.
    #[inline(always)]
    pub fn frame_at_each<S: Simd>(&self, x: f32x16<S>) -> ([Complex32x16<S>; 2], f32x16<S>) {
        let [a_re, a_im, b_re, b_im, turn] = self.frame.at_each(x);
        ([Complex32x16 { re: a_re, im: a_im }, Complex32x16 { re: b_re, im: b_im }], turn)
    }

    /// `[α, cos β, ε]`, with the angles in radians and up to whole turns.
    pub fn angles(&self, x: f64) -> [f64; 3] {
        let [a_re, a_im, b_re, b_im, turn] = self.frame.at(x);
        let (a, b) = (Complex64::new(a_re, a_im), Complex64::new(b_re, b_im));
        let cos_beta = (a.norm_sqr() - b.norm_sqr()) / (a.norm_sqr() + b.norm_sqr());
        [(b * a.conj()).arg(), cos_beta, turn + (a * b).arg()]
    }
}

/// A reason for LALSuite to end its integration.
#[derive(Clone, Copy)]
struct Stop {
    /// Where in a leg it arises.
    place: f64,
    /// How many Runge–Kutta steps later, on average, LALSuite notices it.
    lag: f64,
}

impl Stop {
    /// The first in a `leg`: the energy stops falling, `df/dt` stops rising, or `x` reaches `highest`.
    fn in_leg(leg: &Leg, highest: f64) -> Option<Self> {
        let slope = leg.chirp.derivative();
        let rise = core::array::from_fn(|k| 11.0 / 3.0 * leg.chirp.0[k] + 2.0 / leg.step.length * slope.0[k]);
        let limit = (leg.step.end() >= highest).then(|| leg.step.place(highest));
        // That `df/dt` has peaked shows only from comparing two steps.
        [
            (leg.binding.first_zero(), 0.5),
            (Polynomial(rise).first_zero(), 1.0),
            (leg.chirp.first_zero(), 0.5),
            (limit, 0.5),
        ]
        .into_iter()
        .filter_map(|(place, lag)| Some(Self { place: place?, lag }))
        .min_by(|a, b| a.place.total_cmp(&b.place))
    }

    /// The time at which LALSuite notices it.
    fn time(self, leg: &Leg) -> f64 {
        let e_fold = 2.0 / leg.step.length * leg.time.derivative().at(self.place);
        leg.time.at(self.place) + self.lag * e_fold / STEPS_PER_E_FOLD
    }
}
