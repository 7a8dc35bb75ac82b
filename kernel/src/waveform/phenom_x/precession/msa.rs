//! The constants of the multiple-scale solution for two precessing spins (Chatziioannou et al. 2017,
//! arXiv:1703.03967), in the variant that LALSuite numbers 223.
//!
//! Angular momenta are in units of `M²`, and `L = η/v` is the Newtonian orbital one. The square of the total
//! spin `S` oscillates between the upper two roots of a cubic while the orbit slowly shrinks.

use core::f64::consts::{FRAC_1_PI, PI, TAU};

use num_traits::Float;

use super::{coupling, elliptic, orbital_momentum};
use crate::math::vector3::Vector3;
use crate::waveform::phenom_d::AlignedBinary;
use crate::waveform::phenom_d::series::horner;
use crate::waveform::spins::SourceFrame;

/// If `S²` swings by less than this, it is held at its maximum.
pub(super) const LEAST_SWING: f64 = 1e-5;
/// The swing that stands in for none, which keeps the series finite.
const NOMINAL_SWING: f64 = 1e-9;
/// The solution is given up if the first omitted coefficient of `dα/dt` is larger than this.
const DIVERGENCE: f64 = 1000.0;

pub(in super::super) struct MultipleScales {
    pub(super) eta: f64,
    /// The precession average of `S²`.
    pub(super) mean_square: f64,
    /// The average spin along `L`, and the square of that across it: `J² = (L + along)² + across_squared`.
    pub(super) along: f64,
    pub(super) across_squared: f64,
    pub(super) chi_eff: f64,
    /// `δ (S₁² − S₂²)`.
    pub(super) asymmetry: f64,
    /// The coefficients of `y²`, `y` and 1 in the cubic for `y = S² − mean_square`, each a quadratic in `L`.
    pub(super) cubic: [[f64; 3]; 3],
    /// The `y` that holds where the cubic has no use.
    pub(super) rigid: f64,
    /// Whether that is everywhere, because a spin is zero or along `L`.
    pub(super) is_rigid: bool,
    pub(super) alpha: AverageAlpha,
    /// The average `ε` in half turns: the coefficients of `v⁻¹`, `v⁻²`, `v⁻³`, `ln v` and `v`.
    pub(super) epsilon: [f64; 5],
    /// The phase `ψ` of the oscillation in half turns, as a cubic in `1/v`.
    pub(super) psi: [f64; 4],
    /// The [`orbital_momentum`] that sets `β`.
    pub(super) orbital: [f32; 7],
    is_symmetric: bool,
}

/// The precession average of `α`, in half turns.
#[derive(Default)]
pub(super) struct AverageAlpha {
    /// Of `J` times `v⁻²` to `v²`.
    pub powers: [f64; 5],
    /// Of `ln |J + L + along|`.
    pub orbit_ln: f64,
    /// Of `ln |η along + v S̄ (J + S̄)|`, where `S̄² = mean_square`.
    pub spin_ln: f64,
}

/// The two spin angular momenta at the reference frequency.
struct Spins {
    binary: AlignedBinary,
    vectors: [Vector3; 2],
    squares: [f64; 2],
    q: f64,
    delta: f64,
    chi_eff: f64,
}

/// The spin-orbit terms of the [`orbital_momentum`] with which the direction of `J` is found.
pub(super) fn frame_spin_orbit(binary: &AlignedBinary) -> [f64; 2] {
    let next = coupling(binary, 511.0 / 300.0 * binary.eta - 5.5, 1.75 * binary.eta - 33.0 / 8.0);
    [coupling(binary, -7.0 / 3.0, -1.5), next]
}

