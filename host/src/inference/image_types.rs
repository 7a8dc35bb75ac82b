//! Whether an image is a saddle (type II), for models that can tell.
//!
//! Types I and III differ by a sign, which `psi + π/2` gives too, so they are always counted together.

use lensfold_kernel::Source;
use lensfold_kernel::inference::Hypothesis;
use lensfold_kernel::lensing::ImageType;
use lensfold_kernel::prior::{Parameter, Priors};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Engine;
use super::audit::Checked;
use super::estimate::{Estimate, Starts};
use super::sampling::{self, Request, Search};
use super::target::Target;
use crate::data::{Cause, Doubt, LnEvidence, Method, Result};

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

/// For the evidence under which one `image` of a target is a `saddle`, or is not.
fn of_type<'a>(whole: &Target<'a>, image: usize, saddle: bool, starts: Starts) -> Request<'a> {
    Request::rough(
        Target { hypothesis: Hypothesis::LensedWithType { image, saddle }, ..whole.clone() },
        starts,
    )
}

/// Each request's estimate, and what its audit finds.
fn audited(engine: &Engine, requests: &[Request], search: Search) -> Result<Vec<(Estimate, Option<Doubt>)>> {
    let Some(first) = requests.first() else { return Ok(Vec::new()) };
    let stage = engine.stage(format!("{}, image types", first.target.stage.name));
    let each = sampling::sample(&stage, requests, search)?.all()?.into_par_iter().zip(requests);
    let audit = |(estimate, Request { target, .. }): (Estimate, &Request)| {
        let doubt = Checked::of(target, &estimate)?.audit(target, &estimate);
        Ok((estimate, doubt))
    };
    each.map(audit).collect::<Vec<_>>().into_iter().collect()
}

/// One event as a lensed image.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct AsImage {
    pub any_type: Estimate,
    pub saddle: Saddle,
}

/// Adds the image types to the unlensed estimates of some `events`, each of which comes with its place.
pub(super) fn alone(engine: &Engine, events: &[(usize, &Estimate)]) -> Result<Vec<(AsImage, Option<Doubt>)>> {
    // A right angle in `psi` turns a minimum into a maximum, so both have the unlensed evidence.
    let is_symmetric = engine.analysis.priors[Parameter::Psi] == Priors::default()[Parameter::Psi];
    let types = if is_symmetric { &[true][..] } else { &[true, false] };
    // Among other events, the samples of any type are used only by the paper's method.
    let is_kept = engine.analysis.images.len() == 1 || engine.options.method == Method::Paper;
    let requests = events.iter().flat_map(|&(index, unlensed)| {
        types.iter().map(move |&saddle| {
            let rough = of_type(&Target::event(engine, index), 0, saddle, unlensed.starts());
            if is_kept { Request::kept(rough.target, rough.starts, 0.0) } else { rough }
        })
    });
    let found = audited(engine, &Vec::from_iter(requests), Search::AsNeeded)?;
    let each = events.iter().zip(found.chunks(types.len())).map(|(&(index, unlensed), found)| {
        let (other, of_other) = found.get(1).cloned().unwrap_or_else(|| {
            let mut other = unlensed.clone();
            other.evidence.value += (2f64 / 3.0).ln();
            (other, None)
        });
        let (saddle, of_saddle) = &found[0];
        let odds = Saddle::of_odds(saddle.evidence.over(other.evidence));
        let any_type = either([saddle, &other], odds.probability, unlensed.samples.len());
        let doubt = odds.doubt(&Target::event(engine, index), [of_saddle.clone(), of_other]);
        (AsImage { any_type, saddle: odds }, doubt)
    });
    Ok(each.collect())
}

