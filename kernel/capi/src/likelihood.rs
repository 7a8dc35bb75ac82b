//! The likelihood on every frequency of the data.

use lensfold_kernel::likelihood::FullLikelihood;
use lensfold_kernel::{InstructionSet, Observation};

use crate::data::{copy, lensfold_complex, lensfold_observation, read_observation, size_of_copy};
use crate::lensing::{lensfold_source, read_source};
use crate::microlensing::{lensfold_microlens, read_lens};
use crate::object::{Object, tell_size};
use crate::pointers::{Growable, outputs};
use crate::status::{check_length, lensfold_error, lensfold_status, report};
use crate::waveform::{Model, lensfold_model};

/// One image's likelihood, without any approximation.
pub struct lensfold_likelihood {
    full: FullLikelihood<'static>,
    bins: usize,
}

impl Object for lensfold_likelihood {
    const NAME: &'static str = "likelihood";
    const TAG: [u8; 8] = *b"likeliho";
}

/// A signal's inner products, summed over the detectors.
#[repr(C)]
pub struct lensfold_overlap {
    /// `sizeof` this struct.
    pub size: u64,
    /// `Re<d|h> - <h|h>/2`: the log of the likelihood over that of noise.
    pub ln_likelihood_ratio: f64,
    /// `<d|h>`.
    pub data: lensfold_complex,
    /// `sqrt(<h|h>)`.
    pub optimal_snr: f64,
}

unsafe impl Growable for lensfold_overlap {}

fn borrowed(observation: &Observation) -> usize {
    Model::size() + size_of_copy(observation) + FullLikelihood::size(observation)
}

/// The bytes of an observation's likelihood.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_likelihood_size(
    observation: *const lensfold_observation,
    bytes: *mut usize,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || tell_size(bytes, lensfold_likelihood::size(borrowed(&read_observation(observation)?))))
}

/// Prepares the likelihood of an observation under a model.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_likelihood_init(
    likelihood: *mut lensfold_likelihood,
    bytes: usize,
    model: *const lensfold_model,
    observation: *const lensfold_observation,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let (model, observation) = (Model::read(model)?, read_observation(observation)?);
        Object::init(likelihood, bytes, borrowed(&observation), |arena| {
            let (data, model) = (copy(&observation, arena)?, model.keep(arena)?);
            let full = FullLikelihood::new(data, model, InstructionSet::detect(), arena)?;
            Ok(lensfold_likelihood { full, bins: observation.band().bins().len() })
        })
    })
}

/// Puts a `lens` before every later source, or takes it away if it is NULL. A table's arrays are not copied, and must stay as
/// they are until then.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_likelihood_set_lens(
    likelihood: *mut lensfold_likelihood,
    lens: *const lensfold_microlens,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let lens = (!lens.is_null()).then(|| read_lens(lens)).transpose()?;
        Object::exclusive(likelihood, |this| Ok(this.full.set_lens(lens)?))
    })
}

/// Compares a source's signal with the data.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_likelihood_evaluate(
    likelihood: *mut lensfold_likelihood,
    source: *const lensfold_source,
    overlap: *mut lensfold_overlap,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let found = Object::exclusive(likelihood, |this| Ok(this.full.overlap(&read_source(source)?)?))?;
        let (ln_likelihood_ratio, optimal_snr) = (found.ln_likelihood_ratio(), found.optimal_snr());
        lensfold_overlap { size: 0, ln_likelihood_ratio, data: found.data.into(), optimal_snr }
            .write("overlap", overlap)
    })
}

/// Writes a source's signal as the data of a `channel`, counted from 0, would hold it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_likelihood_signal(
    likelihood: *mut lensfold_likelihood,
    source: *const lensfold_source,
    channel: usize,
    strain: *mut lensfold_complex,
    count: usize,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        Object::exclusive(likelihood, |this| {
            check_length("strain", count, this.bins)?;
            let (source, strain) = (read_source(source)?, outputs("strain", strain, count)?);
            for (place, value) in strain.iter_mut().zip(this.full.signal(&source, channel)?) {
                place.write(value.into());
            }
            Ok(())
        })
    })
}
