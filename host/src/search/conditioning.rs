//! One detector's strain in a chunk: read, cut at its gaps, and whitened.

use std::ops::Range;

use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::{Band, Complex32, Complex64};

use super::Search;
use super::coverage::{CELLS, Use};
use super::files::{Archive, CHUNK, Chunk, PADDING};
use crate::data::{DetectorData, Result};
use crate::formats::{Feed, Reading, ZERO_RUN};
use crate::strain::stream::{Curve, RATE, Recorded, Stream, TAPER};
use crate::strain::whitened::Whitened;

/// The seconds at each end of a run of samples that its taper and the whitening spoil. A candidate's segment fits in them.
const EDGE: f64 = 2.125;
/// A shorter run than this, in seconds, is not used.
const SHORTEST: f64 = 8.0;
/// No strain is this large.
const WILD: f64 = 1e-9;

/// A burst that was left in the data.
#[derive(Clone, Copy)]
pub(super) struct Kept {
    /// In GPS seconds.
    pub time: f64,
    /// The squared SNR of a wavelet that explains it as well as anything does.
    pub power: f64,
}

/// One detector's data, ready for the filter.
#[derive(Clone)]
pub(super) struct Conditioned<'a> {
    pub feed: &'a Feed,
    /// It is zero where the time is not searched.
    pub white: Stream,
    pub curve: Curve,
    /// The GPS time from which the next two count.
    pub origin: f64,
    /// For each cell.
    pub uses: Vec<Use>,
    /// For each second, the noise's variance over that of the curve.
    pub levels: Vec<f64>,
    /// The times of each run of samples.
    pub runs: Vec<[f64; 2]>,
    pub kept: Vec<Kept>,
    /// The bursts that no other detector shared, and those of them that were taken out.
    pub glitches: [u32; 2],
}

/// The runs of samples that are neither missing nor in a row of zeros.
fn runs(values: &[f64]) -> Vec<Range<usize>> {
    let is_odd = |value: &f64| !((value.abs() < WILD) & (*value != 0.0));
    let first_odd = |values: &[f64]| {
        // Whole blocks are passed over by a loop that can be vectorised.
        let passed = 64
            * values
                .chunks(64)
                .position(|block| block.iter().fold(false, |any, value| any | is_odd(value)))?;
        Some(passed + values[passed..].iter().position(is_odd)?)
    };
    let (mut runs, mut start, mut place) = (Vec::new(), 0, 0);
    while let Some(skipped) = first_odd(&values[place..]) {
        let first = place + skipped;
        let odd = values[first..].iter().take_while(|value| is_odd(value));
        let (count, zeros) =
            odd.fold((0, 0), |(count, zeros), value| (count + 1, zeros + usize::from(*value == 0.0)));
        place = first + count;
        if count > zeros || zeros >= ZERO_RUN {
            runs.push(start..first);
            start = place;
        }
    }
    runs.push(start..values.len());
    runs.retain(|run| !run.is_empty());
    runs
}

