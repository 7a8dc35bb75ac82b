//! Some targets put to the kernel's engine, on all threads.

use std::ops::ControlFlow;

use lensfold_kernel::Arena;
use lensfold_kernel::engine::{self, MAX_THREADS, Plan, Threads};
use rand_core::Rng;
use rayon::prelude::*;

use super::Engine;
use super::estimate::{Estimate, Starts};
use super::stage::Stage;
use super::target::Target;
use crate::data::{Cause, Error, LnEvidence, Outside, Result, shuffled};

/// The effective samples of an evidence that enters no ratio, and whose posterior is not kept.
const ROUGH: f64 = 100.0;
/// The same with an outside model, whose calls are dear.
const DEAR_ROUGH: f64 = 40.0;
/// A posterior is given as no more than so many samples for each effective one.
const COPIES: f64 = 5.0;

/// What is wanted of one target.
pub(super) struct Request<'a> {
    pub target: Target<'a>,
    pub starts: Starts,
    /// The parameters of each start's lens, where that is known.
    pub lenses: [Vec<Vec<f64>>; 2],
    /// Its power in the ratio whose error is asked for.
    pub power: f64,
    pub effective_samples: f64,
    pub samples: usize,
}

impl<'a> Request<'a> {
    /// For an evidence to a tenth or two, and enough samples to check it.
    pub fn rough(target: Target<'a>, starts: Starts) -> Self {
        let (lenses, samples) = (Default::default(), (COPIES * ROUGH) as usize);
        let effective_samples =
            if target.engine.analysis.waveform.outside.is_some() { DEAR_ROUGH } else { ROUGH };
        Self { target, starts, lenses, power: 0.0, effective_samples, samples }
    }

    /// For a posterior that is kept, with the engine's effort.
    pub fn kept(target: Target<'a>, starts: Starts, power: f64) -> Self {
        let (options, effort) = (target.engine.options, target.engine.effort);
        let samples = options.samples.unwrap_or(effort.samples);
        // Drawing samples from weighted ones adds their variances. Nobody who asks for few expects many effective ones.
        let wanted = effort.effective_samples.min(0.5 * samples as f64);
        let effective_samples =
            (wanted / (1.0 - wanted / samples as f64)).max(samples as f64 / COPIES).max(2.0 * ROUGH);
        Self { power, effective_samples, samples, ..Self::rough(target, starts) }
    }
}

/// Whether the engine may search from the prior, if the starts prove to lack a part of a posterior.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Search {
    AsNeeded,
    Never,
}

/// What the engine found for some requests.
pub(super) struct Found {
    /// On the full grid. One is `None` if its integrand is zero wherever the engine looked.
    pub estimates: Vec<Option<Estimate>>,
    /// That of the log of their ratio.
    pub error: f64,
    has_left_proxy: bool,
}

impl Found {
    /// Has an `engine`'s later work do without a proxy that proved too far here. Only work that runs by itself may call this, or
    /// a result would depend on the threads.
    pub fn heeded_by(self, engine: &Engine) -> Self {
        engine
            .analysis
            .waveform
            .outside
            .iter()
            .filter(|_| self.has_left_proxy)
            .for_each(Outside::leave_proxy);
        self
    }

    /// The estimates of targets that are likelihoods, which cannot all be zero.
    pub fn all(self) -> Result<Vec<Estimate>> {
        let message = "the waveform model gives no likelihood anywhere in the prior";
        self.estimates.into_iter().collect::<Option<_>>().ok_or_else(|| Error::Invalid(message.into()))
    }
}

struct Rayon;

impl Threads for Rayon {
    fn run(&self, tasks: &mut [&mut (dyn FnMut() + Send)]) {
        tasks.par_iter_mut().with_max_len(1).for_each(|task| task());
    }
}

