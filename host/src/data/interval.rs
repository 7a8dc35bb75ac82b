//! A parameter's posterior in three numbers.

use serde::{Deserialize, Serialize};

use super::quantiles;

/// A median, and the range that holds 90% with equal tails.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Interval {
    /// The 5% point.
    pub lower: f64,
    /// The 50% point.
    pub median: f64,
    /// The 95% point.
    pub upper: f64,
}

impl Interval {
    pub(crate) fn of(values: impl Iterator<Item = f64>) -> Self {
        let [lower, median, upper] = quantiles(values, [0.05, 0.5, 0.95]);
        Self { lower, median, upper }
    }
}
