//! The best pairs: converged where the rank depends on it, and the very best by the joint analysis.

use std::collections::BTreeMap;

use super::Scan;
use super::coherence::Coherence;
use super::pair::Turn;
use super::screen::{Pairs, Screened};
use crate::data::LnEvidence;
use crate::inference::first_pass::FirstPass;
use crate::tools::overlap::SCATTER;
use crate::{Method, Result};

/// What gave a pair's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stage {
    Overlap,
    FirstPass,
    Converged,
    Joint,
}

impl Stage {
    pub const fn tier(self) -> u8 {
        [1, 2, 2, 3][self as usize]
    }

    pub const fn name(self) -> &'static str {
        ["overlap", "first pass", "converged", "joint"][self as usize]
    }
}

/// Every pair's results.
pub(crate) struct Ranking<'a> {
    pub pairs: Pairs<'a>,
    pub screened: Vec<Screened>,
    /// By the pair's place. An error is the cause of a failure.
    pub converged: BTreeMap<usize, Result<Coherence, String>>,
    pub joint: BTreeMap<usize, Result<Coherence, String>>,
    /// The evidences of the events whose pairs led to a mode that they had missed, by their places.
    pub raised: BTreeMap<usize, LnEvidence>,
    pub cut: f64,
}

impl Ranking<'_> {
    /// A pair's converged and joint results.
    pub fn found(&self, index: usize) -> [Option<&Coherence>; 2] {
        [&self.converged, &self.joint].map(|results| results.get(&index)?.as_ref().ok())
    }

    /// The one of those that gives the pair's number, and its stage. A joint analysis that falls far short of the
    /// converged one has missed a mode, and is passed over.
    fn latest(&self, index: usize) -> Option<(Stage, &Coherence)> {
        match self.found(index) {
            [Some(converged), Some(joint)] if !converged.ln_ratio.exceeds(joint.ln_ratio) => {
                Some((Stage::Joint, joint))
            }
            [converged, _] => Some((Stage::Converged, converged?)),
        }
    }

    /// What the engine found for a pair, if it went that far.
    pub fn coherence(&self, index: usize) -> Option<&Coherence> {
        self.latest(index).map(|(_, found)| found)
    }

    /// The last stage that a pair reached, and its ln C there.
    pub fn best(&self, index: usize) -> (Stage, LnEvidence) {
        match (self.latest(index), self.screened[index]) {
            (Some((stage, found)), _) => (stage, found.ln_ratio),
            (_, Screened { first_pass: Some(FirstPass { value, error, .. }), .. }) => {
                (Stage::FirstPass, LnEvidence { value: value.into(), error: error.into() })
            }
            (_, Screened { overlap, .. }) => {
                (Stage::Overlap, LnEvidence { value: overlap.into(), error: SCATTER })
            }
        }
    }

    /// A pair's ln O at that stage, if there is a population.
    pub fn ln_odds(&self, index: usize) -> Option<LnEvidence> {
        match (self.coherence(index), self.screened[index]) {
            (Some(found), _) => found.ln_odds,
            (_, Screened { first_pass: Some(found), .. }) => found.ln_odds(),
            (_, Screened { overlap, shift, .. }) => {
                Some(LnEvidence { value: (overlap + shift?).into(), error: SCATTER })
            }
        }
    }

    /// What a pair is ranked by: ln O if there is a population, and otherwise ln C.
    pub fn score(&self, index: usize) -> f64 {
        self.ln_odds(index).unwrap_or(self.best(index).1).value
    }

    /// The pairs' places, best first.
    pub fn order(&self) -> Vec<usize> {
        let values: Vec<f64> = (0..self.screened.len()).map(|index| self.score(index)).collect();
        let mut order: Vec<usize> = (0..values.len()).collect();
        order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
        order
    }

    /// Whether tier 1 keeps a pair.
    pub fn kept(&self, index: usize) -> bool {
        self.pairs.get(index).passes(self.screened[index].overlap.into(), self.cut)
    }

    /// Whether a pair is of two separate signals, and so can be a candidate.
    pub fn is_trial(&self, index: usize) -> bool {
        !self.pairs.get(index).shares_data()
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

impl Scan<'_> {
    /// Takes the best pairs through the rest of tier 2 and through tier 3.
    pub(super) fn rank<'a>(&self, pairs: Pairs<'a>, screened: Vec<Screened>) -> Result<Ranking<'a>> {
        let highest = screened.iter().map(|pair| {
            pair.first_pass.map(|found| [found.range(pair.overlap)[1], found.range_of_score(pair.overlap)[1]])
        });
        let mut chosen = highest_above_zero(highest, self.settings.converge);
        let event =
            |place: usize| Some(pairs.events.binary_search_by_key(&place, |event| event.place).ok()? as u32);
        for index in self.also.iter().filter_map(|&[one, other]| pairs.find(event(one)?, event(other)?)) {
            if !chosen.contains(&index) && pairs.get(index).has_strain() && !pairs.get(index).shares_data() {
                chosen.push(index);
            }
        }
        let mut ranking = Ranking {
            pairs,
            screened,
            converged: BTreeMap::new(),
            joint: BTreeMap::new(),
            raised: BTreeMap::new(),
            cut: self.settings.cut,
        };
        ranking.converged =
            self.analyse_pairs("Tier 2, converged", Method::Converged, &ranking.pairs, chosen)?;
        let values = (0..ranking.screened.len())
            .map(|index| ranking.found(index)[0].map(|found| [found.ln_ratio.value, found.score()]));
        ranking.joint = self.analyse_pairs(
            "Tier 3",
            Method::Joint,
            &ranking.pairs,
            highest_above_zero(values, self.settings.joint),
        )?;
        for (&index, found) in
            ranking.converged.iter().filter_map(|(index, found)| Some((index, found.as_ref().ok()?)))
        {
            for (event, &evidence) in ranking.pairs.get(index).events.iter().zip(&found.events) {
                let known = ranking
                    .raised
                    .get(&event.place)
                    .copied()
                    .or(event.findings.evidences.map(|own| own.unlensed));
                if known.is_some_and(|known| evidence.exceeds(known)) {
                    ranking.raised.insert(event.place, evidence);
                }
            }
        }
        Ok(ranking)
    }

    fn analyse_pairs(
        &self,
        title: &str,
        method: Method,
        pairs: &Pairs,
        chosen: Vec<usize>,
    ) -> Result<BTreeMap<usize, Result<Coherence, String>>> {
        let sets: Vec<_> =
            chosen.iter().map(|&index| (pairs.get(index).events.to_vec(), Turn::default())).collect();
        Ok(chosen.into_iter().zip(self.coherences(title, method, &sets)?).collect())
    }
}
