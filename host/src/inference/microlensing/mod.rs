//! The test of one event for a lens within it. See `docs/microlensing-method.md`.
//!
//! It comes after the event's own analysis, and changes nothing of that. Both of its evidences are sampled anew, with the same
//! waveforms, from the unlensed posterior.

mod background;
mod trial;

use lensfold_kernel::Source;
use lensfold_kernel::microlensing::{LensPriors, Quantity};
use lensfold_kernel::prior::Parameter;
use rayon::prelude::*;

use self::trial::{Both, Trial};
use super::bounds::Bounded;
use super::checks::is_piled;
use super::estimate::Estimate;
use super::parameters::{columns, intervals};
use super::sampling::{self, Search};
use super::target::Target;
use super::{Engine, EventAnalysis, diagnostics, repair};
use crate::data::{
    BayesFactor, Cause, Doubt, Image, Interval, LnEvidence, Method, Microlensing, MicrolensingSummary,
    Remedy, Result, changes,
};
use crate::strain::full_likelihood::Signals;

/// An image's loudest burst lies within so many seconds of its merger.
const BURST_REACH: f64 = 0.3;
/// The test is made at most so many times, while a default bound of the source gives way.
const MOST_ROUNDS: usize = 3;
/// Above this ln B the data have a lens, and its priors' edges matter.
const CLEAR: f64 = 3.0;

/// What the test of one event found.
#[derive(Clone, Debug)]
pub(crate) struct LensTest {
    pub summary: MicrolensingSummary,
    /// Those of the event that still hold under the better model, and then the test's own.
    pub doubts: Vec<Doubt>,
    /// The source and the lens, as the columns of a table.
    pub posterior: Vec<(String, Vec<f64>)>,
    /// The parameters of each sample's lens.
    pub lenses: Vec<Vec<f64>>,
    /// Each injection's ln B.
    pub background: Vec<f64>,
    /// The data that were tested.
    pub data: Image,
    /// The best fits to those: without a lens, and behind one.
    pub fits: [(Source, Signals); 2],
}

impl Engine<'_> {
    /// The priors of the analysis' lens for the event at a `place`, or why its segment cannot hold them. `None` if it is not tested.
    pub(super) fn lens_priors(&self, place: usize) -> Result<Option<LensPriors<'_>>> {
        let image = &self.analysis.images[place];
        let lens = self.analysis.microlensing.as_ref().filter(|_| !image.detectors.is_empty());
        let Some(priors) = lens
            .map(|it| it.within(&image.name, image.untapered_end(), &self.analysis.priors))
            .transpose()?
        else {
            return Ok(None);
        };
        sampling::check(Target { lens: Some(priors), ..Target::event(self, place) })?;
        Ok(Some(priors))
    }

    /// Tests the analysed `event` at a `place`, if the analysis has a lens. It gets a background if its ln B is above the `least`.
    pub fn test_for_lens(&self, place: usize, event: &EventAnalysis, least: f64) -> Result<Option<LensTest>> {
        let (Some(lens), Some(settings)) = (self.lens_priors(place)?, &self.analysis.microlensing) else {
            return Ok(None);
        };
        let (analysis, own) = (self.analysis, &self.analysis.images[place]);
        let mut trial = Trial {
            engine: self,
            lens,
            priors: analysis.priors,
            origins: analysis.origins,
            event: &event.unlensed,
        };
        let [earliest, latest] = analysis.priors[Parameter::GeocentTime].bounds();
        let times = [earliest - BURST_REACH, latest + lens.delays()[1] + BURST_REACH];
        let repaired = self.repaired_behind_lens((place, event), times, |image| {
            trial.roughly(image, "repairing", None, Search::AsNeeded, |[_, target], both| {
                target.best_signals(&both.lensed)
            })
        })?;
        let (image, mut rounds) = (repaired.as_ref().unwrap_or(own), 0);
        let (both, mut doubts, fits) = loop {
            let (both, checked, fits) = trial.fully(image.clone(), |targets, mut both| {
                let checked = check(targets, &mut both, event)?;
                let fit = |target: &Target, it: &Estimate| {
                    target.best_signals(it).map(|signals| (it.best(), signals))
                };
                let fits = [fit(&targets[0], &both.unlensed)?, fit(&targets[1], &both.lensed)?];
                Ok((both, checked, fits))
            })?;
            let (before, (doubts, remedies)) = (trial.priors, checked);
            rounds += 1;
            if rounds < MOST_ROUNDS {
                trial.origins.follow(&mut trial.priors, &remedies, &[]);
            }
            if trial.priors == before {
                break (both, doubts, fits);
            }
        };
        doubts.extend(
            changes((&analysis.priors, &[]), (&trial.priors, &[]))
                .into_iter()
                .map(|it| behind_lens(it, &own.name)),
        );
        doubts.extend(left_out(&lens).map(|doubt| doubt.about(&own.name)));
        let doubts = [inherited(event, repaired.as_ref(), both.ratio.value > 0.0), doubts].concat();

        let background = self.lens_background(
            &trial,
            image,
            &both,
            if both.ratio.value > least { settings.background } else { 0 },
        )?;
        let summary = MicrolensingSummary {
            reliable: Doubt::allow_trust(&doubts),
            detectors: each_detector(&trial, image, &both)?.into_iter().collect(),
            background: background::false_alarm(&background, both.ratio.value),
            ..summary(settings, &both)
        };
        let Both { lensed: Estimate { samples, lenses, .. }, .. } = &both;
        let mut posterior = columns(&[image.trigger_time], samples);
        posterior.extend(lens_columns(settings, lenses));
        posterior.push(("log_likelihood_ratio".into(), both.lensed.ln_likelihoods().collect()));
        Ok(Some(LensTest {
            summary,
            doubts,
            posterior,
            lenses: lenses.clone(),
            background,
            data: image.clone(),
            fits,
        }))
    }
}

