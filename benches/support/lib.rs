//! The kernel's objects for one image, set up as a run sets them up.

use lensfold::kernel::inference::{Hypothesis, Problem, SourceLikelihood};
use lensfold::kernel::likelihood::{CompressedImage, Compression, Coverage, FullLikelihood, MatchedFilter};
use lensfold::kernel::prior::Priors;
use lensfold::kernel::waveform::{FrequencyGrid, Polarizations, WaveformModel};
use lensfold::kernel::{Arena, InstructionSet, Source};
use lensfold::{Analysis, Approximant, FastFft, Image};
use rand_core::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

/// An arena that lives as long as the process.
pub fn arena(size: usize) -> Arena<'static> {
    Arena::new(vec![0; size].leak())
}

fn leak<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

/// An analysis under one waveform model.
pub struct Setup {
    pub model: &'static dyn WaveformModel,
    pub priors: Priors,
    pub first: &'static Image,
    pub compression: &'static Compression<'static>,
    pub images: &'static [CompressedImage<'static>],
}

impl Setup {
    /// With the merger times within `half_window` seconds of the triggers.
    pub fn new(analysis: &Analysis, approximant: Approximant, half_window: f64) -> Self {
        let mut waveform = analysis.waveform.clone();
        waveform.approximant = approximant;
        let model = Box::leak(waveform.model().unwrap());
        let band = [waveform.minimum_frequency, waveform.maximum_frequency];
        let coverage = Coverage { half_window, ..Coverage::of_priors(&analysis.priors, model, band) };
        let mut nodes = arena(Compression::size(&coverage).unwrap());
        let compression =
            leak(Compression::new(&coverage, InstructionSet::detect(), &FastFft, &mut nodes).unwrap());
        let compress = |image: &Image| {
            let mut weights = arena(CompressedImage::size(compression, image.detectors.len()));
            CompressedImage::new(compression, &image.observation().unwrap(), 0.0, &mut weights).unwrap()
        };
        let images = analysis.images.iter().map(compress).collect::<Vec<_>>().leak();
        Self { model, priors: analysis.priors, first: leak(analysis.images[0].clone()), compression, images }
    }

    /// Every frequency of the first image, and room for a waveform on them.
    pub fn full_grid(
        &self,
        instructions: InstructionSet,
    ) -> (FrequencyGrid<'static>, Polarizations<'static>) {
        let count = self.first.band.bins().len();
        let mut arena = arena(FrequencyGrid::size(count) + Polarizations::size(count));
        let grid = FrequencyGrid::new(self.first.band.frequencies(), instructions, &mut arena).unwrap();
        (grid, Polarizations::new(count, &mut arena).unwrap())
    }

    /// The first image's likelihood on the full grid.
    pub fn full_likelihood(&self) -> FullLikelihood<'static> {
        let observation = self.first.observation().unwrap();
        let mut arena = arena(FullLikelihood::size(&observation));
        FullLikelihood::new(observation, self.model, InstructionSet::detect(), &mut arena).unwrap()
    }

    /// A filter on the compression's nodes.
    pub fn filter(&self) -> MatchedFilter<'static> {
        MatchedFilter::new(
            self.compression,
            self.model,
            &mut arena(MatchedFilter::size(self.compression, self.model)),
        )
        .unwrap()
    }

    /// What the samplers call for the first `count` images, and the points of some `sources` in its cube.
    pub fn sampling_likelihood(
        &self,
        count: usize,
        sources: &[Source],
    ) -> (SourceLikelihood<'static>, Vec<Vec<f64>>) {
        let hypothesis = if count == 1 { Hypothesis::Unlensed } else { Hypothesis::Lensed };
        let problem = leak(
            Problem::new(self.compression, self.model, &self.priors, &self.images[..count], hypothesis, 0)
                .unwrap(),
        );
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let locate = |source| {
            let mut point = vec![0.0; problem.axes().len()];
            problem.locate(source, &mut point, &mut rng).then_some(point)
        };
        let points = sources.iter().filter_map(locate).collect();
        (SourceLikelihood::new(problem, &mut arena(SourceLikelihood::size(problem))).unwrap(), points)
    }
}
