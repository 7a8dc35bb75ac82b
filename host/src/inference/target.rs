//! One posterior to sample: some images under a hypothesis.

use bumpalo::Bump;
use lensfold_kernel::inference::{Hypothesis, Intensity, Problem};
use lensfold_kernel::likelihood::{CompressedImage, Compression, Coverage, MatchedFilter, Overlap};
use lensfold_kernel::prior::{Parameter, Priors};
use lensfold_kernel::waveform::WaveformModel;

use super::Engine;
use super::region::Region;
use super::windows;
use crate::data::{Samples, union};
use crate::sampling::{Estimate, Goal, Sampler, Stage};
use crate::tools::{FastFft, arena};
use crate::{Cause, Doubt, Error, Image, Result, Waveform};

/// A log Bayes factor above this, about SNR 10, comes from a signal whose wings an exploration of the whole prior
/// follows. Below it a light signal may have been missed, or caught only in part by a heavier template.
pub(super) const FAINT: f64 = 25.0;
/// If an image adds less than this to ln C, the joint posterior lies in the tails of the events' own. It may then
/// have narrow modes far from both, so it is sought from the prior too.
pub(crate) const TENSION: f64 = -2.0;
/// The samples that nested sampling gives, unless the options say.
const NESTED_SAMPLES: usize = 4000;

/// Images on common nodes.
pub(super) struct CompressedImages<'a> {
    pub compression: &'a Compression<'a>,
    pub images: Vec<CompressedImage<'a>>,
}

/// Some images of an analysis under a hypothesis. Its evidences are always those of the whole prior.
#[derive(Clone)]
pub(super) struct Target<'a> {
    pub engine: &'a Engine<'a>,
    pub images: &'a [Image],
    /// The place of the first of them in the analysis.
    pub first: usize,
    pub model: &'a dyn WaveformModel,
    hypothesis: Hypothesis,
    pub priors: Priors,
    /// A population's weight on the priors.
    intensity: Option<&'a dyn Intensity>,
    /// The best-measured image, to which the coordinates are fitted.
    anchor: usize,
    /// Each image's earliest and latest merger, in seconds from its trigger.
    windows: Vec<[f64; 2]>,
    pub stage: Stage<'a>,
}

impl<'a> Target<'a> {
    /// One event, unlensed.
    pub fn event(engine: &'a Engine, index: usize) -> Self {
        let images = &engine.analysis.images[index..=index];
        let windows = vec![engine.analysis.priors[Parameter::GeocentTime].bounds()];
        let stage = engine.stage(format!("{} alone", images[0].name));
        let (hypothesis, priors) = (Hypothesis::Unlensed, engine.analysis.priors);
        Self {
            engine,
            images,
            first: index,
            model: &*engine.model,
            hypothesis,
            priors,
            intensity: None,
            anchor: 0,
            windows,
            stage,
        }
    }

    /// The first `count` events as images. The later ones' windows follow from the posterior of the `first`.
    pub fn lensed(engine: &'a Engine, count: usize, anchor: usize, first: &Samples) -> Self {
        let (images, priors) = (&engine.analysis.images[..count], &engine.analysis.priors);
        let (times, delays) = (priors[Parameter::GeocentTime], priors[Parameter::DeltaT]);
        let [earliest, latest] = windows::anywhere(first, times.bounds());
        let mut windows = vec![[earliest + delays.minimum(), latest + delays.maximum()]; count];
        windows[0] = times.bounds();
        let stage = engine.stage(format!("adding {}", images[count - 1].name));
        Self {
            engine,
            images,
            first: 0,
            model: &*engine.model,
            hypothesis: Hypothesis::Lensed,
            priors: *priors,
            intensity: None,
            anchor,
            windows,
            stage,
        }
    }

