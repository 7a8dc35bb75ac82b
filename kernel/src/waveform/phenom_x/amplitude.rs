//! The form of a mode's amplitude as a function of `Mf`: an inspiral, an intermediate part and a ringdown.
//!
//! Amplitudes are in units in which the Newtonian (2,2) mode is `(Mf)^(-7/6)`.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_traits::Float;

use super::collocation::{cube_root, derivative, interpolate};
use super::remnant::Ringdown;
use crate::math::elementary::exp_f32;
use crate::math::simd::polynomial;
use crate::waveform::grid::FrequencyBlock;
use crate::waveform::phenom_d::series::{Powers, horner, narrowed};

/// The inspiral's nodes are at ½, ¾ and 1 times its end. These are the cube roots of those fractions.
const INSPIRAL_NODES: [f64; 3] = [0.793_700_525_984_099_8, 0.908_560_296_416_069_8, 1.0];

/// `(Mf)^(7/6)`, from `(Mf)^⅓`.
pub(super) fn seven_sixths(cube_root: f64) -> f64 {
    cube_root * cube_root * cube_root * cube_root.sqrt()
}

/// The inspiral over the Newtonian amplitude, in `x = (Mf)^⅓`: the modulus of a post-Newtonian series, and
/// three fitted orders.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Inspiral<T = f64> {
    /// Of 1 to `x⁶`.
    pub real: [T; 7],
    /// Of `x⁴` to `x⁶`.
    pub imaginary: [T; 3],
    /// Of `x⁷` to `x⁹`.
    pub fitted: [T; 3],
    /// If there is one, the modulus is divided by its square root.
    pub chirp: Option<Chirp<T>>,
}

/// The rate at which the frequency rises, over the Newtonian rate.
#[derive(Clone, Copy, Debug)]
pub(super) struct Chirp<T = f64> {
    /// Of 1 to `x⁷`.
    pub powers: [T; 8],
    /// Of `x⁶ ln Mf`.
    pub logarithm: T,
}

impl Chirp {
    /// The value and its derivative by `x`.
    fn value_and_slope(&self, x: f64) -> [f64; 2] {
        let (ln, factor) = (3.0 * x.ln(), self.logarithm * x.powi(5));
        [horner(x, self.powers) + factor * x * ln, derivative(x, self.powers) + factor * (6.0 * ln + 3.0)]
    }
}

impl Inspiral {
    /// The `x` of the nodes of an inspiral that lasts until `Mf = end`.
    pub fn nodes(end: f64) -> [f64; 3] {
        let last = cube_root(end);
        INSPIRAL_NODES.map(|fraction| fraction * last)
    }

    /// Sets the fitted orders, so that they add the `corrections` at the `nodes`.
    pub fn correct(&mut self, nodes: [f64; 3], corrections: [f64; 3]) {
        self.fitted = interpolate(nodes, core::array::from_fn(|k| corrections[k] / nodes[k].powi(7)));
    }

    /// The post-Newtonian part.
    pub fn series(&self, x: f64) -> f64 {
        self.chirp.map_or(self.modulus(x), |chirp| self.modulus(x) / chirp.value_and_slope(x)[0].sqrt())
    }

    fn modulus(&self, x: f64) -> f64 {
        (horner(x, self.real).powi(2) + (x.powi(4) * horner(x, self.imaginary)).powi(2)).sqrt()
    }

    /// The value and its derivative by `Mf`.
    pub fn value_and_slope(&self, x: f64) -> [f64; 2] {
        let ([i0, i1, i2], [f0, f1, f2], mut series) = (self.imaginary, self.fitted, self.modulus(x));
        let imaginary = [0.0, 0.0, 0.0, 0.0, i0, i1, i2];
        let mut by_x = (horner(x, self.real) * derivative(x, self.real)
            + horner(x, imaginary) * derivative(x, imaginary))
            / series;
        if let Some(chirp) = &self.chirp {
            let [rate, slope] = chirp.value_and_slope(x);
            [series, by_x] = [series, by_x - 0.5 * series * slope / rate].map(|term| term / rate.sqrt());
        }
        by_x += x.powi(6) * horner(x, [7.0 * f0, 8.0 * f1, 9.0 * f2]);
        [series + x.powi(7) * horner(x, self.fitted), by_x / (3.0 * x * x)]
    }
}

/// A skewed resonance, `strength · exp(−decay · d)/(d² + width²)` at the detuning `d = Mf − frequency`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Resonance<T = f64> {
    pub strength: T,
    pub frequency: T,
    pub decay: T,
    pub width_squared: T,
}

