//! A quick look at whitened strain in time and frequency, for its bursts and for the drift of its level.

use super::conditioning::Conditioned;
use crate::data::{Result, quantiles};
use crate::inference::Burst;
use crate::strain::stream::PIECE;
use crate::strain::whitened::{Row, Whitened};

/// A tile's frequency over its half width. The level is measured in the second.
const QUALITIES: [f64; 2] = [1.25, 4.0];
/// The tiles lie this many half widths apart, up to this frequency in Hz. Glitches above it do not look like mergers.
const SPACING: f64 = 0.6;
const HIGHEST: f64 = 280.0;
/// A tile with this squared SNR is looked at. Gaussian noise has one every few minutes.
pub(super) const NOTICED: f64 = 30.0;
/// Tiles within this many seconds are one burst.
const SAME: f64 = 0.2;
/// The level is a mean over this many seconds on each side, with weights that fall evenly. It is good to about 2%.
const SMOOTHED: usize = 16;
/// A second with this many times the median energy of those has a burst, and is left out.
const OUTLYING: f64 = 1.6;

/// Each row of tiles, with its quality.
fn rows(white: &Whitened) -> impl Iterator<Item = (Row, f64)> {
    let [low, high] = white.range();
    QUALITIES.into_iter().flat_map(move |quality| {
        let frequencies = std::iter::successors(Some(low * (1.0 + 0.5 / quality)), move |frequency| {
            Some(frequency * (1.0 + SPACING / quality))
        });
        let within = frequencies.take_while(move |&frequency| frequency < high.min(HIGHEST.max(2.0 * low)));
        within.filter_map(move |frequency| Some((white.tiles(frequency, frequency / quality)?, quality)))
    })
}

/// A row's tiles between two `times` that have over the `least` squared SNR. Their times count from a GPS `start`.
fn loud_tiles(
    (row, quality): &(Row, f64),
    start: f64,
    times: [f64; 2],
    least: f64,
) -> impl Iterator<Item = Burst> {
    let (places, least) = (row.between(times), (0.5 * least) as f32);
    let is_peak = move |&(place, &energy): &(usize, &f32)| {
        energy > least
            && row.energies[place.saturating_sub(1)..row.energies.len().min(place + 2)]
                .iter()
                .all(|&near| near <= energy)
    };
    places.clone().zip(&row.energies[places]).filter(is_peak).map(move |(place, &energy)| Burst {
        time: start + row.time(place),
        frequency: row.frequency,
        half_width: row.frequency / quality,
        power: 2.0 * f64::from(energy),
    })
}

