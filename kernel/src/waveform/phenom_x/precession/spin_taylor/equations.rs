//! The orbit-averaged equations of SpinTaylorT4 for two black holes, to 3.5PN order in the orbit and 3PN order
//! in the spins (Sturani, LIGO-T1500554; Colleoni et al., arXiv:2412.16721). The coefficients are LALSuite's.
//!
//! The total mass is 1. The spins are given in a frame whose `z` axis follows the orbital angular momentum `L`.
//! The frame also turns about `L`, at the mean rate of the two spins, so that they move slowly in it.

use core::f64::consts::{LN_2, PI};

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use crate::math::simd::{Complex64x8, polynomial};
use crate::waveform::phenom_d::series::horner;

const EULER_GAMMA: f64 = 0.577_215_664_901_532_9;

/// The binary at eight moments, or its rate of change.
#[derive(Clone, Copy)]
pub(super) struct State<S: Simd> {
    /// `x + iy` of each spin angular momentum.
    pub across: [Complex64x8<S>; 2],
    /// `z` of each.
    pub along: [f64x8<S>; 2],
    /// The Cayley-Klein parameters of the frame: `cos(β/2) exp(−i(α + γ)/2)` and `sin(β/2) exp(i(α − γ)/2)`.
    /// Unlike its Euler angles about `J`, they stay smooth where `L` passes `J`.
    pub frame: [Complex64x8<S>; 2],
}

/// Derivatives by `ln f`.
#[derive(Clone, Copy)]
pub(super) struct Rates<S: Simd> {
    pub state: State<S>,
    /// Of the frame's turn about `L`, which is `γ + ε`.
    pub turn: f64x8<S>,
    pub time: f64x8<S>,
}

/// A series in the orbital velocity `v` whose terms depend on the spins.
struct Expansion {
    /// The coefficients of `v⁰` to `v⁷` that are constant. They include the terms in each `S²`.
    constant: [f64; 8],
    /// Of `S·L̂` for each spin, times `v³`, `v⁵` and `v⁶`.
    spin_orbit: [[f64; 3]; 2],
    /// Of `(S₁·L̂)²`, `(S₂·L̂)²`, `(S₁·L̂)(S₂·L̂)` and `S₁·S₂`, times `v⁴` and `v⁶`.
    spin_spin: [[f64; 2]; 4],
}

impl Expansion {
    #[inline(always)]
    fn at<S: Simd>(&self, v: f64x8<S>, state: &State<S>) -> f64x8<S> {
        let ([first, second], [z1, z2]) = (state.across, state.along);
        let (v2, dot) = (v * v, first.re.mul_add(second.re, first.im.mul_add(second.im, z1 * z2)));
        let mut sum = polynomial(v, &self.constant);
        for (z, [third, fifth, sixth]) in state.along.into_iter().zip(self.spin_orbit) {
            sum = (v.mul_add(sixth, fifth).mul_add(v2, third) * (v2 * v)).mul_add(z, sum);
        }
        for (product, [fourth, sixth]) in [z1 * z1, z2 * z2, z1 * z2, dot].into_iter().zip(self.spin_spin) {
            sum = (v2.mul_add(sixth, fourth) * (v2 * v2)).mul_add(product, sum);
        }
        sum
    }
}

/// How one spin `S` precesses: `dS/dt = v⁵ (Ω L̂ + v k S′) × S`, where `S′` is the other spin. Each field holds
/// the coefficients of `v⁰` and `v²`.
pub(super) struct Torque {
    /// Of `Ω` without spins.
    pub orbit: [f64; 2],
    /// Of `v S·L̂` in `Ω`.
    pub own: [f64; 2],
    /// Of `v S′·L̂` in `Ω + v k S′·L̂`.
    pub other: [f64; 2],
    /// Of `k`.
    pub spin: [f64; 2],
}

impl Torque {
    pub fn on(mass: f64) -> Self {
        Self {
            orbit: [
                horner(mass, [1.5, -1.0, -0.5]),
                horner(mass, [9.0 / 8.0, -0.5, 7.0 / 12.0, -7.0 / 6.0, -1.0 / 24.0]),
            ],
            own: [1.5 - 1.5 / mass, horner(mass, [-3.25, 2.25, 1.0])],
            other: [-1.0, -1.5 - mass],
            spin: [0.5, 0.5 * mass * (1.0 + mass)],
        }
    }
}

