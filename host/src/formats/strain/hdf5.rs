//! A time series in HDF5, as GWOSC or gwpy writes it.

use std::path::Path;

use super::Request;
use super::series::{Extent, Mask, Recording, TimeSeries, choose};
use crate::formats::Parsed;
use crate::formats::hdf5::{Dataset, Hdf5};
use crate::formats::tree::Tree;

/// A series in a file.
struct Found {
    /// The group that it was found in.
    group: String,
    /// As `H1:STRAIN`, if the file says whose it is.
    channel: String,
    series: TimeSeries,
}

impl Found {
    fn extent(&self) -> Extent {
        let Self { channel, series, .. } = self;
        Extent {
            channel: channel.clone(),
            span: [series.origin, series.time(series.available.end)],
            spacing: series.spacing,
        }
    }
}

fn find(file: &Hdf5) -> Parsed<Vec<Found>> {
    file.search(|group| {
        if let Some(strain) = file.dataset(&format!("{group}strain/Strain"))? {
            let series = time_series(strain, "Xstart", "Xspacing")
                .ok_or("strain/Strain is not a list with the attributes Xstart and Xspacing")?;
            let detector = file.text(&format!("{group}meta/Detector"))?;
            let channel = detector.map_or("Strain".into(), |detector| format!("{detector}:Strain"));
            return Ok(vec![Found { group: group.into(), channel, series }]);
        }
        let mut found = Vec::new();
        for name in file.members(group)?.1 {
            let dataset = file.require(&format!("{group}{name}"))?;
            let attributes = dataset.attributes();
            let stated = [attributes.text("channel")?, attributes.text("name")?].into_iter().flatten();
            let channel =
                [name.clone()].into_iter().chain(stated).find(|name| name.contains(':')).unwrap_or(name);
            found.extend(time_series(dataset, "x0", "dx").map(|series| Found {
                group: group.into(),
                channel,
                series,
            }));
        }
        Ok(found)
    })
}

/// What the file holds.
pub(super) fn extents(path: &Path) -> Parsed<Vec<Extent>> {
    Ok(find(&Hdf5::open(path)?)?.iter().map(Found::extent).collect())
}

/// Finds the request's channel, and its flags.
pub(super) fn open(path: &Path, request: &Request) -> Parsed<Recording> {
    let file = Hdf5::open(path)?;
    let mut found = find(&file)?;
    if found.is_empty() {
        return Err("no strain here: neither GWOSC's strain/Strain nor a gwpy series with x0 and dx".into());
    }
    let extents: Vec<_> = found.iter().map(Found::extent).collect();
    let Found { group, channel, series } =
        found.swap_remove(choose(&extents, request.detector, request.channel)?);
    let mut masks = Vec::new();
    for [mask, names] in
        [["simple/DQmask", "simple/DQShortnames"], ["injections/Injmask", "injections/InjShortnames"]]
    {
        let dataset = |name| file.dataset(&format!("{group}quality/{name}"));
        let mask = dataset(mask)?.and_then(|mask| time_series(mask, "Xstart", "Xspacing"));
        masks.extend(
            mask.zip(dataset(names)?.and_then(|names| names.strings()))
                .map(|(bits, names)| Mask { bits, names }),
        );
    }
    Ok(Recording { series, channel, masks })
}

fn time_series(dataset: Dataset, origin: &str, spacing: &str) -> Option<TimeSeries> {
    // No series is so long, and the bound keeps sums of indices exact.
    let length = Some(dataset.len()).filter(|&length| dataset.is_list() && (length as u64) < 1 << 48)?;
    Some(TimeSeries {
        origin: dataset.attribute(origin)?,
        spacing: dataset.attribute(spacing)?,
        available: 0..length,
        read: Box::new(move |range| dataset.slice(range)),
    })
}
