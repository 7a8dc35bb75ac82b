//! The numbers of a population of mergers by name: as keys of `[population]`, and as the columns of a table of hyperparameters.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use serde_json::value::RawValue;

use super::hdf5::Hdf5;
use super::input::Input;
use super::posterior::json::{Column, quote_non_finite};
use super::table::Table;
use super::{Parsed, limits};
use crate::data::{Heavier, Hyperparameters, Sources, SpinSizes};

/// The most rows of a table that the odds are averaged over.
const MEMBERS: usize = 512;
/// The columns that are no key. [`member`] says what they do.
const OTHERS: [&str; 7] = ["rate", "log_10_rate", "lamb", "xi_spin", "mu_spin", "mu_chi", "sigma_chi"];
/// Columns that would change the population, in ways that no model here can.
const REFUSED: [&str; 8] = [
    "weights",
    "weight",
    "log_weights",
    "break_fraction",
    "mu_chi_eff",
    "mu_chi_p",
    "alpha_chi_1",
    "mu_chi_1",
];
/// The starts of the names of what a sampler records beside the parameters.
const RECORDS: [&str; 9] =
    ["log_", "ln_", "var", "selection", "pdet", "surveyed", "unnamed", "index", "iteration"];

/// Each number of some `sources` that is a key: its name, its place, and its lowest and highest values.
pub(super) fn numbers(sources: &mut Sources) -> Vec<(&'static str, &mut f64, [f64; 2])> {
    let mut all = vec![("merger_rate", &mut sources.merger_rate, [1e-6, 1e9])];
    match &mut sources.heavier {
        Heavier::PowerLawPeak { alpha, mmin, delta_m, lam, peak: [mpp, sigpp] } => all.extend([
            ("alpha", alpha, [1.01, 12.0]),
            ("mmin", mmin, [0.5, 100.0]),
            ("lam", lam, [0.0, 1.0]),
            ("mpp", mpp, [0.5, 1000.0]),
            ("sigpp", sigpp, [0.2, 100.0]),
            ("delta_m", delta_m, [0.0, 50.0]),
        ]),
        Heavier::BrokenTwoPeaks {
            slopes: [alpha_1, alpha_2],
            break_mass,
            shares: [lam_0, lam_1],
            peaks: [[mpp_1, sigpp_1], [mpp_2, sigpp_2]],
            onsets: [[mlow_1, delta_m_1], [mlow_2, delta_m_2]],
        } => all.extend([
            ("alpha_1", alpha_1, [-4.0, 12.0]),
            ("alpha_2", alpha_2, [-4.0, 12.0]),
            ("break_mass", break_mass, [0.5, 1000.0]),
            ("lam_0", lam_0, [0.0, 1.0]),
            ("lam_1", lam_1, [0.0, 1.0]),
            ("mpp_1", mpp_1, [0.5, 1000.0]),
            ("sigpp_1", sigpp_1, [0.0, 100.0]),
            ("mpp_2", mpp_2, [0.5, 1000.0]),
            ("sigpp_2", sigpp_2, [0.0, 100.0]),
            ("mlow_1", mlow_1, [0.5, 100.0]),
            ("delta_m_1", delta_m_1, [0.0, 50.0]),
            ("mlow_2", mlow_2, [0.5, 100.0]),
            ("delta_m_2", delta_m_2, [0.0, 50.0]),
        ]),
    }
    if let SpinSizes::Beta([alpha, beta]) = &mut sources.spin_sizes {
        all.extend([("alpha_chi", alpha, [1.0, 1000.0]), ("beta_chi", beta, [1.0, 1000.0])]);
    }
    all.extend([
        ("mmax", &mut sources.mmax, [2.0, 1000.0]),
        ("beta", &mut sources.beta, [-4.0, 12.0]),
        ("amax", &mut sources.amax, [0.01, 1.0]),
        ("sigma_spin", &mut sources.sigma_spin, [0.01, 1000.0]),
        ("gamma", &mut sources.gamma, [-10.0, 10.0]),
        ("kappa", &mut sources.kappa, [0.0, 20.0]),
        ("z_peak", &mut sources.z_peak, [0.0, 20.0]),
        ("z_max", &mut sources.z_max, [0.1, 30.0]),
    ]);
    all
}

fn keys(mut sources: Sources) -> Vec<&'static str> {
    numbers(&mut sources).into_iter().map(|(key, ..)| key).collect()
}

