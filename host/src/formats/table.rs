//! Tables of numbers in text, as programs, spreadsheets and people save them, read a row at a time.

use std::ops::Range;

use super::input::Text;
use super::{Parsed, excerpt, limits};

/// The first words of a header's name for a column of frequencies.
pub(super) const FREQUENCY: &[&str] = &["f", "freq", "freqs", "frequency", "frequencies"];

/// What separates cells.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Delimiter {
    Byte(u8),
    Blanks,
}

impl Delimiter {
    /// In order of preference, where two make as much of a line into numbers.
    const ALL: [Self; 5] =
        [Self::Byte(b';'), Self::Byte(b'\t'), Self::Byte(b'|'), Self::Byte(b','), Self::Blanks];

    /// Finds the cells of `line`. A delimiter within double quotes is text, and empty cells count.
    fn split(self, line: &str, cells: &mut Vec<Range<usize>>) {
        cells.clear();
        let (mut start, mut quoted) = (0, false);
        let [one, other] = match self {
            Self::Byte(byte) => [byte; 2],
            Self::Blanks => [b' ', b'\t'],
        };
        for index in memchr::memchr3_iter(b'"', one, other, line.as_bytes()).chain([line.len()]) {
            if line.as_bytes().get(index) == Some(&b'"') {
                quoted = !quoted;
            } else if !quoted || index == line.len() {
                if self != Self::Blanks || index > start {
                    cells.push(start..index);
                }
                start = index + 1;
            }
        }
    }

    fn cells(self, line: &str) -> Vec<&str> {
        let mut cells = Vec::new();
        self.split(line, &mut cells);
        cells.into_iter().map(|cell| bare(&line[cell])).collect()
    }

    /// The delimiter that makes `line` a row of numbers, if one does.
    fn of_row(line: &str) -> Option<Self> {
        let mut best = None;
        for delimiter in Self::ALL {
            let cells = delimiter.cells(line);
            if cells.len() == 1 && delimiter != Self::Blanks {
                continue;
            }
            let numeric: Vec<_> =
                cells.iter().filter(|cell| !cell.is_empty()).map(|cell| number(cell).is_some()).collect();
            let share = numeric.iter().filter(|&&is| is).count() as f64 / numeric.len() as f64;
            let is_row = share > 0.5 || (share == 0.5 && numeric[0]);
            if is_row && best.is_none_or(|(_, most)| share > most) {
                best = Some((delimiter, share));
            }
        }
        best.map(|(delimiter, _)| delimiter)
    }
}

/// A cell without the blanks and quotes round it.
fn bare(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '"' | '\'' | '\u{FEFF}' | '\u{200B}'))
}

/// A number, perhaps with a decimal comma, a Fortran exponent or a typeset minus sign.
pub(super) fn number(cell: &str) -> Option<f64> {
    cell.parse().ok().or_else(|| {
        let plain = |c| match c {
            ',' => '.',
            'D' | 'd' => 'e',
            '\u{2212}' => '-',
            _ => c,
        };
        bare(cell).chars().map(plain).collect::<String>().parse().ok()
    })
}

/// What spreadsheets put in place of a number. A row that starts with one is no comment.
const CELL_ERRORS: [&str; 7] = ["#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"];

/// The words of a comment, if `line` is one.
pub(super) fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start().trim_start_matches('"');
    if line.starts_with('#') && CELL_ERRORS.iter().any(|error| line.starts_with(error)) {
        return None;
    }
    let words = line.trim_start_matches(['#', '%', '!']);
    if words.len() < line.len() { Some(words) } else { line.strip_prefix("//") }
}

/// Whether a line holds only delimiters, or a rule under a header. 0x1A ends some DOS files.
pub(super) fn is_blank(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || matches!(c, ',' | ';' | '|' | '"' | '-' | '=' | '`' | '\x1A'))
}

fn no_row() -> String {
    format!(
        "the text without a row of numbers is longer than the limit of {} MiB",
        limits::PREAMBLE_BYTES >> 20
    )
}

/// A table being read.
pub(super) struct Table {
    text: Text,
    /// The titles, comments and headers above the first row, by line number and without comment marks.
    preamble: Vec<(usize, String)>,
    /// Those that are no comment and hold a number. Below the header, they are damaged rows.
    suspects: Vec<(usize, String)>,
    delimiter: Delimiter,
    line: String,
    cells: Vec<Range<usize>>,
    width: usize,
    before_first_row: bool,
    /// Whether these have been met: a point, a comma, and either as it would mark thousands.
    marks: [bool; 3],
}

