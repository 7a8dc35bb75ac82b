//! What the readers of files understand and check, for data that the Python package holds in memory.
//!
//! It is public for that package alone, and may change in any release.

use std::path::{Path, PathBuf};

use lensfold_kernel::Source;
use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::likelihood::Overlap;
use lensfold_kernel::microlensing::{Lens, Model};
use lensfold_kernel::prior::{Parameter, Priors};
use toml::Table;

use super::analysis_file::{adopt, waveform_table};
use super::calibration::StatedCalibration;
use super::noise::{check_units, median};
use super::posterior::{Context, Label, PosteriorFile, Run, columns, json};
use super::prior::bilby::Converted;
use super::section::{self, Section};
use super::{Parsed, prior};
use crate::data::units::EARTH_RADIUS;
use crate::data::{
    Analysis, Calibration, Error, Image, LensKind, Microlensing, Origins, Population, Result, Waveform,
};
use crate::strain::full_likelihood::overlaps;

/// Each column's name and values.
pub type Columns = Vec<(String, Vec<f64>)>;

/// Whether a column of this name is read.
pub fn reads_column(name: &str) -> bool {
    columns::is_read(name)
}

fn recognised(given: Columns) -> Parsed<columns::Columns> {
    let mut columns = columns::Columns::default();
    given.into_iter().try_for_each(|(name, values)| columns.insert(&name, values))?;
    Ok(columns)
}

/// One source a row, with times counted from `epoch`. The `unused` parameters need no column.
pub fn sources(columns: Columns, epoch: GpsTime, unused: &[Parameter]) -> Result<Vec<Source>> {
    let context = Context { trigger_time: epoch, reference_frequency: None, fixed: &[] };
    recognised(columns).and_then(|columns| columns.whole_sources(context, unused)).map_err(Error::Invalid)
}

/// Each row's point mass or overlapping images. It is empty if the columns have neither.
pub fn lenses(columns: Columns) -> Result<Vec<Lens<'static>>> {
    let Some(found) = recognised(columns).and_then(|it| it.lenses(None)).map_err(Error::Invalid)? else {
        return Ok(Vec::new());
    };
    found.of_model(if let LensKind::Images(count) = found.kind {
        Model::Images(count)
    } else {
        Model::PointMass
    })
}

/// Another code's posterior.
pub enum Posterior {
    /// In a file.
    File {
        /// Where it is.
        path: PathBuf,
        /// Which of the file's posteriors it is.
        label: Option<String>,
    },
    /// In memory.
    Memory {
        /// The samples.
        columns: Columns,
        /// A bilby result in JSON, without samples.
        description: String,
    },
}

impl Posterior {
    fn read<T>(self, understand: impl FnOnce(Run) -> Parsed<T>) -> Result<T> {
        match self {
            Self::File { path, label } => Run::read(&path, Label::of(label.as_deref()))
                .and_then(understand)
                .map_err(|cause| Error::file(&path, cause)),
            Self::Memory { columns, description } => json::parse(description.into_bytes(), Label::Only)
                .and_then(|mut run| {
                    run.columns = recognised(columns)?;
                    understand(run)
                })
                .map_err(|cause| Error::Invalid(format!("the posterior: {cause}"))),
        }
    }

    /// Makes it an image's own.
    pub fn attach_to(self, image: &mut Image, waveform: &Waveform, warnings: &mut Vec<String>) -> Result<()> {
        let file = self
            .read(|run| PosteriorFile::of_run(run, image.trigger_time, waveform))
            .map_err(|cause| Error::Invalid(format!("image {}: {cause}", image.name)))?;
        warnings.extend(file.warnings.iter().map(|doubt| format!("{}: {doubt}", image.name)));
        adopt(image, &file.calibrations, warnings);
        image.posterior = Some(file.posterior);
        Ok(())
    }