impl Resonance {
    /// From the three coefficients that release 122019 fits.
    pub fn of_2019([strength, skew, width]: [f64; 3], Ringdown { frequency, damping }: Ringdown) -> Self {
        let width = width * damping;
        Self {
            strength: strength.abs() * width,
            frequency,
            decay: skew / width,
            width_squared: width * width,
        }
    }

    /// The ringdown of [`Form::Higher2019`], and the derivative of its logarithm.
    pub fn size_and_growth_2019(&self, f: &Powers) -> [f64; 2] {
        let power = (RINGDOWN_POWER_2019 * f.ln).exp();
        [self.value(f.value) * power, self.growth(f.value) + RINGDOWN_POWER_2019 / f.value]
    }

    pub fn value(&self, f: f64) -> f64 {
        let detuning = f - self.frequency;
        self.strength * (-self.decay * detuning).exp() / (detuning * detuning + self.width_squared)
    }

    /// The derivative of the logarithm.
    pub fn growth(&self, f: f64) -> f64 {
        let detuning = f - self.frequency;
        -self.decay - 2.0 * detuning / (detuning * detuning + self.width_squared)
    }
}

/// A cubic in `Mf − end` that stands in for a resonance below `end`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Onset<T = f64> {
    pub end: T,
    pub cubic: [T; 4],
}

/// A quartic in `Mf − end` that stands in for the intermediate polynomial below `end`, where the amplitude of
/// an extreme mass ratio drops steeply.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plunge<T = f64> {
    pub end: T,
    pub quartic: [T; 5],
}

/// How the intermediate polynomial `p` and the resonance `r` make an amplitude.
#[derive(Clone, Copy, Debug)]
pub(super) enum Form {
    /// `1/p`, and then `r (Mf)^(-7/6)`.
    Dominant,
    /// `p (Mf)^(-7/6)`, and then `r`, which turns into a plain exponential at `Mf = tail`.
    Higher { tail: f64 },
    /// `1/p`, and then `r (Mf)^(-5/4)`. Its inspiral is left as it is where it turns negative.
    Higher2019,
}

/// The power of `Mf` that multiplies the resonance in [`Form::Higher2019`].
pub(super) const RINGDOWN_POWER_2019: f64 = -1.25;

/// The whole amplitude, in single precision.
#[derive(Clone, Copy, Debug)]
pub(super) struct Amplitude {
    /// Where the intermediate part and the ringdown start.
    starts: [f32; 2],
    inspiral: Inspiral<f32>,
    /// In a variable that runs from −1 to 1 over the intermediate part.
    intermediate: [f32; 8],
    /// The factor and the offset that turn `Mf` into that variable.
    to_unit: [f32; 2],
    plunge: Option<Plunge<f32>>,
    onset: Onset<f32>,
    resonance: Resonance<f32>,
    /// The detuning at which the exponential tail starts, and its growth.
    tail: [f32; 2],
    form: Form,
}

impl Amplitude {
    pub fn new(
        form: Form,
        starts @ [start, end]: [f64; 2],
        inspiral: &Inspiral,
        intermediate: &[f64],
        resonance: &Resonance,
    ) -> Self {
        let tail = match form {
            Form::Dominant | Form::Higher2019 => [1.0, 0.0],
            Form::Higher { tail } => [tail - resonance.frequency, resonance.growth(tail)],
        };
        let Resonance { strength, frequency, decay, width_squared } = *resonance;
        let [strength, frequency, decay, width_squared] = single([strength, frequency, decay, width_squared]);
        Self {
            starts: single(starts),
            inspiral: Inspiral {
                real: single(inspiral.real),
                imaginary: single(inspiral.imaginary),
                fitted: single(inspiral.fitted),
                chirp: inspiral
                    .chirp
                    .map(|chirp| Chirp { powers: single(chirp.powers), logarithm: chirp.logarithm as f32 }),
            },
            intermediate: core::array::from_fn(|k| intermediate.get(k).map_or(0.0, |&term| term as f32)),
            to_unit: single([2.0 / (end - start), (start + end) / (start - end)]),
            plunge: None,
            onset: Onset::default(),
            resonance: Resonance { strength, frequency, decay, width_squared },
            tail: single(tail),
            form,
        }
    }

    pub fn with_onset(self, onset: &Onset) -> Self {
        Self { onset: Onset { end: onset.end as f32, cubic: single(onset.cubic) }, ..self }
    }

    pub fn with_plunge(self, plunge: Option<Plunge>) -> Self {
        let plunge =
            plunge.map(|Plunge { end, quartic }| Plunge { end: end as f32, quartic: single(quartic) });
        Self { plunge, ..self }
    }

