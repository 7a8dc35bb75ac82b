//! The conditioned evidence at one peak, from the series of the basis.
//!
//! Each sample's complex SNR is summed over the detectors, with its own delays, at sixteen times round the peak. The integral over
//! time is then Laplace's, once for each Morse phase.

use core::f32::consts::{FRAC_PI_2, PI, TAU};

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, u32x16};
use num_complex::Complex32;
use num_traits::Float;

use super::amplitudes::Amplitudes;
use super::basis::Basis;
use super::block::Block;
use super::series::Series;
use super::target::{carrier_of, rate_of};
use crate::detector::{GpsTime, MAX_DETECTORS, WaveFrame};
use crate::likelihood::EARTH_RADIUS;
use crate::math::elementary::{atan2_f32, cis_pi_f32, exp_f32, ln_f32, windowed_sinc};
use crate::math::simd::{
    Complex32x16, ComplexBlock, Lanes, PADDING, dispatch, lane_numbers, load, padded, store,
    wide_lane_numbers,
};
use crate::prior::{Parameter, Priors};
use crate::{Arena, Error};

/// A delay is rounded to this many *steps* in each sample of the series. The lanes are two steps apart.
pub(super) const STEPS: i32 = 4;
/// The lanes of one vector are interpolated from so many samples, the first of them this far before the first lane.
const TAPS: usize = 23;
const LEAD: usize = 7;
/// After so many samples, the evidence is taken to lie at most so far above their average. Most peaks stop there.
const STAGES: [(usize, f32); 2] = [(64, 4.5), (256, 2.0)];
/// The samples that tell how loud an image must be.
const TYPICAL: usize = 32;

/// How one detector sees one sample.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Sight {
    /// `⟨h|h⟩`.
    power: f32,
    /// From the Earth's centre, in steps.
    delay: i32,
}

/// A sample of a detector's series, with the place of that detector.
pub(super) type Place = (usize, usize);

/// One detector's part in an evidence.
#[derive(Clone, Copy)]
struct Part {
    detector: usize,
    /// The step of the first lane in its refined series, for a sample whose delay is that of the anchor.
    origin: i32,
    gain: f32,
}

/// The evidence at a peak.
#[derive(Clone, Copy)]
pub(super) struct Evidence {
    pub ln_value: f32,
    /// The most that its first samples allowed.
    pub bound: f32,
    /// Of the best sample: its merger at the Earth's centre in seconds from the block's start, and its matched SNR.
    pub time: f64,
    pub snr: f32,
    /// The mean of the log of the amplitude over the target's.
    pub ln_amplitude: f32,
    pub delta_n_probability: [f32; 4],
}

/// The target as the detectors see it during one block.
pub(super) struct Network<'a> {
    amplitudes: Amplitudes<'a>,
    /// The prior's density in the time of arrival, per second.
    density: f32,
    /// For each detector and sample: the coordinates of its signal, and its sight.
    signals: &'a mut [Complex32],
    sights: &'a mut [Sight],
    /// The least and the greatest delay from one detector to another, in steps.
    pub delays: [[[i32; 2]; MAX_DETECTORS]; MAX_DETECTORS],
    /// Each detector's root mean square SNR, at a relative magnification of 1.
    pub loudness: [f32; MAX_DETECTORS],
    /// The series round a peak. For each detector, for the even steps and the odd, and for each template: the real parts and then
    /// the imaginary ones, each of this `width`.
    refined: &'a mut [f32],
    width: usize,
    taps: &'a [[Lanes; TAPS]],
}

fn width(basis: &Basis) -> usize {
    padded((8.0 * EARTH_RADIUS * rate_of(basis.band) as f64) as usize) + 3 * PADDING
}

impl<'a> Network<'a> {
    pub fn size(basis: &Basis, detectors: usize) -> usize {
        Amplitudes::SIZE
            + Arena::size_of::<Complex32>(detectors * basis.coordinates.len() / 2)
            + Arena::size_of::<Sight>(detectors * basis.samples.len())
            + Arena::size_of::<f32>(detectors * 4 * basis.rank() * width(basis))
            + Arena::size_of::<[Lanes; TAPS]>(2)
    }

