//! Triples and quadruples, grown one event at a time from the best pairs.

use std::collections::BTreeMap;

use super::Scan;
use super::coherence::Coherence;
use super::ladder::Step;
use super::pair::Turn;
use super::ranking::Ranking;
use crate::data::{Method, Result};

/// Three or four events, analysed as images of one merger.
pub(crate) struct Set {
    /// Places among the analysed events, ascending.
    pub events: Vec<u32>,
    pub coherence: Coherence,
    /// Its ln C less the highest of its analysed subsets. Above zero, every event belongs.
    pub gain: f64,
}

/// The mean ln C of the tested pairs among some events, if each is among the leading, tier 2 puts each above zero,
/// and every event is in one.
fn promise(ranking: &Ranking, events: &[u32]) -> Option<f64> {
    let mut values = Vec::new();
    for &event in events {
        let before = values.len();
        for &other in events.iter().filter(|&&other| ranking.pairs.find(event, other).is_some()) {
            let (step, ln_ratio) = ranking.find(event, other)?.best();
            values.push((step > Step::Overlap && ln_ratio.value > 0.0).then_some(ln_ratio.value)?);
        }
        (values.len() > before).then_some(())?;
    }
    Some(values.iter().sum::<f64>() / values.len() as f64)
}

impl Scan<'_> {
    /// The most promising sets, best first, and what went wrong with any.
    pub(super) fn sets(&self, ranking: &Ranking) -> Result<(Vec<Set>, Vec<String>)> {
        let (all, mut sets, mut failures) = (ranking.pairs.events, Vec::<Set>::new(), Vec::new());
        let converged = ranking.leading.iter().filter(|each| each.converged.is_some());
        let mut seeds: Vec<Vec<u32>> = converged.map(|each| each.pair.numbers().to_vec()).collect();
        let mut partners = vec![Vec::new(); all.len()];
        for [first, second] in ranking.leading.iter().map(|each| each.pair.numbers()) {
            partners[first as usize].push(second);
            partners[second as usize].push(first);
        }
        for title in ["Triples", "Quadruples"] {
            let mut grown = BTreeMap::new();
            for seed in &seeds {
                for &event in seed.iter().flat_map(|&member| &partners[member as usize]) {
                    if let Err(place) = seed.binary_search(&event) {
                        let events = [&seed[..place], &[event], &seed[place..]].concat();
                        grown.extend(promise(ranking, &events).map(|promise| (events, promise)));
                    }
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
        events.iter().flat_map(|&one| events.iter().filter_map(move |&other| ranking.find(one, other)));
    let within = sets.iter().filter(|set| set.events.iter().all(|event| events.contains(event)));
    pairs
        .map(|pair| pair.best().1.value)
        .chain(within.map(|set| set.coherence.ln_ratio.value))
        .fold(f64::MIN, f64::max)
}
