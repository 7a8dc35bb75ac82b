//! The results of bilby and PESummary in JSON.

use std::collections::BTreeMap;
use std::fmt::{self, Formatter};

use serde::de::{Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::columns::{self, Columns};
use super::run::{Label, Run};
use crate::formats::input::Text;
use crate::formats::{Parsed, limits};

/// The parts of a result that are read. The rest is skipped without being stored.
#[derive(Deserialize)]
struct BilbyResult<'a> {
    posterior: Option<DataFrame>,
    #[serde(borrow)]
    priors: Option<&'a RawValue>,
    #[serde(borrow)]
    meta_data: Option<MetaData<'a>>,
    log_bayes_factor: Option<Number>,
    log_evidence: Option<Number>,
    log_evidence_err: Option<Number>,
    log_noise_evidence: Option<Number>,
    use_ratio: Option<bool>,
}

#[derive(Deserialize)]
struct MetaData<'a> {
    #[serde(borrow)]
    likelihood: Option<&'a RawValue>,
    #[serde(borrow)]
    command_line_args: Option<&'a RawValue>,
}

/// The same of one of PESummary's analyses.
#[derive(Deserialize)]
struct LabelledAnalysis<'a> {
    #[serde(borrow)]
    posterior_samples: Rows<'a>,
    #[serde(borrow)]
    approximant: Option<&'a RawValue>,
    #[serde(borrow)]
    meta_data: Option<&'a RawValue>,
    #[serde(borrow)]
    config_file: Option<&'a RawValue>,
    #[serde(borrow)]
    priors: Option<&'a RawValue>,
    #[serde(borrow)]
    psds: Option<&'a RawValue>,
}

#[derive(Deserialize)]
struct Rows<'a> {
    parameter_names: Vec<String>,
    #[serde(borrow)]
    samples: Vec<&'a RawValue>,
}

#[derive(Deserialize)]
struct DataFrame {
    #[serde(deserialize_with = "read_columns")]
    content: Columns,
}

/// A number, or a string that [`quote_non_finite`] left. Any other string, and null, are NaN.
#[derive(Clone, Copy)]
struct Number(f64);

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Any;
        impl Visitor<'_> for Any {
            type Value = f64;

            fn expecting(&self, formatter: &mut Formatter) -> fmt::Result {
                formatter.write_str("a number")
            }

            fn visit_f64<E>(self, value: f64) -> Result<f64, E> {
                Ok(value)
            }

            fn visit_i64<E>(self, value: i64) -> Result<f64, E> {
                Ok(value as f64)
            }

            fn visit_u64<E>(self, value: u64) -> Result<f64, E> {
                Ok(value as f64)
            }

            fn visit_str<E>(self, text: &str) -> Result<f64, E> {
                Ok(text.parse().unwrap_or(f64::NAN))
            }

            fn visit_unit<E>(self) -> Result<f64, E> {
                Ok(f64::NAN)
            }
        }
        deserializer.deserialize_any(Any).map(Self)
    }
}

/// Keeps the columns that are read.
fn read_columns<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Columns, D::Error> {
    struct Frame;
    impl<'de> Visitor<'de> for Frame {
        type Value = Columns;

        fn expecting(&self, formatter: &mut Formatter) -> fmt::Result {
            formatter.write_str("columns of samples")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Columns, A::Error> {
            let mut columns = Columns::default();
            while let Some(name) = map.next_key::<String>()? {
                if columns::is_read(&name) {
                    columns.insert(&name, map.next_value::<Column>()?.0).map_err(A::Error::custom)?;
                } else {
                    map.next_value::<IgnoredAny>()?;
                }
            }
            Ok(columns)
        }
    }
    deserializer.deserialize_map(Frame)
}

/// A list of numbers, refused as soon as it passes the limit.
pub(in crate::formats) struct Column(pub Vec<f64>);

impl<'de> Visitor<'de> for Column {
    type Value = Self;

    fn expecting(&self, formatter: &mut Formatter) -> fmt::Result {
        formatter.write_str("a list of numbers")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Self, A::Error> {
        while let Some(Number(value)) = list.next_element()? {
            self.0.push(value);
            columns::check_count(self.0.len()).map_err(A::Error::custom)?;
        }
        Ok(self)
    }
}

impl<'de> Deserialize<'de> for Column {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Self(Vec::new()))
    }
}

/// Turns Python's `NaN` and `Infinity`, which JSON lacks, into strings of the same length, so that
/// positions in messages hold.
pub(in crate::formats) fn quote_non_finite(json: &mut [u8]) {
    let (mut next, mut in_string) = (0, false);
    while let Some(rest) = json.get(next..) {
        let found = if in_string {
            memchr::memchr2(b'"', b'\\', rest)
        } else {
            memchr::memchr3(b'"', b'N', b'I', rest)
        };
        let Some(at) = found.map(|offset| next + offset) else { return };
        next = at + 1;
        match json[at] {
            b'"' => in_string = !in_string,
            b'\\' => next += 1,
            _ => {
                for (start, word, string) in [
                    (at, &b"NaN"[..], &b"\"?\""[..]),
                    (at.saturating_sub(1), b"-Infinity", b"\"-inf\"   "),
                    (at, b"Infinity", b"\"inf\"   "),
                ] {
                    if json[start..].starts_with(word) {
                        next = start + word.len();
                        json[start..next].copy_from_slice(string);
                    }
                }
            }
        }
    }
}

