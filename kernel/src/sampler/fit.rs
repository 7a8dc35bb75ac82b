//! Fitting a mixture to weighted points: split while a split pays, then polish by expectation-maximisation.

use core::f64::consts::PI;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_traits::Float;

use super::chart::{Chart, Point, Row};
use super::mixture::{MAX_COMPONENTS, Mixture};
use super::{Axis, MAX_DIMENSIONS};
use crate::math::simd::{dispatch, load, store};
use crate::{Arena, Error, InstructionSet};

/// What cutting a Gaussian in two at its mean costs each point in log density: `ln 2 + ½ ln(1 − 2/π)`.
const COST_OF_A_CUT: f64 = 0.187;
/// What a split must gain in log likelihood for each parameter that it adds.
const PENALTY: f64 = 0.3;
/// A covariance from few points fits them far better than it will fit new ones. So each part of a split pays this much
/// more for each parameter, over its points per axis (the small-sample term of Akaike's criterion, enlarged).
const OVERFITTING: f64 = 3.0;
/// A correlation is halved where its square is about this many times the variance of its estimate. Most axes of a
/// posterior are nearly independent, and noise in their correlations only costs acceptance.
const SIGNIFICANT: f64 = 4.7;
/// What each point of a cluster is hoped to gain from the cuts after the next, in choosing which to cut.
const PROMISE: f64 = 0.5;
/// The cut that leaves a whole cluster above it.
const EVERYWHERE: (usize, f32) = (0, f32::MIN);
const POLISHING_STEPS: usize = 4;
/// The share of each variance added to it, so that single-precision sums stay positive definite.
const RIDGE: f64 = 3e-6;

/// How far the components reach beyond the points that they are fitted to.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reach {
    /// Their degrees of freedom.
    pub freedom: f32,
    /// Their scale, in standard deviations of the points.
    pub scale: f64,
}

impl Reach {
    /// For points of the target itself: their covariance, and nearly Gaussian tails.
    pub const CLOSE: Self = Self { freedom: 24.0, scale: 0.957 };

    /// For a guess at the target: heavy tails, and about seven times the volume.
    pub fn generous(dimensions: usize) -> Self {
        Self { freedom: 4.0, scale: Self::CLOSE.scale * (1.0 + 2.0 / dimensions as f64) }
    }
}

/// A point in the chart. Its weight says how many independent points it is worth.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Member {
    row: Row,
    weight: f32,
    cluster: u32,
}

/// Weighted sums of points' offsets from an origin near their mean.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Moments {
    products: [Row; MAX_DIMENSIONS],
    sums: Row,
    origin: Row,
    weight: f32,
    alignment: [f32; 15],
}

/// A lower-triangular factor of a covariance.
type Cholesky = [[f64; MAX_DIMENSIONS]; MAX_DIMENSIONS];

impl Moments {
    fn reset(&mut self, origin: Row, dimensions: usize) {
        self.products[..dimensions].fill([0.0; MAX_DIMENSIONS]);
        (self.sums, self.origin, self.weight) = ([0.0; MAX_DIMENSIONS], origin, 0.0);
    }

    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, row: &Row, weight: f32, dimensions: usize) {
        let offsets: Row = core::array::from_fn(|axis| row[axis] - self.origin[axis]);
        self.weight += weight;
        for first in (0..dimensions).step_by(16) {
            let weighted = load::<S, f32x16<S>>(simd, &offsets, first) * weight;
            store(weighted + load::<S, f32x16<S>>(simd, &self.sums, first), &mut self.sums, first);
            for (products, &offset) in self.products[..dimensions].iter_mut().zip(&offsets) {
                store(weighted.mul_add(offset, load::<S, f32x16<S>>(simd, products, first)), products, first);
            }
        }
    }

    /// Becomes the part of `whole` that it was not.
    fn complement(&mut self, whole: &Self, dimensions: usize) {
        self.weight = whole.weight - self.weight;
        let parts = self.products[..dimensions].iter_mut().chain([&mut self.sums]);
        for (part, whole) in parts.zip(whole.products[..dimensions].iter().chain([&whole.sums])) {
            *part = core::array::from_fn(|axis| whole[axis] - part[axis]);
        }
    }

    fn mean(&self) -> Row {
        core::array::from_fn(|axis| self.origin[axis] + self.sums[axis] / self.weight)
    }

    /// Factors the covariance, and returns the log of the factor's determinant.
    fn factor(&self, dimensions: usize, lower: &mut Cholesky) -> f64 {
        let weight = f64::from(self.weight);
        // Too few points to fix every correlation: trust them less.
        let trust = (weight / (dimensions + 2) as f64).min(1.0);
        let mut determinant = 1.0;
        for i in 0..dimensions {
            for j in 0..=i {
                let means = f64::from(self.sums[i]) * f64::from(self.sums[j]) / weight;
                let covariance = (f64::from(self.products[i][j]) - means) / weight;
                let known: f64 = lower[i][..j].iter().zip(&lower[j][..j]).map(|(a, b)| a * b).sum();
                lower[i][j] = if i == j {
                    let ridge = RIDGE * covariance.abs() + 1e-12;
                    (covariance + ridge - known).max(ridge).sqrt()
                } else {
                    (trust * covariance - known) / lower[j][j]
                };
            }
            determinant *= lower[i][i];
        }
        determinant.ln()
    }
}