pub(super) fn within(value: f64, [low, high]: [f64; 2]) -> Parsed<f64> {
    let refusal = || format!("is {value}, but must be between {low:?} and {high:?}");
    (low..=high).contains(&value).then_some(value).ok_or_else(refusal)
}

/// Refuses numbers that contradict each other.
pub(super) fn check(&Sources { heavier, mmax, .. }: &Sources) -> Parsed<()> {
    match heavier {
        Heavier::PowerLawPeak { mmin, lam, peak: [mpp, _], .. }
            if mmax < 1.1 * mmin || lam > 0.0 && !(mmin..=mmax).contains(&mpp) =>
        {
            Err(format!(
                "mmin is {mmin}, mpp {mpp} and mmax {mmax}, but they must rise in that order, by at least a tenth in all"
            ))
        }
        Heavier::BrokenTwoPeaks { onsets: [[first, _], [second, _]], .. }
            if second > first || mmax < 1.1 * first =>
        {
            Err(format!(
                "mlow_2 is {second}, mlow_1 {first} and mmax {mmax}, but they must rise in that order"
            ))
        }
        Heavier::BrokenTwoPeaks { peaks, .. } if peaks.iter().any(|[mass, _]| *mass > mmax) => {
            Err(format!("mpp_1 and mpp_2 must be below mmax, which is {mmax}"))
        }
        Heavier::BrokenTwoPeaks { shares: [law, peak], .. } if law + peak > 1.0 + 1e-6 => {
            Err(format!("lam_0 is {law} and lam_1 {peak}, but they must sum to at most 1"))
        }
        _ => Ok(()),
    }
}

/// A table's columns by name. Those that are not `wanted` are empty.
fn columns(path: &Path, wanted: impl Fn(&str) -> bool) -> Parsed<BTreeMap<String, Vec<f64>>> {
    #[derive(Deserialize)]
    struct Saved<'a> {
        #[serde(borrow)]
        posterior: Frame<'a>,
    }
    #[derive(Deserialize)]
    struct Frame<'a> {
        #[serde(borrow)]
        content: BTreeMap<String, &'a RawValue>,
    }
    let mut text = match Input::open(path)? {
        Input::Text(text) => text,
        Input::Hdf5 => {
            let file = Hdf5::open(path)?;
            if !file.members("")?.0.iter().any(|group| group == "posterior") {
                return Err(
                    "it has no group `posterior`, as bilby's results do; save the samples as CSV".into()
                );
            }
            let read = |name: String| {
                let values = wanted(&name).then(|| file.require(&format!("posterior/{name}"))?.whole());
                Ok((name, values.transpose()?.unwrap_or_default()))
            };
            return file.members("posterior")?.1.into_iter().map(read).collect();
        }
        other => return Err(other.unfit("a table of hyperparameters")),
    };
    if text.is_json()? {
        let mut json = text.into_bytes(limits::JSON_BYTES)?;
        quote_non_finite(&mut json);
        let invalid = |cause: serde_json::Error| format!("this is no whole result of bilby: {cause}");
        let read = |(name, raw): (String, &RawValue)| {
            let values = wanted(&name).then(|| serde_json::from_str::<Column>(raw.get()).map_err(invalid));
            Ok((name, values.transpose()?.map_or(Vec::new(), |column| column.0)))
        };
        return serde_json::from_slice::<Saved>(&json)
            .map_err(invalid)?
            .posterior
            .content
            .into_iter()
            .map(read)
            .collect();
    }
    let mut table = Table::new(text)?;
    let header = table.header(&wanted, "mmax and beta")?;
    if let Some((_, name)) =
        header.iter().enumerate().find(|(place, it)| wanted(it) && header[..*place].contains(it))
    {
        return Err(format!("two columns are named {name}"));
    }
    let mut all = Vec::from_iter(header.into_iter().map(|name| (wanted(&name), name, Vec::new())));
    while table.next_row()? {
        for (column, (.., values)) in all.iter_mut().enumerate().filter(|(_, own)| own.0) {
            if values.len() == limits::SAMPLES {
                return Err(format!("it has over {} rows; thin them", limits::SAMPLES));
            }
            values.push(table.number(column)?);
        }
    }
    Ok(all.into_iter().map(|(_, name, values)| (name, values)).collect())
}

