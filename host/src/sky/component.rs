//! A Gaussian bent along a parabola, so that one component follows a long stretch of a thin ring.

use std::f64::consts::TAU;

use super::frame::{Direction, Frame, dot, position};

/// Radians: 0.2 arcseconds, the width given to a fixed sky position.
pub(super) const NARROWEST: f64 = 1e-6;
/// Least ratio of width to length. It keeps the density finite when samples lie on a line.
const THINNEST: f64 = 1e-3;

/// A distinct sky position.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    pub direction: Direction,
    /// How often it occurs in the posterior.
    pub copies: f64,
    /// The copies that belong to the component at hand.
    pub weight: f64,
}

/// The total weight of some samples, and how many independent ones they are worth.
pub(super) fn weight_and_count(samples: &[Sample]) -> (f64, f64) {
    let (weight, repeats) =
        samples.iter().fold((0.0, 0.0), |(w, r), s| (w + s.weight, r + s.weight * s.copies));
    (weight, weight * weight / repeats)
}

/// In the equal-area coordinates `(x, y)` of `frame`, `x` is normal, and so is `y` about a parabola in `x`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Component {
    frame: Frame,
    middle: f64,
    inverse_length: f64,
    /// The parabola's coefficients, in powers of `(x − middle) / length`.
    spine: [f64; 3],
    inverse_width: f64,
    /// Of the highest density, in samples a steradian.
    log_peak: f64,
}

impl Component {
    /// The likeliest component for some samples, of which there is at least one.
    pub fn fit(samples: &[Sample]) -> Self {
        let (weight, count) = weight_and_count(samples);
        let frame = principal_frame(samples, weight);
        let (mut x_moments, mut y_moments, mut y_squared) = ([0.0; 4], [0.0; 3], 0.0);
        for sample in samples {
            let [x, y] = frame.project(sample.direction);
            let (wx, wy) = (sample.weight * x, sample.weight * y);
            add(&mut x_moments, [wx, wx * x, wx * x * x, wx * x * x * x]);
            add(&mut y_moments, [wy, wy * x, wy * x * x]);
            y_squared += wy * y;
        }
        let ([m, x2, x3, x4], [y, yx, yx2]) = (x_moments.map(|s| s / weight), y_moments.map(|s| s / weight));

        // A parabola passes through any three points: a component with few is kept broad.
        let least_variance = (-count).exp() + NARROWEST * NARROWEST;
        let length = ((x2 - m * m).max(0.0) + least_variance).sqrt();

        // Least squares on 1, u and u² − skew·u − spread, which are orthogonal; u = (x − m) / length.
        let spread = (x2 - m * m) / length.powi(2);
        let skew = (x3 - 3.0 * m * x2 + 2.0 * m.powi(3)) / length.powi(3);
        let kurtosis = (x4 - 4.0 * m * x3 + 6.0 * m * m * x2 - 3.0 * m.powi(4)) / length.powi(4);
        let slope = (yx - m * y) / length;
        let overlap = (yx2 - 2.0 * m * yx + m * m * y) / length.powi(2) - skew * slope - spread * y;
        // Two tight clumps do not fix a curvature.
        let bend = overlap / (kurtosis - skew * skew - spread * spread).max(0.05);
        let scatter = y_squared / weight - y * y - slope * slope - bend * overlap;
        let width = (scatter.max((THINNEST * length).powi(2)) + least_variance).sqrt();
        Self {
            frame,
            middle: m,
            inverse_length: length.recip(),
            spine: [y - bend * spread, slope - bend * skew, bend],
            inverse_width: width.recip(),
            log_peak: (weight / (TAU * length * width)).ln(),
        }
    }

    /// The narrowest component, holding `weight` samples at one position.
    pub fn point(position: [f64; 2], weight: f64) -> Self {
        Self {
            frame: Frame::at(position),
            middle: 0.0,
            inverse_length: NARROWEST.recip(),
            spine: [0.0; 3],
            inverse_width: NARROWEST.recip(),
            log_peak: (weight / (TAU * NARROWEST * NARROWEST)).ln(),
        }
    }

    /// Standard deviations from the middle along the spine, and from the spine.
    pub fn offsets(&self, point: Direction) -> [f64; 2] {
        let [x, y] = self.frame.project(point);
        let u = (x - self.middle) * self.inverse_length;
        let [level, slope, bend] = self.spine;
        [u, (y - level - u * (slope + u * bend)) * self.inverse_width]
    }

    /// The logarithm of the density, in samples a steradian.
    pub fn log_density(&self, point: Direction) -> f64 {
        self.log_density_at(self.offsets(point))
    }

    /// The same, from a point's `offsets`.
    pub fn log_density_at(&self, [u, v]: [f64; 2]) -> f64 {
        self.log_peak - 0.5 * (u * u + v * v)
    }

    /// The highest log density within `radius`, in the projection, of the point that has these `offsets`.
    pub fn log_ceiling(&self, [u, v]: [f64; 2], radius: f64) -> f64 {
        let [_, slope, bend] = self.spine;
        let du = radius * self.inverse_length;
        let rise = du * ((slope + 2.0 * bend * u).abs() + bend.abs() * du);
        let dv = (radius + rise) * self.inverse_width;
        self.log_density_at([(u.abs() - du).max(0.0), (v.abs() - dv).max(0.0)])
    }

    /// The smaller standard deviation, in radians.
    pub fn width(&self) -> f64 {
        self.inverse_width.max(self.inverse_length).recip()
    }
}

fn add<const N: usize>(sums: &mut [f64; N], terms: [f64; N]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += term;
    }
}

/// Centred on the samples' mean direction, with `along` on their longest axis.
fn principal_frame(samples: &[Sample], weight: f64) -> Frame {
    let (mut first, mut second) = ([0.0; 3], [[0.0; 3]; 3]);
    for sample in samples {
        let weighted = sample.direction.map(|c| c * sample.weight / weight);
        add(&mut first, weighted);
        for (row, factor) in second.iter_mut().zip(weighted) {
            add(row, sample.direction.map(|c| c * factor));
        }
    }
    let frame = Frame::at(position(first));
    let moment = |a: Direction, b: Direction| dot(a, second.map(|row| dot(row, b)));
    let excess = moment(frame.along, frame.along) - moment(frame.across, frame.across);
    frame.turned(0.5 * (2.0 * moment(frame.along, frame.across)).atan2(excess))
}
