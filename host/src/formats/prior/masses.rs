//! Priors that are stated in the component masses, as priors in chirp mass and mass ratio.

use lensfold_kernel::Binary;
use lensfold_kernel::prior::{Parameter, Prior, Priors, Shape};

use crate::formats::Parsed;

/// Sets the priors that equal those on `[mass_1, mass_2]`, within any `constraints` on `[chirp_mass, mass_ratio]`.
pub(super) fn set_from_components(
    priors: &mut Priors,
    [first, second]: [Prior; 2],
    constraints: [Option<[f64; 2]>; 2],
) -> Parsed<()> {
    let mut set = |parameter: Parameter, shape: Shape, [low, high]: [f64; 2]| {
        Prior::new(shape, low, high)
            .and_then(|prior| priors.set(parameter, prior))
            .map_err(|cause| cause.to_string())
    };
    let ([least_1, most_1], [least_2, most_2]) = (first.bounds(), second.bounds());
    if first.is_fixed() && second.is_fixed() && least_2 <= least_1 {
        set(Parameter::ChirpMass, Shape::Fixed, [Binary::chirp_mass_of(least_1, least_2); 2])?;
        return set(Parameter::MassRatio, Shape::Fixed, [least_2 / least_1; 2]);
    } else if [first, second].iter().any(|prior| prior.shape() != Shape::Uniform) {
        return Err("the component masses must both be Uniform, or both fixed with mass_1 the heavier".into());
    }
    // Sources with the bodies the other way round would count twice where the two ranges overlap.
    let is_ordered = most_2 <= least_1 || constraints[1].is_some_and(|[_, highest]| highest <= 1.0);
    if !is_ordered && first != second {
        return Err("mass_2 can exceed mass_1; add a Constraint on mass_ratio with a maximum of 1".into());
    }
    let reached = [
        [
            Binary::chirp_mass_of(least_1.max(least_2), least_2),
            Binary::chirp_mass_of(most_1, most_2.min(most_1)),
        ],
        [least_2 / most_1, most_2 / least_1],
    ];
    // The Jacobian from the two masses is Mc (1 + q)^(2/5) / q^(6/5).
    let shapes = [
        (Parameter::ChirpMass, Shape::PowerLaw { alpha: 1.0 }),
        (Parameter::MassRatio, Shape::UniformInComponents),
    ];
    for (((parameter, shape), reached), constraint) in shapes.into_iter().zip(reached).zip(constraints) {
        let limits = [reached, parameter.domain().0.into_inner().into()].into_iter().chain(constraint);
        set(parameter, shape, limits.fold([0.0, f64::MAX], |[low, high], [a, b]| [a.max(low), b.min(high)]))?;
    }
    priors.set_mass_bounds([first.bounds(), second.bounds()]).map_err(|cause| cause.to_string())
}