/// Cutting a cluster at its mean along an axis.
#[derive(Clone, Copy, Debug)]
struct Split {
    gain: f64,
    axis: usize,
}

/// Memory for fitting mixtures.
#[derive(Debug)]
pub(super) struct Fitter<'a> {
    members: &'a mut [Member],
    count: usize,
    /// One for each component, and a spare.
    moments: &'a mut [Moments],
    clusters: usize,
    dimensions: usize,
    instructions: InstructionSet,
}

impl<'a> Fitter<'a> {
    pub const fn size(points: usize) -> usize {
        Arena::size_of::<Member>(points).saturating_add(Arena::size_of::<Moments>(MAX_COMPONENTS + 1))
    }

    pub fn new(points: usize, instructions: InstructionSet, arena: &mut Arena<'a>) -> Result<Self, Error> {
        let (members, moments) = (arena.take(points)?, arena.take(MAX_COMPONENTS + 1)?);
        Ok(Self { members, count: 0, moments, clusters: 0, dimensions: 0, instructions })
    }

    /// Fits a mixture to points of positive weight, of which there is at least one.
    pub fn fit(
        &mut self,
        axes: &[Axis],
        points: impl Iterator<Item = (Point, f32)> + Clone,
        mixture: &mut Mixture,
    ) {
        mixture.chart = Chart::fit(axes, self.instructions, points.clone());
        (self.count, self.dimensions) = (0, axes.len());
        dispatch!(self.instructions, simd => for (member, (point, weight)) in self.members.iter_mut().zip(points) {
            *member = Member { row: mixture.chart.coordinates(simd, &point).0, weight, cluster: 0 };
            self.count += 1;
        });
        self.clusters = self.split(&mut [[0.0; MAX_DIMENSIONS]; MAX_DIMENSIONS]);
        for _ in 0..if self.clusters > 1 { POLISHING_STEPS } else { 0 } {
            self.shape(Reach::CLOSE, mixture);
            self.expect(mixture);
        }
        self.shape(Reach::CLOSE, mixture);
    }

    /// Sums into `moments[slot]` the members of a cluster that lie above `threshold` on an axis.
    fn gather(&mut self, slot: usize, origin: Row, cluster: usize, (axis, threshold): (usize, f32)) {
        let moments = &mut self.moments[slot];
        moments.reset(origin, self.dimensions);
        dispatch!(self.instructions, simd => for member in &self.members[..self.count] {
            if (member.cluster == cluster as u32) & (member.row[axis] > threshold) {
                moments.add(simd, &member.row, member.weight, self.dimensions);
            }
        });
    }

