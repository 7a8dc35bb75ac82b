//! From the tables that are sampled to the likelihood on every frequency.
//!
//! The tables' error grows as the squared SNR. It is a few thousandths at an SNR of 20, and near 1 at 1,000. So each
//! evidence is multiplied by the mean, over its posterior, of the full likelihood over the tabulated one.
//!
//! The tables can differ by more. They know no holes in repaired data, only mimic errors of calibration, and have only an outside
//! model's harmonics. The samples are then weighted by that ratio too.

use std::collections::HashMap;

use bumpalo::Bump;
use lensfold_kernel::likelihood::Overlap;
use rayon::prelude::*;

use super::estimate::Estimate;
use super::target::Target;
use crate::data::{Cause, Image, LnEvidence, Result, effective_number, identity, mean_and_error, resample};
use crate::strain::full_likelihood::{ExactLikelihood, Signals, signals_behind};

/// The correction takes more and more samples, until its error is small enough.
const COUNTS: [usize; 4] = [8, 32, 128, 512];
/// Its error is this share of the evidence's own, which adds 3% to that.
const SHARE: f64 = 0.25;
/// So many samples are one thread's task.
const TASK: usize = 64;
/// Ratios whose logs are within about this of zero leave a posterior as it is.
const EVEN: f64 = 0.15;
/// Weights that leave less than this share of the samples effective have a tail that the samples do not show.
const LEAST_EFFECTIVE: f64 = 0.3;

/// The log likelihood ratio of one sample, from its images' `overlaps`.
pub(super) fn ln_likelihood_ratio(overlaps: &[Overlap]) -> f64 {
    overlaps.iter().map(Overlap::ln_likelihood_ratio).sum()
}

impl Target<'_> {
    /// The overlaps of an estimate's samples on the full grid, one image after another.
    pub fn full_overlaps(&self, estimate: &Estimate) -> Result<Vec<Overlap>> {
        let Estimate { samples, lenses, .. } = estimate;
        // Copies of a sample are computed once.
        let (mut distinct, mut known) = (Vec::new(), HashMap::new());
        let rows = estimate.ln_likelihoods().enumerate().map(|(place, value)| {
            *known.entry((identity(&samples.get(place)[0]), value.to_bits())).or_insert_with(|| {
                distinct.push(place);
                distinct.len() - 1
            })
        });
        let rows = Vec::from_iter(rows);
        let of_some = |places: &[usize]| {
            let memory = Bump::new();
            let exact =
                |image| ExactLikelihood::new(image, &*self.engine.model, self.stage.instructions(), &memory);
            let mut likelihoods = self.images.iter().map(exact).collect::<Result<Vec<_>>>()?;
            let mut overlaps = Vec::new();
            for &place in places {
                likelihoods[0].set_lens(self.lens_with(lenses.get(place))?)?;
                for (likelihood, source) in likelihoods.iter_mut().zip(samples.get(place)) {
                    overlaps.push(likelihood.overlap(source)?);
                }
            }
            Ok(overlaps)
        };
        let each = distinct.par_chunks(TASK).map(of_some).collect::<Vec<_>>();
        let (overlaps, count) = (each.into_iter().collect::<Result<Vec<_>>>()?.concat(), self.images.len());
        Ok(rows.into_iter().flat_map(|row| &overlaps[row * count..][..count]).copied().collect())
    }

    /// Why the tables of its images from `first` on may be far from the full likelihood, if they may.
    pub fn approximation(&self, first: usize) -> Option<Cause> {
        let images = &self.images[first..];
        let causes = [
            (images.iter().any(Image::has_holes), Cause::Repair),
            (images.iter().any(|image| !image.calibrations.is_empty()), Cause::Calibration),
            (self.engine.analysis.waveform.outside.is_some(), Cause::OutsideModel),
        ];
        causes.into_iter().find_map(|(holds, cause)| holds.then_some(cause))
    }

    /// The signals of an estimate's likeliest sample in its first image.
    pub fn best_signals(&self, estimate: &Estimate) -> Result<Signals> {
        let (lens, waveform) =
            (self.lens_with(estimate.lenses.get(estimate.likeliest()))?, &self.engine.analysis.waveform);
        signals_behind(lens, &self.images[0], (waveform, self.stage.instructions()), &estimate.best())
    }

    /// The full overlaps of an estimate's samples. Each sample's ratio of likelihoods in the images from `first` on, over
    /// the highest; and the log of that.
    fn ratios(&self, estimate: &Estimate, first: usize) -> Result<(Vec<Overlap>, Vec<f64>, f64)> {
        let (full, tabulated, images) =
            (self.full_overlaps(estimate)?, estimate.overlaps(), self.images.len());
        let each = full.chunks(images).zip(tabulated.chunks(images));
        let gaps: Vec<f64> = each
            .map(|(full, own)| ln_likelihood_ratio(&full[first..]) - ln_likelihood_ratio(&own[first..]))
            .collect();
        let highest = gaps.iter().copied().fold(f64::MIN, f64::max);
        Ok((full, gaps.iter().map(|gap| (gap - highest).exp()).collect(), highest))
    }

    /// Takes an `estimate` to the full grid, and returns the log of the factor on its evidence. Only the images from `first`
    /// on were integrated for it.
    pub fn correct(&self, estimate: &mut Estimate, first: usize) -> Result<LnEvidence> {
        let (mut factor, is_rough) = (LnEvidence::default(), self.approximation(first).is_some());
        for count in COUNTS.into_iter().skip(usize::from(is_rough)) {
            let (_, ratios, highest) = self.ratios(&estimate.few(count), first)?;
            let (mean, error) = mean_and_error(&ratios);
            factor = LnEvidence { value: highest + mean.ln(), error: error / mean };
            if is_rough && factor.value.abs().max(factor.error * (ratios.len() as f64).sqrt()) > EVEN {
                factor = self.reweight(estimate, first)?;
                break;
            } else if factor.error <= SHARE * estimate.evidence.error {
                break;
            }
        }
        estimate.evidence = estimate.evidence.times(factor);
        Ok(factor)
    }

    /// Draws an estimate's samples anew by their ratios, and returns the log of the mean of those.
    fn reweight(&self, estimate: &mut Estimate, first: usize) -> Result<LnEvidence> {
        let (full, ratios, highest) = self.ratios(estimate, first)?;
        let (count, images) = (ratios.len(), self.images.len());
        let effective = effective_number(&ratios) / count as f64;
        let chosen = resample(&ratios, count, &mut self.stage.generator("reweighting"));
        let each = chosen.iter().flat_map(|&place| {
            estimate.samples.get(place).iter().copied().zip(full[place * images..].iter().copied())
        });
        let mut drawn = Estimate::new(estimate.evidence, images, each);
        drawn.effective_samples = drawn.effective_samples.min(effective * estimate.effective_samples);
        drawn.flaw = estimate.flaw.or(self.approximation(first).filter(|_| effective < LEAST_EFFECTIVE));
        (drawn.was_searched, drawn.lenses) = (estimate.was_searched, estimate.lenses_at(&chosen));
        let error = ((effective.recip() - 1.0).max(0.0) / estimate.effective_samples).sqrt();
        *estimate = drawn;
        Ok(LnEvidence { value: highest + mean_and_error(&ratios).0.ln(), error })
    }
}
