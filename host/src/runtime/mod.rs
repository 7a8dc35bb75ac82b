//! What the kernel leaves to its host: memory, a fast Fourier transform, random numbers, and folders of files.

pub(crate) mod fft;
pub(crate) mod folder;
pub(crate) mod seeds;

use bumpalo::Bump;
use lensfold_kernel::Arena;

pub use self::fft::FastFft;

/// An arena of `size` bytes that lasts as long as the `memory`.
pub(crate) fn arena(memory: &Bump, size: usize) -> Arena<'_> {
    Arena::new(memory.alloc_slice_fill_copy(size, 0))
}
