//! The span of all a posterior's waveforms, found in one pass, and its principal axes.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::{Complex32, Complex64};
use num_traits::Float;

use super::subspace::{Subspace, value};
use super::target::{Target, rate_of};
use crate::likelihood::STRAIN_UNIT;
use crate::math::elementary::cis_pi_f32;
use crate::math::simd::{Complex32x16, ComplexBlock, PADDING, dispatch, lane_numbers};
use crate::waveform::{FrequencyGrid, Polarizations};
use crate::{Arena, Error, Source};

/// The most dimensions that are followed.
pub(super) const POOL: usize = 64;
/// A waveform adds one if over this share of its squared SNR is new.
const NEW: f32 = 2e-3;
/// The waveforms fade in over this many Hz, so that they end in time.
const FADE: f64 = 2.0;
/// The furthest that a waveform is moved to meet the first, in seconds.
const FURTHEST: f64 = 0.2;
/// The steps of the power method for each axis. Two axes that it cannot part are about equally useful.
const STEPS: usize = 16;

/// A point of the span.
pub(super) type Point = [Complex32; POOL];

/// One posterior sample.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Sample {
    pub ra: f64,
    pub dec: f64,
    pub psi: f64,
    /// The seconds by which its waveform was delayed, to meet the others.
    pub shift: f64,
    /// `√(⟨h₊|h₊⟩ + ⟨h×|h×⟩)`.
    pub length: f64,
}

/// The samples that have a waveform, each with the coordinates of `[h₊, h×]` over its length.
pub(super) struct Span<'a> {
    pub subspace: Subspace<'a>,
    pub samples: &'a [Sample],
    pub points: &'a [[Point; 2]],
}

/// Makes one sample's waveforms after another.
struct Waveforms<'a> {
    target: &'a Target<'a>,
    grid: FrequencyGrid<'a>,
    polarizations: Polarizations<'a>,
    /// The latest `h₊` and then its `h×`.
    both: &'a mut [ComplexBlock],
    correlation: &'a mut [Complex32],
    fft_scratch: &'a mut [Complex32],
}

fn transform_len(target: &Target) -> usize {
    rate_of(target.band) * target.band.duration() as usize
}

impl Waveforms<'_> {
    /// Makes a source's. Returns their length, or `None` if it has none in the band.
    fn load(&mut self, source: &Source, weights: &[f32]) -> Option<f64> {
        self.target.model.polarizations(&source.binary, &self.grid, &mut self.polarizations).ok()?;
        let ((plus, cross), mut square) = (self.both.split_at_mut(self.both.len() / 2), 0.0);
        let (factor, faded) = (source.n_phase.factor() / STRAIN_UNIT, FADE * self.target.band.duration());
        for (place, (values, &weight)) in self.polarizations.iter().zip(weights).enumerate() {
            let share = place as f64 / faded;
            let factor = if share < 1.0 { factor * (share * share * (3.0 - 2.0 * share)) } else { factor };
            for (waveform, value) in [&mut *plus, &mut *cross].into_iter().zip(values) {
                let (block, value): (_, Complex64) = (&mut waveform[place / PADDING], value * factor);
                (block.re[place % PADDING], block.im[place % PADDING]) = (value.re as f32, value.im as f32);
                square += f64::from(weight) * value.norm_sqr();
            }
        }
        (square as f32).is_normal().then(|| square.sqrt())
    }

    /// The delay that makes the latest `h₊` most like a `reference`.
    fn shift_to(&mut self, reference: &[ComplexBlock], weights: &[f32]) -> f64 {
        let (len, rate, bins) = (self.correlation.len(), rate_of(self.target.band) as f64, self.grid.len());
        self.correlation[bins..].fill(Complex32::ZERO);
        for (place, (term, weight)) in self.correlation[..bins].iter_mut().zip(weights).enumerate() {
            *term = value(self.both, place) * value(reference, place).conj() * weight;
        }
        self.target.fft.forward(self.correlation, self.fft_scratch);
        let power = |lag: isize| self.correlation[lag.rem_euclid(len as isize) as usize].norm_sqr();
        let reach = (FURTHEST * rate) as isize;
        let best = (-reach..=reach).max_by(|&a, &b| power(a).total_cmp(&power(b))).unwrap_or(0);
        let [before, at, after] = [-1, 0, 1].map(|step| f64::from(power(best + step)).ln());
        let part = 0.5 * (after - before) / (2.0 * at - before - after);
        (best as f64 + if part.abs() < 1.0 { part } else { 0.0 }) / rate
    }

    /// Delays the latest waveforms by a `shift`, and divides them by their `length`.
    fn align(&mut self, shift: f64, length: f64) {
        let (band, blocks) = (self.target.band, self.both.len() / 2);
        let (first, step) = (band.bins().start as f32, (-2.0 * shift / band.duration()) as f32);
        dispatch!(self.target.instructions, simd => for block in 0..blocks {
            let turn = cis_pi_f32((lane_numbers(simd) + (first + (block * PADDING) as f32)) * step);
            let factor: Complex32x16<_> = turn.scale(f32x16::splat(simd, length.recip() as f32));
            for place in [block, blocks + block] {
                let turned = self.both[place].load(simd) * factor;
                self.both[place].store(turned);
            }
        });
    }
}

