//! Likelihoods on the unit cube whose integrals are known.

use std::f64::consts::{PI, TAU};

use lensfold_kernel::sampler::Axis;

pub struct Integral {
    pub name: &'static str,
    pub axes: Vec<Axis>,
    pub ln_likelihood: fn(&[f64]) -> f64,
    pub ln_evidence: f64,
}

fn ln_normal(offset: f64, sigma: f64) -> f64 {
    -0.5 * (offset / sigma).powi(2) - (sigma * TAU.sqrt()).ln()
}

/// Normalised, with correlation 0.95 between neighbouring axes and widths from 0.005 to 0.047.
pub fn correlated_gaussian() -> Integral {
    fn ln_likelihood(point: &[f64]) -> f64 {
        let (mut previous, mut sum) = (None, 0.0);
        for (axis, x) in point.iter().enumerate() {
            let width = 0.005 + 0.003 * axis as f64;
            let scaled = (x - 0.45) / width;
            let (mean, sigma) =
                previous.map_or((0.0, 1.0), |previous| (0.95 * previous, (1.0 - 0.95f64 * 0.95).sqrt()));
            sum += ln_normal(scaled - mean, sigma) - width.ln();
            previous = Some(scaled);
        }
        sum
    }
    Integral {
        name: "15-d correlated Gaussian",
        axes: vec![Axis::Bounded; 15],
        ln_likelihood,
        ln_evidence: 0.0,
    }
}

/// Two spheres of radius 2 and thickness 0.1, 7 apart, in a box of side 12.
pub fn gaussian_shells(dimensions: usize) -> Integral {
    fn ln_likelihood(point: &[f64]) -> f64 {
        let across: f64 = point[1..].iter().map(|x| (12.0 * x - 6.0).powi(2)).sum();
        ln_normal((((12.0 * point[0] - 6.0).abs() - 3.5).powi(2) + across).sqrt() - 2.0, 0.1)
    }
    // The area of the unit sphere, and the mean of the radius to the power d − 1.
    let (name, area, moment) = match dimensions {
        2 => ("2-d Gaussian shells", TAU, 2.0),
        5 => ("5-d Gaussian shells", 8.0 * PI * PI / 3.0, 16.0 + 6.0 * 4.0 * 0.01 + 3.0 * 1e-4),
        _ => unreachable!(),
    };
    let ln_evidence = (2.0 * area * moment / 12f64.powi(dimensions as i32)).ln();
    Integral { name, axes: vec![Axis::Bounded; dimensions], ln_likelihood, ln_evidence }
}

/// Eighteen peaks, ten of them cut by the edges. The evidence is by the midpoint rule.
pub fn egg_box() -> Integral {
    fn ln_likelihood(point: &[f64]) -> f64 {
        (2.0 + (5.0 * PI * point[0]).cos() * (5.0 * PI * point[1]).cos()).powi(5)
    }
    let cell = |index: u32| (f64::from(index) + 0.5) / 1000.0;
    let sum: f64 =
        (0..1_000_000).map(|k| (ln_likelihood(&[cell(k / 1000), cell(k % 1000)]) - 243.0).exp()).sum();
    Integral {
        name: "egg-box",
        axes: vec![Axis::Bounded; 2],
        ln_likelihood,
        ln_evidence: 243.0 + (sum / 1e6).ln(),
    }
}

/// The posterior of [`wrapped_choices`]' discrete axis.
pub const CHOICES: [f64; 3] = [0.6, 0.1, 0.3];

/// A peak across the ends of a periodic axis, whose place on a bounded axis depends on a discrete choice.
pub fn wrapped_choices() -> Integral {
    fn ln_likelihood(point: &[f64]) -> f64 {
        let choice = (point[0] * 3.0) as usize;
        let around = point[1] - point[1].round();
        (3.0 * CHOICES[choice]).ln()
            + ln_normal(around, 0.01)
            + ln_normal(point[2] - 0.2 - 0.3 * choice as f64, 0.01)
    }
    let axes = vec![Axis::Discrete(3), Axis::Periodic, Axis::Bounded];
    Integral { name: "periodic and discrete", axes, ln_likelihood, ln_evidence: 0.0 }
}

/// Zero over nine tenths of the prior, and two level steps on the rest.
pub fn plateaus() -> Integral {
    fn ln_likelihood(point: &[f64]) -> f64 {
        match (point[0] < 0.1, point[1] < 0.2) {
            (false, _) => f64::NEG_INFINITY,
            (true, false) => 0.0,
            (true, true) => 3.0,
        }
    }
    let ln_evidence = (0.1 * (0.8 + 0.2 * 3f64.exp())).ln();
    Integral { name: "plateaus", axes: vec![Axis::Bounded; 2], ln_likelihood, ln_evidence }
}
