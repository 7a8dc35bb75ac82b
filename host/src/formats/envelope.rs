//! Envelopes of a detector's errors of calibration, as the LVK publishes them.

use std::path::Path;

use super::input::Text;
use super::table::{FREQUENCY, Table};
use super::{Parsed, limits};

/// The columns, in their usual order.
const COLUMNS: &str =
    "the frequency, and the amplitude and the phase at the median, at -1 sigma and at +1 sigma";
/// An envelope may end this far inside the band, as a ratio of frequencies. Its last row then holds beyond it.
const SHORTFALL: f64 = 1.15;

/// A frequency in Hz, and then the amplitude and the phase at the median, at −1σ and at +1σ.
pub(crate) type Row = [f64; 7];

/// What an envelope's factor multiplies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Corrects {
    Data,
    Template,
}

/// Rows at ascending frequencies.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Envelope(pub(super) Vec<Row>);

/// The place in a [`Row`] of the column with this `name`, if that tells it.
fn place_of(name: &str) -> Option<usize> {
    let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
    if FREQUENCY.iter().any(|word| name.split(|c: char| !c.is_alphabetic()).next() == Some(word)) {
        return Some(0);
    }
    let kind = [has(&["mag", "amp"]), has(&["pha", "phi"])].iter().position(|&it| it)?;
    let level = if has(&["-1", "\u{2212}1", "minus", "low"]) {
        1
    } else {
        2 * usize::from(has(&["+1", "plus", "up", "high"]))
    };
    Some(1 + 2 * level + kind)
}

impl Envelope {
    /// A header that names every column overrides their order.
    pub fn read(path: &Path) -> Parsed<Self> {
        let mut table = Table::new(Text::open(path)?)?;
        let header = table.header(|name| place_of(name) == Some(0), "").unwrap_or_default();
        let named = (0..7).map(|place| header.iter().position(|name| place_of(name) == Some(place)));
        let columns = match named.collect::<Option<Vec<_>>>() {
            Some(columns) => columns,
            None => table.columns([FREQUENCY, &[], &[], &[], &[], &[], &[]], COLUMNS)?.into(),
        };
        if let Some(line) = table
            .preamble()
            .find(|line| ["(deg", "[deg", "_deg", "(%)"].iter().any(|it| line.to_lowercase().contains(it)))
        {
            return Err(format!(
                "the header {} has other units; give factors near 1, and radians",
                super::excerpt(line)
            ));
        }
        let mut envelope = Self::default();
        while table.next_row()? {
            let mut row = [0.0; 7];
            for (value, &column) in row.iter_mut().zip(&columns) {
                *value = table.number(column)?;
            }
            envelope.push(row).map_err(|cause| table.at_line(cause))?;
        }
        Ok(envelope)
    }

    pub fn of_rows(rows: impl IntoIterator<Item = Row>) -> Parsed<Self> {
        let mut envelope = Self::default();
        for (number, row) in (1..).zip(rows) {
            envelope.push(row).map_err(|cause| format!("row {number}: {cause}"))?;
        }
        Ok(envelope)
    }

    fn push(&mut self, row: Row) -> Parsed<()> {
        let [frequency, amplitudes @ ..] = [0, 1, 3, 5].map(|place| row[place]);
        let is_between =
            |place: usize| (row[place] - row[place + 2]) * (row[place] - row[place + 4]) <= 1e-12;
        if !row.iter().all(|value| value.is_finite()) {
            return Err("every number of an envelope must be finite".into());
        } else if frequency < 0.0 || self.0.last().is_some_and(|last| frequency < last[0]) {
            return Err(format!("the frequency {frequency} Hz is out of order; frequencies must ascend"));
        } else if amplitudes.iter().any(|&amplitude| amplitude <= 0.0) || !is_between(1) || !is_between(2) {
            return Err(format!(
                "the columns must be {COLUMNS}. An amplitude is a factor near 1, and a median lies between its bounds"
            ));
        } else if self.0.len() == limits::SERIES {
            return Err(format!("more rows than the limit of {}", limits::SERIES));
        }
        self.0.extend((frequency > 0.0).then_some(row));
        Ok(())
    }

    /// For the amplitude and for the phase: the mean and the standard deviation at so many `nodes` across a `band`.
    pub fn priors(
        &self,
        corrects: Corrects,
        [low, high]: [f64; 2],
        nodes: usize,
    ) -> Parsed<[Vec<[f64; 2]>; 2]> {
        let (Some(first), Some(last)) = (self.0.first(), self.0.last()) else {
            return Err("the envelope is empty".into());
        };
        if first[0] > SHORTFALL * low || SHORTFALL * last[0] < high {
            return Err(format!(
                "the envelope spans {} to {} Hz and does not cover the band, {low} to {high} Hz; change minimum_frequency or \
                 maximum_frequency",
                first[0], last[0]
            ));
        }
        let prior = |row: &Row, kind: usize| {
            let [median, lower, upper] = [1, 3, 5].map(|place| match (row[place + kind], kind, corrects) {
                (amplitude, 0, Corrects::Data) => amplitude.recip() - 1.0,
                (amplitude, 0, Corrects::Template) => amplitude - 1.0,
                (phase, _, Corrects::Data) => -phase,
                (phase, ..) => phase,
            });
            [median, 0.5 * (upper - lower).abs()]
        };
        let at = |node: usize, kind: usize| {
            let frequency =
                (low * (high / low).powf(node as f64 / (nodes - 1) as f64)).clamp(first[0], last[0]);
            let above = self.0.partition_point(|row| row[0] < frequency);
            let [lower, upper] = [above.saturating_sub(1), above].map(|place| &self.0[place]);
            let share =
                if above == 0 { 0.0 } else { (frequency / lower[0]).ln() / (upper[0] / lower[0]).ln() };
            [0, 1].map(|part| (1.0 - share) * prior(lower, kind)[part] + share * prior(upper, kind)[part])
        };
        Ok([0, 1].map(|kind| (0..nodes).map(|node| at(node, kind)).collect()))
    }
}
