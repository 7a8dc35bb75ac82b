//! The integral over a signal's amplitude, which distance or magnification sets.
//!
//! A template of optimal SNR `y` that the data match with SNR `x` has the likelihood ratio
//! `exp(xy − y²/2)`. This module averages that over the prior of `y`.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_traits::Float;
use rand_core::Rng;

use crate::InstructionSet;
use crate::math::chebyshev::{self, Interpolant};
use crate::math::elementary::{exp_f32, ln_f32, scaled_bessel_f32};
use crate::math::simd::{dispatch, lane_numbers};
use crate::math::{quadrature, random};
use crate::prior::Prior;

/// Likelihoods this far below the highest, in natural logs, are left out of an integral over time.
pub(super) const TIME_CUT: f64 = 16.0;
/// The same, for the integral over amplitude.
const AMPLITUDE_CUT: f64 = 12.0;
/// Below this optimal SNR a steep prior outweighs the likelihood, and nodes are spaced in the logarithm.
const FAINT: f64 = 2.0;

/// What is averaged over besides the amplitude.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Symmetry {
    /// Nothing: `exp(xy)`.
    None,
    /// The sign of the signal: `cosh(xy)`.
    Sign,
    /// Its phase: `I₀(xy)`.
    Phase,
}

impl Symmetry {
    /// The averaged factor over `exp(xy)`.
    #[inline(always)]
    fn damping<S: Simd>(self, product: f32x16<S>) -> f32x16<S> {
        match self {
            Self::None => f32x16::splat(product.token(), 1.0),
            Self::Sign => exp_f32(product * -2.0).mul_add(0.5, 0.5),
            Self::Phase => scaled_bessel_f32(product),
        }
    }
}

/// The prior of an optimal SNR `y = scale · v^(-1/power)`, from the prior of a distance or magnification `v`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct AmplitudePrior<'p> {
    prior: &'p Prior,
    scale: f64,
    power: f64,
    /// The lowest and highest `y`.
    pub bounds: [f64; 2],
}

/// Sixteen optimal SNRs, and the log of the prior mass that each stands for.
#[derive(Clone, Copy, Debug)]
struct Panel {
    snr: [f32; 16],
    ln_mass: [f32; 16],
}

/// A stretch of optimal SNR, with an even or a logarithmic spacing.
#[derive(Clone, Copy, Debug)]
struct Stretch {
    ends: [f64; 2],
    logarithmic: bool,
}

/// The averaged likelihood ratio as a function of `x²`, over the range that matters.
#[derive(Clone, Copy, Debug)]
pub(super) struct Curve {
    /// `ln M(x) − x²/2`, less its value at the top of the range.
    excess: Interpolant,
    squares: [f32; 2],
    /// `ln M` at the top of the range.
    pub ln_peak: f64,
}

impl Curve {
    /// The lowest and highest `x`.
    pub fn range(&self) -> [f64; 2] {
        self.squares.map(|square| f64::from(square).sqrt())
    }

    /// `M(x)` over its peak, for `x² = square`.
    #[inline(always)]
    pub fn at<S: Simd>(&self, square: f32x16<S>) -> f32x16<S> {
        let [low, high] = self.squares;
        let below = square.max(low).min(high) - high;
        let value = exp_f32(below.mul_add(0.5, self.excess.at(below.mul_add(2.0 / (high - low), 1.0))));
        square.simd_ge(low).select(value, f32x16::splat(square.token(), 0.0))
    }
}

impl<'p> AmplitudePrior<'p> {
    /// For a template whose optimal SNR times its distance in Mpc is `horizon`.
    pub fn of_distance(prior: &'p Prior, horizon: f64) -> Self {
        Self {
            prior,
            scale: horizon,
            power: 1.0,
            bounds: [horizon / prior.maximum(), horizon / prior.minimum()],
        }
    }

    /// For a template whose optimal SNR is `unmagnified` at a relative magnification of 1.
    pub fn of_magnification(prior: &'p Prior, unmagnified: f64) -> Self {
        let bounds = [prior.maximum(), prior.minimum()].map(|bound| unmagnified / bound.sqrt());
        Self { prior, scale: unmagnified, power: 2.0, bounds }
    }

