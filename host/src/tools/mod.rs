//! Self-contained calculations and services. None of them knows what a run is.

pub(crate) mod chirps;
mod fft;
pub(crate) mod folder;
pub(crate) mod full_likelihood;
pub(crate) mod overlap;
pub(crate) mod population;
pub(crate) mod seeds;
pub(crate) mod sky;
pub(crate) mod whitened;

use bumpalo::Bump;
use lensfold_kernel::Arena;

pub use self::fft::FastFft;
pub use self::full_likelihood::log_likelihood_ratios;

/// An arena of `size` bytes that lasts as long as the `memory`.
pub(crate) fn arena(memory: &Bump, size: usize) -> Arena<'_> {
    Arena::new(memory.alloc_slice_fill_copy(size, 0))
}
