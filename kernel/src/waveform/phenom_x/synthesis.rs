//! From the modes in the frame of the orbital plane to the two polarisations.
//!
//! One rotation takes the orbital plane to the observer's sky. With its Cayley-Klein parameters `a` and `b`,
//! the sum over the modes of the inertial frame collapses to one Wigner matrix element for each circular
//! polarisation, and that is a monomial in `a`, `b` and their conjugates.

use core::f32::consts::FRAC_1_PI;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::{Complex32, Complex64};
use num_traits::Float;

use super::amplitude::{Amplitude, Frequency, seven_sixths};
use super::modes::Multipole;
use super::phase::Phase;
use super::precession::{Angles, BATCH, View};
use crate::InstructionSet;
use crate::math::elementary::{atan2_f32, cis_pi_f32};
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
    pub seam: Option<Seam>,
}

/// Where only the phase or only the amplitude of a mixed mode has reached the ringdown, and so is that of the
/// sum of the mode's two shares. The second share is the next carrier, which starts where the seam ends.
#[derive(Clone, Copy, Debug)]
pub(super) struct Seam {
    /// The `Mf` at which the phase's ringdown starts.
    pub phase_start: f32,
    /// The same for the amplitude.
    pub amplitude_start: f32,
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
    /// Writes the polarisations on at most [`BATCH`] blocks to `out`, or adds them. Returns whether they are finite.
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
        let count = frequencies.len().min(BATCH);
        let (frequencies, angles, out) = (&frequencies[..count], &angles[..count], &mut out[..count]);
        dispatch!(instructions, simd => {
            let (zero, one) = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 1.0));
            let unit = Complex32x16 { re: one, im: zero };
            let (mut f, mut rotations) = ([one; BATCH], [Rotation { a: unit, b_bar: unit }; BATCH]);
            for k in 0..count {
                f[k] = narrowed(simd, &frequencies[k].value) * self.mass.value as f32;
                rotations[k] = Rotation::new(simd, &angles[k], self.view);
            }

            let (mut phases, mut amplitudes, mut sums) = ([one; BATCH], [one; BATCH], [[unit; 2]; BATCH]);
            for (index, carrier) in self.carriers.iter().enumerate() {
                let mut first = 0;
                while index > 0 && first < count && f[first].simd_lt(carrier.start as f32).all_true() {
                    first += 1;
                }
                for k in first..count {
                    let lag = (load::<_, f32x16<_>>(simd, &angles[k].epsilon, 0) + self.view.epsilon) * f32::from(self.m);
                    phases[k] = carrier.phase.half_turns(&frequencies[k], self.mass, f[k]) - lag;
                }
                for k in first..count {
                    let frequency = Frequency::new(&frequencies[k], self.mass, per_mass_power, f[k]);
                    amplitudes[k] = carrier.amplitude.at(&frequency);
                }
                if let (Some(seam), Some(leak)) = (&carrier.seam, self.carriers.get(index + 1)) {
                    for k in first..count {
                        let (has_phase, has_amplitude) = (f[k].simd_ge(seam.phase_start), f[k].simd_ge(seam.amplitude_start));
                        if (has_phase ^ has_amplitude).any_true() {
                            let sum = self.mixed_ringdown([carrier, leak], &frequencies[k], per_mass_power, f[k]);
                            let turned = atan2_f32(sum.im, sum.re).mul_add(FRAC_1_PI, phases[k]);
                            phases[k] = (has_phase & !has_amplitude).select(turned, phases[k]);
                            amplitudes[k] = (has_amplitude & !has_phase).select(sum.norm_sqr().sqrt(), amplitudes[k]);
                        }
                    }
                }
                for k in first..count {
                    let signal = cis_pi_f32(phases[k]).scale(amplitudes[k]);
                    let [right, left] = rotations[k].weights(carrier.mode);
                    sums[k] = match index {
                        0 => [right * signal, left * signal],
                        _ => [right.mul_add(signal, sums[k][0]), left.mul_add(signal, sums[k][1])],
                    };
                }
            }

