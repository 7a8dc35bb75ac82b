//! Covers the sky with pixels of mixed orders, fine where a mixture needs them.

use super::component::Component;
use super::healpix::{FINEST_ORDER, Pixel};

/// 768 pixels, so that even the uniform sky has none with much more than `MOST_PROBABILITY`.
const COARSEST_ORDER: u8 = 3;
/// A pixel is split if it may hold more than this probability.
const MOST_PROBABILITY: f64 = 1e-3;
/// The same for a pixel more than `COARSE` times as wide as a component, whose ridge it could miss.
const MOST_UNRESOLVED: f64 = 2e-5;
const COARSE: f64 = 2.0;
/// A component is left out of a pixel to which it can give no more than this probability.
const NEGLIGIBLE: f64 = 1e-10;
/// Bounds the memory and the file when samples lie almost on a line.
const MOST_TILES: usize = 100_000;

/// A pixel and the density at its centre.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tile {
    pub pixel: Pixel,
    pub density: f64,
}

impl Tile {
    pub fn probability(&self) -> f64 {
        self.density * self.pixel.area()
    }
}

/// Tiles the whole sky with the probability density of `components`, which hold `weight` samples.
pub(super) fn tile(components: &[Component], weight: f64) -> Vec<Tile> {
    let mut tiling = Tiling { weight, slack: 1.0, nearby: components.iter().collect(), tiles: Vec::new() };
    loop {
        Pixel::faces().for_each(|face| tiling.cover(face, 0));
        if tiling.tiles.len() <= MOST_TILES {
            return tiling.tiles;
        }
        tiling.tiles.clear();
        tiling.slack *= 4.0;
    }
}

struct Tiling<'a> {
    weight: f64,
    /// Multiplies `MOST_UNRESOLVED`; once that passes `MOST_PROBABILITY`, both.
    slack: f64,
    /// A stack: the components that reach each pixel on the way down from a face.
    nearby: Vec<&'a Component>,
    tiles: Vec<Tile>,
}

impl Tiling<'_> {
    /// The components that reach the parent of `pixel` are `nearby[start..]`.
    fn cover(&mut self, pixel: Pixel, start: usize) {
        let (centre, size, end) = (pixel.centre(), pixel.size(), self.nearby.len());
        let (mut density, mut most, mut unresolved) = (0.0, 0.0, 0.0);
        for index in start..end {
            let component = self.nearby[index];
            let offsets = component.offsets(centre);
            let ceiling = component.log_ceiling(offsets, 1.1 * size).exp() * pixel.area() / self.weight;
            if ceiling > NEGLIGIBLE {
                self.nearby.push(component);
                density += component.log_density_at(offsets).exp() / self.weight;
                most += ceiling;
                unresolved += if size > COARSE * component.width() { ceiling } else { 0.0 };
            }
        }
        let limit = self.slack * MOST_UNRESOLVED;
        let crowded = most > MOST_PROBABILITY.max(limit) || unresolved > limit;
        if pixel.order < COARSEST_ORDER || (crowded && pixel.order < FINEST_ORDER) {
            pixel.children().into_iter().for_each(|child| self.cover(child, end));
        } else {
            self.tiles.push(Tile { pixel, density });
        }
        self.nearby.truncate(end);
    }
}
