//! From spins in the orbit's frame, as LALSuite and PyCBC have them, to bilby's angles; and exchanging the two bodies.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use lensfold_kernel::Binary;

use crate::data::units::SOLAR_MASS_SECONDS;

type Vector = [f64; 3];

fn direction(polar: f64, azimuth: f64) -> Vector {
    [polar.sin() * azimuth.cos(), polar.sin() * azimuth.sin(), polar.cos()]
}

fn dot(a: Vector, b: Vector) -> f64 {
    (0..3).map(|k| a[k] * b[k]).sum()
}

fn cross(a: Vector, b: Vector) -> Vector {
    [(1, 2), (2, 0), (0, 1)].map(|(i, j)| a[i] * b[j] - a[j] * b[i])
}

/// `[theta_jn, phi_jl]` of a binary whose masses, spins' sizes, tilts and phase are set. Its mass ratio may be above 1.
///
/// In the orbit's frame the orbital angular momentum L is along z, and the spins have these `azimuths`. The line of
/// sight has the polar angle `inclination` and the azimuth π/2 − phase.
pub(super) fn angles_of_total_momentum(
    binary: &Binary,
    inclination: f64,
    azimuths: [f64; 2],
    reference_frequency: f64,
) -> [f64; 2] {
    // Momenta are in units of m₁². L is taken to first post-Newtonian order, as in LALSuite.
    let q = binary.mass_ratio;
    let velocity = (PI * SOLAR_MASS_SECONDS * binary.total_mass() * reference_frequency).cbrt();
    let orbital = q * (velocity.recip() + velocity * (1.5 + binary.symmetric_mass_ratio() / 6.0));
    let [first, second] = [direction(binary.tilt_1, azimuths[0]), direction(binary.tilt_2, azimuths[1])];
    let total =
        [0, 1, 2].map(|k| binary.a_1 * first[k] + q * q * binary.a_2 * second[k] + [0.0, 0.0, orbital][k]);
    let axis = total.map(|part| part / dot(total, total).sqrt());
    // Seen along J, the line of sight has the azimuth π/2, and L has phi_jl.
    let sight = direction(inclination, FRAC_PI_2 - binary.phase);
    let x = cross(sight, axis);
    let y = cross(axis, x);
    [dot(x, x).sqrt().atan2(dot(sight, axis)), y[2].atan2(x[2]).rem_euclid(TAU)]
}

/// Names the two bodies the other way round, which turns the orbit's frame by half a turn.
pub(super) fn exchange_bodies(binary: &mut Binary) {
    binary.mass_ratio = binary.mass_ratio.recip();
    std::mem::swap(&mut binary.a_1, &mut binary.a_2);
    std::mem::swap(&mut binary.tilt_1, &mut binary.tilt_2);
    binary.phi_12 = (-binary.phi_12).rem_euclid(TAU);
    binary.phase = (binary.phase + PI).rem_euclid(TAU);
}
