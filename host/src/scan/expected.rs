//! The numbers of events and of lensed pairs that a catalogue should hold.

use super::Scan;
use super::event::Event;
use crate::data::Result;

/// The events whose detectors the expected numbers are averaged over.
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
        let count = NETWORKS.min(events.len());
        let each = self.workers.map("Expected numbers", count, |task| {
            let event = events[(2 * task + 1) * events.len() / (2 * count)];
            let analysis = self.analysis(vec![self.load(event.listed, event.key)?.image]);
            self.engine(&analysis)?.expected(population, &analysis.images[0])
        })?;
        let [events, lensed_pairs] =
            [0, 1].map(|part| each.iter().map(|both| both[part]).sum::<f64>() / count as f64);
        Ok(Some(Expected { events, lensed_pairs }))
    }
}
