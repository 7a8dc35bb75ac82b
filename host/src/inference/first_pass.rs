//! A conditioned evidence in a few milliseconds, for sorting many pairs.
//!
//! It is the paper's average of one event's likelihood over the other's posterior samples, with the lensing
//! parameters integrated out. Nearly all of the samples miss the event's masses or its place on the sky, so
//! they are taken in the order of a cheap guess at their likelihood, and the rest are weighted in.

use bumpalo::Bump;
use lensfold_kernel::inference::{ConditionedEvidence, Problem};
use lensfold_kernel::lensing::{ImageType, Lensing};
use lensfold_kernel::likelihood::{CompressedImage, Compression, Coverage};
use lensfold_kernel::prior::{Parameter, Prior, Priors, Shape};
use lensfold_kernel::waveform::WaveformModel;
use lensfold_kernel::{InstructionSet, Source};
use rand_core::Rng;
use rand_distr::{Distribution, Open01};
use serde::{Deserialize, Serialize};

use super::tables::covered_band;
use crate::data::{Error, Image, LnEvidence, Result, Waveform, effective_number};
use crate::runtime::arena;
use crate::runtime::fft::fft_for;

/// How many samples are tried at first. The number doubles until the answer is clear, up to the last.
const TRIED: [usize; 2] = [128, 1024];
/// With this many effective samples it is clear.
const ENOUGH: f64 = 30.0;
/// A sample's guide is this power of the guess, which is itself uncertain.
const TRUST: f64 = 0.75;
/// A term this far below the highest, in natural logs, is not worth moving to the first image's priors.
const NEGLIGIBLE: f64 = 8.0;

/// The two evidences of an event alone.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Evidences {
    pub unlensed: LnEvidence,
    /// As one image of any type. It differs only if the model can tell types apart.
    pub lensed: LnEvidence,
}

/// A pair's ln C by the first pass.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct FirstPass {
    pub value: f32,
    pub error: f32,
    /// With a population, what turns ln C into ln O, and its error.
    pub shift: Option<[f32; 2]>,
    /// How many samples its average is worth.
    pub effective_samples: f32,
}

impl FirstPass {
    /// Its ln O, if there is a population.
    pub fn ln_odds(self) -> Option<LnEvidence> {
        let [shift, error] = self.shift?;
        Some(LnEvidence { value: (self.value + shift).into(), error: self.error.hypot(error).into() })
    }
}

/// An event's likelihood as an image, to be averaged over another event's samples.
pub(crate) struct SampleAverage<'a> {
    pub waveform: &'a Waveform,
    pub priors: &'a Priors,
    pub instructions: InstructionSet,
    /// The event whose likelihood is averaged.
    pub image: &'a Image,
    /// The other's posterior as an image.
    pub samples: &'a [Source],
    /// Whether the samples are of the later-listed event. See [`can_reverse`].
    pub reversed: bool,
    /// Of the two events, in the file's order.
    pub evidences: [Evidences; 2],
    pub population: Option<PopulationWeight<'a>>,
}

/// The weight of the first image and the second's lensing, whose mean over the joint posterior is O/C.
pub(crate) type PopulationWeight<'a> = &'a dyn Fn(&Source, &Lensing) -> f64;

/// Whether the later-listed event's samples can stand in for the first's under these priors.
pub(crate) fn can_reverse(priors: &Priors) -> bool {
    !(priors[Parameter::RelativeMagnification].is_fixed() || priors[Parameter::LuminosityDistance].is_fixed())
}

