//! Whether an image is a saddle (type II), for models that can tell.
//!
//! Types I and III differ by a sign, which `psi + π/2` gives too, so they are always counted together.

use lensfold_kernel::inference::Hypothesis;
use lensfold_kernel::lensing::ImageType;
use lensfold_kernel::prior::{Parameter, Priors};
use serde::{Deserialize, Serialize};

use super::engine::Terrain;
use super::target::Target;
use crate::data::{LnEvidence, Samples};
use crate::sampling::{Estimate, Goal, blend};
use crate::{Method, Result};

/// The prior odds of a saddle: one of the first image's three Morse phases, two of a later image's four.
const PRIOR_ODDS: [f64; 2] = [0.5, 1.0];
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
    fn of_odds(ln_odds: LnEvidence, image: usize) -> Self {
        let ln_bayes_factor = LnEvidence { value: ln_odds.value - PRIOR_ODDS[image.min(1)].ln(), ..ln_odds };
        Self { ln_bayes_factor, probability: (1.0 + (-ln_odds.value).exp()).recip() }
    }
}

/// One event as a lensed image.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct AsImage {
    pub any_type: Estimate,
    pub saddle: Saddle,
}

/// Adds the image types to the `unlensed` estimate of an event.
pub(super) fn alone(event: &Target, unlensed: &Estimate) -> Result<AsImage> {
    let (engine, event) = (event.engine, event.focused_on([unlensed]));
    let goal = Goal { effective_samples: 0.0, ..engine.goal(Terrain::Imported) };
    // Among other events these evidences enter ln C only by the paper's method. Otherwise each may have the whole error.
    let goal = if engine.effort.events == 1 || engine.options.method == Method::Paper {
        goal
    } else {
        Goal { error: engine.target_error, batch: 1, walkers: 128, ..goal }
    };
    let of_type = |saddle: bool| {
        let target = event.supposing(Hypothesis::LensedWithType { image: 0, saddle });
        target.converge(&[blend(&[(&unlensed.samples, 1.0)])], None, goal)
    };
    let saddle = of_type(true)?;
    let other = if engine.analysis.priors[Parameter::Psi] == Priors::default()[Parameter::Psi] {
        unlensed.clone().scaled((2f64 / 3.0).ln())
    } else {
        of_type(false)?
    };
    let odds = Saddle::of_odds(saddle.evidence.over(other.evidence), 0);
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
    Ok(AsImage { any_type, saddle: odds })
}

/// Whether one image is a saddle, given all the images of a target and their `joint` estimate.
pub(super) fn together(target: &Target, image: usize, joint: &Estimate) -> Result<Saddle> {
    let samples = &joint.samples;
    let saddles =
        samples.image(image).filter(|source| source.n_phase.image_type() == ImageType::Saddle).count();
    let counts = [saddles, samples.len() - saddles];
    let rare_is_saddle = counts[0] < counts[1];
    let worth = joint.effective_samples / samples.len() as f64;
    if counts[0].min(counts[1]) >= FEWEST_COUNTED {
        let [saddles, others] = counts.map(|count| count as f64 * worth);
        let ln_odds =
            LnEvidence { value: (saddles / others).ln(), error: (saddles.recip() + others.recip()).sqrt() };
        return Ok(Saddle::of_odds(ln_odds, image));
    }
    let goal = Goal { most_batches: Goal::MOST_BATCHES, ..Goal::ROUGH };
    let target = target.supposing(Hypothesis::LensedWithType { image, saddle: rare_is_saddle });
    let rare = target.converge(&[blend(&[(samples, 1.0)])], None, goal)?.evidence.over(joint.evidence);
    let ln_odds = rare.value - (-rare.value.exp().min(0.5)).ln_1p();
    Ok(Saddle::of_odds(LnEvidence { value: if rare_is_saddle { ln_odds } else { -ln_odds }, ..rare }, image))
}
