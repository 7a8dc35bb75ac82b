//! What another code's result holds, whatever its format, and where bilby and PESummary keep their settings.

use lensfold_kernel::prior::Parameter;
use serde_json::Value;

use super::columns::Columns;
use crate::formats::bands::{Bands, ENDS};
use crate::formats::calibration::{StatedCalibration, StatedCalibrations};
use crate::formats::envelope::{Corrects, Envelope, Row};
use crate::formats::noise::{NoiseCurve, median};
use crate::formats::prior::bilby::PriorDict;
use crate::formats::prior::python;
use crate::formats::tree::{Tree, entries, number};
use crate::formats::{Parsed, excerpt};

/// bilby's flag for each parameter that its likelihood can integrate out.
pub(super) const MARGINALISATIONS: [(&str, Parameter); 3] = [
    ("phase_marginalization", Parameter::Phase),
    ("time_marginalization", Parameter::GeocentTime),
    ("distance_marginalization", Parameter::LuminosityDistance),
];

/// Which of a file's posteriors is wanted.
#[derive(Clone, Copy)]
pub(in crate::formats) enum Label<'a> {
    /// There must be just one.
    Only,
    Named(&'a str),
    /// That which suits lensfold best.
    Best,
    /// The same among those other than this one.
    Beside(&'a str),
}

impl<'a> Label<'a> {
    pub fn of(name: Option<&'a str>) -> Self {
        name.map_or(Self::Only, Self::Named)
    }

    /// The place of the one that is wanted among some `labels`. A file of one posterior may have an empty label.
    pub(super) fn choose(self, labels: &[&str]) -> Parsed<usize> {
        let find = |is_wanted: &dyn Fn(&str) -> bool| labels.iter().position(|label| is_wanted(label));
        match (self, labels) {
            (Self::Named(_), [""]) => {
                Err("the file holds one posterior, without a label; remove posterior_label".into())
            }
            (Self::Named(wanted), _) => (find(&|label| label == wanted))
                .or_else(|| find(&|label| label.eq_ignore_ascii_case(wanted)))
                .ok_or_else(|| format!("no posterior has the label {wanted:?}; the labels are {labels:?}")),
            (_, [_]) => Ok(0),
            (Self::Only, _) => {
                Err(format!("the file holds several posteriors; set posterior_label to one of {labels:?}"))
            }
            (Self::Best | Self::Beside(_), _) => {
                let is_free = |label: &str| !matches!(self, Self::Beside(taken) if taken == label);
                let of_model = |model: &&str| find(&|label| is_free(label) && label.contains(model));
                let is_mixture = |label: &str| label.to_lowercase().contains("mixed");
                let best = ["IMRPhenomXPHM", "IMRPhenom"].iter().find_map(of_model);
                Ok(best.or_else(|| find(&|label| is_free(label) && !is_mixture(label))).unwrap_or(0))
            }
        }
    }
}

/// How a run was set up, as far as its file says.
#[derive(Debug, Default)]
pub(super) struct RunSettings {
    pub approximant: Option<String>,
    pub reference_frequency: Option<f64>,
    pub bands: Bands,
    pub duration: Option<f64>,
    /// Of the segment, in GPS seconds.
    pub start_time: Option<f64>,
    /// The waveform's, by LALSuite's or bilby's names.
    pub arguments: Vec<(String, Value)>,
    /// The version of the library that made its waveforms, in bilby's words.
    pub lalsimulation: Option<String>,
    /// When PESummary wrote the file, in GPS seconds.
    pub written: Option<f64>,
    /// The flags of [`MARGINALISATIONS`].
    pub marginalised: [Option<bool>; 3],
    /// PESummary's name for the prior that it reweighted the samples to, and the cosmology that it used.
    pub reweighting: Option<(String, Value)>,
}

/// What a file holds.
#[derive(Debug, Default)]
pub(in crate::formats) struct Run {
    /// Its label, if the file holds several.
    pub label: Option<String>,
    /// Whether it is PESummary's, whose files hold several analyses of one event.
    pub(super) is_of_release: bool,
    pub columns: Columns,
    pub(super) priors: PriorDict,
    pub(super) log_bayes_factor: Option<f64>,
    pub(super) log_evidence: Option<f64>,
    pub(super) log_evidence_err: Option<f64>,
    pub(super) log_noise_evidence: Option<f64>,
    /// Whether the column `log_likelihood` is a ratio to noise.
    pub(super) use_ratio: Option<bool>,
    pub(super) settings: RunSettings,
    /// Each detector's PSD, or what is wrong with it, which matters only if it is used.
    pub(super) noise_curves: Vec<(String, Parsed<NoiseCurve>)>,
    /// Each detector's envelope of its errors of calibration.
    pub(super) envelopes: StatedCalibrations,
    pub(super) warnings: Vec<String>,
}

impl Run {
    pub(super) fn new(columns: Columns) -> Self {
        Self { columns, ..Self::default() }
    }

    /// Each sample's log likelihood ratio, if the file has them in a form that can be told.
    pub(super) fn log_likelihood_ratios(&self) -> Option<Vec<f64>> {
        let values = self.columns.get("log_likelihood_ratio").map(<[f64]>::to_vec).or_else(|| {
            let values = self.columns.get("log_likelihood")?;
            // The likelihood of noise is below exp(-1000), so a positive value is a ratio. No signal gives one
            // this high, but PyCBC's normalised likelihoods do.
            let is_ratio =
                self.use_ratio.unwrap_or_else(|| (0.0..1e5).contains(&median(&mut values.to_vec())));
            let noise = if is_ratio { 0.0 } else { self.log_noise_evidence? };
            Some(values.iter().map(|value| value - noise).collect())
        })?;
        (values.iter().all(|value| value.is_finite()) && values.iter().any(|&value| value != values[0]))
            .then_some(values)
    }

    /// Narrows one end of the band by the setting at a `path`.
    pub(super) fn limit_band(&mut self, end: usize, tree: &dyn Tree, path: &str) -> Parsed<()> {
        let setting = tree.get(path)?;
        if !self.settings.bands.limit_by_setting(end, &setting) {
            let text = excerpt(setting.as_str().unwrap_or_default());
            self.warnings.push(format!(
                "the posterior's {path} is not understood ({text}); set {} for the image",
                ENDS[end]
            ));
        }
        Ok(())
    }

    /// Reads bilby's `meta_data`, which is under a `root`, and which PESummary copies.
    pub(super) fn read_bilby_settings(&mut self, tree: &dyn Tree, root: &str) -> Parsed<()> {
        let (likelihood, settings) = (|name: &str| format!("{root}/likelihood/{name}"), &mut self.settings);
        let arguments = tree.get(&likelihood("waveform_arguments"))?;
        for (flag, (name, _)) in settings.marginalised.iter_mut().zip(MARGINALISATIONS) {
            *flag = tree.flag(&likelihood(name))?;
        }
        settings.approximant = arguments.text("waveform_approximant")?;
        settings.reference_frequency = arguments.number("reference_frequency")?;
        settings.duration = tree.number(&likelihood("duration"))?;
        settings.start_time = tree.number(&likelihood("start_time"))?;
        settings.lalsimulation = tree.text(&likelihood("lalsimulation_version"))?;
        settings.arguments.extend(entries(&arguments));
        (0..2).try_for_each(|end| self.limit_band(end, &arguments, ENDS[end]))?;
        self.read_pipe_settings(tree, &format!("{root}/command_line_args"))
    }

    /// Reads bilby_pipe's settings, which are kept as they were typed, with either kind of dash.
    fn read_pipe_settings(&mut self, tree: &dyn Tree, group: &str) -> Parsed<()> {
        for dash in ["_", "-"] {
            let path = |key: &str| format!("{group}/{}", key.replace('_', dash));
            (0..2).try_for_each(|end| self.limit_band(end, tree, &path(ENDS[end])))?;
            self.settings.arguments.extend(entries(&tree.get(&path("waveform_arguments_dict"))?));
            let modes = Some(tree.get(&path("mode_array"))?)
                .filter(|modes| modes.to_string().contains(|c: char| c.is_ascii_digit()));
            self.settings.arguments.extend(modes.map(|modes| ("mode_array".into(), modes)));
        }
        Ok(())
    }

    /// Reads all but the samples and the PSDs of PESummary's analysis under a `root`.
    pub(super) fn read_pesummary_settings(&mut self, tree: &dyn Tree, root: &str) -> Parsed<()> {
        self.is_of_release = true;
        self.read_bilby_settings(tree, &format!("{root}/meta_data/other"))?;
        self.read_pipe_settings(tree, &format!("{root}/config_file/config"))?;
        let stated = |name: &str| format!("{root}/meta_data/meta_data/{name}");
        for (end, [own, lalinference]) in [["f_low", "flow"], ["f_final", "fhigh"]].into_iter().enumerate() {
            self.limit_band(end, tree, &stated(own))?;
            self.limit_band(end, tree, &format!("{root}/config_file/lalinference/{lalinference}"))?;
        }
        let settings = &mut self.settings;
        let approximant = tree.text(&format!("{root}/approximant"))?.or(tree.text(&stated("approximant"))?);
        settings.approximant = approximant.or(settings.approximant.take());
        settings.reference_frequency = tree.number(&stated("f_ref"))?.or(settings.reference_frequency);
        settings.duration = tree.number(&stated("duration"))?.or(settings.duration);
        settings.arguments.extend(entries(&tree.get(&stated("approximant_flags"))?));
        settings.written = tree.number("history/gps_creation_time")?.filter(|&time| time > 0.0);
        settings.reweighting = tree.text(&stated("reweighting"))?.zip(Some(tree.get(&stated("cosmology"))?));

        let sampler = |name: &str| tree.number(&format!("{root}/meta_data/sampler/{name}"));
        self.log_bayes_factor = sampler("ln_bayes_factor")?;
        self.log_evidence = sampler("ln_evidence")?;
        self.log_evidence_err = sampler("ln_evidence_error")?;
        self.log_noise_evidence = sampler("ln_noise_evidence")?;
        for (name, prior) in entries(&tree.get(&format!("{root}/priors/analytic"))?) {
            // A prior that cannot be parsed is kept as null, which is reported as not supported.
            let parsed =
                number(&prior).map(Value::from).or(prior.as_str().and_then(|text| python::parse(text).ok()));
            self.priors.insert(name, parsed.unwrap_or_default());
        }
        Ok(())
    }

    /// Adds a detector's PSD, as rows of frequency and density.
    pub(super) fn add_noise_curve(&mut self, detector: String, rows: Parsed<Vec<[f64; 2]>>) {
        let mut curve = NoiseCurve::default();
        let filled = rows
            .and_then(|rows| rows.into_iter().try_for_each(|[frequency, psd]| curve.push(frequency, psd)));
        let curve = filled.map(|()| curve).map_err(|cause| format!("the PSD of {detector}: {cause}"));
        self.noise_curves.push((detector, curve));
    }

    /// Adds a detector's envelope from PESummary's `priors/calibration`. A file that also `has_raw` ones has turned it into one
    /// that corrects the template.
    pub(super) fn add_envelope(&mut self, detector: &str, rows: Parsed<Vec<Row>>, has_raw: bool) {
        let corrects = if has_raw { Corrects::Template } else { Corrects::Data };
        let stated =
            rows.and_then(Envelope::of_rows).map(|rows| StatedCalibration::of_envelope(rows, corrects));
        self.envelopes.insert(detector.to_uppercase(), stated);
    }

    /// Takes the priors in bilby's JSON, with or without its wrapper.
    pub(super) fn set_priors(&mut self, mut priors: Value) {
        if let Value::Object(dict) = priors.get_mut("content").map(Value::take).unwrap_or(priors) {
            self.priors = dict;
        }
    }
}
