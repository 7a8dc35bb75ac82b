//! Nested sampling from the prior, which shares no code with the engine but the waveforms.

use std::collections::VecDeque;

use bumpalo::Bump;
use lensfold_kernel::Source;
use lensfold_kernel::inference::{Problem, SourceLikelihood};
use lensfold_kernel::microlensing::{Lens, LensPriors};
use lensfold_kernel::prior::Parameter;
use lensfold_kernel::sampler::{Axis, Evidence, Likelihood, NestedSampler, NestedSettings};

use super::estimate::Estimate;
use super::tables::Tables;
use super::target::Target;
use super::threads::Threads;
use crate::data::{
    Cause, Doubt, LnEvidence, MAIN, Result, Samples, effective_number, mean_and_error, resample,
};
use crate::runtime::arena;
use crate::runtime::seeds::Generator;

/// A run shrinks the prior by at least this many e-folds. A signal of SNR 9 and chirp mass 10 rises out of
/// the noise about there.
const MINIMUM_DEPTH: f64 = 14.0;
/// Samples this far below the heaviest, in natural logs, are not kept. Together they hold under 1e-5 of the weight.
const NEGLIGIBLE: f64 = 15.0;
/// The live points of a pilot run, and the fewest and most of the run that it plans.
const PILOT: usize = 200;
const LIVE_POINTS: [usize; 2] = [1000, 50_000];
/// A lens with a delay below this many seconds adds few nodes.
const SHORT_DELAY: f64 = 0.02;

/// A source's likelihood, with the axes of any lens after its own.
struct BehindLens<'a> {
    /// Each with the longest delay that it holds, in descending order.
    each: Vec<(f64, SourceLikelihood<'a>)>,
    own_axes: usize,
    priors: Option<LensPriors<'a>>,
    /// The log of the share of the lens's axes that has a lens.
    ln_share: f64,
}

impl<'a> BehindLens<'a> {
    /// The cheapest likelihood that holds the lens at a `point`, the source's part of that point, and the lens.
    fn at<'p>(
        &mut self,
        point: &'p [f64],
    ) -> Option<(&mut SourceLikelihood<'a>, &'p [f64], Option<Lens<'a>>)> {
        let (own, rest) = point.split_at(self.own_axes);
        let lens = self.priors.map_or(Some(None), |priors| priors.lens(rest).map(Some))?;
        let (_, likelihood) =
            self.each.iter_mut().rfind(|(longest, _)| lens.is_none_or(|it| it.delay() <= *longest))?;
        likelihood.set_lens(lens).ok().map(|()| (likelihood, own, lens))
    }
}

impl Likelihood for BehindLens<'_> {
    fn ln_likelihood(&mut self, point: &[f64]) -> f64 {
        self.at(point).map_or(f64::NEG_INFINITY, |(likelihood, own, _)| likelihood.ln_likelihood(own))
            - self.ln_share
    }
}

/// Runs the kernel's sampler, and returns the evidence and at most `samples` equally weighted points, end to end.
pub(super) fn sample<L: Likelihood + Send + ?Sized>(
    threads: &Threads<L>,
    axes: &[Axis],
    settings: NestedSettings,
    samples: usize,
    rng: &mut Generator,
) -> Result<(Evidence, Vec<f64>)> {
    let memory = Bump::new();
    let mut arena = arena(&memory, NestedSampler::size(axes.len(), &settings));
    let mut sampler = NestedSampler::new(axes, settings, threads.stage.instructions(), &mut arena)?;
    let (mut kept, mut heaviest) = (VecDeque::new(), f64::NEG_INFINITY);
    let evidence = sampler.run(&mut threads.pool(), rng, |sample| {
        heaviest = heaviest.max(sample.ln_weight);
        kept.push_back((sample.ln_weight, sample.point.to_vec()));
        while kept.front().is_some_and(|&(ln_weight, _)| ln_weight < heaviest - NEGLIGIBLE) {
            kept.pop_front();
        }
    })?;
    let weights: Vec<f64> = kept.iter().map(|(ln_weight, _)| (ln_weight - heaviest).exp()).collect();
    let count = samples.min(effective_number(&weights) as usize).max(100);
    let points = resample(&weights, count, rng).into_iter().flat_map(|place| kept[place].1.clone());
    Ok((evidence, points.collect()))
}

