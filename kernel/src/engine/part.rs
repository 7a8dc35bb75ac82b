//! One target, and how far it has come.

use num_traits::Float;
use rand_core::Rng;

use super::inner::Powers;
use super::learner::{CLIMBED, Learner};
use super::mixture::NOTHING;
use super::setting::Setting;
use super::tally::{Tally, Total};
use super::target::{Integral, Target};
use super::windows::{self, Windows};
use super::{ROUND, record};
use crate::{Arena, Error};

/// Of a posterior that `n` searches have explored, a share `f` was found by only one. By Good and Turing's argument, they have
/// then missed about `f/n`. No mode is taken to be missing if that is below this.
const MISSED: f32 = 0.075;
/// A climb also ends once its best likelihood has not risen for this many rounds.
pub(super) const STALE: u32 = 9;
/// A call has enough inner draws if the one that is chosen has this share of their sum, on average.
const CHOSEN_SHARE: f32 = 0.4;
/// The fewest and the most blocks of sixteen inner draws for one call. A climb has the fewest, since its draws mostly miss.
const FEWEST_BLOCKS: usize = 2;
pub(super) const MOST_BLOCKS: usize = 12;

/// What a target came to under a proxy.
#[derive(Clone, Copy)]
pub(super) struct OfProxy {
    pub ln_evidence: f64,
    /// The effective samples of one round.
    pub worth: f64,
}

pub(super) struct Part<'a> {
    pub integral: Integral<'a>,
    /// Its fewest effective samples, and its power in the ratio.
    pub goal: f64,
    pub power: f64,
    pub learner: Learner<'a>,
    pub tally: Tally<'a>,
    /// Whether the next calls are for it, and the share of them that its fits draw.
    pub is_active: bool,
    pub share: f32,
    /// The blocks of inner draws that a cheap call needs.
    blocks: usize,
    /// Of the integrand that it is learning.
    pub powers: Powers,
    /// The highest log likelihood of this climb, to within 1, and the rounds since it rose.
    pub best: f32,
    pub stale: u32,
    /// The share of its posterior that only one search found.
    pub found_once: f32,
    pub climbs: usize,
    /// Once the model has taken over from a proxy.
    pub of_proxy: Option<OfProxy>,
    /// The rounds that it has learnt from.
    lessons: usize,
    /// The times that the series must span for it, and those that they should.
    pub windows: [Windows; 2],
}

impl<'a> Part<'a> {
    pub fn size(integral: &Integral, target: &Target) -> usize {
        let records = Arena::size_of::<f32>(target.samples.saturating_mul(integral.record.len()));
        Learner::size(integral.shape).saturating_add(records)
    }

    /// It has been given the target's starts.
    pub fn new<R: Rng>(
        (setting, integral): (&Setting, Integral<'a>),
        target: &Target,
        [mut first, mut second]: [R; 2],
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        let mut learner = Learner::new(integral.shape, arena)?;
        for (sources, lenses) in target.starts.into_iter().zip(target.lenses) {
            let samples = sources.iter().enumerate().map(|(place, source)| (source, lenses.get(place)));
            learner.start((setting.data.instructions, &mut first), samples, |source, point| {
                integral.locate(setting, source, point, &mut second)
            });
        }
        if integral.is_microlensed {
            learner.distrust();
        }
        Ok(Self {
            goal: target.effective_samples,
            power: target.power,
            learner,
            tally: Tally::new(target.samples.saturating_mul(integral.record.len()), arena)?,
            is_active: true,
            share: 0.0,
            blocks: FEWEST_BLOCKS,
            powers: Powers::POSTERIOR,
            best: 0.0,
            stale: 0,
            found_once: 1.0,
            climbs: 0,
            of_proxy: None,
            lessons: 0,
            windows: [windows::whole(setting, &integral); 2],
            integral,
        })
    }

    /// The share of its posterior that the searches may have missed, over what is allowed.
    pub fn doubt(&self) -> f32 {
        self.found_once / (MISSED * self.learner.searches() as f32).max(f32::MIN_POSITIVE)
    }

    /// Its blocks of inner draws in each call.
    pub const fn blocks(&self, setting: &Setting) -> usize {
        if setting.is_dear { MOST_BLOCKS } else { self.blocks }
    }

    /// Whether it is behind a lens that no search has looked for yet.
    pub fn seeks_lens(&self) -> bool {
        self.integral.is_microlensed && self.learner.searches() == 0
    }

    /// Whether a climb has come as far as it will.
    pub fn has_climbed(&self) -> bool {
        self.learner.reached >= CLIMBED || self.stale >= STALE
    }

    /// Its records among those of a round.
    pub fn records<'r>(&self, all: &'r [f32]) -> impl ExactSizeIterator<Item = &'r [f32]> + Clone + use<'r> {
        let place = self.integral.record.clone();
        all.chunks_exact(all.len() / ROUND).map(move |call| &call[place.clone()])
    }

    /// The log of each call's weight.
    pub fn ln_weights<'r>(&self, all: &'r [f32]) -> impl ExactSizeIterator<Item = f64> + Clone + use<'r> {
        let shape = self.integral.shape;
        let heads = self.records(all).map(move |record| record::read(record, shape).0);
        heads.map(|head| match head.ln_value {
            NOTHING => f64::NEG_INFINITY,
            ln_value => f64::from(ln_value) - f64::from(head.ln_proposal),
        })
    }

    /// The effective samples that a round's `records` are worth by themselves.
    pub fn worth(&self, records: &[f32]) -> f64 {
        let squares = Total::of(self.ln_weights(records).map(|ln_weight| 2.0 * ln_weight));
        Total::of(self.ln_weights(records)).effective_samples(squares)
    }

    /// Takes in a round's `records`, of which the prior drew a `flat_share`.
    pub fn absorb(&mut self, setting: &Setting, records: &[f32], (flat_share, is_climbing): (f32, bool)) {
        let (shape, instructions) = (self.integral.shape, setting.data.instructions);
        let each = self.records(records).map(|record| record::read(record, shape));
        let each = each.filter(|(head, ..)| head.ln_value > NOTHING);
        let each = each.map(|(head, point, images)| (head, point, record::ln_likelihood(images)));
        let best = each.clone().fold(0.0, |best, (.., ln_likelihood)| ln_likelihood.max(best));
        (self.best, self.stale) =
            if best > self.best + 1.0 { (best, 0) } else { (self.best, self.stale + 1) };
        let drawn = [self.share, flat_share].map(|share| share * ROUND as f32);
        self.learner.absorb(instructions, each, drawn, is_climbing);
    }

    /// Learns from the calls that it has taken in.
    pub fn learn(&mut self, setting: &Setting, is_climbing: bool, rng: &mut impl Rng) {
        let instructions = setting.data.instructions;
        let wanted = ((self.learner.noise / CHOSEN_SHARE).round() as usize).min(self.blocks + 1);
        self.blocks = if is_climbing { FEWEST_BLOCKS } else { wanted.clamp(FEWEST_BLOCKS, MOST_BLOCKS) };
        self.learner.refit(instructions, is_climbing, rng);
        self.learner.vary_newest(instructions, &self.integral.likeness(setting, self.lessons));
        self.lessons += 1;
    }
}
