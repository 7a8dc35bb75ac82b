//! A posterior as a bilby result in JSON, which PESummary reads too.

use lensfold_kernel::prior::{Parameter, Prior, Shape};
use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::data::{Analysis, BoundedMass, Image, Summary};

type Columns = [(String, Vec<f64>)];

/// The samples are written from where they lie, without a tree of their own.
#[derive(Serialize)]
struct BilbyResult<'a> {
    #[serde(flatten)]
    description: Value,
    posterior: DataFrame<'a>,
}

#[derive(Serialize)]
struct DataFrame<'a> {
    #[serde(rename = "__dataframe__")]
    is_data_frame: bool,
    #[serde(serialize_with = "by_name")]
    content: &'a Columns,
}

/// Under `use_ratio`, bilby's `log_likelihood` is the ratio to noise.
fn by_name<S: serde::Serializer>(columns: &Columns, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(columns.iter().map(|(name, values)| {
        (if name == "log_likelihood_ratio" { "log_likelihood" } else { name.as_str() }, values)
    }))
}

/// `columns` are those of the posterior of all the images.
pub(super) fn result(
    analysis: &Analysis,
    summary: &Summary,
    columns: &Columns,
) -> serde_json::Result<Vec<u8>> {
    let mut priors = priors(analysis);
    let keys = |chosen: fn(&str) -> bool| -> Vec<String> {
        let of_class = priors.iter().filter(|(_, prior)| prior["__name__"].as_str().is_some_and(chosen));
        of_class.map(|(name, _)| name.clone()).collect()
    };
    let (fixed, constrained) = (keys(|class| class == "DeltaFunction"), keys(|class| class == "Constraint"));
    let searched = keys(|class| !matches!(class, "DeltaFunction" | "Constraint"));
    // Only a dictionary for binaries can work out the component masses that a constraint is on.
    let (module, class) = if constrained.is_empty() {
        ("bilby.core.prior.dict", "PriorDict")
    } else {
        ("bilby.gw.prior", "BBHPriorDict")
    };
    priors.extend(
        [("__prior_dict__", json!(true)), ("__module__", json!(module)), ("__name__", json!(class))]
            .map(|(key, value)| (key.to_owned(), value)),
    );

    let mut description = json!({
        "label": "lensfold",
        "outdir": ".",
        "sampler": format!("lensfold_{}", summary.provenance.method),
        // PESummary knows the format by the word "bilby" here.
        "version": format!("lensfold={}, as a bilby result", summary.provenance.version),
        "use_ratio": true,
        "parameter_labels": searched,
        "parameter_labels_with_unit": searched,
        "search_parameter_keys": searched,
        "fixed_parameter_keys": fixed,
        "constraint_parameter_keys": constrained,
        "num_likelihood_evaluations": summary.provenance.likelihood_calls,
        "sampler_kwargs": { "seed": summary.provenance.seed },
        "priors": priors,
        "meta_data": { "likelihood": likelihood(analysis), "lensfold": summary },
    });
    if !summary.overlap_only {
        // C is the evidence of the images together over the product of their own.
        let alone: f64 = summary.images.iter().map(|image| image.log_bayes_factor).sum();
        let ln_bayes_factor = alone + summary.log_coherence_ratio.unwrap_or(0.0);
        let errors = summary.steps.iter().map(|step| step.log_conditioned_bayes_factor_err);
        let ln_noise: f64 = analysis.images.iter().map(ln_noise_evidence).sum();
        description["log_bayes_factor"] = ln_bayes_factor.into();
        description["log_noise_evidence"] = ln_noise.into();
        description["log_evidence"] = (ln_noise + ln_bayes_factor).into();
        description["log_evidence_err"] =
            errors.fold(summary.images[0].log_bayes_factor_err, f64::hypot).into();
    }
    serde_json::to_vec(&BilbyResult {
        description,
        posterior: DataFrame { is_data_frame: true, content: columns },
    })
}

/// `−⟨d|d⟩/2`, which is bilby's convention.
fn ln_noise_evidence(image: &Image) -> f64 {
    let bins = image.detectors.iter().flat_map(|data| data.strain.iter().zip(&data.psd));
    -2.0 / image.band.duration() * bins.map(|(strain, psd)| strain.norm_sqr() / psd).sum::<f64>()
}

