//! Whitened data, with the signals that fit them best.

use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

use lensfold_kernel::{Band, InstructionSet, Source};
use num_complex::{Complex32, Complex64};
use rustfft::{Fft, FftPlanner};

use super::page::Figure;
use super::plot::{Align, Axis, GREY, Pen, Point, shortened, svg};
use super::{JOINT_PEN, alone_pen};
use crate::data::{Analysis, DetectorData, Image, Result};
use crate::inference::{Outcome, Posterior};
use crate::strain::full_likelihood::{Signals, signals};

/// The low-pass filter starts above this share of the signal's squared SNR.
const PASSED: f64 = 0.98;
/// Where the filter reaches zero, over where it starts.
const ROLL_OFF: f64 = 1.5;
const ROW: f64 = 96.0;

/// Turns strain into a time series whose noise has unit variance.
pub(super) struct Whitener {
    band: Band,
    /// The low-pass filter at each frequency, up to where it vanishes.
    gains: Vec<f64>,
    fft: Arc<dyn Fft<f32>>,
}

impl Whitener {
    /// Passes the band up to `cutoff` Hz.
    pub fn new(band: Band, cutoff: f64, planner: &mut FftPlanner<f32>) -> Self {
        let fall = |frequency: f64| (frequency / cutoff - 1.0).max(0.0) / (ROLL_OFF - 1.0);
        let gains: Vec<_> = band
            .frequencies()
            .map(fall)
            .take_while(|&fall| fall < 1.0)
            .map(|fall| (FRAC_PI_2 * fall).cos().powi(2))
            .collect();
        // Four or more points to the shortest period make a smooth line, since the filter leaves little of it.
        let len = (4 * (band.bins().start + gains.len())).next_power_of_two();
        Self { band, gains, fft: planner.plan_fft_forward(len) }
    }

    /// `[time, value]` in a `window` of seconds from the trigger, which comes `lead` seconds into the segment.
    pub fn series(&self, strain: &[Complex64], psd: &[f64], lead: f64, window: [f64; 2]) -> Vec<Point> {
        let (duration, len) = (self.band.duration(), self.fft.len());
        let (mut values, mut variance) = (vec![Complex32::ZERO; len], 0.0);
        let bins = values[self.band.bins().start..].iter_mut().zip(&self.gains).zip(strain.iter().zip(psd));
        for ((value, gain), (strain, psd)) in bins.filter(|(_, (_, psd))| psd.is_finite()) {
            // Noise has ⟨|d|²⟩ = T S / 2. The conjugate turns the forward transform into the inverse.
            let white = strain.conj() * (gain / (0.5 * duration * psd).sqrt());
            *value = Complex32::new(white.re as f32, white.im as f32);
            variance += 0.5 * gain * gain;
        }
        self.fft.process(&mut values);
        let (step, sigma) = (duration / len as f64, variance.sqrt().max(f64::MIN_POSITIVE));
        let [first, last] = window.map(|time| ((lead + time) / step).floor() as i64);
        (first..=last + 1)
            .map(|k| {
                [k as f64 * step - lead, f64::from(values[k.rem_euclid(len as i64) as usize].re) / sigma]
            })
            .collect()
    }
}

/// The frequency below which the `signals`, one a detector, have the share [`PASSED`] of their squared SNR.
pub(super) fn cutoff(image: &Image, signals: &[Vec<Complex64>]) -> f64 {
    let power = |bin: usize| -> f64 {
        signals
            .iter()
            .zip(&image.detectors)
            .map(|(signal, data)| signal[bin].norm_sqr() / data.psd[bin])
            .sum()
    };
    let mut missing = PASSED * (0..image.band.bins().len()).map(power).sum::<f64>();
    let below = image.band.frequencies().enumerate().take_while(|&(bin, _)| {
        missing -= power(bin);
        missing > 0.0
    });
    below.last().map_or(image.band.bins().end as f64 / image.band.duration(), |(_, frequency)| frequency)
}

/// The sample of the highest likelihood, as it appears in one image.
pub(super) fn best_fit(posterior: &Posterior, image: usize) -> Option<Source> {
    let fits = posterior.samples().zip(&posterior.ln_likelihood_ratios);
    fits.max_by(|a, b| a.1.total_cmp(b.1)).map(|(sample, _)| sample[image])
}

