//! Where a second image may be: a stretching of the delay's axis.
//!
//! A long delay fits only within a millisecond, which is a thousandth of its prior. So what an unlensed fit leaves of the
//! data is searched for a copy of that fit, at every delay. The delays at which one shows get more of the axis. That is only a change of
//! coordinates, so it cannot bias an evidence.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::Complex64;
use num_traits::Float;

use crate::likelihood::FullLikelihood;
use crate::likelihood::ladder::Data;
use crate::math::elementary::cis_pi_f32;
use crate::math::random;
use crate::math::simd::{Complex32x16, ComplexBlock, Lanes, PADDING, dispatch, lane_numbers};
use crate::{Arena, Error, Observation, Source};

/// The axis is linear within each of so many cells.
const CELLS: usize = 1024;
/// The fits that are searched with, and the most seconds between two delays that are tried.
const FITS: usize = 3;
const STEP: f64 = 1e-3;
/// The search keeps to the frequencies that hold this share of a fit's squared SNR.
const HELD: f64 = 0.995;
/// This share of the axis goes as `exp(κ SNR²)` of the copy. κ is at most the second, and gives no exponent above the third.
const GUIDED: f32 = 0.35;
const SHARPNESS: f32 = 0.4;
const HIGHEST: f32 = 9.0;
/// At least this share of a copy is taken to be unlike the fit itself.
const LEAST_NEW: f32 = 0.02;

/// The place on the stretched axis of each cell's edges.
#[derive(Clone, Copy)]
pub(super) struct Guide<'a>(&'a [f32]);

impl<'a> Guide<'a> {
    pub const EVEN: Self = Self(&[0.0, 1.0]);
    pub const SIZE: usize = Arena::size_of::<f32>(CELLS + 1);

    /// The bytes that [`new`](Self::new) borrows.
    pub fn scratch(observation: &Observation) -> usize {
        let blocks = observation.band.bins().len().div_ceil(PADDING);
        FullLikelihood::size(observation)
            + Arena::size_of::<ComplexBlock>(blocks)
            + Arena::size_of::<Lanes>(blocks)
    }

    /// From some unlensed `fits` to an observation. The axis has the `delay` of a share, if it has any.
    pub fn new(
        (data, observation): (&Data, &Observation),
        fits: &[Source],
        delay: impl Fn(f64) -> Option<f64>,
        scratch: &mut [u8],
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        let (edges, scratch) = (arena.take::<f32>(CELLS + 1)?, &mut Arena::new(scratch));
        if fits.is_empty() || delay(0.0).is_none() {
            return Ok(Self::EVEN);
        }
        let blocks = observation.band.bins().len().div_ceil(PADDING);
        let mut full = FullLikelihood::new(observation.clone(), data.model, data.instructions, scratch)?;
        let mut search =
            Search { observation, left: scratch.take(blocks)?, powers: scratch.take(blocks)?, blocks };
        for fit in (0..FITS).map(|place| &fits[place * fits.len() / FITS]) {
            if search.follow(&mut full, fit).is_none() {
                continue;
            }
            for (cell, score) in edges[1..].iter_mut().enumerate() {
                let [from, to] =
                    [cell, cell + 1].map(|edge| delay(edge as f64 / CELLS as f64).unwrap_or(0.0));
                let count = ((to - from) / STEP) as usize + 1;
                let tried = (0..count).map(|step| from + (to - from) * (step as f64 + 0.5) / count as f64);
                let each = tried.map(|delay| dispatch!(data.instructions, simd => search.score(simd, delay)));
                *score += each.fold(0.0, f32::max) / FITS as f32;
            }
        }
        let sharpness = SHARPNESS.min(HIGHEST / edges.iter().copied().fold(1.0, f32::max));
        let total: f32 = edges[1..].iter().map(|score| (sharpness * score).exp()).sum();
        for cell in 0..CELLS {
            let width = (1.0 - GUIDED) / CELLS as f32 + GUIDED * (sharpness * edges[cell + 1]).exp() / total;
            edges[cell + 1] = edges[cell] + width;
        }
        let end = edges[CELLS];
        edges.iter_mut().for_each(|edge| *edge /= end);
        Ok(Self(edges))
    }

