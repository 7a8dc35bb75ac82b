//! The sampling layer's decisions, on an integral that is known.

use std::f64::consts::TAU;

use bumpalo::Bump;
use lensfold_kernel::Source;
use lensfold_kernel::sampler::{Axis, Likelihood};
use rand_distr::{Distribution, StandardNormal};

use super::integral::{Integral, Integrand};
use super::replica::{Replica, effective_samples, mean_evidence};
use super::{Estimate, Goal, Sampler, Tracker, blend};
use crate::data::{LnEvidence, Samples};
use crate::tools::seeds::{Generator, generator};
use crate::{Options, Result};

/// Each mode's centre on every axis, its width, and its share of an integral of 1.
const MODES: [[f64; 3]; 2] = [[0.3, 0.03, 0.1], [0.8, 0.005, 0.9]];
const GOAL: Goal = Goal {
    error: 0.05,
    batch: 4,
    most_batches: Goal::MOST_BATCHES,
    walkers: 128,
    thorough: true,
    rounds: 4,
    samples: [0, 4000],
    effective_samples: 0.0,
};

/// A broad, lesser Gaussian and a narrow, greater one, too far apart for any walker to cross between.
struct TwoModes;

fn source([chirp_mass, mass_ratio, theta_jn, dec]: [f64; 4]) -> Source {
    let mut source = Source { dec, ..Source::default() };
    let binary = &mut source.binary;
    (binary.chirp_mass, binary.mass_ratio, binary.theta_jn, binary.luminosity_distance) =
        (chirp_mass, mass_ratio, theta_jn, 1.0);
    source
}

impl Integral for TwoModes {
    fn axes(&self) -> &[Axis] {
        &[Axis::Bounded; 4]
    }

    fn images(&self) -> usize {
        1
    }

    fn locate(&self, Source { binary, dec, .. }: &Source, point: &mut [f64], _: &mut Generator) -> bool {
        point.copy_from_slice(&[binary.chirp_mass, binary.mass_ratio, binary.theta_jn, *dec]);
        true
    }

    fn integrand<'m>(&'m self, _: &'m Bump) -> Result<Box<dyn Integrand + 'm>> {
        Ok(Box::new(Self))
    }
}

impl Likelihood for TwoModes {
    fn ln_likelihood(&mut self, point: &[f64]) -> f64 {
        let ln_mode = |[centre, width, share]: [f64; 3]| {
            let ln_normal = |x: &f64| -0.5 * ((x - centre) / width).powi(2) - (width * TAU.sqrt()).ln();
            share.ln() + point.iter().map(ln_normal).sum::<f64>()
        };
        ln_mode(MODES[0]).max(ln_mode(MODES[1]))
    }
}

impl Integrand for TwoModes {
    fn draw(&mut self, point: &[f64], sample: &mut [Source], _: &mut Generator) -> Result<()> {
        sample[0] = source(point.try_into().unwrap());
        Ok(())
    }
}

fn draws(mode: usize, count: usize, seed: u64) -> Samples {
    let ([centre, width, _], rng) = (MODES[mode], &mut generator(seed, "draws"));
    let mut normal = || -> f64 { StandardNormal.sample(rng) };
    Samples::new(1, (0..count).map(|_| source(std::array::from_fn(|_| centre + width * normal()))).collect())
}

/// Both modes, with the wrong weights.
fn both(seed: u64) -> Samples {
    blend(&[(&draws(0, 500, seed), 0.7), (&draws(1, 500, seed), 0.3)])
}

fn converge(guesses: &[Samples], earlier: Option<Estimate>, goal: Goal, seed: u64) -> Estimate {
    let (options, memory) = (Options::default(), Bump::new());
    let tracker = Tracker::new(&options, 1);
    let sampler = Sampler::new(&TwoModes, tracker.stage("two modes".into(), seed), &memory).unwrap();
    sampler.converge(guesses, earlier, goal).unwrap()
}

