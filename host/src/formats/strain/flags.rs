//! What GWOSC's masks of data quality and of hardware injections say.

use super::Segment;
use super::series::Mask;
use crate::formats::Parsed;

/// Unless the user chooses, a search leaves out the seconds that fail any of these that a file has.
const REQUIRED: [&str; 4] = ["DATA", "CBC_CAT1", "CBC_CAT2", "NO_CBC_HW_INJ"];

/// Each second between two `times` in which some `masks` fail one of the flags that are `chosen`, or else required.
pub(super) fn failing(masks: &[Mask], chosen: Option<&[String]>, times: [f64; 2]) -> Parsed<Vec<[f64; 2]>> {
    let names = || masks.iter().flat_map(|mask| &mask.names);
    if let Some(flag) = chosen.into_iter().flatten().find(|flag| !names().any(|name| name == *flag)) {
        return Err(format!(
            "it has no flag {flag}, which search.flags names; it has {:?}",
            Vec::from_iter(names())
        ));
    }
    let (is_wanted, mut seconds) = (
        |name: &String| chosen.map_or(REQUIRED.contains(&name.as_str()), |all| all.contains(name)),
        Vec::new(),
    );
    for Mask { bits, names } in masks.iter().filter(|mask| mask.bits.spacing == 1.0) {
        let wanted = (0..u32::BITS)
            .zip(names)
            .filter(|(_, name)| is_wanted(name))
            .fold(0, |all, (bit, _)| all | 1 << bit);
        let range = (times[0] - bits.origin) as usize
            ..((times[1] - bits.origin).ceil() as usize).min(bits.available.end);
        if wanted != 0 && !range.is_empty() {
            let each =
                range.clone().zip((bits.read)(range)?).filter(|&(_, value)| value as u32 & wanted != wanted);
            seconds.extend(each.map(|(second, _)| [bits.time(second), bits.time(second + 1)]));
        }
    }
    Ok(seconds)
}

/// What a mask says against a segment.
pub(super) fn warnings(Mask { bits: mask, names }: &Mask, segment: &Segment) -> Parsed<Vec<String>> {
    let from = segment.start.seconds() - mask.origin;
    let range = from as usize..((from + segment.band.duration()).ceil() as usize).min(mask.available.end);
    if mask.spacing != 1.0 || range.is_empty() {
        return Ok(Vec::new());
    }
    let always = (mask.read)(range)?.iter().fold(u32::MAX, |always, &bits| always & bits as u32);
    let failed =
        (0..u32::BITS).zip(names).filter(|(bit, _)| always >> bit & 1 == 0).map(|(_, name)| name.as_str());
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
