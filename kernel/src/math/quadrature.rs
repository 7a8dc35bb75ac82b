//! Gauss–Legendre quadrature.

/// The sixteen nodes on [0, 1].
pub(crate) const NODES: [f64; 16] = [
    0.005299532504175031,
    0.0277124884633837,
    0.06718439880608412,
    0.1222977958224985,
    0.19106187779867811,
    0.2709916111713863,
    0.35919822461037054,
    0.4524937450811813,
    0.5475062549188188,
    0.6408017753896295,
    0.7290083888286136,
    0.8089381222013219,
    0.8777022041775016,
    0.9328156011939159,
    0.9722875115366163,
    0.994700467495825,
];
/// Their weights, which sum to 1.
pub(crate) const WEIGHTS: [f64; 16] = [
    0.013576229705877088,
    0.031126761969323728,
    0.0475792558412463,
    0.062314485627767036,
    0.07479799440828835,
    0.08457825969750132,
    0.09130170752246182,
    0.09472530522753432,
    0.09472530522753432,
    0.09130170752246182,
    0.08457825969750132,
    0.07479799440828835,
    0.062314485627767036,
    0.0475792558412463,
    0.031126761969323728,
    0.013576229705877088,
];

/// `∫ integrand` from `low` to `high`, in equal `panels` of sixteen nodes.
pub(crate) fn integrate(low: f64, high: f64, panels: usize, mut integrand: impl FnMut(f64) -> f64) -> f64 {
    let width = (high - low) / panels as f64;
    let mut sum = 0.0;
    for panel in 0..panels {
        for (node, weight) in NODES.iter().zip(WEIGHTS) {
            sum += weight * integrand(low + width * (panel as f64 + node));
        }
    }
    sum * width
}
