//! Minutes of one detector's strain: its band alone, its noise curve, and its whitened form.
//!
//! A stream holds only the positive frequencies, so its samples are complex and few.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use lensfold_kernel::{Band, InstructionSet};
use num_complex::{Complex32, Complex64};
use serde::{Deserialize, Serialize};

use crate::runtime::fft;

/// The samples in a second, and so the highest frequency in Hz.
pub(crate) const RATE: usize = 1024;
/// Long strain is filtered in pieces of so many seconds. The second number is spoilt at each end of one.
pub(crate) const PIECE: [usize; 2] = [32, 4];
/// The seconds in which a run of samples fades in and out.
pub(crate) const TAPER: f64 = 1.0;
/// Strain is held in this unit, because its square underflows an `f32`.
const UNIT: f64 = 1e-21;
/// The band fades in between these shares of its lowest frequency, and out between these of its highest.
const SKIRTS: [[f64; 2]; 2] = [[0.7, 0.95], [1.01, 1.08]];
/// The points of a noise curve in each Hz.
const RESOLUTION: usize = 4;
/// A periodogram takes the first of these many seconds of which there are enough, and enough is the number beside it.
const PERIODOGRAMS: [(usize, usize); 2] = [(4, 48), (2, 12)];

/// Evenly spaced samples as files hold them. Those that are missing are NaN.
pub(crate) struct Recorded {
    /// The GPS time of the first, and the seconds from each to the next.
    pub origin: f64,
    pub spacing: f64,
    pub values: Vec<f64>,
}

impl Recorded {
    pub fn time(&self, index: usize) -> f64 {
        self.origin + index as f64 * self.spacing
    }

    /// The place of the first sample from a `time` on. It may lie beyond either end.
    pub fn place(&self, time: f64) -> isize {
        ((time - self.origin) / self.spacing - 1e-2).ceil() as isize
    }

    /// The highest frequency at which a band can end, in Hz.
    pub fn highest(&self) -> f64 {
        (0.5 / self.spacing / SKIRTS[1][1]).min(0.8 * RATE as f64).floor()
    }
}

/// A one-sided PSD from 0 Hz to the rate. It is infinite outside its band.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Curve(Vec<f64>);

impl Curve {
    /// From its value at each frequency.
    pub fn new(psd: impl Fn(f64) -> f64) -> Self {
        let each = (0..=RESOLUTION * RATE).map(|point| psd(point as f64 / RESOLUTION as f64));
        Self(each.map(|psd| if psd.is_normal() { psd } else { f64::INFINITY }).collect())
    }

    /// Interpolated linearly.
    pub fn at(&self, frequency: f64) -> f64 {
        let place = frequency * RESOLUTION as f64;
        let (below, part) = (place as usize, place - f64::from(place as u32));
        match self.0.get(below..below + 2) {
            Some(&[low, _]) if part == 0.0 => low,
            Some(&[low, high]) => (1.0 - part) * low + part * high,
            _ => f64::INFINITY,
        }
    }

    pub fn on(&self, band: Band) -> Vec<f64> {
        band.frequencies().map(|frequency| self.at(frequency)).collect()
    }

    /// Its lowest and its highest frequency, if it has a band of any use.
    pub fn range(&self) -> Option<[f64; 2]> {
        let ends =
            [self.0.iter().position(|psd| psd.is_finite())?, self.0.iter().rposition(|psd| psd.is_finite())?];
        Some(ends.map(|point| point as f64 / RESOLUTION as f64))
            .filter(|[low, high]| *high >= 1.5 * low + 4.0)
    }

    /// Its points within that range.
    pub fn points(&self) -> impl Iterator<Item = [f64; 2]> {
        let [low, high] = self.range().unwrap_or_default();
        let each = (0..).zip(&self.0).map(|(point, &psd)| [f64::from(point) / RESOLUTION as f64, psd]);
        each.filter(move |[frequency, _]| (low..=high).contains(frequency))
    }
}

/// Rises smoothly from 0 to 1 as its argument does.
fn rise(share: f64) -> f64 {
    if share >= 1.0 { 1.0 } else { 0.5 - 0.5 * (PI * share.max(0.0)).cos() }
}

