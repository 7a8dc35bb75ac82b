//! A lens of the caller's own, as a table of `F`.

use core::f64::consts::TAU;
use core::ops::RangeInclusive;

use num_complex::Complex64;

use super::DELAY_UNIT;
use crate::Error;

/// Values of `F`, between which it is linear.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Table<'a> {
    /// In Hz, or values of `w`.
    frequencies: &'a [f64],
    is_scaled: bool,
    positions: &'a [f64],
    values: &'a [Complex64],
    delay: f64,
}

impl<'a> Table<'a> {
    /// One lens without parameters, at ascending `frequencies` in Hz. Its last image comes `delay` seconds after its first.
    pub fn of_frequency(frequencies: &'a [f64], values: &'a [Complex64], delay: f64) -> Result<Self, Error> {
        Self { frequencies, is_scaled: false, positions: &[0.0], values, delay }.checked()
    }

    /// A lens of any mass, at ascending `w = 8πGMf/c³`. The `values` are one row of those for each of the source's ascending
    /// `positions`. With one position, only the mass is a parameter. The longest `delay` is in units of `4GM/c³`.
    pub fn of_w(
        w: &'a [f64],
        positions: &'a [f64],
        values: &'a [Complex64],
        delay: f64,
    ) -> Result<Self, Error> {
        Self { frequencies: w, is_scaled: true, positions, values, delay }.checked()
    }

    fn checked(self) -> Result<Self, Error> {
        let Self { frequencies, positions, values, delay, .. } = self;
        let ascends = |axis: &[f64]| {
            axis.is_sorted_by(|a, b| a < b) && axis.iter().all(|it| it.is_finite() && *it >= 0.0)
        };
        if frequencies.len() < 2 || positions.is_empty() || !ascends(frequencies) || !ascends(positions) {
            return Err(Error::Undefined(
                "a lens's table needs two frequencies and a position, and each must ascend from 0 or more",
            ));
        }
        Error::check_length(
            "a lens's table",
            values.len(),
            frequencies.len().saturating_mul(positions.len()),
        )?;
        values.iter().try_for_each(|value| Error::check_finite("a value of F", value.norm_sqr()))?;
        Error::check("the table's delay", delay, delay >= 0.0, "at least 0").map(|()| self)
    }

    pub(super) const fn parameters(&self) -> usize {
        self.is_scaled as usize + (self.positions.len() > 1) as usize
    }

    pub(super) fn positions(&self) -> RangeInclusive<f64> {
        self.positions[0]..=self.positions[self.positions.len() - 1]
    }

    /// In seconds.
    pub(super) fn delay(&self, mass: f64) -> f64 {
        if self.is_scaled { DELAY_UNIT * mass * self.delay } else { self.delay }
    }

    /// Its own frequency for each Hz.
    fn scale(&self, mass: f64) -> f64 {
        if self.is_scaled { TAU * DELAY_UNIT * mass } else { 1.0 }
    }

    pub(super) fn check_band(&self, mass: f64, band: [f64; 2]) -> Result<(), Error> {
        let name = if self.is_scaled {
            "a w that the lens's mass and the band need"
        } else {
            "a frequency of the band"
        };
        let held = 0.999_999 * self.frequencies[0]..=1.000_001 * self.frequencies[self.frequencies.len() - 1];
        let each = band.map(|frequency| frequency * self.scale(mass));
        each.into_iter()
            .try_for_each(|it| Error::check(name, it, held.contains(&it), "within the lens's table"))
    }

    /// Beyond its ends it keeps their values.
    pub(super) fn at(&self, [mass, position]: [f64; 2], frequency: f64) -> Complex64 {
        let (rows, columns) =
            (between(self.positions, position), between(self.frequencies, frequency * self.scale(mass)));
        let row = |row: usize| {
            columns
                .iter()
                .map(move |&(column, share)| self.values[row * self.frequencies.len() + column] * share)
        };
        rows.iter().map(|&(place, share)| row(place).sum::<Complex64>() * share).sum()
    }
}

/// The two places on an `axis` round a `value`, each with its share.
fn between(axis: &[f64], value: f64) -> [(usize, f64); 2] {
    let above = axis.partition_point(|&it| it < value);
    if above == 0 || above == axis.len() {
        return [(above.saturating_sub(1), 0.5); 2];
    }
    let share = (value - axis[above - 1]) / (axis[above] - axis[above - 1]);
    [(above - 1, 1.0 - share), (above, share)]
}
