//! Piecewise polynomials, each made from a function's values or slopes at eight Gauss–Legendre nodes.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, f64x8};
use num_traits::Float;

use crate::Error;
use crate::math::simd::polynomial;
use crate::waveform::phenom_d::series::horner;

const NODES: [f64; 8] = [
    -0.9602898564975363,
    -0.7966664774136267,
    -0.525532409916329,
    -0.1834346424956498,
    0.1834346424956498,
    0.525532409916329,
    0.7966664774136267,
    0.9602898564975363,
];

/// Row `j` holds the coefficients of the polynomial that is 1 at node `j` and 0 at the others.
const CARDINALS: [[f64; 8]; 8] = {
    let mut rows = [[1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]; 8];
    let mut pair = 0;
    while pair < 64 {
        let (j, root, mut power) = (pair / 8, pair % 8, 8);
        while j != root && power > 0 {
            power -= 1;
            let lower = if power > 0 { rows[j][power - 1] } else { 0.0 };
            rows[j][power] = (lower - NODES[root] * rows[j][power]) / (NODES[j] - NODES[root]);
        }
        pair += 1;
    }
    rows
};

/// Row `j` holds the integrals of that polynomial from −1 to each node.
const INTEGRALS: [[f64; 8]; 8] = {
    let mut rows = [[0.0; 8]; 8];
    let mut pair = 0;
    while pair < 64 {
        let (j, node) = (pair / 8, pair % 8);
        let (mut power, mut upper, mut lower) = (0, 1.0, 1.0);
        while power < 8 {
            (upper, lower) = (upper * NODES[node], -lower);
            rows[j][node] += CARDINALS[j][power] * (upper - lower) / (power + 1) as f64;
            power += 1;
        }
        pair += 1;
    }
    rows
};

/// `Σ weights[j] · rows[j]`.
#[inline(always)]
fn combination<S: Simd>(rows: &[[f64; 8]; 8], weights: f64x8<S>) -> f64x8<S> {
    let (simd, weights) = (weights.token(), weights.to_array());
    let mut sums = [f64x8::splat(simd, 0.0); 2];
    for j in 0..8 {
        sums[j % 2] = f64x8::load_array(simd, rows[j]).mul_add(weights[j], sums[j % 2]);
    }
    sums[0] + sums[1]
}

/// An interval of `x`, which is walked from `start`. The `length` may be negative.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub start: f64,
    pub length: f64,
}

impl Step {
    pub fn end(self) -> f64 {
        self.start + self.length
    }

    /// The `x` of a point whose `place` runs from −1 at the start to 1 at the end.
    pub fn point(self, place: f64) -> f64 {
        self.start + 0.5 * self.length * (place + 1.0)
    }

    /// The inverse of [`point`](Self::point).
    pub fn place(self, x: f64) -> f64 {
        2.0 * (x - self.start) / self.length - 1.0
    }

    #[inline(always)]
    pub fn nodes<S: Simd>(self, simd: S) -> f64x8<S> {
        (f64x8::load_array(simd, NODES) + 1.0).mul_add(0.5 * self.length, self.start)
    }

    /// The values at the nodes of the function that starts from `initial` and has these `slopes` there.
    #[inline(always)]
    pub fn integrate<S: Simd>(self, initial: f64, slopes: f64x8<S>) -> f64x8<S> {
        combination(&INTEGRALS, slopes).mul_add(0.5 * self.length, initial)
    }

    /// The length to try next, after one whose error was `excess` times the tolerance.
    pub fn next_length(self, excess: f64) -> f64 {
        // The error grows as the eighth power of the length.
        let factor = 0.85 / excess.sqrt().sqrt().sqrt();
        self.length * if factor > 0.4 { factor.min(2.0) } else { 0.4 }
    }
}

/// A function of the [place](Step::point) in a step.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Polynomial(pub [f64; 9]);

impl Polynomial {
    /// That with these `values` at the nodes.
    #[inline(always)]
    pub fn through<S: Simd>(values: f64x8<S>) -> Self {
        let mut coefficients = [0.0; 9];
        combination(&CARDINALS, values).store_slice(&mut coefficients[..8]);
        Self(coefficients)
    }

    /// That which starts the `step` from `initial`, and has these `slopes` by `x` at the nodes.
    #[inline(always)]
    pub fn integral<S: Simd>(step: Step, initial: f64, slopes: f64x8<S>) -> Self {
        const HALVES: [f64; 8] = [0.5, 0.25, 1.0 / 6.0, 0.125, 0.1, 1.0 / 12.0, 1.0 / 14.0, 0.0625];
        let mut integral = Self::default();
        let scale = f64x8::load_array(slopes.token(), HALVES) * step.length;
        (combination(&CARDINALS, slopes) * scale).store_slice(&mut integral.0[1..]);
        integral.0[0] = initial - integral.at(-1.0);
        integral
    }

    #[inline(always)]
    pub fn at(&self, place: f64) -> f64 {
        horner(place, self.0)
    }