/// The population of one row, whose `cell`s replace the numbers that were `stated`.
fn member(stated: Sources, cell: impl Fn(&str) -> Option<f64>) -> Parsed<Sources> {
    let checked = |name: &str, range: [f64; 2]| {
        cell(name).map(|value| within(value, range).map_err(|cause| format!("{name} {cause}"))).transpose()
    };
    let mut own =
        Sources { has_planck_taper: stated.has_planck_taper || cell("delta_m").is_some(), ..stated };
    own.merger_rate = checked("log_10_rate", [-6.0, 9.0])?.map_or(own.merger_rate, |it| 10f64.powf(it));
    own.merger_rate = checked("rate", [1e-6, 1e9])?.unwrap_or(own.merger_rate);
    own.gamma = checked("lamb", [-10.0, 10.0])?.unwrap_or(own.gamma);
    own.xi_spin = checked("xi_spin", [0.0, 1.0])?.unwrap_or(own.xi_spin);
    own.mu_spin = checked("mu_spin", [-1.0, 1.0])?.unwrap_or(own.mu_spin);
    for (key, place, range) in numbers(&mut own) {
        *place = checked(key, range)?.unwrap_or(*place);
    }
    let moments = checked("mu_chi", [0.0, own.amax])?.zip(checked("sigma_chi", [1e-4, 10.0])?);
    match (moments.filter(|_| cell("alpha_chi").is_none()), own.heavier) {
        (Some((mean, variance)), Heavier::PowerLawPeak { .. }) => {
            let shape = [mean, 1.0 - mean].map(|part| part * (mean * (1.0 - mean) / variance - 1.0));
            if !shape.iter().all(|it| (1.0..=1000.0).contains(it)) {
                return Err(format!(
                    "mu_chi and sigma_chi, as a mean and a variance, give alpha_chi and beta_chi of {shape:.2?}, but those must be \
                     between 1 and 1,000"
                ));
            }
            own.spin_sizes = SpinSizes::Beta(shape);
        }
        (Some((mean, width)), Heavier::BrokenTwoPeaks { .. }) => {
            own.spin_sizes = SpinSizes::Gaussian([mean, width])
        }
        (None, _) => {}
    }
    check(&own).map(|()| own)
}

impl Hyperparameters {
    /// What the table lacks is as `stated`.
    pub(super) fn read(path: &Path, stated: Sources, warnings: &mut Vec<String>) -> Parsed<Self> {
        let other = if stated.heavier.name() == Sources::DEFAULT.heavier.name() {
            Sources::BROKEN
        } else {
            Sources::DEFAULT
        };
        let (own, others) = (keys(stated), keys(other));
        let is_own = |name: &str| name != "z_max" && own.contains(&name) || OTHERS.contains(&name);
        let mut all = columns(path, |name| is_own(name) || others.contains(&name))?;
        let has = |name: &str| all.contains_key(name);
        if let Some(name) = others.iter().find(|name| has(name) && !own.contains(name)) {
            let [own, other] = [stated, other].map(|sources| sources.heavier.name());
            return Err(format!(
                "the column {name} belongs to sources = {other:?}, but the sources are {own:?}"
            ));
        } else if let Some(name) = REFUSED.iter().find(|name| has(name)) {
            return Err(format!(
                "the column {name} cannot be followed; the rows must be equally likely, and of a model that lensfold has"
            ));
        } else if has("kappa") && !has("gamma") {
            return Err(
                "it has kappa without gamma; if that is the power of 1 + z in the rate, name it lamb".into(),
            );
        } else if has("mu_chi") != has("sigma_chi") || has("alpha_chi") != has("beta_chi") {
            return Err(
                "the spins' sizes need both mu_chi and sigma_chi, or both alpha_chi and beta_chi".into()
            );
        }
        let is_record = |name: &str| name.is_empty() || RECORDS.iter().any(|start| name.starts_with(start));
        let unused =
            Vec::from_iter(all.keys().filter(|name| !is_own(name) && !is_record(name)).take(20).cloned());
        if !unused.is_empty() {
            warnings.push(format!("{}: these columns are not used: {}", path.display(), unused.join(", ")));
        }
        all.retain(|name, _| is_own(name));
        let rows = all.values().map(Vec::len).max().unwrap_or(0);
        if rows == 0 || all.values().any(|values| values.len() != rows) {
            return Err("it has no samples of any hyperparameter, or its columns differ in length".into());
        }
        let (count, mut members) = (rows.min(MEMBERS), Vec::new());
        for row in 0..rows {
            let own = member(stated, |name| Some(all.get(name)?[row]))
                .map_err(|cause| format!("row {}: {cause}", row + 1))?;
            members.extend((members.len() * rows < (row + 1) * count).then_some(own));
        }
        Ok(Self { path: path.into(), members, is_thinned: rows > count })
    }
}
