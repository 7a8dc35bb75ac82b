//! Other codes' posteriors, and tables of samples.

pub(super) mod arguments;
pub(super) mod columns;
mod hdf5;
pub(super) mod json;
mod lenses;
mod names;
mod orbit;
mod run;
mod sources;

use std::path::Path;

use lensfold_kernel::Source;
use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::prior::{Parameter, Prior, Shape};

use self::columns::Columns;
pub(crate) use self::lenses::LensValues;
use self::run::MARGINALISATIONS;
pub(super) use self::run::{Label, Run};
pub(super) use self::sources::Context;
use self::sources::Samples;
use super::bands::Bands;
use super::calibration::StatedCalibrations;
use super::hdf5::Hdf5;
use super::input::Input;
use super::noise::{NoiseCurve, median};
use super::prior::bilby::Converted;
use super::prior::cosmology;
use super::{Parsed, excerpt};
use crate::data::{Error, ImportedPosterior, Microlensing, Recalibration, Result, Waveform};

impl Run {
    /// A release's mixture of analyses has only samples. What it lacks of the data is then taken from one of those.
    pub fn read(path: &Path, label: Label) -> Parsed<Self> {
        let mut run = Self::read_one(path, label)?;
        let is_bare = run.noise_curves.is_empty() && run.settings.bands == Bands::default();
        if let Some(own) = run.label.as_deref().filter(|_| is_bare && run.is_of_release) {
            match Self::read_one(path, Label::Beside(own)) {
                Ok(Self { settings, noise_curves, envelopes, .. }) => {
                    let own = &mut run.settings;
                    (own.bands, own.duration) = (settings.bands, own.duration.or(settings.duration));
                    own.reference_frequency = own.reference_frequency.or(settings.reference_frequency);
                    run.noise_curves = noise_curves;
                    run.envelopes = if run.envelopes.is_empty() { envelopes } else { run.envelopes };
                }
                Err(cause) => run.warnings.push(format!(
                    "the posterior states no band and no PSDs, and those of the file's others cannot be read: {cause}"
                )),
            }
        }
        Ok(run)
    }

    fn read_one(path: &Path, label: Label) -> Parsed<Self> {
        match Input::open(path)? {
            Input::Hdf5 => hdf5::read(&Hdf5::open(path)?, label),
            Input::Text(mut text) => {
                if text.is_json()? {
                    return json::read(text, label);
                }
                label.choose(&[""])?;
                Columns::from_text(text).map(Self::new)
            }
            other => Err(other.unfit("a posterior")),
        }
    }

    /// Gives a `waveform` the versions that the run had, as far as it has not chosen its own.
    pub fn lead(&self, waveform: &mut Waveform) {
        self.settings.lead(waveform);
    }

    /// The one that its settings or a column state, in Hz.
    fn reference_frequency(&self) -> Option<f64> {
        let in_column = || self.columns.get("reference_frequency")?.first().copied();
        self.settings.reference_frequency.or_else(in_column).filter(|it| it.is_finite() && *it > 0.0)
    }

    /// The context of its samples. Where it states no reference frequency, the one given holds.
    pub fn context(&self, trigger_time: GpsTime, reference_frequency: Option<f64>) -> Context<'static> {
        Context {
            trigger_time,
            reference_frequency: self.settings.reference_frequency.or(reference_frequency),
            fixed: &[],
        }
    }

    /// The prior on the distance that PESummary has reweighted the samples to. It leaves the stored prior as it was.
    fn reweighted_distance(&self, converted: &Converted) -> Parsed<Option<Prior>> {
        let Some((name, cosmology)) = &self.settings.reweighting else { return Ok(None) };
        let (in_volume, in_comoving_volume) =
            (Shape::PowerLaw { alpha: 2.0 }, cosmology::shape(cosmology, true)?);
        let shape = match name.as_str() {
            "uniform_in_comoving_volume" => in_comoving_volume,
            "uniform_in_volume" => in_volume,
            _ => return Err(format!("the samples were reweighted by {}, which is not known", excerpt(name))),
        };
        let distance = Parameter::LuminosityDistance;
        let stored = Some(converted.priors[distance]).filter(|_| converted.stated.contains(&distance));
        let is_expected = |shape| {
            shape == in_volume
                || matches!(shape, Shape::UniformSourceFrame | Shape::Cosmological { source_frame: true, .. })
        };
        if stored.is_some_and(|stored| !is_expected(stored.shape())) {
            return Err(format!(
                "the samples were reweighted to {name}, from a prior that is not the one that assumes"
            ));
        }
        let [low, high] = stored.map_or(distance.domain().0.into_inner().into(), |stored| stored.bounds());
        Prior::new(shape, low, high).map(Some).map_err(|cause| cause.to_string())
    }
}

