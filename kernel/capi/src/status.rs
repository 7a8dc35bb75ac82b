//! How a refusal reaches the caller.

use core::ffi::c_char;
use core::fmt::{self, Write};

use lensfold_kernel::Error;

/// The bytes of a message, its closing NUL included.
pub const LENSFOLD_MESSAGE_SIZE: usize = 256;

/// What became of a call. Later versions may add failures.
#[derive(Clone, Copy, Debug)]
#[repr(i32)]
pub enum lensfold_status {
    /// It succeeded.
    LENSFOLD_OK = 0,
    /// A pointer is null.
    LENSFOLD_NULL = 1,
    /// A pointer is not aligned for what it points to.
    LENSFOLD_MISALIGNED = 2,
    /// Memory is too short, or an array or a struct has the wrong size.
    LENSFOLD_SIZE = 3,
    /// A number is not finite, or lies outside its domain.
    LENSFOLD_PARAMETER = 4,
    /// The input is well formed, but the quantity does not exist or cannot be computed from it.
    LENSFOLD_UNDEFINED = 5,
    /// An object is not initialised, is of another type, or has been moved.
    LENSFOLD_OBJECT = 6,
    /// An object is in use by another call.
    LENSFOLD_BUSY = 7,
    /// The library has a defect. The object must be initialised again.
    LENSFOLD_INTERNAL = 8,
    /// The caller's function stopped the work.
    LENSFOLD_INTERRUPTED = 9,
}

/// Receives the cause of a failure. A call that succeeds leaves it alone.
#[repr(C)]
pub struct lensfold_error {
    /// UTF-8, closed by a NUL.
    pub message: [c_char; LENSFOLD_MESSAGE_SIZE],
}

pub(crate) type Result<T = ()> = core::result::Result<T, Failure>;

/// A refusal, with the name of the argument at fault.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error(transparent)]
    Kernel(#[from] Error),
    #[error("the prior of {0}: {1}")]
    Prior(&'static str, Error),
    #[error("{0} is null")]
    Null(&'static str),
    #[error("{0} is not aligned to {1} bytes")]
    Misaligned(&'static str, usize),
    #[error("{0} is too large for any memory")]
    TooLarge(&'static str),
    #[error("the size of {0} is {1}; set it to the struct's sizeof")]
    StructSize(&'static str, u64),
    #[error("{0} sets members that this version of the library lacks")]
    Newer(&'static str),
    #[error("{0} is not initialised, is of another type, or has been moved")]
    Object(&'static str),
    #[error("{0} is in use by another call; give each thread its own")]
    Busy(&'static str),
    #[error("\"{0}\" fails on {1}, in case {2}")]
    Identity(&'static str, &'static str, u64),
    #[cfg(feature = "std")]
    #[error("a defect in lensfold; standard error has the details")]
    Panic,
}

impl Failure {
    fn status(&self) -> lensfold_status {
        use lensfold_status::*;
        match self {
            Self::Null(_) => LENSFOLD_NULL,
            Self::Misaligned(..) => LENSFOLD_MISALIGNED,
            Self::TooLarge(_) | Self::StructSize(..) | Self::Newer(_) => LENSFOLD_SIZE,
            Self::Kernel(Error::Length { .. } | Error::Workspace { .. }) => LENSFOLD_SIZE,
            Self::Kernel(Error::Parameter { .. }) | Self::Prior(..) => LENSFOLD_PARAMETER,
            Self::Kernel(Error::Interrupted) => LENSFOLD_INTERRUPTED,
            Self::Kernel(_) => LENSFOLD_UNDEFINED,
            Self::Object(_) => LENSFOLD_OBJECT,
            Self::Busy(_) => LENSFOLD_BUSY,
            Self::Identity(..) => LENSFOLD_INTERNAL,
            #[cfg(feature = "std")]
            Self::Panic => LENSFOLD_INTERNAL,
        }
    }
}

/// The refusal of a number.
pub(crate) fn refuse(name: &'static str, value: f64, expected: &'static str) -> Failure {
    Error::Parameter { name, value, expected }.into()
}

/// Checks that an array has the length that it needs.
pub(crate) fn check_length(name: &'static str, found: usize, expected: usize) -> Result {
    if found == expected { Ok(()) } else { Err(Error::Length { name, found, expected }.into()) }
}

/// Does a function's `work`, and tells the caller how it went.
pub(crate) unsafe fn report(error: *mut lensfold_error, work: impl FnOnce() -> Result) -> lensfold_status {
    #[cfg(feature = "std")]
    let work = || std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or(Err(Failure::Panic));
    let Err(failure) = work() else { return lensfold_status::LENSFOLD_OK };
    if !error.is_null() {
        let mut message = Message { bytes: [0; LENSFOLD_MESSAGE_SIZE], len: 0 };
        let _ = write!(message, "{failure}");
        error.cast::<[u8; LENSFOLD_MESSAGE_SIZE]>().write(message.bytes);
    }
    failure.status()
}

/// Text that ends at the last piece which leaves room for the NUL.
struct Message {
    bytes: [u8; LENSFOLD_MESSAGE_SIZE],
    len: usize,
}

impl Write for Message {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let free = &mut self.bytes[self.len..LENSFOLD_MESSAGE_SIZE - 1];
        free.get_mut(..text.len()).ok_or(fmt::Error)?.copy_from_slice(text.as_bytes());
        self.len += text.len();
        Ok(())
    }
}
