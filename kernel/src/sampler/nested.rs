//! Nested sampling, with half of the live points replaced at a time.

use num_traits::Float;
use rand_core::Rng;

use super::ensemble::Ensemble;
use super::walk::Target;
use super::{Axis, Evidence, Pool, Sample, Walker};
use crate::math::logarithms::{ln_add, ln_sum};
use crate::math::random;
use crate::{Arena, Error, InstructionSet};

/// A run ends when the live points hold less than this share of the evidence. They are then added to it.
const REMAINDER: f64 = 0.05;
/// How often a walker draws from the prior in search of a likelihood above zero.
const MOST_DRAWS: u64 = 20_000;
/// A run is cut off after the prior has been halved this often.
const MOST_HALVINGS: usize = 3000;

/// How hard a [`NestedSampler`] works.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct NestedSettings {
    /// The error of the log evidence falls as the inverse square root of this.
    pub live_points: usize,
    /// A new point is moved until its expected correlation with its parent is below this.
    pub memory: f64,
    /// The run goes on at least until the prior has shrunk by this many e-folds, so that a narrow peak
    /// above a broad plateau is found.
    pub minimum_depth: f64,
}

impl NestedSettings {
    /// The given number of live points, a `memory` of 0.05, and no minimum depth.
    pub const fn new(live_points: usize) -> Self {
        Self { live_points, memory: 0.05, minimum_depth: 0.0 }
    }
}

/// The logs of the first and second moments of the evidence `Z` so far and of the prior volume `X` left.
#[derive(Clone, Copy, Debug)]
struct Shrinkage {
    z: f64,
    x: f64,
    zz: f64,
    zx: f64,
    xx: f64,
}

impl Shrinkage {
    const START: Self =
        Self { z: f64::NEG_INFINITY, x: 0.0, zz: f64::NEG_INFINITY, zx: f64::NEG_INFINITY, xx: 0.0 };

    /// Retires the lowest of `live` points, which shrinks `X` by a factor `t` distributed as Beta(live, 1),
    /// and adds `(1 − t) X L` to `Z`. Returns the log of the expected addition.
    fn retire(&mut self, ln_likelihood: f64, live: usize) -> f64 {
        let [n, n1, n2] = [live, live + 1, live + 2].map(|count| (count as f64).ln());
        let (l, two) = (ln_likelihood, core::f64::consts::LN_2);
        let added = self.x + l - n1;
        *self = Self {
            z: ln_add(self.z, added),
            x: self.x + n - n1,
            zz: ln_add(self.zz, two + l - n1 + ln_add(self.zx, self.xx + l - n2)),
            zx: n - n1 + ln_add(self.zx, self.xx + l - n2),
            xx: self.xx + n - n2,
        };
        added
    }

    /// The mean and variance of `ln Z`, taken as normal.
    fn ln_evidence(&self) -> (f64, f64) {
        (2.0 * self.z - 0.5 * self.zz, (self.zz - 2.0 * self.z).max(0.0))
    }
}

/// Finds the evidence and weighted posterior samples from the prior alone.
///
/// ```
/// use lensfold_kernel::sampler::{Axis, NestedSampler, NestedSettings};
/// use lensfold_kernel::{Arena, InstructionSet};
/// use rand_core::SeedableRng;
///
/// let (axes, settings) = ([Axis::Bounded; 2], NestedSettings::new(400));
/// let mut memory = vec![0; NestedSampler::size(axes.len(), &settings)];
/// let mut sampler = NestedSampler::new(&axes, settings, InstructionSet::detect(), &mut Arena::new(&mut memory))?;
/// let mut gaussian = |x: &[f64]| -((x[0] - 0.5).powi(2) + (x[1] - 0.5).powi(2)) / (2.0 * 0.01 * 0.01);
/// let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
/// let evidence = sampler.run(&mut gaussian, &mut rng, |_sample| {})?;
/// let exact = (std::f64::consts::TAU * 0.01 * 0.01).ln();
/// assert!((evidence.ln_value - exact).abs() < 4.0 * evidence.error);
/// # Ok::<(), lensfold_kernel::Error>(())
/// ```
pub struct NestedSampler<'a> {
    ensemble: Ensemble<'a>,
    settings: NestedSettings,
}

impl<'a> NestedSampler<'a> {
    /// The bytes that [`new`](Self::new) takes.
    pub const fn size(dimensions: usize, settings: &NestedSettings) -> usize {
        Ensemble::size(dimensions, settings.live_points)
    }

    /// A sampler of the cube with these axes.
    pub fn new(
        axes: &'a [Axis],
        settings: NestedSettings,
        instructions: InstructionSet,
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        Error::check(
            "memory",
            settings.memory,
            settings.memory > 0.0 && settings.memory < 1.0,
            "between 0 and 1",
        )?;
        Error::check_finite("minimum_depth", settings.minimum_depth)?;
        Ok(Self { ensemble: Ensemble::new(axes, settings.live_points, instructions, arena)?, settings })
    }