/// A small part of a result as a tree; null if it is beyond the limit or malformed.
pub(in crate::formats) fn metadata(json: &str) -> Value {
    if json.len() > limits::METADATA_BYTES {
        return Value::Null;
    }
    let mut json = json.as_bytes().to_vec();
    quote_non_finite(&mut json);
    serde_json::from_slice(&json).unwrap_or_default()
}

fn tree(raw: Option<&RawValue>) -> Value {
    raw.map_or(Value::Null, |raw| metadata(raw.get()))
}

/// The members of an object, unparsed; none if it is no object.
fn members(raw: Option<&RawValue>) -> BTreeMap<String, &RawValue> {
    raw.and_then(|raw| serde_json::from_str(raw.get()).ok()).unwrap_or_default()
}

fn invalid(cause: serde_json::Error) -> String {
    if cause.is_eof() {
        format!("the file is cut short: {cause}")
    } else {
        format!("this is not a valid result of bilby or PESummary: {cause}")
    }
}

pub(super) fn read(text: Text, label: Label) -> Parsed<Run> {
    parse(text.into_bytes(limits::JSON_BYTES)?, label)
}

pub(in crate::formats) fn parse(mut json: Vec<u8>, label: Label) -> Parsed<Run> {
    quote_non_finite(&mut json);
    let result: BilbyResult = serde_json::from_slice(&json).map_err(invalid)?;
    let Some(frame) = result.posterior else { return pesummary(&json, label) };
    label.choose(&[""])?;
    let finite = |number: Option<Number>| number.map(|Number(value)| value).filter(|value| value.is_finite());
    let mut run = Run {
        log_bayes_factor: finite(result.log_bayes_factor),
        log_evidence: finite(result.log_evidence),
        log_evidence_err: finite(result.log_evidence_err),
        log_noise_evidence: finite(result.log_noise_evidence),
        use_ratio: result.use_ratio,
        ..Run::new(frame.content)
    };
    run.set_priors(tree(result.priors));
    let settings = result.meta_data.map(|stated| {
        json!({ "likelihood": tree(stated.likelihood), "command_line_args": tree(stated.command_line_args) })
    });
    run.read_bilby_settings(&json!({ "meta_data": settings }), "meta_data")?;
    Ok(run)
}

fn pesummary(json: &[u8], label: Label) -> Parsed<Run> {
    let mut analyses: BTreeMap<String, &RawValue> = serde_json::from_slice(json).map_err(invalid)?;
    let history = tree(analyses.get("history").copied());
    analyses.retain(|_, raw| members(Some(raw)).contains_key("posterior_samples"));
    let labels: Vec<_> = analyses.keys().map(String::as_str).collect();
    if labels.is_empty() {
        return Err("this is no result of bilby or PESummary: it has no posterior".into());
    }
    let name = labels[label.choose(&labels)?];
    let analysis: LabelledAnalysis =
        serde_json::from_str(analyses[name].get()).map_err(|cause| format!("{name}: {}", invalid(cause)))?;
    let mut run = Run {
        label: (labels.len() > 1).then(|| name.into()),
        ..Run::new(analysis.posterior_samples.columns()?)
    };
    let settings = json!({
        "approximant": tree(analysis.approximant),
        "meta_data": tree(analysis.meta_data),
        "config_file": tree(analysis.config_file),
        "priors": { "analytic": tree(members(analysis.priors).remove("analytic")) },
    });
    run.read_pesummary_settings(&json!({ "analysis": settings, "history": history }), "analysis")?;
    for (detector, raw) in members(analysis.psds) {
        run.add_noise_curve(detector, rows_of(raw));
    }
    let [envelopes, as_given] =
        ["calibration", "calibration_raw"].map(|name| members(members(analysis.priors).remove(name)));
    for (detector, raw) in envelopes {
        run.add_envelope(&detector, rows_of(raw), as_given.contains_key(&detector));
    }
    Ok(run)
}

/// A list of lists of `N` numbers.
fn rows_of<const N: usize>(raw: &RawValue) -> Parsed<Vec<[f64; N]>> {
    let row = |row: Vec<Number>| {
        let row = <[Number; N]>::try_from(row)
            .map_err(|row| format!("a row has {} numbers, and not {N}", row.len()))?;
        Ok(row.map(|Number(value)| value))
    };
    serde_json::from_str::<Vec<Vec<Number>>>(raw.get()).map_err(invalid)?.into_iter().map(row).collect()
}

impl Rows<'_> {
    fn columns(&self) -> Parsed<Columns> {
        columns::check_count(self.samples.len())?;
        let named = self.parameter_names.iter().enumerate().filter(|(_, name)| columns::is_read(name));
        let mut wanted: Vec<_> = named.map(|(place, name)| (place, name, Vec::new())).collect();
        for (number, row) in (1..).zip(&self.samples) {
            let cells = serde_json::from_str::<Vec<&RawValue>>(row.get()).ok();
            let cells = cells.filter(|cells| cells.len() == self.parameter_names.len());
            let cells = cells
                .ok_or_else(|| format!("sample {number} is not a list with a value for each parameter"))?;
            for (place, _, values) in &mut wanted {
                values
                    .push(serde_json::from_str(cells[*place].get()).map_or(f64::NAN, |Number(value)| value));
            }
        }
        let mut columns = Columns::default();
        wanted.into_iter().try_for_each(|(_, name, values)| columns.insert(name, values))?;
        Ok(columns)
    }
}
