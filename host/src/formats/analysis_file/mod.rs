//! The analysis file, read in two steps: its settings, then each image's data.

mod adjust;
mod calibrations;
mod catalogue;
mod channel;
mod detectors;
mod frequencies;
mod gates;
mod image;
mod microlensing;
mod paths;
mod population;
mod search;
mod time;
mod waveform;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use lensfold_kernel::Band;
use lensfold_kernel::prior::{Parameter, Priors};
use rayon::prelude::*;
use toml::{Table, Value};

pub(super) use self::calibrations::adopt;
pub(crate) use self::catalogue::{Catalogue, Listed};
pub(crate) use self::detectors::Detectors;
pub(crate) use self::image::{ImageEntry, LoadedImage};
use self::paths::read_path;
pub(crate) use self::search::{Feed, SearchTable};
pub(crate) use self::time::{from_text as time_from_text, utc_name};
use self::waveform::read_waveform;
pub(crate) use self::waveform::waveform_table;
use super::Parsed;
use super::bands::ENDS;
use super::input::Text;
use super::prior;
use super::section::{self, Section};
use crate::data::{
    Analysis, Error, InputFile, Microlensing, Origins, Population, REFERENCE_FREQUENCIES, Result, Waveform,
};

/// The newest `format_version` that is read.
const FORMAT_VERSION: u64 = 1;

/// An analysis file's settings, checked, without the images' data.
#[derive(Clone, Debug)]
pub(crate) struct AnalysisFile {
    pub path: PathBuf,
    pub waveform: Waveform,
    /// Whether the user chose each end of its band. One that is left out follows each event's posterior.
    pub states_band: [bool; 2],
    pub priors: Priors,
    pub origins: Origins,
    /// The bilby prior file that went into `priors`.
    pub prior_file: Option<PathBuf>,
    /// Its file of injections is read only with the data.
    pub population: Option<Population>,
    pub microlensing: Option<Microlensing>,
    /// Only `search` uses it.
    pub search: Option<SearchTable>,
    pub detectors: Detectors,
    pub images: Vec<ImageEntry>,
    pub seed: u64,
    pub target_error: f64,
    /// What was doubtful in the settings.
    pub warnings: Vec<String>,
}

impl Analysis {
    /// Reads an analysis file and all the data that it names.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// let file = lensfold::Injection::paper_pair()?.write(folder.path(), false)?;
    /// let analysis = lensfold::Analysis::from_file(file)?;
    /// assert_eq!(analysis.images[1].name, "image2");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        AnalysisFile::read(path.as_ref())?.load()
    }
}

impl AnalysisFile {
    /// Reads the settings.
    pub fn read(path: &Path) -> Result<Self> {
        let text = Text::open(path).and_then(Text::into_string);
        text.and_then(|text| Self::parse(&text, path)).map_err(|cause| Error::file(path, cause))
    }

    /// Reads the `text` of a file that is, or would be, at a `path`.
    pub fn parse(text: &str, path: &Path) -> Parsed<Self> {
        let document = section::parse(text)?;
        Self::of_root(Section::root(text, document.get_ref()), path, Vec::new(), true)
    }