/// One figure for each image that has strain.
pub(super) fn figures(analysis: &Analysis, outcome: &Outcome) -> Result<Vec<Figure>> {
    let mut figures = Vec::new();
    for (index, (image, alone)) in analysis.images.iter().zip(&outcome.alone).enumerate() {
        let Some(source) = best_fit(alone, 0).filter(|_| !image.detectors.is_empty()) else { continue };
        let of = |source: &Source| signals(image, &analysis.waveform, InstructionSet::detect(), source);
        let mut fits = vec![("best fit alone", of(&source)?, Pen(alone_pen(index).0, 2.6))];
        if let Some(joint) = outcome.together.last().and_then(|joint| best_fit(joint, index)) {
            fits.push(("best fit as a lensed image", of(&joint)?, Pen(JOINT_PEN.0, 0.9)));
        }
        figures.push(figure(format!("strain_{}", index + 1), image, window(&source, 0.0), &fits));
    }
    Ok(figures)
}

/// The seconds from the trigger that show a `source`, and its images up to a `delay` later.
pub(super) fn window(source: &Source, delay: f64) -> [f64; 2] {
    [source.time_offset - source.binary.chirp_time(35.0).clamp(0.12, 0.3), source.time_offset + delay + 0.07]
}

/// An image's data in a `window`, with some `fits`. Each of those has its label and its pen.
pub(super) fn figure(name: String, image: &Image, window: [f64; 2], fits: &[(&str, Signals, Pen)]) -> Figure {
    let cutoff = cutoff(image, &fits[0].1);
    let whitener = Whitener::new(image.band, cutoff, &mut FftPlanner::new());
    let lines = |(detector, data): (usize, &DetectorData)| {
        let strains = [&data.strain].into_iter().chain(fits.iter().map(|fit| &fit.1[detector]));
        strains
            .map(|strain| whitener.series(strain, &data.psd, image.trigger_time - data.start, window))
            .collect()
    };
    let rows: Vec<Vec<Vec<Point>>> = image.detectors.iter().enumerate().map(lines).collect();
    let mut legend = vec![("data".to_owned(), Pen(GREY, 1.0))];
    legend.extend(fits.iter().map(|&(label, _, pen)| (label.to_owned(), pen)));
    Figure {
        name,
        svg: draw(image, &rows, window, &legend),
        caption: format!("{}, low-passed at {cutoff:.0} Hz.", image.name),
    }
}

/// Each detector's row has a line for each entry of the legend.
fn draw(image: &Image, rows: &[Vec<Vec<Point>>], window: [f64; 2], legend: &[(String, Pen)]) -> String {
    let reach = 1.15 * rows.iter().flatten().flatten().map(|point| point[1].abs()).fold(3.0, f64::max);
    let time = Axis::new(format!("time from GPS {:.3} [s]", image.trigger_time.seconds()), window, 8);
    let height = ROW * rows.len() as f64;
    svg(height + 62.0, legend, |canvas| {
        canvas.text(&shortened(&image.name), [248.0, 10.0], Align::Centre);
        canvas.text("whitened strain [σ]", [10.0, 22.0 + 0.5 * height], Align::Upright);
        for (row, (lines, data)) in rows.iter().zip(&image.detectors).enumerate() {
            let x = if row + 1 == rows.len() { time.clone() } else { time.unlabelled() };
            let top = 22.0 + ROW * row as f64;
            let tick = (0.6 * reach).round();
            let ticks = vec![(-tick, format!("−{tick}")), (0.0, "0".into()), (tick, tick.to_string())];
            let y = Axis { ticks, ..Axis::bare([-reach, reach]) };
            let panel = canvas.panel([46.0, top], [404.0, ROW], x, y);
            for (line, (_, pen)) in lines.iter().zip(legend) {
                panel.line(line.iter().copied(), *pen);
            }
            panel.finish();
            canvas.text(&shortened(&data.name), [55.0, top + 12.0], Align::Start);
        }
    })
}
