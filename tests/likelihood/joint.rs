//! The joint likelihood on small problems, where the cube can be summed on a grid. The tables are in single
//! precision, so rounding is about 1e-4 of a log likelihood.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use lensfold::kernel::inference::Hypothesis;
use lensfold::kernel::prior::{Parameter, Prior, Priors};
use lensfold::kernel::sampler::Likelihood;
use lensfold::kernel::{InstructionSet, Source};
use lensfold_tests::{rng, seeded};
use proptest::prelude::*;

use crate::case::{Case, fixed_at, ln_mean, on_grid, triple, with};

const ROUNDING: f64 = 2e-3;

/// The evidence on a grid of this many points along each axis.
fn evidence(
    case: &Case,
    count: usize,
    priors: &Priors,
    (hypothesis, anchor): (Hypothesis, usize),
    grid: &[usize],
) -> f64 {
    on_grid(case.problem(count, priors, hypothesis, anchor).1, grid)
}

/// The log weights of a few sources as the first image, and their joint ones with one and two later images.
/// The phase has a plain prior, so that all three problems share one cube.
fn small_problem(case: &Case, points: &[[f64; 4]]) -> (Priors, Vec<Source>, [Vec<f64>; 3]) {
    let Source { binary, .. } = case.truth;
    let priors = with(
        fixed_at(&case.truth),
        Parameter::Phase,
        Prior::uniform(binary.phase - 0.05, binary.phase + 0.05).unwrap(),
    );
    let priors = with(
        priors,
        Parameter::ChirpMass,
        Prior::uniform(binary.chirp_mass - 0.1, binary.chirp_mass + 0.1).unwrap(),
    );
    let mut likelihoods = [1, 2, 3].map(|count| case.problem(count, &priors, Hypothesis::Lensed, 0).1);
    let mut samples = vec![Source::default(); points.len()];
    for (point, sample) in points.iter().zip(samples.chunks_mut(1)) {
        likelihoods[0].draw(point, sample, &mut rng(1)).unwrap();
    }
    (
        priors,
        samples,
        likelihoods
            .map(|mut likelihood| points.iter().map(|point| likelihood.ln_likelihood(point)).collect()),
    )
}

fn points() -> impl Strategy<Value = Vec<[f64; 4]>> {
    prop::collection::vec(prop::array::uniform4(0.02..0.98f64), 1..12)
}

#[test]
fn the_joint_evidence_is_the_first_times_the_conditioned_one() {
    for case in ["IMRPhenomPv2", "IMRPhenomXPHM"].map(|model| Case::new(model, 2000.0)) {
        proptest!(seeded(12), |(points in points())| {
            let (priors, samples, [first, pair, _]) = small_problem(&case, &points);
            let mut conditioned = case.conditioned(1, &priors);
            samples.iter().zip(&first).for_each(|(sample, &ln_weight)| _ = conditioned.add(sample, ln_weight).unwrap());
            let (product, joint) = (ln_mean(first) + conditioned.result().unwrap().ln_bayes_factor, ln_mean(pair));
            prop_assert!((product - joint).abs() < ROUNDING, "{product} for {joint}");
        });
    }
}

#[test]
fn reweighting_step_by_step_is_reweighting_once() {
    let case = Case::new("IMRPhenomPv2", 2000.0);
    proptest!(seeded(12), |(points in points(), order in Just(vec![1, 2]).prop_shuffle())| {
        let (priors, samples, [mut weights, _, once]) = small_problem(&case, &points);
        let (mut ln_evidence, mut effective) = (ln_mean(weights.clone()), 0.0);
        for image in order {
            let mut conditioned = case.conditioned(image, &priors);
            samples.iter().zip(&mut weights).for_each(|(sample, weight)| *weight += conditioned.add(sample, *weight).unwrap());
            ln_evidence += conditioned.result().unwrap().ln_bayes_factor;
            effective = conditioned.result().unwrap().effective_samples;
        }
        prop_assert!(weights.iter().zip(&once).all(|(a, b)| (a - b).abs() < ROUNDING), "{weights:?} for {once:?}");
        prop_assert!((ln_evidence - ln_mean(once.clone())).abs() < ROUNDING);
        let kish = (2.0 * ln_mean(once.clone()) - ln_mean(once.iter().map(|weight| 2.0 * weight))).exp() * once.len() as f64;
        prop_assert!((effective / kish - 1.0).abs() < ROUNDING);
    });
}

#[test]
fn the_image_that_the_computation_starts_from_does_not_matter() {
    proptest!(seeded(4), |(seed in 0..1000u64, distance in 2000.0..3000.0f64)| {
        let mut injection = triple("IMRPhenomPv2", distance);
        injection.seed = seed;
        let case = Case::of(&injection, InstructionSet::detect());
        let found = [0, 1, 2].map(|anchor| evidence(&case, 3, &fixed_at(&case.truth), (Hypothesis::Lensed, anchor), &[96, 4, 1]));
        prop_assert!(found.iter().all(|value| (value - found[0]).abs() < ROUNDING), "{found:?}");
    });
}

