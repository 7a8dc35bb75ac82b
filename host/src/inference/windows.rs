//! The merger times that an image's tables must hold. Times are at the Earth's centre, in seconds from the trigger.

use lensfold_kernel::Source;
use lensfold_kernel::detector::WaveFrame;

use crate::Image;
use crate::data::units::{EARTH_RADIUS, SOLAR_MASS_SECONDS};
use crate::data::{Samples, union};

/// How far the merger time of another mode may lie from a posterior's, in units of the total mass: at another place on
/// the sky, and at the same place. Spins, mass ratios and models move the merger against the loudest cycles by tens.
const SHIFTS: [f64; 2] = [20.0, 60.0];

/// The part of a `window` within some `bounds`; or the bounds, if there is none.
fn within(window: Option<[f64; 2]>, bounds: [f64; 2]) -> [f64; 2] {
    let part = window.map(|[earliest, latest]| [earliest.max(bounds[0]), latest.min(bounds[1])]);
    part.filter(|part| part[0] < part[1]).unwrap_or(bounds)
}

fn widened(time: f64, margin: f64) -> [f64; 2] {
    [time - margin, time + margin]
}

/// The times of some sources, in a window about as wide as the one that they were sampled in.
pub(super) fn spanning<'s>(sources: impl Iterator<Item = &'s Source>, bounds: [f64; 2]) -> [f64; 2] {
    within(union(sources.map(|source| widened(source.time_offset, EARTH_RADIUS))), bounds)
}

/// The times of a posterior's first image if the source moves anywhere on the sky, whichever detector times it.
pub(super) fn anywhere(posterior: &Samples, bounds: [f64; 2]) -> [f64; 2] {
    within(union(posterior.image(0).map(|source| widened(source.time_offset, 2.0 * EARTH_RADIUS))), bounds)
}

/// The times at which the signal of an `image`'s posterior can have other modes.
///
/// The data fix when it reached a detector. From any place on the sky it reached the Earth's centre within a radius
/// of that. The detector that times it best gives the narrowest window.
pub(super) fn round(image: &Image, posterior: &Samples, bounds: [f64; 2]) -> [f64; 2] {
    let sidereal_time = image.trigger_time.sidereal_time();
    let by_detector = image.detectors.iter().filter_map(|data| {
        union(posterior.image(0).flat_map(|source| {
            let delay =
                data.detector.response(&WaveFrame::new(source.ra, source.dec, 0.0, sidereal_time)).delay;
            let [elsewhere, here] =
                SHIFTS.map(|shift| shift * SOLAR_MASS_SECONDS * source.binary.total_mass());
            [widened(source.time_offset + delay, EARTH_RADIUS + elsewhere), widened(source.time_offset, here)]
        }))
    });
    let narrowest = by_detector.min_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
    within(narrowest, bounds)
}
