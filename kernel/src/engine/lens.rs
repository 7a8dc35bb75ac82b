//! The axes of a lens within one event. They follow those of the waveform.
//!
//! The data fix a delay to a small part of a cycle, so the first axis is the delay itself. The inner sum takes the first
//! image's Morse phase, which leaves each later image an axis for its phase relative to that.

use num_traits::Float;

use super::guide::Guide;
use crate::lensing::MorsePhase;
use crate::microlensing::{
    DELAY_UNIT, Lens, LensPriors, MAX_PARAMETERS, Model, Quantity, position_with_delay, time_delay,
};
use crate::prior::Prior;
use crate::{Error, Source};

/// See [`Drawn::kind`].
pub(super) const LENS_KINDS: usize = 4;
/// The longest delay, in seconds. The nodes grow with it.
const LONGEST: f64 = 8.0;

/// What an axis stands for. A number is the place of a parameter.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Role {
    Quantile(usize),
    /// The log of a point mass's delay.
    Delay,
    /// The quantile of its position, among those that have that delay for some mass.
    Position,
    /// The quarter turns from the first image's Morse phase to this one's.
    Turns(usize),
}

/// The lens at a point.
#[derive(Clone, Copy)]
pub(super) struct Drawn<'a> {
    /// Its first image has no Morse phase.
    pub lens: Lens<'a>,
    /// The log of the prior's density at the point.
    pub ln_prior: f64,
    /// The prior of the source's `n_phase`, which stands for that phase.
    pub morse: [f32; 4],
    /// A climb seeks the best lens of each kind. Neighbouring fringes have different kinds.
    pub kind: usize,
}

#[derive(Clone)]
pub(super) struct LensAxes<'a> {
    priors: LensPriors<'a>,
    roles: heapless::Vec<Role, MAX_PARAMETERS>,
    delays: [f64; 2],
    ln_normalisation: f64,
    /// It stretches the first axis.
    pub guide: Guide<'a>,
}

impl<'a> LensAxes<'a> {
    pub fn new(priors: LensPriors<'a>, band: [f64; 2]) -> Result<Self, Error> {
        let (delays, model) = (priors.delays(), priors.model());
        Error::check("the lens's longest delay", delays[1], delays[1] <= LONGEST, "at most 8 s")?;
        priors.check_band(band)?;
        let has_delay = model == Model::PointMass && !priors.each()[0].is_fixed();
        let each = priors.each().iter().zip(model.quantities()).enumerate();
        let roles = each.filter_map(|(place, (prior, quantity))| match quantity {
            Quantity::MorseIndex => (place > 0).then_some(Role::Turns(place)),
            _ if prior.is_fixed() => None,
            Quantity::Mass if has_delay => Some(Role::Delay),
            Quantity::Position if has_delay => Some(Role::Position),
            _ => Some(Role::Quantile(place)),
        });
        let mut roles: heapless::Vec<Role, MAX_PARAMETERS> = roles.collect();
        if let Some(place) = roles.iter().position(|role| *role == Role::Quantile(2)) {
            roles.swap(0, place);
        }
        Ok(Self { priors, roles, delays, ln_normalisation: -priors.share().ln(), guide: Guide::EVEN })
    }

    pub fn count(&self) -> usize {
        self.roles.len()
    }

    /// Whether the ends of each axis meet.
    pub fn are_periodic(&self) -> impl Iterator<Item = bool> {
        self.roles.iter().map(|role| matches!(role, Role::Turns(_)))
    }

    /// The second image's delay at a `share` of the first axis before it is stretched, if that axis sets it.
    pub fn delay(&self, share: f64) -> Option<f64> {
        let (each, [shortest, longest]) = (self.priors.each(), self.delays);
        match (self.priors.model(), self.roles.first()?) {
            (_, Role::Delay) => Some(shortest * (longest / shortest).powf(share)),
            (Model::PointMass, _) => {
                Some(DELAY_UNIT * each[0].minimum() * time_delay(each[1].quantile(share)))
            }
            (Model::Images(_), Role::Quantile(2)) => Some(each[2].quantile(share)),
            _ => None,
        }
    }

    /// The shares of the position's prior between which some mass has this `delay`.
    fn positions(&self, delay: f64) -> [f64; 2] {
        let (mass, position) = (self.priors.each()[0], self.priors.each()[1]);
        [mass.maximum(), mass.minimum()]
            .map(|mass| position.cdf(position_with_delay(delay / (DELAY_UNIT * mass))))
    }

