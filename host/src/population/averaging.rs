//! From a ratio under the mean of many populations to its average over them.
//!
//! One merger is linear in the population, and several unrelated ones are not: they all come from the same one.

use rayon::prelude::*;

use super::densities::{Densities, Merger};
use super::mergers::Mergers;
use crate::data::{Hyperparameters, LnEvidence, mean_and_error};

/// The gain that stands for zero.
const NOTHING: f64 = 1e-40;

/// The factors that some integrals gain.
pub(crate) struct Gains {
    /// For each integral, and each population.
    each: Vec<Vec<f64>>,
    is_thinned: bool,
}

impl Gains {
    /// Each integral over the `mean` population is given by its equally weighted `draws`. One without any gains nothing.
    pub fn new(table: &Hyperparameters, mean: &Mergers, draws: &[Vec<Merger>]) -> Self {
        let held = Vec::from_iter(draws.iter().map(|own| {
            let each = own.iter().map(|merger| (merger, mean.at(merger)));
            Vec::from_iter(each.filter(|(_, density)| *density > 0.0))
        }));
        let of_member = |sources| {
            let densities = Densities::new(sources);
            let gain = |own: &Vec<(&Merger, f64)>| {
                let each =
                    own.iter().map(|(it, mean)| sources.rate(it.ln_stretch.exp()) * densities.at(it) / mean);
                if own.is_empty() { 1.0 } else { each.sum::<f64>() / own.len() as f64 }
            };
            Vec::from_iter(held.iter().map(gain))
        };
        let by_member: Vec<_> = table.members.par_iter().map(of_member).collect();
        let each = (0..draws.len()).map(|integral| by_member.iter().map(|own| own[integral]).collect());
        Self { each: each.collect(), is_thinned: table.is_thinned }
    }

    /// That of one integral.
    pub fn of(&self, integral: usize) -> f64 {
        self.each[integral].iter().sum::<f64>() / self.each[integral].len() as f64
    }

    /// The log of the factor on the first integral, over the product of those at some `others` places. Its error is that of having
    /// taken only some of the table's rows.
    pub fn ln_ratio(&self, others: impl Iterator<Item = usize> + Clone) -> LnEvidence {
        let members = 0..self.each[0].len();
        let products: Vec<f64> =
            members.map(|member| others.clone().map(|it| self.each[it][member]).product()).collect();
        let [above, below] =
            [self.of(0), products.iter().sum::<f64>() / products.len() as f64].map(|gain| gain.max(NOTHING));
        let shifts = self.each[0].iter().zip(&products).map(|(own, product)| own / above - product / below);
        let error = if self.is_thinned { mean_and_error(&Vec::from_iter(shifts)).1 } else { 0.0 };
        LnEvidence { value: (above / below).ln(), error }
    }
}
