//! One evidence to compute: which images, under which hypothesis and priors.

use num_traits::Float;
use rand_core::Rng;

use super::Intensity;
use super::coordinates::{self, Coordinates};
use crate::lensing::{ImageType, MorsePhase};
use crate::likelihood::{CompressedImage, Compression};
use crate::math::random;
use crate::math::vector3::Vector3;
use crate::prior::{Parameter, Priors};
use crate::sampler::Axis;
use crate::waveform::WaveformModel;
use crate::{Error, Source};

/// What the images are taken to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hypothesis {
    /// One event, with a Morse phase of zero.
    Unlensed,
    /// Images of one source, of any types.
    Lensed,
    /// Images of one source, of which one is known to be a saddle, or known not to be. Its evidence is the
    /// part of [`Lensed`](Self::Lensed)'s that comes from those types.
    LensedWithType {
        /// The image's place in the list.
        image: usize,
        /// Whether it is of type II.
        saddle: bool,
    },
}

impl Hypothesis {
    /// Refuses a number of images that it cannot be about.
    pub(crate) fn check(self, images: usize) -> Result<(), Error> {
        match self {
            Self::Unlensed => Error::check_length("the list of unlensed images", images, 1),
            Self::Lensed => Ok(()),
            Self::LensedWithType { image, .. } => {
                Error::check("an image's number", image as f64, image < images, "below the number of images")
            }
        }
    }

    /// 1 if the image at an `index` may have this Morse phase, else 0.
    fn allows(self, index: usize, phase: MorsePhase) -> f64 {
        let is_saddle = phase.image_type() == ImageType::Saddle;
        f64::from(
            !matches!(self, Self::LensedWithType { image, saddle } if image == index && saddle != is_saddle),
        )
    }

    /// The prior of the Morse phase of the image at an `index`.
    pub(crate) fn morse_prior(self, index: usize) -> [f64; 4] {
        let prior = match (self, index) {
            (Self::Unlensed, _) => [1.0, 0.0, 0.0, 0.0],
            (_, 0) => [1.0 / 3.0, 1.0 / 3.0, 1.0 / 3.0, 0.0],
            _ => [0.25; 4],
        };
        MorsePhase::ALL.map(|phase| prior[phase as usize] * self.allows(index, phase))
    }
}

/// The integral of the images' joint likelihood over the priors, as an integral over the unit cube.
///
/// The first image carries the priors of the source. Every later one has its own relative magnification,
/// delay and Morse phase, which are always integrated out. The cube's first axes give the masses, spins,
/// orientation and sky position. For one image whose phase is an overall factor that is all; otherwise
/// three more give the phase and the first image's distance and time, each relative to its best fit.
#[derive(Clone)]
pub struct Problem<'a> {
    pub(super) compression: &'a Compression<'a>,
    pub(super) model: &'a dyn WaveformModel,
    pub(super) priors: Priors,
    pub(super) images: &'a [CompressedImage<'a>],
    hypothesis: Hypothesis,
    pub(super) anchor: usize,
    pub(super) coordinates: Coordinates,
    pub(super) intensity: Option<&'a dyn Intensity>,
    axes: heapless::Vec<Axis, { 14 + Problem::MAX_WEIGHTED_IMAGES }>,
    /// Makes up for the prior that the bounds on the masses cut away.
    pub(super) ln_normalisation: f64,
}

impl<'a> Problem<'a> {
    pub(super) const MAX_WEIGHTED_IMAGES: usize = 4;

