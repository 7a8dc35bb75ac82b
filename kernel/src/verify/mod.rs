//! The kernel's exact identities, checked on drawn cases and on the processor at hand.
//!
//! `lensfold verify`, the C interface and the project's property tests all check these same identities.
//!
//! ```
//! use lensfold_kernel::detector::Detector;
//! use lensfold_kernel::verify::Scope;
//! use lensfold_kernel::waveform::ImrPhenomD;
//!
//! let (model, detectors) = (ImrPhenomD::new(50.0)?, [Detector::named("H1").ok_or("H1 is built in")?]);
//! let scope = Scope::new(&model, &detectors);
//! let report = scope.verify(1, 2, &mut vec![0; scope.size()?])?;
//! assert!(report.failure.is_none() && report.checks > 20);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod case;
mod lenses;
mod likelihoods;
mod search;
mod signals;

use core::fmt;

use rand_core::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use self::case::Case;
pub use self::case::Draws;
use crate::detector::Detector;
use crate::likelihood::{Fft, MicroFft};
use crate::math::random;
use crate::prior::Priors;
use crate::waveform::WaveformModel;
use crate::{Arena, Error, InstructionSet, Source};

/// Something that holds for every source, but for rounding and the stated approximations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Identity {
    /// A lens changes a signal as a change of its distance, time and Morse phase does.
    Lensing,
    /// A Morse phase of 1 negates a signal, and so does a right angle added to `psi`.
    Negation,
    /// The phase enters only through the harmonics that the model declares.
    Harmonics,
    /// Nothing changes if the data are taken later, and the sky turns with the Earth.
    Rotation,
    /// The full likelihood is the plain sum over the frequencies.
    Full,
    /// The compressed likelihood is the full one.
    Compressed,
    /// An SNR table holds the compressed likelihood at every time.
    Tabulated,
    /// No template finds more SNR than the data hold.
    Bounded,
    /// The conditioned likelihood is the plain integral over the lensing parameters.
    Conditioned,
    /// The vector instructions give what plain arithmetic gives.
    Vectorised,
    /// Nested sampling finds a known integral, within its error.
    Sampled,
    /// The engine's series of overlaps hold the full likelihood.
    Serial,
    /// They do so behind a lens too.
    SerialBehindLens,
    /// A point mass that is very light changes nothing, and nor does an image without flux.
    VanishingLens,
    /// A point mass that is very heavy is two images.
    HeavyLens,
    /// The log likelihoods of two images within one event add, but for the images' overlap with each other.
    AdditiveImages,
    /// The filter of a search nearly always finds an image, with its conditioned evidence.
    Streamed,
}

/// The next case's draws are this much further round, and at most so many cases are looked at for one that an identity covers.
const GOLDEN: f64 = 0.618_033_988_749_895;
const MOST_STEPS: u32 = 16;

impl Identity {
    /// Every identity.
    pub const ALL: &[Self] = &[
        Self::Lensing,
        Self::Negation,
        Self::Harmonics,
        Self::Rotation,
        Self::Full,
        Self::Compressed,
        Self::Tabulated,
        Self::Bounded,
        Self::Conditioned,
        Self::Vectorised,
        Self::Sampled,
        Self::Serial,
        Self::SerialBehindLens,
        Self::VanishingLens,
        Self::HeavyLens,
        Self::AdditiveImages,
        Self::Streamed,
    ];

