//! The few stretches of an SNR table that matter, sampled finely enough to integrate over time.
//!
//! At SNR 60 the likelihood's peak is 20 µs wide, and a table's samples are 490 µs apart. The trapezium
//! rule is exact to 1e-4 on a Gaussian sampled at 1.4 standard deviations, so the peak's curvature sets
//! how finely to interpolate. Above an SNR of a few hundred the finest grid is too coarse, and the few points round
//! each crest are split again.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::{Complex32, Complex64};
use num_traits::Float;

use super::interpolation::{FINEST, Refinements, TAPS};
use super::table::Summit;
use super::{Compression, SnrTable};
use crate::math::elementary::cis_pi_f32;
use crate::math::simd::{Complex32x16, ComplexBlock, PADDING, dispatch, lane_numbers};
use crate::{Arena, Error, InstructionSet};

/// The widest spacing of the points, in standard deviations of the peak: for an integral, and for drawing a time.
const SPACINGS: [f64; 2] = [1.4, 0.3];
/// A peak ends at so many standard deviations.
const REACH: f64 = 5.0;
/// The most points that are split. There are always blocks for so many.
const MOST_SPLIT: usize = 16;

/// Sixteen consecutive points.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct PointBlock {
    /// Zero outside the window.
    snr: ComplexBlock,
    /// In samples.
    position: [f32; PADDING],
    /// The part of each point's interval that is inside the window.
    share: [f32; PADDING],
}

/// A function of the complex SNR to integrate over time, as a sum of `N` terms.
pub(super) trait Integrand<const N: usize> {
    fn terms<S: Simd>(&self, snr: Complex32x16<S>) -> [f32x16<S>; N];
}

/// Which points to find.
#[derive(Clone, Copy, Debug)]
pub(super) struct Search {
    /// The window, as positions in the table.
    pub positions: [f64; 2],
    /// `|ρ|` below this does not matter.
    pub floor: f64,
    /// The second derivative of the log of the integrand at its peak, per sample squared.
    pub curvature: f64,
    /// Its derivative by the matched SNR there.
    pub slope: f64,
    /// Every value is multiplied by this.
    pub rotation: Complex64,
}

/// Memory for the points of one integral.
#[derive(Debug)]
pub(crate) struct Peaks<'a> {
    refinements: Refinements<'a>,
    pub(super) instructions: InstructionSet,
    blocks: &'a mut [PointBlock],
    count: usize,
    /// Between points, in samples.
    spacing: f64,
    /// Sample more finely than an integral needs, for drawing a time.
    pub fine: bool,
}

impl<'a> Peaks<'a> {
    /// Enough for the whole table at two points to a sample, as noise needs.
    fn capacity(compression: &Compression) -> usize {
        2 * compression.axis.len() / PADDING + MOST_SPLIT
    }

    pub fn size(compression: &Compression) -> usize {
        Arena::size_of::<PointBlock>(Self::capacity(compression))
    }

    pub fn new(compression: &Compression<'a>, arena: &mut Arena<'a>) -> Result<Self, Error> {
        Ok(Self {
            refinements: compression.refinements,
            instructions: compression.grid.instructions,
            blocks: arena.take(Self::capacity(compression))?,
            count: 0,
            spacing: 1.0,
            fine: false,
        })
    }

    /// Replaces the points by those of a search. The integrand rises with the SNR that is `matched` at a point.
    pub(super) fn find(&mut self, table: &SnrTable, search: &Search, matched: impl Fn(Complex64) -> f64) {
        let sharpness = search.curvature.max(0.0).sqrt();
        let wanted = sharpness / SPACINGS[usize::from(self.fine)];
        let mut level = (wanted.ceil().min(64.0) as u32).next_power_of_two().ilog2().min(FINEST);
        while !dispatch!(self.instructions, simd => self.try_level(simd, table, search, level)) && level > 0 {
            level -= 1;
        }
        while sharpness * self.spacing > SPACINGS[0] && self.split(table, search, &matched).is_some() {}
    }

