//! IMRPhenomD's phase: three regions, joined with a continuous slope (Khan et al. 2016, arXiv:1508.07253).

use core::f64::consts::{FRAC_1_PI, FRAC_PI_4};

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, f64x8};
use num_traits::Float;

use super::fits::{ALPHA, BETA, SIGMA};
use super::series::{CUBE_ROOT_OF_PI, Powers, Series, rescaled, wrapped};
use super::{AlignedBinary, Ringdown, post_newtonian};
use crate::math::elementary::{atan_f32, atan2};
use crate::waveform::grid::FrequencyBlock;

/// The `Mf` at which the inspiral ends. The merger starts at half the ringdown frequency.
const INSPIRAL_END: f64 = 0.018;

/// `Φ(Mf)` in radians, for a signal proportional to `exp(-iΦ)`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Phase {
    /// The inspiral, the intermediate region, and the merger without its step.
    regions: [Series; 3],
    /// The merger has the further term `step_height · atan((Mf − step_centre) / damping)`.
    step_height: f64,
    step_centre: f64,
    ringdown: Ringdown,
    /// The slope that joining added to the merger's fit.
    merger_delay: f64,
}

impl Phase {
    #[inline]
    pub fn new(binary: &AlignedBinary, ringdown: Ringdown) -> Self {
        let per_eta = binary.eta.recip();
        let [beta_1, beta_2, beta_3] = binary.fitted(&BETA).map(|beta| beta * per_eta);
        let mut intermediate =
            Series { ln: beta_2, inverse_cube: beta_3 * (-1.0 / 3.0), ..Series::default() };
        intermediate.add_line(0.0, beta_1);

        let [alpha_1, alpha_2, alpha_3, alpha_4, alpha_5] = binary.fitted(&ALPHA);
        let mut merger = Series { three_quarters: 4.0 / 3.0 * alpha_3 * per_eta, ..Series::default() };
        merger.falling[2] = -alpha_2 * per_eta;
        merger.add_line(0.0, alpha_1 * per_eta);

        let inspiral = inspiral(binary);
        let join = Powers::of(INSPIRAL_END);
        let delay = inspiral.slope(&join) - intermediate.slope(&join);
        intermediate.add_line(inspiral.value(&join) - intermediate.value(&join) - delay * join.value, delay);

        let mut phase = Self {
            regions: [inspiral, intermediate, merger],
            step_height: alpha_4 * per_eta,
            step_centre: alpha_5 * ringdown.frequency,
            ringdown,
            merger_delay: 0.0,
        };
        let join = Powers::of(0.5 * ringdown.frequency);
        let delay = intermediate.slope(&join) - phase.fitted_merger_slope(&join);
        let offset = intermediate.value(&join) - phase.merger(&join) - delay * join.value;
        phase.regions[2].add_line(offset, delay);
        Self { merger_delay: delay, ..phase }
    }

    /// `Φ` at one `Mf`.
    #[inline]
    pub fn value(&self, f: &Powers) -> f64 {
        if f.value < INSPIRAL_END {
            self.regions[0].value(f)
        } else if f.value < 0.5 * self.ringdown.frequency {
            self.regions[1].value(f)
        } else {
            self.merger(f)
        }
    }

    #[inline(always)]
    fn merger(&self, f: &Powers) -> f64 {
        let step = ((f.value - self.step_centre) / self.ringdown.damping).atan();
        self.regions[2].value(f) + self.step_height * step
    }

    /// The slope of the merger's phase as it was fitted, before it was joined to the rest.
    #[inline(always)]
    pub fn fitted_merger_slope(&self, f: &Powers) -> f64 {
        let (offset, width) = (f.value - self.step_centre, self.ringdown.damping);
        self.regions[2].slope(f) - self.merger_delay
            + self.step_height * width / (offset * offset + width * width)
    }

    /// `Φ(high) − Φ(low)` for pairs of `Mf` in the merger, before any precession is added.
    #[inline(always)]
    pub fn merger_differences<S: Simd>(&self, low: f64x8<S>, high: f64x8<S>) -> f64x8<S> {
        let (merger, width, span) = (&self.regions[2], self.ringdown.damping, high - low);
        let step =
            atan2(span * width, (low - self.step_centre).mul_add(high - self.step_centre, width * width));
        span * merger.rising[3] - span / (low * high) * merger.falling[2]
            + ((high * high.sqrt()).sqrt() - (low * low.sqrt()).sqrt()) * merger.three_quarters
            + step * self.step_height
    }

