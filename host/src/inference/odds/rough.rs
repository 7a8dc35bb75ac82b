//! From a pair's ln C to its ln O in microseconds, for sorting many pairs.
//!
//! The population's weights are averaged over samples that are already there, with no sampling and with few lenses.

use std::f64::consts::TAU;
use std::sync::Arc;

use lensfold_kernel::Source;
use lensfold_kernel::lensing::Lensing;
use lensfold_kernel::prior::{Parameter, Priors};

use super::intensities::{chance_unseen, pattern};
use super::source_weight::{SourceWeight, plain};
use crate::data::Result;
use crate::data::{Population, Samples, Selection, mean_and_error};
use crate::population::{Apparent, Arrangement, Lenses, Model};

/// The lens systems for the posteriors' overlap, and for a first pass. Each has so many spheres, or so many others.
const SYSTEMS: [[usize; 2]; 2] = [[48, 192], [256, 4096]];
/// In a first pass, each system's amplitude ratio is spread by this much in its logarithm.
const SPREAD: f64 = 0.05;
/// The samples that stand for an event in tier 1.
const EXAMPLES: usize = 6;
/// A first pass has some tens of samples, so a Morse difference that none shows may still have this probability.
const UNSEEN_PHASE: f64 = 0.003;
/// About how far a log Bayes factor lies below half the squared SNR.
pub(crate) const OCCAM: f64 = 20.0;
/// Stands in for the threshold of a real search, and for the SNR of an event without strain.
const TYPICAL_SNR: f64 = 10.0;
/// The log of a weight that no sample has, beside about −10 for an event and −30 for a pair.
const NONE: [f64; 2] = [-40.0, -130.0];

/// What the odds need of one event.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Profile {
    /// The log of the unlensed intensity over the prior, averaged over its posterior.
    pub ln_mean_weight: f64,
    examples: Vec<Apparent>,
    /// The mean and the standard deviation of its ln distance.
    ln_distance: [f64; 2],
    /// Its SNR over the threshold.
    excess: f64,
}

/// A population, and few enough lenses to be quick.
pub(crate) struct RoughOdds {
    weight: SourceWeight,
    lenses: [Arc<Lenses>; 2],
    precesses: bool,
}

impl RoughOdds {
    /// For a waveform model that `precesses`, or does not.
    pub fn new(population: &Population, priors: &Priors, precesses: bool, seed: u64) -> Result<Self> {
        plain(priors)?;
        let model = Arc::new(Model::new(population));
        let lenses = SYSTEMS.map(|sizes| model.lenses(Some(sizes), seed));
        Ok(Self { weight: SourceWeight::new(&model, priors)?, lenses, precesses })
    }

    /// From an event's posterior, and its evidence if that is known.
    pub fn profile(&self, samples: &Samples, ln_bayes_factor: Option<f64>) -> Profile {
        let selection = &self.weight.model.population.selection;
        let threshold = if let Selection::Threshold(snr) = *selection { snr } else { TYPICAL_SNR };
        let excess =
            ln_bayes_factor.map_or(TYPICAL_SNR, |value| (2.0 * (value + OCCAM)).max(1.0).sqrt()) / threshold;
        let ln_distances: Vec<f64> =
            samples.image(0).map(|source| source.binary.luminosity_distance.ln()).collect();
        let (mean, error) = mean_and_error(&ln_distances);
        Profile {
            ln_mean_weight: mean_and_error(&self.weight.unlensed(samples, self.precesses))
                .0
                .ln()
                .max(NONE[0]),
            examples: samples.spread(EXAMPLES).map(|sample| Apparent::of(&sample[0].binary)).collect(),
            ln_distance: [mean, error * (samples.len() as f64).sqrt()],
            excess,
        }
    }

    /// The arrangements of two events, each with the log of its amplitude ratio and weighted by its chance.
    fn arrangements(&self, fine: bool, times: [f64; 2], first: &Profile) -> Vec<(f64, Arrangement)> {
        let bounds = self.weight.priors[Parameter::RelativeMagnification];
        let all = self.weight.model.among(&times, &self.lenses[usize::from(fine)]);
        let weighted = |mut each: Arrangement| {
            each.weight *= chance_unseen(&each, first.excess);
            (each.amplitudes[1].ln(), each)
        };
        all.filter(|each| bounds.contains(each.amplitudes[1].powi(-2))).map(weighted).collect()
    }

