//! The axes of the sky and of `psi`, and how the detectors respond to sixteen waves at once.

use core::f64::consts::{FRAC_1_PI, FRAC_PI_2, TAU};

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_traits::Float;

use super::mixture::Motion;
use crate::detector::Detector;
use crate::math::elementary::cis_pi_f32;
use crate::math::vector3::{Horizon, Vector3};
use crate::prior::{Parameter, Priors};
use crate::units::SPEED_OF_LIGHT;
use crate::{Observation, Source, inference};

type Vectors<S> = [f32x16<S>; 3];

const CELESTIAL_POLE: Vector3 = Vector3::new(0.0, 0.0, 1.0);
/// A millisecond of light, in metres.
const ONE_SITE: f64 = 1e-3 * SPEED_OF_LIGHT;

#[inline(always)]
pub(super) fn dot<S: Simd>(vectors: &Vectors<S>, [x, y, z]: [f32; 3]) -> f32x16<S> {
    vectors[0].mul_add(x, vectors[1].mul_add(y, vectors[2] * z))
}

/// An Earth-fixed `vector` in equatorial coordinates.
fn equatorial([x, y, z]: [f64; 3], sidereal_time: f64) -> Vector3 {
    let (sin, cos) = sidereal_time.sin_cos();
    Vector3::new(cos * x - sin * y, sin * x + cos * y, z)
}

fn narrow(vector: Vector3) -> [f32; 3] {
    [vector.x as f32, vector.y as f32, vector.z as f32]
}

/// A detector in equatorial coordinates, at one moment: its vertex in light seconds, and its arms.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Antenna([[f32; 3]; 3]);

/// The directions and the polarisation axes of sixteen waves.
pub(super) struct Waves<S: Simd> {
    pub toward: Vectors<S>,
    pub psi: f32x16<S>,
    x: Vectors<S>,
    y: Vectors<S>,
}

impl Antenna {
    pub fn new(detector: &Detector, sidereal_time: f64) -> Self {
        let [vertex, x_arm, y_arm] = detector.geometry().map(|vector| equatorial(vector, sidereal_time));
        Self([vertex * SPEED_OF_LIGHT.recip(), x_arm, y_arm].map(narrow))
    }

    /// The direction of an `other` and its distance in light seconds, unless they share a site.
    pub fn line_to(&self, other: &Self) -> Option<(Vector3, f32)> {
        let [x, y, z] = [0, 1, 2].map(|axis| f64::from(other.0[0][axis] - self.0[0][axis]));
        let apart = Vector3::new(x, y, z);
        (apart.norm() * SPEED_OF_LIGHT > ONE_SITE).then(|| (apart.unit(), apart.norm() as f32))
    }

    /// The arrival here less that at the Earth's centre, in seconds.
    #[inline(always)]
    pub fn delay<S: Simd>(&self, waves: &Waves<S>) -> f32x16<S> {
        -dot(&waves.toward, self.0[0])
    }

    /// `F₊` and `F×`.
    #[inline(always)]
    pub fn patterns<S: Simd>(&self, Waves { x, y, .. }: &Waves<S>) -> (f32x16<S>, f32x16<S>) {
        let (xx, xy, yx, yy) = (dot(x, self.0[1]), dot(y, self.0[1]), dot(x, self.0[2]), dot(y, self.0[2]));
        ((xx.mul_sub(xx, xy * xy) - yx.mul_sub(yx, yy * yy)) * 0.5, xx.mul_sub(xy, yx * yy))
    }
}

/// The map from three axes to a wave: a height, an azimuth and `psi`.
///
/// Two sites fix a ring about the line between them, so the pole of the whole sky is put on that line. A right angle in
/// `psi` only negates the signal. So its whole range is folded in two, and the Morse phases take both signs. It is then
/// measured from that pole.
#[derive(Clone, Debug)]
pub(super) struct Sky {
    /// The equatorial x, y and z of the sky's own three axes. `None` if the priors leave part of the sky out.
    axes: Option<[[f32; 3]; 3]>,
    pub folds_psi: bool,
    /// The equatorial direction that `psi` is measured from.
    north: Vector3,
    /// Motions of the three axes that leave the detectors' response nearly as it was. A reflection also turns the orbit
    /// over, which `psi` shows.
    pub likenesses: heapless::Vec<[Motion; 3], 7>,
}