impl SampleAverage<'_> {
    /// ln C under the priors of the file's order.
    /// `guess` is roughly proportional to a sample's likelihood; a poor one costs precision, and gives no bias.
    pub fn run(&self, guess: impl Fn(&Source) -> f64, rng: &mut impl Rng) -> Result<FirstPass> {
        // C = p(given | lensed) p(other | given) / p(first) p(second).
        let unrelated = self.evidences[0].unlensed.times(self.evidences[1].unlensed);
        let offset = self.evidences[usize::from(self.reversed)].lensed.value - unrelated.value;
        let (model, memory) = (self.waveform.model()?, Bump::new());
        let priors = if self.reversed { reversed(self.priors)? } else { *self.priors };
        let (coverage, centre) = self.coverage(&priors, &*model);
        let compression = Compression::new(
            &coverage,
            self.instructions,
            fft_for(self.instructions),
            &mut arena(&memory, Compression::size(&coverage)?),
        )?;
        let size = CompressedImage::size(&compression, self.image.detectors.len())
            + ConditionedEvidence::size(&compression, &*model);
        let mut arena = arena(&memory, size);
        let image = CompressedImage::new(&compression, &self.image.tabulated()?, centre, &mut arena)?;
        let mut likelihood = ConditionedEvidence::new(&compression, &*model, &priors, &image, &mut arena)?;
        let has_types = Problem::distinguishes_image_types(&*model, self.priors);

        // Priority sampling: a sample is among the first k with probability min(1, guide / the next priority).
        let mut queue: Vec<(f64, f64, &Source)> = (self.samples.iter())
            .map(|sample| {
                let (guide, luck): (f64, f64) = (guess(sample).powf(TRUST).max(1e-100), Open01.sample(rng));
                (guide / luck, guide, sample)
            })
            .collect();
        queue.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        let (mut terms, mut highest, mut count) = (Vec::new(), f64::NEG_INFINITY, TRIED[0]);
        loop {
            for &(_, guide, sample) in &queue[terms.len()..count.min(queue.len())] {
                // A source for which the waveform model fails has no likelihood.
                let mut term = likelihood.add(sample, 0.0).unwrap_or(f64::NEG_INFINITY);
                let mut weight = 0.0;
                if (self.reversed || self.population.is_some()) && term > highest - NEGLIGIBLE {
                    let lensing = likelihood.draw(sample, rng)?;
                    let mut images = [*sample, lensing.apply(sample)];
                    if self.reversed {
                        term += self.ln_prior_ratio(&priors, sample, &lensing, has_types);
                        images.reverse();
                    }
                    weight = self
                        .population
                        .map_or(0.0, |of| of(&images[0], &Lensing::between(&images[0], &images[1])));
                } else if self.reversed {
                    term = f64::NEG_INFINITY;
                }
                highest = highest.max(term);
                terms.push((term, guide, weight));
            }
            let next = queue.get(terms.len()).map_or(0.0, |&(priority, ..)| priority);
            let weights =
                terms.iter().map(|(term, guide, _)| (term - highest).exp() * (next / guide).max(1.0));
            let (sum, squares) =
                weights.clone().fold((0.0, 0.0), |(sum, squares), w| (sum + w, squares + w * w));
            let (value, effective) =
                (offset + highest + (sum / queue.len() as f64).ln(), sum * sum / squares);
            // The fewer the samples tried, the further below its true value an average can fall.
            let hopeless = value + 4.0 * (TRIED[0] as f64 / count as f64).sqrt() < 0.0;
            if effective >= ENOUGH || hopeless || count >= TRIED[1].min(queue.len()) {
                // Neighbouring samples are correlated, and worth about half of independent ones.
                let variance = 2.0 * (effective.recip() - (queue.len() as f64).recip()).max(0.0);
                let error = variance.sqrt().hypot(unrelated.error) as f32;
                let shift = self.population.map(|_| {
                    let odds: Vec<f64> =
                        weights.zip(&terms).map(|(weight, (.., factor))| weight * factor).collect();
                    let mean = (odds.iter().sum::<f64>() / sum).max(f64::MIN_POSITIVE);
                    [mean.ln() as f32, (2.0 / effective_number(&odds).max(1.0)).sqrt() as f32]
                });
                let found =
                    FirstPass { value: value as f32, error, shift, effective_samples: effective as f32 };
                return value.is_finite().then_some(found).ok_or_else(no_likelihood);
            }
            count *= 2;
        }
    }

    /// The signals that the samples and the prior of the delay allow, and the middle of their times.
    fn coverage(&self, priors: &Priors, model: &dyn WaveformModel) -> (Coverage, f64) {
        let least = |value: fn(&Source) -> f64| self.samples.iter().map(value).fold(f64::MAX, f64::min);
        let earliest = least(|sample| sample.time_offset) + priors[Parameter::DeltaT].minimum();
        let latest = -least(|sample| -sample.time_offset) + priors[Parameter::DeltaT].maximum();
        let coverage = Coverage {
            lightest_chirp_mass: least(|sample| sample.binary.chirp_mass),
            half_window: 0.5 * (latest - earliest),
            ..Coverage::of_priors(
                priors,
                model,
                covered_band(std::slice::from_ref(self.image), self.waveform),
            )
        };
        (coverage, 0.5 * (earliest + latest))
    }

    /// The log of the prior in the file's order over the `reversed` one, for a sample of the later image and
    /// the lensing that takes it to the first.
    fn ln_prior_ratio(&self, reversed: &Priors, later: &Source, lensing: &Lensing, has_types: bool) -> f64 {
        use Parameter::{GeocentTime, LuminosityDistance, RelativeMagnification};
        let (priors, first, inverse) = (self.priors, lensing.apply(later), lensing.relative_magnification);
        let source = |source: &Source| {
            // A saddle has a third of the first image's prior, and half of a later one's.
            let rarer = has_types && source.n_phase.image_type() == ImageType::Saddle;
            priors[LuminosityDistance].ln_density(source.binary.luminosity_distance)
                + priors[GeocentTime].ln_density(source.time_offset)
                - f64::from(rarer) * std::f64::consts::LN_2
        };
        // From (d₂, 1/μ) to (d₁, μ) the Jacobian is μ^(3/2).
        let magnification = priors[RelativeMagnification].ln_density(inverse.recip())
            - 1.5 * inverse.ln()
            - reversed[RelativeMagnification].ln_density(inverse);
        Some(source(&first) - source(later) + magnification)
            .filter(|ratio| ratio.is_finite())
            .unwrap_or(f64::NEG_INFINITY)
    }
}

fn no_likelihood() -> Error {
    Error::Invalid("no sample of one event can be an image of the other within the priors".into())
}

/// Priors of the first image relative to the later one. Under the default priors they are the file's own,
/// but for the bounds on the distance.
fn reversed(priors: &Priors) -> Result<Priors> {
    let ([low, high], [earliest, latest]) =
        (priors[Parameter::RelativeMagnification].bounds(), priors[Parameter::DeltaT].bounds());
    let mut reversed = *priors;
    let inverse = Prior::new(Shape::PowerLaw { alpha: -0.5 }, high.recip(), low.recip().min(1e6))?;
    reversed.set(Parameter::RelativeMagnification, inverse)?;
    reversed.set(Parameter::DeltaT, Prior::uniform(-latest, -earliest)?)?;
    Ok(reversed)
}
