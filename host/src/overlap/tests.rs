//! The overlap against integrals that are known, or taken the slow way.

use std::f64::consts::TAU;

use lensfold_kernel::prior::{Prior, Shape};
use proptest::prelude::*;

use super::component::{Component, Symmetric, difference, falloff};
use super::*;
use crate::runtime::seeds::uniform;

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

/// A posterior with one to three modes, each anything from a point to most of the prior, and tilted.
fn ragged(priors: &Priors, seed: u64) -> Vec<Source> {
    let (mut samples, rng) = (from_priors(priors, 240, &seed.to_string()), &mut generator(seed, "modes"));
    let (modes, centres) = (1 + seed as usize % 3, samples.clone());
    for (mode, centre) in samples.chunks_mut(240 / modes).zip(centres) {
        let [mass, spin, long, short, far] = std::array::from_fn(|_| (-7.0 * uniform(rng).powi(2)).exp());
        for source in mode {
            let [a, b, c, d]: [f64; 4] = std::array::from_fn(|_| StandardNormal.sample(rng));
            let towards = |own: f64, centre: f64| centre + spin * (own - centre);
            let (own, middle) = (source.binary, centre.binary);
            source.binary = Binary {
                chirp_mass: middle.chirp_mass * (0.2 * mass * a).exp(),
                mass_ratio: towards(own.mass_ratio, middle.mass_ratio),
                a_1: towards(own.a_1, middle.a_1),
                a_2: towards(own.a_2, middle.a_2),
                tilt_1: towards(own.tilt_1, middle.tilt_1),
                tilt_2: towards(own.tilt_2, middle.tilt_2),
                luminosity_distance: middle.luminosity_distance * (far * d).exp(),
                ..own
            };
            (source.ra, source.dec) = (centre.ra + long * b, centre.dec + 0.3 * (long * b + short * c));
        }
    }
    samples
}

/// The defaults; a steep and a narrow prior of the magnification; and a fixed sky and distance.
fn some_priors(kind: usize) -> Priors {
    use Parameter::{Dec, LuminosityDistance, RelativeMagnification};
    let changes = [
        vec![],
        vec![(RelativeMagnification, Prior::new(Shape::PowerLaw { alpha: -2.0 }, 0.05, 30.0))],
        vec![(RelativeMagnification, Prior::new(Shape::Gaussian { mu: 1.0, sigma: 0.02 }, 0.01, 20.0))],
        vec![(Dec, Prior::fixed(0.3)), (LuminosityDistance, Prior::fixed(900.0))],
    ];
    let mut priors = Priors::default();
    changes[kind].iter().for_each(|(parameter, prior)| priors.set(*parameter, prior.unwrap()).unwrap());
    priors
}

fn ln_whole_overlap(overlaps: &Overlaps, first: &MixtureSummary, later: &MixtureSummary, angle: f64) -> f64 {
    first.ln_mass_overlap(later)
        + first.ln_sky_overlap(later, angle)
        + overlaps.ln_lensing_factor(first, later)
}

fn plain_overlap(own: &Mixture, other: &Mixture, angle: f64) -> f64 {
    let term = |a: &Component, b: Component| {
        let sum = Component {
            weight: a.weight * b.weight,
            centre: difference(a.centre, b.centre),
            covariance: a.covariance.plus(1.0, b.covariance),
            thickness: a.thickness + b.thickness,
        };
        let (precision, height) = sum.peak();
        height * falloff(precision.form(sum.centre))
    };
    let terms = own
        .components()
        .iter()
        .flat_map(|a| other.components().iter().map(|b| term(a, b.turned(angle.sin_cos()))));
    terms.sum()
}

fn plain_lensing_factor(prior: Prior, first: &MixtureSummary, later: &MixtureSummary) -> f64 {
    let term = |near: f64, [far, unrelated]: [f64; 2]| {
        let ratio = (far / near).powi(2);
        let floor = 0.01 / (prior.maximum() - prior.minimum());
        (if prior.contains(ratio) { prior.ln_density(ratio).exp() } else { floor }) * 2.0 * ratio
            / (far * unrelated)
    };
    first.distances.iter().flat_map(|&[near, _]| later.distances.map(|far| term(near, far))).sum::<f64>()
        / 144.0
}

#[test]
fn the_index_passes_over_most_pairs_and_none_that_reaches_the_cut() {
    let priors = Priors::default();
    let overlaps = Overlaps::new(&priors).unwrap();
    // Every third seed gives one mode.
    let events: Vec<_> = (0..150)
        .map(|seed| summary(&overlaps, &ragged(&priors, if seed < 30 { seed } else { 3 * seed })))
        .collect();
    let index = Index::new(events.iter().map(|event| overlaps.envelope(event, 1.0)));
    let (firsts, all) = (Vec::from_iter(0..150), 150 * 149 / 2);
    for (turning, angles) in [(Turning::AsSeen, &[0.0][..]), (Turning::Any, &[0.0, 1.0, 2.5, 4.0])] {
        let mut visited = std::collections::HashSet::new();
        let visit = |pair| {
            assert!(visited.insert(pair));
            Ok(())
        };
        index.search(&firsts, 0.0, turning, visit).unwrap();
        let reaches = |&[first, later]: &[u32; 2]| {
            let overlap =
                |&angle| ln_whole_overlap(&overlaps, &events[first as usize], &events[later as usize], angle);
            angles.iter().map(overlap).any(|overlap| overlap >= 0.0)
        };
        let reaching: Vec<_> =
            (0..150).flat_map(|later| (0..later).map(move |first| [first, later])).filter(reaches).collect();
        assert!(reaching.len() > 100 && reaching.iter().all(|pair| visited.contains(pair)));
        assert!(
            visited.len() < all / 2 && visited.iter().all(|[first, later]| first < later),
            "{}",
            visited.len()
        );
    }
}