/// Lends `work` the plan of some requests, which share the priors of the first.
fn with_plan<T>(requests: &[Request], work: impl FnOnce(Plan) -> Result<T>) -> Result<T> {
    let (shared, range) = (&requests[0].target, |it: &Target| it.first..it.first + it.images.len());
    let ranges = requests.iter().map(|request| range(&request.target));
    let used = ranges.fold(range(shared), |all, own| all.start.min(own.start)..all.end.max(own.end));
    let observations = used.clone().map(|place| shared.engine.sampled_data(place));
    let observations = observations.collect::<Result<Vec<_>>>()?;
    let lenses = requests.iter().map(|Request { target, lenses, .. }| {
        lenses
            .each_ref()
            .map(|all| Vec::from_iter(all.iter().map_while(|values| target.lens_with(Some(values)).ok()?)))
    });
    let lenses: Vec<_> = lenses.collect();
    let targets = requests.iter().zip(&lenses).map(|(request, lenses)| {
        let Request { target, starts, power, effective_samples, samples, .. } = request;
        let mut own = engine::Target::lensed(target.first - used.start..range(target).end - used.start);
        (own.hypothesis, own.intensity) = (target.hypothesis, target.intensity);
        own.starts = [&starts[0], &starts[1]];
        own.lenses = [&lenses[0], &lenses[1]];
        own.is_microlensed = target.lens.is_some();
        // Each evidence is held to the target error too. An image type's probability has at most a quarter of its error.
        let needed = (power.abs().max(0.4) / shared.engine.sampling_error()).powi(2);
        (own.power, own.effective_samples, own.samples) = (*power, effective_samples.max(needed), *samples);
        own
    });
    let targets: Vec<_> = targets.collect();
    let mut plan = Plan::new(&observations, &*shared.engine.model, &targets);
    (plan.priors, plan.error) = (shared.priors, shared.engine.sampling_error());
    // A proxy that has proved too far would only lead away from the starts.
    let outside = shared.engine.analysis.waveform.outside.as_ref();
    plan.proxy = outside.filter(|outside| !outside.has_left_proxy()).map(|_| &*shared.engine.built_in);
    plan.lens = requests.iter().find_map(|request| request.target.lens);
    plan.instructions = shared.engine.options.instructions;
    plan.threads = rayon::current_num_threads().min(MAX_THREADS);
    work(plan)
}

/// Refuses a target that the engine would.
pub(super) fn check(target: Target) -> Result<()> {
    with_plan(&[Request::rough(target, Starts::default())], |plan| Ok(engine::Engine::size(&plan).map(drop)?))
}

/// Samples one or more targets with the same waveforms.
pub(super) fn sample(stage: &Stage, requests: &[Request], search: Search) -> Result<Found> {
    let (estimates, error, has_left_proxy) = with_plan(requests, |mut plan| {
        (plan.seed, plan.searches) = (stage.generator("engine").next_u64(), search == Search::AsNeeded);
        let (mut memory, mut reported) = (vec![0; engine::Engine::size(&plan)?], 0);
        let mut engine = engine::Engine::new(&plan, &mut Arena::new(&mut memory))?;
        let mut report = |calls: u64| stage.report(calls - std::mem::replace(&mut reported, calls));
        engine
            .run(&Rayon, &mut |calls| report(calls).map_or(ControlFlow::Break(()), ControlFlow::Continue))?;
        report(engine.calls())?;
        let estimate = |(index, request): (usize, &Request)| {
            let found = engine.estimate(index)?;
            let evidence = LnEvidence { value: found.ln_value, error: found.error };
            let mut lenses = Vec::new();
            let samples = engine.samples_with_lenses(index).map(|(source, overlap, lens)| {
                lenses.extend(lens.map(|lens| lens.values().to_vec()));
                (source, overlap)
            });
            let mut estimate = Estimate::new(evidence, request.target.images.len(), samples);
            estimate.lenses = lenses;
            (estimate.effective_samples, estimate.was_searched) =
                (found.effective_samples.min(estimate.effective_samples), found.climbs > 0);
            estimate.flaw = (plan.searches && !found.is_confirmed).then_some(Cause::UnconfirmedMode);
            Some(estimate.at(shuffled(estimate.samples.len(), &mut stage.generator("order"))))
        };
        let estimates = Vec::from_iter(requests.iter().enumerate().map(estimate));
        Ok((estimates, engine.ratio().map(|it| it.error), engine.has_left_proxy()))
    })?;
    let corrected =
        estimates.into_par_iter().zip(requests).map(|(estimate, Request { target, power, .. })| {
            let Some(mut estimate) = estimate else { return Ok((None, 0.0)) };
            let factor = target.correct(&mut estimate, 0)?;
            Ok((Some(estimate), power * factor.error))
        });
    let (estimates, errors): (_, Vec<f64>) =
        corrected.collect::<Vec<_>>().into_iter().collect::<Result<_>>()?;
    let apart = |estimates: &Vec<Option<Estimate>>| {
        estimates.iter().flatten().fold(0.0, |error, it| it.evidence.error.hypot(error))
    };
    let error = error.map_or_else(|| apart(&estimates), |error| errors.into_iter().fold(error, f64::hypot));
    Ok(Found { estimates, error, has_left_proxy })
}
