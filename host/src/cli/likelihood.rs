//! `lensfold likelihood`.

use std::io::Write;
use std::path::PathBuf;

use super::print;
use crate::data::{Doubt, Error, Result};
use crate::formats::{AnalysisFile, LoadedImage, read_samples_at};
use crate::inference::check_noise;
use crate::log_likelihood_ratios;

/// Print the full-grid log likelihood ratio of each row of a table
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The analysis file
    file: PathBuf,
    /// The image whose data to use
    #[arg(long, value_name = "NAME")]
    image: String,
    /// Sources under bilby's or PyCBC's names; extra columns are ignored, and a missing n_phase is 0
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
        for warning in file.warnings.iter().chain(&warnings) {
            let _ = writeln!(std::io::stderr(), "warning: {warning}");
        }
        image.observation()?;
        let sources =
            read_samples_at(&self.samples, image.trigger_time, Some(file.waveform.reference_frequency))?;
        let values = log_likelihood_ratios(&image, &file.waveform, &sources)
            .map_err(|cause| Error::file(&self.samples, cause))?;
        values.into_iter().try_for_each(print)
    }
}
