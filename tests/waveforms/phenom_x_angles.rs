//! The single-spin and SpinTaylor precession angles.

use std::f64::consts::PI;

use lensfold_kernel::{Binary, Complex64, Error, InstructionSet};
use lensfold_tests::{fixture, seeded};
use proptest::prelude::*;

use crate::common::{evaluate, model, parse_row};
use crate::phenom_d_p::{best, binaries, difference, frequencies, size, typical};

const VERSIONS: [&str; 2] = ["102", "320"];

/// The prior from a chirp mass of 4, which the SpinTaylor angles follow from 10 Hz at every mass ratio.
fn black_holes() -> impl Strategy<Value = Binary> {
    binaries().prop_map(|binary| Binary { chirp_mass: 4.0 * binary.chirp_mass.powf(0.74), ..binary })
}

#[test]
fn both_match_lalsuite() {
    let table = std::fs::read_to_string(fixture("waveforms/phenom_x_angles.csv")).unwrap();
    assert_eq!(table.lines().count(), 33);
    for row in table.lines().skip(1) {
        let (label, (model, binary, cells)) = (row.split_once(',').unwrap().0, parse_row(row));
        let frequencies: Vec<_> = cells.chunks(5).map(|cells| cells[0]).collect();
        let strain = |cells: &[f64]| [Complex64::new(cells[1], cells[2]), Complex64::new(cells[3], cells[4])];
        let expected: Vec<_> = cells.chunks(5).map(strain).collect();
        // LALSuite's IMRPhenomXP sums the merger's `ε` over the caller's bins, and is ahead by one of them.
        let tolerance = if label == "IMRPhenomXP 320" { 5e-3 } else { 1e-3 };
        for set in InstructionSet::available() {
            let found = evaluate(&*model, &binary, &frequencies, set).unwrap();
            let error = difference(&found, &expected, &frequencies);
            assert!(error < tolerance, "{label} on {}: {error:e} for {binary:?}", set.name());
        }
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn every_instruction_set_equals_scalar(binary in black_holes(), reference in 10.0..100.0) {
        let frequencies = frequencies();
        for version in VERSIONS {
            let model = model(&format!("IMRPhenomXPHM {version}"), reference);
            let scalar = evaluate(&*model, &binary, &frequencies, InstructionSet::SCALAR).unwrap();
            for set in InstructionSet::available() {
                let error = difference(&evaluate(&*model, &binary, &frequencies, set).unwrap(), &scalar, &frequencies);
                prop_assert!(error < 5e-4, "{version} on {}: {error:e}", set.name());
            }
        }
    }

    #[test]
    fn the_phase_turns_each_harmonic_by_its_own_multiple(binary in black_holes(), shift in -7.0..7.0) {
        let (frequencies, turned) = (frequencies(), Binary { phase: binary.phase + shift, ..binary });
        for version in VERSIONS {
            let mut expected = vec![[Complex64::ZERO; 2]; frequencies.len()];
            for (m, modes) in [(1.0, "21"), (2.0, "22 32"), (3.0, "33"), (4.0, "44")] {
                let term = best(&*model(&format!("IMRPhenomXPHM {modes} {version}"), 50.0), &binary, &frequencies);
                for (sum, term) in expected.iter_mut().flatten().zip(term.concat()) {
                    *sum += term * Complex64::cis(m * shift);
                }
            }
            let found = best(&*model(&format!("IMRPhenomXPHM {version}"), 50.0), &turned, &frequencies);
            prop_assert!(difference(&found, &expected, &frequencies) < 1e-6, "{version}");
        }
    }

    #[test]
    fn a_value_does_not_depend_on_the_other_frequencies(
        binary in black_holes(),
        chosen in prop::collection::vec(0..1300usize, 1..40),
    ) {
        let all: Vec<_> = (0..1300).map(|k| 10.0 + 0.25 * f64::from(k)).collect();
        let few: Vec<_> = chosen.iter().map(|&index| all[index]).collect();
        for version in VERSIONS {
            let model = model(&format!("IMRPhenomXPHM {version}"), 50.0);
            let whole = best(&*model, &binary, &all);
            let expected: Vec<_> = chosen.iter().map(|&index| whole[index]).collect();
            prop_assert!(difference(&best(&*model, &binary, &few), &expected, &few) < 1e-6, "{version}");
        }
    }
}

proptest! {
    #![proptest_config(seeded(5000))]

    #[test]
    fn the_prior_gives_no_error(binary in black_holes(), reference in prop_oneof![Just(20.0), Just(50.0)]) {
        for version in VERSIONS {
            let strain = best(&*model(&format!("IMRPhenomXPHM {version}"), reference), &binary, &[10.0, 60.0, 300.0]);
            prop_assert!(strain.concat().iter().all(|h| h.is_finite()) && size(strain[0]) > 0.0);
        }
    }

    #[test]
    fn extreme_input_gives_an_error_or_finite_values(
        binary in binaries(),
        exponents in [-7.0..10.0, -3.5..0.0, -14.0..12.0, -10.0..0.0, -4.0..0.0],
        spins in 0..3,
    ) {
        let [chirp_mass, mass_ratio, frequency, tiny, reference] = exponents.map(|x| 10f64.powf(x));
        let [a_1, a_2] = [[1.0; 2], [tiny; 2], [binary.a_1, binary.a_2]][spins as usize];
        let binary = Binary { chirp_mass, mass_ratio, a_1, a_2, ..binary };
        let hertz = |f: f64| f / (binary.total_mass() * 4.9255e-6);
        let frequencies = [f64::MAX, frequency, hertz(0.016), hertz(0.08), hertz(0.29)];
        for version in VERSIONS {
            let model = model(&format!("IMRPhenomXPHM 22 21 44 {version}"), hertz(reference));
            if let Ok(strain) = evaluate(&*model, &binary, &frequencies, InstructionSet::detect()) {
                prop_assert!(strain.concat().iter().all(|h| h.is_finite()), "{version}: {strain:?}");
            }
        }
    }
}

#[test]
fn spin_taylor_follows_neutron_stars_from_10_hz_and_refuses_far_more_cycles() {
    let (model, binary) = (model("IMRPhenomXPHM 320", 20.0), Binary { chirp_mass: 1.2, ..typical() });
    let from = |lowest: f64| evaluate(&*model, &binary, &[lowest, 100.0], InstructionSet::detect());
    assert!(size(from(10.0).unwrap()[0]) > 0.0);
    assert!(matches!(from(1.0), Err(Error::Undefined(text)) if text.contains("raise the lowest frequency")));
}

#[test]
fn the_choice_matters_only_if_the_spins_precess() {
    let strain = |label: &str, binary: &Binary| best(&*model(label, 50.0), binary, &frequencies());
    let aligned = Binary { tilt_1: 0.0, tilt_2: PI, ..typical() };
    assert_eq!(strain("IMRPhenomXPHM 320", &aligned), strain("IMRPhenomXPHM 102", &aligned));
    assert_eq!(strain("IMRPhenomXHM 320", &typical()), strain("IMRPhenomXHM", &typical()));
}
