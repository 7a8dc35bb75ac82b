//! What a search would have seen of a target: from its injections, and from how loud it would have been at each time.

use std::collections::BTreeMap;

use serde::Serialize;

use super::background::bin_of;
use super::findings::{Findings, LN_SNR_BIN};

/// The relative magnifications for which the share of the time is given.
const MAGNIFICATIONS: [f64; 7] = [0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0];

/// One target's injections and loudness, over all the chunks.
#[derive(Default)]
pub(super) struct Trials {
    /// By their optimal SNR and the bin of their ranking statistic.
    injections: BTreeMap<(u8, Option<i32>), u64>,
    loudness: BTreeMap<i16, f64>,
}

/// The injections of one optimal SNR.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Efficiency {
    pub optimal_snr: u8,
    pub injected: u64,
    /// Those that would have been notable.
    pub seen: u64,
}

/// An image of some brightness.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Visibility {
    pub relative_magnification: f64,
    /// Of all the time from the first strain to the last, that in which it would have been seen.
    pub share_of_time: f64,
}

/// A target's reach. The first two are `None` if no injection of any SNR is seen half of the time.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Reach {
    /// At which half of the injections are seen.
    pub optimal_snr: Option<f64>,
    /// The faintest image that would have been seen in half of the time that has slides.
    #[serde(flatten)]
    pub faintest: Option<Visibility>,
    pub by_magnification: Vec<Visibility>,
    pub injections: Vec<Efficiency>,
}

/// The share of the images of some `snr` that are seen. It is linear between the injected SNRs, and level beyond the highest.
fn share_seen(injections: &[Efficiency], snr: f64) -> f64 {
    let points =
        injections.iter().map(|each| (f64::from(each.optimal_snr), each.seen as f64 / each.injected as f64));
    let mut below = (injections.first().map_or(0.0, |first| f64::from(first.optimal_snr) - 1.0), 0.0);
    for above in points {
        if snr < above.0 {
            return below.1 + (above.1 - below.1) * ((snr - below.0) / (above.0 - below.0)).max(0.0);
        }
        below = above;
    }
    below.1
}

impl Trials {
    pub fn add(&mut self, findings: &Findings) {
        for &(snr, ranking) in &findings.injections {
            *self.injections.entry((snr, ranking.map(|it| bin_of(it.into())))).or_default() += 1;
        }
        findings
            .loudness
            .iter()
            .for_each(|&(bin, seconds)| *self.loudness.entry(bin).or_default() += f64::from(seconds));
    }

    /// `is_seen` tells which bins of the ranking statistic are notable. The search spans so many `seconds`.
    pub fn reach(&self, is_seen: impl Fn(i32) -> bool, seconds: f64) -> Reach {
        let mut injections = Vec::<Efficiency>::new();
        for (&(optimal_snr, bin), &count) in &self.injections {
            let seen = if bin.is_some_and(&is_seen) { count } else { 0 };
            match injections.last_mut().filter(|last| last.optimal_snr == optimal_snr) {
                Some(last) => (last.injected, last.seen) = (last.injected + count, last.seen + seen),
                None => injections.push(Efficiency { optimal_snr, injected: count, seen }),
            }
        }
        let visibility = |relative_magnification: f64| {
            let snr = |bin: i16| (f64::from(bin) * LN_SNR_BIN).exp() / relative_magnification.sqrt();
            let each = self.loudness.iter().map(|(&bin, own)| own * share_seen(&injections, snr(bin)));
            Visibility {
                relative_magnification,
                share_of_time: each.fold(0.0, |sum, own| sum + own) / seconds,
            }
        };
        let half = 0.5 * self.loudness.values().sum::<f64>() / seconds;
        // Each goes in steps that are far finer than its error.
        let faintest = (-400..=400)
            .rev()
            .map(|step| visibility((0.025 * f64::from(step)).exp()))
            .find(|it| it.share_of_time >= half && half > 0.0);
        Reach {
            optimal_snr: (0..=300)
                .map(|step| f64::from(step) / 20.0)
                .find(|&snr| share_seen(&injections, snr) >= 0.5),
            faintest,
            by_magnification: MAGNIFICATIONS
                .into_iter()
                .filter(|_| !injections.is_empty())
                .map(visibility)
                .collect(),
            injections,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_reach_is_where_half_are_seen_and_the_gaps_count_against_its_share_of_the_time() {
        let injections = (5..=12).flat_map(|snr| {
            [(snr, (snr > 6).then_some(20.0)), (snr, Some(if snr > 7 { 20.0 } else { 7.0 }))]
        });
        let loudness = vec![((21f64.ln() / LN_SNR_BIN).round() as i16, 600.0)];
        let mut trials = Trials::default();
        trials.add(&Findings { injections: injections.collect(), loudness, ..Findings::default() });
        let reach = trials.reach(|bin| bin > bin_of(10.0), 1000.0);
        let faintest = reach.faintest.unwrap();
        assert_eq!((reach.optimal_snr, reach.by_magnification[1].share_of_time), (Some(7.0), 0.6));
        assert!(
            (faintest.relative_magnification - 9.0).abs() < 0.4
                && (faintest.share_of_time - 0.3).abs() < 0.03,
            "{faintest:?}"
        );
    }
}
