//! The overlap of two mixtures, eight pairs of components at a time.
//!
//! It uses no fused operation and sums in one order, so every processor gives the same bits.

use std::sync::LazyLock;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};

use super::component::{Component, FLATTENING, FREEDOM, HEIGHT};

const LANES: usize = 8;

static LEVEL: LazyLock<Level> = LazyLock::new(Level::new);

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

    /// The integral of the product with other `components`, which are first turned about the third axis by an `angle`.
    ///
    /// That of two Gaussians is a Gaussian of their centres' separation, with the sum of their covariances.
    pub fn overlap(&self, components: &[Component], angle: f64) -> f64 {
        let turn = (angle != 0.0).then(|| angle.sin_cos());
        dispatch!(*LEVEL, simd => self.sum(simd, components, turn))
    }

    #[inline(always)]
    fn sum<S: Simd>(&self, simd: S, components: &[Component], turn: Option<(f64, f64)>) -> f64 {
        let mut sum = f64x8::splat(simd, 0.0);
        for component in components {
            let component = match turn {
                Some(turn) => component.turned(turn),
                None => *component,
            };
            for block in &self.0 {
                sum += block.terms(simd, &component);
            }
        }
        HEIGHT * sum.as_slice().iter().sum::<f64>()
    }
}

#[inline(always)]
fn plus<S: Simd>(simd: S, lanes: [f64; LANES], value: f64) -> f64x8<S> {
    f64x8::load_array(simd, lanes) + value
}

impl Block {
    /// Each lane's overlap with one component, over [`HEIGHT`].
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

        let [xx_minor, xy_minor, xz_minor] = [yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy];
        let determinant = xx * xx_minor + xy * xy_minor + xz * xz_minor;
        // The squared distance, times the determinant.
        let square = x * (xx_minor * x + (xy_minor * y + xz_minor * z) * 2.0)
            + y * ((xx * zz - xz * xz) * y + (xy * xz - xx * yz) * z * 2.0)
            + (xx * yy - xy * xy) * z * z;
        // With b = νD/(νD + square), the falloff over √D is b⁷ √D ν/(νD + square), which takes one division.
        let inverse = f64x8::splat(simd, FREEDOM) / (determinant * FREEDOM + square);
        let base = determinant * inverse;
        let (second, weight) = (base * base, f64x8::load_array(simd, self.weight) * other.weight);
        let flattened = if other.thickness > 0.0 {
            plus(simd, self.thickness, other.thickness) * FLATTENING
        } else {
            f64x8::splat(simd, 1.0)
        };
        (second * second) * (second * base) * (weight * inverse) * (flattened * determinant).sqrt()
    }
}
