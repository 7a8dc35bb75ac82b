//! Equally weighted posterior samples of one or more images.

use std::collections::HashMap;

use lensfold_kernel::Source;
use lensfold_kernel::lensing::{Lensing, MorsePhase};
use lensfold_kernel::prior::Parameter;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::quantiles;

/// Each sample holds every image as it appears, with times counted from the image's own trigger.
#[derive(Clone, Debug, PartialEq)]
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

    /// The first image of each sample.
    pub fn first_images(&self) -> Vec<Source> {
        self.image(0).copied().collect()
    }

    /// One image's lensing parameters.
    pub fn lensing(&self, image: usize) -> impl Iterator<Item = Lensing> + Clone {
        self.iter().map(move |sample| Lensing::between(&sample[0], &sample[image]))
    }

    /// The probabilities that one image's `delta_n` is 0, ½, 1 and 3/2.
    pub fn morse_differences(&self, image: usize) -> [f64; 4] {
        let count =
            |phase: MorsePhase| self.lensing(image).filter(|lensing| lensing.delta_n == phase).count();
        MorsePhase::ALL.map(|phase| count(phase) as f64 / self.len() as f64)
    }

    /// `count` samples spread evenly through these, with repeats if there are fewer.
    pub fn spread(&self, count: usize) -> impl Iterator<Item = &[Source]> + Clone {
        (0..count).map(move |index| self.get(index * self.len() / count))
    }

    /// At most `count` of the samples, spread evenly through them.
    pub fn few(&self, count: usize) -> Self {
        Self::new(self.images, self.spread(count.min(self.len())).flatten().copied().collect())
    }

    /// Turns every image on the sky, by adding an `angle` to its right ascension.
    pub fn turn(&mut self, angle: f64) {
        self.sources.iter_mut().for_each(|source| source.ra += angle);
    }

    /// The lowest and the highest chirp mass, once the given `share` of the samples is left out at each end.
    pub fn chirp_masses(&self, share: f64) -> [f64; 2] {
        quantiles(self.image(0).map(|source| source.binary.chirp_mass), [share, 1.0 - share])
    }

    /// How many distinct samples these are worth: `(Σw)²/Σw²`, with copies of one sample merged. It does not allow
    /// for correlation.
    pub fn distinct(&self) -> f64 {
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

/// The sampled parameters that a result summarises.
pub(crate) const MAIN: [Parameter; 6] = {
    use Parameter::{ChirpMass, Dec, LuminosityDistance, MassRatio, Ra, ThetaJn};
    [ChirpMass, MassRatio, LuminosityDistance, ThetaJn, Ra, Dec]
};

/// A parameter's name, and how it follows from a source.
type Derived = (&'static str, fn(&Source) -> f64);

/// The other parameters that a result summarises.
pub(crate) const DERIVED: [Derived; 3] = [
    ("mass_1", |source| source.binary.component_masses()[0]),
    ("mass_2", |source| source.binary.component_masses()[1]),
    ("chi_eff", |source| source.binary.chi_eff()),
];

/// The parameters of a source in bilby's order, and then its Morse phase.
type StoredSource = [f64; 16];

impl Serialize for Samples {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let stored = |source: &Source| -> StoredSource {
            std::array::from_fn(|place| Parameter::ALL[place].of(source).unwrap_or(source.n_phase.value()))
        };
        (self.images, self.sources.iter().map(stored).collect::<Vec<_>>()).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Samples {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let source = |stored: &StoredSource| {
            let mut source =
                Source { n_phase: MorsePhase::new(stored[15]).unwrap_or_default(), ..Source::default() };
            for (parameter, &value) in Parameter::SOURCE.iter().zip(stored) {
                if let Some(place) = parameter.in_source(&mut source) {
                    *place = value;
                }
            }
            source
        };
        let (images, stored) = <(usize, Vec<StoredSource>)>::deserialize(deserializer)?;
        Ok(Self::new(images, stored.iter().map(source).collect()))
    }
}
