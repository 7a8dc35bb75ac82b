//! The numerical core of lensfold: no `std`, no allocator, no global state.

#![no_std]
// With `std` linked, floats have inherent methods and the `num_traits::Float` imports go unused.
#![cfg_attr(any(test, feature = "std"), allow(unused_imports))]

#[cfg(test)]
extern crate std;

mod arena;
pub mod detector;
mod error;
pub mod inference;
pub mod lensing;
pub mod likelihood;
mod math;
mod observation;
pub mod prior;
pub mod sampler;
mod source;
mod units;
pub mod waveform;

pub use arena::Arena;
pub use error::Error;
pub use math::simd::InstructionSet;
pub use num_complex::{Complex32, Complex64};
pub use observation::{Band, Channel, Observation};
pub use source::{Binary, Source};
