//! Unrelated pairs, made by turning the catalogue's own on the sky.
//!
//! The same data, taken some hours later, are an unrelated event with the same masses, loudness and place in
//! the detectors' beams. Tier 2 sees a sample of the turned pairs that pass tier 1. It
//! favours high overlaps, and each is weighted by the reciprocal of its chance of being drawn: see [`super::turns`].
//!
//! The odds depend on the delay too. So with a population each turn also moves the event by whole days, to a random
//! time at which the detectors observe.

use super::Scan;
use super::candidate::Candidate;
use super::false_alarm::{Background, Score};
use super::pair::Pair;
use super::ranking::Ranking;
use super::store::Key;
use super::turns::Drawn;
use crate::data::{Method, Result};

/// The background has at most one converged pair for this many that the catalogue may have.
const CONVERGED: usize = 4;

impl Scan<'_> {
    /// The sample of turned pairs, from the store if it is there.
    fn stored_sample(&self, Ranking { pairs, .. }: &Ranking) -> Result<Vec<Drawn>> {
        let (settings, triggers) =
            (&self.settings, Vec::from_iter(pairs.of_triggers().map(|pair| pair.id())));
        let key = Key::of(&(pairs.key, triggers, settings.cut, settings.turns, settings.background));
        let shelf = self.shelf("background", self.key_of_pairs);
        let computed = shelf.fill((&self.store, &self.workers), "Turning pairs", (&[key], 1), |_| {
            self.sample(pairs, settings.background as usize)
        })?;
        let sample: Vec<Drawn> = shelf.read_again(key)?;
        self.tell("Background, drawn", sample.len() as u64, computed * sample.len());
        Ok(sample)
    }

    /// The background of a ranking.
    pub(super) fn background(&self, ranking: &Ranking) -> Result<Option<Background>> {
        let trials = ranking.pairs.count() - ranking.pairs.count_sharing_data();
        if trials == 0 || self.settings.turns == 0 {
            return Ok(None);
        }
        let drawn = self.stored_sample(ranking)?;
        let screen = |task: usize| {
            self.screen_one(Pair { turn: drawn[task].turn, ..ranking.pairs.get(drawn[task].numbers) })
        };
        let mut sample = self.workers.map("Background", drawn.len(), screen)?;
        let earned: Vec<usize> =
            (0..sample.len()).filter(|&place| ranking.earns_first_pass(&sample[place])).collect();
        self.add_first_passes("Background, first pass", &mut sample, &earned)?;

        // A turned pair is converged if its first pass cannot tell whether it beats a converged candidate.
        let candidates = ranking.leading.iter().filter(|each| each.converged.is_some());
        let candidates: Vec<f64> = candidates.map(Candidate::score).collect();
        let undecided = |each: &Candidate| {
            let [lowest, highest] = each.first_pass()?.range_of_score(each.screened.highest());
            each.highest().filter(|_| candidates.iter().any(|value| (lowest..=highest).contains(value)))
        };
        let count = self.settings.converge.div_ceil(CONVERGED);
        let chosen = self.choose("Background, short runs", &mut sample, undecided, count)?;
        let converged = chosen.len();
        for (place, found) in self.attempt("Background, converged", Method::Converged, &sample, chosen)? {
            sample[place].converged = Some(found);
        }

        let score = |each: &Candidate, weight: f64, observed: bool| Score {
            pair: each.pair.numbers(),
            value: each.score(),
            ln_ratio: each.best().1.value,
            weight,
            observed,
        };
        let turned = sample.iter().zip(&drawn).map(|(each, drawn)| score(each, drawn.ln_weight.exp(), false));
        let leading = ranking.leading.iter().filter(|each| each.kept).map(|each| score(each, 1.0, true));
        let others = ranking.others.iter().map(|&(value, count)| Score::of_bin(value, count));
        // The cut on the odds is on tier 1's, which sets no floor to those of later stages.
        let floor = if self.rough.is_some() { f64::MIN } else { self.settings.cut };
        let mut background = Background::new(
            turned.chain(leading).chain(others).collect(),
            trials,
            self.settings.turns,
            floor,
        );
        background.converged = converged;
        Ok(Some(background))
    }
}
