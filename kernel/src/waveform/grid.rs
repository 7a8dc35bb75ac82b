//! A list of frequencies, with the powers of them that every model needs.

use num_traits::Float;

use crate::math::simd::{PADDING, padded};
use crate::{Arena, Error, InstructionSet};

/// Sixteen frequencies in Hz, and functions of them.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct FrequencyBlock {
    pub value: [f64; PADDING],
    /// `f^(1/3)`.
    pub cube_root: [f64; PADDING],
    /// `f^(-1/3)`.
    pub inverse_cube_root: [f64; PADDING],
    /// `f^(-7/6)`.
    pub newtonian_amplitude: [f64; PADDING],
    /// `ln f`.
    pub ln: [f64; PADDING],
}

/// Positive frequencies, in any order and at any spacing, prepared for many waveforms.
#[derive(Clone, Copy, Debug)]
pub struct FrequencyGrid<'a> {
    /// The last block is filled up with copies of the last frequency.
    pub(crate) blocks: &'a [FrequencyBlock],
    values: &'a [f64],
    ascending: bool,
    /// The lowest frequency; infinite if there is none.
    pub(crate) lowest: f64,
    pub(crate) instructions: InstructionSet,
}

impl<'a> FrequencyGrid<'a> {
    /// The bytes that a grid of `count` frequencies takes.
    pub const fn size(count: usize) -> usize {
        Arena::size_of::<FrequencyBlock>(count.div_ceil(PADDING)).saturating_add(Arena::size_of::<f64>(count))
    }

    /// A grid of `frequencies` in Hz. All work on it runs on the given `instructions`.
    pub fn new(
        frequencies: impl ExactSizeIterator<Item = f64>,
        instructions: InstructionSet,
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        let len = frequencies.len();
        let blocks = arena.take::<FrequencyBlock>(len.div_ceil(PADDING))?;
        let (mut frequencies, mut f, mut ascending) = (frequencies.fuse(), 0.0, true);
        for index in 0..padded(len) {
            let previous = f;
            f = frequencies.next().unwrap_or(previous);
            Error::check_positive("a frequency", f)?;
            ascending &= f >= previous;
            let (block, lane, cube_root) = (&mut blocks[index / PADDING], index % PADDING, f.cbrt());
            block.value[lane] = f;
            block.cube_root[lane] = cube_root;
            block.inverse_cube_root[lane] = cube_root.recip();
            block.newtonian_amplitude[lane] = (f * cube_root.sqrt()).recip();
            block.ln[lane] = f.ln();
        }
        let lowest = blocks.iter().flat_map(|block| block.value).fold(f64::INFINITY, f64::min);
        let values = arena.take::<f64>(len)?;
        values.iter_mut().zip(blocks.iter().flat_map(|block| block.value)).for_each(|(value, f)| *value = f);
        Ok(Self { blocks, values, ascending, lowest, instructions })
    }

    /// How many frequencies there are.
    pub const fn len(&self) -> usize {
        self.values.len()
    }

    /// Whether there are none.
    pub const fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// The frequencies in Hz.
    pub fn frequencies(&self) -> impl Iterator<Item = f64> + Clone + use<'a> {
        self.values.iter().copied()
    }

    pub(super) const fn values(&self) -> &'a [f64] {
        self.values
    }

    /// The leading blocks, beyond which every frequency is above `cutoff`.
    pub(crate) fn blocks_up_to(&self, cutoff: f64) -> &'a [FrequencyBlock] {
        if self.ascending {
            &self.blocks[..self.blocks.partition_point(|block| block.value[0] <= cutoff)]
        } else {
            self.blocks
        }
    }
}
