//! The waveform arguments that another code ran with, beside the analysis' model.

use lensfold_kernel::waveform::Modes;
use serde_json::Value;

use crate::formats::Parsed;
use crate::formats::tree::number;
use crate::{Approximant, Waveform};

/// Arguments that are read elsewhere, or that only say how to compute the same waveform.
const NO_CHANGE: &[&str] = &[
    "waveform_approximant",
    "reference_frequency",
    "minimum_frequency",
    "maximum_frequency",
    "catch_waveform_errors",
    "pn_amplitude_order",
    "fiducial",
    "frequencies",
    "frequency_bin_edges",
    "frequency_nodes",
    "frequency_nodes_linear",
    "frequency_nodes_quadratic",
    "linear_indices",
    "quadratic_indices",
    "PhenomXHMThresholdMband",
    "PhenomXPHMThresholdMband",
];

/// LALSuite's defaults, which lensfold's models follow.
const DEFAULTS: &[(&str, &[f64])] = &[
    ("pn_spin_order", &[-1.0]),
    ("pn_tidal_order", &[-1.0]),
    ("pn_phase_order", &[-1.0]),
    ("PhenomXPrecVersion", &[223.0, 300.0]),
    ("PhenomXHMReleaseVersion", &[122_022.0]),
    ("PhenomXPFinalSpinMod", &[4.0]),
    ("PhenomXPConvention", &[1.0]),
    ("PhenomXPExpansionOrder", &[5.0]),
];

/// The modes of a `mode_array`, however its pairs are written.
pub(in crate::formats) fn modes(array: &Value) -> Parsed<Modes> {
    let text = array.to_string();
    let words = text.split(|c: char| !(c.is_ascii_digit() || "-.".contains(c)));
    let indices: Vec<_> =
        words.filter_map(|word| word.parse::<f64>().ok()).map(|index| index as i32).collect();
    Modes::new(indices.as_chunks().0).map_err(|cause| cause.to_string())
}

/// Those of some `arguments` that would change a model from LALSuite's default, as `name = value`.
pub(in crate::formats) fn changes(arguments: &[(String, Value)]) -> Vec<String> {
    let is_default = |name: &str, value: &Value| {
        let defaults =
            DEFAULTS.iter().find(|(known, _)| *known == name).map_or(&[][..], |(_, defaults)| defaults);
        value.is_null()
            || name == "mode_array"
            || NO_CHANGE.contains(&name)
            || number(value).is_some_and(|value| defaults.contains(&value))
    };
    let changed = arguments.iter().filter(|(name, value)| !is_default(name, value));
    let text = |value: &Value| number(value).map_or(value.to_string(), |number| number.to_string());
    let mut changes: Vec<_> = changed.map(|(name, value)| format!("{name} = {}", text(value))).collect();
    changes.sort();
    changes.dedup();
    changes
}

/// A warning for the `arguments` that the analysis' `waveform` does not follow.
pub(super) fn warnings(arguments: &[(String, Value)], waveform: &Waveform) -> Vec<String> {
    let changes = changes(arguments).join(", ");
    let unfollowed = (!changes.is_empty()).then(|| {
        format!(
            "the posterior was drawn with the waveform arguments {changes}, which lensfold does not follow"
        )
    });
    let has_modes = matches!(waveform.approximant, Approximant::ImrPhenomXhm | Approximant::ImrPhenomXphm);
    let own = if has_modes { Some(waveform.modes.unwrap_or(Modes::ALL)) } else { Modes::new(&[[2, 2]]).ok() };
    let stated = arguments.iter().find(|(name, value)| name == "mode_array" && !value.is_null());
    let other_modes = stated.filter(|(_, array)| modes(array).ok() != own).map(|(_, array)| match modes(array) {
        Ok(modes) => format!(
            "the posterior was drawn with other modes than the analysis'; to follow it, set `mode_array = {:?}` under [waveform]",
            modes.iter().collect::<Vec<_>>()
        ),
        Err(cause) => format!("the posterior was drawn with a mode_array that lensfold cannot follow: {cause}"),
    });
    unfollowed.into_iter().chain(other_modes).collect()
}
