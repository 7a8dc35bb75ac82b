//! A user's lenses against the models that they were drawn from, and a user's sources against other codes.

use std::sync::Arc;

use lensfold_kernel::lensing::MorsePhase;
use lensfold_kernel::{Binary, InstructionSet};
use rayon::prelude::*;

use super::{DAY, START};
use crate::data::{
    Deflectors, Heavier, Hyperparameters, LensCatalogue, LensModel, ListedImage, ListedSource, Population,
    Sources, mean_and_error,
};
use crate::inject::Injection;
use crate::population::densities::Densities;
use crate::population::*;
use crate::runtime::seeds::{generator, uniform};

fn a_year(lens: LensModel) -> Population {
    Population { lens: Deflectors::Isothermal(lens), ..super::a_year() }
}

/// With a catalogue of a `lens`, each of whose rows has had a `change`.
fn listed(lens: LensModel, change: impl FnMut(&mut ListedSource)) -> Model {
    let mut sources = Model::new(&a_year(lens)).catalogue(lens, 1 << 18, 3);
    sources.iter_mut().for_each(change);
    sources.sort_by(|a, b| a.redshift.total_cmp(&b.redshift));
    let catalogue = LensCatalogue { sources, has_depth: true, ..Default::default() };
    Model::new(&Population { lens: Deflectors::Listed(Arc::new(catalogue)), ..a_year(lens) })
}

/// The intensity of sets that come so many `days` after the first, which is at a `distance`. All are within a factor of 3 in
/// amplitude, and none is magnified over 30 times. With its error.
fn intensity(model: &Model, days: &[f64], distance: f64) -> (f64, f64) {
    let binary =
        Binary { chirp_mass: 28.0, mass_ratio: 0.8, luminosity_distance: distance, ..Binary::default() };
    let (times, mut sums) =
        (Vec::from_iter([0.0].iter().chain(days).map(|it| START + it * DAY)), [0.0; BATCHES]);
    model.each(&times, 1 << 12, 1, |each| {
        if each.amplitudes.iter().all(|it| it.ln().abs() < 1.1) && each.ln_gain < 1.7 {
            sums[each.batch] += BATCHES as f64 * model.lensed(&each, Apparent::of(&binary));
        }
    });
    mean_and_error(&sums)
}

#[track_caller]
fn assert_alike((found, error): (f64, f64), (expected, own): (f64, f64)) {
    let error = error.hypot(own);
    // The kernels may move a density by a tenth.
    assert!(
        (found - expected).abs() < 3.0 * error + 0.1 * expected && error < 0.25 * expected,
        "{found:e} for {expected:e} ± {error:e}"
    );
}

#[test]
fn a_catalogue_has_the_intensities_and_the_counts_of_the_model_that_it_was_drawn_from() {
    let injection = Injection::paper_pair().unwrap();
    let (images, waveform) = (injection.simulate().unwrap().images, injection.waveform.model().unwrap());
    let networks = Networks::new(&images, &*waveform, InstructionSet::detect());
    for (lens, sets) in [
        (LensModel::Sphere, &[&[0.6][..], &[5.0], &[40.0]][..]),
        (LensModel::Ellipsoid, &[&[0.6], &[40.0], &[1.0, 2.0], &[2.0, 3.0, 6.0]]),
    ] {
        let (plain, own) = (Model::new(&a_year(lens)), listed(lens, |_| {}));
        for (days, distance) in sets.iter().flat_map(|days| [(days, 1200.0), (days, 4000.0)]) {
            assert_alike(intensity(&own, days, distance), intensity(&plain, days, distance));
        }
        let [plain, own] =
            [plain, own].map(|model| Counts::new(&model, &networks, 0.03, 1).unwrap().ln_prior_odds.unwrap());
        assert!((own.value - plain.value).abs() < 3.5 * own.over(plain).error, "{own:?} for {plain:?}");
    }
}

