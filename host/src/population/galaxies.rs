//! The galaxies that lens: how many they are, how massive and how flat, and the delays that they cause.
//!
//! A galaxy has the velocity dispersion `u σ*`, and lies a share `x` of the comoving distance χ to the source. One
//! unit of its Fermat potential is a delay of `16π² (σ*/c)⁴ (χ/c) s`, where `s = u⁴ x(1−x)` is its *strength*.

use std::f64::consts::PI;
use std::sync::LazyLock;

use rand_core::Rng;

use super::tabulated::Tabulated;
use crate::data::resample;
use crate::data::units::SPEED_OF_LIGHT;
use crate::runtime::seeds::uniform;

/// Galaxies have the density `φ* β u^α exp(−u^β) / Γ(α/β)` in ln u (Choi, Park and Vogeley 2007, astro-ph/0611607).
const ALPHA: f64 = 2.32;
const BETA: f64 = 2.67;
/// σ*, in km/s.
const DISPERSION: f64 = 161.0;
/// The seconds in which light crosses 1 Mpc.
const MEGAPARSEC: f64 = 1.029_271_25e14;
/// The flattest galaxy's axis ratio.
pub(super) const FLATTEST: f64 = 0.2;
/// Flatter galaxies are less massive. The strengths are tabulated for this many ranges of the axis ratio.
const SHAPES: usize = 32;
/// The ranges of ln u and ln s. They leave out under 1e-12 of the galaxies.
const LN_DISPERSIONS: [f64; 2] = [-12.0, 1.6];
const LN_STRENGTHS: [f64; 2] = [-30.0, 5.0];
/// The nodes of an integral over x.
const PLACES: usize = 48;

/// The number of galaxies by ln u, times `u^power`.
fn galaxies(ln_u: f64, power: f64) -> f64 {
    ((ALPHA + power) * ln_u - (BETA * ln_u).exp()).exp()
}

/// The density of ln u among lenses. A galaxy's cross-section goes as u⁴.
static LENSES: LazyLock<Tabulated> =
    LazyLock::new(|| Tabulated::new(LN_DISPERSIONS, |ln_u| galaxies(ln_u, 4.0)).normalised());

/// The Einstein angle of a galaxy of σ* right in front of the observer, in radians.
fn einstein_angle() -> f64 {
    4.0 * PI * (1e3 * DISPERSION / SPEED_OF_LIGHT).powi(2)
}

/// The chance that a source lies within some sphere's Einstein radius, over χ³ in Mpc³, at a `density` φ*.
pub(super) fn optical_depth(density: f64) -> f64 {
    let moment = |power: f64| Tabulated::new(LN_DISPERSIONS, |ln_u| galaxies(ln_u, power)).total();
    PI / 30.0 * einstein_angle().powi(2) * density * moment(4.0) / moment(0.0)
}

/// The seconds in a unit of Fermat potential, at a strength of 1 and χ = 1 Mpc.
pub(super) fn delay_unit() -> f64 {
    einstein_angle().powi(2) * MEGAPARSEC
}

/// The scale of the Rayleigh distribution of `1 − q`, where q is the axis ratio (Collett 2015, arXiv:1507.02657, with
/// the corrected sign that the ler package has).
fn flattening_scale(ln_u: f64) -> f64 {
    (0.38 - 0.09177 * ln_u.exp()).max(0.02)
}

/// The share of the galaxies of one dispersion whose `1 − q` is below a value.
fn rounder_than(flattening: f64, ln_u: f64) -> f64 {
    let below = |flattening: f64| (-0.5 * (flattening / flattening_scale(ln_u)).powi(2)).exp_m1();
    below(flattening) / below(1.0 - FLATTEST)
}

/// The axis ratio of a lens.
pub(super) fn draw_axis_ratio(rng: &mut impl Rng) -> f64 {
    let scale = flattening_scale(LENSES.quantile(uniform(rng)));
    let allowed = (-0.5 * ((1.0 - FLATTEST) / scale).powi(2)).exp_m1();
    1.0 - scale * (-2.0 * (uniform(rng) * allowed).ln_1p()).sqrt()
}

/// A lensing galaxy.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Galaxy {
    /// In km/s.
    pub velocity_dispersion: f64,
    /// Its share of the comoving distance to the source.
    pub place: f64,
}

impl Galaxy {
    /// That of a sphere of its dispersion, in arcseconds.
    pub fn einstein_radius(self) -> f64 {
        let angle = einstein_angle() * (self.velocity_dispersion / DISPERSION).powi(2) * (1.0 - self.place);
        3600.0 * angle.to_degrees()
    }
}

/// The lenses of one shape.
pub(super) struct Kind {
    /// The density of ln u.
    dispersions: Tabulated,
    /// The density of ln s.
    pub strengths: Tabulated,
}

impl Kind {
    /// Spheres, or ellipsoids with about this axis ratio.
    pub fn of(axis_ratio: Option<f64>) -> &'static Self {
        static SPHERES: LazyLock<Kind> = LazyLock::new(|| Kind::new(LENSES.clone()));
        static ELLIPSOIDS: LazyLock<Vec<Kind>> = LazyLock::new(|| {
            let edge = |shape: usize| (1.0 - FLATTEST) * shape as f64 / SHAPES as f64;
            let share =
                |shape: usize, ln_u| rounder_than(edge(shape + 1), ln_u) - rounder_than(edge(shape), ln_u);
            let of_shape =
                |shape| Tabulated::new(LN_DISPERSIONS, |ln_u| LENSES.at(ln_u) * share(shape, ln_u));
            (0..SHAPES).map(|shape| Kind::new(of_shape(shape).normalised())).collect()
        });
        axis_ratio.map_or_else(
            || &*SPHERES,
            |ratio| {
                &ELLIPSOIDS[(((1.0 - ratio) / (1.0 - FLATTEST) * SHAPES as f64) as usize).min(SHAPES - 1)]
            },
        )
    }

    fn new(dispersions: Tabulated) -> Self {
        let places: Vec<_> =
            (0..PLACES).map(|node| lever((node as f64 + 0.5) / (2 * PLACES) as f64)).collect();
        let density = |ln_strength: f64| {
            places
                .iter()
                .map(|(ln_lever, weight)| weight * dispersions.at(0.25 * (ln_strength - ln_lever)))
                .sum()
        };
        Self { strengths: Tabulated::new(LN_STRENGTHS, density).normalised(), dispersions }
    }

    /// A galaxy of a given strength.
    pub fn draw(&self, ln_strength: f64, rng: &mut impl Rng) -> Galaxy {
        let offset = uniform(rng);
        let place = |node: usize| (node as f64 + offset) / (2 * PLACES) as f64;
        let ln_u = |place: f64| 0.25 * (ln_strength - lever(place).0);
        let weights: Vec<f64> = (0..2 * PLACES)
            .map(place)
            .map(|place| lever(place).1 * self.dispersions.at(ln_u(place)))
            .collect();
        let place = place(resample(&weights, 1, rng)[0]);
        Galaxy { velocity_dispersion: DISPERSION * ln_u(place).exp(), place }
    }
}

/// `ln x(1−x)`, and the density of x among lenses.
fn lever(place: f64) -> (f64, f64) {
    let lever = place * (1.0 - place);
    (lever.ln(), 30.0 * lever * lever)
}
