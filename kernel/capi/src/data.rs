//! The data around a trigger.

use lensfold_kernel::detector::{Detector, GpsTime, MAX_DETECTORS};
use lensfold_kernel::{Arena, Band, Channel, Complex64, Observation};

use crate::pointers::{Growable, array, check, each, output};
use crate::status::{Result, lensfold_error, lensfold_status, refuse, report};

/// A detector given by its vertex and arms.
pub const LENSFOLD_OTHER_DETECTOR: i64 = 0;
/// LIGO Hanford.
pub const LENSFOLD_H1: i64 = 1;
/// LIGO Livingston.
pub const LENSFOLD_L1: i64 = 2;
/// Virgo.
pub const LENSFOLD_V1: i64 = 3;
/// KAGRA.
pub const LENSFOLD_K1: i64 = 4;

/// Laid out as C's `double complex` and C++'s `std::complex<double>`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct lensfold_complex {
    /// The real part.
    pub re: f64,
    /// The imaginary part.
    pub im: f64,
}

impl From<Complex64> for lensfold_complex {
    fn from(Complex64 { re, im }: Complex64) -> Self {
        Self { re, im }
    }
}

/// One detector's data.
#[repr(C)]
pub struct lensfold_channel {
    /// `sizeof` this struct.
    pub size: u64,
    /// `LENSFOLD_H1`, `LENSFOLD_L1`, `LENSFOLD_V1`, `LENSFOLD_K1` or `LENSFOLD_OTHER_DETECTOR`.
    pub detector: i64,
    /// The GPS time of the segment's first sample, which is the origin of the strain's phase.
    pub start: f64,
    /// `d(f)` in 1/Hz, at the frequencies that `lensfold_band` gives.
    pub strain: *const lensfold_complex,
    /// The one-sided power spectral density there, in 1/Hz. An infinite value leaves its bin out.
    pub psd: *const f64,
    /// The length of both.
    pub count: usize,
    /// For another detector: metres from the Earth's centre, in Earth-fixed axes.
    pub vertex: [f64; 3],
    /// The direction of its first arm.
    pub x_arm: [f64; 3],
    /// The direction of its second arm.
    pub y_arm: [f64; 3],
}

/// The data of one image.
#[repr(C)]
pub struct lensfold_observation {
    /// `sizeof` this struct.
    pub size: u64,
    /// One for each detector.
    pub channels: *const lensfold_channel,
    /// 1 to 8.
    pub channel_count: usize,
    /// The GPS time that a source's `time_offset` counts from.
    pub trigger_time: f64,
    /// The segment's length in seconds.
    pub duration: f64,
    /// The bottom of the band, in Hz.
    pub minimum_frequency: f64,
    /// The top of the band, in Hz.
    pub maximum_frequency: f64,
}

unsafe impl Growable for lensfold_channel {}
unsafe impl Growable for lensfold_observation {}

unsafe fn read_channel<'a>(channel: *const lensfold_channel) -> Result<Channel<'a>> {
    let channel = lensfold_channel::read("a channel", channel)?;
    let detector = match channel.detector {
        LENSFOLD_OTHER_DETECTOR => Some(Detector::new(channel.vertex, channel.x_arm, channel.y_arm)?),
        LENSFOLD_H1 => Detector::named("H1"),
        LENSFOLD_L1 => Detector::named("L1"),
        LENSFOLD_V1 => Detector::named("V1"),
        LENSFOLD_K1 => Detector::named("K1"),
        _ => None,
    };
    Ok(Channel {
        detector: detector.ok_or(refuse("detector", channel.detector as f64, "one of the header's"))?,
        start: GpsTime::new(channel.start)?,
        strain: array("strain", channel.strain.cast::<Complex64>(), channel.count)?,
        psd: array("psd", channel.psd, channel.count)?,
    })
}

/// The caller's data, checked, and borrowed for the length of the call.
pub(crate) unsafe fn read_observation<'a>(
    observation: *const lensfold_observation,
) -> Result<Observation<'a>> {
    let given = lensfold_observation::read("observation", observation)?;
    if !(1..=MAX_DETECTORS).contains(&given.channel_count) {
        return Err(refuse("channel_count", given.channel_count as f64, "1 to 8"));
    }
    check("channels", given.channels, given.channel_count)?;
    let mut channels = [None; MAX_DETECTORS];
    for (channel, given) in channels.iter_mut().zip(each("a channel", given.channels, given.channel_count)?) {
        *channel = Some(read_channel(given)?);
    }
    let band = Band::new(given.duration, given.minimum_frequency, given.maximum_frequency)?;
    Ok(Observation::new(GpsTime::new(given.trigger_time)?, band, channels.into_iter().flatten())?)
}

/// The bytes that [`copy`] takes.
pub(crate) fn size_of_copy(observation: &Observation) -> usize {
    let bins = observation.band().bins().len();
    observation.channels().len() * (Arena::size_of::<Complex64>(bins) + Arena::size_of::<f64>(bins))
}

/// The kernel borrows its data, and the caller's arrays may not last.
pub(crate) fn copy(observation: &Observation, arena: &mut Arena<'static>) -> Result<Observation<'static>> {
    let mut copies = [None; MAX_DETECTORS];
    for (copy, channel) in copies.iter_mut().zip(observation.channels()) {
        let (strain, psd) = (arena.take(channel.strain.len())?, arena.take(channel.psd.len())?);
        strain.copy_from_slice(channel.strain);
        psd.copy_from_slice(channel.psd);
        *copy = Some(Channel { detector: channel.detector, start: channel.start, strain, psd });
    }
    Ok(Observation::new(observation.trigger_time(), observation.band(), copies.into_iter().flatten())?)
}

/// Says which frequencies a channel holds: `k / duration` for `count` values of `k` from `first`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_band(
    duration: f64,
    minimum_frequency: f64,
    maximum_frequency: f64,
    first: *mut usize,
    count: *mut usize,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let bins = Band::new(duration, minimum_frequency, maximum_frequency)?.bins();
        output("first", first)?.write(bins.start);
        output("count", count)?.write(bins.len());
        Ok(())
    })
}
