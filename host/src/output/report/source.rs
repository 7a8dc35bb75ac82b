//! The source's parameters, from each event alone and from all together.

use lensfold_kernel::Source;

use super::Series;
use super::density::{Marginal, contours, peak, span};
use super::page::Figure;
use super::plot::{Axis, Pen, svg};

/// An axis' title, and the value on it.
type Quantity = (&'static str, fn(&Source) -> f64);

const QUANTITIES: [Quantity; 6] = [
    ("chirp mass [M☉]", |source| source.binary.chirp_mass),
    ("mass ratio", |source| source.binary.mass_ratio),
    ("effective spin", |source| source.binary.chi_eff()),
    ("primary spin", |source| source.binary.a_1),
    ("inclination [rad]", |source| source.binary.theta_jn),
    ("apparent distance [Gpc]", |source| 1e-3 * source.binary.luminosity_distance),
];
/// The places in [`QUANTITIES`] of the pairs that get contours.
const PLANES: [[usize; 2]; 2] = [[0, 2], [4, 5]];
const HEIGHT: f64 = 456.0;

/// The densities of single parameters, and the contours of two pairs.
pub(super) fn figures(series: &[Series]) -> [Figure; 2] {
    let marginals = QUANTITIES.map(|(_, value)| {
        series.iter().map(|one| Marginal::new(one.posterior.samples.image(0).map(value))).collect::<Vec<_>>()
    });
    let axis = |quantity: usize, ticks| Axis::new(QUANTITIES[quantity].0, span(&marginals[quantity]), ticks);
    let legend: Vec<_> = series.iter().map(|one| (one.label.clone(), one.pen)).collect();

    let densities = svg(HEIGHT, &legend, |canvas| {
        for (quantity, marginals) in marginals.iter().enumerate() {
            let curves: Vec<_> = marginals.iter().map(Marginal::curve).collect();
            let top = 1.08 * curves.iter().map(|curve| peak(curve)).fold(0.0, f64::max);
            let corner = [14.0 + 226.0 * (quantity % 2) as f64, 6.0 + 150.0 * (quantity / 2) as f64];
            let panel = canvas.panel(corner, [206.0, 104.0], axis(quantity, 5), Axis::bare([0.0, 1.0]));
            for ((curve, marginal), one) in curves.iter().zip(marginals).zip(series) {
                let mut curve: Vec<_> = curve.iter().map(|&[x, y]| [x, y / top]).collect();
                if marginal.is_fixed() {
                    curve = vec![[marginal.range[0], 0.0], [marginal.range[0], 1.0]];
                }
                panel.fill(std::slice::from_ref(&curve), one.pen.0, one.shade());
                panel.line(curve, one.pen);
            }
            panel.finish();
        }
    });
    let planes = svg(HEIGHT, &legend, |canvas| {
        for (row, [x, y]) in PLANES.into_iter().enumerate() {
            let panel =
                canvas.panel([62.0, 6.0 + 225.0 * row as f64], [384.0, 179.0], axis(x, 8), axis(y, 6));
            for ((x, y), one) in marginals[x].iter().zip(&marginals[y]).zip(series) {
                let ([rings], Pen(colour, _)) = (contours(x, y, [0.9]), one.pen);
                panel.fill(&rings, colour, one.shade());
                rings.into_iter().for_each(|ring| panel.line(ring, one.pen));
            }
            panel.finish();
        }
    });
    [("source", densities, "Posterior densities."), ("source_contours", planes, "The regions that hold 90%.")]
        .map(|(name, svg, caption)| Figure { name: name.into(), svg, caption: caption.into() })
}
