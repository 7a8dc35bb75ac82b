//! Nested sampling from the prior.

use bumpalo::Bump;
use lensfold_kernel::inference::Problem;
use lensfold_kernel::sampler::{Axis, Evidence, NestedSampler, NestedSettings, Pool};

use super::pool::Threads;
use super::samples::{effective_number, resample};
use super::session::{Stage, arena};
use super::{Estimate, LnEvidence};
use crate::Result;

/// A run shrinks the prior by at least this many e-folds. A signal of SNR 9 and chirp mass 10 rises out of
/// the noise about there.
const MINIMUM_DEPTH: f64 = 14.0;
/// Samples this far below the heaviest, in natural logs, are not kept.
const NEGLIGIBLE: f64 = 15.0;
pub(crate) const MOST_LIVE_POINTS: usize = 50_000;

/// Runs a sampler, and returns the evidence and at most `samples` equally weighted points, end to end.
pub(crate) fn sample(
    stage: &mut Stage,
    axes: &[Axis],
    pool: &mut impl Pool,
    settings: NestedSettings,
    samples: usize,
) -> Result<(Evidence, Vec<f64>)> {
    let memory = Bump::new();
    let mut arena = arena(&memory, NestedSampler::size(axes.len(), &settings));
    let mut sampler = NestedSampler::new(axes, settings, stage.session.options.instructions, &mut arena)?;
    let (mut kept, mut heaviest) = (std::collections::VecDeque::new(), f64::NEG_INFINITY);
    let evidence = sampler.run(pool, &mut stage.rng, |sample| {
        heaviest = heaviest.max(sample.ln_weight);
        kept.push_back((sample.ln_weight, sample.point.to_vec()));
        while kept.front().is_some_and(|&(ln_weight, _)| ln_weight < heaviest - NEGLIGIBLE) {
            kept.pop_front();
        }
    })?;
    let weights: Vec<f64> = kept.iter().map(|(ln_weight, _)| (ln_weight - heaviest).exp()).collect();
    let count = samples.min(effective_number(&weights) as usize).max(100);
    let points =
        resample(&weights, count, &mut stage.rng).into_iter().flat_map(|place| kept[place].1.clone());
    Ok((evidence, points.collect()))
}

/// A problem's evidence and posterior.
pub(crate) fn estimate(
    stage: &mut Stage,
    problem: &Problem,
    mut settings: NestedSettings,
    samples: usize,
) -> Result<Estimate> {
    settings.minimum_depth = MINIMUM_DEPTH;
    let memory = Bump::new();
    let mut threads = Threads::of_problem(stage, problem, &memory)?;
    let (evidence, points) = sample(stage, problem.axes(), &mut threads, settings, samples)?;
    Ok(Estimate {
        evidence: LnEvidence { value: evidence.ln_value, error: evidence.error },
        well_mixed: evidence.well_mixed,
        samples: threads.draw(problem, &points, &mut stage.rng)?,
    })
}

/// A quick run that finds a posterior's modes. Its chains are too short for its evidence to be used.
pub(crate) fn explore(stage: &mut Stage, problem: &Problem, live_points: usize) -> Result<Estimate> {
    let mut settings = NestedSettings::new(live_points);
    settings.memory = 0.3;
    estimate(stage, problem, settings, 5 * live_points / 2)
}

/// A run with as many live points as a first, small one shows that the `error` needs.
pub(crate) fn to_error(stage: &mut Stage, problem: &Problem, error: f64) -> Result<Estimate> {
    const PILOT: usize = 200;
    let mut pilot = NestedSettings::new(PILOT);
    pilot.memory = 0.5;
    let needed = PILOT as f64 * (estimate(stage, problem, pilot, 0)?.evidence.error / error).powi(2);
    let settings = NestedSettings::new((needed as usize).clamp(1000, MOST_LIVE_POINTS));
    estimate(stage, problem, settings, stage.session.options.samples.unwrap_or(4000))
}
