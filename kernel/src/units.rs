//! Physical constants, with the values that LALSuite uses.

/// The speed of light in m/s.
pub(crate) const SPEED_OF_LIGHT: f64 = 299_792_458.0;
/// `G M_sun / c³` in seconds (IAU 2015 nominal solar mass parameter).
pub(crate) const SOLAR_MASS_SECONDS: f64 = 4.925_490_947_641_267e-6;
/// One megaparsec over `c`, in seconds.
pub(crate) const MEGAPARSEC_SECONDS: f64 = 3.085_677_581_491_367e22 / SPEED_OF_LIGHT;
