//! The sampler's coordinates must carry the priors and nothing else.

use lensfold::kernel::Source;
use lensfold::kernel::inference::Hypothesis;
use lensfold::kernel::prior::{Parameter, Prior, Priors, Shape};
use lensfold::kernel::sampler::Likelihood;
use lensfold_tests::{rng, seeded};
use proptest::prelude::*;
use rand_distr::{Distribution, Open01};

use crate::case::{Case, sources, with};

/// So far away that the likelihood ratio is 1 to a few per cent.
fn distant() -> Priors {
    with(Priors::default(), Parameter::LuminosityDistance, Prior::fixed(1e6).unwrap())
}

/// The integral over the cube, and the weighted draws.
fn weighted_draws(priors: &Priors) -> (f64, Vec<(f64, Source)>) {
    const COUNT: usize = 20_000;
    let (problem, mut likelihood) =
        Case::new("IMRPhenomPv2", 1e6).problem(1, priors, Hypothesis::Unlensed, 0);
    let (rng, mut draws) = (&mut rng(1), Vec::new());
    for _ in 0..COUNT {
        let point: Vec<f64> = problem.axes().iter().map(|_| Open01.sample(rng)).collect();
        let (weight, mut draw) = (likelihood.ln_likelihood(&point).exp() / COUNT as f64, [Source::default()]);
        if weight > 0.0 {
            likelihood.draw(&point, &mut draw, rng).unwrap();
            draws.push((weight, draw[0]));
        }
    }
    (draws.iter().map(|(weight, _)| weight).sum(), draws)
}

#[test]
fn without_a_signal_the_posterior_is_the_prior() {
    let priors = with(distant(), Parameter::A2, Prior::uniform(0.0, 0.5).unwrap());
    let priors =
        with(priors, Parameter::MassRatio, Prior::new(Shape::UniformInComponents, 0.125, 1.0).unwrap());
    let (total, draws) = weighted_draws(&priors);
    assert!((total - 1.0).abs() < 0.05, "the prior integrates to {total}");
    for &parameter in Parameter::SOURCE.iter().filter(|&&parameter| !priors[parameter].is_fixed()) {
        for level in [0.1, 0.5, 0.8] {
            let below = draws
                .iter()
                .filter(|(_, source)| parameter.of(source).unwrap() < priors[parameter].quantile(level));
            let share = below.map(|(weight, _)| weight).sum::<f64>() / total;
            assert!(
                (share - level).abs() < 0.03,
                "{share} of {} lies below its quantile {level}",
                parameter.name()
            );
        }
    }
}

#[test]
fn a_prior_with_bounds_on_the_masses_is_normalised() {
    let mut priors = with(distant(), Parameter::A1, Prior::fixed(0.3).unwrap());
    priors.set_mass_bounds([[30.0, 90.0], [15.0, 60.0]]).unwrap();
    let (total, draws) = weighted_draws(&priors);
    assert!((total - 1.0).abs() < 0.04 && draws.len() < 10_000, "{} draws integrate to {total}", draws.len());
    assert!(draws.iter().all(|(_, source)| priors.admits_masses(&source.binary)));
}

#[test]
fn a_source_is_found_again_at_its_point() {
    let case = Case::new("IMRPhenomPv2", 1500.0);
    proptest!(seeded(32), |(source in sources())| {
        let (problem, mut likelihood) = case.problem(1, &Priors::default(), Hypothesis::Unlensed, 0);
        let (rng, mut point, mut found) = (&mut rng(1), [0.0; 12], [Source::default()]);
        prop_assert!(problem.locate(&source, &mut point, rng));
        likelihood.draw(&point, &mut found, rng).unwrap();
        for &parameter in &Parameter::SOURCE[..12] {
            let gap = parameter.of(&found[0]).unwrap() - parameter.of(&source).unwrap();
            let gap = if parameter == Parameter::Psi { (2.0 * gap).sin() } else { gap };
            prop_assert!(gap.abs() < 1e-7, "{} is off by {gap}", parameter.name());
        }
    });
}
