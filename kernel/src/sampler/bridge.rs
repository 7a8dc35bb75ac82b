//! The evidence to a set error, from samples of something like the posterior.
//!
//! A mixture fitted to those samples, the guide, is annealed into the posterior by resampling and moving
//! the walkers. Then every jump that they try is also a term of a bridge: with `w` the likelihood over the
//! proposal's density, and any pilot value `Z₀`,
//!
//! ```text
//! Z/Z₀ = E_proposal[w/(w + Z₀)] / E_posterior[Z₀/(w + Z₀)].
//! ```
//!
//! Both terms lie between 0 and 1. Unlike importance sampling, no rare point can carry the estimate, so
//! the scatter between walkers is a true error.

use num_traits::Float;
use rand_core::Rng;

use super::ensemble::Ensemble;
use super::fit::{Fitter, Reach};
use super::mixture::Mixture;
use super::walk::Target;
use super::{Axis, Evidence, MAX_DIMENSIONS, Pool, Sample, Walker};
use crate::math::logarithms::ln_sum;
use crate::math::random;
use crate::math::simd::dispatch;
use crate::{Arena, Error, InstructionSet};

/// The most points of the guess that are used, for each walker.
const GUESS_POINTS: usize = 16;
/// The depth of the cube's rim.
const RIM: f64 = 0.01;
/// The fractions of its multiples fill the unit interval evenly.
const GOLDEN_FRACTION: f64 = 0.618_033_988_749_895;
/// Each step of the annealing keeps this share of the walkers effective.
const EFFECTIVE_SHARE: f64 = 0.5;
const MOST_ANNEALING_STEPS: usize = 300;
/// How often every walker draws from the guide, to give the first proposals enough points.
const FIRST_DRAWS: usize = 4;
/// The correlation left after each step of the annealing, after its last, and after each round of the bridge.
const ANNEALING_MEMORY: f64 = 0.3;
const SETTLING_MEMORY: f64 = 0.12;
const ROUND_MEMORY: f64 = 0.25;
/// Neighbouring walkers share ancestors, so the error is taken from the scatter of groups of this many.
const FAMILY: usize = 8;

/// How hard a [`BridgeSampler`] works.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BridgeSettings {
    /// The size of the population. Each round gives this many posterior samples.
    pub walkers: usize,
    /// The standard error of the log evidence at which to stop.
    pub target_error: f64,
    /// The fewest rounds to run.
    pub minimum_rounds: usize,
    /// The most rounds to run, whatever the error.
    pub maximum_rounds: usize,
}

impl BridgeSettings {
    /// From 2 to 200 rounds.
    pub const fn new(walkers: usize, target_error: f64) -> Self {
        Self { walkers, target_error, minimum_rounds: 2, maximum_rounds: 200 }
    }
}

/// Finds the evidence and equally weighted posterior samples, starting from a guess at the posterior.
///
/// The guess must reach every mode that matters. It may be too wide, weighted wrongly, or offset by about a
/// mode's width.
pub struct BridgeSampler<'a> {
    ensemble: Ensemble<'a>,
    guide: Mixture<'a>,
    fitter: Fitter<'a>,
    /// The walkers before resampling.
    parents: &'a mut [Walker],
    settings: BridgeSettings,
}

impl<'a> BridgeSampler<'a> {
    /// The bytes that [`new`](Self::new) takes.
    pub const fn size(dimensions: usize, settings: &BridgeSettings) -> usize {
        Ensemble::size(dimensions, settings.walkers)
            .saturating_add(Mixture::size(MAX_DIMENSIONS))
            .saturating_add(Fitter::size(Self::guess_points(settings)))
            .saturating_add(Arena::size_of::<Walker>(settings.walkers))
    }

    /// A sampler of the cube with these axes.
    pub fn new(
        axes: &'a [Axis],
        settings: BridgeSettings,
        instructions: InstructionSet,
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        Error::check_positive("target_error", settings.target_error)?;
        Ok(Self {
            ensemble: Ensemble::new(axes, settings.walkers, instructions, arena)?,
            guide: Mixture::new(axes.len(), arena)?,
            fitter: Fitter::new(Self::guess_points(&settings), instructions, arena)?,
            parents: arena.take(settings.walkers)?,
            settings,
        })
    }