/// Spheres that are drawn evenly over the source's plane, so that the brightest are rare and count for much.
#[test]
fn a_catalogue_that_lacks_the_brightest_rows_by_chance_still_knows_its_error() {
    let binary =
        Binary { chirp_mass: 28.0, mass_ratio: 0.8, luminosity_distance: 600.0, ..Binary::default() };
    let of_catalogue = |seed: u64| {
        let (rng, count) = (&mut generator(seed, "spheres"), 3000);
        let source = |place: u32| {
            let (redshift, y) = (5.0 * (f64::from(place) + 0.5) / f64::from(count), uniform(rng).sqrt());
            let delay = redshift * y * DAY * (6.0 * uniform(rng)).exp();
            let images =
                [(1.0 / y + 1.0, MorsePhase::Zero, 0.0), (1.0 / y - 1.0, MorsePhase::ThreeHalves, delay)];
            let images = images.map(|(magnification, morse_phase, delay)| ListedImage {
                magnification,
                morse_phase,
                delay,
            });
            ListedSource { redshift, weight: 1.0, images: images.into() }
        };
        let catalogue = LensCatalogue { sources: (0..count).map(source).collect(), ..Default::default() };
        let model =
            Model::new(&Population { lens: Deflectors::Listed(Arc::new(catalogue)), ..super::a_year() });
        let (seen, mut sums, mut alike) = (Apparent::of(&binary), [0.0; BATCHES], Vec::new());
        model.each(&[START, START + 10.0 * DAY], 0, 1, |each| {
            sums[each.batch] += BATCHES as f64 * model.lensed(&each, seen);
            alike.push(model.alike(&each, seen, 1));
        });
        let (sum, error) = mean_and_error(&sums);
        (sum, [error / sum, Alike::ln_scatter(&alike, sum).max(error / sum)])
    };
    let found: Vec<_> = (0..200).into_par_iter().map(of_catalogue).collect();
    let truth = found.iter().map(|(sum, _)| sum).sum::<f64>() / found.len() as f64;
    let [of_batches, of_both] =
        [0, 1].map(|it| Vec::from_iter(found.iter().map(|(sum, errors)| (sum / truth).ln() / errors[it])));
    let far = |pulls: &[f64]| pulls.iter().filter(|pull| pull.abs() > 2.5).count();
    let spread = (of_both.iter().map(|pull| pull * pull).sum::<f64>() / found.len() as f64).sqrt();
    // Of 200 normal pulls, two or three are that far.
    assert!(far(&of_batches) > 10 && far(&of_both) <= 6 && (0.7..1.25).contains(&spread), "{of_both:?}");
}

/// No isothermal galaxy does so.
#[test]
fn a_catalogue_keeps_its_own_growth_of_depth_and_delay_with_the_redshift() {
    let plain = Model::new(&a_year(LensModel::Sphere));
    let own = listed(LensModel::Sphere, |source| {
        let is_far = source.redshift > 2.0;
        source.weight *= if is_far { 0.01 } else { 5.0 };
        source.images[1].delay *= 30.0;
    });
    let (expected, error) = intensity(&plain, &[3.0], 1200.0);
    assert_alike(intensity(&own, &[90.0], 1200.0), (expected / 6.0, error / 6.0));
    let (expected, error) = intensity(&plain, &[30.0], 12_000.0);
    assert_alike(intensity(&own, &[900.0], 12_000.0), (expected / 3000.0, error / 3000.0));
}

/// The values are those of ler 1.0.2, for each unit of the heavier mass and of the mass ratio.
#[test]
fn the_broken_power_law_is_that_of_another_code() {
    let densities = Densities::new(&Sources::BROKEN);
    for (mass, ratio, expected) in [
        (7.0, 0.8, 0.032_939),
        (10.0, 0.7, 0.749_95),
        (20.0, 0.9, 0.013_855),
        (33.0, 0.5, 0.008_697),
        (80.0, 0.4, 4.7467e-5),
    ] {
        let found = densities.of_masses([mass, mass * ratio].map(f64::ln)) / (mass * ratio);
        assert!((found / expected - 1.0).abs() < 2e-3, "{mass}: {found} for {expected}");
    }
}

/// The twin draws each population's own mergers, and counts those with a heavy black hole or a high spin.
#[test]
fn reweighting_the_mean_population_gives_each_ones_own_integrals() {
    let heavier = Heavier::PowerLawPeak { alpha: 2.5, mmin: 7.0, delta_m: 2.0, lam: 0.1, peak: [28.0, 5.0] };
    let other =
        Sources { merger_rate: 45.0, heavier, mmax: 60.0, gamma: 1.5, sigma_spin: 0.6, ..Sources::DEFAULT };
    let table = Arc::new(Hyperparameters { members: vec![Sources::DEFAULT, other], ..Default::default() });
    let tests: [fn(&Merger) -> bool; 2] = [|it| it.ln_masses[0] > 3.0, |it| it.spins[0][0][1] > Some(0.5)];
    let integrals = |population: Population| {
        let (mergers, rng) = (Mergers::new(&population), &mut generator(1, "mergers"));
        let all = Vec::from_iter((0..200_000).map(|_| {
            let binary = mergers.draw(false, rng).binary;
            Merger::of(&binary, mergers.shell(binary.luminosity_distance.ln()).ln_stretch)
        }));
        let rate: f64 = (0..12_000).map(|node| mergers.shell(0.001 * f64::from(node)).rate).sum();
        let draws = tests.map(|test| Vec::from_iter(all.iter().filter(|it| test(it)).cloned()));
        (draws.each_ref().map(|own| rate * own.len() as f64), Gains::new(&table, &mergers, &draws))
    };
    let [first, second] = [Sources::DEFAULT, other]
        .map(|sources| integrals(Population { sources, ..a_year(LensModel::Sphere) }).0);
    let (mean, gains) =
        integrals(Population { hyperparameters: Some(table.clone()), ..a_year(LensModel::Sphere) });
    let expected = (first[0] + second[0]) / (first[1].powi(2) + second[1].powi(2));
    let found = mean[0] / mean[1].powi(2) * gains.ln_ratio([1, 1].into_iter()).value.exp();
    assert!((found / expected - 1.0).abs() < 0.03, "{found} for {expected}");
}
