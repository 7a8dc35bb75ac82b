//! Whether an image is a saddle (type II), for models that can tell.
//!
//! Types I and III differ by a sign, which `psi + π/2` gives too, so they are always counted together.

use lensfold_kernel::Source;
use lensfold_kernel::inference::Hypothesis;
use lensfold_kernel::lensing::ImageType;
use lensfold_kernel::prior::{Parameter, Priors};
use serde::{Deserialize, Serialize};

use super::audit::Checked;
use super::engine::Terrain;
use super::target::Target;
use crate::data::{LnEvidence, Samples};
use crate::sampling::{Estimate, Goal, blend};
use crate::{Cause, Doubt, Method, Result};

/// The prior odds of a saddle, which is one of three types.
const PRIOR_ODDS: f64 = 0.5;
/// A type that is less probable than this changes no conclusion, even if its evidence is in doubt.
const NEGLIGIBLE: f64 = 0.01;
/// With fewer samples than this of one type, counting them would be too rough, and that type's evidence is
/// computed instead.
const FEWEST_COUNTED: usize = 100;

/// The evidence that an image is a saddle.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Saddle {
    /// Against types I and III.
    pub ln_bayes_factor: LnEvidence,
    pub probability: f64,
}

impl Saddle {
    fn of_odds(ln_odds: LnEvidence) -> Self {
        let ln_bayes_factor = LnEvidence { value: ln_odds.value - PRIOR_ODDS.ln(), ..ln_odds };
        Self { ln_bayes_factor, probability: (1.0 + (-ln_odds.value).exp()).recip() }
    }

    /// The first doubt of its probability, given what the audits of a saddle's and of the other types' evidence found.
    fn doubt(&self, target: &Target, audits: [Option<Doubt>; 2]) -> Option<Doubt> {
        let each = audits.into_iter().zip([self.probability, 1.0 - self.probability]);
        let failed =
            each.filter_map(|(doubt, probability)| doubt.filter(|_| probability > NEGLIGIBLE)).next();
        let error = self.probability * (1.0 - self.probability) * self.ln_bayes_factor.error;
        let failed =
            failed.map(|doubt| Doubt { message: format!("for its image type, {}", doubt.message), ..doubt });
        failed.or(target.engine.missed_target("the probability of its image type", error))
    }
}

/// The evidence and the posterior under which one `image` is a `saddle`, or is not, and what their audit finds.
fn of_type(
    whole: &Target,
    image: usize,
    saddle: bool,
    start: &Samples,
    goal: Goal,
) -> Result<(Estimate, Option<Doubt>)> {
    let target = whole.supposing(Hypothesis::LensedWithType { image, saddle });
    let estimate = target.converge(&[blend(&[(start, 1.0)])], None, goal)?;
    let doubt = Checked::of(&target, &estimate)?.audit(&target, &estimate);
    Ok((estimate, doubt))
}

/// One event as a lensed image.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct AsImage {
    pub any_type: Estimate,
    pub saddle: Saddle,
}

/// Adds the image types to the `unlensed` estimate of an event.
pub(super) fn alone(event: &Target, unlensed: &Estimate) -> Result<(AsImage, Option<Doubt>)> {
    let (engine, event) = (event.engine, event.focused_on([unlensed]));
    let goal = Goal { effective_samples: 0.0, ..engine.goal(Terrain::Imported) };
    // Among other events these evidences enter ln C only by the paper's method. Otherwise each may have the whole error.
    let goal = if engine.effort.events == 1 || engine.options.method == Method::Paper {
        goal
    } else {
        Goal { error: engine.target_error, batch: 1, walkers: 128, ..goal }
    };
    let (saddle, of_saddle) = of_type(&event, 0, true, &unlensed.samples, goal)?;
    let (other, of_other) = if engine.analysis.priors[Parameter::Psi] == Priors::default()[Parameter::Psi] {
        (unlensed.clone().scaled((2f64 / 3.0).ln()), None)
    } else {
        of_type(&event, 0, false, &unlensed.samples, goal)?
    };
    let odds = Saddle::of_odds(saddle.evidence.over(other.evidence));
    let (share, count) = (odds.probability, unlensed.samples.len());
    let saddles = (share * count as f64).round() as usize;
    let sources =
        saddle.samples.spread(saddles).chain(other.samples.spread(count - saddles)).map(|sample| sample[0]);
    let value = if share > 0.5 {
        saddle.evidence.value - share.ln()
    } else {
        other.evidence.value - (1.0 - share).ln()
    };
    let evidence = LnEvidence {
        value,
        error: (share * saddle.evidence.error).hypot((1.0 - share) * other.evidence.error),
    };
    let well_mixed = if share > 0.5 { saddle.well_mixed } else { other.well_mixed };
    let mut any_type = Estimate::new(evidence, Samples::new(1, sources.collect()), well_mixed);
    any_type.effective_samples = if share > 0.5 { saddle.effective_samples } else { other.effective_samples };
    Ok((AsImage { any_type, saddle: odds }, odds.doubt(&event, [of_saddle, of_other])))
}

