//! The factor that errors of calibration put on a template, as bilby has it.

use num_complex::Complex64;

use crate::data::Recalibration;

/// Each pass of the iteration for the second derivatives gains a factor of four.
const PASSES: usize = 30;

/// `(1 + δA)(2 + iδφ)/(2 − iδφ)`.
pub(super) fn factor([amplitude, phase]: [f64; 2]) -> Complex64 {
    Complex64::new(4.0 - phase * phase, 4.0 * phase) * ((1.0 + amplitude) / (4.0 + phase * phase))
}

/// Where a `frequency` lies among so many `nodes` across a `band`, counted in their gaps. Beyond the ends it is at an end.
pub(super) fn position(frequency: f64, [low, high]: [f64; 2], nodes: usize) -> f64 {
    ((frequency / low).ln() / (high / low).ln()).clamp(0.0, 1.0) * (nodes - 1) as f64
}

/// The cubic spline through four or more evenly spaced values. Its first two pieces are one cubic, and so are its last two.
pub(super) struct Spline {
    values: Vec<f64>,
    second_derivatives: Vec<f64>,
}

impl Spline {
    pub fn new(values: Vec<f64>) -> Self {
        let last = values.len() - 1;
        let difference = |node: usize| values[node - 1] - 2.0 * values[node] + values[node + 1];
        let mut bends = vec![0.0; values.len()];
        (bends[1], bends[last - 1]) = (difference(1), difference(last - 1));
        for node in (0..PASSES).flat_map(|_| 2..last - 1) {
            bends[node] = (6.0 * difference(node) - bends[node - 1] - bends[node + 1]) / 4.0;
        }
        (bends[0], bends[last]) = (2.0 * bends[1] - bends[2], 2.0 * bends[last - 1] - bends[last - 2]);
        Self { values, second_derivatives: bends }
    }

    /// Its value at a [`position`].
    pub fn at(&self, position: f64) -> f64 {
        let node = (position as usize).min(self.values.len() - 2);
        let share = position - node as f64;
        let term = |node: usize, share: f64| {
            share * (self.values[node] + self.second_derivatives[node] * (share * share - 1.0) / 6.0)
        };
        term(node, 1.0 - share) + term(node + 1, share)
    }
}

/// The factor of some errors at each of some `frequencies`. Their nodes span a `band`, unless they state their own.
pub(super) fn factors(
    own: &Recalibration,
    band: [f64; 2],
    frequencies: impl Iterator<Item = f64>,
) -> impl Iterator<Item = Complex64> {
    let (band, nodes, splines) =
        (own.band.unwrap_or(band), own.errors[0].len(), own.errors.clone().map(Spline::new));
    frequencies
        .map(move |frequency| factor(splines.each_ref().map(|it| it.at(position(frequency, band, nodes)))))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Only the not-a-knot spline does so.
    #[test]
    fn a_cubic_is_its_own_spline() {
        let cubic = |x: f64| 0.3 - 0.7 * x + 0.2 * x * x - 0.04 * x * x * x;
        for nodes in [4, 5, 10, 40] {
            let spline = Spline::new((0..nodes).map(|node| cubic(node.into())).collect());
            for x in (0..=10 * (nodes - 1)).map(|step| 0.1 * f64::from(step)) {
                assert!((spline.at(x) - cubic(x)).abs() < 1e-10, "{nodes} nodes, at {x}");
            }
        }
    }
}
