//! Which frequencies of an image's data are analysed: each detector's band, and the notches in it.

use lensfold_kernel::Band;
use toml::{Table, Value};

use crate::formats::Parsed;
use crate::formats::bands::{Bands, ENDS, narrower, wider};
use crate::formats::section::{Item, Section};

/// An image's keys `minimum_frequency`, `maximum_frequency` and `notches`.
#[derive(Clone, Debug, Default)]
pub(super) struct Frequencies {
    pub bands: Bands,
    /// Ranges in Hz, both ends included. One without a detector holds for all.
    notches: Vec<(Option<String>, [f64; 2])>,
}

/// A key's one value for all detectors, or its value for each of some of the `detectors`.
pub(super) fn by_detector<'a>(
    item: Option<Item<'a>>,
    detectors: &[&str],
) -> Parsed<Vec<(Option<String>, Item<'a>)>> {
    let Some(item) = item else { return Ok(Vec::new()) };
    let Ok(section) = item.section() else { return Ok(vec![(None, item)]) };
    let each = section.entries().map(|(name, item)| match name.to_uppercase() {
        name if detectors.contains(&name.as_str()) => Ok((Some(name), item)),
        name => Err(item.refuse(format!("there is no strain for {name}"))),
    });
    each.collect()
}

impl Frequencies {
    /// Takes the three keys from an image's table.
    pub fn keys<'a>(section: &mut Section<'a>) -> [Option<Item<'a>>; 3] {
        [ENDS[0], ENDS[1], "notches"].map(|key| section.get(key))
    }

    pub fn read([lowest, highest, notches]: [Option<Item>; 3], detectors: &[&str]) -> Parsed<Self> {
        let mut frequencies = Self::default();
        for (end, item) in [lowest, highest].into_iter().enumerate() {
            for (detector, item) in by_detector(item, detectors)? {
                let frequency = Some(item.number()?).filter(|frequency| (2.0..=8192.0).contains(frequency));
                let frequency = frequency.ok_or_else(|| item.refuse("must be between 2 and 8192 Hz"))?;
                frequencies.bands.limit(end, detector.as_deref(), frequency);
            }
        }
        for (detector, item) in by_detector(notches, detectors)? {
            for notch in item.list()? {
                let range = notch.numbers().ok().filter(|[low, high]| 0.0 <= *low && low <= high);
                let range = range
                    .ok_or_else(|| notch.refuse("must be a list of [low, high] in Hz, as [[59.5, 60.5]]"))?;
                frequencies.notches.push((detector.clone(), range));
            }
        }
        Ok(frequencies)
    }

    /// The band of one of an event's `detectors`, in Hz.
    ///
    /// The image's own keys come first. Then come the limits that its posterior was `drawn` with, which can only narrow
    /// the `shared` band of `[waveform]`. An end that is `stated` there yields only to a detector that is narrower
    /// than the event's others, since that is a fact about its data.
    pub fn band(
        &self,
        detector: &str,
        detectors: &[&str],
        drawn: &Bands,
        shared: [f64; 2],
        stated: [bool; 2],
    ) -> [f64; 2] {
        [0, 1].map(|end| {
            let of = |name: &str| {
                drawn.of(end, Some(name)).map_or(shared[end], |own| narrower(end, own, shared[end]))
            };
            let widest = detectors.iter().map(|name| of(name)).fold(of(detector), |a, b| wider(end, a, b));
            let followed = if stated[end] && of(detector) == widest { shared[end] } else { of(detector) };
            self.bands.of(end, Some(detector)).unwrap_or(followed)
        })
    }

    pub fn notches_of(&self, detector: &str) -> impl Iterator<Item = [f64; 2]> {
        let applying =
            self.notches.iter().filter(move |(name, _)| name.as_ref().is_none_or(|name| name == detector));
        applying.map(|&(_, range)| range)
    }

    /// Whether each frequency of a detector's band lies in a notch.
    pub fn notched(&self, detector: &str, band: Band) -> Vec<bool> {
        let is_notched = |frequency| {
            self.notches_of(detector).any(|[low, high]| (low - 1e-6..=high + 1e-6).contains(&frequency))
        };
        band.frequencies().map(is_notched).collect()
    }

    /// Adds the keys to an image's table.
    pub fn write(&self, table: &mut Table, detectors: &[&str]) {
        for (end, key) in ENDS.into_iter().enumerate() {
            table.extend(self.bands.setting(end, detectors.iter().copied()).map(|value| (key.into(), value)));
        }
        let each = detectors
            .iter()
            .map(|&name| (name.to_owned(), self.notches_of(name).map(Vec::from).collect::<Vec<_>>()));
        let notches: Table = each
            .filter(|(_, notches)| !notches.is_empty())
            .map(|(name, notches)| (name, Value::from(notches)))
            .collect();
        if !notches.is_empty() {
            table.insert("notches".into(), notches.into());
        }
    }
}