/// The equations for one binary.
pub(super) struct Equations {
    eta: f64,
    torques: [Torque; 2],
    /// `df/dt` over its Newtonian value, without the term in `ln v`.
    chirp: Expansion,
    /// `dE/dv` over its Newtonian value.
    binding: Expansion,
}

impl Equations {
    /// From the mass fractions and the squares of the spin angular momenta.
    pub fn new(masses: [f64; 2], squares: [f64; 2]) -> Self {
        Self {
            eta: masses[0] * masses[1],
            torques: masses.map(Torque::on),
            chirp: chirp(masses, squares),
            binding: binding(masses, squares),
        }
    }

    /// `df/dt` over its Newtonian value, which grows as `f^(11/3)`.
    #[inline(always)]
    pub fn chirp<S: Simd>(&self, v: f64x8<S>, ln_v: f64x8<S>, state: &State<S>) -> f64x8<S> {
        let cube = v * v * v;
        (cube * cube).mul_add(ln_v * (-1712.0 / 105.0), self.chirp.at(v, state))
    }

    /// Positive for as long as the orbit's energy falls.
    #[inline(always)]
    pub fn binding<S: Simd>(&self, v: f64x8<S>, state: &State<S>) -> f64x8<S> {
        self.binding.at(v, state)
    }

    /// The radians through which the faster spin precesses for each e-fold of frequency, at leading order.
    pub fn precession_rate(&self, v: f64) -> f64 {
        self.torques[1].orbit[0] / (19.2 * self.eta * v * v * v)
    }

    #[inline(always)]
    pub fn rates<S: Simd>(&self, v: f64x8<S>, ln_v: f64x8<S>, state: &State<S>) -> Rates<S> {
        let (&State { across, along, frame: [a, b] }, v2) = (state, v * v);
        // Torques and rates of turning lack their common factor, `v⁵ dt/d(ln f)`, until the end.
        let common = (self.chirp(v, ln_v, state) * (v2 * v * (19.2 * self.eta))).recip();
        let (mut rates, mut couplings, mut torques) = (along, along, across);
        for (body, Torque { orbit, own, other, spin }) in self.torques.iter().enumerate() {
            let by_spins = polynomial(v2, own).mul_add(along[body], polynomial(v2, other) * along[1 - body]);
            rates[body] = by_spins.mul_add(v, polynomial(v2, orbit));
            couplings[body] = polynomial(v2, spin) * v;
            torques[body] =
                across[body].scale_add(rates[body], across[1 - body].scale(-couplings[body] * along[body]));
        }

        // The frame's angular velocity. `L`, to 1PN order, takes up the torques on the spins.
        let per_orbit = v / v2.mul_add(self.eta * (1.5 + self.eta / 6.0), self.eta);
        let (tilting, turning) = ((torques[0] + torques[1]).scale(per_orbit), (rates[0] + rates[1]) * 0.5);

        let mut change = *state;
        for body in 0..2 {
            let relative = tilting.scale_add(along[body], across[body].scale_add(-turning, torques[body]));
            change.across[body] = times_i(relative, common);
            let lever = across[1 - body].scale(couplings[body]) - tilting;
            change.along[body] = (lever.conj() * across[body]).im * common;
        }
        change.frame = [
            times_i(a.scale(turning) - b.conj() * tilting, common * -0.5),
            times_i(b.scale_add(turning, a.conj() * tilting), common * -0.5),
        ];
        Rates { state: change, turn: turning * common, time: common / (v2 * v2 * v) }
    }
}

/// `i · factor · z`.
#[inline(always)]
fn times_i<S: Simd>(z: Complex64x8<S>, factor: f64x8<S>) -> Complex64x8<S> {
    Complex64x8 { re: -z.im * factor, im: z.re * factor }
}

