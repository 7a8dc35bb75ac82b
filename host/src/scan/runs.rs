//! The observing runs, and how a catalogue's events are spread through each.

use super::event::Event;
use crate::data::Observing;

/// A run ends at a pause of this many seconds, a week, or between two spans that each last so long.
const WEEK: f64 = 7.0 * 86_400.0;
/// The rate is taken as steady over at least this many events.
const FEWEST: usize = 4;

/// Some spans of `observing` that follow each other.
pub(super) struct Run {
    /// Its start and its end, as shares of all the observing time.
    pub shares: [f64; 2],
    /// The GPS time from which the next run is nearer.
    until: f64,
    /// Moments within it, each as the share of its events that have come by then, and that of all the observing time.
    knots: Vec<[f64; 2]>,
}

impl Run {
    /// For events at these `moments`, which are ascending shares of the observing time.
    fn knots(moments: &[f64], [start, end]: [f64; 2]) -> Vec<[f64; 2]> {
        let [first, .., last] = *moments else { return vec![[0.0, start], [1.0, end]] };
        let (count, gap) = (moments.len(), (last - first) / (moments.len() - 1) as f64);
        let parts = (count / count.isqrt().max(FEWEST)).max(1);
        let inner = (1..parts)
            .map(|part| part * count / parts)
            .map(|before| [before as f64 / count as f64, 0.5 * (moments[before - 1] + moments[before])]);
        [[0.0, (first - gap).max(start)]]
            .into_iter()
            .chain(inner)
            .chain([[1.0, (last + gap).min(end)]])
            .collect()
    }
}

/// All the runs, in order.
pub(super) struct Runs<'a> {
    observing: &'a Observing,
    pub all: Vec<Run>,
}

impl<'a> Runs<'a> {
    /// Sub-threshold triggers were sought near the `events`, and say nothing of the rate.
    pub fn of(observing: &'a Observing, events: &[Event]) -> Self {
        Self::new(observing, events.iter().filter(|event| !event.is_trigger()).map(Event::time))
    }

    fn new(observing: &'a Observing, times: impl Iterator<Item = f64>) -> Self {
        let mut times: Vec<f64> = times.filter(|&time| observing.contains(time)).collect();
        times.sort_by(f64::total_cmp);
        let is_long = |span: &[f64; 2]| span[1] - span[0] >= WEEK;
        let groups = observing.spans().chunk_by(|a, b| b[0] - a[1] < WEEK && !(is_long(a) && is_long(b)));
        let (spans, mut done) = (Vec::from_iter(groups.map(|it| [it[0][0], it[it.len() - 1][1]])), 0.0);
        let all = spans.iter().enumerate().map(|(place, &[start, end])| {
            let shares = [std::mem::replace(&mut done, observing.share_before(end)), done];
            let own = times.iter().filter(|time| (start..=end).contains(time));
            let knots = Run::knots(&Vec::from_iter(own.map(|&time| observing.share_before(time))), shares);
            Run {
                shares,
                until: spans.get(place + 1).map_or(f64::INFINITY, |next| 0.5 * (end + next[0])),
                knots,
            }
        });
        Self { observing, all: all.collect() }
    }

    /// The place of the run that is nearest to a GPS `time`.
    pub fn nearest(&self, time: f64) -> usize {
        self.all.partition_point(|run| run.until < time)
    }

    /// The GPS time by which a `share` of the events have come, in the run of an event at this `time`.
    pub fn arrival(&self, time: f64, share: f64) -> f64 {
        let knots = &self.all[self.nearest(time)].knots;
        let place = knots.partition_point(|knot| knot[0] <= share).clamp(1, knots.len() - 1);
        let ([from, start], [to, end]) = (knots[place - 1], knots[place]);
        self.observing.quantile(start + (end - start) * (share - from) / (to - from))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::seeds::{generator, uniform};

    /// Nine events in ten lie in the shorter run, and most of those in its last part.
    #[test]
    fn an_event_moves_within_its_run_and_short_delays_are_as_common_as_in_the_catalogue() {
        let (day, rng) = (86_400.0, &mut generator(1, "runs"));
        let observing =
            Observing::new(vec![[0.0, 300.0 * day], [700.0 * day, 730.0 * day], [731.0 * day, 732.0 * day]]);
        let time = |place: usize| match place % 10 {
            0 => 300.0 * day * uniform(rng),
            1..=3 => day * (700.0 + 20.0 * uniform(rng)),
            _ => day * (720.0 + 10.0 * uniform(rng)),
        };
        let times: Vec<f64> = (0..300).map(time).collect();
        let runs = Runs::new(&observing, times.iter().copied());
        let (mut seen, mut moved) = (0.0, 0.0);
        for (place, &later) in times.iter().enumerate() {
            for &first in &times[..place] {
                let arrival = runs.arrival(later, uniform(rng));
                assert!(observing.contains(arrival) && runs.nearest(arrival) == runs.nearest(later));
                seen += f64::from((later - first).abs() < day);
                moved += f64::from((arrival - first).abs() < day);
            }
        }
        assert!(runs.all.len() == 2 && (moved / seen - 1.0).abs() < 0.1, "{moved} and {seen}");
    }
}
