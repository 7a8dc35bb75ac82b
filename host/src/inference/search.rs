//! Finding the modes of a posterior.
//!
//! An exploration finds a narrow mode only by luck. So a search makes several small ones, sends some into the
//! regions where such modes hide, and goes on until two of them have found the best mode.

use rayon::prelude::*;

use super::region::Region;
use super::target::Target;
use crate::data::Samples;
use crate::sampling::{Estimate, blend};
use crate::{Cause, Doubt, Result};

/// A log Bayes factor above this, about SNR 10, comes from a signal whose wings an exploration of the whole prior
/// follows. Below it a light signal may have been missed, or caught only in part by a heavier template.
pub(super) const FAINT: f64 = 25.0;
/// The live points of an exploration. Its chance of finding a narrow mode grows about as its cost, so only their
/// total matters. This is near the fewest to which a proposal with several components can be fitted.
const LIVE_POINTS: usize = 250;
/// Those of an exploration among the edge-on sources, which has a thousandth of the prior to cover.
const EDGE_ON_LIVE_POINTS: usize = 200;
/// In noise the likelihood is nearly flat and the walkers mix quickly, so this many times more cost about the same.
const IN_NOISE: usize = 3;
/// Explorations scatter by about 0.6 in log evidence, and one that is confined to a region may hold only a part of
/// a mode. Those within this of the best have found the best mode.
const SAME_MODE: f64 = 3.0;
/// A mode this far below the best holds under 1% of the evidence, even if its exploration was 2 too low.
const WORTH_KEEPING: f64 = 7.0;
/// A search gives up confirming its best mode after this many more pairs of explorations.
const MOST_REPEATS: usize = 4;

/// Samples of some modes, with roughly the evidence that they hold.
struct Lead {
    ln_evidence: f64,
    samples: Samples,
    /// Where they were sought.
    region: Region,
    /// Which of the two independent guesses they go to; both if `None`.
    guess: Option<usize>,
}

/// The explorations of one target.
pub(super) struct Search<'t> {
    target: &'t Target<'t>,
    leads: Vec<Lead>,
}

impl<'t> Search<'t> {
    /// A search that has only the modes that are `known` already.
    pub fn new(target: &'t Target, known: Option<&Estimate>) -> Self {
        let lead = |known: &Estimate| Lead {
            ln_evidence: known.evidence.value,
            samples: known.samples.clone(),
            region: target.whole_prior(),
            guess: None,
        };
        Self { target, leads: known.into_iter().map(lead).collect() }
    }

    /// There is at least one lead.
    fn best(&self) -> &Lead {
        self.leads
            .iter()
            .fold(&self.leads[0], |best, lead| if lead.ln_evidence > best.ln_evidence { lead } else { best })
    }

    /// The rough log evidence of the best mode so far.
    pub fn ln_evidence(&self) -> f64 {
        self.best().ln_evidence
    }

    fn within(&self, gap: f64) -> impl Iterator<Item = &Lead> + Clone {
        let lowest = self.ln_evidence() - gap;
        self.leads.iter().filter(move |lead| lead.ln_evidence > lowest)
    }

    /// Explores a region `count` times.
    pub fn explore(&mut self, region: Region, count: usize) -> Result<()> {
        self.explore_with(self.target, region, count, LIVE_POINTS)
    }

    fn explore_with(
        &mut self,
        target: &Target,
        region: Region,
        count: usize,
        live_points: usize,
    ) -> Result<()> {
        let lead = |number: usize| {
            let found = target.part(&format!("exploration {number}")).explore(&region, live_points)?;
            Ok(Lead {
                ln_evidence: found.evidence.value,
                samples: found.samples,
                region,
                guess: Some(number % 2),
            })
        };
        let found: Vec<Result<Lead>> =
            (self.leads.len()..self.leads.len() + count).into_par_iter().map(lead).collect();
        found.into_iter().try_for_each(|lead| lead.map(|lead| self.leads.push(lead)))
    }

    /// Explores each octave of light chirp masses by itself.
    pub fn seek_light_signals(&mut self) -> Result<()> {
        let octaves = self.target.whole_prior().light_octaves();
        octaves
            .into_iter()
            .try_for_each(|octave| self.explore_with(self.target, octave, 1, IN_NOISE * LIVE_POINTS))
    }

    /// Explores the edge-on sources near the best mode's chirp mass, if the model shows precession or higher modes.
    pub fn seek_edge_on_sources(&mut self) -> Result<()> {
        let (model, near) = (&self.target.engine.model, self.target.whole_prior().near(&self.best().samples));
        let region = near.edge_on(model.precesses());
        if region == near || !(model.precesses() || model.harmonics().len() > 1) {
            return Ok(());
        }
        let target = match self.target.images {
            [_] if self.ln_evidence() > FAINT => {
                self.target.round_the_times_of([&self.best().samples].into_iter())
            }
            _ => self.target.clone(),
        };
        self.explore_with(&target, region, 1, EDGE_ON_LIVE_POINTS)?;
        // If they matter, each of the two guesses gets an exploration of its own.
        let matters = self.leads[self.leads.len() - 1].ln_evidence > self.ln_evidence() - WORTH_KEEPING;
        self.explore_with(&target, region, usize::from(matters), EDGE_ON_LIVE_POINTS)
    }

    /// Explores round the best mode until it has been found twice. Returns the doubt that is left if it never is.
    pub fn confirm(&mut self) -> Result<Option<Doubt>> {
        for _ in 0..MOST_REPEATS {
            if self.within(SAME_MODE).count() > 1 {
                return Ok(None);
            }
            self.explore(self.best().region.near(&self.best().samples), 2)?;
        }
        let message = format!(
            "only one of {} searches found the posterior's best mode, so a better one may have been missed; try \
             another seed",
            self.leads.len()
        );
        let doubt = self.target.blame(Doubt::grave(Cause::UnconfirmedMode, message));
        Ok((self.within(SAME_MODE).count() == 1).then_some(doubt))
    }

    /// Two sets of starting samples, from different explorations as far as each can hold the best mode.
    pub fn guesses(&self) -> Vec<Samples> {
        let guess = |number: usize| {
            let is_own = |lead: &&Lead| lead.guess.is_none_or(|guess| guess == number);
            let has_best = self.within(SAME_MODE).any(|lead| is_own(&lead));
            // The root gives a small mode enough samples for a component of its own.
            let parts = self.within(WORTH_KEEPING).filter(|lead| is_own(lead) || !has_best);
            let parts =
                parts.map(|lead| (&lead.samples, (0.5 * (lead.ln_evidence - self.ln_evidence())).exp()));
            blend(&parts.collect::<Vec<_>>())
        };
        vec![guess(0), guess(1)]
    }
}
