//! Noise curves, and the check that one is in the units of its strain.

use std::f64::consts::LN_2;
use std::path::Path;

use lensfold_kernel::Band;

use super::input::Text;
use super::table::{FREQUENCY, Table};
use super::{Parsed, limits};
use crate::data::DetectorData;

/// A curve may stop this far, in Hz, below the top of the band: BayesWave's omit the Nyquist frequency.
const SHORTFALL: f64 = 0.25;

/// The words by which a header can name each detector.
const SITES: [(&str, &[&str]); 4] = [
    ("H1", &["h1", "hanford", "lho"]),
    ("L1", &["l1", "livingston", "llo"]),
    ("V1", &["v1", "virgo"]),
    ("K1", &["k1", "kagra"]),
];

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

/// The detectors that the columns after a table's first are named for, each with its column.
pub(super) fn detectors_of(table: &Table) -> Vec<(&'static str, usize)> {
    let named = |column: &str| {
        let mut words = column.split(|c: char| !c.is_alphanumeric());
        words.find_map(|word| SITES.iter().find(|(_, names)| names.contains(&word))).map(|(name, _)| *name)
    };
    let header = table.header(|column| named(column).is_some(), "").unwrap_or_default();
    let each = header.iter().enumerate().skip(table.filled().start + 1);
    let each: Vec<_> = each.filter_map(|(column, name)| Some((named(name)?, column))).collect();
    // Two columns of one detector are the parts of its strain.
    let is_single = |own: &&(&str, usize)| each.iter().filter(|other| other.0 == own.0).count() == 1;
    each.iter().filter(is_single).copied().collect()
}

impl NoiseCurve {
    /// A file's only curve, or that of a `detector` if its header names several.
    pub fn read(path: &Path, density: Density, detector: &str) -> Parsed<Self> {
        let mut table = Table::new(Text::open(path)?)?;
        let each = detectors_of(&table);
        let [frequency, value] = match each.iter().find(|(name, _)| *name == detector) {
            _ if each.len() < 2 => table.columns([FREQUENCY, &["psd", "asd"]], "frequency and PSD or ASD")?,
            Some(&(_, column)) => [table.filled().start, column],
            None => {
                let names: Vec<_> = each.iter().map(|(name, _)| *name).collect();
                return Err(format!(
                    "the header names curves of {}, and none of {detector}",
                    names.join(", ")
                ));
            }
        };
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
        self.beside_notches(band, &vec![false; band.bins().len()], warnings)
    }

    /// The same, but infinite at the frequencies that are `notched`, where the curve may have any value.
    pub fn beside_notches(
        &self,
        band: Band,
        notched: &[bool],
        warnings: &mut Vec<String>,
    ) -> Parsed<Vec<f64>> {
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
        let interpolate = |(frequency, &notched): (f64, &bool)| {
            while self.0.get(above).is_some_and(|&(at, _)| at < frequency - rounding) {
                above += 1;
            }
            let Some(&upper) = self.0.get(above).filter(|_| !notched) else { return Ok(f64::INFINITY) };
            let lower = if upper.0 <= frequency + rounding { upper } else { self.0[above.saturating_sub(1)] };
            if let Some((at, psd)) = [lower, upper].into_iter().find(|(_, psd)| psd.is_nan() || *psd <= 0.0) {
                return Err(format!("the PSD is {psd:?} at {at} Hz, but must be positive within the band"));
            }
            let weight = (frequency - lower.0) / (upper.0 - lower.0);
            Ok(if lower == upper { upper.1 } else { (1.0 - weight) * lower.1 + weight * upper.1 })
        };
        let psd = band.frequencies().zip(notched).map(interpolate).collect::<Parsed<Vec<_>>>()?;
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

/// The variance of the whitened data: from the mean power of the frequencies, and from their median power, which a
/// loud signal or a line barely moves. For noise it is the mean square of the window.
pub(super) fn whitened_variance(data: &DetectorData, band: Band) -> [f64; 2] {
    let bins = data.strain.iter().zip(&data.psd).filter(|(_, psd)| psd.is_finite());
    let mut power: Vec<_> =
        bins.map(|(strain, psd)| 2.0 * strain.norm_sqr() / (band.duration() * psd)).collect();
    let mean = power.iter().sum::<f64>() / power.len() as f64;
    // The power in a bin is exponentially distributed.
    [mean, if power.is_empty() { mean } else { median(&mut power) / LN_2 }]
}

/// Refuses a variance that only a mix-up of units explains. That is a factor of 10²⁰ or more, where a signal of SNR 1
/// without noise gives 10⁻⁴.
pub(super) fn check_units(data: &DetectorData, band: Band) -> Parsed<()> {
    let [mean, robust] = whitened_variance(data, band);
    let question = if mean > 0.0 && mean < 1e-12 {
        "was an ASD given as a PSD? If so, use the key `asd`"
    } else if robust > 1e12 {
        "was a PSD given as an ASD? If so, use the key `psd`"
    } else if mean > 1e12 || mean.is_nan() {
        "a few values are far too large; is a file damaged or cut short?"
    } else {
        return Ok(());
    };
    Err(format!("the whitened data have a variance of {mean:.2e}, where noise gives about 1; {question}"))
}
