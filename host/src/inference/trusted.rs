//! Whether an imported posterior can stand for its event until a pair needs more, in a few hundredths of a second.

use lensfold_kernel::prior::Parameter;

use super::checks::Verdict;
use super::{Engine, bounds, diagnostics, imported, overlap_only};
use crate::data::{Doubt, Remedy, Result, Samples, quantiles};
use crate::strain::full_likelihood::with_full_likelihood;

/// How many samples are compared with the strain. The median of their pulls then scatters by 0.2.
const COMPARED: usize = 32;
/// Samples with a lower log likelihood ratio may be of noise, or of one mode among several. It is an SNR of about 8.
const QUIETEST: f64 = 25.0;
/// The largest median pull. The prior of the distance alone gives about 4/SNR.
const PULL: f64 = 1.2;

/// An imported posterior that stands for its event.
pub(crate) struct Trusted {
    /// Under the analysis' priors.
    pub samples: Samples,
    /// The remarks on its data.
    pub doubts: Vec<Doubt>,
    pub remedies: Vec<Remedy>,
}

impl Engine<'_> {
    /// An event's imported posterior, if it is sound.
    ///
    /// It is sound if the data need no repair and have no grave flaw, and its samples cover the priors and fit the strain. The fit is
    /// judged by the pull `(⟨d|h⟩ − ⟨h|h⟩)/√⟨h|h⟩`, which over a posterior is nearly a unit normal. Samples of other data, or
    /// of other conventions, lose `⟨d|h⟩`, and their pull is far below zero.
    pub fn trusted_posterior(&self, index: usize) -> Result<Option<Trusted>> {
        let (image, priors) = (&self.analysis.images[index], &self.analysis.priors);
        // As a saddle, an event with higher modes has another posterior and another evidence.
        let Some(posterior) = image.posterior.as_ref().filter(|_| !self.distinguishes_image_types()) else {
            return Ok(None);
        };
        if image.has_holes() || !imported::covers_the_priors(posterior, priors) {
            return Ok(None);
        }
        let samples = match overlap_only::reweighted(self.analysis, index, self.seed()) {
            Ok((samples, doubts)) if doubts.is_empty() => samples,
            _ => return Ok(None),
        };
        let fits = with_full_likelihood(image, &self.analysis.waveform, self.options.instructions, |full| {
            let sources: Vec<_> = samples.few(COMPARED).image(0).copied().collect();
            if !matches!(
                diagnostics::long_signal(image, full, &sources),
                Ok(None | Some((Doubt { unreliable: false, .. }, _)))
            ) {
                return Ok(None);
            }
            let fit = |sample: &[_]| {
                let overlap = full.overlap(&sample[0]).ok()?;
                Some([
                    overlap.ln_likelihood_ratio(),
                    (overlap.data.re - overlap.template) / overlap.optimal_snr(),
                ])
            };
            Ok(samples.spread(COMPARED).map(fit).collect::<Option<Vec<_>>>())
        })?;
        let Some(fits) = fits else { return Ok(None) };
        let [ln_likelihood, pull] = [0, 1].map(|part| quantiles(fits.iter().map(|fit| fit[part]), [0.5])[0]);
        if !(ln_likelihood >= QUIETEST && pull.abs() <= PULL) {
            return Ok(None);
        }
        let Verdict { doubts, mut remedies, faults, .. } = self.check_data((index, image), false)?;
        let is_timed = !posterior.missing.contains(&Parameter::GeocentTime);
        remedies.extend(bounds::centring(index, samples.image(0)).filter(|_| is_timed));
        let is_sound = Doubt::allow_trust(&doubts) && (faults.is_empty() || !image.may_repair);
        Ok(is_sound.then_some(Trusted { samples, doubts, remedies }))
    }
}
