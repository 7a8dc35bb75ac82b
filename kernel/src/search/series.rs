//! The complex SNR of each basis waveform in each detector, all through a block.
//!
//! The series are `⟨h e^{-2πift}|d⟩`, which is linear in `h`, with the middle of the band taken out.

use core::f64::consts::TAU;
use core::ops::Range;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::Complex32;
use num_traits::Float;

use super::basis::{Basis, MAX_RANK};
use super::block::{Block, CELLS};
use super::subspace::{Subspace, value};
use super::target::{carrier_of, check_duration, rate_of};
use crate::detector::MAX_DETECTORS;
use crate::math::simd::{ComplexBlock, PADDING, dispatch};
use crate::{Arena, Band, Error};

/// A waveform is taken to end this many seconds after its merger.
const RUNG_DOWN: f64 = 0.5;
/// A vector is dropped in a detector that leaves less than this share of the first one's squared SNR new in it.
const LOST: f32 = 1e-5;

pub(super) struct Series<'a> {
    pub basis: &'a Basis<'a>,
    band: Band,
    /// The block's frequencies that the basis has.
    bins: Range<usize>,
    /// The samples in a second, and in a block.
    pub rate: usize,
    pub len: usize,
    /// That of the noise curves which the next three were made for.
    fingerprint: Option<u64>,
    /// For each detector, the basis made orthonormal in its noise, on the block's frequencies.
    templates: &'a mut [Complex32],
    /// For each detector, each sample's `h₊` and `h×` in those terms.
    coordinates: &'a mut [Complex32],
    /// For each detector, the mean and the root mean square of the first template's angular frequency.
    pub frequencies: [[f32; 2]; MAX_DETECTORS],
    /// For each detector and template.
    values: &'a mut [Complex32],
    /// For each detector, and the highest in each sixteen samples of that.
    powers: &'a mut [f32],
    highest: &'a mut [f32],
    subspace: Subspace<'a>,
    waveform: &'a mut [ComplexBlock],
    /// One waveform in time.
    short: &'a mut [Complex32],
    fft_scratch: &'a mut [Complex32],
}

/// The frequencies of a block's `band` that a basis has.
fn shared_bins(basis: &Basis, band: Band) -> Range<usize> {
    let (own, finer) = (basis.band.bins(), (band.duration() / basis.band.duration()) as usize);
    let first = band.bins().start.max(own.start * finer);
    first..band.bins().end.min((own.end - 1) * finer + 1).max(first)
}

/// The lengths of the transforms of a waveform and of a block, and the scratch that serves both.
fn transforms(basis: &Basis, band: Band) -> Result<[usize; 3], Error> {
    check_duration("the duration of a block", band, basis.band.duration())?;
    let [short, long] = [basis.band, band].map(|each| rate_of(basis.band) * each.duration() as usize);
    Ok([short, long, basis.fft.scratch_len(short)?.max(basis.fft.scratch_len(long)?)])
}

impl<'a> Series<'a> {
    pub fn size(basis: &Basis, band: Band, detectors: usize) -> Result<usize, Error> {
        let ([short, len, scratch], count) = (transforms(basis, band)?, detectors * basis.rank());
        let blocks = basis.vectors.len() / basis.rank();
        let complex = [
            count * shared_bins(basis, band).len(),
            detectors * basis.coordinates.len(),
            count * len,
            short,
            scratch,
        ];
        Ok(complex.map(Arena::size_of::<Complex32>).iter().sum::<usize>()
            + Arena::size_of::<f32>(detectors * len)
            + Arena::size_of::<f32>(detectors * len / PADDING)
            + Subspace::size(blocks, basis.rank())
            + Arena::size_of::<ComplexBlock>(blocks))
    }