    /// The prior's density in the log of the amplitude ratio, or at its bound for a ratio beyond it.
    fn prior(&self, ln_amplitude: f64) -> f64 {
        let prior = self.weight.priors[Parameter::RelativeMagnification];
        let magnification = (-2.0 * ln_amplitude).exp().clamp(prior.minimum(), prior.maximum());
        2.0 * magnification * prior.ln_density(magnification).exp()
    }

    /// What turns the log overlap of two events at these GPS `times` into ln O. It knows no Morse phase.
    pub fn shift_of_overlap(&self, [first, second]: [&Profile; 2], times: [f64; 2]) -> f64 {
        let model = &self.weight.model;
        let (ln_amplitude, width) = (
            first.ln_distance[0] - second.ln_distance[0],
            first.ln_distance[1].hypot(second.ln_distance[1]).max(SPREAD),
        );
        let lensed = self.arrangements(false, times, first).into_iter().map(|(own, each)| {
            gaussian(own - ln_amplitude, width)
                * first.examples.iter().map(|&seen| model.lensed(&each, seen)).sum::<f64>()
        });
        // The first event's own weight is in both hypotheses, so only the ratio of the intensities is left of it.
        let ratio =
            lensed.sum::<f64>() / first.examples.iter().map(|&seen| model.unlensed(seen)).sum::<f64>();
        let ln_weight = (ratio / self.prior(ln_amplitude)).ln() + self.weight.ln_delay_widths(1);
        (if ln_weight.is_finite() { ln_weight } else { NONE[1] - NONE[0] }) - second.ln_mean_weight
    }

    /// For an event and a moment at these GPS `times`: a function from a trigger's relative magnification and SNR to what turns its
    /// conditioned evidence into the log odds of an image against noise. It knows no Morse phase.
    pub fn of_images(&self, first: &Profile, times: [f64; 2]) -> impl Fn(f64, f64) -> f64 + use<'_> {
        let model = &self.weight.model;
        let unlensed: f64 = first.examples.iter().map(|&seen| model.unlensed(seen)).sum();
        let each = self.arrangements(false, times, first).into_iter();
        let shares = Vec::from_iter(each.map(|(own, each)| {
            (own, first.examples.iter().map(|&seen| model.lensed(&each, seen)).sum::<f64>() / unlensed)
        }));
        move |magnification, snr| {
            let (ln_amplitude, width) = (-0.5 * magnification.ln(), snr.recip().max(3.0 * SPREAD));
            let density: f64 =
                shares.iter().map(|(own, share)| share * gaussian(own - ln_amplitude, width)).sum();
            ((density / self.prior(ln_amplitude)).ln() + self.weight.ln_delay_widths(1)).max(NONE[0])
        }
    }

    /// A function from a sample of the pair to its weight. The mean of that turns C into O.
    pub fn weights(
        &self,
        events: [&Profile; 2],
        times: [f64; 2],
    ) -> impl Fn(&Source, &Lensing) -> f64 + use<'_> {
        let (all, alone) =
            (self.arrangements(true, times, events[0]), events[0].ln_mean_weight + events[1].ln_mean_weight);
        move |first, lensing| {
            let (ln_amplitude, seen) =
                (-0.5 * lensing.relative_magnification.ln(), Apparent::of(&first.binary));
            let near = all.iter().filter(|(own, _)| (own - ln_amplitude).abs() < 5.0 * SPREAD);
            let terms = near.map(|(own, each)| {
                let agrees = pattern(each.morse_phases.into_iter(), false)[1] == lensing.delta_n;
                // Each Morse difference has a quarter of the prior.
                let morse = 4.0 * if agrees { 1.0 } else { UNSEEN_PHASE };
                morse * gaussian(own - ln_amplitude, SPREAD) * self.weight.model.lensed(each, seen)
            });
            let ln_weight = (terms.sum::<f64>() / self.prior(ln_amplitude)).ln()
                + self.weight.ln_factor_of_sample(&first.binary, self.precesses)
                + self.weight.ln_delay_widths(1);
            (ln_weight.max(NONE[1]) - alone).exp()
        }
    }
}

fn gaussian(offset: f64, width: f64) -> f64 {
    (-0.5 * (offset / width).powi(2)).exp() / (width * TAU.sqrt())
}
