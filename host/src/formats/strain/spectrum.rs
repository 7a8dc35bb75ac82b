//! The window, the Fourier transform and the Welch estimate of a time series.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use lensfold_kernel::Band;
use num_complex::Complex64;
use rustfft::{Fft, FftDirection};

use super::series::TimeSeries;
use super::{Request, Segment, zero_run};
use crate::formats::Parsed;
use crate::formats::noise::{NoiseCurve, median};
use crate::runtime::fft::plan_of_data;

/// A Tukey window of `count` samples that is zero at sample 0 and at sample `span`.
fn tukey(segment: &Segment, count: usize, span: usize) -> Vec<f64> {
    let rise = span as f64 * segment.roll_off / segment.band.duration();
    let value = |from_end: f64| if from_end < rise { 0.5 - 0.5 * (PI * from_end / rise).cos() } else { 1.0 };
    (0..count).map(|index| value(index.min(span - index) as f64)).collect()
}

/// The expected median of `count` exponential variates of mean 1. An even count takes the value of the
/// odd one below it, as in SciPy.
fn median_bias(count: usize) -> f64 {
    1.0 - (2..count).step_by(2).map(|k| 1.0 / (k * (k + 1)) as f64).sum::<f64>()
}

/// Takes segments of one length to the band.
pub(super) struct Transform {
    segment: Segment,
    fft: Arc<dyn Fft<f64>>,
}

impl Transform {
    pub fn new(segment: &Segment, count: usize) -> Self {
        Self { segment: *segment, fft: plan_of_data(count, FftDirection::Forward) }
    }

    /// `Δt Σ w_k d_k exp(-2πi f kΔt)`.
    fn windowed(&self, samples: impl Iterator<Item = f64>, window: &[f64]) -> Vec<Complex64> {
        let spacing = self.segment.band.duration() / window.len() as f64;
        let mut buffer: Vec<_> = samples.zip(window).map(|(d, w)| Complex64::from(d * w * spacing)).collect();
        self.fft.process(&mut buffer);
        buffer[self.segment.band.bins()].to_vec()
    }

    /// `d(f)`, with the symmetric window.
    pub fn strain(&self, samples: &[f64]) -> Vec<Complex64> {
        self.windowed(samples.iter().copied(), &tukey(&self.segment, samples.len(), samples.len() - 1))
    }
}

/// The bias-corrected median of the periodograms of half-overlapping stretches of this `duration` round the `analysed`
/// samples. Each loses its mean and takes the periodic window. Those with gaps are left out.
pub(super) fn median_welch(
    series: &TimeSeries,
    analysed: &Range<usize>,
    request: &Request,
    duration: f64,
    warnings: &mut Vec<String>,
) -> Parsed<Vec<f64>> {
    let (own, count) = (request.segment, (duration / series.spacing).round() as usize);
    // A coarser grid reaches past the band on both sides, so that it can be interpolated.
    let [low, high] = [own.band.bins().start, own.band.bins().end - 1]
        .map(|bin| bin as f64 * duration / own.band.duration());
    let band = Band::new(duration, (low + 1e-6).floor() / duration, (high - 1e-6).ceil() / duration);
    let stretch = Segment {
        band: band.map_err(|cause| cause.to_string())?,
        roll_off: own.roll_off.min(0.5 * duration),
        ..*own
    };
    series.locate(&stretch)?;
    let margin = (request.margin() / series.spacing).round() as usize;
    let first = analysed.start.saturating_sub(margin).max(series.available.start);
    let last = (analysed.end + margin).min(series.available.end) - count;

    let (transform, window) = (Transform::new(&stretch, count), tukey(&stretch, count, count));
    let scale = 2.0 * count as f64 / (duration * window.iter().map(|w| w * w).sum::<f64>());
    let mut periodograms: Vec<Vec<f64>> = Vec::new();
    for start in (first..=last).step_by(count.div_ceil(2)) {
        let samples = (series.read)(start..start + count)?;
        let mean = samples.iter().sum::<f64>() / count as f64;
        if mean.is_finite() && zero_run(&samples).is_none() {
            let spectrum = transform.windowed(samples.iter().map(|sample| sample - mean), &window);
            periodograms.push(spectrum.iter().map(|value| scale * value.norm_sqr()).collect());
        }
    }

    let segments = periodograms.len();
    let advice = format!(
        "give a psd or an asd, a shorter welch_duration, or at least {} s of strain without gaps",
        8.0 * duration
    );
    if segments < 5 {
        return Err(format!("too little data to estimate the PSD (usable segments: {segments}); {advice}"));
    } else if segments < 15 {
        warnings.push(format!("the PSD is the median of only {segments} segments, and is noisy; {advice}"));
    }
    let (bias, mut curve) = (median_bias(segments), NoiseCurve::default());
    for (bin, frequency) in stretch.band.frequencies().enumerate() {
        let psd = median(&mut periodograms.iter().map(|power| power[bin]).collect::<Vec<_>>()) / bias;
        if !psd.is_normal() {
            return Err("the strain holds no noise to estimate a PSD from; give a psd or an asd".into());
        }
        curve.push(frequency, psd)?;
    }
    curve.on(own.band, warnings)
}
