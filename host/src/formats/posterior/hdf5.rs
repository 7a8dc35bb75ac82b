//! Posteriors in HDF5: bilby's results, PESummary's labelled analyses and GWTC-1's tables.

use serde_json::Value;

use super::columns::{self, Columns};
use super::{MARGINALISATIONS, Run, RunSettings, json};
use crate::formats::Parsed;
use crate::formats::hdf5::{Dataset, Hdf5};
use crate::formats::noise::NoiseCurve;
use crate::formats::prior::python;

pub(super) fn read(file: &Hdf5, label: Option<&str>) -> Parsed<Run> {
    let (groups, datasets) = file.members("")?;
    let mut analyses = Vec::new();
    for group in &groups {
        if file.dataset(&format!("{group}/posterior_samples"))?.is_some() {
            analyses.push(group.as_str());
        }
    }
    let tables: Vec<_> =
        datasets.iter().map(String::as_str).filter(|name| name.ends_with("_posterior")).collect();
    if !analyses.is_empty() {
        pesummary(file, choose(&analyses, label)?)
    } else if groups.iter().any(|group| group == "posterior") {
        super::refuse_label(label)?;
        bilby(file)
    } else if !tables.is_empty() {
        let table = choose(&tables, label)?;
        let approximant =
            table.strip_suffix("_posterior").filter(|&name| name != "Overall").map(str::to_owned);
        let settings = RunSettings { approximant, ..RunSettings::default() };
        Ok(Run { columns: records(&file.require(table)?)?, settings, ..Run::default() })
    } else {
        Err("no posterior here: this is not a result of bilby or PESummary, nor one of GWTC-1".into())
    }
}

/// The label that was asked for, or the only one.
fn choose<'a>(labels: &[&'a str], wanted: Option<&str>) -> Parsed<&'a str> {
    match (wanted, labels) {
        (None, [only]) => Ok(only),
        (None, _) => {
            Err(format!("the file holds several posteriors; set posterior_label to one of {labels:?}"))
        }
        (Some(wanted), _) => {
            let exact = labels.iter().find(|&&label| label == wanted);
            let found = exact.or_else(|| labels.iter().find(|label| label.eq_ignore_ascii_case(wanted)));
            found
                .copied()
                .ok_or_else(|| format!("no posterior has the label {wanted:?}; the labels are {labels:?}"))
        }
    }
}

/// The columns of a table with named fields.
fn records(table: &Dataset) -> Parsed<Columns> {
    columns::check_count(table.len())?;
    let mut columns = Columns::default();
    for (name, values) in table.fields(columns::is_read)? {
        columns.insert(&name, values)?;
    }
    Ok(columns)
}

fn bilby(file: &Hdf5) -> Parsed<Run> {
    let mut columns = Columns::default();
    for name in file.members("posterior")?.1.iter().filter(|name| columns::is_read(name)) {
        let column = file.require(&format!("posterior/{name}"))?;
        columns::check_count(column.len())?;
        columns.insert(name, column.slice(0..column.len())?)?;
    }
    Ok(Run {
        columns,
        priors: super::prior_dict(file.text("priors")?.map_or(Value::Null, |priors| json::metadata(&priors))),
        log_bayes_factor: file.number("log_bayes_factor")?,
        log_evidence: file.number("log_evidence")?,
        log_evidence_err: file.number("log_evidence_err")?,
        log_noise_evidence: file.number("log_noise_evidence")?,
        use_ratio: file.flag("use_ratio")?,
        settings: likelihood_settings(file, "meta_data/likelihood")?,
        ..Run::default()
    })
}

/// bilby's record of its likelihood, which PESummary copies.
fn likelihood_settings(file: &Hdf5, group: &str) -> Parsed<RunSettings> {
    let argument = |name| format!("{group}/waveform_arguments/{name}");
    let mut marginalised = [None; 3];
    for (flag, (name, _)) in marginalised.iter_mut().zip(MARGINALISATIONS) {
        *flag = file.flag(&format!("{group}/{name}"))?;
    }
    Ok(RunSettings {
        approximant: file.text(&argument("waveform_approximant"))?,
        reference_frequency: file.number(&argument("reference_frequency"))?,
        minimum_frequency: file.number(&argument("minimum_frequency"))?,
        maximum_frequency: file.number(&argument("maximum_frequency"))?,
        duration: file.number(&format!("{group}/duration"))?,
        marginalised,
    })
}

fn pesummary(file: &Hdf5, label: &str) -> Parsed<Run> {
    let setting = |name| file.number(&format!("{label}/meta_data/meta_data/{name}"));
    let sampler = |name| file.number(&format!("{label}/meta_data/sampler/{name}"));
    let bilby = likelihood_settings(file, &format!("{label}/meta_data/other/likelihood"))?;
    let approximant = file.text(&format!("{label}/approximant"))?;
    // Each end of the band is set by the data or by the waveform, whichever stops first.
    let both = |data: Option<f64>, waveform| data.into_iter().chain(waveform);
    let mut run = Run {
        columns: records(&file.require(&format!("{label}/posterior_samples"))?)?,
        log_bayes_factor: sampler("ln_bayes_factor")?,
        log_evidence: sampler("ln_evidence")?,
        log_evidence_err: sampler("ln_evidence_error")?,
        log_noise_evidence: sampler("ln_noise_evidence")?,
        settings: RunSettings {
            approximant: approximant.or(file.text(&format!("{label}/meta_data/meta_data/approximant"))?),
            reference_frequency: setting("f_ref")?.or(bilby.reference_frequency),
            minimum_frequency: both(setting("f_low")?, bilby.minimum_frequency).reduce(f64::max),
            maximum_frequency: both(setting("f_final")?, bilby.maximum_frequency).reduce(f64::min),
            duration: setting("duration")?.or(bilby.duration),
            marginalised: bilby.marginalised,
        },
        ..Run::default()
    };
    let priors = format!("{label}/priors/analytic");
    for name in file.members(&priors)?.1 {
        // A prior that cannot be parsed is kept as null, which is reported as not supported.
        let prior = file.text(&format!("{priors}/{name}"))?.and_then(|text| python::parse(&text).ok());
        run.priors.insert(name, prior.unwrap_or_default());
    }
    let psds = format!("{label}/psds");
    for detector in file.members(&psds)?.1 {
        let curve = noise_curve(&file.require(&format!("{psds}/{detector}"))?);
        let curve = curve.map_err(|cause| format!("the PSD of {detector}: {cause}"));
        run.noise_curves.push((detector, curve));
    }
    Ok(run)
}

fn noise_curve(dataset: &Dataset) -> Parsed<NoiseCurve> {
    let mut curve = NoiseCurve::default();
    dataset.pairs()?.into_iter().try_for_each(|[frequency, psd]| curve.push(frequency, psd))?;
    Ok(curve)
}
