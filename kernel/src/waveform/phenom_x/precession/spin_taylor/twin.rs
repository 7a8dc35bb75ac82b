//! The spins' motion in a fixed frame by many small Runge–Kutta steps, and the tests against it.

use core::f64::consts::{PI, TAU};

use fearless_simd::{Fallback, f64x8};
use num_complex::Complex64;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::equations::{Equations, State, Torque};
use super::*;
use crate::math::simd::Complex64x8;
use crate::math::vector3::Vector3;

/// The direction of `L`, an axis in the orbital plane that does not turn about `L`, the two spins, and the time as
/// the `x` of a vector. The `z` axis is `J` at the reference frequency.
type Vectors = [Vector3; 5];

/// The derivatives by `ln f`.
fn slopes(
    equations: &Equations,
    masses: [f64; 2],
    v: f64,
    [orbit, axis, first, second, _]: Vectors,
) -> Vectors {
    let (eta, spins) = (masses[0] * masses[1], [first, second]);
    let splat = |value: f64| f64x8::splat(Fallback::new(), value);
    let across =
        spins.map(|spin| Complex64x8 { re: splat(spin.dot(axis)), im: splat(spin.dot(orbit.cross(axis))) });
    let state = State { across, along: spins.map(|spin| splat(spin.dot(orbit))), frame: across };
    let time = (96.0 / 5.0 * eta * v.powi(8) * equations.chirp(splat(v), splat(v.ln()), &state)[0]).recip();

    let torques = [0, 1].map(|body| {
        let Torque { orbit: plain, own, other, spin } = Torque::on(masses[body]);
        let [plain, own, other, spin] = [plain, own, other, spin].map(|terms| horner(v * v, terms));
        let rate = plain + v * (own * spins[body].dot(orbit) + (other - spin) * spins[1 - body].dot(orbit));
        (orbit * rate + spins[1 - body] * (v * spin)).cross(spins[body]) * v.powi(5)
    });
    let tilting = (torques[0] + torques[1]).cross(orbit) * (v / (eta * (1.0 + v * v * (1.5 + eta / 6.0))));
    let clock = Vector3::new(1.0, 0.0, 0.0);
    [tilting.cross(orbit), tilting.cross(axis), torques[0], torques[1], clock].map(|rate| rate * time)
}

/// `[α, cos β, ε]` and the time at `x`.
fn plain_solution(problem: &Problem, x: f64) -> ([f64; 3], f64) {
    const STEPS: usize = 3000;
    let spins = [0, 1].map(|body| problem.spins.spins[body] * problem.masses[body].powi(2));
    let equations = Equations::new(problem.masses, spins.map(|spin| spin.dot(spin)));
    let (orbit, total) = (Vector3::new(0.0, 0.0, 1.0), spins[0] + spins[1]);
    let z = Vector3::new(total.x, total.y, problem.axial_momentum).unit();
    let y = z.cross(orbit).unit();
    let mut now: Vectors = [orbit, y.cross(orbit), spins[0], spins[1], Vector3::default()]
        .map(|vector| Vector3::new(vector.dot(y.cross(z)), vector.dot(y), vector.dot(z)));

    let length = x / STEPS as f64;
    for step in 0..STEPS {
        let (start, mut slope) = (now, now);
        for (offset, weight) in [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)] {
            let v = (PI * problem.reference.value * (length * (step as f64 + offset)).exp()).cbrt();
            let trial = core::array::from_fn(|k| start[k] + slope[k] * (length * offset));
            slope = slopes(&equations, problem.masses, v, trial);
            now = core::array::from_fn(|k| now[k] + slope[k] * (length * weight / 6.0));
        }
    }
    let [orbit, axis, .., clock] = now;
    ([orbit.y.atan2(orbit.x), orbit.z, (-orbit.cross(axis).z).atan2(-axis.z)], clock.x)
}

/// The distance of an angle from a whole number of turns.
fn distance(angle: f64) -> f64 {
    Complex64::cis(angle).arg().abs()
}

fn spins() -> impl Strategy<Value = Vector3> {
    (0.01..0.99, 0.01..3.13, 0.0..TAU).prop_map(|(size, tilt, azimuth): (f64, f64, f64)| {
        Vector3::new(tilt.sin() * azimuth.cos(), tilt.sin() * azimuth.sin(), tilt.cos()) * size
    })
}

proptest! {
    #![proptest_config(Config { cases: 100, rng_seed: RngSeed::Fixed(2105), failure_persistence: None, ..Config::default() })]

    #[test]
    fn the_long_steps_equal_many_short_ones(q in 0.1..1.0, spins in [spins(), spins()], x in -1.5..1.0) {
        let (masses, reference) = ([1.0 / (1.0 + q), q / (1.0 + q)], Powers::of(0.006));
        let axial_momentum = 4.2 * masses[0] * masses[1] + (0..2).map(|k| spins[k].z * masses[k] * masses[k]).sum::<f64>();
        let frame = SourceFrame { inclination: Complex64::ONE, spins };
        let problem = Problem { masses, spins: &frame, axial_momentum, reference: &reference, range: [0.001, 0.2] };
        let ([alpha, cos_beta, epsilon], time) = plain_solution(&problem, x);
        for set in InstructionSet::available() {
            let mut solution = SpinTaylor::new();
            prop_assert!(solution.inspiral.integrate(&problem, set).unwrap().is_some());
            let lanes = f32x16::splat(Fallback::new(), x as f32);
            let [first, second, cos, sin] = solution.in_inspiral(lanes, lanes * 0.0).map(|lanes| f64::from(lanes[0]));
            for fast in [solution.inspiral.angles(x), [PI * first, cos * cos - sin * sin, PI * second]] {
                // Where `L` is near `J`, only the difference of `α` and `ε` is well defined.
                let (sin_beta, slip) = ((1.0 - cos_beta * cos_beta).sqrt(), fast[0] - alpha);
                let errors = [sin_beta * distance(slip), fast[1] - cos_beta, distance(fast[2] - epsilon - cos_beta.signum() * slip)];
                prop_assert!(errors.iter().all(|error| error.abs() < 5e-5), "{}: {errors:?}", set.name());
            }
            if x > 0.3 {
                prop_assert!((solution.inspiral.time_at(x).unwrap() - time).abs() < 0.01);
                prop_assert!((solution.inspiral.frequency_at(time).unwrap() - x).abs() < 1e-4);
            }
        }
    }
}
