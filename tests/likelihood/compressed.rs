//! The full, compressed and tabulated inner products against the sum as it is written.

use std::cell::RefCell;

use lensfold::kernel::inference::SampleBank;
use lensfold::kernel::lensing::Lensing;
use lensfold::kernel::likelihood::Overlap;
use lensfold::kernel::prior::{Parameter, Prior, Priors};
use lensfold::kernel::{Binary, InstructionSet, Source};
use lensfold_tests::{arena, seeded};
use proptest::prelude::*;

use crate::case::{Case, MODELS, ln_mean, morse_phases, sources, triple, with};

/// `4 Δf Σ d h*/S` and `4 Δf Σ |h|²/S`, one frequency at a time.
fn plain_overlap(case: &Case, image: usize, source: &Source) -> Overlap {
    let (mut full, mut sum) = (case.full(image), Overlap::default());
    for (channel, data) in case.data[image].detectors.iter().enumerate() {
        for ((signal, strain), psd) in full.signal(source, channel).unwrap().zip(&data.strain).zip(&data.psd)
        {
            let weight = 4.0 / (case.data[image].band.duration() * psd);
            sum.data += strain * signal.conj() * weight;
            sum.template += signal.norm_sqr() * weight;
        }
    }
    sum
}

/// The difference in `⟨d|h⟩` and in `⟨h|h⟩`, over the template's SNR: the SNR of a signal that would hide it.
fn difference(found: Overlap, exact: Overlap) -> f64 {
    (found.data - exact.data).norm().max((found.template - exact.template).abs()) / exact.optimal_snr()
}

#[test]
fn the_full_likelihood_is_the_plain_sum() {
    let case = Case::new("IMRPhenomPv2", 1500.0);
    proptest!(seeded(12), |(source in sources())| {
        prop_assert!(difference(case.full(1).overlap(&source).unwrap(), plain_overlap(&case, 1, &source)) < 1e-9);
    });
}

#[test]
fn the_compressed_likelihood_is_the_full_one_across_the_prior() {
    for model in MODELS {
        let case = Case::new(model, 1500.0);
        let both = RefCell::new((case.filter(), case.full(0)));
        proptest!(seeded(200), |(source in sources())| {
            let (filter, full) = &mut *both.borrow_mut();
            let (found, exact) = (filter.overlap(&case.images[0], &source).unwrap(), full.overlap(&source).unwrap());
            prop_assert!(difference(found, exact) < 5e-3, "{model}: {found:?} for {exact:?}");
        });
    }
}

#[test]
fn the_compression_holds_for_long_signals_and_other_bands() {
    for (chirp_mass, band) in [(2.0, [20.0, 2048.0]), (28.0, [12.0, 300.0]), (11.0, [30.0, 896.5])] {
        let mut injection = triple("IMRPhenomPv2", 30.0 * chirp_mass);
        injection.events.truncate(1);
        injection.events[0].source.binary.chirp_mass = chirp_mass;
        [injection.waveform.minimum_frequency, injection.waveform.maximum_frequency] = band;
        injection.priors =
            with(injection.priors, Parameter::ChirpMass, Prior::uniform(0.98 * chirp_mass, 100.0).unwrap());
        let case = Case::of(&injection, InstructionSet::detect());
        let (found, exact) = (
            case.filter().overlap(&case.images[0], &case.truth).unwrap(),
            case.full(0).overlap(&case.truth).unwrap(),
        );
        let tabulated = case.table(0, &case.truth).at(0.0).unwrap() * found.optimal_snr();
        assert!(exact.optimal_snr() > 30.0 && difference(found, exact) < 1e-3, "{found:?} for {exact:?}");
        assert!(difference(Overlap { data: tabulated, ..found }, exact) < 1e-3, "{tabulated} for {exact:?}");
    }
}

