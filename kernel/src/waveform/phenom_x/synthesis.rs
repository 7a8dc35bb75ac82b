//! From the modes in the frame of the orbital plane to the two polarisations.
//!
//! One rotation takes the orbital plane to the observer's sky. With its Cayley-Klein parameters `a` and `b`,
//! the sum over the modes of the inertial frame collapses to one Wigner matrix element for each circular
//! polarisation, and that is a monomial in `a`, `b` and their conjugates.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::{Complex32, Complex64};
use num_traits::Float;

use super::amplitude::{Amplitude, seven_sixths};
use super::modes::Multipole;
use super::phase::Phase;
use super::precession::{Angles, View};
use crate::InstructionSet;
use crate::math::elementary::cis_pi_f32;
use crate::math::simd::{Complex32x16, Complex64x8, dispatch, load};
use crate::waveform::grid::FrequencyBlock;
use crate::waveform::phenom_d::series::{Powers, narrowed};
use crate::waveform::polarizations::PolarizationBlock;

/// A mode `A exp(iΦ)`, or a part of one, in the frame of the orbital plane.
#[derive(Clone, Copy, Debug)]
pub(super) struct Carrier {
    pub mode: Multipole,
    /// The `Mf` below which the amplitude is zero.
    pub start: f64,
    pub amplitude: Amplitude,
    pub phase: Phase,
}

/// The modes that share one `m`, and all that takes them to the observer.
pub(super) struct Harmonic<'a> {
    pub m: u8,
    pub carriers: &'a [Carrier],
    pub view: &'a View,
    /// The total mass in seconds.
    pub mass: &'a Powers,
    /// The `Mf` above which the signal is zero.
    pub cutoff: f64,
    /// `exp(im · phase)`.
    pub turn: Complex64,
    /// What `f^(-7/6)` is multiplied by in the Newtonian `h₊` of an edge-on binary.
    pub strain: f64,
}

impl Harmonic<'_> {
    /// Writes the polarisations to `out`, or adds them. Returns whether they are finite.
    #[inline(never)]
    pub fn render(
        &self,
        instructions: InstructionSet,
        frequencies: &[FrequencyBlock],
        angles: &[Angles],
        out: &mut [PolarizationBlock],
        add: bool,
    ) -> bool {
        let mass_power = seven_sixths(self.mass.cube_root);
        let (scale, per_mass_power) = (2.0 * self.strain * mass_power, mass_power.recip() as f32);
        let single = |z: Complex64| Complex32::new(z.re as f32, z.im as f32);
        let factors = [self.view.polarization.conj(), self.view.polarization].map(|z| single(z * self.turn));
        dispatch!(instructions, simd => {
            let (zero, mut probe) = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 0.0));
            for ((block, angles), out) in frequencies.iter().zip(angles).zip(out) {
                let f = narrowed(simd, &block.value) * self.mass.value as f32;
                let x = narrowed(simd, &block.cube_root) * self.mass.cube_root as f32;
                let newtonian = narrowed(simd, &block.newtonian_amplitude) * per_mass_power;
                let rotation = Rotation::new(simd, angles, self.view);
                let lag = (load::<_, f32x16<_>>(simd, &angles.epsilon, 0) + self.view.epsilon) * f32::from(self.m);

                let (mut right, mut left) = (Complex32x16::zero(simd), Complex32x16::zero(simd));
                for carrier in self.carriers {
                    if f.simd_ge(carrier.start as f32).any_true() {
                        let phase = carrier.phase.half_turns(block, self.mass, f) - lag;
                        let signal = cis_pi_f32(phase).scale(carrier.amplitude.at(f, x, newtonian));
                        let [to_right, to_left] = rotation.weights(carrier.mode);
                        (right, left) = (to_right.mul_add(signal, right), to_left.mul_add(signal, left));
                    }
                }
                let right = right * Complex32x16::splat(simd, factors[0]);
                let left = left * Complex32x16::splat(simd, factors[1]);

                let inside = f.simd_le(self.cutoff as f32);
                let plus = [inside.select(right.re + left.re, zero), inside.select(right.im + left.im, zero)];
                let cross = [inside.select(right.im - left.im, zero), inside.select(left.re - right.re, zero)];
                // Zero times anything but a finite number is NaN.
                probe = (plus[0] + plus[1]).mul_add(zero, probe);
                let (plus, cross) = (widened(plus, scale), widened(cross, scale));
                for half in 0..2 {
                    let mut value = [plus[half], cross[half]];
                    if add {
                        let before = out.load(simd, 8 * half);
                        value = [value[0] + before[0], value[1] + before[1]];
                    }
                    out.store(8 * half, value);
                }
            }
            probe.simd_eq(0.0).all_true()
        })
    }
}

