//! The best pairs: through the first pass, converged where the rank depends on it, and the very best by the joint
//! analysis. All the others stay in the store.

use std::collections::{BTreeMap, HashMap, HashSet};

use lensfold_kernel::prior::Parameter;

use super::Scan;
use super::candidate::{Attempt, Candidate, highest_above_zero};
use super::event::Event;
use super::leaders::{Leaders, claim};
use super::pack::Place;
use super::pair::{Pair, Turn};
use super::pairs::Pairs;
use super::survivors::{Entry, Stream};
use crate::data::{LnEvidence, Method, Remedy, Result};
use crate::inference::first_pass::FirstPass;

/// At least this many of the best survivors are held in memory.
pub(super) const LEADING: usize = 50_000;
/// The monitor hears from a stream after so many pairs.
pub(super) const BETWEEN_REPORTS: usize = 1 << 14;

/// A pair is converged, whatever its rank, if its log overlap would be above this but for a default bound on the
/// magnification.
const PROMISING: f64 = 2.0;

/// The results of all the pairs that tier 1 keeps.
pub(crate) struct Ranking<'a> {
    pub(super) pairs: Pairs<'a>,
    /// The best survivors, the triggers' pairs and those that the user named, best first.
    pub(super) leading: Vec<Candidate<'a>>,
    /// Their places there, by their events' numbers.
    pub(super) places: HashMap<[u32; 2], usize>,
    /// The records of each block's survivors.
    pub(super) blocks: Vec<Vec<Place>>,
    /// The top of each bin of the other survivors' scores, and their count in it.
    pub(super) others: Vec<(f64, u64)>,
    /// The lowest [`claim`] that got a first pass, or −∞ if none was turned away.
    least_claim: f64,
    /// The evidences of the events whose pairs led to a mode that they had missed, by their places.
    pub(super) raised: BTreeMap<usize, LnEvidence>,
}

impl<'a> Ranking<'a> {
    /// The pair of two events, in either order, if it is among the leading.
    pub(super) fn find(&self, one: u32, other: u32) -> Option<&Candidate<'a>> {
        self.places.get(&[one.min(other), one.max(other)]).map(|&place| &self.leading[place])
    }

    /// Whether a pair that tier 1 keeps gets the first pass. The background's pairs are held to the same rule.
    pub(super) fn earns_first_pass(&self, Candidate { pair, screened, kept, .. }: &Candidate) -> bool {
        *kept && pair.has_strain() && (pair.events[1].is_trigger() || claim(*screened) >= self.least_claim)
    }

    /// How many pairs tier 1 keeps.
    pub(super) fn kept(&self) -> u64 {
        self.leading.iter().filter(|each| each.kept).count() as u64
            + self.others.iter().map(|bin| bin.1).sum::<u64>()
    }

    /// The bounds that the converged pairs ask to widen.
    pub(super) fn remedies(&self) -> Vec<Remedy> {
        self.leading
            .iter()
            .filter_map(|each| each.found()[0])
            .flat_map(|found| &found.remedies)
            .copied()
            .collect()
    }

    fn sort(&mut self) {
        self.leading.sort_by(Candidate::rank);
        self.places = self.leading.iter().map(|each| each.pair.numbers()).zip(0..).collect();
    }

    fn raise(&mut self) {
        for (pair, found) in self.leading.iter().filter_map(|each| Some((each.pair, each.found()[0]?))) {
            for (event, &evidence) in pair.events.iter().zip(&found.events) {
                let known =
                    self.raised.get(&event.place).copied().or(event.evidences().map(|own| own.unlensed));
                if known.is_some_and(|known| evidence.exceeds(known)) {
                    self.raised.insert(event.place, evidence);
                }
            }
        }
    }
}