impl MultipleScales {
    /// The solution through the spins of `frame` at the orbital velocity `v`, unless its series diverges.
    pub fn new(binary: &AlignedBinary, frame: &SourceFrame, v: f64) -> Option<Self> {
        let (spins, eta) = (Spins::new(binary, frame), binary.eta);
        let (total, orbit) = (spins.vectors[0] + spins.vectors[1], eta / v);
        let square = total.dot(total);
        let excess = square + 2.0 * orbit * total.z;

        let is_rigid = (0..2).any(|body| spins.squares[body].sqrt() == spins.vectors[body].z.abs());
        let found = if is_rigid { None } else { roots(spins.cubic(orbit, excess)) };
        let [lowest, least, most] = found.unwrap_or([0.0, square, square + NOMINAL_SWING]);
        let mean_square = 0.5 * (least + most);
        let along = 0.5 * (excess - mean_square) / orbit;

        let [before, centre, after] = [-1.0, 0.0, 1.0]
            .map(|orbit| shifted(spins.cubic(orbit, mean_square + 2.0 * orbit * along), mean_square));
        let quadratic =
            |k: usize| [centre[k], 0.5 * (after[k] - before[k]), 0.5 * (after[k] + before[k]) - centre[k]];
        let spin_orbit = coupling(binary, 133.0 / 72.0 * eta - 5.5, 1.75 * eta - 33.0 / 8.0);
        let mut solution = Self {
            eta,
            mean_square,
            along,
            across_squared: mean_square - along * along,
            chi_eff: spins.chi_eff,
            asymmetry: spins.delta * (spins.squares[0] - spins.squares[1]),
            cubic: [quadratic(0), quadratic(1), quadratic(2)],
            rigid: square + NOMINAL_SWING - mean_square,
            is_rigid,
            alpha: AverageAlpha::default(),
            epsilon: [0.0; 5],
            psi: [0.0; 4],
            orbital: orbital_momentum(eta, [frame_spin_orbit(binary)[0], spin_orbit]).map(|term| term as f32),
            is_symmetric: spins.q == 1.0,
        };

        let time = spins.inspiral_time();
        solution.integrate(solution.average_rates(&spins, least, most)?, time);
        if !solution.is_symmetric {
            solution.psi = solution.oscillation_phase(&spins, time);
            let (swing, depth) = (most - least, (most - square) / (most - least));
            if swing.abs() >= LEAST_SWING && (-1e-5..1.0 + 1e-5).contains(&depth) {
                let handedness = spins.vectors[0].cross(spins.vectors[1]).z;
                let size = elliptic::first_kind(depth.clamp(0.0, 1.0), swing / (most - lowest));
                let initial = if handedness == 0.0 { 0.0 } else { size.copysign(handedness) };
                solution.psi[0] = initial * FRAC_1_PI - horner(v.recip(), solution.psi);
            }
        }
        Some(solution)
    }

    /// The square of the remnant's spin, given the `orbital` angular momentum that it is left with.
    pub fn final_spin_squared(&self, orbital: f64) -> f64 {
        // For exactly equal masses LALSuite's averages of the aligned spins cancel, and we follow it.
        let along = if self.is_symmetric { 0.0 } else { self.along };
        self.mean_square + orbital * (orbital + 2.0 * along)
    }

