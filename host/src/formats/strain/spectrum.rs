//! The window, the Fourier transform and the Welch estimate of a time series.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::{Segment, TimeSeries};
use crate::formats::Parsed;
use crate::formats::noise::median;

/// A Tukey window of `count` samples that is zero at sample 0 and at sample `span`.
fn tukey(segment: &Segment, count: usize, span: usize) -> Vec<f64> {
    let rise = span as f64 * segment.roll_off / segment.band.duration();
    let value = |from_end: f64| if from_end < rise { 0.5 - 0.5 * (PI * from_end / rise).cos() } else { 1.0 };
    (0..count).map(|index| value(index.min(span - index) as f64)).collect()
}

/// The mean square of a segment's window.
pub(in crate::formats) fn tukey_mean_square(segment: &Segment) -> f64 {
    1.0 - 1.25 * segment.roll_off / segment.band.duration()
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
        Self { segment: *segment, fft: FftPlanner::new().plan_fft_forward(count) }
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

    /// The bias-corrected median of the periodograms of half-overlapping segments round the `analysed`
    /// one. Each loses its mean and takes the periodic window. Those with gaps are left out.
    pub fn median_welch(
        &self,
        series: &TimeSeries,
        analysed: Range<usize>,
        warnings: &mut Vec<String>,
    ) -> Parsed<Vec<f64>> {
        let (count, duration) = (analysed.len(), self.segment.band.duration());
        let margin = (self.segment.welch_margin() / series.spacing).round() as usize;
        let first = analysed.start.saturating_sub(margin).max(series.available.start);
        let last = (analysed.start + margin).min(series.available.end - count);

        let window = tukey(&self.segment, count, count);
        let scale = 2.0 * count as f64 / (duration * window.iter().map(|w| w * w).sum::<f64>());
        let mut periodograms: Vec<Vec<f64>> = Vec::new();
        for start in (first..=last).step_by(count.div_ceil(2)) {
            let samples = (series.read)(start..start + count)?;
            let mean = samples.iter().sum::<f64>() / count as f64;
            let zero_filled = samples.windows(16).any(|run| run.iter().all(|&sample| sample == 0.0));
            if mean.is_finite() && !zero_filled {
                let spectrum = self.windowed(samples.iter().map(|sample| sample - mean), &window);
                periodograms.push(spectrum.iter().map(|value| scale * value.norm_sqr()).collect());
            }
        }

        let segments = periodograms.len();
        let advice = format!("give a psd or an asd, or at least {} s of strain without gaps", 8.0 * duration);
        if segments < 5 {
            return Err(format!(
                "too little data to estimate the PSD (usable segments: {segments}); {advice}"
            ));
        } else if segments < 15 {
            warnings
                .push(format!("the PSD is the median of only {segments} segments, and is noisy; {advice}"));
        }
        let bias = median_bias(segments);
        let psd: Vec<_> = (0..self.segment.band.bins().len())
            .map(|bin| median(&mut periodograms.iter().map(|power| power[bin]).collect::<Vec<_>>()) / bias)
            .collect();
        if psd.iter().all(|psd| psd.is_normal()) {
            Ok(psd)
        } else {
            Err("the strain holds no noise to estimate a PSD from; give a psd or an asd".into())
        }
    }
}
