//! The amplitudes of the higher modes in release 122019 (García-Quirós et al. 2020, arXiv:2001.10914).
//!
//! Where its fits stray, this release drops their nodes. The bounds of those regions are LALSuite's.

use num_traits::Float;

use super::bridge::{Bridge, Edge, Node, Shape};
use crate::waveform::phenom_d::AlignedBinary;
use crate::waveform::phenom_d::series::{Powers, horner};
use crate::waveform::phenom_x::amplitude::{Amplitude, Form, Inspiral, Plunge, Resonance, seven_sixths};
use crate::waveform::phenom_x::collocation::{cube_root, interpolate, padded};
use crate::waveform::phenom_x::fits::higher_2019::AmplitudeFits;
use crate::waveform::phenom_x::mixing::MixedRingdown;
use crate::waveform::phenom_x::modes::Multipole::{self, L2M1, L3M2, L3M3, L4M4};
use crate::waveform::phenom_x::post_newtonian;
use crate::waveform::phenom_x::remnant::{Coalescence, Ringdown};

/// The `Mf` at which a mode's amplitude starts to drop for a test particle. `ratio` is `2/m`.
pub(super) fn test_particle_end(binary: &AlignedBinary, ratio: &Powers) -> f64 {
    let (eta, chi) = (binary.eta, binary.spins[0]);
    2.5 / ratio.value
        * horner(chi, [0.011671068725758493, -0.0000858396080377194, 0.000316707064291237])
        * horner(eta, [0.8447212540381764, 6.2873167352395125])
        / horner(chi, [1.2857082764038923, -0.9977728883419751])
}

/// A higher mode of one binary.
pub(super) struct Mode2019<'a> {
    pub source: &'a Coalescence,
    pub mode: Multipole,
    /// `2/m`.
    pub ratio: &'a Powers,
    pub fits: &'a AmplitudeFits,
    pub ringdown: Ringdown,
}

/// The inspiral, and how it hands over to the intermediate part.
struct Departure {
    inspiral: Inspiral,
    /// The `Mf` at which the fits take the inspiral to end. It ends sooner if it has lost its last node.
    nominal_end: f64,
    edge: Edge,
    /// The amplitude at the edge, over the Newtonian (2,2) mode's.
    level: f64,
}

