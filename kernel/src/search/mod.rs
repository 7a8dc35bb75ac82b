//! Searching long strain for the images of a known event, in constant memory. See `docs/search-method.md`.
//!
//! A [`Basis`] holds the few waveforms that span a [`Target`]'s posterior. The strain comes in overlapping [`Block`]s, which all
//! targets share. A [`Filter`] gives a target's [`Trigger`]s in each, with those of the time slides that are their background.
//!
//! ```
//! use lensfold_kernel::detector::{Detector, GpsTime};
//! use lensfold_kernel::likelihood::FullLikelihood;
//! use lensfold_kernel::search::{Basis, Block, Filter, Settings, Target};
//! use lensfold_kernel::waveform::ImrPhenomD;
//! use lensfold_kernel::{Arena, Band, Binary, Channel, Complex64, InstructionSet, Observation, Source};
//!
//! let (mut memory, model) = (vec![0; 8 << 20], ImrPhenomD::new(50.0)?);
//! let arena = &mut Arena::new(&mut memory);
//! let binary = Binary { chirp_mass: 30.0, mass_ratio: 0.8, luminosity_distance: 500.0, ..Binary::default() };
//! let (samples, short) = ([Source { binary, ..Source::default() }], Band::new(2.0, 18.0, 400.0)?);
//! let curve = vec![1e-46; short.bins().len()];
//! let target = Target::new(&model, &samples, short, &curve);
//! let basis = Basis::new(&target, arena, &mut vec![0; Basis::scratch_size(&target)?])?;
//!
//! // Sixteen seconds without noise, with an image ten seconds in.
//! let (start, band) = (GpsTime::new(1e9)?, Band::new(16.0, 20.0, 400.0)?);
//! let (silence, psd) = (vec![Complex64::ZERO; band.bins().len()], vec![1e-46; band.bins().len()]);
//! let silent = Channel { detector: Detector::named("H1").ok_or("H1 is built in")?, start, strain: &silence, psd: &psd };
//! let empty = Observation::new(start + 10.0, band, [silent])?;
//! let strain: Vec<_> = FullLikelihood::new(empty, &model, InstructionSet::detect(), arena)?.signal(&samples[0], 0)?.collect();
//!
//! let mut block = Block::new(band, 1, arena)?;
//! block.fill(&Observation::new(start, band, [Channel { strain: &strain, ..silent }])?, [3.0, 14.0])?;
//! let mut times = Vec::new();
//! Filter::new(&basis, band, 1, &Settings::default(), arena)?.search(&block, &mut |trigger| times.push(trigger.time))?;
//! assert!(matches!(times[..], [time] if (time - 10.0).abs() < 1e-3));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod amplitudes;
mod basis;
mod block;
mod filter;
mod network;
mod series;
mod span;
mod subspace;
mod target;
mod trigger;

pub use self::basis::Basis;
pub use self::block::Block;
pub use self::filter::{Filter, Settings};
pub use self::target::Target;
pub use self::trigger::Trigger;
