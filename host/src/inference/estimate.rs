//! What sampling an integral gives.

use lensfold_kernel::likelihood::Overlap;
use lensfold_kernel::{Complex64, Source};
use serde::{Deserialize, Serialize};

use crate::data::Cause;
use crate::data::{LnEvidence, Samples};

/// An evidence and the posterior that goes with it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Estimate {
    pub evidence: LnEvidence,
    pub samples: Samples,
    /// For each image of each sample, `Re⟨d|h⟩` and `⟨h|h⟩` as the sampler had them.
    overlaps: Vec<[f64; 2]>,
    /// For each sample, the parameters of a lens within its event. It is empty without one.
    #[serde(skip)]
    pub(super) lenses: Vec<Vec<f64>>,
    /// How many independent samples those are worth.
    pub effective_samples: f64,
    /// What the sampler doubts in its own work.
    pub(super) flaw: Option<Cause>,
    /// Whether the engine searched from the prior for it.
    pub(super) was_searched: bool,
}

impl Estimate {
    /// From samples of so many `images`, one after another. They are taken to be independent unless they are copies.
    pub(super) fn new(
        evidence: LnEvidence,
        images: usize,
        each: impl IntoIterator<Item = (Source, Overlap)>,
    ) -> Self {
        let each = each.into_iter().map(|(source, overlap)| (source, [overlap.data.re, overlap.template]));
        let (sources, overlaps) = each.unzip();
        let samples = Samples::new(images, sources);
        let effective_samples = samples.distinct();
        Self {
            evidence,
            samples,
            overlaps,
            lenses: Vec::new(),
            effective_samples,
            flaw: None,
            was_searched: false,
        }
    }

    /// Each image of the sample at a `place`, with its overlap.
    pub(super) fn sample(&self, place: usize) -> impl Iterator<Item = (Source, Overlap)> + Clone {
        let overlaps = self.overlaps[place * self.samples.images()..].iter();
        let overlaps = overlaps.map(|&[data, template]| Overlap { data: Complex64::from(data), template });
        self.samples.get(place).iter().copied().zip(overlaps)
    }

    /// The overlaps of all the samples, one image after another.
    pub(super) fn overlaps(&self) -> Vec<Overlap> {
        (0..self.samples.len()).flat_map(|place| self.sample(place).map(|(_, overlap)| overlap)).collect()
    }

    /// The same with the samples at some `places`.
    pub(super) fn at(&self, places: impl IntoIterator<Item = usize>) -> Self {
        let places = Vec::from_iter(places);
        let some = places.iter().flat_map(|&place| self.sample(place));
        let Self { samples, overlaps, .. } = Self::new(self.evidence, self.samples.images(), some);
        Self { samples, overlaps, lenses: self.lenses_at(&places), ..*self }
    }

    pub(super) fn lenses_at(&self, places: &[usize]) -> Vec<Vec<f64>> {
        places.iter().filter_map(|&place| self.lenses.get(place).cloned()).collect()
    }

    /// The same with at most `count` of the samples, spread evenly through them.
    pub(super) fn few(&self, count: usize) -> Self {
        let count = count.min(self.samples.len());
        self.at((0..count).map(|index| index * self.samples.len() / count))
    }

    /// Each sample's log likelihood ratio.
    pub(super) fn ln_likelihoods(&self) -> impl Iterator<Item = f64> {
        let each = self.overlaps.chunks(self.samples.images());
        each.map(|sample| sample.iter().map(|[data, template]| data - 0.5 * template).sum())
    }

    /// The place of its likeliest sample.
    pub(super) fn likeliest(&self) -> usize {
        self.ln_likelihoods().enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(place, _)| place)
    }

    /// The first image of that.
    pub fn best(&self) -> Source {
        self.samples.image(0).nth(self.likeliest()).copied().unwrap_or_default()
    }

    /// Its samples as the starts of another target. They stand for two searches, unless their own search is in doubt.
    pub(super) fn starts(&self) -> Starts {
        let sources = self.samples.first_images();
        if self.flaw.is_none() { halves(sources) } else { [sources, Vec::new()] }
    }
}

/// The samples of up to two independent searches.
pub(super) type Starts = [Vec<Source>; 2];

/// Some `sources` that hold every mode of a posterior, as two searches.
pub(super) fn halves(sources: Vec<Source>) -> Starts {
    [0, 1].map(|half| sources.iter().skip(half).step_by(2).copied().collect())
}
