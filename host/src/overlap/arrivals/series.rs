//! Each detector's complex SNR against time for one template, and the likelihood of an aspect from those.

use std::f64::consts::TAU;

use lensfold_kernel::detector::{Detector, WaveFrame};
use lensfold_kernel::prior::Prior;
use lensfold_kernel::{Binary, Complex32, Complex64, InstructionSet, Source};
use serde::{Deserialize, Serialize};

use crate::data::units::SPEED_OF_LIGHT;
use crate::data::{DetectorData, Image, Result, Waveform};
use crate::runtime::fft;
use crate::strain::full_likelihood::{ExactLikelihood, with_full_likelihood};

/// The template is the best of this many posterior samples.
const TEMPLATES: usize = 32;
/// Below this SNR in its loudest detector a template's arrival is not measured.
const FAINTEST: f64 = 3.0;
/// A series is sampled finely enough that the nearest sample costs about this much of the log likelihood.
const SAMPLING_LOSS: f64 = 0.05;
/// The lowest and the highest rate that is asked of a series, in Hz.
const RATES: [f64; 2] = [2048.0, 32_768.0];
/// The arrival is summed over this many times on each side of the template's own, about one standard deviation apart.
const REACH: usize = 4;

/// How a source is seen from the Earth.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Aspect {
    pub ra: f32,
    pub dec: f32,
    pub psi: f32,
    pub cos_inclination: f32,
}

/// How well an aspect fits an event, with the time, the phase and the distance integrated out.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Fit {
    /// Up to a constant of the event.
    pub ln_likelihood: f32,
    /// The best, in Mpc, and the prior's density there.
    pub distance: f32,
    pub density: f32,
}

/// One detector's view of the template.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Channel {
    geometry: [[f64; 3]; 3],
    /// `⟨h|h⟩`.
    power: f32,
    /// `⟨d|h⟩` as `[re, im]`. The middle one is for the template's arrival in the loudest detector.
    overlaps: Vec<[f32; 2]>,
}

/// What the detectors saw of one template.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Series {
    /// The loudest first.
    channels: Vec<Channel>,
    /// Samples in a second.
    rate: f64,
    /// Samples between the arrival times that are summed over.
    stride: usize,
    /// The distance in Mpc at which a face-on source overhead is as loud as the template.
    distance: f64,
    sidereal_time: f64,
}

/// The best of some samples, with its signal in the detector where that is loudest.
struct Template {
    detector: usize,
    strain: Vec<Complex64>,
    distance: f64,
}

impl Template {
    fn new(image: &Image, full: &mut ExactLikelihood, samples: &[Source]) -> Result<Option<Self>> {
        let tried = samples.iter().step_by(samples.len().div_ceil(TEMPLATES).max(1));
        let fits = tried.filter_map(|source| {
            let overlap = full.overlap(source).ok().filter(|overlap| overlap.template > 0.0)?;
            Some((overlap.data.norm_sqr() / overlap.template, source))
        });
        let Some((_, &best)) = fits.max_by(|a, b| a.0.total_cmp(&b.0)) else { return Ok(None) };
        let signals = (0..image.detectors.len()).map(|place| Ok(full.signal(&best, place)?.collect()));
        let mut signals: Vec<Vec<Complex64>> = signals.collect::<Result<_>>()?;
        let power = |place: usize, strain: &[Complex64]| moments(image, &image.detectors[place], strain)[0];
        let powers: Vec<f64> = (0..signals.len()).map(|place| power(place, &signals[place])).collect();
        let detector = (0..powers.len()).max_by(|&a, &b| powers[a].total_cmp(&powers[b])).unwrap_or(0);

        let face_on = Source { binary: Binary { theta_jn: 0.0, ..best.binary }, ..best };
        let wave = WaveFrame::new(best.ra, best.dec, best.psi, image.trigger_time.sidereal_time());
        let response = image.detectors[detector].detector.response(&wave);
        let overhead = power(detector, &Vec::from_iter(full.signal(&face_on, detector)?))
            / (response.plus.powi(2) + response.cross.powi(2));
        let distance = best.binary.luminosity_distance * (overhead / powers[detector]).sqrt();
        let is_seen = powers[detector] >= FAINTEST * FAINTEST && distance.is_normal();
        Ok(is_seen.then(|| Self { detector, strain: signals.swap_remove(detector), distance }))
    }
}

/// `⟨h|h⟩`, `⟨h|fh⟩` and `⟨h|f²h⟩` in one detector.
fn moments(image: &Image, data: &DetectorData, strain: &[Complex64]) -> [f64; 3] {
    let bins = image.band.frequencies().zip(strain).zip(&data.psd);
    bins.fold([0.0; 3], |sums, ((frequency, strain), psd)| {
        let power = 4.0 / image.band.duration() * strain.norm_sqr() / psd;
        [sums[0] + power, sums[1] + power * frequency, sums[2] + power * frequency * frequency]
    })
}

