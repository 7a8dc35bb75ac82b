//! bilby_pipe's `.ini` file: lines of `key = value`, where a value in brackets may run over several.

use std::path::Path;

use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::prior::Priors;
use lensfold_kernel::waveform::Modes;

use super::bands::{Bands, ENDS};
use super::calibration::StatedCalibrations;
use super::input::Text;
use super::posterior::arguments;
use super::tree::{entries, number};
use super::{Parsed, excerpt, prior};
use crate::data::Waveform;

/// The settings that have not been taken yet. Keys are written with dashes.
pub(crate) struct PipeSettings(Vec<Setting>);

struct Setting {
    line: usize,
    key: String,
    value: String,
}

/// A line without its comment, and how many brackets it leaves open.
fn code_of(line: &str) -> (&str, i64) {
    let (mut quote, mut depth) = (None, 0);
    for (at, c) in line.char_indices() {
        match (quote, c) {
            (Some(open), _) => quote = quote.filter(|_| c != open),
            (None, '\'' | '"') => quote = Some(c),
            (None, '#' | ';') if line[..at].chars().next_back().is_none_or(char::is_whitespace) => {
                return (&line[..at], depth);
            }
            (None, _) => depth += i64::from("([{".contains(c)) - i64::from(")]}".contains(c)),
        }
    }
    (line, depth)
}