            let (cutoff, mut probe) = (if self.carriers.is_empty() { -1.0 } else { self.cutoff as f32 }, zero);
            for (k, out) in out.iter_mut().enumerate() {
                let right = sums[k][0] * Complex32x16::splat(simd, factors[0]);
                let left = sums[k][1] * Complex32x16::splat(simd, factors[1]);
                let inside = f[k].simd_le(cutoff);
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

    /// The sum of the ringdowns of a mixed mode's two shares, less the phase of the first.
    #[inline(always)]
    fn mixed_ringdown<S: Simd>(
        &self,
        [own, leak]: [&Carrier; 2],
        block: &FrequencyBlock,
        per_mass_power: f32,
        f: f32x16<S>,
    ) -> Complex32x16<S> {
        let frequency = Frequency::new(block, self.mass, per_mass_power, f);
        let lead =
            leak.phase.half_turns(block, self.mass, f) - own.phase.ringdown.half_turns(block, self.mass, f);
        let leaked = cis_pi_f32(lead).scale(leak.amplitude.ringdown(&frequency));
        Complex32x16 { re: leaked.re + own.amplitude.ringdown(&frequency), im: leaked.im }
    }
}

#[inline(always)]
fn widened<S: Simd>([re, im]: [f32x16<S>; 2], scale: f64) -> [Complex64x8<S>; 2] {
    let (re, im) = (re.widen(), im.widen());
    [Complex64x8 { re: re.0 * scale, im: im.0 * scale }, Complex64x8 { re: re.1 * scale, im: im.1 * scale }]
}

/// The rotation by `β`, then by `α` about `J`, and then back by the viewing angle.
#[derive(Clone, Copy)]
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

#[cfg(test)]
mod tests {
    use core::f64::consts::PI;

    use fearless_simd::Fallback;

    use super::*;

    /// Wigner's `dˡ` in row `m` and column `n`, from its defining sum.
    fn wigner(l: i32, m: i32, n: i32, angle: f64) -> f64 {
        let factorial = |k: i32| (1..=k).map(f64::from).product::<f64>();
        let (sin, cos) = (0.5 * angle).sin_cos();
        let term = |s: i32| {
            (-1f64).powi(m - n + s) * cos.powi(2 * l + n - m - 2 * s) * sin.powi(m - n + 2 * s)
                / [l + n - s, s, m - n + s, l - m - s].map(factorial).iter().product::<f64>()
        };
        [l + m, l - m, l + n, l - n].map(factorial).iter().product::<f64>().sqrt()
            * ((n - m).max(0)..=(l + n).min(l - m)).map(term).sum::<f64>()
    }

    #[test]
    fn the_weights_are_the_sums_over_the_inertial_modes() {
        for step in 0..40 {
            let [alpha, beta, theta] = [0.71, 0.43, 0.29].map(|rate| (rate * f64::from(step)) % PI);
            let (mut angles, view) = (Angles::ZERO, View { alpha: 0.0, ..View::fixed(theta) });
            angles.alpha[0] = (alpha / PI) as f32;
            (angles.sin_half_beta[0], angles.cos_half_beta[0]) = (0.5 * beta as f32).sin_cos();
            for mode in Multipole::ALL {
                let [l, n] = mode.indices().map(i32::from);
                let sum = |sign: i32| -> Complex64 {
                    let term = |m: i32| {
                        Complex64::cis(f64::from(sign * m) * alpha)
                            * wigner(l, m, sign * n, beta)
                            * wigner(l, m, 2, theta)
                    };
                    (-l..=l).map(term).sum::<Complex64>()
                        * f64::from(sign).powi(l)
                        * (f64::from(2 * l + 1) / 5.0).sqrt()
                };
                let fast = Rotation::new(Fallback::new(), &angles, &view).weights(mode);
                for (fast, plain) in fast.into_iter().zip([sum(1), sum(-1)]) {
                    let fast = Complex64::new(fast.re[0].into(), fast.im[0].into());
                    assert!((fast - plain).norm() < 5e-6, "{mode:?}: {fast} and {plain}");
                }
            }
        }
    }
}
