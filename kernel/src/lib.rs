//! The numerical core of lensfold: no `std`, no allocator, no global state.
//!
//! Each type says how many bytes it needs, and takes them from an [`Arena`] over the caller's buffer. This
//! simulates a later image without noise, and finds its evidence given one sample of the first:
//!
//! ```
//! use lensfold_kernel::detector::{Detector, GpsTime};
//! use lensfold_kernel::inference::ConditionedEvidence;
//! use lensfold_kernel::lensing::{Lensing, MorsePhase};
//! use lensfold_kernel::likelihood::{CompressedImage, Compression, Coverage, FullLikelihood, MicroFft};
//! use lensfold_kernel::prior::Priors;
//! use lensfold_kernel::waveform::ImrPhenomD;
//! use lensfold_kernel::{Arena, Band, Binary, Channel, Complex64, InstructionSet, Observation, Source};
//!
//! let mut memory = vec![0; 2 << 20];
//! let arena = &mut Arena::new(&mut memory);
//! let (model, priors, instructions) = (ImrPhenomD::new(50.0)?, Priors::default(), InstructionSet::detect());
//!
//! let binary = Binary { chirp_mass: 30.0, mass_ratio: 0.8, luminosity_distance: 500.0, ..Binary::default() };
//! let first = Source { binary, ..Source::default() };
//! let lensing = Lensing { relative_magnification: 2.0, delay_offset: 0.01, delta_n: MorsePhase::Half };
//!
//! let (trigger, band) = (GpsTime::new(1e9)?, Band::new(4.0, 20.0, 512.0)?);
//! let (silence, psd) = (vec![Complex64::ZERO; band.bins().len()], vec![1e-47; band.bins().len()]);
//! let detector = Detector::named("H1").ok_or("H1 is built in")?;
//! let silent = Channel { detector, start: trigger + -2.0, strain: &silence, psd: &psd };
//! let empty = Observation::new(trigger, band, [silent])?;
//! let strain: Vec<_> =
//!     FullLikelihood::new(empty, &model, instructions, arena)?.signal(&lensing.apply(&first), 0)?.collect();
//! let later = Observation::new(trigger, band, [Channel { strain: &strain, ..silent }])?;
//!
//! let coverage = Coverage::of_priors(&priors, &model, [20.0, 512.0]);
//! let compression = Compression::new(&coverage, instructions, &MicroFft, arena)?;
//! let image = CompressedImage::new(&compression, &later, 0.0, arena)?;
//! let mut evidence = ConditionedEvidence::new(&compression, &model, &priors, &image, arena)?;
//! evidence.add(&first, 0.0)?;
//! let found = evidence.result()?;
//! assert!(found.ln_bayes_factor > 10.0 && found.delta_n_probability[1] > 0.99);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![no_std]
// With `std` linked, floats have inherent methods and the `num_traits::Float` imports go unused.
#![cfg_attr(any(test, feature = "std"), allow(unused_imports))]

#[cfg(test)]
extern crate std;

mod arena;
pub mod detector;
pub mod engine;
mod error;
pub mod inference;
pub mod lensing;
pub mod likelihood;
mod math;
pub mod microlensing;
mod morse;
mod observation;
pub mod prior;
pub mod sampler;
pub mod search;
mod source;
mod units;
pub mod verify;
pub mod waveform;

pub use arena::Arena;
pub use error::Error;
pub use math::simd::InstructionSet;
pub use num_complex::{Complex32, Complex64};
pub use observation::{Band, Channel, Observation};
pub use source::{Binary, Source};
