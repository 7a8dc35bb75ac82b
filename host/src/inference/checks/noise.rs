//! Whether one detector's noise has the stated spectrum all through the segment: lines, gates and the level.

use std::f64::consts::LN_2;

use lensfold_kernel::InstructionSet;

use super::fault::Fault;
use crate::data::quantiles;
use crate::data::{Cause, Doubt, Image};
use crate::strain::whitened::{Row, Whitened};

/// A line has this many times the power of the frequencies round it, which is an SNR of 10. Noise of a known spectrum
/// would allow 20, but a noise curve that is the median of 15 periodograms has dips that fake that.
const LINE: f64 = 50.0;
/// The frequencies round it are those within this many Hz.
const NEIGHBOURHOOD: f64 = 8.0;
/// A line matters if it adds this share to the variance of a merger's SNR, or if it has this power wherever it is.
const HARM: f64 = 0.01;
const GLARING: f64 = 1000.0;
/// A notch takes in the frequencies beside a line that have this power, which noise reaches in one of 20,000.
const SKIRT: f64 = 10.0;
/// A line lasts. A peak is that of a burst if the median energy round it, over time, is below this share of the highest.
const BRIEF: f64 = 0.02;
const MOST_LINES: usize = 12;
/// A noise curve's own line leaks if it stands this many times above the frequencies round it.
const STRONG: f64 = 1e4;

/// A window is taken to be open where the energy of this many samples has reached this share of the usual one.
const OPEN: (f64, f64) = (192.0, 0.8);
/// A gate leaves less than this share of the energy. The whitening filter fills it with up to a fifth.
const GATED: f64 = 0.55;
/// Minus the log of a bound on the chance that noise dips so far, in any one stretch.
const GATE_SIGNIFICANCE: f64 = 20.0;

/// The half width of the strips of frequency in which the level is measured, in Hz. A chirp crosses each only once, so
/// it hardly moves the median of their tiles.
const STRIP: f64 = 8.0;
/// The checks of the level and of bursts end here, in Hz. Above it a merger has too little SNR to be misled.
const HIGHEST: f64 = 512.0;
/// The factors by which the level may be off: in all, and in one part of the band. Real noise drifts by a third of
/// that within minutes.
const TOLERANCES: [f64; 2] = [1.35, 1.6];
/// Minus the log of a bound on the chance that noise is so far off.
const LEVEL_SIGNIFICANCE: f64 = 10.0;
/// The same for following a level that is within the tolerance. Noise is that far off once in 2,000 times.
const DRIFT_SIGNIFICANCE: f64 = 6.0;
/// A loud signal spreads up to this share of its energy over other times, through the edges of the band and the noise
/// curve's lines. All of that can fall into the stretch that is measured, however long the segment is.
const LEAKAGE: f64 = 0.02;
/// A signal is over this many seconds after its trigger.
const RUNG_DOWN: f64 = 0.3;

/// One detector's data, ready for the checks of bursts.
pub(super) struct Examined {
    /// Without its lines, and with the measured variance.
    pub white: Whitened,
    /// The times between which the window is open, in seconds from the trigger.
    pub flat: [f64; 2],
    /// False for an injection without noise.
    pub has_noise: bool,
    /// Its lines and its level, as far as they can be repaired.
    pub faults: Vec<Fault>,
}

/// The median energy of some tiles.
struct Level {
    /// Over that of the noise curve.
    ratio: f64,
    /// How many independent tiles there are.
    count: f64,
    /// How much of the ratio a loud signal may have added.
    leaked: f64,
}

impl Level {
    fn of(strips: &[Row], times: [f64; 2]) -> Self {
        let energies =
            strips.iter().flat_map(|row| &row.energies[row.between(times)]).map(|&energy| f64::from(energy));
        let count = strips
            .iter()
            .map(|row| row.bandwidth.min(STRIP) * row.between(times).len() as f64 * row.step)
            .sum();
        let ratio = if count > 0.0 { quantiles(energies, [0.5])[0] / LN_2 } else { 1.0 };
        let share = strips
            .first()
            .map_or(1.0, |row| row.between(times).len().max(1) as f64 / row.energies.len() as f64);
        Self { ratio, count, leaked: LEAKAGE * (mean_energy(strips) - ratio).max(0.0) / share }
    }

