//! The two evidences of some data: without a lens, and behind one.

use lensfold_kernel::microlensing::LensPriors;
use lensfold_kernel::prior::Priors;

use crate::data::{Analysis, Image, LnEvidence, Options, Origins, Result};
use crate::inference::estimate::Estimate;
use crate::inference::sampling::{self, Found, Request, Search};
use crate::inference::target::Target;
use crate::inference::{Effort, Engine};

/// The target for the error of a rough ln B. Its effective samples bring it lower.
const ROUGH_ERROR: f64 = 0.25;

pub(super) struct Both {
    pub unlensed: Estimate,
    pub lensed: Estimate,
    /// ln B.
    pub ratio: LnEvidence,
}

/// The test of one event, which can be put to its own data or to others like them.
pub(super) struct Trial<'a> {
    pub engine: &'a Engine<'a>,
    pub lens: LensPriors<'a>,
    /// Those of the source. They may be wider than the analysis'.
    pub priors: Priors,
    pub origins: Origins,
    /// The event's unlensed posterior.
    pub event: &'a Estimate,
}

impl Trial<'_> {
    /// Lends `work` the unlensed and the lensed target of an `image`, and their estimates to the analysis' target error.
    pub fn fully<T>(&self, image: Image, work: impl FnOnce(&[Target; 2], Both) -> Result<T>) -> Result<T> {
        self.with_targets(image, "both models", self.engine.target_error, |targets| {
            let [unlensed, lensed] = targets.clone();
            let requests = [
                Request { power: -1.0, ..Request::rough(unlensed, self.event.starts()) },
                Request::kept(lensed, [self.event.samples.first_images(), Vec::new()], 1.0),
            ];
            work(targets, Both::of(sample(&requests, Search::AsNeeded)?.heeded_by(self.engine))?)
        })
    }

    /// The same to a few tenths, for some `purpose`. A `known` lensed posterior is a second start.
    pub fn roughly<T>(
        &self,
        image: Image,
        purpose: &str,
        known: Option<&Estimate>,
        search: Search,
        work: impl FnOnce(&[Target; 2], Both) -> Result<T>,
    ) -> Result<T> {
        self.with_targets(image, purpose, ROUGH_ERROR, |targets| {
            let ([unlensed, lensed], (sources, lenses)) = (
                targets.clone(),
                known.map(|it| (it.samples.first_images(), it.lenses.clone())).unwrap_or_default(),
            );
            let lensed = Request::rough(lensed, [self.event.samples.first_images(), sources]);
            let requests = [
                Request { power: -1.0, ..Request::rough(unlensed, self.event.starts()) },
                Request { power: 1.0, lenses: [Vec::new(), lenses], ..lensed },
            ];
            work(targets, Both::of(sample(&requests, search)?)?)
        })
    }

    fn with_targets<T>(
        &self,
        image: Image,
        purpose: &str,
        error: f64,
        work: impl FnOnce(&[Target; 2]) -> Result<T>,
    ) -> Result<T> {
        let stage = self.engine.stage(format!("{} behind a lens, {purpose}", image.name));
        let analysis = Analysis {
            origins: self.origins,
            ..Analysis::new(self.engine.analysis.waveform.clone(), self.priors, vec![image])
        };
        let options = Options { target_error: Some(error), ..self.engine.options.clone() };
        let engine = Engine::new(&analysis, &options, Effort::LENS)?;
        let unlensed = Target { stage: stage.part("unlensed"), ..Target::event(&engine, 0) };
        work(&[unlensed.clone(), Target { lens: Some(self.lens), stage, ..unlensed }])
    }
}

fn sample(requests: &[Request; 2], search: Search) -> Result<Found> {
    sampling::sample(&requests[1].target.stage, requests, search)
}

impl Both {
    fn of(found: Found) -> Result<Self> {
        let (error, mut both) = (found.error, found.all()?);
        let (lensed, unlensed) = (both.remove(1), both.remove(0));
        let ratio = LnEvidence { value: lensed.evidence.value - unlensed.evidence.value, error };
        Ok(Self { ratio, unlensed, lensed })
    }
}
