//! The identities that `lensfold verify` checks, as properties.

use std::cell::RefCell;

use lensfold::kernel::detector::Detector;
use lensfold::kernel::prior::{Parameter, Prior, Shape};
use lensfold::kernel::verify::{Identity, Scope};
use lensfold::kernel::waveform::{FrequencyGrid, ImrPhenomD, Polarizations, WaveformModel};
use lensfold::kernel::{Binary, Error, InstructionSet};
use lensfold::{FastFft, Waveform};
use lensfold_tests::seeded;
use proptest::prelude::*;

use crate::case::{MODELS, with};

fn detectors() -> [Detector; 3] {
    ["H1", "L1", "V1"].map(|name| Detector::named(name).unwrap())
}

fn model(name: &str) -> Box<dyn WaveformModel> {
    let mut waveform = Waveform::default();
    waveform.approximant = name.parse().unwrap();
    waveform.model().unwrap()
}

fn holds(scope: &Scope, identities: &[Identity], cases: u32) {
    let memory = RefCell::new(vec![0xff; scope.size().unwrap()]);
    proptest!(seeded(cases), |(draws in prop::array::uniform21(0.0..1.0f64))| {
        for &identity in identities {
            for instructions in InstructionSet::available() {
                let deviation = identity.deviation(scope, &draws, instructions, &mut memory.borrow_mut()).unwrap();
                prop_assert!(deviation.is_none_or(|it| it <= identity.tolerance()), "{identity:?}: {deviation:?}");
            }
        }
    });
}

#[test]
fn every_identity_holds_for_every_model_on_every_instruction_set() {
    for name in MODELS {
        holds(&Scope::new(&*model(name), &detectors()), Identity::ALL, 8);
    }
}

#[test]
fn a_template_that_ends_below_the_band_finds_no_more_than_the_data_hold() {
    let (model, detectors) = (model("IMRPhenomD"), detectors());
    let mut scope = Scope::new(&*model, &detectors);
    scope.priors = with(scope.priors, Parameter::ChirpMass, Prior::uniform(200.0, 1000.0).unwrap());
    scope.frequencies = [30.0, 512.0];
    holds(&scope, &[Identity::Bounded, Identity::Compressed], 100);
}

#[test]
fn the_size_suffices_for_long_signals_in_a_wide_band_and_eight_detectors() {
    let (model, detectors) = (model("IMRPhenomXPHM"), [detectors()[0]; 8]);
    let mut scope = Scope::new(&*model, &detectors);
    scope.priors = with(scope.priors, Parameter::ChirpMass, Prior::new(Shape::LogUniform, 1.0, 1.1).unwrap());
    (scope.frequencies, scope.fft) = ([15.0, 4096.0], &FastFft);
    holds(&scope, Identity::ALL, 1);
}

/// A model that declares the wrong harmonic.
struct Mistaken(ImrPhenomD);

impl WaveformModel for Mistaken {
    fn name(&self) -> &'static str {
        "mistaken"
    }

    fn precesses(&self) -> bool {
        false
    }

    fn harmonics(&self) -> &[u8] {
        &[3]
    }

    fn polarizations(
        &self,
        binary: &Binary,
        grid: &FrequencyGrid,
        out: &mut Polarizations,
    ) -> Result<(), Error> {
        self.0.polarizations(binary, grid, out)
    }
}

#[test]
fn a_fault_is_found_and_shrunk() {
    let (model, detectors) = (Mistaken(ImrPhenomD::new(50.0).unwrap()), detectors());
    let scope = Scope::new(&model, &detectors);
    let report = scope.verify(1, 10, &mut vec![0; scope.size().unwrap()]).unwrap();
    let failure = report.failure.unwrap();
    assert_eq!((report.cases, failure.identity, failure.draws), (1, Identity::Harmonics, [0.5; 21]));
}