impl Target<'_> {
    /// The target again, to an `error`, as a check of the engine's `own` estimate. If the two disagree the higher is given,
    /// since a missed mode can only lower an evidence. The `anchor` is the best-measured image.
    pub fn nest(&self, own: &Estimate, anchor: usize, error: f64) -> Result<(Estimate, Option<Doubt>)> {
        let nested = self.nested(&own.samples, anchor, error)?;
        let gap = (nested.evidence.value - own.evidence.value).abs();
        Ok(if own.evidence.exceeds(nested.evidence) {
            let message = format!(
                "nested sampling fell {gap:.1} short of the default method's log evidence, so that one is given"
            );
            (own.clone(), Some(self.blame(Doubt::remark(Cause::MethodsDisagree, message))))
        } else if nested.evidence.exceeds(own.evidence) {
            let message = format!(
                "nested sampling found a log evidence {gap:.1} above the default method's, so this posterior has modes \
                 that are easily missed"
            );
            (nested, Some(self.blame(Doubt::grave(Cause::MethodsDisagree, message))))
        } else {
            (nested, None)
        })
    }

    /// A run with as many live points as a pilot shows that the `error` needs.
    fn nested(&self, others: &Samples, anchor: usize, error: f64) -> Result<Estimate> {
        let (memory, model, rng) = (Bump::new(), &*self.engine.model, &mut self.stage.generator("nested"));
        let (lightest, longest) =
            (self.priors[Parameter::ChirpMass].minimum(), self.lens.map_or(0.0, |it| it.delays()[1]));
        let delays =
            std::iter::successors(Some(longest), |delay| Some(delay / 4.0).filter(|&it| it > SHORT_DELAY));
        let tables = delays.map(|delay| Ok((delay, self.compress_behind(delay, lightest, others, &memory)?)));
        let tables: Vec<(f64, Tables)> = tables.collect::<Result<_>>()?;
        let problems = tables.iter().map(|(_, it)| {
            Problem::new(it.compression, model, &self.priors, &it.images, self.hypothesis, anchor)
        });
        let problems = problems.collect::<Result<Vec<_>, _>>()?;
        let axes = &Vec::from_iter(
            problems[0].axes().iter().copied().chain(self.lens.iter().flat_map(LensPriors::axes)),
        );
        let threads = Threads::new(self.stage.clone(), || {
            let each = tables.iter().zip(&problems).map(|((delay, _), problem)| {
                Ok((
                    *delay,
                    SourceLikelihood::new(problem, &mut arena(&memory, SourceLikelihood::size(problem)))?,
                ))
            });
            let ln_share = self.lens.map_or(0.0, |priors| priors.share().ln());
            let (each, own_axes) = (each.collect::<Result<_>>()?, problems[0].axes().len());
            Ok(Box::new(BehindLens { each, own_axes, priors: self.lens, ln_share }))
        })?;
        let settings = |live_points: usize| {
            let mut settings = NestedSettings::new(live_points);
            settings.minimum_depth = MINIMUM_DEPTH;
            settings
        };
        let mut pilot = settings(PILOT);
        pilot.memory = 0.5;
        let needed = PILOT as f64 * (sample(&threads, axes, pilot, 0, rng)?.0.error / error).powi(2);
        let settings = settings((needed as usize).clamp(LIVE_POINTS[0], LIVE_POINTS[1]));
        let count = self.engine.options.samples.unwrap_or(self.engine.effort.samples);
        let (found, points) = sample(&threads, axes, settings, count, rng)?;

        let (mut overlap, mut each, mut lenses) =
            (tables[0].1.overlaps(model, &memory)?, Vec::new(), Vec::new());
        let mut sources = vec![Source::default(); self.images.len()];
        for point in points.chunks(axes.len()) {
            let mut own = threads.own();
            let Some((likelihood, point, lens)) = own.at(point) else { continue };
            likelihood.draw(point, &mut sources, rng)?;
            lenses.extend(lens.map(|lens| lens.values().to_vec()));
            for (image, source) in sources.iter().enumerate() {
                each.push((*source, overlap(image, source, lens)?));
            }
        }
        let evidence = LnEvidence { value: found.ln_value, error: found.error };
        let mut estimate = Estimate::new(evidence, self.images.len(), each);
        estimate.lenses = lenses;
        estimate.effective_samples = effective_beside(&estimate.samples, others);
        estimate.flaw = (!found.well_mixed).then_some(Cause::SlowMixing);
        self.correct(&mut estimate, 0)?;
        Ok(estimate)
    }
}

/// How many independent ones some `samples` are worth, by how far their means are from those of `others`.
fn effective_beside(samples: &Samples, others: &Samples) -> f64 {
    let of_parameter = |parameter: Parameter| {
        let [(mean, error), (other, _)] = [samples, others]
            .map(|it| mean_and_error(&Vec::from_iter(it.image(0).filter_map(|source| parameter.of(source)))));
        (error > 1e-10 * mean.abs()).then(|| samples.len() as f64 * (error / (mean - other)).powi(2))
    };
    MAIN.into_iter().filter_map(of_parameter).fold(samples.distinct(), f64::min).max(1.0)
}
