//! What becomes of each burst: it is taken out, or it stays as a rival to any image at its time.

use lensfold_kernel::detector::GpsTime;

use super::conditioning::{Conditioned, Kept};
use super::coverage::{CELLS, Use};
use super::tiles::NOTICED;
use crate::data::{Image, Result};
use crate::inference::{Burst, LoneBurst};
use crate::strain::chirps::{self, Bank};
use crate::strain::whitened::Whitened;

/// A burst with more squared SNR than this is taken out, unless it may be a merger. A fainter one rings little beyond its own time.
const LOUD: f64 = 80.0;
/// One with more than this is not worth a repair.
const HOPELESS: f64 = 1e5;
/// The seconds on each side of a glitch that are left out if it cannot be repaired.
const RUINED: f64 = 1.0;
/// The seconds, and the highest frequency in Hz, on which a burst is judged.
const SEGMENT: (usize, f64) = (2, 512.0);
/// Bursts in two detectors may be one merger if they are within this many seconds, and neither has this many times the other's
/// squared SNR.
const SHARED: (f64, f64) = (0.06, 30.0);
/// The mergers that a burst is compared with. Lighter ones spread over too many tiles to look like one.
const MERGERS: Bank = Bank { chirp_masses: [14.0, 200.0], tracks: 3 };
/// Those are far rarer than glitches, which is worth this much squared SNR.
const RARER: f64 = 12.0;
/// A wavelet must fit better than them by that, and by this share, which the best of them may miss of a true merger.
const MISSED: f64 = 0.05;
/// The log of how many wavelets fit in a second, with all their times, shapes, phases and sizes.
const LN_WAVELETS: f64 = 13.5;
/// A chunk is taken to have so many more glitches than it shows.
const UNSEEN: f64 = 0.5;

impl Conditioned<'_> {
    /// The log odds of a burst that was `kept`, against Gaussian noise. They follow the rate of this detector's glitches.
    pub fn ln_odds(&self, kept: &Kept) -> f64 {
        let seconds = self.uses.iter().filter(|&&own| own == Use::Searched).count() as f64 / CELLS;
        0.5 * kept.power + ((f64::from(self.glitches[0]) + UNSEEN) / seconds.max(1.0)).ln() - LN_WAVELETS
    }

    fn ruin(&mut self, time: f64) {
        self.white.blank([time - RUINED, time + RUINED]);
        self.mark([time - RUINED, time + RUINED], Use::Searched, Use::Glitch);
    }

    /// Takes a `burst` out, or keeps it. One that `is_shared` with another detector is no glitch.
    fn judge(&mut self, burst: Burst, is_shared: bool) -> Result<()> {
        let (band, start) =
            (self.band(SEGMENT.0, SEGMENT.1)?, (CELLS * burst.time).round() / CELLS - 0.5 * SEGMENT.0 as f64);
        let mut data = self.data(start, band, self.curve.on(band))?;
        data.psd.iter_mut().for_each(|psd| *psd *= self.level(burst.time));
        let image = Image::new("", GpsTime::new(burst.time)?, band, vec![data]);
        let lone = LoneBurst::new(&image, Burst { time: 0.0, ..burst });
        // It may have gone with a louder one beside it.
        if lone.power < NOTICED {
            return Ok(());
        }
        let instructions = self.white.instructions;
        let chirps = if lone.power > LOUD {
            chirps::search(&[Whitened::of(&image, 0, instructions)], MERGERS)?
        } else {
            Vec::new()
        };
        let chirp = chirps
            .iter()
            .filter(|chirp| chirp.time.abs() < 0.25)
            .fold(0.0, |most, chirp| chirp.power().max(most));
        let is_glitch = lone.power > LOUD && !is_shared && (1.0 - MISSED) * lone.power > chirp + RARER;
        self.glitches[0] += u32::from(!is_shared && lone.power > NOTICED + RARER);
        self.glitches[1] += u32::from(is_glitch);
        if !is_glitch {
            self.kept.push(Kept { time: burst.time, power: lone.power.max(chirp - RARER) });
        } else if let Some(left) =
            (lone.power < HOPELESS).then(|| lone.taken_out(instructions)).transpose()?.flatten()
        {
            self.add(
                start,
                band,
                left.detectors[0]
                    .strain
                    .iter()
                    .zip(&image.detectors[0].strain)
                    .map(|(left, given)| left - given),
            );
        } else {
            self.ruin(burst.time);
        }
        Ok(())
    }
}

/// Judges each detector's `bursts`, which come loudest first.
pub(super) fn judge(detectors: &mut [Conditioned], bursts: &[Vec<Burst>]) -> Result<()> {
    for (place, detector) in detectors.iter_mut().enumerate() {
        for burst in &bursts[place] {
            let is_partner = |other: &Burst| {
                (other.time - burst.time).abs() < SHARED.0
                    && (other.power / burst.power).ln().abs() < SHARED.1.ln()
            };
            let is_shared =
                bursts.iter().enumerate().any(|(other, own)| other != place && own.iter().any(is_partner));
            detector.judge(*burst, is_shared)?;
        }
    }
    Ok(())
}
