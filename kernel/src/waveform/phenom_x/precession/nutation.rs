//! The multiple-scale angles on blocks of frequencies: their precession averages, and the nutation about those.
//!
//! The averages grow without bound and are summed in double precision. The nutation is bounded and is found in
//! single precision, from formulas arranged not to cancel: `S²` is counted from its mean, as `y`, and the
//! cosine of the opening angle from ±1.

use core::f32::consts::{FRAC_1_PI, PI};

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, f64x8};
use num_traits::Float;

use super::super::phase::Lanes;
use super::elliptic::sn_squared;
use super::msa::{LEAST_SWING, MultipleScales};
use super::{Angles, BATCH};
use crate::InstructionSet;
use crate::math::elementary::{atan2_f32, cis_pi_f32, ln};
use crate::math::simd::{dispatch, load, polynomial, store};
use crate::waveform::grid::FrequencyBlock;
use crate::waveform::phenom_d::series::{Powers, wrapped};

/// The slowly changing state of the orbit.
#[derive(Clone, Copy)]
struct Orbit<V> {
    v: V,
    /// `L`.
    momentum: V,
    /// `J` less its component along `L`, and `J` plus that.
    shortfall: V,
    surplus: V,
    cubic: [V; 3],
    /// In half turns.
    psi: V,
}

/// The roots of the cubic, as `y`.
#[derive(Clone, Copy)]
struct Roots<V> {
    lowest: V,
    least: V,
    most: V,
}

impl MultipleScales {
    #[inline(never)]
    pub(super) fn angles(
        &self,
        instructions: InstructionSet,
        frequencies: &[FrequencyBlock],
        scale: &Powers,
        out: &mut [Angles],
    ) {
        // Times this, a frequency is v³.
        let scale = scale.times(&Powers::of(core::f64::consts::PI));
        let (count, spin) = (frequencies.len().min(BATCH), self.mean_square.sqrt());
        let out = &mut out[..count];
        dispatch!(instructions, simd => {
            let rigid = f32x16::splat(simd, self.rigid as f32);
            let mut orbits = heapless::Vec::<_, BATCH>::new();
            let mut roots = [Roots { lowest: rigid, least: rigid, most: rigid }; BATCH];
            let mut squares = [rigid; BATCH];
            for k in 0..count {
                let low = self.average(&Lanes::new(simd, &frequencies[k], 0, &scale), spin);
                let high = self.average(&Lanes::new(simd, &frequencies[k], 8, &scale), spin);
                store(wrapped(low.1, high.1), &mut out[k].alpha, 0);
                store(wrapped(low.2, high.2), &mut out[k].epsilon, 0);
                // There are at most BATCH.
                let _ = orbits.push(low.0.narrow(&high.0));
            }
            if !self.is_rigid {
                for k in 0..count {
                    roots[k] = self.roots(orbits[k].cubic);
                }
                for k in 0..count {
                    squares[k] = spin_square(&roots[k], orbits[k].psi);
                }
                for k in 0..count {
                    self.nutate(&orbits[k], &roots[k], &mut out[k]);
                }
            }
            for k in 0..count {
                self.open(orbits[k].v, orbits[k].momentum, squares[k], &mut out[k]);
            }
        });
    }

    /// The orbit and the averages of `α` and `ε`, where the lanes hold `v³`.
    #[inline(always)]
    fn average<S: Simd>(&self, lanes: &Lanes<S>, spin: f64) -> (Orbit<f64x8<S>>, f64x8<S>, f64x8<S>) {
        let (v, slowness) = (lanes.cube_root, lanes.inverse_cube_root);
        let momentum = slowness * self.eta;
        let axial = momentum + self.along;
        let total = axial.mul_add(axial, self.across_squared).max(0.0).sqrt();
        let (shortfall, surplus) = (total - axial, total + axial);

        let [p0, p1, p2, p3, p4] = self.alpha.powers;
        let powers = slowness.mul_add(p0, p1).mul_add(slowness, polynomial(v, &[p2, p3, p4]));
        let orbit_ln = ln(surplus.abs().max(f64::MIN_POSITIVE));
        let spin_ln =
            ln((v * spin).mul_add(total + spin, self.eta * self.along).abs().max(f64::MIN_POSITIVE));
        let alpha =
            orbit_ln.mul_add(self.alpha.orbit_ln, spin_ln.mul_add(self.alpha.spin_ln, powers * total));

        let [e0, e1, e2, logarithmic, linear] = self.epsilon;
        let rest = lanes.ln.mul_add(logarithmic * (1.0 / 3.0), v * linear);
        let epsilon = polynomial(slowness, &[e0, e1, e2]).mul_add(slowness, rest);

        let [b, c, d] = &self.cubic;
        let cubic = [polynomial(momentum, b), polynomial(momentum, c), polynomial(momentum, d)];
        (
            Orbit { v, momentum, shortfall, surplus, cubic, psi: polynomial(slowness, &self.psi) },
            alpha,
            epsilon,
        )
    }

