//! The integral over an image's magnification, as a table.

use fearless_simd::prelude::*;
use num_traits::Float;

use crate::likelihood::{AmplitudePrior, Symmetry};
use crate::math::simd::{PADDING, dispatch, lane_numbers};
use crate::prior::Prior;
use crate::{Arena, Error, InstructionSet};

/// The columns are matched SNRs from the first of these, in steps of the second.
const MATCHED: [f32; 2] = [2.0, 0.5];
const COLUMNS: usize = 3 * PADDING;
/// The rows are the logs of the SNR that an image would have at a relative magnification of 1, in the same way.
const LN_UNMAGNIFIED: [f32; 2] = [-0.5, 0.1];
const ROWS: usize = 72;
/// The log of a factor that stands for zero.
const NOTHING: f32 = -50.0;

/// The likelihood ratio `exp(xy − y²/2)` at a matched SNR `x`, averaged over the optimal SNR `y`. The table has the log of that
/// over the highest ratio that the prior allows, which is smooth.
pub(super) struct Amplitudes<'a> {
    rows: &'a [[f32; COLUMNS]],
    /// The least and the greatest amplitude, over the first image's.
    pub bounds: [f32; 2],
}

impl<'a> Amplitudes<'a> {
    pub const SIZE: usize = Arena::size_of::<[f32; COLUMNS]>(ROWS);

    /// For the `prior` of the relative magnification.
    pub fn new(prior: &Prior, instructions: InstructionSet, arena: &mut Arena<'a>) -> Result<Self, Error> {
        let rows = arena.take::<[f32; COLUMNS]>(ROWS)?;
        for (place, row) in rows.iter_mut().enumerate() {
            let unmagnified = (LN_UNMAGNIFIED[0] + place as f32 * LN_UNMAGNIFIED[1]).exp();
            let amplitude = AmplitudePrior::of_magnification(prior, unmagnified.into());
            for (first, part) in (0..).step_by(PADDING).zip(row.as_chunks_mut::<PADDING>().0) {
                let low = MATCHED[0] + first as f32 * MATCHED[1];
                let range = [low, low + (PADDING - 1) as f32 * MATCHED[1]].map(f64::from);
                *part = dispatch!(instructions, simd => {
                    let matched = lane_numbers(simd).mul_add(MATCHED[1], low);
                    let gap = matched - matched.max(amplitude.bounds[0] as f32).min(amplitude.bounds[1] as f32);
                    (gap * gap).mul_add(0.5, amplitude.ln_excess(matched, range, Symmetry::None)).to_array()
                })
                .map(|value| value.max(NOTHING));
            }
        }
        let bounds = [prior.maximum(), prior.minimum()].map(|bound| bound.sqrt().recip().min(1e6) as f32);
        Ok(Self { rows, bounds })
    }

    /// The table's value, for a `matched` SNR and the log of the unmagnified one.
    #[inline(always)]
    pub fn ln_share(&self, matched: f32, ln_unmagnified: f32) -> f32 {
        // Beyond the table only the ratio of the two matters, and the prior's density falls as their size.
        let highest = MATCHED[0] + (COLUMNS - 1) as f32 * MATCHED[1];
        let beyond = if matched > highest { (matched / highest).ln() } else { 0.0 };
        let place = |value: f32, [first, step]: [f32; 2], count: usize| {
            let place = ((value - first) * step.recip()).clamp(0.0, count as f32 - 1.001);
            (place as usize, place - (place as u32) as f32)
        };
        let ((column, right), (row, up)) =
            (place(matched, MATCHED, COLUMNS), place(ln_unmagnified - beyond, LN_UNMAGNIFIED, ROWS));
        let across = |row: &[f32; COLUMNS]| row[column] + right * (row[column + 1] - row[column]);
        let (below, above) = (across(&self.rows[row]), across(&self.rows[row + 1]));
        below + up * (above - below) - beyond
    }

    /// The log of the averaged likelihood ratio.
    pub fn ln_ratio(&self, matched: f32, unmagnified: f32) -> f32 {
        let best = matched.clamp(unmagnified * self.bounds[0], unmagnified * self.bounds[1]);
        best * (matched - 0.5 * best) + self.ln_share(matched, unmagnified.ln())
    }
}
