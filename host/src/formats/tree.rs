//! A result's settings as a tree, whether its file is JSON or HDF5.

use serde_json::Value;

use super::Parsed;

/// Values under paths such as `meta_data/likelihood/duration`.
pub(super) trait Tree {
    /// What is at a path as it was stored; null if nothing is.
    fn stored(&self, path: &str) -> Parsed<Value>;

    /// The same, [`plain`].
    fn get(&self, path: &str) -> Parsed<Value> {
        self.stored(path).map(plain)
    }

    fn text(&self, path: &str) -> Parsed<Option<String>> {
        Ok(self.get(path)?.as_str().map(str::to_owned))
    }

    /// A finite number, which may be written as a string.
    fn number(&self, path: &str) -> Parsed<Option<f64>> {
        Ok(number(&self.get(path)?).filter(|number| number.is_finite()))
    }

    /// A boolean, which may be written as a number or a string.
    fn flag(&self, path: &str) -> Parsed<Option<bool>> {
        let value = self.get(path)?;
        let written = value.as_str().and_then(|text| text.to_lowercase().parse().ok());
        Ok(value.as_bool().or(written).or(number(&value).map(|number| number != 0.0)))
    }
}

impl Tree for Value {
    fn stored(&self, path: &str) -> Parsed<Value> {
        Ok(path.split('/').fold(self, |tree, key| &tree[key]).clone())
    }
}

/// Without the list in which PESummary keeps a single value, and with Python's `None` as null.
pub(super) fn plain(value: Value) -> Value {
    match value {
        Value::Array(mut list) if list.len() == 1 && !list[0].is_array() => plain(list.remove(0)),
        Value::String(text) if ["None", "__none__"].contains(&text.trim()) => Value::Null,
        other => other,
    }
}

/// A number, which may be in quotes, as one that is not finite has to be.
pub(super) fn number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok())
}

/// The entries of a dictionary: one in the tree, or one as bilby_pipe's users type it, such as `{H1: 20, 'L1': 30}`.
pub(super) fn entries(dictionary: &Value) -> Vec<(String, Value)> {
    if let Some(entries) = dictionary.as_object() {
        return entries.iter().map(|(key, value)| (key.clone(), plain(value.clone()))).collect();
    }
    let text = dictionary.as_str().unwrap_or_default().trim();
    let (inside, mut depth) =
        (text.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')).unwrap_or(text), 0);
    let parts = inside.split(|c| {
        depth += i32::from("([{".contains(c)) - i32::from(")]}".contains(c));
        c == ',' && depth == 0
    });
    let bare = |text: &str| text.trim().trim_matches(['\'', '"']).to_owned();
    parts
        .filter_map(|part| part.split_once([':', '=']))
        .map(|(key, value)| (bare(key), plain(bare(value).into())))
        .collect()
}
