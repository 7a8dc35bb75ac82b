//! From bilby's spin angles, which refer to the total angular momentum, to LALSuite's source frame.

use core::f64::consts::PI;

use num_complex::Complex64;
use num_traits::Float;

use crate::Binary;
use crate::math::vector3::Vector3;

/// A binary's spins and line of sight at the reference frequency.
///
/// The orbital angular momentum is along `z`, and the observer is at azimuth `π/2 − phase`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SourceFrame {
    /// `exp(iι)`, for the angle `ι` between the orbital angular momentum and the line of sight.
    pub inclination: Complex64,
    /// The dimensionless spins, the heavier black hole's first.
    pub spins: [Vector3; 2],
}

impl SourceFrame {
    /// The angles whose phasors [`at_zero_phase`](Self::at_zero_phase) takes.
    #[inline(always)]
    pub fn angles(binary: &Binary) -> [f64; 5] {
        [binary.tilt_1, binary.tilt_2, binary.phi_12, binary.phi_jl, binary.theta_jn]
    }

    /// The frame for `phase = 0`, given the orbital `velocity` `(πMf)^⅓` at the reference frequency.
    #[inline(always)]
    pub fn at_zero_phase(binary: &Binary, velocity: f64, phasors: [Complex64; 5]) -> Self {
        let [tilt_1, tilt_2, phi_12, phi_jl, theta_jn] = phasors;
        let aligned = [binary.a_1 * tilt_1.re, binary.a_2 * tilt_2.re];
        // bilby takes theta_jn as the inclination here, even if the spins turn J against L.
        let is_aligned = |size: f64, tilt: f64| size == 0.0 || tilt == 0.0 || tilt == PI;
        if is_aligned(binary.a_1, binary.tilt_1) && is_aligned(binary.a_2, binary.tilt_2) {
            return Self { inclination: theta_jn, spins: aligned.map(|z| Vector3::new(0.0, 0.0, z)) };
        }

        // Momenta are in units of m₁², and azimuths count from the first spin. L is taken to 1PN order.
        let q = binary.mass_ratio;
        let transverse = [Complex64::from(binary.a_1 * tilt_1.im), phi_12 * (binary.a_2 * tilt_2.im)];
        let orbital = q * (velocity.recip() + velocity * (1.5 + binary.symmetric_mass_ratio() / 6.0));
        let (j_transverse, j_azimuth) = polar(transverse[0] + transverse[1] * (q * q));
        let (_, j_tilt) = polar(Complex64::new(orbital + aligned[0] + q * q * aligned[1], j_transverse));

        // The line of sight, with azimuths counted from J. In the x-z plane, z + ix turns like a phasor.
        let meridian = Complex64::new(theta_jn.re, -theta_jn.im * phi_jl.im) * j_tilt;
        let (sin_inclination, azimuth) = polar(Complex64::new(meridian.im, -theta_jn.im * phi_jl.re));
        let turn = Complex64::I * (azimuth * j_azimuth).conj();
        Self {
            inclination: Complex64::new(meridian.re, sin_inclination),
            spins: [0, 1].map(|body| with_in_plane(transverse[body] * turn, aligned[body])),
        }
    }
}

/// `x + iy`.
#[inline(always)]
pub(crate) fn in_plane(vector: Vector3) -> Complex64 {
    Complex64::new(vector.x, vector.y)
}

#[inline(always)]
fn with_in_plane(in_plane: Complex64, z: f64) -> Vector3 {
    Vector3::new(in_plane.re, in_plane.im, z)
}

/// The modulus and the unit phasor of `z`. The phasor of zero is 1.
#[inline(always)]
pub(crate) fn polar(z: Complex64) -> (f64, Complex64) {
    let square = z.norm_sqr();
    let modulus = square.sqrt();
    (modulus, if square >= f64::MIN_POSITIVE { z * modulus.recip() } else { Complex64::ONE })
}
