//! One walker's Markov chain.

use core::ops::AddAssign;

use num_traits::Float;
use rand_core::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::chart::{Point, Row};
use super::mixture::{Membership, Mixture, affine, gaussian_spread, normal};
use super::{Axis, Likelihood, MAX_DIMENSIONS};
use crate::InstructionSet;
use crate::math::random;
use crate::math::simd::dispatch;

/// Hops along the discrete axes for each step.
const HOP_RATE: f64 = 0.1;

/// The ways to propose a point. Each leaves the mixture unchanged, so the Metropolis ratio is that of the
/// target over the mixture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Move {
    /// A fresh draw from the mixture.
    Jump,
    /// A Crank–Nicolson step within one component.
    Drift,
    /// A fresh draw of some of one component's whitened coordinates.
    Shuffle,
}

impl Move {
    pub const ALL: [Self; 3] = [Self::Jump, Self::Drift, Self::Shuffle];
}

/// What came of one kind of move.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Tally {
    pub tried: f64,
    pub accepted: f64,
    /// The sum of one minus the correlation between the points before and after.
    pub forgotten: f64,
}

impl Tally {
    pub fn yield_per_step(self) -> f64 {
        self.forgotten / self.tried + 1e-9
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.tried += other.tried;
        self.accepted += other.accepted;
        self.forgotten += other.forgotten;
    }
}

/// One member of a sampler's population, for a [`Pool`](super::Pool) to hand to a [`Task`](super::Task).
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Walker {
    pub(super) point: Point,
    pub(super) ln_likelihood: f64,
    /// The log density of the guide, while annealing from one.
    pub(super) ln_guide: f64,
    /// The expected correlation with the point where the chain began.
    pub(super) memory: f64,
    /// The bridge's sums over the points proposed and over the points held.
    pub(super) bridge: [f64; 2],
    pub(super) tallies: [Tally; 3],
    pub(super) seed: u64,
    pub(super) calls: u64,
    pub(super) island: u32,
    /// 1 once the likelihood has returned NaN or +∞.
    pub(super) poisoned: u16,
    /// 1 if its last steps were proposed by the guide.
    pub(super) guided: u16,
}

impl Walker {
    pub(super) fn rng(&self) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(self.seed)
    }

    pub(super) fn evaluate(&mut self, likelihood: &mut dyn Likelihood, point: &[f64]) -> f64 {
        self.calls += 1;
        let ln_likelihood = likelihood.ln_likelihood(point);
        if ln_likelihood < f64::INFINITY {
            return ln_likelihood;
        }
        self.poisoned = 1;
        f64::NEG_INFINITY
    }

    /// Takes the place of another walker.
    pub(super) fn move_to(&mut self, other: &Self) {
        (self.point, self.ln_likelihood, self.ln_guide) = (other.point, other.ln_likelihood, other.ln_guide);
    }
}

/// The density that walkers sample.
#[derive(Clone, Copy)]
pub(super) enum Target<'t> {
    /// The prior where the log likelihood exceeds a threshold.
    Above(f64),
    /// `guide^(1−β) · likelihood^β`.
    Tempered { beta: f64, guide: &'t Mixture<'t> },
    /// The posterior. Jumps add to the bridge's sums, which are balanced for an evidence near `ln_pilot`.
    Posterior { ln_pilot: f64, guide: &'t Mixture<'t> },
}

impl<'t> Target<'t> {
    fn guide(&self) -> Option<&'t Mixture<'t>> {
        match *self {
            Self::Above(_) => None,
            Self::Tempered { guide, .. } | Self::Posterior { guide, .. } => Some(guide),
        }
    }

    fn ln_density(&self, ln_likelihood: f64, ln_guide: f64) -> f64 {
        match *self {
            Self::Above(threshold) if ln_likelihood > threshold => 0.0,
            Self::Above(_) => f64::NEG_INFINITY,
            Self::Tempered { beta, .. } => beta * ln_likelihood + (1.0 - beta) * ln_guide,
            Self::Posterior { .. } => ln_likelihood,
        }
    }
}

/// How often each move is made, and how boldly.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tuning {
    pub frequencies: [f64; 3],
    /// The typical share of a drift that is fresh noise.
    pub drift: f64,
    /// The chance that a shuffle redraws a coordinate.
    pub shuffle: f64,
    /// The chance that a walker takes its proposals from the guide, if there is one. The guide is fitted to more
    /// points than an island holds, so it reaches modes that are too small for the islands' mixtures.
    pub guided: f64,
}

/// A stretch of Metropolis steps.
#[derive(Clone, Copy)]
pub(super) struct Walk<'w> {
    pub axes: &'w [Axis],
    pub instructions: InstructionSet,
    /// The one to use on each island.
    pub proposals: [&'w Mixture<'w>; 2],
    pub target: Target<'w>,
    pub tuning: Tuning,
    pub steps: usize,
}

/// A point as the proposal sees it.
struct Place {
    row: Row,
    membership: Membership,
    /// The proposal's log density on the cube.
    ln_proposal: f64,
}

