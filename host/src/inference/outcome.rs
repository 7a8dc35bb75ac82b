//! What a run gives: its numbers and its posteriors.

use lensfold_kernel::Source;
use lensfold_kernel::detector::GpsTime;

use super::microlensing::LensTest;
use super::parameters::columns;
use crate::data::{Analysis, Doubt, Image, Samples, Summary, physical};
use crate::sky::SkyMap;

/// A finished run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The numbers. Its `Display` is the terminal's summary.
    pub summary: Summary,
    /// Each event's posterior alone and unlensed.
    pub alone: Vec<Posterior>,
    /// The joint posterior of the first two images, of the first three, and so on.
    pub together: Vec<Posterior>,
    /// The source and the lens given lensing, as the columns of `lens_posterior.csv`. It is empty without odds, and
    /// for a lens that the data exclude.
    pub lens: Vec<(String, Vec<f64>)>,
    /// Each event's test for a lens within it.
    pub(crate) lens_tests: Vec<Option<LensTest>>,
    /// The analysis that was run, if some of its defaults gave way.
    pub(crate) adjusted: Option<Box<Analysis>>,
}

impl Outcome {
    /// The posterior given all the data: the joint one, or a lone event's.
    pub fn posterior(&self) -> &Posterior {
        self.together.last().unwrap_or(&self.alone[0])
    }

    /// The source and the lens of the event at a `place`, if it was tested for a lens within it. They are the columns of its
    /// `microlensing_….csv`.
    pub fn microlensed(&self, place: usize) -> Option<&[(String, Vec<f64>)]> {
        Some(&self.lens_tests.get(place)?.as_ref()?.posterior)
    }

    /// Adds each event's test. A lone event has no ln C, so only the doubts that hold under its better model are left.
    pub(super) fn add_lens_tests(&mut self, tests: Vec<Option<LensTest>>, events: &[Vec<Doubt>]) {
        let mut doubts = std::mem::take(&mut self.summary.doubts);
        for ((image, test), own) in self.summary.images.iter_mut().zip(&tests).zip(events) {
            let Some(test) = test else { continue };
            doubts.retain(|doubt| tests.len() > 1 || !own.contains(doubt) || test.doubts.contains(doubt));
            doubts
                .extend(Vec::from_iter(test.doubts.iter().filter(|doubt| !doubts.contains(doubt)).cloned()));
            image.microlensing = Some(test.summary.clone());
        }
        self.summary.reliable = Doubt::allow_trust(&doubts);
        self.summary.put_first(doubts);
        self.lens_tests = tests;
    }

    /// The same as the outcome of the analysis that was `given`, from which the `used` one was adjusted. A caller
    /// knows only the given triggers, so its times count from those.
    pub(super) fn in_terms_of(mut self, given: &Analysis, used: Analysis) -> Self {
        let triggers: Vec<GpsTime> = given.images.iter().map(|image| image.trigger_time).collect();
        self.summary.put_first(used.changes_from(given));
        for (place, (image, posterior)) in self.summary.images.iter_mut().zip(&mut self.alone).enumerate() {
            image.trigger_time = triggers[place].seconds();
            posterior.count_from(&triggers[place..]);
        }
        self.together.iter_mut().for_each(|posterior| posterior.count_from(&triggers));
        Self { adjusted: Some(Box::new(used)), ..self }
    }
}

/// Equally weighted samples of one or more images.
#[derive(Clone, Debug)]
pub struct Posterior {
    pub(crate) triggers: Vec<GpsTime>,
    pub(crate) samples: Samples,
    /// The same with times from the triggers that the caller gave, if those were moved.
    as_given: Option<Samples>,
    pub(crate) ln_likelihood_ratios: Vec<f64>,
    pub(crate) sky: SkyMap,
}

impl Posterior {
    /// `ln_likelihood_ratios` has one value a sample, or none if there is no strain.
    pub(crate) fn new(images: &[Image], samples: Samples, ln_likelihood_ratios: Vec<f64>) -> Self {
        let sky = SkyMap::fit(&samples.image(0).map(|source| [source.ra, source.dec]).collect::<Vec<_>>());
        Self {
            triggers: images.iter().map(|image| image.trigger_time).collect(),
            samples,
            as_given: None,
            ln_likelihood_ratios,
            sky,
        }
    }

    /// Each sample: every image as it appears, with its time counted from its own trigger.
    pub fn samples(&self) -> impl ExactSizeIterator<Item = &[Source]> {
        self.as_given.as_ref().unwrap_or(&self.samples).iter()
    }

    fn count_from(&mut self, given: &[GpsTime]) {
        let each = self.samples.iter().flat_map(|sample| sample.iter().zip(&self.triggers).zip(given));
        let moved = each.map(|((source, &used), &given)| Source {
            time_offset: source.time_offset + (used - given),
            ..*source
        });
        self.as_given = Some(Samples::new(self.samples.images(), moved.collect()));
    }

    /// The smallest area that holds the source with the given `probability`, in square degrees.
    pub fn sky_area(&self, probability: f64) -> f64 {
        self.sky.area(probability)
    }

    /// The samples as a table under bilby's and golum's names, as the CSV files hold it.
    pub fn columns(&self) -> Vec<(String, Vec<f64>)> {
        let mut columns = columns(&self.triggers, &self.samples);
        if !self.ln_likelihood_ratios.is_empty() {
            columns.push(("log_likelihood_ratio".into(), self.ln_likelihood_ratios.clone()));
        }
        for image in 1..self.triggers.len() {
            let suffix = if self.triggers.len() == 2 { String::new() } else { format!("_{}", image + 1) };
            let differences = self.samples.lensing(image).map(|lensing| physical(lensing.delta_n).value());
            columns.push((format!("physical_delta_n{suffix}"), differences.collect()));
        }
        columns
    }

    /// The seconds from the first image's trigger to another's.
    pub(crate) fn trigger_delay(&self, image: usize) -> f64 {
        self.triggers[image] - self.triggers[0]
    }
}
