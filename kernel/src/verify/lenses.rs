//! The identities of lensing within one event.

use num_complex::Complex64;
use num_traits::Float;
use rand_core::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::case::Case;
use super::likelihoods::gap;
use crate::lensing::{Lensing, MorsePhase};
use crate::likelihood::Overlap;
use crate::math::random;
use crate::microlensing::{Lens, LensPriors, MAX_PARAMETERS, Model};
use crate::prior::Prior;
use crate::{Arena, Error, Source};

/// In solar masses. Wave optics changes the first's `F` by 1e-6, and the second's images by 2e-4.
const MASSES: [f64; 2] = [1e-6, 4e6];

/// A lens of a `model`, from its default priors. No delay is above 0.3 s.
fn draw(case: &Case, model: Model<'static>) -> Result<Lens<'static>, Error> {
    let (mut priors, rng) = (LensPriors::new(model)?, &mut Xoshiro256PlusPlus::seed_from_u64(!case.seed));
    if model == Model::PointMass {
        priors.set(model.names()[0], Prior::uniform(1.0, 1900.0)?)?;
    }
    let point: [f64; MAX_PARAMETERS] = core::array::from_fn(|_| random::uniform(rng));
    priors.lens(&point).ok_or(Error::Undefined("the priors hold no lens"))
}

/// A point mass, or two to four images.
pub(super) fn any(case: &Case) -> Result<Lens<'static>, Error> {
    draw(case, [Model::PointMass, Model::Images(2 + (case.seed >> 1) as usize % 3)][case.seed as usize % 2])
}

pub(super) fn vanishing(case: &Case, memory: &mut [u8]) -> Result<f64, Error> {
    let (image, position) = (case.image(), draw(case, Model::PointMass)?.values()[1]);
    let (plain, delay) = (case.overlap_behind(None, &image, memory)?, draw(case, Model::Images(2))?.delay());
    let lenses = [
        Lens::new(Model::PointMass, &[MASSES[0], position])?,
        Lens::new(Model::Images(2), &[0.0, 0.0, delay, 0.5])?,
    ];
    lenses.into_iter().map(|lens| Ok(gap(case.overlap_behind(Some(lens), &image, memory)?, plain))).sum()
}

pub(super) fn geometric(case: &Case, memory: &mut [u8]) -> Result<f64, Error> {
    let (mut image, y) = (case.image(), draw(case, Model::PointMass)?.values()[1]);
    let (heavy, minimum) = (
        Lens::new(Model::PointMass, &[MASSES[1], y])?,
        0.5 + (y * y + 2.0) / (2.0 * y * (y * y + 4.0).sqrt()),
    );
    let found = case.overlap_behind(Some(heavy), &image, memory)?;
    let images = Lens::new(Model::Images(2), &[0.0, 1.0 - minimum.recip(), heavy.delay(), 0.5])?;
    image.binary.luminosity_distance /= minimum.sqrt();
    Ok(gap(found, case.overlap_behind(Some(images), &image, memory)?))
}

/// Each image is taken as an event of its own. What they share is `2 Re⟨h₁|h₂⟩`, which falls to nothing as they part.
pub(super) fn additive(case: &Case, memory: &mut [u8]) -> Result<f64, Error> {
    let mut values = draw(case, Model::Images(2))?.values;
    values[2] *= 10.0;
    let [first, flux, delay, second, ..] = values;
    let found =
        case.overlap_behind(Some(Lens::new(Model::Images(2), &values[..4])?), &case.image(), memory)?;
    let images: [Source; 2] =
        [(1.0, 0.0, first), (flux, delay, second)].map(|(flux, delay_offset, index)| {
            let delta_n = MorsePhase::new(-index).unwrap_or_default();
            let image =
                Lensing { relative_magnification: flux.recip(), delay_offset, delta_n }.apply(&case.image());
            // The Earth turns meanwhile, which a lens within one event neglects.
            let turn = (case.trigger_time + image.time_offset).sidereal_time()
                - (case.trigger_time + case.image().time_offset).sidereal_time();
            Source { ra: image.ra + turn, ..image }
        });
    let (arena, observation) = (&mut Arena::new(memory), case.observation()?);
    let (mut one, mut other) = (case.full(arena)?, case.full(arena)?);
    let each = [one.overlap(&images[0])?, other.overlap(&images[1])?];
    let mut shared = Complex64::ZERO;
    for (place, channel) in observation.channels().iter().enumerate() {
        let signals = one.signal(&images[0], place)?.zip(other.signal(&images[1], place)?);
        shared += signals.zip(channel.psd).map(|((a, b), psd)| a * b.conj() / psd).sum::<Complex64>();
    }
    let template = each[0].template + each[1].template + 8.0 * shared.re / case.band.duration();
    Ok(gap(found, Overlap { data: each[0].data + each[1].data, template }))
}
