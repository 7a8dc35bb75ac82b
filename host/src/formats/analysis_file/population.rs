//! The `[population]` table.

use std::path::Path;
use std::sync::Arc;

use toml::{Table, Value};

use super::paths::read_path;
use crate::data::{
    Deflectors, Error, Hyperparameters, InputFile, LensCatalogue, LensModel, LnEvidence, Observing,
    Population, Result, Selection, Sources,
};
use crate::formats::section::{self, Item, Section};
use crate::formats::{Parsed, sensitivity, sources};

const INJECTIONS: &str = "sensitivity_injections";
const CATALOGUE: &str = "lens_catalogue";
const HYPERPARAMETERS: &str = "hyperparameters";

fn within(item: &Item, range: [f64; 2]) -> Parsed<f64> {
    sources::within(item.number()?, range).map_err(|cause| item.refuse(cause))
}

fn model_of_sources(item: &Item) -> Parsed<Sources> {
    let (name, known) = (item.text()?.trim(), [Sources::DEFAULT, Sources::BROKEN]);
    known.into_iter().find(|own| own.heavier.name().eq_ignore_ascii_case(name)).ok_or_else(|| {
        let [first, second] = known.map(|own| own.heavier.name());
        item.refuse(format!("the only models of the sources are {first:?} and {second:?}"))
    })
}

fn model_of_lenses(item: &Item) -> Parsed<LensModel> {
    let name = item.text()?.trim();
    let known =
        [LensModel::Sphere, LensModel::Ellipsoid].into_iter().find(|it| it.name().eq_ignore_ascii_case(name));
    known.ok_or_else(|| item.refuse("must be \"SIS\", the sphere, or \"SIE\", the ellipsoid with shear"))
}

/// Reads the table. Its files are only named: [`Population::load`] reads them.
pub(super) fn read(mut section: Section, folder: &Path) -> Parsed<Population> {
    let [model, table, lens, catalogue, density, threshold, injections] =
        ["sources", HYPERPARAMETERS, "lens", CATALOGUE, "galaxy_density", "snr_threshold", INJECTIONS]
            .map(|key| section.get(key));
    let mut population = Population::new(observing(&section.require("observing")?)?);
    population.sources = model.map_or(Ok(population.sources), |item| model_of_sources(&item))?;
    for (key, place, range) in sources::numbers(&mut population.sources) {
        *place = section.get(key).map_or(Ok(*place), |item| within(&item, range))?;
    }
    section.finish()?;
    sources::check(&population.sources).map_err(|cause| section.refuse(cause))?;
    let path = table.map(|item| read_path(&item, folder)).transpose()?;
    population.hyperparameters = path.map(|path| Arc::new(Hyperparameters { path, ..Default::default() }));
    population.lens = match (lens, catalogue) {
        (Some(_), Some(item)) => return Err(item.refuse("replaces lens, so give only one of the two")),
        (Some(item), None) => Deflectors::Isothermal(model_of_lenses(&item)?),
        (None, Some(item)) => Deflectors::Listed(Arc::new(LensCatalogue {
            path: read_path(&item, folder)?,
            ..Default::default()
        })),
        (None, None) => population.lens,
    };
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

    /// Each key that names a file, and that file.
    fn named(&self) -> impl Iterator<Item = (&'static str, &Path)> {
        let lenses = if let Deflectors::Listed(own) = &self.lens { Some(&own.path) } else { None };
        let injections =
            if let Selection::Injections { path, .. } = &self.selection { Some(path) } else { None };
        let table = self.hyperparameters.as_ref().map(|own| &own.path);
        let each = [(HYPERPARAMETERS, table), (CATALOGUE, lenses), (INJECTIONS, injections)];
        each.into_iter().filter_map(|(key, path)| Some((key, path?.as_path())))
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = &Path> {
        self.named().map(|(_, path)| path)
    }

    /// Reads those that have not been read.
    pub(crate) fn load(&mut self, warnings: &mut Vec<String>) -> Result<()> {
        if let Some(table) = self.hyperparameters.as_mut().filter(|own| own.members.is_empty()) {
            let read = Hyperparameters::read(&table.path, self.sources, warnings);
            *table = Arc::new(read.map_err(|cause| Error::file(&table.path, cause))?);
        }
        if let Deflectors::Listed(own) = &mut self.lens
            && own.sources.is_empty()
        {
            let read = LensCatalogue::read(&own.path, self.sources.z_max, warnings);
            *own = Arc::new(read.map_err(|cause| Error::file(&own.path, cause))?);
        }
        if let Selection::Injections { path, ln_events } = self.selection.clone()
            && ln_events == LnEvidence::default()
        {
            let ln_events = sensitivity::expected_events(&path, self, warnings)
                .map_err(|cause| Error::file(&path, cause))?;
            self.selection = Selection::Injections { path, ln_events };
        }
        Ok(())
    }

    /// All that the odds depend on. A table's checksum, or a file's number of events, takes the place of its path.
    pub(crate) fn identity(&self) -> Result<String> {
        let mut table = self.table();
        for (key, path) in self.named() {
            let contents = match self.selection {
                Selection::Injections { ln_events, .. } if key == INJECTIONS => {
                    vec![ln_events.value, ln_events.error].into()
                }
                _ => InputFile::of(path)?.sha256.into(),
            };
            table.insert(key.into(), contents);
        }
        Ok(table.to_string())
    }

    /// The table that states it in full.
    pub(crate) fn table(&self) -> Table {
        let mut entries = vec![
            ("galaxy_density", Value::from(self.galaxy_density)),
            ("observing", self.observing.spans().iter().map(|span| span.to_vec()).collect::<Vec<_>>().into()),
            ("sources", self.sources.heavier.name().into()),
        ];
        if let Deflectors::Isothermal(model) = self.lens {
            entries.push(("lens", model.name().into()));
        }
        if let Selection::Threshold(threshold) = self.selection {
            entries.push(("snr_threshold", threshold.into()));
        }
        let absolute =
            |path: &Path| std::path::absolute(path).unwrap_or(path.into()).to_string_lossy().as_ref().into();
        entries.extend(self.named().map(|(key, path)| (key, absolute(path))));
        entries.extend(
            sources::numbers(&mut self.sources.clone())
                .into_iter()
                .map(|(key, value, _)| (key, (*value).into())),
        );
        entries.into_iter().map(|(key, value)| (key.to_owned(), value)).collect()
    }
}
