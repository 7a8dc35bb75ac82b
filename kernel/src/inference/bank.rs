//! The paper's lookup table (Janquart et al. 2021, section 5 and appendix B).

use core::f64::consts::FRAC_PI_2;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::{Complex32, Complex64};
use num_traits::Float;

use crate::lensing::{Lensing, MorsePhase};
use crate::likelihood::{CompressedImage, Compression, MatchedFilter, SnrTable, interpolation_taps};
use crate::math::elementary::{cis_pi_f32, exp_f32};
use crate::math::simd::{Complex32x16, PADDING, dispatch, lane_numbers};
use crate::prior::{Parameter, Priors};
use crate::{Arena, Error, InstructionSet, Source};

/// The `⟨h|h⟩` of an empty place in the bank, which makes its likelihood nothing.
const EMPTY: f32 = 1e30;
/// A delay is read from the polynomial through this many rows. Rows are half a table's step apart, so this
/// is within 1e-7 at 200 Hz and 2e-4 at 500 Hz.
const POINTS: usize = 8;
/// The rows before the earliest delay.
const LEAD: usize = 4;

/// One number for each of sixteen samples.
type Row = [f32; PADDING];

/// A later image's `⟨d|h⟩` against `delta_t`, and `⟨h|h⟩`, for each of a fixed set of samples of the first.
///
/// It gives the paper's `L(Φ)`, the likelihood of the lensing parameters averaged over those samples,
/// without computing a waveform. It takes 7 kB a sample under the default priors.
pub struct SampleBank<'a> {
    instructions: InstructionSet,
    /// The prior's bounds on the delay.
    delays: [f64; 2],
    /// Seconds between rows.
    step: f64,
    rows: usize,
    /// For each block of sixteen samples, the rows of `Re⟨d|h⟩` and then those of `Im⟨d|h⟩`. A Morse phase
    /// needs only one of the two.
    overlaps: &'a mut [Row],
    powers: &'a mut [Row],
    table: SnrTable<'a>,
    len: usize,
}

/// How to read the bank at some lensing parameters.
struct Lookup {
    first_row: usize,
    /// They include the magnification and the sign of the Morse factor.
    weights: [f32; POINTS],
    /// `−1/2μ`.
    power_weight: f32,
}

impl<'a> SampleBank<'a> {
    fn rows(compression: &Compression, priors: &Priors) -> usize {
        let [earliest, latest] = priors[Parameter::DeltaT].bounds();
        (2.0 * (latest - earliest) / compression.axis.step) as usize + POINTS + 1
    }

    /// The bytes that a bank of `capacity` samples takes.
    pub fn size(compression: &Compression, priors: &Priors, capacity: usize) -> usize {
        let blocks = capacity.div_ceil(PADDING);
        Arena::size_of::<Row>(blocks.saturating_mul(2 * Self::rows(compression, priors)))
            .saturating_add(Arena::size_of::<Row>(blocks))
            .saturating_add(SnrTable::size(compression))
    }

    /// An empty bank.
    pub fn new(
        compression: &Compression,
        priors: &Priors,
        capacity: usize,
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        let (blocks, rows) = (capacity.div_ceil(PADDING), Self::rows(compression, priors));
        let overlaps = arena.take(blocks.saturating_mul(2 * rows))?;
        let powers = arena.take(blocks)?;
        powers.fill([EMPTY; PADDING]);
        Ok(Self {
            instructions: compression.grid.instructions,
            delays: priors[Parameter::DeltaT].bounds(),
            step: 0.5 * compression.axis.step,
            rows,
            overlaps,
            powers,
            table: SnrTable::new(compression, arena)?,
            len: 0,
        })
    }

    /// Tabulates one more sample of the first image against the later `image`.
    pub fn push(
        &mut self,
        filter: &mut MatchedFilter,
        image: &CompressedImage,
        sample: &Source,
    ) -> Result<(), Error> {
        let (block, lane) = (self.len / PADDING, self.len % PADDING);
        let powers = self.powers.get_mut(block).ok_or(Error::Undefined("the bank is full"))?;
        filter.tabulate(image, sample, &mut self.table)?;
        let (table, times) = (&self.table, self.delays.map(|delay| sample.time_offset + delay));
        table.check_holds(times)?;
        powers[lane] = table.optimal_snr().powi(2) as f32;
        let (re, im) = self.overlaps[2 * block * self.rows..][..2 * self.rows].split_at_mut(self.rows);
        // The even rows are one run of the table's steps, and the odd rows another.
        for parity in 0..2 {
            let start = table.position(times[0]) + 0.5 * (parity as f64 - LEAD as f64);
            let turn =
                Complex64::from_polar(table.optimal_snr(), FRAC_PI_2 * (start - table.axis.middle() as f64));
            dispatch!(self.instructions, simd => {
                let taps = interpolation_taps(simd, start.fract()).to_array();
                let turns = cis_pi_f32(lane_numbers(simd) * 0.5) * Complex32x16::splat(simd, Complex32::new(turn.re as f32, turn.im as f32));
                for (run, (re, im)) in re[parity..].chunks_mut(2 * PADDING).zip(im[parity..].chunks_mut(2 * PADDING)).enumerate() {
                    let mut sum = Complex32x16::zero(simd);
                    for (offset, &tap) in taps.iter().enumerate() {
                        sum = table.samples(simd, start as usize + run * PADDING + offset - 7).scale_add(f32x16::splat(simd, tap), sum);
                    }
                    let sum = sum * turns;
                    for (index, (re, im)) in re.iter_mut().zip(im).step_by(2).enumerate() {
                        (re[lane], im[lane]) = (sum.re[index], sum.im[index]);
                    }
                }
            });
        }
        self.len += 1;
        Ok(())
    }

