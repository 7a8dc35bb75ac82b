//! `lensfold likelihood`.

use std::io::Write;
use std::path::PathBuf;

use super::print;
use crate::data::{Doubt, Error, Result};
use crate::formats::{AnalysisFile, LensValues, LoadedImage, Rows, read_samples_for};
use crate::inference::check_noise;
use crate::strain::full_likelihood::overlaps;

/// Print the full-grid log likelihood ratio of each row of a table
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The analysis file
    file: PathBuf,
    /// The image whose data to use
    #[arg(long, value_name = "NAME")]
    image: String,
    /// Sources under bilby's or PyCBC's names; extra columns are ignored, and a missing n_phase is 0. The columns
    /// of a point mass or of overlapping images put each behind that lens. bilby's recalib_ columns give each its
    /// errors of calibration
    #[arg(long, value_name = "TABLE")]
    samples: PathBuf,
}

impl Arguments {
    pub fn execute(self) -> Result<()> {
        let file = AnalysisFile::read(&self.file)?;
        let names: Vec<&str> = file.images.iter().map(|image| image.name.as_str()).collect();
        let index = names.iter().position(|name| *name == self.image).ok_or_else(|| {
            Error::file(
                &self.file,
                format!("there is no image named {:?}; it has {}", self.image, names.join(", ")),
            )
        })?;
        let LoadedImage { image, mut warnings, .. } = file.load_image(&file.images[index])?;
        warnings.extend(Doubt::warnings(&check_noise(&image)));
        let settings = (&file.waveform, file.microlensing.as_ref());
        let Rows { sources, lenses, errors, waveform } =
            read_samples_for(&self.samples, image.trigger_time, settings)?;
        let [own, stated] = [&file.waveform, &waveform].map(|waveform| waveform.reference_frequency);
        warnings.extend((stated != own).then(|| {
            format!("the samples' reference frequency of {stated} Hz is used, and not the analysis' {own} Hz")
        }));
        let integrated = image.calibrations.keys().filter(|name| errors.iter().all(|(own, _)| own != *name));
        warnings.extend(integrated.map(|name| {
            format!("the samples have no recalib_{name} columns, so those errors are integrated over")
        }));
        for warning in file.warnings.iter().chain(&warnings) {
            let _ = writeln!(std::io::stderr(), "warning: {warning}");
        }
        image.observation()?;
        let in_table = |cause: Error| Error::file(&self.samples, cause);
        let lenses = lenses.as_ref().map_or(Ok(Vec::new()), LensValues::lenses).map_err(in_table)?;
        let late = sources
            .iter()
            .zip(&lenses)
            .position(|(source, lens)| source.time_offset + lens.delay() > image.untapered_end());
        if let Some(row) = late {
            let _ = writeln!(
                std::io::stderr(),
                "warning: sample {}: its last image comes after the untapered part of the segment",
                row + 1
            );
        }
        let values = overlaps(&image, &waveform, &sources, (&lenses, &errors)).map_err(in_table)?;
        values.iter().try_for_each(|overlap| print(overlap.ln_likelihood_ratio()))
    }
}