    /// Keeps only the points whose intervals can hold part of a peak, and makes sixteen of each. `None` if there are
    /// too many, or none.
    fn split(
        &mut self,
        table: &SnrTable,
        search: &Search,
        matched: &impl Fn(Complex64) -> f64,
    ) -> Option<()> {
        let points = self.blocks[..self.count].iter().flat_map(|block| {
            let inside = (0..PADDING).filter(|&lane| block.share[lane] > 0.0);
            let snr = |lane: usize| Complex64::new(block.snr.re[lane].into(), block.snr.im[lane].into());
            inside.map(move |lane| (f64::from(block.position[lane]), matched(snr(lane))))
        });
        let fall = 0.5 * (REACH + 0.5 * search.curvature.sqrt() * self.spacing).powi(2);
        let least = points.clone().map(|(_, snr)| snr).reduce(f64::max)? - fall / search.slope;
        let mut kept = heapless::Vec::<f64, MOST_SPLIT>::new();
        points.filter(|&(_, snr)| snr >= least).try_for_each(|(position, _)| kept.push(position)).ok()?;
        let (spacing, [first, last]) = (self.spacing / PADDING as f64, search.positions);
        for (block, middle) in self.blocks.iter_mut().zip(&kept) {
            for lane in 0..PADDING {
                let position = middle + (lane as f64 - 0.5 * (PADDING - 1) as f64) * spacing;
                let share = ((position - first).min(last - position) / spacing + 0.5).clamp(0.0, 1.0);
                let snr = if share > 0.0 {
                    table.at_position(position.clamp(first, last)) * search.rotation
                } else {
                    Complex64::ZERO
                };
                (block.snr.re[lane], block.snr.im[lane]) = (snr.re as f32, snr.im as f32);
                (block.position[lane], block.share[lane]) = (position as f32, share as f32);
            }
        }
        (self.count, self.spacing) = (kept.len(), spacing);
        Some(())
    }

    /// Whether the points fit.
    #[inline(always)]
    fn try_level<S: Simd>(&mut self, simd: S, table: &SnrTable, search: &Search, level: u32) -> bool {
        (self.count, self.spacing) = (0, f64::from(1 << level).recip());
        let [first, last] = search.positions;
        // Between samples |ρ|² rises above its neighbours by under 6%.
        let threshold = ((search.floor * search.floor - 1.0) / 1.06) as f32;
        let (cells, _) = Refinements::run(level);
        let mut next = first as usize;
        for start in (next / PADDING * PADDING..=last as usize + 1).step_by(PADDING) {
            let mut high = table.samples(simd, start).norm_sqr().simd_ge(threshold).to_bitmask();
            while high != 0 {
                // A high sample calls for the intervals on both sides of it.
                let sample = start + high.trailing_zeros() as usize;
                next = next.max(sample - 1);
                while next <= sample.min(last as usize + 1) {
                    if !self.push_run(simd, table, search, level, next) {
                        return false;
                    }
                    next += cells;
                }
                high &= u64::MAX << (next.max(sample + 1) - start);
            }
        }
        true
    }

    #[inline(always)]
    fn push_run<S: Simd>(
        &mut self,
        simd: S,
        table: &SnrTable,
        search: &Search,
        level: u32,
        cell: usize,
    ) -> bool {
        let height = Refinements::run(level).0 + TAPS - 1;
        let (re, im) = (&table.re[cell - 7..][..height], &table.im[cell - 7..][..height]);
        let rotation =
            Complex32x16::splat(simd, Complex32::new(search.rotation.re as f32, search.rotation.im as f32));
        let [first, last] = search.positions.map(|position| position as f32);
        let density = (1 << level) as f32;
        for (vector, matrix) in self.refinements.levels[level as usize].chunks_exact(height).enumerate() {
            let Some(block) = self.blocks.get_mut(self.count) else { return false };
            let mut sum = Complex32x16::zero(simd);
            for ((row, &re), &im) in matrix.iter().zip(re).zip(im) {
                sum = Complex32x16::splat(simd, Complex32::new(re, im))
                    .scale_add(f32x16::load_array(simd, *row), sum);
            }
            let position =
                (lane_numbers(simd) + (vector * PADDING) as f32).mul_add(density.recip(), cell as f32);
            let share = (position - first).min(-position + last).mul_add(density, 0.5).max(0.0).min(1.0);
            let inside = share.simd_gt(0.0).select(f32x16::splat(simd, 1.0), share);
            block.snr.store((sum * (cis_pi_f32(position * 0.5) * rotation)).scale(inside));
            (block.position, block.share) = (position.to_array(), share.to_array());
            self.count += 1;
        }
        true
    }