    /// Every parameter of its samples, at equal weights, to be used as they are with a `waveform`.
    pub fn whole_samples(self, waveform: &Waveform, warnings: &mut Vec<String>) -> Result<Columns> {
        let (epoch, sources, posterior) = self.read(|mut run| {
            run.columns.resample(warnings)?;
            let times = run.columns.times().filter(|times| !times.is_empty());
            let epoch = GpsTime::new(times.map_or(0.0, |mut times| median(&mut times)))
                .map_err(|cause| format!("geocent_time: {cause}"))?;
            let sources =
                run.columns.whole_sources(run.context(epoch, Some(waveform.reference_frequency)), &[])?;
            Ok((epoch, sources, PosteriorFile::of_run(run, epoch, waveform)?.posterior))
        })?;
        for parameter in [Parameter::Phase, Parameter::GeocentTime, Parameter::LuminosityDistance] {
            if posterior.missing.contains(&parameter) {
                warnings.push(format!(
                    "{} is the same in every sample; if the run marginalised over it, draw it back first",
                    parameter.name()
                ));
            }
        }
        let (own, own_frequency) = (waveform.approximant.name(), waveform.reference_frequency);
        if let Some(stated) = posterior.approximant.filter(|stated| !stated.eq_ignore_ascii_case(own)) {
            warnings.push(format!("the samples were drawn with {stated}, and are used with {own}"));
        }
        if let Some(stated) = posterior.reference_frequency.filter(|&stated| stated != own_frequency) {
            warnings.push(format!(
                "the samples' reference frequency is {stated} Hz, but they are used at {own_frequency} Hz"
            ));
        }
        let column = |&parameter: &Parameter| {
            let origin = if parameter == Parameter::GeocentTime { epoch.seconds() } else { 0.0 };
            let values = sources.iter().filter_map(|source| parameter.of(source)).map(|value| origin + value);
            (parameter.name().to_owned(), values.collect())
        };
        let n_phase = ("n_phase".to_owned(), sources.iter().map(|source| source.n_phase.value()).collect());
        Ok(Parameter::SOURCE.iter().map(column).chain([n_phase]).collect())
    }
}

/// Priors, of which the user has stated some.
pub struct StatedPriors {
    /// All of them.
    pub priors: Priors,
    origins: Origins,
    microlensing: Option<Microlensing>,
}

impl StatedPriors {
    /// An analysis in which only the others give way to a signal.
    pub fn analysis(self, waveform: Waveform, images: Vec<Image>) -> Analysis {
        Analysis {
            origins: self.origins,
            microlensing: self.microlensing,
            ..Analysis::new(waveform, self.priors, images)
        }
    }
}

/// The defaults, then the priors in `bilby`'s JSON, then the TOML of a `[prior]` `table`. `delay` is from the
/// `first` image's trigger to the second's. The table may have the priors of the TOML of a `microlensing` table.
pub fn priors(
    bilby: &str,
    (table, microlensing): (&str, Option<&str>),
    first: GpsTime,
    delay: f64,
    warnings: &mut Vec<String>,
) -> Result<StatedPriors> {
    let lens =
        |text: &str| Microlensing::read(Section::root(text, section::parse(text)?.get_ref()), Path::new(""));
    let lens = microlensing.map(lens).transpose();
    let mut microlensing =
        lens.map_err(|cause| Error::Invalid(format!("microlensing: {}", without_line(cause))))?;
    let mut read = || {
        let dict = json::metadata(bilby).as_object().cloned().ok_or("bilby's priors cannot be read")?;
        let Converted { mut priors, stated, unsupported, calibrations, .. } =
            Converted::new(&dict, first, delay);
        if let Some((name, cause)) = unsupported.first() {
            return Err(format!("{name}: {cause}"));
        } else if !calibrations.is_empty() {
            warnings.push("the priors on calibration are ignored".into());
        }
        let document = section::parse(table).map_err(without_line)?;
        let in_table =
            prior::table::read(Section::root(table, document.get_ref()), &mut priors, microlensing.as_mut());
        let mut origins = Origins::default();
        origins.state(stated.into_iter().chain(in_table.map_err(without_line)?));
        priors.mass_fraction().map_err(|cause| cause.to_string())?;
        Ok(StatedPriors { priors, origins, microlensing: microlensing.take() })
    };
    read().map_err(|cause: String| Error::Invalid(format!("the priors: {cause}")))
}

