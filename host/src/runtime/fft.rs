//! RustFFT's vectorised transforms, offered to the kernel.

use std::cell::RefCell;
use std::sync::{Arc, OnceLock};

use lensfold_kernel::likelihood::Fft;
use lensfold_kernel::{Complex32, Error, InstructionSet};
use rustfft::{FftDirection, FftPlanner, FftPlannerScalar};

/// The transform that runs use: several times faster than the kernel's own. It plans each length once.
#[derive(Clone, Copy, Debug, Default)]
pub struct FastFft;

/// The same without vector instructions.
struct ScalarFft;

/// The transform for a set of `instructions`. RustFFT has one code for AVX2 and AVX-512.
pub(crate) fn fft_for(instructions: InstructionSet) -> &'static dyn Fft {
    if is_scalar(instructions) { &ScalarFft } else { &FastFft }
}

fn is_scalar(instructions: InstructionSet) -> bool {
    instructions.name() == "scalar"
}

fn plan(len: usize, is_scalar: bool) -> &'static dyn rustfft::Fft<f32> {
    static PLANS: [[OnceLock<Arc<dyn rustfft::Fft<f32>>>; 2]; 64] =
        [const { [const { OnceLock::new() }; 2] }; 64];
    &**PLANS[len.ilog2() as usize][usize::from(is_scalar)].get_or_init(|| {
        if is_scalar {
            FftPlannerScalar::new().plan_fft_forward(len)
        } else {
            FftPlanner::new().plan_fft_forward(len)
        }
    })
}

impl Fft for FastFft {
    fn scratch_len(&self, len: usize) -> Result<usize, Error> {
        Ok(plan(len, false).get_inplace_scratch_len())
    }

    fn forward(&self, values: &mut [Complex32], scratch: &mut [Complex32]) {
        plan(values.len(), false).process_with_scratch(values, scratch);
    }
}

impl Fft for ScalarFft {
    fn scratch_len(&self, len: usize) -> Result<usize, Error> {
        Ok(plan(len, true).get_inplace_scratch_len())
    }

    fn forward(&self, values: &mut [Complex32], scratch: &mut [Complex32]) {
        plan(values.len(), true).process_with_scratch(values, scratch);
    }
}

/// Transforms `values`, whose length is a power of two.
pub(crate) fn forward(instructions: InstructionSet, values: &mut [Complex32]) {
    thread_local!(static SCRATCH: RefCell<Vec<Complex32>> = const { RefCell::new(Vec::new()) });
    let plan = plan(values.len(), is_scalar(instructions));
    SCRATCH.with_borrow_mut(|scratch| {
        scratch.resize(scratch.len().max(plan.get_inplace_scratch_len()), Complex32::ZERO);
        plan.process_with_scratch(values, scratch);
    });
}

/// For the data themselves, in double precision. It has no vector code, so every processor gets the same numbers.
pub(crate) fn plan_of_data(len: usize, direction: FftDirection) -> Arc<dyn rustfft::Fft<f64>> {
    thread_local!(static PLANNER: RefCell<FftPlannerScalar<f64>> = RefCell::new(FftPlannerScalar::new()));
    PLANNER.with_borrow_mut(|planner| planner.plan_fft(len, direction))
}

/// For long strain, in double precision and with the vector code that some `instructions` allow.
pub(crate) fn plan_of_stream(len: usize, instructions: InstructionSet) -> Arc<dyn rustfft::Fft<f64>> {
    thread_local!(static PLANNER: RefCell<FftPlanner<f64>> = RefCell::new(FftPlanner::new()));
    if is_scalar(instructions) {
        return plan_of_data(len, FftDirection::Forward);
    }
    PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(len))
}
