//! An image's key `gates`: stretches of time that the likelihood leaves out.

use lensfold_kernel::Band;
use toml::{Table, Value};

use super::frequencies::by_detector;
use crate::formats::section::Item;
use crate::formats::{Parsed, limits};

/// In seconds from the trigger. One without a detector holds for all.
#[derive(Clone, Debug, Default)]
pub(super) struct Gates(Vec<(Option<String>, [f64; 2])>);

impl Gates {
    /// For some `detectors`, whose segment has this `span`.
    pub fn read(item: Option<Item>, detectors: &[&str], [start, end]: [f64; 2]) -> Parsed<Self> {
        let mut gates = Vec::new();
        for (detector, item) in by_detector(item, detectors)? {
            for gate in item.list()? {
                let range = gate.numbers().ok().filter(|[from, to]| from < to && (to - from).is_finite());
                let [from, to] = range.ok_or_else(|| {
                    gate.refuse(
                        "must be a list of [from, to] in seconds from the trigger, as [[-0.35, -0.25]]",
                    )
                })?;
                if to <= start || end <= from {
                    return Err(gate.refuse(format!(
                        "{from} to {to} s lies outside the segment, which is {start} to {end} s from the trigger"
                    )));
                }
                gates.push((detector.clone(), [from.max(start), to.min(end)]));
            }
        }
        Ok(Self(gates))
    }

    pub fn move_trigger(&mut self, shift: f64) {
        self.0.iter_mut().flat_map(|(_, gate)| gate).for_each(|time| *time -= shift);
    }

    fn each(&self, detector: &str) -> impl Iterator<Item = [f64; 2]> {
        let own = self.0.iter().filter(move |(name, _)| name.as_ref().is_none_or(|name| name == detector));
        own.map(|&(_, gate)| gate)
    }

    /// One detector's, in order and with any that overlap joined.
    pub fn of(&self, detector: &str, band: Band) -> Parsed<Vec<[f64; 2]>> {
        let mut gates: Vec<_> = self.each(detector).collect();
        gates.sort_by(|a, b| a[0].total_cmp(&b[0]));
        gates.dedup_by(|later, earlier| {
            let overlaps = later[0] <= earlier[1];
            earlier[1] = if overlaps { earlier[1].max(later[1]) } else { earlier[1] };
            overlaps
        });
        let (seconds, highest): (f64, _) =
            (gates.iter().map(|[from, to]| to - from).sum(), (band.bins().end - 1) as f64 / band.duration());
        if seconds * highest > limits::GATED_CYCLES || gates.len() > limits::GATES {
            return Err(format!(
                "{detector}'s gates cover {seconds:.2} s in {} parts, and up to {highest} Hz the limit is {:.2} s in {}; \
                 shorten them, lower maximum_frequency, or leave this detector out",
                gates.len(),
                limits::GATED_CYCLES / highest,
                limits::GATES
            ));
        }
        Ok(gates)
    }

    /// Adds the key to an image's table.
    pub fn write(&self, table: &mut Table, detectors: &[&str]) {
        let each =
            detectors.iter().map(|&name| (name.to_owned(), Vec::from_iter(self.each(name).map(Vec::from))));
        let gates: Table =
            each.filter(|(_, own)| !own.is_empty()).map(|(name, own)| (name, Value::from(own))).collect();
        table.extend((!gates.is_empty()).then(|| ("gates".into(), gates.into())));
    }
}
