//! The axis of an image's time.
//!
//! The time of arrival swings with the waveform by far more than the data let it vary. So the axis is a quantile of a
//! distribution that follows each waveform's own SNR in the loudest detector. The highest peak is at ½.

use core::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, u32x16};

use super::sky::Antenna;
use crate::likelihood::series::Series;
use crate::math::elementary::exp_f32;
use crate::math::simd::{PADDING, load, padded, store};
use crate::{Arena, Error};

/// The distribution is `exp(κ SNR²)`. This κ is a little below the likelihood's ½, since other detectors count too.
const SHARPNESS: f32 = 0.35;
/// It is lower if the peak would be narrower than this, in seconds, and fall between the samples.
const NARROWEST: f64 = 5e-4;
/// This share is spread evenly over the window.
const EVEN: f32 = 0.15;

/// The distribution of one image's arrival, for one waveform.
#[derive(Debug)]
pub(super) struct Arrival<'a> {
    /// The detector whose arrival it is, among the image's.
    pub detector: usize,
    /// The weight before each sample's cell, and then the total.
    sums: &'a mut [f32],
    cells: usize,
    /// The weight before the highest peak.
    peak: f32,
}

impl<'a> Arrival<'a> {
    /// For a transform of length `len`.
    pub const fn size(len: usize) -> usize {
        Arena::size_of::<f32>(len + PADDING)
    }

    pub fn new(len: usize, arena: &mut Arena<'a>) -> Result<Self, Error> {
        Ok(Self { detector: 0, sums: arena.take(len + PADDING)?, cells: 0, peak: 0.0 })
    }

    /// Makes two `arrivals` follow the loudest of an image's `channels`, and the loudest at another site if there is one.
    #[inline(always)]
    pub fn follow_two<S: Simd>(
        arrivals: &mut [Self; 2],
        simd: S,
        series: &Series,
        (channels, antennas): (Range<usize>, &[Antenna]),
    ) {
        let by_loudness = |a: &usize, b: &usize| series.loudness(*a).total_cmp(&series.loudness(*b));
        let loudest = channels.clone().max_by(by_loudness).unwrap_or(channels.start);
        let others = channels.clone().filter(|&other| antennas[loudest].line_to(&antennas[other]).is_some());
        let next = others.max_by(by_loudness);
        arrivals[1].detector = loudest - channels.start;
        for (arrival, channel) in arrivals.iter_mut().zip([loudest].into_iter().chain(next)) {
            arrival.detector = channel - channels.start;
            arrival.follow(simd, series, channel);
        }
    }

    #[inline(always)]
    fn follow<S: Simd>(&mut self, simd: S, series: &Series, channel: usize) {
        let [first, last] = series.ladder.sampling.ends();
        self.cells = last + 1 - first;
        let (weights, mut top) = (&mut self.sums[1..=padded(self.cells)], (0, -1.0));
        for (index, (weight, power)) in weights.iter_mut().zip(series.envelope(channel)).enumerate() {
            (*weight, top) = (power, if power > top.1 { (index, power) } else { top });
        }
        weights[self.cells..].fill(0.0);
        let (before, after) = (weights[top.0.saturating_sub(1)], weights[(top.0 + 1).min(self.cells - 1)]);
        let (curvature, narrowest) =
            ((2.0 * top.1 - before - after).max(1e-20), (NARROWEST * series.ladder.sampling.rate()) as f32);
        let sharpness = SHARPNESS.min((curvature * narrowest * narrowest).recip());
        let mut total = f32x16::splat(simd, 0.0);
        for index in (0..weights.len()).step_by(PADDING) {
            let weight = exp_f32((load::<S, f32x16<S>>(simd, weights, index) - top.1) * sharpness);
            store(weight, weights, index);
            total += weight;
        }
        let (even, mut sum) = (EVEN / (1.0 - EVEN) * total.reduce_sum() / self.cells as f32, 0.0);
        for weight in &mut weights[..self.cells] {
            sum += *weight + even;
            *weight = sum;
        }
        let within = (0.5 + 0.5 * (after - before) / curvature).clamp(0.0, 1.0);
        self.peak = self.sums[top.0] + within * (self.sums[top.0 + 1] - self.sums[top.0]);
    }

    /// The density at some `places`, in samples from the first.
    #[inline(always)]
    pub fn density<S: Simd>(&self, places: f32x16<S>) -> f32x16<S> {
        let cells = (places + 0.5).simd_gt(0.0).select(places + 0.5, f32x16::splat(places.token(), 0.0));
        let cells = cells.min((self.cells - 1) as f32).to_int::<u32x16<S>>();
        (self.before(cells + 1) - self.before(cells)) * self.sums[self.cells].recip()
    }

    /// The arrivals at some `quantiles`, in samples from the first, and their slope.
    #[inline(always)]
    pub fn at<S: Simd>(&self, quantiles: f32x16<S>) -> (f32x16<S>, f32x16<S>) {
        let (simd, total) = (quantiles.token(), self.sums[self.cells]);
        let turned = quantiles + (self.peak / total - 0.5);
        let (levels, mut cells) = ((turned - turned.floor()) * total, u32x16::splat(simd, 0));
        let mut width = self.cells as u32;
        while width > 1 {
            let half = width / 2;
            cells = self.before(cells + half).simd_le(levels).select(cells + half, cells);
            width -= half;
        }
        let below = self.before(cells);
        let slope = (self.before(cells + 1) - below).recip();
        ((levels - below).mul_add(slope, cells.to_float::<f32x16<S>>() - 0.5), slope * total)
    }

    /// The weight before each of some `cells`.
    #[inline(always)]
    fn before<S: Simd>(&self, cells: u32x16<S>) -> f32x16<S> {
        let mut sums = [0.0; PADDING];
        for (sum, cell) in sums.iter_mut().zip(cells.to_array()) {
            *sum = self.sums[cell as usize];
        }
        f32x16::load_array(cells.token(), sums)
    }
}
