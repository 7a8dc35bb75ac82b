//! How little of the prior some samples fill.
//!
//! The information of a posterior is the mean log of its density over the prior's. No distribution is spread wider than
//! the normal one of the same covariance, in any coordinates, and leaving a parameter out can only lose information.
//! So the samples' covariance gives a lower bound on it, whatever their shape.

use std::f64::consts::{E, PI, TAU};

use lensfold_kernel::microlensing::{LensPriors, Quantity};
use lensfold_kernel::prior::{Parameter, Prior, Priors};

use crate::data::Samples;

/// A share of the prior is kept this far from 0 and 1.
const MARGIN: f64 = 1e-12;

/// A lower bound on a posterior's information.
#[derive(Clone, Copy, Debug)]
pub(super) struct Volume {
    /// In natural logs. It is infinite if the samples fill no volume at all.
    pub least_information: f64,
    /// The parameters that were counted.
    pub dimensions: usize,
}

impl Volume {
    /// Of `samples` from a model that `precesses` or does not. The magnifications count if they were `drawn` from the
    /// posterior. So do any `more` parameters, given as the shares of their priors.
    pub fn of(priors: &Priors, samples: &Samples, more: Vec<Vec<f64>>, precesses: bool, drawn: bool) -> Self {
        let mut shares = [of_source(priors, samples, precesses), more].concat();
        for image in 1..samples.images() {
            let (prior, lensing) = (priors[Parameter::RelativeMagnification], samples.lensing(image));
            shares
                .push(lensing.clone().map(|each| priors[Parameter::DeltaT].cdf(each.delay_offset)).collect());
            if drawn && !prior.is_fixed() {
                shares.push(lensing.map(|each| prior.cdf(each.relative_magnification)).collect());
            }
        }
        // Bounds on the component masses raise the prior's density within them.
        let ln_allowed = priors.mass_fraction().map_or(0.0, f64::ln);
        Self {
            dimensions: shares.len(),
            least_information: (least_information(shares) + ln_allowed).max(0.0),
        }
    }
}

/// For each parameter of the source that varies, the share of its prior below each sample.
fn of_source(priors: &Priors, samples: &Samples, precesses: bool) -> Vec<Vec<f64>> {
    use Parameter::{A1, A2, Phi12, PhiJl, Tilt1, Tilt2};
    let counts = |parameter: &&Parameter| {
        !priors[**parameter].is_fixed()
            && (precesses || ![A1, A2, Tilt1, Tilt2, Phi12, PhiJl].contains(parameter))
    };
    let column = |&parameter: &Parameter| {
        let values = samples.image(0).filter_map(|source| parameter.of(source));
        match parameter.period() {
            Some(period) => of_angle(priors[parameter], period, values),
            None => values.map(|value| priors[parameter].cdf(value)).collect(),
        }
    };
    let mut shares: Vec<Vec<f64>> = Parameter::SOURCE.iter().filter(counts).map(column).collect();
    // A sample of such a model keeps only the aligned part of each spin, whose prior is known for the default ones.
    let is_default = |parameter: Parameter| priors[parameter] == Priors::default()[parameter];
    for (spin, [size, tilt]) in [[A1, Tilt1], [A2, Tilt2]].into_iter().enumerate() {
        if !precesses && is_default(size) && is_default(tilt) {
            let parts =
                samples.image(0).map(|source| source.binary.aligned_spins()[spin] / priors[size].maximum());
            shares.push(parts.map(|part| 0.5 + 0.5 * part * (1.0 - part.abs().max(MARGIN).ln())).collect());
        }
    }
    shares
}

/// The same for some `lenses`, without their Morse indices.
pub(super) fn of_lens(priors: &LensPriors, lenses: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let each = priors.each().iter().zip(priors.model().quantities()).enumerate();
    let free = each.filter(|(_, (prior, quantity))| !prior.is_fixed() && *quantity != Quantity::MorseIndex);
    free.map(|(place, (prior, _))| lenses.iter().map(|values| prior.cdf(values[place])).collect()).collect()
}

/// The shares of an angle, turned so that its samples lie round the middle. A turn changes no volume.
fn of_angle(prior: Prior, period: f64, values: impl Iterator<Item = f64>) -> Vec<f64> {
    let shares: Vec<f64> = values
        .map(|value| prior.cdf(prior.minimum() + (value - prior.minimum()).rem_euclid(period)))
        .collect();
    let [sine, cosine] =
        [f64::sin, f64::cos].map(|part| shares.iter().map(|share| part(TAU * share)).sum::<f64>());
    let turn = 0.5 - sine.atan2(cosine) / TAU;
    shares.into_iter().map(|share| (share + turn).rem_euclid(1.0)).collect()
}

/// The bound for points of the unit cube, given as columns. It is taken in the logit of each coordinate, which has no
/// edges. Gram and Schmidt's process gives the determinant of the covariance.
fn least_information(mut columns: Vec<Vec<f64>>) -> f64 {
    let mut information = 0.0;
    for place in 0..columns.len() {
        let (earlier, rest) = columns.split_at_mut(place);
        let (count, column) = (rest[0].len() as f64, &mut rest[0]);
        for value in column.iter_mut() {
            let share = value.clamp(MARGIN, 1.0 - MARGIN);
            information -= (share * (1.0 - share)).ln() / count;
            *value = (share / (1.0 - share)).ln();
        }
        let mean = column.iter().sum::<f64>() / count;
        column.iter_mut().for_each(|value| *value -= mean);
        for unit in earlier.iter() {
            let along: f64 = unit.iter().zip(column.iter()).map(|(a, b)| a * b).sum();
            column.iter_mut().zip(unit).for_each(|(value, unit)| *value -= along * unit);
        }
        let norm = column.iter().map(|value| value * value).sum::<f64>().sqrt();
        if norm == 0.0 {
            return f64::INFINITY;
        }
        column.iter_mut().for_each(|value| *value /= norm);
        information -= 0.5 * (2.0 * PI * E * norm * norm / count).ln();
    }
    information
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::runtime::seeds::{generator, uniform};

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::with_cases(32) })]

        /// A sheared box has the information of its volume, and a normal distribution is wider by 0.18 a side.
        #[test]
        fn the_bound_is_just_below_the_information_of_a_box(
            sides in prop::collection::vec(1e-4..0.05f64, 1..12),
            shear in -3.0..3.0f64,
        ) {
            let rng = &mut generator(1, "box");
            let mut columns: Vec<Vec<f64>> = Vec::new();
            for side in &sides {
                let lean = |row: usize| columns.first().map_or(0.0, |first| shear * (first[row] - 0.4));
                let column = (0..4000).map(|row| 0.4 + side * uniform(rng) + lean(row)).collect();
                columns.push(column);
            }
            let slack = -sides.iter().map(|side| side.ln()).sum::<f64>() - least_information(columns);
            prop_assert!((0.1..0.3).contains(&(slack / sides.len() as f64)), "{slack}");
        }
    }

    #[test]
    fn the_prior_has_no_information_and_one_point_has_all() {
        let rng = &mut generator(1, "prior");
        let whole = (0..15).map(|_| (0..4000).map(|_| uniform(rng)).collect()).collect();
        assert!((-0.4..0.05).contains(&least_information(whole)));
        assert!(least_information(vec![vec![0.5; 100]; 3]) > 100.0);
    }
}
