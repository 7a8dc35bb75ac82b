//! Priors, from the `[prior]` table and from bilby.

pub(super) mod bilby;
pub(super) mod cosmology;
mod masses;
pub(super) mod python;
pub(super) mod table;

use std::path::Path;

use lensfold_kernel::detector::GpsTime;

use self::bilby::Converted;
use super::Parsed;
use super::input::Text;

/// Reads a bilby `.prior` file over the defaults, skipping the parameters that are `replaced` elsewhere.
/// [`Converted::new`] says what `trigger_time` and `delay` are for.
pub(super) fn read_file(
    path: &Path,
    replaced: &[&str],
    trigger_time: GpsTime,
    delay: f64,
    warnings: &mut Vec<String>,
) -> Parsed<Converted> {
    let converted = read_text(&Text::open(path)?.into_string()?, replaced, trigger_time, delay)?;
    let faults = converted.calibrations.values().filter_map(|stated| stated.as_ref().err());
    warnings.extend(
        faults.map(|cause| format!("{}: some priors on calibration are ignored: {cause}", path.display())),
    );
    Ok(converted)
}

/// The same for such a file's text.
pub(super) fn read_text(
    text: &str,
    replaced: &[&str],
    trigger_time: GpsTime,
    delay: f64,
) -> Parsed<Converted> {
    let mut statements = python::parse_file(text)?;
    statements.retain(|statement| !replaced.contains(&statement.name.as_str()));
    let dict = statements.iter().map(|statement| (statement.name.clone(), statement.prior.clone())).collect();
    let converted = Converted::new(&dict, trigger_time, delay);
    let refusals: Vec<_> = statements
        .iter()
        .filter_map(|python::Statement { name, line, .. }| {
            let (_, cause) = converted.unsupported.iter().find(|(unsupported, _)| unsupported == name)?;
            Some(format!("line {line}: {name}: {cause}"))
        })
        .collect();
    if !refusals.is_empty() {
        return Err(format!(
            "{}; remove each such line, or set the parameter under [prior]",
            refusals.join("; ")
        ));
    }
    Ok(converted)
}

/// Whether such a text has a prior on the time of the merger, at the Earth's centre or at a detector.
pub(super) fn has_time(text: &str) -> bool {
    python::parse_file(text).is_ok_and(|all| all.iter().any(|statement| statement.name.ends_with("_time")))
}
