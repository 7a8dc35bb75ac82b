//! The evidences and the samples. Each call counts under the proposal that drew it, which was not fitted to it.

use num_traits::Float;
use rand_core::Rng;

use crate::math::logarithms::ln_add;
use crate::math::random;
use crate::{Arena, Error};

/// The sum of some calls' weights, or of the products of two targets' weights.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Total {
    ln_sum: f64,
    pub calls: f64,
}

impl Total {
    pub const EMPTY: Self = Self { ln_sum: f64::NEG_INFINITY, calls: 0.0 };

    /// Of some terms, given by their logs.
    pub fn of(terms: impl ExactSizeIterator<Item = f64> + Clone) -> Self {
        let (top, calls) = (terms.clone().fold(f64::MIN, f64::max), terms.len() as f64);
        let sum: f64 = terms.filter(|&term| term > top - 30.0).map(|term| (term - top).exp()).sum();
        Self { ln_sum: top + sum.ln(), calls }
    }

    pub fn add(&mut self, more: Self) {
        *self = Self { ln_sum: ln_add(self.ln_sum, more.ln_sum), calls: self.calls + more.calls };
    }

    pub fn ln_mean(&self) -> f64 {
        self.ln_sum - self.calls.ln()
    }

    /// For the products of two targets' weights: the covariance of the logs of their means.
    pub fn covariance(&self, [one, other]: [Self; 2]) -> f64 {
        (self.ln_sum - one.ln_sum - other.ln_sum).exp() - self.calls / (one.calls * other.calls)
    }

    /// For weights with this sum of `squares`.
    pub fn effective_samples(&self, squares: Self) -> f64 {
        if self.ln_sum.is_finite() { (2.0 * self.ln_sum - squares.ln_sum).exp() } else { 0.0 }
    }
}

/// One target's sum of weights, and equally weighted records of its calls.
#[derive(Debug)]
pub(super) struct Tally<'a> {
    pub total: Total,
    pub records: &'a mut [f32],
}

impl<'a> Tally<'a> {
    /// For records that are this `long` together.
    pub fn new(long: usize, arena: &mut Arena<'a>) -> Result<Self, Error> {
        Ok(Self { total: Total::EMPTY, records: arena.take(long)? })
    }

    /// Adds a round of `calls`, each with the log of its weight. They take their share of the records, at random.
    pub fn add<'r>(
        &mut self,
        calls: impl ExactSizeIterator<Item = (f64, &'r [f32])> + Clone,
        len: usize,
        rng: &mut impl Rng,
    ) {
        let (round, count) =
            (Total::of(calls.clone().map(|(ln_weight, _)| ln_weight)), self.records.len() / len);
        self.total.add(round);
        if !round.ln_sum.is_finite() {
            return;
        }
        let taken = (((round.ln_sum - self.total.ln_sum).exp() * count as f64 + random::uniform(rng))
            as usize)
            .min(count);
        let mut reached = random::uniform(rng);
        let chosen = calls.flat_map(|(ln_weight, record)| {
            reached += (ln_weight - round.ln_sum).exp() * taken as f64;
            let copies = reached as usize;
            reached -= copies as f64;
            core::iter::repeat_n(record, copies)
        });
        let mut left = taken;
        let places = self.records.chunks_exact_mut(len).enumerate().filter(|(place, _)| {
            let is_taken = random::index(count - place, rng) < left;
            left -= usize::from(is_taken);
            is_taken
        });
        places.zip(chosen).for_each(|((_, place), record)| place.copy_from_slice(record));
    }
}