    /// The distance or magnification that gives an optimal SNR.
    pub fn parameter(&self, snr: f64) -> f64 {
        (self.scale / snr).powi(self.power as i32).clamp(self.prior.minimum(), self.prior.maximum())
    }

    /// The log of the prior's density in `y`.
    pub fn ln_density(&self, snr: f64) -> f64 {
        let parameter = self.parameter(snr);
        self.prior.ln_density(parameter) + (self.power * parameter / snr).ln()
    }

    /// The allowed optimal SNR that best fits a matched SNR.
    pub fn best_fit(&self, matched: f64) -> f64 {
        matched.clamp(self.bounds[0], self.bounds[1])
    }

    /// The matched SNR below which the likelihood is negligible beside that of `highest`.
    pub(super) fn floor(&self, highest: f64) -> f64 {
        let best = self.best_fit(highest);
        let level = best * (highest - 0.5 * best) - TIME_CUT;
        // Invert the largest likelihood, max_y (xy − y²/2), for x.
        let best = self.best_fit((2.0 * level).max(0.0).sqrt());
        let floor = level / best + 0.5 * best;
        // Faint signals are so much likelier a priori that plain noise still counts.
        if floor < 5.0 && self.bounds[0] < FAINT { 0.0 } else { floor.max(0.0) }
    }

    /// The optimal SNRs that matter for matched SNRs between `low` and `high`.
    fn stretches(&self, [low, high]: [f64; 2]) -> impl Iterator<Item = Stretch> + Clone + use<> {
        let reach = |x: f64| ((self.best_fit(x) - x).powi(2) + 2.0 * AMPLITUDE_CUT).sqrt();
        let (bottom, top) = (low - reach(low), self.best_fit(high + reach(high)));
        let bottom = if bottom < FAINT { self.bounds[0] } else { self.best_fit(bottom) };
        [
            Stretch { ends: [bottom, top.min(FAINT)], logarithmic: true },
            Stretch { ends: [bottom.max(FAINT), top], logarithmic: false },
        ]
        .into_iter()
        .filter(|stretch| stretch.ends[1] > stretch.ends[0])
    }

    /// The panel with `nodes` and `weights` on [0, 1] of a stretch.
    #[inline(always)]
    fn panel<S: Simd>(&self, stretch: Stretch, nodes: f32x16<S>, weights: f32x16<S>) -> Panel {
        let [low, high] = stretch.ends;
        let (snr, width) = if stretch.logarithmic {
            let folds = (high / low).ln() as f32;
            let snr = exp_f32(nodes * folds) * low as f32;
            (snr, snr * folds)
        } else {
            (
                nodes.mul_add((high - low) as f32, low as f32),
                f32x16::splat(nodes.token(), (high - low) as f32),
            )
        };
        let ln_density = match self.prior.exponent() {
            Some(exponent) => {
                let middle = 0.5 * (low + high);
                let slope = -self.power * (exponent + 1.0) - 1.0;
                ln_f32(snr * middle.recip() as f32).mul_add(slope as f32, self.ln_density(middle) as f32)
            }
            None => f32x16::load_array(
                nodes.token(),
                snr.to_array().map(|snr| self.ln_density(snr.into()) as f32),
            ),
        };
        Panel { snr: snr.to_array(), ln_mass: (ln_density + ln_f32(width * weights)).to_array() }
    }

    /// A quadrature rule for matched SNRs in a range.
    #[inline(always)]
    fn rule<S: Simd>(&self, simd: S, matched: [f64; 2]) -> heapless::Vec<Panel, 2> {
        let nodes = f32x16::load_array(simd, quadrature::NODES.map(|node| node as f32));
        let weights = f32x16::load_array(simd, quadrature::WEIGHTS.map(|weight| weight as f32));
        let mut panels = heapless::Vec::new();
        for stretch in self.stretches(matched) {
            let _ = panels.push(self.panel(stretch, nodes, weights));
        }
        if panels.is_empty() {
            let _ = panels.push(Panel { snr: [self.bounds[0] as f32; 16], ln_mass: [-(16f32.ln()); 16] });
        }
        panels
    }

