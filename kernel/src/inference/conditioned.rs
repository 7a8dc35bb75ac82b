//! The evidence of one image given another (Janquart et al. 2021, sections 4 and 5).
//!
//! ```text
//! p(d₂|d₁) = ⟨ ∫ p(d₂|Θ, Φ) p(Φ) dΦ ⟩  over  Θ ~ p(Θ|d₁)
//! ```
//!
//! The paper averages over Θ first and samples Φ. In this order the integral over Φ is a quadrature on one
//! SNR table, and the samples stream through in constant memory.

use num_traits::Float;
use rand_core::Rng;

use crate::lensing::Lensing;
use crate::likelihood::marginal::{AnyLensing, TimePrior};
use crate::likelihood::peaks::Peaks;
use crate::likelihood::{AmplitudePrior, CompressedImage, Compression, MatchedFilter, SnrTable};
use crate::math::logarithms::ln_add;
use crate::prior::{Parameter, Priors};
use crate::waveform::WaveformModel;
use crate::{Arena, Error, Source};

/// A sample this far below the sum so far, in natural logs, is not split by Morse phase.
const NEGLIGIBLE: f64 = 16.0;

/// A conditioned evidence.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Conditioned {
    /// `ln p(d₂|d₁)`, over the likelihood of noise.
    pub ln_bayes_factor: f64,
    /// Its standard error for independent samples. With under about 30 effective ones it is too small.
    pub error: f64,
    /// `(Σw)²/Σw²` of the joint posterior's weights.
    pub effective_samples: f64,
    /// For `delta_n` = 0, ½, 1 and 3/2.
    pub delta_n_probability: [f64; 4],
}

/// Averages a later image's likelihood, integrated over the lensing parameters, over samples of the first.
pub struct ConditionedEvidence<'a> {
    filter: MatchedFilter<'a>,
    image: &'a CompressedImage<'a>,
    priors: Priors,
    table: SnrTable<'a>,
    peaks: Peaks<'a>,
    /// The logs of `Σw` and `ΣwL`.
    sums: [f64; 2],
    /// The logs of `Σw²`, `Σw²L` and `Σw²L²`.
    squares: [f64; 3],
    delta_n_probability: [f64; 4],
}

impl<'a> ConditionedEvidence<'a> {
    /// The bytes that [`new`](Self::new) takes, whatever the number of samples.
    pub fn size(compression: &Compression, model: &dyn WaveformModel) -> usize {
        MatchedFilter::size(compression, model) + SnrTable::size(compression) + Peaks::size(compression)
    }

    /// An empty average for the later `image`, whose window must hold every time that the samples and the
    /// prior of `delta_t` allow.
    pub fn new(
        compression: &'a Compression<'a>,
        model: &'a dyn WaveformModel,
        priors: &Priors,
        image: &'a CompressedImage<'a>,
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        image.check_made_by(compression)?;
        Ok(Self {
            filter: MatchedFilter::new(compression, model, arena)?,
            image,
            priors: *priors,
            table: SnrTable::new(compression, arena)?,
            peaks: Peaks::new(compression, arena)?,
            sums: [f64::NEG_INFINITY; 2],
            squares: [f64::NEG_INFINITY; 3],
            delta_n_probability: [0.0; 4],
        })
    }

    /// Adds a posterior sample of the first image, with the log of its weight. Give copies of one sample
    /// once, with their weights summed.
    ///
    /// Returns `ln ∫ p(d₂|Θ, Φ) p(Φ) dΦ`: add it to `ln_weight` to reweight the sample to the joint posterior.
    pub fn add(&mut self, sample: &Source, ln_weight: f64) -> Result<f64, Error> {
        Error::check_finite("the sample's log weight", ln_weight)?;
        self.filter.tabulate(self.image, sample, &mut self.table)?;
        let average = average(&self.table, &self.priors, sample, &mut self.peaks)?;
        let ln_likelihood = average.ln_value();
        let ln_joint = ln_weight + ln_likelihood;
        self.sums = [ln_add(self.sums[0], ln_weight), ln_add(self.sums[1], ln_joint)];
        for (power, square) in self.squares.iter_mut().enumerate() {
            *square = ln_add(*square, 2.0 * ln_weight + power as f64 * ln_likelihood);
        }
        if ln_joint > self.sums[1] - NEGLIGIBLE {
            let share = (ln_joint - self.sums[1]).exp();
            for (mean, probability) in
                self.delta_n_probability.iter_mut().zip(average.morse_probabilities(&self.peaks))
            {
                *mean += share * (probability - *mean);
            }
        }
        Ok(ln_likelihood)
    }

    /// Draws the lensing parameters from their posterior given a sample of the first image.
    pub fn draw(&mut self, sample: &Source, rng: &mut impl Rng) -> Result<Lensing, Error> {
        self.filter.tabulate(self.image, sample, &mut self.table)?;
        self.peaks.fine = true;
        let average = average(&self.table, &self.priors, sample, &mut self.peaks);
        self.peaks.fine = false;
        let (time, relative_magnification, delta_n) = average?.draw(&self.peaks, rng);
        Ok(Lensing { relative_magnification, delay_offset: time - sample.time_offset, delta_n })
    }

    /// The average so far.
    pub fn result(&self) -> Result<Conditioned, Error> {
        let [ln_weights, ln_joint] = self.sums;
        if !ln_joint.is_finite() {
            return Err(Error::Undefined("no sample has been added"));
        }
        // Σ (wL/ΣwL − w/Σw)², multiplied out.
        let [prior, crossed, joint] =
            [(0, 2.0 * ln_weights), (1, ln_weights + ln_joint), (2, 2.0 * ln_joint)]
                .map(|(power, ln_norm)| (self.squares[power] - ln_norm).exp());
        Ok(Conditioned {
            ln_bayes_factor: ln_joint - ln_weights,
            error: (joint - 2.0 * crossed + prior).max(0.0).sqrt(),
            effective_samples: joint.recip(),
            delta_n_probability: self.delta_n_probability,
        })
    }
}

fn average<'t>(
    table: &'t SnrTable,
    priors: &'t Priors,
    sample: &Source,
    peaks: &mut Peaks,
) -> Result<AnyLensing<'t>, Error> {
    let times = priors.later_times_given(sample.time_offset);
    table.check_holds(times)?;
    let time = TimePrior::new(table, times).ok_or(Error::Undefined("the prior of delta_t is too narrow"))?;
    let amplitude =
        AmplitudePrior::of_magnification(&priors[Parameter::RelativeMagnification], table.optimal_snr());
    let average = AnyLensing::new(time, amplitude, 0.0, [0.5; 2], peaks);
    Error::check_finite("the conditioned log likelihood", average.ln_value())?;
    Ok(average)
}