    /// `None` where the prior is zero.
    pub fn lens(&self, point: &[f32]) -> Option<Drawn<'a>> {
        let (each, model) = (self.priors.each(), self.priors.model());
        let mut values = core::array::from_fn(|place| each.get(place).map_or(0.0, Prior::minimum));
        let (mut ln_prior, mut delay, mut morse) = (self.ln_normalisation, None, [1.0, 0.0, 0.0, 0.0]);
        let mut kind = point.first().map_or(0, |&unit| quarter(unit));
        if let Model::Images(_) = model {
            (values[0], morse) = (0.0, core::array::from_fn(|phase| self.priors.chance(0, negated(phase))));
        }
        for (axis, (role, &unit)) in self.roles.iter().zip(point).enumerate() {
            let (share, ln_slope) = if axis == 0 { self.guide.unstretched(unit) } else { (unit.into(), 0.0) };
            ln_prior += ln_slope;
            match *role {
                Role::Quantile(place) => values[place] = each[place].quantile(share),
                Role::Delay => delay = self.delay(share),
                Role::Position => {
                    let [low, high] = self.positions(delay?);
                    values[1] = each[1].quantile(low + share * (high - low));
                    ln_prior += (high - low).ln();
                }
                Role::Turns(place) => {
                    let turns = quarter(unit);
                    (values[place], kind) = (0.5 * turns as f64, if place == 3 { turns } else { kind });
                    for (phase, chance) in morse.iter_mut().enumerate() {
                        *chance *= 4.0 * self.priors.chance(place, (negated(phase) + turns) % 4);
                    }
                }
            }
        }
        if let Some(delay) = delay {
            let [lightest, heaviest] = each[0].bounds();
            values[0] = (delay / (DELAY_UNIT * time_delay(values[1]))).clamp(lightest, heaviest);
            ln_prior +=
                each[0].ln_density(values[0]) + (values[0] * (self.delays[1] / self.delays[0]).ln()).ln();
        }
        let (lens, total) = (Lens { model, values }, morse.iter().sum::<f64>());
        let (ln_prior, morse) = (ln_prior + total.ln(), morse.map(|chance| (chance / total) as f32));
        (ln_prior.is_finite() && lens.delay() <= 1.000_001 * self.delays[1]).then_some(Drawn {
            lens,
            ln_prior,
            morse,
            kind,
        })
    }

    /// Writes the axes of a `lens`. Each of the `point`'s values must be uniform, to choose among the places that it has.
    pub fn locate(&self, lens: &Lens, point: &mut [f32]) -> Option<()> {
        let (each, values, [shortest, longest]) = (self.priors.each(), lens.values, self.delays);
        if lens.model != self.priors.model() {
            return None;
        }
        for (axis, (role, unit)) in self.roles.iter().zip(point).enumerate() {
            let share = match *role {
                Role::Quantile(place) => {
                    each[place].contains(values[place]).then(|| each[place].cdf(values[place]))?
                }
                Role::Delay => (lens.delay() / shortest).ln() / (longest / shortest).ln(),
                Role::Position => {
                    let [low, high] = self.positions(lens.delay());
                    (each[1].cdf(values[1]) - low) / (high - low)
                }
                Role::Turns(place) => {
                    0.25 * ((2.0 * (values[place] - values[0]) + 4.0) % 4.0 + f64::from(*unit))
                }
            };
            let share = Some(share).filter(|share| (0.0..=1.0).contains(share))?;
            *unit = if axis == 0 { self.guide.stretched(share) } else { share as f32 };
        }
        Some(())
    }
}

impl<'a> Drawn<'a> {
    /// The lens, once it has taken the `n_phase` from its `source`.
    pub fn with_phase_of(&self, source: &mut Source) -> Lens<'a> {
        let (mut lens, first) =
            (self.lens, negated(core::mem::replace(&mut source.n_phase, MorsePhase::Zero) as usize));
        for (value, quantity) in lens.values.iter_mut().zip(lens.model.quantities()) {
            if quantity == Quantity::MorseIndex {
                *value = (*value + 0.5 * first as f64) % 2.0;
            }
        }
        lens
    }
}

fn quarter(unit: f32) -> usize {
    ((4.0 * unit) as usize).min(3)
}

/// A source's `n_phase` has golum's sign, and a lens's Morse index the physical one. Both are given in halves.
const fn negated(halves: usize) -> usize {
    (4 - halves) % 4
}
