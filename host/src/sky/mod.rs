//! Where on the sky a source lies: a density fitted to posterior samples. See `docs/sky-maps.md`.

mod component;
mod contour;
mod fits;
mod frame;
mod healpix;
mod mixture;
#[cfg(test)]
mod tests;
mod tiling;

use std::f64::consts::PI;

use rand_core::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub(crate) use fits::Metadata;
pub(crate) use frame::{Frame, direction, position};

use component::{Component, NARROWEST, Sample, weight_and_count};
use frame::{Direction, dot};
use mixture::Mixture;
use tiling::Tile;

/// In a steradian.
const SQUARE_DEGREES: f64 = (180.0 / PI) * (180.0 / PI);
/// The credible level that held-out samples set.
const CALIBRATED: f64 = 0.9;
/// Probability a steradian added everywhere, so that no direction is ruled out.
const FLOOR: f64 = 1e-12;

/// A probability density on the sky.
#[derive(Clone, Debug)]
pub(crate) struct SkyMap {
    mixture: Mixture,
    /// The number of samples, which is the integral of `mixture`.
    weight: f64,
    tail: Tail,
    /// Divides the density, so that the tiles' probabilities sum to one.
    norm: f64,
    /// The whole sky, densest first.
    tiles: Vec<Tile>,
}

impl SkyMap {
    /// Fits equally weighted samples of `[ra, dec]` in radians, whatever their order and repeats.
    ///
    /// Samples that are not finite are ignored, and none at all give the uniform sky. Copies of a single
    /// position give a spot under an arcsecond wide.
    pub(crate) fn fit(positions: &[[f64; 2]]) -> Self {
        let samples = distinct(positions);
        let weight = weight_and_count(&samples).0;
        match samples[..] {
            [] => Self::uniform(),
            [first, ..] if samples.iter().all(|other| coincide(first.direction, other.direction)) => {
                let components = vec![Component::point(position(first.direction), weight)];
                Self::new(Mixture { components }, weight, 0.0)
            }
            _ => {
                let mixture = Mixture::fit(&samples);
                let mut held_out = mixture.held_out_densities(&samples);
                held_out.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
                let against_uniform =
                    |&(density, copies): &(f64, f64)| copies * (4.0 * PI * (density / weight + FLOOR)).ln();
                if held_out.iter().map(against_uniform).sum::<f64>() < 0.0 {
                    return Self::uniform();
                }
                let level = level_holding(CALIBRATED * weight, held_out.into_iter());
                Self::new(mixture, weight, level / weight)
            }
        }
    }

    /// Only the floor, which normalising lifts to `1 / 4π`.
    fn uniform() -> Self {
        Self::new(Mixture { components: Vec::new() }, 1.0, 0.0)
    }

    /// Tiles a mixture and calibrates it at the probability density `level`, unless that is zero.
    fn new(mixture: Mixture, weight: f64, level: f64) -> Self {
        let mut tiles = tiling::tile(&mixture.components, weight);
        tiles.sort_unstable_by(|a, b| b.density.total_cmp(&a.density));
        let tail = Tail::calibrated(&tiles, level);
        tiles.iter_mut().for_each(|tile| tile.density = tail.apply(tile.density) + FLOOR);
        let norm = tiles.iter().map(Tile::probability).sum();
        tiles.iter_mut().for_each(|tile| tile.density /= norm);
        Self { mixture, weight, tail, norm, tiles }
    }

    /// The area in square degrees of the smallest region that holds `probability`.
    pub(crate) fn area(&self, probability: f64) -> f64 {
        let (mut missing, mut area) = (probability.max(0.0), 0.0);
        for tile in &self.tiles {
            if tile.probability() >= missing {
                return (area + missing / tile.density) * SQUARE_DEGREES;
            }
            missing -= tile.probability();
            area += tile.pixel.area();
        }
        area * SQUARE_DEGREES
    }

    /// The probability a steradian at `[ra, dec]`.
    #[cfg(test)]
    fn density(&self, position: [f64; 2]) -> f64 {
        self.density_towards(direction(position))
    }

    /// The density on the edge of the smallest region that holds `probability`.
    fn level(&self, probability: f64) -> f64 {
        let densities = self.tiles.iter().map(|tile| (tile.density, tile.probability()));
        level_holding(probability, densities)
    }

    fn density_towards(&self, point: Direction) -> f64 {
        (self.tail.apply(self.mixture.density(point) / self.weight) + FLOOR) / self.norm
    }
}

/// Whether two directions differ by so little that rounding may be the cause.
fn coincide(a: Direction, b: Direction) -> bool {
    dot(a, b) > 1.0 - 0.5 * NARROWEST * NARROWEST
}

/// Merges copies, so that they stay in one fold, and shuffles with a fixed seed.
fn distinct(positions: &[[f64; 2]]) -> Vec<Sample> {
    let mut sorted: Vec<_> = positions.iter().filter(|p| p.iter().all(|c| c.is_finite())).copied().collect();
    sorted.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
    let merge = |same: &[[f64; 2]]| {
        let copies = same.len() as f64;
        Sample { direction: direction(same[0]), copies, weight: copies }
    };
    let mut samples: Vec<_> = sorted.chunk_by(|a, b| a == b).map(merge).collect();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    for last in 1..samples.len() {
        samples.swap(last, (rng.next_u64() % (last as u64 + 1)) as usize);
    }
    samples
}

/// Given densities in falling order, each with a weight, the one at which the weights add up to `total`.
fn level_holding(mut total: f64, mut weighted: impl Iterator<Item = (f64, f64)>) -> f64 {
    let last_inside = weighted.find(|(_, weight)| {
        total -= weight;
        total <= 0.0
    });
    last_inside.map_or(0.0, |(density, _)| density)
}

/// Steepens or flattens a density below `level`. It is continuous and moves no contour.
#[derive(Clone, Copy, Debug)]
struct Tail {
    level: f64,
    power: f64,
}

impl Tail {
    const UNCHANGED: Self = Self { level: 0.0, power: 1.0 };

    /// Leaves the probability `CALIBRATED` above `level`, as nearly as a power from ¼ to 4 can.
    fn calibrated(tiles: &[Tile], level: f64) -> Self {
        let (inside, outside) = tiles.split_at(tiles.partition_point(|tile| tile.density >= level));
        let wanted = inside.iter().map(Tile::probability).sum::<f64>() * (1.0 - CALIBRATED) / CALIBRATED;
        let terms: Vec<_> = (outside.iter().filter(|tile| tile.density > 0.0))
            .map(|tile| (level * tile.pixel.area(), (tile.density / level).ln()))
            .collect();
        if wanted == 0.0 || terms.is_empty() {
            return Self::UNCHANGED;
        }
        // Newton's method on the logarithm of the tail's probability, which is convex in the power.
        let mut power = 1.0;
        for _ in 0..4 {
            let (held, slope) = terms.iter().fold((0.0, 0.0), |(held, slope), (scale, log_ratio)| {
                let probability = scale * (power * log_ratio).exp();
                (held + probability, slope + probability * log_ratio)
            });
            if slope < 0.0 {
                power = (power + (wanted / held).ln() * held / slope).clamp(0.25, 4.0);
            }
        }
        Self { level, power }
    }

    fn apply(self, density: f64) -> f64 {
        if density < self.level { self.level * (density / self.level).powf(self.power) } else { density }
    }
}