    /// Runs to the end, handing each sample to `keep` in order of rising likelihood.
    pub fn run(
        &mut self,
        pool: &mut impl Pool,
        rng: &mut impl Rng,
        mut keep: impl FnMut(Sample),
    ) -> Result<Evidence, Error> {
        let support = self.draw_from_prior(pool, rng)?;
        let (live, dimensions) = (self.settings.live_points, self.ensemble.axes.len());
        let (mut shrinkage, mut stalls, mut halvings) = (Shrinkage::START, 0, 0);
        loop {
            let walkers = &mut *self.ensemble.walkers;
            walkers.sort_unstable_by(|a, b| a.ln_likelihood.total_cmp(&b.ln_likelihood));
            let remaining =
                shrinkage.x + ln_sum(walkers.iter().map(|walker| walker.ln_likelihood)) - (live as f64).ln();
            let spent =
                remaining < shrinkage.z + REMAINDER.ln() && shrinkage.x < -self.settings.minimum_depth;
            let dying = if spent || halvings == MOST_HALVINGS { live } else { lower_half(walkers) };
            for (rank, walker) in walkers[..dying].iter().enumerate() {
                let ln_weight = shrinkage.retire(walker.ln_likelihood, live - rank);
                keep(Sample {
                    point: &walker.point[..dimensions],
                    ln_likelihood: walker.ln_likelihood,
                    ln_weight,
                });
            }
            if dying == live {
                break;
            }
            stalls += usize::from(!self.replace(dying, pool, rng)?);
            halvings += 1;
        }
        let (ln_value, variance) = shrinkage.ln_evidence();
        Ok(Evidence {
            ln_value: ln_value + support.ln(),
            error: (variance + (1.0 - support) / live as f64).sqrt(),
            calls: self.ensemble.calls,
            well_mixed: 10 * stalls <= halvings && halvings < MOST_HALVINGS,
        })
    }

    /// Returns the share of the prior in which the likelihood is above zero.
    fn draw_from_prior(&mut self, pool: &mut impl Pool, rng: &mut impl Rng) -> Result<f64, Error> {
        let dimensions = self.ensemble.axes.len();
        self.ensemble.reset();
        self.ensemble.scatter(pool, rng, &|walker, likelihood| {
            let (mut rng, mut point) = (walker.rng(), walker.point);
            walker.ln_likelihood = f64::NEG_INFINITY;
            while walker.ln_likelihood == f64::NEG_INFINITY
                && walker.calls < MOST_DRAWS
                && walker.poisoned == 0
            {
                point[..dimensions].fill_with(|| random::uniform(&mut rng));
                walker.ln_likelihood = walker.evaluate(likelihood, &point[..dimensions]);
            }
            walker.point = point;
        })?;
        if self.ensemble.walkers.iter().any(|walker| walker.ln_likelihood == f64::NEG_INFINITY) {
            return Err(Error::Undefined("the likelihood is zero over nearly all of the prior"));
        }
        Ok(self.settings.live_points as f64 / self.ensemble.calls as f64)
    }

    /// Replaces the first `dead` walkers by points above the last of them. Returns whether they mixed.
    fn replace(&mut self, dead: usize, pool: &mut impl Pool, rng: &mut impl Rng) -> Result<bool, Error> {
        let (children, survivors) = self.ensemble.walkers.split_at_mut(dead);
        let threshold = children[dead - 1].ln_likelihood;
        for (number, island) in (0..).zip(&mut self.ensemble.islands) {
            let extinct = survivors.iter().all(|survivor| survivor.island != number);
            let parents = survivors.iter().filter(|survivor| extinct || survivor.island == number);
            let parents = parents.cycle().skip(random::index(survivors.len(), rng));
            for (child, parent) in children.iter_mut().filter(|child| child.island == number).zip(parents) {
                child.move_to(parent);
            }
            // The visits above the threshold are still a fair sample of what is left.
            island
                .visits
                .iter_mut()
                .filter(|visit| visit.score <= threshold)
                .for_each(|visit| visit.weight = 0.0);
        }
        self.ensemble.refit(pool);
        self.ensemble.mix(dead, Target::Above(threshold), self.settings.memory, pool, rng)
    }
}

/// How many of the sorted walkers to retire: half, without parting a plateau; all if they are level.
fn lower_half(walkers: &[Walker]) -> usize {
    let median = walkers[walkers.len() / 2 - 1].ln_likelihood;
    let through = walkers.partition_point(|walker| walker.ln_likelihood <= median);
    match walkers.partition_point(|walker| walker.ln_likelihood < median) {
        below @ 1.. if through == walkers.len() => below,
        _ => through,
    }
}
