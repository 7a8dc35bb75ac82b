//! A detector's place on the WGS-84 ellipsoid.

use num_traits::Float;

use super::Detector;
use crate::Error;
use crate::math::vector3::{Horizon, Vector3};

/// WGS-84 semi-axes in metres.
const EQUATORIAL_RADIUS: f64 = 6_378_137.0;
const POLAR_RADIUS: f64 = 6_356_752.314;

/// A surveyed detector, with the names and units of bilby's `.interferometer` files.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Site {
    /// Degrees north.
    pub latitude: f64,
    /// Degrees east.
    pub longitude: f64,
    /// Metres above the ellipsoid.
    pub elevation: f64,
    /// Degrees north of east.
    pub xarm_azimuth: f64,
    /// Degrees north of east.
    pub yarm_azimuth: f64,
    /// Radians above the horizontal.
    pub xarm_tilt: f64,
    /// Radians above the horizontal.
    pub yarm_tilt: f64,
}

const fn degrees(whole: f64, minutes: f64, seconds: f64) -> f64 {
    whole + minutes / 60.0 + seconds / 3600.0
}

impl Site {
    /// The built-in detectors, with the survey values that bilby 2.8 uses.
    pub const OBSERVATORIES: &[(&str, Self)] = &[
        (
            "H1",
            Self {
                latitude: degrees(46.0, 27.0, 18.528),
                longitude: -degrees(119.0, 24.0, 27.5657),
                elevation: 142.554,
                xarm_azimuth: 125.9994,
                yarm_azimuth: 215.9994,
                xarm_tilt: -6.195e-4,
                yarm_tilt: 1.25e-5,
            },
        ),
        (
            "L1",
            Self {
                latitude: degrees(30.0, 33.0, 46.4196),
                longitude: -degrees(90.0, 46.0, 27.2654),
                elevation: -6.574,
                xarm_azimuth: 197.7165,
                yarm_azimuth: 287.7165,
                xarm_tilt: -3.121e-4,
                yarm_tilt: -6.107e-4,
            },
        ),
        (
            "V1",
            Self {
                latitude: degrees(43.0, 37.0, 53.0921),
                longitude: degrees(10.0, 30.0, 16.1878),
                elevation: 51.884,
                xarm_azimuth: 70.5674,
                yarm_azimuth: 160.5674,
                xarm_tilt: 0.0,
                yarm_tilt: 0.0,
            },
        ),
        (
            "K1",
            Self {
                latitude: degrees(36.0, 24.0, 42.69722),
                longitude: degrees(137.0, 18.0, 21.44171),
                elevation: 414.181,
                xarm_azimuth: 29.603_765_108_422_73,
                yarm_azimuth: 119.603_576_296_706_88,
                xarm_tilt: 3.1414e-3,
                yarm_tilt: -3.627e-3,
            },
        ),
    ];

    /// The detector in Earth-fixed coordinates (Anderson et al. 2001, gr-qc/0008066, appendix B).
    pub fn detector(&self) -> Result<Detector, Error> {
        Error::check("latitude", self.latitude, self.latitude.abs() <= 90.0, "between -90 and 90 degrees")?;
        Error::check_finite("longitude", self.longitude)?;
        let Horizon { up, east, north } =
            Horizon::at(self.longitude.to_radians(), self.latitude.to_radians());
        let flattening = (POLAR_RADIUS / EQUATORIAL_RADIUS).powi(2);
        let normal_radius = EQUATORIAL_RADIUS / (1.0 - (1.0 - flattening) * up.z * up.z).sqrt();
        let vertex = Vector3::new(up.x, up.y, up.z * flattening) * normal_radius + up * self.elevation;
        let arm = |azimuth: f64, tilt: f64| {
            let (sin, cos) = azimuth.to_radians().sin_cos();
            (east * cos + north * sin) * tilt.cos() + up * tilt.sin()
        };
        let [vertex, x_arm, y_arm] =
            [vertex, arm(self.xarm_azimuth, self.xarm_tilt), arm(self.yarm_azimuth, self.yarm_tilt)]
                .map(|v| [v.x, v.y, v.z]);
        Detector::new(vertex, x_arm, y_arm)
    }
}
