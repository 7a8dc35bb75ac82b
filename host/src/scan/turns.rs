//! A weighted sample of all the turned pairs that tier 1 keeps, drawn without listing them.
//!
//! It is priority sampling. A turned pair's *priority* is its *favour* over a uniform number, its *luck*. The sample is
//! those of the highest priority, and each stands for the next priority over its favour, or for itself if that is more.
//!
//! The favour rises with the overlap, up to a ceiling that needs only one number from each event. And the best luck of
//! a pair's turns is drawn first. So nearly every pair is passed over before any overlap is computed.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use rand_core::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;
use serde::{Deserialize, Serialize};

use super::Scan;
use super::pair::{Pair, Turn};
use super::pairs::Pairs;
use crate::data::Result;
use crate::data::units::SIDEREAL_DAY;
use crate::overlap::Turning;
use crate::runtime::seeds::{generator, uniform};

/// The favour goes as these powers of the overlap, below and above 1. Unrelated pairs grow rarer about as its inverse,
/// so the second keeps the highest of a large catalogue in the sample. The first keeps some of the lowest.
const FAVOUR: [f64; 2] = [0.4, 0.8];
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

/// A turned pair that competes for a place in a sample. Of two, the greater wins.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Bid {
    pub drawn: Drawn,
    ln_favour: f64,
    ln_priority: f64,
}

impl Eq for Bid {}

impl Ord for Bid {
    fn cmp(&self, other: &Self) -> Ordering {
        let name = |bid: &Self| (bid.drawn.numbers, bid.drawn.turn);
        self.ln_priority.total_cmp(&other.ln_priority).then(name(other).cmp(&name(self)))
    }
}

impl PartialOrd for Bid {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// The highest bids so far, from any thread. They do not depend on the order in which they come.
pub(super) struct Auction {
    size: usize,
    /// One more than the size.
    bids: Mutex<BinaryHeap<Reverse<Bid>>>,
    /// The bits of the log priority below which no bid can win any more.
    reserve: AtomicU64,
}

impl Auction {
    pub fn new(size: usize) -> Self {
        Self { size, bids: Mutex::default(), reserve: AtomicU64::new(f64::NEG_INFINITY.to_bits()) }
    }

    fn reserve(&self) -> f64 {
        f64::from_bits(self.reserve.load(Relaxed))
    }

    pub fn offer(&self, bid: Bid) {
        let mut bids = self.bids.lock().unwrap_or_else(PoisonError::into_inner);
        bids.push(Reverse(bid));
        if bids.len() > self.size + 1 {
            bids.pop();
        }
        if let Some(Reverse(lowest)) = bids.peek().filter(|_| bids.len() > self.size) {
            self.reserve.store(lowest.ln_priority.to_bits(), Relaxed);
        }
    }

    /// The winners, the highest first, with their weights.
    pub fn close(self) -> Vec<Drawn> {
        let reserve = self.reserve();
        let bids = self.bids.into_inner().unwrap_or_else(PoisonError::into_inner).into_sorted_vec();
        let weighted = |Reverse(Bid { drawn, ln_favour, .. })| Drawn {
            ln_weight: drawn.ln_weight + (reserve - ln_favour).max(0.0),
            ..drawn
        };
        bids.into_iter().take(self.size).map(weighted).collect()
    }
}

fn ln_favour(ln_overlap: f64) -> f64 {
    FAVOUR[usize::from(ln_overlap > 0.0)] * ln_overlap
}

impl Scan<'_> {
    /// A sample of the turned pairs that tier 1 keeps.
    pub(super) fn sample(&self, pairs: &Pairs, size: usize) -> Result<Vec<Drawn>> {
        if self.rough.is_none() {
            return self.sample_by_overlap(pairs, size);
        }
        let (wider, auction) = (self.sample_by_overlap(pairs, OVERSAMPLING * size)?, Auction::new(size));
        self.workers.map("Turning pairs", wider.len(), |task| {
            let drawn = wider[task];
            let pair = Pair { turn: drawn.turn, ..pairs.get(drawn.numbers) };
            let screened = self.tier_one(pair);
            if self.keeps(pair, screened) {
                let ln_favour =
                    drawn.ln_weight + ln_favour((screened.score() + ODDS_OFFSET).max(self.settings.cut));
                let luck = uniform(&mut generator(pair.key().short(), "thinning"));
                auction.offer(Bid { drawn, ln_favour, ln_priority: ln_favour - luck.ln() });
            }
            Ok(())
        })?;
        Ok(auction.close())
    }

