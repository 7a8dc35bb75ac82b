//! Interferometers on the turning Earth: where they are, and how they respond to a wave.

mod gps;
mod site;

use num_traits::Float;

pub use self::gps::GpsTime;
pub use self::site::Site;
use crate::Error;
use crate::math::vector3::{Horizon, Vector3};
use crate::units::SPEED_OF_LIGHT;

/// The most detectors that one image can have.
pub const MAX_DETECTORS: usize = 8;

/// An interferometer in Earth-fixed coordinates, in the long-wavelength limit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Detector {
    /// In light seconds.
    pub(crate) vertex: Vector3,
    x_arm: Vector3,
    y_arm: Vector3,
}

/// What one detector makes of a wave.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Response {
    /// The antenna pattern `F₊`.
    pub plus: f64,
    /// The antenna pattern `F×`.
    pub cross: f64,
    /// The arrival at the detector less that at the Earth's centre, in seconds.
    pub delay: f64,
}

/// The direction and polarisation axes of a wave, in Earth-fixed coordinates.
#[derive(Clone, Copy, Debug)]
pub struct WaveFrame {
    toward_source: Vector3,
    x: Vector3,
    y: Vector3,
}

impl WaveFrame {
    /// For a source at `ra` and `dec` with polarisation angle `psi`, when the Greenwich sidereal time is
    /// `sidereal_time`; all in radians (Anderson et al. 2001, gr-qc/0008066, appendix B).
    pub fn new(ra: f64, dec: f64, psi: f64, sidereal_time: f64) -> Self {
        let Horizon { up, east, north } = Horizon::at(ra - sidereal_time, dec);
        let (sin, cos) = psi.sin_cos();
        Self { toward_source: up, x: north * sin - east * cos, y: north * cos + east * sin }
    }
}

impl Detector {
    /// A detector from its `vertex` in metres from the Earth's centre and the directions of its arms.
    pub fn new(vertex: [f64; 3], x_arm: [f64; 3], y_arm: [f64; 3]) -> Result<Self, Error> {
        let [vertex, x_arm, y_arm] = [vertex, x_arm, y_arm].map(|[x, y, z]| Vector3::new(x, y, z));
        let radius = vertex.norm();
        Error::check(
            "the vertex's distance from the Earth's centre",
            radius,
            radius < 6.5e6,
            "below 6.5e6 m",
        )?;
        Error::check_positive("the length of x_arm", x_arm.norm())?;
        Error::check_positive("the length of y_arm", y_arm.norm())?;
        let (x_arm, y_arm) = (x_arm.unit(), y_arm.unit());
        let opening = x_arm.cross(y_arm).norm();
        Error::check("the sine of the angle between the arms", opening, opening > 1e-6, "above 1e-6")?;
        Ok(Self { vertex: vertex * SPEED_OF_LIGHT.recip(), x_arm, y_arm })
    }

    /// H1, L1, V1 or K1, by that name.
    pub fn named(name: &str) -> Option<Self> {
        Site::OBSERVATORIES.iter().find(|(known, _)| *known == name)?.1.detector().ok()
    }

    /// The vertex in metres and the unit vectors along the two arms, as [`new`](Self::new) takes them.
    pub fn geometry(&self) -> [[f64; 3]; 3] {
        [self.vertex * SPEED_OF_LIGHT, self.x_arm, self.y_arm].map(|vector| [vector.x, vector.y, vector.z])
    }

    /// The antenna patterns and the delay for a wave.
    pub fn response(&self, wave: &WaveFrame) -> Response {
        let [(xx, xy), (yx, yy)] = [self.x_arm, self.y_arm].map(|arm| (arm.dot(wave.x), arm.dot(wave.y)));
        Response {
            plus: 0.5 * ((xx * xx - xy * xy) - (yx * yx - yy * yy)),
            cross: xx * xy - yx * yy,
            delay: -self.vertex.dot(wave.toward_source),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Values from bilby 2.8.2.
    #[test]
    fn the_observatories_respond_as_in_bilby() {
        let wave =
            WaveFrame::new(1.375, -1.2108, 2.659, GpsTime::new(1126259642.413).unwrap().sidereal_time());
        for (name, plus, cross, delay) in [
            ("H1", -0.6211354483879211, 0.05162762550947304, 0.011520797865988629),
            ("L1", 0.4921140163248555, 0.11214936450894751, 0.004365504726871896),
            ("V1", 0.6611822179319702, -0.011233028034074975, 0.01210090999961475),
            ("K1", -0.7013387893824341, 0.4507823612789863, 0.017428495400944596),
        ] {
            let found = Detector::named(name).unwrap().response(&wave);
            assert!(
                (found.plus - plus).abs() < 1e-8 && (found.cross - cross).abs() < 1e-8,
                "{name}: {found:?}"
            );
            assert!((found.delay - delay).abs() < 1e-10, "{name}: {found:?}");
        }
    }

    #[test]
    fn parallel_arms_are_refused() {
        assert!(Detector::new([6.4e6, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, -2.0, 0.0]).is_err());
    }
}
