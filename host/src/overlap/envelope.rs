//! An upper bound on the overlap of any event of one group with any event of another.
//!
//! Two components with covariances `A` and `B`, whose centres are `v` apart, add
//! `w w′ H falloff(vᵀ(A + B)⁻¹v) / √det(A + B)` to an overlap. Two inequalities bound that:
//!
//! - along any axis `k`, `vᵀ(A + B)⁻¹v ≥ v_k² / (A_kk + B_kk)`;
//! - with `a = ∛det A` and `b = ∛det B`, `∛det(A + B) ≥ a + b` (Minkowski), which is at least `a`, `b` and `2√(ab)`.
//!
//! On the sky the term has the root of the two thicknesses too. Their sum is at most `a + b`, times the highest ratio
//! of a thickness to its `a`.
//!
//! That is loose for mixtures that lie on each other, where the Cauchy–Schwarz inequality does better. It holds because
//! the falloff is a mean of Gaussians of many widths, which makes the overlap without thicknesses an inner product. The
//! root of two thicknesses is at most the sum of their roots, and each of those goes into its own mixture's weights.

use super::component::{Component, FLATTENING, HEIGHT, falloff};
use super::mixture::Mixture;

/// Room for rounding, in the overlap and in its bounds.
const ROUNDING: f64 = 1.01;

/// How the later event lies on the sky.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Turning {
    AsSeen,
    /// With any angle added to its right ascension.
    Any,
}

/// Where the components of some mixtures lie, and how wide and how high they can be.
#[derive(Clone, Copy, Debug)]
struct Extent {
    /// The box that holds their centres.
    low: [f64; 3],
    high: [f64; 3],
    /// The largest along each axis.
    variance: [f64; 3],
    /// `Σ w`, `Σ w/aᵖ` and `Σ w/(2a)^(p/2)`, where `p` is 3/2 in space and 1 on the sky.
    weight: f64,
    peak: f64,
    root: f64,
    /// On the sky, the highest factor from a thickness; otherwise 1.
    flattening: f64,
    /// Two norms, whose crossed products bound an overlap.
    norms: [f64; 2],
}

impl Extent {
    fn of(mixture: &Mixture) -> Option<Self> {
        let one = |component: &Component| {
            let (&Component { weight, centre, covariance, thickness }, size) = (component, component.size());
            let (power, flattening) =
                if thickness > 0.0 { (1.0, component.flattening()) } else { (1.5, 1.0) };
            Self {
                low: centre,
                high: centre,
                variance: std::array::from_fn(|k| covariance.0[k]),
                weight,
                peak: weight * size.powf(-power),
                root: weight * (2.0 * size).powf(-0.5 * power),
                flattening,
                norms: [0.0; 2],
            }
        };
        let norm = |factor: fn(f64) -> f64| {
            let solid = |each: &Component| Component {
                weight: each.weight * factor(each.thickness),
                thickness: 0.0,
                ..*each
            };
            let solids = Mixture::from(Vec::from_iter(mixture.components().iter().map(solid)));
            solids.overlap(&solids, 0.0).sqrt()
        };
        // In space each of the two products is half the bound.
        let norms = [
            norm(|_| 1.0),
            norm(|thickness| if thickness > 0.0 { (FLATTENING * thickness).sqrt() } else { 0.5 }),
        ];
        let all = mixture.components().iter().map(one).reduce(|all, next| all.joined(&next, |a, b| a + b))?;
        Some(Self { norms, ..all })
    }

    /// The extent of both. Their sums are combined by `combine`.
    fn joined(&self, other: &Self, combine: fn(f64, f64) -> f64) -> Self {
        Self {
            low: std::array::from_fn(|k| self.low[k].min(other.low[k])),
            high: std::array::from_fn(|k| self.high[k].max(other.high[k])),
            variance: std::array::from_fn(|k| self.variance[k].max(other.variance[k])),
            weight: combine(self.weight, other.weight),
            peak: combine(self.peak, other.peak),
            root: combine(self.root, other.root),
            flattening: self.flattening.max(other.flattening),
            norms: [0, 1].map(|k| self.norms[k].max(other.norms[k])),
        }
    }

    /// A bound on the overlap, from the axes that begin with `first_axis`.
    fn bound(&self, other: &Self, first_axis: usize) -> f64 {
        let square = |k: usize| {
            let gap = (self.low[k] - other.high[k]).max(other.low[k] - self.high[k]).max(0.0);
            gap * gap / (self.variance[k] + other.variance[k])
        };
        let height = (self.root * other.root).min(self.weight * other.peak).min(self.peak * other.weight);
        let apart = height
            * self.flattening.max(other.flattening)
            * falloff((first_axis..3).map(square).fold(0.0, f64::max));
        (HEIGHT * apart).min(self.norms[0] * other.norms[1] + self.norms[1] * other.norms[0])
    }
}

/// All that the bound needs of one event, or of a group.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Envelope {
    /// `None` bounds nothing.
    masses: Option<Extent>,
    /// `None` if the priors fix the sky.
    sky: Option<Extent>,
    factors: [f64; 2],
}

impl Envelope {
    pub(super) fn new(masses: &Mixture, sky: Option<&Mixture>, factors: [f64; 2]) -> Self {
        Self { masses: Extent::of(masses), sky: sky.and_then(Extent::of), factors }
    }

    /// The envelope of both groups.
    pub(super) fn joined(&self, other: &Self) -> Self {
        let both = |own: Option<Extent>, other: Option<Extent>| Some(own?.joined(&other?, f64::max));
        Self {
            masses: both(self.masses, other.masses),
            sky: both(self.sky, other.sky),
            factors: [0, 1].map(|role| self.factors[role].max(other.factors[role])),
        }
    }

    /// The middle and the squared width along the three axes of the masses, and then the three of the sky.
    pub(super) fn axis(&self, axis: usize) -> [f64; 2] {
        let (extent, k) = (if axis < 3 { &self.masses } else { &self.sky }, axis % 3);
        extent.as_ref().map_or([0.0, 1.0], |it| {
            [0.5 * (it.low[k] + it.high[k]), it.variance[k] + 0.25 * (it.high[k] - it.low[k]).powi(2)]
        })
    }

    /// Its share of the bound on all but the mixtures' overlaps, as the first event and as the later.
    pub const fn factors(&self) -> [f64; 2] {
        self.factors
    }

    /// A bound on the overlap with a `later` event, over the overlaps of the mixtures.
    pub fn bound_beside_mixtures(&self, later: &Self) -> f64 {
        ROUNDING * self.factors[0] * later.factors[1]
    }

    /// A bound on the overlap with a `later` event, over their overlap in masses and spins.
    pub fn bound_beside_masses(&self, later: &Self, turning: Turning) -> f64 {
        // A turn leaves only the third axis alone.
        let first_axis = if turning == Turning::Any { 2 } else { 0 };
        let sky =
            self.sky.as_ref().zip(later.sky.as_ref()).map_or(1.0, |(own, its)| own.bound(its, first_axis));
        self.bound_beside_mixtures(later) * sky
    }

    /// A bound on the whole overlap with a `later` event. It is not a logarithm.
    pub fn bound(&self, later: &Self, turning: Turning) -> f64 {
        let masses = self.masses.as_ref().zip(later.masses.as_ref());
        masses.map_or(f64::INFINITY, |(own, its)| own.bound(its, 0))
            * self.bound_beside_masses(later, turning)
    }
}
