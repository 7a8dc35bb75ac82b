//! Directions on the sky, and flat coordinates about one of them.

use std::f64::consts::TAU;

/// A unit vector in equatorial axes.
pub(crate) type Direction = [f64; 3];

/// The direction of right ascension and declination, in radians.
pub(crate) fn direction([ra, dec]: [f64; 2]) -> Direction {
    let ((sin_ra, cos_ra), (sin_dec, cos_dec)) = (ra.sin_cos(), dec.sin_cos());
    [cos_dec * cos_ra, cos_dec * sin_ra, sin_dec]
}

/// Right ascension in `[0, 2π]` and declination of a vector of any length.
pub(crate) fn position([x, y, z]: [f64; 3]) -> [f64; 2] {
    [y.atan2(x).rem_euclid(TAU), z.atan2(x.hypot(y))]
}

pub(super) fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// A point of the sky and two perpendicular directions there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frame {
    pub centre: Direction,
    pub along: Direction,
    pub across: Direction,
}

impl Frame {
    /// With `along` to the east and `across` to the north.
    pub fn at([ra, dec]: [f64; 2]) -> Self {
        let ((sin_ra, cos_ra), (sin_dec, cos_dec)) = (ra.sin_cos(), dec.sin_cos());
        Self {
            centre: direction([ra, dec]),
            along: [-sin_ra, cos_ra, 0.0],
            across: [-sin_dec * cos_ra, -sin_dec * sin_ra, cos_dec],
        }
    }

    /// Turned about its centre, from `along` towards `across`.
    pub fn turned(self, angle: f64) -> Self {
        let (sin, cos) = angle.sin_cos();
        Self { along: self.outward([0.0, cos, sin]), across: self.outward([0.0, -sin, cos]), ..self }
    }

    /// In equatorial axes, the vector with these components on `centre`, `along` and `across`.
    pub fn outward(&self, components: [f64; 3]) -> Direction {
        std::array::from_fn(|k| dot(components, [self.centre[k], self.along[k], self.across[k]]))
    }

    /// Lambert's azimuthal projection, which maps the sky to a disc of radius 2 and keeps areas.
    pub fn project(&self, point: Direction) -> [f64; 2] {
        let height = 1.0 + dot(point, self.centre);
        if height < 1e-12 {
            // The antipode is the whole rim.
            return [2.0, 0.0];
        }
        let stretch = (2.0 / height).sqrt();
        [stretch * dot(point, self.along), stretch * dot(point, self.across)]
    }
}
