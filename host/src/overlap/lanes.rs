//! The overlap of two mixtures, eight pairs of components at a time.
//!
//! It fuses the same operations everywhere and sums in one order, so every processor gives the same bits.

use std::hint::black_box;
use std::sync::LazyLock;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};

use super::component::{Component, FLATTENING, FREEDOM, HEIGHT};

pub(super) const LANES: usize = 8;

pub(super) static LEVEL: LazyLock<Level> = LazyLock::new(Level::new);

/// Eight components. A lane that is left over has no weight.
#[derive(Clone, Debug, PartialEq)]
#[repr(align(64))]
struct Block {
    weight: [f64; LANES],
    centre: [[f64; LANES]; 3],
    covariance: [[f64; LANES]; 6],
    thickness: [f64; LANES],
}

/// A mixture's components, laid out for vectors.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Lanes(Vec<Block>);

impl Lanes {
    pub fn new(components: &[Component]) -> Self {
        let block = |some: &[Component]| {
            let all: [Component; LANES] = std::array::from_fn(|lane| {
                some.get(lane).copied().unwrap_or(Component { weight: 0.0, ..some[0] })
            });
            Block {
                weight: all.map(|each| each.weight),
                centre: std::array::from_fn(|k| all.map(|each| each.centre[k])),
                covariance: std::array::from_fn(|k| all.map(|each| each.covariance.0[k])),
                thickness: all.map(|each| each.thickness),
            }
        };
        Self(components.chunks(LANES).map(block).collect())
    }

    /// The integral of the product of the first `count` blocks with other `components`, which are first turned about the
    /// third axis by an `angle`.
    ///
    /// That of two Gaussians is a Gaussian of their centres' separation, with the sum of their covariances.
    pub fn overlap(&self, count: usize, components: &[Component], angle: f64) -> f64 {
        let Some(first) = components.first() else { return 0.0 };
        let turned = (angle != 0.0).then(|| {
            let turn = angle.sin_cos();
            Vec::from_iter(components.iter().map(|component| component.turned(turn)))
        });
        let (blocks, components) = (&self.0[..count], turned.as_deref().unwrap_or(components));
        let height = if first.thickness > 0.0 { HEIGHT * FLATTENING.sqrt() } else { HEIGHT };
        height * dispatch!(*LEVEL, simd => sum(simd, blocks, components))
    }
}

#[inline(always)]
fn sum<S: Simd>(simd: S, blocks: &[Block], components: &[Component]) -> f64 {
    // AVX2 has too few registers for a term. A vector that has to be in memory aligns the stack, without which a spilled
    // one may straddle two pages and slow the loop by half. An opaque block is read in place, and not copied there.
    let mut sum = black_box(f64x8::splat(simd, 0.0));
    for block in blocks {
        for component in components {
            sum = black_box(block).terms(simd, component).mul_add_precise(component.weight, sum);
        }
    }
    sum.as_slice().iter().sum()
}

#[inline(always)]
fn plus<S: Simd>(simd: S, lanes: [f64; LANES], value: f64) -> f64x8<S> {
    f64x8::load_array(simd, lanes) + value
}

/// `ab − cd`.
#[inline(always)]
fn cross<S: Simd>(a: f64x8<S>, b: f64x8<S>, c: f64x8<S>, d: f64x8<S>) -> f64x8<S> {
    a.mul_sub_precise(b, c * d)
}

impl Block {
    /// Each lane's overlap with one component, over that component's weight and the constant factors.
    #[inline(always)]
    fn terms<S: Simd>(&self, simd: S, other: &Component) -> f64x8<S> {
        let (own, its) = (&self.covariance, &other.covariance.0);
        let [xx, yy, zz] =
            [plus(simd, own[0], its[0]), plus(simd, own[1], its[1]), plus(simd, own[2], its[2])];
        let [xy, xz, yz] =
            [plus(simd, own[3], its[3]), plus(simd, own[4], its[4]), plus(simd, own[5], its[5])];
        let (own, its) = (&self.centre, &other.centre);
        let [x, y, z] =
            [plus(simd, own[0], -its[0]), plus(simd, own[1], -its[1]), plus(simd, own[2], -its[2])];

        // Eliminating the first axis leaves a 2 × 2 matrix and a vector, both times `xx`.
        let [yy, yz, zz] = [cross(xx, yy, xy, xy), cross(xx, yz, xy, xz), cross(xx, zz, xz, xz)];
        let [y, z] = [cross(xx, y, xy, x), cross(xx, z, xz, x)];
        let minor = cross(yy, zz, yz, yz);
        // D is the determinant times xx², and this is the squared distance times D.
        let rest = y.mul_add_precise(cross(zz, y, yz + yz, z), yy * (z * z));
        let (square, determinant) = ((x * x).mul_add_precise(minor, rest), xx * minor);
        // With b = νD/(νD + square), the falloff over √D is b⁷ √D ν/(νD + square), which takes one division.
        let inverse = f64x8::splat(simd, FREEDOM) / determinant.mul_add_precise(FREEDOM, square);
        let base = determinant * inverse;
        let (second, weight) = (base * base, f64x8::load_array(simd, self.weight) * xx);
        let flattened = if other.thickness > 0.0 {
            plus(simd, self.thickness, other.thickness) * determinant
        } else {
            determinant
        };
        (second * second) * (second * base) * (weight * inverse) * flattened.sqrt()
    }
}