    /// The derivative by the place.
    #[inline(always)]
    pub fn derivative(&self) -> Self {
        Self(core::array::from_fn(|k| self.0.get(k + 1).map_or(0.0, |next| next * (k + 1) as f64)))
    }

    /// The size of the highest Chebyshev term, which exceeds the error of a series that has converged.
    pub fn tail(&self) -> f64 {
        if self.0[8] == 0.0 { self.0[7].abs() / 64.0 } else { self.0[8].abs() / 128.0 }
    }

    /// The place where it takes the `value`, between places where it is `below` and `above` that.
    pub fn solve(&self, value: f64, [mut below, mut above]: [f64; 2]) -> f64 {
        let (derivative, mut place) = (self.derivative(), 0.5 * (below + above));
        for _ in 0..40 {
            let excess = self.at(place) - value;
            *(if excess < 0.0 { &mut below } else { &mut above }) = place;
            let newton = place - excess / derivative.at(place);
            if (newton - place).abs() < 1e-6 {
                return newton;
            }
            place = if (newton - below) * (newton - above) < 0.0 { newton } else { 0.5 * (below + above) };
        }
        place
    }

    /// The first place at which it is not positive.
    pub fn first_zero(&self) -> Option<f64> {
        if self.0[0] > self.0[1..].iter().map(|term| term.abs()).sum() {
            return None;
        }
        let place = (-8..=8).map(|k| 0.125 * f64::from(k)).find(|&place| self.at(place) <= 0.0)?;
        Some(if place == -1.0 { place } else { self.solve(0.0, [place, place - 0.125]) })
    }
}

/// `N` functions on one step, in single precision.
#[derive(Clone, Copy, Debug)]
struct Piece<const N: usize> {
    lowest: f32,
    centre: f32,
    per_half_length: f32,
    coefficients: [[f32; 9]; N],
}

impl<const N: usize> Piece<N> {
    #[inline(always)]
    fn at<S: Simd>(&self, x: f32x16<S>) -> [f32x16<S>; N] {
        let (place, mut values) = ((x - self.centre) * self.per_half_length, [x; N]);
        for (value, coefficients) in values.iter_mut().zip(&self.coefficients) {
            *value = polynomial(place, coefficients);
        }
        values
    }
}

/// `N` functions of `x` on at most `CAPACITY` adjoining steps. It is read only once they ascend.
pub(super) struct Table<const N: usize, const CAPACITY: usize>(heapless::Vec<Piece<N>, CAPACITY>);

/// What a full table means.
pub(super) const TOO_MANY_CYCLES: Error = Error::Undefined(
    "the spins precess too many times for the SpinTaylor angles: raise the lowest frequency, or choose other angles",
);

impl<const N: usize, const CAPACITY: usize> Table<N, CAPACITY> {
    #[inline(always)]
    pub const fn new() -> Self {
        Self(heapless::Vec::new())
    }

    #[inline(always)]
    pub fn push(&mut self, step: Step, functions: [Polynomial; N]) -> Result<(), Error> {
        let piece = Piece {
            lowest: step.start.min(step.end()) as f32,
            centre: step.point(0.0) as f32,
            per_half_length: (2.0 / step.length) as f32,
            coefficients: functions.map(|function| function.0.map(|term| term as f32)),
        };
        self.0.push(piece).map_err(|_| TOO_MANY_CYCLES)
    }

    pub fn reverse(&mut self) {
        self.0.reverse();
    }

    #[inline(always)]
    fn index(&self, x: f32) -> usize {
        self.0.partition_point(|piece| piece.lowest <= x).saturating_sub(1)
    }

    /// The functions at one `x`, summed in double precision so that they are smooth within a step.
    pub fn at(&self, x: f64) -> [f64; N] {
        self.0.get(self.index(x as f32)).map_or([f64::NAN; N], |piece| {
            let place = (x - f64::from(piece.centre)) * f64::from(piece.per_half_length);
            piece.coefficients.map(|coefficients| horner(place, coefficients.map(f64::from)))
        })
    }

    /// The functions at sixteen `x` in any order. Each step that holds one of them is visited once.
    #[inline(always)]
    pub fn at_each<S: Simd>(&self, x: f32x16<S>) -> [f32x16<S>; N] {
        let unknown = f32x16::splat(x.token(), f32::NAN);
        let mut index = self.index(x.reduce_min());
        let Some(first) = self.0.get(index) else { return [unknown; N] };
        let mut values = first.at(x);
        while let Some(next) = self.0.get(index + 1) {
            let beyond = x.simd_ge(next.lowest);
            if !beyond.any_true() {
                break;
            }
            index =
                self.index(beyond.select(x, f32x16::splat(x.token(), f32::MAX)).reduce_min()).max(index + 1);
            for (value, later) in values.iter_mut().zip(self.0[index].at(x)) {
                *value = beyond.select(later, *value);
            }
        }
        values
    }
}
