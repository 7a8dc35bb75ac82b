//! The higher modes of release 122019.

use lensfold_kernel::{Binary, Complex64, InstructionSet};
use lensfold_tests::{fixture, seeded};
use proptest::prelude::*;

use crate::common::{evaluate, model, parse_row};
use crate::phenom_d_p::{Strain, best, binaries, difference, frequencies, size};
use crate::phenom_x::equals_scalar;

const MODELS: [&str; 2] = ["IMRPhenomXHM 122019", "IMRPhenomXPHM 122019"];

/// The moduli alone.
fn amplitudes(strain: &[Strain]) -> Vec<Strain> {
    strain.iter().map(|pair| pair.map(|h| h.norm().into())).collect()
}

#[test]
fn every_branch_matches_lalsuite() {
    let table = std::fs::read_to_string(fixture("waveforms/phenom_x_2019.csv")).unwrap();
    assert_eq!(table.lines().count(), 41);
    for row in table.lines().skip(1) {
        let (label, (model, binary, cells)) = (row.split_once(',').unwrap().0, parse_row(row));
        let frequencies: Vec<_> = cells.chunks(3).map(|cells| cells[0]).collect();
        let expected: Vec<_> = cells.chunks(3).map(|cells| [Complex64::new(cells[1], cells[2]); 2]).collect();
        // Rounding moves LALSuite's (3,2) phase, but not that mode's amplitude.
        let is_one_mode = !MODELS.contains(&label);
        let tolerance = if is_one_mode && !label.contains("32") { 5e-6 } else { 1e-3 };
        for set in InstructionSet::available() {
            let strain = evaluate(&*model, &binary, &frequencies, set).unwrap();
            let found: Vec<_> = strain.iter().map(|&[plus, _]| [plus; 2]).collect();
            let error = difference(&found, &expected, &frequencies);
            assert!(error < tolerance, "{label} on {}: {error:e} for {binary:?}", set.name());
            if is_one_mode {
                let error = difference(&amplitudes(&found), &amplitudes(&expected), &frequencies);
                assert!(error < 5e-6, "the amplitude of {label} on {}: {error:e} for {binary:?}", set.name());
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn every_instruction_set_equals_scalar(binary in binaries(), reference in 10.0..100.0) {
        for (name, tolerance) in MODELS.into_iter().zip([5e-6, 5e-4]) {
            equals_scalar(name, tolerance, &binary, reference)?;
        }
    }

    #[test]
    fn the_phase_turns_each_harmonic_by_its_own_multiple(binary in binaries(), shift in -7.0..7.0) {
        let frequencies = frequencies();
        for name in MODELS {
            let mut expected = vec![[Complex64::ZERO; 2]; frequencies.len()];
            for (m, modes) in [(1.0, "21"), (2.0, "22 32"), (3.0, "33"), (4.0, "44")] {
                let harmonic = best(&*model(&format!("{name} {modes}"), 50.0), &binary, &frequencies);
                for (sum, term) in expected.as_flattened_mut().iter_mut().zip(harmonic.as_flattened()) {
                    *sum += Complex64::cis(m * shift) * term;
                }
            }
            let found = best(&*model(name, 50.0), &Binary { phase: binary.phase + shift, ..binary }, &frequencies);
            prop_assert!(difference(&found, &expected, &frequencies) < 1e-6, "{name}");
        }
    }

    #[test]
    fn the_dominant_mode_is_that_of_the_default_release(binary in binaries()) {
        let strain = |label: &str| best(&*model(label, 50.0), &binary, &frequencies());
        prop_assert_eq!(strain("IMRPhenomXPHM 22 122019"), strain("IMRPhenomXP"));
    }
}

proptest! {
    #![proptest_config(seeded(10_000))]

    #[test]
    fn the_prior_gives_no_error(binary in binaries()) {
        let frequencies = [1e-3, 0.016, 0.03, 0.06, 0.1, 0.29].map(|f| f / (binary.total_mass() * 4.9255e-6));
        for name in MODELS {
            let strain = best(&*model(name, 50.0), &binary, &frequencies);
            prop_assert!(strain.concat().iter().all(|h| h.is_finite()) && size(strain[0]) > 0.0);
        }
    }

    #[test]
    fn extreme_input_gives_an_error_or_finite_values(
        binary in binaries(),
        exponents in [-3.5..0.0, -17.0..-1.0, -300.0..0.0],
        masses in 0..2usize,
        spins in 0..3usize,
    ) {
        let [ratio, gap, tiny] = exponents.map(|x| 10f64.powf(x));
        let [a_1, a_2] = [[1.0; 2], [tiny; 2], [binary.a_1, binary.a_2]][spins];
        let binary = Binary { mass_ratio: [ratio, 1.0 - gap][masses], a_1, a_2, ..binary };
        let mut frequencies = vec![f64::MAX];
        frequencies.extend([1e-3, 0.016, 0.03, 0.08, 0.29].map(|f| f / (binary.total_mass() * 4.9255e-6)));
        for name in MODELS.into_iter().chain(["IMRPhenomXPHM 22 21 33 44 122019"]) {
            if let Ok(strain) = evaluate(&*model(name, 50.0), &binary, &frequencies, InstructionSet::detect()) {
                prop_assert!(strain.concat().iter().all(|h| h.is_finite()), "{name}: {strain:?}");
            }
        }
    }
}
