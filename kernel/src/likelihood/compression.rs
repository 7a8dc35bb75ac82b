//! The frequencies and the transform that all images of an analysis share.

use num_traits::Float;

use super::gridding::{Gridding, TimeAxis};
use super::interpolation::{Refinements, TAPS};
use super::nodes::Nodes;
use super::{Coverage, Fft};
use crate::math::simd::PADDING;
use crate::waveform::FrequencyGrid;
use crate::{Arena, Error, InstructionSet};

impl Coverage {
    fn layout(&self) -> Result<(Nodes, TimeAxis), Error> {
        let (low, high, mass) = (self.minimum_frequency, self.maximum_frequency, self.lightest_chirp_mass);
        Error::check("minimum_frequency", low, low >= 2.0, "at least 2 Hz")?;
        Error::check(
            "maximum_frequency",
            high,
            high > low && high <= 8192.0,
            "above the minimum, and at most 8192 Hz",
        )?;
        Error::check("the lightest chirp mass", mass, mass >= 0.5, "at least 0.5")?;
        let harmonic = self.highest_harmonic;
        Error::check("the highest harmonic", harmonic.into(), (1..=5).contains(&harmonic), "1 to 5")?;
        let half_window = self.half_window;
        Error::check(
            "the half window",
            half_window,
            half_window > 0.0 && half_window <= 4.0,
            "above 0 and at most 4 s",
        )?;
        // Twice the band's width, so that a short kernel interpolates, and never coarse for a loud peak.
        let step = 0.5 / high.max(1024.0);
        let reach = (half_window.max(0.02) / step).ceil() as usize + TAPS / 2 + 1;
        Ok((Nodes::new(self, reach as f64 * step), TimeAxis { step, reach }))
    }
}

/// A few hundred frequencies that stand for the whole band, for every signal of a [`Coverage`].
///
/// It needs no reference waveform, so it is as good across the prior as at the peak. Inner products on it
/// are within about 1e-5 of the full ones, relative to the square of the SNR.
#[derive(Clone, Copy)]
pub struct Compression<'a> {
    pub(crate) coverage: Coverage,
    pub(super) nodes: Nodes,
    pub(crate) grid: FrequencyGrid<'a>,
    /// Twice the nodes' frequencies: the half-turns in a second.
    pub(super) half_turns: &'a [[f32; PADDING]],
    pub(crate) axis: TimeAxis,
    pub(super) gridding: Gridding<'a>,
    pub(super) refinements: Refinements<'a>,
    pub(super) fft: &'a dyn Fft,
    pub(super) fft_scratch: usize,
}

impl<'a> Compression<'a> {
    /// The bytes that [`new`](Self::new) takes.
    pub fn size(coverage: &Coverage) -> Result<usize, Error> {
        let (nodes, axis) = coverage.layout()?;
        Ok(FrequencyGrid::size(nodes.count)
            + Arena::size_of::<[f32; PADDING]>(nodes.count.div_ceil(PADDING))
            + Gridding::size(nodes.count, axis)
            + Refinements::SIZE)
    }

    /// Lays out the nodes. All work with them runs on the given `instructions` and `fft`.
    pub fn new(
        coverage: &Coverage,
        instructions: InstructionSet,
        fft: &'a dyn Fft,
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        let (nodes, axis) = coverage.layout()?;
        let fft_scratch = fft.scratch_len(axis.transform_len())?;
        let grid = FrequencyGrid::new(nodes.frequencies(), instructions, arena)?;
        let half_turns = arena.take::<[f32; PADDING]>(grid.blocks.len())?;
        for (narrow, block) in half_turns.iter_mut().zip(grid.blocks) {
            *narrow = block.value.map(|frequency| 2.0 * frequency as f32);
        }
        let gridding = Gridding::new(grid.frequencies(), grid.len(), axis, arena)?;
        let refinements = Refinements::new(instructions, arena)?;
        Ok(Self {
            coverage: *coverage,
            nodes,
            grid,
            half_turns,
            axis,
            gridding,
            refinements,
            fft,
            fft_scratch,
        })
    }

    /// The frequencies at which waveforms are evaluated.
    pub const fn grid(&self) -> &FrequencyGrid<'a> {
        &self.grid
    }

    /// The signals for which it holds.
    pub const fn coverage(&self) -> &Coverage {
        &self.coverage
    }
}
