//! `lensfold likelihood`.

use std::io::Write;
use std::path::PathBuf;

use super::print;
use crate::formats::AnalysisFile;
use crate::{Error, Result, log_likelihood_ratios, read_samples};

/// Print the full-grid log likelihood ratio of each row of a table
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The analysis file
    file: PathBuf,
    /// The image whose data to use
    #[arg(long, value_name = "NAME")]
    image: String,
    /// Sources under bilby's names; extra columns are ignored, and a missing n_phase is 0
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
        let (image, warnings) = file.load_image(index)?;
        for warning in file.warnings.iter().chain(&warnings) {
            let _ = writeln!(std::io::stderr(), "warning: {warning}");
        }
        image.observation()?;
        let sources = read_samples(&self.samples, image.trigger_time)?;
        let values = log_likelihood_ratios(&image, &file.waveform, &sources)
            .map_err(|cause| Error::file(&self.samples, cause))?;
        values.into_iter().try_for_each(print)
    }
}