impl Series {
    /// `None` if the samples show no signal.
    pub fn new(
        image: &Image,
        waveform: &Waveform,
        instructions: InstructionSet,
        samples: &[Source],
    ) -> Result<Option<Self>> {
        let template =
            with_full_likelihood(image, waveform, instructions, |full| Template::new(image, full, samples))?;
        let Some(Template { detector, strain, distance }) = template else { return Ok(None) };
        let (loudest, duration) = (&image.detectors[detector], image.band.duration());
        let [power, first, second] = moments(image, loudest, &strain);
        // A time error δ costs 2π²δ²⟨h|f²h⟩, and the nearest sample is 1/√12 of a step away.
        let rate = (TAU * (second / (24.0 * SAMPLING_LOSS)).sqrt()).clamp(RATES[0], RATES[1]);
        let length = ((rate * duration) as usize).max(image.band.bins().end).next_power_of_two();
        let rate = length as f64 / duration;
        let width = (TAU * (second - first * first / power).sqrt()).recip();
        let stride = ((width * rate).round() as usize).min(length / (16 * REACH)).max(1);

        let channel = |data: &DetectorData| {
            let mut values = vec![Complex32::ZERO; length];
            let bins = image.band.frequencies().zip(&strain).zip(data.strain.iter().zip(&data.psd));
            for (value, ((frequency, template), (datum, psd))) in
                values[image.band.bins()].iter_mut().zip(bins)
            {
                let shift = Complex64::cis(TAU * frequency * (loudest.start - data.start));
                let term = datum * template.conj() * shift * (4.0 / duration / psd);
                *value = Complex32::new(term.re as f32, term.im as f32);
            }
            fft::forward(instructions, &mut values);
            let geometry = data.detector.geometry();
            let baseline = (0..3).map(|k| (geometry[0][k] - loudest.detector.geometry()[0][k]).powi(2));
            let half = ((baseline.sum::<f64>().sqrt() / SPEED_OF_LIGHT * rate) as usize + 2 + REACH * stride)
                as isize;
            // A later arrival needs exp(+2πift), which the forward transform has at negative places.
            let at = |step: isize| values[(-step).rem_euclid(length as isize) as usize];
            Channel {
                geometry,
                power: moments(image, data, &strain)[0] as f32,
                overlaps: (-half..=half).map(at).map(|value| [value.re, value.im]).collect(),
            }
        };
        let mut channels: Vec<_> = image.detectors.iter().map(channel).collect();
        channels.swap(0, detector);
        Ok(Some(Self { channels, rate, stride, distance, sidereal_time: image.trigger_time.sidereal_time() }))
    }

    /// Ready to fit aspects, under a prior of the `distances`.
    pub fn network(&self, distances: Prior) -> Result<Network<'_>> {
        let detector =
            |&Channel { geometry: [vertex, x_arm, y_arm], .. }: &Channel| Detector::new(vertex, x_arm, y_arm);
        let detectors = self.channels.iter().map(detector).collect::<Result<_, _>>()?;
        Ok(Network { series: self, detectors, distances })
    }
}

/// A [`Series`] with its detectors.
pub(super) struct Network<'s> {
    series: &'s Series,
    detectors: Vec<Detector>,
    distances: Prior,
}

impl Network<'_> {
    /// The squared SNR at each arrival time, and `⟨h|h⟩` at the template's distance.
    pub fn squared_snrs(&self, aspect: Aspect) -> ([f32; 2 * REACH + 1], f32) {
        let Series { channels, rate, stride, sidereal_time, .. } = self.series;
        let wave = WaveFrame::new(aspect.ra.into(), aspect.dec.into(), aspect.psi.into(), *sidereal_time);
        let cosine = aspect.cos_inclination;
        let (mut sums, mut power, mut origin) = ([Complex32::ZERO; 2 * REACH + 1], 1e-20, None);
        for (channel, detector) in channels.iter().zip(&self.detectors) {
            let response = detector.response(&wave);
            // The conjugate of F₊ (1 + cos²ι)/2 − i F× cos ι.
            let factor = Complex32::new(
                response.plus as f32 * 0.5 * (1.0 + cosine * cosine),
                response.cross as f32 * cosine,
            );
            let delay = response.delay - *origin.get_or_insert(response.delay);
            let middle = ((channel.overlaps.len() / 2) as f64 + delay * rate + 0.5) as usize;
            let overlaps = channel.overlaps[middle - REACH * stride..].iter().step_by(*stride);
            sums.iter_mut()
                .zip(overlaps)
                .for_each(|(sum, &[re, im])| *sum += factor * Complex32::new(re, im));
            power += factor.norm_sqr() * channel.power;
        }
        (sums.map(|sum| sum.norm_sqr() / power), power)
    }

    /// By Laplace's method the phase gives `1/ρ`, and the distance `p(d) d/ρ`, at the best `d`.
    pub fn fit(&self, aspect: Aspect) -> Fit {
        let (squares, power) = self.squared_snrs(aspect);
        let highest = squares.iter().fold(1f32, |highest, &square| highest.max(square));
        let sum: f32 = squares.iter().map(|square| (0.5 * (square - highest)).max(-30.0).exp()).sum();
        let best = self.series.distance * f64::from(power / highest).sqrt();
        // The prior of the distance binds only the first image, so beyond its bounds it is taken as flat.
        let within = best.clamp(self.distances.minimum(), self.distances.maximum());
        let density = if self.distances.is_fixed() { 1.0 } else { self.distances.ln_density(within).exp() };
        let (distance, density) = (best as f32, (density as f32).max(1e-20));
        Fit { ln_likelihood: 0.5 * highest + (sum * distance * density / highest).ln(), distance, density }
    }
}