    /// Half of the tiles are above the median, where noise puts the share 2^(−ratio). Chernoff's bound on that chance
    /// holds on either side.
    fn is_off(&self, tolerance: f64, significance: f64) -> bool {
        let ratio = (self.ratio - self.leaked).max(self.ratio.min(1.0));
        let share = (-ratio).exp2();
        ratio.max(ratio.recip()) > tolerance
            && -0.5 * self.count * (4.0 * share * (1.0 - share)).ln() > significance
    }

    fn in_words(&self) -> String {
        let (side, factor) =
            if self.ratio > 1.0 { ("low", self.ratio) } else { ("high", self.ratio.recip()) };
        format!("the noise curve is too {side} by a factor of {factor:.1}")
    }
}

fn mean_energy(strips: &[Row]) -> f64 {
    let energies = strips.iter().flat_map(|row| &row.energies);
    energies.clone().map(|&energy| f64::from(energy)).sum::<f64>() / energies.count() as f64
}

impl Examined {
    /// Examines an image's detector at a `place`.
    pub fn of(image: &Image, place: usize, instructions: InstructionSet) -> (Self, Vec<Doubt>) {
        let white = Whitened::of(image, place, instructions);
        let mut examined = Self { flat: white.span(), white, has_noise: true, faults: Vec::new() };
        if examined.is_noiseless() {
            examined.has_noise = false;
            let message = "the data have next to no noise; unless this is an injection without noise, the noise curve is \
                           far too high";
            return (examined, vec![Doubt::remark(Cause::NoiseLevel, message)]);
        }
        let (line, gate) = (examined.remove_lines(&image.detectors[place].name), examined.find_gate());
        let level = Level::of(&examined.strips(), examined.flat);
        examined.white.variance = level.ratio.max(1.0);
        let off_level = if level.is_off(TOLERANCES[0], LEVEL_SIGNIFICANCE) {
            let advice = "It must be the one-sided PSD of these data, not scaled by the window's power; check `psd` against \
                          `asd`, or leave it out to have it estimated";
            Some(Doubt::grave(Cause::NoiseLevel, format!("{}. {advice}", level.in_words())))
        } else {
            examined.band_off_level([RUNG_DOWN, examined.flat[1]])
        };
        // A signal that leaks is louder than any drift, and hides it.
        let is_measured = level.leaked < 0.1 * (level.ratio - 1.0).abs();
        if off_level.is_none() && gate.is_none() && is_measured && level.is_off(1.0, DRIFT_SIGNIFICANCE) {
            examined.faults.push(Fault::Level { frequencies: None, factor: level.ratio });
        }
        (examined, line.into_iter().chain(gate.or(off_level)).collect())
    }

    /// The top of the frequencies that are checked for their level and for bursts.
    pub fn highest(&self) -> f64 {
        let [low, high] = self.white.range();
        high.min(HIGHEST.max(2.0 * low))
    }

    /// The data without the neighbourhood of each strong line of the noise curve.
    pub fn beside_lines(&self) -> Whitened {
        let (mut rest, gains) = (self.white.clone(), &self.white.gains);
        let count = (2.0 * NEIGHBOURHOOD * rest.band.duration()) as usize;
        for (first, stretch) in (0..).step_by(count).zip(gains.chunks(count)) {
            let usual = quantiles(stretch.iter().copied(), [0.9])[0];
            for place in
                (first..).zip(stretch).filter(|(_, gain)| **gain > 0.0 && (usual / **gain).powi(2) > STRONG)
            {
                let frequency = rest.frequency(place.0);
                rest.leave_out(rest.between([frequency - NEIGHBOURHOOD, frequency + NEIGHBOURHOOD]));
            }
        }
        rest
    }