/// Writes a `piece` of some recorded samples from a `start`. It is zero outside a `run`, which fades in and out by some factors.
fn fill_piece(
    piece: &mut [f64],
    recorded: &Recorded,
    (run, fade): (&Range<usize>, &[f64]),
    start: Option<f64>,
) {
    let first = start.map_or(run.end as isize, |start| recorded.place(start));
    let [from, to] =
        [run.start, run.end].map(|end| (end as isize - first).clamp(0, piece.len() as isize) as usize);
    piece[..from].fill(0.0);
    piece[to..].fill(0.0);
    piece[from..to].copy_from_slice(
        &recorded.values[((first + from as isize).max(0) as usize).min(run.end)..][..to - from],
    );
    let ends = (run.start..).zip(fade).chain((0..run.end).rev().zip(fade));
    for (index, factor) in ends {
        piece.get_mut((index as isize - first) as usize).into_iter().for_each(|value| *value *= factor);
    }
}

/// `Σ d(f) exp(2πift) Δf` over the positive frequencies.
#[derive(Clone)]
pub(crate) struct Stream {
    /// The GPS time of the first sample. It is a whole number of samples.
    pub start: f64,
    samples: Vec<Complex32>,
    pub instructions: InstructionSet,
}

impl Stream {
    pub fn silent(start: f64, seconds: usize, instructions: InstructionSet) -> Self {
        Self { start, samples: vec![Complex32::ZERO; seconds * RATE], instructions }
    }

    pub fn seconds(&self) -> usize {
        self.samples.len() / RATE
    }

    fn place(&self, time: f64) -> isize {
        ((time - self.start) * RATE as f64).round() as isize
    }

    /// The samples between two times, as far as there are any.
    fn between(&self, times: [f64; 2]) -> Range<usize> {
        let [first, last] = times.map(|time| self.place(time).clamp(0, self.samples.len() as isize) as usize);
        first..last.max(first)
    }

    /// So many `seconds` from a `start`. What it lacks of those is zero.
    pub fn part(&self, start: f64, seconds: usize) -> Self {
        let (own, mut samples) =
            (self.between([start, start + seconds as f64]), Vec::with_capacity(seconds * RATE));
        samples.resize(
            (own.start as isize - self.place(start)).clamp(0, (seconds * RATE) as isize) as usize,
            Complex32::ZERO,
        );
        samples.extend_from_slice(&self.samples[own]);
        samples.resize(seconds * RATE, Complex32::ZERO);
        Self { start, samples, ..*self }
    }

    /// Its `d(f)`, from 0 Hz. Its seconds are a power of two.
    pub fn spectrum(mut self) -> Vec<Complex32> {
        fft::forward(self.instructions, &mut self.samples);
        self.samples.iter_mut().for_each(|value| *value *= (RATE as f32).recip());
        self.samples
    }

    /// Adds the strain that has a `spectrum` and begins at a `start`, but for some seconds that are `spoilt` at each of its ends.
    pub fn add(&mut self, start: f64, mut spectrum: Vec<Complex32>, spoilt: usize) {
        let seconds = (spectrum.len() / RATE) as f64;
        fft::forward(self.instructions, &mut spectrum);
        let own = self.between([start + spoilt as f64, start + seconds - spoilt as f64]);
        // The forward transform gives it backwards in time.
        let (first, scale) =
            ((own.start as isize - self.place(start)).max(0) as usize, seconds.recip() as f32);
        spectrum.rotate_left(1);
        for (sample, value) in
            self.samples[own].iter_mut().zip(spectrum[..spectrum.len().saturating_sub(first)].iter().rev())
        {
            *sample += value * scale;
        }
    }

    pub fn blank(&mut self, times: [f64; 2]) {
        let own = self.between(times);
        self.samples[own].fill(Complex32::ZERO);
    }

    /// The starts of the pieces whose sound parts cover the stream between two times.
    fn pieces(&self, [from, to]: [f64; 2]) -> impl Iterator<Item = f64> + use<> {
        let (hop, own) = (PIECE[0] - 2 * PIECE[1], self.between([from, to]));
        let first = self.start + (own.start / RATE) as f64 - PIECE[1] as f64;
        (0..(own.end.div_ceil(RATE) - own.start / RATE).div_ceil(hop))
            .map(move |piece| first + (piece * hop) as f64)
    }

