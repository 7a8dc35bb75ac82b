//! Posteriors in HDF5: those of bilby, PESummary, LALInference, PyCBC Inference and Dingo, and GWTC-1's tables.

use serde_json::Value;

use super::columns::{self, Columns};
use super::json;
use super::run::{Label, Run};
use crate::formats::Parsed;
use crate::formats::hdf5::{Dataset, Hdf5};
use crate::formats::tree::{Tree, entries, number};

/// LALSuite's numbers for the approximants that lensfold has.
const APPROXIMANTS: [(f64, &str); 6] = [
    (73.0, "IMRPhenomD"),
    (79.0, "IMRPhenomPv2"),
    (96.0, "IMRPhenomXAS"),
    (97.0, "IMRPhenomXHM"),
    (100.0, "IMRPhenomXP"),
    (101.0, "IMRPhenomXPHM"),
];

/// Reads the posterior that is under a path.
type Reader = fn(&Hdf5, &str) -> Parsed<Run>;

pub(super) fn read(file: &Hdf5, label: Label) -> Parsed<Run> {
    let found = file.search(|group| recognise(file, group))?;
    if found.is_empty() {
        return Err("no posterior here: this is no result of bilby, PESummary, LALInference, PyCBC Inference or Dingo, nor \
                    one of GWTC-1"
            .into());
    }
    let labels: Vec<_> = found.iter().map(|(path, _)| path.trim_end_matches('/')).collect();
    let chosen = label.choose(&labels)?;
    let (path, reader) = &found[chosen];
    Ok(Run { label: (found.len() > 1).then(|| labels[chosen].into()), ..reader(file, path)? })
}

