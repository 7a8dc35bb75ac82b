//! What must hold of one run, given its truth.

use lensfold_kernel::lensing::{ImageType, Lensing};
use lensfold_kernel::prior::Parameter;
use lensfold_kernel::{InstructionSet, Source};

use super::case::{Case, Later, Simulated};
use super::finished::{Breach, Finished, has_types};
use crate::data::{Cause, Population, Result};
use crate::inference::{Posterior, check_noise, residual};
use crate::inject::Injection;
use crate::log_likelihood_ratios;
use crate::strain::full_likelihood::signals;

/// A signal is clear if the truth's log likelihood ratio is above this, which is an SNR of 9.
const CLEAR: f64 = 40.0;
/// The best of a posterior's samples is about 6 likelier than the truth. It is this much less likely once in a million.
const MISSED: f64 = 8.0;
/// Noise cannot raise a log evidence this far above the truth's log likelihood.
const LUCK: f64 = 40.0;
/// The share of sound events that the manual allows to be flagged, and the share that is tested against it.
const RATES: [f64; 2] = [0.02, 0.1];
/// Fresh noise is drawn until the log of the two rates' likelihood ratio leaves this range. By Wald's bound, a check
/// that keeps its rate fails once in 10,000 cases.
const UNDECIDED: [f64; 2] = [-0.5, 9.2];

/// Says in words how a run breaks a property, if it does.
type Check<'a> = fn(&Truth<'a>, &Finished) -> Option<String>;

/// A case with its data, and the truth's log likelihood ratio in each image.
pub(super) struct Truth<'a> {
    case: &'a Case,
    injection: &'a Injection,
    ln_likelihoods: Vec<f64>,
}

impl<'a> Truth<'a> {
    pub fn new(case: &'a Case, Simulated { injection, analysis }: &'a Simulated) -> Result<Self> {
        let each = injection.events.iter().zip(&analysis.images);
        let each = each
            .map(|(event, image)| Ok(log_likelihood_ratios(image, &analysis.waveform, &[event.source])?[0]));
        Ok(Self { case, injection, ln_likelihoods: each.collect::<Result<_>>()? })
    }

    pub fn is_clear(&self) -> bool {
        self.ln_likelihoods.iter().all(|&value| value > CLEAR)
    }

    /// For each parameter that bounds an image alone, and then for each that bounds it as a later image, its value.
    fn values(&self, image: usize) -> [Vec<(Parameter, f64)>; 2] {
        use Parameter::{A1, A2, ChirpMass, LuminosityDistance, MassRatio, RelativeMagnification};
        let (event, first) = (&self.injection.events[image], &self.injection.events[0]);
        let own = [ChirpMass, MassRatio, A1, A2, LuminosityDistance]
            .into_iter()
            .filter_map(|it| Some((it, it.of(&event.source)?)));
        let lensed =
            event.image_of.map(|_| Lensing::between(&first.source, &event.source).relative_magnification);
        [own.collect(), Vec::from_iter(lensed.map(|value| (RelativeMagnification, value)))]
    }

    /// Whether some `values` lie within all of the priors that are stated, or only within those that are `binding`.
    fn are_held(&self, values: &[(Parameter, f64)], binding: bool) -> bool {
        let counts = |parameter: Parameter| {
            if binding { self.case.is_binding(parameter) } else { self.case.origins.is_stated(parameter) }
        };
        values
            .iter()
            .all(|&(parameter, value)| !counts(parameter) || self.case.priors[parameter].contains(value))
    }

    /// Whether nothing is wrong with the data or the settings, so that the result should be reliable.
    pub fn is_sound(&self) -> bool {
        let is_held = |image: usize| self.are_held(&self.values(image).concat(), false);
        !self.case.later.contains(&Later::Repeat)
            && (self.case.snr == 0.0 || (0..self.ln_likelihoods.len()).all(is_held))
    }

