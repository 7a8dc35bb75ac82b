//! A case on disk, as files that `lensfold run` reads.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use lensfold_kernel::detector::Detector;
use lensfold_kernel::prior::Parameter;
use toml::{Table, Value};

use crate::formats::{prior_table, waveform_table};
use crate::inject::{ANALYSIS_FILE, belongs_to_an_injection, stage_image};
use crate::tools::folder::Folder;
use crate::{Analysis, Result};

/// Writes an analysis into a `folder`, and returns its file. That states only the priors which the analysis states.
pub(super) fn write(analysis: &Analysis, folder: &Path) -> Result<PathBuf> {
    let (mut files, mut curves) =
        (Folder::claim(folder, belongs_to_an_injection, std::iter::empty(), false)?, HashSet::new());
    let images = analysis.images.iter().map(|image| stage_image(image, &mut files, &mut curves));
    let images: Vec<Table> = images.collect::<Result<_>>()?;

    let mut priors = prior_table(&analysis.priors);
    let is_left_out = |name: &str| {
        Parameter::named(name).is_some_and(|it| !analysis.origins.stated().any(|stated| stated == it))
    };
    priors.retain(|name, _| !is_left_out(name));
    let defined =
        analysis.images[0].detectors.iter().filter(|data| Detector::named(&data.name) != Some(data.detector));
    let defined = defined.map(|data| {
        let vectors = ["vertex", "x_arm", "y_arm"].into_iter().zip(data.detector.geometry());
        (
            data.name.clone(),
            Value::Table(vectors.map(|(key, vector)| (key.into(), vector.to_vec().into())).collect()),
        )
    });
    let entries: [(&str, Value); 7] = [
        ("format_version", 1.into()),
        ("seed", (analysis.seed as i64).into()),
        ("target_error", analysis.target_error.into()),
        ("waveform", waveform_table(&analysis.waveform).into()),
        ("prior", priors.into()),
        ("detector", Value::Table(defined.collect())),
        ("image", images.into()),
    ];
    let population = analysis.population.iter().map(|population| ("population", population.table().into()));
    let table: Table =
        entries.into_iter().chain(population).map(|(key, value)| (key.to_owned(), value)).collect();
    files.stage(ANALYSIS_FILE, table.to_string().as_bytes())?;
    files.commit()?;
    Ok(folder.join(ANALYSIS_FILE))
}
