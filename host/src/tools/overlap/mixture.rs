//! A density in three dimensions as a sum of components, so that the overlap of two is a sum in closed form.
//!
//! Each component has a Gaussian's core and a Student's t's tails. So an overlap falls as a power of the
//! separation, and is too high, never too low, where samples cannot tell.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

pub(super) type Point = [f64; 3];

/// The tails fall as `(1 + r²/ν)^-8`: `ν` is 13 in three dimensions.
const FREEDOM: f64 = 13.0;
/// `Γ(8) / (Γ(13/2) (13π)^(3/2))`, which normalises them.
const HEIGHT: f64 = 0.067_076_6;
/// The fewest samples that a component is fitted to, unless it is the only one.
const FEWEST: usize = 24;
/// No component's variance is lower along any axis, so copies of one sample make no spike.
const NARROWEST: f64 = 1e-8;
/// Rounds of expectation–maximisation.
const ROUNDS: usize = 6;

/// A symmetric matrix: `xx, yy, zz, xy, xz, yz`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Symmetric([f64; 6]);

impl Symmetric {
    fn outer([x, y, z]: Point) -> Self {
        Self([x * x, y * y, z * z, x * y, x * z, y * z])
    }

    fn plus(self, factor: f64, other: Self) -> Self {
        Self(std::array::from_fn(|k| self.0[k] + factor * other.0[k]))
    }

    fn trace(self) -> f64 {
        self.0[0] + self.0[1] + self.0[2]
    }

    /// The inverse, and its determinant.
    fn inverse(self) -> (Self, f64) {
        let [xx, yy, zz, xy, xz, yz] = self.0;
        let minors = [
            yy * zz - yz * yz,
            xx * zz - xz * xz,
            xx * yy - xy * xy,
            xz * yz - xy * zz,
            xy * yz - xz * yy,
            xy * xz - xx * yz,
        ];
        let scale = (xx * minors[0] + xy * minors[3] + xz * minors[4]).recip();
        (Self(minors.map(|minor| minor * scale)), scale)
    }

    /// `vᵀ M v`.
    fn form(self, [x, y, z]: Point) -> f64 {
        let [xx, yy, zz, xy, xz, yz] = self.0;
        x * (xx * x + 2.0 * (xy * y + xz * z)) + y * (yy * y + 2.0 * yz * z) + zz * z * z
    }
}