    /// `ln L(Φ)`: the log of the likelihood ratio averaged over the samples. −∞ outside the prior of `delta_t`.
    pub fn ln_likelihood_ratio(&self, lensing: &Lensing) -> f64 {
        let Some(lookup) = self.lookup(lensing) else { return f64::NEG_INFINITY };
        let (highest, sum) = dispatch!(self.instructions, simd => {
            let (mut highest, mut sum) = (f32x16::splat(simd, f32::MIN), f32x16::splat(simd, 0.0));
            for block in 0..self.len.div_ceil(PADDING) {
                let terms = self.terms(simd, &lookup, block);
                // The sum is relative to the highest term so far, which one exponential keeps up to date.
                let smaller = exp_f32(-(terms - highest).abs());
                sum = terms.simd_gt(highest).select(sum.mul_add(smaller, 1.0), sum + smaller);
                highest = highest.max(terms);
            }
            let top = highest.reduce_max();
            (top, (sum * exp_f32(highest - top)).reduce_sum())
        });
        f64::from(highest) + (f64::from(sum) / self.len as f64).ln()
    }

    /// Writes `ln p(d₂|Θ, Φ)` for each sample Θ, in the order pushed. These reweight the samples to the joint
    /// posterior at Φ (eq. 15).
    pub fn each_ln_likelihood_ratio(&self, lensing: &Lensing, out: &mut [f32]) -> Result<(), Error> {
        Error::check_length("the list of likelihoods", out.len(), self.len)?;
        let lookup =
            self.lookup(lensing).ok_or(Error::Undefined("the lensing parameters are outside the prior"))?;
        dispatch!(self.instructions, simd => for (block, out) in out.chunks_mut(PADDING).enumerate() {
            out.copy_from_slice(&self.terms(simd, &lookup, block).to_array()[..out.len()]);
        });
        Ok(())
    }

    fn lookup(&self, lensing: &Lensing) -> Option<Lookup> {
        let Lensing { relative_magnification, delay_offset, delta_n } = *lensing;
        if !((self.delays[0]..=self.delays[1]).contains(&delay_offset)
            && relative_magnification > 0.0
            && self.len > 0)
        {
            return None;
        }
        let position = (delay_offset - self.delays[0]) / self.step;
        // Re(z e^{iπn}).
        let (part, sign) = match delta_n {
            MorsePhase::Zero => (0, 1.0),
            MorsePhase::Half => (1, -1.0),
            MorsePhase::One => (0, -1.0),
            MorsePhase::ThreeHalves => (1, 1.0),
        };
        let (amplitude, x) = (sign / relative_magnification.sqrt(), position.fract() + (LEAD - 1) as f64);
        let lagrange = |row: usize| {
            let others = (0..POINTS).filter(|&other| other != row);
            let (above, below) = others.fold((amplitude, 1.0), |(above, below), other| {
                (above * (x - other as f64), below * (row as f64 - other as f64))
            });
            (above / below) as f32
        };
        Some(Lookup {
            first_row: part * self.rows + position as usize + 1,
            weights: core::array::from_fn(lagrange),
            power_weight: (-0.5 / relative_magnification) as f32,
        })
    }

    /// The log likelihood ratios of a block of samples.
    #[inline(always)]
    fn terms<S: Simd>(&self, simd: S, lookup: &Lookup, block: usize) -> f32x16<S> {
        let mut sum = f32x16::load_array(simd, self.powers[block]) * lookup.power_weight;
        for (row, &weight) in
            self.overlaps[2 * block * self.rows + lookup.first_row..][..POINTS].iter().zip(&lookup.weights)
        {
            sum = f32x16::load_array(simd, *row).mul_add(weight, sum);
        }
        sum
    }
}