    /// The problem of the `images`, in the order that defines the priors.
    ///
    /// The coordinates are fitted to the image numbered `anchor`, which should be the best measured. The
    /// evidence does not depend on it. Merger times outside an image's compressed window count as ruled out.
    pub fn new(
        compression: &'a Compression<'a>,
        model: &'a dyn WaveformModel,
        priors: &Priors,
        images: &'a [CompressedImage<'a>],
        hypothesis: Hypothesis,
        anchor: usize,
    ) -> Result<Self, Error> {
        hypothesis.check(images.len())?;
        Error::check(
            "an image's number",
            anchor as f64,
            anchor < images.len(),
            "below the number of images",
        )?;
        images.iter().try_for_each(|image| image.check_made_by(compression))?;
        let lightest = priors[Parameter::ChirpMass].minimum();
        let covered = lightest >= compression.coverage.lightest_chirp_mass;
        Error::check("the prior's lowest chirp_mass", lightest, covered, "no less than the compression's")?;
        let baseline = baseline(compression, &images[anchor]);
        let problem = Self {
            compression,
            model,
            priors: *priors,
            images,
            hypothesis,
            anchor,
            coordinates: Coordinates::new(priors, model.precesses(), false, baseline),
            intensity: None,
            axes: heapless::Vec::new(),
            ln_normalisation: -priors.mass_fraction()?.ln(),
        };
        Ok(problem.with_axes())
    }

    /// The same for at most four images, with the integrand weighted by an `intensity`. That also replaces the priors
    /// of the Morse phases and the magnifications. Each later image's time gets an axis, before that of the phase.
    ///
    /// A later image is drawn at the magnification that fits it best, since only the intensity can draw one.
    pub fn weighted(self, intensity: &'a dyn Intensity) -> Result<Self, Error> {
        let count = self.images.len();
        Error::check("the number of images", count as f64, count <= Self::MAX_WEIGHTED_IMAGES, "at most 4")?;
        let baseline = baseline(self.compression, &self.images[self.anchor]);
        let coordinates = Coordinates::new(&self.priors, self.model.precesses(), true, baseline);
        Ok(Self { coordinates, intensity: Some(intensity), ..self }.with_axes())
    }

    fn with_axes(mut self) -> Self {
        self.axes = self.coordinates.axes().collect();
        if self.intensity.is_some() {
            self.axes.extend(self.images[1..].iter().map(|_| Axis::Bounded));
        }
        if !self.is_fully_marginalised() {
            let phase =
                if self.priors.is_circular(Parameter::Phase) { Axis::Periodic } else { Axis::Bounded };
            self.axes.extend([phase, Axis::Bounded, Axis::Bounded]);
        } else if self.axes.is_empty() {
            self.axes.extend([Axis::Bounded]);
        }
        self
    }

    /// The axes of the cube.
    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    /// How many images there are.
    pub const fn image_count(&self) -> usize {
        self.images.len()
    }

    /// Whether a Morse phase can be told from the orbital phase. If not, one image has the same evidence
    /// lensed as unlensed, and only differences of Morse phase are measured.
    pub fn distinguishes_image_types(model: &dyn WaveformModel, priors: &Priors) -> bool {
        model.harmonics().len() > 1 || !priors.is_circular(Parameter::Phase)
    }

    /// Writes a point of the cube with a source's masses, spins, orientation and sky position; its other
    /// coordinates are random. Returns false if the priors exclude the source.
    pub fn locate(&self, source: &Source, point: &mut [f64], rng: &mut impl Rng) -> bool {
        point.fill_with(|| random::uniform(rng));
        point.len() == self.axes.len() && self.coordinates.locate(source, point, rng).is_some()
    }

    /// Whether the phase, distance and time are integrated out too.
    pub(super) fn is_fully_marginalised(&self) -> bool {
        self.images.len() == 1
            && self.intensity.is_none()
            && !Self::distinguishes_image_types(self.model, &self.priors)
    }

    /// 1 if an image may have this Morse phase, else 0.
    pub(super) fn allows(&self, index: usize, phase: MorsePhase) -> f64 {
        self.hypothesis.allows(index, phase)
    }

    /// The prior of the first image's Morse phase.
    pub(super) fn morse_prior(&self) -> [f64; 4] {
        self.hypothesis.morse_prior(0)
    }

    /// The `prior` of the factor `exp(-iπn)` on the first image's template, once the sign that `psi` can give,
    /// and any turn that the phase can, are counted in.
    pub(super) fn folded_morse_prior(&self, prior: [f64; 4]) -> [f64; 4] {
        if !Self::distinguishes_image_types(self.model, &self.priors) {
            [0.25 * prior.iter().sum::<f64>(); 4]
        } else if self.coordinates.folds_psi {
            core::array::from_fn(|n| 0.5 * (prior[n] + prior[(n + 2) % 4]))
        } else {
            prior
        }
    }

    /// Undoes the folding of `psi` and of the Morse phase at random, leaving each image's signal as it is.
    /// The `prior` is that of the first image's Morse phase.
    pub(super) fn unfold(&self, prior: [f64; 4], images: &mut [Source], rng: &mut impl Rng) {
        use core::f64::consts::{FRAC_PI_2, PI, TAU};

        let folded = images[0].n_phase;
        let (mut binary, mut psi) = (images[0].binary, images[0].psi);
        let sign = |negated: bool| if negated { MorsePhase::One } else { MorsePhase::Zero };
        let first = if Self::distinguishes_image_types(self.model, &self.priors) {
            let [kept, flipped] = [folded, folded + MorsePhase::One].map(|phase| prior[phase as usize]);
            let negated = self.coordinates.folds_psi && random::uniform(rng) * (kept + flipped) < flipped;
            psi += FRAC_PI_2 * f64::from(negated);
            folded + sign(negated)
        } else {
            let first = MorsePhase::ALL[random::select(prior.into_iter(), random::uniform(rng))];
            let negated = self.coordinates.folds_psi && random::uniform(rng) < 0.5;
            psi += FRAC_PI_2 * f64::from(negated);
            let harmonic = self.model.harmonics()[0];
            let turn = PI * (first - folded + sign(negated)).value()
                + TAU * random::index(harmonic.into(), rng) as f64;
            binary.phase += turn / f64::from(harmonic);
            first
        };
        for image in images {
            image.binary.phase = self.coordinates.wrap(Parameter::Phase, binary.phase);
            (image.psi, image.n_phase) = (psi, image.n_phase - folded + first);
            self.coordinates.settle(image);
        }
    }
}

/// The equatorial direction of the line between an image's two most sensitive sites.
fn baseline(compression: &Compression, image: &CompressedImage) -> Option<Vector3> {
    let sites = image.detectors.iter().map(|detector| detector.vertex).zip(image.sensitivities(compression));
    coordinates::baseline(sites, image.sidereal_time)
}
