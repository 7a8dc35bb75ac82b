//! Columns of samples under any code's names and in any unit, kept under bilby's.

use std::collections::BTreeMap;

use super::names::{Meaning, looks_like_a_weight};
use crate::data::Recalibration;
use crate::formats::input::Text;
use crate::formats::table::Table;
use crate::formats::{Parsed, calibration, limits};

/// Whether a column of this name is read, or has to be named in a warning.
pub(in crate::formats) fn is_read(name: &str) -> bool {
    Meaning::of(name).is_some() || looks_like_a_weight(name) || calibration::is_of_calibration(name)
}

/// One column, in lensfold's units.
#[derive(Debug)]
struct Column {
    /// Its name in the file, and the rank of that spelling.
    spelling: (String, usize),
    values: Vec<f64>,
}

/// The columns of a table of samples that are read, under bilby's names.
#[derive(Debug, Default)]
pub(in crate::formats) struct Columns {
    by_name: BTreeMap<&'static str, Column>,
    /// The names of those that look like weights, and are not used.
    unused_weights: Vec<String>,
    /// The `recalib_` columns, in the file's order of rows.
    of_calibration: BTreeMap<String, Vec<f64>>,
}

impl Columns {
    /// Reads a text table with a header.
    pub fn from_text(text: Text) -> Parsed<Self> {
        let (mut table, mut columns) = (Table::new(text)?, Self::default());
        let header = table.header(|name| Meaning::of(name).is_some(), "chirp_mass and mass_ratio")?;
        let (mut wanted, mut of_calibration) = (Vec::new(), Vec::new());
        for (index, name) in header.iter().enumerate() {
            let Some(meaning) = Meaning::of(name) else {
                if calibration::is_of_calibration(name) {
                    of_calibration.push((index, name, Vec::new()));
                } else {
                    columns.insert(name, Vec::new())?;
                }
                continue;
            };
            let stated =
                table.remarks_on(&header, index).into_iter().find(|unit| meaning.size_of(unit).is_some());
            let name = stated
                .filter(|_| !meaning.has_unit())
                .map_or(name.clone(), |unit| format!("{name} [{unit}]"));
            wanted.push((index, name, Vec::new()));
        }
        while table.next_row()? {
            for (index, _, values) in &mut wanted {
                values.push(table.number(*index)?);
                check_count(values.len())?;
            }
            // What is wrong with these matters only if they are used.
            of_calibration
                .iter_mut()
                .for_each(|(index, _, values)| values.push(table.number(*index).unwrap_or(f64::NAN)));
        }
        of_calibration.into_iter().try_for_each(|(_, name, values)| columns.insert(name, values))?;
        wanted.into_iter().try_for_each(|(_, name, values)| columns.insert(&name, values))?;
        Ok(columns)
    }

    /// Keeps a column, if it is one that is read.
    pub fn insert(&mut self, name: &str, mut values: Vec<f64>) -> Parsed<()> {
        let Some(meaning) = Meaning::of(name) else {
            self.unused_weights.extend(looks_like_a_weight(name).then(|| name.into()));
            self.of_calibration.extend(calibration::is_of_calibration(name).then(|| (name.into(), values)));
            return Ok(());
        };
        check_count(values.len())?;
        if !self.by_name.is_empty() && values.len() != self.len() {
            return Err(format!(
                "the column {name} has {} samples, and the others {}",
                values.len(),
                self.len()
            ));
        }
        let scale = meaning.scale(name)?;
        values.iter_mut().for_each(|value| *value *= scale);
        let mut column = Column { spelling: (name.into(), meaning.rank), values };
        let Some(kept) = self.by_name.get_mut(meaning.name) else {
            self.by_name.insert(meaning.name, column);
            return Ok(());
        };
        if kept.spelling == column.spelling && kept.values != column.values {
            return Err(format!("two columns are named {name}"));
        } else if column.spelling.1 < kept.spelling.1 {
            std::mem::swap(kept, &mut column);
        }
        if looks_like_a_weight(meaning.name) && kept.values != column.values {
            self.unused_weights.push(column.spelling.0);
        }
        Ok(())
    }

