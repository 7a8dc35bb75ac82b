//! The axes of the sky and of `psi`, and how the detectors respond to sixteen waves at once.

use core::f64::consts::{FRAC_1_PI, FRAC_PI_2, TAU};

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_traits::Float;

use crate::detector::Detector;
use crate::math::elementary::cis_pi_f32;
use crate::math::vector3::{Horizon, Vector3};
use crate::prior::{Parameter, Priors};
use crate::units::SPEED_OF_LIGHT;
use crate::{Observation, Source, inference};

type Vectors<S> = [f32x16<S>; 3];

#[inline(always)]
fn dot<S: Simd>(vectors: &Vectors<S>, [x, y, z]: [f32; 3]) -> f32x16<S> {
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
/// `psi` only negates the signal. So its whole range is folded in two, and the Morse phases take both signs.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sky {
    /// The equatorial x, y and z of the sky's own three axes. `None` if the priors leave part of the sky out.
    axes: Option<[[f32; 3]; 3]>,
    pub folds_psi: bool,
}

impl Sky {
    pub fn new(priors: &Priors, observations: &[Observation]) -> Self {
        let pole = observations.iter().find_map(baseline).unwrap_or_else(|| {
            let first = &observations[0];
            let [_, x_arm, y_arm] = first.channels[0]
                .detector
                .geometry()
                .map(|it| equatorial(it, first.trigger_time.sidereal_time()));
            x_arm.cross(y_arm)
        });
        let Horizon { up, east, north } = Horizon::at(pole.y.atan2(pole.x), pole.unit().z.asin());
        let [east, north, up] = [east, north, up].map(narrow);
        let is_whole = priors.is_circular(Parameter::Ra) && priors.is_default(Parameter::Dec);
        Self {
            axes: is_whole.then_some([0, 1, 2].map(|axis| [east[axis], north[axis], up[axis]])),
            folds_psi: priors.is_circular(Parameter::Psi),
        }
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
            point[2] = (2.0 * point[2]).fract();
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
            true => turn.mul_add(FRAC_PI_2 as f32, priors[Parameter::Psi].minimum() as f32),
            false => quantiles(priors, Parameter::Psi, turn),
        };
        let [x, y, z] = toward;
        let (across, turn) = (x.mul_add(x, y * y).max(1e-30).sqrt(), cis_pi_f32(psi * FRAC_1_PI as f32));
        let (east_x, east_y) = (-y / across, x / across);
        let north = [-z * east_y, z * east_x, across];
        Waves {
            toward,
            psi,
            x: [
                north[0].mul_sub(turn.im, east_x * turn.re),
                north[1].mul_sub(turn.im, east_y * turn.re),
                north[2] * turn.im,
            ],
            y: [
                north[0].mul_add(turn.re, east_x * turn.im),
                north[1].mul_add(turn.re, east_y * turn.im),
                north[2] * turn.re,
            ],
        }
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
