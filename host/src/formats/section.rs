//! TOML tables read key by key, so that each refusal names its line and key.

use std::fmt::Display;

use toml::Spanned;
use toml::de::{DeTable, DeValue};
use toml::value::Datetime;

use crate::formats::{Parsed, excerpt};

/// Where something is in a file.
#[derive(Clone)]
struct Place<'a> {
    text: &'a str,
    offset: usize,
    /// The dotted key; empty for the file as a whole.
    key: String,
}

impl Place<'_> {
    fn refuse(&self, cause: impl Display) -> String {
        if self.key.is_empty() {
            return cause.to_string();
        }
        format!("line {}: {}: {cause}", line_at(self.text, self.offset), self.key)
    }
}

fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// Parses TOML.
pub(super) fn parse(text: &str) -> Parsed<Spanned<DeTable<'_>>> {
    DeTable::parse(text).map_err(|error| {
        let number = line_at(text, error.span().map_or(0, |span| span.start));
        let line = text.lines().nth(number - 1).unwrap_or_default();
        let hint = if line.contains('\\') {
            " (write a path with / or in single quotes)"
        } else if line.contains(['“', '”', '‘', '’', '\u{A0}', '\u{2212}']) {
            " (the line has a typographic quote, space or minus sign)"
        } else {
            ""
        };
        format!("line {number}: {}, in {}{hint}", error.message().trim_end(), excerpt(line))
    })
}

/// A table, and the keys that have been asked of it.
pub(super) struct Section<'a> {
    place: Place<'a>,
    table: &'a DeTable<'a>,
    known: Vec<&'static str>,
}

impl<'a> Section<'a> {
    /// The top level of a file.
    pub fn root(text: &'a str, table: &'a DeTable<'a>) -> Self {
        Self { place: Place { text, offset: 0, key: String::new() }, table, known: Vec::new() }
    }

    fn item(&self, key: &str, value: &'a Spanned<DeValue<'a>>) -> Item<'a> {
        let key = if self.place.key.is_empty() { key.into() } else { format!("{}.{key}", self.place.key) };
        Item {
            place: Place { text: self.place.text, offset: value.span().start, key },
            value: value.get_ref(),
        }
    }

    /// Every key and its value, in the file's order.
    pub fn entries(&self) -> impl Iterator<Item = (&'a str, Item<'a>)> {
        self.table.iter().map(|(key, value)| (key.get_ref().as_ref(), self.item(key.get_ref(), value)))
    }

    pub fn keys(&self) -> Vec<&'a str> {
        self.entries().map(|(key, _)| key).collect()
    }

    pub fn get(&mut self, key: &'static str) -> Option<Item<'a>> {
        self.known.push(key);
        self.table.get(key).map(|value| self.item(key, value))
    }

    pub fn require(&mut self, key: &'static str) -> Parsed<Item<'a>> {
        self.get(key).ok_or_else(|| match self.entries().find(|(found, _)| resembles(found, key)) {
            Some((_, item)) => item.refuse(format!("unknown key; did you mean {key}?")),
            None => self.refuse(format!("the key {key} is missing")),
        })
    }

    pub fn number_or(&mut self, key: &'static str, default: f64) -> Parsed<f64> {
        self.get(key).map_or(Ok(default), |item| item.number())
    }

    /// Refuses any key that nobody asked for.
    pub fn finish(&self) -> Parsed<()> {
        let Some((key, item)) = self.entries().find(|(key, _)| !self.known.contains(key)) else {
            return Ok(());
        };
        let likely = self
            .known
            .iter()
            .filter(|known| resembles(key, known))
            .min_by_key(|known| strsim::levenshtein(key, known));
        Err(item.refuse(match likely {
            Some(known) => format!("unknown key; did you mean {known}?"),
            None => format!("unknown key; the keys here are {}", self.known.join(", ")),
        }))
    }

    /// A message about the table.
    pub fn refuse(&self, cause: impl Display) -> String {
        self.place.refuse(cause)
    }
}

fn resembles(key: &str, known: &str) -> bool {
    key.len() < 64 && strsim::damerau_levenshtein(&key.to_lowercase(), known) <= known.len() / 4
}

/// One value.
pub(super) struct Item<'a> {
    place: Place<'a>,
    value: &'a DeValue<'a>,
}

impl<'a> Item<'a> {
    /// A message about the value.
    pub fn refuse(&self, cause: impl Display) -> String {
        self.place.refuse(cause)
    }

    fn expected(&self, kind: &str) -> String {
        self.refuse(format!("must be {kind}, but is of type {}", self.value.type_str()))
    }

    /// An integer or a float, which may be infinite.
    pub fn number(&self) -> Parsed<f64> {
        let value = match self.value {
            DeValue::Integer(value) => {
                i128::from_str_radix(value.as_str(), value.radix()).ok().map(|value| value as f64)
            }
            DeValue::Float(value) => value.as_str().parse().ok(),
            _ => return Err(self.expected("a number")),
        };
        value.filter(|value: &f64| !value.is_nan()).ok_or_else(|| self.refuse("is not a number"))
    }

    /// A whole number. One above 2⁶³, which TOML writers refuse, may be in quotes.
    pub fn whole_number(&self) -> Parsed<u64> {
        match self.value {
            DeValue::Integer(value) => u64::from_str_radix(value.as_str(), value.radix()).ok(),
            DeValue::String(digits) => digits.parse().ok(),
            _ => None,
        }
        .ok_or_else(|| self.refuse("must be a whole number, at least 0 and below 2^64"))
    }

    pub fn text(&self) -> Parsed<&'a str> {
        let text = self.value.as_str().ok_or_else(|| self.expected("a string in quotes"))?;
        if text.contains(char::REPLACEMENT_CHARACTER) {
            return Err(self.refuse("has a letter in a legacy code page; save the file as UTF-8"));
        }
        Ok(text)
    }

    pub fn flag(&self) -> Parsed<bool> {
        self.value.as_bool().ok_or_else(|| self.expected("true or false"))
    }

    pub fn datetime(&self) -> Option<Datetime> {
        self.value.as_datetime().copied()
    }

    pub fn is_list(&self) -> bool {
        self.value.is_array()
    }

    pub fn list(&self) -> Parsed<Vec<Self>> {
        let values = self.value.as_array().ok_or_else(|| self.expected("a list"))?;
        let item = |value: &'a Spanned<DeValue<'a>>| Self {
            place: Place { offset: value.span().start, ..self.place.clone() },
            value: value.get_ref(),
        };
        Ok(values.iter().map(item).collect())
    }

    /// The items of a list, or else itself.
    pub fn one_or_more(self) -> Parsed<Vec<Self>> {
        if self.is_list() { self.list() } else { Ok(vec![self]) }
    }

    pub fn numbers<const N: usize>(&self) -> Parsed<[f64; N]> {
        let numbers = self.list()?.iter().map(Self::number).collect::<Parsed<Vec<_>>>()?;
        numbers.try_into().map_err(|_| self.refuse(format!("must be a list of {N} numbers")))
    }

    pub fn section(&self) -> Parsed<Section<'a>> {
        let table = self.value.as_table().ok_or_else(|| self.expected("a table"))?;
        Ok(Section { place: self.place.clone(), table, known: Vec::new() })
    }
}
