//! A lens within one event.

use core::mem::MaybeUninit;

use lensfold_kernel::microlensing::{Lens, Model, Table};
use lensfold_kernel::{Complex64, InstructionSet};

use crate::data::lensfold_complex;
use crate::lensing::checked_frequencies;
use crate::pointers::{Growable, array, outputs};
use crate::status::{Result, lensfold_error, lensfold_status, refuse, report};

/// A point mass in wave optics. Its parameters are `redshifted_lens_mass` and `source_position`.
pub const LENSFOLD_POINT_MASS: i64 = 1;
/// Two to four overlapping images. The parameters are `n0`, and then `mu_rel`, `dt` and `n` of each later image.
pub const LENSFOLD_OVERLAPPING_IMAGES: i64 = 2;
/// A table of `F` at frequencies in Hz. It has no parameters.
pub const LENSFOLD_TABLE_OF_FREQUENCY: i64 = 3;
/// A table of `F` at `w = 8 pi G M f / c^3`. Its parameters are the mass and, with several positions, the position.
pub const LENSFOLD_TABLE_OF_W: i64 = 4;

/// A lens that multiplies one event's strain by a factor `F(f)`. A delay is `exp(-2 pi i f t)`, and a saddle `exp(+i pi/2)`.
#[repr(C)]
pub struct lensfold_microlens {
    /// `sizeof` this struct.
    pub size: u64,
    /// One of `LENSFOLD_POINT_MASS` to `LENSFOLD_TABLE_OF_W`.
    pub model: i64,
    /// Those of the model.
    pub parameters: [f64; 10],
    /// Their number.
    pub parameter_count: usize,
    /// A table's ascending frequencies, or values of `w`.
    pub frequencies: *const f64,
    /// Their number.
    pub frequency_count: usize,
    /// The ascending positions of the source, for a table of `w`.
    pub positions: *const f64,
    /// Their number.
    pub position_count: usize,
    /// A table's `F`: all the frequencies of one position, and then those of the next. It is linear between them.
    pub values: *const lensfold_complex,
}

unsafe impl Growable for lensfold_microlens {}

/// The caller's lens, checked. It borrows any table. Nothing here needs that table's delay.
pub(crate) unsafe fn read_lens<'a>(lens: *const lensfold_microlens) -> Result<Lens<'a>> {
    let given = lensfold_microlens::read("lens", lens)?;
    let count = given.parameter_count;
    let parameters =
        given.parameters.get(..count).ok_or(refuse("parameter_count", count as f64, "at most 10"))?;
    let frequencies = || array("a table's frequencies", given.frequencies, given.frequency_count);
    let values = |rows: usize| {
        array(
            "a table's values",
            given.values.cast::<Complex64>(),
            rows.saturating_mul(given.frequency_count),
        )
    };
    let model = match given.model {
        LENSFOLD_POINT_MASS => Model::PointMass,
        LENSFOLD_OVERLAPPING_IMAGES => Model::Images(count.div_ceil(3)),
        LENSFOLD_TABLE_OF_FREQUENCY => Model::Table(Table::of_frequency(frequencies()?, values(1)?, 0.0)?),
        LENSFOLD_TABLE_OF_W => {
            let positions = array("a table's positions", given.positions, given.position_count)?;
            Model::Table(Table::of_w(frequencies()?, positions, values(positions.len())?, 0.0)?)
        }
        other => return Err(refuse("model", other as f64, "one of the header's lenses")),
    };
    Ok(Lens::new(model, parameters)?)
}

/// Writes a lens's `factors` at `count` frequencies, none negative. They multiply the strain of any waveform.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_microlens_factors(
    lens: *const lensfold_microlens,
    frequencies: *const f64,
    factors: *mut lensfold_complex,
    count: usize,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let (lens, frequencies) = (read_lens(lens)?, checked_frequencies(frequencies, count)?);
        frequencies.iter().try_for_each(|&frequency| lens.check_band([frequency; 2]))?;
        let each = outputs("factors", factors, count)?
            .iter_mut()
            .zip(lens.factors(frequencies, InstructionSet::detect()));
        each.for_each(|(place, factor)| *place = MaybeUninit::new(factor.into()));
        Ok(())
    })
}