    /// `ln M(x) − x²/2` for sixteen matched SNRs in a range, where `M` is the averaged likelihood ratio.
    #[inline(always)]
    pub(crate) fn ln_excess<S: Simd>(
        &self,
        matched: f32x16<S>,
        range: [f64; 2],
        symmetry: Symmetry,
    ) -> f32x16<S> {
        let simd = matched.token();
        let panels = self.rule(simd, range);
        let mut heaviest = f32::MIN;
        for panel in &panels {
            heaviest = heaviest.max(f32x16::load_array(simd, panel.ln_mass).reduce_max());
        }
        let gap = matched - matched.max(self.bounds[0] as f32).min(self.bounds[1] as f32);
        let ceiling = (gap * gap).mul_add(-0.5, heaviest);
        let mut sum = f32x16::splat(simd, 0.0);
        for panel in &panels {
            for (&snr, &ln_mass) in panel.snr.iter().zip(&panel.ln_mass) {
                let gap = matched - snr;
                sum = exp_f32((gap * gap).mul_add(-0.5, -ceiling + ln_mass))
                    .mul_add(symmetry.damping(matched * snr), sum);
            }
        }
        ln_f32(sum) + ceiling
    }

    /// The averaged likelihood ratio for matched SNRs up to `highest`.
    pub(super) fn curve(&self, instructions: InstructionSet, highest: f64, symmetry: Symmetry) -> Curve {
        let highest = highest.max(0.1);
        let lowest = self.floor(highest).min(highest * (1.0 - 1e-4));
        let [low, high] = [lowest, highest].map(|snr| (snr * snr) as f32);
        dispatch!(instructions, simd => {
            let points = f32x16::load_array(simd, chebyshev::POINTS) - 1.0;
            let matched = points.mul_add(0.5 * (high - low), high).max(0.0).sqrt();
            let excess = self.ln_excess(matched, [lowest, highest], symmetry);
            let ln_peak = f64::from(excess[0]) + 0.5 * f64::from(high);
            Curve { excess: Interpolant::through(excess - excess[0]), squares: [low, high], ln_peak }
        })
    }

    /// An optimal SNR from its posterior, given a matched SNR.
    pub(super) fn draw(
        &self,
        instructions: InstructionSet,
        matched: f64,
        symmetry: Symmetry,
        rng: &mut impl Rng,
    ) -> f64 {
        const CELLS: usize = 128;
        let stretches = self.stretches([matched, matched]);
        let mut ln_masses = [f32::MIN; 2 * CELLS];
        for (stretch, ln_masses) in stretches.clone().zip(ln_masses.chunks_exact_mut(CELLS)) {
            for (part, ln_masses) in ln_masses.chunks_exact_mut(16).enumerate() {
                dispatch!(instructions, simd => {
                    let cell = f32x16::splat(simd, (CELLS as f32).recip());
                    let panel = self.panel(stretch, (lane_numbers(simd) + (16 * part) as f32 + 0.5) * cell, cell);
                    let snr = f32x16::load_array(simd, panel.snr);
                    let gap = snr - matched as f32;
                    let ln_mass = (gap * gap).mul_add(-0.5, f32x16::load_array(simd, panel.ln_mass));
                    (ln_mass + ln_f32(symmetry.damping(snr * matched as f32))).store_slice(ln_masses);
                });
            }
        }
        let heaviest = ln_masses.iter().copied().fold(f32::MIN, f32::max);
        let masses =
            ln_masses.map(|ln_mass| if ln_mass > heaviest - 20.0 { (ln_mass - heaviest).exp() } else { 0.0 });
        let cell = random::select(masses.iter().map(|&mass| mass.into()), random::uniform(rng));
        let along = ((cell % CELLS) as f64 + random::uniform(rng)) / CELLS as f64;
        match stretches.clone().nth(cell / CELLS) {
            Some(Stretch { ends: [low, high], logarithmic: true }) => low * (high / low).powf(along),
            Some(Stretch { ends: [low, high], logarithmic: false }) => low + (high - low) * along,
            None => self.bounds[0],
        }
    }
}