impl PipeSettings {
    pub fn read(path: &Path) -> Parsed<Self> {
        let (text, mut settings, mut depth) = (Text::open(path)?.into_string()?, Vec::<Setting>::new(), 0);
        for (line, text) in (1..).zip(text.lines()) {
            let (code, opened) = code_of(text);
            let code = code.trim();
            match settings.last_mut() {
                Some(last) if depth > 0 => last.value.extend(["\n", code]),
                _ if code.is_empty() || code.starts_with('[') => continue,
                _ => {
                    // A key by itself is a flag that is set.
                    let (key, value) = code.split_once(['=', ':']).unwrap_or((code, "True"));
                    let key = key.trim().to_lowercase().replace('_', "-");
                    if key.is_empty() || !key.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
                        return Err(format!(
                            "line {line}: {} is not `key = value`; is this a bilby_pipe .ini?",
                            excerpt(code)
                        ));
                    }
                    settings.push(Setting { line, key, value: value.trim().into() });
                }
            }
            depth = (depth + opened).max(0);
        }
        if let Some(last) = settings.last().filter(|_| depth > 0) {
            return Err(format!("line {}: a bracket is never closed; is the file cut short?", last.line));
        }
        settings.retain(|setting| !["", "None", "[None]", "{}", "False"].contains(&setting.value.as_str()));
        Ok(Self(settings))
    }

    /// Takes a setting, if it is there, and `understands` its value. Of two lines with one key, the later holds.
    pub fn take<T>(&mut self, key: &str, understand: impl FnOnce(&str) -> Parsed<T>) -> Parsed<Option<T>> {
        let Some(Setting { line, value, .. }) = self.0.extract_if(.., |setting| setting.key == key).last()
        else {
            return Ok(None);
        };
        understand(value.trim_matches(['\'', '"']))
            .map(Some)
            .map_err(|cause| format!("line {line}: {key}: {cause}"))
    }

    pub fn text(&mut self, key: &str) -> Parsed<Option<String>> {
        self.take(key, |text| Ok(text.into()))
    }

    pub fn number(&mut self, key: &str) -> Parsed<Option<f64>> {
        self.take(key, |text| {
            number(&text.into())
                .filter(|value| value.is_finite())
                .ok_or(format!("{} is no number", excerpt(text)))
        })
    }

    /// A list of names, such as `[H1, 'L1']`.
    pub fn list(&mut self, key: &str) -> Parsed<Vec<String>> {
        let text = self.text(key)?.unwrap_or_default();
        let words = text.split(|c: char| c.is_whitespace() || "[],'\"".contains(c));
        Ok(words.filter(|word| !word.is_empty()).map(str::to_owned).collect())
    }

    /// A text for each of some detectors, such as `{H1: a.txt, L1: b.txt}`.
    pub fn by_detector(&mut self, key: &str) -> Parsed<Vec<(String, String)>> {
        let each = self.take(key, |text| match entries(&text.into()) {
            none if none.is_empty() => {
                Err(format!("{} is no dictionary such as {{H1: …, L1: …}}", excerpt(text)))
            }
            each => Ok(each
                .into_iter()
                .filter_map(|(name, value)| Some((name.to_uppercase(), value.as_str()?.into())))
                .collect()),
        });
        each.map(Option::unwrap_or_default)
    }

    /// A number for each of some detectors.
    pub fn numbers_by_detector(&mut self, key: &str) -> Parsed<Vec<(String, f64)>> {
        let each = self.take(key, |text| {
            let each = entries(&text.into())
                .into_iter()
                .map(|(name, value)| Some((name.to_uppercase(), number(&value)?)));
            let each = each.collect::<Option<Vec<_>>>().filter(|each| !each.is_empty());
            each.ok_or(format!("{} is no dictionary such as {{H1: 0.1, L1: 0.1}}", excerpt(text)))
        });
        each.map(Option::unwrap_or_default)
    }

    /// Whether a setting is there, and is a dictionary.
    pub fn is_dictionary(&self, key: &str) -> bool {
        self.0.iter().rfind(|setting| setting.key == key).is_some_and(|setting| setting.value.contains(':'))
    }

    pub fn bands(&mut self) -> Parsed<Bands> {
        let mut bands = Bands::default();
        for (end, key) in ENDS.into_iter().enumerate() {
            self.take(&key.replace('_', "-"), |text| {
                let is_understood = bands.limit_by_setting(end, &text.into());
                is_understood
                    .then_some(())
                    .ok_or(format!("{} is no frequency, nor one for each detector", excerpt(text)))
            })?;
        }
        Ok(bands)
    }

    pub fn modes(&mut self) -> Parsed<Option<Modes>> {
        self.take("mode-array", |text| arguments::modes(&text.into()))
    }

    /// Gives a `waveform` the waveform arguments. Returns those that it cannot follow, as `name = value`.
    pub fn lead(&mut self, waveform: &mut Waveform) -> Parsed<Vec<String>> {
        let mut stated = entries(&self.text("waveform-arguments-dict")?.into());
        for order in ["pn-spin-order", "pn-tidal-order", "pn-phase-order"] {
            stated.extend(self.text(order)?.map(|value| (order.replace('-', "_"), value.into())));
        }
        Ok(arguments::follow(&stated, waveform))
    }

    /// Whether `prior-dict`, or else a prior `file`, has a prior on the time. `deltaT` is then not used.
    pub fn has_time_prior(&self, file: Option<&Path>) -> bool {
        let dict = self.0.iter().rfind(|setting| setting.key == "prior-dict");
        let text = dict.map(|dict| prior::python::dictionary_as_file(dict.value.trim_matches(['\'', '"'])));
        text.or_else(|| Text::open(file?).and_then(Text::into_string).ok())
            .is_some_and(|text| prior::has_time(&text))
    }

    /// Those of `prior-dict`, and what it has on calibration.
    pub fn priors(&mut self, trigger_time: GpsTime) -> Parsed<Option<(Priors, StatedCalibrations)>> {
        self.take("prior-dict", |text| {
            // The lines of that text are not the file's.
            let read = prior::read_text(&prior::python::dictionary_as_file(text), &[], trigger_time, 0.0);
            read.map(|read| (read.priors, read.calibrations)).map_err(|cause| {
                let parts = cause.split("; ").map(|part| {
                    part.strip_prefix("line ")
                        .and_then(|rest| rest.split_once(": "))
                        .map_or(part, |(_, rest)| rest)
                });
                parts.collect::<Vec<_>>().join("; ")
            })
        })
    }

    /// The keys that are left.
    pub fn rest(self) -> Vec<String> {
        self.0.into_iter().map(|setting| setting.key).collect()
    }
}