    /// The series in `v` of the averages of `dα/dt` over `Jv⁶`, and of `dε/dt` over `ηv⁵`, for an `S²` between
    /// `least` and `most`.
    fn average_rates(&self, spins: &Spins, least: f64, most: f64) -> Option<[[f64; 5]; 2]> {
        let Self { eta, along, chi_eff, .. } = *self;
        let (swing, outer, inner) = (most - least, most - along * along, least - along * along);
        let geometric = (outer * inner).abs().sqrt();
        let (first_moment, per_weight) = (outer - geometric, (4.0 * eta * eta * geometric).recip());
        let second_moment = outer * first_moment - 0.5 * swing * geometric;

        // Both rates hold (1 − χv)/(1 + hv + fv²) as a factor.
        let h = -2.0 * (2.0 * first_moment - swing) * eta * along * per_weight;
        let f = (swing * first_moment - second_moment - 0.25 * swing * swing) * per_weight;
        let mut quotient = [1.0, -h, 0.0, 0.0, 0.0, 0.0];
        for k in 2..6 {
            quotient[k] = -h * quotient[k - 1] - f * quotient[k - 2];
        }
        let factor: [f64; 6] = product(quotient, &[1.0, -chi_eff]);

        let difference = spins.squares[0] - spins.squares[1];
        let leading = -3.0 * eta * (along * (2.0 * eta * chi_eff - along) + spins.delta * difference);
        let mut alpha =
            product(factor, &[leading * per_weight, 0.0, 3.0 / 32.0 * swing * swing / eta * per_weight]);
        alpha[0] += 0.5 + 0.75 / eta;
        alpha[1] -= 0.75 * chi_eff / eta;
        let [alpha @ .., omitted] = alpha;

        let mut epsilon = product(alpha, &[1.0, along / eta]);
        let nutation = 3.0 / 16.0 * (swing / eta).powi(2) * (along - eta * chi_eff) * per_weight;
        epsilon[3] += nutation * factor[0];
        epsilon[4] += nutation * factor[1];
        (omitted.abs() <= DIVERGENCE).then_some([alpha, epsilon])
    }

    /// Integrates the [`average_rates`](Self::average_rates) over the [`inspiral_time`](Spins::inspiral_time).
    fn integrate(&mut self, rates: [[f64; 5]; 2], time: [f64; 5]) {
        let Self { eta, along, across_squared: across, mean_square, .. } = *self;
        let [[a0, a1, a2, a3, a4], [e0, e1, e2, e3, e4]] =
            rates.map(|rate| product(rate, &time).map(|term| term * FRAC_1_PI));
        let spin = mean_square.sqrt();
        let constant =
            a0 * (0.5 * along * along - mean_square / 3.0) / (eta * eta) - 0.5 * a1 * along / eta - a2;
        self.alpha = AverageAlpha {
            powers: [
                -a0 / 3.0,
                -a0 * along / (6.0 * eta) - 0.5 * a1,
                constant,
                a3 + 0.5 * a4 * eta * along / mean_square,
                0.5 * a4,
            ],
            orbit_ln: 0.5 * across / eta * (a0 * along / eta - a1) - a2 * along - a3 * eta,
            spin_ln: a2 * spin + eta / spin * (a3 * along + 0.5 * a4 * eta * across / mean_square),
        };
        self.epsilon = [-e2, -0.5 * e1, -e0 / 3.0, e3, e4].map(|term| eta * term);
    }

    /// `ψ` in half turns, without its constant.
    fn oscillation_phase(&self, spins: &Spins, time: [f64; 5]) -> [f64; 4] {
        let (&Self { eta, along, chi_eff, mean_square, .. }, q) = (self, spins.q);
        let ([first, second], sum, gap) = (spins.squares, 1.0 + q, 1.0 - q);
        let contrast = (sum * gap).powi(2);
        let spread = ((along * sum - q * chi_eff).powi(2) - contrast * first)
            * ((q * (along * sum - chi_eff)).powi(2) - contrast * second);
        let bracket =
            2.0 * contrast * (q * (2.0 + q) * first + (1.0 + 2.0 * q) * second - 2.0 * q * mean_square)
                + q * q * (4.0 * horner(q, [7.0, 6.0, 7.0]) * along * chi_eff - 20.0 * (along * sum).powi(2))
                - 2.0 * (q * chi_eff).powi(2) * horner(q, [3.0, 4.0, 3.0])
                + 4.0 * q * spread.abs().sqrt();
        let linear = 3.0 * (2.0 * eta * chi_eff - along) / (spins.delta * spins.delta);
        let square = 3.0 * time[2] / time[0] + 0.75 * sum * sum / gap.powi(4) * bracket;
        [0.0, square, linear, 1.0].map(|term| -0.25 * FRAC_1_PI * time[0] * spins.delta * term)
    }
}

