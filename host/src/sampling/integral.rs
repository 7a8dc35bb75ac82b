//! What can be sampled, and the way between its points and sources.

use bumpalo::Bump;
use lensfold_kernel::Source;
use lensfold_kernel::inference::{Problem, SourceLikelihood};
use lensfold_kernel::sampler::{Axis, Likelihood};
use rand_core::{Rng, SeedableRng};
use rayon::prelude::*;

use super::threads::CHUNK;
use super::{Stage, Threads};
use crate::Result;
use crate::data::Samples;
use crate::tools::arena;
use crate::tools::seeds::Generator;

/// An integral over the unit cube whose points stand for sources: a kernel [`Problem`], or a test's known one.
pub(crate) trait Integral: Sync {
    fn axes(&self) -> &[Axis];

    /// How many sources make one sample.
    fn images(&self) -> usize;

    /// Writes a source's point. Returns false if it lies outside the integral.
    fn locate(&self, source: &Source, point: &mut [f64], rng: &mut Generator) -> bool;

    /// One thread's copy of the integrand.
    fn integrand<'m>(&'m self, memory: &'m Bump) -> Result<Box<dyn Integrand + 'm>>;
}

/// The likelihood of an [`Integral`].
pub(crate) trait Integrand: Likelihood + Send {
    /// Writes the sample at a point, with whatever was integrated out drawn back.
    fn draw(&mut self, point: &[f64], sample: &mut [Source], rng: &mut Generator) -> Result<()>;
}

impl Integral for Problem<'_> {
    fn axes(&self) -> &[Axis] {
        Problem::axes(self)
    }

    fn images(&self) -> usize {
        self.image_count()
    }

    fn locate(&self, source: &Source, point: &mut [f64], rng: &mut Generator) -> bool {
        Problem::locate(self, source, point, rng)
    }

    fn integrand<'m>(&'m self, memory: &'m Bump) -> Result<Box<dyn Integrand + 'm>> {
        Ok(Box::new(SourceLikelihood::new(self, &mut arena(memory, SourceLikelihood::size(self)))?))
    }
}

impl Integrand for SourceLikelihood<'_> {
    fn draw(&mut self, point: &[f64], sample: &mut [Source], rng: &mut Generator) -> Result<()> {
        Ok(SourceLikelihood::draw(self, point, sample, rng)?)
    }
}

/// An integral that is ready to be sampled on all threads.
pub(crate) struct Sampler<'a> {
    pub(super) integral: &'a dyn Integral,
    pub(super) threads: Threads<'a, dyn Integrand + 'a>,
}

impl<'a> Sampler<'a> {
    pub fn new(integral: &'a dyn Integral, stage: Stage<'a>, memory: &'a Bump) -> Result<Self> {
        Ok(Self { integral, threads: Threads::new(stage, || integral.integrand(memory))? })
    }

    /// Whether a source lies within the integral.
    pub fn admits(&self, source: &Source) -> bool {
        !self.locate([source], &mut Generator::seed_from_u64(0)).is_empty()
    }

    /// The log likelihood of each of the `sources` that lies within the integral.
    pub fn ln_likelihoods<'s>(&self, sources: impl IntoIterator<Item = &'s Source>) -> Vec<f64> {
        let points = self.locate(sources, &mut self.threads.stage.generator("likelihoods"));
        let points = points.par_chunks(self.integral.axes().len()).with_min_len(CHUNK);
        points.map(|point| self.threads.own().ln_likelihood(point)).collect()
    }

    /// The `sources` that lie within the integral, with whatever it integrates out drawn anew.
    pub fn redrawn<'s>(&self, sources: impl IntoIterator<Item = &'s Source>) -> Result<Samples> {
        let rng = &mut self.threads.stage.generator("redrawing");
        self.draw(&self.locate(sources, rng), rng)
    }

    /// The points of the `sources` that lie within the integral, end to end.
    pub(super) fn locate<'s>(
        &self,
        sources: impl IntoIterator<Item = &'s Source>,
        rng: &mut Generator,
    ) -> Vec<f64> {
        let (mut point, mut points) = (vec![0.0; self.integral.axes().len()], Vec::new());
        for source in sources {
            if self.integral.locate(source, &mut point, rng) {
                points.extend_from_slice(&point);
            }
        }
        points
    }

    /// The sample at each of the `points`.
    pub(super) fn draw(&self, points: &[f64], rng: &mut Generator) -> Result<Samples> {
        let (images, dimensions, seed) = (self.integral.images(), self.integral.axes().len(), rng.next_u64());
        let mut sources = vec![Source::default(); points.len() / dimensions * images];
        let each = sources.par_chunks_mut(images).zip(points.par_chunks(dimensions)).enumerate();
        each.with_min_len(CHUNK).try_for_each(|(index, (sample, point))| {
            self.threads.own().draw(point, sample, &mut Generator::seed_from_u64(seed ^ index as u64))
        })?;
        Ok(Samples::new(images, sources))
    }
}
