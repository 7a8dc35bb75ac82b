//! Where a waveform must be evaluated for its values between to follow by interpolation.
//!
//! What arrives at frequency `f` arrives within a span of time: the window of merger times, the light
//! travel time across the Earth, the ringing of features a fraction of `f` wide, and before all that the
//! chirp time `τ(f)`. By the sampling theorem, nodes `1/span` apart then hold the whole signal. This is
//! multibanding (arXiv:2104.07813) with the bands merged into one smooth map.

use num_traits::Float;

use super::Coverage;
use crate::Binary;

/// A frequency is interpolated from this many nodes on either side.
pub(super) const REACH: usize = 12;
/// The shape of the interpolating kernel's bell. It is within 8e-6 over [`PASSBAND`].
pub(super) const BELL: f64 = 11.0;
/// The share of the nodes' Nyquist span that a signal may fill.
const PASSBAND: f64 = 0.7;
/// The most by which post-Newtonian terms and precession lengthen a chirp.
const CHIRP_MARGIN: f64 = 1.2;
/// Cycles of ringing allowed for on either side of a frequency's arrival.
const RINGING_CYCLES: f64 = 4.0;
/// The light travel time from the Earth's centre to a detector, in seconds, rounded up.
pub(crate) const EARTH_RADIUS: f64 = 0.022;

/// The map from frequency to a coordinate in which the nodes are the integers.
#[derive(Clone, Copy, Debug)]
pub(super) struct Nodes {
    /// The part of the span, in seconds, that is the same at every frequency.
    fixed_span: f64,
    /// A lens's last image is so many seconds late.
    delay: f64,
    /// `τ(f) = chirp · f^(-8/3)`.
    chirp: f64,
    /// The unshifted coordinate of node 0.
    origin: f64,
    pub count: usize,
    /// They hold the frequencies below this.
    pub highest: f64,
}

impl Nodes {
    /// Nodes for the signals of `coverage`, at merger times within `half_window` seconds.
    pub fn new(coverage: &Coverage, half_window: f64) -> Self {
        Self::behind_lens(coverage, half_window, 0.0)
    }

    /// The same with images up to a `delay` later. Their products in `⟨h|h⟩` span twice that.
    pub fn behind_lens(coverage: &Coverage, half_window: f64, delay: f64) -> Self {
        let lightest = Binary { chirp_mass: coverage.lightest_chirp_mass, ..Binary::default() };
        // Harmonic m passes 1 Hz when the dominant one passes 2/m Hz.
        let chirp = CHIRP_MARGIN * lightest.chirp_time(2.0 / f64::from(coverage.highest_harmonic));
        let fixed_span = delay + delay.max(2.0 * (half_window + EARTH_RADIUS));
        let highest = coverage.maximum_frequency + 1e-4;
        let mut nodes = Self { fixed_span, delay, chirp, origin: 0.0, count: 0, highest };
        nodes.origin = nodes.locate(coverage.minimum_frequency).0 - REACH as f64;
        nodes.count = nodes.locate(coverage.maximum_frequency).0 as usize + REACH + 2;
        nodes
    }

    /// The coordinate of a frequency, and the phase there, in half-turns, of a chirp down the middle of
    /// the span. Dividing by that chirp centres the signal in the passband.
    pub fn locate(&self, frequency: f64) -> (f64, f64) {
        let cycles_left = 0.6 * self.chirp * frequency.powf(-5.0 / 3.0);
        let spans = self.fixed_span * frequency + 2.0 * RINGING_CYCLES * frequency.ln() - cycles_left;
        (spans / PASSBAND - self.origin, cycles_left + self.delay * frequency)
    }

    /// The nodes' frequencies, ascending.
    pub fn frequencies(self) -> impl ExactSizeIterator<Item = f64> {
        // The coordinate is concave in f, so Newton's steps from below rise to each node in turn.
        let mut frequency = 1e-3;
        (0..self.count).map(move |node| {
            for _ in 0..200 {
                let (coordinate, phase) = self.locate(frequency);
                let cycles_left = phase - self.delay * frequency;
                let span = self.fixed_span + (2.0 * RINGING_CYCLES + cycles_left / 0.6) / frequency;
                let step = (node as f64 - coordinate) * PASSBAND / span;
                frequency += step;
                if step < 1e-9 * frequency {
                    break;
                }
            }
            frequency
        })
    }
}