impl Sky {
    pub fn new(priors: &Priors, observations: &[Observation]) -> Self {
        let (image, line) = observations
            .iter()
            .find_map(|image| Some((image, Some(baseline(image)?))))
            .unwrap_or((&observations[0], None));
        let geometries = image.channels.iter().map(|channel| {
            channel.detector.geometry().map(|it| equatorial(it, image.trigger_time.sidereal_time()))
        });
        let mut zeniths = geometries.clone().map(|[_, x_arm, y_arm]| x_arm.cross(y_arm));
        let pole = line.or_else(|| zeniths.next()).unwrap_or(CELESTIAL_POLE).unit();
        let Horizon { up, east, north } = Horizon::at(pole.y.atan2(pole.x), pole.z.asin());
        let azimuth = |vector: Vector3| (vector.dot(north).atan2(vector.dot(east)) / TAU) as f32;

        // Detectors cannot tell the two sides of a plane that they lie in. A third site fixes that plane. Two sites are
        // nearly level with the one across their mean zenith, and one site is the same after each quarter turn.
        let (mut vertices, mut likenesses) = (geometries.map(|[vertex, ..]| vertex), heapless::Vec::new());
        if line.is_some() {
            let mean = vertices.clone().fold(pole * 0.0, |sum, vertex| sum + vertex);
            let first = vertices.next().unwrap_or(mean);
            let third =
                vertices.map(|vertex| vertex - first).find(|apart| apart.cross(pole).norm() > ONE_SITE);
            let reflection =
                Motion { is_negated: true, shift: 2.0 * azimuth(third.unwrap_or(mean.cross(pole))) };
            likenesses.extend([[Motion::NONE, reflection, Motion::negation(true)]]);
        } else {
            likenesses.extend((1..8u8).map(|it| {
                let flip = Motion::negation(it % 2 == 1);
                [flip, Motion { is_negated: false, shift: f32::from(it / 2) / 4.0 }, flip]
            }));
        }
        let [east, north, up] = [east, north, up].map(narrow);
        let is_whole = priors.is_circular(Parameter::Ra) && priors.is_default(Parameter::Dec);
        let folds_psi = priors.is_circular(Parameter::Psi);
        Self {
            axes: is_whole.then_some([0, 1, 2].map(|axis| [east[axis], north[axis], up[axis]])),
            folds_psi,
            north: if folds_psi { pole } else { CELESTIAL_POLE },
            likenesses,
        }
    }

    /// For each of its own axes, the parts along two directions across an equatorial `line`, and along that. `None` if it has no
    /// axes of its own.
    pub fn frame_about(&self, line: Vector3) -> Option<[[f32; 3]; 3]> {
        let other = if line.z.abs() < 0.5 { CELESTIAL_POLE } else { Vector3::new(1.0, 0.0, 0.0) };
        let (axes, east) = (self.axes?, other.cross(line).unit());
        let frame = [east, line.cross(east), line].map(narrow);
        let along = |own: usize, vector: [f32; 3]| (0..3).map(|axis| vector[axis] * axes[axis][own]).sum();
        Some([0, 1, 2].map(|own| frame.map(|vector| along(own, vector))))
    }

    /// The equatorial `psi` of a wave from a direction, less its `psi` on this sky.
    pub fn twist(&self, ra: f64, dec: f64) -> f64 {
        let Horizon { up, east, north } = Horizon::at(ra, dec);
        let own = self.north.cross(up);
        (-own.dot(north)).atan2(own.dot(east))
    }

