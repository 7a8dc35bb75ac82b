//! The evidence of one image given another.

use lensfold_kernel::inference::ConditionedEvidence;

use crate::compression::{lensfold_compression, lensfold_image};
use crate::lensing::{lensfold_source, read_source};
use crate::object::{Object, tell_size};
use crate::pointers::{Growable, output};
use crate::status::{lensfold_error, lensfold_status, report};

/// A later image's likelihood, integrated over the lensing parameters and averaged over posterior samples of
/// the first image. Its memory does not grow with their number.
pub struct lensfold_evidence {
    average: ConditionedEvidence<'static>,
}

impl Object for lensfold_evidence {
    const NAME: &'static str = "evidence";
    const TAG: [u8; 8] = *b"evidence";
}

/// A conditioned evidence.
#[repr(C)]
pub struct lensfold_conditioned {
    /// `sizeof` this struct.
    pub size: u64,
    /// `ln p(d_2|d_1)`, over the likelihood of noise.
    pub ln_bayes_factor: f64,
    /// Its standard error for independent samples. With under about 30 effective ones it is too small.
    pub error: f64,
    /// `(sum w)^2 / sum w^2` of the joint posterior's weights.
    pub effective_samples: f64,
    /// For `delta_n` = 0, 0.5, 1 and 1.5.
    pub delta_n_probability: [f64; 4],
}

unsafe impl Growable for lensfold_conditioned {}

fn borrowed(compression: &lensfold_compression) -> usize {
    ConditionedEvidence::size(&compression.nodes, compression.model)
}

/// The bytes of an evidence.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_evidence_size(
    image: *const lensfold_image,
    bytes: *mut usize,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || tell_size(bytes, lensfold_evidence::size(borrowed(Object::shared(image)?.compression))))
}

/// Starts an empty average for the later image, which must outlive it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_evidence_init(
    evidence: *mut lensfold_evidence,
    bytes: usize,
    image: *const lensfold_image,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let lensfold_image { compression, data } = Object::shared(image)?;
        let lensfold_compression { nodes, model, priors } = compression;
        Object::init(evidence, bytes, borrowed(compression), |arena| {
            Ok(lensfold_evidence { average: ConditionedEvidence::new(nodes, *model, priors, data, arena)? })
        })
    })
}

/// Adds a posterior sample of the first image, with the log of its weight. Give copies of one sample once,
/// with their weights summed. A sample that is refused leaves the average as it was.
///
/// Writes the log of the sample's likelihood ratio, integrated over the lensing parameters. Added to
/// `ln_weight`, it reweights the sample to the joint posterior.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_evidence_add(
    evidence: *mut lensfold_evidence,
    source: *const lensfold_source,
    ln_weight: f64,
    ln_likelihood_ratio: *mut f64,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let (source, place) = (read_source(source)?, output("ln_likelihood_ratio", ln_likelihood_ratio)?);
        place.write(Object::exclusive(evidence, |this| Ok(this.average.add(&source, ln_weight)?))?);
        Ok(())
    })
}

/// Writes the average so far.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_evidence_result(
    evidence: *mut lensfold_evidence,
    result: *mut lensfold_conditioned,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let found = Object::exclusive(evidence, |this| Ok(this.average.result()?))?;
        let conditioned = lensfold_conditioned {
            size: 0,
            ln_bayes_factor: found.ln_bayes_factor,
            error: found.error,
            effective_samples: found.effective_samples,
            delta_n_probability: found.delta_n_probability,
        };
        conditioned.write("result", result)
    })
}
