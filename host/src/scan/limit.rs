//! What a scan's best candidate says of the rate of lensing. See `docs/upper-limit.md`.
//!
//! A Bayes factor B is a ratio of densities. So the share of lensed pairs below some B is the mean, over unrelated pairs, of their
//! own B where that is below it. The background thus gives the share that is missed, and no lensed pair has to be simulated.

use serde::Serialize;

/// The share of catalogues in which the limit is above the truth.
const CONFIDENCE: f64 = 0.9;
/// A threshold is never so high that more of the lensed pairs are below it. The rest would be too uncertain to divide by.
const MOST_MISSED: f64 = 0.5;

/// A sample of unrelated pairs.
pub(crate) struct Unrelated {
    /// Each one's ln O, and the share of all unrelated pairs that it stands for. A correction has a negative share.
    pub scores: Vec<[f64; 2]>,
    /// The log of the prior odds, which turns those into Bayes factors.
    pub ln_prior_odds: f64,
}

/// An upper limit on the lensed pairs of a catalogue, as `scan.json` holds it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct UpperLimit {
    pub confidence: f64,
    /// The best candidate's ln O, or the highest that the background resolves if that is lower; and the candidates above it.
    pub log_odds_threshold: f64,
    pub candidates_above: usize,
    /// The share of lensed pairs that would score above it, less its error.
    pub share_found: f64,
    /// The lensed pairs that the population should then have given there.
    pub expected_above: f64,
    /// The limit on the mean number of lensed pairs, found or not; and that over the population's.
    pub lensed_pairs: f64,
    pub rate_factor: f64,
}

impl UpperLimit {
    /// From the ln O of the `candidates`, and the `expected` lensed pairs. A share `tested` of any such pairs had both of its
    /// events analysed. `None` if none would have been found.
    pub fn new(candidates: &[f64], unrelated: &Unrelated, expected: f64, tested: f64) -> Option<Self> {
        let Unrelated { scores, ln_prior_odds } = unrelated;
        let mut scores = scores.clone();
        scores.sort_by(|a, b| a[0].total_cmp(&b[0]));
        // Each score, with the share of lensed pairs up to it and the error of that.
        let missed = scores.iter().scan([0.0, 0.0], |[sum, squares], &[score, share]| {
            let term = share * (score - ln_prior_odds).exp();
            (*sum, *squares) = (*sum + term, *squares + term * term);
            Some((score, f64::max(*sum, 0.0) + f64::sqrt(*squares)))
        });
        // Above the background nothing shows how many are missed.
        let resolved = Vec::from_iter(missed.take_while(|&(_, missed)| missed <= MOST_MISSED));
        let deepest = resolved.last()?.0;
        let threshold = candidates.iter().copied().reduce(f64::max).map_or(deepest, |best| best.min(deepest));
        let missed =
            resolved.iter().rfind(|(score, _)| *score <= threshold).map_or(0.0, |(_, missed)| *missed);
        let share_found = tested * (1.0 - missed);
        let candidates_above = candidates.iter().filter(|&&score| score > threshold).count();
        let lensed_pairs = poisson_limit(candidates_above) / share_found;
        (share_found > 0.0 && expected > 0.0).then_some(Self {
            confidence: CONFIDENCE,
            log_odds_threshold: threshold,
            candidates_above,
            share_found,
            expected_above: expected * share_found,
            lensed_pairs,
            rate_factor: lensed_pairs / expected,
        })
    }
}

/// The mean at which a `count` or fewer is as unlikely as the confidence allows.
fn poisson_limit(count: usize) -> f64 {
    let chance = |mean: f64| {
        let ln_terms = (0..=count).scan(-mean, |ln_term, below| {
            Some(std::mem::replace(ln_term, *ln_term + (mean / (below + 1) as f64).ln()))
        });
        ln_terms.map(f64::exp).sum::<f64>()
    };
    let halved = |[low, high]: [f64; 2], _| match 0.5 * (low + high) {
        middle if chance(middle) > 1.0 - CONFIDENCE => [middle, high],
        middle => [low, middle],
    };
    (0..50).fold([count as f64, 2.0 * count as f64 + 5.0], halved)[1]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Half the 90% points of χ² with 2, 4, 22 and 2,002 degrees of freedom.
    #[test]
    fn the_poisson_limits_are_the_tables() {
        for (count, limit) in
            [(0, std::f64::consts::LN_10), (1, 3.889_720), (10, 15.406_641), (1000, 1_041.754_571)]
        {
            assert!((poisson_limit(count) / limit - 1.0).abs() < 1e-6, "{count}: {}", poisson_limit(count));
        }
    }

    #[test]
    fn a_best_candidate_beyond_the_background_is_counted_and_one_within_it_is_the_threshold() {
        let unrelated = Unrelated { scores: vec![[0.0, 0.01], [-5.0, 0.99]], ln_prior_odds: -2.0 };
        let limit = |best: f64| UpperLimit::new(&[best, -9.0], &unrelated, 0.5, 1.0).unwrap();
        let (within, beyond) = (limit(-1.0), limit(7.0));
        assert_eq!([within.log_odds_threshold, beyond.log_odds_threshold], [-1.0, 0.0]);
        assert_eq!([within.candidates_above, beyond.candidates_above], [0, 1]);
        assert!((within.share_found - (1.0 - 2.0 * 0.99 * (-3f64).exp())).abs() < 1e-12);
        assert!(beyond.share_found < within.share_found && beyond.rate_factor > within.rate_factor);
        // One turn that would stand for all the lensed pairs resolves nothing.
        let contaminated =
            Unrelated { scores: [&unrelated.scores[..], &[[5.0, 0.01]]].concat(), ..unrelated };
        assert_eq!(UpperLimit::new(&[7.0, -9.0], &contaminated, 0.5, 1.0), Some(beyond));
        assert_eq!(UpperLimit::new(&[0.0], &contaminated, 0.5, 0.0), None);
    }
}