    /// Runs from the equally weighted points of a `guess`, laid end to end, handing each sample to `keep`.
    /// Up to sixteen points for each walker are used, spread evenly through the guess.
    pub fn run(
        &mut self,
        guess: &[f64],
        pool: &mut impl Pool,
        rng: &mut impl Rng,
        mut keep: impl FnMut(Sample),
    ) -> Result<Evidence, Error> {
        self.fit_guide(guess)?;
        self.ensemble.reset();
        let annealed = self.anneal(pool, rng)?;
        let (count, target) =
            (self.settings.walkers, Target::Posterior { ln_pilot: annealed.ln_value, guide: &self.guide });
        let (mut rounds, mut stalls, first_level) = (0, 0, level(self.ensemble.walkers));
        let (ln_ratio, error) = loop {
            if rounds < 4 || rounds % 4 == 0 {
                self.ensemble.refit(pool);
            }
            stalls += usize::from(!self.ensemble.mix(count, target, ROUND_MEMORY, pool, rng)?);
            rounds += 1;
            for walker in self.ensemble.walkers.iter() {
                let point = &walker.point[..self.ensemble.axes.len()];
                keep(Sample { point, ln_likelihood: walker.ln_likelihood, ln_weight: 0.0 });
            }
            let (ln_ratio, error) = ratio(self.ensemble.walkers);
            let enough = rounds >= self.settings.minimum_rounds && error <= self.settings.target_error;
            if enough || rounds >= self.settings.maximum_rounds || stalls >= 10 {
                break (ln_ratio, error);
            }
        };
        let calls = self.ensemble.calls;
        if !(ln_ratio + error).is_finite() {
            return Ok(Evidence { calls, well_mixed: false, ..annealed });
        }
        // The annealing gave an evidence too. If the two disagree, the walkers were still on their way.
        let discrepancy = (ln_ratio.abs() - 4.0 * annealed.error.hypot(error)).max(0.0);
        let last_level = level(self.ensemble.walkers);
        let steady = (last_level.0 - first_level.0).abs() <= 5.0 * last_level.1.hypot(first_level.1);
        let well_mixed = annealed.well_mixed && 2 * stalls < rounds && steady && discrepancy == 0.0;
        Ok(Evidence {
            ln_value: annealed.ln_value + ln_ratio,
            error: error.hypot(discrepancy),
            calls,
            well_mixed,
        })
    }

    fn fit_guide(&mut self, guess: &[f64]) -> Result<(), Error> {
        let (axes, dimensions) = (self.ensemble.axes, self.ensemble.axes.len());
        let points = guess.len() / dimensions;
        Error::check_length("the guess", guess.len(), points.max(2 * dimensions) * dimensions)?;
        for &value in guess {
            Error::check(
                "a coordinate of the guess",
                value,
                (0.0..=1.0).contains(&value),
                "between 0 and 1",
            )?;
        }
        let used = points.min(Self::guess_points(&self.settings));
        let point = |index: usize| {
            let mut point = [0.0; MAX_DIMENSIONS];
            point[..dimensions].copy_from_slice(&guess[index * points / used * dimensions..][..dimensions]);
            // A face of the cube is infinitely far away in the chart, so points on one are spread over its rim.
            let inset = RIM * ((index + 1) as f64 * GOLDEN_FRACTION).fract();
            point.map(|x| if x == 0.0 || x == 1.0 { (x - inset).abs() } else { x })
        };
        // Posterior samples are seldom independent.
        self.fitter.fit(axes, (0..used).map(|index| (point(index), 0.7)), &mut self.guide);
        self.fitter.shape(Reach::generous(dimensions), &mut self.guide);
        Ok(())
    }

    const fn guess_points(settings: &BridgeSettings) -> usize {
        settings.walkers.saturating_mul(GUESS_POINTS)
    }

    /// Takes the walkers from the guide to the posterior, and returns the evidence found on the way.
    fn anneal(&mut self, pool: &mut impl Pool, rng: &mut impl Rng) -> Result<Evidence, Error> {
        let (ensemble, guide) = (&mut self.ensemble, &mut self.guide);
        let (count, instructions) = (ensemble.walkers.len(), ensemble.instructions);
        for _ in 0..FIRST_DRAWS {
            ensemble.scatter(pool, rng, &|walker, likelihood| {
                let mut rng = walker.rng();
                let (point, ln_guide) = dispatch!(instructions, simd => {
                    let row = guide.draw(simd, &mut rng);
                    let (point, ln_volume) = guide.chart.point(simd, &row);
                    (point, guide.membership(simd, &row).ln_density - ln_volume)
                });
                walker.ln_likelihood = walker.evaluate(likelihood, &point[..guide.chart.dimensions]);
                (walker.point, walker.ln_guide) = (point, ln_guide);
            })?;
        }
        let mut evidence = Evidence { ln_value: 0.0, error: 0.0, calls: 0, well_mixed: true };
        let mut beta = 0.0;
        for step in 1..=MOST_ANNEALING_STEPS {
            let scores = ensemble.walkers.iter().map(|walker| walker.ln_likelihood - walker.ln_guide);
            let rise =
                if step == MOST_ANNEALING_STEPS { 1.0 - beta } else { next_rise(scores.clone(), 1.0 - beta) };
            let ln_mean = ln_sum(scores.clone().map(|score| rise * score)) - (count as f64).ln();
            if ln_mean == f64::NEG_INFINITY {
                return Err(Error::Undefined("the likelihood is zero wherever the starting samples lie"));
            }
            let share = effective_number(scores, rise) / count as f64;
            evidence.ln_value += ln_mean;
            // The factor 2 allows for the correlation that is left between steps.
            evidence.error =
                evidence.error.hypot((2.0 * (share.recip() - 1.0).max(0.0) / count as f64).sqrt());
            let weight = |score: f64| (rise * score - ln_mean).exp();
            for visit in ensemble
                .islands
                .iter_mut()
                .flat_map(|island| island.visits.iter_mut())
                .filter(|visit| visit.weight > 0.0)
            {
                visit.weight = (visit.weight * weight(visit.score) * share).min(2.0);
            }
            resample(ensemble.walkers, self.parents, weight, rng);
            let last = rise == 1.0 - beta;
            beta = if last { 1.0 } else { beta + rise };
            ensemble.refit(pool);
            if last {
                // The guide has left the target, and from now on only proposes.
                self.fitter.shape(Reach::CLOSE, guide);
            }
            let memory = if last { SETTLING_MEMORY } else { ANNEALING_MEMORY };
            let mixed = ensemble.mix(count, Target::Tempered { beta, guide }, memory, pool, rng)?;
            if last {
                evidence.well_mixed = mixed && step < MOST_ANNEALING_STEPS;
                break;
            }
        }
        Ok(evidence)
    }
}

