//! Reading back what the command wrote.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::lensfold;

/// Runs a command line, split at spaces, that must succeed. Returns what it printed.
pub fn succeed(folder: &Path, line: &str) -> String {
    let finished = lensfold(folder, &line.split(' ').collect::<Vec<_>>());
    assert_eq!(finished.status, Some(0), "{line}: {}", finished.stderr);
    finished.stdout
}

/// Runs a command line that must fail with a message that holds `cause`, and print nothing else.
pub fn refuse(folder: &Path, line: &str, cause: &str) {
    let finished = lensfold(folder, &line.split(' ').collect::<Vec<_>>());
    assert!(
        matches!(finished.status, Some(1 | 2)) && finished.stdout.is_empty(),
        "{line}: {:?}",
        finished.status
    );
    assert!(finished.stderr.contains(cause), "{line}: {}", finished.stderr);
}

pub fn json(path: impl AsRef<Path>) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

/// The number at a JSON pointer.
pub fn number(value: &Value, pointer: &str) -> f64 {
    value.pointer(pointer).and_then(Value::as_f64).unwrap_or_else(|| panic!("no number at {pointer}"))
}

pub fn warns(result: &Value, words: &str) -> bool {
    result["warnings"].as_array().unwrap().iter().any(|warning| warning.as_str().unwrap().contains(words))
}

/// A CSV file's columns, by name.
pub fn columns(path: impl AsRef<Path>) -> HashMap<String, Vec<f64>> {
    let text = fs::read_to_string(path).unwrap();
    let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
    let column = |place: usize| rows[1..].iter().map(|row| row[place].parse().unwrap()).collect();
    rows[0].iter().enumerate().map(|(place, name)| (name.to_string(), column(place))).collect()
}

/// The share of the `samples` below a value.
pub fn level(samples: &[f64], value: f64) -> f64 {
    samples.iter().filter(|&&sample| sample < value).count() as f64 / samples.len() as f64
}

/// The cause and the event of each doubt of a result.
pub fn causes(result: &Value) -> Vec<(String, Value)> {
    let doubts = result["doubts"].as_array().unwrap().iter();
    doubts.map(|doubt| (doubt["cause"].as_str().unwrap().into(), doubt["event"].clone())).collect()
}

pub type Row = HashMap<String, String>;

pub fn rows(path: impl AsRef<Path>) -> Vec<Row> {
    csv::Reader::from_path(path).unwrap().deserialize().map(Result::unwrap).collect()
}

pub fn value(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap_or_else(|_| panic!("{column} of {row:?}"))
}

pub fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (source, target) = (entry.path(), to.join(entry.file_name()));
        if source.is_dir() {
            copy(&source, &target);
        } else {
            fs::copy(source, target).unwrap();
        }
    }
}
