//! Priority sampling (Duffield, Lund and Thorup 2007, J. ACM 54, 32): a weighted sample of a fixed size, from any threads.
//!
//! An item's *priority* is its *favour* over a uniform number. The sample is those of the highest priority. Each stands for
//! the next priority over its favour, or for itself if that is more. A larger sample holds any smaller one.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

/// An item that competes for a place. Of two, the greater wins.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Offer<T> {
    pub item: T,
    /// The log of how many it stands for already.
    ln_weight: f64,
    ln_favour: f64,
    ln_priority: f64,
}

impl<T> Offer<T> {
    pub fn new(item: T, ln_weight: f64, ln_favour: f64, uniform: f64) -> Self {
        Self { item, ln_weight, ln_favour, ln_priority: ln_favour - uniform.ln() }
    }
}

impl<T: Ord> Eq for Offer<T> {}

impl<T: Ord> Ord for Offer<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.ln_priority.total_cmp(&other.ln_priority).then(other.item.cmp(&self.item))
    }
}

impl<T: Ord> PartialOrd for Offer<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// The best offers so far. They do not depend on the order in which they come.
pub(super) struct PrioritySample<T> {
    size: usize,
    /// One more than the size.
    best: Mutex<BinaryHeap<Reverse<Offer<T>>>>,
    /// The bits of the threshold.
    threshold: AtomicU64,
}

impl<T: Ord> PrioritySample<T> {
    pub fn new(size: usize) -> Self {
        Self {
            size,
            best: Mutex::new(BinaryHeap::new()),
            threshold: AtomicU64::new(f64::NEG_INFINITY.to_bits()),
        }
    }

    /// The log priority below which no offer can win any more.
    pub fn threshold(&self) -> f64 {
        f64::from_bits(self.threshold.load(Relaxed))
    }

    pub fn offer(&self, offer: Offer<T>) {
        let mut best = self.best.lock().unwrap_or_else(PoisonError::into_inner);
        best.push(Reverse(offer));
        if best.len() > self.size + 1 {
            best.pop();
        }
        if let Some(Reverse(lowest)) = best.peek().filter(|_| best.len() > self.size) {
            self.threshold.store(lowest.ln_priority.to_bits(), Relaxed);
        }
    }

    /// The sample, the highest priority first, each item with the log of its weight.
    pub fn finish(self) -> impl Iterator<Item = (T, f64)> {
        let threshold = self.threshold();
        let best = self.best.into_inner().unwrap_or_else(PoisonError::into_inner).into_sorted_vec();
        let weighted = move |Reverse(it): Reverse<Offer<T>>| {
            (it.item, it.ln_weight + (threshold - it.ln_favour).max(0.0))
        };
        best.into_iter().take(self.size).map(weighted)
    }
}
