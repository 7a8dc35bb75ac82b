//! Each event by itself.

use bumpalo::Bump;
use lensfold_kernel::Source;
use lensfold_kernel::inference::{Hypothesis, Problem};
use rayon::prelude::*;

use super::image_types::{self, LensedAlone};
use super::session::{Network, Session, Stage};
use super::{Estimate, LnEvidence, Method, Samples, bridge, imported, nested};
use crate::Result;

/// The share of a faint event's starting samples that come from the best-measured event. If the two are
/// images, that is where a narrow mode of its posterior lies which its own exploration may have missed.
const HINT: f64 = 0.15;
/// An event with a log Bayes factor above this stands far enough out of the noise to need no hint.
const PLAIN_SIGNAL: f64 = 40.0;
/// An exploration's rough evidence is never this much too high, unless the bridge has lost what it found.
const LOST_MODE: f64 = 4.0;
/// Small modes that mix slowly keep much of the weight that the exploration gave them. All walkers share that
/// error, so their scatter cannot show it. In a log evidence it is about this over the live points, as measured
/// between seeds on the paper's images.
const MODE_WEIGHTS: f64 = 36.0;
const FEWEST_LIVE_POINTS: usize = 800;

/// What is known of one event alone.
#[derive(Clone, Debug)]
pub(crate) struct Alone {
    /// Under the analysis' own model and priors, with a Morse phase of zero.
    pub unlensed: Estimate,
    /// The evidence that an imported posterior states, where it applies.
    pub stated: Option<LnEvidence>,
    /// As one image of any type, if the model can tell types apart.
    pub lensed: Option<LensedAlone>,
    /// False if an imported posterior contradicts the strain.
    pub consistent: bool,
    pub warnings: Vec<String>,
}

impl Alone {
    pub fn new(unlensed: Estimate) -> Self {
        Self { unlensed, stated: None, lensed: None, consistent: true, warnings: Vec::new() }
    }

    /// The unlensed evidence to report.
    pub fn evidence(&self) -> LnEvidence {
        self.stated.unwrap_or(self.unlensed.evidence)
    }

    /// The event as one image of any type.
    pub fn as_lensed(&self) -> &Estimate {
        self.lensed.as_ref().map_or(&self.unlensed, |lensed| &lensed.any_type)
    }
}

/// The place of the best-measured of some events: the one with the highest evidence.
pub(crate) fn best_measured<'a>(events: impl Iterator<Item = &'a Estimate>) -> usize {
    events
        .enumerate()
        .max_by(|a, b| a.1.evidence.value.total_cmp(&b.1.evidence.value))
        .map_or(0, |(place, _)| place)
}

/// Analyses every event of a session.
pub(crate) fn analyse(session: &Session) -> Result<Vec<Alone>> {
    let memory = Bump::new();
    let network = session.unlensed_network(&memory)?;
    let event = |index: usize| network.part(index..index + 1);
    let starts: Vec<_> =
        (0..network.images.len()).into_par_iter().map(|index| start(session, &event(index), index)).collect();
    let starts: Vec<Start> = starts.into_iter().collect::<Result<_>>()?;
    let best = best_measured(starts.iter().map(|start| &start.alone.unlensed));
    let hint = starts[best].alone.unlensed.samples.clone();
    let finish = |(index, start): (usize, Start)| {
        finish(session, &event(index), index, start, Some(&hint).filter(|_| index != best))
    };
    starts.into_par_iter().enumerate().map(finish).collect::<Vec<_>>().into_iter().collect()
}

/// A first look at an event.
pub(crate) struct Start {
    pub alone: Alone,
    /// Whether its unlensed evidence and samples are good enough as they are.
    pub finished: bool,
}

fn start(session: &Session, event: &Network, index: usize) -> Result<Start> {
    let start = match &session.analysis.images[index].posterior {
        Some(posterior) => imported::adopt(session, event, index, posterior)?,
        None => from_prior(session, event, index)?,
    };
    session.advance();
    Ok(start)
}

/// An event's posterior from its strain alone.
pub(crate) fn from_prior(session: &Session, event: &Network, index: usize) -> Result<Start> {
    let mut stage = session.stage(format!("exploring {}", session.analysis.images[index].name));
    let problem = event.problem(Hypothesis::Unlensed, 0)?;
    let finished = session.options.method == Method::Joint;
    let unlensed = if finished {
        nested::to_error(&mut stage, &problem, session.error_share())?
    } else {
        nested::explore(&mut stage, &problem, live_points(session))?
    };
    Ok(Start { alone: Alone::new(unlensed), finished })
}

/// Enough for the modes' weights to take a third of the error that an evidence is allowed.
fn live_points(session: &Session) -> usize {
    ((3.0 * MODE_WEIGHTS / session.error_share()) as usize)
        .clamp(FEWEST_LIVE_POINTS, nested::MOST_LIVE_POINTS)
}

/// An event's evidence and posterior, from a `guess` that rests on [`from_prior`].
pub(crate) fn settle(stage: &mut Stage, problem: &Problem, guess: &[Source]) -> Result<Estimate> {
    let mut found = bridge::estimate(stage, problem, guess, stage.session.error_share())?;
    found.evidence.error = found.evidence.error.hypot(MODE_WEIGHTS / live_points(stage.session) as f64);
    Ok(found)
}

fn finish(
    session: &Session,
    event: &Network,
    index: usize,
    start: Start,
    hint: Option<&Samples>,
) -> Result<Alone> {
    let Start { mut alone, finished } = start;
    if !finished {
        let mut parts = vec![(&alone.unlensed.samples, 1.0 - HINT)];
        parts.extend(hint.filter(|_| alone.unlensed.evidence.value < PLAIN_SIGNAL).map(|hint| (hint, HINT)));
        let mut stage = session.stage(format!("{} alone", session.analysis.images[index].name));
        let problem = event.problem(Hypothesis::Unlensed, 0)?;
        let mut settled = settle(&mut stage, &problem, &bridge::blend(&parts))?;
        settled.well_mixed &= settled.evidence.value > alone.unlensed.evidence.value - LOST_MODE;
        alone.unlensed = settled;
    }
    if session.distinguishes_image_types() {
        alone.lensed = Some(image_types::alone(session, event, index, &alone.unlensed)?);
    }
    session.advance();
    Ok(alone)
}
