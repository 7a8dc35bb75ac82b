//! The paper's estimator (Janquart et al. 2021, sections 5 and 7): the later image's likelihood is averaged
//! over a fixed set of samples, and the lensing parameters are sampled.

use std::collections::HashMap;

use bumpalo::Bump;
use lensfold_kernel::inference::SampleBank;
use lensfold_kernel::lensing::{Lensing, MorsePhase};
use lensfold_kernel::likelihood::MatchedFilter;
use lensfold_kernel::prior::{Parameter, Priors};
use lensfold_kernel::sampler::{Axis, NestedSettings};

use super::alone::Alone;
use super::pool::Threads;
use super::samples::{effective_number, identity, resample};
use super::session::{Network, Session, Stage, arena};
use super::{Estimate, LnEvidence, Samples, Together, nested};
use crate::Result;

pub(super) const SAMPLES: usize = 1000;
const LIVE_POINTS: usize = 400;
/// In three dimensions, short chains are enough.
const MEMORY: f64 = 0.2;
/// Below this many effective samples the average is dominated by luck, and its error is too small.
pub(super) const FEWEST_EFFECTIVE: f64 = 50.0;

pub(super) fn analyse(session: &Session, network: &Network, alone: &[Alone]) -> Result<Together> {
    let first = &alone[0];
    let mut ln_coherence_ratio = match &first.lensed {
        Some(lensed) if alone.len() > 1 => lensed.any_type.evidence.over(first.unlensed.evidence),
        _ => LnEvidence { value: 0.0, error: 0.0 },
    };
    let (mut steps, mut warnings) = (Vec::<Estimate>::new(), Vec::new());
    for (index, event) in alone.iter().enumerate().skip(1) {
        let name = &session.analysis.images[index].name;
        let mut stage = session.stage(format!("adding {name}"));
        let step = condition(&mut stage, network, index, &steps.last().unwrap_or(first.as_lensed()).samples)?;
        let effective = step.samples.effective();
        if effective < FEWEST_EFFECTIVE {
            warnings.push(format!(
                "{name}: the weight falls on {effective:.1} effective samples, too few to trust the conditioned \
                 evidence, its error or the joint sky area; --method converged has no such limit"
            ));
        }
        ln_coherence_ratio = ln_coherence_ratio.times(step.evidence).over(event.evidence());
        steps.push(step);
        session.advance();
    }
    Ok(Together { steps, ln_coherence_ratio, reliable: warnings.is_empty(), warnings })
}

fn lensing(priors: &Priors, point: &[f64]) -> Lensing {
    Lensing {
        relative_magnification: priors[Parameter::RelativeMagnification].quantile(point[0]),
        delay_offset: priors[Parameter::DeltaT].quantile(point[1]),
        delta_n: MorsePhase::ALL[(4.0 * point[2]) as usize % 4],
    }
}

/// The evidence of one more image given the posterior `so_far`, and the posterior with it (eqs. 13 to 15).
fn condition(stage: &mut Stage, network: &Network, index: usize, so_far: &Samples) -> Result<Estimate> {
    let Network { compression, model, priors, images } = *network;
    let count = stage.session.options.samples.unwrap_or(SAMPLES);
    let chosen = so_far.chosen(count, &mut stage.rng);

    let memory = Bump::new();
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
    let mut settings = NestedSettings::new(LIVE_POINTS);
    settings.memory = MEMORY;
    let mut threads =
        Threads::new(stage, || Ok(|point: &[f64]| bank.ln_likelihood_ratio(&lensing(priors, point))))?;
    let (evidence, points) = nested::sample(stage, &axes, &mut threads, settings, count)?;

    let (mut sources, mut totals) = (Vec::new(), vec![0.0; chosen.len()]);
    let mut ln_likelihoods = vec![0.0; chosen.len()];
    for lensing in points.chunks(axes.len()).map(|point| lensing(priors, point)) {
        bank.each_ln_likelihood_ratio(&lensing, &mut ln_likelihoods)?;
        let ln_total = (bank.ln_likelihood_ratio(&lensing) + (chosen.len() as f64).ln()) as f32;
        let share = |ln_share: f32| if ln_share > -15.0 { f64::from(ln_share.exp()) } else { 0.0 };
        let shares: Vec<f64> =
            ln_likelihoods.iter().map(|ln_likelihood| share(ln_likelihood - ln_total)).collect();
        totals.iter_mut().zip(&shares).for_each(|(total, share)| *total += share);
        let sample = chosen.get(resample(&shares, 1, &mut stage.rng)[0]);
        sources.extend(sample.iter().copied().chain([lensing.apply(&sample[0])]));
    }

    // The variance of a mean of n weights, relative to its square, with copies of a sample merged.
    let (mut merged, mut places) = (Vec::new(), HashMap::new());
    for (sample, total) in chosen.image(0).zip(totals) {
        let place = *places.entry(identity(sample)).or_insert(merged.len());
        merged.resize(merged.len().max(place + 1), 0.0);
        merged[place] += total;
    }
    let variance = (effective_number(&merged).recip() - (chosen.len() as f64).recip()).max(0.0);
    Ok(Estimate {
        evidence: LnEvidence { value: evidence.ln_value, error: evidence.error.hypot(variance.sqrt()) },
        well_mixed: evidence.well_mixed,
        samples: Samples::new(index + 1, sources),
    })
}
