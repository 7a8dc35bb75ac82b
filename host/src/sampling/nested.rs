//! Nested sampling from the prior.

use std::collections::VecDeque;

use bumpalo::Bump;
use lensfold_kernel::sampler::{Axis, Evidence, Likelihood, NestedSampler, NestedSettings};

use super::replica::effective_beside;
use super::{Estimate, Sampler, Threads};
use crate::Result;
use crate::data::{LnEvidence, effective_number, resample};
use crate::tools::arena;
use crate::tools::seeds::Generator;

/// A run shrinks the prior by at least this many e-folds. A signal of SNR 9 and chirp mass 10 rises out of
/// the noise about there.
const MINIMUM_DEPTH: f64 = 14.0;
/// Samples this far below the heaviest, in natural logs, are not kept. Together they hold under 1e-5 of the weight.
const NEGLIGIBLE: f64 = 15.0;
/// The correlation that an exploration leaves between a new point and its parent. At 0.6 it takes half the time
/// and finds a narrow mode less than half as often.
const EXPLORATION_MEMORY: f64 = 0.35;
/// An exploration's samples come half from the posterior, and half from the likelihood raised to this power. That
/// half is 1.3 times as wide, and gives the tails and the broad, low modes enough samples to be fitted.
const WARM: f64 = 0.6;
/// The live points of a pilot run, and the fewest and most of the run that it plans.
const PILOT: usize = 200;
const LIVE_POINTS: [usize; 2] = [1000, 50_000];

/// Runs the kernel's sampler, and returns the evidence and at most `samples` equally weighted points, end to end.
/// The points come in equal shares from the likelihood raised to each of the `powers`; the posterior's is 1.
pub(crate) fn sample<L: Likelihood + Send + ?Sized>(
    threads: &Threads<L>,
    axes: &[Axis],
    settings: NestedSettings,
    (samples, powers): (usize, &[f64]),
    rng: &mut Generator,
) -> Result<(Evidence, Vec<f64>)> {
    let memory = Bump::new();
    let mut arena = arena(&memory, NestedSampler::size(axes.len(), &settings));
    let mut sampler = NestedSampler::new(axes, settings, threads.stage.instructions(), &mut arena)?;
    let (mut kept, mut heaviest) = (VecDeque::new(), f64::NEG_INFINITY);
    let evidence = sampler.run(&mut threads.pool(), rng, |sample| {
        heaviest = heaviest.max(sample.ln_weight);
        kept.push_back((sample.ln_weight, sample.ln_likelihood, sample.point.to_vec()));
        while kept.front().is_some_and(|&(ln_weight, ..)| ln_weight < heaviest - NEGLIGIBLE) {
            kept.pop_front();
        }
    })?;
    let mut weights = vec![0.0; kept.len()];
    for power in powers {
        let logs = kept.iter().map(|(ln_weight, ln_likelihood, _)| ln_weight + (power - 1.0) * ln_likelihood);
        let highest = logs.clone().fold(f64::MIN, f64::max);
        let total: f64 = logs.clone().map(|log| (log - highest).exp()).sum();
        weights.iter_mut().zip(logs).for_each(|(weight, log)| *weight += (log - highest).exp() / total);
    }
    let count = samples.min(effective_number(&weights) as usize).max(100);
    let points = resample(&weights, count, rng).into_iter().flat_map(|place| kept[place].2.clone());
    Ok((evidence, points.collect()))
}

impl Sampler<'_> {
    /// A quick run that finds modes, and gives samples that reach a little beyond them. Its chains are short, so its evidence only says how much they matter.
    pub fn explore(&self, live_points: usize) -> Result<Estimate> {
        let mut settings = NestedSettings::new(live_points);
        settings.memory = EXPLORATION_MEMORY;
        self.nested(settings, (6 * live_points, &[1.0, WARM]), "exploration")
    }

    /// A run with as many live points as a pilot shows that the `error` needs. It shares nothing with the `bridge`'s
    /// estimate of the same integral, so the gap between their means shows how correlated its samples are.
    pub fn nested_beside(&self, bridge: &Estimate, error: f64, samples: usize) -> Result<Estimate> {
        let mut pilot = NestedSettings::new(PILOT);
        pilot.memory = 0.5;
        let needed =
            PILOT as f64 * (self.nested(pilot, (0, &[1.0]), "pilot")?.evidence.error / error).powi(2);
        let settings = NestedSettings::new((needed as usize).clamp(LIVE_POINTS[0], LIVE_POINTS[1]));
        let found = self.nested(settings, (samples, &[1.0]), "nested")?;
        Ok(Estimate { effective_samples: effective_beside(&found.samples, &bridge.samples), ..found })
    }

    fn nested(
        &self,
        mut settings: NestedSettings,
        samples: (usize, &[f64]),
        purpose: &str,
    ) -> Result<Estimate> {
        settings.minimum_depth = MINIMUM_DEPTH;
        let rng = &mut self.threads.stage.generator(purpose);
        let (found, points) = sample(&self.threads, self.integral.axes(), settings, samples, rng)?;
        let evidence = LnEvidence { value: found.ln_value, error: found.error };
        Ok(Estimate::new(evidence, self.draw(&points, rng)?, found.well_mixed))
    }
}