/// `(Σw)²/Σw²` for the weights `exp(rise · score)`.
fn effective_number(scores: impl Iterator<Item = f64> + Clone, rise: f64) -> f64 {
    let highest = scores.clone().fold(f64::NEG_INFINITY, f64::max);
    let weights = scores.map(|score| (rise * (score - highest)).exp());
    let (sum, squares) =
        weights.fold((0.0, 0.0), |(sum, squares), weight| (sum + weight, squares + weight * weight));
    sum * sum / squares
}

/// The largest rise of β, up to `most`, that keeps enough of the possible walkers effective.
fn next_rise(scores: impl Iterator<Item = f64> + Clone, most: f64) -> f64 {
    let scores = scores.filter(|score| score.is_finite());
    let wanted = EFFECTIVE_SHARE * scores.clone().count() as f64;
    // A slightly harsher last step is cheaper than one more.
    if wanted == 0.0 || effective_number(scores.clone(), most) >= 0.7 * wanted {
        return most;
    }
    let (mut low, mut high) = (1e-12 * most, most);
    for _ in 0..10 {
        let middle = (low * high).sqrt();
        *(if effective_number(scores.clone(), middle) >= wanted { &mut low } else { &mut high }) = middle;
    }
    low
}

/// Systematic resampling within each island; an island with no weight is settled from the other.
fn resample(walkers: &mut [Walker], parents: &mut [Walker], weight: impl Fn(f64) -> f64, rng: &mut impl Rng) {
    parents.copy_from_slice(walkers);
    let weight = |walker: &Walker| weight(walker.ln_likelihood - walker.ln_guide);
    let half = walkers.len().div_ceil(2);
    for (children, own) in walkers.chunks_mut(half).zip(parents.chunks(half)) {
        let stock = if own.iter().any(|parent| weight(parent) > 0.0) { own } else { &*parents };
        let spacing = stock.iter().map(weight).sum::<f64>() / children.len() as f64;
        let mut stock = stock.iter().filter(|parent| weight(parent) > 0.0).peekable();
        let mut ahead = random::uniform(rng) * spacing;
        let mut children = children.iter_mut();
        while let Some(parent) = stock.next() {
            ahead -= weight(parent);
            while ahead < 0.0 || stock.peek().is_none() {
                let Some(child) = children.next() else { break };
                child.move_to(parent);
                ahead += spacing;
            }
        }
    }
}

/// The walkers' mean log likelihood, and its standard error.
fn level(walkers: &[Walker]) -> (f64, f64) {
    let count = walkers.len() as f64;
    let mean = walkers.iter().map(|walker| walker.ln_likelihood).sum::<f64>() / count;
    (
        mean,
        walkers.iter().map(|walker| (walker.ln_likelihood - mean).powi(2)).sum::<f64>().sqrt() / count + 1e-9,
    )
}

/// `ln(Z/Z₀)` from the bridge's sums, and its standard error.
fn ratio(walkers: &[Walker]) -> (f64, f64) {
    let sums =
        |group: &[Walker]| [0, 1].map(|side| group.iter().map(|walker| walker.bridge[side]).sum::<f64>());
    let [proposed, held] = sums(walkers);
    let families = walkers.chunks(FAMILY).map(sums);
    let count = families.len() as f64;
    let scatter: f64 = families.map(|family| (family[0] / proposed - family[1] / held).powi(2)).sum();
    ((proposed / held).ln(), (scatter * count / (count - 1.0)).sqrt())
}