impl Conditioned<'_> {
    fn cells(&self, times: [f64; 2], round: [fn(f64) -> f64; 2]) -> Range<usize> {
        let [first, last] =
            [0, 1].map(|end| (round[end]((times[end] - self.origin) * CELLS) as usize).min(self.uses.len()));
        first..last.max(first)
    }

    /// Gives each cell that reaches between two `times` a `new` use, if it has an `old` one.
    pub fn mark(&mut self, times: [f64; 2], old: Use, new: Use) {
        let cells = self.cells(times, [f64::floor, f64::ceil]);
        self.uses[cells].iter_mut().filter(|own| **own == old).for_each(|own| *own = new);
    }

    /// Whether all the time between two is searched.
    pub fn is_open(&self, times: [f64; 2]) -> bool {
        let cells = &self.uses[self.cells(times, [f64::floor, f64::ceil])];
        !cells.is_empty() && cells.iter().all(|&own| own == Use::Searched)
    }

    pub fn level(&self, time: f64) -> f64 {
        self.levels[((time - self.origin) as usize).min(self.levels.len() - 1)]
    }

    /// The band of its curve, in a segment of so many `seconds`, up to a `highest` frequency.
    pub fn band(&self, seconds: usize, highest: f64) -> Result<Band> {
        let [low, high] = self.curve.range().unwrap_or(self.feed.band);
        Ok(Band::new(seconds as f64, low, high.min(highest.max(2.0 * low)))?)
    }

    /// Its strain from a `start`, on a `band` on which its curve has some values. White data need no window.
    pub fn data(&self, start: f64, band: Band, psd: Vec<f64>) -> Result<DetectorData> {
        let white = self.white.part(start, band.duration() as usize).spectrum();
        let colour = |(value, psd): (&Complex32, &f64)| {
            if psd.is_finite() {
                Complex64::new(value.re.into(), value.im.into()) * psd.sqrt()
            } else {
                Complex64::ZERO
            }
        };
        let strain = white[band.bins()].iter().zip(&psd).map(colour).collect();
        Ok(DetectorData {
            name: self.feed.name.clone(),
            detector: self.feed.detector,
            start: GpsTime::new(start.max(0.0))?,
            strain,
            psd,
        })
    }

    /// The same as it is, with the `gains` of its curve. Times count from the start.
    pub fn whitened(&self, start: f64, band: Band, gains: Vec<f64>) -> Whitened {
        let (spectrum, scale) = (
            self.white.part(start, band.duration() as usize).spectrum(),
            (2.0 / band.duration()).sqrt() as f32,
        );
        let values = spectrum[band.bins()].iter().map(|value| value * scale).collect();
        Whitened { band, lead: 0.0, values, gains, variance: 1.0, instructions: self.white.instructions }
    }

    /// Adds some `strain` on a `band`, whose segment begins at a `start`.
    pub fn add(&mut self, start: f64, band: Band, strain: impl Iterator<Item = Complex64>) {
        let mut spectrum = vec![Complex32::ZERO; RATE * band.duration() as usize];
        for ((white, strain), frequency) in
            spectrum[band.bins()].iter_mut().zip(strain).zip(band.frequencies())
        {
            let value = strain / self.curve.at(frequency).sqrt();
            *white = Complex32::new(value.re as f32, value.im as f32);
        }
        self.white.add(start, spectrum, 0);
    }

    /// The same with only so many `seconds` of its strain, from a `start`.
    pub fn part(&self, start: f64, seconds: usize) -> Self {
        let (curve, uses, levels, kept) =
            (self.curve.clone(), self.uses.clone(), self.levels.clone(), self.kept.clone());
        Self { white: self.white.part(start, seconds), curve, uses, levels, runs: Vec::new(), kept, ..*self }
    }

    /// Takes the runs of a `reading` that some `vetoes` leave, and whitens them.
    fn take(&mut self, Reading { mut parts, flagged, curve }: Reading, vetoes: &[[f64; 2]]) {
        let highest = parts.iter().map(Recorded::highest).fold(self.feed.band[1], f64::min);
        for part in &mut parts {
            runs(&part.values).iter().for_each(|run| {
                self.mark([run.start, run.end].map(|it| part.time(it)), Use::NoData, Use::TooShort)
            });
            let within = |span: &&[f64; 2]| span[1] > part.origin && span[0] < part.time(part.values.len());
            for span in Vec::from_iter(flagged.iter().chain(vetoes).filter(within)) {
                let [first, last] =
                    span.map(|time| part.place(time).clamp(0, part.values.len() as isize) as usize);
                part.values[first..last].fill(f64::NAN);
                self.mark(*span, Use::TooShort, Use::Flagged);
            }
            for run in
                runs(&part.values).into_iter().filter(|run| run.len() as f64 * part.spacing >= SHORTEST)
            {
                self.runs.push([run.start, run.end].map(|it| part.time(it)));
                self.white.add_run(part, run, [self.feed.band[0], highest]);
            }
        }
        drop(parts);
        let Some(whole) = curve.or_else(|| {
            self.white.welch(&Vec::from_iter(self.runs.iter().map(|[from, to]| [from + TAPER, to - TAPER])))
        }) else {
            return;
        };
        let (low, is_within) =
            (self.feed.band[0], |[low, high]: [f64; 2], frequency: f64| (low..=high).contains(&frequency));
        self.curve = Curve::new(|frequency| {
            let is_used = is_within([low, highest], frequency)
                && !self.feed.notches.iter().any(|&notch| is_within(notch, frequency));
            if is_used { whole.at(frequency) } else { f64::INFINITY }
        });
        for [from, to] in self.curve.range().map_or(Vec::new(), |_| self.runs.clone()) {
            self.mark([from, to], Use::TooShort, Use::Edge);
            let cells = self.cells([from + EDGE, to - EDGE], [f64::ceil, f64::floor]);
            self.uses[cells].fill(Use::Searched);
        }
        self.white = self.white.whitened(&self.curve);
        for (cell, _) in (0..).zip(&self.uses).filter(|(_, own)| **own != Use::Searched) {
            self.white.blank([cell, cell + 1].map(|edge| self.origin + f64::from(edge) / CELLS));
        }
    }
}

impl Search<'_> {
    /// The detector at a `place`, in a chunk. Each file that cannot be read is added to those that have `failed`.
    pub(super) fn condition(
        &self,
        archive: &Archive,
        chunk: Chunk,
        place: usize,
        failed: &mut Vec<(String, String)>,
    ) -> Conditioned<'_> {
        let (feed, [from, to], seconds) = (&self.table.feeds[place], chunk.padded(), CHUNK + 2 * PADDING);
        let (mut reading, mut unreadable) = (Reading::default(), Vec::new());
        for file in archive.detectors[place].between([from, to]) {
            let times = [file.span[0].max(from), file.span[1].min(to)];
            let read = file.sha256.as_ref().map(|_| reading.add(&file.path, self.table.wanted(feed), times));
            unreadable.extend((read != Some(Ok(()))).then_some(times));
            failed.extend(
                read.and_then(|read| read.err()).map(|cause| (file.path.display().to_string(), cause)),
            );
        }
        let mut own = Conditioned {
            feed,
            white: Stream::silent(from, seconds, self.workers.options.instructions),
            curve: Curve::new(|_| f64::INFINITY),
            origin: from,
            uses: vec![Use::NoData; seconds * CELLS as usize],
            levels: vec![1.0; seconds],
            runs: Vec::new(),
            kept: Vec::new(),
            glitches: [0; 2],
        };
        own.take(reading, &self.vetoes[place]);
        unreadable.into_iter().for_each(|times| own.mark(times, Use::NoData, Use::Unreadable));
        own
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_ends_at_a_missing_sample_and_at_a_row_of_zeros_but_not_at_one_zero() {
        let mut values = vec![1e-21; 100];
        (values[0], values[10], values[30], values[99]) = (f64::NAN, 0.0, f64::INFINITY, 1.0);
        values[50..70].fill(0.0);
        assert_eq!(runs(&values), [1..30, 31..50, 70..99]);
    }
}
