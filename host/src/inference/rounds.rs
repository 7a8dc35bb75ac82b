//! A run, and a check, that start again each time a default gives way or an event is repaired. See `docs/doubts.md`.

use std::ops::ControlFlow::{self, Break, Continue};

use lensfold_kernel::engine::MAX_IMAGES;
use lensfold_kernel::prior::Parameter;
use rayon::prelude::*;

use super::alone::Known;
use super::checks::{self, Verdict, remedy_of_imported};
use super::target::Target;
use super::{
    Effort, Engine, EventAnalysis, Outcome, Trusted, analyse_repaired, odds, outside, overlap_only, sampling,
    summarise,
};
use crate::data;
use crate::data::{Analysis, Doubt, Error, Image, Options, Outside, Result, Samples};
use crate::overlap::Overlaps;

type Adjust<'a> = data::Adjust<'a, Analysis>;

/// What imported posteriors ask for is known before any `round`, and so comes first.
fn settle<T>(
    given: &Analysis,
    mut round: impl FnMut(&Analysis, Adjust) -> Result<ControlFlow<T, Analysis>>,
) -> Result<(T, Option<Analysis>)> {
    data::settle(given, Analysis::adjusted, |analysis, adjust| {
        let imported = (0..analysis.images.len()).filter_map(|index| remedy_of_imported(analysis, index));
        adjust(&Vec::from_iter(imported)).map_or_else(|| round(analysis, adjust), |next| Ok(Continue(next)))
    })
}

fn engine<'a>(analysis: &'a Analysis, options: &'a Options) -> Result<Engine<'a>> {
    let (count, most) = (analysis.images.len(), MAX_IMAGES);
    if !(1..=most).contains(&count) {
        return Err(Error::Invalid(format!("a run takes 1 to {most} images, and this has {count}")));
    }
    Engine::new(analysis, options, Effort::RUN)
}

pub(super) fn run(given: &Analysis, options: &Options) -> Result<Outcome> {
    let Some(model) = given.waveform.outside.as_ref().map(Outside::uncounted) else {
        return run_rounds(given, options);
    };
    let mut analysis = given.clone();
    analysis.waveform.outside = Some(model.clone());
    let outcome = outside::check(&analysis).and_then(|()| run_rounds(&analysis, options));
    let mut outcome = outcome.map_err(|error| model.explain(error))?;
    outcome.summary.put_first(model.doubts(given.waveform.approximant));
    outcome.summary.provenance.outside_model = Some(model.summary());
    Ok(outcome)
}

fn run_rounds(given: &Analysis, options: &Options) -> Result<Outcome> {
    let mut calls = 0;
    let (outcome, adjusted) = settle(given, |analysis, adjust| {
        let engine = engine(analysis, options)?;
        engine.tracker.carry_over(calls);
        let ending = run_once(&engine, adjust)?;
        calls = engine.tracker.likelihood_calls();
        Ok(ending)
    })?;
    Ok(match adjusted {
        Some(used) => outcome.in_terms_of(given, used),
        None => outcome,
    })
}

fn run_once(engine: &Engine, adjust: Adjust) -> Result<ControlFlow<Outcome, Analysis>> {
    let (analysis, remedies_of) = (engine.analysis, |event: &EventAnalysis| event.remedies().to_vec());
    let of_odds = odds::check(analysis, analysis.images.len())?;
    (0..analysis.images.len()).try_for_each(|place| engine.lens_priors(place).map(drop))?;
    let with_strain =
        Vec::from_iter((0..analysis.images.len()).filter(|&it| !analysis.images[it].detectors.is_empty()));
    let known = with_strain.par_iter().map(|&index| engine.check_event(index));
    let known: Vec<Known> = known.collect::<Vec<_>>().into_iter().collect::<Result<_>>()?;
    if let Some(next) =
        repaired(analysis, &with_strain, |task| engine.repaired(with_strain[task], known[task].has_faults()))?
            .or_else(|| adjust(&Vec::from_iter(known.iter().flat_map(Known::remedies).copied())))
    {
        return Ok(Continue(next));
    }
    let revised = |events: &[EventAnalysis]| {
        let next =
            repaired(analysis, &with_strain, |task| engine.repaired_again(with_strain[task], &events[task]))?;
        Ok::<_, Error>(next.or_else(|| adjust(&Vec::from_iter(events.iter().flat_map(remedies_of)))))
    };
    if with_strain.len() < analysis.images.len() {
        let events = with_strain.iter().zip(known).map(|(&index, known)| engine.analyse_known(index, known));
        let events: Vec<_> = events.collect::<Result<_>>()?;
        if let Some(next) = revised(&events)? {
            return Ok(Continue(next));
        }
        let mut events = events.into_iter();
        let each = analysis.images.iter().map(|image| image.detectors.first().and_then(|_| events.next()));
        let events = Vec::from_iter(each);
        let outcome = overlap_only::outcome(engine, &events, of_odds)?;
        return with_lens_tests(engine, outcome, &events).map(Break);
    }
    if let Some(next) = outside::rehearse(analysis, engine.options)?.iter().find_map(|it| adjust(it)) {
        return Ok(Continue(next));
    }
    let sampled = engine.sample(known)?;
    if let Some(next) = revised(&sampled.events)? {
        return Ok(Continue(next));
    }
    let combination = engine.combine(sampled)?;
    if let Some(next) = adjust(&combination.remedies) {
        return Ok(Continue(next));
    }
    let odds = engine.odds(&combination)?;
    let events = Vec::from_iter(
        analysis.microlensing.iter().flat_map(|_| combination.events.iter().cloned().map(Some)),
    );
    with_lens_tests(engine, summarise::outcome(engine, combination, odds)?, &events).map(Break)
}

