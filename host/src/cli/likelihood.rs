//! `lensfold likelihood`.

use std::io::Write;
use std::path::PathBuf;

use super::print;
use crate::data::{Doubt, Error, Result};
use crate::formats::{AnalysisFile, LoadedImage, read_samples_for};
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
        let (sources, waveform) = read_samples_for(&self.samples, image.trigger_time, &file.waveform)?;
        let [own, stated] = [&file.waveform, &waveform].map(|waveform| waveform.reference_frequency);
        warnings.extend((stated != own).then(|| {
            format!("the samples' reference frequency of {stated} Hz is used, and not the analysis' {own} Hz")
        }));
        for warning in file.warnings.iter().chain(&warnings) {
            let _ = writeln!(std::io::stderr(), "warning: {warning}");
        }
        image.observation()?;
        let values = log_likelihood_ratios(&image, &waveform, &sources)
            .map_err(|cause| Error::file(&self.samples, cause))?;
        values.into_iter().try_for_each(print)
    }
}