    /// The largest of each term.
    pub(super) fn maxima<const N: usize>(&self, integrand: &impl Integrand<N>) -> [f64; N] {
        dispatch!(self.instructions, simd => {
            let mut highest = [f32x16::splat(simd, f32::MIN); N];
            for block in &self.blocks[..self.count] {
                for (highest, term) in highest.iter_mut().zip(integrand.terms(block.snr.load(simd))) {
                    *highest = highest.max(term);
                }
            }
            let mut maxima = [0.0; N];
            for (maximum, highest) in maxima.iter_mut().zip(highest) {
                *maximum = highest.reduce_max().into();
            }
            maxima
        })
    }

    /// The integral of each term, with time in samples.
    pub(super) fn integrals<const N: usize>(&self, integrand: &impl Integrand<N>) -> [f64; N] {
        dispatch!(self.instructions, simd => {
            let mut sums = [f32x16::splat(simd, 0.0); N];
            for block in &self.blocks[..self.count] {
                for (sum, term) in sums.iter_mut().zip(integrand.terms(block.snr.load(simd))) {
                    *sum = term.mul_add(f32x16::load_array(simd, block.share), *sum);
                }
            }
            let mut integrals = [0.0; N];
            for (integral, sum) in integrals.iter_mut().zip(sums) {
                *integral = f64::from(sum.reduce_sum()) * self.spacing;
            }
            integrals
        })
    }

    /// The position at which the integral of all terms reaches `level`, and the term that takes it there.
    pub(super) fn reach<const N: usize>(&self, integrand: &impl Integrand<N>, level: f64) -> (f64, usize) {
        dispatch!(self.instructions, simd => {
            let (mut left, mut reached) = ((level / self.spacing) as f32, (0.0, 0));
            for (place, block) in self.blocks[..self.count].iter().enumerate() {
                let mut terms = integrand.terms(block.snr.load(simd));
                let mut total = f32x16::splat(simd, 0.0);
                for term in &mut terms {
                    *term *= f32x16::load_array(simd, block.share);
                    total += *term;
                }
                let total = total.reduce_sum();
                if total < left && place + 1 < self.count {
                    left -= total;
                    continue;
                }
                for (entry, mass) in (0..PADDING * N).map(|entry| (entry, terms[entry % N][entry / N])) {
                    if mass > 0.0 {
                        let within = f64::from((left / mass).min(1.0)) - 0.5;
                        reached = (f64::from(block.position[entry / N]) + within * self.spacing, entry % N);
                        left -= mass;
                        if left <= 0.0 {
                            return reached;
                        }
                    }
                }
            }
            reached
        })
    }
}

impl Summit {
    /// The curvature of `|ρ|` here, per sample squared.
    pub(super) fn envelope_curvature(&self, table: &SnrTable) -> f64 {
        let [before, at, after] = self.neighbours(table).map(|value| value.norm_sqr().sqrt());
        // Away from the summit, or at the window's edge, a peak may be as sharp as a wide-band signal's.
        f64::from(2.0 * at - before - after).max(0.02 * self.snr)
    }

    /// The curvature of `Re ρ` at a crest near here, per sample squared.
    pub(super) fn carrier_curvature(&self, table: &SnrTable) -> f64 {
        let [before, at, after] = self.neighbours(table);
        f64::from((at * 2.0 - (after - before) * Complex32::I).norm_sqr().sqrt()).max(0.05 * self.snr)
    }

    fn neighbours(&self, table: &SnrTable) -> [Complex32; 3] {
        [self.sample - 1, self.sample, self.sample + 1].map(|index| table.sample(index))
    }
}
