//! The paper's estimator (Janquart et al. 2021, sections 5 and 7): the later image's likelihood is averaged
//! over a fixed set of samples, and the lensing parameters are sampled.

use std::collections::HashMap;

use bumpalo::Bump;
use lensfold_kernel::inference::SampleBank;
use lensfold_kernel::lensing::{Lensing, MorsePhase};
use lensfold_kernel::likelihood::MatchedFilter;
use lensfold_kernel::prior::{Parameter, Priors};
use lensfold_kernel::sampler::{Axis, NestedSettings};

use super::estimate::Estimate;
use super::nested;
use super::tables::Tables;
use super::target::Target;
use super::threads::Threads;
use crate::data::{Cause, Doubt, LnEvidence, Result, effective_number, identity, resample, shuffled};
use crate::runtime::arena;

/// The paper's number of samples.
const SAMPLES: usize = 1000;
const LIVE_POINTS: usize = 400;
/// Below this many effective samples the average is dominated by luck, and its error is too small.
pub(super) const FEWEST_EFFECTIVE: f64 = 50.0;

fn lensing(priors: &Priors, point: &[f64]) -> Lensing {
    Lensing {
        relative_magnification: priors[Parameter::RelativeMagnification].quantile(point[0]),
        delay_offset: priors[Parameter::DeltaT].quantile(point[1]),
        delta_n: MorsePhase::ALL[(4.0 * point[2]) as usize % 4],
    }
}

/// The evidence of a target's last image given the posterior `so_far`, and the posterior with it (eqs. 13 to 15).
pub(super) fn condition(target: &Target, so_far: &Estimate) -> Result<(Estimate, Vec<Doubt>)> {
    let (model, priors, index) =
        (&*target.engine.model, &target.engine.analysis.priors, target.images.len() - 1);
    let (count, rng) =
        (target.engine.options.samples.unwrap_or(SAMPLES), &mut target.stage.generator("paper"));
    let earlier = so_far.at(shuffled(so_far.samples.len(), rng).into_iter().take(count));
    let chosen = &earlier.samples;

    let memory = Bump::new();
    let tables = target.compress(chosen.chirp_masses(0.0)[0], chosen, &memory)?;
    let Tables { compression, images } = &tables;
    let mut arena = arena(
        &memory,
        MatchedFilter::size(compression, model) + SampleBank::size(compression, priors, chosen.len()),
    );
    let mut filter = MatchedFilter::new(compression, model, &mut arena)?;
    let mut bank = SampleBank::new(compression, priors, chosen.len(), &mut arena)?;
    for sample in chosen.image(0) {
        bank.push(&mut filter, &images[index], sample)?;
    }

    let axes = [Axis::Bounded, Axis::Bounded, Axis::Discrete(4)];
    let likelihood = |point: &[f64]| bank.ln_likelihood_ratio(&lensing(priors, point));
    let threads = Threads::new(target.stage.clone(), || Ok(Box::new(likelihood)))?;
    let (found, points) = nested::sample(&threads, &axes, NestedSettings::new(LIVE_POINTS), count, rng)?;

    let (mut sources, mut totals) = (Vec::new(), vec![0.0; chosen.len()]);
    let (mut ln_likelihoods, mut overlap) = (vec![0.0; chosen.len()], tables.overlaps(model, &memory)?);
    for lensing in points.chunks(axes.len()).map(|point| lensing(priors, point)) {
        bank.each_ln_likelihood_ratio(&lensing, &mut ln_likelihoods)?;
        let ln_total = (bank.ln_likelihood_ratio(&lensing) + (chosen.len() as f64).ln()) as f32;
        let share = |ln_share: f32| if ln_share > -15.0 { f64::from(ln_share.exp()) } else { 0.0 };
        let shares: Vec<f64> =
            ln_likelihoods.iter().map(|ln_likelihood| share(ln_likelihood - ln_total)).collect();
        totals.iter_mut().zip(&shares).for_each(|(total, share)| *total += share);
        let place = resample(&shares, 1, rng)[0];
        let last = lensing.apply(&chosen.get(place)[0]);
        sources.extend(earlier.sample(place).chain([(last, overlap(index, &last, None)?)]));
    }

    // The variance of a mean of weights, relative to its square, with copies of a sample merged.
    let (mut merged, mut places) = (Vec::new(), HashMap::new());
    for (sample, total) in chosen.image(0).zip(totals) {
        let place = *places.entry(identity(sample)).or_insert(merged.len());
        merged.resize(merged.len().max(place + 1), 0.0);
        merged[place] += total;
    }
    let variance = effective_number(&merged).recip();
    let evidence = LnEvidence { value: found.ln_value, error: found.error }.widened(variance.sqrt());
    let mut estimate = Estimate::new(evidence, index + 1, sources);
    estimate.flaw = (!found.well_mixed).then_some(Cause::SlowMixing);
    target.correct(&mut estimate, index)?;
    estimate.effective_samples = estimate.effective_samples.min(so_far.effective_samples);
    let message = format!(
        "the weight falls on {:.1} effective samples, too few to trust the conditioned evidence, its error or the \
         joint sky area; --method converged has no such limit",
        estimate.effective_samples
    );
    let doubt = Doubt::grave(Cause::FewSamples, message).about(&target.images[index].name);
    let doubts = (estimate.effective_samples < FEWEST_EFFECTIVE).then_some(doubt).into_iter().collect();
    Ok((estimate, doubts))
}
