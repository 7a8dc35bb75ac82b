//! Finding the modes of a posterior.
//!
//! An exploration finds a narrow mode only by luck. So a search makes several small ones, sends some into the
//! regions where such modes hide, and goes on until two of them have found the best mode.
//!
//! A dear model has a cheap scout, which makes the explorations. They only give the bridge its starting samples, so the
//! scout's errors reach no result unless they hide a mode. Where they could, the model explores for itself.

use rayon::prelude::*;

use super::engine::Terrain;
use super::region::Region;
use super::target::{FAINT, Target};
use crate::data::Samples;
use crate::sampling::{Estimate, Goal, blend};
use crate::{Cause, Doubt, Result};

/// Below this log Bayes factor, about SNR 12, the least sensitive detector rules out little. The posterior then has
/// many lesser modes on the sky.
const LOUD: f64 = 50.0;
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
/// The edge-on sources are 4% of the prior. If they come within this of the best mode, the data favour them.
const FAVOURED: f64 = 2.0;
/// The bridge's own samples are a better start than an exploration's, so they get this many times the share.
const KNOWN_WORTH: f64 = 3.0;
/// A scout whose log evidence is out by this share has not even the chirp mass right for certain.
const LOST: f64 = 0.2;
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

impl Lead {
    fn of(known: &Estimate, target: &Target) -> Self {
        let (ln_evidence, samples) = (known.evidence.value, known.samples.clone());
        Self { ln_evidence, samples, region: target.whole_prior(), guess: None }
    }
}

/// The explorations of one target.
pub(super) struct Search<'t> {
    /// With the model that explores. The leads' evidences are all of that model.
    target: Target<'t>,
    leads: Vec<Lead>,
    /// The lowest evidence of the explorations that were meant to find every mode, if there were any.
    broad: Option<f64>,
    /// The highest of those among the edge-on sources.
    edge_on: f64,
}

impl<'t> Search<'t> {
    /// A search that has only the modes that are `known` already. It is the scout's, if there is one.
    pub fn new(target: &Target<'t>, known: Option<&Estimate>) -> Result<Self> {
        let scouted = target.scouted();
        let lead = |known: &Estimate| -> Result<Lead> {
            let mut lead = Lead::of(known, target);
            if let Some(scouted) = &scouted {
                let start = [blend(&[(&known.samples, 1.0)])];
                lead.ln_evidence = scouted.converge(&start, None, Goal::ROUGH)?.evidence.value;
            }
            Ok(lead)
        };
        let leads = known.into_iter().map(lead).collect::<Result<_>>()?;
        Ok(Self { target: scouted.unwrap_or(target.clone()), leads, broad: None, edge_on: f64::NEG_INFINITY })
    }

    /// Hands the search from the scout to the model of the `target`, which has an `estimate` of the modes whose log
    /// evidence was `scouted`. Returns whether the model had to explore for itself.
    ///
    /// The gap between the two evidences shows how much the scout misses. Modes can change places by as much.
    pub fn follow_up(&mut self, target: &Target<'t>, estimate: &Estimate, scouted: f64) -> Result<bool> {
        if target.engine.scout.is_none() {
            return Ok(false);
        }
        let (gap, best) = (estimate.evidence.value - scouted, self.ln_evidence());
        let is_astray = self.broad.is_some() && gap.abs() > WORTH_KEEPING;
        // A faint signal's modes are so broad that the models share them.
        let may_be_edge_on = best > FAINT && self.edge_on + gap.max(0.0) > best - FAVOURED;
        let evidences = self.leads.iter_mut().map(|lead| &mut lead.ln_evidence);
        evidences.chain(&mut self.broad).chain([&mut self.edge_on]).for_each(|evidence| *evidence += gap);
        self.target = target.clone();
        if is_astray {
            let (whole, is_lost) = (target.whole_prior(), gap.abs() > LOST * scouted);
            self.explore(if is_lost { whole } else { whole.near(&self.best().samples) }, 1)?;
        }
        if may_be_edge_on {
            self.explore_edge_on()?;
        }
        Ok(is_astray || may_be_edge_on)
    }

    /// Adds the modes of an `estimate` by the model that explores.
    pub fn include(&mut self, estimate: &Estimate) {
        self.leads.push(Lead::of(estimate, &self.target));
    }

    /// Whether the signal is loud, every broad exploration found its best mode, and that is not edge-on.
    pub fn terrain(&self) -> Terrain {
        let best = self.ln_evidence();
        let agreed = self.broad.is_none_or(|lowest| lowest > best - SAME_MODE);
        if best > LOUD && agreed && self.edge_on < best - FAVOURED { Terrain::Plain } else { Terrain::Rugged }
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
        let found = self.explore_with(&self.target.clone(), region, count, LIVE_POINTS)?;
        self.broad = found.into_iter().chain(self.broad).reduce(f64::min);
        Ok(())
    }

    /// Returns the evidences that were found.
    fn explore_with(
        &mut self,
        target: &Target,
        region: Region,
        count: usize,
        live_points: usize,
    ) -> Result<Vec<f64>> {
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
        let found = found.into_iter().collect::<Result<Vec<_>>>()?;
        let evidences = found.iter().map(|lead| lead.ln_evidence).collect();
        self.leads.extend(found);
        Ok(evidences)
    }

    /// Explores each octave of light chirp masses by itself.
    pub fn seek_light_signals(&mut self) -> Result<()> {
        let target = self.target.clone();
        let mut octaves = target.whole_prior().light_octaves().into_iter();
        octaves.try_for_each(|octave| self.explore_with(&target, octave, 1, IN_NOISE * LIVE_POINTS).map(drop))
    }

    /// Explores the edge-on sources. If they matter, each of the two guesses gets an exploration of its own.
    pub fn seek_edge_on_sources(&mut self) -> Result<()> {
        self.explore_edge_on()?;
        if self.edge_on > self.ln_evidence() - WORTH_KEEPING { self.explore_edge_on() } else { Ok(()) }
    }

    /// Explores those near the best mode's chirp mass once, if the model shows precession or higher modes.
    fn explore_edge_on(&mut self) -> Result<()> {
        let (model, near) = (&self.target.engine.model, self.target.whole_prior().near(&self.best().samples));
        let region = near.edge_on(model.precesses());
        if region != near && (model.precesses() || model.harmonics().len() > 1) {
            let found = self.explore_with(&self.focus(&self.target), region, 1, EDGE_ON_LIVE_POINTS)?;
            self.edge_on = self.edge_on.max(found[0]);
        }
        Ok(())
    }

    /// One event's `target` with only the times round the modes that matter, if they are loud.
    pub fn focus<'a>(&self, target: &Target<'a>) -> Target<'a> {
        if target.images.len() > 1 || self.ln_evidence() < FAINT {
            return target.clone();
        }
        let parts: Vec<_> = self.within(WORTH_KEEPING).map(|lead| (&lead.samples, 1.0)).collect();
        target.round_the_times_of([&blend(&parts)])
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
            let worth = |lead: &Lead| if lead.guess.is_none() { KNOWN_WORTH } else { 1.0 };
            let parts = parts.map(|lead| {
                (&lead.samples, worth(lead) * (0.5 * (lead.ln_evidence - self.ln_evidence())).exp())
            });
            blend(&parts.collect::<Vec<_>>())
        };
        vec![guess(0), guess(1)]
    }
}
