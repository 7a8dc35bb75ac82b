//! A source, and what a lens does to it.

use lensfold_kernel::lensing::{Lensing, MorsePhase};
use lensfold_kernel::{Binary, Complex64, Source};

use crate::data::lensfold_complex;
use crate::pointers::{Growable, array, check};
use crate::status::{Result, lensfold_error, lensfold_status, refuse, report};

/// One image of a merger as it arrives. Spins and `phase` are taken at the model's reference frequency.
#[repr(C)]
pub struct lensfold_source {
    /// `sizeof` this struct.
    pub size: u64,
    /// In detector-frame solar masses.
    pub chirp_mass: f64,
    /// `mass_2 / mass_1`, in (0, 1].
    pub mass_ratio: f64,
    /// The dimensionless spin of the heavier black hole.
    pub a_1: f64,
    /// That of the lighter one.
    pub a_2: f64,
    /// The angle between the first spin and the orbital angular momentum.
    pub tilt_1: f64,
    /// The same for the second spin.
    pub tilt_2: f64,
    /// The azimuth of the second spin from the first.
    pub phi_12: f64,
    /// The azimuth of the orbital angular momentum about the total one.
    pub phi_jl: f64,
    /// The angle between the total angular momentum and the line of sight.
    pub theta_jn: f64,
    /// The polarisation angle.
    pub psi: f64,
    /// Right ascension.
    pub ra: f64,
    /// Declination.
    pub dec: f64,
    /// The orbital phase.
    pub phase: f64,
    /// The apparent distance, in Mpc.
    pub luminosity_distance: f64,
    /// `geocent_time` less the image's trigger time, in seconds.
    pub time_offset: f64,
    /// The Morse phase, a multiple of 0.5: the strain carries `exp(-i pi n_phase)`. 0 if unlensed.
    pub n_phase: f64,
}

/// How a later image differs from the first.
#[repr(C)]
pub struct lensfold_lensing {
    /// `sizeof` this struct.
    pub size: u64,
    /// `(d_j/d_1)^2`. Above 1 the later image is fainter; hanabi uses the reciprocal.
    pub relative_magnification: f64,
    /// `delta_t` less the difference of the two trigger times, in seconds.
    pub delay_offset: f64,
    /// `n_j - n_1`, a multiple of 0.5.
    pub delta_n: f64,
}

unsafe impl Growable for lensfold_source {}
unsafe impl Growable for lensfold_lensing {}

fn morse_phase(name: &'static str, n: f64) -> Result<MorsePhase> {
    MorsePhase::new(n).ok_or(refuse(name, n, "a multiple of 0.5"))
}

/// The caller's source, checked.
pub(crate) unsafe fn read_source(source: *const lensfold_source) -> Result<Source> {
    let given = lensfold_source::read("source", source)?;
    let source = Source {
        binary: Binary {
            chirp_mass: given.chirp_mass,
            mass_ratio: given.mass_ratio,
            a_1: given.a_1,
            a_2: given.a_2,
            tilt_1: given.tilt_1,
            tilt_2: given.tilt_2,
            phi_12: given.phi_12,
            phi_jl: given.phi_jl,
            theta_jn: given.theta_jn,
            phase: given.phase,
            luminosity_distance: given.luminosity_distance,
        },
        ra: given.ra,
        dec: given.dec,
        psi: given.psi,
        time_offset: given.time_offset,
        n_phase: morse_phase("n_phase", given.n_phase)?,
    };
    source.validate()?;
    Ok(source)
}

impl From<Source> for lensfold_source {
    fn from(Source { binary, ra, dec, psi, time_offset, n_phase }: Source) -> Self {
        Self {
            size: 0,
            chirp_mass: binary.chirp_mass,
            mass_ratio: binary.mass_ratio,
            a_1: binary.a_1,
            a_2: binary.a_2,
            tilt_1: binary.tilt_1,
            tilt_2: binary.tilt_2,
            phi_12: binary.phi_12,
            phi_jl: binary.phi_jl,
            theta_jn: binary.theta_jn,
            psi,
            ra,
            dec,
            phase: binary.phase,
            luminosity_distance: binary.luminosity_distance,
            time_offset,
            n_phase: n_phase.value(),
        }
    }
}

unsafe fn read_lensing(lensing: *const lensfold_lensing) -> Result<Lensing> {
    let lensfold_lensing { relative_magnification, delay_offset, delta_n, .. } =
        Growable::read("lensing", lensing)?;
    if !(relative_magnification > 0.0 && relative_magnification.is_finite()) {
        Err(refuse("relative_magnification", relative_magnification, "positive and finite"))
    } else if !delay_offset.is_finite() {
        Err(refuse("delay_offset", delay_offset, "finite"))
    } else {
        Ok(Lensing { relative_magnification, delay_offset, delta_n: morse_phase("delta_n", delta_n)? })
    }
}

/// The caller's frequencies, at which a lens is to act.
pub(crate) unsafe fn checked_frequencies<'a>(frequencies: *const f64, count: usize) -> Result<&'a [f64]> {
    let frequencies = array("frequencies", frequencies, count)?;
    let bad = frequencies.iter().find(|frequency| !(0.0..=1e9).contains(*frequency));
    bad.map_or(Ok(frequencies), |&frequency| Err(refuse("a frequency", frequency, "between 0 and 1e9 Hz")))
}

/// Writes a `later` image of a `source`: its apparent distance, time and Morse phase. They may be one struct.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_lens_source(
    lensing: *const lensfold_lensing,
    source: *const lensfold_source,
    later: *mut lensfold_source,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let image = read_lensing(lensing)?.apply(&read_source(source)?);
        image.validate()?;
        lensfold_source::from(image).write("later", later)
    })
}

/// Multiplies the `strain` at `count` frequencies, none negative, by
/// `exp(-i pi delta_n - 2 pi i f delay_offset) / sqrt(relative_magnification)`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_lens_strain(
    lensing: *const lensfold_lensing,
    frequencies: *const f64,
    strain: *mut lensfold_complex,
    count: usize,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let (lensing, frequencies) = (read_lensing(lensing)?, checked_frequencies(frequencies, count)?);
        check("strain", strain, count)?;
        let strain = core::slice::from_raw_parts_mut(strain.cast::<Complex64>(), count);
        if let Some(value) = strain.iter().find(|value| !value.is_finite()) {
            return Err(refuse("the strain", value.re + value.im, "finite"));
        } else if lensing.delay_offset.abs() > 1e10 {
            return Err(refuse("delay_offset", lensing.delay_offset, "within 1e10 s"));
        }
        strain
            .iter_mut()
            .zip(frequencies)
            .for_each(|(value, &frequency)| *value *= lensing.factor(frequency));
        Ok(())
    })
}