/// The posteriors that a group is, or holds as tables.
fn recognise(file: &Hdf5, group: &str) -> Parsed<Vec<(String, Reader)>> {
    let (groups, datasets) = file.members(group)?;
    let has = |members: &[String], name: &str| members.iter().any(|member| member == name);
    let reader: Reader = if has(&datasets, "posterior_samples") {
        if group.contains("lalinference_") { lalinference } else { pesummary }
    } else if has(&groups, "posterior") {
        bilby
    } else if has(&groups, "samples")
        && file.members(&format!("{group}samples"))?.1.iter().any(|name| columns::is_read(name))
    {
        pycbc
    } else if has(&datasets, "samples") {
        dingo
    } else {
        let tables = datasets.iter().filter(|name| name.ends_with("_posterior"));
        return Ok(tables.map(|name| (format!("{group}{name}"), gwtc1 as Reader)).collect());
    };
    Ok(vec![(group.into(), reader)])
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

/// The columns of a group that has a dataset for each. `meaning` gives the name that a dataset stands for.
fn datasets(file: &Hdf5, group: &str, meaning: impl Fn(&str) -> String) -> Parsed<Columns> {
    let mut columns = Columns::default();
    for name in file.members(group)?.1.iter().filter(|name| columns::is_read(name)) {
        let column = file.require(&format!("{group}/{name}"))?;
        columns::check_count(column.len())?;
        let attributes = column.attributes();
        let unit = attributes.text("unit")?.or(attributes.text("units")?);
        let name = meaning(name) + &unit.map_or(String::new(), |unit| format!(" [{unit}]"));
        columns.insert(&name, column.whole()?)?;
    }
    Ok(columns)
}

/// Adds the parameters that were held fixed, which are `attributes`.
fn add_constants(columns: &mut Columns, attributes: &Value) -> Parsed<()> {
    let numbers = entries(attributes).into_iter().filter_map(|(name, value)| Some((name, number(&value)?)));
    numbers.into_iter().try_for_each(|(name, value)| columns.insert_constant(&name, value))
}

fn gwtc1(file: &Hdf5, table: &str) -> Parsed<Run> {
    let mut run = Run::new(records(&file.require(table)?)?);
    let model = table.rsplit('/').next().and_then(|name| name.strip_suffix("_posterior"));
    run.settings.approximant = model.filter(|&name| name != "Overall").map(str::to_owned);
    Ok(run)
}

fn bilby(file: &Hdf5, group: &str) -> Parsed<Run> {
    let path = |name: &str| format!("{group}{name}");
    let mut run = Run {
        log_bayes_factor: file.number(&path("log_bayes_factor"))?,
        log_evidence: file.number(&path("log_evidence"))?,
        log_evidence_err: file.number(&path("log_evidence_err"))?,
        log_noise_evidence: file.number(&path("log_noise_evidence"))?,
        use_ratio: file.flag(&path("use_ratio"))?,
        ..Run::new(datasets(file, &path("posterior"), str::to_owned)?)
    };
    run.set_priors(file.text(&path("priors"))?.map_or(Value::Null, |priors| json::metadata(&priors)));
    run.read_bilby_settings(file, &path("meta_data"))?;
    Ok(run)
}

fn pesummary(file: &Hdf5, group: &str) -> Parsed<Run> {
    let mut run = Run::new(records(&file.require(&format!("{group}posterior_samples"))?)?);
    run.read_pesummary_settings(file, group.trim_end_matches('/'))?;
    for detector in file.members(&format!("{group}psds"))?.1 {
        let rows = file.require(&format!("{group}psds/{detector}"))?.matrix();
        run.add_noise_curve(detector, rows);
    }
    let raw = file.members(&format!("{group}priors/calibration_raw"))?.1;
    for detector in file.members(&format!("{group}priors/calibration"))?.1 {
        let rows = file.require(&format!("{group}priors/calibration/{detector}"))?.matrix();
        run.add_envelope(&detector, rows, raw.contains(&detector));
    }
    Ok(run)
}

fn lalinference(file: &Hdf5, group: &str) -> Parsed<Run> {
    let table = file.require(&format!("{group}posterior_samples"))?;
    let (mut run, fixed) = (Run::new(records(&table)?), table.attributes());
    add_constants(&mut run.columns, &fixed)?;
    run.settings.approximant = fixed.number("LAL_APPROXIMANT")?.map(|stated| {
        let known = APPROXIMANTS.iter().find(|(number, _)| *number == stated);
        known.map_or(format!("LALSuite's approximant {stated}"), |(_, name)| (*name).into())
    });
    Ok(run)
}

/// Its times count from the event's, and its settings are the text of a Python dictionary.
fn dingo(file: &Hdf5, group: &str) -> Parsed<Run> {
    let mut run = Run::new(records(&file.require(&format!("{group}samples"))?)?);
    if let Some(epoch) = file.number(&format!("{group}event_metadata/time_event"))? {
        run.columns.count_times_from(epoch);
    }
    let settings = file.attributes(group)?.text("settings")?.unwrap_or_default();
    let stated = |key: &str| {
        let value = settings.split_once(&format!("'{key}':"))?.1.split([',', '}']).next()?;
        Some(value.trim().trim_matches('\''))
    };
    run.settings.approximant = stated("approximant").map(str::to_owned);
    run.settings.reference_frequency = stated("f_ref").and_then(|text| text.parse().ok());
    for (end, key) in ["f_min", "f_max"].into_iter().enumerate() {
        run.limit_band(end, file, &format!("{group}event_metadata/{key}"))?;
    }
    run.use_ratio = Some(false);
    Ok(run)
}

fn pycbc(file: &Hdf5, group: &str) -> Parsed<Run> {
    let (samples, attributes) = (format!("{group}samples"), file.attributes(group)?);
    let names = file.members(&samples)?.1;
    if !file.require(&format!("{samples}/{}", names[0]))?.is_list() {
        return Err(
            "these are a sampler's chains; make a posterior with pycbc_inference_extract_samples".into()
        );
    }
    // Samples can be renamed as they are extracted. 2-OGC's `srcmass1` became `mass1`, and is still the source's mass.
    let list = |key: &str| {
        attributes[key].as_array().into_iter().flatten().filter_map(Value::as_str).collect::<Vec<_>>()
    };
    let (renamed, sampled) = (list("remapped_params"), list("variable_params"));
    let meaning = |name: &str| {
        let in_source = format!("src{name}");
        let is_of_source = renamed.as_chunks().0.contains(&[&*in_source, name]);
        if is_of_source || renamed.is_empty() && sampled.contains(&&*in_source) && !names.contains(&in_source)
        {
            in_source
        } else if name == "mass1" && sampled.contains(&name) {
            // What was sampled under this name is the detector's mass. bilby's name leaves no doubt of that.
            "mass_1".into()
        } else {
            name.into()
        }
    };
    let mut run = Run::new(datasets(file, &samples, meaning)?);
    add_constants(&mut run.columns, &attributes)?;
    (run.use_ratio, run.log_noise_evidence) = (Some(false), file.attributes(&samples)?.number("lognl")?);
    run.settings.approximant = attributes.text("approximant")?;
    for (name, value) in entries(&attributes) {
        for (end, suffix) in ["_likelihood_low_freq", "_likelihood_high_freq"].into_iter().enumerate() {
            if let Some((detector, frequency)) = name.strip_suffix(suffix).zip(number(&value)) {
                run.settings.bands.limit(end, Some(detector), frequency);
            }
        }
        if name == "mode_array" || name.starts_with("Phenom") {
            run.settings.arguments.push((name, value));
        }
    }
    Ok(run)
}