    /// From a file's top level. The `included` images follow its own. A reference frequency or an argument that it
    /// leaves out is the first posterior's if it `follows` that, and otherwise the default.
    fn of_root(mut root: Section, path: &Path, included: Vec<ImageEntry>, follows: bool) -> Parsed<Self> {
        let folder = path.parent().unwrap_or(Path::new(""));
        if let Some(item) = root.get("format_version")
            && item.whole_number()? > FORMAT_VERSION
        {
            return Err(item.refuse(format!(
                "this lensfold reads version {FORMAT_VERSION}; the file needs a newer one"
            )));
        }
        let [seed, target_error, prior_file, waveform, prior, population, detector, image] =
            ["seed", "target_error", "prior_file", "waveform", "prior", "population", "detector", "image"]
                .map(|key| root.get(key));
        let microlensing = root.get("microlensing").map(|item| item.section()).transpose()?;
        let search = root.get("search").map(|item| item.section()).transpose()?;
        root.finish()?;

        let Analysis {
            waveform: default_waveform,
            priors,
            seed: default_seed,
            target_error: default_error,
            warnings,
            ..
        } = Analysis::new(Waveform::default(), Priors::default(), Vec::new());
        let mut file = Self {
            path: path.to_owned(),
            waveform: default_waveform,
            states_band: [false; 2],
            priors,
            origins: Origins::default(),
            detectors: detector.map_or(Ok(Detectors::default()), |item| Detectors::read(&item.section()?))?,
            prior_file: prior_file.as_ref().map(|item| read_path(item, folder)).transpose()?,
            population: population.map(|item| population::read(item.section()?, folder)).transpose()?,
            microlensing: microlensing.map(|section| Microlensing::read(section, folder)).transpose()?,
            search: None,
            images: Vec::new(),
            seed: seed.map_or(Ok(default_seed), |item| item.whole_number())?,
            target_error: default_error,
            warnings,
        };
        if let Some(item) = target_error {
            file.target_error = item.number()?;
            if !(file.target_error > 0.0 && file.target_error.is_finite()) {
                return Err(item.refuse("must be positive and finite"));
            }
        }

        let tables = match image {
            Some(item) if !item.is_list() => {
                return Err(item.refuse("write [[image]], with two brackets, above each image"));
            }
            item => item.map_or(Ok(Vec::new()), |item| item.list())?,
        };
        if tables.is_empty() && included.is_empty() {
            return Err("there is no [[image]] to analyse".into());
        }
        let mut names = HashSet::new();
        for (table, number) in tables.iter().zip(1..) {
            let image = ImageEntry::read(table.section()?, number, folder, &file.detectors)?;
            if !names.insert(image.name.clone()) {
                return Err(table.refuse(format!("the name {:?} is used twice", image.name)));
            }
            file.images.push(image);
        }
        file.images.extend(included);

        let waveform = waveform.map(|item| item.section()).transpose()?;
        let states = |key| waveform.as_ref().is_some_and(|section| section.keys().contains(&key));
        file.states_band = ENDS.map(states);
        let states_reference = states("reference_frequency");
        if let Some(section) = waveform {
            read_waveform(section, &mut file.waveform, &mut file.warnings)?;
        }
        file.search = search
            .map(|section| SearchTable::read(section, folder, &file.detectors, &file.waveform))
            .transpose()?;
        if follows {
            file.follow_first_posterior(states_reference);
        }

        let prior = prior.map(|item| item.section()).transpose()?;
        if let Some((item, path)) = prior_file.zip(file.prior_file.as_ref()) {
            let replaced = prior.as_ref().map(Section::keys).unwrap_or_default();
            let first = file.images[0].trigger_time;
            let delay = file.images.get(1).map_or(0.0, |second| second.trigger_time - first);
            let converted = prior::read_file(path, &replaced, first, delay, &mut file.warnings)
                .map_err(|cause| item.refuse(Error::file(path, cause)))?;
            file.priors = converted.priors;
            file.images.iter_mut().for_each(|image| image.share_calibrations(&converted.calibrations));
            file.origins.state(converted.stated);
        }
        if let Some(section) = prior {
            file.origins.state(prior::table::read(section, &mut file.priors, file.microlensing.as_mut())?);
        }
        file.priors.mass_fraction().map_err(|cause| cause.to_string())?;

        for (table, image) in tables.iter().zip(&file.images) {
            image.segment(&file.waveform, &file.priors).map_err(|cause| table.refuse(cause))?;
        }
        Ok(file)
    }

