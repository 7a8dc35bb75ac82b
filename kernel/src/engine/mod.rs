//! Evidences and posteriors from the strain, by adaptive importance sampling of the waveform alone.
//!
//! The *outer* axes are the parameters that need a waveform. A *call* computes one waveform, and its overlaps with every
//! image at every time. Each *target* then averages its likelihood over a few draws of the *inner* axes: the sky, `psi`,
//! the phase and the times. So one waveform serves every evidence. A lens within one event has outer axes too. Its
//! target sees the same waveform times the lens's factor.
//!
//! Each target fits one mixture to all of its axes. That draws the waveforms, and for each waveform the inner axes. The
//! calls come in rounds, and the mixtures are fitted anew after each:
//!
//! 1. A *climb* searches from the prior, and learns a tempered likelihood. Samples that the caller has can take its place.
//! 2. The posteriors are learnt from all that two searches found. If only one found a good part of any, another is made.
//! 3. New calls are counted, until the ratio has its error and each target its effective samples.
//!
//! A dear model can have a cheap *proxy*. That takes all three steps, and the dear one then repeats only the last, on
//! the draws that the proxy lets through.

mod amplitude;
mod arrival;
mod conditional;
mod fit;
mod guide;
mod handover;
mod inner;
mod learner;
mod lens;
mod mixture;
mod part;
mod record;
mod ring;
mod rounds;
mod setting;
mod sky;
mod tally;
mod target;
mod threads;
mod windows;
mod worker;

use core::ops::ControlFlow;

use num_traits::Float;
use rand_core::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use self::guide::Guide;
use self::handover::Handover;
use self::lens::LensAxes;
use self::part::Part;
use self::rounds::{Rounds, Stage};
use self::setting::Setting;
use self::tally::Total;
use self::target::Integral;
pub use self::target::Target;
pub use self::threads::{MAX_THREADS, OneThread, Threads};
use self::windows::Planner;
use self::worker::Worker;
pub use crate::likelihood::ladder::MAX_IMAGES;
use crate::likelihood::ladder::{Data, Ladder, Sampling};
use crate::likelihood::series::Series;
use crate::likelihood::{Compression, Coverage, Overlap};
use crate::microlensing::{Lens, LensPriors};
use crate::prior::{Parameter, Priors};
use crate::waveform::{WaveformModel, check_harmonics};
use crate::{Arena, Error, InstructionSet, Observation, Source};

/// The most targets of one engine.
pub const MAX_TARGETS: usize = 48;
/// The calls that are drawn from one proposal.
const ROUND: usize = 1024;
/// The most searches from the prior.
const MAX_CLIMBS: usize = 6;

/// What to compute, from which data.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Plan<'a> {
    /// The data of one to sixteen events.
    pub observations: &'a [Observation<'a>],
    /// The waveform model.
    pub model: &'a dyn WaveformModel,
    /// A cheaper model that is like it, and precesses if it does. The posteriors are learnt with that. They are then counted
    /// with the model itself, at the draws that the proxy favours. The model learns on if the two are [too far apart](Engine::has_left_proxy).
    pub proxy: Option<&'a dyn WaveformModel>,
    /// The priors.
    pub priors: Priors,
    /// The lens of the [microlensed](Target::microlensed) targets. Its last image must not wrap round their segments.
    pub lens: Option<LensPriors<'a>>,
    /// The evidences that are wanted. Each waveform serves all of them.
    pub targets: &'a [Target<'a>],
    /// The standard error to reach in the log of the targets' ratio.
    pub error: f64,
    /// Whether it searches from the prior where the targets' starts do not suffice. If not, it is quick and can miss modes.
    pub searches: bool,
    /// One seed gives one result, on any number of threads.
    pub seed: u64,
    /// How many threads can work at once. Each has memory of its own.
    pub threads: usize,
    /// The vector instructions.
    pub instructions: InstructionSet,
}

