//! The steps that a pair can climb, how far each may lie below ln C, and the rule for going up. See `docs/scan-method.md`.
//!
//! A pair goes up if its ln C could be above zero. If a step has no room for all such pairs, it takes those whose score is
//! likeliest to be high. That sets a bar, and the background's pairs are held to the same bar.

use super::pair::Screened;
use crate::inference::first_pass::FirstPass;

/// How far ln C may lie above a pair's value: after the arrivals, after a sound first pass, and after one that is in doubt.
/// `python -m studies.catalogue rejections` measures those gaps, and whether a pair above zero is lost.
const ARRIVALS: f64 = 12.0;
const SOUND: f64 = 2.0;
const DOUBTFUL: f64 = 4.0;
/// So many of a first pass's own errors are added to it.
const ERRORS: f64 = 2.0;
/// The arrivals know neither precession nor higher modes. So the overlap, less this, stands in for them if it is higher.
const OVERLAP_EXCESS: f64 = 5.0;
/// With fewer effective samples a first pass is ruled by luck.
const FEW: f32 = 10.0;

/// What gave a pair's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Step {
    Overlap,
    Arrivals,
    FirstPass,
    Converged,
    /// The converged number, checked by nested sampling.
    Joint,
}

impl Step {
    pub const fn tier(self) -> u8 {
        [1, 2, 2, 2, 3][self as usize]
    }

    pub const fn name(self) -> &'static str {
        ["overlap", "arrivals", "first pass", "converged", "joint"][self as usize]
    }
}

/// A pair's ln C as far as its overlap and its arrivals tell.
fn early(Screened { overlap, arrivals, .. }: Screened) -> f64 {
    arrivals.map_or(overlap.into(), |arrivals| f64::from(arrivals).max(f64::from(overlap) - OVERLAP_EXCESS))
}

/// Whether a first pass can be any distance too low. Its samples may be too few, or all of a lesser mode than the earlier
/// steps see.
pub(super) fn is_doubtful(screened: Screened, found: FirstPass) -> bool {
    found.effective_samples < FEW || early(screened) > f64::from(found.value) + DOUBTFUL
}

/// How high a pair's numbers could prove to be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Reach {
    pub ln_ratio: f64,
    /// ln O if there is a population, and otherwise ln C.
    pub score: f64,
    /// The same without its margins. They would favour the pairs of which least is known.
    likely: f64,
}

impl Reach {
    /// By all the steps that it has taken.
    pub fn of(screened: Screened, first_pass: Option<FirstPass>) -> Self {
        let (value, margin) = match first_pass {
            None => (early(screened), ARRIVALS),
            Some(found) if is_doubtful(screened, found) => {
                (early(screened).max(found.value.into()), DOUBTFUL)
            }
            Some(found) => (found.value.into(), ERRORS * f64::from(found.error) + SOUND),
        };
        let [shift, error] =
            first_pass.and_then(|found| found.shift).unwrap_or([screened.shift.unwrap_or(0.0), 0.0]);
        let likely = value + f64::from(shift);
        Self { ln_ratio: value + margin, score: likely + margin + ERRORS * f64::from(error), likely }
    }

    /// If its ln C were higher by a `gain`.
    pub fn raised(self, gain: f64) -> Self {
        Self { ln_ratio: self.ln_ratio + gain, score: self.score + gain, likely: self.likely + gain }
    }

    /// Its claim to the next step. One that cannot be a candidate has none.
    pub fn claim(self) -> f64 {
        if self.ln_ratio > 0.0 { self.likely } else { f64::NEG_INFINITY }
    }
}

/// The weakest claim that a step admits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Bar(f64);

impl Bar {
    /// For a step that has `room` for so many of the observed pairs, which have these `reaches`.
    pub fn new(reaches: impl Iterator<Item = Reach>, room: usize) -> Self {
        let mut claims: Vec<f64> = reaches.map(Reach::claim).filter(|claim| claim.is_finite()).collect();
        claims.sort_by(|a, b| b.total_cmp(a));
        Self(match room.checked_sub(1) {
            None => f64::INFINITY,
            Some(_) if claims.len() <= room => f64::MIN,
            Some(last) => claims[last],
        })
    }

    pub fn admits(self, reach: Reach) -> bool {
        reach.claim() >= self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reach(arrivals: f32, value: f32, effective_samples: f32) -> Reach {
        let screened = Screened { overlap: -12.0, shift: None, arrivals: Some(arrivals) };
        Reach::of(screened, Some(FirstPass { value, error: 0.25, shift: None, effective_samples }))
    }

    #[test]
    fn the_earlier_steps_speak_for_a_pair_whose_first_pass_is_in_doubt() {
        let open = Bar::new(std::iter::empty(), 10);
        assert!(
            open.admits(reach(-1.0, -3.5, 2.0))
                && open.admits(reach(-1.0, -13.0, 40.0))
                && open.admits(reach(-20.0, -1.0, 40.0))
        );
        assert!(!open.admits(reach(-15.0, -20.0, 2.0)) && !open.admits(reach(-1.0, -3.5, 40.0)));
    }

    #[test]
    fn a_full_step_prefers_a_sound_value_to_a_lower_one_that_is_in_doubt() {
        let (sound, doubtful) = (reach(8.0, 8.0, 40.0), reach(7.0, 7.0, 2.0));
        let bar = Bar::new([sound, doubtful].into_iter(), 1);
        assert!(doubtful.ln_ratio > sound.ln_ratio && bar.admits(sound) && !bar.admits(doubtful));
        assert!(bar.admits(doubtful.raised(1.5)));
    }

    #[test]
    fn a_step_takes_as_many_as_it_has_room_for_and_any_that_are_as_good() {
        let observed = [9.0, -30.0, 5.0, 7.0, 1.0].map(|value| reach(value, value, 40.0));
        for (room, admitted) in [(0, 0), (2, 2), (4, 4), (9, 4)] {
            let bar = Bar::new(observed.into_iter(), room);
            assert_eq!(observed.iter().filter(|&&it| bar.admits(it)).count(), admitted);
            assert_eq!([6.0, 0.0].map(|value| bar.admits(reach(value, value, 40.0))), [room > 2, room > 3]);
        }
    }
}
