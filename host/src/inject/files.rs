//! An injection on disk: strain, noise curves, the truth and an analysis file.

use std::collections::HashSet;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use lensfold_kernel::detector::Detector;
use lensfold_kernel::prior::Parameter;
use serde_json::{Map, Value, json};
use toml::Table;

use super::{InjectedEvent, Injection};
use crate::data::image_types;
use crate::data::{Analysis, Error, Image, Result};
use crate::formats::{calibration_table, priors_of, waveform_table};
use crate::runtime::folder::{Folder, file_stem};

const ANALYSIS_FILE: &str = "analysis.toml";
const TRUTH: &str = "truth.json";
const FORMAT_VERSION: u32 = 1;

/// Whether a file of this name is one that some injection writes.
pub(crate) fn belongs_to_an_injection(name: &str) -> bool {
    matches!(name, ANALYSIS_FILE | TRUTH) || name.starts_with("simulated_") && name.ends_with(".dat")
}

impl Injection {
    /// Writes the data, `truth.json` and `analysis.toml` into a folder, and returns the path of the last.
    /// An earlier injection there is an error, unless `replace` is set.
    pub fn write(&self, folder: impl AsRef<Path>, replace: bool) -> Result<PathBuf> {
        let mut stems = HashSet::new();
        if let Some(event) =
            self.events.iter().find(|event| !stems.insert(file_stem(&event.name).to_lowercase()))
        {
            return Err(Error::Invalid(format!("two events would share the files of {:?}", event.name)));
        }
        let truth = self.truth()?;
        let mut files = Folder::claim(folder.as_ref(), belongs_to_an_injection, std::iter::empty(), replace)?;
        let mut settings = self.analysis_of(Vec::new());
        settings.origins.state(Parameter::ALL);
        stage_analysis(&settings, self.images(), self.real_noise.is_some(), &mut files)?;
        files.stage(TRUTH, format!("{truth:#}\n").as_bytes())?;
        files.commit()?;
        Ok(folder.as_ref().join(ANALYSIS_FILE))
    }

    fn truth(&self) -> Result<Value> {
        let events: Vec<Value> =
            self.events.iter().map(|event| self.truth_of(event)).collect::<Result<_>>()?;
        Ok(
            json!({ "format_version": FORMAT_VERSION, "seed": self.seed, "zero_noise": self.zero_noise, "images": events }),
        )
    }

    fn truth_of(&self, event: &InjectedEvent) -> Result<Value> {
        let source = &event.source;
        let mut truth: Map<String, Value> = Parameter::SOURCE
            .iter()
            .map(|parameter| (parameter.name().into(), parameter.of(source).into()))
            .collect();
        let [mass_1, mass_2] = source.binary.component_masses();
        let mut numbers = vec![
            ("geocent_time", event.trigger_time.seconds() + source.time_offset),
            ("trigger_time", event.trigger_time.seconds()),
            ("mass_1", mass_1),
            ("mass_2", mass_2),
            ("chi_eff", source.binary.chi_eff()),
            ("n_phase", source.n_phase.value()),
            ("optimal_snr", self.optimal_snr(event)?),
        ];
        if let Some((first, lensing)) =
            event.image_of.and_then(|first| self.events.get(first)).zip(self.lensing(event))
        {
            truth.insert("image_of".into(), first.name.clone().into());
            truth.insert("image_types".into(), image_types(lensing.delta_n).into());
            numbers.extend([
                ("relative_magnification", lensing.relative_magnification),
                ("delta_t", event.trigger_time - first.trigger_time + lensing.delay_offset),
                ("delta_n", lensing.delta_n.value()),
            ]);
        }
        if let Some(lens) = self.lens_of(event)? {
            numbers.extend(lens.model().names().iter().copied().zip(lens.values().iter().copied()));
        }
        truth.extend(numbers.into_iter().map(|(name, value)| (name.into(), value.into())));
        let host = Some(self.host_of(event)).filter(|host| *host != event);
        truth.extend(host.map(|host| ("superposed_on".into(), host.name.clone().into())));
        truth.insert("name".into(), event.name.clone().into());
        Ok(truth.into())
    }
}

impl Analysis {
    /// Writes its data and its file into a new `folder`, and returns the path of that file.
    pub(crate) fn write(&self, folder: &Path) -> Result<PathBuf> {
        let mut files = Folder::claim(folder, belongs_to_an_injection, std::iter::empty(), false)?;
        stage_analysis(self, self.images.iter().cloned().map(Ok), false, &mut files)?;
        files.commit()?;
        Ok(folder.join(ANALYSIS_FILE))
    }
}