    /// Adds a value that a file states for all its samples, unless a column gives that quantity.
    pub fn insert_constant(&mut self, name: &str, value: f64) -> Parsed<()> {
        let is_new = Meaning::of(name).is_some_and(|meaning| self.get(meaning.name).is_none());
        if is_new { self.insert(name, vec![value; self.len()]) } else { Ok(()) }
    }

    /// Turns times from an `epoch` into GPS times. Those that are nearer to it than to zero are GPS times already.
    pub(super) fn count_times_from(&mut self, epoch: f64) {
        let times = self.by_name.get_mut("geocent_time").into_iter().flat_map(|column| &mut column.values);
        times.filter(|time| time.abs() < 0.5 * epoch).for_each(|time| *time += epoch);
    }

    /// For some detectors, each row's errors of calibration.
    pub fn recalibrations(&self) -> Parsed<Vec<(String, Vec<Recalibration>)>> {
        match self.of_calibration.iter().find(|(_, values)| values.len() != self.len()) {
            Some((name, values)) => {
                Err(format!("the column {name} has {} samples, and the others {}", values.len(), self.len()))
            }
            None => calibration::recalibrations(&self.of_calibration),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.by_name.values().next().map_or(0, |column| column.values.len())
    }

    pub fn get(&self, name: &str) -> Option<&[f64]> {
        self.by_name.get(name).map(|column| column.values.as_slice())
    }

    pub(super) fn map(&self, name: &str, function: impl Fn(f64) -> f64) -> Option<Vec<f64>> {
        Some(self.get(name)?.iter().copied().map(function).collect())
    }

    pub(super) fn copy(&self, name: &str) -> Option<Vec<f64>> {
        self.get(name).map(<[f64]>::to_vec)
    }

    /// What the file called a column.
    pub(super) fn spelling(&self, name: &str) -> Option<&str> {
        self.by_name.get(name).map(|column| column.spelling.0.as_str())
    }

    /// Gives weighted rows equal weights, by systematic resampling to their effective number.
    pub fn resample(&mut self, warnings: &mut Vec<String>) -> Parsed<()> {
        let both = self.get("weights").zip(self.get("log_weights"));
        let agree = |(weights, logs): (&[f64], &[f64])| {
            let gaps = weights
                .iter()
                .zip(logs)
                .filter(|(weight, _)| **weight > 1e-30)
                .map(|(weight, log)| weight.ln() - log);
            gaps.clone().fold(f64::MIN, f64::max) - gaps.fold(f64::MAX, f64::min) < 0.01
        };
        let overruled =
            self.spelling("log_weights").filter(|_| both.is_some_and(|both| !agree(both))).map(str::to_owned);
        warnings.extend(std::mem::take(&mut self.unused_weights).into_iter().chain(overruled).map(|name| {
            format!(
                "the column {name:?} looks like a weight, and is not used; if the rows are weighted by it, make it \
                 the only one named weights or log_weights"
            )
        }));
        let logs = self.map("weights", f64::ln).or_else(|| self.copy("log_weights"));
        let Some(logs) = logs.filter(|logs| logs.iter().any(|&log| log != logs[0])) else { return Ok(()) };
        let peak = logs.iter().copied().fold(f64::MIN, f64::max);
        let weights: Vec<_> = logs.iter().map(|log| (log - peak).exp()).collect();
        let total: f64 = weights.iter().sum();
        if !total.is_normal() {
            return Err("the weights must be finite, and not negative".into());
        }
        let count = (total * total / weights.iter().map(|weight| weight * weight).sum::<f64>()).round();
        let (mut rows, mut below) = (Vec::new(), 0.0);
        for (row, weight) in weights.iter().enumerate() {
            below += weight / total * count;
            rows.resize(below.round() as usize, row);
        }
        for Column { values, .. } in self.by_name.values_mut() {
            *values = rows.iter().map(|&row| values[row]).collect();
        }
        Ok(())
    }
}

/// Refuses a number of samples beyond the limit.
pub(super) fn check_count(count: usize) -> Parsed<()> {
    if count <= limits::SAMPLES {
        Ok(())
    } else {
        Err(format!("more samples than the limit of {}; thin them", limits::SAMPLES))
    }
}