impl Conditioned<'_> {
    /// The loudest of each group of some `tiles` that stands out from its level, loudest first.
    fn bursts_of(&self, mut tiles: Vec<Burst>) -> Vec<Burst> {
        tiles.iter_mut().for_each(|tile| tile.power /= self.level(tile.time));
        tiles.retain(|tile| tile.power > NOTICED);
        tiles.sort_by(|a, b| b.power.total_cmp(&a.power));
        tiles.into_iter().fold(Vec::new(), |mut bursts, tile| {
            bursts.extend(
                bursts.iter().all(|louder: &Burst| (louder.time - tile.time).abs() > SAME).then_some(tile),
            );
            bursts
        })
    }

    fn gains(&self, band: lensfold_kernel::Band) -> Vec<f64> {
        band.frequencies().map(|frequency| self.curve.at(frequency).sqrt().recip()).collect()
    }

    /// The bursts within half a second of a `time`. Their own times are in GPS seconds.
    pub fn bursts_near(&self, time: f64) -> Result<Vec<Burst>> {
        let (band, start) = (self.band(2, 2.0 * HIGHEST)?, (8.0 * time).round() / 8.0 - 1.0);
        let (white, least) = (self.whitened(start, band, self.gains(band)), NOTICED * self.level(time));
        Ok(self.bursts_of(
            rows(&white).flat_map(|row| Vec::from_iter(loud_tiles(&row, start, [0.5, 1.5], least))).collect(),
        ))
    }

    /// Measures its levels, and gives all its bursts.
    ///
    /// The level is that of a merger's SNR (Zackay et al. 2021, arXiv:1908.05644). So each frequency counts as it does in that.
    pub fn survey(&mut self) -> Result<Vec<Burst>> {
        let (band, hop) = (self.band(PIECE[0], 2.0 * HIGHEST)?, PIECE[0] - 2);
        let (gains, mut tiles, mut energies) = (self.gains(band), Vec::new(), vec![None; self.levels.len()]);
        for first in (0..self.levels.len()).step_by(hop) {
            let (start, seconds) =
                (self.origin + first as f64 - 1.0, first..self.levels.len().min(first + hop));
            let open = Vec::from_iter(
                seconds.filter(|&it| self.is_open([it, it + 1].map(|end| self.origin + end as f64))),
            );
            if open.is_empty() {
                continue;
            }
            let (white, mut sums, mut total) =
                (self.whitened(start, band, gains.clone()), vec![0.0; open.len()], 0.0);
            for each in rows(&white) {
                let (row, quality) = &each;
                let mean = |second: usize| {
                    let own = &row.energies[row.between([1, 2].map(|end| (second - first + end) as f64))];
                    f64::from(own.iter().sum::<f32>()) / own.len().max(1) as f64
                };
                if *quality == QUALITIES[1] {
                    let near = white.between([-0.5, 0.5].map(|side| row.frequency * (1.0 + side / quality)));
                    let weight = row.frequency.powf(-7.0 / 3.0)
                        * white.gains[near].iter().step_by(8).map(|gain| gain * gain).sum::<f64>();
                    sums.iter_mut().zip(&open).for_each(|(sum, &second)| *sum += weight * mean(second));
                    total += weight;
                }
                // The level is not known yet, and may be well below 1.
                tiles.extend(loud_tiles(&each, start, [1.0, 1.0 + hop as f64], 0.7 * NOTICED));
            }
            open.iter().zip(sums).for_each(|(&second, sum)| {
                energies[second] = Some(sum / total).filter(|it: &f64| it.is_normal())
            });
        }
        self.levels = levels(&energies);
        Ok(self.bursts_of(tiles))
    }
}

/// The running mean of each second's energy, without the seconds that have none or a burst.
fn levels(energies: &[Option<f64>]) -> Vec<f64> {
    let near = |second: usize| second.saturating_sub(SMOOTHED)..energies.len().min(second + SMOOTHED + 1);
    let is_usual = |second: usize, energy: f64| {
        energy < OUTLYING * quantiles(energies[near(second)].iter().flatten().copied(), [0.5])[0]
    };
    let usual = Vec::from_iter(
        (0..).zip(energies).map(|(second, energy)| energy.filter(|&energy| is_usual(second, energy))),
    );
    let level = |second: usize| {
        let terms = near(second)
            .filter_map(|other| Some(((SMOOTHED + 1 - second.abs_diff(other)) as f64, usual[other]?)));
        let [sum, total] =
            terms.fold([0.0; 2], |[sum, total], (weight, energy)| [sum + weight * energy, total + weight]);
        if total > 0.0 { (sum / total).max(1e-2) } else { 1.0 }
    };
    (0..energies.len()).map(level).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_level_follows_a_drift_and_passes_over_a_glitch_and_a_gap() {
        let drift = |second: usize| 1.0 + 0.2 * (second as f64 / 40.0).sin();
        let mut energies = Vec::from_iter((0..300).map(|second| Some(drift(second))));
        (energies[100], energies[200]) = (Some(50.0), None);
        let found = levels(&energies);
        assert!((SMOOTHED..300 - SMOOTHED).all(|second| (found[second] - drift(second)).abs() < 0.005));
    }
}
