//! Events in which a pair has found a mode that they had missed alone. They take that pair's analysis of them, and all their
//! pairs go up the ladder again.

use std::collections::BTreeMap;

use super::Scan;
use super::alone::Stored;
use super::candidate::Candidate;
use super::event::Examined;
use super::pair::{Pair, Turn};
use crate::data::{LnEvidence, Method, Result};
use crate::inference::EventAnalysis;
use crate::store::Key;

/// By the place of each such event in the catalogue: the converged pair that raises its evidence most, and that evidence.
pub(super) fn missed_modes<'a>(candidates: &[Candidate<'a>]) -> BTreeMap<usize, (Pair<'a>, LnEvidence)> {
    let mut raised = BTreeMap::<usize, (Pair, LnEvidence)>::new();
    for (pair, found) in candidates.iter().filter_map(|each| Some((each.pair, each.coherence()?))) {
        for (event, &evidence) in pair.events.iter().zip(&found.events) {
            let is_highest = raised.get(&event.place).is_none_or(|(_, known)| evidence.value > known.value);
            if is_highest && event.evidences().is_some_and(|own| evidence.exceeds(own.unlensed)) {
                raised.insert(event.place, (pair, evidence));
            }
        }
    }
    raised
}

impl Scan<'_> {
    /// Revises the events that some `candidates` show to have missed a mode. Returns whether there were any.
    pub(super) fn revise(&self, candidates: &[Candidate]) -> Result<bool> {
        let each = missed_modes(candidates)
            .into_iter()
            .map(|(place, (pair, _))| (pair, usize::from(pair.events[1].place == place)));
        let tasks: Vec<(Pair, usize)> = each.collect();
        if tasks.is_empty() {
            return Ok(false);
        }
        let keys = Vec::from_iter(tasks.iter().map(|(pair, side)| Key::of(&("revised", pair.key(), side))));
        let title = "Events that had missed a mode";
        // The pair's record has only its numbers. The same seed finds the mode again.
        let computed = self.analyses.fill(
            (&self.store, &self.workers),
            title,
            (&keys, 1),
            |task| -> Result<Stored> {
                let (pair, side) = tasks[task];
                let found =
                    self.combine(Method::Converged, (&pair.events, Turn::default()), |_, _, found| {
                        Ok(found.events)
                    })?;
                let stored: Stored = self.analyses.read_again(pair.events[side].key)?;
                Ok(found.and_then(|mut events| stored.map(|(_, strain)| (events.remove(side), strain))))
            },
        )?;
        self.tell(title, keys.len() as u64, computed);
        for ((pair, side), key) in tasks.into_iter().zip(keys) {
            let (event, found): (_, Result<EventAnalysis, String>) =
                (pair.events[side], self.analyses.read_again(key)?);
            if let Ok(found) = found {
                event.revised.get_or_init(|| {
                    (key, Examined::new(&event.listed.entry.name, event.doubts(), Ok(&found)))
                });
            }
        }
        Ok(true)
    }
}
