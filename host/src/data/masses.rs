//! The masses that a prior can confine, though they are not sampled.

use lensfold_kernel::prior::Priors;
use lensfold_kernel::{Binary, Error};

/// One of those masses.
#[derive(Clone, Copy)]
pub(crate) enum BoundedMass {
    Heavier,
    Lighter,
    Total,
}

impl BoundedMass {
    pub const ALL: [Self; 3] = [Self::Heavier, Self::Lighter, Self::Total];

    pub const fn name(self) -> &'static str {
        ["mass_1", "mass_2", "total_mass"][self as usize]
    }

    pub fn of(self, binary: &Binary) -> f64 {
        let [heavier, lighter] = binary.component_masses();
        [heavier, lighter, heavier + lighter][self as usize]
    }

    pub const fn bounds(self, priors: &Priors) -> [f64; 2] {
        match self {
            Self::Total => priors.total_mass_bounds(),
            _ => priors.mass_bounds()[self as usize],
        }
    }

    pub fn confine(self, priors: &mut Priors, bounds: [f64; 2]) -> Result<(), Error> {
        match (self, priors.mass_bounds()) {
            (Self::Heavier, [_, lighter]) => priors.set_mass_bounds([bounds, lighter]),
            (Self::Lighter, [heavier, _]) => priors.set_mass_bounds([heavier, bounds]),
            (Self::Total, _) => priors.set_total_mass_bounds(bounds),
        }
    }

    /// Those that some `priors` confine, with their bounds.
    pub fn confined(priors: &Priors) -> impl Iterator<Item = (Self, [f64; 2])> {
        let each = Self::ALL.into_iter().map(|mass| (mass, mass.bounds(priors)));
        each.filter(|(_, [low, high])| *low > 0.0 || high.is_finite())
    }
}
