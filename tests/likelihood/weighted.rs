//! A problem weighted by an intensity, against the same under its priors.

use std::f64::consts::PI;

use lensfold::kernel::Source;
use lensfold::kernel::inference::{Hypothesis, Intensity, SourceLikelihood};
use lensfold::kernel::lensing::MorsePhase;
use lensfold::kernel::likelihood::Overlap;
use lensfold::kernel::prior::{Parameter, Prior};
use lensfold_tests::arena;

use crate::case::{Case, fixed_at, ln_mean, midpoints, on_grid, with};

/// The default priors of a pair's Morse phases and magnification.
pub struct AsThePriors;

impl Intensity for AsThePriors {
    fn patterns(&self) -> usize {
        12
    }

    fn morse_phase(&self, pattern: usize, image: usize) -> MorsePhase {
        MorsePhase::ALL[[pattern / 4, pattern % 4][image]]
    }

    fn ln_weight(&self, _: usize, _: &Source, later: &[Overlap]) -> f64 {
        let at = |mu: f64| later[0].data.re / mu.sqrt() - 0.5 * later[0].template / mu;
        ln_mean(midpoints(200).map(|share| at(0.01 + 19.99 * share))) - 12f64.ln()
    }
}

#[test]
fn an_intensity_that_is_the_priors_gives_their_evidence() {
    for (model, distance, turns) in
        [("IMRPhenomPv2", 2000.0, 1), ("IMRPhenomPv2", 6000.0, 1), ("IMRPhenomXPHM", 3000.0, 2)]
    {
        let case = Case::new(model, distance);
        let priors = with(fixed_at(&case.truth), Parameter::Psi, Prior::uniform(0.0, PI).unwrap());
        let (problem, plain) = case.problem(2, &priors, Hypothesis::Lensed, 0);
        let problem = Box::leak(Box::new(problem.clone().weighted(&AsThePriors).unwrap()));
        let weighted = SourceLikelihood::new(problem, &mut arena(SourceLikelihood::size(problem))).unwrap();
        let (plain, weighted) =
            (on_grid(plain, &[turns, 4, 24, 1]), on_grid(weighted, &[turns, 8, 4, 24, 1]));
        assert!((plain - weighted).abs() < 0.02, "{model} at {distance} Mpc: {weighted} for {plain}");
    }
}
