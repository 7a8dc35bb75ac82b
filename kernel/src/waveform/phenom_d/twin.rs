//! The vector loop against the same signal, one frequency at a time in double precision.

use core::f64::consts::{PI, TAU};
use std::vec;
use std::vec::Vec;

use num_complex::Complex64;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::carrier::{CUTOFF, Scales};
use super::series::Powers;
use super::{Amplitude, ImrPhenomD, Phase, Signal};
use crate::waveform::{FrequencyGrid, Polarizations, WaveformModel};
use crate::{Arena, Binary, InstructionSet};

pub(crate) const REFERENCE_FREQUENCY: f64 = 30.0;

pub(crate) fn seeded() -> Config {
    Config { cases: 1000, rng_seed: RngSeed::Fixed(1508), failure_persistence: None, ..Config::default() }
}

prop_compose! {
    pub(crate) fn binaries()(
        ln_mass in 0.0..5.3f64,
        mass_ratio in 0.05..1.0,
        [a_1, a_2] in [0.0..0.99, 0.0..0.99],
        [tilt_1, tilt_2, theta_jn] in [0.0..PI, 0.0..PI, 0.0..PI],
        [phi_12, phi_jl, phase] in [0.0..TAU, 0.0..TAU, 0.0..TAU],
    ) -> Binary {
        let (chirp_mass, luminosity_distance) = (ln_mass.exp(), 1000.0);
        Binary { chirp_mass, mass_ratio, a_1, a_2, tilt_1, tilt_2, phi_12, phi_jl, theta_jn, phase, luminosity_distance }
    }
}

/// The carrier at `f` Hz.
pub(crate) fn plain_carrier(amplitude: &Amplitude, phase: &Phase, scales: &Scales, f: f64) -> Complex64 {
    let scaled = Powers::of(f * scales.mass.value);
    let size = if scaled.value <= CUTOFF { f.powf(-7.0 / 6.0) * amplitude.value(scaled.value) } else { 0.0 };
    Complex64::from_polar(size, -phase.value(&scaled))
}

/// The largest difference between `model` and its `twin` on any instruction set, as the norm of the
/// difference over that of the signal. Frequencies are weighted against the Newtonian fall of the amplitude.
pub(crate) fn largest_error(
    model: &dyn WaveformModel,
    binary: &Binary,
    twin: impl Fn(&Scales, &[f64]) -> Vec<[Complex64; 2]>,
) -> f64 {
    let unit = (binary.total_mass() * crate::units::SOLAR_MASS_SECONDS).recip();
    let frequencies: Vec<_> = (0..330).map(|k| unit * 1e-4 * 1.024f64.powi(k)).collect();
    let errors = InstructionSet::available().map(|set| {
        let mut memory = vec![0; FrequencyGrid::size(330) + Polarizations::size(330)];
        let mut arena = Arena::new(&mut memory);
        let grid = FrequencyGrid::new(frequencies.iter().copied(), set, &mut arena).unwrap();
        let mut out = Polarizations::new(330, &mut arena).unwrap();
        model.polarizations(binary, &grid, &mut out).unwrap();
        let scales = Scales::new(binary, &Powers::of(REFERENCE_FREQUENCY), &grid).unwrap();
        let (mut error, mut norm) = (0.0, 0.0);
        for ((found, plain), f) in out.iter().zip(twin(&scales, &frequencies)).zip(&frequencies) {
            error += f * f * ((found[0] - plain[0]).norm_sqr() + (found[1] - plain[1]).norm_sqr());
            norm += f * f * (plain[0].norm_sqr() + plain[1].norm_sqr());
        }
        (error / norm).sqrt()
    });
    errors.max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_loop_equals_its_plain_twin(binary in binaries()) {
        let error = largest_error(&ImrPhenomD::new(REFERENCE_FREQUENCY).unwrap(), &binary, |scales, frequencies| {
            let Signal { amplitude, phase, projections, .. } = Signal::new(&binary, scales).unwrap();
            let strain = |&f| projections.map(|factor| factor * plain_carrier(&amplitude, &phase, scales, f));
            frequencies.iter().map(strain).collect()
        });
        prop_assert!(error < 1e-6, "{error:e}");
    }
}
