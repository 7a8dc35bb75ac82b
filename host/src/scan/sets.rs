//! Triples and quadruples, grown one event at a time from the best pairs.

use std::collections::BTreeMap;

use super::Scan;
use super::candidates::{Ranking, Stage};
use super::coherence::Coherence;
use super::pair::Turn;
use crate::{Method, Result};

/// Three or four events, analysed as images of one merger.
pub(crate) struct Set {
    /// Places among the analysed events, ascending.
    pub events: Vec<u32>,
    pub coherence: Coherence,
    /// Its ln C less the highest of its analysed subsets. Above zero, every event belongs.
    pub gain: f64,
}

/// The mean ln C of the tested pairs among some events, if tier 2 puts each above zero and every event is in one.
fn promise(ranking: &Ranking, events: &[u32]) -> Option<f64> {
    let mut values = Vec::new();
    for &event in events {
        let before = values.len();
        for index in events.iter().filter_map(|&other| ranking.pairs.find(event, other)) {
            let (stage, ln_ratio) = ranking.best(index);
            values.push((stage > Stage::Overlap && ln_ratio.value > 0.0).then_some(ln_ratio.value)?);
        }
        (values.len() > before).then_some(())?;
    }
    Some(values.iter().sum::<f64>() / values.len() as f64)
}

impl Scan<'_> {
    /// The most promising sets, best first, and what went wrong with any.
    pub(super) fn sets(&self, ranking: &Ranking) -> Result<(Vec<Set>, Vec<String>)> {
        let (all, mut sets, mut failures) = (ranking.pairs.events, Vec::<Set>::new(), Vec::new());
        let mut seeds: Vec<Vec<u32>> =
            ranking.converged.keys().map(|&index| ranking.pairs.list[index].to_vec()).collect();
        for title in ["Triples", "Quadruples"] {
            let mut grown = BTreeMap::new();
            for (seed, event) in
                seeds.iter().flat_map(|seed| (0..all.len() as u32).map(move |event| (seed, event)))
            {
                if let Err(place) = seed.binary_search(&event) {
                    let events = [&seed[..place], &[event], &seed[place..]].concat();
                    grown.extend(promise(ranking, &events).map(|promise| (events, promise)));
                }
            }
            let mut grown: Vec<_> = grown.into_iter().collect();
            grown.sort_by(|a, b| b.1.total_cmp(&a.1));
            grown.truncate(self.settings.sets);
            let tasks: Vec<_> = grown
                .iter()
                .map(|(events, _)| {
                    (events.iter().map(|&event| &all[event as usize]).collect(), Turn::default())
                })
                .collect();
            let found = self.coherences(title, Method::Converged, &tasks)?;

            seeds.clear();
            for ((events, _), found) in grown.into_iter().zip(found) {
                match found {
                    Ok(coherence) => {
                        let gain = coherence.ln_ratio.value - best_subset(ranking, &sets, &events);
                        seeds.extend((gain > 0.0).then(|| events.clone()));
                        sets.push(Set { events, coherence, gain });
                    }
                    Err(cause) => {
                        let names: Vec<_> =
                            events.iter().map(|&event| all[event as usize].listed.name.as_str()).collect();
                        failures
                            .push(format!("{} could not be analysed together: {cause}", names.join(", ")));
                    }
                }
            }
        }
        sets.sort_by(|a, b| b.coherence.score().total_cmp(&a.coherence.score()));
        Ok((sets, failures))
    }
}

/// The highest ln C among the pairs and the smaller `sets` that lie within some `events`.
fn best_subset(ranking: &Ranking, sets: &[Set], events: &[u32]) -> f64 {
    let pairs =
        events.iter().flat_map(|&one| events.iter().filter_map(move |&other| ranking.pairs.find(one, other)));
    let within = sets.iter().filter(|set| set.events.iter().all(|event| events.contains(event)));
    pairs
        .map(|index| ranking.best(index).1.value)
        .chain(within.map(|set| set.coherence.ln_ratio.value))
        .fold(f64::MIN, f64::max)
}