impl<'a> Plan<'a> {
    /// With the default priors and an error of 0.1, on one thread.
    pub fn new(
        observations: &'a [Observation<'a>],
        model: &'a dyn WaveformModel,
        targets: &'a [Target<'a>],
    ) -> Self {
        let (priors, instructions) = (Priors::default(), InstructionSet::detect());
        Self {
            observations,
            model,
            proxy: None,
            priors,
            lens: None,
            targets,
            error: 0.1,
            searches: true,
            seed: 0,
            threads: 1,
            instructions,
        }
    }

    fn prepare(&self) -> Result<Prepared<'a>, Error> {
        let (Self { observations, model, instructions, threads, .. }, count) = (*self, self.targets.len());
        Error::check("the number of targets", count as f64, (1..=MAX_TARGETS).contains(&count), "1 to 48")?;
        Error::check(
            "the number of threads",
            threads as f64,
            (1..=MAX_THREADS).contains(&threads),
            "1 to 48",
        )?;
        let data = Data {
            observations,
            model: self.proxy.unwrap_or(model),
            chirp_masses: self.priors[Parameter::ChirpMass].bounds(),
            longest_delay: self.lens.map_or(0.0, |lens| lens.delays()[1]),
            instructions,
        };
        let both = [data, Data { model, ..data }];
        for data in both {
            check_harmonics(data.model.harmonics())?;
            if !data.model.is_smooth() {
                data.common_band(f64::MAX)?;
            }
        }
        if data.model.precesses() != model.precesses() {
            return Err(Error::Undefined("a model and its proxy must both precess, or neither"));
        }
        // The ladder can hold whatever a compression can.
        let [first, later] = [Parameter::GeocentTime, Parameter::DeltaT].map(|it| self.priors[it].bounds());
        let half_window =
            0.5 * (first[1] - first[0]).max(f64::from(observations.len() > 1) * (later[1] - later[0]));
        Compression::size(&Coverage {
            half_window,
            ..Coverage::of_priors(&self.priors, model, data.band())
        })?;
        Error::check_positive("the target error", self.error)?;
        let mut setting =
            Setting::new(data, &self.priors, self.targets.iter().any(|it| it.intensity.is_some()))?;
        setting.lens = self.lens.map(|priors| LensAxes::new(priors, data.band())).transpose()?;
        let mut integrals = heapless::Vec::<Integral, MAX_TARGETS>::new();
        for target in self.targets {
            Error::check_positive("the effective samples", target.effective_samples)?;
            Error::check_finite("a target's power", target.power)?;
            let _ = integrals.push(Integral::new(
                &setting,
                target,
                integrals.last().map_or(0, |last| last.record.end),
            )?);
        }
        let whole = windows::union(integrals.iter().map(|integral| windows::whole(&setting, integral)));
        let (planner, sampling) = Planner::new(&setting, &whole);
        let (data, largest) = (both[1], &planner.largest);
        let of_proxy = self
            .proxy
            .map_or(0, |_| Ladder::size(&both[0], largest) + threads * Series::size(&both[0], largest));
        let of_series = Ladder::size(&data, largest) + threads * Worker::size(&data, largest) + of_proxy;
        let of_series = of_series.max(self.guiding().map_or(0, |(_, image)| Guide::scratch(image)));
        Ok(Prepared { setting, integrals, planner, sampling, of_series })
    }

    /// The first microlensed target, and its data.
    fn guiding(&self) -> Option<(&'a Target<'a>, &'a Observation<'a>)> {
        let target = self.targets.iter().find(|target| target.is_microlensed)?;
        Some((target, self.observations.get(target.images.start)?))
    }
}

struct Prepared<'a> {
    setting: Setting<'a>,
    integrals: heapless::Vec<Integral<'a>, MAX_TARGETS>,
    planner: Planner,
    sampling: Sampling,
    /// The bytes of the ladder and the workers.
    of_series: usize,
}

/// One target's evidence.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The log of its ratio to that of noise.
    pub ln_value: f64,
    /// The standard error of that.
    pub error: f64,
    /// How many independent samples its calls are worth.
    pub effective_samples: f64,
    /// Whether two independent searches have found nearly all of the posterior. If not, a mode may be missing.
    pub is_confirmed: bool,
    /// The searches from the prior that it took.
    pub climbs: usize,
}

/// The sampler of a [`Plan`].
pub struct Engine<'a> {
    rounds: Rounds<'a>,
    threads: usize,
    /// For the ladder and the workers, which are made anew when the windows change.
    memory: &'a mut [u8],
}

