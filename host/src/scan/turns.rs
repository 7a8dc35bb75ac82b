//! A weighted sample of all the turned pairs whose overlap reaches the cut, drawn without listing them.
//!
//! It is [priority sampling](super::priority). The favour rises with the overlap, up to a ceiling that needs only one
//! number from each event. And the least of the uniform numbers of a pair's turns is drawn first. So nearly every pair is passed over before any overlap is computed.

use rand_core::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;
use serde::{Deserialize, Serialize};

use super::Scan;
use super::pair::{Pair, Turn};
use super::pairs::Pairs;
use super::priority::{Offer, PrioritySample};
use super::runs::Runs;
use crate::data::Result;
use crate::data::units::SIDEREAL_DAY;
use crate::overlap::Turning;
use crate::runtime::seeds::{generator, uniform};

/// The favour goes as these powers of the overlap, below and above 1. Unrelated pairs grow rarer about as its inverse,
/// so the second keeps the highest of a large catalogue in the sample. The first is small, since a low overlap can
/// hide a high ln C, and such a pair must not stand for thousands.
const FAVOUR: [f64; 2] = [0.15, 0.8];
/// With a population, a sample this many times larger is drawn first, and then thinned by its odds.
const OVERSAMPLING: usize = 20;
/// About how far ln O lies below ln C for a good delay.
const ODDS_OFFSET: f64 = 15.0;

/// One turned pair of a sample.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Drawn {
    pub numbers: [u32; 2],
    pub turn: Turn,
    /// The log of how many turned pairs it stands for.
    pub ln_weight: f64,
}

/// A pair's events' numbers, and its turn.
pub(super) type Turned = ([u32; 2], Turn);

impl Drawn {
    pub fn all(sample: PrioritySample<Turned>) -> Vec<Self> {
        sample.finish().map(|((numbers, turn), ln_weight)| Self { numbers, turn, ln_weight }).collect()
    }
}

fn ln_favour(ln_overlap: f64) -> f64 {
    FAVOUR[usize::from(ln_overlap > 0.0)] * ln_overlap
}

