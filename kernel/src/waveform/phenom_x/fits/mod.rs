//! The model's fits to numerical relativity and to perturbation theory, and their evaluator.
//!
//! Every fit is a sum of ratios of polynomials in the symmetric mass ratio `η`, an effective spin `S`, the
//! spin difference `Δχ = χ₁ − χ₂` and the mass difference `δ = √(1 − 4η)`. The tables hold them expanded.

pub(super) mod dominant;
pub(super) mod higher;
pub(super) mod remnant;

use num_traits::Float;

use crate::waveform::phenom_d::AlignedBinary;

/// The most coefficients that a row has.
const WIDTH: usize = 8;

/// Which effective spin `S` is. Both run from −1 to 1.
#[derive(Clone, Copy, Debug)]
enum Spin {
    /// The sum of the spin angular momenta, `(m₁²χ₁ + m₂²χ₂)/(m₁² + m₂²)`.
    Total,
    /// The combination that enters the inspiral's phase first.
    PostNewtonian,
}

#[derive(Debug)]
pub(crate) struct Fit {
    spin: Spin,
    ratios: &'static [Ratio],
}

#[derive(Debug)]
struct Ratio {
    numerator: &'static [Row],
    /// Empty for a plain sum.
    denominator: &'static [Row],
}

const fn ratio(numerator: &'static [Row], denominator: &'static [Row]) -> Ratio {
    Ratio { numerator, denominator }
}

const fn sum(rows: &'static [Row]) -> Ratio {
    ratio(rows, &[])
}

#[derive(Debug)]
struct Row {
    /// Indices into the tables of powers in [`Variables`].
    exponents: [u8; 4],
    coefficients: [f64; WIDTH],
}

/// The term `Sⁱ Δχʲ δᵏ √ηˡ Σ coefficients[n] ηⁿ`, where `l` is at least −2.
const fn row([i, j, k, l]: [i8; 4], coefficients: &[f64]) -> Row {
    let mut padded = [0.0; WIDTH];
    padded.split_at_mut(coefficients.len()).0.copy_from_slice(coefficients);
    Row { exponents: [i as u8, j as u8, k as u8, (l + 2) as u8], coefficients: padded }
}

/// The powers of the variables of the fits.
#[derive(Debug)]
pub(super) struct Variables {
    eta: [f64; WIDTH],
    /// From the power −2 on.
    root_eta: [f64; 20],
    /// For each kind of [`Spin`].
    spins: [[f64; 8]; 2],
    spin_difference: [f64; 4],
    mass_difference: [f64; 2],
}

impl Variables {
    pub fn new(binary: &AlignedBinary) -> Self {
        let eta = binary.eta;
        let total = binary.total_spin() / (1.0 - 2.0 * eta);
        let post_newtonian =
            binary.sum(|mass, spin| (mass - 38.0 / 113.0 * eta) * spin) / (1.0 - 76.0 / 113.0 * eta);
        Self {
            eta: powers(1.0, eta),
            root_eta: powers(eta.recip(), eta.sqrt()),
            spins: [powers(1.0, total), powers(1.0, post_newtonian)],
            spin_difference: powers(1.0, binary.spins[0] - binary.spins[1]),
            mass_difference: powers(1.0, binary.masses[0] - binary.masses[1]),
        }
    }

    /// For the fits of the quasinormal modes, in which the remnant's `spin` takes the place of `η`.
    pub fn of_remnant(spin: f64) -> Self {
        let eta = powers(1.0, spin);
        let mut root_eta = [0.0; 20];
        (root_eta[2], root_eta[4]) = (1.0, spin);
        Self { eta, root_eta, spins: [[1.0; 8]; 2], spin_difference: [1.0; 4], mass_difference: [1.0; 2] }
    }

    /// The effective spin [`Spin::Total`].
    pub fn total_spin(&self) -> f64 {
        self.spins[Spin::Total as usize][1]
    }

    #[inline(never)]
    pub fn value(&self, fit: &Fit) -> f64 {
        let spin = &self.spins[fit.spin as usize];
        let terms = fit.ratios.iter().map(|ratio| match ratio.denominator {
            [] => self.polynomial(ratio.numerator, spin),
            rows => self.polynomial(ratio.numerator, spin) / self.polynomial(rows, spin),
        });
        terms.sum()
    }

    #[inline]
    pub fn values<const N: usize>(&self, fits: &[Fit; N]) -> [f64; N] {
        core::array::from_fn(|k| self.value(&fits[k]))
    }

    #[inline(always)]
    fn polynomial(&self, rows: &[Row], spin: &[f64; 8]) -> f64 {
        let mut by_power = [0.0; WIDTH];
        for row in rows {
            let [i, j, k, l] = row.exponents.map(usize::from);
            let weight = (spin[i] * self.spin_difference[j]) * (self.mass_difference[k] * self.root_eta[l]);
            for (sum, coefficient) in by_power.iter_mut().zip(&row.coefficients) {
                *sum += weight * coefficient;
            }
        }
        let term = |n: usize| by_power[n] * self.eta[n] + by_power[n + 4] * self.eta[n + 4];
        (term(0) + term(2)) + (term(1) + term(3))
    }
}

#[inline(always)]
fn powers<const N: usize>(first: f64, ratio: f64) -> [f64; N] {
    let mut powers = [first; N];
    for k in 1..N {
        powers[k] = powers[k - 1] * ratio;
    }
    powers
}
