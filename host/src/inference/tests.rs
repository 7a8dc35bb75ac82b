//! The engine's decisions, on simulated events.

use lensfold_kernel::Source;
use lensfold_kernel::prior::{Parameter, Prior};

use super::{Effort, Engine, EventAnalysis};
use crate::data::{Analysis, Approximant, Cause, Doubt, ImportedPosterior, Options};
use crate::inject::Injection;

impl Engine<'_> {
    fn analyse_event(&self, index: usize) -> crate::Result<EventAnalysis> {
        self.analyse_known(index, self.check_event(index)?)
    }
}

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
    let engine = Engine::new(&analysis, &options, Effort::EVENT).unwrap();
    let sound = [0, 1].map(|index| engine.analyse_event(index).unwrap());
    let right = engine.combine_analysed(sound.to_vec()).unwrap().ln_coherence_ratio;

    let mut plain = analysis.clone();
    plain.priors.set(Parameter::A1, Prior::uniform(0.0, 0.1).unwrap()).unwrap();
    let misled = Engine::new(&plain, &options, Effort::EVENT).unwrap().analyse_event(0).unwrap();
    let missed = sound[0].unlensed.evidence.value - misled.unlensed.evidence.value;
    assert!(missed > 3.0 && misled.unlensed.flaw.is_none(), "the planted miss is {missed}");

    let found = engine.combine_analysed(vec![misled, sound[1].clone()]).unwrap();
    assert!(!found.ln_coherence_ratio.disagrees_with(right), "{:?} for {right:?}", found.ln_coherence_ratio);
    assert!(found.events[0].unlensed.was_searched && Doubt::allow_trust(&found.doubts), "{:?}", found.doubts);
}

#[test]
fn an_imported_posterior_needs_no_right_times_and_leads_to_a_search_only_if_it_is_wrong() {
    let (mut injection, options) = (Injection::paper_pair().unwrap(), Options::default());
    (injection.waveform.approximant, injection.waveform.maximum_frequency) =
        (Approximant::ImrPhenomXas, 300.0);
    let mut analysis = injection.simulate().unwrap();
    let analyse = |analysis: &Analysis| {
        Engine::new(analysis, &options, Effort::EVENT).unwrap().analyse_event(0).unwrap()
    };
    let own = analyse(&analysis).unlensed;
    let mut with = |change: fn(Source) -> Source| {
        let samples = own.samples.image(0).copied().map(change).collect();
        analysis.images[0].posterior = Some(ImportedPosterior::new(samples));
        let found = analyse(&analysis);
        assert!(!found.unlensed.evidence.disagrees_with(own.evidence), "{:?}", found.unlensed.evidence);
        (found.unlensed.was_searched, Vec::from_iter(found.doubts().iter().map(|doubt| doubt.cause)))
    };
    assert_eq!(with(|source| Source { time_offset: source.time_offset + 0.07, ..source }), (false, vec![]));
    assert_eq!(with(|source| Source { dec: -source.dec, ..source }), (true, vec![Cause::ImportedPosterior]));
}

#[test]
fn an_imported_posterior_is_judged_at_its_own_reference_frequency() {
    let (mut analysis, options) = (precessing_pair(), Options::default());
    let own = Engine::new(&analysis, &options, Effort::EVENT).unwrap().analyse_event(0).unwrap().unlensed;
    analysis.waveform.reference_frequency = 15.0;
    for (stated, is_trusted) in [(Some(50.0), true), (None, false)] {
        let posterior = ImportedPosterior::new(own.samples.first_images());
        analysis.images[0].posterior = Some(ImportedPosterior { reference_frequency: stated, ..posterior });
        let found = Engine::new(&analysis, &options, Effort::EVENT).unwrap().analyse_event(0).unwrap();
        assert_eq!(Doubt::allow_trust(&found.doubts()), is_trusted, "{:?}", found.doubts());
        assert!(!found.unlensed.evidence.disagrees_with(own.evidence), "{:?}", found.unlensed.evidence);
    }
}
