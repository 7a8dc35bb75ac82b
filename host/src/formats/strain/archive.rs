//! Long strain in many files: what each file covers, and the samples between two times.

use std::path::Path;

use lensfold_kernel::Band;
use lensfold_kernel::detector::{Detector, GpsTime};

use super::cogwheel::CogwheelEvent;
use super::series::{Recording, choose, detector_of};
use super::{Request, Segment, flags, gwf, hdf5, text};
use crate::formats::input::Input;
use crate::formats::{Parsed, limits};
use crate::strain::stream::{Curve, PIECE, Recorded};

/// So many samples are read at once.
const SLICE: usize = 1 << 17;

/// What is wanted of one detector's files.
#[derive(Clone, Copy)]
pub(crate) struct Wanted<'a> {
    pub detector: &'a str,
    /// The channel, if the user has chosen one.
    pub channel: Option<&'a str>,
    /// The flags that a second must pass, if the user has chosen them.
    pub flags: Option<&'a [String]>,
}

impl Wanted<'_> {
    /// The GPS times that a file covers. It is `None` for cogwheel's file of an event that this detector did not see.
    pub fn span_of(&self, path: &Path) -> Parsed<Option<[f64; 2]>> {
        let extents = match Input::open(path)? {
            Input::Zip => {
                vec![CogwheelEvent::read(path)?.extent(self.detector)].into_iter().flatten().collect()
            }
            Input::Text(text) => vec![text::extent(text)?],
            input => {
                let mut all = super::extents(path, input)?;
                let mut channels = all.clone();
                channels.sort_by(|a, b| a.channel.cmp(&b.channel));
                channels.dedup_by(|a, b| a.channel == b.channel);
                let chosen = &channels[choose(&channels, self.detector, self.channel)?].channel;
                all.retain(|extent| extent.channel == *chosen);
                all
            }
        };
        for extent in &extents {
            let (rate, [from, to]) = (extent.spacing.recip(), extent.span);
            let other = detector_of(&extent.channel)
                .filter(|stated| stated != self.detector && Detector::named(self.detector).is_some());
            if let Some(stated) = other {
                return Err(format!(
                    "the channel {:?} is from {stated}, not {}; are two files swapped?",
                    extent.channel, self.detector
                ));
            } else if !(limits::SEARCHED_RATES.contains(&rate)
                && (rate * PIECE[0] as f64 + 1e-3).fract() < 2e-3)
            {
                let [slowest, fastest] = [limits::SEARCHED_RATES.start(), limits::SEARCHED_RATES.end()];
                return Err(format!(
                    "it has {rate:?} samples a second, and a search needs a whole number from {slowest} to {fastest}"
                ));
            }
            GpsTime::new(from).and(GpsTime::new(to)).map_err(|cause| cause.to_string())?;
        }
        match crate::data::union(extents.iter().map(|extent| extent.span)) {
            Some([from, to]) if to - from > limits::SEARCHED_SECONDS => Err(format!(
                "it spans {} s, and the limit for one file is {} s",
                to - from,
                limits::SEARCHED_SECONDS
            )),
            span => Ok(span),
        }
    }
}

/// The span that a name such as `H-H1_GWOSC-1126256640-4096.hdf5` states.
pub(crate) fn span_in_name(path: &Path) -> Option<[f64; 2]> {
    let mut parts = path.file_name()?.to_str()?.rsplit('-');
    let (seconds, start) =
        (parts.next()?.split('.').next()?.parse::<u32>().ok()?, parts.next()?.parse::<u32>().ok()?);
    (f64::from(seconds) <= limits::SEARCHED_SECONDS)
        .then(|| [start.into(), f64::from(start) + f64::from(seconds)])
}

/// One detector's samples from some files.
#[derive(Default)]
pub(crate) struct Reading {
    /// In the order of time. One file continues the last of these if its samples do.
    pub parts: Vec<Recorded>,
    /// The GPS times that fail a flag.
    pub flagged: Vec<[f64; 2]>,
    /// The first noise curve that a file has with its strain.
    pub curve: Option<Curve>,
}

impl Reading {
    /// Adds a file's samples between two `times` that it covers. Files come in the order of their starts. After an error nothing has
    /// been added.
    pub fn add(&mut self, path: &Path, wanted: Wanted, times: [f64; 2]) -> Parsed<()> {
        let from = self.parts.last().map_or(times[0], |last| last.time(last.values.len()).max(times[0]));
        // A fraction of a second is too short to ask a reader for, and is lost in a run's taper.
        let Ok(band) = Band::new((times[1] - from).floor(), 2.0, 4.0) else { return Ok(()) };
        let segment =
            Segment { start: GpsTime::new(from).map_err(|cause| cause.to_string())?, band, roll_off: 0.0 };
        let Wanted { detector, channel, .. } = wanted;
        let (request, mut curve) =
            (Request { detector, channel, segment: &segment, gates: &[], welch_duration: None }, None);
        let Recording { series, masks, .. } = match Input::open(path)? {
            Input::Hdf5 => hdf5::open(path, &request)?,
            Input::Frames => gwf::open(path, &request)?,
            Input::Text(text) => text::open(text, &request)?,
            Input::Zip => {
                let (recording, own) = CogwheelEvent::read(path)?.recording(detector)?;
                curve = Some(own);
                recording
            }
        };
        let flagged = flags::failing(&masks, wanted.flags, [from, times[1]])?;

        let mut part = Recorded { origin: series.origin, spacing: series.spacing, values: Vec::new() };
        let [first, last] = [from, times[1]].map(|time| {
            (part.place(time).max(0) as usize).clamp(series.available.start, series.available.end)
        });
        part.origin = series.time(first);
        let continues = |last: &mut Recorded| {
            (last.spacing / part.spacing - 1.0).abs() < 1e-9
                && (last.time(last.values.len()) - part.origin).abs() < 0.05 * part.spacing
        };
        let mut part = self.parts.pop_if(continues).unwrap_or(part);
        let before = part.values.len();
        part.values.reserve_exact(last.saturating_sub(first));
        let read = (first..last).step_by(SLICE).try_for_each(|start| {
            (series.read)(start..last.min(start + SLICE)).map(|it| part.values.extend(it))
        });
        if read.is_ok() {
            self.flagged.extend(flagged);
            self.curve = self.curve.take().or(curve);
        } else {
            part.values.truncate(before);
        }
        self.parts.extend((!part.values.is_empty()).then_some(part));
        read
    }
}
