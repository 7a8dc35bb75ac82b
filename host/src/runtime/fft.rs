//! RustFFT's vectorised transforms, offered to the kernel.

use std::sync::{Arc, OnceLock};

use lensfold_kernel::likelihood::Fft;
use lensfold_kernel::{Complex32, Error};

/// The transform that runs use: several times faster than the kernel's own. It plans each length once.
#[derive(Clone, Copy, Debug, Default)]
pub struct FastFft;

fn plan(len: usize) -> &'static dyn rustfft::Fft<f32> {
    static PLANS: [OnceLock<Arc<dyn rustfft::Fft<f32>>>; 64] = [const { OnceLock::new() }; 64];
    &**PLANS[len.ilog2() as usize].get_or_init(|| rustfft::FftPlanner::new().plan_fft_forward(len))
}

impl Fft for FastFft {
    fn scratch_len(&self, len: usize) -> Result<usize, Error> {
        Ok(plan(len).get_inplace_scratch_len())
    }

    fn forward(&self, values: &mut [Complex32], scratch: &mut [Complex32]) {
        plan(values.len()).process_with_scratch(values, scratch);
    }
}

/// Transforms `values`, whose length is a power of two, with any `scratch`.
pub(crate) fn forward(values: &mut [Complex32], scratch: &mut Vec<Complex32>) {
    let plan = plan(values.len());
    scratch.resize(scratch.len().max(plan.get_inplace_scratch_len()), Complex32::ZERO);
    plan.process_with_scratch(values, scratch);
}
