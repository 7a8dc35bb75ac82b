//! The times that the series must span. Most of a call's cost goes as that span.
//!
//! At first it is all that the priors allow. Once an image is known to hold a loud signal, the rest of its
//! times hold nothing more. Only those round the calls that matter are then kept.

use num_traits::Float;

use super::mixture::NOTHING;
use super::record;
use super::setting::Setting;
use super::target::Integral;
use crate::likelihood::EARTH_RADIUS;
use crate::likelihood::ladder::{MAX_IMAGES, Sampling};
use crate::prior::Parameter;

/// An image is loud if every call that matters gives it this log likelihood, which is an SNR of 7.
const LOUD: f32 = 25.0;
/// A call matters if the log of its weight is within this of the highest in its round.
const MATTERS: f32 = 8.0;
/// A window reaches this many seconds beyond those calls' arrivals. Another mode of a signal arrives within half that.
const MARGIN: f64 = 0.03;
/// The series are made anew if that shortens them by this factor.
const WORTHWHILE: f64 = 1.4;
/// A climb only looks for peaks. So it keeps to the frequencies that hold this share of an inspiral's squared SNR.
const CLIMBS_POWER: f64 = 0.97;
/// The transform that a loud signal may have, if the priors' windows need no longer one.
const LONGEST: usize = 4096;

/// The earliest and the latest arrival of each image, in seconds from its trigger.
pub(super) type Windows = [[f64; 2]; MAX_IMAGES];
pub(super) const EMPTY: Windows = [[f64::MAX, f64::MIN]; MAX_IMAGES];

fn include(window: &mut [f64; 2], [earliest, latest]: [f64; 2]) {
    *window = [window[0].min(earliest), window[1].max(latest)];
}

fn widened([earliest, latest]: [f64; 2], by: f64) -> [f64; 2] {
    [earliest - by, latest + by]
}

/// What the priors allow a target's image at an `index`, if the first merges within some `times`.
fn allowed(setting: &Setting, index: usize, times: [f64; 2]) -> [f64; 2] {
    let ([low, high], delays) =
        (setting.priors[Parameter::GeocentTime].bounds(), setting.priors[Parameter::DeltaT].bounds());
    let [earliest, latest] = if index == 0 {
        [low, high]
    } else {
        [low.max(times[0]) + delays[0], high.min(times[1]) + delays[1]]
    };
    widened([earliest, latest], EARTH_RADIUS)
}

/// All that the priors allow a target.
pub(super) fn whole(setting: &Setting, integral: &Integral) -> Windows {
    let mut windows = EMPTY;
    for (index, image) in integral.images.clone().enumerate() {
        windows[image] = allowed(setting, index, [f64::MIN, f64::MAX]);
    }
    windows
}

/// The least that hold all of some windows.
pub(super) fn union(each: impl Iterator<Item = Windows>) -> Windows {
    each.fold(EMPTY, |mut all, windows| {
        all.iter_mut().zip(windows).for_each(|(all, window)| include(all, window));
        all
    })
}

/// What a target needs, by a round of its `records`, with a share of the `margin`.
pub(super) fn of_round<'r>(
    (setting, integral): (&Setting, &Integral),
    records: impl Iterator<Item = &'r [f32]> + Clone,
    margin: f64,
) -> Windows {
    let calls = records.map(|record| record::read(record, integral.shape));
    let calls = calls.map(|(head, _, images)| (head.ln_value - head.ln_proposal, images));
    let top = calls.clone().map(|(ln_weight, _)| ln_weight).fold(0.5 * NOTHING, f32::max);
    let (mut arrivals, mut times, mut are_loud) = (EMPTY, EMPTY[0], [top > 0.5 * NOTHING; MAX_IMAGES]);
    for (_, images) in calls.filter(|(ln_weight, _)| *ln_weight >= top - MATTERS) {
        include(&mut times, [images[0].time.into(); 2]);
        for ((image, arrivals), is_loud) in images.iter().zip(&mut arrivals).zip(&mut are_loud) {
            include(arrivals, image.arrivals.map(f64::from));
            *is_loud &= image.ln_likelihood() > LOUD;
        }
    }
    let times = if are_loud[0] { widened(times, margin * MARGIN) } else { [f64::MIN, f64::MAX] };
    let mut windows = EMPTY;
    for (index, image) in integral.images.clone().enumerate() {
        let ([earliest, latest], near) =
            (allowed(setting, index, times), widened(arrivals[index], margin * MARGIN));
        windows[image] =
            if are_loud[index] { near.map(|it| it.clamp(earliest, latest)) } else { [earliest, latest] };
    }
    windows
}

/// Chooses the times of the series.
#[derive(Clone, Copy, Debug)]
pub(super) struct Planner {
    /// The widest sampling, with the longest transform.
    pub largest: Sampling,
    /// The highest frequency for a posterior, and for a climb.
    ceilings: [f64; 2],
    images: usize,
}

/// The rate, in Hz, that any signal gets below a `ceiling`.
fn least_rate(ceiling: f64) -> f64 {
    (2.5 * ceiling).clamp(750.0, 1500.0)
}

impl Planner {
    /// With the sampling of the `whole` windows.
    pub fn new(setting: &Setting, whole: &Windows) -> (Self, Sampling) {
        let (ceiling, images) = (setting.data.band()[1], setting.data.observations.len());
        let whole = whole.map(|window| if window == EMPTY[0] { [0.0; 2] } else { window });
        let first = Sampling { ceiling, ..Sampling::new(&whole[..images], least_rate(ceiling), 1 << 15) };
        let (largest, ceilings) = (
            Sampling { len: first.len.max(LONGEST), ..first },
            [ceiling, setting.data.frequency_with(CLIMBS_POWER)],
        );
        (Self { largest, ceilings, images }, first)
    }

    /// Another sampling, if the `present` one lacks what is `needed` or a `rate`, or has far more than is `wanted`.
    pub fn revise(
        &self,
        present: &Sampling,
        [needed, wanted]: [Windows; 2],
        rate: f64,
        is_climbing: bool,
    ) -> Option<Sampling> {
        let ceiling = self.ceilings[usize::from(is_climbing)];
        // The rate is that of the present frequencies.
        let rate = if ceiling == present.ceiling { rate } else { 0.0 };
        let [rate, ample] = [rate, WORTHWHILE * rate].map(|rate| rate.max(least_rate(ceiling)));
        let spans = present.centres.map(|centre| widened([centre; 2], present.reach + 1e-9));
        // An image that no target needs stays where it is.
        let wanted: Windows =
            core::array::from_fn(
                |it| if wanted[it] == EMPTY[0] { [present.centres[it]; 2] } else { wanted[it] },
            );
        let next = Sampling { ceiling, ..Sampling::new(&wanted[..self.images], rate, self.largest.len) };
        let holds =
            needed.iter().zip(spans).all(|(needed, span)| span[0] <= needed[0] && needed[1] <= span[1]);
        let is_coarse = present.rate() < rate.min(next.rate() / WORTHWHILE.sqrt());
        let is_fine = Sampling::new(&wanted[..self.images], ample, self.largest.len).len < present.len;
        let is_wide = present.reach > WORTHWHILE * next.reach;
        (!holds || is_coarse || is_fine || is_wide || present.ceiling != ceiling).then_some(next)
    }
}
