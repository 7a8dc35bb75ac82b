//! The modes beyond (2,2): IMRPhenomXHM (García-Quirós et al. 2020, arXiv:2001.10914).

mod amplitude_2019;
mod bridge;
mod roots;

use core::f64::consts::{FRAC_PI_4, PI};

use num_traits::Float;

use self::amplitude_2019::{Mode2019, test_particle_end};
use super::amplitude::{self, Amplitude, Form, Resonance, seven_sixths};
use super::collocation::{cube_root, interpolate, solve};
use super::dominant::Dominant;
use super::fits::higher_2019::{self, AmplitudeFits};
use super::fits::remnant::{RINGDOWN_21, RINGDOWN_32, RINGDOWN_33, RINGDOWN_44};
use super::fits::{Fit, higher as fits};
use super::mixing::MixedRingdown;
use super::modes::Multipole;
use super::phase::{Curve, Phase, Resonant, lorentzian};
use super::post_newtonian;
use super::remnant::{Coalescence, Ringdown};
use super::synthesis::{Carrier, Seam};
use super::versions::ModeRelease;
use crate::waveform::phenom_d::series::Powers;

/// Below this symmetric mass ratio the phases are built in the way that suits extreme mass ratios.
const EXTREME_ETA: f64 = 0.05;

/// The fits of a mode whose ringdown does not mix with another's.
pub(super) struct PlainFits {
    ringdown: &'static [Fit; 2],
    inspiral_amplitude: &'static [Fit; 3],
    intermediate_amplitude: &'static [Fit],
    ringdown_amplitude: &'static [Fit; 3],
    amplitude_2019: &'static AmplitudeFits,
    intermediate_slope: &'static [Fit; 6],
}

pub(super) static FITS_21: PlainFits = PlainFits {
    ringdown: &RINGDOWN_21,
    inspiral_amplitude: &fits::INSPIRAL_AMPLITUDE_21,
    intermediate_amplitude: &fits::INTERMEDIATE_AMPLITUDE_21,
    ringdown_amplitude: &fits::RINGDOWN_AMPLITUDE_21,
    amplitude_2019: &higher_2019::AMPLITUDE_21,
    intermediate_slope: &fits::INTERMEDIATE_SLOPE_21,
};
pub(super) static FITS_33: PlainFits = PlainFits {
    ringdown: &RINGDOWN_33,
    inspiral_amplitude: &fits::INSPIRAL_AMPLITUDE_33,
    intermediate_amplitude: &fits::INTERMEDIATE_AMPLITUDE_33,
    ringdown_amplitude: &fits::RINGDOWN_AMPLITUDE_33,
    amplitude_2019: &higher_2019::AMPLITUDE_33,
    intermediate_slope: &fits::INTERMEDIATE_SLOPE_33,
};
pub(super) static FITS_44: PlainFits = PlainFits {
    ringdown: &RINGDOWN_44,
    inspiral_amplitude: &fits::INSPIRAL_AMPLITUDE_44,
    intermediate_amplitude: &fits::INTERMEDIATE_AMPLITUDE_44,
    ringdown_amplitude: &fits::RINGDOWN_AMPLITUDE_44,
    amplitude_2019: &higher_2019::AMPLITUDE_44,
    intermediate_slope: &fits::INTERMEDIATE_SLOPE_44,
};

/// A higher mode of one binary.
pub(super) struct HigherMode<'a> {
    pub source: &'a Coalescence,
    pub dominant: &'a Dominant,
    pub mode: Multipole,
    /// `2/m`, which takes the mode's frequency to that of (2,2) at the same moment of the inspiral.
    pub ratio: &'a Powers,
    /// The releases differ in their amplitudes, and through those in the phase of (3,2).
    pub release: ModeRelease,
}

