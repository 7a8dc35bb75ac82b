//! The rows of a scan's tables as CSV. There may be a billion, so a row allocates nothing.

use std::fmt::{Display, Write};

use crate::data::{Error, Result};
use crate::formats::as_text;

/// A number below this, times 1,000, is rounded by far less than [`NEAR_TIE`].
const SMALL: f64 = 1e6;
/// A number of thousandths this close to a half is left to the standard library.
const NEAR_TIE: f64 = 1e-4;

/// Rows, which are written one cell at a time.
pub(super) struct Rows {
    writer: csv::Writer<Vec<u8>>,
    row: csv::ByteRecord,
    cell: String,
}

impl Rows {
    pub fn new() -> Self {
        Self::after(Vec::new())
    }

    /// A table with this header.
    pub fn under(header: &str) -> Self {
        Self::after(format!("{header}\n").into_bytes())
    }

    fn after(start: Vec<u8>) -> Self {
        Self { writer: csv::Writer::from_writer(start), row: csv::ByteRecord::new(), cell: String::new() }
    }

    pub fn text(&mut self, text: &str) -> &mut Self {
        self.row.push_field(text.as_bytes());
        self
    }

    /// An event's name, which a spreadsheet must not take for a formula.
    pub fn name(&mut self, name: &str) -> &mut Self {
        self.text(&as_text(name))
    }

    /// A value as it displays; empty if there is none.
    pub fn shown(&mut self, value: Option<impl Display>) -> &mut Self {
        self.cell.clear();
        // Writing to a string cannot fail.
        let _ = value.map(|value| write!(self.cell, "{value}"));
        self.row.push_field(self.cell.as_bytes());
        self
    }

    /// To three decimals; empty if there is none.
    pub fn number(&mut self, value: impl Into<Option<f64>>) -> &mut Self {
        let Some(value) = value.into() else { return self.text("") };
        let scaled = 1000.0 * value.abs();
        let mut left = (scaled + 0.5) as u64;
        if !(value.abs() < SMALL && (scaled - left as f64).abs() < 0.5 - NEAR_TIE) {
            return self.shown(Some(format_args!("{value:.3}")));
        }
        // The figures are filled in from the right, round the point.
        let (mut figures, mut first) = (*b"--------.000", 12);
        while left > 0 || first > 7 {
            first -= if first == 9 { 2 } else { 1 };
            figures[first] = b'0' + (left % 10) as u8;
            left /= 10;
        }
        self.row.push_field(&figures[first - usize::from(value.is_sign_negative())..]);
        self
    }

    /// A probability to four figures; empty if there is none.
    pub fn chance(&mut self, value: impl Into<Option<f64>>) -> &mut Self {
        match value.into() {
            None => self.text(""),
            Some(0.0) => self.text("0"),
            Some(1.0) => self.text("1"),
            Some(value) => self.shown(Some(format_args!("{value:.3e}"))),
        }
    }

    pub fn end_row(&mut self) -> Result<()> {
        self.writer.write_byte_record(&self.row).map_err(failed)?;
        self.row.clear();
        Ok(())
    }

    pub fn finish(self) -> Result<Vec<u8>> {
        self.writer.into_inner().map_err(failed)
    }
}

fn failed(cause: impl Display) -> Error {
    Error::Invalid(format!("cannot write a table: {cause}"))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn written(value: f64) -> String {
        let mut rows = Rows::new();
        rows.number(value).end_row().unwrap();
        String::from_utf8(rows.finish().unwrap()).unwrap()
    }

    #[test]
    fn ties_zeros_and_extremes_are_written_as_the_standard_library_does() {
        for size in [0.0, 4e-4, 5e-4, 0.0625, 0.1875, 0.9996, 999_999.999_6, 1e6, 1e300, f64::INFINITY] {
            for value in [size, -size] {
                assert_eq!(written(value), format!("{value:.3}\n"));
            }
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 4096, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn so_is_any_number(figures in -10.0..10.0f64, power in -5..8i32, halves in -9_000_000..9_000_000i32) {
            for value in [figures * 10f64.powi(power), f64::from(halves) / 2000.0] {
                prop_assert_eq!(written(value), format!("{value:.3}\n"));
            }
        }
    }
}