/// From the TOML of a `[population]` table.
pub fn population(table: &str, warnings: &mut Vec<String>) -> Result<Population> {
    let mut population = Population::parse(table)
        .map_err(|cause| Error::Invalid(format!("the population: {}", without_line(cause))))?;
    population.load(warnings)?;
    Ok(population)
}

/// Gives the detector at a `place` of an image the errors of calibration in the TOML of a `table`.
pub fn calibrate(image: &mut Image, place: usize, table: &str) -> Result<()> {
    let (text, name) = (format!("calibration = {table}"), image.detectors[place].name.clone());
    let read = || {
        let document = section::parse(&text)?;
        let item = Section::root(&text, document.get_ref()).require("calibration")?;
        StatedCalibration::read(&item, |path| path.text().map(PathBuf::from))
    };
    let stated = read().map_err(|cause| Error::Invalid(without_line(cause)));
    let found = stated.and_then(|stated| stated.on(image.band_of(place)));
    let found = found.map_err(|cause| Error::Invalid(format!("image {}, {name}: {cause}", image.name)))?;
    image.calibrations.insert(name, found);
    Ok(())
}

/// The TOML that gives a `calibration` again.
pub fn calibration_table(calibration: &Calibration) -> String {
    super::calibration_table(calibration).to_string()
}

/// Whether a column of this name is one of bilby's errors of calibration.
pub fn is_of_calibration(name: &str) -> bool {
    super::calibration::is_of_calibration(name)
}

/// The overlaps of some `sources` behind any `lenses`, with the errors of calibration among the `columns` or else with the image's.
pub fn calibrated_overlaps(
    (image, waveform): (&Image, &Waveform),
    (sources, lenses): (&[Source], &[Lens]),
    columns: Columns,
) -> Result<Vec<Overlap>> {
    let errors = recognised(columns).and_then(|it| it.recalibrations()).map_err(Error::Invalid)?;
    overlaps(image, waveform, sources, (lenses, &errors))
}

/// Gives an analysis another `waveform`, in its settings too.
pub fn set_waveform(analysis: &mut Analysis, waveform: Waveform) {
    if let Some(table) = analysis.settings.get_mut("waveform") {
        *table = waveform_table(&waveform).into();
    }
    analysis.waveform = waveform;
}

/// The caller never sees a table's lines.
fn without_line(cause: String) -> String {
    let rest = cause.strip_prefix("line ").and_then(|rest| rest.split_once(": "));
    rest.map_or(cause.as_str(), |(_, rest)| rest).to_owned()
}

/// Refuses an image's data if they are not valid, or if a noise curve is in other units than its strain.
pub fn check_data(image: &Image) -> Result<()> {
    if !image.detectors.is_empty() {
        image.observation()?;
    }
    image.detectors.iter().try_for_each(|data| {
        check_units(data, image.band)
            .map_err(|cause| Error::Invalid(format!("image {}, {}: {cause}", image.name, data.name)))
    })
}

/// Checks that an image's segments hold every merger between two times, in seconds from its trigger.
pub fn check_segment(image: &Image, [earliest, latest]: [f64; 2]) -> Result<()> {
    for data in &image.detectors {
        let start = data.start - image.trigger_time;
        let end = start + image.band.duration();
        if earliest - EARTH_RADIUS < start || latest + EARTH_RADIUS > end {
            return Err(Error::Invalid(format!(
                "image {}, {}: the segment, {start:.3} to {end:.3} s from the trigger, must hold the arrival \
                 times that the priors admit, {earliest:.3} to {latest:.3} s",
                image.name, data.name
            )));
        }
    }
    Ok(())
}

/// The analysis file as it was understood; for an analysis without one, its `[waveform]` and `[prior]` tables.
pub fn settings(analysis: &Analysis) -> String {
    let mut table: Table = analysis.settings.clone();
    table.insert("waveform".into(), waveform_table(&analysis.waveform).into());
    table.insert(
        "prior".into(),
        prior::table::priors_of(&analysis.priors, analysis.microlensing.as_ref()).into(),
    );
    table.extend(analysis.microlensing.iter().map(|lens| ("microlensing".into(), lens.table().into())));
    table.extend(
        analysis.population.iter().map(|population| ("population".into(), population.table().into())),
    );
    table.to_string()
}