    pub fn new(
        basis: &'a Basis<'a>,
        band: Band,
        detectors: usize,
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        let ([short, len, scratch], count) = (transforms(basis, band)?, detectors * basis.rank());
        let (bins, blocks) = (shared_bins(basis, band), basis.vectors.len() / basis.rank());
        if bins.is_empty() {
            return Err(Error::Undefined("the block has none of the target's frequencies"));
        }
        Ok(Self {
            basis,
            band,
            rate: rate_of(basis.band),
            len,
            fingerprint: None,
            templates: arena.take(count * bins.len())?,
            coordinates: arena.take(detectors * basis.coordinates.len())?,
            frequencies: [[0.0; 2]; MAX_DETECTORS],
            values: arena.take(count * len)?,
            powers: arena.take(detectors * len)?,
            highest: arena.take(detectors * len / PADDING)?,
            subspace: Subspace::new(blocks, basis.rank(), basis.instructions, arena)?,
            waveform: arena.take(blocks)?,
            short: arena.take(short)?,
            fft_scratch: arena.take(scratch)?,
            bins,
        })
    }

    /// Becomes the series of a `block`.
    pub fn fill(&mut self, block: &Block) -> Result<(), Error> {
        if block.band != self.band || block.detectors.len() * self.len > self.powers.len() {
            return Err(Error::Undefined("the filter was made for another band, or for fewer detectors"));
        }
        let is_tuned = self.fingerprint.replace(block.fingerprint) == Some(block.fingerprint);
        for detector in 0..block.detectors.len() {
            if !is_tuned {
                self.orthonormalise(block, detector);
                self.expand(detector);
            }
            self.correlate(block, detector);
        }
        Ok(())
    }

    /// Makes the subspace that of the basis in a detector's noise, and gives the samples their coordinates there.
    fn orthonormalise(&mut self, block: &Block, detector: usize) {
        let (basis, rank, own) = (self.basis, self.basis.rank(), self.basis.band.bins());
        let (finer, weights) = (self.len / self.short.len(), self.subspace.weights.as_flattened_mut());
        weights.fill(0.0);
        for (bin, weight) in
            self.bins.clone().zip(&block.weights(detector)[self.bins.start - self.band.bins().start..])
        {
            weights[((bin + finer / 2) >> finer.ilog2()) - own.start] += weight;
        }
        let mut rows = [[Complex32::ZERO; MAX_RANK]; MAX_RANK];
        self.subspace.rank = 0;
        for (place, vector) in basis.vectors.chunks_exact(self.waveform.len()).enumerate() {
            self.waveform.copy_from_slice(vector);
            let least = (LOST * rows[0][0].norm_sqr()).max(f32::MIN_POSITIVE);
            self.subspace.absorb(self.waveform, least, &mut rows[place][..rank]);
        }
        let coordinates =
            &mut self.coordinates[detector * basis.coordinates.len()..][..basis.coordinates.len()];
        coordinates.fill(Complex32::ZERO);
        for (own, given) in coordinates.chunks_exact_mut(rank).zip(basis.coordinates.chunks_exact(rank)) {
            for (place, (row, given)) in rows.iter().zip(given).enumerate() {
                own[..=place].iter_mut().zip(row).for_each(|(sum, part)| *sum += given * part);
            }
        }
        let mut moments = [0.0; 2];
        for first in self.subspace.vectors().take(1) {
            for (place, (frequency, weight)) in
                basis.band.frequencies().zip(self.subspace.weights.as_flattened()).enumerate()
            {
                let (share, angular) = (weight * value(first, place).norm_sqr(), (TAU * frequency) as f32);
                moments = [moments[0] + share * angular, moments[1] + share * angular * angular];
            }
        }
        self.frequencies[detector] = [moments[0], moments[1].sqrt()];
    }

