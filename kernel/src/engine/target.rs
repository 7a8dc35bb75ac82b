//! What the engine integrates: the priors and the data that all targets share, and each target's own part.

use core::f64::consts::{FRAC_PI_2, TAU};
use core::ops::Range;

use num_traits::Float;
use rand_core::Rng;

use super::amplitude::Dimming;
use super::conditional::{SHARED_AXES, ln_constant};
use super::mixture::Shape;
use super::record;
use super::sky::Sky;
use crate::inference::{Coordinates, Hypothesis};
use crate::lensing::{ImageType, Lensing, MorsePhase};
use crate::likelihood::MAX_HARMONICS;
use crate::likelihood::ladder::{Data, MAX_IMAGES};
use crate::math::random;
use crate::prior::{self, Parameter, Prior, Priors};
use crate::sampler::Axis;
use crate::{Binary, Error, Source};

/// Waveforms are computed at this distance, in Mpc, and scaled.
const REFERENCE_DISTANCE: f64 = 1000.0;

/// One evidence to compute, with its posterior.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Target {
    /// The places of its images among the observations. The first of them carries the priors of the source.
    pub images: Range<usize>,
    /// What they are taken to be.
    pub hypothesis: Hypothesis,
    /// The effective samples to reach. The error of the log evidence is about the reciprocal of their root.
    pub effective_samples: f64,
    /// How many equally weighted samples to keep.
    pub samples: usize,
}

impl Target {
    /// One event, unlensed.
    pub const fn event(index: usize) -> Self {
        Self {
            images: index..index + 1,
            hypothesis: Hypothesis::Unlensed,
            effective_samples: 1500.0,
            samples: 0,
        }
    }

    /// Some events as images of one merger.
    pub const fn lensed(images: Range<usize>) -> Self {
        Self { images, hypothesis: Hypothesis::Lensed, ..Self::event(0) }
    }
}

/// What all targets share.
pub(super) struct Setting<'a> {
    pub data: Data<'a>,
    pub priors: Priors,
    /// Of the parameters that need a waveform.
    coordinates: Coordinates,
    /// The distribution whose quantile is the axis of the chirp mass.
    chirp_mass_axis: Prior,
    /// Makes up for the prior that the bounds on the masses cut away.
    ln_normalisation: f64,
    dimmings: [Dimming; 2],
    /// The `m` of a model that has only one.
    pub lone_harmonic: Option<f32>,
    first_channels: [usize; MAX_IMAGES + 1],
}

impl<'a> Setting<'a> {
    pub fn new(data: Data<'a>, priors: &Priors) -> Result<Self, Error> {
        let (count, harmonics) = (data.observations.len(), data.model.harmonics());
        Error::check("the number of images", count as f64, (1..=MAX_IMAGES).contains(&count), "1 to 16")?;
        let is_known = |&harmonic: &u8| (1..=MAX_HARMONICS).contains(&harmonic.into());
        if harmonics.is_empty() || !harmonics.iter().all(is_known) || !harmonics.is_sorted_by(|a, b| a < b) {
            return Err(Error::Undefined("a model's harmonics must ascend, from 1 to 4"));
        }
        let mut of_waveform = *priors;
        for parameter in [Parameter::Ra, Parameter::Dec, Parameter::Psi] {
            of_waveform.set(parameter, Prior::fixed(0.0)?)?;
        }
        // A light binary's mode is so narrow that it needs more of the draws than a flat prior gives it.
        let [lightest, heaviest] = data.chirp_masses;
        if lightest < heaviest {
            of_waveform.set(
                Parameter::ChirpMass,
                Prior::new(prior::Shape::PowerLaw { alpha: -2.0 }, lightest, heaviest)?,
            )?;
        }
        Ok(Self {
            chirp_mass_axis: of_waveform[Parameter::ChirpMass],
            data,
            priors: *priors,
            coordinates: Coordinates::new(&of_waveform, data.model.precesses(), false, None),
            ln_normalisation: -priors.mass_fraction()?.ln(),
            dimmings: [
                Dimming::new(priors[Parameter::LuminosityDistance], REFERENCE_DISTANCE, 1.0),
                Dimming::new(priors[Parameter::RelativeMagnification], 1.0, 2.0),
            ],
            lone_harmonic: (harmonics.len() == 1).then(|| harmonics[0].into()),
            first_channels: core::array::from_fn(|image| data.first_channel(image.min(count))),
        })
    }

    /// The prior of the dimming of a target's image at an `index`.
    #[inline(always)]
    pub fn dimming(&self, index: usize) -> &Dimming {
        &self.dimmings[index.min(1)]
    }

    #[inline(always)]
    pub fn channels(&self, image: usize) -> Range<usize> {
        self.first_channels[image]..self.first_channels[image + 1]
    }

    pub fn outer_axes(&self) -> usize {
        self.coordinates.axes().len()
    }

    /// The binary at a point of the outer axes, and the log of the prior's density there; `None` if that is zero.
    pub fn binary(&self, point: &[f32]) -> Option<(Binary, f64)> {
        let mut wide = [0.5; 12];
        wide.iter_mut().zip(point).for_each(|(wide, &narrow)| *wide = narrow.into());
        let (source, ln_prior) = self.coordinates.source(&wide)?;
        let [own, axis] = [self.priors[Parameter::ChirpMass], self.chirp_mass_axis]
            .map(|it| it.ln_density(source.binary.chirp_mass));
        Some((
            Binary { luminosity_distance: REFERENCE_DISTANCE, ..source.binary },
            ln_prior + own - axis + self.ln_normalisation,
        ))
    }
}

