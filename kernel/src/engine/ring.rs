//! Draws of the sky that need no fit: round the ring that an image's arrivals at two sites point to.
//!
//! A posterior can have narrow modes that are far apart on the sky. All lie on the ring of the two loudest sites. So these
//! draws find them tens of times sooner than the prior's would.

use core::f32::consts::FRAC_1_PI;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::arrival::Arrival;
use super::mixture::EDGE;
use super::sky::{Antenna, Sky, dot};
use crate::math::elementary::{atan2_f32, cis_pi_f32};

/// The ring's share of the inner draws that no fit makes. The rest are the prior's.
pub(super) const RING_SHARE: f32 = 0.75;

/// The ring of one image, for one waveform.
pub(super) struct Ring<'r> {
    /// At the loudest site, and at the next.
    arrivals: &'r [Arrival<'r>; 2],
    /// The light travel time between them, in samples.
    reach: f32,
    /// For each of the sky's own axes: its parts along two directions across the line of the sites, and along that line.
    frame: [[f32; 3]; 3],
}

impl<'r> Ring<'r> {
    /// `None` if the image has one site, or the priors leave part of the sky out.
    #[inline(always)]
    pub fn new(sky: &Sky, arrivals: &'r [Arrival<'r>; 2], antennas: &[Antenna], rate: f32) -> Option<Self> {
        let (line, seconds) = antennas[arrivals[1].detector].line_to(&antennas[arrivals[0].detector])?;
        Some(Self { arrivals, reach: seconds * rate, frame: sky.frame_about(line)? })
    }

    /// The detector of the second site, among the image's.
    pub fn detector(&self) -> usize {
        self.arrivals[1].detector
    }

    /// Turns two `uniform` numbers into a height and an azimuth, given the quantile of the image's `time`. The last value is
    /// the cosine of the angle from the line. Beyond ±1, no direction has those two arrivals.
    #[inline(always)]
    pub fn draw<S: Simd>(&self, uniform: [f32x16<S>; 2], time: f32x16<S>) -> [f32x16<S>; 3] {
        let cosine = (self.arrivals[1].at(uniform[0]).0 - self.arrivals[0].at(time).0) * self.reach.recip();
        let across = cis_pi_f32(uniform[1] * 2.0).scale((-cosine * cosine + 1.0).max(0.0).sqrt());
        let toward = [across.re, across.im, cosine];
        let azimuth = atan2_f32(dot(&toward, self.frame[1]), dot(&toward, self.frame[0])) * (0.5 * FRAC_1_PI);
        let height = dot(&toward, self.frame[2]).mul_add(0.5, 0.5).max(EDGE).min(1.0 - EDGE);
        [height, azimuth - azimuth.floor(), cosine]
    }

    /// The density of the draws that no fit makes, over the prior's. It is for waves that reach the second site at some
    /// `places`, in samples from the first.
    #[inline(always)]
    pub fn density<S: Simd>(&self, places: f32x16<S>) -> f32x16<S> {
        self.arrivals[1].density(places).mul_add(2.0 * self.reach * RING_SHARE, 1.0 - RING_SHARE)
    }
}
