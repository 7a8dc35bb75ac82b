//! Checked reading and writing through the caller's pointers.

use core::mem::MaybeUninit;
use core::slice;

use crate::status::{Failure, Result};

/// A `size` beyond this was never set.
const LARGEST_STRUCT: usize = 4096;

/// Refuses a pointer to `count` elements that is null or misaligned.
pub(crate) fn check<T>(name: &'static str, pointer: *const T, count: usize) -> Result {
    if pointer.is_null() {
        Err(Failure::Null(name))
    } else if !pointer.is_aligned() {
        Err(Failure::Misaligned(name, align_of::<T>()))
    } else if count.saturating_mul(size_of::<T>()) > isize::MAX as usize {
        Err(Failure::TooLarge(name))
    } else {
        Ok(())
    }
}

/// An array to read.
pub(crate) unsafe fn array<'a, T>(name: &'static str, pointer: *const T, count: usize) -> Result<&'a [T]> {
    check(name, pointer, count)?;
    Ok(slice::from_raw_parts(pointer, count))
}

/// An array to write, whatever it holds.
pub(crate) unsafe fn outputs<'a, T>(
    name: &'static str,
    pointer: *mut T,
    count: usize,
) -> Result<&'a mut [MaybeUninit<T>]> {
    check(name, pointer, count)?;
    Ok(slice::from_raw_parts_mut(pointer.cast(), count))
}

/// One value to write.
pub(crate) unsafe fn output<'a, T>(name: &'static str, pointer: *mut T) -> Result<&'a mut MaybeUninit<T>> {
    Ok(&mut outputs(name, pointer, 1)?[0])
}

/// A pointer to each of `count` structs, which have the size that the first states. With none, the `first` may be null.
pub(crate) unsafe fn each<T: Growable>(
    name: &'static str,
    first: *const T,
    count: usize,
) -> Result<impl ExactSizeIterator<Item = *const T>> {
    let stride =
        if count == 0 { 0 } else { check(name, first, count).and_then(|()| T::stated_size(name, first))? };
    Ok((0..count).map(move |index| first.byte_add(index * stride)))
}

/// A struct that starts with its own size as a `u64`, is valid with any bits, and has no padding at its end.
pub(crate) unsafe trait Growable: Sized {
    /// Its size in the first version. When members are added, this stays.
    const FIRST_SIZE: usize = size_of::<Self>();

    /// The size of the caller's version.
    unsafe fn stated_size(name: &'static str, pointer: *const Self) -> Result<usize> {
        check(name, pointer, 1)?;
        let stated = pointer.cast::<u64>().read();
        let plausible =
            |size: &usize| (Self::FIRST_SIZE..=LARGEST_STRUCT).contains(size) && size.is_multiple_of(8);
        usize::try_from(stated).ok().filter(plausible).ok_or(Failure::StructSize(name, stated))
    }

    /// Copies the caller's struct, with zero for the members that its version lacks.
    unsafe fn read(name: &'static str, pointer: *const Self) -> Result<Self> {
        let size = Self::stated_size(name, pointer)?;
        let (bytes, known) = (pointer.cast::<u8>(), size.min(size_of::<Self>()));
        if slice::from_raw_parts(bytes.add(known), size - known).iter().any(|&byte| byte != 0) {
            return Err(Failure::Newer(name));
        }
        let mut copy = MaybeUninit::<Self>::zeroed();
        bytes.copy_to_nonoverlapping(copy.as_mut_ptr().cast(), known);
        Ok(copy.assume_init())
    }

    /// Fills the caller's struct, but for its size, with zero for the members that this version lacks.
    unsafe fn write(self, name: &'static str, pointer: *mut Self) -> Result {
        let size = Self::stated_size(name, pointer)?;
        let (bytes, known) = (pointer.cast::<u8>(), size.min(size_of::<Self>()));
        bytes.copy_from_nonoverlapping((&raw const self).cast(), known);
        bytes.add(known).write_bytes(0, size - known);
        pointer.cast::<u64>().write(size as u64);
        Ok(())
    }
}
