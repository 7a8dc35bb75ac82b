//! One drawn case: a source, a lens, and noisy data that hold the lensed image.

use num_complex::Complex64;
use num_traits::Float;
use rand_core::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Scope;
use crate::detector::GpsTime;
use crate::lensing::{Lensing, MorsePhase};
use crate::likelihood::{CompressedImage, Compression, Coverage, FullLikelihood, Overlap};
use crate::microlensing::Lens;
use crate::prior::{Parameter, Priors};
use crate::waveform::{FrequencyGrid, Polarizations};
use crate::{Arena, Band, Channel, Error, InstructionSet, Observation, Source};

/// A case, as numbers between 0 and 1. The first fifteen are the quantiles of the source's parameters. Then come those of
/// the magnification and the delay, the two Morse phases, the image's SNR, and the date.
pub type Draws = [f64; 21];

/// Of the data, in seconds. The identities hold for a signal that wraps round, so it can be short.
const DURATION: f64 = 2.0;
/// The range of the image's optimal SNR.
const SNRS: [f64; 2] = [4.0, 20.0];
/// The distance at which that is measured, in Mpc. A source with a lower SNR there than `AUDIBLE` is left there.
const DISTANCE: f64 = 1000.0;
const AUDIBLE: f64 = 0.1;
/// The tables, the transform's scratch and the sampler take less than this many bytes.
const OVERHEAD: usize = 1 << 20;

pub(super) struct Case<'a> {
    pub scope: &'a Scope<'a>,
    pub instructions: InstructionSet,
    /// The scope's, with the default windows of time.
    pub priors: Priors,
    pub first: Source,
    pub lensing: Lensing,
    /// Whether the image has a drawn SNR. If not, it ends below the band.
    pub is_audible: bool,
    pub seed: u64,
    pub trigger_time: GpsTime,
    pub band: Band,
    /// One detector after another.
    strain: &'a [Complex64],
    psd: &'a [f64],
}

/// The source of some draws, at the reference distance.
pub(super) fn source(priors: &Priors, draws: &Draws) -> Source {
    let mut source = Source { n_phase: MorsePhase::ALL[(4.0 * draws[17]) as usize % 4], ..Source::default() };
    for (&parameter, &draw) in Parameter::SOURCE.iter().zip(draws) {
        if let Some(value) = parameter.in_source(&mut source) {
            *value = priors[parameter].quantile(draw);
        }
    }
    source.binary.luminosity_distance = DISTANCE;
    source
}

/// A noise curve like those of today's detectors, in 1/Hz.
pub(super) fn noise_curve(frequency: f64) -> f64 {
    1e-47 * ((35.0 / frequency).powi(6) + 1.0 + (frequency / 400.0).powi(2))
}

fn band(scope: &Scope) -> Result<Band, Error> {
    Band::new(DURATION, scope.frequencies[0], scope.frequencies[1])
}

fn with_default_times(mut priors: Priors) -> Result<Priors, Error> {
    for time in [Parameter::GeocentTime, Parameter::DeltaT] {
        priors.set(time, Priors::default()[time])?;
    }
    Ok(priors)
}

/// The bytes of a full likelihood. Its weights are three numbers for each frequency and detector.
fn full_size(scope: &Scope) -> Result<usize, Error> {
    let count = band(scope)?.bins().len();
    let weights = Arena::size_of::<[f64; 3]>((count + 16) * scope.detectors.len());
    Ok(FrequencyGrid::size(count) + Polarizations::size(count) + weights)
}

impl<'a> Case<'a> {
    /// The bytes that [`new`](Self::new) takes.
    pub fn size(scope: &Scope) -> Result<usize, Error> {
        let count = band(scope)?.bins().len();
        let strain = Arena::size_of::<Complex64>(count * scope.detectors.len());
        Ok(2 * strain + Arena::size_of::<f64>(count) + Arena::size_of::<u8>(full_size(scope)?))
    }

    /// The most bytes that an identity needs. All that is built on a compression takes under four times its own size, and
    /// the nodes behind a lens under eight.
    pub fn working_size(scope: &Scope) -> Result<usize, Error> {
        let coverage =
            Coverage::of_priors(&with_default_times(scope.priors)?, scope.model, scope.frequencies);
        Ok(5 * full_size(scope)? + 9 * Compression::size(&coverage)? + OVERHEAD)
    }

