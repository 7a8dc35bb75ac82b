//! The best pairs: converged where the rank depends on it, and the very best by the joint analysis.

use std::collections::BTreeMap;
use std::path::Path;

use super::Scan;
use super::pair::Rough;
use super::screen::{Pairs, Screened};
use crate::formats::Catalogue;
use crate::inference::LnEvidence;
use crate::inference::reuse::Coherence;
use crate::overlap::SCATTER;
use crate::{Error, Method, Result};

/// Tiers 2 and 3 disagree if they are this many combined errors apart.
const DISAGREEMENT: f64 = 4.0;
/// Below this ln C the joint posterior may have narrow modes that were not sought.
const TENSION: f64 = -2.0;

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
    pub cut: f64,
}

fn disagree(joint: &Coherence, converged: &Coherence) -> bool {
    let gap = joint.ln_ratio.over(converged.ln_ratio);
    gap.value.abs() > DISAGREEMENT * gap.error
}

impl Ranking<'_> {
    /// A pair's converged and joint results.
    pub fn found(&self, index: usize) -> [Option<&Coherence>; 2] {
        [&self.converged, &self.joint].map(|results| results.get(&index)?.as_ref().ok())
    }

    /// The last stage that a pair reached, and its ln C there. A joint analysis that falls far short of the
    /// converged one has missed a mode, and is passed over.
    pub fn best(&self, index: usize) -> (Stage, LnEvidence) {
        match (self.found(index), self.screened[index]) {
            ([Some(converged), Some(joint)], _)
                if !disagree(joint, converged) || joint.ln_ratio.value > converged.ln_ratio.value =>
            {
                (Stage::Joint, joint.ln_ratio)
            }
            ([Some(converged), _], _) => (Stage::Converged, converged.ln_ratio),
            (_, Screened { first_pass: Some(Rough { value, error, .. }), .. }) => {
                (Stage::FirstPass, LnEvidence { value: value.into(), error: error.into() })
            }
            (_, Screened { overlap, .. }) => {
                (Stage::Overlap, LnEvidence { value: overlap.into(), error: SCATTER })
            }
        }
    }

    /// The pairs' places, best first.
    pub fn order(&self) -> Vec<usize> {
        let values: Vec<f64> = (0..self.screened.len()).map(|index| self.best(index).1.value).collect();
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

    /// What is doubtful in a pair's number, each in a few words.
    pub fn doubts(&self, index: usize) -> Vec<&'static str> {
        let (pair, (stage, ln_ratio), [converged, joint]) =
            (self.pairs.get(index), self.best(index), self.found(index));
        let failed = [&self.converged, &self.joint]
            .iter()
            .any(|results| results.get(&index).is_some_and(Result::is_err));
        let first_pass = self.screened[index].first_pass;
        [
            (pair.shares_data(), "same data"),
            (!pair.has_strain(), "no strain"),
            (pair.events.iter().any(|event| !event.findings.reliable), "doubtful event"),
            (
                failed || stage == Stage::Overlap && pair.has_strain() && self.kept(index),
                "a higher tier failed",
            ),
            (stage == Stage::FirstPass && first_pass.is_some_and(Rough::has_few_samples), "few samples"),
            (
                joint.filter(|_| stage == Stage::Joint).or(converged).is_some_and(|found| !found.well_mixed),
                "slow mixing",
            ),
            (stage >= Stage::Converged && ln_ratio.value < TENSION, "lower bound"),
            (
                joint.zip(converged).is_some_and(|(joint, converged)| disagree(joint, converged)),
                "tiers 2 and 3 disagree",
            ),
        ]
        .into_iter()
        .filter_map(|(applies, doubt)| applies.then_some(doubt))
        .collect()
    }
}

/// The places of the `count` highest hopes above zero, highest first.
pub(super) fn most_hopeful(hopes: impl Iterator<Item = Option<f64>>, count: usize) -> Vec<usize> {
    let mut hopeful: Vec<(usize, f64)> = hopes
        .enumerate()
        .filter_map(|(index, hope)| Some((index, hope.filter(|&hope| hope > 0.0)?)))
        .collect();
    hopeful.sort_by(|a, b| b.1.total_cmp(&a.1));
    hopeful.into_iter().take(count).map(|(index, _)| index).collect()
}

/// The pairs that a CSV file names in its first two columns, as places in the catalogue. It may have the
/// header of `pairs.csv`.
pub(super) fn read_named_pairs(path: &Path, catalogue: &Catalogue) -> Result<Vec<[usize; 2]>> {
    let mut reader = (csv::ReaderBuilder::new().has_headers(false).flexible(true).trim(csv::Trim::All))
        .from_path(path)
        .map_err(|cause| Error::file(path, cause))?;
    let mut pairs = Vec::new();
    for (row, line) in reader.records().zip(1..) {
        let row = row.map_err(|cause| Error::file(path, cause))?;
        let place = |column: usize| {
            let name = row
                .get(column)
                .ok_or_else(|| Error::file(path, format!("row {line}: expected two names")))?;
            let place = catalogue
                .events
                .iter()
                .position(|event| event.name == name || super::files::as_text(&event.name) == name);
            place.ok_or_else(|| {
                Error::file(path, format!("row {line}: the catalogue has no event called {name:?}"))
            })
        };
        if line > 1 || row.get(0) != Some("image_1") {
            pairs.push([place(0)?, place(1)?]);
        }
    }
    Ok(pairs)
}

impl Scan<'_> {
    /// Takes the best pairs through the rest of tier 2 and through tier 3. Also returns how many were converged
    /// for their rank.
    pub(super) fn rank<'a>(&self, pairs: Pairs<'a>, screened: Vec<Screened>) -> Result<(Ranking<'a>, usize)> {
        let hopes = screened.iter().map(|pair| pair.first_pass.map(|rough| rough.hope(pair.overlap)));
        let mut chosen = most_hopeful(hopes, self.settings.converge);
        let for_their_rank = chosen.len();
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
            cut: self.settings.cut,
        };
        ranking.converged =
            self.analyse_pairs("Tier 2, converged", Method::Converged, &ranking.pairs, chosen)?;
        let values = (0..ranking.screened.len())
            .map(|index| ranking.found(index)[0].map(|found| found.ln_ratio.value));
        ranking.joint = self.analyse_pairs(
            "Tier 3",
            Method::Joint,
            &ranking.pairs,
            most_hopeful(values, self.settings.joint),
        )?;
        Ok((ranking, for_their_rank))
    }

    fn analyse_pairs(
        &self,
        title: &str,
        method: Method,
        pairs: &Pairs,
        chosen: Vec<usize>,
    ) -> Result<BTreeMap<usize, Result<Coherence, String>>> {
        let sets: Vec<_> = chosen.iter().map(|&index| (pairs.get(index).events.to_vec(), 0)).collect();
        let (found, computed) = self.coherences(title, method, &sets)?;
        self.tell(title, sets.len(), computed);
        Ok(chosen.into_iter().zip(found).collect())
    }
}
