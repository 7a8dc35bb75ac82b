//! From the tables that are sampled to the likelihood on every frequency.
//!
//! The tables' error grows as the squared SNR. It is a few thousandths at an SNR of 20, and near 1 at 1,000. So each
//! evidence is multiplied by the mean, over its posterior, of the full likelihood over the tabulated one.

use bumpalo::Bump;
use lensfold_kernel::Source;
use lensfold_kernel::likelihood::{FullLikelihood, MatchedFilter, Overlap, SnrTable};

use super::target::{CompressedImages, Target};
use crate::data::{LnEvidence, Samples, mean_and_error};
use crate::tools::arena;
use crate::{Error, Result};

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
            likelihoods.push(FullLikelihood::new(observation, self.model, instructions, &mut arena)?);
        }
        let each = samples.iter().flat_map(|sample| sample.iter().enumerate());
        each.map(|(image, source)| Ok(likelihoods[image].overlap(source)?)).collect()
    }

    /// The log of the factor that takes an evidence from some `tables` to the full grid. The evidence has these
    /// `samples` and is wanted to this `error`. Only the images from `first` on were integrated with the tables.
    ///
    /// It is an error if the samples lie outside the tables.
    pub fn correction(
        &self,
        tables: &CompressedImages,
        first: usize,
        samples: &Samples,
        error: f64,
    ) -> Result<LnEvidence> {
        let (memory, compression) = (Bump::new(), tables.compression);
        let mut arena =
            arena(&memory, MatchedFilter::size(compression, self.model) + SnrTable::size(compression));
        let mut filter = MatchedFilter::new(compression, self.model, &mut arena)?;
        let mut table = SnrTable::new(compression, &mut arena)?;
        let mut tabulated = |image: usize, source: &Source| {
            filter.tabulate(&tables.images[image], source, &mut table).ok()?;
            let snr = table.optimal_snr();
            Some(snr * (table.at(source.time_offset)?.re - 0.5 * snr))
        };
        let mut factor = None;
        for count in COUNTS {
            let some = samples.few(count);
            let full = self.full_overlaps(&some)?;
            let gaps = some.iter().zip(full.chunks(some.images())).filter_map(|(sample, full)| {
                let gap = |image: usize| {
                    Some(full[image].ln_likelihood_ratio() - tabulated(image, &sample[image])?)
                };
                (first..sample.len()).map(gap).sum::<Option<f64>>()
            });
            let gaps: Vec<f64> = gaps.collect();
            if gaps.len() < COUNTS[0].min(some.len()) {
                continue;
            }
            let highest = gaps.iter().copied().fold(f64::MIN, f64::max);
            let (mean, scatter) =
                mean_and_error(&Vec::from_iter(gaps.iter().map(|gap| (gap - highest).exp())));
            // One sample has no scatter, and its gap is all that is known.
            let spread = if gaps.len() > 1 { scatter / mean } else { highest.abs() };
            factor = Some(LnEvidence { value: highest + mean.ln(), error: spread });
            if spread <= SHARE * error {
                break;
            }
        }
        factor.ok_or_else(|| {
            Error::Invalid("a posterior lies outside the tables that it was drawn from".into())
        })
    }
}
