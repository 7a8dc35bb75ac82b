//! Distance priors that are uniform in comoving volume: in any flat cosmology, and from tables for Planck 2015.
//!
//! That is as astropy defines it: H₀ = 67.74 km/s/Mpc, Ω_m = 0.3075, flat, with photons and neutrinos (one of
//! 0.06 eV). Each table is the Chebyshev interpolant of `ln(p(d)/d²)` in `ln(1 + d/d_H)`, from 0 to
//! [`MAXIMUM_DISTANCE`]. It is within 2e-4 of astropy.

use num_traits::Float;

use crate::Error;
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

/// In km/s.
const SPEED_OF_LIGHT: f64 = 299_792.458;
/// The six Gauss–Legendre nodes on [−1, 1] are ± these, with these weights.
const NODES: [(f64, f64); 3] = [
    (0.238_619_186_083_196_9, 0.467_913_934_572_691),
    (0.661_209_386_466_264_5, 0.360_761_573_048_138_6),
    (0.932_469_514_203_152, 0.171_324_492_379_170_4),
];

/// A flat universe of matter and dark energy. Radiation is left out, which moves a distance by under 0.05% up to a
/// redshift of 5.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FlatCosmology {
    /// H₀ in km/s/Mpc.
    pub hubble_constant: f64,
    /// Ω_m today, massive neutrinos included.
    pub matter_density: f64,
    /// The dark energy's pressure over its density: −1 for a cosmological constant.
    pub equation_of_state: f64,
}

impl FlatCosmology {
    /// Planck 2015, as astropy has it, but without radiation and neutrinos.
    pub const PLANCK_2015: Self =
        Self { hubble_constant: 67.74, matter_density: 0.3075, equation_of_state: -1.0 };

    /// The comoving distance in a unit of redshift, in Mpc.
    pub fn comoving_step(&self, redshift: f64) -> f64 {
        let u = (1.0 + redshift).sqrt().recip();
        0.5 * u.powi(3) * self.slope(u) * SPEED_OF_LIGHT / self.hubble_constant
    }

    /// Checks the three numbers, which are astropy's `H0`, `Om0` and `w0`.
    pub fn new(hubble_constant: f64, matter_density: f64, equation_of_state: f64) -> Result<Self, Error> {
        let within = |name, value: f64, [low, high]: [f64; 2], expected| {
            Error::check(name, value, (low..=high).contains(&value), expected)
        };
        within("H0", hubble_constant, [10.0, 500.0], "between 10 and 500 km/s/Mpc")?;
        within("Om0", matter_density, [0.05, 1.0], "between 0.05 and 1")?;
        within("w0", equation_of_state, [-3.0, -0.3], "between -3 and -0.3")?;
        Ok(Self { hubble_constant, matter_density, equation_of_state })
    }

    /// `−dχ/du`, where `χ` is the comoving distance in units of `c/H₀`, and `u = (1 + z)^(−½)`.
    fn slope(&self, u: f64) -> f64 {
        let dark =
            if self.equation_of_state == -1.0 { u.powi(6) } else { u.powf(-6.0 * self.equation_of_state) };
        2.0 / (self.matter_density + (1.0 - self.matter_density) * dark).sqrt()
    }

    fn comoving_distance(&self, u: f64) -> f64 {
        let (middle, half) = (0.5 * (1.0 + u), 0.5 * (1.0 - u));
        let pair = |(x, weight): (f64, f64)| {
            weight * (self.slope(middle - half * x) + self.slope(middle + half * x))
        };
        half * NODES.into_iter().map(pair).sum::<f64>()
    }

    /// The unnormalised log of `dV_c/dd` at a luminosity `distance` in Mpc, over `1 + z` in the `source_frame`.
    pub(super) fn ln_density(&self, source_frame: bool, distance: f64) -> f64 {
        let scaled = distance * self.hubble_constant / SPEED_OF_LIGHT;
        // Newton's method on χ(u) = d u², from the solution for a universe of matter alone.
        let mut u = 2.0 / (1.0 + (1.0 + 2.0 * scaled).sqrt());
        for _ in 0..3 {
            u += (self.comoving_distance(u) - scaled * u * u) / (self.slope(u) + 2.0 * scaled * u);
        }
        let slope = self.slope(u);
        let volume = distance * distance * u.powi(6) * slope / (slope + 2.0 * scaled * u);
        (if source_frame { volume * u * u } else { volume }).ln()
    }
}