/// The two halves of an angle's range, which are plain priors: nothing is folded or fitted in them.
fn halves(priors: Priors, angle: Parameter) -> [Priors; 2] {
    let half = 0.5 * angle.period().unwrap();
    [0.0, half].map(|start| with(priors, angle, Prior::uniform(start, start + half).unwrap()))
}

#[test]
fn the_fitted_phase_gives_the_evidence_of_the_plain_one() {
    for case in ["IMRPhenomPv2", "IMRPhenomXPHM"].map(|model| Case::new(model, 3000.0)) {
        let (priors, lensed) = (fixed_at(&case.truth), (Hypothesis::Lensed, 0));
        let fitted = evidence(&case, 2, &priors, lensed, &[32, 4, 1]);
        let plain = ln_mean(
            halves(priors, Parameter::Phase).map(|half| evidence(&case, 2, &half, lensed, &[64, 4, 1])),
        );
        assert!((fitted - plain).abs() < 0.01, "{fitted} for {plain}");
    }
}

#[test]
fn the_fitted_distance_gives_the_evidence_of_the_closed_integral() {
    for distance in [1500.0, 7000.0] {
        let case = Case::new("IMRPhenomPv2", distance);
        let (priors, unlensed) = (fixed_at(&case.truth), (Hypothesis::Unlensed, 0));
        let closed = evidence(&case, 1, &priors, unlensed, &[1]);
        let sampled = evidence(&case, 1, &halves(priors, Parameter::Phase)[0], unlensed, &[48, 200, 1]);
        assert!((closed - sampled).abs() < 0.01, "{sampled} for {closed}");
    }
}

#[test]
fn the_folded_polarisation_gives_the_evidence_of_the_plain_one() {
    let case = Case::new("IMRPhenomXPHM", 3000.0);
    let priors = with(fixed_at(&case.truth), Parameter::Psi, Prior::uniform(0.0, PI).unwrap());
    let priors = with(priors, Parameter::Phase, Prior::fixed(1.0).unwrap());
    for (count, hypothesis) in [(1, Hypothesis::Unlensed), (2, Hypothesis::Lensed)] {
        let folded = evidence(&case, count, &priors, (hypothesis, 0), &[48, 1, 4, 1]);
        let plain = ln_mean(
            halves(priors, Parameter::Psi)
                .map(|half| evidence(&case, count, &half, (hypothesis, 0), &[48, 1, 4, 1])),
        );
        assert!((folded - plain).abs() < ROUNDING, "{folded} for {plain}");
    }
}

#[test]
fn the_evidences_of_an_images_types_add_up() {
    let case = Case::new("IMRPhenomXPHM", 4000.0);
    let of = |hypothesis| evidence(&case, 2, &fixed_at(&case.truth), (hypothesis, 0), &[8, 2, 1]);
    for image in 0..2 {
        let sum =
            ln_mean([false, true].map(|saddle| of(Hypothesis::LensedWithType { image, saddle }))) + 2f64.ln();
        assert!((sum - of(Hypothesis::Lensed)).abs() < ROUNDING);
    }
}

/// Unfolding a draw wrongly would negate or turn the signal, and lose all of its likelihood.
#[test]
fn draws_fit_the_data_whichever_way_they_are_unfolded() {
    for (model, hypothesis, count) in [
        ("IMRPhenomPv2", Hypothesis::Unlensed, 1),
        ("IMRPhenomPv2", Hypothesis::Lensed, 3),
        ("IMRPhenomXPHM", Hypothesis::Unlensed, 1),
        ("IMRPhenomXPHM", Hypothesis::Lensed, 3),
    ] {
        let (case, rng) = (Case::new(model, 1500.0), &mut rng(1));
        let priors = with(fixed_at(&case.truth), Parameter::Psi, Prior::uniform(0.0, PI).unwrap());
        let (problem, mut likelihood) = case.problem(count, &priors, hypothesis, 0);
        let mut point = vec![0.5; problem.axes().len()];
        point[0] = (case.truth.psi / FRAC_PI_2).fract();
        let (mut images, mut seen) = (vec![Source::default(); count], std::collections::HashSet::new());
        for _ in 0..60 {
            likelihood.draw(&point, &mut images, rng).unwrap();
            assert!((0.0..TAU).contains(&images[0].binary.phase) && images[0].n_phase.value() < 1.5);
            seen.insert((images[0].psi > FRAC_PI_2, images[0].n_phase as usize));
            for (image, source) in images.iter().enumerate() {
                let overlap = case.filter().overlap(&case.images[image], source).unwrap();
                assert!(
                    overlap.data.re > 0.75 * overlap.template && overlap.template > 100.0,
                    "{model}: {overlap:?}"
                );
            }
        }
        assert!(seen.len() >= if model == "IMRPhenomPv2" && count > 1 { 6 } else { 2 }, "{model}: {seen:?}");
    }
}
