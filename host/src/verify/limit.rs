//! A scan's upper limit holds the true rate as often as it says, in catalogues whose scores are known in closed form.

use rand_distr::{Distribution, Poisson, StandardNormal};

use crate::runtime::seeds::{Generator, generator, uniform};
use crate::scan::{Unrelated, UpperLimit};

pub(super) const CATALOGUES: u32 = 400;
/// The unrelated pairs of a catalogue, and the turns of each.
const PAIRS: usize = 200;
const TURNS: usize = 20;

/// How many of the catalogues of a `seed` have no limit, or one above their mean number of lensed pairs. The prior odds
/// that they are given are too high by a `bias` in the log.
///
/// If ln B is normal with a variance of 2m, its mean is −m for unrelated pairs and m for lensed ones.
pub(super) fn covered(seed: u64, bias: f64) -> u32 {
    let is_covered = |number: &u32| {
        let rng = &mut generator(seed, &format!("catalogue {number}"));
        let (gap, truth) = (3.0 + 12.0 * uniform(rng), 2.0 + 8.0 * uniform(rng));
        let lensed = Poisson::new(truth).map_or(0.0, |count| count.sample(rng)) as usize;
        let draw = |mean: f64, rng: &mut Generator| {
            mean + (2.0 * gap).sqrt() * Distribution::<f64>::sample(&StandardNormal, rng)
        };
        let candidates =
            Vec::from_iter((0..PAIRS + lensed).map(|pair| draw(if pair < PAIRS { -gap } else { gap }, rng)));
        let scores =
            (0..PAIRS * TURNS).map(|_| [draw(-gap, rng), ((PAIRS * TURNS) as f64).recip()]).collect();
        let limit = UpperLimit::new(&candidates, &Unrelated { scores, ln_prior_odds: bias }, 1.0, 1.0);
        limit.is_none_or(|limit| limit.lensed_pairs >= truth)
    };
    (0..CATALOGUES).filter(is_covered).count() as u32
}
