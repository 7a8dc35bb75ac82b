//! The population against independent values, and each short cut against the plain way.

mod tables;

use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

use bumpalo::Bump;
use lensfold_kernel::{Binary, Complex64, InstructionSet};
use proptest::prelude::*;

use super::ellipsoid::Ellipsoid;
use super::lenses::with_ratios;
use super::system::{Subset, System};
use super::*;
use crate::data::{Deflectors, LensModel, Observing, Population, Selection, mean_and_error};
use crate::inject::Injection;
use crate::runtime::seeds::{generator, uniform};

const START: f64 = 1_126_051_217.0;
const DAY: f64 = 86_400.0;

static ELLIPSOIDS: LazyLock<Lenses> = LazyLock::new(|| Lenses::new(LensModel::Ellipsoid, 1 << 19, 1));

fn a_year() -> Population {
    Population::new(Observing::new(vec![[START, START + YEAR]]))
}

/// The sum of the weights of some systems times a `value`, and its error.
fn total<'a>(systems: impl Iterator<Item = &'a System>, value: impl Fn(&System) -> f64) -> (f64, f64) {
    let mut sums = [0.0; BATCHES];
    systems.for_each(|system| sums[system.batch] += BATCHES as f64 * system.weight * value(system));
    mean_and_error(&sums)
}

/// The values are from an independent calculation with SciPy.
#[test]
fn the_intensities_at_a_point_are_the_references() {
    let model = Model::new(&a_year());
    let binary =
        Binary { chirp_mass: 28.0, mass_ratio: 0.8, luminosity_distance: 1500.0, ..Binary::default() };
    let spins = (model.mergers.spin_density(0.3) * model.mergers.tilt_density(0.0)).powi(2);
    let (seen, rest) = (Apparent::of(&binary), spins / (28.0 * 0.8 * 1500.0));
    assert!(((model.unlensed(seen) * rest).ln() + 23.008).abs() < 2e-3);
    assert!((model.optical_depth * 4425.6f64.powi(3) / 3.293e-4 - 1.0).abs() < 1e-3);

    let window = |each: &Arrangement| {
        (-0.5 * ((each.amplitudes[1].powi(-2) - 2.0) / 0.01).powi(2)).exp() / (0.01 * TAU.sqrt())
    };
    let all: Vec<_> =
        model.among(&[START, START + 50_400.0], &Lenses::new(LensModel::Sphere, 8192, 0)).collect();
    let lensed: f64 = all.iter().map(|each| window(each) * model.lensed(each, seen)).sum();
    assert!(((lensed * rest).ln() + 48.553).abs() < 3e-3, "{}", (lensed * rest).ln());
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    /// The twin takes the magnification from the lens equation's Jacobian, by differences.
    #[test]
    fn any_point_is_an_image_of_its_source(
        ratio in 0.2..1.0, shear in prop::array::uniform2(-0.15..0.15), radius in 0.05..2.0, angle in 0.0..TAU
    ) {
        let (lens, point) = (Ellipsoid::new(ratio, Complex64::new(shear[0], shear[1])), Complex64::from_polar(radius, angle));
        let images = lens.images(lens.source_of(point));
        let slopes = [Complex64::ONE, Complex64::I].map(|way| (lens.source_of(point + way * 1e-5) - lens.source_of(point - way * 1e-5)) / 2e-5);
        let inverse = (slopes[0].conj() * slopes[1]).im;
        prop_assume!(inverse.abs() > 0.01);
        let own = images.iter().find(|image| (image.position - point).norm() < 1e-6);
        prop_assert!(own.is_some_and(|image| (image.magnification.recip() - inverse).abs() < 1e-5), "{images:?}");
        // A singular lens hides its maximum, so there are as many saddles as minima, or one fewer.
        let saddles = images.iter().filter(|image| image.magnification < 0.0).count();
        prop_assert!(saddles == images.len() / 2 && images[0].magnification > 0.0, "{images:?}");
    }

    #[test]
    fn a_round_ellipsoid_without_shear_is_the_sphere(offset in 0.01..0.99f64, angle in 0.0..TAU) {
        let images = Ellipsoid::new(1.0, Complex64::ZERO).images(Complex64::from_polar(offset, angle));
        let found = [images[0].magnification, images[1].magnification, images[1].fermat - images[0].fermat];
        for (found, expected) in found.into_iter().zip([1.0 + 1.0 / offset, 1.0 - 1.0 / offset, 2.0 * offset]) {
            prop_assert!((found / expected - 1.0).abs() < 1e-4);
        }
    }
}