    /// The trigonometric solution of the cubic, with the conventions of the one at the reference frequency.
    #[inline(always)]
    fn roots<S: Simd>(&self, [b, c, d]: [f32x16<S>; 3]) -> Roots<f32x16<S>> {
        let third = b * (1.0 / 3.0);
        let square = c.mul_add(-1.0 / 3.0, third * third);
        let radius = square.max(1e-20).sqrt();
        let unit = radius.recip();
        let (b, c, d) = (third * unit, c * unit * unit, d * unit * (unit * unit));

        // The discriminant gives the sine of the angle, which keeps the digits of a narrow pair of roots.
        let cosine = b.mul_add(b.mul_sub(b, c * 0.5), d * 0.5);
        let mixed = b.mul_add(b.mul_sub(b, c * 0.5), d * 0.25);
        let sine_squared = (c * c).mul_sub((b * b).mul_sub(1.0 / 12.0, c * (1.0 / 27.0)), d * mixed);
        let sixth = cis_pi_f32(atan2_f32(sine_squared.max(0.0).sqrt(), cosine) * (FRAC_1_PI / 6.0));
        let (versine, half_gap) = (sixth.im * sixth.im * 2.0, sixth.im * sixth.re * (2.0 * 3f32.sqrt()));
        let middle = b.simd_gt(0.0).select(c / b.mul_add(-3.0, -3.0), -b + 1.0) - versine;

        let (usable, rigid) = (square.simd_gt(1e-20), f32x16::splat(b.token(), self.rigid as f32));
        let (least, most) = ((middle - half_gap) * radius, (middle + half_gap) * radius);
        let mirror = -2.0 * self.mean_square as f32;
        Roots {
            lowest: (versine.mul_sub(2.0, b) - 2.0) * radius,
            least: usable.select(least.max(-least + mirror), rigid),
            most: usable.select(most.max(-most + mirror), rigid),
        }
    }

    /// Adds the nutation of `α` and `ε`. `dα/dt` is a rational function of `S²` with poles where `L` is along
    /// `J` and against it. Each pole gives one term; `α` gains their sum, and `ε` their difference.
    #[inline(always)]
    fn nutate<S: Simd>(&self, orbit: &Orbit<f32x16<S>>, roots: &Roots<f32x16<S>>, out: &mut Angles) {
        let (simd, swings) = (orbit.v.token(), roots.swings());
        if swings.all_false() {
            return;
        }
        let phasor = cis_pi_f32(orbit.psi);
        let moments = [phasor.re * phasor.re, phasor.re * phasor.im, phasor.im * phasor.im];
        let rate = ((roots.most - roots.lowest) * (PI * PI)).sqrt().recip();
        let rate = rate.copysign(orbit.v.mul_add(-self.chi_eff as f32, 1.0));

        // 2LJ(1 − cos β) and 2LJ(1 + cos β) at each root.
        let (near, far) = (orbit.momentum * orbit.shortfall * 2.0, orbit.momentum * orbit.surplus * 2.0);
        let near = [near + roots.most, near + roots.least, near + roots.lowest];
        let far = [far - roots.most, far - roots.least, far - roots.lowest];
        let weight = orbit.momentum * self.eta.sqrt().recip() as f32;
        let along = self.pole(orbit.shortfall + self.along as f32, weight, near, moments) * rate;
        let against = self.pole(-orbit.surplus + self.along as f32, weight, far, moments) * -rate;

        let zero = f32x16::splat(simd, 0.0);
        for (angle, term) in [(&mut out.alpha, along + against), (&mut out.epsilon, along - against)] {
            let term = (swings & term.abs().simd_lt(1e5)).select(term, zero);
            store(load::<S, f32x16<S>>(simd, angle, 0) + term, angle, 0);
        }
    }

