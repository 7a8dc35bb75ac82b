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
use crate::data::{Cause, Doubt, Error, Image, LnEvidence, Result, Waveform, effective_number};
use crate::overlap::ARRIVALS_SCATTER;
use crate::runtime::{FastFft, arena};

/// How many samples are tried at first. The number doubles until the answer is clear, up to the last.
const TRIED: [usize; 2] = [128, 1024];
/// With this many effective samples it is clear.
const ENOUGH: f64 = 30.0;
/// A sample's guide is this power of the guess, which is itself uncertain.
const TRUST: f64 = 0.75;
/// A term this far below the highest, in natural logs, is not worth moving to the first image's priors.
const NEGLIGIBLE: f64 = 8.0;
/// With fewer effective samples a first pass is ruled by luck, and is more often too low than too high.
const FEW: f64 = 10.0;
/// How far a first pass, an earlier stage's number or a short run in tension may lie below ln C.
const SHORTFALL: f64 = 2.5;
/// How far one short run scatters beyond the error that it states.
const SHORT_RUN_SCATTER: f64 = 0.2;

/// The two evidences of an event alone.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Evidences {
    pub unlensed: LnEvidence,
    /// As one image of any type. It differs only if the model can tell types apart.
    pub lensed: LnEvidence,
}

/// What a first pass rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Basis {
    EnoughSamples,
    /// Where most of the evidence lies it has few samples or none, so it can be any distance too low.
    FewSamples,
    /// That was so, and a short run took its place.
    ShortRun,
}

/// A pair's ln C by the first pass.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct FirstPass {
    pub value: f32,
    pub error: f32,
    /// With a population, what turns ln C into ln O, and its error.
    pub shift: Option<[f32; 2]>,
    basis: Basis,
}

impl FirstPass {
    /// The same, in doubt if the pair's `arrivals` allow a ln C above zero and lie two of their errors higher. Its
    /// samples may agree well among themselves, and all be of a lesser mode.
    pub fn beside(self, arrivals: Option<f32>) -> Self {
        let least = (f64::from(self.value) + 2.0 * ARRIVALS_SCATTER).max(-SHORTFALL);
        let is_contradicted = arrivals.is_some_and(|arrivals| f64::from(arrivals) > least);
        if is_contradicted { Self { basis: Basis::FewSamples, ..self } } else { self }
    }

    pub fn wants_short_run(self) -> bool {
        self.basis == Basis::FewSamples
    }

    /// The same with the ln C that a short run gave, if it gave any.
    pub fn after_short_run(self, found: Option<LnEvidence>) -> Self {
        let [value, error] = found.map_or([self.value, self.error], |found| {
            [found.value as f32, found.error.hypot(SHORT_RUN_SCATTER) as f32]
        });
        Self { value, error, basis: Basis::ShortRun, ..self }
    }

    /// The doubt, if its error cannot be trusted.
    pub fn doubt(self) -> Option<Doubt> {
        let outcome = match self.basis {
            Basis::EnoughSamples => return None,
            Basis::FewSamples => "so it is probably too low",
            Basis::ShortRun => "and the short run that took its place may be too low",
        };
        let message = format!("the first pass has too few samples where the events agree, {outcome}");
        Some(Doubt::grave(Cause::FewSamples, message))
    }

    /// How low and how high ln C may be, given the highest of the pair's `earlier` numbers too.
    pub fn range(self, earlier: f32) -> [f64; 2] {
        let [value, error, earlier] = [self.value, self.error, earlier].map(f64::from);
        // The shortfall may lift a pair above zero, but not above pairs that are plainly better.
        let lifted = |number: f64| (number + SHORTFALL).min(number.max(0.0) + 2.0 * SHORT_RUN_SCATTER);
        let highest = match self.basis {
            Basis::EnoughSamples => value + 2.0 * error,
            Basis::FewSamples => (value + SHORTFALL).max(lifted(earlier)),
            Basis::ShortRun => lifted(value),
        };
        // Even a first pass that is not in doubt can miss a mode. One that falls just short of zero takes a spare place.
        let is_narrow = value + 2.0 * error + SHORTFALL > 0.0;
        [value - 2.0 * error, if is_narrow { highest.max(f64::EPSILON) } else { highest }]
    }

    /// Its ln O, if there is a population.
    pub fn ln_odds(self) -> Option<LnEvidence> {
        let [shift, error] = self.shift?;
        Some(LnEvidence { value: (self.value + shift).into(), error: self.error.hypot(error).into() })
    }

    /// The same as [`range`](Self::range) for what pairs are ranked by: ln O if there is one.
    pub fn range_of_score(self, earlier: f32) -> [f64; 2] {
        let ([low, high], [shift, error]) = (self.range(earlier), self.shift.unwrap_or_default());
        [low + f64::from(shift - 2.0 * error), high + f64::from(shift + 2.0 * error)]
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
            &FastFft,
            &mut arena(&memory, Compression::size(&coverage)?),
        )?;
        let size = CompressedImage::size(&compression, self.image.detectors.len())
            + ConditionedEvidence::size(&compression, &*model);
        let mut arena = arena(&memory, size);
        let image = CompressedImage::new(&compression, &self.image.observation()?, centre, &mut arena)?;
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
                let basis = if effective < FEW { Basis::FewSamples } else { Basis::EnoughSamples };
                let found = FirstPass { value: value as f32, error, shift, basis };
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

#[cfg(test)]
mod tests {
    use super::*;

    fn first_pass(value: f32) -> FirstPass {
        FirstPass { value, error: 0.25, shift: None, basis: Basis::EnoughSamples }
    }

    #[test]
    fn arrivals_that_lie_far_higher_and_matter_put_a_first_pass_in_doubt() {
        let is_doubted = |value: f32, arrivals| first_pass(value).beside(arrivals).doubt().is_some();
        assert!(is_doubted(4.6, Some(10.9)) && is_doubted(-20.0, Some(-1.0)));
        assert!(!is_doubted(4.6, Some(7.0)) && !is_doubted(-20.0, Some(-5.0)) && !is_doubted(4.6, None));
    }

    #[test]
    fn a_pair_just_short_of_zero_may_be_converged_after_all_better_ones() {
        let highest = |found: FirstPass| found.range(-20.0)[1];
        let rerun = first_pass(-9.0).after_short_run(Some(LnEvidence { value: -3.4, error: 1.1 }));
        for narrow in [first_pass(-1.4), rerun] {
            assert!(highest(narrow) > 0.0 && highest(narrow) < highest(first_pass(0.0)));
        }
        assert!(highest(first_pass(-3.5)) < 0.0);
    }

    #[test]
    fn the_earlier_stages_speak_for_a_pair_only_until_a_short_run_has_tested_it() {
        let (sound, doubtful) =
            (first_pass(-20.0), FirstPass { basis: Basis::FewSamples, ..first_pass(-20.0) });
        assert!(!sound.wants_short_run() && sound.range(1.0)[1] < -19.0);
        assert!(doubtful.wants_short_run() && doubtful.range(-1.0)[1] > 0.0);

        let rerun = |value: f64| doubtful.after_short_run(Some(LnEvidence { value, error: 0.1 }));
        assert!(!rerun(-8.0).wants_short_run() && rerun(-8.0).doubt().is_some());
        assert!(rerun(-8.0).range(9.0)[1] < 0.0 && rerun(-2.0).range(-9.0)[1] > 0.0);
        // It takes no place from a pair that is plainly better.
        assert!(rerun(6.0).range(9.0)[1] < first_pass(7.0).range(0.0)[1]);
    }
}
