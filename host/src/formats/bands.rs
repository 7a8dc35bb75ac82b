//! The ends of an event's band, for all its detectors or for one, as a file states them.

use serde_json::Value;

use super::tree::{entries, number};

/// The keys of a band's lower and upper end. An `end` is a place in this list.
pub(super) const ENDS: [&str; 2] = ["minimum_frequency", "maximum_frequency"];

/// Of two values for one end, that which leaves the narrower band.
pub(super) fn narrower(end: usize, a: f64, b: f64) -> f64 {
    if end == 0 { a.max(b) } else { a.min(b) }
}

/// The one which leaves the wider band.
pub(super) fn wider(end: usize, a: f64, b: f64) -> f64 {
    narrower(1 - end, a, b)
}

/// For each end, the frequencies stated in Hz. One without a detector holds for all.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Bands([Vec<(Option<String>, f64)>; 2]);

impl Bands {
    /// Adds a limit. Of several for one detector, the narrowest holds.
    pub fn limit(&mut self, end: usize, detector: Option<&str>, frequency: f64) {
        self.0[end].push((detector.map(str::to_uppercase), frequency));
    }

    /// Adds the limits in another code's setting: a number, or a dictionary by detector. Returns whether it was
    /// understood.
    pub(super) fn limit_by_setting(&mut self, end: usize, setting: &Value) -> bool {
        let stated = if number(setting).is_some() {
            vec![("waveform".into(), setting.clone())]
        } else {
            entries(setting)
        };
        for (key, value) in &stated {
            // Where the waveform starts, every detector's band does at the earliest. Zero stands for no limit.
            let detector = Some(key.as_str()).filter(|key| !key.eq_ignore_ascii_case("waveform"));
            if let Some(frequency) =
                number(value).filter(|frequency| frequency.is_finite() && *frequency > 0.0)
            {
                self.limit(end, detector, frequency);
            }
        }
        setting.is_null()
            || !stated.is_empty()
                && stated.iter().all(|(_, value)| value.is_null() || number(value).is_some())
    }

    /// One detector's limit; or, for `None`, that which holds for all.
    pub fn of(&self, end: usize, detector: Option<&str>) -> Option<f64> {
        let applying = self.0[end].iter().filter(|(name, _)| name.is_none() || name.as_deref() == detector);
        applying.map(|&(_, frequency)| frequency).reduce(|a, b| narrower(end, a, b))
    }

    /// The end of the band that any of the detectors named reaches.
    pub fn widest(&self, end: usize) -> Option<f64> {
        let each = self.detectors(end).filter_map(|detector| self.of(end, Some(detector)));
        each.reduce(|a, b| wider(end, a, b)).or(self.of(end, None))
    }

    /// The detectors that have a limit of their own.
    pub fn detectors(&self, end: usize) -> impl Iterator<Item = &str> {
        self.0[end].iter().filter_map(|(name, _)| name.as_deref())
    }

    /// An end as an analysis file states it for these `detectors`: one number if they agree.
    pub fn setting<'d>(&self, end: usize, detectors: impl Iterator<Item = &'d str>) -> Option<toml::Value> {
        let each: Vec<_> = detectors.map(|name| (name, self.of(end, Some(name)))).collect();
        let first = each.first().map_or(self.of(end, None), |&(_, frequency)| frequency);
        if each.iter().all(|&(_, frequency)| frequency == first) {
            return first.map(Into::into);
        }
        let stated =
            each.into_iter().filter_map(|(name, frequency)| Some((name.to_owned(), frequency?.into())));
        Some(toml::Value::Table(stated.collect()))
    }
}