/// An `outcome` with the tests of its `events` for a lens, if the analysis has one. An event without strain is `None`.
fn with_lens_tests(
    engine: &Engine,
    mut outcome: Outcome,
    events: &[Option<EventAnalysis>],
) -> Result<Outcome> {
    if engine.analysis.microlensing.is_some() {
        let test = |(place, event): (usize, &Option<_>)| {
            event.as_ref().map_or(Ok(None), |it| engine.test_for_lens(place, it, f64::MIN))
        };
        let tests = events.iter().enumerate().map(test).collect::<Result<_>>()?;
        outcome.add_lens_tests(
            tests,
            &Vec::from_iter(
                events.iter().map(|it| it.as_ref().map(EventAnalysis::doubts).unwrap_or_default()),
            ),
        );
        engine.tracker.advance();
        outcome.summary.provenance.likelihood_calls = engine.tracker.likelihood_calls();
    }
    Ok(outcome)
}

/// The analysis with the images that a `repair` gives for any of some `places`. It is called with a place in that list.
fn repaired(
    analysis: &Analysis,
    places: &[usize],
    repair: impl Fn(usize) -> Result<Option<Image>> + Send + Sync,
) -> Result<Option<Analysis>> {
    let mut next = None;
    for (&place, image) in
        places.iter().zip((0..places.len()).into_par_iter().map(repair).collect::<Vec<_>>())
    {
        if let Some(image) = image? {
            next.get_or_insert_with(|| analysis.clone()).images[place] = image;
        }
    }
    Ok(next)
}

/// The posterior of an analysis' only event as an image of any type, the log of its evidence if that was needed, and its doubts. An imported
/// posterior serves as it is if it is sound, and has the phase.
pub(crate) fn posterior_as_image(
    given: &Analysis,
    options: &Options,
) -> Result<(Samples, Option<f64>, Vec<Doubt>)> {
    let ((samples, ln_evidence, doubts), adjusted) = settle(given, |analysis, adjust| {
        let image = &analysis.images[0];
        if image.detectors.is_empty() {
            let (samples, doubts) = overlap_only::reweighted(analysis, 0, analysis.seed)?;
            return Ok(Break((samples, None, doubts)));
        } else if image
            .posterior
            .as_ref()
            .is_some_and(|posterior| !posterior.missing.contains(&Parameter::Phase))
            && let Some(Trusted { samples, doubts, .. }) =
                Engine::new(analysis, options, Effort::EVENT)?.trusted_posterior(0)?
        {
            return Ok(Break((samples, None, doubts)));
        }
        let event = analyse_repaired(&mut analysis.clone(), options, Effort::EVENT)?;
        let found =
            || Break((event.as_image().samples.clone(), Some(event.unlensed.evidence.value), event.doubts()));
        Ok(adjust(event.remedies()).map_or_else(found, Continue))
    })?;
    Ok((
        samples,
        ln_evidence,
        adjusted.into_iter().flat_map(|used| used.changes_from(given)).chain(doubts).collect(),
    ))
}

pub(super) fn check(given: &Analysis) -> Result<Vec<Doubt>> {
    outside::check(given)?;
    let (doubts, adjusted) = settle(given, check_once)?;
    Ok(adjusted.into_iter().flat_map(|used| used.changes_from(given)).chain(doubts).collect())
}

fn check_once(analysis: &Analysis, adjust: Adjust) -> Result<ControlFlow<Vec<Doubt>, Analysis>> {
    let options = Options::default();
    let (engine, Analysis { images, priors, .. }) = (engine(analysis, &options)?, analysis);
    let each = images.par_iter().enumerate().map(|(index, image)| {
        if image.detectors.is_empty() {
            let (_, doubts) = overlap_only::reweighted(analysis, index, analysis.seed)?;
            return Ok(Verdict { doubts, ..Verdict::default() });
        }
        sampling::check(Target::event(&engine, index))?;
        engine.lens_priors(index)?;
        let verdict = engine.check_data((index, image), true)?;
        let mended =
            if verdict.faults.is_empty() && !image.has_holes() { None } else { engine.mended(index)? };
        mended.map_or(Ok(verdict), |image| engine.check_data((index, &image), true))
    });
    let each: Vec<_> = each.collect::<Vec<_>>().into_iter().collect::<Result<_>>()?;
    if let Some(next) = adjust(&Vec::from_iter(each.iter().flat_map(|verdict| &verdict.remedies).copied())) {
        return Ok(Continue(next));
    }
    if images.iter().any(|image| image.detectors.is_empty()) {
        Overlaps::new(priors)?;
    } else if images.len() > 1 {
        sampling::check(Target::lensed(&engine, images.len()))?;
    }
    let inputs = analysis.warnings.iter().map(Doubt::of_input);
    let (own, of_odds) =
        (each.into_iter().flat_map(|verdict| verdict.doubts), odds::check(analysis, images.len())?);
    Ok(Break(inputs.chain(own).chain(checks::repeated_data(analysis)).chain(of_odds).collect()))
}
