//! The waveform models.

use core::ffi::c_void;

use lensfold_kernel::waveform::{FrequencyGrid, ImrPhenomD, ImrPhenomPv2, Polarizations, WaveformModel};
#[cfg(feature = "phenom-x")]
use lensfold_kernel::waveform::{ImrPhenomX, ModeRelease, Modes, PrecessionAngles};
use lensfold_kernel::{Arena, Band, InstructionSet};

use crate::callback::{Callback, lensfold_polarizations};
use crate::data::lensfold_complex;
use crate::lensing::{lensfold_source, read_source};
use crate::object::{Object, keep, tell_size};
use crate::pointers::{Growable, array, output, outputs};
use crate::status::{Result, check_length, lensfold_error, lensfold_status, refuse, report};

/// Aligned spins, the dominant mode.
pub const LENSFOLD_IMRPHENOMD: i64 = 1;
/// Precessing spins, the dominant mode.
pub const LENSFOLD_IMRPHENOMPV2: i64 = 2;
/// Aligned spins, the dominant mode. This and the next three need the build's `phenom-x` feature.
pub const LENSFOLD_IMRPHENOMXAS: i64 = 3;
/// Aligned spins, higher modes.
pub const LENSFOLD_IMRPHENOMXHM: i64 = 4;
/// Precessing spins, the dominant mode.
pub const LENSFOLD_IMRPHENOMXP: i64 = 5;
/// Precessing spins, higher modes.
pub const LENSFOLD_IMRPHENOMXPHM: i64 = 6;

/// The mode (2, 2), in the frame that follows the orbital plane. Each (l, m) brings (l, -m) with it.
pub const LENSFOLD_MODE_22: i64 = 1;
/// The mode (2, 1).
pub const LENSFOLD_MODE_21: i64 = 2;
/// The mode (3, 3).
pub const LENSFOLD_MODE_33: i64 = 4;
/// The mode (3, 2).
pub const LENSFOLD_MODE_32: i64 = 8;
/// The mode (4, 4).
pub const LENSFOLD_MODE_44: i64 = 16;

/// A waveform model.
#[repr(C)]
pub struct lensfold_model {
    /// `sizeof` this struct.
    pub size: u64,
    /// One of `LENSFOLD_IMRPHENOM...`. With `polarizations` it may be 0. If it is not, an engine learns with this model, and
    /// spends the caller's function on its last step.
    pub approximant: i64,
    /// Where the spins and the phase are defined, in Hz.
    pub reference_frequency: f64,
    /// 0 for all of the model's modes. IMRPhenomXHM and IMRPhenomXPHM also take a sum of `LENSFOLD_MODE_...`.
    pub modes: i64,
    /// LALSuite's `PhenomXHMReleaseVersion`: 0 for its default, 122022. IMRPhenomXHM and IMRPhenomXPHM also take 122019.
    pub release_version: i64,
    /// LALSuite's `PhenomXPrecVersion`: 0 for its default, 223. IMRPhenomXP and IMRPhenomXPHM also take 102, and 320,
    /// which comes with `PhenomXPFinalSpinMod` 2.
    pub precession_version: i64,
    /// The caller's own model; NULL for none. It and its `context` must outlive every object that is made from this struct.
    pub polarizations: lensfold_polarizations,
    /// What that function is given.
    pub context: *mut c_void,
    /// Its factors `exp(i m phase)`, as the sum of `1 << m`, for `m` from 1 to 4; 0 for `m` = 2 alone. An engine calls
    /// the function once for each, for every waveform.
    pub harmonics: i64,
    /// 1 if the spins in the orbital plane matter to it. If it is 0, `tilt_1` and `tilt_2` are 0 or π.
    pub precesses: i64,
}

unsafe impl Growable for lensfold_model {
    const FIRST_SIZE: usize = 32;
}

