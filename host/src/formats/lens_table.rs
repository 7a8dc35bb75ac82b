//! A user's table of the factor `F` of a lens.

use std::f64::consts::TAU;
use std::path::Path;

use num_complex::Complex64;
use rustfft::FftDirection;

use super::Parsed;
use super::input::Text;
use super::table::Table;
use crate::data::LensTable;
use crate::runtime::fft::plan_of_data;

/// The names of each column: `w`, the frequency in Hz, the source's position, and the two parts of `F`.
const NAMES: [&[&str]; 5] =
    [&["w"], &["frequency", "f"], &["y", "source_position"], &["real", "re"], &["imag", "im", "imaginary"]];
const MOST_ROWS: usize = 20_000_000;
/// A value may lie this share of `1 + |F|` off the line between its neighbours. Between two values, the line is then off by a
/// quarter of that.
const BEND: f64 = 0.02;
/// The images that are later than a table's delay hold less than this share of its power.
const LATE: f64 = 1e-5;
/// The bins of a transform that a window spreads the first image over.
const SPREAD: usize = 3;

impl LensTable {
    pub(super) fn read(path: &Path) -> Parsed<Self> {
        let mut table = Table::new(Text::open(path)?)?;
        let header =
            table.header(|name| NAMES.iter().any(|names| names.contains(&name)), "w, y, real and imag")?;
        let count = |names: &[&str]| header.iter().filter(|name| names.contains(&name.as_str())).count();
        let places = NAMES.map(|names| header.iter().position(|name| names.contains(&name.as_str())));
        let (
            [Some(frequency), None, position, Some(re), Some(im)]
            | [None, Some(frequency), position @ None, Some(re), Some(im)],
            true,
        ) = (places, NAMES.iter().all(|names| count(names) <= 1))
        else {
            return Err(
                "the columns must be w, y, real and imag; or those without y; or frequency, real and imag"
                    .into(),
            );
        };
        let mut rows = Vec::new();
        while table.next_row()? {
            let position = position.map_or(Ok(0.0), |column| table.number(column))?;
            let row = [position, table.number(frequency)?, table.number(re)?, table.number(im)?];
            if row.iter().any(|value| !value.is_finite()) || row[0].min(row[1]) < 0.0 {
                return Err(
                    table.at_line("each number must be finite, and no frequency or position negative")
                );
            } else if rows.len() == MOST_ROWS {
                return Err(format!("the table has over {MOST_ROWS} rows"));
            }
            rows.push(row);
        }
        rows.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
        let lines: Vec<&[[f64; 4]]> = rows.chunk_by(|a, b| a[0] == b[0]).collect();
        let frequencies: Vec<f64> = lines.first().into_iter().copied().flatten().map(|row| row[1]).collect();
        if frequencies.len() < 3 || !frequencies.is_sorted_by(|a, b| a < b) {
            return Err("the table needs three or more frequencies, and each only once for a position".into());
        } else if let Some(line) = lines.iter().find(|line| !line.iter().map(|row| &row[1]).eq(&frequencies))
        {
            return Err(format!(
                "y = {} has other values of w than y = {}; the table must be a whole grid",
                line[0][0], rows[0][0]
            ));
        }
        let mut read = Self {
            path: path.into(),
            is_scaled: places[0].is_some(),
            frequencies,
            positions: lines.iter().map(|line| line[0][0]).collect(),
            values: rows.iter().map(|row| Complex64::new(row[2], row[3])).collect(),
            delay: 0.0,
        };
        read.check_spacing()?;
        read.delay = read.longest_delay()?;
        Ok(read)
    }

    /// Refuses a table between whose values `F` is far from linear.
    fn check_spacing(&self) -> Parsed<()> {
        let (count, name) = (self.frequencies.len(), if self.is_scaled { "w" } else { "frequency" });
        for (place, value) in self.values.iter().enumerate() {
            let axes =
                [(name, &self.frequencies, place % count, 1), ("y", &self.positions, place / count, count)];
            for (along, axis, index, stride) in
                axes.into_iter().filter(|it| (1..it.1.len() - 1).contains(&it.2))
            {
                let share = (axis[index] - axis[index - 1]) / (axis[index + 1] - axis[index - 1]);
                let line = self.values[place - stride] * (1.0 - share) + self.values[place + stride] * share;
                if (value - line).norm() > BEND * (1.0 + value.norm()) {
                    let position =
                        self.positions.get(1).map(|_| format!(" and y = {}", self.positions[place / count]));
                    return Err(format!(
                        "the table is too coarse in {along} to be interpolated, near {name} = {}{}",
                        self.frequencies[place % count],
                        position.unwrap_or_default()
                    ));
                }
            }
        }
        Ok(())
    }

    /// That of any image, from the transform of each row. Images that all come before the first are the other Fourier convention's.
    fn longest_delay(&self) -> Parsed<f64> {
        let (axis, count) = (&self.frequencies, self.frequencies.len());
        let (span, len) = (axis[count - 1] - axis[0], (4 * count).next_power_of_two());
        let widest = axis.windows(2).map(|ends| ends[1] - ends[0]).fold(0.0, f64::max);
        let (resolved, mut latest) = ((0.5 * span / widest) as usize, 0);
        for row in self.values.chunks(count) {
            let even = (0..len).map(|step| {
                let share = step as f64 / len as f64;
                let above = axis.partition_point(|&it| it <= axis[0] + share * span).min(count - 1);
                let part = (axis[0] + share * span - axis[above - 1]) / (axis[above] - axis[above - 1]);
                (row[above - 1] * (1.0 - part) + row[above] * part) * (1.0 - (TAU * share).cos())
            });
            let mut response: Vec<Complex64> = even.collect();
            plan_of_data(len, FftDirection::Inverse).process(&mut response);
            let (power, mut later) = (|bin: usize| response[bin % len].norm_sqr(), 0.0);
            let [early, late] =
                [len - 1, 1].map(|side| (SPREAD..=resolved).map(|bin| power(side * bin)).sum::<f64>());
            let least = LATE * (0..len).map(power).sum::<f64>();
            if early > late + 10.0 * least {
                return Err("its images come before time zero. Here a delay is exp(−2πift), so a table in the convention of optics \
                            needs the sign of imag changed; and time counts from the first image"
                    .into());
            }
            let last = (0..=resolved).rfind(|&bin| {
                later += power(bin);
                later > least
            });
            latest = latest.max(last.unwrap_or(0));
        }
        Ok(latest as f64 / span * if self.is_scaled { TAU } else { 1.0 })
    }
}
