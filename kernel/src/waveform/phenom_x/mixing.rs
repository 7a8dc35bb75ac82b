//! The ringdown of the (3,2) mode.
//!
//! The remnant rings in spheroidal harmonics, so the spherical (3,2) mode is the sum of two quasinormal modes:
//! its own, and the far stronger (2,2).

use num_complex::Complex64;
use num_traits::Float;

use super::amplitude::{self, Amplitude, Form, Onset, Resonance, seven_sixths};
use super::collocation::{derivative, interpolate, solve};
use super::dominant::Dominant;
use super::fits::higher as fits;
use super::fits::remnant::{OVERLAP_22, OVERLAP_32};
use super::modes::Multipole;
use super::phase::{Curve, Resonant, lorentzian};
use super::remnant::{Coalescence, Ringdown};
use super::synthesis::Carrier;
use crate::waveform::phenom_d::series::{Powers, horner};

/// The step in `Mf` of the difference that gives a curvature from slopes, to about a part in 10⁸.
const STEP: f64 = 1e-6;

pub(super) struct MixedRingdown {
    pub start: Powers,
    /// The sum at the start.
    pub value: Complex64,
    /// The first and second derivative of the sum's logarithm there.
    pub derivatives: [Complex64; 2],
    /// The amplitude and phase of the spheroidal (3,2) mode's share.
    pub resonance: Resonance,
    pub onset: Onset,
    pub phase: Resonant,
    /// The weight of the (2,2) mode's share.
    leakage: Complex64,
}

impl MixedRingdown {
    pub fn new(source: &Coalescence, dominant: &Dominant, ringdown: Ringdown) -> Self {
        let weight = |fits| {
            let [re, im] = source.fits.values_by_spin(fits, source.final_spin);
            Complex64::new(re, -im)
        };
        let (leakage, own) = (weight(&OVERLAP_22), weight(&OVERLAP_32));
        let start = Powers::of(dominant.ringdown.frequency - 0.5 * dominant.ringdown.damping);
        let (resonance, onset) = spheroidal_amplitude(source, ringdown, start.value, own.norm_sqr().sqrt());
        let mut phase = spheroidal_phase(source, dominant, ringdown);
        phase.add_line(own.arg(), 0.0);

        // The two shares, and the derivatives of their logarithms.
        let is_onset = start.value < onset.end;
        let cubic = |f: f64| horner(f - onset.end, onset.cubic);
        let size = if is_onset { cubic(start.value) } else { resonance.value(start.value) };
        let leak = dominant.resonance.value(start.value) / seven_sixths(start.cube_root);
        let own = Complex64::from_polar(size, phase.value(&start));
        let value = own + leakage * Complex64::from_polar(leak, dominant.phase.value(&start));
        let [before, centre, after] = [-STEP, 0.0, STEP].map(|step| {
            let at = Powers::of(start.value + step);
            let f = at.value;
            let growth = if is_onset {
                derivative(f - onset.end, onset.cubic) / cubic(f)
            } else {
                resonance.growth(f)
            };
            let leak_growth = dominant.resonance.growth(f) - 7.0 / 6.0 / f;
            [Complex64::new(growth, phase.slope(&at)), Complex64::new(leak_growth, dominant.phase.slope(&at))]
        });

        let (share, contrast) = (own / value, centre[0] - centre[1]);
        let mean = |pair: [Complex64; 2]| pair[1] + share * (pair[0] - pair[1]);
        let curvature =
            (mean(after) - mean(before)) / (2.0 * STEP) + share * (1.0 - share) * contrast * contrast;
        let derivatives = [mean(centre), curvature];
        Self { start, value, derivatives, resonance, onset, phase, leakage }
    }

    /// The (2,2) mode's share, with `offset` added to its phase.
    pub fn leak(&self, dominant: &Dominant, offset: f64) -> Carrier {
        let strength = dominant.resonance.strength * self.leakage.norm_sqr().sqrt();
        let (resonance, start) = (Resonance { strength, ..dominant.resonance }, self.start.value);
        let amplitude =
            Amplitude::new(Form::Dominant, [start; 2], &amplitude::Inspiral::default(), &[], &resonance);
        let mut phase = dominant.phase;
        phase.add_line(offset + self.leakage.arg(), 0.0);
        Carrier { mode: Multipole::L3M2, start, amplitude, phase }
    }
}

/// `weight` times the amplitude, for a ringdown that begins at `start`.
fn spheroidal_amplitude(
    source: &Coalescence,
    ringdown: Ringdown,
    start: f64,
    weight: f64,
) -> (Resonance, Onset) {
    let (Ringdown { frequency, damping }, unit) = (ringdown, weight / source.newtonian_amplitude());
    let [strength, skew, width] = source.fits.values(&fits::SPHEROIDAL_AMPLITUDE);
    let (strength, width) = (strength.abs() * damping * unit, width * damping);
    let resonance = Resonance { strength, frequency, decay: skew / width, width_squared: width * width };

    let end = frequency - damping;
    if end <= start {
        return (resonance, Onset::default());
    }
    let [first, second] = source.fits.values(&fits::SPHEROIDAL_ONSET).map(|value| value.abs() * unit);
    let last = resonance.value(end);
    let values = [last, last * resonance.growth(end), second, first];
    (resonance, Onset { end, cubic: interpolate([0.0, 0.0, 0.5 * (start - end), start - end], values) })
}

/// The phase through four fitted slopes, with its origins set against the (2,2) mode's.
fn spheroidal_phase(source: &Coalescence, dominant: &Dominant, ringdown: Ringdown) -> Resonant {
    let near = |dampings: f64| ringdown.frequency + dampings * ringdown.damping;
    let nodes = [dominant.ringdown.frequency, near(-1.5), near(-0.5), near(0.5)];
    let basis = |f: f64| [1.0, f.powi(-2), f.powi(-4), lorentzian(f, ringdown)];
    let [linear, square, fourth, arctan] =
        solve(nodes.map(basis), source.fits.values(&fits::SPHEROIDAL_SLOPE));
    let mut phase = Resonant::with_slope([linear, 0.0, square, 0.0, fourth], arctan, ringdown);

    let [offset, tilt] = source.fits.values(&fits::SPHEROIDAL_OFFSET);
    let late = Powers::of(dominant.ringdown.frequency + dominant.ringdown.damping);
    phase.add_line(0.0, dominant.phase.slope(&late) + tilt - phase.slope(&late));
    let peak = Powers::of(dominant.ringdown.frequency);
    phase.add_line(dominant.phase.value(&peak) + offset - phase.value(&peak), 0.0);
    phase
}
