//! A bilby result in JSON.

use std::fmt::{self, Formatter};

use serde::de::{Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use serde_json::value::RawValue;

use super::columns::{self, Columns};
use super::{Run, RunSettings};
use crate::formats::input::Text;
use crate::formats::prior::bilby::number;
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
struct Column(Vec<f64>);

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
fn quote_non_finite(json: &mut [u8]) {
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

pub(super) fn read(text: Text) -> Parsed<Run> {
    parse(text.into_bytes(limits::JSON_BYTES)?)
}

pub(in crate::formats) fn parse(mut json: Vec<u8>) -> Parsed<Run> {
    quote_non_finite(&mut json);
    let result: BilbyResult = serde_json::from_slice(&json).map_err(|cause| {
        if cause.is_eof() {
            format!("the file is cut short: {cause}")
        } else {
            format!("this is not a valid bilby result: {cause}")
        }
    })?;
    let frame = result
        .posterior
        .ok_or("this is not a bilby result: it has no posterior (PESummary's results are read from HDF5)")?;

    let tree = |raw: Option<&RawValue>| raw.map_or(Value::Null, |raw| metadata(raw.get()));
    let likelihood = tree(result.meta_data.and_then(|meta_data| meta_data.likelihood));
    let finite = |number: Option<Number>| number.map(|Number(value)| value).filter(|value| value.is_finite());
    let arguments = &likelihood["waveform_arguments"];
    Ok(Run {
        columns: frame.content,
        priors: super::prior_dict(tree(result.priors)),
        log_bayes_factor: finite(result.log_bayes_factor),
        log_evidence: finite(result.log_evidence),
        log_evidence_err: finite(result.log_evidence_err),
        log_noise_evidence: finite(result.log_noise_evidence),
        use_ratio: result.use_ratio,
        settings: RunSettings {
            approximant: arguments["waveform_approximant"].as_str().map(str::to_owned),
            reference_frequency: number(&arguments["reference_frequency"]),
            minimum_frequency: number(&arguments["minimum_frequency"]),
            maximum_frequency: number(&arguments["maximum_frequency"]),
            duration: number(&likelihood["duration"]),
            marginalised: super::MARGINALISATIONS.map(|(key, _)| likelihood[key].as_bool()),
        },
        ..Run::default()
    })
}