    fn strips(&self) -> Vec<Row> {
        let (low, high) = (self.white.range()[0], self.highest());
        let centres =
            (0..).map(|strip| low + STRIP * (f64::from(strip) + 0.5)).take_while(|&centre| centre < high);
        centres.filter_map(|centre| self.white.tiles(centre, STRIP)).collect()
    }

    /// Noise of any level spreads evenly over the tiles, and a signal by itself does not.
    fn is_noiseless(&self) -> bool {
        let strips = self.strips();
        let median = Level::of(&strips, self.flat).ratio;
        median < 0.02 && median <= 0.05 * mean_energy(&strips)
    }

    /// The doubt, if the level between two `times` is off in the lowest half octave, or in some octave above it.
    pub fn band_off_level(&mut self, times: [f64; 2]) -> Option<Doubt> {
        let (strips, low) = (self.strips(), self.white.range()[0]);
        let octave = |row: &Row| (row.frequency / (1.5 * low)).log2().floor().max(-1.0);
        let mut bands =
            strips.chunk_by(|a, b| octave(a) == octave(b)).map(|rows| (rows, Level::of(rows, times)));
        let (rows, level) =
            bands.find(|(_, level)| self.has_noise && level.is_off(TOLERANCES[1], LEVEL_SIGNIFICANCE))?;
        let [from, to] = [rows[0].frequency - 0.5 * STRIP, rows[rows.len() - 1].frequency + 0.5 * STRIP];
        // Noise that the curve lacks can be allowed for. Too little noise means that the data were filtered.
        let raised = Fault::Level { frequencies: Some([from, to]), factor: level.ratio };
        self.faults.extend((level.ratio > 1.0).then_some(raised));
        let remedy = if octave(&rows[0]) < 0.0 {
            "raise this detector's minimum_frequency"
        } else {
            "notch that range"
        };
        let message = format!(
            "from about {from:.0} to {to:.0} Hz {}; give a curve that fits these data, or {remedy}",
            level.in_words()
        );
        Some(Doubt::grave(Cause::NoiseLevel, message))
    }

    /// Leaves the lines out, loudest first. Returns a doubt if any of them matters.
    fn remove_lines(&mut self, detector: &str) -> Option<Doubt> {
        let white = &mut self.white;
        let powers: Vec<f64> = white.values.iter().map(|value| value.norm_sqr().into()).collect();
        let mut peaks: Vec<usize> = (0..powers.len()).filter(|&place| powers[place] > LINE).collect();
        peaks.sort_by(|&a, &b| powers[b].total_cmp(&powers[a]));
        // An inspiral's share of its squared SNR at each frequency.
        let weight = |white: &Whitened, place: usize| {
            white.frequency(place).powf(-7.0 / 3.0) * white.gains[place].powi(2)
        };
        let total: f64 =
            if peaks.is_empty() { 0.0 } else { (0..powers.len()).map(|place| weight(white, place)).sum() };
        let (mut lines, mut bursts) = (Vec::new(), Vec::<f64>::new());
        // A loud signal or glitch has thousands of high frequencies, and no line among them.
        for peak in peaks.into_iter().take(100 * MOST_LINES) {
            let frequency = white.frequency(peak);
            let is_of_burst = bursts.iter().any(|burst| (burst - frequency).abs() < 0.5 * NEIGHBOURHOOD);
            if white.gains[peak] == 0.0 || lines.len() == MOST_LINES || is_of_burst {
                continue;
            }
            let near = white.between([frequency - NEIGHBOURHOOD, frequency + NEIGHBOURHOOD]);
            let near = near.filter(|&place| white.gains[place] > 0.0).map(|place| powers[place]);
            let floor = (quantiles(near, [0.5])[0] / LN_2).max(1.0);
            if powers[peak] < LINE * floor {
                continue;
            }
            let over_time = white.tiles(frequency, NEIGHBOURHOOD);
            let levels =
                over_time.map(|row| quantiles(row.energies.iter().map(|&it| f64::from(it)), [0.5, 1.0]));
            if levels.is_some_and(|[median, highest]| median < BRIEF * highest) {
                bursts.push(frequency);
                continue;
            }
            let reach = |side: &mut dyn Iterator<Item = usize>| {
                let mut last = peak;
                for place in side {
                    match place.abs_diff(last) {
                        5.. => break,
                        _ if powers[place] > SKIRT * floor => last = place,
                        _ => {}
                    }
                }
                white.frequency(last)
            };
            let (below, above) = (reach(&mut (0..peak).rev()), reach(&mut (peak + 1..powers.len())));
            let notch = [(4.0 * below - 2.0).floor() / 4.0, (4.0 * above + 2.0).ceil() / 4.0];
            if powers[peak] > GLARING || powers[peak] * weight(white, peak) > HARM * total {
                lines.push((frequency, (2.0 * powers[peak]).sqrt(), notch));
            }
            white.leave_out(white.between([notch[0], notch[1] + 1e-6]));
        }
        lines.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.faults.extend(lines.iter().map(|&(frequency, snr, notch)| Fault::Line {
            frequency,
            snr,
            notch,
        }));
        let found: Vec<_> =
            lines.iter().map(|(frequency, snr, _)| format!("{frequency} Hz (SNR {snr:.0})")).collect();
        let message = format!(
            "the strain has a line that the noise curve lacks, at {}; add `notches.{detector} = {:?}` to the image",
            found.join(" and at "),
            lines.iter().map(|&(.., notch)| notch).collect::<Vec<_>>()
        );
        (!lines.is_empty()).then(|| Doubt::grave(Cause::Line, message))
    }