/// The random numbers for one purpose. Each call has its own, so that it does not matter which thread makes it.
fn generator(seed: u64, purpose: u64, number: u64) -> Xoshiro256PlusPlus {
    let mixed = [purpose, number].into_iter().fold(seed, |mixed, part| {
        rand_core::Rng::next_u64(&mut rand_xoshiro::SplitMix64::seed_from_u64(mixed)) ^ part
    });
    Xoshiro256PlusPlus::seed_from_u64(mixed)
}

impl<'a> Engine<'a> {
    /// The bytes that [`new`](Self::new) takes.
    pub fn size(plan: &Plan) -> Result<usize, Error> {
        let Prepared { integrals, of_series, .. } = plan.prepare()?;
        let each = integrals.iter().zip(plan.targets).map(|(integral, target)| Part::size(integral, target));
        let shared = Arena::size_of::<u8>(of_series)
            + Arena::size_of::<f32>(ROUND * integrals.last().map_or(0, |last| last.record.end))
            + Arena::size_of::<Total>(integrals.len().pow(2))
            + plan.guiding().map_or(0, |_| Guide::SIZE);
        Ok(each.fold(shared, usize::saturating_add))
    }

    /// An engine that has made no call yet.
    pub fn new(plan: &Plan<'a>, arena: &mut Arena<'a>) -> Result<Self, Error> {
        let Prepared { mut setting, integrals, planner, sampling, of_series } = plan.prepare()?;
        let memory = arena.take(of_series)?;
        if let Some((axes, (target, image))) = setting.lens.as_mut().zip(plan.guiding()) {
            axes.guide = Guide::new(
                (&setting.data, image),
                target.starts[0],
                |share| axes.delay(share),
                memory,
                arena,
            )?;
        }
        let records = arena.take(ROUND * integrals.last().map_or(0, |last| last.record.end))?;
        let products = arena.take(integrals.len().pow(2))?;
        products.fill(Total::EMPTY);
        let parts = (0..).zip(integrals).zip(plan.targets).map(|((number, integral), target)| {
            Part::new((&setting, integral), target, [3, 4].map(|it| generator(plan.seed, it, number)), arena)
        });
        let mut rounds = Rounds {
            parts: parts.collect::<Result<_, Error>>()?,
            setting,
            planner,
            sampling,
            records,
            products,
            seed: plan.seed,
            error: plan.error,
            stage: Stage::Learning,
            searches: plan.searches,
            climbs_left: if plan.searches { MAX_CLIMBS } else { 0 },
            handover: if plan.proxy.is_some() { Handover::Awaited(plan.model) } else { Handover::Needless },
            calls: 0,
            begun: 0,
            flat_drawn: 0.0,
        };
        rounds.begin();
        Ok(Self { rounds, threads: plan.threads, memory })
    }

    /// Works until the ratio has its error, and every target its effective samples.
    ///
    /// Before each round, `progress` hears the number of calls so far. If it breaks, this returns
    /// [`Error::Interrupted`]. Another `run` then goes on from there, and ends with the same result. The model can
    /// stop it in the same way.
    pub fn run(
        &mut self,
        threads: &dyn Threads,
        progress: &mut dyn FnMut(u64) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        while self.rounds.stage != Stage::Done {
            let (data, sampling) = (self.rounds.setting.data, self.rounds.sampling);
            let screen = self.rounds.handover.screen().map(|model| Data { model, ..data });
            let sizes = [data].into_iter().chain(screen).map(|data| Ladder::size(&data, &sampling));
            let (shared, own) = self.memory.split_at_mut(sizes.sum());
            let (shared, arena) = (&mut Arena::new(shared), &mut Arena::new(own));
            let ladder = Ladder::new(data, sampling, shared)?;
            let screen = screen.map(|data| Ladder::new(data, sampling, shared)).transpose()?;
            let workers = (0..self.threads).map(|_| Worker::new(&ladder, screen.as_ref(), arena));
            let mut workers = workers.collect::<Result<heapless::Vec<_, MAX_THREADS>, _>>()?;
            let is_awaited = self.rounds.handover.is_awaited();
            while self.rounds.sampling == sampling
                && self.rounds.handover.is_awaited() == is_awaited
                && self.rounds.stage != Stage::Done
            {
                if progress(self.rounds.calls).is_break() {
                    return Err(Error::Interrupted);
                }
                self.rounds.advance(&mut workers, threads)?;
            }
        }
        Ok(())
    }