/// `Σ S² · term(1/m)` over the two black holes.
fn self_spin(masses: [f64; 2], squares: [f64; 2], term: [f64; 3]) -> f64 {
    (0..2).map(|body| squares[body] * horner(masses[body].recip(), term)).sum()
}

fn chirp(masses: [f64; 2], squares: [f64; 2]) -> Expansion {
    let eta = masses[0] * masses[1];
    let tail =
        16_447_322_263.0 / 139_708_800.0 + 16.0 / 3.0 * PI * PI - 1712.0 / 105.0 * (EULER_GAMMA + 2.0 * LN_2);
    let constant = [
        1.0,
        0.0,
        -743.0 / 336.0 - 11.0 / 4.0 * eta,
        4.0 * PI,
        horner(eta, [34_103.0 / 18_144.0, 13_661.0 / 2016.0, 59.0 / 18.0])
            + self_spin(masses, squares, [0.0, 0.0, -233.0 / 96.0]),
        -PI * (4159.0 / 672.0 + 189.0 / 8.0 * eta),
        horner(
            eta,
            [tail, 451.0 / 48.0 * PI * PI - 56_198_689.0 / 217_728.0, 541.0 / 896.0, -5605.0 / 2592.0],
        ) + self_spin(masses, squares, [-4859.0 / 576.0, 1127.0 / 576.0, 5815.0 / 448.0]),
        PI * horner(eta, [-4415.0 / 4032.0, 358_675.0 / 6048.0, 91_495.0 / 1512.0]),
    ];
    let spin_orbit = masses.map(|m| {
        let fifth = horner(m, [-809.0 / 84.0, 13_795.0 / 1008.0, -527.0 / 24.0, -79.0 / 6.0]) / m;
        [-19.0 / 6.0 - 25.0 / 4.0 / m, fifth, -PI * (37.0 / 3.0 + 151.0 / 6.0 / m)]
    });
    let [first, second] = masses.map(|m| {
        [719.0 / 96.0 / (m * m), horner(m.recip(), [24_221.0 / 576.0, 17_119.0 / 576.0, 503.0 / 448.0])]
    });
    let both = [721.0 / 48.0 / eta, 16_225.0 / 224.0 / eta - 12_931.0 / 288.0];
    let dot = [-247.0 / 48.0 / eta, 10_879.0 / 672.0 / eta + 7525.0 / 288.0];
    Expansion { constant, spin_orbit, spin_spin: [first, second, both, dot] }
}

/// The term in `vᵏ` is `1 + k/2` times that of the energy over `−ηv²/2`.
fn binding(masses: [f64; 2], squares: [f64; 2]) -> Expansion {
    let eta = masses[0] * masses[1];
    let second = -0.75 - eta / 12.0;
    let fourth =
        horner(eta, [-27.0 / 8.0, 19.0 / 8.0, -1.0 / 24.0]) + self_spin(masses, squares, [0.0, 0.0, 0.5]);
    let sixth = horner(
        eta,
        [-675.0 / 64.0, 34_445.0 / 576.0 - 205.0 / 96.0 * PI * PI, -155.0 / 96.0, -35.0 / 5184.0],
    ) + self_spin(masses, squares, [-1.0 / 12.0, 13.0 / 12.0, 0.25]);
    let spin_orbit = masses.map(|m| {
        [2.5 * (2.0 / 3.0 + 2.0 / m), 3.5 * horner(m, [3.0, 5.0 / 3.0, 29.0 / 9.0, 1.0 / 9.0]) / m, 0.0]
    });
    let [heavier, lighter] = masses.map(|m| [-1.5 / (m * m), horner(m.recip(), [-67.0 / 36.0, -5.25, 2.25])]);
    let (both, dot) = ([-3.0 / eta, 23.0 / 18.0 - 11.0 / 3.0 / eta], [1.0 / eta, 2.0 / eta - 11.0 / 6.0]);
    Expansion {
        constant: [1.0, 0.0, 2.0 * second, 0.0, 3.0 * fourth, 0.0, 4.0 * sixth, 0.0],
        spin_orbit,
        spin_spin: [heavier, lighter, both, dot].map(|[fourth, sixth]| [3.0 * fourth, 4.0 * sixth]),
    }
}