    /// Refuses a lens whose later images the segments of some `images` cannot hold.
    pub fn check_lens<'i>(&self, images: impl Iterator<Item = &'i ImageEntry>) -> Result<()> {
        let Some(lens) = &self.microlensing else { return Ok(()) };
        let mut each = images.filter(|image| image.detectors().next().is_some());
        each.try_for_each(|image| lens.within(&image.name, image.untapered_end(), &self.priors).map(drop))
            .map_err(|cause| Error::file(&self.path, cause))
    }

    /// Takes the first posterior's reference frequency, unless the file `states` one, and its waveform's arguments. A
    /// posterior that cannot be read changes nothing here, and is refused when its image is loaded.
    fn follow_first_posterior(&mut self, states: bool) {
        let has_choices =
            self.waveform.approximant.has_higher_modes() || self.waveform.approximant.has_angles();
        let first = self
            .images
            .iter()
            .filter(|_| has_choices || !states)
            .find_map(|image| image.read_run().transpose());
        let Some(Ok(run)) = first else { return };
        run.lead(&mut self.waveform);
        let stated = run.context(self.images[0].trigger_time, None).reference_frequency;
        if let Some(frequency) =
            stated.filter(|frequency| !states && REFERENCE_FREQUENCIES.contains(frequency))
        {
            self.waveform.reference_frequency = frequency;
        }
    }

    /// Reads an image's data under these settings.
    pub fn load_image(&self, entry: &ImageEntry) -> Result<LoadedImage> {
        entry.load(&self.waveform, self.states_band, &self.priors)
    }

    /// Reads every image's data, and takes the checksums. Of several errors it gives the file's first.
    pub fn load(mut self) -> Result<Analysis> {
        self.check_lens(self.images.iter())?;
        let loaded: Vec<_> = self.images.par_iter().map(|entry| self.load_image(entry)).collect();
        let loaded: Vec<_> = loaded.into_iter().collect::<Result<_>>()?;
        // An end that was left out is shown as the furthest that any detector reaches.
        if let Some(reached) = crate::data::union(loaded.iter().flat_map(|each| each.bands.iter().copied())) {
            let [low, high] = [0, 1]
                .map(|end| if self.states_band[end] { self.waveform.band()[end] } else { reached[end] });
            if Band::new(1.0, low, high).is_ok() {
                (self.waveform.minimum_frequency, self.waveform.maximum_frequency) = (low, high);
            }
        }
        self.images
            .iter_mut()
            .zip(&loaded)
            .for_each(|(entry, each)| entry.state_bands(&each.bands, self.waveform.band()));
        let (images, warnings): (Vec<_>, Vec<_>) =
            loaded.into_iter().map(|each| (each.image, each.warnings)).unzip();
        self.population.iter_mut().try_for_each(|population| population.load(&mut self.warnings))?;
        let mut seen = HashSet::new();
        // A file of settings that came through a pipe cannot be read again.
        let settings =
            [self.path.as_path()].into_iter().chain(self.prior_file.as_deref()).filter(|path| path.is_file());
        let files: Vec<_> = settings
            .chain(self.population.iter().flat_map(Population::files))
            .chain(self.microlensing.iter().filter_map(|lens| Some(lens.file()?.as_path())))
            .chain(self.images.iter().flat_map(ImageEntry::files))
            .filter(|path| seen.insert(*path))
            .collect();
        let inputs = files.into_par_iter().map(InputFile::of).collect::<Result<_>>()?;
        Ok(Analysis {
            seed: self.seed,
            target_error: self.target_error,
            inputs,
            settings: self.table(),
            origins: self.origins,
            population: self.population,
            microlensing: self.microlensing,
            warnings: [self.warnings, warnings.concat()].concat(),
            ..Analysis::new(self.waveform, self.priors, images)
        })
    }

    /// Takes the ends of the band that the user left out from its `table` again, so that each posterior sets them.
    pub fn leave_band_to_posteriors(&self, table: &mut Table) {
        if let Some(Value::Table(waveform)) = table.get_mut("waveform") {
            waveform.retain(|key, _| !(0..2).any(|end| key == ENDS[end] && !self.states_band[end]));
        }
    }

    /// The same as its [`table`](Self::table), but with the defaults that may give way left out.
    pub fn restated(&self) -> Table {
        let mut table = self.table();
        self.leave_band_to_posteriors(&mut table);
        if let Some(Value::Table(priors)) = table.get_mut("prior") {
            priors.retain(|name, _| {
                Parameter::named(name)
                    .is_none_or(|it| self.origins.is_stated(it) || self.priors[it] != Priors::default()[it])
            });
        }
        let images = table.get_mut("image").and_then(Value::as_array_mut).into_iter().flatten();
        for (image, _) in
            images.filter_map(Value::as_table_mut).zip(&self.images).filter(|(_, entry)| entry.may_lengthen)
        {
            image.remove("duration");
        }
        table
    }

    /// An analysis file that gives this analysis from any folder: every default filled in, paths absolute.
    pub fn table(&self) -> Table {
        let mut table = Table::new();
        table.insert("format_version".into(), Value::Integer(FORMAT_VERSION as i64));
        table.insert(
            "seed".into(),
            i64::try_from(self.seed).map_or_else(|_| self.seed.to_string().into(), Value::from),
        );
        table.insert("target_error".into(), self.target_error.into());
        table.insert("waveform".into(), waveform_table(&self.waveform).into());
        table
            .insert("prior".into(), prior::table::priors_of(&self.priors, self.microlensing.as_ref()).into());
        table.extend(self.microlensing.iter().map(|lens| ("microlensing".into(), lens.table().into())));
        table.extend(
            self.population.iter().map(|population| ("population".into(), population.table().into())),
        );
        if !self.detectors.table.is_empty() {
            table.insert("detector".into(), self.detectors.table.clone().into());
        }
        table.insert("image".into(), self.images.iter().map(ImageEntry::table).collect::<Vec<_>>().into());
        table
    }
}