/// A target, made ready.
#[derive(Clone, Debug)]
pub(super) struct Integral {
    pub images: Range<usize>,
    pub shape: Shape,
    pub sky: Sky,
    /// The prior of the first image's Morse phase.
    morse: [f32; 4],
    /// That of each image, once the sign that `psi` can give is counted in.
    pub folded_morse: [[f32; 4]; MAX_IMAGES],
    /// See [`ln_constant`].
    pub ln_constant: f32,
    /// Its record's place among those of one call.
    pub record: Range<usize>,
}

impl Integral {
    /// Its record begins at a `place`.
    pub fn new(
        setting: &Setting,
        Target { images, hypothesis, .. }: &Target,
        place: usize,
    ) -> Result<Self, Error> {
        let observations = setting.data.observations.get(images.clone()).filter(|some| !some.is_empty());
        let observations =
            observations.ok_or(Error::Undefined("a target's images are not among the observations"))?;
        let mut morse = [[0.25; 4]; MAX_IMAGES];
        morse[0] = [1.0 / 3.0, 1.0 / 3.0, 1.0 / 3.0, 0.0];
        match *hypothesis {
            Hypothesis::Unlensed => {
                Error::check_length("the list of unlensed images", images.len(), 1)?;
                morse[0] = [1.0, 0.0, 0.0, 0.0];
            }
            Hypothesis::Lensed => {}
            Hypothesis::LensedWithType { image, saddle } => {
                Error::check(
                    "an image's number",
                    image as f64,
                    image < images.len(),
                    "below the number of images",
                )?;
                for (prior, phase) in morse[image].iter_mut().zip(MorsePhase::ALL) {
                    *prior *= f32::from((phase.image_type() == ImageType::Saddle) == saddle);
                }
            }
        }
        let (sky, first, outer) = (Sky::new(&setting.priors, observations), morse[0], setting.outer_axes());
        if sky.folds_psi {
            morse[0] = core::array::from_fn(|phase| 0.5 * (first[phase] + first[(phase + 2) % 4]));
        }
        let inner = [false, setting.priors.is_circular(Parameter::Ra), sky.folds_psi];
        let periodic = setting.coordinates.axes().map(|axis| axis == Axis::Periodic).chain(inner);
        let periodic = (0..).zip(periodic).map(|(axis, is_periodic)| u32::from(is_periodic) << axis).sum();
        let shape = Shape { outer, all: outer + SHARED_AXES + images.len(), periodic };
        Ok(Self {
            images: images.clone(),
            shape,
            sky,
            morse: first,
            folded_morse: morse,
            ln_constant: ln_constant(outer, shape.all - outer),
            record: place..place + record::len(shape, images.len()),
        })
    }

    /// Writes each image of a `record` as it appears. What the axes have folded is unfolded at random.
    pub fn sources(
        &self,
        setting: &Setting,
        record: &[f32],
        sources: &mut [Source],
        rng: &mut impl Rng,
    ) -> Option<()> {
        let ((head, point, images), priors) = (record::read(record, self.shape), &setting.priors);
        let phase = |image: &record::Image| MorsePhase::ALL[image.morse as usize % 4];
        let [kept, flipped] =
            [MorsePhase::Zero, MorsePhase::One].map(|sign| self.morse[(phase(&images[0]) + sign) as usize]);
        let is_negated = self.sky.folds_psi && random::uniform(rng) as f32 * (kept + flipped) < flipped;
        let turns =
            setting.lone_harmonic.filter(|_| priors.is_circular(Parameter::Phase)).map_or(1.0, f64::from);
        let within = |parameter: Parameter, value: f64| {
            let [low, high] = priors[parameter].bounds();
            let middle = 0.5 * (low + high);
            parameter
                .period()
                .map_or(value, |period| value - period * ((value - middle) / period).round())
                .clamp(low, high)
        };
        let [x, y, z] = head.toward.map(f64::from);
        let mut first = Source {
            binary: Binary {
                phase: within(
                    Parameter::Phase,
                    f64::from(head.phase) + TAU * random::index(turns as usize, rng) as f64 / turns,
                ),
                luminosity_distance: setting.dimming(0).parameter(images[0].dimming),
                ..setting.binary(point)?.0
            },
            ra: within(Parameter::Ra, y.atan2(x)),
            dec: within(Parameter::Dec, z.atan2(x.hypot(y))),
            psi: within(Parameter::Psi, f64::from(head.psi) + FRAC_PI_2 * f64::from(is_negated)),
            time_offset: within(Parameter::GeocentTime, images[0].time.into()),
            n_phase: phase(&images[0]) + if is_negated { MorsePhase::One } else { MorsePhase::Zero },
        };
        setting.coordinates.settle(&mut first);
        sources[0] = first;
        for (source, image) in sources.iter_mut().zip(images).skip(1) {
            let lensing = Lensing {
                relative_magnification: setting.dimming(1).parameter(image.dimming),
                delay_offset: within(Parameter::DeltaT, f64::from(image.time) - first.time_offset),
                delta_n: phase(image) - phase(&images[0]),
            };
            *source = lensing.apply(&first);
        }
        Some(())
    }
}