#[test]
fn the_discs_bound_round_posteriors_closely_however_far_apart() {
    let priors = Priors::default();
    let overlaps = Overlaps::new(&priors).unwrap();
    let event = |ra: f64| {
        let samples = gaussian(&priors, [40.0, ra], [3.0, 0.05]);
        let points = Vec::from_iter(samples.iter().map(|each| (direction([each.ra, each.dec]), 1.0)));
        MixtureSummary { sky: Some(Mixture::fit_on_sphere(&points, 1)), ..summary(&overlaps, &samples) }
    };
    let first = event(1.0);
    // Across the sphere a disc's width adds a quarter to its thickness, and 1.25⁸ is 6.
    for (ra, most) in [(1.0, 2.0), (1.1, 2.0), (1.5, 2.0), (4.0, 7.0)] {
        let later = event(ra);
        let ratio = first.discs().unwrap().bound(&later.discs().unwrap()) / first.sky_overlap(&later, 0.0);
        assert!((0.997..most).contains(&ratio), "{ratio}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: prop::test_runner::RngSeed::Fixed(2), ..Default::default() })]

    #[test]
    fn no_overlap_exceeds_the_bound_of_its_events_or_of_any_group(seed: u32, kind in 0..4usize, angle in 0.0..TAU) {
        let priors = some_priors(kind);
        let overlaps = Overlaps::new(&priors).unwrap();
        let events: Vec<_> = (0..6).map(|event| summary(&overlaps, &ragged(&priors, u64::from(seed) + event))).collect();
        let envelopes: Vec<_> = events.iter().map(|event| overlaps.envelope(event, 1.0)).collect();
        // An event with itself is where the bound is tightest.
        for (first, later) in (0..36).map(|pair| (pair / 6, pair % 6)) {
            let group = envelopes[later].joined(&envelopes[(later + 1) % 6]);
            for (turning, angle) in [(Turning::AsSeen, 0.0), (Turning::Any, 0.0), (Turning::Any, angle)] {
                let overlap = ln_whole_overlap(&overlaps, &events[first], &events[later], angle);
                let beside = envelopes[first].bound_beside_masses(&envelopes[later], turning).ln();
                let [own, wider] = [&envelopes[later], &group].map(|it| envelopes[first].bound(it, turning).ln());
                let partly = events[first].ln_mass_overlap(&events[later]) + beside;
                prop_assert!(overlap <= partly && overlap <= own && own <= wider, "{overlap}, {partly}, {own}, {wider}");
            }
        }
    }

    #[test]
    fn no_overlap_on_the_sky_exceeds_the_bound_of_its_discs(seed: u32) {
        let priors = Priors::default();
        let overlaps = Overlaps::new(&priors).unwrap();
        let mut posteriors = Vec::from_iter((0..4).map(|event| ragged(&priors, u64::from(seed) + event)));
        // A near miss of the narrowest posterior is where single precision errs most.
        let point = |offset| vec![Source { ra: posteriors[0][0].ra + offset, ..posteriors[0][0] }; 60];
        posteriors.extend([point(0.0), point(5e-4), from_priors(&priors, 240, "vague")]);
        let events = Vec::from_iter(posteriors.iter().map(|samples| summary(&overlaps, samples)));
        for (first, later) in events.iter().flat_map(|first| events.iter().map(move |later| (first, later))) {
            let (overlap, bound) = (first.sky_overlap(later, 0.0), first.discs().unwrap().bound(&later.discs().unwrap()));
            prop_assert!(overlap <= 1.003 * bound, "{overlap}, {bound}");
        }
    }

    #[test]
    fn the_largest_eigenvalue_is_found_in_any_frame(axes: [u8; 3], angle in 0.0..TAU, tilt in 0.0..TAU) {
        let ((s, c), [first, second, third]) = (tilt.sin_cos(), axes.map(|axis| f64::from(axis % 4)));
        let covariance = Symmetric([first, 0.0, 0.0, 0.0, 0.0, 0.0])
            .plus(second, Symmetric::outer([0.0, c, s]))
            .plus(third, Symmetric::outer([0.0, -s, c]));
        let turned = Component { weight: 1.0, centre: [0.0; 3], covariance, thickness: 0.0 }.turned(angle.sin_cos());
        prop_assert!((turned.covariance.largest_eigenvalue() - first.max(second).max(third)).abs() < 1e-6);
    }

    #[test]
    fn the_vectors_give_the_plain_sums(seed: u32, kind in 0..3usize, angle in 0.0..TAU) {
        let priors = some_priors(kind);
        let overlaps = Overlaps::new(&priors).unwrap();
        let [first, later] = [0, 1].map(|event| summary(&overlaps, &ragged(&priors, u64::from(seed) + event)));
        let skies = [&first, &later].map(|event| event.sky.as_ref().unwrap());
        for (fast, plain) in [
            (first.ln_mass_overlap(&later), plain_overlap(&first.masses, &later.masses, 0.0)),
            (first.ln_sky_overlap(&later, angle), plain_overlap(skies[0], skies[1], angle)),
            (
                overlaps.ln_lensing_factor(&first, &later),
                plain_lensing_factor(priors[Parameter::RelativeMagnification], &first, &later),
            ),
        ] {
            prop_assert!((fast - plain.ln()).abs() < 1e-6, "{fast}, {}", plain.ln());
        }
    }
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
        let ratio = first.overlap(&second, angle) / second.overlap(&first, -angle);
        prop_assert!((ratio - 1.0).abs() < 1e-9, "{ratio}");
        prop_assert!(first.overlap(&second, angle) > 10.0 * first.overlap(&second, angle + 1.0));
    }
}