impl<'a> Span<'a> {
    /// The bytes that [`new`](Self::new) takes.
    pub fn size(target: &Target) -> Result<usize, Error> {
        let (bins, len, count) = (target.band.bins().len(), transform_len(target), target.samples.len());
        Ok(Subspace::size(bins.div_ceil(PADDING), POOL)
            + FrequencyGrid::size(bins)
            + Polarizations::size(bins)
            + Arena::size_of::<ComplexBlock>(2 * bins.div_ceil(PADDING))
            + Arena::size_of::<Complex32>(len)
            + Arena::size_of::<Complex32>(target.fft.scratch_len(len)?)
            + Arena::size_of::<Sample>(count)
            + Arena::size_of::<[Point; 2]>(count))
    }

    pub fn new(target: &'a Target<'a>, arena: &mut Arena<'a>) -> Result<Self, Error> {
        let (band, len) = (target.band, transform_len(target));
        let blocks = band.bins().len().div_ceil(PADDING);
        let mut subspace = Subspace::new(blocks, POOL, target.instructions, arena)?;
        for (weight, psd) in subspace.weights.as_flattened_mut().iter_mut().zip(target.psd) {
            *weight = (4.0 * STRAIN_UNIT * STRAIN_UNIT / (band.duration() * psd)) as f32;
        }
        let mut waveforms = Waveforms {
            target,
            grid: FrequencyGrid::new(band.frequencies(), target.instructions, arena)?,
            polarizations: Polarizations::new(band.bins().len(), arena)?,
            both: arena.take(2 * blocks)?,
            correlation: arena.take(len)?,
            fft_scratch: arena.take(target.fft.scratch_len(len)?)?,
        };
        let samples = arena.take::<Sample>(target.samples.len())?;
        let (points, mut count) = (arena.take::<[Point; 2]>(target.samples.len())?, 0);
        for source in target.samples {
            let weights = subspace.weights.as_flattened();
            let Some(length) = waveforms.load(source, weights) else { continue };
            let shift = subspace.vectors().next().map_or(0.0, |first| waveforms.shift_to(first, weights));
            waveforms.align(shift, length);
            for (waveform, point) in waveforms.both.chunks_exact_mut(blocks).zip(&mut points[count]) {
                subspace.absorb(waveform, NEW, point);
            }
            samples[count] = Sample { ra: source.ra, dec: source.dec, psi: source.psi, shift, length };
            count += 1;
        }
        if count == 0 {
            return Err(Error::Undefined("no sample of the target has a waveform in the band"));
        }
        Ok(Self { subspace, samples: &samples[..count], points: &points[..count] })
    }

    /// Writes the `axes` that hold the most of the samples' squared SNR, until they have a `wanted` share of it. Returns how
    /// many that takes, and writes each one's share. The `moments` are scratch, with a row for each dimension.
    pub fn principal_axes(
        &self,
        wanted: f32,
        (axes, shares): (&mut [Point], &mut [f32]),
        moments: &mut [Point],
    ) -> usize {
        let (rank, scale) = (self.subspace.rank, (self.points.len() as f32).recip());
        let moments = &mut moments[..rank];
        for point in self.points.as_flattened() {
            for (row, &coordinate) in moments.iter_mut().zip(point) {
                row[..rank]
                    .iter_mut()
                    .zip(point)
                    .for_each(|(sum, other)| *sum += coordinate * scale * other.conj());
            }
        }
        for found in 0..axes.len().min(rank) {
            let start = (0..rank).max_by(|&a, &b| moments[a][a].re.total_cmp(&moments[b][b].re)).unwrap_or(0);
            let mut axis: Point = core::array::from_fn(|place| f32::from(u8::from(place == start)).into());
            for _ in 0..STEPS {
                let mut next = [Complex32::ZERO; POOL];
                next.iter_mut()
                    .zip(&*moments)
                    .for_each(|(sum, row)| *sum = row[..rank].iter().zip(&axis).map(|(a, b)| a * b).sum());
                for earlier in &axes[..found] {
                    let along = along(&next[..rank], earlier);
                    next.iter_mut().zip(earlier).for_each(|(value, part)| *value -= along * part);
                }
                shares[found] = along(&next[..rank], &next).re.sqrt();
                axis = next.map(|value| value / shares[found]);
            }
            for (row, &coordinate) in moments.iter_mut().zip(&axis) {
                row.iter_mut()
                    .zip(&axis)
                    .for_each(|(sum, other)| *sum -= coordinate * shares[found] * other.conj());
            }
            axes[found] = axis;
            if shares[..=found].iter().sum::<f32>() >= wanted {
                return found + 1;
            }
        }
        axes.len().min(rank)
    }
}

/// A point's coordinate along an `axis`.
pub(super) fn along(point: &[Complex32], axis: &[Complex32]) -> Complex32 {
    point.iter().zip(axis).map(|(value, part)| value * part.conj()).sum()
}
