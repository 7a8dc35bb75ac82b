//! The kernel's verification of itself.

use core::ffi::c_void;

use lensfold_kernel::InstructionSet;
use lensfold_kernel::detector::Detector;
use lensfold_kernel::verify::Scope;

use crate::object::{claim, tell_size};
use crate::pointers::Growable;
use crate::status::{Failure, Result, lensfold_error, lensfold_status, report};
use crate::waveform::{Model, lensfold_model};

/// What a verification did.
#[repr(C)]
pub struct lensfold_verification {
    /// `sizeof` this struct.
    pub size: u64,
    /// The cases that were drawn, a failing one included.
    pub cases: u64,
    /// The checks that held: one for each case, identity and instruction set.
    pub checks: u64,
    /// The sets of vector instructions that were checked against plain arithmetic.
    pub vector_sets: u64,
}

unsafe impl Growable for lensfold_verification {}

/// Lends `work` the scope of a model: H1, L1 and V1 under the default priors.
unsafe fn with_scope<T>(model: *const lensfold_model, work: impl FnOnce(Scope) -> Result<T>) -> Result<T> {
    let detectors = ["H1", "L1", "V1"].map(|name| Detector::named(name).expect("these are built in"));
    work(Scope::new(Model::read(model)?.get(), &detectors))
}

/// The bytes that a verification works in.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_verify_size(
    model: *const lensfold_model,
    bytes: *mut usize,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || with_scope(model, |scope| tell_size(bytes, scope.size()?)))
}

/// Checks the library's exact identities on so many drawn `cases`, with this model and on this processor. Each set of
/// vector instructions is also checked against plain arithmetic. If an identity fails, the status is
/// `LENSFOLD_INTERNAL` and the message names it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_verify(
    memory: *mut c_void,
    bytes: usize,
    model: *const lensfold_model,
    cases: u64,
    seed: u64,
    verification: *mut lensfold_verification,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        lensfold_verification::stated_size("verification", verification)?;
        let found = with_scope(model, |scope| {
            Ok(scope.verify(seed, cases, claim("memory", memory.cast(), bytes, scope.size()?)?)?)
        })?;
        let vector_sets = InstructionSet::available().count() as u64 - 1;
        lensfold_verification { size: 0, cases: found.cases, checks: found.checks, vector_sets }
            .write("verification", verification)?;
        found.failure.map_or(Ok(()), |failure| {
            Err(Failure::Identity(failure.identity.statement(), failure.instructions.name(), found.cases))
        })
    })
}
