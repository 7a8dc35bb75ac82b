//! The singular isothermal ellipsoid in an external shear (Kormann, Schneider and Bartelmann 1994).
//!
//! Vectors and the shear γ are complex numbers, and the major axis is the real one. The deflection α depends only on
//! the direction `e`, so an image at `r e` of a source at β has `r (e − γē) = β + α(e)`. That leaves one equation in
//! one angle: the two sides must be parallel.

use std::f64::consts::TAU;

use lensfold_kernel::Complex64;
use rand_core::Rng;
use rand_distr::{Distribution, StandardNormal};

use super::galaxies::draw_axis_ratio;
use super::system::LensImage;

/// The scatter of each component of the shear, as in the ler package.
const SHEAR: f64 = 0.05;
/// The directions between which images are sought. Only three images within one step are missed, which takes a
/// magnification of several hundred.
const DIRECTIONS: usize = 64;
const STEP: f64 = TAU / DIRECTIONS as f64;
/// The corners of the caustic's polygon. They follow a cusp to a thousandth of its length: the images of a source there
/// are minutes apart.
const CORNERS: usize = 256;

/// What the lens does along one direction.
#[derive(Clone, Copy, Debug)]
struct Ray {
    direction: Complex64,
    deflection: Complex64,
    /// Twice the convergence at unit radius.
    density: f64,
    /// `e − γē`, and its derivative by the angle.
    sheared: [Complex64; 2],
}

impl Ray {
    /// How far the lens equation's sides are from parallel, and the derivative of that by the angle.
    fn miss(&self, source: Complex64) -> [f64; 2] {
        let (reach, [sheared, turning]) = (source + self.deflection, self.sheared);
        let slope = self.density * (self.direction * sheared.conj()).re + (reach * turning.conj()).im;
        [(reach * sheared.conj()).im, slope]
    }
}

/// One lens.
pub(super) struct Ellipsoid {
    pub axis_ratio: f64,
    shear: Complex64,
    /// Once round, with both ends.
    rays: Vec<Ray>,
}

impl Ellipsoid {
    pub fn new(axis_ratio: f64, shear: Complex64) -> Self {
        let mut lens = Self { axis_ratio: axis_ratio.min(1.0 - 1e-8), shear, rays: Vec::new() };
        lens.rays = (0..=DIRECTIONS).map(|step| lens.ray(STEP * (step % DIRECTIONS) as f64)).collect();
        lens
    }

    pub fn draw(rng: &mut impl Rng) -> Self {
        let shear = Complex64::new(StandardNormal.sample(rng), StandardNormal.sample(rng)) * SHEAR;
        Self::new(draw_axis_ratio(rng), shear)
    }

    fn ray(&self, angle: f64) -> Ray {
        let (ratio, direction) = (self.axis_ratio, Complex64::cis(angle));
        let (flat, radius) =
            ((1.0 - ratio * ratio).sqrt(), Complex64::new(ratio * direction.re, direction.im));
        let (inverse, scale) = (radius.norm_sqr().sqrt().recip(), ratio.sqrt());
        let bend =
            Complex64::new((flat * direction.re * inverse).atan(), (flat * direction.im * inverse).atanh());
        let mirrored = self.shear * direction.conj();
        Ray {
            direction,
            deflection: bend * (scale / flat),
            density: scale * inverse,
            sheared: [direction - mirrored, Complex64::I * (direction + mirrored)],
        }
    }

    /// The source that has an image at a `position`.
    pub fn source_of(&self, position: Complex64) -> Complex64 {
        let ray = self.ray(position.arg());
        ray.sheared[0] * position.norm() - ray.deflection
    }

    /// The radius along a ray at which the magnification is infinite.
    fn critical_radius(&self, ray: &Ray) -> f64 {
        ray.density * (1.0 - (self.shear.conj() * ray.direction.powu(2)).re) / (1.0 - self.shear.norm_sqr())
    }

    /// The corners of a closed polygon along the caustic, within which a source has more than two images.
    pub fn caustic(&self) -> Vec<Complex64> {
        let rays = (0..=CORNERS).map(|corner| self.ray(TAU * (corner % CORNERS) as f64 / CORNERS as f64));
        rays.map(|ray| ray.sheared[0] * self.critical_radius(&ray) - ray.deflection).collect()
    }

    /// The images of a source, in the order of arrival.
    pub fn images(&self, source: Complex64) -> Vec<LensImage> {
        let (mut images, mut before) = (Vec::with_capacity(4), self.rays[0].miss(source));
        for (step, ray) in self.rays.iter().enumerate().skip(1) {
            let (after, [start, end]) = (ray.miss(source), [step - 1, step].map(|step| STEP * step as f64));
            let mut solve = |ends| images.extend(self.image(source, &self.root(source, ends)));
            if (before[0] > 0.0) != (after[0] > 0.0) {
                solve([(start, before[0]), (end, after[0])]);
            } else if let Some(turn) = self.dip(source, [start, end], [before, after]) {
                solve([(start, before[0]), turn]);
                solve([turn, (end, after[0])]);
            }
            before = after;
        }
        images.sort_by(|a: &LensImage, b| a.fermat.total_cmp(&b.fermat));
        images
    }

    /// Beside a fold, the miss crosses zero and comes back within one step. This is the angle and the miss between.
    fn dip(
        &self,
        source: Complex64,
        mut angles: [f64; 2],
        [before, after]: [[f64; 2]; 2],
    ) -> Option<(f64, f64)> {
        let comes_near = |[miss, slope]: [f64; 2], way: f64| miss * (miss + 2.0 * way * STEP * slope) < 0.0;
        if !(comes_near(before, 1.0) && comes_near(after, -1.0)) {
            return None;
        }
        let mut slopes = [before[1], after[1]];
        for _ in 0..6 {
            let angle = angles[0] + (angles[1] - angles[0]) * slopes[0] / (slopes[0] - slopes[1]);
            let [miss, slope] = self.ray(angle).miss(source);
            if miss * before[0] < 0.0 {
                return Some((angle, miss));
            }
            let side = usize::from(slope * slopes[0] < 0.0);
            (angles[side], slopes[side]) = (angle, slope);
        }
        None
    }

    /// The ray between two angles, each with its miss, at which the miss is zero: Newton's method, kept within them.
    fn root(&self, source: Complex64, [(mut low, first), (mut high, last)]: [(f64, f64); 2]) -> Ray {
        let mut angle = low + (high - low) * first / (first - last);
        let mut ray = self.ray(angle);
        for _ in 0..40 {
            let [miss, slope] = ray.miss(source);
            if (miss / slope).abs() < 1e-9 {
                break;
            }
            *(if (miss > 0.0) == (first > 0.0) { &mut low } else { &mut high }) = angle;
            angle = Some(angle - miss / slope)
                .filter(|next| (low..=high).contains(next))
                .unwrap_or(0.5 * (low + high));
            ray = self.ray(angle);
        }
        ray
    }

    /// The image along a ray that solves the lens equation, unless it does so at a negative radius.
    fn image(&self, source: Complex64, ray: &Ray) -> Option<LensImage> {
        let radius = ((source + ray.deflection) / ray.sheared[0]).re;
        let position = ray.direction * radius;
        let potential = (position.conj() * ray.deflection + 0.5 * self.shear.conj() * position * position).re;
        (radius > 0.0).then(|| LensImage {
            position,
            fermat: 0.5 * (position - source).norm_sqr() - potential,
            magnification: radius / ((1.0 - self.shear.norm_sqr()) * (radius - self.critical_radius(ray))),
            is_maximum: false,
        })
    }
}
