//! A mixture that grows by splitting components, refined by expectation–maximisation.

use super::component::{Component, Sample, weight_and_count};
use super::frame::Direction;

/// The gain in ln likelihood that a split must bring. Its seven parameters gain about 5 by chance.
const SPLIT_COST: f64 = 9.0;
/// Fewest independent samples in a component that may be split.
const FEWEST_TO_SPLIT: f64 = 24.0;
/// The ways to split a component are compared on this many of its samples.
const TRIAL_SAMPLES: usize = 400;
const MOST_COMPONENTS: usize = 96;
const MOST_ROUNDS: usize = 16;
/// A component takes no share of a sample where its density is this many e-folds below another's.
const NEGLIGIBLE: f64 = 7.0;
const FOLDS: usize = 8;

/// Ways to part a component's samples by their offsets: two ends, two sides, and core from halo.
const CUTS: [fn([f64; 2]) -> bool; 3] = [|[u, _]| u > 0.0, |[_, v]| v > 0.0, |[u, v]| u * u + v * v > 2.0];

/// A sum of components, in samples a steradian.
#[derive(Clone, Debug)]
pub(super) struct Mixture {
    pub components: Vec<Component>,
}

impl Mixture {
    /// Fits distinct samples, given in random order.
    pub fn fit(samples: &[Sample]) -> Self {
        let mut mixture = Self { components: vec![Component::fit(samples)] };
        // For each component, its weight when it last refused to split.
        let mut refused = vec![0.0];
        for _ in 0..MOST_ROUNDS {
            let mut grown = Vec::new();
            let mut room = MOST_COMPONENTS.saturating_sub(mixture.components.len());
            let mut changed = false;
            for (members, &earlier) in mixture.share_out(samples).iter().zip(&refused) {
                if members.is_empty() {
                    continue;
                }
                let (component, weight) = (Component::fit(members), weight_and_count(members).0);
                if room == 0 || (weight - earlier).abs() < 0.1 * weight {
                    grown.push((component, earlier));
                } else if let Some(pair) = split(&component, members) {
                    grown.extend(pair.components.into_iter().map(|half| (half, 0.0)));
                    (room, changed) = (room - 1, true);
                } else {
                    grown.push((component, weight));
                }
            }
            (mixture.components, refused) = grown.into_iter().unzip();
            if !changed {
                break;
            }
            for _ in 0..2 {
                mixture.refine(samples);
            }
        }
        mixture
    }

    pub fn density(&self, point: Direction) -> f64 {
        self.components.iter().map(|component| component.log_density(point).exp()).sum()
    }

    /// Each sample's density under components fitted again without its fold, and its weight.
    pub fn held_out_densities(&self, samples: &[Sample]) -> Vec<(f64, f64)> {
        let folds: Vec<_> = samples.chunks(samples.len().div_ceil(FOLDS)).collect();
        let shares: Vec<_> = folds.iter().map(|fold| self.share_out(fold)).collect();
        let total = weight_and_count(samples).0;
        let mut densities = Vec::with_capacity(samples.len());
        let mut members = Vec::new();
        for (left_out, fold) in folds.iter().enumerate() {
            let mut rest = Self { components: Vec::new() };
            for index in 0..self.components.len() {
                members.clear();
                for (_, share) in shares.iter().enumerate().filter(|(other, _)| *other != left_out) {
                    members.extend_from_slice(&share[index]);
                }
                rest.components.extend((!members.is_empty()).then(|| Component::fit(&members)));
            }
            let scale = total / (total - weight_and_count(fold).0);
            densities.extend(fold.iter().map(|s| (scale * rest.density(s.direction), s.weight)));
        }
        densities
    }

    /// One step of expectation–maximisation. A component left without samples stays as it is.
    fn refine(&mut self, samples: &[Sample]) {
        let shares = self.share_out(samples);
        for (component, members) in self.components.iter_mut().zip(shares) {
            if !members.is_empty() {
                *component = Component::fit(&members);
            }
        }
    }

    /// Each component's samples, with their weights divided in proportion to the densities.
    fn share_out(&self, samples: &[Sample]) -> Vec<Vec<Sample>> {
        let mut shares: Vec<_> = self.components.iter().map(|_| Vec::with_capacity(TRIAL_SAMPLES)).collect();
        let mut ratios = vec![0.0; self.components.len()];
        for sample in samples {
            self.relative_densities(sample.direction, &mut ratios);
            let scale = sample.weight / ratios.iter().sum::<f64>();
            for (members, ratio) in shares.iter_mut().zip(&ratios).filter(|(_, ratio)| **ratio > 0.0) {
                members.push(Sample { weight: scale * ratio, ..*sample });
            }
        }
        shares
    }

    fn log_likelihood(&self, samples: &[Sample]) -> f64 {
        let mut ratios = vec![0.0; self.components.len()];
        let term = |sample: &Sample| {
            let highest = self.relative_densities(sample.direction, &mut ratios);
            sample.weight * (highest + ratios.iter().sum::<f64>().ln())
        };
        samples.iter().map(term).sum()
    }

    /// Writes each component's density over the highest, and returns the logarithm of the highest.
    fn relative_densities(&self, point: Direction, ratios: &mut [f64]) -> f64 {
        let mut highest = f64::NEG_INFINITY;
        for (ratio, component) in ratios.iter_mut().zip(&self.components) {
            *ratio = component.log_density(point);
            highest = highest.max(*ratio);
        }
        for ratio in ratios {
            *ratio = match *ratio - highest {
                0.0 => 1.0,
                deficit if deficit > -NEGLIGIBLE => deficit.exp(),
                _ => 0.0,
            };
        }
        highest
    }
}

/// Two components in place of `parent`, if they fit its samples better than chance would have them.
fn split(parent: &Component, members: &[Sample]) -> Option<Mixture> {
    let (weight, count) = weight_and_count(members);
    if count < FEWEST_TO_SPLIT {
        return None;
    }
    let trial = &members[..members.len().min(TRIAL_SAMPLES)];
    let candidates = CUTS.iter().filter_map(|cut| {
        let (one, other): (Vec<_>, Vec<_>) = trial.iter().partition(|s| cut(parent.offsets(s.direction)));
        if one.is_empty() || other.is_empty() {
            return None;
        }
        let mut pair = Mixture { components: vec![Component::fit(&one), Component::fit(&other)] };
        for _ in 0..4 {
            pair.refine(trial);
        }
        Some((pair.log_likelihood(trial), pair))
    });
    let (_, mut pair) = candidates.max_by(|a, b| a.0.total_cmp(&b.0))?;
    for _ in 0..2 {
        pair.refine(members);
    }
    let unsplit: f64 = members.iter().map(|s| s.weight * parent.log_density(s.direction)).sum();
    ((pair.log_likelihood(members) - unsplit) * count / weight > SPLIT_COST).then_some(pair)
}