impl Mode2019<'_> {
    /// The amplitude of (2,1), (3,3) or (4,4).
    pub fn plain(&self) -> Amplitude {
        let fraction = match self.mode {
            L2M1 => 0.75,
            L3M3 => 0.95,
            _ => 0.9,
        };
        let end = Powers::of(fraction * self.ringdown.frequency);
        let departure = self.departure(self.inspiral_end(1.0));
        let mut resonance = Resonance::of_2019(self.source.fits.values(&self.fits.ringdown), self.ringdown);
        let [mut size, growth] = resonance.size_and_growth_2019(&end);
        if self.has_no_merger() {
            let wanted = 0.9 * departure.level.abs() / seven_sixths(end.cube_root);
            resonance.strength *= wanted / size;
            size = wanted;
        }
        self.joined(&departure, Edge::new(end.value, size, growth), &resonance)
    }

    /// The amplitude of (3,2), of whose ringdown it has only the mode's own share. The (2,2) mode rings at
    /// `Mf = dominant`.
    pub fn mixed(&self, mixed: &MixedRingdown, dominant: f64) -> Amplitude {
        let (Ringdown { frequency, damping }, q) = (self.ringdown, self.mass_ratio());
        let chi = self.source.binary.spins[0];
        let end = if 6.0 < q && q < 45.0 && chi > 0.95 {
            frequency - 2.0 * damping
        } else if self.source.binary.eta < 0.0453515 {
            // Beyond a mass ratio of 20, a step from the mode's own frequency to that of (2,2) as the spin rises.
            dominant + (frequency - dominant) / (1.0 + (5.0 * (chi - 0.5)).exp()) - damping
        } else {
            dominant
        };
        let [size, growth] = mixed.size_and_growth(&Powers::of(end));
        let departure = self.departure(self.inspiral_end(frequency / dominant));
        self.joined(&departure, Edge::new(end, size, growth), &mixed.resonance)
    }

    /// The heavier mass over the lighter.
    fn mass_ratio(&self) -> f64 {
        self.source.binary.masses[0] / self.source.binary.masses[1]
    }

    /// Whether the inspiral runs straight into the ringdown, whose strength is then taken from it.
    fn has_no_merger(&self) -> bool {
        matches!(self.mode, L3M3 | L4M4) && self.mass_ratio() > 7.0 && self.source.binary.spins[0] > 0.95
    }

    /// Whether the mode is (2,1) and so near a zero that a fit which gives this `amplitude` cannot be trusted.
    fn is_faint(&self, amplitude: f64) -> bool {
        self.mode == L2M1 && self.mass_ratio() < 8.0 && amplitude * self.source.newtonian_amplitude() < 0.2
    }

    /// Whether the mode is (3,2), and the heavier spin is well against the orbit and the lighter one along it.
    fn is_opposed_l3m2(&self) -> bool {
        let [chi_1, chi_2] = self.source.binary.spins;
        self.mode == L3M2 && self.mass_ratio() > 2.5 && chi_1 < -0.6 && chi_2 > 0.0
    }

    /// Whether the mode is (3,2), and both spins are nearly as far against the orbit as they can be.
    fn is_retrograde_l3m2(&self) -> bool {
        self.mode == L3M2 && self.source.binary.spins.iter().all(|&chi| chi < -0.9)
    }

    /// The `Mf` of the inspiral's last node. For comparable masses it is multiplied by `stretch`.
    fn inspiral_end(&self, stretch: f64) -> f64 {
        let Coalescence { binary, least_energy, innermost_orbit, .. } = self.source;
        if self.mass_ratio() > if self.mode == L2M1 { 40.0 } else { 20.0 } {
            return test_particle_end(binary, self.ratio);
        }
        let chi_eff = binary.sum(|mass, spin| mass * spin);
        let fraction = match self.mode {
            L2M1 => horner(chi_eff, [0.75, -0.235, -5.0 / 6.0]),
            L3M3 => 0.75 - (0.235 + 5.0 / 6.0) * chi_eff,
            L3M2 => 0.75 - 0.235 * chi_eff.abs(),
            _ => 0.75 - 0.235 * chi_eff,
        };
        stretch * (least_energy + fraction * (innermost_orbit - least_energy)) / self.ratio.value
    }

    /// The post-Newtonian inspiral, with one fitted order for each node that is kept.
    fn departure(&self, nominal_end: f64) -> Departure {
        let binary = &self.source.binary;
        // The bound on η is a mass ratio of 40.
        let mut inspiral = if self.mode == L2M1 && binary.eta >= 0.0237954 {
            post_newtonian::unexpanded_l2m1(binary, self.ratio)
        } else {
            post_newtonian::amplitude(binary, self.mode, self.ratio)
        };
        let nodes = Inspiral::nodes(nominal_end);
        let levels = self.source.fits.values(&self.fits.inspiral).map(f64::abs);
        let is_kept = self.kept_inspiral_nodes(core::array::from_fn(|k| levels[k] / seven_sixths(nodes[k])));

        let excess = |k: usize| (levels[k] - inspiral.series(nodes[k])) / nodes[k].powi(7);
        let kept: heapless::Vec<usize, 3> = (0..3).filter(|&k| is_kept[k]).collect();
        let (fitted, x) = match kept[..] {
            [] => ([0.0; 3], cube_root(self.source.least_energy / self.ratio.value)),
            [only] => (padded([excess(only)]), nodes[only]),
            [first, last] => {
                (padded(interpolate([nodes[first], nodes[last]], [excess(first), excess(last)])), nodes[last])
            }
            _ => (interpolate(nodes, [excess(0), excess(1), excess(2)]), nodes[2]),
        };
        inspiral.fitted = fitted;
        let ([level, slope], end) = (inspiral.value_and_slope(x), x * x * x);
        let edge = Edge::new(end, level / seven_sixths(x), slope / level - 7.0 / 6.0 / end);
        Departure { inspiral, nominal_end, edge, level }
    }

    /// Which of the inspiral's nodes to keep, given the `amplitudes` fitted there.
    fn kept_inspiral_nodes(&self, amplitudes: [f64; 3]) -> [bool; 3] {
        let (q, [chi_1, chi_2]) = (self.mass_ratio(), self.source.binary.spins);
        if self.is_retrograde_l3m2() && q > 2.5 {
            return [false; 3];
        }
        let is_opposed_l3m3 = self.mode == L3M3 && 1.0 < q && q < 1.2 && chi_1 < -0.1 && chi_2 > 0.0;
        if self.is_opposed_l3m2() || is_opposed_l3m3 {
            return [true, true, false];
        }
        match amplitudes.map(|amplitude| !self.is_faint(amplitude)) {
            [true, true, true] if matches!(self.mode, L2M1 | L3M2) && turns(amplitudes) => {
                [true, false, true]
            }
            kept => kept,
        }
    }

    /// The whole amplitude, with an intermediate part that reaches the ringdown at `arrival`.
    fn joined(&self, departure: &Departure, arrival: Edge, resonance: &Resonance) -> Amplitude {
        let (start, nominal) = (departure.edge, departure.nominal_end);
        let inner = core::array::from_fn(|k| Node {
            frequency: nominal + (arrival.frequency - nominal) * (k + 1) as f64 / 3.0,
            reciprocal: self.source.fits.value(&self.fits.intermediate[k]).abs().recip(),
        });
        let starts = [start.frequency, arrival.frequency];
        let (left, shape, plunge) = if self.mass_ratio() > 70.0 && self.source.binary.spins[0] <= 0.9 {
            let (edge, plunge) = self.plunge(start, inner[0]);
            (edge, Shape::Quintic(inner), Some(plunge))
        } else {
            (start, self.shape(inner, arrival), None)
        };
        let intermediate = Bridge { left, right: arrival, span: starts }.polynomial(shape);
        Amplitude::new(Form::Higher2019, starts, &departure.inspiral, &intermediate, resonance)
            .with_plunge(plunge)
    }

    /// The steep part of an extreme mass ratio, a third of the way from `start` to the `first` inner node.
    fn plunge(&self, start: Edge, first: Node) -> (Edge, Plunge) {
        let end = start.frequency + (first.frequency - start.frequency) / 3.0;
        let [size, slope] = self.source.fits.values(&self.fits.plunge);
        let edge = Edge::new(end, size, slope / (size * seven_sixths(cube_root(end))) - 7.0 / 6.0 / end);
        let (before, after) = (start.frequency - end, first.frequency - end);
        let values = [start.reciprocal, start.slope, edge.reciprocal, edge.slope, first.reciprocal];
        (edge, Plunge { end, quartic: interpolate([before, before, 0.0, 0.0, after], values) })
    }

    /// The intermediate part's shape, with those of the `inner` nodes that can be trusted.
    fn shape(&self, inner: [Node; 2], arrival: Edge) -> Shape {
        let (binary, [chi_1, chi_2]) = (&self.source.binary, self.source.binary.spins);
        let ringdown = self.source.newtonian_amplitude() / arrival.reciprocal;
        if self.has_no_merger() || (self.mode == L3M2 && ringdown < 0.1) {
            return Shape::Line;
        }
        let is_opposed = binary.eta < 0.23 && chi_1 > 0.7 && chi_2 < -0.5;
        if (self.mode == L2M1 && (ringdown < 0.01 || is_opposed))
            || self.is_opposed_l3m2()
            || self.is_retrograde_l3m2()
        {
            return Shape::Cubic;
        }
        let reciprocals = [inner[0].reciprocal, inner[1].reciprocal, arrival.reciprocal];
        match inner.map(|node| self.is_faint(node.reciprocal.recip())) {
            [true, true] => Shape::Cubic,
            [true, false] => Shape::Quartic(inner[1]),
            [false, true] => Shape::Quartic(inner[0]),
            _ if self.mode == L2M1 && turns(reciprocals) => Shape::Quartic(inner[0]),
            _ if self.mass_ratio() > 40.0 && chi_1 > 0.9 => Shape::Cubic,
            _ => Shape::Quintic(inner),
        }
    }
}

/// Whether the middle value is above both of the others, or below both.
fn turns([first, middle, last]: [f64; 3]) -> bool {
    (middle - first) * (last - middle) < 0.0
}
