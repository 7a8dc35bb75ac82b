//! The numbers of a run, as `result.json` holds them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{
    Analysis, Doubt, InputFile, Interval, Method, MicrolensingSummary, OddsSummary, Options, OutsideSummary,
};

const FORMAT_VERSION: u32 = 1;

/// A run's result. Evidences are natural logs of ratios to Gaussian noise.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The version of this layout.
    pub format_version: u32,
    /// ln C: lensed against unrelated. `None` for one event.
    pub log_coherence_ratio: Option<f64>,
    /// Its standard error, from every source.
    pub log_coherence_ratio_err: Option<f64>,
    /// ln O: the odds of one lensed merger against unrelated ones. It needs a population and two to four events.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log_odds: Option<f64>,
    /// Its standard error.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log_odds_err: Option<f64>,
    /// ln B: the odds over the prior odds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log_lensing_bayes_factor: Option<f64>,
    /// Its standard error.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log_lensing_bayes_factor_err: Option<f64>,
    /// The log of the odds that so many detected events are lensed, before looking at them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log_prior_odds: Option<f64>,
    /// What lies behind the odds, and what the lens is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub odds: Option<OddsSummary>,
    /// False if one of the doubts puts ln C, the odds, a Bayes factor or their errors in question.
    pub reliable: bool,
    /// True if there was no strain, and ln C is only the overlap of the posteriors.
    pub overlap_only: bool,
    /// Each event alone and unlensed.
    pub images: Vec<ImageSummary>,
    /// Each image after the first, given those before it.
    pub steps: Vec<StepSummary>,
    /// The message of each doubt.
    pub warnings: Vec<String>,
    /// What is doubtful. A file from before this key has only its `warnings`.
    #[serde(default)]
    pub doubts: Vec<Doubt>,
    /// The largest difference found between the compressed and full log likelihoods.
    pub largest_compression_error: f64,
    /// Enough to run it again.
    pub provenance: Provenance,
}

impl Summary {
    /// A result without ln C or steps. Its warnings, and whether it is reliable, follow from the `doubts`.
    pub(crate) fn new(images: Vec<ImageSummary>, doubts: Vec<Doubt>, provenance: Provenance) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            log_coherence_ratio: None,
            log_coherence_ratio_err: None,
            log_odds: None,
            log_odds_err: None,
            log_lensing_bayes_factor: None,
            log_lensing_bayes_factor_err: None,
            log_prior_odds: None,
            odds: None,
            reliable: Doubt::allow_trust(&doubts),
            overlap_only: false,
            images,
            steps: Vec::new(),
            warnings: Doubt::warnings(&doubts),
            doubts,
            largest_compression_error: 0.0,
            provenance,
        }
    }

    /// Puts some `doubts` before its others.
    pub(crate) fn put_first(&mut self, doubts: Vec<Doubt>) {
        self.reliable &= Doubt::allow_trust(&doubts);
        self.doubts.splice(..0, doubts);
        self.warnings = Doubt::warnings(&self.doubts);
    }
}

/// One event alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ImageSummary {
    /// Its name in the analysis.
    pub name: String,
    /// In GPS seconds.
    pub trigger_time: f64,
    /// Its evidence, unlensed.
    pub log_bayes_factor: f64,
    /// The standard error.
    pub log_bayes_factor_err: f64,
    /// Whether that is the evidence that its imported posterior states, which it is only if there is no strain.
    pub evidence_imported: bool,
    /// The evidence that its imported posterior states, as a cross-check. It does not enter ln C.
    pub imported_log_bayes_factor: Option<f64>,
    /// The error stated with it.
    pub imported_log_bayes_factor_err: Option<f64>,
    /// In square degrees.
    pub sky_area_90: f64,
    /// The posterior's median, over the network.
    pub optimal_snr: f64,
    /// How many independent samples the posterior is worth, for the worst of the main parameters.
    pub effective_samples: f64,
    /// The main source parameters, by bilby's names.
    pub parameters: BTreeMap<String, Interval>,
    /// The edges of the priors that the posterior is piled against.
    pub piled_against: Vec<String>,
    /// Whether it is of type II, from its own data; `None` if the waveform model cannot tell.
    pub type_ii_alone: Option<TypeTwo>,
    /// The same, from all the images together.
    pub type_ii_joint: Option<TypeTwo>,
    /// The event behind a lens, if it was tested for one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub microlensing: Option<MicrolensingSummary>,
}

/// One more image, with the posterior of all the images up to it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StepSummary {
    /// The name of the image added.
    pub image: String,
    /// Its evidence given the earlier images.
    pub log_conditioned_bayes_factor: f64,
    /// The standard error.
    pub log_conditioned_bayes_factor_err: f64,
    /// How many independent samples the posterior is worth, for the worst of the main parameters.
    pub effective_samples: f64,
    /// For `delta_n` = 0, ½, 1 and 3/2.
    pub delta_n_probability: [f64; 4],
    /// The physical types of the first image and of this one, at the likeliest `delta_n`.
    #[serde(default)]
    pub image_types: String,
    /// In square degrees.
    pub sky_area_90: f64,
    /// `(d_j/d_1)²`: above 1 this image is fainter than the first. hanabi uses the reciprocal.
    pub relative_magnification: Interval,
    /// Seconds after the first image.
    pub delta_t: Interval,
    /// The main source parameters, by bilby's names; the distance is the first image's.
    pub parameters: BTreeMap<String, Interval>,
    /// The edges of the priors that the posterior is piled against.
    pub piled_against: Vec<String>,
}

/// The evidence that an image is a saddle point of the Fermat potential.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TypeTwo {
    /// Its posterior probability.
    pub probability: f64,
    /// Against type I, which is degenerate with type III.
    pub log_bayes_factor: f64,
    /// The standard error.
    pub log_bayes_factor_err: f64,
}

/// How a result was made.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Provenance {
    /// lensfold's version.
    pub version: String,
    /// The method.
    pub method: Method,
    /// The seed.
    pub seed: u64,
    /// The target for the error of ln C.
    pub target_error: f64,
    /// The number of samples asked for, if any was.
    pub samples: Option<usize>,
    /// The vector instructions. Another set rounds differently, and then acts like another seed.
    pub instruction_set: String,
    /// How often the sampling likelihood was called.
    pub likelihood_calls: u64,
    /// The analysis file as it was understood, in TOML. It holds the defaults that gave way, where they ended. For
    /// data that came from memory it is empty, unless some did.
    pub settings: String,
    /// The files read.
    pub inputs: Vec<InputFile>,
    /// The user's own waveform model, if there was one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outside_model: Option<OutsideSummary>,
}

impl Provenance {
    pub(crate) fn new(analysis: &Analysis, options: &Options, likelihood_calls: u64) -> Self {
        Self {
            version: env!("CARGO_PKG_VERSION").into(),
            method: options.method,
            seed: options.seed.unwrap_or(analysis.seed),
            target_error: options.target_error.unwrap_or(analysis.target_error),
            samples: options.samples,
            instruction_set: options.instructions.name().into(),
            likelihood_calls,
            settings: analysis.settings.to_string(),
            inputs: analysis.inputs.clone(),
            outside_model: None,
        }
    }
}
