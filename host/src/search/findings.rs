//! What the store keeps of one chunk.

use lensfold_kernel::search::Trigger;
use serde::{Deserialize, Serialize};

use super::coverage::Coverage;

/// A slide's trigger is made of a candidate's data if one of its peaks is within this many seconds of that candidate's.
const SHARED: f64 = 0.25;
/// The width of the bins in which the log of a target's SNR is counted.
pub(super) const LN_SNR_BIN: f64 = 0.04;

/// One trigger of the time slides.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Slid {
    pub ranking: f32,
    /// What it adds to the number that noise should give, and to that number's variance.
    pub weight: f32,
    pub variance: f32,
}

/// A trigger of the data as they are.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Found {
    /// At the Earth's centre, in GPS seconds.
    pub time: f64,
    /// The places of the detectors that were searched then.
    pub detectors: Vec<usize>,
    /// By the filter.
    pub ln_bayes_factor: f64,
    pub ranking: f64,
    /// Whether the allowance for glitches has taken it well below the threshold.
    pub is_explained: bool,
    pub snr: f64,
    pub relative_magnification: f64,
    pub delta_n_probability: [f64; 4],
    /// The slides' triggers that are made of its data.
    pub(super) slid: Vec<Slid>,
}

/// One target's part of a chunk.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Findings {
    /// In the order of time.
    pub found: Vec<Found>,
    /// All the other triggers of the slides.
    pub slid: Vec<Slid>,
    /// The seconds that the slides add up to.
    pub slid_seconds: f64,
    /// Each injection's optimal SNR, and its ranking statistic if it was found.
    pub injections: Vec<(u8, Option<f32>)>,
    /// For bins of the log of its SNR at a relative magnification of 1, the seconds with slides in which it would have had that.
    pub loudness: Vec<(i16, f32)>,
    /// The waveforms in its basis, and their share of its squared SNR.
    pub basis: (usize, f64),
}

/// A chunk that has been searched.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Searched {
    /// The path of each file that could not be read, and the cause.
    pub failed: Vec<(String, String)>,
    pub coverage: Coverage,
    /// For each detector, the glitches that were taken out.
    pub glitches: Vec<u32>,
    pub targets: Vec<Findings>,
}

/// Some triggers that share their data, and so count as one in the variance of their sum.
fn group(mut triggers: Vec<Trigger>) -> Vec<Slid> {
    triggers.sort_by(|a, b| b.ranking_statistic.total_cmp(&a.ranking_statistic));
    let slid = triggers.iter().scan(0.0, |above, &Trigger { ranking_statistic, weight, .. }| {
        let variance = weight * (weight + 2.0 * *above);
        *above += weight;
        Some(Slid { ranking: ranking_statistic as f32, weight: weight as f32, variance: variance as f32 })
    });
    slid.collect()
}

impl Findings {
    /// Adds the `triggers` of a block, which has some `detectors` and begins at a GPS `start`. They were kept down to the `lowest` ln B, and a
    /// population may `shift` their ranking.
    pub fn add(
        &mut self,
        triggers: Vec<Trigger>,
        (detectors, start): (&[usize], f64),
        lowest: f64,
        shift: impl Fn(&Trigger) -> f64,
    ) {
        let (mut own, mut slid): (Vec<_>, Vec<_>) =
            triggers.into_iter().partition(|trigger| trigger.slide == 0);
        let explained = Vec::from_iter(own.iter().map(|trigger| trigger.ranking_statistic < lowest - 1.0));
        own.iter_mut().chain(&mut slid).for_each(|trigger| trigger.ranking_statistic += shift(trigger));
        let mut groups = vec![Vec::new(); own.len() + 1];
        for trigger in slid {
            let shares = |place: &usize| {
                (0..detectors.len())
                    .any(|it| (own[*place].arrivals[it] - trigger.arrivals[it]).abs() < SHARED)
            };
            let owner = (0..own.len())
                .filter(shares)
                .max_by(|&a, &b| own[a].ranking_statistic.total_cmp(&own[b].ranking_statistic));
            groups[owner.unwrap_or(own.len())].push(trigger);
        }
        self.slid.extend(groups.pop().map(group).unwrap_or_default());
        self.found.extend(own.into_iter().zip(groups).zip(explained).map(
            |((trigger, slid), is_explained)| Found {
                is_explained,
                time: start + trigger.time,
                detectors: detectors.to_vec(),
                ln_bayes_factor: trigger.ln_bayes_factor,
                ranking: trigger.ranking_statistic,
                snr: trigger.snr,
                relative_magnification: trigger.relative_magnification,
                delta_n_probability: trigger.delta_n_probability,
                slid: group(slid),
            },
        ));
    }
}