    /// Divides the members into clusters, leaves each one's moments, and returns how many there are.
    ///
    /// A cut through symmetric modes gains nothing until its halves are cut too. So the tree of cuts is
    /// grown in full, and then the branches that lose in all are pruned.
    fn split(&mut self, lower: &mut Cholesky) -> usize {
        let mut splits = [None; MAX_COMPONENTS];
        splits[0] = self.survey(0, [0.0; MAX_DIMENSIONS], lower);
        // Entry k is the cluster that cluster k was cut from, and what the cut gained.
        let mut cuts = heapless::Vec::<(usize, f64), MAX_COMPONENTS>::from_array([(0, 0.0)]);
        while !cuts.is_full() {
            let candidates =
                splits.iter().enumerate().filter_map(|(cluster, split)| Some((cluster, (*split)?)));
            let promise = |(cluster, split): &(usize, Split)| {
                split.gain + PROMISE * f64::from(self.moments[*cluster].weight)
            };
            let Some((parent, Split { gain, axis })) =
                candidates.max_by(|a, b| promise(a).total_cmp(&promise(b)))
            else {
                break;
            };
            let (mean, child) = (self.moments[parent].mean(), cuts.len());
            for member in &mut self.members[..self.count] {
                if member.cluster == parent as u32 && member.row[axis] > mean[axis] {
                    member.cluster = child as u32;
                }
            }
            let _ = cuts.push((parent, gain));
            for cluster in [parent, child] {
                splits[cluster] = self.survey(cluster, mean, lower);
            }
        }
        let (labels, clusters) = prune(&cuts);
        let origins: [Row; MAX_COMPONENTS] = core::array::from_fn(|cluster| self.moments[cluster].origin);
        for member in &mut self.members[..self.count] {
            member.cluster = labels[member.cluster as usize] as u32;
        }
        for cluster in 0..clusters {
            let first = labels.iter().position(|&label| label == cluster).unwrap_or(0);
            self.gather(cluster, origins[first], cluster, EVERYWHERE);
        }
        clusters
    }

    /// Takes a cluster's moments, and finds the cut that leaves it furthest from one Gaussian.
    fn survey(&mut self, cluster: usize, near_mean: Row, lower: &mut Cholesky) -> Option<Split> {
        let dimensions = self.dimensions;
        self.gather(cluster, near_mean, cluster, EVERYWHERE);
        let mean = self.moments[cluster].mean();
        self.gather(cluster, mean, cluster, EVERYWHERE);
        let (weight, smallest) = (f64::from(self.moments[cluster].weight), (2 * dimensions + 4) as f32);
        let parameters = ((dimensions + 1) * (dimensions + 2) / 2) as f64;
        let unsplit =
            weight * (self.moments[cluster].factor(dimensions, lower) + COST_OF_A_CUT - weight.ln());
        let mut best: Option<Split> = None;
        for axis in (0..dimensions).filter(|_| weight > 2.0 * f64::from(smallest)) {
            self.gather(MAX_COMPONENTS, mean, cluster, (axis, mean[axis]));
            let (clusters, spare) = self.moments.split_at_mut(MAX_COMPONENTS);
            let mut gain = unsplit - PENALTY * parameters;
            for _ in 0..2 {
                let part = f64::from(spare[0].weight);
                gain -= if spare[0].weight < smallest {
                    f64::INFINITY
                } else {
                    part * (spare[0].factor(dimensions, lower) - part.ln())
                        + OVERFITTING * parameters * (dimensions + 2) as f64 / part
                };
                spare[0].complement(&clusters[cluster], dimensions);
            }
            if gain > best.map_or(f64::NEG_INFINITY, |best| best.gain) {
                best = Some(Split { gain, axis });
            }
        }
        best
    }

    /// Shares each member among the components.
    fn expect(&mut self, mixture: &Mixture) {
        self.clusters = mixture.count;
        for (index, moments) in self.moments[..mixture.count].iter_mut().enumerate() {
            moments.reset(*mixture.component(index).mean, self.dimensions);
        }
        dispatch!(self.instructions, simd => for member in &self.members[..self.count] {
            let shares = mixture.membership(simd, &member.row).shares;
            for (moments, share) in self.moments[..mixture.count].iter_mut().zip(shares) {
                if share > 0.02 {
                    moments.add(simd, &member.row, share * member.weight, self.dimensions);
                }
            }
        });
    }