    /// Adds `offset + slope · Mf`.
    #[inline]
    pub fn add_line(&mut self, offset: f64, slope: f64) {
        self.regions.iter_mut().for_each(|region| region.add_line(offset, slope));
        self.merger_delay += slope;
    }

    /// Adds `factor` times a precession `angle`.
    #[inline]
    pub fn add_precession(&mut self, factor: f64, angle: &Series) {
        self.regions.iter_mut().for_each(|region| region.add_precession(factor, angle));
    }

    /// The form for the frequency loop, given the total `mass` in seconds.
    #[inline]
    pub(super) fn for_blocks(&self, mass: &Powers) -> BlockPhase {
        let Ringdown { frequency, damping } = self.ringdown;
        let [inspiral, intermediate, merger] = &self.regions;
        BlockPhase {
            regions: [
                inspiral.in_half_turns_and_hertz(mass),
                intermediate.in_half_turns_and_hertz(mass),
                merger.in_half_turns_and_hertz(mass),
            ],
            joins: [(INSPIRAL_END - frequency) as f32, (-0.5 * frequency) as f32],
            step_height: (self.step_height * FRAC_1_PI) as f32,
            step_argument: [((frequency - self.step_centre) / damping) as f32, damping.recip() as f32],
        }
    }
}

/// TaylorF2 and four fitted terms of higher order.
#[inline(always)]
fn inspiral(binary: &AlignedBinary) -> Series {
    const LN_CUBE_ROOT_OF_PI: f64 = 0.381_576_628_616_466_7;
    let per_eta = binary.eta.recip();
    let post_newtonian::Phasing { plain, logarithmic } = post_newtonian::phasing(binary);
    // Rewritten from v to (Mf)^⅓.
    let leading = 3.0 / 128.0 / CUBE_ROOT_OF_PI.powi(5) * per_eta;
    let plain = rescaled(plain, leading, CUBE_ROOT_OF_PI);
    let logarithmic = rescaled(logarithmic, leading, CUBE_ROOT_OF_PI);
    let [sigma_1, sigma_2, sigma_3, sigma_4] = binary.fitted(&SIGMA).map(|sigma| sigma * per_eta);
    Series {
        falling: [plain[4], plain[3], plain[2], 0.0, plain[0]],
        rising: [
            plain[5] + logarithmic[5] * LN_CUBE_ROOT_OF_PI - FRAC_PI_4,
            plain[6] + logarithmic[6] * LN_CUBE_ROOT_OF_PI,
            plain[7],
            sigma_1,
            0.75 * sigma_2,
            0.6 * sigma_3,
            0.5 * sigma_4,
        ],
        ln: logarithmic[5] * (1.0 / 3.0),
        cube_root_ln: logarithmic[6] * (1.0 / 3.0),
        ..Series::default()
    }
}

/// A [`Phase`] in half turns. The series take Hz, and the rest takes `Mf` less the ringdown frequency.
pub(super) struct BlockPhase {
    regions: [Series; 3],
    joins: [f32; 2],
    step_height: f32,
    step_argument: [f32; 2],
}

impl BlockPhase {
    /// `Φ/π`, less whole turns. A region is evaluated only if the block reaches into it.
    #[inline(always)]
    pub fn half_turns<S: Simd>(&self, block: &FrequencyBlock, detuning: f32x16<S>) -> f32x16<S> {
        let (simd, [inspiral, intermediate, merger]) = (detuning.token(), &self.regions);
        let (early, late) = (detuning.simd_lt(self.joins[0]), detuning.simd_ge(self.joins[1]));
        let mut phase = f32x16::splat(simd, 0.0);
        if late.any_true() {
            let step = atan_f32(detuning.mul_add(self.step_argument[1], self.step_argument[0]));
            let smooth = wrapped(merger.merger(simd, block, 0), merger.merger(simd, block, 8));
            phase = step.mul_add(self.step_height, smooth);
            if late.all_true() {
                return phase;
            }
        }
        if (early | late).any_false() {
            let [low, high] =
                [intermediate.intermediate(simd, block, 0), intermediate.intermediate(simd, block, 8)];
            phase = late.select(phase, wrapped(low, high));
        }
        if early.any_true() {
            let [low, high] = [inspiral.inspiral(simd, block, 0), inspiral.inspiral(simd, block, 8)];
            phase = early.select(wrapped(low, high), phase);
        }
        phase
    }
}