fn assert_near(found: &Estimate, exact: f64) {
    let LnEvidence { value, error } = found.evidence;
    assert!(
        found.well_mixed && error <= GOAL.error && (value - exact).abs() < 4.0 * error,
        "{value} ± {error}"
    );
}

#[test]
fn the_error_and_the_effective_samples_hold_between_seeds() {
    let runs: Vec<_> = (0..30).map(|seed| converge(&[both(seed)], None, GOAL, seed)).collect();
    let mean = |of: &dyn Fn(&Estimate) -> f64| runs.iter().map(of).sum::<f64>() / runs.len() as f64;
    let ratio = (mean(&|run| run.evidence.value.powi(2)) / mean(&|run| run.evidence.error.powi(2))).sqrt();
    assert!((0.6..1.3).contains(&ratio), "the true error is {ratio} times the stated one");

    let [[low, low_width, share], [high, high_width, _]] = MODES;
    let exact = share * low + (1.0 - share) * high;
    let variance = share * (low_width.powi(2) + low * low)
        + (1.0 - share) * (high_width.powi(2) + high * high)
        - exact * exact;
    let offset = |run: &Estimate| {
        run.samples.image(0).map(|each| each.dec - exact).sum::<f64>() / run.samples.len() as f64
    };
    let (implied, stated) = (variance / mean(&|run| offset(run).powi(2)), mean(&|run| run.effective_samples));
    assert!((0.25..1.5).contains(&(stated / implied)), "{stated} effective samples for {implied}");
}

#[test]
fn guesses_that_disagree_are_worked_on_until_they_agree() {
    assert_near(&converge(&[draws(0, 1000, 1), both(1)], None, GOAL, 1), 0.0);
}

#[test]
fn an_earlier_estimate_is_added_to_if_it_holds_and_replaced_if_not() {
    let lesser = converge(&[draws(0, 1000, 2)], None, GOAL, 2);
    assert_near(&lesser, MODES[0][2].ln());
    let again = converge(&[draws(0, 1000, 3)], Some(lesser.clone()), GOAL, 3);
    assert!(again.replicas.starts_with(&lesser.replicas) && again.replicas.len() > lesser.replicas.len());

    let whole = converge(&[both(4)], Some(lesser), GOAL, 4);
    assert_near(&whole, 0.0);
    assert!(whole.replicas.iter().all(|replica| replica.evidence.value > -0.5));
}

#[test]
fn a_tight_goal_and_a_number_of_samples_are_met() {
    let found =
        converge(&[both(5)], None, Goal { error: 0.004, thorough: false, samples: [5000; 2], ..GOAL }, 5);
    assert!(found.evidence.error <= 0.004 && found.samples.len() == 5000, "{:?}", found.evidence);
    assert_near(&found, 0.0);
}

#[test]
fn a_mistake_that_a_replica_or_a_batch_shares_shows_in_the_error_and_the_samples() {
    let replicas = |mode: fn(u64) -> usize| {
        let replica = |index: u64| {
            let evidence = LnEvidence { value: 0.2 * mode(index) as f64, error: 0.01 };
            let mut replica = Replica::new(evidence, true, &draws(mode(index), 512, index), 128);
            replica.batch = index as usize / 4;
            replica
        };
        let replicas: Vec<_> = (0..8).map(replica).collect();
        (mean_evidence(&replicas).error, effective_samples(&replicas))
    };
    let (error, effective) = replicas(|_| 0);
    assert!(
        (error - 0.01 / 8f64.sqrt()).abs() < 1e-9 && (1000.0..4096.0).contains(&effective),
        "{effective}"
    );
    let (error, effective) = replicas(|index| index as usize % 2);
    assert!((error - 0.1 / 7f64.sqrt()).abs() < 1e-9 && effective < 8.0, "{error}, {effective}");
    let (error, effective) = replicas(|index| index as usize / 4);
    assert!((error - 0.1).abs() < 1e-9 && effective < 3.0, "{error}, {effective}");
}
