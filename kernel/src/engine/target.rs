//! One evidence to compute: as the caller states it, and made ready.

use core::f64::consts::{FRAC_PI_2, TAU};
use core::ops::Range;

use num_traits::Float;
use rand_core::Rng;

use super::conditional::{SHARED_AXES, ln_constant};
use super::lens::Drawn;
use super::mixture::{Motion, Shape};
use super::record;
use super::setting::Setting;
use super::sky::Sky;
use crate::inference::{Hypothesis, Intensity};
use crate::lensing::{Lensing, MorsePhase};
use crate::likelihood::Overlap;
use crate::likelihood::ladder::MAX_IMAGES;
use crate::math::random;
use crate::microlensing::Lens;
use crate::prior::Parameter;
use crate::sampler::{Axis, MAX_DIMENSIONS};
use crate::{Error, Source};

/// The most patterns of an intensity.
pub(super) const MAX_PATTERNS: usize = 32;

/// One evidence to compute, with its posterior.
#[derive(Clone)]
#[non_exhaustive]
pub struct Target<'a> {
    /// The places of its images among the observations. The first of them carries the priors of the source.
    pub images: Range<usize>,
    /// What they are taken to be.
    pub hypothesis: Hypothesis,
    /// A population's weight on the priors. It replaces the hypothesis, and the prior of the magnifications. That
    /// prior then only guides the draws, and should span the magnifications that the population allows.
    pub intensity: Option<&'a dyn Intensity>,
    /// Samples from up to two independent searches, such as other codes' or those of the events alone. Each list
    /// that is not empty takes the place of one search from the prior.
    pub starts: [&'a [Source]; 2],
    /// Its power in the ratio whose [error](super::Plan::error) is asked for. For C, that is 1 for the images together
    /// and −1 for each event alone.
    pub power: f64,
    /// The fewest effective samples. The error of the log evidence is about the reciprocal of their root.
    pub effective_samples: f64,
    /// How many equally weighted samples to keep.
    pub samples: usize,
    /// Whether it is one event behind the plan's [lens](super::Plan::lens). Its starts then take the place of no
    /// search. The first list should be unlensed fits, which show where a later image may be.
    pub is_microlensed: bool,
    /// The lens of each of its starts. A start without one is given any.
    pub lenses: [&'a [Lens<'a>]; 2],
}

impl Target<'_> {
    /// One event, unlensed.
    pub const fn event(index: usize) -> Self {
        Self { hypothesis: Hypothesis::Unlensed, power: -1.0, ..Self::lensed(index..index + 1) }
    }

    /// One event behind the plan's lens. With [`event`](Self::event) beside it, the ratio is the Bayes factor of that lens.
    pub const fn microlensed(index: usize) -> Self {
        Self { is_microlensed: true, power: 1.0, ..Self::event(index) }
    }

    /// Some events as images of one merger.
    pub const fn lensed(images: Range<usize>) -> Self {
        Self {
            images,
            hypothesis: Hypothesis::Lensed,
            intensity: None,
            starts: [&[]; 2],
            power: 1.0,
            effective_samples: 500.0,
            samples: 0,
            is_microlensed: false,
            lenses: [&[]; 2],
        }
    }
}

/// A Morse phase for each image, in two bits.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Pattern(u32);

impl Pattern {
    fn new(phases: impl Iterator<Item = MorsePhase>) -> Self {
        Self((0..).zip(phases).map(|(image, phase)| (phase as u32) << (2 * image)).sum())
    }

    /// Twice the Morse phase of an image.
    #[inline(always)]
    pub fn of(self, image: usize) -> usize {
        (self.0 >> (2 * image) & 3) as usize
    }
}

/// The priors of the images' Morse phases.
#[derive(Clone, Copy)]
pub(super) struct MorsePriors {
    /// That of what the first image's adds to the pattern's.
    first: [f32; 4],
    /// That of each image, once the sign that `psi` can give is counted in.
    pub folded: [[f32; 4]; MAX_IMAGES],
}

impl MorsePriors {
    fn new(mut each: [[f32; 4]; MAX_IMAGES], folds_psi: bool) -> Self {
        let first = each[0];
        if folds_psi {
            each[0] = core::array::from_fn(|phase| 0.5 * (first[phase] + first[(phase + 2) % 4]));
        }
        Self { first, folded: each }
    }
}

/// A target, made ready.
#[derive(Clone)]
pub(super) struct Integral<'a> {
    pub images: Range<usize>,
    pub shape: Shape,
    pub sky: Sky,
    intensity: Option<&'a dyn Intensity>,
    /// The intensity's patterns, each with every sign that `psi` can give. Without one, it is one pattern of zeros.
    pub patterns: heapless::Vec<Pattern, { 2 * MAX_PATTERNS }>,
    pub signs: usize,
    morse: MorsePriors,
    pub is_microlensed: bool,
    /// See [`ln_constant`].
    pub ln_constant: f32,
    /// Its record's place among those of one call.
    pub record: Range<usize>,
}