/// The values are from an independent Monte Carlo of 300,000 sources, with 8,000 quadruples. They have two figures.
#[test]
fn the_ellipsoids_have_the_references_depth_delays_and_magnifications() {
    let with = |count: usize| ELLIPSOIDS.systems.iter().filter(move |system| system.images.len() == count);
    let [depth, triples, quadruples] =
        [total(ELLIPSOIDS.systems.iter(), |_| 1.0), total(with(3), |_| 1.0), total(with(4), |_| 1.0)];
    let shares = [triples, quadruples].map(|(part, _)| part / depth.0);
    println!("depth {:.4} ± {:.4}, triples {:.4}, quadruples {:.4}", depth.0, depth.1, shares[0], shares[1]);
    assert!(
        (depth.0 - 0.962).abs() < 0.006
            && (shares[0] - 0.001).abs() < 5e-4
            && (shares[1] - 0.047).abs() < 0.002
    );

    let (comoving, rng) = (Mergers::new(&a_year()).distance(3f64.ln()) / 3.0, &mut generator(1, "delays"));
    for (image, count, expected) in [
        (1, 2, [[7.3, 66.0, 330.0], [1.10, 6.5, 89.0]]),
        (1, 4, [[0.23, 5.4, 50.0], [0.18, 0.62, 0.96]]),
        (2, 4, [[0.64, 8.0, 56.0], [0.21, 0.81, 1.9]]),
        (3, 4, [[2.3, 19.0, 95.0], [0.79, 2.3, 14.0]]),
    ] {
        let mut row = |system: &System| {
            let (first, own) = (system.images[0], system.images[image]);
            let days = system.delay_scale(comoving, uniform(rng)) * (own.fermat - first.fermat) / DAY;
            (system.weight, [days, (first.magnification / own.magnification).abs()])
        };
        let mut rows: Vec<_> = with(count).map(&mut row).collect();
        for (column, expected) in expected.into_iter().enumerate() {
            rows.sort_by(|a, b| a.1[column].total_cmp(&b.1[column]));
            let all: f64 = rows.iter().map(|(weight, _)| weight).sum();
            let found = [0.05, 0.5, 0.95].map(|level| {
                let mut below = 0.0;
                rows.iter()
                    .find(|(weight, _)| {
                        below += weight;
                        below >= level * all
                    })
                    .unwrap()
                    .1[column]
            });
            println!("image {} of {count}, {}: {found:.3?}", image + 1, ["days", "magnification"][column]);
            // Three of the reference's sampling errors, and its rounding.
            let allowed = if count == 2 { [0.04, 0.025, 0.05] } else { [0.2, 0.07, 0.11] };
            assert!(
                (0..3).all(|level| (found[level] / expected[level] - 1.0).abs() < allowed[level]),
                "{expected:?}"
            );
        }
    }
}

#[test]
fn solving_for_the_ratios_of_delays_gives_the_density_that_drawing_does() {
    for ratios in [&[0.0][..], &[-3.0], &[3.5], &[-1.0, 0.5], &[-3.0, 0.0], &[1.5, 2.0]] {
        let half = if ratios.len() == 1 { 0.15 } else { 0.25 };
        let within = |system: &System| {
            let is_near = |seen: &Subset| {
                let fermat: Vec<f64> = seen.of(&system.images).map(|image| image.fermat).collect();
                let own =
                    fermat.windows(2).skip(1).map(|two| ((two[1] - two[0]) / (fermat[1] - fermat[0])).ln());
                own.zip(ratios).all(|(own, ratio)| (own - ratio).abs() < half)
            };
            Subset::all(ratios.len() + 2, system.images.len()).filter(is_near).count() as f64
        };
        let drawn = total(ELLIPSOIDS.systems.iter(), |system| {
            within(system) / (2.0 * half).powi(ratios.len() as i32)
        });
        // The solved density is averaged over the same box.
        let rng = &mut generator(1, "box");
        let solved = (0..48).map(|seed| {
            let point: Vec<f64> =
                ratios.iter().map(|ratio| ratio + half * (2.0 * uniform(rng) - 1.0)).collect();
            total(with_ratios(&point, 64, seed).iter().map(|(system, _)| system), |_| 1.0).0
        });
        let solved = mean_and_error(&solved.collect::<Vec<_>>());
        let error = drawn.1.hypot(solved.1);
        println!("{ratios:?}: {drawn:?} {solved:?}");
        assert!(
            (drawn.0 - solved.0).abs() < 3.5 * error && error < 0.12 * drawn.0,
            "{ratios:?}: {drawn:?}, {solved:?}"
        );
    }
}

#[test]
fn the_coarse_snr_is_that_of_every_frequency() {
    let injection = Injection::paper_pair().unwrap();
    let (analysis, model, memory) =
        (injection.simulate().unwrap(), injection.waveform.model().unwrap(), Bump::new());
    let networks = Networks::new(&analysis.images, &*model, InstructionSet::detect());
    let (mut meter, mergers, rng) =
        (networks.meter(&memory).unwrap(), Mergers::new(&a_year()), &mut generator(1, "SNRs"));
    let mut event = injection.events[1].clone();
    for _ in 0..40 {
        event.source = mergers.draw(false, rng);
        let coarse =
            networks.snr(0, &meter(&event.source.binary), &event.source, event.trigger_time.seconds());
        assert!((coarse / injection.optimal_snr(&event).unwrap() - 1.0).abs() < 0.005, "{:?}", event.source);
    }
}