    pub fn new(
        basis: &Basis,
        detectors: usize,
        priors: &Priors,
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        let taps = arena.take::<[Lanes; TAPS]>(2)?;
        for (parity, rows) in taps.iter_mut().enumerate() {
            for (tap, row) in rows.iter_mut().enumerate() {
                *row = dispatch!(basis.instructions, simd => {
                    let offsets = wide_lane_numbers(simd).mul_add(0.5, 0.25 * parity as f64 + LEAD as f64 - tap as f64);
                    // The bell is wide, since the band fills most of the rate.
                    let taps = windowed_sinc(offsets, 8.0, 6.0).narrow(windowed_sinc(offsets + 4.0, 8.0, 6.0));
                    taps.to_array()
                });
            }
        }
        let [earliest, latest] = priors[Parameter::DeltaT].bounds();
        Error::check_positive("the width of the prior of delta_t", latest - earliest)?;
        Ok(Self {
            amplitudes: Amplitudes::new(
                &priors[Parameter::RelativeMagnification],
                basis.instructions,
                arena,
            )?,
            density: (latest - earliest).recip() as f32,
            signals: arena.take(detectors * basis.coordinates.len() / 2)?,
            sights: arena.take(detectors * basis.samples.len())?,
            delays: [[[0; 2]; MAX_DETECTORS]; MAX_DETECTORS],
            loudness: [0.0; MAX_DETECTORS],
            refined: arena.take(detectors * 4 * basis.rank() * width(basis))?,
            width: width(basis),
            taps,
        })
    }

    /// Turns the Earth to where it is at a `time`.
    pub fn aim(&mut self, series: &Series, block: &Block, time: GpsTime) {
        let (basis, rank, detectors) = (series.basis, series.basis.rank(), block.detectors.len());
        let (count, sidereal_time, rate) =
            (basis.samples.len(), time.sidereal_time(), f64::from(STEPS) * series.rate as f64);
        (self.delays, self.loudness) =
            ([[[i32::MAX, i32::MIN]; MAX_DETECTORS]; MAX_DETECTORS], [0.0; MAX_DETECTORS]);
        for (place, sample) in basis.samples.iter().enumerate() {
            let (wave, mut delays) =
                (WaveFrame::new(sample.ra, sample.dec, sample.psi, sidereal_time), [0; MAX_DETECTORS]);
            for (own, detector) in block.detectors.iter().enumerate() {
                let response = detector.response(&wave);
                delays[own] = (response.delay * rate + 0.5).floor() as i32;
                // What the rounding leaves of the delay is only a phase.
                let phase =
                    -series.frequencies[own][0] * (response.delay - f64::from(delays[own]) / rate) as f32;
                let [plus, cross] = [response.plus, response.cross]
                    .map(|pattern| Complex32::cis(phase) * (pattern * sample.length) as f32);
                let (given, mut power) =
                    (series.coordinates(own)[2 * rank * place..][..2 * rank].split_at(rank), 0.0);
                for (signal, (a, b)) in self.signals[(own * count + place) * rank..][..rank]
                    .iter_mut()
                    .zip(given.0.iter().zip(given.1))
                {
                    *signal = plus * a + cross * b;
                    power += signal.norm_sqr();
                }
                self.sights[own * count + place] = Sight { power, delay: delays[own] };
                self.loudness[own] += power / count as f32;
            }
            for (ranges, from) in self.delays.iter_mut().zip(&delays[..detectors]) {
                for (range, to) in ranges.iter_mut().zip(&delays[..detectors]) {
                    *range = [range[0].min(to - from), range[1].max(to - from)];
                }
            }
        }
        self.loudness = self.loudness.map(f32::sqrt);
    }

    /// Each sample's optimal SNR in so many `detectors`, at a relative magnification of 1.
    pub fn optimal_snrs(&self, count: usize, detectors: usize) -> impl Iterator<Item = f32> {
        (0..count).map(move |sample| {
            (0..detectors).map(|own| self.sights[own * count + sample].power).sum::<f32>().sqrt()
        })
    }