/// A sample's prior if each image is a minimum, a saddle or a maximum, over the paper's prior, up to a constant.
///
/// The paper lets each Morse difference take four values. But all saddles have one Morse phase, so two images that
/// differ by 1 are a minimum and a maximum. A right angle in `psi` negates every image, so a set without a saddle is two
/// sets of types, and any other is one. The paper gives a first image that is no saddle twice the prior of one that is.
fn physical_weight(sample: &[Source]) -> f64 {
    let mut saddles = sample.iter().filter(|source| is_saddle(source)).map(|source| source.n_phase);
    match saddles.next() {
        None => 1.0,
        Some(first) if saddles.any(|phase| phase != first) => 0.0,
        Some(_) if is_saddle(&sample[0]) => 1.0,
        Some(_) => 0.5,
    }
}

fn is_saddle(source: &Source) -> bool {
    source.n_phase.image_type() == ImageType::Saddle
}

/// One type's part of a joint evidence, among the images that can exist.
struct Part {
    ln_share: LnEvidence,
    /// Whether no sample can exist, so that the share is only an upper limit.
    is_limit: bool,
    doubt: Option<Doubt>,
}

impl Part {
    fn of(target: &Target, image: usize, saddle: bool, joint: &Estimate) -> Result<Self> {
        let weights = |estimate: &Estimate| -> Vec<f64> {
            let own = estimate.samples.iter().filter(|sample| is_saddle(&sample[image]) == saddle);
            own.map(physical_weight).filter(|&weight| weight > 0.0).collect()
        };
        let counted = |estimate: &Estimate| {
            let (weights, count) = (weights(estimate), estimate.samples.len() as f64);
            // If there is none, there is taken to be half of one.
            let (sum, held) = (weights.iter().sum::<f64>().max(0.5), (weights.len() as f64).max(0.5));
            let error = (count / (held * estimate.effective_samples)).sqrt();
            (LnEvidence { value: (sum / count).ln(), error }, weights.is_empty())
        };
        if weights(joint).len() >= FEWEST_COUNTED {
            return Ok(Self { ln_share: counted(joint).0, is_limit: false, doubt: None });
        }
        let goal = Goal { most_batches: Goal::MOST_BATCHES, ..Goal::ROUGH };
        let (own, doubt) = of_type(target, image, saddle, &joint.samples, goal)?;
        let (possible, is_limit) = counted(&own);
        Ok(Self { ln_share: own.evidence.over(joint.evidence).times(possible), is_limit, doubt })
    }
}

/// Whether one image is a saddle, given all the images of a target and their `joint` estimate, and the doubts of that.
/// It is `None` if neither answer is possible.
pub(super) fn together(
    target: &Target,
    image: usize,
    joint: &Estimate,
) -> Result<(Option<Saddle>, Vec<Doubt>)> {
    let (saddle, other) = (Part::of(target, image, true, joint)?, Part::of(target, image, false, joint)?);
    let odds = Saddle::of_odds(saddle.ln_share.over(other.ln_share));
    let limits = [(&saddle, odds.probability), (&other, 1.0 - odds.probability)];
    let remark =
        |message: &str| Doubt::remark(Cause::ImpossibleTypes, message).about(&target.images[image].name);
    if limits.iter().any(|(part, probability)| part.is_limit && *probability > NEGLIGIBLE) {
        let message =
            "the images' Morse phases are none that minima, saddles and maxima have, so it has no joint type";
        return Ok((None, vec![remark(message)]));
    }
    let limit = (saddle.is_limit || other.is_limit).then(|| {
        remark("the Morse differences rule one of its types out, so the Bayes factor of its joint type is only a bound")
    });
    let doubt =
        odds.doubt(target, [saddle.doubt, other.doubt]).map(|doubt| doubt.about(&target.images[image].name));
    Ok((Some(odds), limit.into_iter().chain(doubt).collect()))
}

#[cfg(test)]
mod tests {
    use lensfold_kernel::lensing::MorsePhase::{self, One, ThreeHalves, Zero};

    use super::*;

    /// Every set of types is listed, and compared with the paper's prior on its phases and on their negation.
    #[test]
    fn the_weights_turn_the_papers_prior_into_one_of_three_types_for_each_image() {
        let papers = |phases: [MorsePhase; 3]| f64::from(phases[0] != ThreeHalves) / (3.0 * 16.0);
        let physical = |phases: [MorsePhase; 3]| {
            f64::from(phases.iter().all(|it| [Zero, ThreeHalves, One].contains(it))) / 27.0
        };
        for code in 0..64 {
            let phases = [code % 4, code / 4 % 4, code / 16].map(|place| MorsePhase::ALL[place]);
            let both = |prior: &dyn Fn([MorsePhase; 3]) -> f64| {
                prior(phases) + prior(phases.map(|phase| phase + One))
            };
            let weight = physical_weight(&phases.map(|n_phase| Source { n_phase, ..Source::default() }));
            assert!((both(&physical) / both(&papers) - weight * 48.0 / 27.0).abs() < 1e-12, "{phases:?}");
        }
    }
}
