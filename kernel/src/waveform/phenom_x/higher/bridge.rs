//! The intermediate amplitude of release 122019: one over a polynomial that joins the inspiral to the ringdown.
//!
//! A zero of the polynomial would be a pole of the amplitude, so the degree is lowered until none is found.

use num_traits::Float;

use super::roots::Roots;
use crate::waveform::phenom_x::collocation::{interpolate, padded, substituted};

/// LALSuite's mistaken zeros need a root far from the span, and so a small leading coefficient. Where the slope
/// at the ringdown is less than this many times that coefficient, in units of half the span, they are not sought.
/// That spares five searches in six, and misses one mode in 10⁵ (of 250,000 with mass ratios up to 80).
const LEAST_STEEPNESS: f64 = 24.0;

/// One over the amplitude at `Mf = frequency`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    pub frequency: f64,
    pub reciprocal: f64,
}

/// The same at an end of the bridge, with its derivative by `Mf`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub frequency: f64,
    pub reciprocal: f64,
    pub slope: f64,
}

impl Edge {
    /// From the amplitude's `size`, and the derivative of its logarithm.
    pub fn new(frequency: f64, size: f64, growth: f64) -> Self {
        Self { frequency, reciprocal: size.recip(), slope: -growth / size }
    }
}

/// What the polynomial passes through, beside the values at the two edges.
#[derive(Clone, Copy, Debug)]
pub(super) enum Shape {
    /// Both slopes, and two nodes.
    Quintic([Node; 2]),
    /// Both slopes, and one node.
    Quartic(Node),
    /// Both slopes.
    Cubic,
    /// The ringdown's slope.
    Parabola,
    Line,
}

pub(super) struct Bridge {
    pub left: Edge,
    pub right: Edge,
    /// The `Mf` at which the inspiral ends and the ringdown starts. A plunge lies between the first and `left`.
    pub span: [f64; 2],
}

impl Bridge {
    /// The first polynomial from `shape` down that has no zero, in a variable that runs from −1 to 1 over the span.
    pub fn polynomial(&self, mut shape: Shape) -> [f64; 6] {
        let [start, end] = self.span;
        loop {
            let polynomial = self.through(shape);
            shape = match shape {
                Shape::Quintic([_, last]) if self.seems_to_have_zero(polynomial) => Shape::Quartic(last),
                Shape::Quartic(_) if self.has_zero(polynomial) => Shape::Cubic,
                Shape::Cubic if self.has_zero(polynomial) => Shape::Parabola,
                Shape::Parabola if self.has_zero(polynomial) => Shape::Line,
                _ => return substituted(polynomial, 0.5 * (start + end), 0.5 * (end - start)),
            };
        }
    }

    fn spans(&self, f: f64) -> bool {
        self.span[0] <= f && f <= self.span[1]
    }

    /// By Descartes's rule of signs, with the span mapped to the positive numbers. It is nearly always false.
    fn may_have_zero(&self, polynomial: [f64; 6]) -> bool {
        let mut mapped = substituted(polynomial, self.span[0], self.span[1] - self.span[0]);
        mapped.reverse();
        substituted(mapped, 1.0, 1.0).iter().any(|&coefficient| coefficient <= 0.0)
    }

    fn has_zero(&self, polynomial: [f64; 6]) -> bool {
        self.may_have_zero(polynomial)
            && Roots::new(polynomial).any(|root| root.im == 0.0 && self.spans(root.re))
    }

    /// LALSuite's test of a quintic, which asks of the first two roots found whether the next one is real, and
    /// passes over the third. So in one mode in a thousand it takes a complex pair for a zero, and it can
    /// overlook a lone zero under a plunge.
    fn seems_to_have_zero(&self, quintic: [f64; 6]) -> bool {
        let half_width = 0.5 * (self.span[1] - self.span[0]);
        let is_steep = self.right.slope.abs() >= LEAST_STEEPNESS * (quintic[5] * half_width.powi(4)).abs();
        if !is_steep && !self.may_have_zero(quintic) {
            return false;
        }
        let roots: heapless::Vec<_, 5> = Roots::new(quintic).collect();
        let [first, second, third, fourth, fifth] = roots[..] else { return self.has_zero(quintic) };
        [(first, second), (second, third), (fourth, fourth), (fifth, fifth)]
            .iter()
            .any(|(root, tested)| tested.im == 0.0 && self.spans(root.re))
    }

    /// The polynomial in `Mf`.
    fn through(&self, shape: Shape) -> [f64; 6] {
        let Edge { frequency: start, reciprocal: first, slope: leaving } = self.left;
        let Edge { frequency: end, reciprocal: last, slope: arriving } = self.right;
        match shape {
            Shape::Quintic([a, b]) => interpolate(
                [start, start, a.frequency, b.frequency, end, end],
                [first, leaving, a.reciprocal, b.reciprocal, last, arriving],
            ),
            Shape::Quartic(node) => padded(interpolate(
                [start, start, node.frequency, end, end],
                [first, leaving, node.reciprocal, last, arriving],
            )),
            Shape::Cubic => padded(interpolate([start, start, end, end], [first, leaving, last, arriving])),
            Shape::Parabola => padded(interpolate([start, end, end], [first, last, arriving])),
            Shape::Line => padded(interpolate([start, end], [first, last])),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_the_last_resort() {
        // So steep an arrival takes the cubic and the parabola below zero.
        let left = Edge { frequency: 1.0, reciprocal: 1.0, slope: 0.0 };
        let right = Edge { frequency: 3.0, reciprocal: 3.0, slope: 50.0 };
        let bridge = Bridge { left, right, span: [1.0, 3.0] };
        assert_eq!(bridge.polynomial(Shape::Cubic), [2.0, 1.0, 0.0, 0.0, 0.0, 0.0]);
    }
}
