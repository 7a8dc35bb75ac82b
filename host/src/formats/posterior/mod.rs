//! Other codes' posteriors, and tables of samples.

pub(super) mod columns;
mod hdf5;
pub(super) mod json;

use std::path::Path;

use lensfold_kernel::Source;
use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::prior::Parameter;
use serde_json::Value;

use self::columns::{Columns, Samples};
use super::Parsed;
use super::hdf5::Hdf5;
use super::input::Input;
use super::noise::{NoiseCurve, median};
use super::prior::bilby::{Converted, PriorDict};
use crate::{Error, ImportedPosterior, Result};

/// bilby's flag for each parameter that its likelihood can integrate out.
const MARGINALISATIONS: [(&str, Parameter); 3] = [
    ("phase_marginalization", Parameter::Phase),
    ("time_marginalization", Parameter::GeocentTime),
    ("distance_marginalization", Parameter::LuminosityDistance),
];

/// How a run was set up, as far as its file says.
#[derive(Debug, Default)]
struct RunSettings {
    approximant: Option<String>,
    reference_frequency: Option<f64>,
    minimum_frequency: Option<f64>,
    maximum_frequency: Option<f64>,
    duration: Option<f64>,
    /// The flags of [`MARGINALISATIONS`].
    marginalised: [Option<bool>; 3],
}

/// What a file holds, whatever its format.
#[derive(Debug, Default)]
pub(super) struct Run {
    pub columns: Columns,
    priors: PriorDict,
    log_bayes_factor: Option<f64>,
    log_evidence: Option<f64>,
    log_evidence_err: Option<f64>,
    log_noise_evidence: Option<f64>,
    /// Whether the column `log_likelihood` is a ratio to noise.
    use_ratio: Option<bool>,
    settings: RunSettings,
    /// Each detector's PSD, or what is wrong with it, which matters only if it is used.
    noise_curves: Vec<(String, Parsed<NoiseCurve>)>,
}

impl Run {
    pub fn read(path: &Path, label: Option<&str>) -> Parsed<Self> {
        match Input::open(path)? {
            Input::Hdf5 => hdf5::read(&Hdf5::open(path)?, label),
            Input::Text(mut text) => {
                refuse_label(label)?;
                if text.is_json()? {
                    json::read(text)
                } else {
                    Ok(Self { columns: Columns::from_text(text)?, ..Self::default() })
                }
            }
        }
    }

    /// Each sample's log likelihood ratio, if the file has them in a form that can be told.
    fn log_likelihood_ratios(&self) -> Option<Vec<f64>> {
        let values = self.columns.get("log_likelihood_ratio").map(<[f64]>::to_vec).or_else(|| {
            let values = self.columns.get("log_likelihood")?;
            // The likelihood of noise is below exp(-1000), so a positive value is a ratio.
            let is_ratio = self.use_ratio.unwrap_or_else(|| median(&mut values.to_vec()) > 0.0);
            let noise = if is_ratio { 0.0 } else { self.log_noise_evidence? };
            Some(values.iter().map(|value| value - noise).collect())
        })?;
        (values.iter().all(|value| value.is_finite()) && values.iter().any(|&value| value != values[0]))
            .then_some(values)
    }
}

fn refuse_label(label: Option<&str>) -> Parsed<()> {
    label.map_or(Ok(()), |_| {
        Err("the file holds one posterior, without a label; remove posterior_label".into())
    })
}

/// The priors in bilby's JSON, with or without its wrapper.
fn prior_dict(mut priors: Value) -> PriorDict {
    match priors.get_mut("content").map(Value::take).unwrap_or(priors) {
        Value::Object(dict) => dict,
        _ => PriorDict::new(),
    }
}

/// A posterior's file, understood.
#[derive(Debug)]
pub(super) struct PosteriorFile {
    pub posterior: ImportedPosterior,
    pub warnings: Vec<String>,
    noise_curves: Vec<(String, Parsed<NoiseCurve>)>,
}

impl PosteriorFile {
    /// Reads the posterior, or the one with this `label`.
    pub fn read(path: &Path, label: Option<&str>, trigger_time: GpsTime) -> Parsed<Self> {
        Self::of_run(Run::read(path, label)?, trigger_time)
    }

