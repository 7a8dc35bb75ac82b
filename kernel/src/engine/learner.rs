//! What one target has learnt: its heaviest calls, and the mixtures that were fitted to them.
//!
//! A call's weight here is its value over all the calls per unit volume that have been drawn there (the balance
//! heuristic; Veach and Guibas 1995). Later proposals are fitted to these same calls, which biases such weights. So they
//! teach the proposals, and give no evidence.

use core::ops::Range;

use num_traits::Float;
use rand_core::Rng;

use super::fit::{Fitter, MOST_POINTS, Manner, loosen, release};
use super::mixture::{Mixture, Motion, Point, Shape};
use super::record::Head;
use super::setting::{KINDS, PLAIN_KINDS};
use super::{MAX_CLIMBS, ROUND};
use crate::math::random;
use crate::math::simd::{Lanes, dispatch};
use crate::sampler::MAX_DIMENSIONS;
use crate::{Arena, Error, InstructionSet};

/// The calls that are kept. A climb keeps one round's worth.
const KEPT: usize = 4096;
/// The shares of the first slots. The latest fits come first, newest first: together they smooth the noise of each. Then
/// the newest has two copies. One is moved to where the detectors would see much the same, and one is [loose](loosen).
const SHARES: [f32; POSTERIOR] = [0.5, 0.3, 0.2, 0.1, 0.2];
const MOVED: usize = 3;
const LOOSE: usize = MOVED + 1;
/// Then come the slots of the fits that are kept for good: the posterior's from before the last climb, and each
/// search's. A search is a climb, or one of the target's starts.
const POSTERIOR: usize = LOOSE + 1;
const SEARCHES: usize = POSTERIOR + 1;
pub(super) const SLOTS: usize = SEARCHES + 2 + MAX_CLIMBS;
/// Those have this share together.
const KEPT_SHARE: f32 = 0.2;
/// The effective calls of any fit, and of one with 32 components in place of 16.
const NEEDED: f32 = 250.0;
const FOR_TWO_BLOCKS: f32 = 600.0;
/// A search has found a place if the log of its density there, over the posterior's, is above this. For a climb it is about
/// −5 in a mode that it holds.
const LN_FOUND: f32 = -15.0;
/// The same for a fit to have drawn a place often enough to count it.
const LN_COVERED: f32 = -9.0;
/// In a climb, the best calls of each kind of source count alike: so many of a plain kind, and of an edge-on one. A kind that is
/// further behind than `HOPELESS`, in log weight, is left behind.
const BEST_OF_KIND: [usize; 2] = [70, 40];
const HOPELESS: f32 = 60.0;
/// A climb's fits are close until its calls are worth so many.
const NEAR_THE_TOP: f32 = 60.0;
/// The most samples of a start that are fitted.
const STARTING: usize = 1500;
/// The weights are cut to that of the call with this rank, so that a few cannot hide how many others there are.
const OUTLIERS: usize = 6;
/// An outlier is the only sign of a part of the posterior that the fits lack. The next fit then covers that very point, though
/// not yet the part. So once the calls are worth [`CLIMBED`], the log of a weight falls by no more than this in a round.
const FADING: f32 = 0.2;
/// The effective calls at which a climb has found its top.
pub(super) const CLIMBED: f32 = 100.0;

#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Kept {
    ln_value: f32,
    /// What a climb adds to that, for the call's kind.
    boost: f32,
    ln_cover: f32,
    ln_likelihood: f32,
    noise: f32,
    /// Its row among the points, and its kind of source.
    row: u16,
    kind: u16,
}

impl Kept {
    fn ln_weight(&self) -> f32 {
        self.ln_value + self.boost - self.ln_cover
    }
}

#[derive(Debug)]
pub(super) struct Learner<'a> {
    shape: Shape,
    /// The first `count` are in use, heaviest first.
    calls: &'a mut [Kept],
    count: usize,
    points: &'a mut [f32],
    fits: &'a mut [Lanes],
    fitter: Fitter<'a>,
    /// Each fit's share of this target's draws.
    pub shares: [f32; SLOTS],
    /// The draws from each since the calls were last forgotten.
    pub drawn: [f32; SLOTS],
    /// The effective number of its calls.
    pub reached: f32,
    /// How many searches have a fit, and how many of the first of those are only guesses at the posterior.
    searches: usize,
    guesses: usize,
    /// The mean of its calls' [noise](Head::noise).
    pub noise: f32,
}

fn padded(point: &[f32]) -> Point {
    let mut padded = [0.5; MAX_DIMENSIONS];
    padded[..point.len()].copy_from_slice(point);
    padded
}