    /// The oscillating integral of one pole, at which the total spin is `spin` and lies along `L`. `distances`
    /// are the pole's from the descending roots, `weight` is `L/√η`, and `moments` are
    /// `[cos²ψ, cos ψ sin ψ, sin²ψ]`.
    #[inline(always)]
    fn pole<S: Simd>(
        &self,
        spin: f32x16<S>,
        weight: f32x16<S>,
        distances: [f32x16<S>; 3],
        moments: [f32x16<S>; 3],
    ) -> f32x16<S> {
        // The cubic at the pole, which is the product of the distances, is the square of this. That gives the
        // smallest distance without cancellation as `L` passes through `J`.
        let root =
            spin.mul_sub(spin - (2.0 * self.eta * self.chi_eff) as f32, self.asymmetry as f32).abs() * weight;
        let strength = distances[2].abs().sqrt();
        let (upper, lower) = (distances[0].abs() * strength, distances[1].abs() * strength);
        let (run, rise) =
            (upper.simd_ge(lower).select(upper, root), upper.simd_ge(lower).select(root, lower));
        // ψ less the angle whose tangent is rise/run times that of ψ.
        let lag = atan2_f32((run - rise) * moments[1], run.mul_add(moments[0], rise * moments[2]));
        strength.copysign(distances[0] + distances[1]) * lag
    }

    /// Sets `β`, from the triangle of `J`, the post-Newtonian `L`, and a spin with `S² = mean_square + y`.
    #[inline(always)]
    fn open<S: Simd>(&self, v: f32x16<S>, newtonian: f32x16<S>, y: f32x16<S>, out: &mut Angles) {
        let momentum = polynomial(v, &self.orbital) * newtonian * self.eta.recip() as f32;
        let axial = momentum + self.along as f32;
        let total = axial.mul_add(axial, self.across_squared as f32).max(1e-18).sqrt();
        let (large, upright) = (total + axial.abs(), axial.simd_ge(0.0));
        let numerator = upright.select(y, -y).mul_add(large, momentum * (2.0 * self.across_squared as f32));
        let ratio = numerator / (momentum * total * large * 4.0);
        let small = ratio.simd_gt(0.0).select(ratio.min(1.0), f32x16::splat(v.token(), 0.0));
        let (small, rest) = (small.sqrt(), (-small + 1.0).sqrt());
        store(upright.select(rest, small), &mut out.cos_half_beta, 0);
        store(upright.select(small, rest), &mut out.sin_half_beta, 0);
    }
}

/// `y` at the phase `psi` of its oscillation.
#[inline(always)]
fn spin_square<S: Simd>(roots: &Roots<f32x16<S>>, psi: f32x16<S>) -> f32x16<S> {
    let (swings, one) = (roots.swings(), f32x16::splat(psi.token(), 1.0));
    let complement =
        swings.select(((roots.least - roots.lowest) / (roots.most - roots.lowest)).max(0.0), one);
    let swung = (roots.least - roots.most).mul_add(sn_squared(psi * PI, complement.sqrt()), roots.most);
    swings.select(swung, roots.most)
}

impl<S: Simd> Roots<f32x16<S>> {
    #[inline(always)]
    fn swings(&self) -> <f32x16<S> as SimdBase<S>>::Mask {
        (self.most - self.least).abs().simd_gt(LEAST_SWING as f32)
    }
}

impl<S: Simd> Orbit<f64x8<S>> {
    #[inline(always)]
    fn narrow(&self, high: &Self) -> Orbit<f32x16<S>> {
        let ([b, c, d], [high_b, high_c, high_d]) = (self.cubic, high.cubic);
        Orbit {
            v: self.v.narrow(high.v),
            momentum: self.momentum.narrow(high.momentum),
            shortfall: self.shortfall.narrow(high.shortfall),
            surplus: self.surplus.narrow(high.surplus),
            cubic: [b.narrow(high_b), c.narrow(high_c), d.narrow(high_d)],
            psi: self.psi.narrow(high.psi).max(-1e6).min(1e6),
        }
    }
}
