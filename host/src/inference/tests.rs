//! The engine's decisions, on simulated events.

use lensfold_kernel::Source;
use lensfold_kernel::detector::WaveFrame;
use lensfold_kernel::prior::{Parameter, Prior, Priors, Shape};
use proptest::prelude::*;

use super::engine::Terrain;
use super::region::Region;
use super::search::Search;
use super::target::Target;
use super::{Effort, Engine, windows};
use crate::data::{LnEvidence, Samples};
use crate::{Analysis, Approximant, Cause, Doubt, ImportedPosterior, Injection, Options};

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
    let walkers = |events: &[_]| {
        engine.joint_goal(Terrain::Imported, events.iter().any(super::EventAnalysis::may_be_edge_on)).walkers
    };
    assert!(walkers(&sound) > walkers(&[]), "edge-on events need more walkers");
    let rough = engine.rough_ln_ratio(&sound).unwrap();
    assert!((rough.value - right.ln_coherence_ratio.value).abs() < 0.6, "{rough:?}");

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

/// The paper's pair with higher modes and aligned spins, which the dominant mode scouts for.
fn with_higher_modes(mass_ratio: f64, theta_jn: f64, distance: f64) -> Analysis {
    let mut injection = Injection::paper_pair().unwrap();
    (injection.waveform.approximant, injection.waveform.maximum_frequency) =
        (Approximant::ImrPhenomXhm, 300.0);
    injection.priors.set(Parameter::ChirpMass, Prior::uniform(30.0, 60.0).unwrap()).unwrap();
    let binary = &mut injection.events[0].source.binary;
    (binary.chirp_mass, binary.mass_ratio, binary.theta_jn) = (40.0, mass_ratio, theta_jn);
    binary.luminosity_distance = distance;
    injection.simulate().unwrap()
}

#[test]
fn a_scout_leads_to_the_evidence_that_the_model_finds_by_itself() {
    let (analysis, options) = (with_higher_modes(0.25, 1.2, 900.0), Options::default());
    let mut engine = Engine::new(&analysis, &options, Effort::of_scan(2)).unwrap();
    let scouted = engine.analyse_event(0).unwrap().unlensed.evidence;
    assert!(engine.scout.take().is_some());
    let plain = engine.analyse_event(0).unwrap().unlensed.evidence;
    assert!(plain.value > 100.0 && !scouted.disagrees_with(plain), "{scouted:?} for {plain:?}");
}

#[test]
fn the_model_explores_for_itself_only_where_the_scout_may_be_wrong() {
    for (analysis, is_needed) in
        [(with_higher_modes(0.25, 1.2, 900.0), true), (with_higher_modes(0.95, 0.2, 3000.0), false)]
    {
        let options = Options::default();
        let engine = Engine::new(&analysis, &options, Effort::of_scan(2)).unwrap();
        let target = Target::event(&engine, 0);
        let mut search = Search::new(&target, None).unwrap();
        search.explore(target.whole_prior(), 2).unwrap();
        search.seek_edge_on_sources().unwrap();
        assert!(is_needed || search.terrain() == Terrain::Plain);
        let pilot = target.converge(&search.guesses(), None, engine.pilot_goal()).unwrap();
        assert_eq!(search.follow_up(&target, &pilot, search.ln_evidence()).unwrap(), is_needed);
    }
}

#[test]
fn the_window_round_a_posterior_changes_no_likelihood_and_holds_the_whole_sky() {
    let (injection, options) = (Injection::paper_pair().unwrap(), Options::default());
    let (analysis, truth) = (injection.simulate().unwrap(), injection.events[0].source);
    let (image, posterior) = (&analysis.images[0], Samples::new(1, vec![truth]));
    let [earliest, latest] = windows::round(image, &posterior, [-0.1, 0.1]);
    assert!(latest - earliest < 0.08);

    let delay = |detector: usize, ra: f64, dec: f64| {
        let wave = WaveFrame::new(ra, dec, 0.0, image.trigger_time.sidereal_time());
        image.detectors[detector].detector.response(&wave).delay
    };
    let holds_the_sky = |detector: usize| {
        let arrival = truth.time_offset + delay(detector, truth.ra, truth.dec);
        let mut sky = (0..900).map(|step| (0.7 * f64::from(step), (f64::from(step) / 450.0 - 1.0).asin()));
        sky.all(|(ra, dec)| (earliest..latest).contains(&(arrival - delay(detector, ra, dec))))
    };
    assert!((0..image.detectors.len()).any(holds_the_sky));

    let engine = Engine::new(&analysis, &options, Effort::of_scan(2)).unwrap();
    let whole = Target::event(&engine, 0);
    let nearby: Vec<_> =
        (0..20).map(|step| Source { ra: truth.ra + 0.01 * f64::from(step), ..truth }).collect();
    let [wide, narrow] = [whole.clone(), whole.round_the_times_of([&posterior])].map(|target| {
        target.with_sampler(&target.whole_prior(), |sampler| Ok(sampler.ln_likelihoods(&nearby))).unwrap()
    });
    assert_eq!(wide.len(), nearby.len());
    assert!(
        wide.iter().zip(&narrow).all(|(wide, narrow)| (wide - narrow).abs() < 0.02),
        "{wide:?} {narrow:?}"
    );
}

#[test]
fn an_imported_posterior_with_wrong_times_gives_the_evidence_of_the_strain() {
    let (mut analysis, options) = (with_higher_modes(0.8, 0.5, 2000.0), Options::default());
    analysis.waveform.approximant = Approximant::ImrPhenomXas;
    let unlensed = |analysis: &Analysis| {
        Engine::new(analysis, &options, Effort::of_scan(2)).unwrap().analyse_event(0).unwrap().unlensed
    };
    let own = unlensed(&analysis);
    let late =
        own.samples.image(0).map(|source| Source { time_offset: source.time_offset + 0.07, ..*source });
    analysis.images[0].posterior = Some(ImportedPosterior::new(late.collect()));
    let found = unlensed(&analysis).evidence;
    assert!(
        own.evidence.value > 50.0 && !found.disagrees_with(own.evidence),
        "{found:?} for {:?}",
        own.evidence
    );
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
