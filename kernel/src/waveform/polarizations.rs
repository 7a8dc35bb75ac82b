//! The two polarisations on a grid of frequencies.

use fearless_simd::Simd;
use num_complex::Complex64;

use super::FrequencyGrid;
use super::grid::FrequencyBlock;
use crate::math::simd::{Complex64x8, PADDING, load, store};
use crate::{Arena, Error};

/// `h₊` and `h×` at the frequencies of one [`FrequencyBlock`].
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct PolarizationBlock {
    pub plus_re: [f64; PADDING],
    pub plus_im: [f64; PADDING],
    pub cross_re: [f64; PADDING],
    pub cross_im: [f64; PADDING],
}

impl PolarizationBlock {
    pub fn get(&self, lane: usize) -> [Complex64; 2] {
        [
            Complex64::new(self.plus_re[lane], self.plus_im[lane]),
            Complex64::new(self.cross_re[lane], self.cross_im[lane]),
        ]
    }

    pub fn set(&mut self, lane: usize, [plus, cross]: [Complex64; 2]) {
        (self.plus_re[lane], self.plus_im[lane]) = (plus.re, plus.im);
        (self.cross_re[lane], self.cross_im[lane]) = (cross.re, cross.im);
    }

    /// `[h₊, h×]` in the eight lanes from `lane`.
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S, lane: usize) -> [Complex64x8<S>; 2] {
        [
            Complex64x8 { re: load(simd, &self.plus_re, lane), im: load(simd, &self.plus_im, lane) },
            Complex64x8 { re: load(simd, &self.cross_re, lane), im: load(simd, &self.cross_im, lane) },
        ]
    }

    /// Sets the eight lanes from `lane`.
    #[inline(always)]
    pub fn store<S: Simd>(&mut self, lane: usize, [plus, cross]: [Complex64x8<S>; 2]) {
        store(plus.re, &mut self.plus_re, lane);
        store(plus.im, &mut self.plus_im, lane);
        store(cross.re, &mut self.cross_re, lane);
        store(cross.im, &mut self.cross_im, lane);
    }
}

/// Where a [`WaveformModel`](super::WaveformModel) writes `h₊(f)` and `h×(f)`.
#[derive(Debug)]
pub struct Polarizations<'a> {
    blocks: &'a mut [PolarizationBlock],
    len: usize,
    /// The signal is zero from this block on, whatever the memory holds.
    support: usize,
}

impl<'a> Polarizations<'a> {
    /// The bytes that `count` frequencies take.
    pub const fn size(count: usize) -> usize {
        Arena::size_of::<PolarizationBlock>(count.div_ceil(PADDING))
    }

    /// A signal that is zero at `count` frequencies.
    pub fn new(count: usize, arena: &mut Arena<'a>) -> Result<Self, Error> {
        Ok(Self { blocks: arena.take(count.div_ceil(PADDING))?, len: count, support: 0 })
    }

    /// `[h₊, h×]` at each frequency.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = [Complex64; 2]> {
        (0..self.len).map(|index| {
            self.blocks()
                .get(index / PADDING)
                .map_or([Complex64::ZERO; 2], |block| block.get(index % PADDING))
        })
    }

    /// Lets `write` set the signal. It gets the grid's frequencies in Hz, and `[h₊, h×]` at each, which start as zero.
    /// A value that is not finite is an error. [`WaveformModel`](super::WaveformModel) has an example.
    pub fn fill(
        &mut self,
        grid: &FrequencyGrid,
        write: impl FnOnce(&[f64], &mut [[Complex64; 2]]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        Error::check_length("the polarisations", self.len, grid.len())?;
        let blocks = &mut self.blocks[..self.len.div_ceil(PADDING)];
        blocks.fill(bytemuck::Zeroable::zeroed());
        self.support = 0;
        let values = &mut bytemuck::cast_slice_mut::<_, [Complex64; 2]>(blocks)[..self.len];
        write(grid.values(), values)?;
        if !values.as_flattened().iter().all(|value| value.is_finite()) {
            return Err(Error::Undefined("the model's strain is not finite"));
        }
        let last = values.iter().rposition(|value| *value != [Complex64::ZERO; 2]);
        self.support = last.map_or(0, |last| last / PADDING + 1);
        for block in &mut blocks[..self.support] {
            let values: [[Complex64; 2]; PADDING] = bytemuck::cast(*block);
            values.into_iter().enumerate().for_each(|(lane, value)| block.set(lane, value));
        }
        Ok(())
    }

    /// The first so many blocks, which are no fewer than the signal has.
    pub(super) fn extended(&mut self, count: usize) -> &mut [PolarizationBlock] {
        self.blocks[self.support..count].fill(bytemuck::Zeroable::zeroed());
        self.support = count;
        self.blocks_mut()
    }

    /// The leading blocks, beyond which the signal is zero.
    pub(crate) fn blocks(&self) -> &[PolarizationBlock] {
        &self.blocks[..self.support]
    }

    pub(crate) fn blocks_mut(&mut self) -> &mut [PolarizationBlock] {
        &mut self.blocks[..self.support]
    }

    /// Makes it a signal that is zero at `count` frequencies, which are no more than it was made for.
    pub(crate) fn reset(&mut self, count: usize) {
        (self.len, self.support) = (count, 0);
    }

    /// Starts a signal that vanishes above `cutoff` Hz, and returns the blocks that the model must fill.
    /// Those may hold frequencies above the cutoff too.
    pub(crate) fn begin<'g>(
        &mut self,
        grid: &FrequencyGrid<'g>,
        cutoff: f64,
    ) -> Result<(&'g [FrequencyBlock], &mut [PolarizationBlock]), Error> {
        Error::check_length("the polarisations", self.len, grid.len())?;
        let frequencies = grid.blocks_up_to(cutoff);
        self.support = frequencies.len();
        Ok((frequencies, &mut self.blocks[..self.support]))
    }
}
