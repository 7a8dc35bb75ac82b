//! The engine's decisions, on simulated events.

use lensfold_kernel::prior::{Parameter, Prior, Priors, Shape};
use proptest::prelude::*;

use super::region::Region;
use super::target::Target;
use super::{Effort, Engine};
use crate::data::{LnEvidence, Samples};
use crate::{Analysis, Cause, Doubt, Injection, Options};

/// Two images of a strongly precessing binary, seen edge-on. Each has a lesser mode that is nearly face-on.
fn precessing_pair() -> Analysis {
    let mut injection = Injection::paper_pair().unwrap();
    injection.waveform.maximum_frequency = 300.0;
    injection.priors.set(Parameter::ChirpMass, Prior::uniform(20.0, 30.0).unwrap()).unwrap();
    for event in &mut injection.events {
        let binary = &mut event.source.binary;
        (binary.chirp_mass, binary.mass_ratio, binary.theta_jn) = (24.0, 0.25, 1.45);
        (binary.a_1, binary.tilt_1) = (0.9, 1.6);
        binary.luminosity_distance *= 0.5;
    }
    injection.simulate().unwrap()
}

#[test]
fn an_event_started_from_a_lesser_mode_alone_still_gives_the_right_ratio() {
    let (analysis, options) = (precessing_pair(), Options::default());
    let engine = Engine::new(&analysis, &options, Effort::of_scan(2)).unwrap();
    let sound = [0, 1].map(|index| engine.analyse_event(index).unwrap());
    let right = engine.combine(sound.to_vec()).unwrap();

    let mut plain = Region::whole(analysis.priors);
    plain.priors.set(Parameter::A1, Prior::uniform(0.0, 0.1).unwrap()).unwrap();
    let start = Target::event(&engine, 0).explore(&plain, 250).unwrap().samples;
    let misled = engine.analyse_event_from(0, start).unwrap();
    let missed = sound[0].unlensed.evidence.value - misled.unlensed.evidence.value;
    assert!(missed > 3.0 && Doubt::allow_trust(&misled.doubts()), "the planted miss is {missed}");

    let found = engine.combine(vec![misled, sound[1].clone()]).unwrap();
    let [found_ratio, right_ratio]: [LnEvidence; 2] = [found.ln_coherence_ratio, right.ln_coherence_ratio];
    assert!(!found_ratio.disagrees_with(right_ratio), "{found_ratio:?} for {right_ratio:?}");
    let names_it =
        |doubt: &Doubt| doubt.cause == Cause::MissedMode && doubt.event.as_deref() == Some("image1");
    assert!(found.doubts.iter().any(names_it) && Doubt::allow_trust(&found.doubts), "{:?}", found.doubts);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    /// Within a region, its density times its share is the whole prior's density.
    #[test]
    fn a_region_and_its_share_make_up_the_prior(low in 12.0..40.0, width in 1.01..1.5, heaviest in 60.0..300.0) {
        let mut priors = Priors::default();
        priors.set(Parameter::ChirpMass, Prior::new(Shape::LogUniform, 5.0, 200.0).unwrap()).unwrap();
        priors.set_mass_bounds([[0.0, heaviest], [0.0, f64::INFINITY]]).unwrap();
        let mut source = Injection::paper_pair().unwrap().events[0].source;
        (source.binary.mass_ratio, source.binary.theta_jn, source.binary.a_1, source.binary.tilt_1) = (0.35, 1.5, 0.8, 1.5);
        let sources = [low, low * width].map(|chirp_mass| {
            source.binary.chirp_mass = chirp_mass;
            source
        });
        let ln_density = |priors: &Priors| {
            let each = Parameter::SOURCE.iter().map(|&parameter| priors[parameter].ln_density(parameter.of(&sources[0]).unwrap()));
            each.sum::<f64>() - priors.mass_fraction().unwrap().ln()
        };
        let (whole, posterior) = (Region::whole(priors), Samples::new(1, sources.to_vec()));
        for region in [whole.holding([&posterior]), whole.spanning([&posterior]), whole.near(&posterior).edge_on(true)] {
            prop_assert!(region.ln_share < 0.0);
            prop_assert!((ln_density(&region.priors) + region.ln_share - ln_density(&priors)).abs() < 1e-9);
        }
    }
}