/// Stages some `images`, one at a time, and a file with them and the `settings`. That has only the stated priors.
/// Unless each image has its `own_curves`, those of one duration share them.
fn stage_analysis(
    settings: &Analysis,
    images: impl Iterator<Item = Result<Image>>,
    own_curves: bool,
    files: &mut Folder,
) -> Result<()> {
    let (mut curves, mut defined, mut tables) = (HashSet::new(), Table::new(), Vec::new());
    for image in images {
        let image = image?;
        for data in image.detectors.iter().filter(|data| Detector::named(&data.name) != Some(data.detector)) {
            let vectors = ["vertex", "x_arm", "y_arm"].into_iter().zip(data.detector.geometry());
            let table: Table = vectors.map(|(key, vector)| (key.into(), vector.to_vec().into())).collect();
            defined.insert(data.name.clone(), table.into());
        }
        tables.push(stage_image(&image, own_curves, files, &mut curves)?);
    }
    let mut priors = priors_of(&settings.priors, settings.microlensing.as_ref());
    priors.retain(|name, _| Parameter::named(name).is_none_or(|it| settings.origins.is_stated(it)));
    let seed =
        i64::try_from(settings.seed).map_or_else(|_| settings.seed.to_string().into(), toml::Value::from);
    let entries: [(&str, Option<toml::Value>); 9] = [
        ("format_version", Some(FORMAT_VERSION.into())),
        ("seed", Some(seed)),
        (
            "target_error",
            (settings.target_error != Analysis::TARGET_ERROR).then(|| settings.target_error.into()),
        ),
        ("waveform", Some(waveform_table(&settings.waveform).into())),
        ("prior", Some(priors.into())),
        ("detector", (!defined.is_empty()).then(|| defined.into())),
        ("population", settings.population.as_ref().map(|population| population.table().into())),
        ("microlensing", settings.microlensing.as_ref().map(|lens| lens.table().into())),
        ("image", Some(tables.into())),
    ];
    let table: Table =
        entries.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?))).collect();
    files.stage(ANALYSIS_FILE, table.to_string().as_bytes())
}

/// Stages an image's strain, and those of its noise curves that are not yet among `curves`. Returns its table.
fn stage_image(
    image: &Image,
    own_curves: bool,
    files: &mut Folder,
    curves: &mut HashSet<String>,
) -> Result<Table> {
    let (mut strains, mut psds) = (Table::new(), Table::new());
    for data in &image.detectors {
        let strain = format!("simulated_{}_{}.dat", file_stem(&image.name), data.name);
        let mut text = String::from("# frequency real imaginary\n");
        for (frequency, value) in image.band.frequencies().zip(&data.strain) {
            let _ = writeln!(text, "{frequency} {:.9e} {:.9e}", value.re, value.im);
        }
        files.stage(&strain, text.as_bytes())?;
        strains.insert(data.name.clone(), strain.into());

        let owner = if own_curves { file_stem(&image.name) + "_" } else { String::new() };
        let psd = format!("simulated_{owner}{}_psd_{}s.dat", data.name, image.band.duration());
        if curves.insert(psd.clone()) {
            let rows = image
                .band
                .frequencies()
                .zip(&data.psd)
                .map(|(frequency, psd)| format!("{frequency} {psd:.9e}\n"));
            files.stage(&psd, ("# frequency psd\n".to_owned() + &rows.collect::<String>()).as_bytes())?;
        }
        psds.insert(data.name.clone(), psd.into());
    }
    let entries: [(&str, toml::Value); 6] = [
        ("name", image.name.clone().into()),
        ("trigger_time", image.trigger_time.seconds().into()),
        ("duration", image.band.duration().into()),
        (
            "post_trigger_duration",
            (image.detectors.first().map_or(0.0, |data| data.start - image.trigger_time)
                + image.band.duration())
            .into(),
        ),
        ("frequency_domain_strain", strains.into()),
        ("psd", psds.into()),
    ];
    let gated = image.detectors.iter().filter_map(|data| {
        let gates = &image.excisions.get(&data.name).filter(|excision| !excision.gates.is_empty())?.gates;
        let from_trigger =
            |gate: &[f64; 2]| Vec::from(gate.map(|time| data.start - image.trigger_time + time));
        Some((data.name.clone(), Vec::from_iter(gates.iter().map(from_trigger)).into()))
    });
    let gates =
        Some(Table::from_iter(gated)).filter(|gates| !gates.is_empty()).map(|gates| ("gates", gates.into()));
    let stated = image.calibrations.iter().map(|(name, own)| (name.clone(), calibration_table(own).into()));
    let calibration =
        (!image.calibrations.is_empty()).then(|| ("calibration", Table::from_iter(stated).into()));
    Ok(entries
        .into_iter()
        .chain(gates)
        .chain(calibration)
        .map(|(key, value)| (key.to_owned(), value))
        .collect())
}
