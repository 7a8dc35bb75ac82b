//! The engine's evidences against sums on a grid and exact values, and its samples against the full likelihood.

use std::ops::ControlFlow::{Break, Continue};

use lensfold::kernel::engine::{Engine, Estimate, OneThread, Plan, Target, Threads};
use lensfold::kernel::inference::Hypothesis;
use lensfold::kernel::prior::{Parameter, Prior, Priors, Shape};
use lensfold::kernel::{Error, InstructionSet};
use lensfold_tests::arena;

use crate::case::{Case, MODELS, fixed_at, on_grid, with};
use crate::weighted::AsThePriors;

const SAMPLES: usize = 200;

fn plan(case: &Case, priors: Priors, targets: &[Target<'static>]) -> Plan<'static> {
    let count = targets.iter().map(|target| target.images.end).max().unwrap();
    let observations = Vec::from_iter(case.data[..count].iter().map(|image| image.observation().unwrap()));
    let mut targets = targets.to_vec();
    targets.iter_mut().for_each(|target| (target.samples, target.effective_samples) = (SAMPLES, 1500.0));
    let mut plan = Plan::new(observations.leak(), case.model, targets.leak());
    plan.priors = priors;
    plan
}

fn start(plan: &Plan<'static>) -> Engine<'static> {
    Engine::new(plan, &mut arena(Engine::size(plan).unwrap())).unwrap()
}

fn run(plan: &Plan<'static>) -> Engine<'static> {
    let mut engine = start(plan);
    engine.run(&OneThread, &mut |_| Continue(())).unwrap();
    engine
}

#[track_caller]
fn assert_near(found: Option<Estimate>, exact: f64) {
    let found = found.unwrap();
    assert!(found.is_confirmed && found.error < 0.03, "{found:?}");
    assert!((found.ln_value - exact).abs() < 4.0 * found.error + 0.02, "{found:?} for {exact}");
}

/// Each sample lies within the priors, and has the overlaps that it states.
fn assert_samples(case: &Case, plan: &Plan, engine: &Engine) {
    for (index, target) in plan.targets.iter().enumerate() {
        let mut fulls = Vec::from_iter(target.images.clone().map(|image| case.full(image)));
        let all = Vec::from_iter(engine.samples(index));
        assert_eq!(all.len(), target.samples * fulls.len());
        for sample in all.chunks(fulls.len()) {
            for (full, (source, stated)) in fulls.iter_mut().zip(sample) {
                let exact = full.overlap(source).unwrap();
                let gaps = [stated.data.re - exact.data.re, stated.template - exact.template];
                let is_right =
                    (gaps[0] - 0.5 * gaps[1]).abs() < 0.05 && (stated.data - exact.data).norm() < 0.2;
                assert!(is_right, "{stated:?} for {exact:?}: {source:?}");
            }
            let is_held = |&it: &Parameter| plan.priors[it].contains(it.of(&sample[0].0).unwrap());
            assert!(!case.model.precesses() || Parameter::SOURCE.iter().all(is_held), "{sample:?}");
        }
    }
}

fn saddle(count: usize, image: usize) -> Target<'static> {
    let mut target = Target::lensed(0..count);
    target.hypothesis = Hypothesis::LensedWithType { image, saddle: true };
    target
}

#[test]
fn a_known_sources_evidences_are_those_of_a_grid_however_faint_it_is() {
    for (model, distance) in [(MODELS[0], 1500.0), (MODELS[1], 7000.0), (MODELS[2], 4000.0)] {
        let case = Case::new(model, distance);
        let targets = [Target::event(0), Target::lensed(0..2), Target::lensed(0..3), saddle(2, 1)];
        // The grid's problem has types only if the model can tell them apart.
        let targets = &targets[..if case.model.harmonics().len() > 1 { 4 } else { 3 }];
        let plan = plan(&case, fixed_at(&case.truth), targets);
        let engine = run(&plan);
        for (index, Target { images, hypothesis, .. }) in targets.iter().cloned().enumerate() {
            let (problem, likelihood) = case.problem(images.end, &plan.priors, hypothesis, 0);
            let grid: &[usize] = if problem.axes().len() == 1 { &[1] } else { &[24, 48, 6] };
            assert_near(engine.estimate(index), on_grid(likelihood, grid));
        }
        assert_samples(&case, &plan, &engine);
    }
}

/// A source that is too far away to hear has a likelihood ratio of 1, so an evidence is the mass of its prior.
#[test]
fn every_prior_has_its_mass() {
    use Parameter::{
        ChirpMass, Dec, DeltaT, LuminosityDistance, MassRatio, Phase, Psi, Ra, RelativeMagnification,
    };
    let far = with(
        Priors::default(),
        LuminosityDistance,
        Prior::new(Shape::PowerLaw { alpha: 2.0 }, 5e5, 1e6).unwrap(),
    );
    let far = with(far, RelativeMagnification, Prior::uniform(1.0, 20.0).unwrap());
    let mut own = far;
    own.set_mass_bounds([[40.0, 90.0], [0.0, 60.0]]).unwrap();
    for (parameter, shape, low, high) in [
        (ChirpMass, Shape::LogUniform, 25.0, 80.0),
        (MassRatio, Shape::UniformInComponents, 0.2, 1.0),
        (LuminosityDistance, Shape::Gaussian { mu: 7e5, sigma: 2e5 }, 5e5, 1e6),
        (RelativeMagnification, Shape::LogUniform, 1.0, 1e4),
        (Ra, Shape::Uniform, 1.0, 2.0),
        (Dec, Shape::Cosine, -0.3, 1.0),
        (Psi, Shape::Uniform, 0.5, 1.0),
        (Phase, Shape::Uniform, 0.0, 2.0),
        (DeltaT, Shape::Uniform, 0.02, 0.1),
    ] {
        own.set(parameter, Prior::new(shape, low, high).unwrap()).unwrap();
    }
    for (model, priors) in [(MODELS[0], far), (MODELS[1], own)] {
        let case = Case::new(model, 1e7);
        let plan = plan(&case, priors, &[Target::event(0), Target::lensed(0..2), saddle(1, 0)]);
        let engine = run(&plan);
        (0..)
            .zip([1.0, 1.0, 1.0 / 3.0])
            .for_each(|(index, mass)| assert_near(engine.estimate(index), f64::ln(mass)));
        assert_samples(&case, &plan, &engine);
    }
}

/// The value is that of nested sampling and of annealing, with an error of 0.03.
#[test]
fn the_papers_pair_has_its_coherence_ratio_from_the_prior_and_from_its_events_samples() {
    let case = Case::new("IMRPhenomPv2", 1500.0);
    let mut targets = [Target::event(0), Target::event(1), Target::lensed(0..2)];
    let first = plan(&case, Priors::default(), &targets);
    let engine = run(&first);
    assert_samples(&case, &first, &engine);
    let [one, other] = [0, 1].map(|it| &*Vec::from_iter(engine.samples(it).map(|(source, _)| source)).leak());
    for (target, starts) in targets.iter_mut().zip([[one, one], [other, other], [one, other]]) {
        target.starts = starts;
    }
    for (engine, climbs) in [(engine, 2), (run(&plan(&case, Priors::default(), &targets)), 0)] {
        let ratio = engine.ratio().unwrap();
        assert!((ratio.ln_value - 19.22).abs() < 0.2 && ratio.error < 0.05, "{ratio:?}");
        assert!(ratio.is_confirmed && ratio.climbs == climbs, "{ratio:?}");
        assert_eq!(engine.error_of(&[(0, -1.0), (1, -1.0), (2, 1.0)]), Some(ratio.error));
    }
}

#[test]
fn an_intensity_that_is_the_priors_gives_their_evidence() {
    for (model, distance) in [(MODELS[0], 2000.0), (MODELS[2], 5000.0)] {
        let case = Case::new(model, distance);
        let priors = with(fixed_at(&case.truth), Parameter::Psi, Priors::default()[Parameter::Psi]);
        let mut targets = [Target::lensed(0..2), Target::lensed(0..2)];
        targets[1].intensity = Some(&AsThePriors);
        let plan = plan(&case, priors, &targets);
        let engine = run(&plan);
        assert_near(engine.estimate(1), engine.estimate(0).unwrap().ln_value);
        assert_samples(&case, &plan, &engine);
    }
}

struct Spawned;

impl Threads for Spawned {
    fn run(&self, tasks: &mut [&mut (dyn FnMut() + Send)]) {
        std::thread::scope(|scope| tasks.iter_mut().for_each(|task| drop(scope.spawn(task))));
    }
}

#[test]
fn threads_and_pauses_change_nothing_and_instructions_only_the_rounding() {
    let case = Case::new("IMRPhenomD", 3000.0);
    let priors = with(fixed_at(&case.truth), Parameter::ChirpMass, Prior::uniform(20.0, 40.0).unwrap());
    let mut plan = plan(&case, priors, &[Target::event(0), Target::lensed(0..2)]);
    let plain = run(&plan);
    plan.threads = 3;
    let mut paused = start(&plan);
    let stopped = paused.run(&Spawned, &mut |calls| if calls > 4000 { Break(()) } else { Continue(()) });
    assert_eq!((stopped, paused.estimate(1)), (Err(Error::Interrupted), None));
    paused.run(&Spawned, &mut |_| Continue(())).unwrap();
    assert!(paused.estimate(1) == plain.estimate(1) && paused.samples(1).eq(plain.samples(1)));

    plan.instructions = InstructionSet::SCALAR;
    let scalar = run(&plan);
    assert_near(scalar.estimate(1), plain.estimate(1).unwrap().ln_value);
    assert_samples(&case, &plan, &scalar);
}

#[test]
fn a_target_beyond_the_data_is_refused() {
    let case = Case::new("IMRPhenomD", 1500.0);
    let mut plan = plan(&case, Priors::default(), &[Target::event(0)]);
    for target in [Target::event(1), Target::lensed(0..0), saddle(1, 1)] {
        plan.targets = vec![target].leak();
        assert!(Engine::size(&plan).is_err());
    }
}