    /// What it says, in a few words.
    pub const fn statement(self) -> &'static str {
        match self {
            Self::Lensing => "a lens changes only the distance, the time and the Morse phase",
            Self::Negation => "a Morse phase of 1 is a right angle in psi",
            Self::Harmonics => "the phase enters through the model's harmonics",
            Self::Rotation => "the sky turns with the Earth",
            Self::Full => "the full likelihood is the plain sum",
            Self::Compressed => "the compressed likelihood is the full one",
            Self::Tabulated => "an SNR table holds the compressed likelihood",
            Self::Bounded => "no template finds more SNR than the data hold",
            Self::Conditioned => "the conditioned likelihood is the plain integral",
            Self::Vectorised => "vector instructions give the scalar results",
            Self::Sampled => "nested sampling finds a known integral",
            Self::Serial => "the engine's series hold the full likelihood",
            Self::SerialBehindLens => "the engine's series hold a signal behind a lens",
            Self::VanishingLens => "a vanishing lens changes nothing",
            Self::HeavyLens => "a heavy point mass is two images",
            Self::AdditiveImages => "the likelihoods of two images add, but for their overlap",
            Self::Streamed => "the search's filter gives the conditioned evidence",
        }
    }

    /// The largest [`deviation`](Self::deviation) that rounding and the approximations explain. `docs/verify.md` has
    /// the units.
    pub const fn tolerance(self) -> f64 {
        match self {
            Self::Negation => 1e-10,
            Self::Full => 1e-9,
            Self::Lensing | Self::Harmonics | Self::Rotation | Self::AdditiveImages => 1e-6,
            Self::Tabulated | Self::Vectorised | Self::VanishingLens => 1e-4,
            Self::Compressed | Self::Serial | Self::SerialBehindLens | Self::HeavyLens => 2e-3,
            Self::Conditioned => 0.05,
            Self::Streamed => 0.5,
            Self::Bounded => 1.0,
            Self::Sampled => 7.0,
        }
    }

    /// How far one case is from the identity, on some `instructions`. It is `None` if the case cannot test it, as when
    /// the model has no waveform for its source. The `memory` has the scope's [`size`](Scope::size).
    pub fn deviation(
        self,
        scope: &Scope,
        draws: &Draws,
        instructions: InstructionSet,
        memory: &mut [u8],
    ) -> Result<Option<f64>, Error> {
        let (mut least, mut left) = (self.of_one_case(scope, draws, instructions, memory)?, self.tries() - 1);
        for step in 1..=MOST_STEPS {
            if left == 0 || !least.is_some_and(|it| it > self.tolerance()) {
                break;
            }
            let others = draws.map(|draw| (draw + GOLDEN * f64::from(step)) % 1.0);
            if let Some(other) = self.of_one_case(scope, &others, instructions, memory)? {
                (least, left) = (least.map(|it| it.min(other)), left - 1);
            }
        }
        Ok(least)
    }

    /// It fails only if so many cases in a row do. A search's filter is a first stage, which is off for a few sources in a hundred.
    const fn tries(self) -> usize {
        if matches!(self, Self::Streamed) { 3 } else { 1 }
    }

    fn of_one_case(
        self,
        scope: &Scope,
        draws: &Draws,
        instructions: InstructionSet,
        memory: &mut [u8],
    ) -> Result<Option<f64>, Error> {
        let mut arena = Arena::new(memory);
        let Some(case) = Case::new(scope, draws, instructions, &mut arena)? else { return Ok(None) };
        let memory = arena.take(scope.working_size()?)?;
        Ok(Some(match self {
            Self::Lensing => signals::lensing(&case, memory)?,
            Self::Negation => signals::negation(&case, memory)?,
            Self::Harmonics => signals::harmonics(&case, memory)?,
            Self::Rotation => signals::rotation(&case, memory)?,
            Self::Full => likelihoods::full(&case, memory)?,
            Self::Compressed => return likelihoods::compressed(&case, memory),
            Self::Tabulated => likelihoods::tabulated(&case, memory)?,
            Self::Bounded => likelihoods::bounded(&case, memory)?,
            Self::Conditioned => return likelihoods::conditioned(&case, memory),
            Self::Vectorised => likelihoods::vectorised(&case, memory)?,
            Self::Serial => return likelihoods::serial(&case, None, memory),
            Self::SerialBehindLens => return likelihoods::serial(&case, Some(lenses::any(&case)?), memory),
            Self::VanishingLens => lenses::vanishing(&case, memory)?,
            Self::HeavyLens => lenses::geometric(&case, memory)?,
            Self::AdditiveImages => lenses::additive(&case, memory)?,
            Self::Streamed => return search::streamed(&case, memory),
            Self::Sampled => likelihoods::sampled(&case, memory)?,
        }))
    }
}

