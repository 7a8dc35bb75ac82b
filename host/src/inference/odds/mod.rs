//! The odds of lensing: the evidences again, with a population in place of the priors. See `docs/odds.md`.

mod correction;
mod doubts;
mod evidences;
mod factors;
mod intensities;
mod rough;
mod source_weight;

use std::sync::Arc;

pub(crate) use self::correction::LensPosterior;
use self::evidences::{Assumptions, Evidences};
pub(crate) use self::rough::{OCCAM, Profile, RoughOdds};
use self::source_weight::{SourceWeight, plain};
use super::{Combination, Engine};
use crate::data::{Analysis, Doubt, Error, Image, LnEvidence, OddsSummary, Population, Result};
use crate::population::{Counts, Model, Networks};

/// The log of the factor that stands for zero, where a population cannot make an event at all.
const NOTHING: f64 = -100.0;
/// The data exclude a lens whose log Bayes factor is below this.
const EXCLUDED: f64 = -10.0;

/// The odds that some events are images of one merger.
pub(crate) struct Odds {
    pub ln_odds: LnEvidence,
    /// `None` if no lensed set, or no event, is expected.
    pub ln_prior_odds: Option<LnEvidence>,
    pub summary: OddsSummary,
    pub posterior: LensPosterior,
    pub doubts: Vec<Doubt>,
}

impl Odds {
    /// The log of the lensing Bayes factor.
    pub fn ln_bayes_factor(&self) -> Option<LnEvidence> {
        self.ln_prior_odds.map(|prior| self.ln_odds.over(prior))
    }
}

/// Refuses an analysis whose population cannot give odds for so many `images`. Otherwise returns what is doubtful
/// before any sampling.
pub(crate) fn check(analysis: &Analysis, images: usize) -> Result<Vec<Doubt>> {
    let Some(population) = analysis.population.as_ref().filter(|_| images > 1) else { return Ok(Vec::new()) };
    let (lens, most) = (&population.lens, population.lens.most_images());
    if images > most {
        let advice = if images <= 4 { "set lens = \"SIE\"" } else { "leave the table out" };
        return Err(Error::Invalid(format!(
            "[population]: an {lens} gives odds for at most {most} images, and there are {images}; {advice}"
        )));
    }
    plain(&analysis.priors)?;
    Ok(analysis.images.iter().flat_map(|image| doubts::before_sampling(image, population)).collect())
}

impl Engine<'_> {
    /// The odds of a combination of two or more events, if the analysis has a population that can make so many.
    pub fn odds(&self, found: &Combination) -> Result<Option<Odds>> {
        let (analysis, count) = (self.analysis, found.events.len());
        let population =
            analysis.population.as_ref().filter(|it| (2..=it.lens.most_images()).contains(&count));
        let (Some(population), Some(joint)) = (population, found.steps.last()) else { return Ok(None) };
        let (model, networks) = (Arc::new(Model::new(population)), self.networks(&analysis.images));
        let counts = self.counts(&model, &networks)?;
        let assumptions = Assumptions {
            engine: self,
            sampled: SourceWeight::new(&model, &plain(&analysis.priors)?)?,
            networks: &networks,
            thresholds: &counts.thresholds,
        };
        let Evidences { alone, together: lensed, averaging, error } = assumptions.evidences(found)?;
        self.tracker.advance();

        let mut doubts = check(analysis, count)?;
        let mut unrelated = Vec::new();
        for ((image, event), found) in analysis.images.iter().zip(&found.events).zip(&alone) {
            let own = event.unlensed.evidence;
            unrelated.push(found.evidence.unwrap_or(LnEvidence { value: own.value + NOTHING, ..own }));
            doubts.extend(doubts::of_event(found).into_iter().map(|doubt| doubt.about(&image.name)));
        }
        let unrelated_total = unrelated.iter().copied().fold(LnEvidence::default(), LnEvidence::times);
        let ratio = found.ln_coherence_ratio;
        let ln_odds = match lensed.evidence {
            Some(evidence) => LnEvidence { error, ..evidence.over(unrelated_total) },
            None => LnEvidence { value: ratio.value.min(0.0) + NOTHING, ..ratio },
        };
        let of_tables =
            LnEvidence { error: averaging.error.hypot(lensed.of_catalogue.unwrap_or(0.0)), ..averaging };
        doubts.extend(doubts::of_lens(&lensed, &population.lens, self.target_error));
        doubts.extend(counts.ln_prior_odds.is_none().then(doubts::nothing_expected));
        // No sampling lessens the errors that come from the user's tables.
        let of_counts =
            counts.ln_prior_odds.filter(|_| !population.has_tables()).map_or(0.0, |prior| prior.error);
        doubts.extend(self.missed_target("the odds", ln_odds.error.hypot(of_counts)));
        let ln_odds = ln_odds.times(of_tables);
        let is_bound = lensed.evidence.is_none() || lensed.is_outside;
        let is_excluded = counts.ln_prior_odds.is_some_and(|prior| ln_odds.value - prior.value < EXCLUDED);
        let posterior = if is_bound || is_excluded { LensPosterior::default() } else { lensed.posterior };

        let weights =
            unrelated.iter().zip(&found.events).map(|(new, own)| new.value - own.unlensed.evidence.value);
        let times: Vec<f64> = analysis.images.iter().map(|image| image.trigger_time.seconds()).collect();
        let summary = OddsSummary {
            lens: population.lens.name().into(),
            is_bound,
            log_prior_odds_err: counts.ln_prior_odds.map(|prior| prior.error),
            lens_catalogue_err: lensed.of_catalogue,
            log_mean_weight_lensed: ln_odds.value - ratio.value + weights.clone().sum::<f64>(),
            log_mean_weights_alone: weights.collect(),
            factors: factors::of(&joint.estimate.samples, &times, &counts, &population.observing),
            image_types: posterior.image_types(),
            parameters: posterior.intervals(),
            expected_lensed_sets: counts.sets,
            expected_events: counts.events,
        };
        Ok(Some(Odds { ln_odds, ln_prior_odds: counts.ln_prior_odds, summary, posterior, doubts }))
    }

    /// The events, and the lensed pairs, that a population should give in the detectors of one `image`.
    pub fn expected(&self, population: &Population, image: &Image) -> Result<[f64; 2]> {
        let Counts { events, sets, .. } =
            self.counts(&Model::new(population), &self.networks(&[image.clone(), image.clone()]))?;
        Ok([events[0], sets])
    }

    fn networks(&self, images: &[Image]) -> Networks<'_> {
        Networks::new(images, &*self.built_in, self.options.instructions)
    }
}
