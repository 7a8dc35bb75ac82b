//! The (2,2) mode: IMRPhenomXAS (Pratten et al. 2020, arXiv:2001.11412).

use core::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_4, PI, TAU};

use num_traits::Float;

use super::amplitude::{self, Amplitude, Form, Resonance, seven_sixths};
use super::collocation::{cube_root, interpolate, solve};
use super::fits::dominant as fits;
use super::fits::remnant::RINGDOWN_22;
use super::modes::Multipole;
use super::phase::{Curve, Inspiral, Phase, Resonant, lorentzian};
use super::post_newtonian;
use super::remnant::{Coalescence, Ringdown};
use super::synthesis::Carrier;
use crate::waveform::phenom_d::series::{CUBE_ROOT_OF_PI, Powers};

/// The extrema of the fourth Chebyshev polynomial on [0, 1].
const NODES: [f64; 5] = [0.0, 0.5 - 0.5 * FRAC_1_SQRT_2, 0.5, 0.5 + 0.5 * FRAC_1_SQRT_2, 1.0];

/// The (2,2) mode, which also sets the origins of time and phase of the others.
pub(super) struct Dominant {
    pub ringdown: Ringdown,
    /// For `phase = 0`.
    pub phase: Phase,
    /// What was added to the fitted slope of the ringdown's phase to join it on.
    pub ringdown_tilt: f64,
    /// What takes a fitted slope of any mode to the model's origin of time.
    pub delay: f64,
    pub resonance: Resonance,
    /// Where the resonance peaks.
    peak: f64,
}

impl Dominant {
    /// `reference` is `Mf` at the reference frequency.
    pub fn new(source: &Coalescence, reference: &Powers) -> Self {
        let ringdown = source.ringdown(&RINGDOWN_22);
        let (mut phase, ringdown_tilt) = fitted_phase(source, ringdown);
        let delay = -TAU * (500.0 + source.fits.value(&fits::CURVATURE_DELAY));
        let anchor = Powers::of(ringdown.frequency - ringdown.damping);
        let shift = source.fits.value(&fits::PEAK_SLOPE) + delay - phase.slope(&anchor);
        phase.add_line(FRAC_PI_4 - phase.value(reference) - shift * reference.value, shift);

        let [height, skew, width] = source.fits.values(&fits::RINGDOWN_AMPLITUDE);
        let width = width * ringdown.damping;
        let peak = (ringdown.frequency + width * ((1.0 - skew * skew).max(0.0).sqrt() - 1.0) / skew).abs();
        let (frequency, decay) = (ringdown.frequency, skew / width);
        let mut resonance = Resonance { strength: 1.0, frequency, decay, width_squared: width * width };
        resonance.strength = height / resonance.value(peak);
        Self { ringdown, phase, ringdown_tilt, delay, resonance, peak }
    }

    pub fn carrier(&self, source: &Coalescence) -> Carrier {
        let start = source.least_energy + 0.25 * (source.innermost_orbit - source.least_energy);
        let nodes = amplitude::Inspiral::nodes(start);
        let mut inspiral = post_newtonian::amplitude(&source.binary, Multipole::L2M2, &Powers::of(1.0));
        inspiral.correct(nodes, source.fits.values(&fits::INSPIRAL_AMPLITUDE));

        // The amplitude's reciprocal is a quartic that joins smoothly at both ends.
        let half_width = 0.5 * (self.peak - start);
        let reciprocal = |f: f64, x: f64, value: f64, growth: f64| {
            let reciprocal = seven_sixths(x) / value;
            [reciprocal, reciprocal * (7.0 / 6.0 / f - growth) * half_width]
        };
        let [value, slope] = inspiral.value_and_slope(nodes[2]);
        let left = reciprocal(start, nodes[2], value, slope / value);
        let (peak, resonance) = (self.peak, &self.resonance);
        let right = reciprocal(peak, cube_root(peak), resonance.value(peak), resonance.growth(peak));
        let middle = source.fits.value(&fits::INTERMEDIATE_AMPLITUDE).recip();
        let quartic =
            interpolate([-1.0, -1.0, 0.0, 1.0, 1.0], [left[0], left[1], middle, right[0], right[1]]);

        let amplitude = Amplitude::new(Form::Dominant, [start, peak], &inspiral, &quartic, resonance);
        Carrier { mode: Multipole::L2M2, start: 0.0, amplitude, phase: self.phase, seam: None }
    }
}