    /// Finds where the window is open, since frequency-domain strain does not say. Returns a doubt if the energy falls
    /// away in between, or at the trigger.
    fn find_gate(&mut self) -> Option<Doubt> {
        let row = self.white.envelope();
        let sums = row.energies.iter().scan(0.0, |sum, &energy| {
            *sum += f64::from(energy);
            Some(*sum)
        });
        let sums: Vec<f64> = [0.0].into_iter().chain(sums).collect();
        let mean = |first: usize, count: usize| (sums[first + count] - sums[first]) / count as f64;
        let (len, per_tile) = (row.energies.len(), (row.bandwidth * row.step).recip());
        let count = ((OPEN.0 * per_tile) as usize).min(len / 8).max(1);
        let means = || (0..=len - count).map(|first| mean(first, count));
        let usual = quantiles(means(), [0.75])[0].min(1.0);
        let is_open = |mean: f64| mean >= OPEN.1 * usual;
        let ends = [means().position(is_open)?, len - count - means().rev().position(is_open)?];
        let [opens, closes] = ends.map(|first| row.time(first + count / 2));
        self.flat = [opens.min(-0.1), closes.max(0.1)];

        let open = row.between(self.flat);
        let counts = (0..8)
            .map(|doubling| (f64::from(32 << doubling) * per_tile) as usize)
            .filter(|&count| count < open.len());
        let dips = counts.filter_map(|count| {
            let first =
                (open.start..open.end - count).min_by(|&a, &b| mean(a, count).total_cmp(&mean(b, count)))?;
            // Chernoff's bound on a mean of exponential variates.
            let share = (mean(first, count) / usual).max(1e-6);
            let significance = count as f64 / per_tile * (share - 1.0 - share.ln());
            (share < GATED && significance > GATE_SIGNIFICANCE).then_some((significance, first, count))
        });
        let (_, first, count) = dips.max_by(|a, b| a.0.total_cmp(&b.0))?;
        let message = format!(
            "the noise falls away from about {:+.2} to {:+.2} s of the trigger: a gate, a gap or the window's roll-off. Cover \
             it with `gates`, or choose a segment that avoids it",
            row.time(first),
            row.time(first + count)
        );
        Some(Doubt::grave(Cause::Gate, message))
    }
}
