//! `lensfold check`.

use std::io::Write;
use std::path::PathBuf;

use lensfold_kernel::inference::SourceLikelihood;
use rayon::prelude::*;

use super::print;
use crate::check;
use crate::data::{Analysis, Doubt, Error, Result};
use crate::formats::{Catalogue, Listed, describe, describe_event, describe_settings};

/// Read an analysis file or a catalogue with all its data, say what was understood, and check the data
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The analysis file, which may include others
    file: PathBuf,
}

impl Arguments {
    pub fn execute(self) -> Result<()> {
        let catalogue = Catalogue::read(&self.file)?;
        let population = catalogue.settings.population.as_ref();
        let most =
            population.map_or(SourceLikelihood::MAX_IMAGES, |population| population.lens.most_images());
        let doubts = match catalogue.as_analysis().filter(|file| file.images.len() <= most) {
            Some(file) => {
                let analysis = file.load()?;
                print(describe(&analysis))?;
                warn(check(&analysis)?)
            }
            None => each_event(&catalogue)?,
        };
        let unreliable =
            if Doubt::allow_trust(&doubts) { "" } else { " As it stands, the result will not be reliable." };
        print(match doubts.len() {
            0 => "Everything was read, without warnings.".into(),
            1 => format!("Everything was read, with 1 warning.{unreliable}"),
            count => format!("Everything was read, with {count} warnings.{unreliable}"),
        })
    }
}

fn warn(doubts: Vec<Doubt>) -> Vec<Doubt> {
    for doubt in &doubts {
        let _ = writeln!(std::io::stderr(), "warning: {}", doubt.message);
    }
    doubts
}

/// Checks a scan's events one by one, as the scan reads them. One that fails does not stop the rest.
fn each_event(catalogue: &Catalogue) -> Result<Vec<Doubt>> {
    let settings = &catalogue.settings;
    let analysis = |images| Analysis {
        seed: settings.seed,
        target_error: settings.target_error,
        population: settings.population.clone(),
        microlensing: settings.microlensing.clone(),
        origins: settings.origins,
        ..Analysis::new(settings.waveform.clone(), settings.priors, images)
    };
    print(describe_settings(&analysis(Vec::new()), true))?;
    if let Some(population) = &settings.population {
        let (lens, most) = (&population.lens, population.lens.most_images());
        print(format_args!(
            "An {lens} gives odds for at most {most} images, so this file is checked as a scan's.\n"
        ))?;
    }
    let examine = |listed: &Listed| {
        let mut loaded = settings.load_image(&listed.entry)?;
        loaded.image.name.clone_from(&listed.name);
        let description = describe_event(&loaded.image, None, &settings.priors);
        Ok::<_, Error>((
            description,
            check(&Analysis { warnings: loaded.warnings, ..analysis(vec![loaded.image]) })?,
        ))
    };
    let mut doubts = warn(settings.warnings.iter().map(Doubt::of_input).collect());
    let mut failed = catalogue.unreadable.clone();
    for (listed, found) in
        catalogue.events.iter().zip(catalogue.events.par_iter().map(examine).collect::<Vec<_>>())
    {
        match found {
            Ok((description, own)) => {
                print(description)?;
                doubts.extend(warn(own));
            }
            Err(cause) => failed.push((listed.name.clone(), cause.to_string())),
        }
    }
    for (name, cause) in &failed {
        let _ = writeln!(std::io::stderr(), "error: {name}: {cause}");
    }
    match failed.len() {
        0 => Ok(doubts),
        count => Err(Error::Invalid(format!("a scan would leave out {count} of the events or files"))),
    }
}