    /// Half the squared SNR with which an image reaches some `ln_evidence`, if every sample fits it perfectly.
    pub fn least_worth(&self, series: &Series, detectors: usize, ln_evidence: f32) -> f32 {
        let count = series.basis.samples.len();
        let slowest = series.frequencies[..detectors]
            .iter()
            .map(|own| own[1])
            .filter(|&it| it > 0.0)
            .fold(f32::MAX, f32::min);
        let (mut low, mut high) = (0f32, 64f32);
        for _ in 0..12 {
            let matched = 0.5 * (low + high);
            let ratios = self
                .optimal_snrs(count, detectors)
                .take(TYPICAL)
                .map(|snr| self.amplitudes.ln_ratio(matched, snr.max(1e-3)));
            let mean = ratios.map(|ratio| (ratio - ln_evidence).min(80.0).exp()).sum::<f32>()
                / TYPICAL.min(count) as f32;
            let share = 0.25 * self.density * TAU.sqrt() / (matched * slowest);
            (low, high) = if mean * share < 1.0 { (matched, high) } else { (low, matched) };
        }
        0.5 * low * low
    }

    /// Interpolates a detector's series for all the delays from an `anchor` detector, and puts the carrier back.
    #[inline(always)]
    fn refine<S: Simd>(
        &mut self,
        simd: S,
        (series, block): (&Series, &Block),
        anchor: usize,
        (detector, position): Place,
    ) -> Part {
        let ([earliest, latest], rank) = (self.delays[anchor][detector], series.basis.rank());
        let middle = STEPS * position as i32 - PADDING as i32;
        let start = (middle + earliest).div_euclid(STEPS);
        let (origin, gain) = (middle - STEPS * start, block.cells(detector)[series.cell(position)].gain);
        let (carrier, vectors) =
            (carrier_of(series.basis.band), ((origin + latest) as usize / 2 + PADDING).div_ceil(PADDING));
        for (parity, taps) in self.taps.iter().enumerate().take(if detector == anchor { 1 } else { 2 }) {
            for vector in 0..vectors {
                let (first, per_sample) = (start as usize + vector * PADDING / 2, -2.0 / series.rate as f32);
                let offsets =
                    lane_numbers(simd).mul_add(0.5, 0.25 * parity as f32) * (carrier as f32 * per_sample);
                let turn = cis_pi_f32(offsets + ((carrier * first) & (series.rate - 1)) as f32 * per_sample)
                    .scale(f32x16::splat(simd, gain));
                for template in 0..rank {
                    let mut sum = Complex32x16::zero(simd);
                    for (row, &value) in
                        taps.iter().zip(&series.values(detector, template)[first - LEAD..][..TAPS])
                    {
                        sum = Complex32x16::splat(simd, value).scale_add(f32x16::load_array(simd, *row), sum);
                    }
                    let (sum, row) =
                        (sum * turn, ((2 * detector + parity) * rank + template) * 2 * self.width);
                    store(sum.re, self.refined, row + vector * PADDING);
                    store(sum.im, self.refined, row + self.width + vector * PADDING);
                }
            }
        }
        Part { detector, origin, gain }
    }