    /// Adds a `run` of recorded samples, which are all finite. Only their `band` is kept.
    pub fn add_run(&mut self, recorded: &Recorded, run: Range<usize>, band: [f64; 2]) {
        let (count, seconds) = ((PIECE[0] as f64 / recorded.spacing).round() as usize, PIECE[0] as f64);
        let fade = |seconds: f64| {
            let count = (seconds / recorded.spacing) as usize;
            Vec::from_iter((0..count).map(|step| rise((step as f64 + 0.5) / count as f64)))
        };
        let (of_run, of_piece) = (fade(TAPER), fade(0.5 * PIECE[1] as f64));
        let [[dark, lit], [full, gone]] = [0, 1].map(|end| SKIRTS[end].map(|share| share * band[end]));
        let bins = (dark * seconds) as usize + 1..((gone * seconds) as usize).min(count / 2);
        let gain = |frequency: f64| {
            rise((frequency - dark) / (lit - dark)) * rise((gone - frequency) / (gone - full))
        };
        let gains = Vec::from_iter(
            bins.clone().map(|bin| gain(bin as f64 / seconds) * 0.5 * recorded.spacing / UNIT),
        );

        let (plan, mut both) = (fft::plan_of_stream(count, self.instructions), vec![Complex64::ZERO; count]);
        let mut scratch = vec![Complex64::ZERO; plan.get_inplace_scratch_len()];
        let mut parts = [vec![0.0; count], vec![0.0; count]];
        // One transform takes two pieces, as its real and its imaginary part.
        for starts in
            Vec::from_iter(self.pieces([recorded.time(run.start), recorded.time(run.end)])).chunks(2)
        {
            [0, 1].into_iter().for_each(|part| {
                fill_piece(&mut parts[part], recorded, (&run, &of_run), starts.get(part).copied())
            });
            both.iter_mut()
                .zip(parts[0].iter().zip(&parts[1]))
                .for_each(|(value, (&re, &im))| *value = Complex64::new(re, im));
            for (place, factor) in of_piece.iter().enumerate() {
                both[place] *= factor;
                both[count - 1 - place] *= factor;
            }
            plan.process_with_scratch(&mut both, &mut scratch);
            for (&start, (unit, sign)) in starts.iter().zip([(Complex64::ONE, 1.0), (-Complex64::I, -1.0)]) {
                let late = (recorded.origin - start) + recorded.place(start) as f64 * recorded.spacing;
                let step = Complex64::cis(-TAU * late / seconds);
                let (mut spectrum, mut turn) =
                    (vec![Complex32::ZERO; PIECE[0] * RATE], unit * step.powu(bins.start as u32));
                for (bin, gain) in bins.clone().zip(&gains) {
                    let value = (both[bin] + both[count - bin].conj() * sign) * (turn * gain);
                    (spectrum[bin], turn) = (Complex32::new(value.re as f32, value.im as f32), turn * step);
                }
                self.add(start, spectrum, PIECE[1]);
            }
        }
    }

    /// The noise curve within some `spans` of time, if they are long enough. It is the median of the means of a few periodograms in a
    /// row, which a glitch hardly moves.
    pub fn welch(&self, spans: &[[f64; 2]]) -> Option<Curve> {
        let starts = |seconds: usize| {
            let each = spans.iter().flat_map(|&[from, to]| {
                (0..)
                    .map(move |step| from + f64::from(step) * 0.5 * seconds as f64)
                    .take_while(move |start| start + seconds as f64 <= to)
            });
            Vec::from_iter(each)
        };
        let (seconds, starts) = PERIODOGRAMS.iter().find_map(|&(seconds, least)| {
            Some((seconds, starts(seconds))).filter(|it| it.1.len() >= least)
        })?;
        let (len, size) = (seconds * RATE, (starts.len() / 24).clamp(1, 8));
        let window = Vec::from_iter(
            (0..len).map(|place| rise(2.0 * place.min(len - place) as f64 / len as f64) as f32),
        );
        let (groups, mut means) = (starts.len() / size, vec![0.0; len * (starts.len() / size)]);
        for (starts, mean) in starts.chunks_exact(size).zip(means.chunks_mut(len)) {
            for &start in starts {
                let mut part = self.part(start, seconds);
                part.samples.iter_mut().zip(&window).for_each(|(sample, weight)| *sample *= weight);
                mean.iter_mut()
                    .zip(part.spectrum())
                    .for_each(|(sum, value): (&mut f32, _)| *sum += value.norm_sqr());
            }
        }
        // The Hann window keeps 3/8 of the power. The median of a mean of exponential variates is about 1/3 of one of them short.
        let (scale, mut column) =
            (2.0 * UNIT * UNIT / (0.375 * seconds as f64 * (size as f64 - 0.32)), vec![0.0; groups]);
        let medians = Vec::from_iter((0..len).map(|bin| {
            column.iter_mut().zip(means[bin..].iter().step_by(len)).for_each(|(own, &mean)| *own = mean);
            scale * f64::from(*column.select_nth_unstable_by(groups / 2, f32::total_cmp).1)
        }));
        let median = |place: f64| medians.get(place as usize).copied().unwrap_or_default();
        Some(Curve::new(|frequency| {
            0.5 * (median(frequency * seconds as f64) + median((frequency * seconds as f64).ceil()))
        }))
    }

