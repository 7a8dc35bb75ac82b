//! Defaults that give way to the signal: what the checks ask for, and what the user's own settings allow.

use std::cell::Cell;
use std::ops::ControlFlow;

use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::prior::{Parameter, Prior, Priors};
use serde::{Deserialize, Serialize};

use super::units::EARTH_RADIUS;
use super::{Cause, Doubt};
use crate::data::Result;

/// Triggers and windows move by whole steps of this many seconds, which a GPS time holds exactly.
const TIME_STEP: f64 = 1.0 / 128.0;
/// An analysis is adjusted at most so many times. What is still wrong then stays a doubt.
const MOST_ADJUSTMENTS: usize = 8;

/// A change to the settings that a check asks for. Images are named by their places.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Remedy {
    /// The lower or the upper `end` of the prior of `Parameter::ALL[parameter]` should move out.
    Bound { parameter: usize, end: usize, to: f64 },
    /// A trigger should be `shift` seconds later. A `rough` shift is not from the analysis' own posterior.
    Trigger { image: usize, shift: f64, rough: bool },
    /// The window of `delta_t` should be centred here.
    Delay { centre: f64 },
    /// A segment should last so many seconds.
    Duration { image: usize, seconds: f64 },
}

impl Remedy {
    /// The same, asked for another image.
    pub fn of_image(mut self, place: usize) -> Self {
        if let Self::Trigger { image, .. } | Self::Duration { image, .. } = &mut self {
            *image = place;
        }
        self
    }

    /// The durations to try for one image, longest first, if it `lasts` less than some `remedies` ask.
    pub fn durations(remedies: &[Self], place: usize, lasts: f64) -> impl Iterator<Item = f64> {
        let asked = remedies.iter().filter_map(|remedy| match *remedy {
            Self::Duration { image, seconds } if image == place => Some(seconds),
            _ => None,
        });
        std::iter::successors(asked.reduce(f64::max), |seconds| Some(0.5 * seconds))
            .take_while(move |&seconds| seconds > lasts)
    }
}

/// Gives the settings that follow from some remedies, if they change them.
pub(crate) type Adjust<'a, S> = &'a dyn Fn(&[Remedy]) -> Option<S>;

/// Does a `round` until it asks for nothing that can be had. Returns its result, and the settings if they have changed.
/// A round may also start again for a reason of its own, and must then bound that itself.
pub(crate) fn settle<S, T>(
    given: &S,
    adjusted: impl Fn(&S, &[Remedy]) -> Option<S>,
    mut round: impl FnMut(&S, Adjust<S>) -> Result<ControlFlow<T, S>>,
) -> Result<(T, Option<S>)> {
    let (mut latest, mut left) = (None, MOST_ADJUSTMENTS);
    loop {
        let (settings, is_adjusted) = (latest.as_ref().unwrap_or(given), Cell::new(false));
        let adjust = |remedies: &[Remedy]| {
            (left > 0).then(|| adjusted(settings, remedies)).flatten().inspect(|_| is_adjusted.set(true))
        };
        match round(settings, &adjust)? {
            ControlFlow::Break(found) => return Ok((found, latest)),
            ControlFlow::Continue(next) => {
                (latest, left) = (Some(next), left - usize::from(is_adjusted.get()))
            }
        }
    }
}

/// Where an image's data lie round its trigger.
#[derive(Clone, Debug)]
pub(crate) struct Placement {
    pub name: String,
    pub trigger_time: GpsTime,
    /// The start and the end of its segment, in seconds from the trigger.
    pub span: [f64; 2],
    /// Whether the trigger has been moved.
    pub is_moved: bool,
}

/// The earliest and latest arrival at a detector, in seconds from the trigger, of a first or a later image.
pub(crate) fn arrivals(priors: &Priors) -> [f64; 2] {
    let (time, delay) = (priors[Parameter::GeocentTime], priors[Parameter::DeltaT]);
    [
        time.minimum() + delay.minimum().min(0.0) - EARTH_RADIUS,
        time.maximum() + delay.maximum().max(0.0) + EARTH_RADIUS,
    ]
}

/// Who chose each of the priors' bounds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Origins {
    stated: [bool; Parameter::ALL.len()],
    /// The ends that have given way.
    pub moved: [[bool; 2]; Parameter::ALL.len()],
}

impl Origins {
    /// Notes that the user has stated some priors.
    pub fn state(&mut self, parameters: impl IntoIterator<Item = Parameter>) {
        parameters.into_iter().for_each(|parameter| self.stated[parameter as usize] = true);
    }

    pub fn is_stated(&self, parameter: Parameter) -> bool {
        self.stated[parameter as usize]
    }

    pub fn stated(self) -> impl Iterator<Item = Parameter> {
        Parameter::ALL.into_iter().filter(move |&parameter| self.is_stated(parameter))
    }

