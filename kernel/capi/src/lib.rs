//! The C interface to lensfold's kernel. `include/lensfold.h` is generated from it.
//!
//! # Safety
//!
//! Every function has one contract. A pointer is null, misaligned, or valid for all that its type, its `size`
//! or its count states. Arrays and objects do not overlap. An object's memory, and that of the objects which
//! it was made from, is neither changed nor freed while it is in use.

#![cfg_attr(not(feature = "std"), no_std)]
#![allow(unsafe_code, reason = "C hands over raw pointers")]
#![allow(unsafe_op_in_unsafe_fn, clippy::missing_safety_doc, reason = "all share the contract above")]
#![allow(non_camel_case_types, reason = "these are the names in C")]

pub mod callback;
mod compression;
pub mod data;
pub mod engine;
pub mod evidence;
pub mod lensing;
pub mod likelihood;
pub mod microlensing;
pub mod nested;
mod object;
mod pointers;
pub mod prior;
pub mod search;
pub mod snr;
pub mod status;
pub mod verify;
pub mod waveform;

/// A panic is a defect of the library. A freestanding program supplies `abort`.
#[cfg(not(feature = "std"))]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    unsafe extern "C" {
        /// cbindgen:ignore
        safe fn abort() -> !;
    }
    abort()
}