#[test]
fn a_tables_value_is_the_direct_inner_product() {
    let case = Case::new("IMRPhenomPv2", 1500.0);
    proptest!(seeded(24), |(source in sources(), time in -0.2..0.2f64)| {
        let table = case.table(1, &source);
        let found = Overlap { data: table.at(time).unwrap() * table.optimal_snr(), template: table.optimal_snr().powi(2) };
        let exact = plain_overlap(&case, 1, &Source { time_offset: time, ..source });
        prop_assert!(difference(found, exact) < 5e-3, "{found:?} for {exact:?}");
    });
    assert_eq!(case.table(1, &case.truth).at(0.21), None);
}

#[test]
fn the_bank_averages_the_direct_likelihoods() {
    let (case, priors) = (Case::new("IMRPhenomPv2", 1500.0), Priors::default());
    let samples: Vec<Source> = (0..21)
        .map(|k| {
            let binary = Binary {
                chirp_mass: case.truth.binary.chirp_mass + 0.01 * f64::from(k),
                ..case.truth.binary
            };
            Source {
                binary,
                time_offset: [1e-5 * f64::from(k), -0.1, 0.1][(k / 19 + k / 20) as usize],
                ..case.truth
            }
        })
        .collect();
    let mut bank = SampleBank::new(
        case.compression,
        &priors,
        21,
        &mut arena(SampleBank::size(case.compression, &priors, 21)),
    )
    .unwrap();
    samples.iter().for_each(|sample| bank.push(&mut case.filter(), &case.images[1], sample).unwrap());
    let delays = prop_oneof![-1e-3..1e-3f64, -0.1..0.1f64, Just(-0.1), Just(0.1)];
    proptest!(seeded(24), |(relative_magnification in 1.0..20.0f64, delay_offset in delays, delta_n in morse_phases())| {
        let (lensing, mut full) = (Lensing { relative_magnification, delay_offset, delta_n }, case.full(1));
        let exact: Vec<f64> = samples.iter().map(|sample| full.overlap(&lensing.apply(sample)).unwrap().ln_likelihood_ratio()).collect();
        let mut found = [0.0; 21];
        bank.each_ln_likelihood_ratio(&lensing, &mut found).unwrap();
        prop_assert!(found.iter().zip(&exact).all(|(&found, exact)| (f64::from(found) - exact).abs() < 0.02), "{found:?} for {exact:?}");
        prop_assert!((bank.ln_likelihood_ratio(&lensing) - ln_mean(exact)).abs() < 0.02);
    });
}

#[test]
fn every_instruction_set_gives_the_scalar_likelihoods() {
    let injection = triple("IMRPhenomPv2", 1500.0);
    let scalar = Case::of(&injection, InstructionSet::SCALAR);
    for instructions in InstructionSet::available() {
        let vector = Case::of(&injection, instructions);
        proptest!(seeded(8), |(source in sources())| {
            let [found, exact] = [&vector, &scalar].map(|case| {
                let conditioned = case.conditioned(1, &Priors::default()).add(&source, 0.0).unwrap();
                (case.full(0).overlap(&source).unwrap(), case.filter().overlap(&case.images[0], &source).unwrap(), conditioned)
            });
            prop_assert!(difference(found.0, exact.0) < 1e-4 && difference(found.1, exact.1) < 1e-4);
            prop_assert!((found.2 - exact.2).abs() < 2e-3, "{}: {} for {}", instructions.name(), found.2, exact.2);
        });
    }
}

#[test]
fn what_the_compression_does_not_cover_is_refused() {
    let case = Case::new("IMRPhenomD", 1500.0);
    let light = Source { binary: Binary { chirp_mass: 9.0, ..case.truth.binary }, ..case.truth };
    for source in [light, Source { time_offset: 0.3, ..case.truth }, Source { psi: f64::NAN, ..case.truth }] {
        assert!(case.filter().overlap(&case.images[0], &source).is_err());
    }
    let late = Source { time_offset: 0.15, ..case.truth };
    assert!(case.conditioned(1, &Priors::default()).add(&late, 0.0).is_err());
    assert!(case.conditioned(1, &Priors::default()).result().is_err());
}
