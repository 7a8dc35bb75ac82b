//! What an evidence must show before it is called reliable. See `docs/doubts.md`.
//!
//! For any posterior, `ln Z = ⟨ln L⟩ − H`. The mean is over the posterior, and the information `H` is the log of how
//! much narrower that is than the prior. The audit takes `ln L` from the full grid and `H` from the samples' volume.
//! It shares neither with the sampler, so it needs to know nothing of how a sampler can fail.

use lensfold_kernel::Source;
use lensfold_kernel::likelihood::Overlap;

use super::estimate::Estimate;
use super::full_grid::ln_likelihood_ratio;
use super::target::Target;
use super::volume::{self, Volume};
use crate::data::{Cause, Doubt, LnEvidence, Result, Samples, mean_and_error};

/// The samples whose likelihood is computed, and those whose volume is measured.
const CHECKED: usize = 64;
const MEASURED: usize = 1024;
/// Chance may lower the information by so many errors, and a sampler's slight faults by so much more.
const ERRORS: f64 = 4.0;
const SLACK: f64 = 1.0;
/// A covariance is allowed the bias of no fewer independent samples than this, or a collapse would excuse itself.
const FEWEST: f64 = 50.0;
/// A posterior is curved and has several modes, so it can be far narrower than its covariance shows. The data fix a
/// parameter to about the inverse of the SNR, so each can hide the log of that. The chirp mass can hide this much more.
const HIDDEN: f64 = 4.0;

/// Some samples of an estimate, with their overlaps on the full grid.
pub(super) struct Checked {
    pub samples: Samples,
    /// One image after another.
    pub overlaps: Vec<Overlap>,
    /// The largest difference between a sample's log likelihood there and the sampler's.
    pub compression_error: f64,
}

impl Checked {
    pub fn of(target: &Target, estimate: &Estimate) -> Result<Self> {
        let some = estimate.few(CHECKED);
        let overlaps = target.full_overlaps(&some)?;
        let each = overlaps.chunks(some.samples.images()).zip(some.ln_likelihoods());
        let compression_error =
            each.map(|(full, own)| (ln_likelihood_ratio(full) - own).abs()).fold(0.0, f64::max);
        Ok(Self { samples: some.samples, overlaps, compression_error })
    }

    /// What is wrong with an `estimate` whose integrand is the likelihood.
    pub fn audit(&self, target: &Target, estimate: &Estimate) -> Option<Doubt> {
        self.audit_of(target, estimate, |_, overlaps| ln_likelihood_ratio(overlaps))
    }

    /// The same for any integrand over the target's priors. Its log follows from a sample and its overlaps.
    pub fn audit_of(
        &self,
        target: &Target,
        estimate: &Estimate,
        ln_integrand: impl Fn(&[Source], &[Overlap]) -> f64,
    ) -> Option<Doubt> {
        let each = self.samples.iter().zip(self.overlaps.chunks(self.samples.images()));
        let values: Vec<f64> = each.map(|(sample, overlaps)| ln_integrand(sample, overlaps)).collect();
        let measured = estimate.few(MEASURED);
        let volume = Volume::of(
            &target.priors,
            &measured.samples,
            target.lens.map(|priors| volume::of_lens(&priors, &measured.lenses)).unwrap_or_default(),
            target.engine.model.precesses(),
            target.intensity.is_none(),
        );
        let power =
            self.overlaps.iter().map(|overlap| overlap.template).sum::<f64>() / self.samples.len() as f64;
        let support = Support { values, volume, independent: estimate.effective_samples, snr: power.sqrt() };
        if let Some(fault) = support.fault(estimate.evidence) {
            let message = format!(
                "the samples do not support their log evidence of {:.1}: {fault}. The sampler has failed; try another seed",
                estimate.evidence.value
            );
            return Some(Doubt::grave(Cause::FailedAudit, message));
        }
        estimate.flaw.map(|cause| {
            let message = match cause {
                Cause::SlowMixing => "the sampler mixed too slowly for its error to be trusted",
                Cause::Repair => "so much of the signal lies in what was left out that too few samples fit the rest",
                Cause::Calibration => "the errors of calibration are so large beside the noise that too few samples allow for them",
                Cause::OutsideModel => "the model's harmonics miss so much of this signal that too few samples fit the whole of it",
                _ => "much of the posterior was found by only one of the searches, so a mode may be missing; try another seed",
            };
            Doubt::grave(cause, message)
        })
    }
}

/// What a posterior's samples say of its evidence.
struct Support {
    /// The log of the integrand at some of them.
    values: Vec<f64>,
    volume: Volume,
    independent: f64,
    snr: f64,
}

impl Support {
    /// In words, if they contradict an `evidence`.
    fn fault(&self, evidence: LnEvidence) -> Option<String> {
        // At the rim of a population a sample can have no weight, by rounding.
        let values: Vec<f64> = self.values.iter().copied().filter(|value| value.is_finite()).collect();
        if 2 * values.len() < self.values.len() || !(evidence.value.is_finite() && evidence.error.is_finite())
        {
            return Some("it, or their likelihood, is not finite".into());
        }
        let (best, (mean, scatter)) =
            (values.iter().copied().fold(f64::MIN, f64::max), mean_and_error(&values));
        let (dimensions, least) = (self.volume.dimensions as f64, self.volume.least_information);
        let (information, chance) = (mean - evidence.value, ERRORS * scatter.hypot(evidence.error));
        let bias = 0.5 * dimensions * dimensions / self.independent.clamp(FEWEST, MEASURED as f64);
        if evidence.value > best + chance + f64::EPSILON.sqrt() {
            Some(format!("their best log likelihood is only {best:.1}"))
        } else if information < least - chance - bias - SLACK {
            Some(format!("they fill so little of the prior that it can be at most {:.1}", mean - least))
        } else {
            let most = least + chance + dimensions * (2.0 + self.snr).ln() + HIDDEN;
            (information > most)
                .then(|| format!("they fill so much of the prior that it is at least {:.1}", mean - most))
        }
    }
}

#[cfg(test)]
mod tests {
    use rand_distr::{ChiSquared, Distribution};

    use super::*;
    use crate::runtime::seeds::generator;

    /// A normal posterior of 15 parameters, whose likelihood peaks at 200 and whose information is 30.
    #[test]
    fn only_an_evidence_near_the_true_one_is_supported() {
        let (rng, falls) = (&mut generator(1, "normal"), ChiSquared::new(15.0).unwrap());
        let support = Support {
            values: (0..CHECKED).map(|_| 200.0 - 0.5 * falls.sample(rng)).collect(),
            volume: Volume { least_information: 30.0, dimensions: 15 },
            independent: 1000.0,
            snr: 20.0,
        };
        let fault = |excess: f64| support.fault(LnEvidence { value: 162.5 + excess, error: 0.05 });
        assert_eq!([fault(0.0), fault(-10.0)], [None, None]);
        for (excess, words) in [(4.0, "so little"), (90.0, "best"), (-60.0, "so much"), (f64::NAN, "finite")]
        {
            assert!(fault(excess).is_some_and(|fault| fault.contains(words)), "{excess}");
        }
    }
}
