//! One pair, with the results of every stage that it reached.

use std::cmp::Ordering;

use super::coherence::Coherence;
use super::pair::{Pair, Screened};
use crate::data::LnEvidence;
use crate::inference::first_pass::FirstPass;
use crate::overlap::{ARRIVALS_SCATTER, SCATTER};

/// What gave a pair's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stage {
    Overlap,
    Arrivals,
    FirstPass,
    Converged,
    Joint,
}

impl Stage {
    pub const fn tier(self) -> u8 {
        [1, 2, 2, 2, 3][self as usize]
    }

    pub const fn name(self) -> &'static str {
        ["overlap", "arrivals", "first pass", "converged", "joint"][self as usize]
    }
}

/// What the engine found, or the cause of its failure.
pub(super) type Attempt = Box<Result<Coherence, String>>;

/// One pair's results.
#[derive(Clone)]
pub(crate) struct Candidate<'a> {
    pub pair: Pair<'a>,
    pub screened: Screened,
    /// Whether tier 1 keeps it.
    pub kept: bool,
    /// `Some(None)` if the first pass was tried, and gave no number.
    pub(super) first_pass: Option<Option<FirstPass>>,
    pub(super) converged: Option<Attempt>,
    pub(super) joint: Option<Attempt>,
}

impl<'a> Candidate<'a> {
    pub(super) const fn new(pair: Pair<'a>, screened: Screened, kept: bool) -> Self {
        Self { pair, screened, kept, first_pass: None, converged: None, joint: None }
    }

    pub fn first_pass(&self) -> Option<FirstPass> {
        self.first_pass.flatten()
    }

    /// Its converged and its joint result.
    pub fn found(&self) -> [Option<&Coherence>; 2] {
        [&self.converged, &self.joint].map(|attempt| attempt.as_deref()?.as_ref().ok())
    }

    /// Why either of those could not be had.
    pub(super) fn failures(&self) -> impl Iterator<Item = String> {
        let causes = [&self.converged, &self.joint]
            .into_iter()
            .filter_map(|attempt| attempt.as_deref()?.as_ref().err());
        causes.map(|cause| {
            format!("{} could not be analysed together: {cause}", self.pair.names().join(" and "))
        })
    }

    /// The one of those that gives the pair's number, and its stage. A joint analysis that falls far short of the
    /// converged one has missed a mode, and is passed over.
    fn latest(&self) -> Option<(Stage, &Coherence)> {
        match self.found() {
            [Some(converged), Some(joint)] if !converged.ln_ratio.exceeds(joint.ln_ratio) => {
                Some((Stage::Joint, joint))
            }
            [converged, _] => Some((Stage::Converged, converged?)),
        }
    }

    /// What the engine found for it, if it went that far.
    pub fn coherence(&self) -> Option<&Coherence> {
        self.latest().map(|(_, found)| found)
    }

    /// The last stage that it reached, and its ln C there.
    pub fn best(&self) -> (Stage, LnEvidence) {
        let (stage, value, error) = match (self.latest(), self.first_pass(), self.screened.arrivals) {
            (Some((stage, found)), ..) => return (stage, found.ln_ratio),
            (_, Some(found), _) => (Stage::FirstPass, found.value, found.error.into()),
            (.., Some(arrivals)) => (Stage::Arrivals, arrivals, ARRIVALS_SCATTER),
            _ => (Stage::Overlap, self.screened.overlap, SCATTER),
        };
        (stage, LnEvidence { value: value.into(), error })
    }

    /// Its ln O at that stage, if there is a population.
    pub fn ln_odds(&self) -> Option<LnEvidence> {
        match (self.coherence(), self.first_pass()) {
            (Some(found), _) => found.ln_odds,
            (_, Some(found)) => found.ln_odds(),
            _ => self.screened.shift.map(|_| LnEvidence { value: self.screened.score(), error: SCATTER }),
        }
    }

    /// What it is ranked by: ln O if there is a population, and otherwise ln C.
    pub fn score(&self) -> f64 {
        self.ln_odds().unwrap_or(self.best().1).value
    }

    /// The order of the table: the better first, and then the earlier in the catalogue.
    pub(super) fn rank(&self, other: &Self) -> Ordering {
        other.score().total_cmp(&self.score()).then(self.pair.numbers().cmp(&other.pair.numbers()))
    }

    /// Whether it is of two separate signals, and so can be lensed.
    pub fn is_trial(&self) -> bool {
        !self.pair.shares_data()
    }

    /// How high ln C and the score may be, by its first pass.
    pub(super) fn highest(&self) -> Option<[f64; 2]> {
        let (found, earlier) = (self.first_pass()?, self.screened.highest());
        Some([found.range(earlier)[1], found.range_of_score(earlier)[1]])
    }
}

/// The places of the `count` highest scores, highest first, among those whose ln C is above zero. Each of the `values`
/// is a ln C and a score.
pub(super) fn highest_above_zero(values: impl Iterator<Item = Option<[f64; 2]>>, count: usize) -> Vec<usize> {
    let above =
        values.enumerate().filter_map(|(index, both)| Some((index, both.filter(|both| both[0] > 0.0)?[1])));
    let mut above: Vec<(usize, f64)> = above.collect();
    above.sort_by(|a, b| b.1.total_cmp(&a.1));
    above.into_iter().take(count).map(|(index, _)| index).collect()
}
