//! Noise curves, and the check that one suits its strain.

use std::f64::consts::LN_2;
use std::path::Path;

use lensfold_kernel::Band;

use super::input::Text;
use super::table::{FREQUENCY, Table};
use super::{Parsed, limits};
use crate::DetectorData;

/// A curve may stop this far, in Hz, below the top of the band: BayesWave's omit the Nyquist frequency.
const SHORTFALL: f64 = 0.25;

/// What the second column of a noise curve is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Density {
    /// A PSD, in 1/Hz.
    Power,
    /// An ASD, in 1/√Hz.
    Amplitude,
}

/// A one-sided PSD at ascending frequencies.
#[derive(Clone, Debug, Default)]
pub(crate) struct NoiseCurve(Vec<(f64, f64)>);

impl NoiseCurve {
    pub fn read(path: &Path, density: Density) -> Parsed<Self> {
        let mut table = Table::new(Text::open(path)?)?;
        let [frequency, value] = table.columns([FREQUENCY, &["psd", "asd"]], "frequency and PSD or ASD")?;
        let mut curve = Self::default();
        while table.next_row()? {
            let (frequency, value) = (table.number(frequency)?, table.number(value)?);
            let psd = if density == Density::Amplitude { value * value.abs() } else { value };
            curve.push(frequency, psd).map_err(|cause| table.at_line(cause))?;
        }
        Ok(curve)
    }

    /// Adds a point above the others. A frequency may repeat, as some published curves round them.
    pub fn push(&mut self, frequency: f64, psd: f64) -> Parsed<()> {
        if !frequency.is_finite() || self.0.last().is_some_and(|&(last, _)| frequency < last) {
            return Err(format!("the frequency {frequency} Hz is out of order; frequencies must ascend"));
        } else if self.0.len() == limits::SERIES {
            return Err(format!("more rows than the limit of {}", limits::SERIES));
        }
        self.0.push((frequency, psd));
        Ok(())
    }

    /// The PSD at the band's frequencies, interpolated linearly.
    pub fn on(&self, band: Band, warnings: &mut Vec<String>) -> Parsed<Vec<f64>> {
        let (Some(&(bottom, _)), Some(&(top, _))) = (self.0.first(), self.0.last()) else {
            return Err("the noise curve is empty".into());
        };
        let [low, high] = [band.bins().start, band.bins().end - 1].map(|bin| bin as f64 / band.duration());
        let rounding = 1e-6;
        if bottom > low + rounding || top < high - SHORTFALL - rounding {
            return Err(format!(
                "the noise curve spans {bottom} to {top} Hz and does not cover the band, {low} to {high} Hz; \
                 change minimum_frequency or maximum_frequency"
            ));
        } else if top < high - rounding {
            warnings.push(format!("the noise curve ends at {top} Hz, so the data above that are left out"));
        }
        let mut above = 0;
        let interpolate = |frequency: f64| {
            while self.0.get(above).is_some_and(|&(at, _)| at < frequency - rounding) {
                above += 1;
            }
            let Some(&upper) = self.0.get(above) else { return Ok(f64::INFINITY) };
            let lower = if upper.0 <= frequency + rounding { upper } else { self.0[above.saturating_sub(1)] };
            if let Some((at, psd)) = [lower, upper].into_iter().find(|(_, psd)| psd.is_nan() || *psd <= 0.0) {
                return Err(format!("the PSD is {psd:?} at {at} Hz, but must be positive within the band"));
            }
            let weight = (frequency - lower.0) / (upper.0 - lower.0);
            Ok(if lower == upper { upper.1 } else { (1.0 - weight) * lower.1 + weight * upper.1 })
        };
        let psd = band.frequencies().map(interpolate).collect::<Parsed<Vec<_>>>()?;
        if psd.iter().any(|psd| psd.is_finite()) {
            Ok(psd)
        } else {
            Err("the PSD is infinite over the whole band".into())
        }
    }
}

/// The median of some `values`, which it reorders.
pub(super) fn median(values: &mut [f64]) -> f64 {
    let count = values.len();
    let (below, &mut middle, _) = values.select_nth_unstable_by(count / 2, f64::total_cmp);
    if count % 2 == 1 { middle } else { 0.5 * (middle + below.iter().copied().fold(f64::MIN, f64::max)) }
}

/// The variance of the whitened data, which for noise is the mean square of the window.
#[derive(Clone, Copy, Debug)]
pub(super) struct WhitenedVariance {
    /// From the mean power of the bins.
    pub mean: f64,
    /// From their median power, which a loud signal or a line barely moves.
    pub robust: f64,
}

impl WhitenedVariance {
    pub fn of(data: &DetectorData, band: Band) -> Self {
        let bins = data.strain.iter().zip(&data.psd).filter(|(_, psd)| psd.is_finite());
        let mut power: Vec<_> =
            bins.map(|(strain, psd)| 2.0 * strain.norm_sqr() / (band.duration() * psd)).collect();
        let mean = power.iter().sum::<f64>() / power.len() as f64;
        // The power in a bin is exponentially distributed.
        Self { mean, robust: if power.is_empty() { mean } else { median(&mut power) / LN_2 } }
    }

    /// Refuses a variance that only a mix-up of units explains, and warns of one that is off by a factor
    /// of three. A mix-up is a factor of 10²⁰ or more; a signal of SNR 1 without noise gives 10⁻⁴.
    pub fn check(self, expected: f64, warnings: &mut Vec<String>) -> Parsed<()> {
        let Self { mean, robust } = self;
        let finding = |variance: f64, question: &str| {
            format!(
                "the whitened data have a variance of {variance:.2e}, where noise gives {expected:.2}; {question}"
            )
        };
        if mean > 0.0 && mean < 1e-12 {
            return Err(finding(mean, "was an ASD given as a PSD? If so, use the key `asd`"));
        } else if robust > 1e12 {
            return Err(finding(mean, "was a PSD given as an ASD? If so, use the key `psd`"));
        } else if mean > 1e12 || mean.is_nan() {
            return Err(finding(mean, "a few values are far too large; is a file damaged or cut short?"));
        } else if robust < expected / 3.0 {
            let question = "unless this is an injection without noise, the noise curve is too high: \
                            was an ASD given as a PSD, or does it belong to other data?";
            warnings.push(finding(robust, question));
        } else if robust > 3.0 * expected {
            let question = "unless the signal is very loud, the noise curve is too low: \
                            was a PSD given as an ASD or an ASD as a PSD, or does it belong to other data?";
            warnings.push(finding(robust, question));
        } else if mean > 10.0 * expected {
            let question = "the excess is in a few frequencies: a very loud signal, a glitch, a line that \
                            the noise curve lacks, or too short a tukey_roll_off";
            warnings.push(finding(mean, question));
        }
        Ok(())
    }
}
