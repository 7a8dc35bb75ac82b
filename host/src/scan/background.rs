//! Unrelated pairs, made by turning the catalogue's own on the sky.
//!
//! The same data, taken some hours later, are an unrelated event with the same masses, loudness and place in
//! the detectors' beams. Tier 1 sees every pair at every turn. Tier 2 sees a sample of the survivors that
//! favours high overlaps, and each is weighted by the reciprocal of its chance of being drawn.
//!
//! The odds depend on the delay too. So with a population each turn also moves the event by whole days, to a random
//! time at which the detectors observe.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Scan;
use super::candidates::{Ranking, highest_above_zero};
use super::false_alarm::{Background, Score};
use super::pair::{Pair, SIDEREAL_DAY, Turn};
use super::store::{Key, Store};
use crate::inference::first_pass::FirstPass;
use crate::tools::seeds::{generator, uniform};
use crate::{Method, Result};

/// A pair's chance of being drawn goes as this power of its overlap. That spreads the sample over all ln C.
const FAVOUR: f64 = 0.4;
/// With a population, pairs this much further below tier 1's cut in ln O are all favoured alike.
const ODDS_BELOW_CUT: f64 = 15.0;
/// The room left above the bound on a sky overlap, which the mixtures' tails obey only roughly.
const BOUND_MARGIN: f64 = 0.5;
/// The background has at most one converged pair for this many that the catalogue may have.
const CONVERGED: usize = 4;
/// The pairs of the sample that share one lock.
const CHUNK: usize = 50;

/// A turned pair that tier 1 keeps.
#[derive(Clone, Copy)]
pub(super) struct Turned<'a> {
    pair: Pair<'a>,
    overlap: f32,
    /// What turns that into ln O; zero without a population.
    shift: f32,
    /// The log of the favour that it is shown.
    ln_favour: f32,
    /// The log of that over a uniform number. The sample is those of the highest priority.
    pub priority: f32,
}

/// A turned pair in the sample that goes through tier 2.
struct Sampled<'a> {
    /// The pair's place in the catalogue's list.
    index: usize,
    turned: Turned<'a>,
    /// How many turned pairs it stands for.
    weight: f64,
}

