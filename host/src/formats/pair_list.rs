//! A list of pairs of events, by name.

use std::borrow::Cow;
use std::collections::HashMap;
use std::path::Path;

use super::input::Text;
use super::table::{comment, is_blank, without_remark};
use super::{Catalogue, Parsed};
use crate::data::{Error, Result};

/// A name as a table holds it. One that a spreadsheet would take for a formula gets an apostrophe before it.
pub(crate) fn as_text(name: &str) -> Cow<'_, str> {
    if name.starts_with(['=', '+', '-', '@']) { format!("'{name}").into() } else { name.into() }
}

/// The name that [`as_text`] made this of.
pub(crate) fn from_text(text: &str) -> &str {
    text.strip_prefix('\'').filter(|name| as_text(name) == text).unwrap_or(text)
}

/// The places of a catalogue's events, by their names as they are and in lower case.
struct Places<'a>(HashMap<&'a str, usize>, HashMap<String, Option<usize>>);

impl<'a> Places<'a> {
    fn of(catalogue: &'a Catalogue) -> Self {
        let (exact, mut folded) =
            (catalogue.events.iter().map(|it| it.name.as_str()).zip(0..), HashMap::new());
        for (name, place) in exact.clone() {
            // Two names that differ only in case must be given exactly.
            folded.entry(name.to_lowercase()).and_modify(|known| *known = None).or_insert(Some(place));
        }
        Self(exact.collect(), folded)
    }

    fn get(&self, cell: &str) -> Option<usize> {
        let names = [cell, from_text(cell), cell.trim_matches(['\'', '"'])];
        let exact = names.iter().find_map(|name| self.0.get(name).copied());
        exact.or_else(|| names.iter().find_map(|name| *self.1.get(&name.to_lowercase())?))
    }
}

/// The first two cells of a line that are not empty, by each delimiter that gives two.
fn readings(line: &str) -> impl Iterator<Item = [String; 2]> {
    b",;\t| ".iter().filter_map(move |&delimiter| {
        let mut builder = csv::ReaderBuilder::new();
        builder.has_headers(false).trim(csv::Trim::All).delimiter(delimiter).buffer_capacity(256);
        let row = builder.from_reader(line.trim().as_bytes()).into_records().next()?.ok()?;
        let mut cells = row.iter().filter(|cell| !cell.is_empty()).map(str::to_owned);
        Some([cells.next()?, cells.next()?])
    })
}

/// Whether a line above the first pair titles the columns, or tells a spreadsheet their delimiter.
fn is_header(line: &str) -> bool {
    let is_title = |cell: &String| {
        let cell = cell.to_lowercase();
        let word = cell.trim_end_matches(['1', '2', 'a', 'b']).trim_end_matches([' ', '_', '-']);
        ["image", "event", "name", "first", "second", ""].contains(&word)
    };
    line.starts_with("sep=") || readings(line).any(|cells| cells.iter().all(is_title))
}

fn named_pairs(mut text: Text, places: &Places) -> Parsed<Vec<[usize; 2]>> {
    let (mut pairs, mut line) = (Vec::new(), String::new());
    while text.read_line(&mut line)? {
        let mut each = readings(&line).chain(readings(without_remark(&line)));
        if let Some(pair) = each.find_map(|[one, other]| Some([places.get(&one)?, places.get(&other)?])) {
            pairs.push(pair);
        } else if !(is_blank(&line) || comment(&line).is_some() || pairs.is_empty() && is_header(&line)) {
            let known = |cells: &[String; 2]| cells.iter().filter(|cell| places.get(cell).is_some()).count();
            let best =
                readings(&line).reduce(|best, next| if known(&next) > known(&best) { next } else { best });
            let cause = match best.iter().flatten().find(|cell| places.get(cell).is_none()) {
                Some(name) => format!("the catalogue has no event called {name:?}"),
                None => "expected two names".into(),
            };
            return Err(format!("row {}: {cause}", text.line_number()));
        }
    }
    Ok(pairs)
}

/// The pairs that a table names in its first two columns, as places in the catalogue. It may have a header, as `pairs.csv`
/// does, and comments.
pub(crate) fn read_named_pairs(path: &Path, catalogue: &Catalogue) -> Result<Vec<[usize; 2]>> {
    if path.metadata().is_ok_and(|file| file.is_file() && file.len() == 0) {
        return Ok(Vec::new());
    }
    Text::open(path)
        .and_then(|text| named_pairs(text, &Places::of(catalogue)))
        .map_err(|cause| Error::file(path, cause))
}

/// The place of the event with a `name`, in any case if that leaves no doubt.
pub(crate) fn place_of(name: &str, catalogue: &Catalogue) -> Option<usize> {
    Places::of(catalogue).get(name.trim())
}