    /// The stream whose spectrum is this one's over the root of a `curve`.
    pub fn whitened(&self, curve: &Curve) -> Self {
        let (mut white, len) = (Self::silent(self.start, self.seconds(), self.instructions), PIECE[0] * RATE);
        let gains =
            Vec::from_iter((0..len).map(|bin| (UNIT / curve.at(bin as f64 / PIECE[0] as f64).sqrt()) as f32));
        let fade = Vec::from_iter(
            (0..PIECE[1] * RATE / 4).map(|step| rise(step as f64 / (PIECE[1] * RATE / 4) as f64) as f32),
        );
        for start in self.pieces([self.start, self.start + self.seconds() as f64]) {
            let mut piece = self.part(start, PIECE[0]);
            for (place, factor) in fade.iter().enumerate() {
                piece.samples[place] *= factor;
                piece.samples[len - 1 - place] *= factor;
            }
            let mut spectrum = piece.spectrum();
            spectrum.iter_mut().zip(&gains).for_each(|(value, gain)| *value *= gain);
            white.add(start, spectrum, PIECE[1]);
        }
        white
    }
}

#[cfg(test)]
mod tests {
    use rand_distr::{Distribution, StandardNormal};

    use super::*;
    use crate::runtime::seeds::generator;

    const START: f64 = 1.2e9;

    fn stream_of(recorded: &Recorded) -> Stream {
        let mut stream = Stream::silent(START, 128, InstructionSet::detect());
        stream.add_run(recorded, 0..recorded.values.len(), [20.0, 400.0]);
        stream
    }

    /// The plain twin is the closed form. The samples are off the stream's grid, and the slow wave is far louder.
    #[test]
    fn a_stream_holds_the_waves_within_its_band_whatever_their_rate() {
        for rate in [1000.0, 4096.0] {
            let (origin, count) = (START + 3.3125 + 1.0 / 8192.0, (110.0 * rate) as u32);
            let wave =
                |time: f64| 1e-21 * ((TAU * 123.4 * time + 1.0).cos() + 1e4 * (TAU * 7.0 * time).cos());
            let values = (0..count).map(|index| wave(origin - START + f64::from(index) / rate)).collect();
            let stream = stream_of(&Recorded { origin, spacing: rate.recip(), values });
            for place in (6 * RATE..110 * RATE).step_by(997) {
                let (found, exact) = (
                    stream.samples[place],
                    Complex64::from_polar(0.5, TAU * 123.4 * place as f64 / RATE as f64 + 1.0),
                );
                assert!(
                    (Complex64::new(found.re.into(), found.im.into()) - exact).norm() < 1e-3,
                    "{found} at {place} of {rate} Hz"
                );
            }
        }
    }

    #[test]
    fn white_noise_has_its_level_despite_a_glitch_and_is_whitened_to_unit_power() {
        let rng = &mut generator(1, "noise");
        let mut values = Vec::from_iter(
            (0..128 * 2048).map(|_| 1e-21 * Distribution::<f64>::sample(&StandardNormal, rng)),
        );
        values[20 * 2048] = 1e-18;
        let stream = stream_of(&Recorded { origin: START, spacing: 1.0 / 2048.0, values });
        let curve = stream.welch(&[[START + 1.0, START + 127.0]]).unwrap();
        let band = Band::new(32.0, 20.0, 400.0).unwrap();
        let level = curve.on(band).iter().sum::<f64>() / band.bins().len() as f64 / (2e-42 / 2048.0);
        assert!((level - 1.0).abs() < 0.1, "{level}");
        let exact = Curve::new(|_| 2e-42 / 2048.0);
        let spectrum = stream.whitened(&exact).part(START + 60.0, 32).spectrum();
        let power = spectrum[band.bins()].iter().map(Complex32::norm_sqr).sum::<f32>() * 2.0
            / 32.0
            / band.bins().len() as f32;
        assert!((power - 1.0).abs() < 0.03, "{power}");
        assert!(stream.welch(&[[START, START + 10.0]]).is_none());
    }
}
