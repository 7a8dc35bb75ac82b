//! From the tables that are sampled to the likelihood on every frequency.
//!
//! The tables' error grows as the squared SNR. It is a few thousandths at an SNR of 20, and near 1 at 1,000. So each
//! evidence is multiplied by the mean, over its posterior, of the full likelihood over the tabulated one.

use bumpalo::Bump;
use lensfold_kernel::likelihood::{FullLikelihood, Overlap};

use super::estimate::Estimate;
use super::target::Target;
use crate::data::{LnEvidence, Result, Samples, mean_and_error};
use crate::runtime::arena;

/// The correction takes more and more samples, until its error is small enough.
const COUNTS: [usize; 4] = [8, 32, 128, 512];
/// Its error is this share of the evidence's own, which adds 3% to that.
const SHARE: f64 = 0.25;

/// The log likelihood ratio of one sample, from its images' `overlaps`.
pub(super) fn ln_likelihood_ratio(overlaps: &[Overlap]) -> f64 {
    overlaps.iter().map(Overlap::ln_likelihood_ratio).sum()
}

impl Target<'_> {
    /// The overlaps of each sample on the full grid, one image after another.
    pub fn full_overlaps(&self, samples: &Samples) -> Result<Vec<Overlap>> {
        let memory = Bump::new();
        let mut likelihoods = Vec::new();
        for image in self.images {
            let observation = image.observation()?;
            let mut arena = arena(&memory, FullLikelihood::size(&observation));
            let instructions = self.engine.options.instructions;
            likelihoods.push(FullLikelihood::new(
                observation,
                &*self.engine.model,
                instructions,
                &mut arena,
            )?);
        }
        let each = samples.iter().flat_map(|sample| sample.iter().enumerate());
        each.map(|(image, source)| Ok(likelihoods[image].overlap(source)?)).collect()
    }

    /// Takes an `estimate`'s evidence to the full grid, and returns the log of the factor. Only the images from `first` on
    /// were integrated for it.
    pub fn correct(&self, estimate: &mut Estimate, first: usize) -> Result<LnEvidence> {
        let mut factor = LnEvidence::default();
        for count in COUNTS {
            let (some, images) = (estimate.few(count), self.images.len());
            let (full, tabulated) = (self.full_overlaps(&some.samples)?, some.overlaps());
            let each = full.chunks(images).zip(tabulated.chunks(images));
            let gaps: Vec<f64> = each
                .map(|(full, own)| ln_likelihood_ratio(&full[first..]) - ln_likelihood_ratio(&own[first..]))
                .collect();
            let highest = gaps.iter().copied().fold(f64::MIN, f64::max);
            let (mean, scatter) =
                mean_and_error(&Vec::from_iter(gaps.iter().map(|gap| (gap - highest).exp())));
            factor = LnEvidence { value: highest + mean.ln(), error: scatter / mean };
            if factor.error <= SHARE * estimate.evidence.error {
                break;
            }
        }
        estimate.evidence = estimate.evidence.times(factor);
        Ok(factor)
    }
}