impl Scan<'_> {
    /// The turns of a pair that tier 1 keeps. With the observed one, all its turns divide the day evenly.
    pub(super) fn turned<'a>(&self, pair: Pair<'a>) -> impl Iterator<Item = Turned<'a>> + use<'_, 'a> {
        let (cut, rest) = (self.settings.cut, self.ln_overlap_off_the_sky(pair));
        // By the Cauchy–Schwarz inequality, at any turn.
        let highest = rest + 0.5 * (pair.events[0].sharpness[1] + pair.events[1].sharpness[1]) + BOUND_MARGIN;
        let turns = if pair.passes(highest, cut) { self.settings.turns } else { 0 };
        let [mut rng, mut clock] = ["turns", "delays"].map(|purpose| generator(pair.id(), purpose));
        let observing = self.catalogue.settings.population.as_ref().map(|population| &population.observing);
        (1..=turns).filter_map(move |step| {
            let seconds = (f64::from(step) / f64::from(turns + 1) * SIDEREAL_DAY) as u32;
            let turned = pair.events[1].listed.entry.trigger_time.seconds() + f64::from(seconds);
            let days =
                observing.map_or(0.0, |times| (times.quantile(uniform(&mut clock)) - turned) / SIDEREAL_DAY);
            let pair = Pair { turn: Turn { seconds, days: days.round() as i32 }, ..pair };
            let (overlap, luck) = (rest + pair.ln_sky_overlap(), uniform(&mut rng));
            pair.passes(overlap, cut).then(|| {
                let shift = self.shift_of_overlap(pair);
                let rank = shift
                    .map_or(overlap.max(cut), |shift| (overlap + f64::from(shift)).max(cut - ODDS_BELOW_CUT));
                Turned {
                    pair,
                    overlap: overlap as f32,
                    shift: shift.unwrap_or_default(),
                    ln_favour: (FAVOUR * rank) as f32,
                    priority: (FAVOUR * rank - luck.ln()) as f32,
                }
            })
        })
    }

    /// The sample of turned pairs (priority sampling).
    fn sample<'a>(&self, Ranking { pairs, screened, .. }: &Ranking<'a>) -> Result<Vec<Sampled<'a>>> {
        let wanted = self.settings.background as usize;
        // The highest priorities of all belong to the pairs whose own highest are the highest.
        let mut best: Vec<usize> =
            (0..screened.len()).filter(|&index| screened[index].priority.is_finite()).collect();
        best.sort_by(|&a, &b| screened[b].priority.total_cmp(&screened[a].priority));
        let least = best.get(wanted).map_or(f32::NEG_INFINITY, |&index| screened[index].priority);
        let turned = self.workers.map("Turning pairs", best.len().min(wanted + 1), |task| {
            let each = self.turned(pairs.get(best[task])).filter(|turned| turned.priority >= least);
            Ok(each.map(|turned| (best[task], turned)).collect::<Vec<_>>())
        })?;
        let mut sample = turned.concat();
        sample.sort_by(|a, b| b.1.priority.total_cmp(&a.1.priority));
        let threshold = sample.get(wanted).map_or(f32::NEG_INFINITY, |(_, turned)| turned.priority);
        let weighted = |(index, turned): (usize, Turned<'a>)| Sampled {
            index,
            turned,
            weight: f64::from(threshold - turned.ln_favour).exp().max(1.0),
        };
        Ok(sample.into_iter().take(wanted).map(weighted).collect())
    }

    /// The first pass of each turned pair.
    fn first_passes(&self, sample: &[Pair]) -> Result<Vec<Option<FirstPass>>> {
        type Chunk = Vec<((u64, u32), Option<FirstPass>)>;
        let (kind, name) =
            (Store::group("background", self.key_of_pairs), |pair: &Pair| (pair.id(), pair.turn.seconds));
        let stored = || self.store.read_all::<Chunk>(&kind).flatten().collect::<HashMap<_, _>>();
        let known = stored();
        // Processes that start at different times cut the sample alike, and so can share it.
        let chunks: Vec<_> = sample.chunks(CHUNK).collect();
        let keys: Vec<Key> =
            chunks.iter().map(|chunk| Key::of(&chunk.iter().map(name).collect::<Vec<_>>())).collect();
        let open = |task: usize| chunks[task].iter().filter(|pair| !known.contains_key(&name(pair))).count();
        let computed = AtomicUsize::new(0);
        let work = |task: usize| {
            computed.fetch_add(open(task), Relaxed);
            let each = chunks[task].iter().map(|pair| match known.get(&name(pair)) {
                Some(&found) => Ok((name(pair), found)),
                None => Ok((name(pair), self.first_pass(*pair)?)),
            });
            self.store.write(&kind, keys[task], &each.collect::<Result<Chunk>>()?)
        };
        let done = |task: usize| open(task) == 0 || self.store.holds(&kind, keys[task]);
        self.store.share(self.workers, "Background", &keys, done, work)?;
        self.tell("Background, first pass", sample.len(), computed.into_inner());
        let known = stored();
        Ok(sample.iter().map(|pair| known.get(&name(pair)).copied().flatten()).collect())
    }

    /// The background of a ranking.
    pub(super) fn background(&self, ranking: &Ranking) -> Result<Option<Background>> {
        let trials = || (0..ranking.screened.len()).filter(|&index| ranking.is_trial(index));
        if trials().next().is_none() || self.settings.turns == 0 {
            return Ok(None);
        }
        let sample = self.sample(ranking)?;
        let first_passes =
            self.first_passes(&sample.iter().map(|each| each.turned.pair).collect::<Vec<_>>())?;
        let score = |(each, first_pass): (&Sampled, &Option<FirstPass>)| {
            let ln_ratio = first_pass.map_or(each.turned.overlap, |found| found.value).into();
            let ln_odds = first_pass.and_then(FirstPass::ln_odds).map(|odds| odds.value);
            let value = ln_odds.unwrap_or(ln_ratio + f64::from(each.turned.shift));
            Score { pair: each.index, value, ln_ratio, weight: each.weight, observed: false }
        };
        let mut scores: Vec<Score> = sample.iter().zip(&first_passes).map(score).collect();

        // A turned pair is converged if its first pass cannot tell whether it beats a converged candidate.
        let candidates: Vec<f64> = ranking.converged.keys().map(|&index| ranking.score(index)).collect();
        let undecided = sample.iter().zip(&first_passes).map(|(each, first_pass)| {
            let (found, overlap) = (first_pass.as_ref()?, each.turned.overlap);
            let [lowest, highest] = found.range_of_score(overlap);
            candidates
                .iter()
                .any(|value| (lowest..=highest).contains(value))
                .then_some([found.range(overlap)[1], highest])
        });
        let chosen = highest_above_zero(undecided, self.settings.converge.div_ceil(CONVERGED));
        let pairs = chosen.iter().map(|&place| sample[place].turned.pair);
        let sets: Vec<_> = pairs.map(|pair| (pair.events.to_vec(), pair.turn)).collect();
        for (&place, found) in
            chosen.iter().zip(self.coherences("Background, converged", Method::Converged, &sets)?)
        {
            if let Ok(found) = found {
                (scores[place].value, scores[place].ln_ratio) = (found.score(), found.ln_ratio.value);
            }
        }

        let observed = |pair: usize| Score {
            pair,
            value: ranking.score(pair),
            ln_ratio: ranking.best(pair).1.value,
            weight: 1.0,
            observed: true,
        };
        scores.extend(trials().filter(|&index| ranking.kept(index)).map(observed));
        // Tier 1 cuts on the overlap, which sets no floor to the odds.
        let floor = if self.rough.is_some() { f64::MIN } else { self.settings.cut };
        let mut background = Background::new(scores, trials().count(), self.settings.turns, floor);
        background.converged = chosen.len();
        Ok(Some(background))
    }
}
