//! The model's fits to numerical relativity and to perturbation theory, and their evaluator.
//!
//! Every fit is a sum of ratios of polynomials in the symmetric mass ratio `η`, an effective spin `S`, the
//! spin difference `Δχ = χ₁ − χ₂` and the mass difference `δ = √(1 − 4η)`. The tables hold them expanded.

pub(super) mod dominant;
pub(super) mod higher;
pub(super) mod higher_2019;
pub(super) mod remnant;

use num_traits::Float;

use crate::waveform::phenom_d::AlignedBinary;

/// The most coefficients that a row has.
const WIDTH: usize = 8;

/// How many powers of `√η` a row can choose from.
const ROOTS: u8 = 20;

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
    /// Indices into [`Variables::monomials`] and [`Variables::root_eta`].
    monomial: u8,
    root_eta: u8,
    coefficients: [f64; WIDTH],
}

/// The term `Sⁱ Δχʲ δᵏ √ηˡ Σ coefficients[n] ηⁿ`, where `l` is at least −2.
const fn row([i, j, k, l]: [i8; 4], coefficients: &[f64]) -> Row {
    let mut padded = [0.0; WIDTH];
    padded.split_at_mut(coefficients.len()).0.copy_from_slice(coefficients);
    assert!(i < 8 && j < 4 && k < 2 && l < 18);
    Row { monomial: (i + 8 * (j + 4 * k)) as u8, root_eta: (l + 2) as u8, coefficients: padded }
}

/// `√(1 − 3η)` times a [`row`] whose `l` is 0 or 1. The modes (3,2) and (4,4) have that factor.
const fn even_row(powers @ [.., l]: [i8; 4], coefficients: &[f64]) -> Row {
    assert!(l == 0 || l == 1);
    Row { root_eta: ROOTS + l as u8, ..row(powers, coefficients) }
}

/// The powers of the variables of the fits.
#[derive(Debug)]
pub(super) struct Variables {
    eta: [f64; WIDTH],
    /// From the power −2 on, and then the powers 0 and 1 times `√(1 − 3η)`.
    root_eta: [f64; ROOTS as usize + 2],
    /// `Sⁱ Δχʲ δᵏ` at `i + 8(j + 4k)`, for each kind of [`Spin`].
    monomials: [[f64; 64]; 2],
}

impl Variables {
    pub fn new(binary: &AlignedBinary) -> Self {
        let eta = binary.eta;
        let total = binary.total_spin() / (1.0 - 2.0 * eta);
        let post_newtonian =
            binary.sum(|mass, spin| (mass - 38.0 / 113.0 * eta) * spin) / (1.0 - 76.0 / 113.0 * eta);
        let mut monomials = [[0.0; 64]; 2];
        let differences: [f64; 4] = powers(1.0, binary.spins[0] - binary.spins[1]);
        for (table, spin) in monomials.iter_mut().zip([total, post_newtonian]) {
            let spins: [f64; 8] = powers(1.0, spin);
            for (index, entries) in table.as_chunks_mut().0.iter_mut().enumerate() {
                let factor = differences[index % 4] * [1.0, binary.masses[0] - binary.masses[1]][index / 4];
                *entries = spins.map(|power| power * factor);
            }
        }
        let (mut root_eta, even) = (powers(eta.recip(), eta.sqrt()), (1.0 - 3.0 * eta).sqrt());
        root_eta[ROOTS.into()..].copy_from_slice(&[even, even * eta.sqrt()]);
        Self { eta: powers(1.0, eta), root_eta, monomials }
    }

    /// The effective spin [`Spin::Total`].
    pub fn total_spin(&self) -> f64 {
        self.monomials[Spin::Total as usize][1]
    }

    pub fn value(&self, fit: &Fit) -> f64 {
        self.evaluate(fit, &self.eta)
    }

    #[inline]
    pub fn values<const N: usize>(&self, fits: &[Fit; N]) -> [f64; N] {
        core::array::from_fn(|k| self.value(&fits[k]))
    }

    /// For the fits of the quasinormal modes, in which the remnant's `spin` takes the place of `η`.
    pub fn values_by_spin(&self, fits: &[Fit; 2], spin: f64) -> [f64; 2] {
        let powers = powers(1.0, spin);
        [self.evaluate(&fits[0], &powers), self.evaluate(&fits[1], &powers)]
    }

    #[inline(never)]
    fn evaluate(&self, fit: &Fit, powers: &[f64; WIDTH]) -> f64 {
        let monomials = &self.monomials[fit.spin as usize];
        let polynomial = |rows: &[Row]| {
            let mut by_power = [0.0; WIDTH];
            for row in rows {
                let weight =
                    monomials[usize::from(row.monomial) % 64] * self.root_eta[usize::from(row.root_eta)];
                for (sum, coefficient) in by_power.iter_mut().zip(&row.coefficients) {
                    *sum += weight * coefficient;
                }
            }
            let term = |n: usize| by_power[n] * powers[n] + by_power[n + 4] * powers[n + 4];
            (term(0) + term(2)) + (term(1) + term(3))
        };
        let mut sum = 0.0;
        for Ratio { numerator, denominator } in fit.ratios {
            let above = polynomial(numerator);
            sum += if denominator.is_empty() { above } else { above / polynomial(denominator) };
        }
        sum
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