    /// The same, with only the times round a posterior of each image, which takes little over half the work. They
    /// hold the other modes of a loud signal, and the joint posterior of loud events that agree.
    pub fn round_the_times_of<'s>(&self, posteriors: impl IntoIterator<Item = &'s Samples>) -> Self {
        let each = posteriors.into_iter().zip(self.images).zip(&self.windows);
        let windows = each.map(|((posterior, image), &window)| windows::round(image, posterior, window));
        Self { windows: windows.collect(), ..self.clone() }
    }

    /// The same round the `estimates` of the events alone, if all of those are loud.
    pub fn focused_on<'s>(&self, estimates: impl IntoIterator<Item = &'s Estimate> + Clone) -> Self {
        if estimates.clone().into_iter().all(|estimate| estimate.evidence.value > FAINT) {
            self.round_the_times_of(estimates.into_iter().map(|estimate| &estimate.samples))
        } else {
            self.clone()
        }
    }

    /// The same with the engine's cheaper model, if it has one.
    pub fn scouted(&self) -> Option<Self> {
        Some(Self { model: self.engine.scout.as_deref()?, ..self.part("scout") })
    }

    /// The same images under another hypothesis.
    pub fn supposing(&self, hypothesis: Hypothesis) -> Self {
        Self { hypothesis, ..self.part(&format!("{hypothesis:?}")) }
    }

    /// The same, under other `priors` of the same bounds, and weighted by an intensity over those.
    pub fn weighted(&self, intensity: &'a dyn Intensity, priors: Priors) -> Self {
        let stage = self.stage.clone().renamed(format!("{}, for the odds", self.stage.name));
        Self { priors, intensity: Some(intensity), stage, ..self.clone() }
    }

    pub fn is_weighted(&self) -> bool {
        self.intensity.is_some()
    }

    /// The same under other `priors`, with the same bounds on the times.
    pub fn under(&self, priors: Priors) -> Self {
        Self { priors, ..self.clone() }
    }

    /// The same, with other random numbers.
    pub fn part(&self, purpose: &str) -> Self {
        Self { stage: self.stage.part(purpose), ..self.clone() }
    }

    pub fn whole_prior(&self) -> Region {
        Region::whole(self.priors)
    }

    /// Puts a doubt down to these images.
    pub fn blame(&self, doubt: Doubt) -> Doubt {
        match self.images {
            [only] => doubt.about(&only.name),
            all => {
                let names: Vec<_> = all.iter().map(|image| image.name.as_str()).collect();
                Doubt { message: format!("{} together: {}", names.join(" and "), doubt.message), ..doubt }
            }
        }
    }

    /// The images, compressed for the signals of a region.
    pub fn compress<'m>(&self, region: &Region, memory: &'m Bump) -> Result<CompressedImages<'m>> {
        let Engine { analysis, options, .. } = self.engine;
        let band = covered_band(self.images, &analysis.waveform);
        let half_window =
            self.windows.iter().map(|[earliest, latest]| 0.5 * (latest - earliest)).fold(0.0, f64::max);
        let coverage = Coverage { half_window, ..Coverage::of_priors(&region.priors, self.model, band) };
        let mut nodes = arena(memory, Compression::size(&coverage)?);
        let compression =
            &*memory.alloc(Compression::new(&coverage, options.instructions, &FastFft, &mut nodes)?);
        let compress = |(image, [earliest, latest]): (&Image, &[f64; 2])| {
            let mut weights = arena(memory, CompressedImage::size(compression, image.detectors.len()));
            CompressedImage::new(compression, &image.observation()?, 0.5 * (earliest + latest), &mut weights)
                .map_err(|cause| Error::Invalid(format!("image {}: {cause}", image.name)))
        };
        let images = self.images.iter().zip(&self.windows).map(compress).collect::<Result<_>>()?;
        Ok(CompressedImages { compression, images })
    }

    /// Lends `work` a sampler of one region. The evidences that it gives are those within the region.
    pub fn with_sampler<T>(&self, region: &Region, work: impl FnOnce(&Sampler) -> Result<T>) -> Result<T> {
        self.with_tables(region, |sampler, _| work(sampler))
    }

    /// The same, with the tables that it samples.
    fn with_tables<T>(
        &self,
        region: &Region,
        work: impl FnOnce(&Sampler, &CompressedImages) -> Result<T>,
    ) -> Result<T> {
        let memory = Bump::new();
        let tables = self.compress(region, &memory)?;
        let CompressedImages { compression, images } = &tables;
        let problem =
            Problem::new(compression, self.model, &region.priors, images, self.hypothesis, self.anchor)?;
        let problem = match self.intensity {
            Some(intensity) => problem.weighted(intensity)?,
            None => problem,
        };
        let sampler = Sampler::new(&problem, self.stage.clone(), &memory)?;
        work(&sampler, &tables)
    }

    /// A quick look for the modes in one region.
    pub fn explore(&self, region: &Region, live_points: usize) -> Result<Estimate> {
        Ok(self.with_sampler(region, |sampler| sampler.explore(live_points))?.scaled(region.ln_share))
    }

    /// The evidence on the full grid and the posterior, by [`Sampler::converge`].
    pub fn converge(&self, guesses: &[Samples], earlier: Option<Estimate>, goal: Goal) -> Result<Estimate> {
        self.converge_in(&self.whole_prior().holding(guesses), guesses, earlier, goal)
    }

    /// The same for a posterior that may lie anywhere in a `region`.
    pub fn converge_in(
        &self,
        region: &Region,
        guesses: &[Samples],
        earlier: Option<Estimate>,
        goal: Goal,
    ) -> Result<Estimate> {
        self.with_tables(region, |sampler, tables| {
            let factor = |estimate: &Estimate| self.correction(tables, 0, &estimate.samples, goal.error);
            // An earlier estimate may lie outside these tables, and is then compared as it is.
            let in_tables = |earlier: Estimate| {
                let factor = factor(&earlier).unwrap_or_default();
                earlier.scaled(-region.ln_share - factor.value)
            };
            let found = sampler.converge(guesses, earlier.map(in_tables), goal)?;
            factor(&found).map(|factor| found.corrected(factor).scaled(region.ln_share))
        })
    }

    /// The same by nested sampling from the prior, which shares only the likelihood with the `bridge`'s estimate.
    /// If the two disagree the higher is given, since a missed mode can only lower an evidence.
    pub fn nest(&self, bridge: &Estimate, error: f64) -> Result<(Estimate, Option<Doubt>)> {
        let samples = self.engine.options.samples.unwrap_or(NESTED_SAMPLES);
        let nested = self.with_tables(&self.whole_prior(), |sampler, tables| {
            let found = sampler.nested_beside(bridge, error, samples)?;
            let factor = self.correction(tables, 0, &found.samples, error)?;
            Ok(found.corrected(factor))
        })?;
        let gap = (nested.evidence.value - bridge.evidence.value).abs();
        Ok(if bridge.evidence.exceeds(nested.evidence) {
            let message = format!(
                "nested sampling fell {gap:.1} short of the bridge's log evidence, so the bridge's is given"
            );
            (bridge.clone(), Some(self.blame(Doubt::remark(Cause::MethodsDisagree, message))))
        } else if nested.evidence.exceeds(bridge.evidence) {
            let message = format!(
                "nested sampling found a log evidence {gap:.1} above the bridge's, so this posterior has modes that are \
                 easily missed"
            );
            (nested, Some(self.blame(Doubt::grave(Cause::MethodsDisagree, message))))
        } else {
            (nested, None)
        })
    }

    /// The compressed overlaps of each sample, one image after another.
    pub fn overlaps(&self, samples: &Samples) -> Result<Vec<Overlap>> {
        let (memory, model) = (Bump::new(), self.model);
        let windows =
            (0..).zip(&self.windows).map(|(index, &all)| windows::spanning(samples.image(index), all));
        let target = Self { windows: windows.collect(), ..self.clone() };
        let CompressedImages { compression, images } =
            target.compress(&self.whole_prior().holding([samples]), &memory)?;
        let mut filter = MatchedFilter::new(
            compression,
            model,
            &mut arena(&memory, MatchedFilter::size(compression, model)),
        )?;
        let each = samples.iter().flat_map(|sample| images.iter().zip(sample));
        each.map(|(image, source)| Ok(filter.overlap(image, source)?)).collect()
    }
}

/// The frequencies that a compression of some images has to cover, in Hz.
pub(super) fn covered_band(images: &[Image], waveform: &Waveform) -> [f64; 2] {
    let [low, high] = union(images.iter().map(Image::frequency_range)).unwrap_or(waveform.band());
    // On the grid of frequencies a band can be narrower than the 2 Hz that it must have.
    [low, high.max(low + 2.0)]
}
