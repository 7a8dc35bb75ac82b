//! A tree of envelopes, which finds the pairs whose overlap can reach a cut without visiting the rest.
//!
//! R-trees and k-d trees answer queries for a box or a distance. Here a branch is left out when a product of heights and
//! tails falls below the cut, so each node has to hold those too.

use std::ops::Range;

use super::envelope::{Envelope, Turning};
use crate::data::Result;

/// The most events in a leaf. Testing them costs about as much as going one level deeper.
const LEAF: usize = 8;

struct Node {
    envelope: Envelope,
    /// The highest number of any of its events.
    last: u32,
    contents: Contents,
}

enum Contents {
    Events(Range<usize>),
    Halves(Box<[Node; 2]>),
}

/// Some events, numbered from 0.
pub(crate) struct Index {
    /// Each event's number and envelope, leaf by leaf.
    events: Vec<(u32, Envelope)>,
    /// Each number's place there.
    places: Vec<usize>,
    root: Option<Node>,
}

/// What a search looks for, and whom it tells.
struct Search<'s> {
    least: f64,
    turning: Turning,
    visit: &'s mut dyn FnMut([u32; 2]) -> Result<()>,
}

impl Search<'_> {
    /// A bound that is not a number rules nothing out.
    fn rules_out(&self, first: &Envelope, later: &Envelope) -> bool {
        first.bound(later, self.turning) < self.least
    }
}

impl Index {
    pub fn new(envelopes: impl Iterator<Item = Envelope>) -> Self {
        let mut events: Vec<_> = (0..).zip(envelopes).collect();
        let root = (!events.is_empty()).then(|| Node::new(&mut events, 0));
        let mut places = vec![0; events.len()];
        events.iter().enumerate().for_each(|(place, &(number, _))| places[number as usize] = place);
        Self { events, places, root }
    }

    /// Visits each pair of one of the `firsts` and an event with a higher number, unless its log overlap is surely below
    /// the `cut`. The pairs of one later event come together, while it is in the processor's cache.
    pub fn search(
        &self,
        firsts: &[u32],
        cut: f64,
        turning: Turning,
        mut visit: impl FnMut([u32; 2]) -> Result<()>,
    ) -> Result<()> {
        let firsts: Vec<_> =
            firsts.iter().map(|&number| &self.events[self.places[number as usize]]).collect();
        let search = &mut Search { least: cut.exp(), turning, visit: &mut visit };
        self.root.iter().try_for_each(|root| self.descend(root, &firsts, search))
    }

    fn descend(&self, node: &Node, firsts: &[&(u32, Envelope)], search: &mut Search) -> Result<()> {
        let can_reach =
            |(first, own): &&(u32, Envelope)| *first < node.last && !search.rules_out(own, &node.envelope);
        let firsts: Vec<_> = firsts.iter().copied().filter(can_reach).collect();
        match &node.contents {
            _ if firsts.is_empty() => {}
            Contents::Halves(halves) => {
                halves.iter().try_for_each(|half| self.descend(half, &firsts, search))?
            }
            Contents::Events(places) => {
                for (later, its) in &self.events[places.clone()] {
                    for (first, own) in &firsts {
                        if first < later && !search.rules_out(own, its) {
                            (search.visit)([*first, *later])?;
                        }
                    }
                }
            }
        }
        Ok(())
    }
}

impl Node {
    /// Sorts some `events`, which begin at place `start`, into leaves. There is at least one.
    fn new(events: &mut [(u32, Envelope)], start: usize) -> Self {
        let envelope = events.iter().fold(events[0].1, |all, (_, next)| all.joined(next));
        let last = events.iter().map(|&(number, _)| number).max().unwrap_or(0);
        if events.len() <= LEAF {
            return Self { envelope, last, contents: Contents::Events(start..start + events.len()) };
        }
        let (axis, middle) = (most_telling_axis(events), events.len() / 2);
        events.select_nth_unstable_by(middle, |a, b| a.1.axis(axis)[0].total_cmp(&b.1.axis(axis)[0]));
        let (low, high) = events.split_at_mut(middle);
        let halves = [Self::new(low, start), Self::new(high, start + middle)];
        Self { envelope, last, contents: Contents::Halves(Box::new(halves)) }
    }
}

/// The axis along which events are furthest apart, in units of their own widths.
fn most_telling_axis(events: &[(u32, Envelope)]) -> usize {
    let spread = |axis: usize| {
        let each = || events.iter().map(|(_, envelope)| envelope.axis(axis));
        let mean = each().map(|[middle, _]| middle).sum::<f64>() / events.len() as f64;
        each().map(|[middle, _]| (middle - mean).powi(2)).sum::<f64>()
            / each().map(|[_, square]| square).sum::<f64>()
    };
    let spreads: [f64; 6] = std::array::from_fn(spread);
    (0..6).max_by(|&a, &b| spreads[a].total_cmp(&spreads[b])).unwrap_or(0)
}