impl HigherMode<'_> {
    /// The mode (2,1), (3,3) or (4,4).
    pub fn plain(&self, tables: &PlainFits) -> Carrier {
        let (variables, ringdown) = (&self.source.fits, self.source.ringdown(tables.ringdown));
        let end = Powers::of(ringdown.frequency - ringdown.damping);

        let amplitude = match self.release {
            ModeRelease::Of2019 => self.of_2019(tables.amplitude_2019, ringdown).plain(),
            ModeRelease::Of2022 => {
                let resonance = self.resonance(tables.ringdown_amplitude, ringdown);
                let arrival = [resonance.value(end.value), resonance.growth(end.value)];
                let (inspiral, intermediate) = (tables.inspiral_amplitude, tables.intermediate_amplitude);
                self.amplitude(inspiral, intermediate, &end, arrival, &resonance, ringdown)
            }
        };

        let intermediate = self.plain_intermediate_phase(tables.intermediate_slope, ringdown);
        let [inverse, arctan] = variables.values(&fits::RINGDOWN_PHASE);
        let weight = if self.mode == Multipole::L2M1 { 1.0 / 3.0 } else { 2.0 };
        let slopes = [0.0, 0.0, weight * inverse, 0.0, 0.0];
        let mut last = Resonant::with_slope(slopes, arctan / self.source.binary.eta, ringdown);
        last.join(&intermediate, &end);
        let mut phase = self.phase(intermediate, last, end.value);
        if self.mode == Multipole::L2M1 && post_newtonian::l2m1_is_positive(&self.source.binary) {
            phase.add_line(PI, 0.0);
        }
        Carrier { mode: self.mode, start: 0.0, amplitude, phase, seam: None }
    }

    /// The mode (3,2), as its own part and what the (2,2) ringdown adds to it.
    pub fn mixed(&self) -> [Carrier; 2] {
        let ringdown = self.source.ringdown(&RINGDOWN_32);
        let mixed = MixedRingdown::new(self.source, self.dominant, ringdown, self.release);
        let (start, [value, first, second]) = (&mixed.start, mixed.arrival());

        let (amplitude, seam) = match self.release {
            ModeRelease::Of2019 => {
                let mode = self.of_2019(&higher_2019::AMPLITUDE_32, ringdown);
                let amplitude = mode.mixed(&mixed, self.dominant.ringdown.frequency);
                (
                    amplitude,
                    Some(Seam {
                        phase_start: start.value as f32,
                        amplitude_start: amplitude.ringdown_start(),
                    }),
                )
            }
            ModeRelease::Of2022 => {
                let (inspiral, intermediate) =
                    (&fits::INSPIRAL_AMPLITUDE_32, &fits::INTERMEDIATE_AMPLITUDE_32);
                let arrival = [value.norm(), first.re];
                let amplitude =
                    self.amplitude(inspiral, intermediate, start, arrival, &mixed.resonance, ringdown);
                (amplitude.with_onset(&mixed.onset), None)
            }
        };

        // Four fitted slopes, and then the slope and the curvature of the ringdown.
        let (nodes, is_extreme) = (self.phase_nodes(start.value), self.source.binary.eta <= EXTREME_ETA);
        let slope = |k: usize| self.source.fits.value(&fits::INTERMEDIATE_SLOPE_32[k]) + self.dominant.delay;
        let last_slope = if is_extreme { slope(4) } else { first.im };
        let basis = |f: f64| [1.0, f.recip(), f.powi(-2), f.powi(-3), f.powi(-4), lorentzian(f, ringdown)];
        let mut rows = [nodes[0], nodes[1], nodes[2], nodes[3], start.value, start.value].map(basis);
        for (power, entry) in rows[5][..5].iter_mut().enumerate() {
            *entry *= -(power as f64) / start.value;
        }
        rows[5][5] *= -2.0 * rows[5][5] * (start.value - ringdown.frequency) / ringdown.damping;
        let [slopes @ .., arctan] =
            solve(rows, [slope(0), slope(1), slope(2), slope(3), last_slope, second.im]);
        let mut intermediate = Resonant::with_slope(slopes, arctan, ringdown);
        intermediate.add_line(0.0, first.im - last_slope);

        let mut phase = self.phase(intermediate, mixed.phase, start.value);
        let offset = phase.intermediate.value(start) - value.arg();
        phase.ringdown = mixed.phase;
        phase.ringdown.add_line(offset, 0.0);
        let leak_start = seam.map_or(start.value, |seam| start.value.max(seam.amplitude_start.into()));
        [Carrier { mode: self.mode, start: 0.0, amplitude, phase, seam }, mixed.leak(leak_start, offset)]
    }

    fn of_2019(&self, fits: &'static AmplitudeFits, ringdown: Ringdown) -> Mode2019<'_> {
        Mode2019 { source: self.source, mode: self.mode, ratio: self.ratio, fits, ringdown }
    }

    /// The `Mf` at which the inspiral's phase ends.
    fn inspiral_end(&self) -> f64 {
        self.source.least_energy / self.ratio.value
    }

    /// The resonance through three fitted values, which are first made to describe a decaying peak.
    fn resonance(&self, fits: &[Fit; 3], Ringdown { frequency, damping }: Ringdown) -> Resonance {
        let [below, centre, mut above] = self.source.fits.values(fits).map(f64::abs);
        if above >= centre * centre / below {
            above = 0.5 * centre * centre / below;
        }
        if above > centre {
            above = 0.5 * centre;
        }
        if below < centre {
            above = above.min(below);
        }
        let sharpness = ((below / above).sqrt() - below / centre).max(1e-16);
        let width_squared = damping * damping * below / (centre * sharpness);
        let strength = centre * width_squared / self.source.newtonian_amplitude();
        Resonance { strength, frequency, decay: 0.5 * (below / above).ln() / damping, width_squared }
    }

    /// The amplitude whose ringdown starts at `end`, with the value and growth of `arrival`.
    fn amplitude(
        &self,
        inspiral_fits: &[Fit; 3],
        intermediate_fits: &[Fit],
        end: &Powers,
        [value, growth]: [f64; 2],
        resonance: &Resonance,
        ringdown: Ringdown,
    ) -> Amplitude {
        let unit = self.source.newtonian_amplitude().recip();
        let fitted = |fit: &Fit, x: f64| self.source.fits.value(fit).abs() * unit * seven_sixths(x);

        let start = self.inspiral_amplitude_end();
        let nodes = amplitude::Inspiral::nodes(start);
        let mut inspiral = post_newtonian::amplitude(&self.source.binary, self.mode, self.ratio);
        let excess = |k: usize| fitted(&inspiral_fits[k], nodes[k]) - inspiral.series(nodes[k]);
        inspiral.correct(nodes, [excess(0), excess(1), excess(2)]);

        let half_width = 0.5 * (end.value - start);
        let [left, left_slope] = inspiral.value_and_slope(nodes[2]);
        let right = value * seven_sixths(end.cube_root);
        let right_slope = right * (growth + 7.0 / 6.0 / end.value) * half_width;
        let inner =
            |k: usize, at: f64| fitted(&intermediate_fits[k], cube_root(start + (1.0 + at) * half_width));
        let intermediate: &[f64] = if self.mode == Multipole::L2M1 {
            &interpolate(
                [-1.0, -0.6, 0.2, 1.0, 1.0],
                [left, inner(0, -0.6), inner(1, 0.2), right, right_slope],
            )
        } else {
            let [a, b, c, d] = [inner(0, -0.6), inner(1, -0.2), inner(2, 0.2), inner(3, 0.6)];
            let values = [left, left_slope * half_width, a, b, c, d, right, right_slope];
            &interpolate([-1.0, -1.0, -0.6, -0.2, 0.2, 0.6, 1.0, 1.0], values)
        };
        let form = Form::Higher { tail: ringdown.frequency + 2.0 * ringdown.damping };
        Amplitude::new(form, [start, end.value], &inspiral, intermediate, resonance)
    }

    /// Beyond a mass ratio of 20, the inspiral's amplitude ends ever nearer where a test particle's does.
    fn inspiral_amplitude_end(&self) -> f64 {
        let binary = &self.source.binary;
        if binary.masses[0] < 20.0 * binary.masses[1] {
            return self.inspiral_end();
        }
        let weight = 0.5 + 0.5 * ((binary.eta - 0.0192234) / 0.004).tanh();
        weight * self.inspiral_end() + (1.0 - weight) * test_particle_end(binary, self.ratio)
    }

    /// Where the slopes of the intermediate phase were fitted, for a region that reaches to `end`.
    fn phase_nodes(&self, end: f64) -> [f64; 6] {
        let start = self.inspiral_end() * (1.0 + 0.001 * (0.25 / self.source.binary.eta - 1.0));
        [0.0, 0.5 - 0.25 * 3f64.sqrt(), 0.25, 0.5, 0.75, 0.875].map(|node| start + node * (end - start))
    }

    /// The phase through five of the six fitted slopes.
    fn plain_intermediate_phase(&self, fits: &[Fit; 6], ringdown: Ringdown) -> Resonant {
        let (nodes, spin) = (self.phase_nodes(ringdown.frequency), self.source.fits.total_spin());
        let slope = |k: usize| self.source.fits.value(&fits[k]) + self.dominant.delay;
        let (is_fast, is_l2m1) = (spin >= 0.8, self.mode == Multipole::L2M1);
        let is_late = self.source.binary.eta < EXTREME_ETA
            || (is_fast && !is_l2m1)
            || (spin < 0.0 && self.mode == Multipole::L3M3);
        let chosen = match (is_late, is_fast) {
            (true, _) => [0, 1, 3, 4, 5],
            (false, true) => [0, 1, 2, 4, 5],
            (false, false) => [0, 1, 2, 3, 5],
        };
        let mut slopes = chosen.map(slope);
        if is_fast && is_l2m1 {
            // The first two slopes follow those fitted for the (2,2) mode instead.
            let (phase, tilt) = (&self.dominant.phase, self.dominant.ringdown_tilt);
            let guide = |k: usize| {
                let f = Powers::of(2.0 * nodes[k]);
                phase.slope(&f) - if f.value >= phase.starts[1] { tilt } else { 0.0 }
            };
            let offset = slope(2) - guide(2);
            (slopes[0], slopes[1]) = (guide(0) + offset, guide(1) + offset);
        }
        let basis = |f: f64| [1.0, f.recip(), f.powi(-2), f.powi(-4), lorentzian(f, ringdown)];
        let [linear, ln, square, fourth, arctan] = solve(chosen.map(|k| basis(nodes[k])), slopes);
        Resonant::with_slope([linear, ln, square, 0.0, fourth], arctan, ringdown)
    }

    /// Joins on the (2,2) mode's inspiral, rescaled, and sets the offset that post-Newtonian theory gives
    /// between the two modes.
    fn phase(&self, intermediate: Resonant, ringdown: Resonant, ringdown_start: f64) -> Phase {
        let (half_m, starts) = (self.ratio.value.recip(), [self.inspiral_end(), ringdown_start]);
        let mut inspiral = self.dominant.phase.inspiral.stretched(self.ratio, half_m);
        inspiral.join(&intermediate, &Powers::of(starts[0]));

        let anchor = Powers::of(starts[0] * if self.source.binary.eta > EXTREME_ETA { 0.6 } else { 1.0 });
        let target =
            half_m * self.dominant.phase.value(&anchor.times(self.ratio)) - 3.0 * FRAC_PI_4 * (1.0 - half_m);
        let mut phase = Phase { inspiral, intermediate, ringdown, starts };
        phase.add_line(target - inspiral.value(&anchor), 0.0);
        phase
    }
}