impl Table {
    /// Reads up to the first row of numbers.
    pub fn new(mut text: Text) -> Parsed<Self> {
        let (mut preamble, mut suspects, mut line, mut bytes) = (Vec::new(), Vec::new(), String::new(), 0);
        let delimiter = loop {
            bytes += line.len() + 1;
            if bytes > limits::PREAMBLE_BYTES {
                return Err(no_row());
            } else if !text.read_line(&mut line)? {
                return Err("the file holds no row of numbers".into());
            } else if let Some(words) = comment(&line) {
                preamble.push((text.line_number(), words.to_owned()));
            } else if let Some(delimiter) = Delimiter::of_row(without_remark(&line)) {
                break delimiter;
            } else if !is_blank(&line) {
                preamble.push((text.line_number(), line.clone()));
                if line.split([',', ';', '\t', ' ']).any(|cell| number(cell).is_some()) {
                    suspects.extend(preamble.last().cloned());
                }
            }
        };
        let mut cells = Vec::new();
        delimiter.split(without_remark(&line), &mut cells);
        let width = cells.len();
        Ok(Self {
            text,
            preamble,
            suspects,
            delimiter,
            line,
            cells,
            width,
            before_first_row: true,
            marks: [false; 3],
        })
    }

    /// The lines above the first row.
    pub fn preamble(&self) -> impl DoubleEndedIterator<Item = &str> {
        self.preamble.iter().map(|(_, line)| line.as_str())
    }

    /// The columns' names, in lower case: the lowest line of the preamble that has a `known` name and fits
    /// the rows.
    fn fitting_header(&self, known: impl Fn(&str) -> bool) -> Parsed<Option<Vec<String>>> {
        for (number, line) in self.preamble.iter().rev() {
            let line = line.to_lowercase();
            let fits = |names: &Vec<&str>| {
                (self.filled().end..=self.width + 1).contains(&names.len())
                    && names.get(self.width).is_none_or(|name| name.is_empty())
                    && names.iter().any(|name| known(name))
            };
            let Some(names) = [self.delimiter]
                .into_iter()
                .chain(Delimiter::ALL)
                .map(|delimiter| delimiter.cells(&line))
                .find(fits)
            else {
                continue;
            };
            if let Some((damaged, line)) = self.suspects.iter().find(|(suspect, _)| suspect > number) {
                return Err(format!("line {damaged}: {} is not a row of numbers", excerpt(line)));
            }
            return Ok(Some(names.into_iter().take(self.width).map(str::to_owned).collect()));
        }
        Ok(None)
    }

    /// The columns' names, in lower case, some of which must be `known`, as the `example` is.
    pub fn header(&self, known: impl Fn(&str) -> bool, example: &str) -> Parsed<Vec<String>> {
        self.fitting_header(&known)?.ok_or_else(|| {
            let mut lines = self.preamble().map(|line| self.delimiter.cells(line));
            match lines.rfind(|names| names.iter().any(|name| known(name))) {
                Some(names) => self.at_line(format!(
                    "the row has {} cells, but the header names {}",
                    self.width,
                    names.len()
                )),
                None if self.preamble().any(|line| line.starts_with('{')) => {
                    "JSON must start with {, with nothing above it".into()
                }
                None => format!("no header names the columns, such as {example}"),
            }
        })
    }

    /// What the preamble says of one column of the `header` and may be its unit: its cell in any other line, and its
    /// `unit` in the header of astropy's ECSV.
    pub fn remarks_on(&self, header: &[String], column: usize) -> Vec<String> {
        let (name, mut remarks) = (&header[column], Vec::new());
        for line in self.preamble().map(str::to_lowercase) {
            let stated =
                line.split_once(&format!("{{name: {name},")).and_then(|(_, rest)| rest.split_once("unit:"));
            let cells = self.delimiter.cells(&line);
            let below = Some(&cells).filter(|cells| cells.len() >= header.len()).map(|cells| cells[column]);
            remarks.extend(
                stated.and_then(|(_, rest)| rest.split([',', '}']).next()).or(below).map(str::to_owned),
            );
        }
        remarks
    }

