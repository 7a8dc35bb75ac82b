//! The best pairs, on their way up the ladder. All the others stay in the store.

use std::collections::{BTreeMap, HashMap, HashSet};

use lensfold_kernel::prior::Parameter;

use super::Scan;
use super::candidate::{Attempt, Candidate, highest_above_zero};
use super::event::Event;
use super::ladder::{Bar, Reach};
use super::leaders::Leaders;
use super::pair::{Pair, Screened, Turn};
use super::pairs::Pairs;
use super::revision::missed_modes;
use super::survivors::{Entry, Stream};
use crate::data::{LnEvidence, Method, Remedy, Result};
use crate::store::Place;

/// At least this many of the best survivors are held in memory.
pub(super) const LEADING: usize = 50_000;
/// The monitor hears from a stream after so many pairs.
pub(super) const BETWEEN_REPORTS: usize = 1 << 14;

/// A pair is converged, whatever its rank, if its log overlap would be above this but for a default bound on the
/// magnification.
const PROMISING: f64 = 2.0;
/// That bound may hold a pair down if this share of its events' distances lie beyond it. With the second, their joint posterior
/// may still prove to.
const BEYOND: [f64; 2] = [0.25, 0.05];

/// Whether some remedies change the catalogue.
type Followed<'a> = &'a dyn Fn(&[Remedy]) -> bool;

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
    /// Of the first pass, and of convergence.
    bars: [Bar; 2],
    /// The evidences of the events whose pairs led to a mode that their analyses still lack, by their places.
    pub(super) raised: BTreeMap<usize, LnEvidence>,
}

impl<'a> Ranking<'a> {
    /// The pair of two events, in either order, if it is among the leading.
    pub(super) fn find(&self, one: u32, other: u32) -> Option<&Candidate<'a>> {
        self.places.get(&[one.min(other), one.max(other)]).map(|&place| &self.leading[place])
    }

    /// Whether a pair gets the first pass, be it observed or turned. A sub-threshold trigger's posterior is too rough to say no.
    pub(super) fn earns_first_pass(&self, candidate: &Candidate) -> bool {
        candidate
            .reach_of_arrivals()
            .is_some_and(|reach| candidate.pair.events[1].is_trigger() || self.bars[0].admits(reach))
    }

    /// Whether it is then converged.
    pub(super) fn earns_convergence(&self, candidate: &Candidate) -> bool {
        candidate.reach_of_first_pass().is_some_and(|reach| self.bars[1].admits(reach))
    }

    /// The places of those of some `candidates` that a `rule` sends up.
    pub(super) fn earning(
        &self,
        candidates: &[Candidate],
        rule: fn(&Self, &Candidate) -> bool,
    ) -> Vec<usize> {
        (0..candidates.len()).filter(|&place| rule(self, &candidates[place])).collect()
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
}

impl Scan<'_> {
    /// Takes the best pairs through the rest of tier 2 and through tier 3. It stops short if their remedies are `followed`,
    /// since the scan then starts again.
    pub(super) fn rank<'a>(
        &self,
        pairs: Pairs<'a>,
        blocks: Vec<Vec<Place>>,
        followed: Followed,
    ) -> Result<Ranking<'a>> {
        let number = |place: usize| pairs.number(place);
        let named = self.also.iter().filter_map(|&[one, other]| pairs.find(number(one)?, number(other)?));
        let named: Vec<Pair> = named.filter(|pair| pair.has_strain() && !pair.shares_data()).collect();
        let mut ranking = self.gather(pairs, blocks, &named)?;

        self.climb(&mut ranking, &named, followed)?;
        if followed(&ranking.remedies()) {
            return Ok(ranking);
        } else if self.revise(&ranking.leading)? {
            self.climb(&mut ranking, &named, followed)?;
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
        ranking.raised = missed_modes(&ranking.leading)
            .into_iter()
            .map(|(place, (_, evidence))| (place, evidence))
            .collect();
        Ok(ranking)
    }

    /// Takes the pairs up as far as they earn it. Those that the user has `named` are converged in any case.
    fn climb(&self, ranking: &mut Ranking, named: &[Pair], followed: Followed) -> Result<()> {
        let earned = ranking.earning(&ranking.leading, Ranking::earns_first_pass);
        self.add_first_passes("Tier 2, first pass", &mut ranking.leading, &earned)?;
        let reaches = ranking.leading.iter().filter_map(Candidate::reach_of_first_pass);
        ranking.bars[1] = Bar::new(reaches, self.settings.converge);

        let mut chosen = ranking.earning(&ranking.leading, Ranking::earns_convergence);
        let mut taken: HashSet<usize> = chosen.iter().copied().collect();
        let named = named.iter().map(|pair| ranking.places[&pair.numbers()]);
        chosen.extend(named.chain(self.cut_off(ranking)).filter(|&place| taken.insert(place)));
        ranking.leading.iter_mut().for_each(|each| each.converged = None);
        // Those that may widen a default go first, so that little is lost if they do.
        let near = chosen
            .iter()
            .copied()
            .filter(|&place| self.ln_gain(&ranking.leading[place], BEYOND[1]).is_some());
        let near = Some(Vec::from_iter(near)).filter(|near| (1..chosen.len()).contains(&near.len()));
        let batches = near.map(|near| ("Tier 2, near a bound", near)).into_iter();
        for (title, places) in batches.chain([("Tier 2, converged", chosen)]) {
            for (place, found) in self.attempt(title, Method::Converged, &ranking.leading, places)? {
                ranking.leading[place].converged = Some(found);
            }
            if followed(&ranking.remedies()) {
                break;
            }
        }
        Ok(())
    }

    /// The places of the best pairs that a default bound on the magnification may hold down. No stage before the
    /// engine can tell whether it does. Without that bound, each must also clear the bar of convergence.
    fn cut_off(&self, Ranking { leading: candidates, bars, .. }: &Ranking) -> Vec<usize> {
        let excess = |each: &Candidate| {
            let gain = self.ln_gain(each, BEYOND[0])?;
            let overlap = Screened { arrivals: None, ..each.screened };
            let clears = bars[1].admits(Reach::of(overlap, None).raised(gain));
            clears.then_some(f64::from(overlap.overlap) + gain - PROMISING)
        };
        let values = candidates.iter().map(|each| excess(each).filter(|_| each.kept).map(|it| [it; 2]));
        highest_above_zero(values, self.settings.converge)
    }

    /// What a pair's log overlap would gain without a default bound on the magnification, if over a `share` lies beyond one.
    fn ln_gain(&self, Candidate { pair, .. }: &Candidate, share: f64) -> Option<f64> {
        let (shared, [first, second]) =
            (&self.catalogue.settings, pair.events.map(|it| &it.findings.summary));
        let (end, ln_gain) = self.overlaps.ln_gain_beyond(first, second, share)?;
        let is_guess = shared.origins.is_guess(&shared.priors, Parameter::RelativeMagnification, end);
        (pair.has_strain() && is_guess).then_some(ln_gain)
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
        let bar =
            Bar::new(leading.iter().filter_map(Candidate::reach_of_arrivals), self.settings.first_passes());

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
            bars: [bar; 2],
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
            candidates[place].first_pass = Some(found);
        }
        Ok(())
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