    /// The first property that a `run` of the case breaks. One that is not reliable claims nothing.
    pub fn judge(&self, run: &Finished) -> Option<Breach> {
        let properties: [(&str, Check<'a>); 5] = [
            ("one event that is listed twice is flagged", Self::repeat),
            ("no evidence is far above the truth's likelihood", Self::evidences),
            ("the truth is not far likelier than the posterior", Self::posteriors),
            ("every error meets its target", Self::errors),
            ("only images and lenses that can exist are described", Self::lens),
        ];
        let mut claimed = properties.into_iter().filter(|_| run.outcome.summary.reliable);
        claimed.find_map(|(property, check)| Some(Breach { property, words: check(self, run)? }))
    }

    fn repeat(&self, run: &Finished) -> Option<String> {
        let ratio =
            run.outcome.summary.log_coherence_ratio.filter(|_| self.case.later.contains(&Later::Repeat))?;
        Some(format!("ln C is {ratio:.1}, and reliable"))
    }

    fn evidences(&self, run: &Finished) -> Option<String> {
        let mut each = run.outcome.summary.images.iter().zip(&self.ln_likelihoods);
        let (image, truth) = each.find(|(image, truth)| {
            image.log_bayes_factor.is_nan() || image.log_bayes_factor > *truth + LUCK
        })?;
        Some(format!(
            "ln B of {} is {:.4}, and the truth's log likelihood {truth:.1}",
            image.name, image.log_bayes_factor
        ))
    }

    fn posteriors(&self, run: &Finished) -> Option<String> {
        let shortfall = |what: String, posterior: &Posterior, truth: f64| {
            let best = posterior.ln_likelihood_ratios.iter().copied().fold(f64::MIN, f64::max);
            // Those likelihoods are compressed, to a part in a hundred thousand of the loudest.
            (best < truth * (1.0 - 1e-5) - MISSED).then(|| {
                format!("the best log likelihood of {what} is {best:.1}, and the truth's {truth:.1}")
            })
        };
        let is_unlensed = |image: usize| {
            !has_types(&run.given)
                || self.injection.events[image].source.n_phase.image_type() == ImageType::Minimum
        };
        let is_fair = |image: &usize| {
            self.ln_likelihoods[*image] > CLEAR
                && is_unlensed(*image)
                && self.are_held(&self.values(*image)[0], true)
        };
        let mut alone = (0..self.ln_likelihoods.len()).filter(is_fair);
        let alone = alone.find_map(|image| {
            shortfall(format!("image {}", image + 1), &run.outcome.alone[image], self.ln_likelihoods[image])
        });
        let is_lensed = self.case.later.iter().all(|later| matches!(later, Later::Image(..)));
        let together = run.outcome.together.last().filter(|_| is_lensed && self.is_clear());
        alone.or_else(|| shortfall("the images together".into(), together?, self.ln_likelihoods.iter().sum()))
    }

    fn errors(&self, run: &Finished) -> Option<String> {
        let (summary, target) = (&run.outcome.summary, run.given.target_error);
        let alone = summary.images.iter().map(|image| ("a ln B", Some(image.log_bayes_factor_err)));
        // No sampling lessens the errors that come from a user's tables.
        let of_odds = summary
            .log_odds_err
            .filter(|_| !run.given.population.as_ref().is_some_and(Population::has_tables));
        let all = alone.chain([("ln C", summary.log_coherence_ratio_err), ("ln O", of_odds)]);
        let (name, error) = all
            .filter_map(|(name, error)| Some((name, error?)))
            .find(|(_, error)| error.is_nan() || *error > target)?;
        Some(format!("the error of {name} is {error:.2}, and the target {target}"))
    }

    fn lens(&self, run: &Finished) -> Option<String> {
        let summary = &run.outcome.summary;
        if summary.odds.as_ref().is_some_and(|odds| odds.is_bound && !odds.parameters.is_empty()) {
            return Some("the lens is excluded, but has parameters".into());
        }
        // Two images that differ by 1 are a minimum and a maximum.
        let are_opposite = summary.steps.first().is_some_and(|step| step.delta_n_probability[2] > 0.99);
        let saddle =
            summary.images.first()?.type_ii_joint.filter(|it| are_opposite && it.probability > 0.1)?;
        Some(format!(
            "the Morse difference is 1, but the first image is a saddle with probability {:.2}",
            saddle.probability
        ))
    }

    /// Puts the first signal into fresh noise, again and again, to see how often the checks of the data flag it.
    pub fn false_alarms(&self) -> Result<Option<Breach>> {
        let (mut fresh, event) = (self.injection.clone(), &self.injection.events[0]);
        let (mut ln_ratio, mut flags, mut draws) = (0.0, Vec::new(), 0);
        while (UNDECIDED[0]..UNDECIDED[1]).contains(&ln_ratio) {
            (fresh.seed, draws) = (fresh.seed + 1, draws + 1);
            let mut image = fresh.image(event)?;
            image.trigger_time = image.trigger_time + event.source.time_offset;
            let source = Source {
                time_offset: event.trigger_time - image.trigger_time + event.source.time_offset,
                ..event.source
            };
            let doubts = [
                check_noise(&image),
                residual(
                    &image,
                    &signals(&image, &fresh.waveform, InstructionSet::detect(), &source)?,
                    InstructionSet::detect(),
                    true,
                )?,
            ]
            .concat();
            let flag = doubts.into_iter().find(|doubt| doubt.unreliable);
            let chance = |rate: f64| if flag.is_some() { rate } else { 1.0 - rate };
            ln_ratio += (chance(RATES[1]) / chance(RATES[0])).ln();
            flags.extend(flag);
        }
        Ok(flags.last().filter(|_| ln_ratio > 0.0).map(|flag| Breach {
            property: "sound data are flagged no more often than stated",
            words: format!(
                "{} of {draws} draws of Gaussian noise are flagged, as in \"{}\"",
                flags.len(),
                flag.message
            ),
        }))
    }
}

/// Whether a `run` is unreliable for an edge of the priors, and for nothing else.
pub(super) fn blames_an_edge(run: &Finished) -> bool {
    !run.outcome.summary.reliable && run.grave().all(|doubt| doubt.cause == Cause::PriorEdge)
}
