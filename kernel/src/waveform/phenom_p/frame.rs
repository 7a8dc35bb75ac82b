//! The observer, as seen from the total angular momentum.

use num_complex::Complex64;

use crate::waveform::spins::{SourceFrame, in_plane, polar};

/// The orientation of IMRPhenomPv2's frame, whose `z` axis is `J`. Every angle is held as its unit phasor.
///
/// The model takes `L` to a higher order than bilby's conversion does, so its `J` is not quite that of
/// `theta_jn`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Orientation {
    /// The angle between `J` and the line of sight.
    pub viewing_angle: Complex64,
    /// The azimuth of `L` about `J` at the reference frequency, from the line of sight.
    pub initial_alpha: Complex64,
    /// The azimuth of `J` in the source frame, which offsets the orbital phase.
    pub j_azimuth: Complex64,
    /// The rotation about the line of sight that takes the polarisations to LALSuite's axes.
    pub polarization: Complex64,
}

impl Orientation {
    /// From the source frame at zero phase, the mass fractions, and the component of `J/M²` along `L`.
    #[inline]
    pub fn new(source: &SourceFrame, masses: [f64; 2], axial_momentum: f64) -> Self {
        let [first, second] = [0, 1].map(|body| in_plane(source.spins[body]) * (masses[body] * masses[body]));
        let (transverse, j_azimuth) = match polar(first + second) {
            // Without precession, J is taken to lean towards the observer.
            (0.0, _) => (0.0, Complex64::I),
            leaning => leaning,
        };
        let (_, j_tilt) = polar(Complex64::new(axial_momentum, transverse));

        // Takes the vector (0, y, z) of the source frame to (x + iy, z) in one whose z axis is J.
        let about_j = |y: f64, z: f64| {
            let level = Complex64::new(0.0, y) * j_azimuth.conj();
            let meridian = Complex64::new(z, level.re) * j_tilt.conj();
            (Complex64::new(meridian.im, level.im), meridian.re)
        };
        let Complex64 { re: cos_inclination, im: sin_inclination } = source.inclination;
        let (sight, cos_view) = about_j(sin_inclination, cos_inclination);
        let (sin_view, sight_azimuth) = polar(sight);
        let (sky_axis, sky_axis_z) = about_j(-cos_inclination, sin_inclination);
        let sky_axis = sky_axis * sight_azimuth.conj();
        Self {
            viewing_angle: Complex64::new(cos_view, sin_view),
            initial_alpha: -sight_azimuth.conj(),
            j_azimuth,
            polarization: Complex64::new(-sky_axis.im, sky_axis.re * cos_view - sky_axis_z * sin_view),
        }
    }
}
