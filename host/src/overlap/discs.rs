//! An upper bound on the overlap of two events on the sky, from each pair of their components. It is far closer than
//! that of their envelopes, and far quicker than the overlap.
//!
//! A component's centre is `ρp`, where `p` is a unit vector. Its covariance is at most `λ + t ppᵀ`: a round *disc* as
//! wide as its longest axis, with its thickness `t`. For any `u`, `vᵀM⁻¹v ≥ (u·v)² / uᵀMu`. Take the chord `u = p − p′`,
//! whose square is `D`. Then the squared distance between two components, in units of their widths, is at least
//!
//! `ρρ′D / (λ + λ′ + (t + t′)D/4)`.
//!
//! Their height is bounded as in [`super::envelope`]. Only the chord is a difference, so single precision serves.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x8};

use super::component::{Component, FREEDOM, HEIGHT, Symmetric};
use super::lanes::{LANES, LEVEL};

/// The eighth root of the falloff is raised to this, so that no term underflows.
const LEAST_BASE: f32 = 1e-4;

/// One disc if `T` is a number, or one in each lane.
#[derive(Clone, Copy, Debug)]
struct Disc<T> {
    weight: T,
    direction: [T; 3],
    /// `νλ` and `νt/4`.
    width: T,
    thickness: T,
    size: T,
    flattening: T,
}

impl Disc<f32> {
    fn of(component: &Component) -> Self {
        let (direction, thickness) = (component.direction(), component.thickness);
        let flat = component.covariance.plus(-thickness, Symmetric::outer(direction));
        Self {
            weight: component.weight as f32,
            direction: direction.map(|x| x as f32),
            width: (FREEDOM * flat.largest_eigenvalue()) as f32,
            thickness: (0.25 * FREEDOM * thickness) as f32,
            size: component.size() as f32,
            flattening: component.flattening() as f32,
        }
    }
}

impl Disc<[f32; LANES]> {
    /// A lane that is left over has no weight.
    fn in_lanes(some: &[Disc<f32>]) -> Self {
        let all: [_; LANES] =
            std::array::from_fn(|lane| some.get(lane).copied().unwrap_or(Disc { weight: 0.0, ..some[0] }));
        Self {
            weight: all.map(|each| each.weight),
            direction: std::array::from_fn(|k| all.map(|each| each.direction[k])),
            width: all.map(|each| each.width),
            thickness: all.map(|each| each.thickness),
            size: all.map(|each| each.size),
            flattening: all.map(|each| each.flattening),
        }
    }

    /// Each lane's bound with one disc, over their weights and [`HEIGHT`]. No `ρρ′` is below `radii`.
    #[inline(always)]
    fn terms<S: Simd>(&self, simd: S, other: &Disc<f32>, radii: f32) -> f32x8<S> {
        let x = f32x8::load_array(simd, self.direction[0]) - other.direction[0];
        let y = f32x8::load_array(simd, self.direction[1]) - other.direction[1];
        let z = f32x8::load_array(simd, self.direction[2]) - other.direction[2];
        let chord = x.mul_add(x, y.mul_add(y, z * z));
        let thickness = f32x8::load_array(simd, self.thickness) + other.thickness;
        let width = thickness.mul_add(chord, f32x8::load_array(simd, self.width) + other.width);
        let base = (width / chord.mul_add(radii, width)).max(LEAST_BASE);
        let fourth = (base * base) * (base * base);
        let flattening = f32x8::load_array(simd, self.flattening).max(other.flattening);
        fourth * fourth * (flattening / (f32x8::load_array(simd, self.size) + other.size))
    }
}

/// The components of one event's sky.
#[derive(Clone, Debug)]
pub(crate) struct Discs {
    each: Vec<Disc<f32>>,
    lanes: Vec<Disc<[f32; LANES]>>,
    /// The least `ρ` of any.
    radius: f32,
}

impl Discs {
    pub(super) fn new(components: &[Component]) -> Self {
        let each = Vec::from_iter(components.iter().map(Disc::of));
        let radius = components.iter().map(Component::radius).fold(1.0, f64::min) as f32;
        Self { lanes: each.chunks(LANES).map(Disc::in_lanes).collect(), each, radius }
    }

    /// A bound on the overlap with another event's sky as it was seen, but for a rounding of under 0.3%.
    pub fn bound(&self, other: &Self) -> f64 {
        HEIGHT * f64::from(dispatch!(*LEVEL, simd => other.sum(simd, self)))
    }

    #[inline(always)]
    fn sum<S: Simd>(&self, simd: S, other: &Self) -> f32 {
        let (mut sum, radii) = (f32x8::splat(simd, 0.0), self.radius * other.radius);
        for lanes in &self.lanes {
            let mut row = f32x8::splat(simd, 0.0);
            for disc in &other.each {
                row = lanes.terms(simd, disc, radii).mul_add(disc.weight, row);
            }
            sum += row * f32x8::load_array(simd, lanes.weight);
        }
        sum.as_slice().iter().sum()
    }
}