#[cfg(test)]
mod tests {
    use lensfold_kernel::waveform::Modes;

    use super::*;
    use crate::formats::TEMPLATE;

    fn parse(text: &str) -> AnalysisFile {
        AnalysisFile::parse(text, Path::new("analysis.toml")).unwrap()
    }

    #[test]
    fn the_written_settings_read_back_the_same() {
        let file = parse(
            r#"
            seed = 18446744073709551615
            detector.x1 = { latitude = 19.6, longitude = 77, xarm_azimuth = 117.6, yarm_azimuth = 207.6 }
            detector.X2 = { vertex = [6.4e6, 0, 0], x_arm = [0, 1, 0], y_arm = [0, 0, 1] }
            waveform = { approximant = "IMRPhenomXPHM", mode_array = [[3, 3], [2, -2]], arguments.PhenomXPrecVersion = 102 }
            population = { lens = "sie", mpp = 30, observing = [[2e9, 3e9], [1, 2]] }
            [prior]
            chirp_mass = { type = "gaussian", mu = 30, sigma = 2 }
            mass_ratio = { type = "power-law", alpha = 1.5 }
            luminosity_distance = { type = "uniform-source-frame", H0 = 70, Om0 = 0.3 }
            a_1 = 0
            mass_2 = [5, inf]
            [[image]]
            trigger_time = 2015-09-14T09:50:45.413Z
            strain.x1 = ["a", "d"]
            channel.x1 = "X1:STRAIN"
            minimum_frequency.x2 = 30
            notches = [[59.5, 60.5]]
            frequency_domain_strain.X2 = "b"
            asd.X2 = "c"
            "#,
        );
        let again = parse(&file.table().to_string());
        assert_eq!((again.seed, again.priors, again.table()), (u64::MAX, file.priors, file.table()));
        assert_eq!(
            again.population.map(|it| (it.table()["mpp"].as_float().unwrap(), it.observing.spans()[0])),
            Some((30.0, [1.0, 2.0]))
        );
        assert_eq!(again.waveform.arguments(), [("PhenomXPrecVersion", 102)]);
        assert_eq!(again.waveform.modes, Modes::new(&[[2, 2], [3, 3]]).ok());
        assert_eq!(again.detectors.get("X1"), file.detectors.get("X1"));
        assert_eq!(again.images[0].files().count(), 4);
    }

    #[test]
    fn the_template_shows_the_defaults() {
        let is_setting = |line: &&str| line.contains(" = ") && !line.contains('"') && !line.starts_with(' ');
        let uncommented: Vec<_> =
            TEMPLATE.lines().map(|line| line.strip_prefix("# ").filter(is_setting).unwrap_or(line)).collect();
        let uncommented = uncommented.join("\n").replace("# [detector", "[detector");
        for file in [parse(TEMPLATE), parse(&uncommented)] {
            assert_eq!((file.waveform, file.priors), (Waveform::default(), Priors::default()));
        }
    }
}
