//! Nested sampling of the caller's likelihood.

use core::ffi::c_void;

use lensfold_kernel::sampler::{Axis, MAX_DIMENSIONS, NestedSampler, NestedSettings};
use lensfold_kernel::{Arena, InstructionSet};
use rand_core::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::object::{claim, tell_size};
use crate::pointers::{Growable, array};
use crate::status::{Failure, Result, lensfold_error, lensfold_status, refuse, report};

/// An axis whose 0 and 1 are the two ends of a range.
pub const LENSFOLD_BOUNDED: i64 = 0;
/// An axis whose 0 and 1 are the same point.
pub const LENSFOLD_PERIODIC: i64 = -1;

/// The log likelihood at a `point` of the unit cube, or -infinity. NaN ends the run with `LENSFOLD_UNDEFINED`.
pub type lensfold_ln_likelihood =
    Option<unsafe extern "C" fn(point: *const f64, context: *mut c_void) -> f64>;

/// Receives a sample of the posterior, and the log of its weight up to a constant.
pub type lensfold_keep_sample =
    Option<unsafe extern "C" fn(point: *const f64, ln_likelihood: f64, ln_weight: f64, context: *mut c_void)>;

/// An integral over the unit cube, and how hard to work at it.
#[repr(C)]
pub struct lensfold_nested {
    /// `sizeof` this struct.
    pub size: u64,
    /// 1 to 32.
    pub dimensions: usize,
    /// At least 32, and 8 for each dimension. The error falls as the inverse square root of this.
    pub live_points: usize,
    /// For each dimension `LENSFOLD_BOUNDED`, `LENSFOLD_PERIODIC`, or a positive `n` for which the coordinate
    /// `u` stands for the choice `floor(u n)`. NULL makes all bounded.
    pub axes: *const i64,
    /// One seed gives one result, on one set of vector instructions.
    pub seed: u64,
}

/// The integral that a nested sampler found.
#[repr(C)]
pub struct lensfold_integral {
    /// `sizeof` this struct.
    pub size: u64,
    /// Its natural log.
    pub ln_value: f64,
    /// The standard error of the log.
    pub error: f64,
    /// How often the likelihood was called.
    pub calls: u64,
    /// 0 if the walkers mixed too slowly for the error to be trusted, else 1.
    pub well_mixed: i64,
}

unsafe impl Growable for lensfold_nested {}
unsafe impl Growable for lensfold_integral {}

impl lensfold_nested {
    fn bytes(&self) -> Result<usize> {
        if !(1..=MAX_DIMENSIONS).contains(&self.dimensions) {
            return Err(refuse("dimensions", self.dimensions as f64, "1 to 32"));
        }
        Ok(NestedSampler::size(self.dimensions, &NestedSettings::new(self.live_points)))
    }

    unsafe fn axes(&self) -> Result<[Axis; MAX_DIMENSIONS]> {
        let mut axes = [Axis::Bounded; MAX_DIMENSIONS];
        let kinds = if self.axes.is_null() { &[] } else { array("axes", self.axes, self.dimensions)? };
        for (axis, &kind) in axes.iter_mut().zip(kinds) {
            let unknown = |_| refuse("an axis", kind as f64, "bounded, periodic or a number of choices");
            *axis = match kind {
                LENSFOLD_BOUNDED => Axis::Bounded,
                LENSFOLD_PERIODIC => Axis::Periodic,
                choices => Axis::Discrete(choices.try_into().map_err(unknown)?),
            };
        }
        Ok(axes)
    }
}

/// The bytes that a run works in.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_nested_size(
    nested: *const lensfold_nested,
    bytes: *mut usize,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || tell_size(bytes, lensfold_nested::read("nested", nested)?.bytes()?))
}

/// Integrates a likelihood over the unit cube, on the calling thread. `keep`, which may be NULL, receives the
/// samples in order of rising likelihood. Both functions get the `context`, may call this library, and must
/// return: no `longjmp` and no exception.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lensfold_nested_run(
    memory: *mut c_void,
    bytes: usize,
    nested: *const lensfold_nested,
    ln_likelihood: lensfold_ln_likelihood,
    keep: lensfold_keep_sample,
    context: *mut c_void,
    integral: *mut lensfold_integral,
    error: *mut lensfold_error,
) -> lensfold_status {
    report(error, || {
        let nested = lensfold_nested::read("nested", nested)?;
        let ln_likelihood = ln_likelihood.ok_or(Failure::Null("ln_likelihood"))?;
        lensfold_integral::stated_size("integral", integral)?;
        let mut arena = Arena::new(claim("memory", memory.cast(), bytes, nested.bytes()?)?);
        let (axes, settings) = (nested.axes()?, NestedSettings::new(nested.live_points));
        let found =
            NestedSampler::new(&axes[..nested.dimensions], settings, InstructionSet::detect(), &mut arena)?
                .run(
                &mut |point: &[f64]| ln_likelihood(point.as_ptr(), context),
                &mut Xoshiro256PlusPlus::seed_from_u64(nested.seed),
                |sample| {
                    if let Some(keep) = keep {
                        keep(sample.point.as_ptr(), sample.ln_likelihood, sample.ln_weight, context);
                    }
                },
            )?;
        let (ln_value, calls, well_mixed) = (found.ln_value, found.calls, found.well_mixed.into());
        lensfold_integral { size: 0, ln_value, error: found.error, calls, well_mixed }
            .write("integral", integral)
    })
}