/// The doubts of `both` evidences of an `event`, and the bounds that should widen. Nested sampling may replace the lensed one.
fn check(
    [plain, lensed]: &[Target; 2],
    both: &mut Both,
    event: &EventAnalysis,
) -> Result<(Vec<Doubt>, Vec<Remedy>)> {
    let (engine, image, mut doubts) = (lensed.engine, &lensed.images[0], Vec::new());
    if engine.options.method == Method::Joint {
        for (target, estimate) in [(plain, &mut both.unlensed), (lensed, &mut both.lensed)] {
            let doubt;
            (*estimate, doubt) = target.nest(estimate, 0, engine.nested_error())?;
            doubts.extend(doubt);
        }
        both.ratio = both.lensed.evidence.over(both.unlensed.evidence);
    }
    let (is_better, is_sound) =
        (both.ratio.value > 0.0, Doubt::allow_trust(&image.flaws) && Doubt::allow_trust(&event.flaws));
    let examine = |target, estimate, is_judged| {
        diagnostics::examine(&Bounded { target, estimate, gain: None, alone: &[] }, is_judged)
    };
    let (unlensed, found) =
        (examine(plain, &both.unlensed, false)?, examine(lensed, &both.lensed, is_sound && is_better)?);
    let is_new = |doubt: &Doubt| !event.doubts().contains(doubt) && doubt.cause != Cause::LongSignal;
    doubts.extend(unlensed.doubts.into_iter().filter(|doubt| doubt.unreliable && is_new(doubt)));
    let mut own = Vec::from_iter(
        found.doubts.into_iter().filter(|doubt| (doubt.unreliable || is_better) && is_new(doubt)),
    );
    if is_better && is_sound {
        own.extend(diagnostics::residual(lensed, &both.lensed, true)?);
        own.extend(repair::loss(lensed, &both.lensed)?);
    }
    own.extend(engine.missed_target("its ln B", both.ratio.error));
    own.extend(
        lensed
            .lens
            .filter(|_| both.ratio.value > CLEAR)
            .and_then(|priors| piled(&priors, &both.lensed.lenses)),
    );
    doubts.extend(own.into_iter().map(|doubt| behind_lens(doubt, &image.name)));
    Ok((doubts, found.remedies.into_iter().filter(|it| matches!(it, Remedy::Bound { .. })).collect()))
}

/// A doubt, as one of the event with this `name` behind its lens.
fn behind_lens(doubt: Doubt, name: &str) -> Doubt {
    let rest = doubt.message.strip_prefix(name).filter(|_| doubt.event.is_some());
    let message =
        format!("{name} behind a lens{}", rest.map_or(format!(": {}", doubt.message), str::to_owned));
    Doubt { event: Some(name.into()), message, ..doubt }
}

