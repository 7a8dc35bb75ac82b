//! The function that the samplers integrate.

use rand_core::Rng;

use super::Problem;
use super::harmonics::{HarmonicTables, REFERENCE_DISTANCE};
use super::several::{Phases, Place, Tables};
use crate::likelihood::marginal::{AnyPhase, TimePrior};
use crate::likelihood::peaks::Peaks;
use crate::likelihood::{AmplitudePrior, MatchedFilter, SnrTable};
use crate::math::logarithms::ln_sum;
use crate::math::random;
use crate::microlensing::Lens;
use crate::prior::Parameter;
use crate::sampler::Likelihood;
use crate::{Arena, Error, Source};

use num_traits::Float;

/// One thread's copy of a [`Problem`]'s likelihood ratio on the unit cube. Its integral is the evidence.
///
/// A source for which the waveform model fails has zero likelihood, as in bilby.
pub struct SourceLikelihood<'a> {
    problem: &'a Problem<'a>,
    filter: MatchedFilter<'a>,
    tables: heapless::Vec<HarmonicTables<'a>, { SourceLikelihood::MAX_IMAGES }>,
    sum: SnrTable<'a>,
    peaks: Peaks<'a>,
}

impl<'a> SourceLikelihood<'a> {
    /// The most images that a problem can have.
    pub const MAX_IMAGES: usize = 16;

    /// The bytes that [`new`](Self::new) takes.
    pub fn size(problem: &Problem) -> usize {
        let compression = problem.compression;
        MatchedFilter::size(compression, problem.model)
            + problem.images.len() * HarmonicTables::size(compression, problem.model.harmonics().len())
            + SnrTable::size(compression)
            + Peaks::size(compression)
    }

    /// The likelihood of a problem.
    pub fn new(problem: &'a Problem<'a>, arena: &mut Arena<'a>) -> Result<Self, Error> {
        let (compression, count) = (problem.compression, problem.images.len());
        Error::check("the number of images", count as f64, count <= Self::MAX_IMAGES, "at most 16")?;
        let filter = MatchedFilter::new(compression, problem.model, arena)?;
        let tables =
            (0..count).map(|_| HarmonicTables::new(compression, problem.model.harmonics().len(), arena));
        let tables = tables.collect::<Result<_, _>>()?;
        Ok(Self {
            problem,
            filter,
            tables,
            sum: SnrTable::new(compression, arena)?,
            peaks: Peaks::new(compression, arena)?,
        })
    }

    /// Puts a `lens` before every source, as [`MatchedFilter::set_lens`] does.
    pub fn set_lens(&mut self, lens: Option<Lens<'a>>) -> Result<(), Error> {
        self.filter.set_lens(lens)
    }

    /// Draws the parameters that were integrated out at a point, and writes every image as it appears.
    pub fn draw(&mut self, point: &[f64], images: &mut [Source], rng: &mut impl Rng) -> Result<(), Error> {
        Error::check_length("the point", point.len(), self.problem.axes().len())?;
        Error::check_length("the list of images", images.len(), self.problem.images.len())?;
        self.peaks.fine = true;
        let drawn = self.evaluate(point, Some((&mut *images, &mut *rng)));
        self.peaks.fine = false;
        drawn.map(drop).ok_or(Error::Undefined("the likelihood is zero at this point"))
    }

    fn evaluate<R: Rng>(&mut self, point: &[f64], draw: Option<(&mut [Source], &mut R)>) -> Option<f64> {
        let problem = self.problem;
        let (mut source, ln_prior) = problem.coordinates.source(point)?;
        source.binary.luminosity_distance = REFERENCE_DISTANCE;
        let ln_likelihood = if problem.is_fully_marginalised() {
            self.tabulate(&source)?;
            self.alone(source, draw)?
        } else {
            self.together(source, point, draw)?
        };
        Some(ln_likelihood + ln_prior + problem.ln_normalisation).filter(|value| value.is_finite())
    }

    fn tabulate(&mut self, source: &Source) -> Option<()> {
        self.filter.load_harmonics(&source.binary).ok()?;
        for (tables, image) in self.tables.iter_mut().zip(self.problem.images) {
            tables.fill(&mut self.filter, image, source);
        }
        Some(())
    }

    /// One image, with the phase, distance and time integrated out.
    fn alone(&mut self, mut source: Source, draw: Option<(&mut [Source], &mut impl Rng)>) -> Option<f64> {
        let (problem, table) = (self.problem, self.tables[0].term(0));
        let time = TimePrior::new(table, problem.priors[Parameter::GeocentTime].bounds())?;
        let horizon = table.optimal_snr() * REFERENCE_DISTANCE;
        let amplitude = AmplitudePrior::of_distance(&problem.priors[Parameter::LuminosityDistance], horizon);
        let average = AnyPhase::new(time, amplitude, &mut self.peaks);
        if let Some((images, rng)) = draw {
            let turn;
            (source.time_offset, source.binary.luminosity_distance, turn) = average.draw(&self.peaks, rng);
            source.binary.phase = turn / f64::from(problem.model.harmonics()[0]);
            images[0] = source;
            problem.unfold(problem.morse_prior(), images, rng);
        }
        Some(average.ln_value() + problem.morse_prior().iter().sum::<f64>().ln())
    }

    /// Any number of images. The point ends with the coordinates of the phase and the first image's distance and time.
    fn together<R: Rng>(
        &mut self,
        mut source: Source,
        point: &[f64],
        draw: Option<(&mut [Source], &mut R)>,
    ) -> Option<f64> {
        let (problem, (rest, &[phase, distance, time])) = (self.problem, point.split_last_chunk()?);
        let place = Place {
            distance,
            time,
            later_times: &rest[rest.len().saturating_sub(problem.images.len() - 1)..],
        };
        let phases = if problem.priors.is_circular(Parameter::Phase) {
            self.tabulate(&source)?;
            Phases::near_best_fit(problem, &self.tables[problem.anchor], phase)?
        } else {
            source.binary.phase = problem.priors[Parameter::Phase].quantile(phase);
            self.tabulate(&source)?;
            Phases::AS_COMPUTED
        };
        let mut tables = Tables { problem, images: &self.tables, sum: &mut self.sum, peaks: &mut self.peaks };
        let mut terms = [f64::NEG_INFINITY; 8];
        for (index, term) in terms[..phases.count].iter_mut().enumerate() {
            *term = tables.ln_likelihood::<R>(&source, phases.get(index), place, None).unwrap_or(*term);
        }
        let ln_total = if phases.count == 1 { terms[0] } else { ln_sum(terms.into_iter()) };
        if let Some((images, rng)) = draw {
            let index =
                random::select(terms.iter().map(|term| (term - ln_total).exp()), random::uniform(rng));
            tables.ln_likelihood(&source, phases.get(index), place, Some((images, rng)))?;
        }
        Some(ln_total + phases.ln_weight)
    }
}

impl Likelihood for SourceLikelihood<'_> {
    fn ln_likelihood(&mut self, point: &[f64]) -> f64 {
        if point.len() != self.problem.axes().len() {
            return f64::NAN;
        }
        self.evaluate::<rand_xoshiro::Xoshiro256PlusPlus>(point, None).unwrap_or(f64::NEG_INFINITY)
    }
}