    /// How many waveforms have been drawn.
    pub const fn calls(&self) -> u64 {
        self.rounds.calls
    }

    /// Whether the model proved to be too far from its [proxy](Plan::proxy), so that it learnt the posteriors anew.
    pub const fn has_left_proxy(&self) -> bool {
        matches!(self.rounds.handover, Handover::Apart)
    }

    /// The target at an `index`, if the work is done and it has an evidence.
    fn counted(&self, index: usize) -> Option<&Part<'a>> {
        let part = self.rounds.parts.get(index).filter(|_| self.rounds.stage == Stage::Done);
        part.filter(|part| part.tally.total.ln_mean().is_finite())
    }

    /// The evidence of the target at an `index`. It is `None` until the work is done, or if no likelihood was found
    /// anywhere.
    pub fn estimate(&self, index: usize) -> Option<Estimate> {
        let part = self.counted(index)?;
        Some(Estimate {
            ln_value: part.tally.total.ln_mean(),
            error: self.error_of(&[(index, 1.0)])?,
            effective_samples: self.rounds.effective_samples(index),
            is_confirmed: part.doubt() <= 1.0,
            climbs: part.climbs,
        })
    }

    /// The ratio of the evidences, each raised to its target's [power](Target::power). Its effective samples are the fewest
    /// of theirs.
    pub fn ratio(&self) -> Option<Estimate> {
        let terms = self.rounds.parts.iter().map(|part| part.power).enumerate();
        let error = self.rounds.variance(terms.clone()).max(0.0).sqrt();
        let nothing = Estimate {
            ln_value: 0.0,
            error,
            effective_samples: f64::INFINITY,
            is_confirmed: true,
            climbs: 0,
        };
        terms.filter(|(_, power)| *power != 0.0).try_fold(nothing, |all, (index, power)| {
            let one = self.estimate(index)?;
            Some(Estimate {
                ln_value: all.ln_value + power * one.ln_value,
                effective_samples: all.effective_samples.min(one.effective_samples),
                is_confirmed: all.is_confirmed && one.is_confirmed,
                climbs: all.climbs.max(one.climbs),
                error,
            })
        })
    }

    /// The standard error of a sum of log evidences, each given by its target's index and its factor. They share their
    /// calls, so their errors are not independent.
    pub fn error_of(&self, terms: &[(usize, f64)]) -> Option<f64> {
        let are_counted = terms.iter().all(|&(index, _)| self.counted(index).is_some());
        are_counted.then(|| self.rounds.variance(terms.iter().copied()).max(0.0).sqrt())
    }

    /// The equally weighted samples of the target at an `index`, once it has an evidence. One sample's images come after
    /// another's, each as it appears and with its overlap with the data.
    pub fn samples(&self, index: usize) -> impl Iterator<Item = (Source, Overlap)> {
        self.samples_with_lenses(index).map(|(source, overlap, _)| (source, overlap))
    }

    /// The same, with each sample's lens if the target is microlensed.
    pub fn samples_with_lenses(
        &self,
        index: usize,
    ) -> impl Iterator<Item = (Source, Overlap, Option<Lens<'a>>)> {
        let (setting, mut rng) = (&self.rounds.setting, generator(self.rounds.seed, 2, index as u64));
        let records = self.counted(index).into_iter().flat_map(|part| {
            part.tally.records.chunks_exact(part.integral.record.len()).map(move |it| (&part.integral, it))
        });
        let samples = records.filter_map(move |(integral, record)| {
            let drawn = integral.lens(setting, record::read(record, integral.shape).1);
            Some(integral.images(setting, record, &mut rng)?.map(move |(mut source, overlap)| {
                let lens = drawn.map(|drawn| drawn.with_phase_of(&mut source));
                (source, overlap, lens)
            }))
        });
        samples.flatten()
    }
}