impl Walk<'_> {
    pub fn run(&self, walker: &mut Walker, likelihood: &mut dyn Likelihood) {
        let mut rng = walker.rng();
        let guide = self.target.guide().filter(|_| random::uniform(&mut rng) < self.tuning.guided);
        let mixture = guide.unwrap_or(self.proposals[walker.island as usize]);
        walker.guided = guide.is_some().into();
        if random::uniform(&mut rng) < HOP_RATE * self.steps as f64 {
            self.hop(walker, likelihood, &mut rng);
        }
        let mut here = dispatch!(self.instructions, simd => {
            let (row, ln_volume) = mixture.chart.coordinates(simd, &walker.point);
            let membership = mixture.membership(simd, &row);
            Place { row, membership, ln_proposal: membership.ln_density - ln_volume }
        });
        for _ in 0..self.steps {
            let kind =
                Move::ALL[random::select(self.tuning.frequencies.into_iter(), random::uniform(&mut rng))];
            let (point, there, correlation) = self.propose(kind, mixture, &here, &mut rng);
            let held = self.target.ln_density(walker.ln_likelihood, walker.ln_guide) - here.ln_proposal;
            let needed = held + random::uniform(&mut rng).ln();
            // Under a threshold the target is at most 1, so many proposals fail without being evaluated.
            let hopeless = there.ln_proposal == f64::INFINITY
                || matches!(self.target, Target::Above(_)) && -there.ln_proposal <= needed;
            let ln_likelihood = if hopeless {
                f64::NEG_INFINITY
            } else {
                walker.evaluate(likelihood, &point[..self.axes.len()])
            };
            let ln_guide = self.ln_guide(&point);
            let proposed = if hopeless {
                f64::NEG_INFINITY
            } else {
                self.target.ln_density(ln_likelihood, ln_guide) - there.ln_proposal
            };
            if let (Move::Jump, Target::Posterior { ln_pilot, .. }) = (kind, self.target) {
                walker.bridge[0] += (1.0 + (ln_pilot - proposed).exp()).recip();
                walker.bridge[1] += (1.0 + (held - ln_pilot).exp()).recip();
            }
            let tally = &mut walker.tallies[kind as usize];
            tally.tried += 1.0;
            if proposed > needed {
                tally.accepted += 1.0;
                tally.forgotten += 1.0 - correlation;
                walker.memory *= correlation;
                (walker.point, walker.ln_likelihood, walker.ln_guide, here) =
                    (point, ln_likelihood, ln_guide, there);
            }
        }
    }

    fn ln_guide(&self, point: &Point) -> f64 {
        match self.target {
            Target::Tempered { guide, .. } => {
                dispatch!(self.instructions, simd => guide.ln_density(simd, point))
            }
            _ => 0.0,
        }
    }

    /// Tries another choice on each discrete axis, with all else kept.
    fn hop(&self, walker: &mut Walker, likelihood: &mut dyn Likelihood, rng: &mut impl Rng) {
        for (index, axis) in self.axes.iter().enumerate() {
            let &Axis::Discrete(choices @ 2..) = axis else { continue };
            let mut point = walker.point;
            let shift = 1 + random::index(choices as usize - 1, rng);
            point[index] = (point[index] + shift as f64 / f64::from(choices)).fract();
            let (ln_likelihood, ln_guide) =
                (walker.evaluate(likelihood, &point[..self.axes.len()]), self.ln_guide(&point));
            let held = self.target.ln_density(walker.ln_likelihood, walker.ln_guide);
            if self.target.ln_density(ln_likelihood, ln_guide) > held + random::uniform(rng).ln() {
                (walker.point, walker.ln_likelihood, walker.ln_guide) = (point, ln_likelihood, ln_guide);
            }
        }
    }

    /// A new point, and its expected correlation with the one `here`.
    fn propose(
        &self,
        kind: Move,
        mixture: &Mixture,
        here: &Place,
        rng: &mut Xoshiro256PlusPlus,
    ) -> (Point, Place, f64) {
        let dimensions = self.axes.len();
        let mut freshness = [0.0; MAX_DIMENSIONS];
        match kind {
            Move::Jump => freshness.fill(1.0),
            // A spread of step sizes frees the walkers that the typical one would leave stuck.
            Move::Drift => {
                let ln_factor = if random::uniform(rng) < 0.2 {
                    -4.0 * random::uniform(rng) as f32
                } else {
                    0.4 * normal(rng)
                };
                freshness.fill((self.tuning.drift as f32 * ln_factor.exp()).min(1.0));
            }
            Move::Shuffle => {
                freshness[..dimensions].fill_with(|| f32::from(random::uniform(rng) < self.tuning.shuffle));
                freshness[random::index(dimensions, rng)] = 1.0;
            }
        }
        let kept = freshness.map(|fresh| (1.0 - fresh * fresh).sqrt());
        let correlation = f64::from(kept[..dimensions].iter().sum::<f32>()) / dimensions as f64;
        dispatch!(self.instructions, simd => {
            let row = if kind == Move::Jump {
                mixture.draw(simd, rng)
            } else {
                let component = mixture.choose(&here.membership.shares, rng);
                let mut white = affine(simd, component.whitening, &here.row, component.offset);
                let square: f32 = white[..dimensions].iter().map(|value| value * value).sum();
                let spread = gaussian_spread(mixture.freedom + dimensions as f32, mixture.freedom + square, rng);
                for axis in (0..dimensions).filter(|&axis| freshness[axis] > 0.0) {
                    white[axis] = kept[axis] * white[axis] + freshness[axis] * spread * normal(rng);
                }
                affine(simd, component.colouring, &white, component.mean)
            };
            let ((point, ln_volume), membership) = (mixture.chart.point(simd, &row), mixture.membership(simd, &row));
            (point, Place { row, membership, ln_proposal: membership.ln_density - ln_volume }, correlation)
        })
    }
}
