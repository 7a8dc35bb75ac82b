//! Which times were searched, and why the others were not.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// What becomes of a detector's time is kept in so many cells a second.
pub(super) const CELLS: f64 = 8.0;

/// What became of some time in one detector. Where none was searched, the first of their reasons stands for all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Use {
    Searched,
    /// One of the file's events is there.
    KnownEvent,
    /// Its file cannot be read.
    Unreadable,
    /// It fails a flag, or the user has vetoed it.
    Flagged,
    /// A glitch is too loud or too long to take out.
    Glitch,
    /// There is too little strain round it for a noise curve.
    TooShort,
    /// It is too near a gap.
    Edge,
    NoData,
}

impl Use {
    pub const fn in_words(self) -> &'static str {
        [
            "searched",
            "known event",
            "unreadable file",
            "flagged",
            "glitch",
            "too short",
            "near a gap",
            "no data",
        ][self as usize]
    }
}

/// A time in which nothing changes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Span {
    /// In GPS seconds.
    pub times: [f64; 2],
    /// For each detector.
    pub uses: Vec<Use>,
}

impl Span {
    pub fn seconds(&self) -> f64 {
        self.times[1] - self.times[0]
    }

    /// The places of the detectors that were searched.
    pub fn searched(&self) -> impl Iterator<Item = usize> {
        (0..self.uses.len()).filter(|&place| self.uses[place] == Use::Searched)
    }

    /// What became of it in the network.
    pub fn outcome(&self) -> Use {
        self.uses.iter().copied().min().unwrap_or(Use::NoData)
    }
}

/// Spans one after another, from the first strain to the last.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Coverage(pub Vec<Span>);

impl Coverage {
    /// Adds a later span. Any time before it has no data.
    pub(super) fn push(&mut self, span: Span) {
        match self.0.last_mut() {
            Some(last) if last.times[1] < span.times[0] => {
                let gap =
                    Span { times: [last.times[1], span.times[0]], uses: vec![Use::NoData; span.uses.len()] };
                self.push(gap);
                self.push(span);
            }
            Some(last) if last.uses == span.uses => last.times[1] = span.times[1],
            _ => self.0.push(span),
        }
    }

    fn seconds_of(&self, counts: impl Fn(&Span) -> bool) -> f64 {
        self.0.iter().filter(|span| counts(span)).fold(0.0, |sum, span| sum + span.seconds())
    }

    pub fn seconds(&self) -> f64 {
        self.seconds_of(|_| true)
    }

    /// The seconds that were searched in one detector only, and those in several.
    pub fn searched(&self) -> [f64; 2] {
        [1, 2].map(|count| self.seconds_of(|span| span.searched().count().min(2) == count))
    }

    /// The seconds of each outcome: in the `detector` at a place, or else in the network.
    pub fn by_use(&self, detector: Option<usize>) -> BTreeMap<Use, f64> {
        let mut seconds = BTreeMap::new();
        for span in &self.0 {
            *seconds.entry(detector.map_or(span.outcome(), |place| span.uses[place])).or_default() +=
                span.seconds();
        }
        seconds
    }
}