    pub fn of_run(mut run: Run, trigger_time: GpsTime) -> Parsed<Self> {
        run.columns.resample()?;
        let mut converted = Converted::new(&run.priors, trigger_time, 0.0);
        let Samples { sources: mut samples, absent: mut missing, aligned } =
            run.columns.samples(trigger_time, &converted.fixed)?;

        // Marginalisation leaves a constant column, and a fixed prior that is not the one integrated over.
        let varies = |samples: &[Source], parameter: Parameter| {
            samples.iter().any(|sample| parameter.of(sample) != parameter.of(&samples[0]))
        };
        let flags = MARGINALISATIONS
            .iter()
            .zip(run.settings.marginalised)
            .map(|(&(_, parameter), flag)| (parameter, flag));
        for (parameter, marginalised) in flags.chain([(Parameter::Psi, Some(false))]) {
            let fixed = converted.fixed.iter().any(|&(known, _)| known == parameter);
            let constant = !varies(&samples, parameter);
            if constant && fixed && marginalised == Some(false) {
                continue;
            } else if constant && !missing.contains(&parameter) {
                missing.push(parameter);
            }
            if fixed {
                converted.forget(parameter);
                match parameter {
                    // The default is what bilby integrates the phase over.
                    Parameter::Phase => converted.stated.push(parameter),
                    // Any window that holds the signal gives the same samples, but the evidence depends on its width.
                    Parameter::GeocentTime => {
                        converted.stated.push(parameter);
                        run.log_evidence_err = None;
                    }
                    _ => {}
                }
            }
        }
        missing.sort_by_key(|&parameter| parameter as usize);

        let mut offsets: Vec<_> = samples.iter().map(|sample| sample.time_offset).collect();
        let offset = median(&mut offsets);
        if missing.contains(&Parameter::GeocentTime) {
            samples.iter_mut().for_each(|sample| sample.time_offset = 0.0);
        } else if offset.abs() > 1.0 {
            return Err(format!(
                "the samples' geocent_time is near GPS {:.3}, but trigger_time is {:.3}; is this another event's posterior?",
                trigger_time.seconds() + offset,
                trigger_time.seconds()
            ));
        }

        let mut warnings = Vec::new();
        let no_spin = |size: Parameter| samples.iter().all(|sample| size.of(sample) == Some(0.0));
        let irrelevant = |parameter| match parameter {
            Parameter::Phi12 | Parameter::PhiJl => aligned,
            Parameter::Tilt1 => no_spin(Parameter::A1),
            Parameter::Tilt2 => no_spin(Parameter::A2),
            _ => false,
        };
        let unstated = Parameter::SOURCE
            .iter()
            .filter(|&&parameter| !converted.stated.contains(&parameter) && !irrelevant(parameter));
        let unstated: Vec<_> = unstated.map(|parameter| parameter.name()).collect();
        if !converted.unsupported.is_empty() {
            let causes: Vec<_> =
                converted.unsupported.iter().map(|(name, cause)| format!("{name}: {cause}")).collect();
            warnings.push(format!("the posterior's priors are not used ({})", causes.join("; ")));
        } else if !run.priors.is_empty() && !unstated.is_empty() {
            warnings.push(format!(
                "the posterior's priors are not used (none is stated for {})",
                unstated.join(", ")
            ));
        }
        if converted.calibration {
            warnings
                .push("the posterior allows for calibration errors, which lensfold does not model".into());
        }

        let log_bayes_factor =
            run.log_bayes_factor.or_else(|| Some(run.log_evidence? - run.log_noise_evidence?));
        let from_column = |name| run.columns.get(name).map(|values| values[0]);
        let frequency = |value: Option<f64>| value.filter(|value| value.is_finite() && *value > 0.0);
        let posterior = ImportedPosterior {
            samples,
            missing,
            aligned_spins: aligned,
            log_likelihood_ratios: run.log_likelihood_ratios(),
            log_bayes_factor: log_bayes_factor.zip(run.log_evidence_err.filter(|&error| error >= 0.0)),
            priors: (converted.unsupported.is_empty() && unstated.is_empty()).then_some(converted.priors),
            reference_frequency: frequency(
                run.settings.reference_frequency.or(from_column("reference_frequency")),
            ),
            minimum_frequency: frequency(run.settings.minimum_frequency.or(from_column("minimum_frequency"))),
            maximum_frequency: frequency(run.settings.maximum_frequency),
            duration: run.settings.duration,
            approximant: run.settings.approximant,
        };
        Ok(Self { posterior, warnings, noise_curves: run.noise_curves })
    }

    /// The PSD that the file holds for a detector.
    pub fn noise_curve(&self, detector: &str) -> Option<&Parsed<NoiseCurve>> {
        self.noise_curves.iter().find(|(name, _)| name.eq_ignore_ascii_case(detector)).map(|(_, curve)| curve)
    }
}

/// Reads a table of samples, one source a row, with times counted from `trigger_time`.
///
/// The columns have bilby's names. Masses may be `chirp_mass` and `mass_ratio` or `mass_1` and `mass_2`,
/// and aligned spins `chi_1` and `chi_2`. Other columns are ignored, a missing `n_phase` is 0, and any
/// other missing parameter is an error.
pub fn read_samples(path: impl AsRef<Path>, trigger_time: GpsTime) -> Result<Vec<Source>> {
    Run::read(path.as_ref(), None)
        .and_then(|run| run.columns.whole_sources(trigger_time, &[]))
        .map_err(|cause| Error::file(path.as_ref(), cause))
}
