//! An evidence to a set error, starting from samples that are already near the posterior.

use bumpalo::Bump;
use lensfold_kernel::Source;
use lensfold_kernel::inference::Problem;
use lensfold_kernel::sampler::{BridgeSampler, BridgeSettings};

use super::pool::Threads;
use super::session::{Stage, arena};
use super::{Estimate, LnEvidence, Samples};
use crate::{Error, Result};

const WALKERS: usize = 512;
/// A run whose walkers had not settled is repeated from where they got to, up to this many times in all.
const ATTEMPTS: usize = 4;
/// The most starting samples: enough for the guide to resolve a mode of 1%.
const GUESS: usize = 4096;
/// The rounds whose samples are given, at the least and at the most, unless the options say.
const ROUNDS: [usize; 2] = [4, 12];

/// Starting samples drawn from several posteriors, each with its share.
pub(crate) fn blend(parts: &[(&Samples, f64)]) -> Vec<Source> {
    let total: f64 = parts.iter().map(|(_, share)| share).sum();
    let draws = |&(samples, share): &(&Samples, f64)| -> Vec<Source> {
        let count = (GUESS as f64 * share / total) as usize;
        samples.spread(count.min(samples.len())).map(|sample| sample[0]).collect()
    };
    parts.iter().flat_map(draws).collect()
}

/// The points of the `sources` that the problem's priors admit, end to end.
pub(crate) fn locate(stage: &mut Stage, problem: &Problem, sources: &[Source]) -> Vec<f64> {
    let (mut point, mut points) = (vec![0.0; problem.axes().len()], Vec::new());
    for source in sources {
        if problem.locate(source, &mut point, &mut stage.rng) {
            points.extend_from_slice(&point);
        }
    }
    points
}

/// A problem's evidence, to the given `error`, and its posterior.
pub(crate) fn estimate(
    stage: &mut Stage,
    problem: &Problem,
    guess: &[Source],
    error: f64,
) -> Result<Estimate> {
    settle(stage, problem, guess, error, WALKERS)
}

/// The same from a `guess` that should be the posterior already, for which half the walkers are enough.
pub(crate) fn confirm(
    stage: &mut Stage,
    problem: &Problem,
    guess: &[Source],
    error: f64,
) -> Result<Estimate> {
    settle(stage, problem, guess, error, WALKERS / 2)
}

fn settle(
    stage: &mut Stage,
    problem: &Problem,
    guess: &[Source],
    error: f64,
    walkers: usize,
) -> Result<Estimate> {
    let mut found = attempt(stage, problem, guess, error, walkers)?;
    for _ in 1..ATTEMPTS {
        if found.well_mixed {
            break;
        }
        let guess = blend(&[(&found.samples, 4.0), (&Samples::new(1, guess.to_vec()), 1.0)]);
        found = attempt(stage, problem, &guess, error, WALKERS)?;
    }
    Ok(found)
}

fn attempt(
    stage: &mut Stage,
    problem: &Problem,
    guess: &[Source],
    error: f64,
    walkers: usize,
) -> Result<Estimate> {
    let (axes, options) = (problem.axes(), stage.session.options);
    let guess = locate(stage, problem, guess);
    if guess.len() < 2 * axes.len() * axes.len() {
        return Err(Error::Invalid(format!(
            "{}: too few of the starting samples lie within the priors",
            stage.name
        )));
    }
    let [fewest, most] =
        options.samples.map_or(ROUNDS.map(|rounds| rounds * walkers), |samples| [samples; 2]);
    let mut settings = BridgeSettings::new(walkers, error);
    settings.minimum_rounds = fewest.div_ceil(walkers).max(3);
    // The error falls as the root of the rounds. This allows ten times what a typical posterior needs.
    settings.maximum_rounds =
        settings.minimum_rounds.max((0.15 / (error * error)).clamp(40.0, 20_000.0) as usize);

    let memory = Bump::new();
    let mut threads = Threads::of_problem(stage, problem, &memory)?;
    let mut arena = arena(&memory, BridgeSampler::size(axes.len(), &settings));
    let mut sampler = BridgeSampler::new(axes, settings, options.instructions, &mut arena)?;
    // The latest samples are kept: they have had longest to settle.
    let (mut points, mut seen) = (Vec::new(), 0);
    let evidence = sampler.run(&guess, &mut threads, &mut stage.rng, |sample| {
        match points.get_mut(seen % most * axes.len()..).filter(|_| seen >= most) {
            Some(oldest) => oldest[..axes.len()].copy_from_slice(sample.point),
            None => points.extend_from_slice(sample.point),
        }
        seen += 1;
    })?;
    Ok(Estimate {
        evidence: LnEvidence { value: evidence.ln_value, error: evidence.error },
        well_mixed: evidence.well_mixed,
        samples: threads.draw(problem, &points, &mut stage.rng)?,
    })
}
