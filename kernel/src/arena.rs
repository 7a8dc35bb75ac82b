//! Carving arrays out of memory that the caller owns.

use bytemuck::Pod;

use crate::Error;

/// Every array starts on a cache line, which also aligns it for the widest vectors.
const ALIGNMENT: usize = 64;

/// The unused part of a caller's buffer.
///
/// Each kernel type that needs memory has a `size` that says how many bytes, and a `new` that takes them
/// from an arena. Sizes add up, and allow for any alignment and any earlier content of the buffer.
///
/// ```
/// use lensfold_kernel::Arena;
///
/// let mut memory = [0; Arena::size_of::<f64>(100)];
/// let mut arena = Arena::new(&mut memory);
/// assert_eq!(arena.take::<f64>(100)?.len(), 100);
/// assert!(arena.take::<f64>(100).is_err());
/// # Ok::<(), lensfold_kernel::Error>(())
/// ```
#[derive(Debug)]
pub struct Arena<'a> {
    free: &'a mut [u8],
}

impl<'a> Arena<'a> {
    /// An arena over all of `memory`.
    pub fn new(memory: &'a mut [u8]) -> Self {
        Self { free: memory }
    }

    /// The bytes that [`take`](Self::take) needs at most for `count` elements.
    pub const fn size_of<T>(count: usize) -> usize {
        count.saturating_mul(size_of::<T>()).saturating_add(ALIGNMENT - 1)
    }

    /// Reserves `count` elements, all zero.
    pub fn take<T: Pod>(&mut self, count: usize) -> Result<&'a mut [T], Error> {
        let padding = self.free.as_ptr().addr().wrapping_neg() % ALIGNMENT;
        let needed = count.saturating_mul(size_of::<T>()).saturating_add(padding);
        if needed > self.free.len() {
            return Err(Error::Workspace { missing: needed - self.free.len() });
        }
        let (taken, free) = core::mem::take(&mut self.free).split_at_mut(needed);
        self.free = free;
        taken.fill(0);
        bytemuck::try_cast_slice_mut(&mut taken[padding..])
            .map_err(|_| Error::Undefined("an arena aligns to 64 bytes at most"))
    }
}