    /// Whether a bound is no prior knowledge: it has given way, or has the default's value, even if a file repeats that.
    pub fn is_guess(&self, priors: &Priors, parameter: Parameter, end: usize) -> bool {
        self.moved[parameter as usize][end]
            || priors[parameter].bounds()[end] == Priors::default()[parameter].bounds()[end]
    }

    fn gives_way(&self, priors: &Priors, parameter: Parameter) -> bool {
        !self.is_stated(parameter)
            && (self.moved[parameter as usize].contains(&true)
                || priors[parameter] == Priors::default()[parameter])
    }

    /// Follows those of the `remedies` that are allowed, but for the durations. It changes the `priors`, and returns
    /// how far to move the trigger of each of the `images`.
    pub fn follow(&mut self, priors: &mut Priors, remedies: &[Remedy], images: &[Placement]) -> Vec<f64> {
        for remedy in remedies {
            if let Remedy::Bound { parameter, end, to } = *remedy {
                self.widen(priors, Parameter::ALL[parameter], end, to);
            }
        }
        let shifts = self.move_triggers(priors, remedies, images).unwrap_or(vec![0.0; images.len()]);
        // One window serves all the later images, so it can be centred only for a pair.
        if shifts == [0.0; 2] && self.gives_way(priors, Parameter::DeltaT) {
            let centre = remedies.iter().find_map(|remedy| match *remedy {
                Remedy::Delay { centre } => Some(centre),
                _ => None,
            });
            let [low, high] = priors[Parameter::DeltaT].bounds();
            let moved =
                centre.and_then(|centre| with_later_delays(priors, in_steps(centre - 0.5 * (low + high))));
            if let Some(moved) = moved.filter(|moved| images.iter().all(|image| holds(image, moved, 0.0))) {
                (*priors, self.moved[Parameter::DeltaT as usize]) = (moved, [true; 2]);
            }
        }
        shifts
    }

    fn widen(&mut self, priors: &mut Priors, parameter: Parameter, end: usize, to: f64) {
        let mut bounds = priors[parameter].bounds();
        bounds[end] = [f64::min, f64::max][end](bounds[end], to);
        if self.gives_way(priors, parameter)
            && let Some(wider) = with_bounds(priors, parameter, bounds)
        {
            (*priors, self.moved[parameter as usize][end]) = (wider, true);
        }
    }

    /// `None` if no trigger may move.
    fn move_triggers(
        &mut self,
        priors: &mut Priors,
        remedies: &[Remedy],
        images: &[Placement],
    ) -> Option<Vec<f64>> {
        if !self.gives_way(priors, Parameter::GeocentTime) {
            return None;
        }
        let mut shifts = vec![0.0; images.len()];
        // A posterior can sit on a side lobe of a signal beyond its window. So a rough shift prevails, but only once.
        for wanted in [false, true] {
            for remedy in remedies {
                if let Remedy::Trigger { image, shift, rough } = *remedy
                    && rough == wanted
                    && !(rough && images[image].is_moved)
                    && holds(&images[image], priors, in_steps(shift))
                {
                    shifts[image] = in_steps(shift);
                }
            }
        }
        if self.gives_way(priors, Parameter::DeltaT) {
            return Some(shifts);
        }
        // A stated window of `delta_t` counts from the triggers, and must keep the delays that it stood for.
        let &[first, second] = &shifts[..] else { return (images.len() == 1).then_some(shifts) };
        let moved = with_later_delays(priors, first - second)?;
        if !images.iter().zip(&shifts).all(|(image, &shift)| holds(image, &moved, shift)) {
            return None;
        }
        if first != second {
            self.moved[Parameter::DeltaT as usize] =
                [0, 1].map(|end| self.is_guess(priors, Parameter::DeltaT, end));
            self.state([Parameter::DeltaT]);
            *priors = moved;
        }
        Some(shifts)
    }
}

fn in_steps(seconds: f64) -> f64 {
    (seconds / TIME_STEP).round() * TIME_STEP
}

/// Some `priors` with other bounds on one parameter, if it can have those.
pub(crate) fn with_bounds(priors: &Priors, parameter: Parameter, [low, high]: [f64; 2]) -> Option<Priors> {
    let mut changed = *priors;
    changed.set(parameter, Prior::new(priors[parameter].shape(), low, high).ok()?).ok()?;
    Some(changed)
}

fn with_later_delays(priors: &Priors, seconds: f64) -> Option<Priors> {
    with_bounds(priors, Parameter::DeltaT, priors[Parameter::DeltaT].bounds().map(|bound| bound + seconds))
}

