//! False-alarm probabilities, from the catalogue's own pairs turned on the sky.
//!
//! The same data, taken some hours later, are an unrelated event with the same masses, loudness and place in
//! the detectors' beams. Tier 1 sees every pair at every turn. Tier 2 sees a sample of the survivors that
//! favours high overlaps, and each is weighted by the reciprocal of its chance of being drawn.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rand_distr::{Distribution, Open01};

use super::Scan;
use super::candidates::most_hopeful;
use super::pair::{Pair, Rough, SIDEREAL_DAY};
use super::screen::{Pairs, Screened};
use super::store::Key;
use crate::seeds::generator;
use crate::{Method, Result};

/// Turns keep this share of a day, two hours, from none. Less could leave true images on top of each other.
const SMALLEST_TURN: f64 = 1.0 / 12.0;
/// A pair's chance of being drawn goes as this power of its overlap. That spreads the sample over all ln C.
const FAVOUR: f64 = 0.4;
/// The room left above the bound on a sky overlap, which the blobs' tails obey only roughly.
const BOUND_MARGIN: f64 = 0.5;
/// The pairs of the sample that share one lock.
const CHUNK: usize = 50;

/// A turned pair that tier 1 keeps.
#[derive(Clone, Copy)]
pub(super) struct Turned<'a> {
    pair: Pair<'a>,
    overlap: f32,
    /// The log of the favour that it is shown.
    ln_favour: f32,
    /// The log of that over a uniform number. The sample is those of the highest priority.
    pub priority: f32,
}

/// The distribution of ln C among unrelated pairs.
pub(crate) struct Background {
    /// The catalogue's pairs that could be candidates.
    pub trials: usize,
    pub turns: u32,
    /// From the highest ln C down, each with the number of turned pairs that reach it.
    pub tail: Vec<(f64, f64)>,
    /// How many of them were converged.
    pub converged: usize,
    cut: f64,
}

impl Background {
    /// The number of turned pairs.
    pub fn size(&self) -> f64 {
        self.trials as f64 * f64::from(self.turns)
    }

    /// The probability that one unrelated pair reaches this ln C. The candidate itself is counted in, so it is
    /// never zero. Below tier 1's cut it is 1.
    pub fn false_alarm(&self, ln_ratio: f64) -> f64 {
        let above = self.tail.partition_point(|&(value, _)| value >= ln_ratio);
        let count = above.checked_sub(1).map_or(0.0, |last| self.tail[last].1);
        if ln_ratio < self.cut { 1.0 } else { ((count + 1.0) / (self.size() + 1.0)).min(1.0) }
    }

    /// The probability that some pair of the catalogue does, from that of one.
    pub fn in_catalogue(&self, false_alarm: f64) -> f64 {
        -(self.trials as f64 * (-false_alarm).ln_1p()).exp_m1()
    }

    /// The lowest false-alarm probabilities that it can give: for one pair, and for the catalogue.
    pub fn depth(&self) -> [f64; 2] {
        let lowest = self.false_alarm(f64::INFINITY);
        [lowest, self.in_catalogue(lowest)]
    }
}