    /// Writes a source's three axes at the start of a `point`, but for those that the priors fix. `None` if they exclude
    /// the source.
    pub fn locate(&self, priors: &Priors, source: &Source, point: &mut [f32]) -> Option<()> {
        for (axis, parameter) in point.iter_mut().zip([Parameter::Dec, Parameter::Ra, Parameter::Psi]) {
            let (prior, value) = (priors[parameter], parameter.of(source)?);
            let value = parameter
                .period()
                .map_or(value, |turn| value + turn * ((prior.minimum() - value) / turn).ceil());
            if !prior.is_fixed() {
                *axis = prior.contains(value).then(|| prior.cdf(value))? as f32;
            }
        }
        if let Some(axes) = self.axes {
            let toward = narrow(Horizon::at(source.ra, source.dec).up);
            let [east, north, up] =
                [0, 1, 2].map(|own| (0..3).map(|axis| toward[axis] * axes[axis][own]).sum::<f32>());
            (point[0], point[1]) = (0.5 * (1.0 + up), (north.atan2(east) / TAU as f32 + 1.0).fract());
        }
        if self.folds_psi {
            let right_angles = (source.psi - self.twist(source.ra, source.dec)) / FRAC_PI_2;
            point[2] = (right_angles - right_angles.floor()) as f32;
        }
        Some(())
    }

    #[inline(always)]
    pub fn waves<S: Simd>(&self, priors: &Priors, [height, azimuth, turn]: Vectors<S>) -> Waves<S> {
        let toward = match self.axes {
            Some(axes) => {
                let ring = cis_pi_f32(azimuth * 2.0).scale((height * (-height + 1.0)).sqrt() * 2.0);
                let own = [ring.re, ring.im, height.mul_sub(2.0, 1.0)];
                [dot(&own, axes[0]), dot(&own, axes[1]), dot(&own, axes[2])]
            }
            None => {
                let dec = cis_pi_f32(quantiles(priors, Parameter::Dec, height) * FRAC_1_PI as f32);
                let ring = cis_pi_f32(quantiles(priors, Parameter::Ra, azimuth) * FRAC_1_PI as f32)
                    .scale(dec.re.max(1e-7));
                [ring.re, ring.im, dec.im]
            }
        };
        let psi = match self.folds_psi {
            true => turn * FRAC_PI_2 as f32,
            false => quantiles(priors, Parameter::Psi, turn),
        };
        let ([a, b, c], turn) = (narrow(self.north), cis_pi_f32(psi * FRAC_1_PI as f32));
        let mut east = [dot(&toward, [0.0, -c, b]), dot(&toward, [c, 0.0, -a]), dot(&toward, [-b, a, 0.0])];
        let across = (east[0] * east[0] + east[1] * east[1] + east[2] * east[2]).max(1e-30).sqrt().recip();
        east = [east[0] * across, east[1] * across, east[2] * across];
        let mut waves = Waves { toward, psi, x: east, y: east };
        for (axis, next, last) in [(0, 1, 2), (1, 2, 0), (2, 0, 1)] {
            let north = toward[next].mul_sub(east[last], toward[last] * east[next]);
            waves.x[axis] = north.mul_sub(turn.im, east[axis] * turn.re);
            waves.y[axis] = north.mul_add(turn.re, east[axis] * turn.im);
        }
        waves
    }
}

/// The values of a parameter with these shares of its prior below them.
#[inline(always)]
pub(super) fn quantiles<S: Simd>(priors: &Priors, parameter: Parameter, shares: f32x16<S>) -> f32x16<S> {
    f32x16::load_array(
        shares.token(),
        shares.to_array().map(|share| priors[parameter].quantile(share.into()) as f32),
    )
}

/// The line between an image's two most sensitive sites, if it has two.
fn baseline(image: &Observation) -> Option<Vector3> {
    let sites = image.channels.iter().map(|channel| {
        let terms = image.band.frequencies().zip(channel.psd).map(|(f, psd)| (f * f * psd).recip());
        (channel.detector.vertex, terms.sum::<f64>())
    });
    inference::baseline(sites, image.trigger_time.sidereal_time())
}
