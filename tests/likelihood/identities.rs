//! What lensing, the phase and the turning Earth do to a signal, exactly.

use std::f64::consts::{FRAC_PI_2, PI};

use lensfold::kernel::lensing::{Lensing, MorsePhase};
use lensfold::kernel::prior::Priors;
use lensfold::kernel::waveform::Modes;
use lensfold::kernel::{Binary, Complex64, InstructionSet, Source};
use lensfold_tests::seeded;
use proptest::prelude::*;

use crate::case::{Case, MODELS, morse_phases, sources, triple};

fn signal(case: &Case, source: &Source) -> Vec<Complex64> {
    case.full(0).signal(source, 0).unwrap().collect()
}

/// `|a − b|/|a|`.
fn distance(first: &[Complex64], second: impl IntoIterator<Item = Complex64>) -> f64 {
    let gap: f64 = first.iter().zip(second).map(|(a, b)| (a - b).norm_sqr()).sum();
    (gap / first.iter().map(Complex64::norm_sqr).sum::<f64>()).sqrt()
}

fn lensings() -> impl Strategy<Value = Lensing> {
    (0.01..20.0f64, -0.05..0.05f64, morse_phases()).prop_map(
        |(relative_magnification, delay_offset, delta_n)| Lensing {
            relative_magnification,
            delay_offset,
            delta_n,
        },
    )
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn two_morse_shifts_compose(first in morse_phases(), second in morse_phases()) {
        prop_assert_eq!(first.factor() * second.factor(), (first + second).factor());
        prop_assert_eq!(first + second - second, first);
        prop_assert_eq!(MorsePhase::new(first.value() - second.value()), Some(first - second));
        prop_assert!((first.factor() - Complex64::cis(-PI * first.value())).norm() < 1e-15);
    }

    #[test]
    fn lensing_is_found_again_from_the_apparent_parameters(source in sources(), lensing in lensings()) {
        let found = Lensing::between(&source, &lensing.apply(&source));
        prop_assert!((found.factor(100.0) / lensing.factor(100.0) - 1.0).norm() < 1e-12);
    }
}

#[test]
fn a_type_three_image_is_the_negative_of_type_one() {
    for case in MODELS.map(|model| Case::new(model, 1500.0)) {
        proptest!(seeded(6), |(source in sources())| {
            let [minimum, maximum] = [MorsePhase::Zero, MorsePhase::One].map(|n_phase| signal(&case, &Source { n_phase, ..source }));
            prop_assert_eq!(distance(&minimum, maximum.iter().map(|value| -value)), 0.0);
        });
    }
}

#[test]
fn magnification_is_a_change_of_distance_and_a_delay_is_a_change_of_time() {
    for case in MODELS.map(|model| Case::new(model, 1500.0)) {
        proptest!(seeded(6), |(source in sources(), lensing in lensings())| {
            // The Earth turns during the delay, so the source turns with it.
            let turn = [lensing.delay_offset, 0.0].map(|delay| (case.data[0].trigger_time + (source.time_offset + delay)).sidereal_time());
            let apparent = Source { ra: source.ra + turn[0] - turn[1], ..lensing.apply(&source) };
            let lensed = signal(&case, &source).into_iter().zip(case.data[0].band.frequencies()).map(|(h, f)| h * lensing.factor(f));
            prop_assert!(distance(&signal(&case, &apparent), lensed) < 1e-6);
        });
    }
}

/// How far an image of Morse phase `n` is from the unlensed signal whose phase is less by `πn/2`.
fn morse_against_phase(case: &Case, source: &Source) -> f64 {
    let binary = Binary { phase: source.binary.phase - FRAC_PI_2 * source.n_phase.value(), ..source.binary };
    distance(&signal(case, source), signal(case, &Source { binary, n_phase: MorsePhase::Zero, ..*source }))
}

#[test]
fn with_only_the_dominant_mode_a_morse_phase_is_a_shift_of_phase() {
    let mut dominant = triple("IMRPhenomXPHM", 1500.0);
    dominant.waveform.modes = Some(Modes::new(&[[2, 2]]).unwrap());
    let cases =
        ["IMRPhenomD", "IMRPhenomPv2", "IMRPhenomXAS", "IMRPhenomXP"].map(|model| Case::new(model, 1500.0));
    for case in cases.into_iter().chain([Case::of(&dominant, InstructionSet::detect())]) {
        assert_eq!(case.model.harmonics(), [2]);
        proptest!(seeded(8), |(source in sources())| prop_assert!(morse_against_phase(&case, &source) < 1e-6));
    }
}

#[test]
fn with_higher_modes_a_saddle_is_like_no_unlensed_signal() {
    for case in ["IMRPhenomXHM", "IMRPhenomXPHM"].map(|model| Case::new(model, 1500.0)) {
        proptest!(seeded(6), |(source in sources(), mass_ratio in 0.1..0.4f64, theta_jn in 1.0..2.1f64)| {
            let saddle = Source { binary: Binary { mass_ratio, theta_jn, ..source.binary }, n_phase: MorsePhase::Half, ..source };
            let image = signal(&case, &saddle);
            for (eighths, n_phase) in (0..8).flat_map(|eighths| [(eighths, MorsePhase::Zero), (eighths, MorsePhase::One)]) {
                let binary = Binary { phase: saddle.binary.phase + PI / 4.0 * f64::from(eighths), ..saddle.binary };
                let unlensed = Source { binary, n_phase, ..saddle };
                prop_assert!(distance(&image, signal(&case, &unlensed)) > 0.02);
            }
        });
    }
}

#[test]
fn adding_one_to_every_morse_phase_is_adding_a_right_angle_to_psi() {
    for case in MODELS.map(|model| Case::new(model, 1500.0)) {
        proptest!(seeded(6), |(source in sources(), lensing in lensings())| {
            let (negated, turned) = (Source { n_phase: source.n_phase + MorsePhase::One, ..source }, Source { psi: source.psi + FRAC_PI_2, ..source });
            for lensing in [Lensing::IDENTITY, lensing] {
                prop_assert!(distance(&signal(&case, &lensing.apply(&negated)), signal(&case, &lensing.apply(&turned))) < 1e-12);
            }
        });
    }
}

#[test]
fn shifting_all_times_and_turning_the_sky_with_the_earth_changes_nothing() {
    let injection = triple("IMRPhenomPv2", 1500.0);
    let case = Case::of(&injection, InstructionSet::detect());
    // Whole seconds within one power of two leave the epochs' rounding as it is.
    proptest!(seeded(8), |(shift in 0..30_000_000i32, near in 0.0..1.0f64)| {
        let mut data = case.data.to_vec();
        for image in &mut data {
            image.trigger_time = image.trigger_time + f64::from(shift);
            image.detectors.iter_mut().for_each(|detector| detector.start = detector.start + f64::from(shift));
        }
        let turn = data[0].trigger_time.sidereal_time() - case.data[0].trigger_time.sidereal_time();
        let shifted = Case::of_data(&injection, data, InstructionSet::detect());
        let source = Source { ra: case.truth.ra + 0.05 * near, ..case.truth };
        let [before, after] = [(&case, source), (&shifted, Source { ra: source.ra + turn, ..source })].map(|(case, source)| {
            let conditioned = case.conditioned(1, &Priors::default()).add(&source, 0.0).unwrap();
            (case.full(0).overlap(&source).unwrap().ln_likelihood_ratio(), conditioned)
        });
        prop_assert!((before.0 - after.0).abs() < 1e-6 && (before.1 - after.1).abs() < 1e-3, "{before:?} became {after:?}");
    });
}
