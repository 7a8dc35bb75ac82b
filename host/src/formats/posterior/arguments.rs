//! The waveform arguments that another code ran with, beside the analysis' model.

use lensfold_kernel::waveform::{ModeRelease, Modes};
use serde_json::Value;

use super::run::RunSettings;
use crate::data::{Approximant, FINAL_SPIN, PRECESSION, RELEASE, Waveform};
use crate::formats::Parsed;
use crate::formats::tree::number;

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

/// LALSuite's defaults for what lensfold's models have no choice of.
const DEFAULTS: &[(&str, f64)] = &[
    ("pn_spin_order", -1.0),
    ("pn_tidal_order", -1.0),
    ("pn_phase_order", -1.0),
    ("PhenomXPConvention", 1.0),
    ("PhenomXPExpansionOrder", 5.0),
];
/// The first LALSimulation whose higher modes are of release 122022, and the GPS time of its release, 2023-04-07.
const RECALIBRATED: ([u32; 2], f64) = ([5, 1], 1_364_860_818.0);

/// The modes of a `mode_array`, however its pairs are written.
pub(in crate::formats) fn modes(array: &Value) -> Parsed<Modes> {
    let text = array.to_string();
    let words = text.split(|c: char| !(c.is_ascii_digit() || "-.".contains(c)));
    let indices: Vec<_> =
        words.filter_map(|word| word.parse::<f64>().ok()).map(|index| index as i32).collect();
    Modes::new(indices.as_chunks().0).map_err(|cause| cause.to_string())
}

/// Gives a `waveform` the versions that some `arguments` choose, unless it has chosen its own. Returns the arguments
/// that it then does not follow, as `name = value`.
pub(in crate::formats) fn follow(arguments: &[(String, Value)], waveform: &mut Waveform) -> Vec<String> {
    let text = |(name, value): &(String, Value)| {
        format!("{name} = {}", number(value).map_or(value.to_string(), |number| number.to_string()))
    };
    let stated = || arguments.iter().filter(|(_, value)| !value.is_null());
    let changes = |(name, value): &&(String, Value)| {
        !(["mode_array", RELEASE, PRECESSION, FINAL_SPIN].iter().chain(NO_CHANGE).any(|known| known == name)
            || number(value).is_some_and(|value| DEFAULTS.contains(&(name, value))))
    };
    let mut unfollowed: Vec<String> = stated().filter(changes).map(text).collect();
    for names in [&[RELEASE][..], &[PRECESSION, FINAL_SPIN]] {
        let group: Vec<_> = stated().filter(|(name, _)| names.contains(&name.as_str())).collect();
        let numbers: Vec<_> =
            group.iter().map(|(name, value)| (name.as_str(), number(value).unwrap_or(f64::NAN))).collect();
        let mut theirs = waveform.clone();
        let is_known = theirs.set_arguments(&numbers).is_ok() && theirs.model().is_ok();
        let agrees = [&*waveform, &theirs]
            .map(|each| (each.release.unwrap_or_default(), each.angles.unwrap_or_default()));
        let has_chosen = waveform.arguments().iter().any(|(name, _)| names.contains(name));
        if is_known && agrees[0] == agrees[1] {
            continue;
        } else if is_known && !has_chosen {
            *waveform = theirs;
        } else {
            unfollowed.extend(group.into_iter().map(text));
        }
    }
    unfollowed.sort();
    unfollowed.dedup();
    unfollowed
}

impl RunSettings {
    /// What shows that the run had the higher modes of 122019, if its arguments do not say.
    fn sign_of_the_first_release(&self) -> Option<String> {
        let approximant: Approximant = self.approximant.as_ref()?.trim().parse().ok()?;
        if !approximant.has_higher_modes()
            || self.arguments.iter().any(|(name, value)| name == RELEASE && !value.is_null())
        {
            return None;
        }
        let version = self.lalsimulation.as_ref().and_then(|text| {
            let mut parts =
                text.trim_start_matches(|c: char| !c.is_ascii_digit()).split(|c: char| !c.is_ascii_digit());
            Some([parts.next()?.parse::<u32>().ok()?, parts.next()?.parse().ok()?])
        });
        match version {
            Some(version @ [major, minor]) => {
                (version < RECALIBRATED.0).then(|| format!("is from LALSimulation {major}.{minor}"))
            }
            None => (self.written? < RECALIBRATED.1).then(|| "was written before April 2023".into()),
        }
    }

    /// Gives a `waveform` the versions that the run had, as far as it has not chosen its own.
    pub fn lead(&self, waveform: &mut Waveform) {
        follow(&self.arguments, waveform);
        if waveform.approximant.has_higher_modes() && self.sign_of_the_first_release().is_some() {
            waveform.release.get_or_insert(ModeRelease::Of2019);
        }
    }
}

/// A warning for what a run had that the analysis' `waveform` does not follow, and for a release that was inferred.
pub(super) fn warnings(run: &RunSettings, waveform: &Waveform) -> Vec<String> {
    let arguments = &run.arguments;
    let (release, angles) = (waveform.release.unwrap_or_default(), waveform.angles.unwrap_or_default());
    let changes =
        follow(arguments, &mut Waveform { release: Some(release), angles: Some(angles), ..waveform.clone() });
    let unfollowed = (!changes.is_empty()).then(|| {
        format!(
            "the posterior was drawn with the waveform arguments {}, which the analysis does not follow",
            changes.join(", ")
        )
    });
    let has_modes = waveform.approximant.has_higher_modes();
    let inferred = run.sign_of_the_first_release().filter(|_| has_modes).map(|sign| {
        let outcome = if release == ModeRelease::Of2019 {
            "as the analysis does"
        } else {
            "but the analysis has 122022"
        };
        format!("the posterior states no {RELEASE}. It {sign}, so it had 122019, {outcome}")
    });
    let own = if has_modes { Some(waveform.modes.unwrap_or(Modes::ALL)) } else { Modes::new(&[[2, 2]]).ok() };
    let stated = arguments.iter().find(|(name, value)| name == "mode_array" && !value.is_null());
    let other_modes = stated.filter(|(_, array)| modes(array).ok() != own).map(|(_, array)| match modes(array) {
        Ok(modes) => format!(
            "the posterior was drawn with other modes than the analysis'; to follow it, set `mode_array = {:?}` under [waveform]",
            modes.iter().collect::<Vec<_>>()
        ),
        Err(cause) => format!("the posterior was drawn with a mode_array that lensfold cannot follow: {cause}"),
    });
    unfollowed.into_iter().chain(inferred).chain(other_modes).collect()
}