impl Scan<'_> {
    /// The log of the favour of a pair with this `score`.
    pub(super) fn ln_favour_of_score(&self, score: f64) -> f64 {
        ln_favour((score + if self.rough.is_some() { ODDS_OFFSET } else { 0.0 }).max(self.settings.cut))
    }

    /// A sample of the turned pairs whose overlap reaches the cut. At most `size` of them pass tier 1. Those that it drops for
    /// their odds cost nothing more, so they are not thinned.
    pub(super) fn sample(&self, pairs: &Pairs, size: usize) -> Result<Vec<Drawn>> {
        if self.rough.is_none() {
            return self.sample_by_overlap(pairs, size);
        }
        let (wider, sample) =
            (self.sample_by_overlap(pairs, OVERSAMPLING * size)?, PrioritySample::new(size));
        let are_kept = self.workers.map("Turning pairs", wider.len(), |task| {
            let drawn = wider[task];
            let pair = Pair { turn: drawn.turn, ..pairs.get(drawn.numbers) };
            let screened = self.tier_one(pair);
            let ln_favour = drawn.ln_weight + self.ln_favour_of_score(screened.score());
            let draw = uniform(&mut generator(pair.key().short(), "thinning"));
            sample.offer(Offer::new(task, drawn.ln_weight, ln_favour, draw));
            Ok(self.keeps(pair, screened))
        })?;
        let kept = sample.finish().filter(|&(task, _)| are_kept[task]);
        let kept = kept.map(|(task, ln_weight)| Drawn { ln_weight, ..wider[task] });
        let dropped = wider.iter().zip(&are_kept).filter(|(_, is_kept)| !**is_kept);
        Ok(kept.chain(dropped.map(|(drawn, _)| *drawn)).collect())
    }

    /// A sample of the turned pairs whose overlap reaches the cut, or that have a trigger.
    fn sample_by_overlap(&self, pairs: &Pairs, size: usize) -> Result<Vec<Drawn>> {
        let (sample, ceilings) = (PrioritySample::new(size), Self::ceilings(pairs));
        let runs =
            self.catalogue.settings.population.as_ref().map(|it| Runs::of(&it.observing, pairs.events));
        let offer = |numbers: [u32; 2]| {
            let ceiling = ceilings[numbers[0] as usize][0] + ceilings[numbers[1] as usize][1];
            self.offer_turns(pairs.get(numbers), runs.as_ref(), [ceiling, sample.threshold()], |it| {
                sample.offer(it)
            });
        };
        self.workers.map("Turning pairs", pairs.blocks.len(), |task| {
            pairs.index.search(&pairs.blocks[task].firsts, self.settings.cut, Turning::Any, |numbers| {
                offer(numbers);
                Ok(())
            })
        })?;
        pairs.of_triggers().for_each(|pair| offer(pair.numbers()));
        Ok(Drawn::all(sample))
    }

    /// Each event's share of the ceiling on a log overlap, as the first and as the later. It is the Cauchy–Schwarz
    /// inequality, which the mixtures obey only roughly. That costs a pair a little favour, and gives no bias.
    pub(super) fn ceilings(pairs: &Pairs) -> Vec<[f64; 2]> {
        let events = pairs.events.iter();
        events
            .map(|event| event.envelope.factors().map(|factor| factor.ln() + 0.5 * event.sharpness))
            .collect()
    }

    /// Offers each turn of a pair that passes the cut, unless its log priority is surely below the `threshold`. With the
    /// observed one, a pair's turns divide the day evenly. With `runs`, each also goes to a day of the second event's own.
    pub(super) fn offer_turns(
        &self,
        pair: Pair,
        runs: Option<&Runs>,
        [ceiling, threshold]: [f64; 2],
        mut offer: impl FnMut(Offer<Turned>),
    ) {
        let (cut, turns) = (self.settings.cut, self.settings.turns);
        let rng = &mut SplitMix64::seed_from_u64(pair.id());
        let (needed, share) = ((ln_favour(ceiling.max(cut)) - threshold).exp(), uniform(rng));
        // The least of T uniform numbers is 1 − (1 − u)^(1/T), which is above u/T.
        if share > needed * f64::from(turns) || pair.shares_data() {
            return;
        }
        let best = -((-share).ln_1p() / f64::from(turns)).exp_m1();
        let (likeliest, masses) = (1 + (rng.next_u64() % u64::from(turns)) as u32, pair.mass_overlap());
        let ([first, second], is_cut) = (pair.events, !pair.events[1].is_trigger());
        let highest = (masses * first.envelope.bound_beside_masses(&second.envelope, Turning::Any)).ln();
        if is_cut && highest < cut {
            return;
        }
        let needed = needed.min((ln_favour(highest.max(cut)) - threshold).exp());
        for step in 1..=turns {
            let [other, moment] = [uniform(rng), uniform(rng)];
            let draw = if step == likeliest { best } else { best + (1.0 - best) * other };
            if draw > needed {
                continue;
            }
            let seconds = (f64::from(step) / f64::from(turns + 1) * SIDEREAL_DAY) as u32;
            let turned = second.time() + f64::from(seconds);
            let days = runs.map_or(0.0, |runs| (runs.arrival(second.time(), moment) - turned) / SIDEREAL_DAY);
            let pair = Pair { turn: Turn { seconds, days: days.round() as i32 }, ..pair };
            let overlap = f64::from(self.ln_overlap(pair, masses * pair.sky_overlap()));
            if overlap >= cut || !is_cut {
                // The odds fall about as the inverse of the delay, from a day up.
                let [earlier, later] = pair.times();
                let delay = runs.map_or(0.0, |_| ((later - earlier).abs() / SIDEREAL_DAY).ln_1p());
                let ln_favour = ln_favour((overlap.min(ceiling) - delay).max(cut));
                offer(Offer::new((pair.numbers(), pair.turn), 0.0, ln_favour, draw));
            }
        }
    }
}
