//! A population, stated again by a user's tables that must give a pair the same odds.

use std::fmt::Write;
use std::path::Path;
use std::sync::Arc;

use lensfold_kernel::lensing::MorsePhase;

use crate::data::{Deflectors, Hyperparameters, LensCatalogue, Population, Result};
use crate::population::Model;
use crate::runtime::folder::write_whole;

const ROWS: usize = 1 << 17;
/// The odds of a pair go as the mean of the rate over that of its square, which these factors leave as it is.
const RATES: [f64; 2] = [0.4, 1.2];

impl Population {
    /// Writes the tables into a `folder`, and names them in place of its own models.
    pub(super) fn restate(&mut self, folder: &Path, seed: u64) -> Result<()> {
        let Deflectors::Isothermal(lens) = self.lens else { return Ok(()) };
        let mut text = "source_redshift,weight".to_owned();
        text.extend((1..=4).map(|image| format!(",magnification_{image},morse_{image},delay_{image}")));
        for source in Model::new(self).catalogue(lens, ROWS, seed).iter().filter(|it| it.images.len() <= 4) {
            let _ = write!(text, "\n{:e},{:e}", source.redshift, source.weight);
            for image in &source.images {
                let morse = if image.morse_phase == MorsePhase::Zero { 0.0 } else { 0.5 };
                let _ = write!(text, ",{:e},{morse},{:e}", image.magnification, image.delay);
            }
            text += &",,,".repeat(4 - source.images.len());
        }
        let [lenses, rates] = ["lenses.csv", "hyperparameters.csv"].map(|name| folder.join(name));
        write_whole(&lenses, text.as_bytes())?;
        let [low, high] = RATES.map(|factor| factor * self.sources.merger_rate);
        write_whole(&rates, format!("rate\n{low}\n{high}\n").as_bytes())?;
        self.lens = Deflectors::Listed(Arc::new(LensCatalogue { path: lenses, ..Default::default() }));
        self.hyperparameters = Some(Arc::new(Hyperparameters { path: rates, ..Default::default() }));
        Ok(())
    }
}
