//! An event's data while they are being repaired, and the image that results. See `docs/repair.md`.

use std::sync::Arc;

use num_complex::Complex64;
use rand_distr::{Distribution, StandardNormal};

use super::hole::inner;
use crate::data::{Excision, Hole, Image, Repair, Spectra, Wavelet};
use crate::runtime::seeds::generator;

/// A stand-in gives one weight to the frequencies of a stretch of this many Hz.
const STRETCH: f64 = 8.0;
/// It keeps at least this share of their weight.
const LEAST_WEIGHT: f64 = 1e-3;
/// A wavelet's fit ends with steps of this many of its standard deviations, or after so many rounds of them.
const FINEST_STEP: f64 = 0.004;
const MOST_ROUNDS: usize = 200;

/// One detector's data.
#[derive(Clone)]
pub(crate) struct Channel {
    strain: Vec<Complex64>,
    psd: Vec<f64>,
    pub excision: Excision,
    hole: Hole,
    /// The event's signal, as far as it is known.
    signal: Vec<Complex64>,
    /// The factor on its whole noise curve.
    level: f64,
}

impl Channel {
    fn white(&self, strain: &[Complex64]) -> Vec<Complex64> {
        self.hole.whiten(strain.iter().copied())
    }

    /// What is left of the whitened data without the signal and the hole.
    fn residual(&self) -> Vec<Complex64> {
        self.hole.outside(
            &self.hole.whiten(self.strain.iter().zip(&self.signal).map(|(data, signal)| data - signal)),
        )
    }

    /// The same with new noise in the hole, as strain. The likelihood never sees that noise, but the checks expect it.
    fn filled_residual(&self, name: &str) -> Vec<Complex64> {
        let (rng, count) = (&mut generator(0, name), self.hole.nodes.len() + self.hole.vectors.len());
        let noise = self.hole.vector(&Vec::from_iter((0..count).map(|_| StandardNormal.sample(rng))));
        self.hole.colour(self.residual().into_iter().zip(noise).map(|(outside, inside)| outside + inside))
    }

    /// Data without a hole, whose likelihood is close to the exact one near the signal. Each stretch of frequencies loses
    /// the share of its weight that the hole takes of the signal there.
    fn stand_in(&self) -> Spectra {
        if self.hole.is_empty() {
            return (self.strain.clone(), self.psd.clone());
        }
        let (signal, count) = (self.white(&self.signal), (STRETCH * self.hole.duration) as usize);
        // Where there is next to no signal, the weight stays whole.
        let floor = (1e-4 * inner(&signal, &signal)).max(f64::MIN_POSITIVE);
        let outside = self.hole.outside(&signal);
        let weights = signal.chunks(count).zip(outside.chunks(count)).flat_map(|(whole, left)| {
            let weight = (inner(whole, left) + floor) / (inner(whole, whole) + floor);
            std::iter::repeat_n(weight.clamp(LEAST_WEIGHT, 1.0), whole.len())
        });
        let (weights, residual): (Vec<f64>, _) = (weights.collect(), self.residual());
        // The noise grows with its curve, or other signals would find too much in it.
        let noise =
            Vec::from_iter(residual.iter().zip(&weights).map(|(noise, weight)| noise / weight.sqrt()));
        let weighted = Vec::from_iter(signal.iter().zip(&weights).map(|(signal, weight)| signal * weight));
        // The signal is scaled so that its own likelihood is exact.
        let (power, exact) =
            (inner(&weighted, &signal), inner(&residual, &signal) + 0.5 * inner(&outside, &signal));
        let scale = if power > 1.0 { 0.5 + (exact - inner(&noise, &weighted)) / power } else { 1.0 };
        let strain = self.hole.colour(signal.iter().zip(noise).map(|(signal, noise)| signal * scale + noise));
        (strain, self.psd.iter().zip(weights).map(|(psd, weight)| psd / weight).collect())
    }

    /// The wavelet near a `guess` that fits the residual best, and its squared SNR.
    fn best_wavelet(&self, guess: Wavelet) -> (Wavelet, f64) {
        let (residual, duration) = (self.residual(), self.hole.duration);
        let highest = (self.hole.first_bin + residual.len()) as f64 / duration;
        let power = |wavelet: &Wavelet| {
            let (product, norm) = self.hole.spectrum(wavelet).fold(
                (Complex64::ZERO, 0.0),
                |(product, norm), (place, _, value)| {
                    (product + residual[place] * value.conj(), norm + value.norm_sqr())
                },
            );
            if norm > 0.0 { product.norm_sqr() / norm } else { 0.0 }
        };
        let (mut best, mut step) = ((guess, power(&guess)), 0.5);
        for _ in 0..MOST_ROUNDS {
            let before = best.1;
            for (axis, side) in (0..3).flat_map(|axis| [(axis, step), (axis, -step)]) {
                let mut next = best.0;
                match axis {
                    0 => next.time += side * next.duration(),
                    1 => next.frequency = (next.frequency + side * next.width).clamp(0.0, highest),
                    _ => next.width = (next.width * f64::exp(side)).clamp(duration.recip(), highest),
                }
                best = std::cmp::max_by((next, power(&next)), best, |a, b| a.1.total_cmp(&b.1));
            }
            step *= if best.1 > before { 1.0 } else { 0.5 };
            if step < FINEST_STEP {
                break;
            }
        }
        best
    }
}

