//! The numbers of events and of lensed pairs that a catalogue should hold.

use super::Scan;
use super::event::Event;
use super::runs::Runs;
use crate::data::Result;

/// The events whose detectors the expected numbers are averaged over. Each run has at least one.
const NETWORKS: usize = 5;

/// What the population gives within the observing times.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Expected {
    pub events: f64,
    pub lensed_pairs: f64,
}

impl Scan<'_> {
    /// `None` without a population, or without strain.
    pub(super) fn expected(&self, events: &[Event]) -> Result<Option<Expected>> {
        let mut events: Vec<_> = events.iter().filter(|event| event.has_strain()).collect();
        let Some(population) = self.catalogue.settings.population.as_ref().filter(|_| !events.is_empty())
        else {
            return Ok(None);
        };
        events.sort_by(|a, b| a.time().total_cmp(&b.time()));
        let runs = Runs::of(&population.observing, &[]);
        // Each run has the sensitivity of its own events, or else that of the next event, or of the last.
        let chosen = runs.all.iter().enumerate().flat_map(|(place, run)| {
            let [first, end] =
                [place, place + 1].map(|run| events.partition_point(|it| runs.nearest(it.time()) < run));
            let own = &events[first.min(events.len() - 1)..end.max(first + 1).min(events.len())];
            let count = NETWORKS.div_ceil(runs.all.len()).min(own.len());
            let share = (run.shares[1] - run.shares[0]) / count as f64;
            (0..count).map(move |part| (own[(2 * part + 1) * own.len() / (2 * count)], share))
        });
        let chosen: Vec<_> = chosen.collect();
        let each = self.workers.map("Expected numbers", chosen.len(), |task| {
            let event = chosen[task].0;
            let analysis = self.analysis(vec![self.load(event.listed, event.key)?.image]);
            self.engine(&analysis)?.expected(population, &analysis.images[0])
        })?;
        let [events, lensed_pairs] =
            [0, 1].map(|part| each.iter().zip(&chosen).map(|(both, (_, share))| share * both[part]).sum());
        Ok(Some(Expected { events, lensed_pairs }))
    }
}