#[cfg(feature = "phenom-x")]
fn read_modes(sum: i64) -> Result<Modes> {
    const MODES: [(i64, [i32; 2]); 5] = [
        (LENSFOLD_MODE_22, [2, 2]),
        (LENSFOLD_MODE_21, [2, 1]),
        (LENSFOLD_MODE_33, [3, 3]),
        (LENSFOLD_MODE_32, [3, 2]),
        (LENSFOLD_MODE_44, [4, 4]),
    ];
    if !(0..2 * LENSFOLD_MODE_44).contains(&sum) {
        return Err(refuse("modes", sum as f64, "0 or a sum of the header's modes"));
    }
    let (mut chosen, mut count) = ([[0; 2]; MODES.len()], 0);
    for (_, mode) in MODES.into_iter().filter(|(bit, _)| sum == 0 || sum & bit != 0) {
        chosen[count] = mode;
        count += 1;
    }
    Ok(Modes::new(&chosen[..count])?)
}

/// Any of the kernel's models, by value.
#[derive(Clone, Copy)]
enum BuiltIn {
    D(ImrPhenomD),
    Pv2(ImrPhenomPv2),
    #[cfg(feature = "phenom-x")]
    X(ImrPhenomX),
}

impl BuiltIn {
    fn read(model: &lensfold_model) -> Result<Self> {
        let lensfold_model {
            approximant,
            reference_frequency,
            modes,
            release_version,
            precession_version,
            ..
        } = *model;
        let has_modes = matches!(approximant, LENSFOLD_IMRPHENOMXHM | LENSFOLD_IMRPHENOMXPHM);
        let has_angles = matches!(approximant, LENSFOLD_IMRPHENOMXP | LENSFOLD_IMRPHENOMXPHM);
        if modes != 0 && !has_modes {
            return Err(refuse("modes", modes as f64, "0 for a model without higher modes"));
        } else if !matches!((release_version, has_modes), (0 | 122_022, _) | (122_019, true)) {
            return Err(refuse(
                "release_version",
                release_version as f64,
                "0 or 122022, or 122019 with higher modes",
            ));
        } else if !matches!((precession_version, has_angles), (0 | 223, _) | (102 | 320, true)) {
            let expected = "0 or 223, or 102 or 320 for IMRPhenomXP and IMRPhenomXPHM";
            return Err(refuse("precession_version", precession_version as f64, expected));
        }
        #[cfg(feature = "phenom-x")]
        let versioned = |model: ImrPhenomX| {
            let release = if release_version == 122_019 { ModeRelease::Of2019 } else { ModeRelease::Of2022 };
            Self::X(model.with_release(release).with_angles(match precession_version {
                102 => PrecessionAngles::SingleSpin,
                320 => PrecessionAngles::SpinTaylor,
                _ => PrecessionAngles::MultipleScales,
            }))
        };
        Ok(match approximant {
            LENSFOLD_IMRPHENOMD => Self::D(ImrPhenomD::new(reference_frequency)?),
            LENSFOLD_IMRPHENOMPV2 => Self::Pv2(ImrPhenomPv2::new(reference_frequency)?),
            #[cfg(feature = "phenom-x")]
            LENSFOLD_IMRPHENOMXAS => versioned(ImrPhenomX::xas(reference_frequency)?),
            #[cfg(feature = "phenom-x")]
            LENSFOLD_IMRPHENOMXHM => versioned(ImrPhenomX::xhm(reference_frequency, read_modes(modes)?)?),
            #[cfg(feature = "phenom-x")]
            LENSFOLD_IMRPHENOMXP => versioned(ImrPhenomX::xp(reference_frequency)?),
            #[cfg(feature = "phenom-x")]
            LENSFOLD_IMRPHENOMXPHM => versioned(ImrPhenomX::xphm(reference_frequency, read_modes(modes)?)?),
            _ => return Err(refuse("approximant", approximant as f64, "one that this build has")),
        })
    }

    fn get(&self) -> &dyn WaveformModel {
        match self {
            Self::D(model) => model,
            Self::Pv2(model) => model,
            #[cfg(feature = "phenom-x")]
            Self::X(model) => model,
        }
    }
}

/// One of the kernel's models, or the caller's with any proxy.
#[derive(Clone, Copy)]
pub(crate) struct Model(Choice);

#[derive(Clone, Copy)]
enum Choice {
    BuiltIn(BuiltIn),
    Callers(Callback, Option<BuiltIn>),
}