    /// Makes a component of each cluster of the last fit, unless it has dwindled.
    pub fn shape(&self, reach: Reach, mixture: &mut Mixture) {
        let (dimensions, freedom) = (self.dimensions, f64::from(reach.freedom));
        let (clusters, lower) =
            (&self.moments[..self.clusters], &mut [[0.0; MAX_DIMENSIONS]; MAX_DIMENSIONS]);
        mixture.freedom = reach.freedom;
        let least =
            clusters.iter().fold(0.0, |most, moments| moments.weight.max(most)).min(dimensions as f32 + 2.0);
        let kept = clusters.iter().filter(|moments| moments.weight >= least);
        let total: f32 = kept.clone().map(|moments| moments.weight).sum();
        let half = 0.5 * dimensions as f64;
        let ln_normalisation =
            libm::lgamma(0.5 * freedom + half) - libm::lgamma(0.5 * freedom) - half * (PI * freedom).ln();
        (mixture.count, mixture.ln_heights) = (0, [f32::MIN; MAX_COMPONENTS]);
        for (moments, rows) in kept.zip(mixture.rows.chunks_exact_mut(2 * (dimensions + 1))) {
            // New points scatter more than the ones fitted.
            let stretch = reach.scale * (1.0 + (dimensions + 2) as f64 / f64::from(moments.weight)).sqrt();
            moments.factor(dimensions, lower);
            let ln_volume =
                shrink(&mut lower[..dimensions], moments.weight.into()) + dimensions as f64 * stretch.ln();
            write_component(lower, stretch, moments.mean(), rows);
            let weight = moments.weight / total;
            mixture.weights[mixture.count] = weight;
            mixture.ln_heights[mixture.count] = weight.ln() + (ln_normalisation - ln_volume) as f32;
            mixture.count += 1;
        }
    }
}

/// Moves the correlations that `points` cannot resolve towards zero, and keeps each variance. Returns the log of the
/// determinant of the `lower` factor.
fn shrink(lower: &mut [[f64; MAX_DIMENSIONS]], points: f64) -> f64 {
    let mut determinant = 1.0;
    for (axis, row) in lower.iter_mut().enumerate() {
        let mut unexplained = row[axis] * row[axis];
        let level = SIGNIFICANT * unexplained / points;
        for entry in &mut row[..axis] {
            let square = *entry * *entry;
            let kept = square * square / (square * square + level * level);
            unexplained += square * (1.0 - kept * kept);
            *entry *= kept;
        }
        row[axis] = unexplained.sqrt();
        determinant *= row[axis];
    }
    determinant.ln()
}

/// Undoes the branches of a tree of `cuts` that lose in all. Returns each cluster's new number, and the count.
fn prune(cuts: &[(usize, f64)]) -> ([usize; MAX_COMPONENTS], usize) {
    let (mut gains, mut pays) = ([0.0; MAX_COMPONENTS], [false; MAX_COMPONENTS]);
    for (child, &(parent, gain)) in cuts.iter().enumerate().skip(1).rev() {
        gains[parent] = f64::max(gain + gains[parent] + gains[child], 0.0);
        pays[child] = gains[parent] > 0.0;
    }
    let (mut labels, mut closed, mut count) = ([0; MAX_COMPONENTS], [false; MAX_COMPONENTS], 1);
    for (child, &(parent, _)) in cuts.iter().enumerate().skip(1) {
        if pays[child] && !closed[parent] {
            (labels[child], count) = (count, count + 1);
        } else {
            (labels[child], closed[parent], closed[child]) = (labels[parent], true, true);
        }
    }
    (labels, count)
}

/// Lays out a [`Component`](super::mixture::Component) whose colouring is `stretch · lower`.
fn write_component(lower: &Cholesky, stretch: f64, mean: Row, rows: &mut [Row]) {
    rows.fill([0.0; MAX_DIMENSIONS]);
    let (forward, backward) = rows.split_at_mut(rows.len() / 2);
    let dimensions = forward.len() - 1;
    let mut offset = [0.0; MAX_DIMENSIONS];
    for j in 0..dimensions {
        let mut inverse = [0.0; MAX_DIMENSIONS];
        for i in j..dimensions {
            let known: f64 = (j..i).map(|k| lower[i][k] * inverse[k]).sum();
            inverse[i] = (f64::from(i == j) - known) / lower[i][i];
            forward[1 + j][i] = (lower[i][j] * stretch) as f32;
            backward[1 + j][i] = (inverse[i] / stretch) as f32;
            offset[i] -= inverse[i] / stretch * f64::from(mean[j]);
        }
    }
    (forward[0], backward[0]) = (mean, offset.map(|value| value as f32));
}
