//! The few waveforms that hold nearly all of the SNR of a posterior's samples.

use core::f64::consts::FRAC_PI_2;

use num_complex::Complex32;
use num_traits::Float;
use rand_core::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::span::{POOL, Point, Sample, Span, along};
use super::subspace::add_scaled;
use super::target::Target;
use crate::likelihood::Fft;
use crate::math::logarithms::ln_sum;
use crate::math::random;
use crate::math::simd::{ComplexBlock, PADDING, dispatch};
use crate::{Arena, Band, Error, InstructionSet};

/// The most waveforms in a basis.
pub(super) const MAX_RANK: usize = 24;
/// It has enough to hold this share of the samples' squared SNR. That lowers a faint image's ln B by about 0.15.
const WANTED: f32 = 0.993;
/// The squared SNR of an image at the edge of detection, for which the power is weighted.
const FAINT: f32 = 32.0;
/// The surplus is measured on so many simulated images, each against so many samples.
const TRIALS: [usize; 2] = [128, 256];
/// This share of those have less.
const SHORT: f64 = 0.25;

/// A posterior's waveforms as sums of a few. Any number of threads and [`Filter`](super::Filter)s can share it.
pub struct Basis<'a> {
    pub(super) band: Band,
    pub(super) instructions: InstructionSet,
    pub(super) fft: &'a dyn Fft,
    /// One after another, the most useful first.
    pub(super) vectors: &'a [ComplexBlock],
    pub(super) samples: &'a [Sample],
    /// For each sample, those of `h₊` and then those of `h×`, over the sample's length.
    pub(super) coordinates: &'a [Complex32],
    /// A detector's *power* is the sum of each vector's squared SNR times its weight. That is twice the log likelihood ratio, if
    /// the samples are taken to be Gaussian about the first vector.
    pub(super) weights: [f32; MAX_RANK],
    /// How far half of a network's power lies above the log of the samples' mean likelihood ratio, for most faint images.
    pub(super) surplus: f32,
    rank: usize,
    captured: f64,
}

impl<'a> Basis<'a> {
    /// The most bytes that [`new`](Self::new) takes from its arena.
    pub fn size(target: &Target) -> usize {
        Arena::size_of::<ComplexBlock>(MAX_RANK * target.band.bins().len().div_ceil(PADDING))
            + Arena::size_of::<Sample>(target.samples.len())
            + Arena::size_of::<Complex32>(2 * MAX_RANK * target.samples.len())
    }

    /// The bytes of scratch that it needs meanwhile.
    pub fn scratch_size(target: &Target) -> Result<usize, Error> {
        target.check()?;
        Ok(Span::size(target)? + Arena::size_of::<Point>(POOL) + Arena::size_of::<Point>(MAX_RANK))
    }

    /// Computes each sample's waveform once. A sample for which the model fails is left out.
    pub fn new(target: &Target<'a>, arena: &mut Arena<'a>, scratch: &mut [u8]) -> Result<Self, Error> {
        target.check()?;
        let scratch = &mut Arena::new(scratch);
        let (span, axes, mut shares) =
            (Span::new(target, scratch)?, scratch.take(MAX_RANK)?, [0.0; MAX_RANK]);
        let rank = span.principal_axes(WANTED, (axes, &mut shares), scratch.take(POOL)?);
        let (blocks, dimensions) = (target.band.bins().len().div_ceil(PADDING), span.subspace.rank);

        let vectors = arena.take::<ComplexBlock>(rank * blocks)?;
        for (vector, axis) in vectors.chunks_exact_mut(blocks).zip(&*axes) {
            for (term, &factor) in span.subspace.vectors().zip(axis) {
                dispatch!(target.instructions, simd => add_scaled(simd, vector, term, factor));
            }
        }
        let samples = arena.take(span.samples.len())?;
        samples.copy_from_slice(span.samples);
        let coordinates = arena.take::<Complex32>(2 * rank * samples.len())?;
        for (own, point) in coordinates.chunks_exact_mut(rank).zip(span.points.as_flattened()) {
            own.iter_mut().zip(&*axes).for_each(|(value, axis)| *value = along(&point[..dimensions], axis));
        }
        // Each of two detectors has half of the squared SNR, and noise adds 2 to each vector's.
        let mut weights =
            shares.map(|share| 0.25 * FAINT * share / shares[0]).map(|ratio| ratio / (1.0 + ratio));
        weights[0] = 1.0;
        let captured =
            coordinates.iter().map(|value| f64::from(value.norm_sqr())).sum::<f64>() / samples.len() as f64;
        let Target { band, instructions, fft, .. } = *target;
        let basis = Self {
            band,
            instructions,
            fft,
            vectors,
            samples,
            coordinates,
            weights,
            surplus: 0.0,
            rank,
            captured,
        };
        Ok(Self { surplus: basis.measure_surplus(), ..basis })
    }

    /// How many waveforms it has. The filter's cost goes with that.
    pub const fn rank(&self) -> usize {
        self.rank
    }

    /// The share of the samples' squared SNR that they hold, in the target's noise curve. It is over 0.99, unless the
    /// posterior is too wide for 24 waveforms.
    pub const fn captured(&self) -> f64 {
        self.captured
    }

    /// The direction of a sample's waveform, in a detector for which its polarisation angle is `psi`.
    fn shape(&self, sample: usize) -> [Complex32; MAX_RANK] {
        let (plus, cross) = self.coordinates[2 * self.rank * sample..][..2 * self.rank].split_at(self.rank);
        let ((sin, cos), mut shape) =
            ((2.0 * self.samples[sample].psi as f32).sin_cos(), [Complex32::ZERO; MAX_RANK]);
        shape
            .iter_mut()
            .zip(plus.iter().zip(cross))
            .for_each(|(value, (plus, cross))| *value = plus * cos + cross * sin);
        let length = along(&shape[..self.rank], &shape).re.sqrt().max(f32::MIN_POSITIVE);
        shape.map(|value| value / length)
    }

    /// Simulates faint images in two detectors, at a known time.
    fn measure_surplus(&self) -> f32 {
        let (rng, count) = (&mut Xoshiro256PlusPlus::seed_from_u64(0), self.samples.len());
        let tried = TRIALS[1].min(count);
        let mut surpluses: [f64; TRIALS[0]] = core::array::from_fn(|trial| {
            let (shape, split) = (self.shape(count - 1 - trial % count), FRAC_PI_2 * random::uniform(rng));
            let outputs = [split.cos(), split.sin()].map(|share| {
                let mut output = shape.map(|value| value * (share as f32 * FAINT.sqrt()));
                for value in &mut output[..self.rank] {
                    *value += Complex32::new(StandardNormal.sample(rng), StandardNormal.sample(rng));
                }
                output
            });
            let terms = outputs.iter().flat_map(|output| output.iter().zip(self.weights));
            let power: f32 = terms.map(|(value, weight)| weight * value.norm_sqr()).sum();
            let ln_ratios: [f64; TRIALS[1]] = core::array::from_fn(|sample| {
                let shape = self.shape(sample % tried);
                outputs
                    .iter()
                    .map(|output| 0.5 * f64::from(along(&output[..self.rank], &shape).norm_sqr()))
                    .sum()
            });
            0.5 * f64::from(power) - ln_sum(ln_ratios[..tried].iter().copied()) + (tried as f64).ln()
        });
        *surpluses.select_nth_unstable_by((SHORT * TRIALS[0] as f64) as usize, f64::total_cmp).1 as f32
    }
}
