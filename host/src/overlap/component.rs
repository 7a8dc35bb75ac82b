//! One blob of a mixture: a Gaussian's core and a Student's t's tails, in three dimensions.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

pub(super) type Point = [f64; 3];

/// The tails fall as `(1 + r²/ν)^-8`: `ν` is 13 in three dimensions.
pub(super) const FREEDOM: f64 = 13.0;
/// `Γ(8) / (Γ(13/2) (13π)^(3/2))`, which normalises them.
pub(super) const HEIGHT: f64 = 0.067_076_6;
/// On the sky, the cut through the middle of a solid integrates to 1/√(2π) of it, times a factor of the tails. This is
/// the inverse square of that.
pub(super) const FLATTENING: f64 = 2.0 * PI * 1.039;
/// No component's variance is lower along any axis, so copies of one sample make no spike.
const NARROWEST: f64 = 1e-8;

/// A symmetric matrix: `xx, yy, zz, xy, xz, yz`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Symmetric(pub [f64; 6]);

impl Symmetric {
    pub fn outer([x, y, z]: Point) -> Self {
        Self([x * x, y * y, z * z, x * y, x * z, y * z])
    }

    pub fn plus(self, factor: f64, other: Self) -> Self {
        Self(std::array::from_fn(|k| self.0[k] + factor * other.0[k]))
    }

    pub fn trace(self) -> f64 {
        self.0[0] + self.0[1] + self.0[2]
    }

    /// The inverse, and its determinant.
    pub fn inverse(self) -> (Self, f64) {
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

    /// The largest root of its characteristic cubic, by the trigonometric solution.
    pub fn largest_eigenvalue(self) -> f64 {
        let mean = self.trace() / 3.0;
        let rest = self.plus(-mean, Self([1.0, 1.0, 1.0, 0.0, 0.0, 0.0]));
        let [xx, yy, zz, xy, xz, yz] = rest.0;
        let spread = ((xx * xx + yy * yy + zz * zz) / 6.0 + (xy * xy + xz * xz + yz * yz) / 3.0).sqrt();
        let cosine = 0.5 / (rest.inverse().1 * spread.powi(3));
        if spread > 0.0 { mean + 2.0 * spread * (cosine.clamp(-1.0, 1.0).acos() / 3.0).cos() } else { mean }
    }

    /// `vᵀ M v`.
    pub fn form(self, [x, y, z]: Point) -> f64 {
        let [xx, yy, zz, xy, xz, yz] = self.0;
        x * (xx * x + 2.0 * (xy * y + xz * z)) + y * (yy * y + 2.0 * yz * z) + zz * z * z
    }
}

pub(super) fn difference(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

/// A component's density over that at its centre, at a squared distance in units of its width.
pub(super) fn falloff(square: f64) -> f64 {
    (FREEDOM / (FREEDOM + square)).powi(8)
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Component {
    pub weight: f64,
    pub centre: Point,
    pub covariance: Symmetric,
    /// On the sky, the variance along the radius that was added to make it a solid; otherwise zero.
    pub thickness: f64,
}

impl Component {
    /// The moments of weighted points. The variances are raised by the share that so few leave in doubt.
    pub fn of(points: impl Iterator<Item = (Point, f64)> + Clone) -> Self {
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

    /// The distance of its centre from the origin.
    pub fn radius(&self) -> f64 {
        self.centre.iter().map(|x| x * x).sum::<f64>().sqrt()
    }

    /// The unit vector towards its centre.
    pub fn direction(&self) -> Point {
        let radius = self.radius().max(1e-9);
        self.centre.map(|x| x / radius)
    }

    /// The geometric mean of its three principal variances.
    pub fn size(&self) -> f64 {
        self.covariance.inverse().1.recip().cbrt()
    }

    /// On the sky, the factor that its thickness gives to its height.
    pub fn flattening(&self) -> f64 {
        (FLATTENING * self.thickness / self.size()).sqrt()
    }

    /// The inverse of its covariance, and its density at the centre: on the sky, per steradian.
    pub fn peak(&self) -> (Symmetric, f64) {
        let (precision, determinant) = self.covariance.inverse();
        let flattened = if self.thickness > 0.0 { FLATTENING * self.thickness } else { 1.0 };
        (precision, self.weight * HEIGHT * (determinant * flattened).sqrt())
    }

    /// Turned about the third axis, by the angle with this sine and cosine.
    pub fn turned(&self, (s, c): (f64, f64)) -> Self {
        let ([x, y, z], [xx, yy, zz, xy, xz, yz]) = (self.centre, self.covariance.0);
        let covariance = Symmetric([
            c * c * xx - 2.0 * c * s * xy + s * s * yy,
            s * s * xx + 2.0 * c * s * xy + c * c * yy,
            zz,
            c * s * (xx - yy) + (c * c - s * s) * xy,
            c * xz - s * yz,
            s * xz + c * yz,
        ]);
        Self { centre: [c * x - s * y, s * x + c * y, z], covariance, ..*self }
    }
}
