//! A list of pairs of events, by name.

use std::borrow::Cow;
use std::collections::HashMap;
use std::path::Path;

use super::Catalogue;
use crate::data::{Error, Result};

/// A name as a table holds it. One that a spreadsheet would take for a formula gets an apostrophe before it.
pub(crate) fn as_text(name: &str) -> Cow<'_, str> {
    if name.starts_with(['=', '+', '-', '@']) { format!("'{name}").into() } else { name.into() }
}

/// The name that [`as_text`] made this of.
pub(crate) fn from_text(text: &str) -> &str {
    text.strip_prefix('\'').filter(|name| as_text(name) == text).unwrap_or(text)
}

/// The pairs that a CSV file names in its first two columns, as places in the catalogue. It may have the
/// header of `pairs.csv`.
pub(crate) fn read_named_pairs(path: &Path, catalogue: &Catalogue) -> Result<Vec<[usize; 2]>> {
    let mut reader = (csv::ReaderBuilder::new().has_headers(false).flexible(true).trim(csv::Trim::All))
        .from_path(path)
        .map_err(|cause| Error::file(path, cause))?;
    let places: HashMap<&str, usize> =
        catalogue.events.iter().map(|event| event.name.as_str()).zip(0..).collect();
    let mut pairs = Vec::new();
    for (row, line) in reader.records().zip(1..) {
        let row = row.map_err(|cause| Error::file(path, cause))?;
        let place = |column: usize| {
            let name = row
                .get(column)
                .ok_or_else(|| Error::file(path, format!("row {line}: expected two names")))?;
            places.get(name).or_else(|| places.get(from_text(name))).copied().ok_or_else(|| {
                Error::file(path, format!("row {line}: the catalogue has no event called {name:?}"))
            })
        };
        if line > 1 || row.get(0) != Some("image_1") {
            pairs.push([place(0)?, place(1)?]);
        }
    }
    Ok(pairs)
}