    /// `None` if the model has no waveform for the source.
    pub fn new(
        scope: &'a Scope<'a>,
        draws: &Draws,
        instructions: InstructionSet,
        arena: &mut Arena<'a>,
    ) -> Result<Option<Self>, Error> {
        draws
            .iter()
            .try_for_each(|&draw| Error::check("a draw", draw, (0.0..=1.0).contains(&draw), "0 to 1"))?;
        let (priors, band) = (with_default_times(scope.priors)?, band(scope)?);
        let count = band.bins().len();
        let psd = arena.take::<f64>(count)?;
        psd.iter_mut().zip(band.frequencies()).for_each(|(psd, frequency)| *psd = noise_curve(frequency));
        let mut case = Self {
            scope,
            instructions,
            priors,
            first: source(&priors, draws),
            lensing: Lensing {
                relative_magnification: priors[Parameter::RelativeMagnification]
                    .quantile(draws[15])
                    .max(1e-6),
                delay_offset: priors[Parameter::DeltaT].quantile(draws[16]),
                delta_n: MorsePhase::ALL[(4.0 * draws[18]) as usize % 4],
            },
            is_audible: false,
            seed: draws[20].to_bits(),
            trigger_time: GpsTime::new(1.2e9 + (4e8 * draws[20]).round())?,
            band,
            strain: arena.take(count * scope.detectors.len())?,
            psd,
        };

        let (strain, memory) = (arena.take::<Complex64>(case.strain.len())?, arena.take(full_size(scope)?)?);
        let snr = {
            let mut silent = case.full(&mut Arena::new(memory))?;
            let Ok(overlap) = silent.overlap(&case.first) else { return Ok(None) };
            overlap.optimal_snr()
        };
        case.is_audible = snr > AUDIBLE;
        if case.is_audible {
            let wanted = SNRS[0] + draws[19] * (SNRS[1] - SNRS[0]);
            case.first.binary.luminosity_distance *=
                snr / (wanted * case.lensing.relative_magnification.sqrt());
        }
        {
            let mut silent = case.full(&mut Arena::new(memory))?;
            let rng = &mut Xoshiro256PlusPlus::seed_from_u64(case.seed);
            for (channel, strain) in strain.chunks_exact_mut(count).enumerate() {
                for ((strain, signal), psd) in
                    strain.iter_mut().zip(silent.signal(&case.image(), channel)?).zip(case.psd)
                {
                    let noise = Complex64::new(StandardNormal.sample(rng), StandardNormal.sample(rng));
                    *strain = signal + noise * (0.25 * DURATION * psd).sqrt();
                }
            }
        }
        case.strain = strain;
        Ok(Some(case))
    }

    /// The lensed image, which the data hold.
    pub fn image(&self) -> Source {
        self.lensing.apply(&self.first)
    }

    /// The same case on other instructions.
    pub const fn on(&self, instructions: InstructionSet) -> Self {
        Self { instructions, ..*self }
    }

    /// The same data, taken some whole `seconds` later.
    pub fn delayed(&self, seconds: f64) -> Self {
        Self { trigger_time: self.trigger_time + seconds, ..*self }
    }

    pub fn observation(&self) -> Result<Observation<'a>, Error> {
        let (start, psd) = (self.trigger_time + -0.5 * DURATION, self.psd);
        let each = self.scope.detectors.iter().zip(self.strain.chunks_exact(psd.len()));
        let channels = each.map(|(&detector, strain)| Channel { detector, start, strain, psd });
        Observation::new(self.trigger_time, self.band, channels)
    }

    pub fn full<'m>(&'m self, arena: &mut Arena<'m>) -> Result<FullLikelihood<'m>, Error> {
        FullLikelihood::new(self.observation()?, self.scope.model, self.instructions, arena)
    }

    /// The full overlap of a `source` behind any `lens`.
    pub fn overlap_behind(
        &self,
        lens: Option<Lens>,
        source: &Source,
        memory: &mut [u8],
    ) -> Result<Overlap, Error> {
        let mut full = self.full(&mut Arena::new(memory))?;
        full.set_lens(lens)?;
        full.overlap(source)
    }

    /// The lightest binary that its compressions hold. The priors' own would take too much memory.
    pub(super) fn lightest_chirp_mass(&self) -> f64 {
        self.priors[Parameter::ChirpMass].minimum().max(0.8 * self.first.binary.chirp_mass)
    }

    /// Lends `work` itself, its compressed data, and the rest of the `memory`. The nodes are the fewest that a run would take
    /// for this source.
    pub fn with_compression<T>(
        &self,
        memory: &mut [u8],
        work: impl for<'m> FnOnce(
            &'m Case<'m>,
            &'m Compression<'m>,
            &'m CompressedImage<'m>,
            Arena<'m>,
        ) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (Scope { model, frequencies, fft, .. }, mut arena) = (*self.scope, Arena::new(memory));
        let mut coverage = Coverage::of_priors(&self.priors, model, frequencies);
        coverage.lightest_chirp_mass = self.lightest_chirp_mass();
        let compression = Compression::new(&coverage, self.instructions, fft, &mut arena)?;
        let image = CompressedImage::new(&compression, &self.observation()?, 0.0, &mut arena)?;
        work(self, &compression, &image, arena)
    }
}