/// An event's data, with what has been done to them so far.
#[derive(Clone)]
pub(crate) struct Mending<'a> {
    pub given: &'a Image,
    pub channels: Vec<Channel>,
}

impl<'a> Mending<'a> {
    /// With only the gates of an image as it was `given`.
    pub fn new(given: &'a Image) -> Self {
        let channels = given.detectors.iter().map(|data| {
            let excision = given.excisions.get(&data.name).cloned().unwrap_or_default();
            Channel {
                hole: Hole::new(given.band, &data.psd, &excision),
                excision,
                strain: data.strain.clone(),
                psd: data.psd.clone(),
                signal: vec![Complex64::ZERO; data.strain.len()],
                level: 1.0,
            }
        });
        Self { given, channels: channels.collect() }
    }

    /// Takes each detector's strain to hold these `signals`.
    pub fn set_signals(&mut self, signals: Vec<Vec<Complex64>>) {
        self.channels.iter_mut().zip(signals).for_each(|(channel, signal)| channel.signal = signal);
    }

    pub fn signals(&self) -> Vec<Vec<Complex64>> {
        self.channels.iter().map(|channel| channel.signal.clone()).collect()
    }

    /// Multiplies a detector's noise curve by a `factor`, between two `frequencies` or else everywhere.
    pub fn scale_noise(&mut self, detector: usize, frequencies: Option<[f64; 2]>, factor: f64) {
        let (channel, [low, high]) = (&mut self.channels[detector], frequencies.unwrap_or([0.0, f64::MAX]));
        let each = channel.psd.iter_mut().zip(self.given.band.frequencies());
        each.filter(|(_, frequency)| (low - 1e-6..=high + 1e-6).contains(frequency))
            .for_each(|(psd, _)| *psd *= factor);
        channel.level *= if frequencies.is_none() { factor } else { 1.0 };
        channel.hole = Hole::new(self.given.band, &channel.psd, &channel.excision);
    }

    /// Leaves the best wavelet near a `guess` out of a detector's data. Returns it, and its squared SNR.
    pub fn excise(&mut self, detector: usize, guess: Wavelet) -> (Wavelet, f64) {
        let channel = &mut self.channels[detector];
        let (wavelet, power) = channel.best_wavelet(guess);
        channel.hole.add_wavelet(&wavelet);
        channel.excision.wavelets.push(wavelet);
        (wavelet, power)
    }

    pub fn has_holes(&self) -> bool {
        self.channels.iter().any(|channel| !channel.hole.is_empty())
    }

    /// The squared SNR of the signal's part in each detector's hole.
    pub fn hidden(&self) -> impl Iterator<Item = f64> {
        let each =
            self.channels.iter().map(|channel| channel.hole.coordinates(&channel.white(&channel.signal)));
        each.map(|coordinates| coordinates.iter().map(|it| it * it).sum())
    }

    /// The squared SNR of all that neither the signal nor the holes account for.
    pub fn misfit(&self) -> f64 {
        self.channels.iter().map(Channel::residual).map(|left| inner(&left, &left)).sum()
    }

    /// The data without the signal, and with noise in the holes.
    pub fn residual(&self) -> Image {
        self.with_strain(|channel, name| channel.filled_residual(name))
    }

    fn with_strain(&self, strain: impl Fn(&Channel, &str) -> Vec<Complex64>) -> Image {
        let mut image = self.given.clone();
        for (data, channel) in image.detectors.iter_mut().zip(&self.channels) {
            (data.strain, data.psd) = (strain(channel, &data.name), channel.psd.clone());
            image.excisions.insert(data.name.clone(), channel.excision.clone());
        }
        image
    }

    /// The repaired image, after so many `rounds` of repair.
    pub fn image(&self, rounds: usize) -> Image {
        let mut image = self.with_strain(|channel, name| {
            if channel.hole.is_empty() {
                return channel.strain.clone();
            }
            channel
                .filled_residual(name)
                .iter()
                .zip(&channel.signal)
                .map(|(noise, signal)| noise + signal)
                .collect()
        });
        image.repair = Some(Arc::new(Repair {
            holes: self.channels.iter().map(|channel| channel.hole.clone()).collect(),
            stand_ins: self.channels.iter().filter(|_| self.has_holes()).map(Channel::stand_in).collect(),
            given: self.given.detectors.iter().map(|data| (data.strain.clone(), data.psd.clone())).collect(),
            levels: self.channels.iter().map(|channel| channel.level).collect(),
            own_flaws: self.given.flaws.len(),
            rounds,
        }));
        image
    }
}

impl Image {
    /// The hole of each detector. It is empty if none has any.
    pub(crate) fn holes(&self) -> std::borrow::Cow<'_, [Hole]> {
        if let Some(repair) = self.repair.as_ref().filter(|_| self.has_holes()) {
            return repair.holes.as_slice().into();
        }
        let each = self.detectors.iter().filter(|_| self.has_holes()).map(|data| {
            Hole::new(self.band, &data.psd, &self.excisions.get(&data.name).cloned().unwrap_or_default())
        });
        each.collect()
    }

    pub(crate) fn has_holes(&self) -> bool {
        self.detectors.iter().any(|data| self.excisions.get(&data.name).is_some_and(|it| !it.is_empty()))
    }
}
