//! The fast paths against the textbook sums, in double precision.

use core::f64::consts::PI;

use num_complex::Complex64;
use proptest::prelude::*;

use super::{ImrPhenomPv2, Signal, ringdown_delay};
use crate::InstructionSet;
use crate::math::simd::dispatch;
use crate::waveform::phenom_d::carrier::Scales;
use crate::waveform::phenom_d::series::Powers;
use crate::waveform::phenom_d::twin::{REFERENCE_FREQUENCY, binaries, largest_error, plain_carrier, seeded};
use crate::waveform::phenom_d::{AlignedBinary, Phase, Ringdown, aligned_final_spin};

/// Wigner's `d²ₘ₂(angle)` for `m` from -2 to 2. The harmonic `₋₂Y₂ₘ` is a constant times the same function.
fn wigner(angle: f64) -> [f64; 5] {
    let (s, c) = (angle / 2.0).sin_cos();
    [s.powi(4), 2.0 * c * s.powi(3), 6f64.sqrt() * (s * c).powi(2), 2.0 * c.powi(3) * s, c.powi(4)]
}

fn plain_strain(signal: &Signal, scales: &Scales, f: f64) -> [Complex64; 2] {
    let scaled = Powers::of(f * scales.mass.value);
    let alpha = signal.alpha.value(&scaled);
    let beta = (signal.cone.across / signal.cone.axial_momentum(&scaled)).atan().abs();
    let [right, left] = [0.0, PI].map(|flip| {
        let (rotation, harmonics) = (wigner(beta), wigner(signal.viewing_angle.arg() + flip));
        let terms = (0..5).map(|k| Complex64::cis((k as f64 - 2.0) * alpha) * rotation[k] * harmonics[k]);
        4.0 * terms.sum::<Complex64>() * plain_carrier(&signal.amplitude, &signal.phase, scales, f)
    });
    let (right, left) = (right * signal.factors[0], left * signal.factors[1]);
    [right + left, (right - left) / Complex64::I]
}

/// The slope, halfway along, of the natural cubic spline through `values` at unit spacing.
fn central_slope(values: [f64; 10]) -> f64 {
    let mut curvatures = [0.0; 10];
    for _ in 0..60 {
        for k in 1..9 {
            let bend = values[k - 1] - 2.0 * values[k] + values[k + 1];
            curvatures[k] = (6.0 * bend - curvatures[k - 1] - curvatures[k + 1]) / 4.0;
        }
    }
    values[5] - values[4] - (curvatures[5] - curvatures[4]) / 24.0
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_loop_equals_the_sum_over_modes(binary in binaries()) {
        let error = largest_error(&ImrPhenomPv2::new(REFERENCE_FREQUENCY).unwrap(), &binary, |scales, frequencies| {
            let signal = Signal::new(&binary, scales, InstructionSet::SCALAR).unwrap();
            frequencies.iter().map(|&f| plain_strain(&signal, scales, f)).collect()
        });
        prop_assert!(error < 1e-6, "{error:e}");
    }

    #[test]
    fn the_delay_is_the_slope_of_the_spline(binary in binaries()) {
        let aligned = AlignedBinary::new(&binary, binary.aligned_spins());
        let ringdown = Ringdown::new(&aligned, aligned_final_spin(&aligned));
        let (phase, step) = (Phase::new(&aligned, ringdown), 0.4 * ringdown.frequency / 9.0);
        let knots = core::array::from_fn(|k| phase.value(&Powers::of(0.8 * ringdown.frequency + k as f64 * step)));
        for set in InstructionSet::available() {
            let delay = dispatch!(set, simd => ringdown_delay(simd, &phase, ringdown));
            prop_assert!((delay - central_slope(knots) / step).abs() < 1e-8);
        }
    }
}
