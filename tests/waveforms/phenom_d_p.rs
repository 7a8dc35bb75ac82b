//! IMRPhenomD and IMRPhenomPv2 through the public interface.

use std::f64::consts::{PI, TAU};

use lensfold_kernel::waveform::{FrequencyGrid, ImrPhenomD, ImrPhenomPv2, Polarizations, WaveformModel};
use lensfold_kernel::{Arena, Binary, Complex64, Error, InstructionSet};
use lensfold_tests::{fixture, seeded};
use proptest::prelude::*;

use crate::common::{binary, evaluate, models, parse_row};

pub type Strain = [Complex64; 2];

pub fn size([plus, cross]: Strain) -> f64 {
    plus.norm().hypot(cross.norm())
}

fn distance(a: Strain, b: Strain) -> f64 {
    size([a[0] - b[0], a[1] - b[1]])
}

pub fn best(model: &dyn WaveformModel, binary: &Binary, frequencies: &[f64]) -> Vec<Strain> {
    evaluate(model, binary, frequencies, InstructionSet::detect()).unwrap()
}

/// `|a − b| / |b|` over all frequencies, each weighted against the Newtonian fall of the amplitude.
pub fn difference(a: &[Strain], b: &[Strain], frequencies: &[f64]) -> f64 {
    let (mut error, mut norm) = (0.0, f64::MIN_POSITIVE);
    for ((&a, &b), f) in a.iter().zip(b).zip(frequencies) {
        error += (f * distance(a, b)).powi(2);
        norm += (f * size(b)).powi(2);
    }
    (error / norm).sqrt()
}

/// From 10 to 2,000 Hz, and not a whole number of blocks.
pub fn frequencies() -> Vec<f64> {
    (0..=200).map(|k| 10.0 * 200f64.powf(f64::from(k) / 200.0)).collect()
}

/// The whole prior, with its edges drawn often.
pub fn binaries() -> impl Strategy<Value = Binary> {
    let between = |low: f64, high: f64| prop_oneof![1 => Just(low), 1 => Just(high), 6 => low..high];
    let fields = [
        between(0.0, 200f64.ln()),
        between(0.05, 1.0),
        between(0.0, 0.99),
        between(0.0, 0.99),
        between(0.0, PI),
        between(0.0, PI),
        between(0.0, TAU),
        between(0.0, TAU),
        between(0.0, PI),
        between(0.0, TAU),
        between(100.0, 1e4),
    ];
    fields.prop_map(|fields| Binary { chirp_mass: fields[0].exp(), ..binary(fields) })
}

pub fn typical() -> Binary {
    binary([28.0, 0.8, 0.4, 0.3, 0.5, 1.0, 1.7, 0.3, 0.4, 1.3, 1000.0])
}

