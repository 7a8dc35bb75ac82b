//! Simulated images, and the kernel's objects for them.

use std::f64::consts::{PI, TAU};

use lensfold::kernel::inference::{ConditionedEvidence, Hypothesis, Problem, SourceLikelihood};
use lensfold::kernel::lensing::{Lensing, MorsePhase};
use lensfold::kernel::likelihood::{
    CompressedImage, Compression, Coverage, FullLikelihood, MatchedFilter, MicroFft, SnrTable,
};
use lensfold::kernel::prior::{Parameter, Prior, Priors};
use lensfold::kernel::sampler::Likelihood;
use lensfold::kernel::waveform::WaveformModel;
use lensfold::kernel::{Binary, InstructionSet, Source};
use lensfold::{Image, Injection};
use lensfold_tests::arena;
use proptest::prelude::*;

pub const MODELS: [&str; 3] = ["IMRPhenomD", "IMRPhenomPv2", "IMRPhenomXPHM"];

pub struct Case {
    pub model: &'static dyn WaveformModel,
    pub data: &'static [Image],
    pub compression: &'static Compression<'static>,
    pub images: &'static [CompressedImage<'static>],
    pub truth: Source,
    instructions: InstructionSet,
}

/// The paper's pair and a third image, at `distance` Mpc for the first. 1,500 gives it SNR 24.
pub fn triple(approximant: &str, distance: f64) -> Injection {
    let mut injection = Injection::paper_pair().unwrap();
    injection.waveform.approximant = approximant.parse().unwrap();
    let lensing = Lensing { relative_magnification: 3.0, delay_offset: 0.03, delta_n: MorsePhase::One };
    injection.add_image("image3", 0, 57_600.0, lensing).unwrap();
    injection
        .events
        .iter_mut()
        .for_each(|event| event.source.binary.luminosity_distance *= distance / 1500.0);
    injection
}

impl Case {
    pub fn new(approximant: &str, distance: f64) -> Self {
        Self::of(&triple(approximant, distance), InstructionSet::detect())
    }

    pub fn of(injection: &Injection, instructions: InstructionSet) -> Self {
        Self::of_data(injection, injection.simulate().unwrap().images, instructions)
    }

    pub fn of_data(injection: &Injection, data: Vec<Image>, instructions: InstructionSet) -> Self {
        let (model, data) = (Box::leak(injection.waveform.model().unwrap()), data.leak());
        let band = [injection.waveform.minimum_frequency, injection.waveform.maximum_frequency];
        let coverage = Coverage::of_priors(&injection.priors, model, band);
        let mut nodes = arena(Compression::size(&coverage).unwrap());
        let compression =
            Box::leak(Box::new(Compression::new(&coverage, instructions, &MicroFft, &mut nodes).unwrap()));
        let compress = |image: &Image| {
            let mut weights = arena(CompressedImage::size(compression, image.detectors.len()));
            CompressedImage::new(compression, &image.observation().unwrap(), 0.0, &mut weights).unwrap()
        };
        let images = data.iter().map(compress).collect::<Vec<_>>().leak();
        Self { model, data, compression, images, truth: injection.events[0].source, instructions }
    }

    pub fn full(&self, image: usize) -> FullLikelihood<'static> {
        let observation = self.data[image].observation().unwrap();
        let mut arena = arena(FullLikelihood::size(&observation));
        FullLikelihood::new(observation, self.model, self.instructions, &mut arena).unwrap()
    }

    pub fn filter(&self) -> MatchedFilter<'static> {
        MatchedFilter::new(
            self.compression,
            self.model,
            &mut arena(MatchedFilter::size(self.compression, self.model)),
        )
        .unwrap()
    }

    pub fn table(&self, image: usize, source: &Source) -> SnrTable<'static> {
        let mut table =
            SnrTable::new(self.compression, &mut arena(SnrTable::size(self.compression))).unwrap();
        self.filter().tabulate(&self.images[image], source, &mut table).unwrap();
        table
    }

    pub fn conditioned(&self, image: usize, priors: &Priors) -> ConditionedEvidence<'static> {
        let mut arena = arena(ConditionedEvidence::size(self.compression, self.model));
        ConditionedEvidence::new(self.compression, self.model, priors, &self.images[image], &mut arena)
            .unwrap()
    }

    /// The problem of the first `count` images, and its likelihood.
    pub fn problem(
        &self,
        count: usize,
        priors: &Priors,
        hypothesis: Hypothesis,
        anchor: usize,
    ) -> (&'static Problem<'static>, SourceLikelihood<'static>) {
        let problem =
            Problem::new(self.compression, self.model, priors, &self.images[..count], hypothesis, anchor)
                .unwrap();
        let problem = Box::leak(Box::new(problem));
        (problem, SourceLikelihood::new(problem, &mut arena(SourceLikelihood::size(problem))).unwrap())
    }
}

/// The default priors, with the masses, spins, orientation and sky position fixed at a source's.
pub fn fixed_at(source: &Source) -> Priors {
    let mut priors = Priors::default();
    for &parameter in &Parameter::SOURCE[..12] {
        priors.set(parameter, Prior::fixed(parameter.of(source).unwrap()).unwrap()).unwrap();
    }
    priors
}

pub fn with(mut priors: Priors, parameter: Parameter, prior: Prior) -> Priors {
    priors.set(parameter, prior).unwrap();
    priors
}

pub fn morse_phases() -> impl Strategy<Value = MorsePhase> {
    prop::sample::select(&MorsePhase::ALL[..])
}

/// Anywhere in the default prior, light binaries as often as heavy ones.
pub fn sources() -> impl Strategy<Value = Source> {
    (prop::array::uniform15(0.001..0.999f64), morse_phases()).prop_map(|(u, n_phase)| Source {
        binary: Binary {
            chirp_mass: 10f64.powf(1.0 + u[0]),
            mass_ratio: 0.1 + 0.9 * u[1],
            a_1: 0.99 * u[2],
            a_2: 0.99 * u[3],
            tilt_1: PI * u[4],
            tilt_2: PI * u[5],
            phi_12: TAU * u[6],
            phi_jl: TAU * u[7],
            theta_jn: PI * u[8],
            phase: TAU * u[9],
            luminosity_distance: 1000.0 + 2000.0 * u[10],
        },
        ra: TAU * u[11],
        dec: PI * (u[12] - 0.5),
        psi: PI * u[13],
        time_offset: 0.2 * (u[14] - 0.5),
        n_phase,
    })
}

/// `ln mean exp`.
pub fn ln_mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.into_iter().collect();
    let top = values.iter().copied().fold(f64::MIN, f64::max);
    top + (values.iter().map(|value| (value - top).exp()).sum::<f64>() / values.len() as f64).ln()
}

/// The middles of `count` equal cells of [0, 1].
pub fn midpoints(count: usize) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |cell| (cell as f64 + 0.5) / count as f64)
}

/// The log evidence on a grid of this many points along each axis.
pub fn on_grid(mut likelihood: SourceLikelihood, grid: &[usize]) -> f64 {
    let extend = |points: Vec<Vec<f64>>, &cells: &usize| {
        points.iter().flat_map(|point| midpoints(cells).map(|u| [point, &[u][..]].concat())).collect()
    };
    ln_mean(grid.iter().fold(vec![vec![]], extend).iter().map(|point| likelihood.ln_likelihood(point)))
}
