//! IMRPhenomXAS, XHM, XP and XPHM through the public interface.

use lensfold_kernel::waveform::{FrequencyGrid, ImrPhenomX, Modes, Polarizations, WaveformModel};
use lensfold_kernel::{Arena, Binary, Complex64, Error, InstructionSet};
use lensfold_tests::{fixture, seeded};
use proptest::prelude::*;

use crate::common::{evaluate, model, parse_row};
use crate::phenom_d_p::{Strain, best, binaries, difference, frequencies, size, typical};

const FAMILY: [&str; 4] = ["IMRPhenomXAS", "IMRPhenomXHM", "IMRPhenomXP", "IMRPhenomXPHM"];

fn terms(model: &dyn WaveformModel, binary: &Binary, frequencies: &[f64]) -> Vec<Vec<Strain>> {
    let count = frequencies.len();
    let mut memory = vec![0xA5; FrequencyGrid::size(count) + 4 * Polarizations::size(count)];
    let mut arena = Arena::new(&mut memory);
    let grid = FrequencyGrid::new(frequencies.iter().copied(), InstructionSet::detect(), &mut arena).unwrap();
    let mut terms: Vec<_> =
        model.harmonics().iter().map(|_| Polarizations::new(count, &mut arena).unwrap()).collect();
    model.harmonic_terms(binary, &grid, &mut terms).unwrap();
    terms.iter().map(|term| term.iter().collect()).collect()
}

/// `Σ factor(k) · terms[k]`.
fn weighted_sum(terms: &[Vec<Strain>], factor: impl Fn(usize) -> Complex64) -> Vec<Strain> {
    let sum = |index: usize, side: usize| {
        terms.iter().enumerate().map(|(k, term)| factor(k) * term[index][side]).sum()
    };
    (0..terms[0].len()).map(|index| [sum(index, 0), sum(index, 1)]).collect()
}

/// Whether a model is within a `tolerance` of its scalar values on every instruction set.
pub fn equals_scalar(
    name: &str,
    tolerance: f64,
    binary: &Binary,
    reference: f64,
) -> Result<(), TestCaseError> {
    let (model, frequencies) = (model(name, reference), frequencies());
    let scalar = evaluate(&*model, binary, &frequencies, InstructionSet::SCALAR).unwrap();
    for set in InstructionSet::available() {
        let error = difference(&evaluate(&*model, binary, &frequencies, set).unwrap(), &scalar, &frequencies);
        prop_assert!(error < tolerance, "{name} on {}: {error:e}", set.name());
    }
    Ok(())
}

