//! Interpolation of the Euler angles, wherever that is safe.
//!
//! The angles cost several times as much as a mode, yet mostly change slowly from one frequency to the next.
//! So each run of [`BATCH`] blocks, a panel, first gets one block of angles at Chebyshev nodes that span it. If
//! their series has converged, it stands in for the angles. If not, as where `L` passes close to `J`, the angles
//! are computed at every frequency.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, f64x8};

use super::{Angles, BATCH, ONE_HERTZ, Precession};
use crate::InstructionSet;
use crate::math::elementary::ln;
use crate::math::simd::{PADDING, dispatch, load, store};
use crate::waveform::grid::FrequencyBlock;
use crate::waveform::phenom_d::series::{Powers, lanes};

/// How many Chebyshev polynomials are kept. The rest of the sixteen measure the error.
const TERMS: usize = 12;
/// The most that the dropped coefficients may add up to, over both angles in half turns and the half-angle
/// cosine and sine of `β`.
const TOLERANCE: f32 = 2e-5;
/// A shorter panel is cheaper to compute than to interpolate.
const LEAST_BLOCKS: usize = 3;

/// `cos(kπ/15)`. The ends are among them, so that no jump in the angles can hide outside.
const NODES: [f64; PADDING] = [
    1.0,
    0.9781476007338057,
    0.9135454576426009,
    0.8090169943749475,
    0.6691306063588582,
    0.5000000000000001,
    0.3090169943749475,
    0.1045284632676535,
    -0.1045284632676533,
    -0.3090169943749473,
    -0.4999999999999998,
    -0.6691306063588579,
    -0.8090169943749473,
    -0.913545457642601,
    -0.9781476007338057,
    -1.0,
];

/// Row `k` holds the Chebyshev coefficients of a unit step up at node `k`.
const STEPS: [[f32; PADDING]; PADDING] = {
    const LAST: usize = PADDING - 1;
    let mut steps = [[0.0; PADDING]; PADDING];
    let mut order = 0;
    while order < PADDING {
        let (mut sum, mut node) = (0.0, PADDING);
        while node > 0 {
            node -= 1;
            let angle = node * order % (2 * LAST);
            let cosine = NODES[if angle > LAST { 2 * LAST - angle } else { angle }];
            sum += if node % LAST == 0 { cosine } else { 2.0 * cosine } / LAST as f64;
            steps[node][order] = if order % LAST == 0 { 0.5 * sum } else { sum } as f32;
        }
        order += 1;
    }
    steps
};

/// Room for the angles of up to [`BATCH`] consecutive panels.
pub(in super::super) struct Panels {
    /// The least and the greatest `f^(-1/3)` of each panel.
    spans: [[f64; 2]; BATCH],
    /// Only the powers that the angles depend on are filled in.
    nodes: [FrequencyBlock; BATCH],
    at_nodes: [Angles; BATCH],
}

impl Panels {
    pub const EMPTY: Self =
        Self { spans: [[0.0; 2]; BATCH], nodes: [ONE_HERTZ; BATCH], at_nodes: [Angles::ZERO; BATCH] };

    /// Computes the [angles](Precession::angles) at the nodes of the panels of `BATCH²` blocks or fewer.
    #[inline(never)]
    pub fn sample(
        &mut self,
        precession: &Precession,
        instructions: InstructionSet,
        frequencies: &[FrequencyBlock],
        scale: &Powers,
    ) {
        let count = frequencies.chunks(BATCH).filter(|panel| panel.len() >= LEAST_BLOCKS).count();
        dispatch!(instructions, simd => {
            for (index, panel) in frequencies.chunks(BATCH).take(count).enumerate() {
                let (mut least, mut most) = (f64x8::splat(simd, f64::INFINITY), f64x8::splat(simd, 0.0));
                for block in panel {
                    let (low, high) = (lanes(simd, &block.inverse_cube_root, 0), lanes(simd, &block.inverse_cube_root, 8));
                    (least, most) = (least.min(low.min(high)), most.max(low.max(high)));
                }
                let (least, most, nodes) = (least.reduce_min(), most.reduce_max(), &mut self.nodes[index]);
                self.spans[index] = [least, most];
                for lane in [0, 8] {
                    let node = (lanes(simd, &NODES, lane) + 1.0).mul_add(0.5 * (most - least), least);
                    store(node, &mut nodes.inverse_cube_root, lane);
                    store(node.recip(), &mut nodes.cube_root, lane);
                    store(ln(node) * -3.0, &mut nodes.ln, lane);
                }
            }
        });
        precession.angles(instructions, &self.nodes[..count], scale, &mut self.at_nodes);
    }

    /// Writes the angles on the `frequencies` of the panel `index`, or returns `false` if they are too rough.
    #[inline(never)]
    pub fn interpolate(
        &self,
        index: usize,
        instructions: InstructionSet,
        frequencies: &[FrequencyBlock],
        out: &mut [Angles],
    ) -> bool {
        let ([least, most], values) = (self.spans[index], &self.at_nodes[index]);
        if frequencies.len() < LEAST_BLOCKS || least == most {
            return false;
        }
        let (centre, per_half_width) = (0.5 * (least + most), 2.0 / (most - least));
        dispatch!(instructions, simd => {
            let series = [
                chebyshev(simd, &values.alpha),
                chebyshev(simd, &values.epsilon),
                chebyshev(simd, &values.cos_half_beta),
                chebyshev(simd, &values.sin_half_beta),
            ];
            let sizes = (series[0].abs() + series[1].abs()) + (series[2].abs() + series[3].abs());
            let has_converged = sizes.as_slice()[TERMS..].iter().sum::<f32>() < TOLERANCE;
            if has_converged {
                for (block, out) in frequencies.iter().zip(out) {
                    let low = lanes(simd, &block.inverse_cube_root, 0) - centre;
                    let x = low.narrow(lanes(simd, &block.inverse_cube_root, 8) - centre) * per_half_width as f32;
                    let [alpha, epsilon, cos, sin] = sums(&series, x);
                    store(alpha, &mut out.alpha, 0);
                    store(epsilon, &mut out.epsilon, 0);
                    store(cos, &mut out.cos_half_beta, 0);
                    store(sin, &mut out.sin_half_beta, 0);
                }
            }
            has_converged
        })
    }
}

/// The coefficients of the series through `values` at the [`NODES`], which are known up to whole turns.
#[inline(always)]
fn chebyshev<S: Simd>(simd: S, values: &[f32; PADDING]) -> f32x16<S> {
    let values: f32x16<S> = load(simd, values, 0);
    let rises = values - values.shift_elements_right::<1>(0.0);
    let rises = (rises * 0.5).round_ties_even().mul_add(-2.0, rises);
    let mut series = f32x16::splat(simd, 0.0);
    for (node, step) in STEPS.iter().enumerate() {
        series = load::<S, f32x16<S>>(simd, step, 0).mul_add(rises[node], series);
    }
    series
}

/// Four Chebyshev series at the same `x`.
#[inline(always)]
fn sums<S: Simd>(series: &[f32x16<S>; 4], x: f32x16<S>) -> [f32x16<S>; 4] {
    let (mut before, mut polynomial, mut sums) = (f32x16::splat(x.token(), 1.0), x, [x; 4]);
    for k in 0..4 {
        sums[k] = x.mul_add(series[k][1], series[k][0]);
    }
    for order in 2..TERMS {
        (before, polynomial) = (polynomial, (x + x).mul_sub(polynomial, before));
        for (sum, series) in sums.iter_mut().zip(series) {
            *sum = polynomial.mul_add(series[order], *sum);
        }
    }
    sums
}
