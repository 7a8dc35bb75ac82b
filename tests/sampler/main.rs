//! The samplers on evidences known in closed form. `--nocapture` prints the figures.

mod integrals;

use lensfold_kernel::sampler::{
    Axis, BridgeSampler, BridgeSettings, Evidence, NestedSampler, NestedSettings, Pool, Sample, Task, Walker,
};
use lensfold_kernel::{Error, InstructionSet};
use lensfold_tests::{arena, mean_and_scatter, rng};
use rand_distr::Distribution;
use rand_distr::weighted::WeightedIndex;

use crate::integrals::{CHOICES, Integral};

fn nest(
    axes: &[Axis],
    pool: &mut impl Pool,
    live: usize,
    seed: u64,
    keep: impl FnMut(Sample),
) -> Result<Evidence, Error> {
    let settings = NestedSettings::new(live);
    let mut memory = vec![0xff; NestedSampler::size(axes.len(), &settings)];
    let mut arena = lensfold_kernel::Arena::new(&mut memory);
    NestedSampler::new(axes, settings, InstructionSet::detect(), &mut arena)?.run(pool, &mut rng(seed), keep)
}

/// Equally weighted posterior samples, laid end to end.
fn posterior(integral: &Integral, count: usize) -> Vec<f64> {
    let (mut points, mut weights) = (Vec::new(), Vec::new());
    nest(&integral.axes, &mut { integral.ln_likelihood }, 1000, 0, |sample| {
        points.push(sample.point.to_vec());
        weights.push((sample.ln_weight - integral.ln_evidence).exp());
    })
    .unwrap();
    WeightedIndex::new(weights)
        .unwrap()
        .sample_iter(rng(0))
        .take(count)
        .flat_map(|index| points[index].clone())
        .collect()
}

/// Over 20 seeds: the mean within 3 standard errors, and the scatter 0.6 to 1.5 times the stated error.
fn check_calibration(sampler: &str, integral: &Integral, run: impl FnMut(u64) -> Evidence) {
    let runs: Vec<Evidence> = (1..=20).map(run).collect();
    let (offset, scatter) =
        mean_and_scatter(&runs.iter().map(|run| run.ln_value - integral.ln_evidence).collect::<Vec<_>>());
    let stated = runs.iter().map(|run| run.error).sum::<f64>() / 20.0;
    let (pull, ratio) = (offset / (scatter / 20f64.sqrt()), scatter / stated);
    let (name, calls) = (integral.name, runs[0].calls);
    println!(
        "{sampler}, {name}: off by {offset:+.3} ({pull:+.1} standard errors), scatter {scatter:.3} = {ratio:.2} × stated, {calls} calls"
    );
    assert!(pull.abs() < 3.0 && (0.6..=1.5).contains(&ratio) && runs.iter().all(|run| run.well_mixed));
}

fn check_nested(integral: &Integral) {
    check_calibration("nested", integral, |seed| {
        nest(&integral.axes, &mut { integral.ln_likelihood }, 600, seed, |_| {}).unwrap()
    });
}

/// The guess is the posterior moved by `shift` along every axis.
fn check_bridge(integral: &Integral, shift: f64) {
    let guess: Vec<f64> = posterior(integral, 2000).iter().map(|x| (x + shift).min(1.0)).collect();
    let (settings, axes) = (BridgeSettings::new(512, 0.03), integral.axes.clone().leak());
    let mut arena = arena(BridgeSampler::size(axes.len(), &settings));
    let mut sampler = BridgeSampler::new(axes, settings, InstructionSet::detect(), &mut arena).unwrap();
    check_calibration("bridge", integral, |seed| {
        sampler.run(&guess, &mut { integral.ln_likelihood }, &mut rng(seed), |_| {}).unwrap()
    });
}

#[test]
fn nested_sampling_finds_a_correlated_gaussian() {
    check_nested(&integrals::correlated_gaussian());
}

#[test]
fn nested_sampling_finds_gaussian_shells() {
    check_nested(&integrals::gaussian_shells(2));
    check_nested(&integrals::gaussian_shells(5));
}

#[test]
fn nested_sampling_finds_the_egg_box() {
    check_nested(&integrals::egg_box());
}

#[test]
fn nested_sampling_handles_periodic_and_discrete_axes() {
    let integral = integrals::wrapped_choices();
    check_nested(&integral);
    let samples = posterior(&integral, 10_000);
    let share =
        |holds: &dyn Fn(&[f64]) -> bool| samples.chunks(3).filter(|point| holds(point)).count() as f64 / 1e4;
    for (choice, expected) in CHOICES.into_iter().enumerate() {
        assert!((share(&|point| (point[0] * 3.0) as usize == choice) - expected).abs() < 0.04);
    }
    assert!((share(&|point| point[1] < 0.5) - 0.5).abs() < 0.04);
}

#[test]
fn nested_sampling_handles_plateaus() {
    check_nested(&integrals::plateaus());
}

#[test]
fn the_bridge_finds_known_evidences_from_a_displaced_guess() {
    check_bridge(&integrals::correlated_gaussian(), 0.004);
    check_bridge(&integrals::gaussian_shells(5), 0.02);
    check_bridge(&integrals::egg_box(), 0.003);
    check_bridge(&integrals::wrapped_choices(), 0.02);
}

#[test]
fn the_order_of_work_does_not_change_the_result() {
    struct Backwards(fn(&[f64]) -> f64);

    impl Pool for Backwards {
        fn for_each(&mut self, walkers: &mut [Walker], task: &Task) -> Result<(), Error> {
            walkers.iter_mut().rev().for_each(|walker| task(walker, &mut self.0));
            Ok(())
        }
    }

    let Integral { axes, mut ln_likelihood, .. } = integrals::gaussian_shells(2);
    assert_eq!(
        nest(&axes, &mut Backwards(ln_likelihood), 100, 1, |_| {}),
        nest(&axes, &mut ln_likelihood, 100, 1, |_| {})
    );
}

#[test]
fn hopeless_likelihoods_are_errors() {
    for (value, cause) in [(f64::NAN, "NaN"), (f64::INFINITY, "NaN"), (f64::NEG_INFINITY, "zero")] {
        let error = nest(&[Axis::Bounded], &mut |_: &[f64]| value, 32, 1, |_| {}).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
    assert!(nest(&[Axis::Bounded; 33], &mut |_: &[f64]| 0.0, 1000, 1, |_| {}).is_err());
    assert!(nest(&[Axis::Bounded], &mut |_: &[f64]| 0.0, 3, 1, |_| {}).is_err());
}