    /// For sixteen samples from the `first`: `⟨h|d⟩` before, at and after its highest lane; that lane; and `⟨h|h⟩`. The first of the
    /// `parts` is the anchor.
    #[inline(always)]
    fn summits<S: Simd>(
        &self,
        simd: S,
        basis: &Basis,
        parts: &[Part],
        first: usize,
    ) -> ([ComplexBlock; 3], Lanes, Lanes) {
        let (count, rank, lanes) = (
            basis.samples.len(),
            basis.rank(),
            u32x16::load_array(simd, core::array::from_fn(|lane| lane as u32)),
        );
        let (mut near, mut places, mut powers) =
            ([ComplexBlock { re: [0.0; PADDING], im: [0.0; PADDING] }; 3], [0.0; PADDING], [0.0; PADDING]);
        for (lane, sample) in (first..count).take(PADDING).enumerate() {
            let (own, [mut by_re, mut by_im]) =
                (self.sights[parts[0].detector * count + sample].delay, [Complex32x16::zero(simd); 2]);
            for part in parts {
                let sight = self.sights[part.detector * count + sample];
                let step = (part.origin + sight.delay - own) as usize;
                let rows = self.refined[(2 * part.detector + step % 2) * rank * 2 * self.width..]
                    .chunks_exact(2 * self.width);
                for (signal, row) in
                    self.signals[(part.detector * count + sample) * rank..][..rank].iter().zip(rows)
                {
                    let value = Complex32x16 {
                        re: load(simd, row, step / 2),
                        im: load(simd, row, self.width + step / 2),
                    };
                    by_re = value.scale_add(f32x16::splat(simd, signal.re), by_re);
                    by_im = value.scale_add(f32x16::splat(simd, signal.im), by_im);
                }
                powers[lane] += sight.power * part.gain;
            }
            let sum = Complex32x16 { re: by_re.re - by_im.im, im: by_re.im + by_im.re };
            // Each square carries its lane in its lowest bits.
            let highest = f32x16::from_bits((sum.norm_sqr().to_bits() & !15) | lanes).reduce_max().to_bits()
                as usize
                % PADDING;
            let (place, re, im) = (highest.clamp(1, PADDING - 2), sum.re.to_array(), sum.im.to_array());
            for (side, near) in near.iter_mut().enumerate() {
                (near.re[lane], near.im[lane]) = (re[place + side - 1], im[place + side - 1]);
            }
            places[lane] = place as f32;
        }
        (near, places, powers)
    }

    /// The evidence for an image whose peak is at the first of some `places`. In the other detectors it would be at those places,
    /// but for its delay. It is `None` if its first samples show that it is below the `least`.
    pub fn evidence(
        &mut self,
        (series, block): (&Series, &Block),
        places: &[Place],
        least: f32,
    ) -> Option<Evidence> {
        dispatch!(series.basis.instructions, simd => self.evidence_with(simd, (series, block), places, least))
    }

    #[inline(always)]
    fn evidence_with<S: Simd>(
        &mut self,
        simd: S,
        (series, block): (&Series, &Block),
        places: &[Place],
        least: f32,
    ) -> Option<Evidence> {
        let ((anchor, position), basis, mut parts) =
            (places[0], series.basis, heapless::Vec::<Part, MAX_DETECTORS>::new());
        for &place in places {
            let _ = parts.push(self.refine(simd, (series, block), anchor, place));
        }
        let (count, zero, spacing) =
            (basis.samples.len(), f32x16::splat(simd, 0.0), 0.5 / series.rate as f32);
        // The sums are over the highest term so far. They are for each Morse phase, and for the log of the amplitude.
        let (mut sums, mut moment, mut top) = ([zero; 4], zero, f32::MIN);
        let mut found = Evidence {
            ln_value: f32::MIN,
            bound: f32::MAX,
            time: 0.0,
            snr: 0.0,
            ln_amplitude: 0.0,
            delta_n_probability: [0.0; 4],
        };
        for first in (0..count).step_by(PADDING) {
            let (near, lanes, powers) = self.summits(simd, basis, &parts, first);
            let unmagnified = f32x16::load_array(simd, powers).max(1e-6).sqrt();
            let peak =
                Peak::through([near[0].load(simd), near[1].load(simd), near[2].load(simd)], unmagnified);
            let (ln_unmagnified, [faintest, brightest]) = (ln_f32(unmagnified), self.amplitudes.bounds);
            let (mut shares, ln_snrs) = (peak.matched.to_array(), ln_unmagnified.to_array());
            for (lane, (share, ln_snr)) in shares.iter_mut().zip(ln_snrs).enumerate() {
                *share =
                    if first + lane < count { self.amplitudes.ln_share(*share, ln_snr) } else { f32::MIN };
            }
            let optimal = peak.matched.max(unmagnified * faintest).min(unmagnified * brightest);
            let ln_width = ln_f32((optimal * peak.matched * peak.sharpness).max(1e-3)) * -0.5;
            let mut terms = [f32x16::load_array(simd, shares) + ln_width; 4];
            for (quarter, term) in terms.iter_mut().enumerate() {
                let matched = peak.with_phase(quarter as f32 * FRAC_PI_2);
                let best = matched.max(unmagnified * faintest).min(unmagnified * brightest);
                *term = best.mul_add(best.mul_add(-0.5, matched), *term);
            }
            let highest = terms[0].max(terms[1]).max(terms[2].max(terms[3]));
            let (own, mut scale) = (highest.reduce_max(), 1.0);
            if own > top {
                let lane = highest.to_array().iter().position(|&term| term == own).unwrap_or(0);
                let (offset, sample) =
                    (lanes[lane] + peak.offset[lane] - (PADDING / 2) as f32, (first + lane).min(count - 1));
                let steps = position as f64
                    - f64::from(self.sights[anchor * count + sample].delay) / f64::from(STEPS);
                found.time =
                    steps / series.rate as f64 + f64::from(offset * spacing) + basis.samples[sample].shift;
                (found.snr, scale, top) = (peak.matched[lane], (top - own).exp(), own);
            }
            let mut total = zero;
            for (sum, term) in sums.iter_mut().zip(terms) {
                let term = exp_f32(term - top);
                (*sum, total) = (sum.mul_add(scale, term), total + term);
            }
            moment = total.mul_add(ln_f32(optimal) - ln_unmagnified, moment * scale);

            let (done, stage) =
                (count.min(first + PADDING), STAGES.iter().find(|stage| stage.0 == first + PADDING));
            if stage.is_some() || done == count {
                let total = (sums[0] + sums[1] + sums[2] + sums[3]).reduce_sum();
                found.ln_value =
                    top + (total * 0.25 * self.density * spacing * TAU.sqrt() / done as f32).ln();
                found.bound = stage.map_or(found.bound, |stage| found.bound.min(found.ln_value + stage.1));
                if found.bound < least {
                    return None;
                }
                found.ln_amplitude = moment.reduce_sum() / total;
                for (probability, sum) in found.delta_n_probability.iter_mut().zip(sums) {
                    *probability = sum.reduce_sum() / total;
                }
            }
        }
        Some(found).filter(|found| found.ln_value.is_finite())
    }
}