#[test]
fn the_family_matches_lalsuite() {
    let table = std::fs::read_to_string(fixture("waveforms/phenom_x.csv")).unwrap();
    assert_eq!(table.lines().count(), 57);
    for row in table.lines().skip(1) {
        let (label, (model, binary, cells)) = (row.split_once(',').unwrap().0, parse_row(row));
        let frequencies: Vec<_> = cells.chunks(5).map(|cells| cells[0]).collect();
        let strain = |cells: &[f64]| [Complex64::new(cells[1], cells[2]), Complex64::new(cells[3], cells[4])];
        let expected: Vec<_> = cells.chunks(5).map(strain).collect();
        // A mismatch of 1e-6 is a difference of 1.4e-3. Rounding moves LALSuite's (3,2) phase by nearly that,
        // and its precession angles for aligned spins by 1e-4.
        let has_noise = model.precesses() || label == "IMRPhenomXHM" || label.contains("32");
        let tolerance = if has_noise { 1e-3 } else { 5e-6 };
        for set in InstructionSet::available() {
            let found = evaluate(&*model, &binary, &frequencies, set).unwrap();
            let error = difference(&found, &expected, &frequencies);
            assert!(error < tolerance, "{label} on {}: {error:e} for {binary:?}", set.name());
            assert_eq!(size(found[frequencies.len() - 1]), 0.0);
        }
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn every_instruction_set_equals_scalar(binary in binaries(), reference in 10.0..100.0) {
        for (name, tolerance) in FAMILY.into_iter().zip([5e-6, 5e-6, 5e-4, 5e-4]) {
            equals_scalar(name, tolerance, &binary, reference)?;
        }
    }

    #[test]
    fn the_phase_turns_each_harmonic_by_its_own_multiple(binary in binaries(), shift in -7.0..7.0) {
        let frequencies = frequencies();
        for name in FAMILY.into_iter().chain(["IMRPhenomXPHM 21 44"]) {
            let model = model(name, 50.0);
            let turn = |k: usize| Complex64::cis(f64::from(model.harmonics()[k]) * shift);
            let expected = weighted_sum(&terms(&*model, &binary, &frequencies), turn);
            let found = best(&*model, &Binary { phase: binary.phase + shift, ..binary }, &frequencies);
            prop_assert!(difference(&found, &expected, &frequencies) < 1e-6, "{name}");
        }
    }

    #[test]
    fn the_modes_add_up_and_the_dominant_one_is_the_simpler_model(binary in binaries()) {
        let frequencies = frequencies();
        let strain = |label: &str| best(&*model(label, 50.0), &binary, &frequencies);
        for [simple, full] in [[FAMILY[0], FAMILY[1]], [FAMILY[2], FAMILY[3]]] {
            let modes = [22, 21, 33, 32, 44].map(|mode| strain(&format!("{full} {mode}")));
            prop_assert_eq!(&modes[0], &strain(simple));
            let sum = weighted_sum(&modes, |_| Complex64::ONE);
            prop_assert!(difference(&sum, &strain(full), &frequencies) < 1e-6);
        }
    }

    #[test]
    fn the_order_of_the_frequencies_does_not_matter(
        binary in binaries(),
        order in Just((0..1300).collect::<Vec<usize>>()).prop_shuffle(),
    ) {
        let ascending: Vec<_> = (0..1300).map(|k| 20.0 + 0.25 * f64::from(k)).collect();
        let model = model("IMRPhenomXPHM", 50.0);
        let shuffled: Vec<_> = order.iter().map(|&index| ascending[index]).collect();
        let sorted = best(&*model, &binary, &ascending);
        let expected: Vec<_> = order.iter().map(|&index| sorted[index]).collect();
        // Only in the sorted list are neighbours close enough for the precession angles to be interpolated.
        prop_assert!(difference(&best(&*model, &binary, &shuffled), &expected, &shuffled) < 3e-4);
    }
}

proptest! {
    #![proptest_config(seeded(10_000))]

    #[test]
    fn the_prior_gives_no_error(binary in binaries()) {
        let frequencies = [1e-3, 0.016, 0.03, 0.06, 0.1, 0.29].map(|f| f / (binary.total_mass() * 4.9255e-6));
        for name in ["IMRPhenomXHM", "IMRPhenomXPHM"] {
            let strain = best(&*model(name, 50.0), &binary, &frequencies);
            prop_assert!(strain.concat().iter().all(|h| h.is_finite()) && size(strain[0]) > 0.0);
        }
    }

    #[test]
    fn extreme_input_gives_an_error_or_finite_values(
        binary in binaries(),
        exponents in [-7.0..10.0, -3.5..0.0, -120.0..300.0, -14.0..12.0, -300.0..0.0],
        spins in 0..3,
    ) {
        let [chirp_mass, mass_ratio, luminosity_distance, frequency, tiny] = exponents.map(|x| 10f64.powf(x));
        let [a_1, a_2] = [[1.0; 2], [tiny; 2], [binary.a_1, binary.a_2]][spins as usize];
        let binary = Binary { chirp_mass, mass_ratio, a_1, a_2, luminosity_distance, ..binary };
        let mut frequencies = vec![f64::MAX, frequency];
        frequencies.extend([1e-3, 0.016, 0.03, 0.08, 0.29].map(|f| f / (binary.total_mass() * 4.9255e-6)));
        for name in ["IMRPhenomXHM", "IMRPhenomXPHM", "IMRPhenomXPHM 22 21 33 44"] {
            if let Ok(strain) = evaluate(&*model(name, 50.0), &binary, &frequencies, InstructionSet::detect()) {
                prop_assert!(strain.concat().iter().all(|h| h.is_finite()), "{name}: {strain:?}");
            }
        }
    }
}

#[test]
fn the_harmonics_are_the_m_of_the_modes() {
    let labels = FAMILY.into_iter().chain(["IMRPhenomXPHM 22", "IMRPhenomXHM 22 32", "IMRPhenomXHM 44 21"]);
    let expected: [&[u8]; 7] = [&[2], &[1, 2, 3, 4], &[2], &[1, 2, 3, 4], &[2], &[2], &[1, 4]];
    for (label, expected) in labels.zip(expected) {
        assert_eq!(model(label, 50.0).harmonics(), expected);
    }
    assert!(Modes::new(&[[3, -3], [2, 2], [3, 3]]).unwrap().iter().eq([[2, 2], [3, 3]]));
}

#[test]
fn a_symmetric_binary_has_no_odd_harmonics() {
    let binary = Binary { mass_ratio: 1.0, a_2: typical().a_1, tilt_2: typical().tilt_1, ..typical() };
    let terms = terms(&*model("IMRPhenomXPHM", 50.0), &binary, &frequencies());
    assert!(terms.iter().map(|term| term.iter().any(|&h| size(h) > 0.0)).eq([false, true, false, true]));
}

#[test]
fn bad_input_is_refused() {
    assert!(ImrPhenomX::xas(f64::NAN).is_err() && ImrPhenomX::xphm(0.0, Modes::ALL).is_err());
    for list in [&[][..], &[[2, 0]], &[[2, 2], [4, 3]], &[[-2, 2]], &[[2, i32::MIN]]] {
        assert!(Modes::new(list).is_err(), "{list:?}");
    }
    let model = model("IMRPhenomXPHM", 50.0);
    for (expected, binary) in [
        ("chirp_mass", Binary { chirp_mass: f64::NAN, ..typical() }),
        ("mass_ratio", Binary { mass_ratio: 0.01, ..typical() }),
        ("a_2", Binary { a_2: 1.01, ..typical() }),
    ] {
        let result = evaluate(&*model, &binary, &[100.0], InstructionSet::detect());
        assert!(matches!(result, Err(Error::Parameter { name, .. }) if name == expected), "{result:?}");
    }

    let mut memory = [0; FrequencyGrid::size(1) + Polarizations::size(1)];
    let mut arena = Arena::new(&mut memory);
    let grid = FrequencyGrid::new([100.0].into_iter(), InstructionSet::detect(), &mut arena).unwrap();
    let result = model.harmonic_terms(&typical(), &grid, &mut [Polarizations::new(1, &mut arena).unwrap()]);
    assert!(matches!(result, Err(Error::Length { found: 1, expected: 4, .. })));
}
