//! The standard normal distribution.

use core::f64::consts::FRAC_1_SQRT_2;

use num_traits::Float;

/// `½ ln 2π`.
pub(crate) const LN_SQRT_TAU: f64 = 0.918_938_533_204_672_8;

/// The probability below `x`, accurate to rounding in the lower tail too.
pub(crate) fn cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x * FRAC_1_SQRT_2)
}

/// The inverse of [`cdf`], for `p` in (0, 1).
pub(crate) fn quantile(p: f64) -> f64 {
    let tail = p.min(1.0 - p).max(f64::MIN_POSITIVE);
    // Abramowitz and Stegun 26.2.23 is within 5e-4, and each of Halley's steps cubes the error.
    let t = (-2.0 * tail.ln()).sqrt();
    let mut x = (2.515517 + t * (0.802853 + t * 0.010328))
        / (1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
        - t;
    for _ in 0..2 {
        let newton = (cdf(x) - tail) * (0.5 * x * x + LN_SQRT_TAU).exp();
        x -= newton / (1.0 + 0.5 * x * newton);
    }
    if p < 0.5 { x } else { -x }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quantile_inverts_the_distribution() {
        assert!((quantile(0.975) - 1.959_963_984_540_054).abs() < 1e-14);
        for k in -300..30 {
            let x = f64::from(k) / 10.0;
            assert!((quantile(cdf(x)) - x).abs() < 1e-12, "at {x}");
        }
    }
}
