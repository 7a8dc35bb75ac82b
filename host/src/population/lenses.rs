//! A sample of lens systems that stands for them all.

use std::f64::consts::{PI, TAU};

use lensfold_kernel::Complex64;
use rayon::prelude::*;

use super::delay_ratios;
use super::ellipsoid::Ellipsoid;
use super::galaxies::{Kind, delay_unit};
use super::system::{BATCHES, LensImage, Subset, System};
use crate::data::LensModel;
use crate::runtime::seeds::{Generator, generator, uniform};

/// The radius within which every multiply imaged source has all its images, but for a few in a million.
const FIELD: f64 = 2.7;
const SOURCES_PER_LENS: usize = 4;

/// Systems of two or more images.
pub(crate) struct Lenses {
    pub systems: Vec<System>,
}

/// What `draw` gives for each of about `count` ellipsoids. It is told the batch, and the ellipsoid's share.
fn of_ellipsoids<T: Send>(
    count: usize,
    seed: u64,
    draw: impl Fn(&Ellipsoid, usize, f64, &mut Generator) -> Vec<T> + Sync,
) -> Vec<T> {
    let each = count.div_ceil(BATCHES);
    let batch = |batch: usize| {
        let (rng, share) =
            (&mut generator(seed, &format!("lenses {batch}")), ((each * BATCHES) as f64).recip());
        (0..each).flat_map(|_| draw(&Ellipsoid::draw(rng), batch, share, rng)).collect::<Vec<_>>()
    };
    (0..BATCHES).into_par_iter().flat_map_iter(batch).collect()
}

impl Lenses {
    /// From `size` sources. Bright systems are more often among them than in nature, and weigh less for it.
    pub fn new(model: LensModel, size: usize, seed: u64) -> Self {
        let systems = match model {
            LensModel::Sphere => (0..size).map(|node| sphere(node, size)).collect(),
            LensModel::Ellipsoid => {
                of_ellipsoids(size / SOURCES_PER_LENS, seed, |lens, batch, share, rng| {
                    let system = |_| {
                        // One image is put anywhere in the field, so a source is drawn as often as it is magnified.
                        let position = Complex64::from_polar(FIELD * uniform(rng).sqrt(), TAU * uniform(rng));
                        let images = lens.images(lens.source_of(position));
                        let inside = images.iter().filter(|image| image.position.norm() < FIELD + 1e-6);
                        let area = FIELD * FIELD / inside.map(|image| image.magnification.abs()).sum::<f64>();
                        let weight = area * share / SOURCES_PER_LENS as f64;
                        // Right beside a cusp the search can lose the image that was put there.
                        let is_whole = images.iter().any(|image| (image.position - position).norm() < 1e-3);
                        (is_whole && images.len() > 1).then_some(System {
                            images,
                            axis_ratio: Some(lens.axis_ratio),
                            row: None,
                            weight,
                            batch,
                        })
                    };
                    (0..SOURCES_PER_LENS).filter_map(system).collect()
                })
            }
        };
        Self { systems }
    }
}

/// The systems of `size` ellipsoids in which some images have the `ratios` of [`delay_ratios`]. Their weights are
/// for each unit of those.
pub(super) fn with_ratios(ratios: &[f64], size: usize, seed: u64) -> Vec<(System, Subset)> {
    of_ellipsoids(size, seed, |lens, batch, share, rng| {
        let system = |found: delay_ratios::Match| {
            let (axis_ratio, weight) = (Some(lens.axis_ratio), found.area * share / PI);
            (System { images: found.images, axis_ratio, row: None, weight, batch }, found.seen)
        };
        delay_ratios::matches(lens, ratios, rng).into_iter().map(system).collect()
    })
}

/// One of `count` nodes of the integral over a source's offset `y` behind a sphere. They crowd toward `y = 0`.
fn sphere(node: usize, count: usize) -> System {
    let root = (node as f64 + 0.5) / count as f64;
    let offset = root * root;
    let image = |side: f64| LensImage {
        position: (offset + side).into(),
        fermat: -side * offset - 0.5,
        magnification: 1.0 + side / offset,
        is_maximum: false,
    };
    let weight = 4.0 * offset * root / count as f64;
    System {
        images: vec![image(1.0), image(-1.0)],
        axis_ratio: None,
        row: None,
        weight,
        batch: node % BATCHES,
    }
}

impl System {
    /// The seconds in a unit of its Fermat potential, for a source at a `comoving` distance in Mpc. The galaxy is
    /// the one below which a `share` of the lenses of its shape lie.
    pub fn delay_scale(&self, comoving: f64, share: f64) -> f64 {
        delay_unit() * comoving * Kind::of(self.axis_ratio).strengths.quantile(share).exp()
    }
}
