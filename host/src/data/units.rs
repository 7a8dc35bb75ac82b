//! Physical constants that several layers need.

/// In metres a second.
pub(crate) const SPEED_OF_LIGHT: f64 = 299_792_458.0;
/// `GM☉/c³`.
pub(crate) const SOLAR_MASS_SECONDS: f64 = 4.925_490_947_641_267e-6;
/// The light travel time from the Earth's centre to a detector, in seconds, rounded up.
pub(crate) const EARTH_RADIUS: f64 = 0.022;
/// In seconds.
pub(crate) const SIDEREAL_DAY: f64 = 86_164.090_5;
