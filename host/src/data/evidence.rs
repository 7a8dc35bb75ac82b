//! A log evidence and its error.

use serde::{Deserialize, Serialize};

/// Two estimates of one number disagree if they are this many combined errors apart. Chance does that to one
/// comparison in 16,000.
const DISAGREEMENT: f64 = 4.0;

/// The natural log of an evidence, or of a ratio of evidences, with its standard error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct LnEvidence {
    pub value: f64,
    pub error: f64,
}

impl LnEvidence {
    /// The log of the ratio to an independent evidence.
    pub fn over(self, other: Self) -> Self {
        Self { value: self.value - other.value, error: self.error.hypot(other.error) }
    }

    /// The log of the product with an independent evidence.
    pub fn times(self, other: Self) -> Self {
        self.over(Self { value: -other.value, ..other })
    }

    /// With an independent error added in quadrature.
    pub fn widened(self, error: f64) -> Self {
        Self { error: self.error.hypot(error), ..self }
    }

    /// Whether it is above another estimate of the same number, by more than their errors allow.
    pub fn exceeds(self, other: Self) -> bool {
        let gap = self.over(other);
        gap.value > DISAGREEMENT * gap.error
    }

    /// Whether either exceeds the other.
    pub fn disagrees_with(self, other: Self) -> bool {
        self.exceeds(other) || other.exceeds(self)
    }
}
