//! The `[waveform]` table.

use lensfold_kernel::Band;
use lensfold_kernel::waveform::Modes;
use toml::{Table, Value};

use crate::data::Waveform;
use crate::data::{FINAL_SPIN, PRECESSION, REFERENCE_FREQUENCIES};
use crate::formats::Parsed;
use crate::formats::section::{Item, Section};

/// Replaces what the `[waveform]` table sets.
pub(super) fn read_waveform(
    mut section: Section,
    waveform: &mut Waveform,
    warnings: &mut Vec<String>,
) -> Parsed<()> {
    if let Some(item) = section.get("approximant") {
        waveform.approximant = item.text()?.trim().parse().map_err(|cause| item.refuse(cause))?;
    }
    waveform.minimum_frequency = section.number_or("minimum_frequency", waveform.minimum_frequency)?;
    waveform.maximum_frequency = section.number_or("maximum_frequency", waveform.maximum_frequency)?;
    waveform.reference_frequency = section.number_or("reference_frequency", waveform.reference_frequency)?;
    if let Some(item) = section.get("mode_array") {
        waveform.modes = Some(read_modes(&item)?);
    }
    if let Some(item) = section.get("arguments") {
        let number = |(name, value): (_, Item)| Ok((name, value.number()?));
        let mut arguments: Vec<(&str, f64)> = item.section()?.entries().map(number).collect::<Parsed<_>>()?;
        if arguments.contains(&(PRECESSION, 320.0)) && arguments.iter().all(|(name, _)| *name != FINAL_SPIN) {
            arguments.push((FINAL_SPIN, 2.0));
            warnings.push(format!("{PRECESSION} = 320 is taken with {FINAL_SPIN} = 2, as in GWTC-4, and not LALSuite's default of 4"));
        }
        waveform.set_arguments(&arguments).map_err(|cause| item.refuse(cause))?;
    }
    section.finish()?;
    Band::new(1.0, waveform.minimum_frequency, waveform.maximum_frequency)
        .map_err(|cause| section.refuse(cause))?;
    match waveform.reference_frequency {
        frequency if REFERENCE_FREQUENCIES.contains(&frequency) => {
            waveform.model().map(drop).map_err(|cause| section.refuse(cause))
        }
        other => {
            Err(section.refuse(format!("reference_frequency is {other}, but must be between 1 and 8192 Hz")))
        }
    }
}

/// A list of `[l, m]`.
fn read_modes(item: &Item) -> Parsed<Modes> {
    let indices = |mode: &Item| match mode.numbers()? {
        pair if pair.iter().all(|index| index.fract() == 0.0) => Ok(pair.map(|index| index as i32)),
        _ => Err(mode.refuse("a mode is two whole numbers, such as [3, 3]")),
    };
    let list: Vec<_> = item.list()?.iter().map(indices).collect::<Parsed<_>>()?;
    Modes::new(&list).map_err(|cause| item.refuse(cause))
}

/// The `[waveform]` table that states `waveform`.
pub(crate) fn waveform_table(waveform: &Waveform) -> Table {
    let entries = [
        ("approximant", Value::from(waveform.approximant.name())),
        ("minimum_frequency", waveform.minimum_frequency.into()),
        ("maximum_frequency", waveform.maximum_frequency.into()),
        ("reference_frequency", waveform.reference_frequency.into()),
    ];
    let modes = waveform
        .modes
        .map(|modes| ("mode_array", Value::from(modes.iter().map(Vec::from).collect::<Vec<_>>())));
    let arguments: Table =
        waveform.arguments().into_iter().map(|(name, value)| (name.into(), value.into())).collect();
    let arguments = (!arguments.is_empty()).then(|| ("arguments", arguments.into()));
    entries.into_iter().chain(modes).chain(arguments).map(|(key, value)| (key.to_owned(), value)).collect()
}
