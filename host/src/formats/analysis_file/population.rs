//! The `[population]` table.

use std::path::Path;

use toml::{Table, Value};

use super::paths::read_path;
use crate::data::{Error, LensModel, LnEvidence, Observing, Population, PowerLawPeak, Result, Selection};
use crate::formats::section::{self, Item, Section};
use crate::formats::{Parsed, sensitivity};

const SOURCES: &str = "power-law+peak";
const INJECTIONS: &str = "sensitivity_injections";

/// Each number of the sources: its key, its place, and its lowest and highest values.
fn numbers(sources: &mut PowerLawPeak) -> [(&'static str, &mut f64, [f64; 2]); 16] {
    [
        ("alpha", &mut sources.alpha, [1.01, 12.0]),
        ("mmin", &mut sources.mmin, [0.5, 100.0]),
        ("mmax", &mut sources.mmax, [2.0, 1000.0]),
        ("lam", &mut sources.lam, [0.0, 1.0]),
        ("mpp", &mut sources.mpp, [0.5, 1000.0]),
        ("sigpp", &mut sources.sigpp, [0.2, 100.0]),
        ("beta", &mut sources.beta, [-4.0, 12.0]),
        ("delta_m", &mut sources.delta_m, [0.0, 50.0]),
        ("alpha_chi", &mut sources.alpha_chi, [1.0, 50.0]),
        ("beta_chi", &mut sources.beta_chi, [1.0, 50.0]),
        ("amax", &mut sources.amax, [0.01, 0.999]),
        ("sigma_spin", &mut sources.sigma_spin, [0.05, 1000.0]),
        ("gamma", &mut sources.gamma, [-10.0, 10.0]),
        ("kappa", &mut sources.kappa, [0.0, 20.0]),
        ("z_peak", &mut sources.z_peak, [0.0, 20.0]),
        ("z_max", &mut sources.z_max, [0.1, 30.0]),
    ]
}

fn within(item: &Item, [low, high]: [f64; 2]) -> Parsed<f64> {
    let value = item.number()?;
    let refusal = || item.refuse(format!("is {value}, but must be between {low:?} and {high:?}"));
    (low..=high).contains(&value).then_some(value).ok_or_else(refusal)
}

/// Reads the table. A file of injections is only named: [`Population::load`] reads it.
pub(super) fn read(mut section: Section, folder: &Path) -> Parsed<Population> {
    let [sources, rate, lens, density, threshold, injections] =
        ["sources", "merger_rate", "lens", "galaxy_density", "snr_threshold", INJECTIONS]
            .map(|key| section.get(key));
    let mut population = Population::new(observing(&section.require("observing")?)?);
    for (key, place, range) in numbers(&mut population.sources) {
        *place = section.get(key).map_or(Ok(*place), |item| within(&item, range))?;
    }
    section.finish()?;
    let PowerLawPeak { mmin, mmax, mpp, lam, .. } = population.sources;
    if mmax < 1.1 * mmin || lam > 0.0 && !(mmin..=mmax).contains(&mpp) {
        return Err(section.refuse(format!(
            "mmin is {mmin}, mpp {mpp} and mmax {mmax}, but they must rise in that order, by at least a tenth in all"
        )));
    }
    if let Some(item) = sources
        && !item.text()?.trim().eq_ignore_ascii_case(SOURCES)
    {
        return Err(item.refuse(format!("the only model of the sources is {SOURCES:?}")));
    }
    if let Some(item) = lens {
        let name = item.text()?.trim();
        let known = [LensModel::Sphere, LensModel::Ellipsoid]
            .into_iter()
            .find(|it| it.name().eq_ignore_ascii_case(name));
        population.lens = known.ok_or_else(|| {
            item.refuse("must be \"SIS\", the sphere, or \"SIE\", the ellipsoid with shear")
        })?;
    }
    population.merger_rate = rate.map_or(Ok(population.merger_rate), |item| within(&item, [1e-6, 1e9]))?;
    population.galaxy_density =
        density.map_or(Ok(population.galaxy_density), |item| within(&item, [1e-9, 1.0]))?;
    population.selection = match (threshold, injections) {
        (Some(_), Some(item)) => {
            return Err(item.refuse("replaces snr_threshold, so give only one of the two"));
        }
        (Some(item), None) => Selection::Threshold(within(&item, [0.01, 1e4])?),
        (None, Some(item)) => {
            Selection::Injections { path: read_path(&item, folder)?, ln_events: LnEvidence::default() }
        }
        (None, None) => population.selection,
    };
    Ok(population)
}

fn observing(item: &Item) -> Parsed<Observing> {
    let form = || {
        item.refuse("must be a list of one or more [GPS start, GPS end], such as [[1126051217, 1137254417]]")
    };
    let span = |span: &Item| match span.numbers()? {
        [start, end] if 0.0 <= start && start < end && end < 1e10 => Ok([start, end]),
        [start, end] => {
            Err(span.refuse(format!("[{start}, {end}] must be two GPS times, the earlier first")))
        }
    };
    let list = item
        .list()
        .ok()
        .filter(|list| !list.is_empty() && list.iter().all(Item::is_list))
        .ok_or_else(form)?;
    let observing = Observing::new(list.iter().map(span).collect::<Parsed<_>>()?);
    match observing.spans().windows(2).find(|two| two[1][0] < two[0][1]) {
        Some(two) => Err(item.refuse(format!("{:?} and {:?} overlap", two[0], two[1]))),
        None => Ok(observing),
    }
}

impl Population {
    /// From the keys of a `[population]` table, in TOML. A file that it names is read.
    ///
    /// ```
    /// let mut analysis = lensfold::Injection::paper_pair()?.simulate()?;
    /// analysis.population = Some(lensfold::Population::from_toml("observing = [[1126051217, 1157608817]]")?);
    /// assert!(lensfold::Population::from_toml("merger_rate = 20").is_err());
    /// # Ok::<(), lensfold::Error>(())
    /// ```
    pub fn from_toml(text: &str) -> Result<Self> {
        let mut population =
            Self::parse(text).map_err(|cause| Error::Invalid(format!("the population: {cause}")))?;
        population.load(&mut Vec::new())?;
        Ok(population)
    }

    pub(in crate::formats) fn parse(text: &str) -> Parsed<Self> {
        read(Section::root(text, section::parse(text)?.get_ref()), Path::new(""))
    }

    /// The file of sensitivity injections, if it has one.
    pub(crate) fn file(&self) -> Option<&Path> {
        if let Selection::Injections { path, .. } = &self.selection { Some(path) } else { None }
    }

    /// Reads that file, unless it has been read.
    pub(crate) fn load(&mut self, warnings: &mut Vec<String>) -> Result<()> {
        if let Selection::Injections { path, ln_events } = self.selection.clone()
            && ln_events == LnEvidence::default()
        {
            let ln_events = sensitivity::expected_events(&path, self, warnings)
                .map_err(|cause| Error::file(&path, cause))?;
            self.selection = Selection::Injections { path, ln_events };
        }
        Ok(())
    }

    /// All that the odds depend on, with a file's number of events in place of its path.
    pub(crate) fn identity(&self) -> String {
        let mut table = self.table();
        if let Selection::Injections { ln_events, .. } = self.selection {
            table.insert(INJECTIONS.into(), vec![ln_events.value, ln_events.error].into());
        }
        table.to_string()
    }

    /// The table that states it in full.
    pub(crate) fn table(&self) -> Table {
        let selection = match &self.selection {
            Selection::Threshold(threshold) => ("snr_threshold", Value::from(*threshold)),
            Selection::Injections { path, .. } => (
                INJECTIONS,
                std::path::absolute(path).unwrap_or(path.clone()).to_string_lossy().as_ref().into(),
            ),
        };
        let entries = [
            ("merger_rate", self.merger_rate.into()),
            ("lens", self.lens.name().into()),
            ("galaxy_density", self.galaxy_density.into()),
            selection,
            ("observing", self.observing.spans().iter().map(|span| span.to_vec()).collect::<Vec<_>>().into()),
            ("sources", SOURCES.into()),
        ];
        let sources = numbers(&mut self.sources.clone()).map(|(key, value, _)| (key, Value::from(*value)));
        entries.into_iter().chain(sources).map(|(key, value)| (key.to_owned(), value)).collect()
    }
}