/// The phase up to a line, and the tilt that joined its ringdown on. The fits are of `η` times the slope.
fn fitted_phase(source: &Coalescence, ringdown: Ringdown) -> (Phase, f64) {
    let per_eta = source.binary.eta.recip();
    let inspiral = inspiral_phase(source);

    let merger = 0.6 * (0.5 * ringdown.frequency + source.innermost_orbit);
    let mut nodes = NODES.map(|node| merger + node * (ringdown.frequency + 1.25 * ringdown.damping - merger));
    nodes[3] = ringdown.frequency;
    let [at_ringdown, first, second, third, fifth] = source.fits.values(&fits::RINGDOWN_SLOPE);
    let slopes = [first + second, second, third, 0.0, fifth].map(|excess| (at_ringdown + excess) * per_eta);
    let basis = |f: f64| [1.0, cube_root(f).recip(), f.powi(-2), f.powi(-4), lorentzian(f, ringdown)];
    let [linear, third_root, square, fourth, arctan] = solve(nodes.map(basis), slopes);
    let mut last = Resonant::with_slope([linear, 0.0, square, 0.0, fourth], arctan, ringdown);
    last.two_thirds = 1.5 * third_root;

    // The intermediate part has the same resonance, twice as broad, and a quartic in 1/f for the rest.
    let margin = 0.03 * (merger - source.least_energy);
    let starts = [source.least_energy - margin, merger + 0.5 * margin];
    let [start, end] = starts.map(Powers::of);
    let nodes = NODES.map(|node| start.value + node * (end.value - start.value));
    let [direct, second, third, fourth] = source.fits.values(&fits::INTERMEDIATE_SLOPE);
    let slopes = [
        inspiral.slope(&start),
        (0.75 * (at_ringdown + second) + 0.25 * direct) * per_eta,
        (at_ringdown + third) * per_eta,
        (at_ringdown + third + fourth) * per_eta,
        slopes[0],
    ];
    let broad = Ringdown { damping: 2.0 * ringdown.damping, ..ringdown };
    let rest = core::array::from_fn(|k| slopes[k] - 2.0 * arctan * lorentzian(nodes[k], broad));
    let mut intermediate =
        Resonant::with_slope(interpolate(nodes.map(f64::recip), rest), 2.0 * arctan, broad);

    intermediate.join(&inspiral, &start);
    let tilt = last.join(&intermediate, &end);
    (Phase { inspiral, intermediate, ringdown: last, starts }, tilt)
}

/// The post-Newtonian phase, with a cubic in `(Mf)^⅓` added to its slope.
fn inspiral_phase(source: &Coalescence) -> Inspiral {
    const LOWEST_NODE: f64 = 0.0026;
    let span = 1.02 * source.least_energy - LOWEST_NODE;
    let nodes = [0.0, 0.25, 0.75, 1.0].map(|node| cube_root(LOWEST_NODE + node * span));
    let [third, first, second, fourth] = source.fits.values(&fits::INSPIRAL_SLOPE);
    let cubic = interpolate(nodes, [third + first, third + second, third, third + fourth]);

    let unit = 5.0 / (128.0 * PI * CUBE_ROOT_OF_PI * CUBE_ROOT_OF_PI * source.binary.eta);
    let mut phase = post_newtonian::phase(&source.binary);
    for (k, term) in cubic.into_iter().enumerate() {
        phase.powers[8 + k] += unit * term * (3.0 / (k + 3) as f64);
    }
    phase
}