impl Scan<'_> {
    /// The turns of a pair that tier 1 keeps. They are evenly spaced, from a random start.
    pub(super) fn turned<'a>(&self, pair: Pair<'a>) -> impl Iterator<Item = Turned<'a>> + use<'a> {
        let (cut, rest) = (self.settings.cut, self.ln_overlap_off_the_sky(pair));
        // By the Cauchy–Schwarz inequality, at any turn.
        let highest = rest + 0.5 * (pair.events[0].sharpness[1] + pair.events[1].sharpness[1]) + BOUND_MARGIN;
        let turns = if pair.passes(highest, cut) { self.settings.turns } else { 0 };
        let mut rng = generator(pair.id(), "turns");
        let start: f64 = Open01.sample(&mut rng);
        (0..turns).filter_map(move |step| {
            let share =
                SMALLEST_TURN + (1.0 - 2.0 * SMALLEST_TURN) * (f64::from(step) + start) / f64::from(turns);
            let pair = Pair { turn: (share * SIDEREAL_DAY) as u32, ..pair };
            let (overlap, luck): (f64, f64) = (rest + pair.ln_sky_overlap(), Open01.sample(&mut rng));
            let ln_favour = FAVOUR * overlap.max(cut);
            pair.passes(overlap, cut).then(|| Turned {
                pair,
                overlap: overlap as f32,
                ln_favour: ln_favour as f32,
                priority: (ln_favour - luck.ln()) as f32,
            })
        })
    }

    /// The sample of turned pairs, each with the number that it stands for (priority sampling).
    fn sample<'a>(&self, pairs: &Pairs<'a>, screened: &[Screened]) -> Result<Vec<(Turned<'a>, f64)>> {
        let wanted = self.settings.background as usize;
        // The highest priorities of all belong to the pairs whose own highest are the highest.
        let mut best: Vec<usize> =
            (0..screened.len()).filter(|&index| screened[index].priority.is_finite()).collect();
        best.sort_by(|&a, &b| screened[b].priority.total_cmp(&screened[a].priority));
        let least = best.get(wanted).map_or(f32::NEG_INFINITY, |&index| screened[index].priority);
        let turned = self.workers.map("Turning pairs", best.len().min(wanted + 1), |task| {
            Ok(self
                .turned(pairs.get(best[task]))
                .filter(|turned| turned.priority >= least)
                .collect::<Vec<_>>())
        })?;
        let mut sample = turned.concat();
        sample.sort_by(|a, b| b.priority.total_cmp(&a.priority));
        let threshold = sample.get(wanted).map_or(f32::NEG_INFINITY, |turned| turned.priority);
        let weighted = |turned: Turned<'a>| (turned, f64::from(threshold - turned.ln_favour).exp().max(1.0));
        Ok(sample.into_iter().take(wanted).map(weighted).collect())
    }

    /// The first pass of each turned pair, and how many were computed here.
    fn first_passes(&self, sample: &[(Turned, f64)]) -> Result<(Vec<Option<Rough>>, usize)> {
        type Chunk = Vec<((u64, u32), Option<Rough>)>;
        let (kind, name) = (format!("background/{}", self.key), |pair: Pair| (pair.id(), pair.turn));
        let stored = || self.store.read_all::<Chunk>(&kind).flatten().collect::<HashMap<_, _>>();
        let known = stored();
        // Processes that start at different times cut the sample alike, and so can share it.
        let chunks: Vec<_> = sample.chunks(CHUNK).collect();
        let keys: Vec<Key> = chunks
            .iter()
            .map(|chunk| Key::of(&chunk.iter().map(|(turned, _)| name(turned.pair)).collect::<Vec<_>>()))
            .collect();
        let open = |task: usize| {
            chunks[task]
                .iter()
                .map(|(turned, _)| turned.pair)
                .filter(|&pair| !known.contains_key(&name(pair)))
        };
        let computed = AtomicUsize::new(0);
        let work = |task: usize| {
            computed.fetch_add(open(task).count(), Relaxed);
            let each = chunks[task].iter().map(|&(Turned { pair, .. }, _)| match known.get(&name(pair)) {
                Some(&rough) => Ok((name(pair), rough)),
                None => Ok((name(pair), self.first_pass(pair)?)),
            });
            self.store.write(&kind, keys[task], &each.collect::<Result<Chunk>>()?)
        };
        let done = |task: usize| open(task).next().is_none() || self.store.holds(&kind, keys[task]);
        self.store.share(self.workers, "Background", &keys, done, work)?;
        let known = stored();
        Ok((
            sample.iter().map(|(turned, _)| known.get(&name(turned.pair)).copied().flatten()).collect(),
            computed.into_inner(),
        ))
    }

    /// The background, with its best `converge` pairs converged as the catalogue's are.
    pub(super) fn background(
        &self,
        pairs: &Pairs,
        screened: &[Screened],
        converge: usize,
    ) -> Result<Option<Background>> {
        let trials = (0..screened.len()).filter(|&index| !pairs.get(index).shares_data()).count();
        if trials == 0 || self.settings.turns == 0 {
            return Ok(None);
        }
        let sample = self.sample(pairs, screened)?;
        let (rough, computed) = self.first_passes(&sample)?;
        self.tell("Background, first pass", sample.len(), computed);
        let mut values: Vec<f64> = sample
            .iter()
            .zip(&rough)
            .map(|((turned, _), rough)| rough.map_or(turned.overlap, |rough| rough.value).into())
            .collect();
        let hopes = sample
            .iter()
            .zip(&rough)
            .map(|((turned, _), rough)| rough.map(|rough| rough.hope(turned.overlap)));
        let best = most_hopeful(hopes, converge);
        let sets: Vec<_> = best
            .iter()
            .map(|&index| sample[index].0.pair)
            .map(|pair| (pair.events.to_vec(), pair.turn))
            .collect();
        let (converged, also) = self.coherences("Converging the background", Method::Converged, &sets)?;
        for (&index, found) in best.iter().zip(converged) {
            values[index] = found.map_or(values[index], |found| found.ln_ratio.value);
        }
        self.tell("Background, converged", best.len(), also);

        let mut tail: Vec<(f64, f64)> =
            values.into_iter().zip(sample.iter().map(|&(_, weight)| weight)).collect();
        tail.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut total = 0.0;
        for (_, weight) in &mut tail {
            total += *weight;
            *weight = total;
        }
        Ok(Some(Background {
            trials,
            turns: self.settings.turns,
            tail,
            converged: best.len(),
            cut: self.settings.cut,
        }))
    }
}
