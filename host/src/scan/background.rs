//! Unrelated pairs, made by turning the catalogue's own on the sky.
//!
//! The same data, taken some hours later, are an unrelated event with the same masses, loudness and place in
//! the detectors' beams. The odds depend on the delay too, so with a population each turn also moves the event by whole days:
//! see [`super::runs`].
//!
//! Turned pairs climb the ladder by the rule of the observed ones. There are too many, so only a weighted sample does: see
//! [`super::turns`]. Of those that earn it, a smaller sample is converged. Each of those corrects the first pass of all that it
//! stands for. Both samples grow until the best candidates' probabilities are known.

use super::Scan;
use super::candidate::Candidate;
use super::false_alarm::{Background, Kind, Score};
use super::ladder::is_doubtful;
use super::pair::Pair;
use super::priority::{Offer, PrioritySample};
use super::ranking::Ranking;
use super::turns::Drawn;
use crate::data::{Method, Result};
use crate::runtime::seeds::{generator, uniform};
use crate::store::Key;

/// At first the background converges one pair for this many that the catalogue may.
const CONVERGED: usize = 4;
/// Convergence moves a sound first pass little, so that has this share of the favour of one in doubt.
const SOUND: f64 = 0.25;
/// Each sample grows to at most this many times its first size.
const GROWTH: usize = 4;
/// So many of the best candidates are to be resolved.
const BEST: usize = 3;

impl Scan<'_> {
    /// A sample of turned pairs of this `size`, from the store if it is there.
    fn stored_sample(&self, Ranking { pairs, .. }: &Ranking, size: usize) -> Result<Vec<Drawn>> {
        let (settings, triggers) =
            (&self.settings, Vec::from_iter(pairs.of_triggers().map(|pair| pair.id())));
        let key = Key::of(&(pairs.key, triggers, settings.cut, settings.turns, size));
        let shelf = self.shelf("background", self.key_of_pairs);
        let computed = shelf
            .fill((&self.store, &self.workers), "Turning pairs", (&[key], 1), |_| self.sample(pairs, size))?;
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
        let first = [self.settings.background as usize, self.settings.converge.div_ceil(CONVERGED)];
        // The cut is on the overlap, which sets no floor to the odds.
        let (mut sizes, floor) = (first, if self.rough.is_some() { f64::MIN } else { self.settings.cut });
        loop {
            let (mut scores, converged) = self.turned_scores(ranking, sizes)?;
            let kept = || ranking.leading.iter().filter(|each| each.kept);
            scores.extend(kept().map(|each| score(each, Kind::Observed, 1.0, [0.0; 2])));
            scores.extend(ranking.others.iter().map(|&(value, count)| Score::of_bin(value, count)));
            let mut background = Background::new(scores, trials, self.settings.turns, floor);
            background.converged = converged;
            let wanted = kept().take(BEST).map(|each| background.wants_more(each.score()));
            let wanted = wanted.fold([false; 2], |any, own| [any[0] || own[0], any[1] || own[1]]);
            let next = [0, 1].map(|part| (sizes[part] << u8::from(wanted[part])).min(GROWTH * first[part]));
            if std::mem::replace(&mut sizes, next) == next {
                return Ok(Some(background));
            }
        }
    }

    /// The scores of a sample of turned pairs, and how many of them were converged. The `sizes` are the most of each.
    fn turned_scores(&self, ranking: &Ranking, sizes: [usize; 2]) -> Result<(Vec<Score>, usize)> {
        let drawn = self.stored_sample(ranking, sizes[0])?;
        let screen = |task: usize| {
            self.screen_one(Pair { turn: drawn[task].turn, ..ranking.pairs.get(drawn[task].numbers) })
        };
        let mut sample = self.workers.map("Background", drawn.len(), screen)?;
        let earned = ranking.earning(&sample, Ranking::earns_first_pass);
        self.add_first_passes("Background, first pass", &mut sample, &earned)?;

        let chosen = PrioritySample::new(sizes[1]);
        for place in ranking.earning(&sample, Ranking::earns_convergence) {
            let own = &sample[place];
            let reach = own.reach_of_first_pass().map_or(f64::MIN, |reach| reach.score);
            let is_sound = own.first_pass().is_some_and(|found| !is_doubtful(own.screened, found));
            // A correction counts against all that score as high, so the higher pairs need less favour than for a turn.
            let ln_favour = 0.5 * self.ln_favour_of_score(reach) + if is_sound { SOUND.ln() } else { 0.0 };
            let draw = uniform(&mut generator(own.pair.key().short(), "converging"));
            chosen.offer(Offer::new(place, 0.0, drawn[place].ln_weight + ln_favour, draw));
        }
        let (places, ln_factors): (Vec<usize>, Vec<f64>) = chosen.finish().unzip();
        // Pairs that were dropped for their odds are not stored, so their turns stand for the observed one too.
        let dropped = f64::from(self.settings.turns + 1) / f64::from(self.settings.turns);
        let weights = drawn
            .iter()
            .zip(&sample)
            .map(|(it, own)| it.ln_weight.exp() * if own.kept { 1.0 } else { dropped });
        let weights = Vec::from_iter(weights);
        let weight = |place: usize| weights[place];
        let own = |place: usize| [weight(place) * (weight(place) - 1.0), 0.0];
        let mut scores =
            Vec::from_iter((0..sample.len()).map(|it| score(&sample[it], Kind::Turned, weight(it), own(it))));
        let converged = self.attempt("Background, converged", Method::Converged, &sample, places)?;
        for ((place, found), factor) in converged.into_iter().zip(ln_factors.iter().map(|it| it.exp())) {
            sample[place].converged = Some(found);
            let (before, moved) = (scores[place], weight(place) * factor);
            // Its correction is uncertain only between its two scores.
            let variance = (sample[place].score() - before.value).signum() * moved * (moved - weight(place));
            scores[place] = score(&sample[place], Kind::Turned, moved, [before.variance[0], variance]);
            scores.push(Score {
                kind: Kind::Correction,
                weight: before.weight - moved,
                variance: [0.0, -variance],
                ..before
            });
        }
        Ok((scores, ln_factors.len()))
    }
}

fn score(candidate: &Candidate, kind: Kind, weight: f64, variance: [f64; 2]) -> Score {
    Score {
        pair: candidate.pair.numbers(),
        value: candidate.score(),
        ln_ratio: candidate.best().1.value,
        kind,
        weight,
        variance,
    }
}
