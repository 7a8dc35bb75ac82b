//! Random draws.

use core::f64::consts::PI;

use num_traits::Float;
use rand_core::Rng;

/// Uniform in the open interval (0, 1).
pub(crate) fn uniform(rng: &mut (impl Rng + ?Sized)) -> f64 {
    ((rng.next_u64() >> 12) as f64 + 0.5) / (1u64 << 52) as f64
}

/// Uniform in `0..count`.
pub(crate) fn index(count: usize, rng: &mut (impl Rng + ?Sized)) -> usize {
    ((u128::from(rng.next_u64()) * count as u128) >> 64) as usize
}

/// The place of the weight in which the share `probability` of their sum is reached.
pub(crate) fn select(weights: impl Iterator<Item = f64> + Clone, probability: f64) -> usize {
    let mut left = probability * weights.clone().sum::<f64>();
    let mut chosen = 0;
    for (place, weight) in weights.enumerate().filter(|&(_, weight)| weight > 0.0) {
        (chosen, left) = (place, left - weight);
        if left <= 0.0 {
            break;
        }
    }
    chosen
}

/// An angle with density `∝ exp(concentration · cos angle)`, by rejection from a wrapped Cauchy density
/// (Best and Fisher's method).
pub(crate) fn von_mises(concentration: f64, rng: &mut (impl Rng + ?Sized)) -> f64 {
    if !(1e-6..1e12).contains(&concentration) {
        return if concentration < 1e-6 { PI * (2.0 * uniform(rng) - 1.0) } else { 0.0 };
    }
    let ratio = (1.0 + (1.0 + 4.0 * concentration * concentration).sqrt()) / (2.0 * concentration);
    loop {
        let plain = PI * (2.0 * uniform(rng) - 1.0);
        let cosine = (1.0 + ratio * plain.cos()) / (ratio + plain.cos());
        let gap = concentration * (ratio - cosine);
        if uniform(rng).ln() <= gap.ln() + 1.0 - gap {
            return cosine.clamp(-1.0, 1.0).acos().copysign(plain);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand_core::SeedableRng;

    use super::*;
    use crate::math::quadrature::integrate;

    #[test]
    fn von_mises_draws_have_the_right_spread() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        for concentration in [0.0, 0.7, 5.0, 600.0] {
            let density = |angle: f64| (concentration * (angle.cos() - 1.0)).exp();
            let exact = integrate(0.0, PI, 50, |x| x * x * density(x)) / integrate(0.0, PI, 50, density);
            let found =
                (0..40_000).map(|_| von_mises(concentration, &mut rng).powi(2)).sum::<f64>() / 40_000.0;
            assert!((found / exact - 1.0).abs() < 0.025, "{found} for {exact}");
        }
    }
}
