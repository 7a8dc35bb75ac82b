//! The paper's lookup table (Janquart et al. 2021, section 5 and appendix B).

use core::f64::consts::FRAC_PI_2;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::{Complex32, Complex64};
use num_traits::Float;

use crate::lensing::Lensing;
use crate::likelihood::{CompressedImage, Compression, MatchedFilter, SnrTable, TAPS, interpolation_taps};
use crate::math::elementary::exp_f32;
use crate::math::simd::{Complex32x16, ComplexBlock, PADDING, dispatch};
use crate::prior::{Parameter, Priors};
use crate::{Arena, Error, InstructionSet, Source};

/// The `⟨h|h⟩` of an empty place in the bank, which makes its likelihood nothing.
const EMPTY: f32 = 1e30;

/// A later image's `⟨d|h⟩` against `delta_t`, and `⟨h|h⟩`, for each of a fixed set of samples of the first.
///
/// It gives the paper's `L(Φ)`, the likelihood of the lensing parameters averaged over those samples,
/// without computing a waveform. It takes 3.5 kB a sample under the default priors.
pub struct SampleBank<'a> {
    instructions: InstructionSet,
    /// The prior's bounds on the delay.
    delays: [f64; 2],
    step: f64,
    /// How many delays are stored.
    rows: usize,
    /// For each block of sixteen samples, a row for each delay.
    overlaps: &'a mut [ComplexBlock],
    powers: &'a mut [[f32; PADDING]],
    table: SnrTable<'a>,
    len: usize,
}

impl<'a> SampleBank<'a> {
    fn rows(compression: &Compression, priors: &Priors) -> usize {
        let [earliest, latest] = priors[Parameter::DeltaT].bounds();
        ((latest - earliest) / compression.axis.step) as usize + TAPS
    }

    /// The bytes that a bank of `capacity` samples takes.
    pub fn size(compression: &Compression, priors: &Priors, capacity: usize) -> usize {
        let blocks = capacity.div_ceil(PADDING);
        Arena::size_of::<ComplexBlock>(blocks.saturating_mul(Self::rows(compression, priors)))
            .saturating_add(Arena::size_of::<[f32; PADDING]>(blocks))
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
        let overlaps = arena.take(blocks.saturating_mul(rows))?;
        let powers = arena.take(blocks)?;
        powers.fill([EMPTY; PADDING]);
        Ok(Self {
            instructions: compression.grid.instructions,
            delays: priors[Parameter::DeltaT].bounds(),
            step: compression.axis.step,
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
        // Row 7 is the earliest delay. Like the table's samples, row j lacks the factor i^(j−7).
        let start = table.position(times[0]);
        let factor =
            Complex64::from_polar(table.optimal_snr(), FRAC_PI_2 * (start - table.axis.middle() as f64));
        let rows = &mut self.overlaps[block * self.rows..][..self.rows];
        dispatch!(self.instructions, simd => {
            let (taps, factor) = (interpolation_taps(simd, start.fract()).to_array(), single(simd, factor));
            for (run, rows) in rows.chunks_mut(PADDING).enumerate() {
                let mut sum = Complex32x16::zero(simd);
                for (offset, &tap) in taps.iter().enumerate() {
                    sum = table.samples(simd, start as usize + run * PADDING + offset - 14).scale_add(f32x16::splat(simd, tap), sum);
                }
                let sum = sum * factor;
                for (index, row) in rows.iter_mut().enumerate() {
                    (row.re[lane], row.im[lane]) = (sum.re[index], sum.im[index]);
                }
            }
        });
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
                let higher = highest.max(terms);
                (highest, sum) = (higher, sum.mul_add(exp_f32(highest - higher), exp_f32(terms - higher)));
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
        let inside = (self.delays[0]..=self.delays[1]).contains(&lensing.delay_offset)
            && lensing.relative_magnification > 0.0;
        (inside && self.len > 0).then(|| {
            let position = (lensing.delay_offset - self.delays[0]) / self.step;
            let amplitude = lensing.relative_magnification.sqrt().recip();
            Lookup {
                first_row: position as usize,
                taps: dispatch!(self.instructions, simd => interpolation_taps(simd, position.fract()).to_array()),
                factor: Complex64::from_polar(amplitude, FRAC_PI_2 * position) * lensing.delta_n.factor().conj(),
            }
        })
    }

    /// The log likelihood ratios of a block of samples.
    #[inline(always)]
    fn terms<S: Simd>(&self, simd: S, lookup: &Lookup, block: usize) -> f32x16<S> {
        let mut overlap = Complex32x16::zero(simd);
        for (row, &tap) in
            self.overlaps[block * self.rows + lookup.first_row..][..TAPS].iter().zip(&lookup.taps)
        {
            overlap = row.load(simd).scale_add(f32x16::splat(simd, tap), overlap);
        }
        let power = f32x16::load_array(simd, self.powers[block]);
        power.mul_add(-0.5 * lookup.factor.norm_sqr() as f32, (overlap * single(simd, lookup.factor)).re)
    }
}

/// How to read the bank at some lensing parameters.
struct Lookup {
    first_row: usize,
    taps: [f32; TAPS],
    /// The magnification, the Morse phase and the rows' missing turn.
    factor: Complex64,
}

#[inline(always)]
fn single<S: Simd>(simd: S, value: Complex64) -> Complex32x16<S> {
    Complex32x16::splat(simd, Complex32::new(value.re as f32, value.im as f32))
}
