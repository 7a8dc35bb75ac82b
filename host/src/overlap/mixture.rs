//! A density in three dimensions as a sum of components, so that the overlap of two is a sum in closed form.
//!
//! Each component has a Gaussian's core and a Student's t's tails. So an overlap falls as a power of the
//! separation, and is too high, never too low, where samples cannot tell.

use serde::{Deserialize, Serialize};

use super::component::{Component, Point, Symmetric, difference, falloff};
use super::lanes::{LANES, Lanes};

/// The fewest samples that a component is fitted to, unless it is the only one.
const FEWEST: usize = 24;
/// Rounds of expectation–maximisation.
const ROUNDS: usize = 6;

/// A density, in space or on the unit sphere.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<Component>", into = "Vec<Component>")]
pub(super) struct Mixture(Vec<Component>, Lanes);

impl From<Vec<Component>> for Mixture {
    fn from(components: Vec<Component>) -> Self {
        let lanes = Lanes::new(&components);
        Self(components, lanes)
    }
}

impl From<Mixture> for Vec<Component> {
    fn from(mixture: Mixture) -> Self {
        mixture.0
    }
}

impl Mixture {
    /// At most `count` components that follow weighted points. Their integral is the sum of the weights.
    pub fn fit(points: &[(Point, f64)], count: usize) -> Self {
        let spread = |group: &[(Point, f64)]| {
            let component = Component::of(group.iter().copied());
            if group.len() < 2 * FEWEST {
                0.0
            } else {
                component.weight * component.covariance.trace().sqrt()
            }
        };
        let (mut groups, mut spreads) = (vec![points.to_vec()], vec![spread(points)]);
        while groups.len() < count {
            let open = (0..groups.len()).filter(|&group| spreads[group] > 0.0);
            let Some(widest) = open.max_by(|&a, &b| spreads[a].total_cmp(&spreads[b])) else { break };
            let half = halve(&mut groups[widest]);
            spreads[widest] = spread(&groups[widest]);
            spreads.push(spread(&half));
            groups.push(half);
        }
        let first =
            Self::from(Vec::from_iter(groups.iter().map(|group| Component::of(group.iter().copied()))));
        (0..ROUNDS).fold(first, |components, _| components.refined(points))
    }

    /// The same for unit vectors, as a density per steradian.
    pub fn fit_on_sphere(points: &[(Point, f64)], count: usize) -> Self {
        let mut components = Self::fit(points, count).0;
        for component in &mut components {
            component.thickness = 2.0 * component.covariance.trace();
            component.covariance =
                component.covariance.plus(component.thickness, Symmetric::outer(component.direction()));
        }
        components.into()
    }

    /// One round of expectation–maximisation. A component that is left with next to nothing is dropped.
    fn refined(&self, points: &[(Point, f64)]) -> Self {
        let mut shares = vec![Vec::new(); self.0.len()];
        let (density, mut terms) = (self.density(), Vec::new());
        for &(point, weight) in points {
            terms.clear();
            terms.extend(density.terms(point));
            let least = 0.01 * terms.iter().sum::<f64>() / terms.len() as f64;
            let total: f64 = terms.iter().filter(|&&term| term >= least).sum();
            for (members, term) in shares.iter_mut().zip(&terms).filter(|(_, term)| **term >= least) {
                members.push((point, weight * term / total));
            }
        }
        let kept = shares.iter().filter(|members| members.len() >= points.len().min(FEWEST / 3));
        Vec::from_iter(kept.map(|members| Component::of(members.iter().copied()))).into()
    }

    pub fn components(&self) -> &[Component] {
        &self.0
    }

    /// The integral of the product of two densities, with the `other` turned about the third axis by an `angle`.
    pub fn overlap(&self, other: &Self, angle: f64) -> f64 {
        // Those that do not fill their block would waste its lanes, so they change places with the other mixture.
        let (full, all) = (other.0.len() / LANES, self.0.len().div_ceil(LANES));
        other.1.overlap(full, &self.0, -angle) + self.1.overlap(all, &other.0[full * LANES..], angle)
    }

    /// The density, ready to be read at many points.
    pub fn density(&self) -> Density {
        Density(self.0.iter().map(|component| (component.centre, component.peak())).collect())
    }
}

/// Parts a group at its centre, across the axis of its largest variance, and returns one side.
fn halve(group: &mut Vec<(Point, f64)>) -> Vec<(Point, f64)> {
    let Component { centre, covariance, .. } = Component::of(group.iter().copied());
    let axis = (0..3).max_by(|&a, &b| covariance.0[a].total_cmp(&covariance.0[b])).unwrap_or(0);
    group.sort_by(|a, b| a.0[axis].total_cmp(&b.0[axis]));
    let middle = group.partition_point(|(point, _)| point[axis] < centre[axis]);
    group.split_off(middle.clamp(FEWEST, group.len() - FEWEST))
}

/// Each component's centre, inverse covariance and height.
pub(super) struct Density(Vec<(Point, (Symmetric, f64))>);

impl Density {
    fn terms(&self, point: Point) -> impl Iterator<Item = f64> {
        self.0.iter().map(move |&(centre, (precision, height))| {
            height * falloff(precision.form(difference(point, centre)))
        })
    }

    pub fn at(&self, point: Point) -> f64 {
        self.terms(point).sum()
    }
}
