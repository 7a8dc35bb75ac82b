//! The ringdown of the (3,2) mode.
//!
//! The remnant rings in spheroidal harmonics, so the spherical (3,2) mode is the sum of two quasinormal modes:
//! its own, and the far stronger (2,2).

use num_complex::Complex64;
use num_traits::Float;

use super::amplitude::{self, Amplitude, Form, Onset, RINGDOWN_POWER_2019, Resonance, seven_sixths};
use super::collocation::{derivative, interpolate, solve};
use super::dominant::Dominant;
use super::fits::remnant::{OVERLAP_22, OVERLAP_32};
use super::fits::{higher as fits, higher_2019};
use super::modes::Multipole;
use super::phase::{Curve, Resonant, lorentzian};
use super::remnant::{Coalescence, Ringdown};
use super::synthesis::Carrier;
use super::versions::ModeRelease;
use crate::waveform::phenom_d::series::{Powers, horner};

/// The step in `Mf` of the difference that gives a curvature from slopes, to about a part in 10⁸.
const STEP: f64 = 1e-6;

pub(super) struct MixedRingdown<'a> {
    /// Where the phase's ringdown starts.
    pub start: Powers,
    /// The amplitude and phase of the spheroidal (3,2) mode's share.
    pub resonance: Resonance,
    pub onset: Onset,
    pub phase: Resonant,
    release: ModeRelease,
    dominant: &'a Dominant,
    /// The weight of the (2,2) mode's share.
    leakage: Complex64,
}

impl<'a> MixedRingdown<'a> {
    pub fn new(
        source: &Coalescence,
        dominant: &'a Dominant,
        ringdown: Ringdown,
        release: ModeRelease,
    ) -> Self {
        let weight = |fits| {
            let [re, im] = source.fits.values_by_spin(fits, source.final_spin);
            Complex64::new(re, -im)
        };
        let (leakage, own) = (weight(&OVERLAP_22), weight(&OVERLAP_32));
        let start = Powers::of(dominant.ringdown.frequency - 0.5 * dominant.ringdown.damping);
        let (resonance, onset) = match release {
            ModeRelease::Of2022 => spheroidal_amplitude(source, ringdown, start.value, own.norm_sqr().sqrt()),
            ModeRelease::Of2019 => {
                let [strength, skew, width] = source.fits.values(&higher_2019::AMPLITUDE_32.ringdown);
                (
                    Resonance::of_2019([strength * own.norm_sqr().sqrt(), skew, width], ringdown),
                    Onset::default(),
                )
            }
        };
        let mut phase = spheroidal_phase(source, dominant, ringdown);
        phase.add_line(own.arg(), 0.0);
        Self { start, resonance, onset, phase, release, dominant, leakage }
    }

    /// The sum at the start, and the first and second derivative of its logarithm.
    pub fn arrival(&self) -> [Complex64; 3] {
        let [value, share] = self.sum_and_share(&self.start);
        let [before, centre, after] =
            [-STEP, 0.0, STEP].map(|step| self.growths(&Powers::of(self.start.value + step)));
        let contrast = centre[0] - centre[1];
        let curvature = (mean(after, share) - mean(before, share)) / (2.0 * STEP)
            + share * (1.0 - share) * contrast * contrast;
        [value, mean(centre, share), curvature]
    }

    /// The sum's modulus, and the derivative of its logarithm.
    pub fn size_and_growth(&self, f: &Powers) -> [f64; 2] {
        let [value, share] = self.sum_and_share(f);
        [value.norm_sqr().sqrt(), mean(self.growths(f), share).re]
    }

    /// The (2,2) mode's share from `Mf = start` on, with `offset` added to its phase.
    pub fn leak(&self, start: f64, offset: f64) -> Carrier {
        let strength = self.dominant.resonance.strength * self.leakage.norm_sqr().sqrt();
        let resonance = Resonance { strength, ..self.dominant.resonance };
        let amplitude =
            Amplitude::new(Form::Dominant, [start; 2], &amplitude::Inspiral::default(), &[], &resonance);
        let mut phase = self.dominant.phase;
        phase.add_line(offset + self.leakage.arg(), 0.0);
        Carrier { mode: Multipole::L3M2, start, amplitude, phase, seam: None }
    }

    /// The sum, and the fraction of it that is the spheroidal (3,2) mode.
    fn sum_and_share(&self, at: &Powers) -> [Complex64; 2] {
        let (f, dominant) = (at.value, self.dominant);
        let size = match self.release {
            ModeRelease::Of2019 => self.resonance.size_and_growth_2019(at)[0],
            ModeRelease::Of2022 if f < self.onset.end => horner(f - self.onset.end, self.onset.cubic),
            ModeRelease::Of2022 => self.resonance.value(f),
        };
        let leak = dominant.resonance.value(f) / seven_sixths(at.cube_root);
        let own = Complex64::from_polar(size, self.phase.value(at));
        let value = own + self.leakage * Complex64::from_polar(leak, dominant.phase.value(at));
        [value, own / value]
    }

    /// The derivatives of the logarithms of the two shares, the spheroidal (3,2) mode's first.
    fn growths(&self, at: &Powers) -> [Complex64; 2] {
        let (f, dominant, Onset { end, cubic }) = (at.value, self.dominant, self.onset);
        let growth = match self.release {
            ModeRelease::Of2019 => self.resonance.growth(f) + RINGDOWN_POWER_2019 / f,
            ModeRelease::Of2022 if self.start.value < end => {
                derivative(f - end, cubic) / horner(f - end, cubic)
            }
            ModeRelease::Of2022 => self.resonance.growth(f),
        };
        let leak_growth = dominant.resonance.growth(f) - 7.0 / 6.0 / f;
        [Complex64::new(growth, self.phase.slope(at)), Complex64::new(leak_growth, dominant.phase.slope(at))]
    }
}

/// The mean of a `pair`, in which the first has the weight `share`.
fn mean(pair: [Complex64; 2], share: Complex64) -> Complex64 {
    pair[1] + share * (pair[0] - pair[1])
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
