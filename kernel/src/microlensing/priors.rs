//! Priors on a lens.

use num_traits::Float;

use super::{DELAY_UNIT, Lens, MAX_PARAMETERS, Model, Quantity, time_delay};
use crate::Error;
use crate::math::quadrature;
use crate::prior::{Prior, Shape};
use crate::sampler::Axis;

/// A prior for each parameter of a [`Model`]. That of a Morse index gives each of 0, ½ and 1 within its bounds the same chance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LensPriors<'a> {
    model: Model<'a>,
    each: [Prior; MAX_PARAMETERS],
    /// Lenses with a longer delay are left out.
    limit: f64,
}

impl<'a> LensPriors<'a> {
    /// The defaults. A mass is log-uniform from 1 to 10,000, and a position has a density `∝ y` from 0.1 to 3, or over a
    /// table's range. A flux is uniform from 0.01 to 2, and a delay from 0.001 to 0.1 s.
    pub fn new(model: Model<'a>) -> Result<Self, Error> {
        model.validate()?;
        let mut each = [Prior::fixed(0.0)?; MAX_PARAMETERS];
        for (prior, quantity) in each.iter_mut().zip(model.quantities()) {
            let (shape, [low, high]) = match (quantity, model) {
                (Quantity::Mass, _) => (Shape::LogUniform, [1.0, 1e4]),
                (Quantity::Position, Model::Table(table)) => {
                    (Shape::PowerLaw { alpha: 1.0 }, table.positions().into_inner().into())
                }
                (Quantity::Position, _) => (Shape::PowerLaw { alpha: 1.0 }, [0.1, 3.0]),
                (Quantity::Flux, _) => (Shape::Uniform, [0.01, 2.0]),
                (Quantity::Delay, _) => (Shape::Uniform, [0.001, 0.1]),
                (Quantity::MorseIndex, _) => (Shape::Uniform, [0.0, 1.0]),
            };
            *prior = Prior::new(shape, low, high)?;
        }
        Ok(Self { model, each, limit: f64::INFINITY })
    }

    /// The kind of lens.
    pub const fn model(&self) -> Model<'a> {
        self.model
    }

    /// One for each of the model's [names](Model::names).
    pub fn each(&self) -> &[Prior] {
        &self.each[..self.model.names().len()]
    }

    /// Replaces the prior of the parameter with this `name`.
    pub fn set(&mut self, name: &str, prior: Prior) -> Result<(), Error> {
        let place = self.model.names().iter().position(|known| *known == name).unwrap_or(usize::MAX);
        prior.bounds().into_iter().try_for_each(|bound| self.model.check(place, bound))?;
        let is_even = matches!(prior.shape(), Shape::Uniform | Shape::Fixed);
        if !is_even && self.model.quantities().nth(place) == Some(Quantity::MorseIndex) {
            return Err(Error::Undefined("the prior of a Morse index must be uniform or fixed"));
        }
        self.each[place] = prior;
        Ok(())
    }

    /// The lens with each parameter at its lower or its upper `end`.
    fn extreme(&self, end: usize) -> Lens<'a> {
        Lens { model: self.model, values: self.each.map(|prior| prior.bounds()[end]) }
    }

    /// The shortest and the longest delay of a last image, in seconds.
    pub fn delays(&self) -> [f64; 2] {
        [0, 1].map(|end| self.extreme(end).delay().min(self.limit))
    }

    /// Leaves out the point masses whose delay is above so many `seconds`. The prior is normalised over the rest.
    pub fn limit_delay(&mut self, seconds: f64) -> Result<(), Error> {
        if self.model != Model::PointMass {
            return Err(Error::Undefined("only a point mass's delay can be limited"));
        }
        let limited = Self { limit: seconds, ..*self };
        Error::check(
            "the longest delay",
            seconds,
            limited.share() > 1e-3,
            "above that of a thousandth of the prior",
        )?;
        *self = limited;
        Ok(())
    }

    /// The share of the priors that the limit on the delay leaves.
    pub fn share(&self) -> f64 {
        let [mass, position, ..] = self.each;
        if self.extreme(1).delay() <= self.limit {
            return 1.0;
        }
        quadrature::integrate(0.0, 1.0, 64, |share| {
            let heaviest = self.limit / (DELAY_UNIT * time_delay(position.quantile(share)));
            if mass.is_fixed() { f64::from(mass.minimum() <= heaviest) } else { mass.cdf(heaviest) }
        })
    }

    /// Refuses a band of `frequencies`, in Hz, that a table lacks for some lens.
    pub fn check_band(&self, frequencies: [f64; 2]) -> Result<(), Error> {
        [0, 1].into_iter().try_for_each(|end| self.extreme(end).check_band(frequencies))
    }

    /// The axes of a unit cube over which the priors are flat: one for each parameter that is not fixed.
    pub fn axes(&self) -> impl Iterator<Item = Axis> {
        let free = self.each().iter().zip(self.model.quantities()).filter(|(prior, _)| !prior.is_fixed());
        free.map(|(prior, quantity)| match quantity {
            Quantity::MorseIndex => Axis::Discrete(indices(prior) as u32),
            _ => Axis::Bounded,
        })
    }

    /// The lens at a `point` of that cube; `None` if its delay is beyond the limit.
    pub fn lens(&self, point: &[f64]) -> Option<Lens<'a>> {
        let (mut lens, mut shares) = (self.extreme(0), point.iter());
        for ((value, prior), quantity) in lens.values.iter_mut().zip(self.each()).zip(self.model.quantities())
        {
            *value = match quantity {
                _ if prior.is_fixed() => continue,
                Quantity::MorseIndex => {
                    (*value + 0.5 * (shares.next()? * indices(prior)).floor()).min(prior.maximum())
                }
                _ => prior.quantile(*shares.next()?),
            };
        }
        (lens.delay() <= self.limit).then_some(lens)
    }

    /// The chance that the Morse index at a `place` is so many `halves`.
    pub(crate) fn chance(&self, place: usize, halves: usize) -> f64 {
        f64::from(self.each[place].contains(0.5 * halves as f64)) / indices(&self.each[place])
    }
}

/// How many Morse indices a `prior` allows.
fn indices(prior: &Prior) -> f64 {
    2.0 * (prior.maximum() - prior.minimum()) + 1.0
}
