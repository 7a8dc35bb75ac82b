//! A list of spans of time, in text: each row's start and end, or the four columns of segwizard.

use std::path::Path;

use super::input::Text;
use super::table::Table;
use super::{Parsed, limits};

const COLUMNS: [&[&str]; 2] = [&["start", "begin", "from", "gpsstart"], &["end", "stop", "to", "gpsend"]];

/// In GPS seconds.
pub(super) fn read(path: &Path) -> Parsed<Vec<[f64; 2]>> {
    let (mut table, mut spans) = (Table::new(Text::open(path)?)?, Vec::new());
    let (first, named) = (table.filled().start, table.columns(COLUMNS, "the GPS start and end"));
    // Without a header, the last of three or four columns is the duration, and the first of four a count.
    let (columns, duration) = match (named, table.filled().len()) {
        (Ok(columns), _) => (columns, None),
        (_, count @ (3 | 4)) => ([first + count - 3, first + count - 2], Some(first + count - 1)),
        (Err(cause), _) => return Err(cause),
    };
    while table.next_row()? {
        let [from, to] = [table.number(columns[0])?, table.number(columns[1])?];
        let stated = duration.map(|column| table.number(column)).transpose()?;
        if !(0.0 <= from && from <= to && to < 1e10) {
            return Err(table.at_line(format!("{from} to {to} is no span of GPS times")));
        } else if stated.is_some_and(|stated| (to - from - stated).abs() > 1.0 || stated.is_nan()) {
            return Err(table.at_line(
                "the last column is not the duration; name the columns `start` and `end` in a header",
            ));
        } else if spans.len() == limits::SEGMENTS {
            return Err(format!("more rows than the limit of {}", limits::SEGMENTS));
        }
        spans.push([from, to]);
    }
    Ok(spans)
}