fn difference(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

/// A component's density over that at its centre, at a squared distance in units of its width.
fn falloff(square: f64) -> f64 {
    (FREEDOM / (FREEDOM + square)).powi(8)
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Component {
    weight: f64,
    centre: Point,
    covariance: Symmetric,
    /// On the sky, the variance along the radius that was added to make it a solid; otherwise zero.
    thickness: f64,
}

impl Component {
    /// The moments of weighted points. The variances are raised by the share that so few leave in doubt.
    fn of(points: impl Iterator<Item = (Point, f64)> + Clone) -> Self {
        let (mut weight, mut squares, mut centre) = (0.0, 0.0, [0.0; 3]);
        for (point, share) in points.clone() {
            (weight, squares) = (weight + share, squares + share * share);
            centre = std::array::from_fn(|k| centre[k] + share * point[k]);
        }
        let centre = centre.map(|sum| sum / weight);
        let mut covariance = points.fold(Symmetric::default(), |sum, (point, share)| {
            sum.plus(share / weight, Symmetric::outer(difference(point, centre)))
        });
        for variance in &mut covariance.0[..3] {
            *variance += *variance * squares / (weight * weight) + NARROWEST;
        }
        Self { weight, centre, covariance, thickness: 0.0 }
    }

    /// The inverse of its covariance, and its density at the centre: on the sky, per steradian.
    fn peak(&self) -> (Symmetric, f64) {
        let (precision, determinant) = self.covariance.inverse();
        // The cut through the middle of the solid integrates to 1/√(2π) of it, times this factor of the tails.
        let flattened = if self.thickness > 0.0 { 2.0 * PI * self.thickness * 1.039 } else { 1.0 };
        (precision, self.weight * HEIGHT * (determinant * flattened).sqrt())
    }
}

/// A density, in space or on the unit sphere.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Mixture(Vec<Component>);

impl Mixture {
    /// At most `count` components that follow weighted points. Their integral is the sum of the weights.
    pub fn fit(points: &[(Point, f64)], count: usize) -> Self {
        let mut groups = vec![points.to_vec()];
        while groups.len() < count {
            let spread = |group: &Vec<(Point, f64)>| {
                let component = Component::of(group.iter().copied());
                if group.len() < 2 * FEWEST {
                    0.0
                } else {
                    component.weight * component.covariance.trace().sqrt()
                }
            };
            let spreads = groups.iter().map(spread).enumerate();
            let Some((widest, _)) =
                spreads.filter(|&(_, spread)| spread > 0.0).max_by(|a, b| a.1.total_cmp(&b.1))
            else {
                break;
            };
            let half = halve(&mut groups[widest]);
            groups.push(half);
        }
        let first = Self(groups.iter().map(|group| Component::of(group.iter().copied())).collect());
        (0..ROUNDS).fold(first, |components, _| components.refined(points))
    }

    /// The same for unit vectors, as a density per steradian.
    pub fn fit_on_sphere(points: &[(Point, f64)], count: usize) -> Self {
        let mut components = Self::fit(points, count);
        for component in &mut components.0 {
            let radius = component.centre.iter().map(|x| x * x).sum::<f64>().sqrt().max(1e-9);
            component.thickness = 2.0 * component.covariance.trace();
            component.covariance = component
                .covariance
                .plus(component.thickness, Symmetric::outer(component.centre.map(|x| x / radius)));
        }
        components
    }

    /// One round of expectation–maximisation. A component that is left with next to nothing is dropped.
    fn refined(&self, points: &[(Point, f64)]) -> Self {
        let mut shares = vec![Vec::new(); self.0.len()];
        let (density, mut terms) = (self.density(), Vec::new());
        for &(point, weight) in points {
            terms.clear();
            terms.extend(density.terms(point));
            let least = 0.01 * terms.iter().sum::<f64>() / terms.len() as f64;
            let total: f64 = terms.iter().filter(|&&term| term >= least).sum();
            for (members, term) in shares.iter_mut().zip(&terms).filter(|(_, term)| **term >= least) {
                members.push((point, weight * term / total));
            }
        }
        let kept = shares.iter().filter(|members| members.len() >= points.len().min(FEWEST / 3));
        Self(kept.map(|members| Component::of(members.iter().copied())).collect())
    }

    /// Turned about the third axis by an `angle` in radians.
    pub fn turned(&self, angle: f64) -> Self {
        let (s, c) = angle.sin_cos();
        let turn = |component: &Component| {
            let ([x, y, z], [xx, yy, zz, xy, xz, yz]) = (component.centre, component.covariance.0);
            let covariance = Symmetric([
                c * c * xx - 2.0 * c * s * xy + s * s * yy,
                s * s * xx + 2.0 * c * s * xy + c * c * yy,
                zz,
                c * s * (xx - yy) + (c * c - s * s) * xy,
                c * xz - s * yz,
                s * xz + c * yz,
            ]);
            Component { centre: [c * x - s * y, s * x + c * y, z], covariance, ..*component }
        };
        Self(self.0.iter().map(turn).collect())
    }

    /// The integral of the product of two densities. That of two Gaussians is a Gaussian of their centres'
    /// separation, with the sum of their covariances.
    pub fn overlap(&self, other: &Self) -> f64 {
        let pair = |a: &Component, b: &Component| {
            let sum = Component {
                weight: a.weight * b.weight,
                centre: difference(a.centre, b.centre),
                covariance: a.covariance.plus(1.0, b.covariance),
                thickness: a.thickness + b.thickness,
            };
            let (precision, height) = sum.peak();
            height * falloff(precision.form(sum.centre))
        };
        self.0.iter().map(|a| other.0.iter().map(|b| pair(a, b)).sum::<f64>()).sum()
    }

    /// The density, ready to be read at many points.
    pub fn density(&self) -> Density {
        Density(self.0.iter().map(|component| (component.centre, component.peak())).collect())
    }
}

/// Parts a group at its centre, across the axis of its largest variance, and returns one side.
fn halve(group: &mut Vec<(Point, f64)>) -> Vec<(Point, f64)> {
    let Component { centre, covariance, .. } = Component::of(group.iter().copied());
    let axis = (0..3).max_by(|&a, &b| covariance.0[a].total_cmp(&covariance.0[b])).unwrap_or(0);
    group.sort_by(|a, b| a.0[axis].total_cmp(&b.0[axis]));
    let middle = group.partition_point(|(point, _)| point[axis] < centre[axis]);
    group.split_off(middle.clamp(FEWEST, group.len() - FEWEST))
}

/// Each component's centre, inverse covariance and height.
pub(super) struct Density(Vec<(Point, (Symmetric, f64))>);

impl Density {
    fn terms(&self, point: Point) -> impl Iterator<Item = f64> {
        self.0.iter().map(move |&(centre, (precision, height))| {
            height * falloff(precision.form(difference(point, centre)))
        })
    }

    pub fn at(&self, point: Point) -> f64 {
        self.terms(point).sum()
    }
}
