//! The priors and the data that all targets share, and the axes of the waveform.

use core::ops::Range;

use num_traits::Float;
use rand_core::Rng;

use super::amplitude::Dimming;
use super::lens::{Drawn, LENS_KINDS, LensAxes};
use crate::inference::{Coordinates, REFERENCE_DISTANCE};
use crate::likelihood::ladder::{Data, MAX_IMAGES};
use crate::prior::{self, Parameter, Prior, Priors};
use crate::waveform::WaveformModel;
use crate::{Binary, Error, Source};

/// See [`Setting::kind`].
pub(super) const PLAIN_KINDS: usize = LENS_KINDS;
pub(super) const KINDS: usize = PLAIN_KINDS + 4;

/// What all targets share.
#[derive(Clone)]
pub(super) struct Setting<'a> {
    pub data: Data<'a>,
    pub priors: Priors,
    /// Of the parameters that need a waveform.
    pub coordinates: Coordinates,
    /// If some target is microlensed.
    pub lens: Option<LensAxes<'a>>,
    /// The distribution whose quantile is the axis of the chirp mass.
    chirp_mass_axis: Prior,
    /// Makes up for the prior that the bounds on the masses cut away.
    ln_normalisation: f64,
    dimmings: [Dimming; 2],
    /// The `m` of a model that has only one.
    pub lone_harmonic: Option<f32>,
    /// Whether a waveform costs far more than any number of inner draws.
    pub is_dear: bool,
    first_channels: [usize; MAX_IMAGES + 1],
}

fn lone_harmonic(model: &dyn WaveformModel) -> Option<f32> {
    (model.harmonics().len() == 1).then(|| model.harmonics()[0].into())
}

impl<'a> Setting<'a> {
    /// A `weighted` integrand depends on the spins' sizes even if the waveform does not.
    pub fn new(data: Data<'a>, priors: &Priors, weighted: bool) -> Result<Self, Error> {
        let count = data.observations.len();
        Error::check("the number of images", count as f64, (1..=MAX_IMAGES).contains(&count), "1 to 16")?;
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
            lens: None,
            coordinates: Coordinates::new(&of_waveform, data.model.precesses(), weighted, None),
            ln_normalisation: -priors.mass_fraction()?.ln(),
            dimmings: [
                Dimming::new(priors[Parameter::LuminosityDistance], REFERENCE_DISTANCE, 1.0),
                Dimming::new(priors[Parameter::RelativeMagnification], 1.0, 2.0),
            ],
            lone_harmonic: lone_harmonic(data.model),
            is_dear: !data.model.is_smooth(),
            first_channels: core::array::from_fn(|image| data.first_channel(image.min(count))),
        })
    }

    /// Goes on with a dearer `model`, which precesses if the present one does.
    pub fn take_up(&mut self, model: &'a dyn WaveformModel) {
        (self.data.model, self.lone_harmonic, self.is_dear) = (model, lone_harmonic(model), true);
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

    /// The outer axes of a target: the waveform's, and then those of any lens that it has.
    pub fn outer_axes(&self, is_microlensed: bool) -> usize {
        self.coordinates.axes().len()
            + self.lens.as_ref().filter(|_| is_microlensed).map_or(0, LensAxes::count)
    }

    /// The lens at a point of the outer axes; `None` if there is none, or the prior is zero there.
    pub fn lens(&self, point: &[f32]) -> Option<Drawn<'a>> {
        self.lens.as_ref()?.lens(&point[self.outer_axes(false)..self.outer_axes(true)])
    }

    /// Which of the [`KINDS`] of source a binary is. A climb seeks the best of each.
    ///
    /// Most sources are seen from above the orbit or from below, and those are the first two kinds. Precession and higher
    /// modes show most if the masses are unequal and the orbit is seen edge-on. A mode there is so narrow that a plainer
    /// source, which fits less well, would draw the climb away. So those are four more kinds, by mass ratio and by the
    /// spin in the orbital plane. The bounds are round numbers, since a mode only has to reach within them.
    ///
    /// While a `lens` is sought, its kinds take the place of the first two.
    pub fn kind(&self, binary: &Binary, lens: Option<&Drawn>) -> usize {
        let (precesses, height) = (self.data.model.precesses(), binary.theta_jn.cos());
        let in_plane = if precesses { binary.a_1 * binary.tilt_1.sin() } else { 0.0 };
        let shows = if precesses { in_plane > 0.5 } else { self.lone_harmonic.is_none() };
        if shows && binary.mass_ratio < 0.4 && height.abs() < 0.45 {
            PLAIN_KINDS + usize::from(in_plane > 0.75) + 2 * usize::from(binary.mass_ratio < 0.2)
        } else {
            lens.map_or(usize::from(height < 0.0), |lens| lens.kind)
        }
    }

    /// Writes the axes of a source's waveform; `None` if the priors exclude it.
    pub fn locate(&self, source: &Source, point: &mut [f32], rng: &mut impl Rng) -> Option<()> {
        let mut wide = [0.5; 12];
        self.coordinates.locate(source, &mut wide, rng)?;
        point.iter_mut().zip(wide).for_each(|(narrow, wide)| *narrow = wide as f32);
        Some(())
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