/// Whether an image's segment holds every arrival that the `priors` admit, once its trigger is `shift` seconds later.
fn holds(image: &Placement, priors: &Priors, shift: f64) -> bool {
    let [earliest, latest] = arrivals(priors);
    image.span[0] <= shift + earliest.min(0.0) && shift + latest.max(0.0) <= image.span[1]
}

/// A remark on each difference between the priors and the images that were `given`, and those that were `used`.
pub(crate) fn changes(given: (&Priors, &[Placement]), used: (&Priors, &[Placement])) -> Vec<Doubt> {
    let of_priors = Parameter::ALL.into_iter().filter(|&parameter| given.0[parameter] != used.0[parameter]);
    let of_priors = of_priors.map(|parameter| {
        let [from, to] = [given.0, used.0].map(|priors| priors[parameter].bounds().map(|bound| bound as f32));
        let message = match parameter {
            Parameter::DeltaT => format!("the window of delta_t was moved from {from:?} to {to:?} s"),
            _ => format!(
                "the default prior of {} cut a signal off, so it was widened from {from:?} to {to:?}",
                parameter.name()
            ),
        };
        Doubt::remark(Cause::PriorEdge, message)
    });
    let of_images = given.1.iter().zip(used.1).flat_map(|(given, used)| {
        let shift = used.trigger_time - given.trigger_time;
        let [from, to] = [given, used].map(|image| (image.span[1] - image.span[0]) as f32);
        let moved = format!(
            "the default window of time was centred on the signal, {shift:+.3} s from the trigger, as by \
             `trigger_time = {:.3}`",
            used.trigger_time.seconds()
        );
        let longer = format!(
            "the default segment was too short for the signal, so it was lengthened from {from} to {to} s"
        );
        let moved = (shift != 0.0).then(|| Doubt::remark(Cause::WrongTrigger, moved));
        let longer = (to > from + 0.5).then(|| Doubt::remark(Cause::LongSignal, longer));
        moved.into_iter().chain(longer).map(|remark| remark.about(&used.name))
    });
    of_priors.chain(of_images).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pair() -> Vec<Placement> {
        let trigger_time = GpsTime::new(1.2e9).unwrap();
        vec![Placement { name: "a".into(), trigger_time, span: [-2.0, 2.0], is_moved: false }; 2]
    }

    fn follow(stated: &[Parameter], remedies: &[Remedy]) -> (Priors, Vec<f64>) {
        let (mut origins, mut priors) = (Origins::default(), Priors::default());
        origins.state(stated.iter().copied());
        let shifts = origins.follow(&mut priors, remedies, &pair());
        (priors, shifts)
    }

    #[test]
    fn rounds_that_adjust_nothing_leave_all_the_adjustments() {
        let round = |&[repairs, adjustments]: &[usize; 2], adjust: Adjust<[usize; 2]>| {
            let next = if repairs < 20 { Some([repairs + 1, adjustments]) } else { adjust(&[]) };
            Ok(next.map_or(ControlFlow::Break(adjustments), ControlFlow::Continue))
        };
        let found = settle(&[0, 0], |&[repairs, adjustments], _| Some([repairs, adjustments + 1]), round);
        assert_eq!(found.unwrap().0, MOST_ADJUSTMENTS);
    }

    #[test]
    fn only_a_bound_that_nobody_stated_widens() {
        let parameter = Parameter::RelativeMagnification;
        let remedies = [160.0, 80.0].map(|to| Remedy::Bound { parameter: parameter as usize, end: 1, to });
        assert_eq!(follow(&[], &remedies).0[parameter].bounds(), [0.01, 160.0]);
        assert_eq!(follow(&[parameter], &remedies).0, Priors::default());
    }

    #[test]
    fn a_trigger_moves_only_where_stated_windows_keep_their_meaning() {
        let trigger = |shift| Remedy::Trigger { image: 1, shift, rough: false };
        let remedies = [trigger(0.124), Remedy::Delay { centre: 0.126 }];
        let delays = |priors: &Priors| priors[Parameter::DeltaT].bounds().map(|bound| bound as f32);
        assert_eq!(follow(&[], &remedies), (Priors::default(), vec![0.0, 0.125]));
        assert_eq!(follow(&[], &[trigger(1.9)]).1, [0.0; 2]);

        let (priors, shifts) = follow(&[Parameter::DeltaT], &remedies);
        assert_eq!((delays(&priors), shifts), ([-0.225, -0.025], vec![0.0, 0.125]));
        let (priors, shifts) = follow(&[Parameter::GeocentTime], &remedies);
        assert_eq!((delays(&priors), shifts), ([0.025, 0.225], vec![0.0; 2]));
        let both = [Parameter::GeocentTime, Parameter::DeltaT];
        assert_eq!(follow(&both, &remedies), (Priors::default(), vec![0.0; 2]));
    }
}
