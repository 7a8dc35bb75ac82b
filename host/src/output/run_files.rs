//! Everything that a run writes.

use std::path::Path;

use super::table::csv;
use super::{bilby, report_files};
use crate::data::{Analysis, Error, Result};
use crate::inference::Outcome;
use crate::runtime::folder::{Folder, file_stem};
use crate::sky::Metadata;

/// The file whose presence marks a finished run. It is written last.
const RESULT: &str = "result.json";
const POSTERIOR: &str = "posterior.csv";
const LENS_POSTERIOR: &str = "lens_posterior.csv";
const BILBY_RESULT: &str = "bilby_result.json";
const SKY_MAP: &str = "skymap.fits";

/// Where a run's files go. Claim it before the run, so that a folder that cannot be used is found early.
///
/// ```
/// use lensfold::{Destination, Injection};
///
/// # let folder = tempfile::tempdir()?;
/// # let out = folder.path();
/// let analysis = Injection::paper_pair()?.simulate()?;
/// std::fs::write(out.join("result.json"), "an earlier result")?;
/// assert!(Destination::claim(out, &analysis, false).is_err());
/// assert!(Destination::claim(out, &analysis, true).is_ok());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Destination<'a> {
    folder: Folder,
    analysis: &'a Analysis,
}

impl<'a> Destination<'a> {
    /// Makes the folder if need be. An earlier result in it is an error, unless `replace` is set.
    pub fn claim(folder: impl AsRef<Path>, analysis: &'a Analysis, replace: bool) -> Result<Self> {
        let inputs = analysis.inputs.iter().map(|input| input.path.as_path());
        Ok(Self { folder: Folder::claim(folder.as_ref(), is_result_file, inputs, replace)?, analysis })
    }

    /// Writes the outcome of the analysis. Until all files are complete, none appears.
    pub fn write(mut self, outcome: &Outcome) -> Result<()> {
        let analysis = outcome.adjusted.as_deref().unwrap_or(self.analysis);
        // An overlap of posteriors gives no joint one.
        if outcome.posterior().samples.images() == outcome.alone.len() {
            self.stage_posterior(analysis, outcome)?;
        }
        if !outcome.lens.is_empty() {
            self.folder.stage(LENS_POSTERIOR, &csv(&outcome.lens))?;
        }
        if outcome.alone.len() > 1 {
            for ((number, image), posterior) in (1..).zip(&analysis.images).zip(&outcome.alone) {
                self.folder.stage(
                    &format!("alone_{number}_{}.csv", file_stem(&image.name)),
                    &csv(&posterior.columns()),
                )?;
            }
        }
        for ((number, image), test) in (1..).zip(&analysis.images).zip(&outcome.lens_tests) {
            let (Some(test), stem) = (test, file_stem(&image.name)) else { continue };
            self.folder.stage(&format!("microlensing_{number}_{stem}.csv"), &csv(&test.posterior))?;
            if !test.background.is_empty() {
                let columns = [("log_bayes_factor".into(), test.background.clone())];
                self.folder.stage(&format!("microlensing_background_{number}_{stem}.csv"), &csv(&columns))?;
            }
        }
        #[cfg(feature = "reports")]
        for (name, text) in super::report::of_run(analysis, outcome)? {
            self.folder.stage(&name, text.as_bytes())?;
        }
        let json = serde_json::to_string_pretty(&outcome.summary)
            .map_err(|cause| Error::Invalid(format!("{RESULT}: {cause}")))?;
        self.folder.stage(RESULT, (json + "\n").as_bytes())?;
        self.folder.commit()
    }

    /// The posterior given all the data: as a table, as a bilby result and as a sky map.
    fn stage_posterior(&mut self, analysis: &Analysis, outcome: &Outcome) -> Result<()> {
        let columns = outcome.posterior().columns();
        self.folder.stage(POSTERIOR, &csv(&columns))?;
        let bilby = bilby::result(analysis, &outcome.summary, &columns)
            .map_err(|cause| Error::Invalid(format!("{BILBY_RESULT}: {cause}")))?;
        self.folder.stage(BILBY_RESULT, &bilby)?;
        let names: Vec<_> = analysis.images.iter().map(|image| image.name.as_str()).collect();
        let metadata = Metadata {
            object: &names.join("+"),
            time: analysis.images[0].trigger_time,
            instruments: &analysis.detector_names().into_iter().collect::<Vec<_>>().join(","),
        };
        self.folder.stage(SKY_MAP, &outcome.posterior().sky.to_fits(&metadata))
    }
}

/// Whether a file of this name is one that some run writes.
pub(super) fn is_result_file(name: &str) -> bool {
    let is_numbered = |prefix| {
        name.strip_prefix(prefix)
            .is_some_and(|rest: &str| rest.starts_with(|first: char| first.is_ascii_digit()))
    };
    let of_event = ["alone_", "microlensing_", "microlensing_background_"].into_iter().any(is_numbered);
    matches!(name, RESULT | POSTERIOR | LENS_POSTERIOR | BILBY_RESULT | SKY_MAP)
        || report_files::is_of_run(name)
        || of_event && name.ends_with(".csv")
}
