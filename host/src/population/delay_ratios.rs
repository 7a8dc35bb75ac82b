//! The sources behind an ellipsoid whose images have given ratios of delays.
//!
//! A galaxy's strength stretches all delays alike, so it can match only one. The ratios of the others are measured
//! exactly, and fix the source: to a curve for three images, and to a few points for four. So the source is solved
//! for, and not drawn. The *ratios* here are the logs of each later gap between two images over the first gap.

use std::f64::consts::PI;

use lensfold_kernel::Complex64;
use rand_core::Rng;

use super::ellipsoid::Ellipsoid;
use super::system::{LensImage, Subset};
use crate::runtime::seeds::uniform;

/// The shares of the way across the caustic from which Newton's method starts, on a line.
const ALONG_A_CHORD: [f64; 4] = [0.06, 0.35, 0.65, 0.94];
/// For four images it starts at this share of the way to eight of the corners of the caustic.
const TOWARD_THE_CAUSTIC: f64 = 0.7;
/// A ratio is matched when it is this close.
const TOLERANCE: f64 = 1e-4;

/// A source that matches.
pub(super) struct Match {
    source: Complex64,
    pub images: Vec<LensImage>,
    pub seen: Subset,
    /// The area of the source plane that it stands for, in each unit of the ratios.
    pub area: f64,
}

fn dot(a: Complex64, b: Complex64) -> f64 {
    (a.conj() * b).re
}

fn cross(a: Complex64, b: Complex64) -> f64 {
    (a.conj() * b).im
}

/// Two equations for a source: two ratios, or one ratio and a line.
struct Equations<'a> {
    lens: &'a Ellipsoid,
    ratios: &'a [f64],
    /// The line's normal.
    normal: Complex64,
}

impl Equations<'_> {
    /// By how much some images miss each equation, and its gradient in the source plane.
    fn misses(&self, images: &[LensImage], seen: Subset) -> [(f64, Complex64); 2] {
        // Moving the source changes an image's Fermat potential by `β − θ`, since the image is a stationary point.
        let mut gaps = seen.of(images).zip(seen.of(images).skip(1)).map(|(earlier, later)| {
            let gap = later.fermat - earlier.fermat;
            (gap.ln(), (earlier.position - later.position) / gap)
        });
        let (first, mut misses) = (gaps.next().unwrap_or_default(), [(0.0, self.normal); 2]);
        for ((miss, gap), ratio) in misses.iter_mut().zip(gaps).zip(self.ratios) {
            *miss = (gap.0 - first.0 - ratio, gap.1 - first.1);
        }
        misses
    }

    /// Newton's method. A step is halved until it comes closer and keeps the number of images.
    fn solve(&self, mut source: Complex64, mut images: Vec<LensImage>, seen: Subset) -> Option<Match> {
        let size = |[(first, _), (second, _)]: [(f64, Complex64); 2]| first.hypot(second);
        // Running out of these means that there is no solution nearby.
        let mut tries = 0..48;
        loop {
            let misses = self.misses(&images, seen);
            let [(first, along), (second, across)] = misses;
            if size(misses) < TOLERANCE {
                let slope = if self.ratios.len() == 1 { along.norm() } else { cross(along, across).abs() };
                return Some(Match { source, images, seen, area: slope.recip() });
            }
            let whole = Complex64::I * (across * first - along * second) / cross(along, across);
            let step = whole / size(misses).max(1.0);
            let closer = (0..5).zip(&mut tries).find_map(|(halvings, _)| {
                let next = source + step / f64::from(1 << halvings);
                let found = self.lens.images(next);
                (found.len() == images.len() && size(self.misses(&found, seen)) < size(misses))
                    .then_some((next, found))
            });
            (source, images) = closer?;
        }
    }

    /// The solutions that some `starts` lead to. `is_same` says whether two sources are one solution.
    fn solutions(
        &self,
        starts: impl Iterator<Item = Complex64>,
        is_same: impl Fn([Complex64; 2]) -> bool,
    ) -> Vec<Match> {
        let mut found = Vec::<Match>::new();
        for start in starts {
            let images = self.lens.images(start);
            for seen in Subset::all(self.ratios.len() + 2, images.len()) {
                let Some(new) = self.solve(start, images.clone(), seen) else { continue };
                // Mirror images lie close together near an axis, but the ratios grow in opposite directions there.
                let slopes = |of: &Match| self.misses(&of.images, seen);
                let is_known = |known: &Match| {
                    let alike = || {
                        let sign = dot(known.source, new.source).signum();
                        slopes(known)
                            .iter()
                            .zip(slopes(&new))
                            .take(self.ratios.len())
                            .all(|(a, b)| (a.1 * sign - b.1).norm() < 0.1 * b.1.norm())
                    };
                    known.seen == seen && is_same([known.source, new.source]) && alike()
                };
                if !found.iter().any(is_known) {
                    found.push(new);
                }
            }
        }
        found
    }
}

/// The sources with one or two `ratios`. For one, they are the points of the curve that lie on a random line.
pub(super) fn matches(lens: &Ellipsoid, ratios: &[f64], rng: &mut impl Rng) -> Vec<Match> {
    let caustic = lens.caustic();
    let reach = 1.02 * caustic.iter().map(|corner| corner.norm()).fold(0.0, f64::max);
    let is_near = |gap: Complex64| gap.norm() < 1e-2 * reach;
    let (normal, offset) = (Complex64::cis(PI * uniform(rng)), reach * (2.0 * uniform(rng) - 1.0));
    let equations = Equations { lens, ratios, normal };
    let (mut found, factor) = if ratios.len() == 2 {
        // A source and its opposite have the same images, so half of the caustic is enough.
        let starts =
            caustic[..caustic.len() / 2].iter().skip(4).step_by(16).map(|corner| corner * TOWARD_THE_CAUSTIC);
        (equations.solutions(starts, |[a, b]| is_near(a - b) || is_near(a + b)), 2.0)
    } else {
        let mut crossings: Vec<f64> = (caustic.windows(2))
            .map(|side| [side[0], side[1]].map(|corner| corner / normal - offset))
            .filter(|[a, b]| (a.re > 0.0) != (b.re > 0.0))
            .map(|[a, b]| a.im + (b.im - a.im) * a.re / (a.re - b.re))
            .collect();
        crossings.sort_by(f64::total_cmp);
        let chords = crossings.windows(2);
        let starts = chords.flat_map(|ends| ALONG_A_CHORD.map(|share| ends[0] + share * (ends[1] - ends[0])));
        // By Crofton's formula, each crossing of a random line within a radius stands for π times that length of curve.
        let starts = starts.map(|along| normal * Complex64::new(offset, along));
        (equations.solutions(starts, |[a, b]| is_near(a - b)), PI * reach)
    };
    found.iter_mut().for_each(|each| each.area *= factor);
    found
}
