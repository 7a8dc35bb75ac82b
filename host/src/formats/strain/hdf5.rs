//! A time series in HDF5, as GWOSC or gwpy writes it.

use std::path::Path;

use super::{Segment, TimeSeries};
use crate::formats::Parsed;
use crate::formats::hdf5::{Dataset, Hdf5};

/// Finds `detector`'s strain, and warns of what the file's flags say against the segment.
pub(super) fn open(
    path: &Path,
    detector: &str,
    segment: &Segment,
    warnings: &mut Vec<String>,
) -> Parsed<TimeSeries> {
    let file = Hdf5::open(path)?;
    let series = match file.dataset("strain/Strain")? {
        Some(strain) => time_series(strain, "Xstart", "Xspacing")
            .ok_or("strain/Strain is not a list with the attributes Xstart and Xspacing")?,
        None => gwpy_series(&file, detector)?,
    };
    if let Some(stated) = file.text("meta/Detector")?
        && !stated.eq_ignore_ascii_case(detector)
    {
        warnings.push(format!("the file says that its strain is from {stated:?}, not {detector}"));
    }
    // A set bit is good. Bursts' vetoes are not for mergers, and continuous waves are nearly always injected.
    let failed = cleared_flags(&file, "quality/simple/DQmask", "quality/simple/DQShortnames", segment)?;
    let failed: Vec<_> = failed.into_iter().filter(|flag| !flag.starts_with("BURST")).collect();
    if !failed.is_empty() {
        warnings.push(format!("the segment fails the data-quality flags {}", failed.join(", ")));
    }
    let injected =
        cleared_flags(&file, "quality/injections/Injmask", "quality/injections/InjShortnames", segment)?;
    for flag in injected.iter().filter(|flag| !flag.contains("CW") && !flag.contains("STOCH")) {
        warnings.push(format!("the segment holds a hardware injection: it fails the flag {flag}"));
    }
    Ok(series)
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

/// The file's only series, or the only one whose name starts with the detector's.
fn gwpy_series(file: &Hdf5, detector: &str) -> Parsed<TimeSeries> {
    let mut found = Vec::new();
    for name in file.members("")?.1 {
        if let Some(series) = file.dataset(&name)?.and_then(|dataset| time_series(dataset, "x0", "dx")) {
            found.push((name, series));
        }
    }
    let names: Vec<_> = found.iter().map(|(name, _)| name.clone()).collect();
    if found.len() > 1 {
        found.retain(|(name, _)| name.to_uppercase().starts_with(detector));
    }
    match found.pop() {
        Some((_, series)) if found.is_empty() => Ok(series),
        _ if names.is_empty() => {
            Err("no strain here: neither GWOSC's strain/Strain nor a gwpy series with x0 and dx".into())
        }
        _ => Err(format!(
            "cannot tell which series is {detector}'s strain: {names:?}; write it to a file of its own"
        )),
    }
}

/// The names of a GWOSC mask's bits that are clear at some time in the segment.
fn cleared_flags(file: &Hdf5, mask: &str, names: &str, segment: &Segment) -> Parsed<Vec<String>> {
    let mask = file.dataset(mask)?.and_then(|mask| time_series(mask, "Xstart", "Xspacing"));
    let (Some(mask), Some(names)) = (mask, file.dataset(names)?.and_then(|names| names.strings())) else {
        return Ok(Vec::new());
    };
    // GWOSC's masks have one value a second.
    let from = segment.start.seconds() - mask.origin;
    let range = from as usize..((from + segment.band.duration()).ceil() as usize).min(mask.available.end);
    if mask.spacing != 1.0 || range.is_empty() {
        return Ok(Vec::new());
    }
    let always = (mask.read)(range)?.iter().fold(u32::MAX, |always, &bits| always & bits as u32);
    Ok((0..u32::BITS).zip(names).filter(|(bit, _)| always >> bit & 1 == 0).map(|(_, name)| name).collect())
}