    /// The current row's columns, less any empty ones at either end.
    pub fn filled(&self) -> Range<usize> {
        let filled = |cell: &Range<usize>| !bare(&self.line[cell.clone()]).is_empty();
        self.cells.iter().position(filled).unwrap_or(0)
            ..self.cells.iter().rposition(filled).map_or(0, |last| last + 1)
    }

    /// Moves to the next row. False at the end of the table.
    pub fn next_row(&mut self) -> Parsed<bool> {
        if std::mem::take(&mut self.before_first_row) {
            return Ok(true);
        }
        let mut skipped = 0;
        while self.text.read_line(&mut self.line)? {
            if is_blank(&self.line) || comment(&self.line).is_some() {
                skipped += self.line.len() + 1;
                if skipped > limits::PREAMBLE_BYTES {
                    return Err(self.at_line(no_row()));
                }
                continue;
            }
            self.delimiter.split(without_remark(&self.line), &mut self.cells);
            let found = self.cells.len();
            if found < self.width || (found > self.width && self.filled().end > self.width) {
                let hint = if found < self.width { "; is the file cut short?" } else { "" };
                return Err(
                    self.at_line(format!("{found} cells, where the first row has {}{hint}", self.width))
                );
            }
            return Ok(true);
        }
        Ok(false)
    }

    /// The number in a column of the current row. It may be infinite or NaN.
    pub fn number(&mut self, column: usize) -> Parsed<f64> {
        let cell = &self.line[self.cells[column].clone()];
        let (value, comma) = match cell.parse() {
            Ok(value) => (Some(value), false),
            Err(_) => (number(cell), cell.contains(',')),
        };
        let Some(value) = value else {
            return Err(self.at_line(format!("{} in column {} is not a number", excerpt(cell), column + 1)));
        };
        self.marks[0] = self.marks[0] || cell.contains('.');
        self.marks[1] |= comma;
        self.marks[2] |= matches!(
            cell.trim_end_matches([' ', '"']).as_bytes(),
            [.., b'.' | b',', b'0'..=b'9', b'0'..=b'9', b'0'..=b'9']
        );
        if self.marks == [true; 3] {
            return Err(self.at_line(format!(
                "{} is ambiguous, as the file has both points and commas in its numbers; \
                 save it without thousands separators",
                excerpt(cell)
            )));
        }
        Ok(value)
    }

    /// The same for a column whose cells may be missing: empty, NaN, or one of the words that programs write for that.
    pub fn number_if_any(&mut self, column: usize) -> Parsed<Option<f64>> {
        let cell = bare(&self.line[self.cells[column].clone()]);
        let is_missing = ["", "-", "--", "NA", "N/A", "#N/A", "None", "null"]
            .iter()
            .any(|it| cell.eq_ignore_ascii_case(it));
        if is_missing { Ok(None) } else { Ok(Some(self.number(column)?).filter(|value| !value.is_nan())) }
    }

    /// A message about the current row.
    pub fn at_line(&self, cause: impl std::fmt::Display) -> String {
        format!("line {}: {cause}", self.text.line_number())
    }

    /// Where the columns of a table of fixed layout are. `layout` has, for each column in its usual order,
    /// the first words of the names that a header may give it; a header that names them all overrides the order.
    pub fn columns<const N: usize>(&self, layout: [&[&str]; N], expected: &str) -> Parsed<[usize; N]> {
        let is = |name: &str, words: &[&str]| {
            name.split(|c: char| !c.is_alphabetic()).next().is_some_and(|word| words.contains(&word))
        };
        let header = self.fitting_header(|name| is(name, layout[0]))?.unwrap_or_default();
        let named = layout.map(|words| {
            let mut matches = (0..header.len()).filter(|&column| is(&header[column], words));
            matches.next().filter(|_| matches.next().is_none())
        });
        let filled = self.filled();
        if named.iter().all(Option::is_some) {
            Ok(named.map(Option::unwrap_or_default))
        } else if filled.len() == N {
            Ok(std::array::from_fn(|index| filled.start + index))
        } else {
            Err(self.at_line(format!("{} columns, where {N} are needed: {expected}", filled.len())))
        }
    }
}

/// A row without the remark that may follow it after a blank and `#`.
pub(super) fn without_remark(line: &str) -> &str {
    match memchr::memchr(b'#', line.as_bytes()) {
        Some(mark) if line[..mark].ends_with([' ', '\t']) && !line[..mark].contains('"') => {
            line[..mark].trim_end()
        }
        _ => line,
    }
}
