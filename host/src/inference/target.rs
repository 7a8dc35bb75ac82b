//! One posterior to sample: some images under a hypothesis.

use lensfold_kernel::inference::{Hypothesis, Intensity};
use lensfold_kernel::microlensing::{Lens, LensPriors};
use lensfold_kernel::prior::Priors;

use super::Engine;
use super::stage::Stage;
use crate::data::{Doubt, Image, Result};

/// Some images of an analysis under a hypothesis.
#[derive(Clone)]
pub(super) struct Target<'a> {
    pub engine: &'a Engine<'a>,
    pub images: &'a [Image],
    /// The place of the first of them in the analysis.
    pub first: usize,
    pub hypothesis: Hypothesis,
    pub priors: Priors,
    /// A population's weight on the priors.
    pub intensity: Option<&'a dyn Intensity>,
    /// The priors of a lens within its one event.
    pub lens: Option<LensPriors<'a>>,
    pub stage: Stage<'a>,
}

impl<'a> Target<'a> {
    /// One event, unlensed.
    pub fn event(engine: &'a Engine, index: usize) -> Self {
        let images = &engine.analysis.images[index..=index];
        let (stage, priors) = (engine.stage(format!("{} alone", images[0].name)), engine.analysis.priors);
        Self {
            engine,
            images,
            first: index,
            hypothesis: Hypothesis::Unlensed,
            priors,
            intensity: None,
            lens: None,
            stage,
        }
    }

    /// The first `count` events as images.
    pub fn lensed(engine: &'a Engine, count: usize) -> Self {
        let images = &engine.analysis.images[..count];
        let stage = engine.stage(format!("adding {}", images[count - 1].name));
        Self { images, hypothesis: Hypothesis::Lensed, stage, ..Self::event(engine, 0) }
    }

    /// Its lens with these `values`, if it has one.
    pub fn lens_with(&self, values: Option<&Vec<f64>>) -> Result<Option<Lens<'a>>> {
        Ok(self.lens.zip(values).map(|(priors, values)| Lens::new(priors.model(), values)).transpose()?)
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
}