fn likelihood(analysis: &Analysis) -> Value {
    let waveform = &analysis.waveform;
    let mut arguments = json!({
        "waveform_approximant": waveform.name(),
        "reference_frequency": waveform.reference_frequency,
        "minimum_frequency": waveform.minimum_frequency,
        "maximum_frequency": waveform.maximum_frequency,
    });
    // Those of a proxy are not the model's.
    let own = Some(waveform).filter(|waveform| waveform.outside.is_none());
    if let Some(modes) = own.and_then(|own| own.modes) {
        arguments["mode_array"] = json!(modes.iter().collect::<Vec<_>>());
    }
    own.iter().flat_map(|own| own.arguments()).for_each(|(name, value)| arguments[name] = value.into());
    let detectors =
        analysis.detector_names().into_iter().map(|name| (name.to_owned(), json!({ "name": name })));
    json!({
        "waveform_arguments": arguments,
        "interferometers": detectors.collect::<Map<_, _>>(),
        "duration": analysis.images[0].band.duration(),
        // PESummary's names for the band.
        "f_start": waveform.minimum_frequency,
        "f_low": waveform.minimum_frequency,
        "f_final": waveform.maximum_frequency,
        "delta_f": analysis.images[0].band.duration().recip(),
        "time_marginalization": false,
        "phase_marginalization": false,
        "distance_marginalization": false,
    })
}

/// Under the names of the posterior's columns, with absolute times.
fn priors(analysis: &Analysis) -> Map<String, Value> {
    let (mut priors, first) = (Map::new(), analysis.images[0].trigger_time);
    let mut add = |name: String, (class, mut arguments): (&str, Value)| {
        let module = match class {
            "UniformComovingVolume" | "UniformSourceFrame" => "bilby.gw.prior",
            _ => "bilby.core.prior",
        };
        arguments["name"] = name.as_str().into();
        priors.insert(
            name,
            json!({ "__prior__": true, "__module__": module, "__name__": class, "kwargs": arguments }),
        );
    };
    for &parameter in Parameter::SOURCE {
        let epoch = if parameter == Parameter::GeocentTime { first.seconds() } else { 0.0 };
        add(parameter.name().into(), class_and_arguments(parameter, analysis.priors[parameter], epoch));
    }
    for (mass, [minimum, maximum]) in BoundedMass::confined(&analysis.priors) {
        add(
            mass.name().into(),
            ("Constraint", json!({ "minimum": minimum, "maximum": maximum.min(f64::MAX) })),
        );
    }
    let among = |values: &[f64]| ("DiscreteValues", json!({ "values": values }));
    for (number, image) in (1..).zip(&analysis.images).skip(1) {
        let suffix = if analysis.images.len() == 2 { String::new() } else { format!("_{number}") };
        for (parameter, epoch) in
            [(Parameter::RelativeMagnification, 0.0), (Parameter::DeltaT, image.trigger_time - first)]
        {
            add(
                format!("{}{suffix}", parameter.name()),
                class_and_arguments(parameter, analysis.priors[parameter], epoch),
            );
        }
        add(format!("delta_n{suffix}"), among(&[0.0, 0.5, 1.0, 1.5]));
    }
    if analysis.images.len() > 1 {
        add("n_phase".into(), among(&[0.0, 0.5, 1.0]));
    }
    priors
}

/// bilby's form of a prior whose values count from `epoch`.
fn class_and_arguments(parameter: Parameter, prior: Prior, epoch: f64) -> (&'static str, Value) {
    let (class, mut arguments) = match prior.shape() {
        Shape::Fixed => return ("DeltaFunction", json!({ "peak": epoch + prior.minimum() })),
        Shape::Uniform => ("Uniform", json!({})),
        Shape::LogUniform => ("LogUniform", json!({})),
        Shape::PowerLaw { alpha } => ("PowerLaw", json!({ "alpha": alpha })),
        Shape::Sine => ("Sine", json!({})),
        Shape::Cosine => ("Cosine", json!({})),
        Shape::Gaussian { mu, sigma } => ("TruncatedGaussian", json!({ "mu": mu, "sigma": sigma })),
        Shape::UniformComovingVolume => ("UniformComovingVolume", json!({ "cosmology": "Planck15" })),
        Shape::UniformSourceFrame => ("UniformSourceFrame", json!({ "cosmology": "Planck15" })),
        Shape::Cosmological { cosmology, source_frame } => {
            let hubble_constant = json!({ "__astropy_quantity__": true, "value": cosmology.hubble_constant, "unit": "km / (Mpc s)" });
            let cosmology = json!({
                "__cosmology__": true,
                "__name__": "FlatwCDM",
                "H0": hubble_constant,
                "Om0": cosmology.matter_density,
                "w0": cosmology.equation_of_state,
            });
            (
                if source_frame { "UniformSourceFrame" } else { "UniformComovingVolume" },
                json!({ "cosmology": cosmology }),
            )
        }
        // bilby's base class, which states the bounds alone.
        _ => ("Prior", json!({})),
    };
    arguments["minimum"] = (epoch + prior.minimum()).into();
    arguments["maximum"] = (epoch + prior.maximum()).into();
    if parameter.period().is_some_and(|period| (prior.maximum() - prior.minimum() - period).abs() < 1e-3) {
        arguments["boundary"] = "periodic".into();
    }
    (class, arguments)
}