impl Spins {
    fn new(binary: &AlignedBinary, frame: &SourceFrame) -> Self {
        let [first, second] = binary.masses;
        let vectors = [frame.spins[0] * (first * first), frame.spins[1] * (second * second)];
        let (squares, chi_eff) = (vectors.map(|spin| spin.dot(spin)), binary.sum(|mass, spin| mass * spin));
        Self { binary: *binary, vectors, squares, q: second / first, delta: first - second, chi_eff }
    }

    /// `[B, C, D]`, where `(dS²/dt)²` is proportional to `S⁶ + BS⁴ + CS² + D`, for `L = orbit` and
    /// `J² − L² = excess`.
    fn cubic(&self, orbit: f64, excess: f64) -> [f64; 3] {
        let (Self { q, delta, chi_eff, squares: [first, second], .. }, eta) = (self, self.binary.eta);
        let (lean, asymmetry) = ((1.0 - q) / q, delta * (first - second) * orbit);
        let (weighted, aligned) = (lean * (q * first - second), orbit * chi_eff);
        let orbit_term = (delta * orbit).powi(2) / eta;
        [
            orbit_term + 2.0 * (aligned - excess) - weighted,
            excess * (excess - 2.0 * aligned + 2.0 * weighted) + 4.0 * eta * aligned * aligned
                - 2.0 * (orbit_term * (first + second) + asymmetry * chi_eff),
            excess * (2.0 * asymmetry * chi_eff - weighted * excess) + asymmetry * asymmetry / eta,
        ]
    }

    /// The series of `v⁹ dt/dv` to 2PN order.
    fn inspiral_time(&self) -> [f64; 5] {
        let (eta, [first, second]) = (self.binary.eta, self.vectors);
        let own = |body: usize| 719.0 * self.vectors[body].z.powi(2) - 233.0 * self.squares[body];
        let spin_spin =
            1442.0 * first.z * second.z - 494.0 * first.dot(second) + own(0) * self.q + own(1) / self.q;
        // The relative corrections to the rate of change of the orbital frequency.
        let second = -743.0 / 336.0 - 11.0 / 4.0 * eta;
        let third = 4.0 * PI - coupling(&self.binary, 113.0 / 12.0, 25.0 / 4.0);
        let fourth =
            horner(eta, [34_103.0 / 18_144.0, 13_661.0 / 2016.0, 59.0 / 18.0]) + spin_spin / (96.0 * eta);
        [1.0, 0.0, -second, -third, second * second - fourth].map(|term| 5.0 / (32.0 * eta) * term)
    }
}

/// The product of two power series, as far as the first goes.
fn product<const N: usize>(first: [f64; N], second: &[f64]) -> [f64; N] {
    core::array::from_fn(|n| second.iter().take(n + 1).enumerate().map(|(k, term)| term * first[n - k]).sum())
}

/// The coefficients of a monic cubic about another `origin`.
fn shifted([b, c, d]: [f64; 3], origin: f64) -> [f64; 3] {
    [b + 3.0 * origin, horner(origin, [c, 2.0 * b, 3.0]), horner(origin, [d, c, b, 1.0])]
}

/// The ascending roots of a monic cubic with two turning points. A complex pair counts as a double root, and
/// the upper two, being squares, lose their signs.
pub(super) fn roots([b, c, d]: [f64; 3]) -> Option<[f64; 3]> {
    let radius = ((b * b - 3.0 * c) / 9.0).sqrt();
    let cosine = (b * c / 6.0 - b.powi(3) / 27.0 - 0.5 * d) / radius.powi(3);
    let angle = cosine.clamp(-1.0, 1.0).acos();
    let root = |turns: f64| 2.0 * radius * ((angle + turns * TAU) / 3.0).cos() - b / 3.0;
    (!angle.is_nan()).then(|| [root(1.0), root(-1.0).abs(), root(0.0).abs()])
}