impl<'a> Integral<'a> {
    /// Its record begins at a `place`.
    pub fn new(setting: &Setting, target: &Target<'a>, place: usize) -> Result<Self, Error> {
        let Target { ref images, hypothesis, intensity, is_microlensed, .. } = *target;
        let observations = setting.data.observations.get(images.clone()).filter(|some| !some.is_empty());
        let observations =
            observations.ok_or(Error::Undefined("a target's images are not among the observations"))?;
        hypothesis.check(images.len())?;
        if is_microlensed
            && (hypothesis != Hypothesis::Unlensed || intensity.is_some() || setting.lens.is_none())
        {
            return Err(Error::Undefined(
                "a microlensed target is one event alone, and its plan needs a lens",
            ));
        }
        let (sky, outer) = (Sky::new(&setting.priors, observations), setting.outer_axes(is_microlensed));
        let each = core::array::from_fn(|image| hypothesis.morse_prior(image).map(|it| it as f32));
        let mut morse = MorsePriors::new(each, sky.folds_psi);
        let (mut patterns, mut signs) = (heapless::Vec::from_array([Pattern::default()]), 1);
        if let Some(intensity) = intensity {
            let count = intensity.patterns();
            Error::check(
                "the number of patterns",
                count as f64,
                (1..=MAX_PATTERNS).contains(&count),
                "1 to 32",
            )?;
            signs += usize::from(sky.folds_psi);
            let signed = |index: usize| {
                let sign = MorsePhase::ALL[2 * (index % signs)];
                Pattern::new(
                    (0..images.len()).map(|image| intensity.morse_phase(index / signs, image) + sign),
                )
            };
            patterns = (0..count * signs).map(signed).collect();
            morse = MorsePriors::new([[1.0, 0.0, 0.0, 0.0]; MAX_IMAGES], false);
        }
        let of_lens = setting.lens.iter().filter(|_| is_microlensed).flat_map(|lens| lens.are_periodic());
        let inner = [false, setting.priors.is_circular(Parameter::Ra), sky.folds_psi];
        let periodic =
            setting.coordinates.axes().map(|axis| axis == Axis::Periodic).chain(of_lens).chain(inner);
        let periodic = (0..).zip(periodic).map(|(axis, is_periodic)| u32::from(is_periodic) << axis).sum();
        let shape = Shape { outer, all: outer + SHARED_AXES + images.len(), periodic };
        Ok(Self {
            images: images.clone(),
            shape,
            sky,
            intensity,
            patterns,
            signs,
            morse,
            is_microlensed,
            ln_constant: ln_constant(outer, shape.all - outer),
            record: place..place + record::len(shape, images.len()),
        })
    }

