//! Objects that live in the caller's memory: a header, the kernel's value, and the arrays that it borrows.

use core::slice;
use core::sync::atomic::{AtomicBool, Ordering};

use lensfold_kernel::{Arena, Error};

use crate::pointers::{check, output};
use crate::status::{Failure, Result};

#[repr(C, align(8))]
struct Header {
    /// The type's tag mixed with the address, so that a copy of the memory is no object.
    seal: u64,
    busy: AtomicBool,
}

/// All `needed` bytes of the caller's memory, zeroed.
pub(crate) unsafe fn claim<'m>(
    name: &'static str,
    memory: *mut u8,
    bytes: usize,
    needed: usize,
) -> Result<&'m mut [u8]> {
    check(name, memory.cast::<Header>(), 1)?;
    check(name, memory, needed)?;
    if bytes < needed {
        return Err(Error::Workspace { missing: needed - bytes }.into());
    }
    memory.write_bytes(0, needed);
    Ok(slice::from_raw_parts_mut(memory, needed))
}

/// Answers a question for the size of some memory.
pub(crate) unsafe fn tell_size(bytes: *mut usize, needed: usize) -> Result {
    if needed > isize::MAX as usize {
        return Err(Failure::TooLarge("the request"));
    }
    output("bytes", bytes)?.write(needed);
    Ok(())
}

/// Moves a value into an arena, for others there to borrow. It takes `Arena::size_of::<T>(1)`.
pub(crate) fn keep<T: Copy>(value: T, arena: &mut Arena<'static>) -> Result<&'static T> {
    Ok(&keep_all([value].into_iter(), arena)?[0])
}

/// The same for some `values`, which are never dropped. It takes `Arena::size_of::<T>(values.len())`.
pub(crate) fn keep_all<T>(
    values: impl ExactSizeIterator<Item = T>,
    arena: &mut Arena<'static>,
) -> Result<&'static [T]> {
    const { assert!(align_of::<T>() <= 64) };
    let (count, mut written) = (values.len(), 0);
    let place = arena.take::<u8>(count * size_of::<T>())?.as_mut_ptr().cast::<T>();
    // SAFETY: the place is ours alone, as large as `count` of `T`, and aligned to 64 bytes by the arena.
    unsafe {
        for value in values.take(count) {
            place.add(written).write(value);
            written += 1;
        }
        Ok(slice::from_raw_parts(place, written))
    }
}

/// A type that C sees as opaque. A pointer to it is a pointer to its header. It is never dropped, and
/// need not be: the kernel's values own no resource.
pub(crate) trait Object: Sized + 'static {
    /// The argument's name in C.
    const NAME: &'static str;
    /// Differs from type to type.
    const TAG: [u8; 8];

    /// The bytes of an object whose value takes `borrowed` bytes from its arena.
    fn size(borrowed: usize) -> usize {
        (size_of::<Header>() + size_of::<Self>()).saturating_add(borrowed)
    }

    fn seal(object: *const Self) -> u64 {
        u64::from_le_bytes(Self::TAG) ^ object.addr() as u64
    }

    /// Builds an object. If `build` fails, the memory holds none.
    unsafe fn init(
        object: *mut Self,
        bytes: usize,
        borrowed: usize,
        build: impl FnOnce(&mut Arena<'static>) -> Result<Self>,
    ) -> Result {
        const { assert!(align_of::<Self>() <= align_of::<Header>()) };
        let memory = claim(Self::NAME, object.cast(), bytes, Self::size(borrowed))?;
        let value = build(&mut Arena::new(&mut memory[Self::size(0)..]))?;
        let header = object.cast::<Header>();
        header.add(1).cast::<Self>().write(value);
        header.write(Header { seal: Self::seal(object), busy: AtomicBool::new(false) });
        Ok(())
    }

    /// The value of an object that no call changes.
    unsafe fn shared(object: *const Self) -> Result<&'static Self>
    where
        Self: Sync,
    {
        Ok(&*open(object)?.1)
    }

    /// Lends `work` the value, unless another call has it. A panic leaves it taken.
    unsafe fn exclusive<T>(object: *mut Self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let (busy, value) = open(object)?;
        if busy.swap(true, Ordering::Acquire) {
            return Err(Failure::Busy(Self::NAME));
        }
        let result = work(&mut *value);
        busy.store(false, Ordering::Release);
        result
    }
}

unsafe fn open<T: Object>(object: *const T) -> Result<(&'static AtomicBool, *mut T)> {
    let header = object.cast::<Header>();
    check(T::NAME, header, 1)?;
    if (*header).seal != T::seal(object) {
        return Err(Failure::Object(T::NAME));
    }
    Ok((&(*header).busy, header.add(1).cast::<T>().cast_mut()))
}
