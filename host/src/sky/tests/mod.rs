mod output;
mod shapes;

use std::f64::consts::PI;
use std::time::Instant;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use shapes::{shape, shapes};

const WHOLE_SKY: f64 = 4.0 * PI * SQUARE_DEGREES;

fn assert_near(found: f64, expected: f64, tolerance: f64, what: &str) {
    assert!((found / expected - 1.0).abs() < tolerance, "{what}: {found}, not {expected}");
}

#[test]
fn the_true_areas_match_closed_forms() {
    assert_near(shape("compact").area(0.9), 2.0 * PI * 10f64.ln(), 0.01, "Gaussian");
    assert_near(shape("whole sky").area(0.9), 0.9 * WHOLE_SKY, 1e-6, "whole sky");
    let ring = 360.0 * 60f64.to_radians().sin() * 2.0 * 1.644_854 * 0.09;
    assert_near(shape("thin ring").area(0.9), ring, 0.01, "ring");
}

/// The area from one draw of 4,000 samples scatters by 2 to 4%, so three are averaged.
#[test]
fn areas_match_distributions_of_known_area() {
    for shape in shapes() {
        let maps = [1, 2, 3].map(|seed| SkyMap::fit(&shape.draw(4000, seed)));
        let mean = |probability| maps.iter().map(|map| map.area(probability)).sum::<f64>() / 3.0;
        assert_near(mean(0.9), shape.area(0.9), shape.tolerance, shape.name);
        assert_near(mean(0.5), shape.area(0.5), 0.15, shape.name);
    }
}

#[test]
fn copies_do_not_shrink_the_area() {
    for shape in [shape("compact"), shape("thin arc")] {
        let once = shape.draw(1000, 4);
        let area = SkyMap::fit(&once).area(0.9);
        assert_near(SkyMap::fit(&once.repeat(8)).area(0.9), area, 1e-3, shape.name);
        let uneven: Vec<_> = once.iter().enumerate().flat_map(|(k, &p)| vec![p; 1 + k % 7]).collect();
        assert_near(SkyMap::fit(&uneven).area(0.9), area, 0.1, shape.name);
    }
}

#[test]
fn the_order_of_samples_does_not_matter() {
    let mut samples = shape("unequal modes").draw(1000, 5);
    let area = SkyMap::fit(&samples).area(0.9);
    samples.reverse();
    assert_eq!(SkyMap::fit(&samples).area(0.9), area);
}

#[test]
fn tiles_agree_with_a_plain_grid() {
    let map = SkyMap::fit(&shape("thick ring").draw(1000, 6));
    let (side, cell) = (400, 4.0 * PI / 160_000.0);
    let node = |k: i32| (f64::from(k) + 0.5) / f64::from(side);
    let at = |k| map.density([2.0 * PI * node(k / side), (2.0 * node(k % side) - 1.0).asin()]);
    let mut probabilities: Vec<_> = (0..side * side).map(|k| at(k) * cell).collect();
    assert_near(probabilities.iter().sum(), 1.0, 0.005, "total probability");
    probabilities.sort_by(|a, b| b.total_cmp(a));
    let inside = (map.area(0.9) / SQUARE_DEGREES / cell) as usize;
    assert_near(probabilities[..inside].iter().sum(), 0.9, 0.005, "probability in the 90% area");
}

#[test]
fn degenerate_posteriors_have_sensible_areas() {
    assert_near(SkyMap::fit(&[]).area(0.9), 0.9 * WHOLE_SKY, 1e-9, "no samples");
    assert_near(SkyMap::fit(&[[f64::NAN, 0.0]]).area(0.9), 0.9 * WHOLE_SKY, 1e-9, "no finite samples");
    for fixed in [[1.0, -0.5], [0.0, PI / 2.0]] {
        let map = SkyMap::fit(&[fixed; 1000]);
        assert!(map.area(0.9) < 1e-7 && map.density(fixed) > 1e10);
    }
    let rounded = [[1.0, 0.5], [1.0 + f64::EPSILON, 0.5]].repeat(500);
    assert!(SkyMap::fit(&rounded).area(0.9) < 1e-7);
    let meridian: Vec<_> = (0..1000).map(|k| [2.0, f64::from(k) * 1e-4]).collect();
    let map = SkyMap::fit(&meridian);
    assert!(map.area(0.9) < 0.1 && map.tiles.len() <= 100_000, "{} tiles", map.tiles.len());
    let few = SkyMap::fit(&shape("compact").draw(5, 7));
    assert!(few.area(0.9) > shape("compact").area(0.9), "five samples must not claim precision");
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn any_samples_give_a_normalised_map_of_the_whole_sky(
        clumps in prop::collection::vec((0.0..7.0, -1.6..1.6, -18.0..1.0f64, 1..40usize, 1..50usize), 0..5),
    ) {
        let mut samples = Vec::new();
        for (ra, dec, log_size, count, copies) in clumps {
            for [x, y] in shape("whole sky").draw(count, copies as u64) {
                samples.extend(vec![[ra + x * log_size.exp(), dec + y * log_size.exp()]; copies]);
            }
        }
        let map = SkyMap::fit(&samples);
        prop_assert!((map.tiles.iter().map(Tile::probability).sum::<f64>() - 1.0).abs() < 1e-9);
        prop_assert!((map.area(2.0) / WHOLE_SKY - 1.0).abs() < 1e-9);
        prop_assert!(0.0 < map.area(0.5) && map.area(0.5) < map.area(0.9));
        prop_assert!(samples.iter().all(|&sample| map.density(sample).is_normal()));
        prop_assert!(map.contours(0.9).iter().all(|line| line.first() == line.last()));
    }
}

/// Prints the table of `docs/sky-maps.md`.
#[test]
#[ignore = "takes half a minute"]
fn regions_cover_fresh_samples() {
    let seeds = 10;
    for shape in shapes() {
        let (truth, fresh) = (shape.area(0.9), shape.draw(5000, 0));
        let mut row = format!("| {} | {truth:.4} |", shape.name);
        for count in [1000, 4000] {
            let (mut errors, mut covered, mut quickest) = (Vec::new(), 0.0, f64::INFINITY);
            for seed in 0..seeds {
                let (samples, start) = (shape.draw(count, 100 + seed), Instant::now());
                let map = SkyMap::fit(&samples);
                quickest = quickest.min(1e3 * start.elapsed().as_secs_f64());
                errors.push(100.0 * (map.area(0.9) / truth - 1.0));
                let level = map.level(0.9);
                covered += if map.mixture.components.is_empty() {
                    map.area(0.9) / WHOLE_SKY
                } else {
                    fresh.iter().filter(|&&p| map.density(p) >= level).count() as f64 / fresh.len() as f64
                };
            }
            let mean = errors.iter().sum::<f64>() / seeds as f64;
            let variance = errors.iter().map(|e| (e - mean).powi(2)).sum::<f64>() / (seeds - 1) as f64;
            let coverage = covered / seeds as f64;
            row += &format!(" {mean:+.1} ± {:.1} | {coverage:.3} | {quickest:.0} |", variance.sqrt());
            assert_near(coverage, 0.9, 0.03, shape.name);
        }
        println!("{row}");
    }
}
