//! Distance priors in the Planck 2015 cosmology, as astropy defines it: H₀ = 67.74 km/s/Mpc,
//! Ω_m = 0.3075, flat, with photons and neutrinos (one of 0.06 eV).
//!
//! Each table is the Chebyshev interpolant of `ln(p(d)/d²)` in `ln(1 + d/d_H)`, from 0 to
//! [`MAXIMUM_DISTANCE`]. It is within 2e-4 of astropy.

use num_traits::Float;

use crate::math::chebyshev;

/// In Mpc: redshift 80.
pub(super) const MAXIMUM_DISTANCE: f64 = 1e6;
/// `c/H₀` in Mpc.
const HUBBLE_DISTANCE: f64 = 4_425.634_160_023_62;

/// `p ∝ dV_c/dd`.
pub(super) const COMOVING_VOLUME: [f64; 16] = [
    -7.687207305,
    -7.823930239,
    -0.3200451841,
    -0.04484950427,
    0.06412338742,
    -0.0376451253,
    0.01850806118,
    -0.008740454948,
    0.004259869749,
    -0.002254562543,
    0.001270284807,
    -0.00072393484,
    0.0004050523939,
    -0.0002207363314,
    0.0001143971793,
    -4.875734145e-05,
];
/// `p ∝ dV_c/dd / (1 + z)`.
pub(super) const SOURCE_FRAME: [f64; 16] = [
    -9.789883882,
    -9.986579709,
    -0.4241763299,
    -0.05639707607,
    0.08079687693,
    -0.04624305835,
    0.02231131628,
    -0.01045093542,
    0.005096033274,
    -0.002698677491,
    0.001515054251,
    -0.0008584983035,
    0.0004779750719,
    -0.0002596638216,
    0.0001343426231,
    -5.720638619e-05,
];

/// The unnormalised log density at a luminosity `distance` in Mpc.
pub(super) fn ln_density(table: &[f64; 16], distance: f64) -> f64 {
    let stretch = |distance: f64| (1.0 + distance / HUBBLE_DISTANCE).ln();
    2.0 * distance.ln() + chebyshev::series(2.0 * stretch(distance) / stretch(MAXIMUM_DISTANCE) - 1.0, table)
}