    /// The share of the plain axis at a place on the stretched one, and the log of its slope.
    pub fn unstretched(&self, unit: f32) -> (f64, f64) {
        let cells = self.0.len() - 1;
        let cell = self.0[1..cells].partition_point(|&edge| edge <= unit);
        let (start, width) = (f64::from(self.0[cell]), f64::from(self.0[cell + 1]) - f64::from(self.0[cell]));
        ((cell as f64 + (f64::from(unit) - start) / width) / cells as f64, -(width * cells as f64).ln())
    }

    /// The inverse of that.
    pub fn stretched(&self, share: f64) -> f32 {
        let place = share * (self.0.len() - 1) as f64;
        let cell = (place as usize).min(self.0.len() - 2);
        self.0[cell] + (place - cell as f64) as f32 * (self.0[cell + 1] - self.0[cell])
    }
}

/// At each frequency, the terms of a fit's overlaps: with what it leaves of the data, and with itself. The fit has an SNR of 1.
struct Search<'s> {
    observation: &'s Observation<'s>,
    left: &'s mut [ComplexBlock],
    powers: &'s mut [Lanes],
    /// Those that matter.
    blocks: usize,
}

impl Search<'_> {
    /// `None` if the `fit` has no signal.
    fn follow(&mut self, full: &mut FullLikelihood, fit: &Source) -> Option<()> {
        let overlap = full.overlap(fit).ok().filter(|overlap| overlap.template > 0.0)?;
        let (norm, scale) = (overlap.optimal_snr(), 4.0 / self.observation.band.duration());
        self.left.fill(bytemuck::Zeroable::zeroed());
        self.powers.fill([0.0; PADDING]);
        for (place, channel) in self.observation.channels.iter().enumerate() {
            for (bin, signal) in full.signal(fit, place).ok()?.enumerate() {
                let (weight, block, lane) = (scale / channel.psd[bin] / norm, bin / PADDING, bin % PADDING);
                let left: Complex64 =
                    (channel.strain[bin] - signal * overlap.data / overlap.template) * weight * signal.conj();
                self.left[block].re[lane] += left.re as f32;
                self.left[block].im[lane] += left.im as f32;
                self.powers[block][lane] += (weight * signal.norm_sqr() / norm) as f32;
            }
        }
        self.blocks =
            1 + random::select(self.powers.iter().map(|block| block.iter().sum::<f32>().into()), HELD);
        Some(())
    }

    /// The squared SNR of a copy of the fit, a `delay` before it or after it.
    #[inline(always)]
    fn score<S: Simd>(&self, simd: S, delay: f64) -> f32 {
        let (band, [mut even, mut odd, mut alike]) = (self.observation.band, [Complex32x16::zero(simd); 3]);
        let (first, step) = (band.bins().start, (2.0 * delay / band.duration()) as f32);
        for (block, (left, powers)) in self.left.iter().zip(&*self.powers).enumerate().take(self.blocks) {
            let turn = cis_pi_f32((lane_numbers(simd) + (first + PADDING * block) as f32) * step);
            (even, odd) = (left.load(simd).scale_add(turn.re, even), left.load(simd).scale_add(turn.im, odd));
            alike = turn.scale_add(f32x16::load_array(simd, *powers), alike);
        }
        let (even, odd) = (even.reduce_sum(), odd.reduce_sum() * num_complex::Complex32::I);
        (even + odd).norm_sqr().max((even - odd).norm_sqr())
            / (1.0 - alike.reduce_sum().norm_sqr()).max(LEAST_NEW)
    }
}
