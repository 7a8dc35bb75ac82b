//! The overlap against integrals that are known, or taken the slow way.

use std::f64::consts::TAU;

use lensfold_kernel::prior::Prior;
use proptest::prelude::*;

use super::*;

fn from_priors(priors: &Priors, count: usize, purpose: &str) -> Vec<Source> {
    let rng = &mut generator(1, purpose);
    let mut samples = vec![Source::default(); count];
    for source in &mut samples {
        for &parameter in Parameter::SOURCE {
            *parameter.in_source(source).unwrap() = priors[parameter].quantile(Open01.sample(rng));
        }
    }
    samples
}

/// A posterior that is Gaussian in chirp mass and on the sky, about `[chirp mass, ra]` on the equator.
fn gaussian(priors: &Priors, [chirp_mass, ra]: [f64; 2], [mass_width, sky_width]: [f64; 2]) -> Vec<Source> {
    let purpose = format!("{chirp_mass} {ra} {mass_width}");
    let (mut samples, rng) = (from_priors(priors, 2000, &purpose), &mut generator(2, &purpose));
    for source in &mut samples {
        let [a, b, c]: [f64; 3] = std::array::from_fn(|_| StandardNormal.sample(rng));
        (source.binary.chirp_mass, source.ra, source.dec) =
            (chirp_mass + mass_width * a, ra + sky_width * b, sky_width * c);
    }
    samples
}

fn summary(overlaps: &Overlaps, samples: &[Source]) -> MixtureSummary {
    overlaps.summarise(samples, &mut generator(samples[0].psi.to_bits(), "summary"))
}

fn ln_normal(offset: f64, width: f64) -> f64 {
    -0.5 * (offset / width).powi(2) - (width * TAU.sqrt()).ln()
}

#[test]
fn gaussian_posteriors_overlap_as_in_closed_form() {
    let mut without_spins = Priors::default();
    for parameter in [Parameter::A1, Parameter::A2, Parameter::MassRatio] {
        without_spins
            .set(parameter, Prior::fixed(if parameter == Parameter::MassRatio { 1.0 } else { 0.0 }).unwrap())
            .unwrap();
    }
    for priors in [Priors::default(), without_spins] {
        let overlaps = Overlaps::new(&priors).unwrap();
        let first = summary(&overlaps, &gaussian(&priors, [40.0, 6.25], [3.0, 0.03]));
        for apart in [0.0, 1.0, 2.0] {
            let second = summary(
                &overlaps,
                &gaussian(&priors, [40.0 + 5.0 * apart, 6.25 + 0.05 * apart], [4.0, 0.04]),
            );
            let masses = ln_normal(5.0 * apart, 5.0) + 90f64.ln();
            let sky = ln_normal(0.05 * apart, 0.05) + ln_normal(0.0, 0.05) + (4.0 * PI).ln();
            let found = [first.ln_mass_overlap(&second), first.ln_sky_overlap(&second, 0.0)];
            assert!(
                (found[0] - masses).abs() < 0.35 && (found[1] - sky).abs() < 0.2,
                "{found:?}: {masses}, {sky}"
            );
        }
    }
}

#[test]
fn an_event_that_says_nothing_overlaps_everything_by_one() {
    let priors = Priors::default();
    let overlaps = Overlaps::new(&priors).unwrap();
    let vague = summary(&overlaps, &from_priors(&priors, 2000, "vague"));
    let sharp = summary(&overlaps, &gaussian(&priors, [40.0, 1.0], [3.0, 0.1]));
    let found = [vague.ln_mass_overlap(&sharp), vague.ln_sky_overlap(&sharp, 0.0)];
    assert!(found.iter().all(|value| value.abs() < 0.4), "{found:?}");
}

#[test]
fn the_closed_form_is_the_average_over_samples() {
    let priors = Priors::default();
    let overlaps = Overlaps::new(&priors).unwrap();
    let samples = [[30.0, 2.0], [32.0, 2.1]].map(|centre| gaussian(&priors, centre, [2.0, 0.1]));
    let [first, second] = [0, 1].map(|event| summary(&overlaps, &samples[event]));
    let likelihood = overlaps.likelihood(&second);
    let plain = [0, 1]
        .map(|part| (samples[0].iter().map(|sample| likelihood(sample)[part]).sum::<f64>() / 2000.0).ln());
    let fast = [first.ln_mass_overlap(&second), first.ln_sky_overlap(&second, 0.0)];
    assert!((plain[0] - fast[0]).abs() < 0.2 && (plain[1] - fast[1]).abs() < 0.1, "{plain:?}, {fast:?}");
}

#[test]
fn equal_distances_are_weighed_by_the_prior_of_the_magnification() {
    let (priors, mut samples) = (Priors::default(), from_priors(&Priors::default(), 100, "distances"));
    samples.iter_mut().for_each(|source| source.binary.luminosity_distance = 2000.0);
    let overlaps = Overlaps::new(&priors).unwrap();
    let event = summary(&overlaps, &samples);
    // p(μ) dμ/dd over p(d).
    let expected: f64 = (1.0 / 19.99 * 2.0 / 2000.0) / (3.0 * 4e6 / (1e12 - 1e6));
    assert!((overlaps.ln_lensing_factor(&event, &event) - expected.ln()).abs() < 1e-9);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 16, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn turning_one_event_is_turning_the_other_back(angle in 0.0..TAU, ra in 0.0..TAU) {
        let fit = |ra: f64, width: f64| {
            let samples = gaussian(&Priors::default(), [30.0, ra], [1.0, width]);
            let points: Vec<_> = samples[..300].iter().map(|each| (direction([each.ra + each.dec, 0.5 * each.dec + 0.4]), 1.0)).collect();
            Mixture::fit_on_sphere(&points, 4)
        };
        let (first, second) = (fit(ra + angle, 0.1), fit(ra, 0.2));
        let ratio = first.overlap(&second.turned(angle)) / second.overlap(&first.turned(-angle));
        prop_assert!((ratio - 1.0).abs() < 1e-9, "{ratio}");
        prop_assert!(first.overlap(&second.turned(angle)) > 10.0 * first.overlap(&second.turned(angle + 1.0)));
    }
}