    /// The `Mf` from which the amplitude is the ringdown's. An inspiral that ends later delays it.
    pub fn ringdown_start(&self) -> f32 {
        self.starts[0].max(self.starts[1])
    }

    /// The amplitude at `Mf = f`.
    #[inline(always)]
    pub fn at<S: Simd>(&self, frequency: &Frequency<S>) -> f32x16<S> {
        let Frequency { f, newtonian, .. } = *frequency;
        let (early, late) = (f.simd_lt(self.starts[0]), f.simd_ge(self.starts[1]));
        let mut amplitude = f32x16::splat(f.token(), 0.0);
        if late.any_true() {
            amplitude = self.ringdown(frequency);
        }
        if (early | late).any_false() {
            let mut sum = polynomial(f.mul_add(self.to_unit[0], self.to_unit[1]), &self.intermediate);
            let value = if let Form::Higher { .. } = self.form {
                sum.max(0.0) * newtonian
            } else {
                if let Some(Plunge { end, quartic }) = &self.plunge {
                    sum = f.simd_lt(*end).select(polynomial(f - *end, quartic), sum);
                }
                sum.recip()
            };
            amplitude = late.select(amplitude, value);
        }
        if early.any_true() {
            amplitude = early.select(self.inspiral(frequency), amplitude);
        }
        amplitude
    }

    #[inline(always)]
    fn inspiral<S: Simd>(&self, frequency: &Frequency<S>) -> f32x16<S> {
        let Frequency { f, x, newtonian, .. } = *frequency;
        let fourth = f * x;
        let mut series = polynomial(x, &self.inspiral.real);
        if !matches!(self.form, Form::Dominant) {
            let imaginary = polynomial(x, &self.inspiral.imaginary) * fourth;
            let mut square = series.mul_add(series, imaginary * imaginary);
            if let Some(chirp) = &self.inspiral.chirp {
                square /= (f * f * chirp.logarithm).mul_add(frequency.ln(), polynomial(x, &chirp.powers));
            }
            series = square.sqrt();
        }
        let sum = polynomial(x, &self.inspiral.fitted).mul_add(fourth * f, series);
        (if matches!(self.form, Form::Higher2019) { sum } else { sum.max(0.0) }) * newtonian
    }

    /// The ringdown's formula, whether or not the ringdown has started.
    #[inline(always)]
    pub fn ringdown<S: Simd>(&self, frequency: &Frequency<S>) -> f32x16<S> {
        let (f, Resonance { strength, decay, width_squared, .. }) = (frequency.f, self.resonance);
        let detuning = f - self.resonance.frequency;
        let (near, exponent) = if matches!(self.form, Form::Higher2019) {
            (detuning, frequency.ln().mul_sub(RINGDOWN_POWER_2019 as f32, detuning * decay))
        } else {
            let near = detuning.min(self.tail[0]);
            (near, (detuning - near).mul_sub(self.tail[1], near * decay))
        };
        // The floor keeps all products of the result clear of subnormal numbers, which are slow.
        let resonance = exp_f32(exponent.max(-40.0)) * strength / near.mul_add(near, width_squared);
        match self.form {
            Form::Dominant => resonance * frequency.newtonian,
            Form::Higher { .. } => {
                f.simd_lt(self.onset.end).select(polynomial(f - self.onset.end, &self.onset.cubic), resonance)
            }
            Form::Higher2019 => resonance,
        }
    }
}

/// Sixteen values `f` of `Mf`, with the functions of them that an amplitude needs.
pub(super) struct Frequency<'a, S: Simd> {
    f: f32x16<S>,
    /// `f^⅓`.
    x: f32x16<S>,
    /// `f^(-7/6)`.
    newtonian: f32x16<S>,
    block: &'a FrequencyBlock,
    ln_mass: f32,
}

impl<'a, S: Simd> Frequency<'a, S> {
    /// `f` is the block's `Mf` for a total `mass` in seconds, and `per_mass_power` is `mass^(-7/6)`.
    #[inline(always)]
    pub fn new(block: &'a FrequencyBlock, mass: &Powers, per_mass_power: f32, f: f32x16<S>) -> Self {
        let x = narrowed(f.token(), &block.cube_root) * mass.cube_root as f32;
        let newtonian = narrowed(f.token(), &block.newtonian_amplitude) * per_mass_power;
        Self { f, x, newtonian, block, ln_mass: mass.ln as f32 }
    }

    #[inline(always)]
    fn ln(&self) -> f32x16<S> {
        narrowed(self.f.token(), &self.block.ln) + self.ln_mass
    }
}

fn single<const N: usize>(values: [f64; N]) -> [f32; N] {
    values.map(|value| value as f32)
}