/// The sum of two estimates, of which the first has this `share`, with `count` samples.
fn either(parts: [&Estimate; 2], share: f64, count: usize) -> Estimate {
    let (shares, larger, first) =
        ([share, 1.0 - share], usize::from(share <= 0.5), (share * count as f64).round() as usize);
    let evidence = LnEvidence {
        value: parts[larger].evidence.value - shares[larger].ln(),
        error: (shares[0] * parts[0].evidence.error).hypot(shares[1] * parts[1].evidence.error),
    };
    let each = parts.into_iter().zip([first, count - first]).flat_map(|(part, count)| {
        (0..count).flat_map(move |index| part.sample(index * part.samples.len() / count))
    });
    let mut sum = Estimate::new(evidence, 1, each);
    sum.effective_samples = sum.effective_samples.min(parts[larger].effective_samples / shares[larger]);
    sum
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

/// The physical weights of those samples of an `estimate` that can exist, and in which an `image` is a `saddle` or is not.
fn weights(estimate: &Estimate, image: usize, saddle: bool) -> Vec<f64> {
    let own = estimate.samples.iter().filter(|sample| is_saddle(&sample[image]) == saddle);
    own.map(physical_weight).filter(|&weight| weight > 0.0).collect()
}

impl Part {
    /// By counting the samples of an `estimate`, which is this `share` of the joint evidence.
    fn new(
        estimate: &Estimate,
        (image, saddle): (usize, bool),
        share: LnEvidence,
        doubt: Option<Doubt>,
    ) -> Self {
        let (weights, count) = (weights(estimate, image, saddle), estimate.samples.len() as f64);
        // If there is none, there is taken to be half of one.
        let (sum, held) = (weights.iter().sum::<f64>().max(0.5), (weights.len() as f64).max(0.5));
        let error = (count / (held * estimate.effective_samples)).sqrt();
        Self {
            ln_share: share.times(LnEvidence { value: (sum / count).ln(), error }),
            is_limit: weights.is_empty(),
            doubt,
        }
    }
}

/// Whether each image is a saddle, given all the images of a target and their `joint` estimate, and the doubts of that.
pub(super) fn together(target: &Target, joint: &Estimate) -> Result<(Vec<Option<Saddle>>, Vec<Doubt>)> {
    let types = (0..target.images.len()).flat_map(|image| [(image, true), (image, false)]);
    let is_rare = |&(image, saddle): &(usize, bool)| weights(joint, image, saddle).len() < FEWEST_COUNTED;
    let rare =
        types.clone().filter(is_rare).map(|(image, saddle)| of_type(target, image, saddle, joint.starts()));
    // The searches of the joint posterior have been among all the types.
    let mut found = audited(target.engine, &Vec::from_iter(rare), Search::Never)?.into_iter();
    let parts = types.map(|which| match is_rare(&which).then(|| found.next()).flatten() {
        Some((own, doubt)) => Part::new(&own, which, own.evidence.over(joint.evidence), doubt),
        None => Part::new(joint, which, LnEvidence::default(), None),
    });
    let parts: Vec<Part> = parts.collect();
    let each = parts.as_chunks().0.iter().enumerate().map(|(image, parts)| of_image(target, image, parts));
    let (saddles, doubts): (_, Vec<_>) = each.unzip();
    Ok((saddles, doubts.concat()))
}

/// The same for one `image`. It is `None` if neither answer is possible.
fn of_image(target: &Target, image: usize, [saddle, other]: &[Part; 2]) -> (Option<Saddle>, Vec<Doubt>) {
    let odds = Saddle::of_odds(saddle.ln_share.over(other.ln_share));
    let limits = [(saddle, odds.probability), (other, 1.0 - odds.probability)];
    let remark =
        |message: &str| Doubt::remark(Cause::ImpossibleTypes, message).about(&target.images[image].name);
    if limits.iter().any(|(part, probability)| part.is_limit && *probability > NEGLIGIBLE) {
        let message =
            "the images' Morse phases are none that minima, saddles and maxima have, so it has no joint type";
        return (None, vec![remark(message)]);
    }
    let limit = (saddle.is_limit || other.is_limit).then(|| {
        remark("the Morse differences rule one of its types out, so the Bayes factor of its joint type is only a bound")
    });
    let doubt = odds
        .doubt(target, [saddle.doubt.clone(), other.doubt.clone()])
        .map(|doubt| doubt.about(&target.images[image].name));
    (Some(odds), limit.into_iter().chain(doubt).collect())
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