    /// The lens at a `point`, if it has one.
    pub fn lens<'s>(&self, setting: &Setting<'s>, point: &[f32]) -> Option<Drawn<'s>> {
        self.is_microlensed.then(|| setting.lens(point))?
    }

    /// Its Morse phases' priors, behind any `lens`.
    #[inline(always)]
    pub fn morse(&self, lens: Option<&Drawn>) -> MorsePriors {
        lens.map_or(self.morse, |lens| MorsePriors::new([lens.morse; MAX_IMAGES], self.sky.folds_psi))
    }

    /// Writes a point with a source's waveform, lens, sky and `psi`; `None` if the priors exclude it. The axes of the phase and
    /// the times follow each waveform's own fit, so any values will do for a start.
    pub fn locate(
        &self,
        setting: &Setting,
        (source, lens): (&Source, Option<&Lens>),
        point: &mut [f32],
        rng: &mut impl Rng,
    ) -> Option<()> {
        let (outer, inner) = point.split_at_mut(self.shape.outer);
        let (of_waveform, of_lens) = outer.split_at_mut(setting.outer_axes(false));
        setting.locate(source, of_waveform, rng)?;
        of_lens.fill_with(|| random::uniform(rng) as f32);
        if let Some((axes, lens)) = setting.lens.as_ref().zip(lens) {
            axes.locate(lens, of_lens)?;
        }
        inner.fill_with(|| random::uniform(rng) as f32);
        self.sky.locate(&setting.priors, source, inner)
    }

    /// The motions of the axes that take a source to one that looks alike. They are the sky's, in turn by their `number`. A
    /// mirror shows the orbit from its other side, with the spins in its plane reversed.
    pub fn likeness(&self, setting: &Setting, number: usize) -> [Motion; MAX_DIMENSIONS] {
        let of_sky = self.sky.likenesses[number % self.sky.likenesses.len()];
        let (mut motions, is_mirror) = ([Motion::NONE; MAX_DIMENSIONS], of_sky[2].is_negated);
        for (motion, parameter) in motions.iter_mut().zip(setting.coordinates.parameters()) {
            motion.is_negated = is_mirror && *parameter == Parameter::ThetaJn;
            motion.shift = 0.5 * f32::from(is_mirror && *parameter == Parameter::PhiJl);
        }
        motions[self.shape.outer..][..3].copy_from_slice(&of_sky);
        motions
    }

    /// The log of the true integrand over the one that a `record` was drawn from, in which each dimming has a power law.
    pub fn ln_correction(&self, setting: &Setting, record: &[f32], rng: &mut impl Rng) -> f32 {
        let (head, _, images) = record::read(record, self.shape);
        let mut ratios =
            (0..).zip(images).map(|(index, image)| setting.dimming(index).ln_ratio(image.dimming));
        let Some(intensity) = self.intensity else { return ratios.sum() };
        let Some(first) = self.first_image(setting, record, rng) else { return f32::NEG_INFINITY };
        let later: heapless::Vec<Overlap, MAX_IMAGES> =
            images[1..].iter().map(|image| image.overlap(image.dimming)).collect();
        let drawn = images[1..].iter().map(|image| image.ln_likelihood() + image.ln_weight);
        let ln_weight = intensity.ln_weight(head.pattern as usize / self.signs, &first, &later);
        (ln_weight - f64::from(drawn.sum::<f32>())) as f32 + ratios.next().unwrap_or(0.0)
    }

    /// The first image of a `record`. What the axes have folded is unfolded at random.
    fn first_image(&self, setting: &Setting, record: &[f32], rng: &mut impl Rng) -> Option<Source> {
        let ((head, point, images), priors) = (record::read(record, self.shape), &setting.priors);
        let folded = MorsePhase::ALL[images[0].morse as usize % 4];
        let is_negated = if self.intensity.is_some() {
            head.pattern as usize % self.signs == 1
        } else {
            let prior = self.morse(self.lens(setting, point).as_ref()).first;
            let [kept, flipped] = [folded, folded + MorsePhase::One].map(|phase| prior[phase as usize]);
            self.sky.folds_psi && random::uniform(rng) as f32 * (kept + flipped) < flipped
        };
        let turns =
            setting.lone_harmonic.filter(|_| priors.is_circular(Parameter::Phase)).map_or(1.0, f64::from);
        let phase = f64::from(head.phase) + TAU * random::index(turns as usize, rng) as f64 / turns;
        let ([x, y, z], mut binary) = (head.toward.map(f64::from), setting.binary(point)?.0);
        binary.phase = within(setting, Parameter::Phase, phase);
        binary.luminosity_distance = setting.dimming(0).parameter(images[0].dimming);
        let (ra, dec) = (y.atan2(x), z.atan2(x.hypot(y)));
        let psi = f64::from(head.psi) + self.sky.twist(ra, dec) + FRAC_PI_2 * f64::from(is_negated);
        Some(Source {
            binary,
            ra: within(setting, Parameter::Ra, ra),
            dec: within(setting, Parameter::Dec, dec),
            psi: within(setting, Parameter::Psi, psi),
            time_offset: within(setting, Parameter::GeocentTime, images[0].time.into()),
            n_phase: folded + MorsePhase::ALL[2 * usize::from(is_negated)],
        })
    }

    /// Each image of a `record` as it appears, with its overlap.
    pub fn images<'r, R: Rng>(
        &self,
        setting: &'r Setting<'a>,
        record: &'r [f32],
        rng: &mut R,
    ) -> Option<impl Iterator<Item = (Source, Overlap)> + use<'a, 'r, R>> {
        let (mut first, images) =
            (self.first_image(setting, record, rng)?, record::read(record, self.shape).2);
        setting.coordinates.settle(&mut first);
        let later = images[1..].iter().map(move |image| {
            let lensing = Lensing {
                relative_magnification: setting.dimming(1).parameter(image.dimming),
                delay_offset: within(setting, Parameter::DeltaT, f64::from(image.time) - first.time_offset),
                delta_n: MorsePhase::ALL[(image.morse - images[0].morse + 4.0) as usize % 4],
            };
            lensing.apply(&first)
        });
        Some(core::iter::once(first).chain(later).zip(images.iter().map(|image| image.overlap(1.0))))
    }
}

/// A `value` in the turn that its prior has, with any rounding beyond the bounds taken back.
fn within(setting: &Setting, parameter: Parameter, value: f64) -> f64 {
    let [low, high] = setting.priors[parameter].bounds();
    let turned = |period: f64| value - period * ((value - 0.5 * (low + high)) / period).round();
    parameter.period().map_or(value, turned).clamp(low, high)
}
