//! One event by itself: what its sampling starts from, and the checks of what that finds.

use rayon::prelude::*;

use super::bounds::Bounded;
use super::checks::{self, Verdict};
use super::estimate::{Estimate, Starts, halves};
use super::imported::{self, Admitted};
use super::sampling::{self, Request, Search};
use super::target::Target;
use super::{Engine, EventAnalysis, diagnostics, image_types, repair};
use crate::data::{Cause, Doubt, Image, Remedy, Result};

/// What is known of an event before it is sampled.
pub(super) enum Known {
    /// The checks of its data, and what can be used of an imported posterior.
    Data(Verdict, Option<Admitted>),
    Analysed(Box<EventAnalysis>),
}

impl Known {
    /// The changes to the settings that its checks ask for.
    pub fn remedies(&self) -> &[Remedy] {
        match self {
            Self::Data(flaws, _) => &flaws.remedies,
            Self::Analysed(event) => event.remedies(),
        }
    }

    /// Whether its data have anything that can be repaired.
    pub fn has_faults(&self) -> bool {
        matches!(self, Self::Data(verdict, _) if !verdict.faults.is_empty())
    }

    pub fn starts(&self) -> Starts {
        match self {
            Self::Data(_, None) => Starts::default(),
            Self::Data(_, Some(Admitted { samples, is_whole: true, .. })) => halves(samples.first_images()),
            Self::Data(_, Some(Admitted { samples, .. })) => [samples.first_images(), Vec::new()],
            Self::Analysed(event) => event.unlensed.starts(),
        }
    }
}

impl Engine<'_> {
    /// Analyses one event of the analysis, which has strain.
    pub(super) fn analyse_known(&self, index: usize, known: Known) -> Result<EventAnalysis> {
        let target = Target::event(self, index);
        let request = Request::kept(target.clone(), known.starts(), -1.0);
        let found = sampling::sample(&target.stage, &[request], Search::AsNeeded)?.heeded_by(self).all()?;
        Ok(self.complete(std::iter::once(known).zip(found).map(|both| (index, both)).collect())?.remove(0))
    }

    /// The checks before sampling, of an image at a place in the analysis.
    pub(super) fn check_data(&self, image: (usize, &Image), thorough: bool) -> Result<Verdict> {
        checks::before_sampling(self.analysis, image, (&*self.built_in, self.options.instructions), thorough)
    }

    /// Checks an event's data and its imported posterior.
    pub(super) fn check_event(&self, index: usize) -> Result<Known> {
        let (target, posterior) = (Target::event(self, index), &self.analysis.images[index].posterior);
        // An imported posterior shows where the signal is, and is itself checked against the strain.
        let flaws = self.check_data((index, &target.images[0]), posterior.is_none())?;
        let admitted =
            posterior.as_ref().map(|posterior| imported::admitted(&target, posterior)).transpose()?;
        Ok(Known::Data(flaws, admitted.flatten()))
    }

    /// Checks some events' new estimates, and adds their image types. Each comes with its place in the analysis.
    pub(super) fn complete(&self, events: Vec<(usize, (Known, Estimate))>) -> Result<Vec<EventAnalysis>> {
        // An earlier analysis has been checked, and its checks hold unless the new estimate differs from it.
        let holds = |known: &Known, new: &Estimate| {
            matches!(known, Known::Analysed(event)
                if !new.evidence.disagrees_with(event.unlensed.evidence) && new.flaw == event.unlensed.flaw)
        };
        let fresh =
            events.iter().filter(|(_, (known, new))| !holds(known, new) && self.distinguishes_image_types());
        let fresh: Vec<_> = fresh.map(|(index, (_, new))| (*index, new)).collect();
        let mut types = image_types::alone(self, &fresh)?.into_iter();
        let events: Vec<_> = (events.into_iter())
            .map(|(index, (known, new))| (index, (!holds(&known, &new)).then(|| types.next()), known, new))
            .collect();
        let each = events.into_par_iter().map(|(index, types, known, unlensed)| match (types, known) {
            (None, Known::Analysed(event)) => Ok(EventAnalysis { unlensed, ..*event }),
            (types, known) => examine(&Target::event(self, index), known, unlensed, types.flatten()),
        });
        each.collect::<Vec<_>>().into_iter().collect()
    }

    /// Replaces an event's estimate by that of nested sampling.
    pub(super) fn nest_event(&self, index: usize, event: &mut EventAnalysis) -> Result<()> {
        let target = Target::event(self, index);
        let (unlensed, doubt) = target.nest(&event.unlensed, 0, self.nested_error())?;
        let types = event.lensed.take().map(|lensed| (lensed, None));
        event.history.extend(doubt);
        *event = examine(&target, Known::Analysed(Box::new(event.clone())), unlensed, types)?;
        Ok(())
    }
}

/// Puts together an event's `unlensed` estimate, its `types`, and all the doubts of those.
fn examine(
    target: &Target,
    known: Known,
    unlensed: Estimate,
    types: Option<(image_types::AsImage, Option<Doubt>)>,
) -> Result<EventAnalysis> {
    let imported = target.images[0].posterior.as_ref();
    let (Verdict { doubts: flaws, remedies, .. }, history) = match known {
        Known::Data(flaws, admitted) => {
            let history = imported.map(|posterior| imported::compare(target, posterior, admitted, &unlensed));
            let mut history = history.transpose()?.unwrap_or_default();
            history.extend(repair::loss(target, &unlensed)?);
            (flaws, history)
        }
        Known::Analysed(event) => (Verdict { doubts: event.flaws, ..Verdict::default() }, event.history),
    };
    let (lensed, of_types) = types.unzip();
    let posterior = Bounded { target, estimate: &unlensed, gain: None, alone: &[] };
    let mut diagnostics = diagnostics::examine(&posterior, Doubt::allow_trust(&flaws))?;
    let missed = target.engine.missed_target("its ln B", unlensed.evidence.error);
    diagnostics.doubts.extend(missed.map(|doubt| target.blame(doubt)));
    diagnostics.remedies.extend(remedies);
    let history = history.into_iter().chain(of_types.flatten().map(|doubt| target.blame(doubt))).collect();
    let mut event = EventAnalysis { unlensed, lensed, flaws, history, diagnostics };
    // A fit that is known to be wrong leaves a residual, which would only repeat that.
    if Doubt::allow_trust(&event.flaws)
        && !event.doubts().iter().any(|doubt| doubt.unreliable && doubt.cause == Cause::LongSignal)
    {
        let is_thorough = imported.is_none() || event.unlensed.was_searched;
        let left = diagnostics::residual(target, event.as_image(), is_thorough)?;
        event.diagnostics.doubts.extend(left);
    }
    Ok(event)
}
