//! Evidences, ln C and posteriors from the strain.

use core::ffi::c_void;
use core::ops::ControlFlow;

use lensfold_kernel::engine::{Engine, MAX_IMAGES, OneThread, Plan, Target, Threads};
use lensfold_kernel::prior::Parameter;
use lensfold_kernel::{Arena, Error, Observation};

use crate::data::{copy, lensfold_observation, read_observation, size_of_copy};
use crate::lensing::lensfold_source;
use crate::object::{Object, keep, keep_all, tell_size};
use crate::pointers::{Growable, each};
use crate::prior::{lensfold_prior, read_priors};
use crate::status::{Result, check_length, lensfold_error, lensfold_status, refuse, report};
use crate::waveform::{Model, lensfold_model};

/// All the events, as images of one merger. An event alone is named by its place, from 0.
pub const LENSFOLD_TOGETHER: i64 = -1;
/// The coherence ratio: the evidence of the events together, over those of each alone.
pub const LENSFOLD_COHERENCE_RATIO: i64 = -2;

/// A posterior is given as no more than so many samples for each effective one.
const COPIES: f64 = 3.0;

/// Some events to analyse alone and, if there are several, as images of one merger.
#[repr(C)]
pub struct lensfold_analysis {
    /// `sizeof` this struct.
    pub size: u64,
    /// One for each event. The first carries the priors of the source.
    pub observations: *const lensfold_observation,
    /// 1 to 16.
    pub observation_count: usize,
    /// Those that differ from lensfold's defaults. It may be NULL if there are none.
    pub priors: *const lensfold_prior,
    /// Their number.
    pub prior_count: usize,
    /// The standard error to reach in ln C, or in a lone event's log evidence; 0 for 0.1.
    pub target_error: f64,
    /// How many samples to keep of each posterior.
    pub samples: usize,
    /// How many tasks may run at once, up to 48; 0 for 1. Each has memory of its own.
    pub threads: usize,
    /// One seed gives one result, on any number of threads, with one set of vector instructions.
    pub seed: u64,
}

/// The log of an evidence over that of noise, or of the coherence ratio.
#[repr(C)]
pub struct lensfold_estimate {
    /// `sizeof` this struct.
    pub size: u64,
    /// The natural log.
    pub ln_value: f64,
    /// Its standard error. It is above the target if the engine gave up.
    pub error: f64,
    /// How many independent samples the posterior is worth.
    pub effective_samples: f64,
    /// 1 if two independent searches found nearly all of the posterior. If it is 0, a mode may be missing.
    pub is_confirmed: i64,
    /// The waveforms that the engine has computed in all.
    pub calls: u64,
    /// 1 if the caller's model was too far from the approximant beside it, so that the engine went on learning with the former.
    pub has_left_proxy: i64,
}

unsafe impl Growable for lensfold_analysis {}
unsafe impl Growable for lensfold_estimate {
    const FIRST_SIZE: usize = 48;
}

/// One of the engine's tasks.
pub type lensfold_task = Option<unsafe extern "C" fn(index: usize, tasks: *mut c_void)>;

/// Calls `task(index, tasks)` once for each index below `count`, on any threads, and returns when all have returned.
pub type lensfold_parallel_for =
    Option<unsafe extern "C" fn(task: lensfold_task, count: usize, tasks: *mut c_void, context: *mut c_void)>;

/// Hears how many waveforms have been computed, many times a second. It stops the work by returning other than 0.
pub type lensfold_progress = Option<unsafe extern "C" fn(calls: u64, context: *mut c_void) -> i64>;

/// The sampler of one analysis.
pub struct lensfold_engine {
    engine: Engine<'static>,
    events: usize,
    samples: usize,
}

impl Object for lensfold_engine {
    const NAME: &'static str = "engine";
    const TAG: [u8; 8] = *b"engine  ";
}

impl lensfold_engine {
    /// The place of the target that the caller means.
    fn target(&self, which: i64) -> Result<usize> {
        match usize::try_from(which) {
            Ok(event) if event < self.events => Ok(event),
            _ if which == LENSFOLD_TOGETHER && self.events > 1 => Ok(self.events),
            _ => Err(refuse(
                "which",
                which as f64,
                "an event's place, or one of the header's for several events",
            )),
        }
    }
}

/// cbindgen:ignore
type Observations<'a> = heapless::Vec<Observation<'a>, MAX_IMAGES>;

impl lensfold_analysis {
    unsafe fn observations<'a>(&self) -> Result<Observations<'a>> {
        if !(1..=MAX_IMAGES).contains(&self.observation_count) {
            return Err(refuse("observation_count", self.observation_count as f64, "1 to 16"));
        }
        each("observations", self.observations, self.observation_count)?
            .map(|it| read_observation(it))
            .collect()
    }

    /// Each event alone, and then all together.
    fn targets<'a>(&self) -> heapless::Vec<Target<'a>, { MAX_IMAGES + 1 }> {
        let count = self.observation_count;
        let targets = (0..count).map(Target::event).chain((count > 1).then(|| Target::lensed(0..count)));
        let keeping = |mut target: Target<'a>| {
            target.effective_samples = target.effective_samples.max(self.samples as f64 / COPIES);
            target.samples = self.samples;
            target
        };
        targets.map(keeping).collect()
    }

    unsafe fn plan<'a>(
        &self,
        observations: &'a [Observation<'a>],
        model: &'a Model,
        targets: &'a [Target<'a>],
    ) -> Result<Plan<'a>> {
        let mut plan = Plan::new(observations, model.get(), targets);
        plan.proxy = model.proxy();
        (plan.priors, plan.seed) = (read_priors(self.priors, self.prior_count)?, self.seed);
        plan.threads = self.threads.max(1);
        plan.error = if self.target_error == 0.0 { plan.error } else { self.target_error };
        Ok(plan)
    }

    unsafe fn borrowed(&self, model: &Model) -> Result<usize> {
        let (observations, targets) = (self.observations()?, self.targets());
        let copies = observations.iter().map(size_of_copy).sum::<usize>()
            + Model::size()
            + Arena::size_of::<Observation>(observations.len())
            + Arena::size_of::<Target>(targets.len());
        Ok(Engine::size(&self.plan(&observations, model, &targets)?)?.saturating_add(copies))
    }
}