impl Model {
    pub unsafe fn read(model: *const lensfold_model) -> Result<Self> {
        let model = Growable::read("model", model)?;
        let Some(function) = model.polarizations else {
            return Ok(Self(Choice::BuiltIn(BuiltIn::read(&model)?)));
        };
        let proxy = (model.approximant != 0).then(|| BuiltIn::read(&model)).transpose()?;
        Ok(Self(Choice::Callers(
            Callback::new(function, model.context, model.harmonics, model.precesses)?,
            proxy,
        )))
    }

    pub fn get(&self) -> &dyn WaveformModel {
        match &self.0 {
            Choice::BuiltIn(model) => model.get(),
            Choice::Callers(model, _) => model,
        }
    }

    pub fn proxy(&self) -> Option<&dyn WaveformModel> {
        match &self.0 {
            Choice::BuiltIn(_) => None,
            Choice::Callers(_, proxy) => proxy.as_ref().map(BuiltIn::get),
        }
    }

    /// Refuses a caller's model that is not as it says, for sources of a `chirp_mass` in a `band`.
    pub fn check(&self, band: Band, chirp_mass: f64) -> Result {
        match &self.0 {
            Choice::BuiltIn(_) => Ok(()),
            Choice::Callers(model, _) => model.check(band, chirp_mass),
        }
    }

    /// The bytes that [`Self::keep`] takes.
    pub fn size() -> usize {
        Arena::size_of::<Self>(1)
    }

    pub fn keep(self, arena: &mut Arena<'static>) -> Result<&'static dyn WaveformModel> {
        Ok(keep(self, arena)?.get())
    }
}

/// Writes 1 if `phase` is an overall factor of the model's strain, else 0.
///
/// If it is, one image's `n_phase` is degenerate with it, and an unlensed posterior serves as the lensed one.
/// If not, the first image must be sampled with its `n_phase`, and its evidence differs from the unlensed one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_phase_is_a_factor(
    model: *const lensfold_model,
    answer: *mut i64,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        output("answer", answer)?.write((Model::read(model)?.get().harmonics().len() == 1).into());
        Ok(())
    })
}

/// A model on a list of frequencies, for many sources.
pub struct lensfold_waveform {
    model: Model,
    grid: FrequencyGrid<'static>,
    polarizations: Polarizations<'static>,
}

impl Object for lensfold_waveform {
    const NAME: &'static str = "waveform";
    const TAG: [u8; 8] = *b"waveform";
}

fn borrowed(count: usize) -> usize {
    FrequencyGrid::size(count).saturating_add(Polarizations::size(count))
}

/// The bytes of a waveform on `count` frequencies.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_waveform_size(
    count: usize,
    bytes: *mut usize,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || tell_size(bytes, lensfold_waveform::size(borrowed(count))))
}

/// Prepares a model on positive `frequencies`, in any order and at any spacing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_waveform_init(
    waveform: *mut lensfold_waveform,
    bytes: usize,
    model: *const lensfold_model,
    frequencies: *const f64,
    count: usize,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let (model, frequencies) = (Model::read(model)?, array("frequencies", frequencies, count)?);
        Object::init(waveform, bytes, borrowed(count), |arena| {
            let grid = FrequencyGrid::new(frequencies.iter().copied(), InstructionSet::detect(), arena)?;
            Ok(lensfold_waveform { model, grid, polarizations: Polarizations::new(count, arena)? })
        })
    })
}

/// Writes the two polarisations in 1/Hz, with the source's Morse phase, for a merger at time 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_waveform_evaluate(
    waveform: *mut lensfold_waveform,
    source: *const lensfold_source,
    plus: *mut lensfold_complex,
    cross: *mut lensfold_complex,
    count: usize,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        Object::exclusive(waveform, |lensfold_waveform { model, grid, polarizations }| {
            check_length("each polarisation", count, grid.len())?;
            let (plus, cross) = (outputs("plus", plus, count)?, outputs("cross", cross, count)?);
            let source = read_source(source)?;
            model.get().polarizations(&source.binary, grid, polarizations)?;
            let morse = source.n_phase.factor();
            for ((plus, cross), [h_plus, h_cross]) in plus.iter_mut().zip(cross).zip(polarizations.iter()) {
                plus.write((h_plus * morse).into());
                cross.write((h_cross * morse).into());
            }
            Ok(())
        })
    })
}
