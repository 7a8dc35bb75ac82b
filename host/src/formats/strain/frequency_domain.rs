//! Strain as a table of frequency, real part and imaginary part.

use num_complex::Complex64;

use super::{Segment, Strain};
use crate::formats::Parsed;
use crate::formats::input::Text;
use crate::formats::table::{FREQUENCY, Table};

/// How far a frequency, rounded for printing, may lie from its bin, in bins.
const ROUNDING: f64 = 0.1;

/// Reads the rows of the band, which must all be there.
pub(super) fn read(text: Text, segment: &Segment) -> Parsed<Strain> {
    let mut table = Table::new(text)?;
    let [frequency, real, imaginary] = table.columns(
        [FREQUENCY, &["re", "real"], &["im", "imag", "imaginary"]],
        "frequency, real part and imaginary part",
    )?;
    let (duration, bins) = (segment.band.duration(), segment.band.bins());
    let (mut values, mut last) = (Vec::new(), f64::NAN);
    while values.len() < bins.len() && table.next_row()? {
        let previous = std::mem::replace(&mut last, table.number(frequency)?);
        let wanted = (bins.start + values.len()) as f64;
        if values.is_empty() && last * duration < wanted - ROUNDING {
            continue;
        } else if last.is_nan() || (last * duration - wanted).abs() > ROUNDING {
            let hint = if previous.is_nan() {
                "the data do not cover the band".into()
            } else {
                format!(
                    "the row before has {previous} Hz, and a duration of {duration} s needs steps of {} Hz",
                    1.0 / duration
                )
            };
            return Err(
                table.at_line(format!("the frequency is {last} Hz, not {} Hz: {hint}", wanted / duration))
            );
        }
        let value = Complex64::new(table.number(real)?, table.number(imaginary)?);
        if !value.is_finite() {
            return Err(table.at_line(format!("the strain is {value} at {last} Hz, inside the band")));
        }
        values.push(value);
    }
    if values.len() < bins.len() {
        let top = (bins.end - 1) as f64 / duration;
        return Err(format!(
            "the strain ends at {last} Hz and does not cover the band, up to {top} Hz; is the file cut short?"
        ));
    }
    Ok(Strain::new(segment.start, values))
}