/// The bytes of an engine.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_engine_size(
    model: *const lensfold_model,
    analysis: *const lensfold_analysis,
    bytes: *mut usize,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let borrowed = lensfold_analysis::read("analysis", analysis)?.borrowed(&Model::read(model)?)?;
        tell_size(bytes, lensfold_engine::size(borrowed))
    })
}

/// Makes an engine that has done no work yet.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_engine_init(
    engine: *mut lensfold_engine,
    bytes: usize,
    model: *const lensfold_model,
    analysis: *const lensfold_analysis,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let (model, analysis) = (Model::read(model)?, lensfold_analysis::read("analysis", analysis)?);
        Object::init(engine, bytes, analysis.borrowed(&model)?, |arena| {
            let copies: Observations =
                analysis.observations()?.iter().map(|it| copy(it, arena)).collect::<Result<_>>()?;
            let observations = keep_all(copies.iter().cloned(), arena)?;
            let targets = keep_all(analysis.targets().iter().cloned(), arena)?;
            let plan = analysis.plan(observations, keep(model, arena)?, targets)?;
            model.check(observations[0].band(), plan.priors[Parameter::ChirpMass].quantile(0.5))?;
            let (events, samples) = (observations.len(), analysis.samples);
            Ok(lensfold_engine { engine: Engine::new(&plan, arena)?, events, samples })
        })
    })
}

/// The caller's threads.
struct Lent(unsafe extern "C" fn(lensfold_task, usize, *mut c_void, *mut c_void), *mut c_void);

type Task<'a> = &'a mut (dyn FnMut() + Send);

impl Threads for Lent {
    fn run(&self, tasks: &mut [Task]) {
        unsafe extern "C" fn task(index: usize, tasks: *mut c_void) {
            (*tasks.cast::<Task>().add(index))();
        }
        // SAFETY: the caller's function runs each task once, and none after it has returned.
        unsafe { self.0(Some(task), tasks.len(), tasks.as_mut_ptr().cast(), self.1) }
    }
}

/// Works until the error is below its target. With a NULL `parallel_for` it works on the calling thread, and `progress` may
/// be NULL too. Both get the `context`, and must return: no `longjmp` and no exception.
///
/// If `progress` stops it, this returns `LENSFOLD_INTERRUPTED`. Another call goes on from there, to the same result.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_engine_run(
    engine: *mut lensfold_engine,
    parallel_for: lensfold_parallel_for,
    progress: lensfold_progress,
    context: *mut c_void,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let lent = parallel_for.map(|parallel_for| Lent(parallel_for, context));
        let threads = lent.as_ref().map_or(&OneThread as &dyn Threads, |lent| lent);
        let mut goes_on = |calls: u64| match progress.map_or(0, |progress| progress(calls, context)) {
            0 => ControlFlow::Continue(()),
            _ => ControlFlow::Break(()),
        };
        Object::exclusive(engine, |this| Ok(this.engine.run(threads, &mut goes_on)?))
    })
}

const NO_ESTIMATE: Error =
    Error::Undefined("the engine has not finished, or found no likelihood in the prior");

/// Writes the estimate `which` is: an event's place, `LENSFOLD_TOGETHER` or `LENSFOLD_COHERENCE_RATIO`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_engine_estimate(
    engine: *mut lensfold_engine,
    which: i64,
    estimate: *mut lensfold_estimate,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        Object::exclusive(engine, |this| {
            let is_ratio = which == LENSFOLD_COHERENCE_RATIO && this.events > 1;
            let found =
                if is_ratio { this.engine.ratio() } else { this.engine.estimate(this.target(which)?) };
            let found = found.ok_or(NO_ESTIMATE)?;
            let written = lensfold_estimate {
                size: 0,
                ln_value: found.ln_value,
                error: found.error,
                effective_samples: found.effective_samples,
                is_confirmed: found.is_confirmed.into(),
                calls: this.engine.calls(),
                has_left_proxy: this.engine.has_left_proxy().into(),
            };
            written.write("estimate", estimate)
        })
    })
}

/// Writes the equally weighted samples of an event's posterior, or of `LENSFOLD_TOGETHER`. There a sample is one source
/// for each image, as it appears. `count` is the number of sources in all, and each has its `size` set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_engine_samples(
    engine: *mut lensfold_engine,
    which: i64,
    sources: *mut lensfold_source,
    count: usize,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        Object::exclusive(engine, |this| {
            let target = this.target(which)?;
            check_length(
                "sources",
                count,
                this.samples * if target == this.events { this.events } else { 1 },
            )?;
            this.engine.estimate(target).ok_or(NO_ESTIMATE)?;
            let mut places = each("sources", sources, count)?.zip(this.engine.samples(target));
            places.try_for_each(|(place, (source, _))| {
                lensfold_source::from(source).write("a source", place.cast_mut())
            })
        })
    })
}
