//! The whole analyses' properties hold, and each of them can fail.

use lensfold_kernel::lensing::MorsePhase;
use lensfold_kernel::prior::{Parameter, Prior};
use proptest::prelude::*;

use super::case::{Case, Later};
use super::finished::Finished;
use super::properties::Truth;
use super::twin::Twin;
use super::{Scope, UNLIKELY, Verification, chance_of_so_few, limit};
use crate::data::{Analysis, Approximant, Observing, Options, Population};

/// A drawn case, made cheap in what no property depends on.
fn cheap(seed: u64) -> Case {
    let mut case = Case::draw(&Scope::Everything, seed, 1).unwrap();
    (case.waveform.approximant, case.shortest, case.population) = (Approximant::ImrPhenomD, 4.0, None);
    (case.waveform.minimum_frequency, case.waveform.maximum_frequency) = (25.0, 200.0);
    (case.snr, case.target_error) = (case.snr.min(30.0), 0.2);
    case.later.truncate(1);
    case
}

/// Two clear images in three detectors.
fn pair() -> Case {
    let is_plain = |case: &Case| {
        matches!(case.later[..], [Later::Image(_, lensing)] if (0.5..2.0).contains(&lensing.relative_magnification))
            && (case.instruments.len(), case.origins.stated().count()) == (3, 0)
            && (25.0..50.0).contains(&case.source.binary.chirp_mass)
    };
    let mut case = Case { snr: 14.0, offsets: [0.0; 3], ..(0..).map(cheap).find(is_plain).unwrap() };
    case.priors.set(Parameter::ChirpMass, Prior::uniform(20.0, 70.0).unwrap()).unwrap();
    case.origins.state([Parameter::ChirpMass]);
    case
}

fn run(given: Analysis) -> Finished {
    Finished { outcome: crate::run(&given, &Options::default()).unwrap(), given }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        max_shrink_iters: 0,
        ..ProptestConfig::with_cases(2)
    })]

    #[test]
    fn no_property_fails_on_a_drawn_case(seed: u64) {
        let case = cheap(seed);
        let trial = case.try_out().unwrap();
        prop_assert!(trial.breach.is_none(), "{case}: {trial:?}");
    }
}

#[test]
fn a_users_tables_give_the_odds_of_the_models_that_they_state() {
    let mut case = Case { twin: Twin::Tables, target_error: 0.15, ..pair() };
    let Later::Image(delay, lensing) = &mut case.later[0] else { panic!("{case}") };
    (*delay, lensing.relative_magnification, lensing.delta_n) = (4e5, 1.8, MorsePhase::ThreeHalves);
    case.population = Some(Population::new(Observing::new(vec![[0.0, 2e9]])));
    let trial = case.try_out().unwrap();
    assert!(trial.breach.is_none() && trial.compared == Some(Twin::Tables.statement()), "{case}: {trial:?}");
}

/// The default bound drives this pair's joint posterior to a place on the sky from which the faint image is hidden.
#[test]
fn a_bound_gives_way_even_if_it_has_hidden_an_image() {
    let case = Case { target_error: 0.3, ..Case::draw(&Scope::Everything, 1227, 10).unwrap() };
    assert!(case.later.iter().any(Later::is_extreme), "{case}");
    let simulated = case.simulate().unwrap();
    let (truth, found) = (Truth::new(&case, &simulated).unwrap(), run(simulated.analysis.clone()));
    assert!(found.outcome.summary.reliable && truth.is_clear() && truth.judge(&found).is_none());
}

/// Two thirds of this pair's joint evidence are edge-on, at a place on the sky that neither event leads to. Without that
/// ln C is 5.6.
#[test]
fn a_poor_joint_fit_is_searched_even_if_ln_c_is_positive() {
    let case = Case { target_error: 0.2, ..Case::draw(&Scope::Everything, 2003, 13).unwrap() };
    let summary = run(Analysis { seed: 1, ..case.simulate().unwrap().analysis }).outcome.summary;
    assert!(summary.reliable && (summary.log_coherence_ratio.unwrap() - 6.75).abs() < 0.4, "{summary:?}");
}

#[test]
fn each_twin_agrees_and_a_planted_fault_is_seen() {
    let case = pair();
    let simulated = case.simulate().unwrap();
    let (truth, mut first) = (Truth::new(&case, &simulated).unwrap(), run(simulated.analysis.clone()));
    assert!(truth.is_clear() && truth.is_sound() && truth.judge(&first).is_none());
    // Every twin has another seed.
    for kind in Twin::ALL.into_iter().filter(|&kind| kind != Twin::Seed) {
        let mut twin = run(kind.of(first.used(), true).unwrap());
        assert!(twin.outcome.summary.reliable && kind.compare(&first, &twin).is_none(), "{kind:?}");
        twin.outcome.summary.log_coherence_ratio.iter_mut().for_each(|ratio| *ratio += 1.0);
        assert!(kind.compare(&first, &twin).is_some_and(|breach| breach.words.contains("joint")), "{kind:?}");
    }
    assert!(Twin::Defaults.compare(&first, &first).is_some());

    let sound = first.outcome.clone();
    type Fault = fn(&mut crate::Outcome);
    let faults: [(Fault, &str); 3] = [
        (|outcome| outcome.summary.images[1].log_bayes_factor += 100.0, "far above"),
        (
            |outcome| outcome.together[0].ln_likelihood_ratios.iter_mut().for_each(|it| *it -= 20.0),
            "likelier",
        ),
        (|outcome| outcome.summary.log_coherence_ratio_err = Some(0.3), "target"),
    ];
    for (plant, words) in faults {
        first.outcome = sound.clone();
        plant(&mut first.outcome);
        assert!(truth.judge(&first).is_some_and(|breach| breach.property.contains(words)), "{words}");
        first.outcome.summary.reliable = false;
        assert!(truth.judge(&first).is_none());
    }
}

#[test]
fn a_case_that_is_left_behind_is_one_that_run_repeats() {
    let (folder, mut case) = (tempfile::tempdir().unwrap(), pair());
    (case.later, case.offsets, case.twin) = (Vec::new(), [0.3; 3], Twin::Day);
    let verification = Verification {
        scope: Scope::Everything,
        seed: 5,
        cases: 1..2,
        keep_going: false,
        out: folder.path(),
        say: &|_| Ok(()),
    };
    std::fs::create_dir(folder.path().join("failure-5-7")).unwrap();
    assert!(verification.leave(&case, 7).unwrap().to_string().ends_with("failure-5-7-2"));
    let [first, twin] = ["analysis.toml", "twin/analysis.toml"]
        .map(|file| run(Analysis::from_file(folder.path().join("failure-5-7-2").join(file)).unwrap()));
    assert!(first.outcome.adjusted.is_some() && Twin::Day.compare(&first, &twin).is_none());
    assert!(folder.path().join("failure-5-7-2/failure.txt").is_file());
}

#[test]
fn the_upper_limit_covers_the_rate_unless_the_prior_odds_are_wrong() {
    let [sound, wrong] = [0.0, 10.0].map(|bias| limit::covered(1, bias));
    assert!(sound >= 360 && chance_of_so_few(wrong, limit::CATALOGUES) < UNLIKELY, "{sound}, {wrong}");
}

#[test]
fn the_chance_of_few_reliable_cases_is_binomial() {
    for (reliable, sound, chance) in
        [(0, 2, 0.01), (1, 2, 0.19), (2, 2, 1.0), (7, 10, 0.070_190_826_4), (0, 0, 1.0)]
    {
        assert!((chance_of_so_few(reliable, sound) - chance).abs() < 1e-9);
    }
}