impl Scan<'_> {
    /// Takes the best pairs through the rest of tier 2 and through tier 3.
    pub(super) fn rank<'a>(&self, pairs: Pairs<'a>, blocks: Vec<Vec<Place>>) -> Result<Ranking<'a>> {
        let number = |place: usize| pairs.number(place);
        let named = self.also.iter().filter_map(|&[one, other]| pairs.find(number(one)?, number(other)?));
        let named: Vec<Pair> = named.filter(|pair| pair.has_strain() && !pair.shares_data()).collect();
        let mut ranking = self.gather(pairs, blocks, &named)?;

        let earned =
            (0..ranking.leading.len()).filter(|&place| ranking.earns_first_pass(&ranking.leading[place]));
        let earned: Vec<usize> = earned.collect();
        self.add_first_passes("Tier 2, first pass", &mut ranking.leading, &earned)?;

        let (title, count) = ("Tier 2, short runs", self.settings.converge);
        let mut chosen = self.choose(title, &mut ranking.leading, Candidate::highest, count)?;
        let mut taken: HashSet<usize> = chosen.iter().copied().collect();
        let named = named.iter().map(|pair| ranking.places[&pair.numbers()]);
        chosen.extend(named.chain(self.cut_off(&ranking.leading)).filter(|&place| taken.insert(place)));
        for (place, found) in
            self.attempt("Tier 2, converged", Method::Converged, &ranking.leading, chosen)?
        {
            ranking.leading[place].converged = Some(found);
        }
        let values = ranking
            .leading
            .iter()
            .map(|each| each.found()[0].map(|found| [found.ln_ratio.value, found.score()]));
        let chosen = highest_above_zero(values, self.settings.joint);
        for (place, found) in self.attempt("Tier 3", Method::Joint, &ranking.leading, chosen)? {
            ranking.leading[place].joint = Some(found);
        }
        ranking.sort();
        ranking.raise();
        Ok(ranking)
    }

    /// The places of the best `candidates` that a default bound on the magnification may hold down. No stage before the
    /// engine can tell whether it does.
    fn cut_off(&self, candidates: &[Candidate]) -> Vec<usize> {
        let shared = &self.catalogue.settings;
        let is_guess =
            [0, 1].map(|end| shared.origins.is_guess(&shared.priors, Parameter::RelativeMagnification, end));
        let values = candidates.iter().map(|Candidate { pair, screened, kept, .. }| {
            let [first, second] = pair.events.map(|event| &event.findings.summary);
            let (end, ln_gain) = self.overlaps.ln_gain_beyond(first, second)?;
            let excess = f64::from(screened.overlap) + ln_gain - PROMISING;
            (*kept && pair.has_strain() && is_guess[end]).then_some([excess; 2])
        });
        highest_above_zero(values, self.settings.converge)
    }

    /// Reads the survivors once: the leading into memory, and the others into bins.
    fn gather<'a>(
        &self,
        pairs: Pairs<'a>,
        blocks: Vec<Vec<Place>>,
        named: &[Pair<'a>],
    ) -> Result<Ranking<'a>> {
        let mut wanted: HashSet<[u32; 2]> = named.iter().map(Pair::numbers).collect();
        let mut leaders = Leaders::new(LEADING.max(self.settings.first_passes().saturating_mul(2)));
        let has_strain: Vec<bool> = pairs.events.iter().map(Event::has_strain).collect();
        for (place, entry) in Stream::new(&blocks)?.enumerate() {
            if place % BETWEEN_REPORTS == 0 {
                self.workers.reach("Merging the survivors", 0, 1)?;
            }
            let entry = entry?;
            let is_named = !wanted.is_empty() && wanted.remove(&entry.numbers);
            leaders.offer(entry, entry.numbers.iter().all(|&number| has_strain[number as usize]), is_named);
        }
        let candidate = |Entry { numbers, screened }| Candidate::new(pairs.get(numbers), screened, true);
        let (others, mut leading) = (leaders.others(), Vec::from_iter(leaders.into_held().map(candidate)));
        let mut claims: Vec<f64> =
            leading.iter().filter(|each| each.pair.has_strain()).map(|each| claim(each.screened)).collect();
        claims.sort_by(|a, b| b.total_cmp(a));
        let least_claim = match self.settings.first_passes() {
            count if count >= claims.len() => f64::NEG_INFINITY,
            count => count.checked_sub(1).map_or(f64::INFINITY, |last| claims[last]),
        };

        let rejected =
            named.iter().filter(|pair| !pair.events[1].is_trigger() && wanted.remove(&pair.numbers()));
        let outside: Vec<Pair> = rejected.copied().chain(pairs.of_triggers()).collect();
        leading.extend(self.workers.map("Pairs", outside.len(), |task| self.screen_one(outside[task]))?);
        let mut ranking = Ranking {
            pairs,
            leading,
            places: HashMap::new(),
            blocks,
            others,
            least_claim,
            raised: BTreeMap::new(),
        };
        ranking.sort();
        Ok(ranking)
    }

    /// Any pair, as far as the arrivals.
    pub(super) fn screen_one<'a>(&self, pair: Pair<'a>) -> Result<Candidate<'a>> {
        let screened = self.tier_one(pair);
        let kept = self.keeps(pair, screened);
        Ok(Candidate::new(pair, if kept { self.with_arrivals(pair, screened)? } else { screened }, kept))
    }

    /// Gives the first pass to the `candidates` at some `places`.
    pub(super) fn add_first_passes(
        &self,
        title: &str,
        candidates: &mut [Candidate],
        places: &[usize],
    ) -> Result<()> {
        let pairs: Vec<Pair> = places.iter().map(|&place| candidates[place].pair).collect();
        for (&place, found) in places.iter().zip(self.first_passes(title, &pairs)?) {
            let candidate = &mut candidates[place];
            candidate.first_pass = Some(found.map(|found| found.beside(candidate.screened.arrivals)));
        }
        Ok(())
    }

    /// The places of the `count` candidates whose score may be `highest`, among those whose ln C may be above zero.
    ///
    /// A pair whose first pass had too few samples may be chosen on the word of the earlier stages alone. It is then often
    /// in tension, which makes it dear to converge. So it gets a short run, and must win its place again.
    pub(super) fn choose<'a>(
        &self,
        title: &str,
        candidates: &mut [Candidate<'a>],
        highest: impl Fn(&Candidate<'a>) -> Option<[f64; 2]>,
        count: usize,
    ) -> Result<Vec<usize>> {
        loop {
            let chosen = highest_above_zero(candidates.iter().map(&highest), count);
            let last = chosen.last().filter(|_| chosen.len() == count);
            let bar = last.and_then(|&place| highest(&candidates[place])).map_or(f64::MIN, |both| both[1]);
            let wants = |place: &usize| {
                let has_won = |found: FirstPass| found.value > 0.0 && candidates[*place].score() > bar;
                candidates[*place]
                    .first_pass()
                    .is_some_and(|found| found.wants_short_run() && !has_won(found))
            };
            let doubtful: Vec<usize> = chosen.iter().copied().filter(wants).collect();
            if doubtful.is_empty() {
                return Ok(chosen);
            }
            let pairs: Vec<Pair> = doubtful.iter().map(|&place| candidates[place].pair).collect();
            for (place, found) in doubtful.into_iter().zip(self.short_runs(title, &pairs)?) {
                let candidate = &mut candidates[place];
                candidate.first_pass = Some(candidate.first_pass().map(|first| first.after_short_run(found)));
            }
        }
    }

    /// What the engine finds by a method for the `candidates` at some `places`.
    pub(super) fn attempt(
        &self,
        title: &str,
        method: Method,
        candidates: &[Candidate],
        places: Vec<usize>,
    ) -> Result<Vec<(usize, Attempt)>> {
        let pairs = places.iter().map(|&place| candidates[place].pair);
        let sets: Vec<(_, Turn)> = pairs.map(|pair| (pair.events.to_vec(), pair.turn)).collect();
        Ok(places.into_iter().zip(self.coherences(title, method, &sets)?.into_iter().map(Box::new)).collect())
    }
}
