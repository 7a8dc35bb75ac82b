//! One pair, with the results of every step that it reached.

use std::cmp::Ordering;

use super::coherence::Coherence;
use super::ladder::{Reach, Step};
use super::pair::{Pair, Screened};
use crate::data::LnEvidence;
use crate::inference::first_pass::FirstPass;
use crate::overlap::{ARRIVALS_SCATTER, SCATTER};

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

    /// What the engine found for it, if it went that far. The joint analysis only checks that.
    pub fn coherence(&self) -> Option<&Coherence> {
        self.found()[0]
    }

    /// The last step that it reached, and its ln C there.
    pub fn best(&self) -> (Step, LnEvidence) {
        let (step, value, error) = match (self.found(), self.first_pass(), self.screened.arrivals) {
            ([Some(found), None], ..) => return (Step::Converged, found.ln_ratio),
            ([Some(found), Some(_)], ..) => return (Step::Joint, found.ln_ratio),
            (_, Some(found), _) => (Step::FirstPass, found.value, found.error.into()),
            (.., Some(arrivals)) => (Step::Arrivals, arrivals, ARRIVALS_SCATTER),
            _ => (Step::Overlap, self.screened.overlap, SCATTER),
        };
        (step, LnEvidence { value: value.into(), error })
    }

    /// Its ln O at that step, if there is a population.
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

    /// How high it could prove to be before its first pass, if it can have one.
    pub(super) fn reach_of_arrivals(&self) -> Option<Reach> {
        (self.kept && self.pair.has_strain()).then(|| Reach::of(self.screened, None))
    }

    /// The same after its first pass, if it has had one.
    pub(super) fn reach_of_first_pass(&self) -> Option<Reach> {
        self.first_pass.map(|found| Reach::of(self.screened, found))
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