impl<'a> Learner<'a> {
    pub const fn size(shape: Shape) -> usize {
        Arena::size_of::<Kept>(KEPT + ROUND)
            + Arena::size_of::<f32>((KEPT + ROUND) * shape.all)
            + Arena::size_of::<Lanes>(SLOTS * shape.rows())
            + Fitter::size(shape)
    }

    pub fn new(shape: Shape, arena: &mut Arena<'a>) -> Result<Self, Error> {
        let calls = arena.take::<Kept>(KEPT + ROUND)?;
        calls.iter_mut().zip(0..).for_each(|(call, row)| call.row = row);
        Ok(Self {
            shape,
            calls,
            count: 0,
            points: arena.take((KEPT + ROUND) * shape.all)?,
            fits: arena.take(SLOTS * shape.rows())?,
            fitter: Fitter::new(shape, arena)?,
            shares: [0.0; SLOTS],
            drawn: [0.0; SLOTS],
            reached: 0.0,
            searches: 0,
            guesses: 0,
            noise: 0.0,
        })
    }

    #[inline(always)]
    pub fn fit(&self, slot: usize) -> Mixture<'_> {
        Mixture { shape: self.shape, rows: &self.fits[slot * self.shape.rows()..][..self.shape.rows()] }
    }

    fn point(&self, call: &Kept) -> &[f32] {
        &self.points[call.row as usize * self.shape.all..][..self.shape.all]
    }

    /// Counts some samples as a search, unless too few of them can be located.
    pub fn start<T>(
        &mut self,
        (instructions, rng): (InstructionSet, &mut impl Rng),
        samples: impl ExactSizeIterator<Item = T>,
        mut locate: impl FnMut(T, &mut [f32]) -> Option<()>,
    ) {
        let (all, mut count) = (self.shape.all, 0);
        let stride = samples.len().div_ceil(STARTING).max(1);
        for sample in samples.step_by(stride) {
            count += usize::from(locate(sample, &mut self.points[count * all..][..all]).is_some());
        }
        if count >= 2 * all {
            self.fitter
                .take(Manner::WIDE, self.points.chunks_exact(all).take(count).map(|point| (1.0, point)));
            self.fit_latest(instructions, count as f32, rng);
            self.conclude(true);
        }
    }

    /// The searches that vouch for what they have found.
    pub const fn searches(&self) -> usize {
        self.searches - self.guesses
    }

    /// Takes its starts for guesses, which are no searches.
    pub const fn distrust(&mut self) {
        self.guesses = self.searches;
    }

    /// Gives a climb behind a lens its first fits. The first climb seeks the lens, from the guesses. A later one seeks the
    /// waveform anew on its `axes`, behind the lenses that have been found.
    pub fn prompt(&mut self, instructions: InstructionSet, axes: usize) {
        let (rows, shape) = (self.shape.rows(), self.shape);
        if self.searches() == 0 {
            self.fits.copy_within(rows * SEARCHES..rows * (SEARCHES + self.guesses), 0);
        } else {
            let slot = if self.fit(POSTERIOR).is_empty() { SEARCHES + self.guesses } else { POSTERIOR };
            self.fits.copy_within(rows * slot..rows * (slot + 1), 0);
            dispatch!(instructions, simd => release(simd, &mut self.fits[..rows], shape, axes));
        }
    }

    /// Ends a `search`, or the learning of the posterior. Its last fit is kept, and all else forgotten.
    pub fn conclude(&mut self, search: bool) {
        let rows = self.shape.rows();
        self.fits.copy_within(..rows, rows * if search { SEARCHES + self.searches } else { POSTERIOR });
        self.searches += usize::from(search);
        self.fits[..rows * POSTERIOR].fill(bytemuck::Zeroable::zeroed());
        self.forget_calls();
    }

    /// Forgets its calls, and keeps its fits.
    pub const fn forget_calls(&mut self) {
        (self.count, self.drawn, self.reached) = (0, [0.0; SLOTS], 0.0);
    }

    /// Forgets all that it kept for good, but for its guesses.
    pub fn forget_searches(&mut self) {
        let rows = self.shape.rows();
        self.searches = self.guesses;
        self.fits[rows * POSTERIOR..rows * SEARCHES].fill(bytemuck::Zeroable::zeroed());
        self.fits[rows * (SEARCHES + self.guesses)..].fill(bytemuck::Zeroable::zeroed());
    }

    /// Takes up the posterior where it was left for a climb, if it was, with the last search beside it.
    pub fn resume(&mut self) {
        if !self.fit(POSTERIOR).is_empty() {
            let rows = self.shape.rows();
            for (slot, kept) in [POSTERIOR, SEARCHES + self.searches - 1].into_iter().enumerate() {
                self.fits.copy_within(kept * rows..(kept + 1) * rows, slot * rows);
            }
        }
    }

    /// Raises the power of its calls' likelihoods by a `step`.
    pub fn temper(&mut self, step: f32) {
        self.calls[..self.count].iter_mut().for_each(|call| call.ln_value += step * call.ln_likelihood);
    }

    /// Shares the next draws among the fits. A climb must be `independent` of those that are kept.
    pub fn apportion(&mut self, independent: bool) {
        let is_used = |slot: usize| !(self.fit(slot).is_empty() || independent && slot >= POSTERIOR);
        let kept = KEPT_SHARE / (POSTERIOR..SLOTS).filter(|&slot| is_used(slot)).count().max(1) as f32;
        let shares: [f32; SLOTS] =
            core::array::from_fn(|slot| f32::from(is_used(slot)) * SHARES.get(slot).unwrap_or(&kept));
        self.shares = shares.map(|share| share / shares.iter().sum::<f32>().max(f32::MIN_POSITIVE));
    }

    /// Takes in a round of calls, of which the fits drew so many, and the prior so many.
    pub fn absorb<'r>(
        &mut self,
        instructions: InstructionSet,
        calls: impl Iterator<Item = (&'r Head, &'r [f32], f32)>,
        [fitted, flat]: [f32; 2],
        is_climbing: bool,
    ) {
        self.count = self.count.min(KEPT);
        let most = if !is_climbing && self.reached > CLIMBED { FADING } else { f32::MAX };
        for index in 0..self.count {
            let (point, ln_cover) = (padded(self.point(&self.calls[index])), self.calls[index].ln_cover);
            let mut cover = flat * (-ln_cover).exp() + 1.0;
            dispatch!(instructions, simd => for slot in (0..SLOTS).filter(|&slot| self.shares[slot] > 0.0) {
                let ln_density = self.fit(slot).ln_outer_density(simd, &point);
                cover += fitted * self.shares[slot] * (ln_density - ln_cover).clamp(-60.0, 60.0).exp();
            });
            self.calls[index].ln_cover += cover.ln().min(most);
        }
        self.drawn.iter_mut().zip(self.shares).for_each(|(drawn, share)| *drawn += fitted * share);
        for (&Head { ln_value, ln_cover, kind, noise, .. }, point, ln_likelihood) in calls {
            let call = &mut self.calls[self.count];
            *call = Kept {
                ln_value,
                boost: 0.0,
                ln_cover,
                ln_likelihood,
                noise,
                row: call.row,
                kind: kind as u16,
            };
            self.count += 1;
            self.points[call.row as usize * self.shape.all..][..self.shape.all].copy_from_slice(point);
        }
        self.calls[..self.count].iter_mut().for_each(|call| call.boost = 0.0);
        self.sort();
        let (sum, effective) = self.totals(OUTLIERS);
        let noise: f32 =
            self.weights(OUTLIERS).zip(&*self.calls).map(|(weight, call)| weight * call.noise).sum();
        (self.reached, self.noise) = (effective, noise / sum.max(f32::MIN_POSITIVE));
    }

    fn sort(&mut self) {
        self.calls[..self.count].sort_unstable_by(|a, b| b.ln_weight().total_cmp(&a.ln_weight()));
    }

    /// Raises the weights of each kind of source, until its best calls count as much as those of the best kind.
    fn level_kinds(&mut self) {
        let calls = &mut self.calls[..self.count];
        let levels: [f32; KINDS] = core::array::from_fn(|kind| {
            let own = calls.iter().filter(|call| usize::from(call.kind) == kind);
            own.take(BEST_OF_KIND[usize::from(kind >= PLAIN_KINDS)]).last().map_or(f32::MIN, Kept::ln_weight)
        });
        let highest = levels.into_iter().fold(f32::MIN, f32::max);
        calls
            .iter_mut()
            .for_each(|call| call.boost = (highest - levels[usize::from(call.kind)]).min(HOPELESS));
        self.sort();
    }

    /// The weights, cut to that of the call at a `rank`.
    fn weights(&self, rank: usize) -> impl Iterator<Item = f32> + Clone {
        let calls = &self.calls[..self.count];
        let level = calls.get(rank).or(calls.last()).map_or(0.0, Kept::ln_weight);
        calls
            .iter()
            .map(move |call| (call.ln_weight() - level).min(0.0))
            .take_while(|&gap| gap > -15.0)
            .map(f32::exp)
    }

    /// Their sum, and their effective number.
    fn totals(&self, rank: usize) -> (f32, f32) {
        let [sum, squares] =
            self.weights(rank).fold([0.0, 1e-30], |[sum, squares], it| [sum + it, squares + it * it]);
        (sum, sum * sum / squares)
    }

    /// Fits a new mixture. The weights are cut until enough calls count, which makes it wider than the target.
    pub fn refit(&mut self, instructions: InstructionSet, is_climbing: bool, rng: &mut impl Rng) {
        if is_climbing {
            self.level_kinds();
        }
        self.count = self.count.min(if is_climbing { ROUND } else { KEPT });
        let manner = if is_climbing && self.reached < NEAR_THE_TOP { Manner::CLOSE } else { Manner::WIDE };
        let rows = self.shape.rows();
        let ranks = core::iter::successors(Some(OUTLIERS), |rank| Some(rank * 5 / 4));
        let rank =
            ranks.take_while(|&rank| rank < NEEDED as usize).find(|&rank| self.totals(rank).1 >= NEEDED);
        let rank = rank.unwrap_or(NEEDED as usize);
        let (sum, effective) = self.totals(rank);
        if effective < 2.0 * self.shape.all as f32 {
            return;
        }
        // A light call is fitted only now and then, with a weight to make up for it.
        let (least, all) = (sum / (2.0 * effective).min(0.9 * MOST_POINTS as f32), self.shape.all);
        let (calls, points) = (&self.calls[..self.count], &*self.points);
        let level = calls.get(rank).or(calls.last()).map_or(0.0, Kept::ln_weight);
        let weighted =
            calls.iter().map(|call| ((call.ln_weight() - level).clamp(-40.0, 0.0).exp(), call.row as usize));
        let chosen = weighted.filter(|(weight, _)| *weight > least * random::uniform(rng) as f32);
        self.fitter
            .take(manner, chosen.map(|(weight, row)| (weight.max(least), &points[row * all..][..all])));

        self.fits.copy_within(..rows * (MOVED - 1), rows);
        self.drawn.copy_within(..MOVED - 1, 1);
        self.drawn[0] = 0.0;
        self.fit_latest(instructions, effective, rng);
        if !is_climbing {
            let level = self.calls[..self.count][OUTLIERS].ln_weight();
            for call in &mut self.calls[..OUTLIERS] {
                call.ln_value -= (call.ln_weight() - level).min(FADING);
            }
        }
    }

    /// Makes the newest fit's two copies. The `motions` move one of them.
    pub fn vary_newest(&mut self, instructions: InstructionSet, motions: &[Motion; MAX_DIMENSIONS]) {
        let rows = self.shape.rows();
        self.fits.copy_within(..rows, rows * MOVED);
        self.shape.displace(&mut self.fits[rows * MOVED..][..rows], motions);
        self.fits.copy_within(..rows, rows * LOOSE);
        dispatch!(instructions, simd => loosen(simd, &mut self.fits[rows * LOOSE..][..rows], self.shape));
        self.drawn[MOVED..=LOOSE].fill(0.0);
    }

    /// Fits the points that the fitter has taken, which are worth so many `effective` ones.
    fn fit_latest(&mut self, instructions: InstructionSet, effective: f32, rng: &mut impl Rng) {
        let (rows, blocks) = (self.shape.rows(), if effective < FOR_TWO_BLOCKS { 1 } else { 2 });
        dispatch!(instructions, simd => self.fitter.fit(simd, &mut self.fits[..rows], blocks, rng));
    }

    /// The share of the posterior that fewer than two searches have found.
    pub fn found_once(&self, instructions: InstructionSet) -> f32 {
        self.share_beyond(instructions, SEARCHES + self.guesses..SEARCHES + self.searches, 2, LN_FOUND)
    }

    /// The share of the posterior that the proposals from before the last climb would seldom have drawn.
    pub fn novelty(&self, instructions: InstructionSet) -> f32 {
        self.share_beyond(instructions, POSTERIOR..SEARCHES, 1, LN_COVERED)
    }

    /// The share of the posterior at places where fewer than `enough` of some `slots` have a density, relative to the newest
    /// fit's, with a log above `least`. A place is a waveform and a direction on the sky.
    fn share_beyond(
        &self,
        instructions: InstructionSet,
        slots: Range<usize>,
        enough: usize,
        least: f32,
    ) -> f32 {
        let (calls, axes) = (&self.calls[..self.count.min(ROUND)], self.shape.outer + 2);
        let ln_density = |slot: usize, point: &Point| dispatch!(instructions, simd => self.fit(slot).ln_density(simd, point, axes));
        let beyond = calls.iter().zip(self.weights(OUTLIERS)).filter(|(call, _)| {
            let point = padded(self.point(call));
            let least = ln_density(0, &point) + least;
            // The prior, whose density is 1, has a share of every round.
            least > 0.0 && slots.clone().filter(|&slot| ln_density(slot, &point) > least).count() < enough
        });
        let total: f32 = self.weights(OUTLIERS).take(calls.len()).sum();
        beyond.map(|(_, weight)| weight).sum::<f32>() / total.max(f32::MIN_POSITIVE)
    }
}