    /// A sample of the turned pairs whose overlap reaches the cut, or that have a trigger.
    fn sample_by_overlap(&self, pairs: &Pairs, size: usize) -> Result<Vec<Drawn>> {
        let (auction, ceilings) = (Auction::new(size), Self::ceilings(pairs));
        let offer = |numbers: [u32; 2]| {
            let ceiling = ceilings[numbers[0] as usize][0] + ceilings[numbers[1] as usize][1];
            self.bid(pairs.get(numbers), ceiling, auction.reserve(), |bid| auction.offer(bid));
        };
        self.workers.map("Turning pairs", pairs.blocks.len(), |task| {
            pairs.index.search(&pairs.blocks[task].firsts, self.settings.cut, Turning::Any, |numbers| {
                offer(numbers);
                Ok(())
            })
        })?;
        pairs.of_triggers().for_each(|pair| offer(pair.numbers()));
        Ok(auction.close())
    }

    /// Each event's share of the ceiling on a log overlap, as the first and as the later. It is the Cauchy–Schwarz
    /// inequality, which the mixtures obey only roughly. That costs a pair a little favour, and gives no bias.
    pub(super) fn ceilings(pairs: &Pairs) -> Vec<[f64; 2]> {
        let events = pairs.events.iter();
        events
            .map(|event| event.envelope.factors().map(|factor| factor.ln() + 0.5 * event.sharpness))
            .collect()
    }

    /// Offers each turn of a pair that passes the cut, unless its log priority is surely below the `reserve`. With the
    /// observed one, a pair's turns divide the day evenly.
    pub(super) fn bid(&self, pair: Pair, ceiling: f64, reserve: f64, mut offer: impl FnMut(Bid)) {
        let (cut, turns) = (self.settings.cut, self.settings.turns);
        let rng = &mut SplitMix64::seed_from_u64(pair.id());
        let (needed, share) = ((ln_favour(ceiling.max(cut)) - reserve).exp(), uniform(rng));
        // The least of T uniform numbers is 1 − (1 − u)^(1/T), which is above u/T.
        if share > needed * f64::from(turns) || pair.shares_data() {
            return;
        }
        let best = -((-share).ln_1p() / f64::from(turns)).exp_m1();
        let (luckiest, masses) = (1 + (rng.next_u64() % u64::from(turns)) as u32, pair.mass_overlap());
        let ([first, second], is_cut) = (pair.events, !pair.events[1].is_trigger());
        let highest = (masses * first.envelope.bound_beside_masses(&second.envelope, Turning::Any)).ln();
        if is_cut && highest < cut {
            return;
        }
        let needed = needed.min((ln_favour(highest.max(cut)) - reserve).exp());
        let observing = self.catalogue.settings.population.as_ref().map(|population| &population.observing);
        for step in 1..=turns {
            let [other, moment] = [uniform(rng), uniform(rng)];
            let luck = if step == luckiest { best } else { best + (1.0 - best) * other };
            if luck > needed {
                continue;
            }
            let seconds = (f64::from(step) / f64::from(turns + 1) * SIDEREAL_DAY) as u32;
            let turned = second.time() + f64::from(seconds);
            let days = observing.map_or(0.0, |times| (times.quantile(moment) - turned) / SIDEREAL_DAY);
            let pair = Pair { turn: Turn { seconds, days: days.round() as i32 }, ..pair };
            let overlap = f64::from(self.ln_overlap(pair, masses * pair.sky_overlap()));
            if overlap >= cut || !is_cut {
                // The odds fall about as the inverse of the delay, from a day up.
                let [earlier, later] = pair.times();
                let delay = observing.map_or(0.0, |_| ((later - earlier).abs() / SIDEREAL_DAY).ln_1p());
                let ln_favour = ln_favour((overlap.min(ceiling) - delay).max(cut));
                let drawn = Drawn { numbers: pair.numbers(), turn: pair.turn, ln_weight: 0.0 };
                offer(Bid { drawn, ln_favour, ln_priority: ln_favour - luck.ln() });
            }
        }
    }
}