/// The twin draws mergers and lenses as nature does, and counts those that are found. The threshold is low, so that
/// many are, and there is a gap in the observing.
#[test]
fn the_counts_are_those_of_a_plain_simulation() {
    const DRAWS: usize = 60_000;
    let observing =
        Observing::new(vec![[START, START + 100.0 * DAY], [START + 130.0 * DAY, START + 200.0 * DAY]]);
    let population =
        Population { selection: Selection::Threshold(2.0), observing: observing.clone(), ..a_year() };
    let injection = Injection::paper_pair().unwrap();
    let (images, waveform) = (injection.simulate().unwrap().images, injection.waveform.model().unwrap());
    let (memory, rng, mergers) = (Bump::new(), &mut generator(1, "plain"), Mergers::new(&population));
    let step = 0.01;
    let shells = || (0..1200).map(|node| step * f64::from(node));
    let rates = [
        shells().map(|x| mergers.shell(x).rate).sum::<f64>(),
        shells().map(|x| mergers.lensed_shell(x).rate).sum(),
    ];
    let spheres = Lenses::new(LensModel::Sphere, 8192, 0);
    for (lenses, count) in
        [(&spheres, 1), (&spheres, 2), (&*ELLIPSOIDS, 2), (&*ELLIPSOIDS, 3), (&*ELLIPSOIDS, 4)]
    {
        let lens =
            if lenses.systems[0].axis_ratio.is_some() { LensModel::Ellipsoid } else { LensModel::Sphere };
        let model = Model::new(&Population { lens: Deflectors::Isothermal(lens), ..population.clone() });
        let networks =
            Networks::new(&vec![images[0].clone(); count.max(2)], &*waveform, InstructionSet::detect());
        let (mut meter, choices) =
            (networks.meter(&memory).unwrap(), Choices::new(lenses.systems.iter(), count, |_| 1.0));
        let mut detected = || {
            let (source, start) = (mergers.draw(count > 1, rng), observing.quantile(uniform(rng)));
            let (loudness, distance) = (meter(&source.binary), source.binary.luminosity_distance);
            let is_found = |gain: f64, time| {
                observing.contains(time) && gain * networks.snr(0, &loudness, &source, time) > 2.0
            };
            if count == 1 {
                return f64::from(is_found(1.0, start)) * rates[0];
            }
            let (system, seen, depth) = choices.draw(rng).unwrap();
            let scale =
                system.delay_scale(distance / mergers.shell(distance.ln()).ln_stretch.exp(), uniform(rng));
            let first = seen.of(&system.images).next().unwrap().fermat;
            let found = |subset: Subset| {
                let each = subset.of(&system.images);
                each.filter(|image| {
                    is_found(image.magnification.abs().sqrt(), start + scale * (image.fermat - first))
                })
                .count()
            };
            f64::from(found(seen) == count && found(seen.rest()) == 0)
                * depth
                * model.optical_depth
                * rates[1]
        };
        let (plain, error) =
            mean_and_error(&(0..DRAWS).map(|_| detected() * step * observing.duration()).collect::<Vec<_>>());
        let counts = Counts::new(&model, &networks, 0.02, 1).unwrap();
        let quick = if count == 1 { counts.events[0] } else { counts.sets };
        let error = error.hypot(quick * 0.02);
        println!("{count}: {quick} {plain} {error}");
        assert!(
            (quick - plain).abs() < 3.5 * error && error < 0.1 * plain,
            "{count} images: {quick} for {plain} ± {error}"
        );
    }
}

/// The diffraction integral of a sphere, with `exp(-2πift)` for a delay: `(iw/2π) ∫ d²x exp(-iw T(x))`, summed on a
/// polar grid with a soft edge. At a high frequency it is the sum over the images.
#[test]
fn the_images_morse_phases_are_those_of_the_diffraction_integral() {
    let (frequency, lenses) = (60.0, Lenses::new(LensModel::Sphere, 8, 0));
    let images = &lenses.systems[5].images;
    let offset = images[0].position.re - 1.0;
    let (rings, spokes, edge) = (6000, 512, 4.0);
    let points = (0..rings).flat_map(|ring| (0..spokes).map(move |spoke| (ring, spoke)));
    let integral: Complex64 = (points.map(|(ring, spoke)| {
        let radius = edge * (f64::from(ring) + 0.5) / f64::from(rings);
        let point = Complex64::from_polar(radius, TAU * f64::from(spoke) / f64::from(spokes));
        let area = radius * edge * TAU / f64::from(rings * spokes) / (1.0 + (10.0 * (radius - 3.0)).exp());
        Complex64::from_polar(area, -frequency * (0.5 * (point - offset).norm_sqr() - radius))
    }))
    .sum();
    let wave = integral * Complex64::I * frequency / (2.0 * PI);
    let rays = images.iter().map(|image| {
        image.morse_phase().factor()
            * Complex64::from_polar(image.magnification.abs().sqrt(), -frequency * image.fermat)
    });
    // The other sign would be wrong by twice the saddle's amplitude, which is 1.
    assert!((wave - rays.sum::<Complex64>()).norm() < 0.15, "{wave}");
}