#[inline(always)]
fn widened<S: Simd>([re, im]: [f32x16<S>; 2], scale: f64) -> [Complex64x8<S>; 2] {
    let (re, im) = (re.widen(), im.widen());
    [Complex64x8 { re: re.0 * scale, im: im.0 * scale }, Complex64x8 { re: re.1 * scale, im: im.1 * scale }]
}

/// The rotation by `β`, then by `α` about `J`, and then back by the viewing angle.
struct Rotation<S: Simd> {
    a: Complex32x16<S>,
    /// The conjugate of `b`.
    b_bar: Complex32x16<S>,
}

impl<S: Simd> Rotation<S> {
    #[inline(always)]
    fn new(simd: S, angles: &Angles, view: &View) -> Self {
        let half_alpha = cis_pi_f32((load::<_, f32x16<S>>(simd, &angles.alpha, 0) + view.alpha) * 0.5);
        let cos: f32x16<S> = load(simd, &angles.cos_half_beta, 0);
        let sin: f32x16<S> = load(simd, &angles.sin_half_beta, 0);
        let Complex32 { re: cos_view, im: sin_view } = view.half_angle;
        let (both_cos, both_sin) = (cos * cos_view, sin * sin_view);
        let (leaning, looking) = (sin * cos_view, cos * sin_view);
        Self {
            a: Complex32x16 {
                re: (both_cos + both_sin) * half_alpha.re,
                im: (both_cos - both_sin) * half_alpha.im,
            },
            b_bar: Complex32x16 {
                re: (leaning - looking) * half_alpha.re,
                im: (leaning + looking) * -half_alpha.im,
            },
        }
    }

    /// The weights of a mode in `h₊ + ih×` and `h₊ − ih×`, over that of (2,2) seen face-on.
    #[inline(always)]
    fn weights(&self, mode: Multipole) -> [Complex32x16<S>; 2] {
        let Self { a, b_bar } = *self;
        let (a2, b2) = (square(a), square(b_bar));
        let simd = a.re.token();
        // The constants are those of the Wigner matrices, times √((2l + 1)/5).
        match mode {
            Multipole::L2M2 => [square(a2), square(b2)],
            Multipole::L2M1 => {
                let common = (a * b_bar.conj()).scale(f32x16::splat(simd, -2.0));
                [a2 * common, b2 * common.conj()]
            }
            Multipole::L3M2 => {
                let (unit, up) = ((7.0f32 / 5.0).sqrt(), a.norm_sqr());
                let (right, left) = (up.mul_sub(6.0 * unit, 5.0 * unit), up.mul_add(-6.0 * unit, unit));
                [square(a2).scale(right), square(b2).scale(left)]
            }
            Multipole::L3M3 => {
                let common = (a * b_bar).scale(f32x16::splat(simd, (42.0f32 / 5.0).sqrt()));
                [square(a2) * common, square(b2) * common]
            }
            Multipole::L4M4 => {
                let common = (a2 * b2).scale(f32x16::splat(simd, (252.0f32 / 5.0).sqrt()));
                [square(a2) * common, square(b2) * common]
            }
        }
    }
}

#[inline(always)]
fn square<S: Simd>(z: Complex32x16<S>) -> Complex32x16<S> {
    z * z
}
