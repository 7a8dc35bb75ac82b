//! The complex SNR of one template against merger time (Janquart et al. 2021, appendix B).

use core::f64::consts::FRAC_PI_2;
use core::ops::RangeInclusive;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::{Complex32, Complex64};
use num_traits::Float;

use super::Compression;
use super::gridding::TimeAxis;
use super::interpolation::interpolation_taps;
use crate::math::simd::{Complex32x16, PADDING, dispatch, lane_numbers, load, store};
use crate::{Arena, Error, InstructionSet};

/// `ρ(t) = ⟨d|h e^{-2πift}⟩/√⟨h|h⟩`, summed over detectors, for the merger times `t` of an image's window.
///
/// Its size is fixed by the [`Compression`]: 5 kB for the default priors. Scaling the template by `a` and
/// adding a Morse phase `n` gives the log likelihood ratio `aσ Re(ρ e^{iπn}) − (aσ)²/2`, where `σ` is the
/// [`optimal_snr`](Self::optimal_snr), so one table serves every value of the lensing parameters.
#[derive(Debug)]
pub struct SnrTable<'a> {
    pub(super) re: &'a mut [f32],
    pub(super) im: &'a mut [f32],
    pub(crate) axis: TimeAxis,
    pub(crate) instructions: InstructionSet,
    half_window: f64,
    centre: f64,
    optimal_snr: f64,
}

/// The highest point of `|ρ(t)|`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Summit {
    /// The highest sample.
    pub sample: usize,
    /// The maximum's place, in samples.
    pub position: f64,
    /// `|ρ|` there.
    pub snr: f64,
}

impl<'a> SnrTable<'a> {
    /// The bytes that [`new`](Self::new) takes.
    pub fn size(compression: &Compression) -> usize {
        2 * Arena::size_of::<f32>(compression.axis.len())
    }

    /// A table of zeros, for a [`MatchedFilter`](super::MatchedFilter) to fill.
    pub fn new(compression: &Compression, arena: &mut Arena<'a>) -> Result<Self, Error> {
        let axis = compression.axis;
        Ok(Self {
            re: arena.take(axis.len())?,
            im: arena.take(axis.len())?,
            axis,
            instructions: compression.grid.instructions,
            half_window: compression.coverage.half_window,
            centre: 0.0,
            optimal_snr: 0.0,
        })
    }

    /// `√⟨h|h⟩`.
    pub const fn optimal_snr(&self) -> f64 {
        self.optimal_snr
    }

    /// The merger times that it holds, in seconds from the trigger.
    pub fn window(&self) -> RangeInclusive<f64> {
        self.centre - self.half_window..=self.centre + self.half_window
    }

    /// The complex SNR for a merger `time` seconds from the trigger, if that is in the window.
    pub fn at(&self, time: f64) -> Option<Complex64> {
        self.holds(time).then(|| self.at_position(self.position(time)))
    }

    /// Starts a table for a template of squared SNR `power`. Returns the factor that normalises it.
    pub(super) fn begin(&mut self, centre: f64, power: f64) -> f64 {
        // The floor keeps a template that has ended below the band from dividing by zero.
        (self.centre, self.optimal_snr) = (centre, if power < 1e-20 { 1e-10 } else { power.sqrt() });
        self.optimal_snr.recip()
    }

    /// Becomes the table of the template `Σ factor · term`, whose squared SNR is `power`.
    pub(crate) fn combine(&mut self, terms: &[Self], factors: &[Complex64], power: f64) {
        let scale = self.begin(terms[0].centre, power);
        for (place, (term, factor)) in terms.iter().zip(factors).enumerate() {
            let factor = factor.conj() * (term.optimal_snr * scale);
            dispatch!(self.instructions, simd => {
                let factor = Complex32x16::splat(simd, Complex32::new(factor.re as f32, factor.im as f32));
                for sample in (0..self.re.len()).step_by(PADDING) {
                    let sum = if place == 0 { Complex32x16::zero(simd) } else { self.samples(simd, sample) };
                    let sum = term.samples(simd, sample).mul_add(factor, sum);
                    store(sum.re, self.re, sample);
                    store(sum.im, self.im, sample);
                }
            });
        }
    }

    /// The place of a time, in samples.
    pub(crate) fn position(&self, time: f64) -> f64 {
        (time - self.centre) / self.axis.step + self.axis.middle() as f64
    }

    /// The inverse of [`Self::position`].
    pub(crate) fn time(&self, position: f64) -> f64 {
        (position - self.axis.middle() as f64) * self.axis.step + self.centre
    }

    /// Checks that the table holds all of `times`.
    pub(crate) fn check_holds(&self, times: [f64; 2]) -> Result<(), Error> {
        times.into_iter().try_for_each(|time| {
            Error::check(
                "a later image's time from its trigger",
                time,
                self.holds(time),
                "within the compression's window",
            )
        })
    }

    fn holds(&self, time: f64) -> bool {
        (time - self.centre).abs() <= self.half_window + 1e-6
    }

    /// The positions of the part of `times` that the table holds; `None` if there is none.
    pub(crate) fn positions(&self, times: [f64; 2]) -> Option<[f64; 2]> {
        let (first, last) = (times[0].max(*self.window().start()), times[1].min(*self.window().end()));
        (last - first > 2.0 * self.axis.step).then(|| [self.position(first), self.position(last)])
    }

    pub(crate) fn at_position(&self, position: f64) -> Complex64 {
        let sum = dispatch!(self.instructions, simd => {
            let taps = interpolation_taps(simd, position.fract());
            self.samples(simd, position as usize - 7).scale(taps).reduce_sum()
        });
        Complex64::new(sum.re.into(), sum.im.into())
            * Complex64::cis(FRAC_PI_2 * (position - self.axis.middle() as f64))
    }

    /// Sixteen stored samples, each without its factor `iʲ`.
    #[inline(always)]
    pub(crate) fn samples<S: Simd>(&self, simd: S, first: usize) -> Complex32x16<S> {
        Complex32x16 { re: load(simd, self.re, first), im: load(simd, self.im, first) }
    }

    pub(super) fn sample(&self, index: usize) -> Complex32 {
        Complex32::new(self.re[index], self.im[index])
    }

    /// The highest point between two positions.
    pub(crate) fn summit(&self, [first, last]: [f64; 2]) -> Summit {
        let sample = dispatch!(self.instructions, simd => {
            let (mut highest, mut place) = (f32x16::splat(simd, -1.0), f32x16::splat(simd, first.ceil() as f32));
            for start in (first as usize / PADDING * PADDING..=last as usize).step_by(PADDING) {
                let (power, here) = (self.samples(simd, start).norm_sqr(), lane_numbers(simd) + start as f32);
                let higher = power.simd_gt(highest) & here.simd_ge(first as f32) & here.simd_le(last as f32);
                (highest, place) = (higher.select(power, highest), higher.select(here, place));
            }
            highest.simd_eq(highest.reduce_max()).select(place, f32x16::splat(simd, 0.0)).reduce_max() as usize
        });
        let [before, at, after] =
            [sample - 1, sample, sample + 1].map(|index| f64::from(self.sample(index).norm_sqr()));
        let curvature = 2.0 * at - before - after;
        let shift = if curvature > 0.0 { (0.5 * (after - before) / curvature).clamp(-0.5, 0.5) } else { 0.0 };
        Summit {
            sample,
            position: sample as f64 + shift,
            snr: (at + 0.25 * (after - before) * shift).max(0.0).sqrt(),
        }
    }
}
