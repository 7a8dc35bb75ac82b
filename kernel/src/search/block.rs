//! A stretch of strain, weighted by its noise once for all targets.

use core::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use num_traits::Float;

use super::target::check_duration;
use crate::detector::{Detector, GpsTime, MAX_DETECTORS};
use crate::likelihood::STRAIN_UNIT;
use crate::{Arena, Band, Error, Observation};

/// What is known of the noise is kept in so many cells a second.
pub(super) const CELLS: usize = 16;
/// The searched times keep this many seconds from a block's ends, for the delays between detectors.
const MARGIN: f64 = 0.4;

/// One detector's noise in a short time.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Cell {
    /// One over the level. It is zero where the search is left out.
    pub gain: f32,
    /// The log of the odds of a burst against Gaussian noise.
    pub burst: f32,
}

/// Some tens of seconds of strain from the detectors that were observing.
///
/// Its transform wraps round. So blocks must overlap: by a target's duration before the times that are searched, and by the
/// length of the whitening filter on both sides.
pub struct Block<'a> {
    pub(super) band: Band,
    pub(super) start: Option<GpsTime>,
    /// In seconds from the start.
    pub(super) searched: [f64; 2],
    pub(super) detectors: heapless::Vec<Detector, MAX_DETECTORS>,
    /// Blocks with the same noise curves have the same.
    pub(super) fingerprint: u64,
    /// For one detector after another: `4 Δf d*/S`, `4 Δf/S`, and the cells.
    data: &'a mut [Complex32],
    weights: &'a mut [f32],
    cells: &'a mut [Cell],
}

impl<'a> Block<'a> {
    /// The bytes that [`new`](Self::new) takes.
    pub fn size(band: Band, detectors: usize) -> usize {
        let count = band.bins().len().saturating_mul(detectors);
        Arena::size_of::<Complex32>(count)
            .saturating_add(Arena::size_of::<f32>(count))
            .saturating_add(Arena::size_of::<Cell>(Self::count_cells(band).saturating_mul(detectors)))
    }

    fn count_cells(band: Band) -> usize {
        CELLS * band.duration() as usize
    }

    /// Room for up to so many `detectors` on a `band`, whose duration is a power of two.
    pub fn new(band: Band, detectors: usize, arena: &mut Arena<'a>) -> Result<Self, Error> {
        check_duration("the duration of a block", band, 2.0)?;
        Error::check(
            "the number of detectors",
            detectors as f64,
            (1..=MAX_DETECTORS).contains(&detectors),
            "1 to 8",
        )?;
        Ok(Self {
            band,
            start: None,
            searched: [0.0; 2],
            detectors: heapless::Vec::new(),
            fingerprint: 0,
            data: arena.take(band.bins().len() * detectors)?,
            weights: arena.take(band.bins().len() * detectors)?,
            cells: arena.take(Self::count_cells(band) * detectors)?,
        })
    }

    /// Takes an observation, whose trigger time plays no part. Images are sought between two `times`, in seconds from the start of
    /// its first channel.
    pub fn fill(&mut self, observation: &Observation, times: [f64; 2]) -> Result<(), Error> {
        let (band, channels, bins) = (self.band, observation.channels(), self.band.bins().len());
        if observation.band() != band || channels.len() * bins > self.data.len() {
            return Err(Error::Undefined("the block was made for another band, or for fewer detectors"));
        }
        Error::check(
            "the first time to search",
            times[0],
            times[0] >= MARGIN,
            "at least 0.4 s into the block",
        )?;
        let valid = times[1] > times[0] && times[1] <= band.duration() - MARGIN;
        Error::check(
            "the last time to search",
            times[1],
            valid,
            "after the first, and 0.4 s before the block's end",
        )?;
        (self.start, self.searched, self.fingerprint) = (Some(channels[0].start), times, 1);
        self.detectors = channels.iter().map(|channel| channel.detector).collect();
        self.cells.fill(Cell { gain: 1.0, burst: f32::MIN });
        let scale = 4.0 * STRAIN_UNIT / band.duration();
        for (channel, (data, weights)) in
            channels.iter().zip(self.data.chunks_mut(bins).zip(self.weights.chunks_mut(bins)))
        {
            let step = -TAU * (channel.start - channels[0].start) / band.duration();
            let given = band.bins().zip(channel.strain.iter().zip(channel.psd));
            for ((bin, (&strain, psd)), (data, weight)) in given.zip(data.iter_mut().zip(&mut *weights)) {
                let strain = if step == 0.0 { strain } else { strain * Complex64::cis(step * bin as f64) };
                let factor = scale / psd;
                (*data, *weight) = (
                    Complex32::new((strain.re * factor) as f32, (-strain.im * factor) as f32),
                    (factor * STRAIN_UNIT) as f32,
                );
            }
            let sum = (1..)
                .zip(&*weights)
                .fold(0u64, |sum, (place, weight)| sum.wrapping_add(place * u64::from(weight.to_bits())));
            self.fingerprint = self.fingerprint.wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(sum);
        }
        Ok(())
    }

    fn cells_mut(&mut self, detector: usize) -> Result<&mut [Cell], Error> {
        Error::check("the detector", detector as f64, detector < self.detectors.len(), "one of the block's")?;
        let count = Self::count_cells(self.band);
        Ok(&mut self.cells[detector * count..][..count])
    }

    /// Says how the noise drifts in the `detector` at a place: its variance over that of its curve, in each second of the block.
    pub fn set_levels(&mut self, detector: usize, levels: &[f64]) -> Result<(), Error> {
        Error::check_length("the list of levels", levels.len(), self.band.duration() as usize)?;
        for (cells, &level) in self.cells_mut(detector)?.chunks_mut(CELLS).zip(levels) {
            Error::check_positive("a level", level)?;
            cells.iter_mut().filter(|cell| cell.gain > 0.0).for_each(|cell| cell.gain = level.recip() as f32);
        }
        Ok(())
    }

    /// Says that a `detector` has a burst at a `time`, with some log odds against Gaussian noise. A trigger there must fit better
    /// than that burst, or it is ranked down.
    pub fn add_burst(&mut self, detector: usize, time: f64, ln_odds: f64) -> Result<(), Error> {
        Error::check(
            "a burst's time",
            time,
            (0.0..self.band.duration()).contains(&time),
            "within the block",
        )?;
        Error::check_finite("a burst's log odds", ln_odds)?;
        let cell = &mut self.cells_mut(detector)?[(time * CELLS as f64) as usize];
        cell.burst = cell.burst.max(ln_odds as f32);
        Ok(())
    }

    /// Leaves the mergers between two `times` out of the search and of its background, as for a known event.
    pub fn leave_out(&mut self, times: [f64; 2]) {
        let count = Self::count_cells(self.band);
        let [first, last] = times.map(|time| ((time * CELLS as f64).round() as usize).min(count));
        self.cells
            .chunks_mut(count)
            .flat_map(|cells| &mut cells[first..last.max(first)])
            .for_each(|cell| cell.gain = 0.0);
    }

    pub(super) fn data(&self, detector: usize) -> &[Complex32] {
        &self.data[detector * self.band.bins().len()..][..self.band.bins().len()]
    }

    pub(super) fn weights(&self, detector: usize) -> &[f32] {
        &self.weights[detector * self.band.bins().len()..][..self.band.bins().len()]
    }

    pub(super) fn cells(&self, detector: usize) -> &[Cell] {
        &self.cells[detector * Self::count_cells(self.band)..][..Self::count_cells(self.band)]
    }
}
