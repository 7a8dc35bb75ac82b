//! A density on the unit cube: a mixture of Student's t distributions in a chart.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_traits::Float;
use rand_core::Rng;
use rand_distr::{Distribution, Gamma, StandardNormal};

use super::MAX_DIMENSIONS;
use super::chart::{Chart, Point, Row};
use crate::math::elementary::{exp_f32, ln_f32};
use crate::math::random;
use crate::math::simd::{load, store};
use crate::{Arena, Error};

pub(super) const MAX_COMPONENTS: usize = 32;

/// `matrix · vector + offset`, for a matrix given by its columns.
#[inline(always)]
pub(super) fn affine<S: Simd>(simd: S, columns: &[Row], vector: &Row, offset: &Row) -> Row {
    let mut result = [0.0; MAX_DIMENSIONS];
    for first in (0..columns.len()).step_by(16) {
        store(affine_lanes(simd, columns, vector, offset, first), &mut result, first);
    }
    result
}

#[inline(always)]
fn affine_lanes<S: Simd>(simd: S, columns: &[Row], vector: &Row, offset: &Row, first: usize) -> f32x16<S> {
    let mut sum: f32x16<S> = load(simd, offset, first);
    for (column, &factor) in columns.iter().zip(vector) {
        sum = load::<S, f32x16<S>>(simd, column, first).mul_add(factor, sum);
    }
    sum
}

/// The map `x = L ξ + mean` from a standard t variable `ξ` to one component, and its inverse.
pub(super) struct Component<'m> {
    pub mean: &'m Row,
    /// The columns of `L`.
    pub colouring: &'m [Row],
    /// `−L⁻¹ mean`.
    pub offset: &'m Row,
    /// The columns of `L⁻¹`.
    pub whitening: &'m [Row],
}

/// A mixture at one place.
#[derive(Clone, Copy, Debug)]
pub(super) struct Membership {
    /// Per unit volume of the chart.
    pub ln_density: f64,
    /// Each component's share of it.
    pub shares: [f32; MAX_COMPONENTS],
}

#[derive(Debug)]
pub(super) struct Mixture<'a> {
    pub chart: Chart,
    /// The components' degrees of freedom.
    pub freedom: f32,
    pub count: usize,
    /// They sum to 1.
    pub weights: [f32; MAX_COMPONENTS],
    /// The log of each weighted component's density at its mean.
    pub ln_heights: [f32; MAX_COMPONENTS],
    /// For each component: its mean, colouring, offset and whitening.
    pub rows: &'a mut [Row],
}

impl<'a> Mixture<'a> {
    pub const fn size(dimensions: usize) -> usize {
        Arena::size_of::<Row>(MAX_COMPONENTS * 2 * (dimensions + 1))
    }

    pub fn new(dimensions: usize, arena: &mut Arena<'a>) -> Result<Self, Error> {
        Ok(Self {
            chart: Chart::new(dimensions),
            freedom: 0.0,
            count: 0,
            weights: [0.0; MAX_COMPONENTS],
            ln_heights: [0.0; MAX_COMPONENTS],
            rows: arena.take(MAX_COMPONENTS * 2 * (dimensions + 1))?,
        })
    }

    #[inline(always)]
    pub fn component(&self, index: usize) -> Component<'_> {
        let height = self.chart.dimensions + 1;
        let (forward, backward) = self.rows[2 * height * index..][..2 * height].split_at(height);
        Component {
            mean: &forward[0],
            colouring: &forward[1..],
            offset: &backward[0],
            whitening: &backward[1..],
        }
    }

    #[inline(always)]
    pub fn membership<S: Simd>(&self, simd: S, row: &Row) -> Membership {
        let mut terms = [0.0; MAX_COMPONENTS];
        for (index, square) in terms[..self.count].iter_mut().enumerate() {
            let Component { offset, whitening, .. } = self.component(index);
            for first in (0..whitening.len()).step_by(16) {
                let white = affine_lanes(simd, whitening, row, offset, first);
                *square += (white * white).reduce_sum();
            }
        }
        let exponent = -0.5 * (self.freedom + self.chart.dimensions as f32);
        let mut highest = f32::MIN;
        for first in (0..self.count).step_by(16) {
            let falloff =
                ln_f32(load::<S, f32x16<S>>(simd, &terms, first).mul_add(self.freedom.recip(), 1.0));
            let ln_terms = falloff.mul_add(exponent, load::<S, f32x16<S>>(simd, &self.ln_heights, first));
            highest = highest.max(ln_terms.reduce_max());
            store(ln_terms, &mut terms, first);
        }
        let mut total = 0.0;
        for first in (0..self.count).step_by(16) {
            let relative = exp_f32(load::<S, f32x16<S>>(simd, &terms, first) - highest);
            total += relative.reduce_sum();
            store(relative, &mut terms, first);
        }
        Membership {
            ln_density: f64::from(highest) + f64::from(total.ln()),
            shares: terms.map(|term| term / total),
        }
    }

    /// Per unit volume of the cube.
    #[inline(always)]
    pub fn ln_density<S: Simd>(&self, simd: S, point: &Point) -> f64 {
        let (row, ln_volume) = self.chart.coordinates(simd, point);
        self.membership(simd, &row).ln_density - ln_volume
    }

    /// One of the components, by their `shares`.
    pub fn choose(&self, shares: &[f32; MAX_COMPONENTS], rng: &mut impl Rng) -> Component<'_> {
        self.component(random::select(
            shares[..self.count].iter().map(|&share| share.into()),
            random::uniform(rng),
        ))
    }

    /// An independent draw.
    #[inline(always)]
    pub fn draw<S: Simd>(&self, simd: S, rng: &mut impl Rng) -> Row {
        let component = self.choose(&self.weights, rng);
        let spread = gaussian_spread(self.freedom, self.freedom, rng);
        let mut white = [0.0; MAX_DIMENSIONS];
        for value in &mut white[..self.chart.dimensions] {
            *value = spread * normal(rng);
        }
        affine(simd, component.colouring, &white, component.mean)
    }
}

pub(super) fn normal(rng: &mut impl Rng) -> f32 {
    StandardNormal.sample(rng)
}

/// A t variable is a Gaussian of random spread: `√(scatter/χ²)` with the given degrees of `freedom`.
pub(super) fn gaussian_spread(freedom: f32, scatter: f32, rng: &mut impl Rng) -> f32 {
    Gamma::new(0.5 * freedom, 2.0).map_or(1.0, |chi_squared| (scatter / chi_squared.sample(rng)).sqrt())
}