    /// Takes the subspace's vectors to the block's frequencies, by padding them in time.
    fn expand(&mut self, detector: usize) {
        let (basis, count, [short, len]) = (self.basis, self.bins.len(), [self.short.len(), self.len]);
        let (carrier, after) = (carrier_of(basis.band), (RUNG_DOWN * self.rate as f64) as usize);
        let templates = &mut self.templates[detector * basis.rank() * count..][..basis.rank() * count];
        templates[self.subspace.rank * count..].fill(Complex32::ZERO);
        let long = &mut self.values[detector * basis.rank() * len..][..len];
        for (template, vector) in templates.chunks_exact_mut(count).zip(self.subspace.vectors()) {
            self.short.fill(Complex32::ZERO);
            for (place, bin) in basis.band.bins().enumerate() {
                self.short[bin.wrapping_sub(carrier * short / self.rate) & (short - 1)] =
                    value(vector, place) / short as f32;
            }
            // The forward transform gives the waveform backwards in time.
            basis.fft.forward(self.short, self.fft_scratch);
            long.fill(Complex32::ZERO);
            for (back, &sample) in self.short.iter().enumerate() {
                long[if back + after < short { (len - back) & (len - 1) } else { short - back }] = sample;
            }
            basis.fft.forward(long, self.fft_scratch);
            for (value, bin) in template.iter_mut().zip(self.bins.clone()) {
                *value = long[bin.wrapping_sub(carrier * len / self.rate) & (len - 1)];
            }
        }
    }

    fn correlate(&mut self, block: &Block, detector: usize) {
        let (basis, count, len) = (self.basis, self.bins.len(), self.len);
        let data = &block.data(detector)[self.bins.start - self.band.bins().start..][..count];
        // The frequencies below the carrier wrap round to the end.
        let first = self.bins.start.wrapping_sub(carrier_of(basis.band) * len / self.rate) & (len - 1);
        let (below, powers) = (count.min(len - first), &mut self.powers[detector * len..][..len]);
        powers.fill(0.0);
        for (place, &weight) in basis.weights[..basis.rank()].iter().enumerate() {
            let template = &self.templates[(detector * basis.rank() + place) * count..][..count];
            let values = &mut self.values[(detector * basis.rank() + place) * len..][..len];
            values[count - below..first].fill(Complex32::ZERO);
            values[first + below..].fill(Complex32::ZERO);
            dispatch!(basis.instructions, _simd => for (start, part) in [(first, 0..below), (0, below..count)] {
                for ((product, data), template) in values[start..].iter_mut().zip(&data[part.clone()]).zip(&template[part]) {
                    *product = data * template;
                }
            });
            basis.fft.forward(values, self.fft_scratch);
            dispatch!(basis.instructions, _simd => for (power, value) in powers.iter_mut().zip(&*values) {
                *power += weight * value.norm_sqr();
            });
        }
        let (highest, cells) = (&mut self.highest[detector * len / PADDING..], block.cells(detector));
        let shift = (self.rate / CELLS / PADDING).ilog2();
        dispatch!(basis.instructions, simd => for (place, (powers, highest)) in powers.as_chunks_mut().0.iter_mut().zip(highest).enumerate() {
            let scaled = f32x16::load_array(simd, *powers) * cells[place >> shift].gain;
            (*powers, *highest) = (scaled.to_array(), scaled.reduce_max());
        });
    }

    /// A detector's series of one template.
    pub fn values(&self, detector: usize, template: usize) -> &[Complex32] {
        &self.values[(detector * self.basis.rank() + template) * self.len..][..self.len]
    }

    /// A detector's [power](Basis::weights), over the level of its noise.
    pub fn powers(&self, detector: usize) -> &[f32] {
        &self.powers[detector * self.len..][..self.len]
    }

    /// The highest of that in each sixteen samples.
    pub fn highest(&self, detector: usize) -> &[f32] {
        &self.highest[detector * self.len / PADDING..][..self.len / PADDING]
    }

    pub fn coordinates(&self, detector: usize) -> &[Complex32] {
        &self.coordinates[detector * self.basis.coordinates.len()..][..self.basis.coordinates.len()]
    }

    /// The place of a sample's cell in its block.
    pub const fn cell(&self, position: usize) -> usize {
        position * CELLS / self.rate
    }
}
