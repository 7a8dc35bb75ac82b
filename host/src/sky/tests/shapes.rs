//! Distributions on the sphere whose credible areas are known.

use std::f64::consts::{PI, TAU};

use rand_core::SeedableRng;
use rand_distr::{Distribution, StandardNormal, StandardUniform};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::sky::SQUARE_DEGREES;
use crate::sky::frame::{Direction, Frame, direction, dot, position};

/// Each is laid out in longitude and sine of latitude, or in polar angle, where areas are plain.
#[derive(Clone, Copy)]
enum Form {
    /// Von Mises–Fisher, with this width in degrees.
    Round(f64),
    /// Uniform within this radius in degrees.
    Disc(f64),
    /// Normal across a circle of this radius; normal along it, or uniform if there is no length. Degrees.
    Band { radius: f64, width: f64, length: Option<f64> },
}

use Form::{Band, Disc, Round};

fn normal(x: f64, deviation: f64) -> f64 {
    (-0.5 * (x / deviation).powi(2)).exp() / (deviation * TAU.sqrt())
}

impl Form {
    /// The cosine of the angle from the axis, and the azimuth.
    fn draw(self, rng: &mut Rng) -> (f64, f64) {
        let [u, turn]: [f64; 2] = StandardUniform.sample(rng);
        let [a, b]: [f64; 2] = [(); 2].map(|()| StandardNormal.sample(rng));
        match self {
            Round(width) => {
                let variance = width.to_radians().powi(2);
                (1.0 + variance * (u * (-2.0 / variance).exp_m1()).ln_1p(), TAU * turn)
            }
            Disc(radius) => (1.0 - u * (1.0 - radius.to_radians().cos()), TAU * turn),
            Band { radius, width, length } => {
                let (sin, cos) = radius.to_radians().sin_cos();
                (cos + a * sin * width.to_radians(), length.map_or(TAU * turn, |l| b * l.to_radians() / sin))
            }
        }
    }

    fn density(self, z: f64, azimuth: f64) -> f64 {
        match self {
            Round(width) => {
                let variance = width.to_radians().powi(2);
                ((z - 1.0) / variance).exp() / (-TAU * variance * (-2.0 / variance).exp_m1())
            }
            Disc(radius) => {
                let edge = radius.to_radians().cos();
                if z >= edge { 1.0 / (TAU * (1.0 - edge)) } else { 0.0 }
            }
            Band { radius, width, length } => {
                let (sin, cos) = radius.to_radians().sin_cos();
                let along = length.map_or(1.0 / TAU, |l| normal(azimuth, l.to_radians() / sin));
                along * normal(z - cos, sin * width.to_radians())
            }
        }
    }
}

/// A sum of forms, each with its probability and the `[ra, dec]` of its axis.
pub struct Shape {
    pub name: &'static str,
    /// The relative error allowed in the 90% area.
    pub tolerance: f64,
    parts: Vec<(f64, [f64; 2], Form)>,
}

impl Shape {
    pub fn draw(&self, count: usize, seed: u64) -> Vec<[f64; 2]> {
        let mut rng = Rng::seed_from_u64(seed);
        let one = |_| {
            let mut left: f64 = StandardUniform.sample(&mut rng);
            let part = self.parts.iter().find(|part| {
                left -= part.0;
                left <= 0.0
            });
            let (_, axis, form) = part.unwrap();
            let (z, azimuth) = form.draw(&mut rng);
            let sin = (1.0 - z * z).sqrt();
            position(Frame::at(*axis).outward([z, sin * azimuth.cos(), sin * azimuth.sin()]))
        };
        (0..count).map(one).collect()
    }

    fn density(&self, point: Direction) -> f64 {
        let term = |&(probability, axis, form): &(f64, [f64; 2], Form)| {
            let frame = Frame::at(axis);
            let azimuth = dot(point, frame.across).atan2(dot(point, frame.along));
            probability * form.density(dot(point, frame.centre), azimuth)
        };
        self.parts.iter().map(term).sum()
    }

    /// Square degrees, to 0.5%: the mean of `1 / density` over draws that fall inside the region.
    pub fn area(&self, probability: f64) -> f64 {
        let count = 100_000;
        let mut inverse: Vec<_> =
            self.draw(count, u64::MAX).into_iter().map(|p| self.density(direction(p)).recip()).collect();
        inverse.sort_unstable_by(f64::total_cmp);
        inverse[..(probability * count as f64) as usize].iter().sum::<f64>() / count as f64 * SQUARE_DEGREES
    }
}

pub fn shape(name: &str) -> Shape {
    shapes().into_iter().find(|shape| shape.name == name).unwrap()
}

pub fn shapes() -> Vec<Shape> {
    let (here, there, pole) = ([1.4, -0.9], [4.0, 0.4], [0.0, PI / 2.0]);
    let ring = |radius, width| Band { radius, width, length: None };
    let arc = |radius, width, length| Band { radius, width, length: Some(length) };
    let easy = |name, axis, form| Shape { name, tolerance: 0.05, parts: vec![(1.0, axis, form)] };
    let hard = |name, parts: &[_]| Shape { name, tolerance: 0.1, parts: parts.to_vec() };
    vec![
        easy("tiny", here, Round(0.026)),
        easy("compact", here, Round(1.0)),
        easy("broad", there, Round(18.0)),
        easy("half the sky", there, Round(45.0)),
        easy("whole sky", here, Disc(180.0)),
        easy("on the pole", pole, Round(2.0)),
        easy("across ra 0", [0.0, 0.3], Round(3.0)),
        easy("elongated", here, arc(90.0, 0.2, 6.0)),
        easy("sharp disc", here, Disc(5.0)),
        easy("thin arc", there, arc(50.0, 0.09, 25.0)),
        easy("thick ring", there, ring(40.0, 3.0)),
        hard("thin ring", &[(1.0, here, ring(60.0, 0.09))]),
        hard("thin ring over the poles", &[(1.0, [PI / 2.0, 0.0], ring(90.0, 0.09))]),
        hard("thin ring of one declination", &[(1.0, pole, ring(70.0, 0.09))]),
        hard("small thin ring", &[(1.0, there, ring(10.0, 0.09))]),
        hard("crossing rings", &[(0.6, here, ring(70.0, 0.3)), (0.4, there, ring(85.0, 0.5))]),
        hard("antipodal modes", &[(0.7, [1.0, 0.5], Round(0.5)), (0.3, [1.0 + PI, -0.5], Round(0.5))]),
        hard(
            "unequal modes",
            &[(0.6, here, Round(0.3)), (0.3, there, Round(3.0)), (0.1, pole, arc(30.0, 0.3, 4.0))],
        ),
        hard("core and halo", &[(0.6, here, Round(0.5)), (0.4, here, Round(2.5))]),
        hard("outliers", &[(0.997, here, Round(0.2)), (0.003, here, Disc(180.0))]),
    ]
}
