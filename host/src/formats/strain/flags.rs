//! GWOSC's masks of data quality and of hardware injections. They have one value a second, and a set bit is good.

use super::Segment;
use super::series::TimeSeries;
use crate::formats::Parsed;

/// What a `mask`, whose bits have these `names`, says against a segment.
pub(super) fn warnings(
    mask: &TimeSeries,
    names: &[impl AsRef<str>],
    segment: &Segment,
) -> Parsed<Vec<String>> {
    let from = segment.start.seconds() - mask.origin;
    let range = from as usize..((from + segment.band.duration()).ceil() as usize).min(mask.available.end);
    if mask.spacing != 1.0 || range.is_empty() {
        return Ok(Vec::new());
    }
    let always = (mask.read)(range)?.iter().fold(u32::MAX, |always, &bits| always & bits as u32);
    let failed =
        (0..u32::BITS).zip(names).filter(|(bit, _)| always >> bit & 1 == 0).map(|(_, name)| name.as_ref());
    let (injections, quality): (Vec<_>, Vec<_>) = failed.partition(|flag| flag.contains("INJ"));
    // The vetoes of the searches for other signals are not for mergers, and those signals are nearly always injected.
    let is_lasting = |flag: &&str| flag.contains("CW") || flag.contains("STOCH");
    let quality: Vec<_> =
        quality.into_iter().filter(|flag| !is_lasting(flag) && !flag.starts_with("BURST")).collect();
    let quality = (!quality.is_empty())
        .then(|| format!("the segment fails the data-quality flags {}", quality.join(", ")));
    let injections = injections.into_iter().filter(|flag| !is_lasting(flag));
    let injections =
        injections.map(|flag| format!("the segment holds a hardware injection: it fails the flag {flag}"));
    Ok(quality.into_iter().chain(injections).collect())
}