/// Those of an event's doubts that hold for its test. If the lens `is_better`, what the unlensed fit leaves is no fault of the data.
/// Nor is a later image, if the data were `repaired` anew to keep one.
fn inherited(event: &EventAnalysis, repaired: Option<&Image>, is_better: bool) -> Vec<Doubt> {
    use Cause::{DetectorsDisagree, Glitch, Line, NoiseLevel, Repair, Residual};
    let is_left = |doubt: &Doubt| {
        is_better
            && matches!(doubt.cause, Residual | DetectorsDisagree | Line | NoiseLevel)
            && event.diagnostics.doubts.contains(doubt)
    };
    let is_redone =
        |doubt: &Doubt| repaired.is_some() && doubt.unreliable && matches!(doubt.cause, Glitch | Repair);
    let mut doubts = event.doubts();
    doubts.retain(|doubt| !is_left(doubt) && !is_redone(doubt));
    if let Some(image) = repaired {
        let message =
            "what the unlensed fit took for a glitch fits a later image, so the test has it in its data";
        let new = Vec::from_iter(image.flaws.iter().filter(|flaw| !doubts.contains(flaw)).cloned());
        doubts.extend(
            [Doubt::remark(Glitch, message)]
                .into_iter()
                .chain(new)
                .map(|doubt| behind_lens(doubt, &image.name)),
        );
    }
    doubts
}

/// A remark on the lenses that a segment cannot hold.
fn left_out(priors: &LensPriors) -> Option<Doubt> {
    let message = format!(
        "the untapered part of the segment holds delays up to {:.2} s, so the {:.1}% of the point masses with longer ones are left out \
         of the prior",
        priors.delays()[1],
        100.0 * (1.0 - priors.share())
    );
    (priors.share() < 1.0).then(|| Doubt::remark(Cause::PriorEdge, message))
}

/// A remark on the edges of a lens's `priors` that some `lenses` are piled against.
fn piled(priors: &LensPriors, lenses: &[Vec<f64>]) -> Option<Doubt> {
    let each = priors.model().names().iter().zip(priors.each()).zip(priors.model().quantities()).enumerate();
    let free =
        each.filter(|(_, ((_, prior), quantity))| !prior.is_fixed() && *quantity != Quantity::MorseIndex);
    let edges = free.flat_map(|(place, ((name, prior), _))| {
        let values = Vec::from_iter(lenses.iter().map(|values| values[place]));
        prior
            .bounds()
            .into_iter()
            .filter(move |&bound| is_piled(&values, bound, Some(prior)))
            .map(move |it| format!("{name} = {it}"))
    });
    let edges = Vec::from_iter(edges).join(" and ");
    let message = format!(
        "the lens's posterior is piled against its prior's edge at {edges}, so ln B depends on that bound"
    );
    (!edges.is_empty()).then(|| Doubt::remark(Cause::PriorEdge, message))
}

/// The Bayes factor from each detector's data alone.
fn each_detector(trial: &Trial, image: &Image, both: &Both) -> Result<Vec<(String, BayesFactor)>> {
    let places = (0..image.detectors.len()).into_par_iter().filter(|_| image.detectors.len() > 1);
    let each = places.map(|place| {
        let name = &image.detectors[place].name;
        let ratio =
            trial.roughly(image.of_detector(place), name, Some(&both.lensed), Search::Never, |_, own| {
                Ok(own.ratio)
            })?;
        Ok((name.clone(), ratio.into()))
    });
    each.collect::<Vec<_>>().into_iter().collect()
}

fn lens_columns(settings: &Microlensing, lenses: &[Vec<f64>]) -> impl Iterator<Item = (String, Vec<f64>)> {
    let each = settings.priors.iter().enumerate();
    each.map(|(place, (name, _))| ((*name).to_owned(), lenses.iter().map(|values| values[place]).collect()))
}

/// What `both` evidences say by themselves.
fn summary(
    settings: &Microlensing,
    Both { lensed, ratio: LnEvidence { value, error }, .. }: &Both,
) -> MicrolensingSummary {
    let mut parameters = intervals(&lensed.samples);
    parameters.extend(
        lens_columns(settings, &lensed.lenses).map(|(name, values)| (name, Interval::of(values.into_iter()))),
    );
    MicrolensingSummary {
        model: settings.kind.name().into(),
        log_bayes_factor: *value,
        log_bayes_factor_err: *error,
        reliable: true,
        parameters,
        detectors: Default::default(),
        optimal_snr: Interval::of(lensed.overlaps().iter().map(|overlap| overlap.optimal_snr())).median,
        effective_samples: lensed.effective_samples,
        background: None,
    }
}