#[test]
fn both_models_match_lalsuite_at_each_frequency() {
    // The ringdown's rounding, 6e-6, moves the origin of time and the decay by up to 50 times as much.
    const TOLERANCE: f64 = 3e-4;
    let table = std::fs::read_to_string(fixture("waveforms/phenom_d_p.csv")).unwrap();
    assert_eq!(table.lines().count(), 65);
    for row in table.lines().skip(1) {
        let (model, binary, cells) = parse_row(row);
        let frequencies: Vec<_> = cells.chunks(5).map(|cells| cells[0]).collect();
        for set in InstructionSet::available() {
            let found = evaluate(&*model, &binary, &frequencies, set).unwrap();
            for (found, cells) in found.into_iter().zip(cells.chunks(5)) {
                let expected = [Complex64::new(cells[1], cells[2]), Complex64::new(cells[3], cells[4])];
                assert!(
                    distance(found, expected) <= TOLERANCE * size(expected),
                    "{} on {} at {} Hz is {found:?}, not {expected:?}, for {binary:?}",
                    model.name(),
                    set.name(),
                    cells[0],
                );
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn every_instruction_set_equals_scalar(binary in binaries(), reference in 10.0..100.0) {
        let frequencies = frequencies();
        for model in models(reference) {
            let scalar = evaluate(&*model, &binary, &frequencies, InstructionSet::SCALAR).unwrap();
            for set in InstructionSet::available() {
                let error = difference(&evaluate(&*model, &binary, &frequencies, set).unwrap(), &scalar, &frequencies);
                prop_assert!(error < 2e-6, "{} on {}: {error:e}", model.name(), set.name());
            }
        }
    }

    #[test]
    fn phase_and_distance_are_overall_factors(binary in binaries(), shift in -7.0..7.0, ratio in 0.1..10.0) {
        let frequencies = frequencies();
        let moved =
            Binary { phase: binary.phase + shift, luminosity_distance: binary.luminosity_distance * ratio, ..binary };
        for model in models(50.0) {
            let factor = Complex64::cis(2.0 * shift) / ratio;
            let expected: Vec<_> = best(&*model, &binary, &frequencies).iter().map(|h| h.map(|h| h * factor)).collect();
            prop_assert!(difference(&best(&*model, &moved, &frequencies), &expected, &frequencies) < 1e-14);
        }
    }

    #[test]
    fn the_order_of_the_frequencies_does_not_matter(
        binary in binaries(),
        order in Just((0..frequencies().len()).collect::<Vec<_>>()).prop_shuffle(),
    ) {
        let ascending = frequencies();
        let shuffled: Vec<_> = order.iter().map(|&index| ascending[index]).collect();
        for model in models(50.0) {
            let sorted = best(&*model, &binary, &ascending);
            let expected: Vec<_> = order.iter().map(|&index| sorted[index]).collect();
            prop_assert_eq!(best(&*model, &binary, &shuffled), expected);
        }
    }
}

proptest! {
    #![proptest_config(seeded(20_000))]

    #[test]
    fn extreme_input_gives_an_error_or_finite_values(
        binary in binaries(),
        exponents in [-7.0..10.0, -3.5..0.0, -120.0..300.0, -14.0..12.0],
        extremal: bool,
    ) {
        let [chirp_mass, mass_ratio, luminosity_distance, frequency] = exponents.map(|x| 10f64.powf(x));
        let [a_1, a_2] = if extremal { [1.0; 2] } else { [binary.a_1, binary.a_2] };
        let binary = Binary { chirp_mass, mass_ratio, a_1, a_2, luminosity_distance, ..binary };
        let mut frequencies = vec![f64::MAX, frequency];
        frequencies.extend([1e-3, 0.016, 0.03, 0.08, 0.19].map(|f| f / (binary.total_mass() * 4.9255e-6)));
        for model in models(50.0) {
            if let Ok(strain) = evaluate(&*model, &binary, &frequencies, InstructionSet::detect()) {
                prop_assert!(strain.concat().iter().all(|h| h.is_finite()), "{}: {strain:?}", model.name());
            }
        }
    }
}

#[test]
fn a_shorter_signal_leaves_nothing_of_a_longer_one() {
    let frequencies = frequencies();
    let mut memory = vec![0; FrequencyGrid::size(frequencies.len()) + Polarizations::size(frequencies.len())];
    let mut arena = Arena::new(&mut memory);
    let grid = FrequencyGrid::new(frequencies.iter().copied(), InstructionSet::detect(), &mut arena).unwrap();
    let mut signal = Polarizations::new(frequencies.len(), &mut arena).unwrap();
    for model in models(50.0) {
        for chirp_mass in [5.0, 150.0, 5000.0] {
            let binary = Binary { chirp_mass, ..typical() };
            model.polarizations(&binary, &grid, &mut signal).unwrap();
            let cutoff = 0.2 / (binary.total_mass() * 4.925_491e-6);
            assert!(signal.iter().zip(&frequencies).all(|(h, &f)| (size(h) > 0.0) == (f <= cutoff)));
        }
    }
}

#[test]
fn bad_input_is_refused_by_name() {
    for frequency in [0.0, -20.0, f64::NAN, f64::INFINITY] {
        assert!(ImrPhenomD::new(frequency).is_err() && ImrPhenomPv2::new(frequency).is_err());
    }
    for (expected, binary, reference, frequency) in [
        ("chirp_mass", Binary { chirp_mass: f64::NAN, ..typical() }, 50.0, 20.0),
        ("chirp_mass", Binary { chirp_mass: 6e31, ..typical() }, 50.0, 20.0),
        ("mass_ratio", Binary { mass_ratio: 1.2, ..typical() }, 50.0, 20.0),
        ("mass_ratio", Binary { mass_ratio: 1e-9, ..typical() }, 50.0, 20.0),
        ("a_2", Binary { a_2: 1.01, ..typical() }, 50.0, 20.0),
        ("phi_jl", Binary { phi_jl: f64::INFINITY, ..typical() }, 50.0, 20.0),
        ("luminosity_distance", Binary { luminosity_distance: 1e-310, ..typical() }, 50.0, 20.0),
        ("reference_frequency", typical(), 1e300, 20.0),
        ("a frequency", typical(), 50.0, 1e-300),
    ] {
        for model in models(reference) {
            let result = evaluate(&*model, &binary, &[100.0, frequency], InstructionSet::detect());
            assert!(matches!(result, Err(Error::Parameter { name, .. }) if name == expected), "{result:?}");
        }
    }
}