/// Sixteen peaks of a complex SNR, each a Gaussian envelope on a steady carrier. Times are in lanes.
struct Peak<S: Simd> {
    /// Of the summit, from the middle lane.
    offset: f32x16<S>,
    matched: f32x16<S>,
    phase: f32x16<S>,
    /// The mean square of the angular frequency, and the envelope's share of that.
    sharpness: f32x16<S>,
    spread: f32x16<S>,
}

impl<S: Simd> Peak<S> {
    /// Through `⟨h|d⟩` in three lanes, for templates of some `length`.
    #[inline(always)]
    fn through([before, at, after]: [Complex32x16<S>; 3], length: f32x16<S>) -> Self {
        let (low, middle, high) = (
            ln_f32(before.norm_sqr().max(1e-20)),
            ln_f32(at.norm_sqr().max(1e-20)),
            ln_f32(after.norm_sqr().max(1e-20)),
        );
        let (slope, curvature) = ((high - low) * 0.5, (middle * 2.0 - low - high).max(1e-3));
        let offset = (slope / curvature).max(-1.0).min(1.0);
        let ln_power = offset.mul_add(offset.mul_add(curvature * -0.5, slope), middle);
        let turn = after.mul_add(at.conj(), at * before.conj());
        let frequency = atan2_f32(turn.im, turn.re);
        let sharpness = frequency.mul_add(frequency, curvature * 0.5);
        let phase = frequency.mul_add(offset, atan2_f32(at.im, at.re));
        Self {
            offset,
            matched: exp_f32(ln_power * 0.5) / length,
            phase,
            sharpness,
            spread: curvature * 0.5 / sharpness,
        }
    }

    /// The matched SNR at the nearest time at which the carrier has a `phase`.
    #[inline(always)]
    fn with_phase(&self, phase: f32) -> f32x16<S> {
        let gap = self.phase - phase;
        let gap = ((gap + PI) * TAU.recip()).floor().mul_add(-TAU, gap);
        self.matched * exp_f32(gap * gap * self.spread * -0.5)
    }
}