/// What the cases are drawn from.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Scope<'a> {
    /// The waveform model.
    pub model: &'a dyn WaveformModel,
    /// One to [`MAX_DETECTORS`](crate::detector::MAX_DETECTORS).
    pub detectors: &'a [Detector],
    /// Those of the source and of the magnification. The times keep their default windows.
    pub priors: Priors,
    /// The band, in Hz.
    pub frequencies: [f64; 2],
    /// The transform behind the SNR tables.
    pub fft: &'a dyn Fft,
}

/// What a verification found.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The cases that were drawn, a failing one included.
    pub cases: u64,
    /// The checks that held: one for each case, identity and instruction set.
    pub checks: u64,
    /// The first that did not.
    pub failure: Option<Failure>,
}

/// A case that breaks an identity. It is the plainest that was found to do so.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Failure {
    /// What it breaks.
    pub identity: Identity,
    /// What it ran on.
    pub instructions: InstructionSet,
    /// The case.
    pub draws: Draws,
    /// By how much. It may be NaN.
    pub deviation: f64,
}

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self { identity, instructions, deviation, .. } = self;
        write!(
            formatter,
            "\"{}\" fails on {} by {deviation:.2e}, where {:.0e} is allowed",
            identity.statement(),
            instructions.name(),
            identity.tolerance()
        )
    }
}

impl<'a> Scope<'a> {
    /// The default priors, from 20 to 1,024 Hz, with the kernel's own transform.
    pub fn new(model: &'a dyn WaveformModel, detectors: &'a [Detector]) -> Self {
        Self { model, detectors, priors: Priors::default(), frequencies: [20.0, 1024.0], fft: &MicroFft }
    }

    /// The bytes that a check works in.
    pub fn size(&self) -> Result<usize, Error> {
        Ok(Case::size(self)? + Arena::size_of::<u8>(self.working_size()?))
    }

    fn working_size(&self) -> Result<usize, Error> {
        Ok(Case::working_size(self)?
            .max(search::size(self.frequencies[1] - self.frequencies[0], self.detectors.len())))
    }

    /// The source of a case.
    pub fn source(&self, draws: &Draws) -> Source {
        case::source(&self.priors, draws)
    }

    /// Checks every identity on so many `cases`, on each instruction set that the processor has. It stops at the first
    /// failure.
    pub fn verify(&self, seed: u64, cases: u64, memory: &mut [u8]) -> Result<Report, Error> {
        let (rng, mut checks) = (&mut Xoshiro256PlusPlus::seed_from_u64(seed), 0);
        for case in 1..=cases {
            let draws = core::array::from_fn(|_| random::uniform(rng));
            for &identity in Identity::ALL {
                for instructions in InstructionSet::available() {
                    match identity.deviation(self, &draws, instructions, memory)? {
                        None => {}
                        Some(deviation) if deviation <= identity.tolerance() => checks += 1,
                        Some(deviation) => {
                            let failure = Failure { identity, instructions, draws, deviation };
                            return Ok(Report {
                                cases: case,
                                checks,
                                failure: Some(self.shrink(failure, memory)?),
                            });
                        }
                    }
                }
            }
        }
        Ok(Report { cases, checks, failure: None })
    }

    /// Moves each draw to the middle of its range, if the case still fails then.
    fn shrink(&self, mut failure: Failure, memory: &mut [u8]) -> Result<Failure, Error> {
        for place in 0..failure.draws.len() {
            let (Failure { identity, instructions, .. }, mut draws) = (failure, failure.draws);
            draws[place] = 0.5;
            let found = identity.deviation(self, &draws, instructions, memory)?;
            if let Some(deviation) = found.filter(|found| found.is_nan() || *found > identity.tolerance()) {
                failure = Failure { draws, deviation, ..failure };
            }
        }
        Ok(failure)
    }
}