/// A posterior's file, understood.
#[derive(Debug)]
pub(super) struct PosteriorFile {
    pub posterior: ImportedPosterior,
    /// The band of each detector's data.
    pub bands: Bands,
    /// Of its segment, in GPS seconds.
    pub start_time: Option<f64>,
    pub warnings: Vec<String>,
    pub noise_curves: Vec<(String, Parsed<NoiseCurve>)>,
    pub calibrations: StatedCalibrations,
}

impl PosteriorFile {
    /// Understands a run, for an analysis with this `waveform`.
    pub fn of_run(mut run: Run, trigger_time: GpsTime, waveform: &Waveform) -> Parsed<Self> {
        let mut warnings = std::mem::take(&mut run.warnings);
        run.columns.resample(&mut warnings)?;
        let mut converted = Converted::new(&run.priors, trigger_time, 0.0);
        let context = Context {
            fixed: &converted.fixed,
            ..run.context(trigger_time, Some(waveform.reference_frequency))
        };
        let Samples { sources: mut samples, absent: mut missing, aligned, warnings: odd } =
            run.columns.samples(context)?;
        warnings.extend(odd.into_iter().chain(arguments::warnings(&run.settings, waveform)));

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

        let distance_prior = run.reweighted_distance(&converted).unwrap_or_else(|cause| {
            converted.unsupported.push((Parameter::LuminosityDistance.name().into(), cause));
            None
        });
        if let Some(prior) = distance_prior {
            converted.priors.set(Parameter::LuminosityDistance, prior).map_err(|cause| cause.to_string())?;
            // The evidence is still that of the prior before.
            run.log_evidence_err = None;
        }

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
        // The priors that it ran with come before the envelopes that they were made from.
        let mut calibrations = std::mem::take(&mut run.envelopes);
        for (name, stated) in std::mem::take(&mut converted.calibrations) {
            if stated.is_ok() || !calibrations.contains_key(&name) {
                calibrations.insert(name, stated);
            }
        }

        let log_bayes_factor =
            run.log_bayes_factor.or_else(|| Some(run.log_evidence? - run.log_noise_evidence?));
        let from_column = |name| run.columns.get(name).map(|values| values[0]);
        let frequency = |value: Option<f64>| value.filter(|value| value.is_finite() && *value > 0.0);
        let mut bands = std::mem::take(&mut run.settings.bands);
        if let Some(lowest) =
            frequency(from_column("minimum_frequency")).filter(|_| bands.of(0, None).is_none())
        {
            bands.limit(0, None, lowest);
        }
        let posterior = ImportedPosterior {
            samples,
            distance_prior,
            missing,
            aligned_spins: aligned,
            log_likelihood_ratios: run.log_likelihood_ratios(),
            log_bayes_factor: log_bayes_factor.zip(run.log_evidence_err.filter(|&error| error >= 0.0)),
            priors: (converted.unsupported.is_empty() && unstated.is_empty()).then_some(converted.priors),
            reference_frequency: run.reference_frequency(),
            minimum_frequency: bands.widest(0),
            maximum_frequency: bands.widest(1),
            duration: run.settings.duration,
            approximant: run.settings.approximant,
        };
        Ok(Self {
            posterior,
            bands,
            start_time: run.settings.start_time,
            warnings,
            noise_curves: run.noise_curves,
            calibrations,
        })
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
    let path = path.as_ref();
    Run::read(path, Label::Only)
        .and_then(|run| run.columns.whole_sources(run.context(trigger_time, None), &[]))
        .map_err(|cause| Error::file(path, cause))
}

/// A table's sources, with all that their likelihood depends on.
pub(crate) struct Rows {
    pub sources: Vec<Source>,
    pub lenses: Option<LensValues>,
    /// For some detectors, each row's errors of calibration.
    pub errors: Vec<(String, Vec<Recalibration>)>,
    /// At the table's own reference frequency, if it states one.
    pub waveform: Waveform,
}

/// Those of a file, for an analysis with a `waveform` and perhaps its `own` lens.
pub(crate) fn read_samples_for(
    path: &Path,
    trigger_time: GpsTime,
    (waveform, own): (&Waveform, Option<&Microlensing>),
) -> Result<Rows> {
    let read = |run: Run| {
        let reference_frequency = run.reference_frequency().unwrap_or(waveform.reference_frequency);
        let sources = run.columns.whole_sources(run.context(trigger_time, Some(reference_frequency)), &[])?;
        let waveform = Waveform { reference_frequency, ..waveform.clone() };
        Ok(Rows {
            sources,
            lenses: run.columns.lenses(own)?,
            errors: run.columns.recalibrations()?,
            waveform,
        })
    };
    Run::read(path, Label::Only).and_then(read).map_err(|cause| Error::file(path, cause))
}
