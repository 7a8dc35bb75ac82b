//! Strain from a frame file: the choice of a channel, and GWOSC's flags beside it.

use std::path::Path;

use super::Request;
use super::frame::{Frames, Piece};
use super::series::{Extent, Mask, Recording, TimeSeries, choose};
use crate::formats::{Parsed, limits};

/// The bits of GWOSC's two masks, lowest first. Its frames do not name them.
const QUALITY: [&str; 4] = ["DATA", "CBC_CAT1", "CBC_CAT2", "CBC_CAT3"];
const INJECTIONS: [&str; 3] = ["NO_CBC_HW_INJ", "NO_BURST_HW_INJ", "NO_DETCHAR_HW_INJ"];

/// Each channel's name and its pieces, in the order of the names.
fn channels(pieces: &[Piece]) -> Vec<(String, Vec<&Piece>)> {
    let mut sorted: Vec<_> = pieces.iter().collect();
    sorted.sort_by_key(|piece| &piece.channel);
    sorted.chunk_by(|a, b| a.channel == b.channel).map(|run| (run[0].channel.clone(), run.to_vec())).collect()
}

fn extent(channel: &str, piece: &Piece) -> Extent {
    let (start, spacing) = (piece.start, piece.vector.spacing);
    Extent { channel: channel.into(), span: [start, start + piece.vector.length as f64 * spacing], spacing }
}

/// What the file holds.
pub(super) fn extents(path: &Path) -> Parsed<Vec<Extent>> {
    Ok(Frames::open(path)?.pieces()?.iter().map(|piece| extent(&piece.channel, piece)).collect())
}

/// Reads the samples of the request's channel that it may need.
pub(super) fn open(path: &Path, request: &Request) -> Parsed<Recording> {
    let mut file = Frames::open(path)?;
    let pieces = file.pieces()?;
    let channels = channels(&pieces);
    let extents: Vec<_> = channels.iter().map(|(name, pieces)| extent(name, pieces[0])).collect();
    let (channel, strain) = &channels[choose(&extents, request.detector, request.channel)?];
    let mut read = |pieces: &[&Piece]| {
        let mut room = limits::SERIES;
        let each = pieces.iter().map(|Piece { start, vector, .. }| {
            let [first, last] =
                request.span().map(|time| (((time - start) / vector.spacing) as usize).min(vector.length));
            room = room.checked_sub(last - first).ok_or_else(super::too_many_samples)?;
            let samples = if first < last { file.read(vector, first..last)? } else { Vec::new() };
            Ok(TimeSeries {
                available: 0..vector.length,
                ..TimeSeries::held(*start, vector.spacing, first, samples)
            })
        });
        TimeSeries::joined(each.collect::<Parsed<_>>()?)
    };
    let (series, mut masks) = (read(strain)?, Vec::new());
    for (ending, names) in [("DQMASK", &QUALITY[..]), ("INJMASK", &INJECTIONS[..])] {
        let stem = channel.strip_suffix("STRAIN").filter(|stem| stem.contains("OSC"));
        if let Some((_, mask)) =
            channels.iter().find(|(name, _)| stem.is_some() && name.strip_suffix(ending) == stem)
        {
            masks.push(Mask { bits: read(mask)?, names: names.iter().map(|&name| name.into()).collect() });
        }
    }
    Ok(Recording { series, channel: channel.clone(), masks })
}
