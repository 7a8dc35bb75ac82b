//! Equally weighted posterior samples of one or more images.

use std::collections::HashMap;

use lensfold_kernel::Source;
use lensfold_kernel::lensing::Lensing;
use rand_core::Rng;
use rand_distr::{Distribution, StandardUniform};

/// Each sample holds every image as it appears, with times counted from the image's own trigger.
#[derive(Clone, Debug)]
pub(crate) struct Samples {
    images: usize,
    sources: Vec<Source>,
}

impl Samples {
    /// From one sample's images after another's.
    pub fn new(images: usize, sources: Vec<Source>) -> Self {
        Self { images, sources }
    }

    pub fn len(&self) -> usize {
        self.sources.len() / self.images
    }

    pub const fn images(&self) -> usize {
        self.images
    }

    pub fn iter(&self) -> std::slice::ChunksExact<'_, Source> {
        self.sources.chunks_exact(self.images)
    }

    pub fn get(&self, sample: usize) -> &[Source] {
        &self.sources[sample * self.images..][..self.images]
    }

    /// One image's samples.
    pub fn image(&self, image: usize) -> impl ExactSizeIterator<Item = &Source> + Clone {
        self.iter().map(move |sample| &sample[image])
    }

    /// One image's lensing parameters.
    pub fn lensing(&self, image: usize) -> impl Iterator<Item = Lensing> + Clone {
        self.iter().map(move |sample| Lensing::between(&sample[0], &sample[image]))
    }

    /// `count` samples spread evenly through these, with repeats if there are fewer.
    pub fn spread(&self, count: usize) -> impl Iterator<Item = &[Source]> + Clone {
        (0..count).map(move |index| self.get(index * self.len() / count))
    }

    /// At most `count` of the samples, chosen at random.
    pub fn chosen(&self, count: usize, rng: &mut impl Rng) -> Self {
        let shuffled = resample(&vec![1.0; self.len()], self.len(), rng);
        Self::new(
            self.images,
            shuffled.into_iter().take(count).flat_map(|sample| self.get(sample)).copied().collect(),
        )
    }

    /// `(Σw)²/Σw²`, with the samples that share their masses and sky position merged.
    pub fn effective(&self) -> f64 {
        let mut copies = HashMap::<_, usize>::new();
        for source in self.image(0) {
            *copies.entry(identity(source)).or_default() += 1;
        }
        (self.len() as f64).powi(2) / copies.values().map(|copies| copies * copies).sum::<usize>() as f64
    }
}

/// The same for copies of one sample, whatever was drawn back for each.
pub(crate) fn identity(source: &Source) -> [u64; 4] {
    [source.binary.chirp_mass, source.binary.mass_ratio, source.binary.theta_jn, source.dec].map(f64::to_bits)
}

/// `count` places drawn by their `weights`, with the least noise (systematic resampling), in a random order.
pub(crate) fn resample(weights: &[f64], count: usize, rng: &mut impl Rng) -> Vec<usize> {
    let spacing = weights.iter().sum::<f64>() / count as f64;
    let first: f64 = StandardUniform.sample(rng);
    let (mut place, mut reached) = (0, weights[0]);
    let mut chosen: Vec<_> = (0..count)
        .map(|draw| {
            while reached <= (first + draw as f64) * spacing && place + 1 < weights.len() {
                place += 1;
                reached += weights[place];
            }
            (rng.next_u64(), place)
        })
        .collect();
    chosen.sort_unstable();
    chosen.into_iter().map(|(_, place)| place).collect()
}

/// `(Σw)²/Σw²`.
pub(crate) fn effective_number(weights: &[f64]) -> f64 {
    weights.iter().sum::<f64>().powi(2) / weights.iter().map(|weight| weight * weight).sum::<f64>()
}

/// The values that have the given `probabilities` below them. There is at least one value.
pub(crate) fn quantiles<const N: usize>(
    values: impl Iterator<Item = f64>,
    probabilities: [f64; N],
) -> [f64; N] {
    let mut values: Vec<f64> = values.collect();
    let last = values.len() - 1;
    probabilities.map(|probability| {
        *values.select_nth_unstable_by((probability * last as f64).round() as usize, f64::total_cmp).1
    })
}
