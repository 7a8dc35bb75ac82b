//! Parts of the prior: those that hold a known posterior, and those in which narrow modes hide.

use std::f64::consts::FRAC_PI_2;

use lensfold_kernel::prior::{Parameter, Prior, Priors};

use crate::data::Samples;

/// A posterior is taken to end at this share of its lowest sample's chirp mass. Even one as wide as the default
/// prior has fallen by several standard deviations more there.
const MASS_MARGIN: f64 = 0.8;
/// A narrow one ends its own range below that sample, but no closer than this share.
const CLOSEST_MARGIN: f64 = 0.95;
/// Above this chirp mass, in solar masses, a signal has so few cycles that an exploration of the whole prior meets it.
const LIGHT: f64 = 16.0;

/// A part of the prior, as a prior of its own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Region {
    pub priors: Priors,
    /// The log of its share of the whole prior. An evidence within it, times that share, is a part of the whole one.
    pub ln_share: f64,
}

impl Region {
    pub const fn whole(priors: Priors) -> Self {
        Self { priors, ln_share: 0.0 }
    }

    /// The part in which a parameter lies in a range. If there is next to none, the region stays as it is.
    fn narrowed(self, parameter: Parameter, [low, high]: [f64; 2]) -> Self {
        let prior = self.priors[parameter];
        let (low, high) = (low.max(prior.minimum()), high.min(prior.maximum()));
        let part = || {
            let mut priors = self.priors;
            priors.set(parameter, Prior::new(prior.shape(), low, high).ok()?).ok()?;
            let allowed = priors.mass_fraction().ok()? / self.priors.mass_fraction().ok()?;
            let ln_share = self.ln_share + ((prior.cdf(high) - prior.cdf(low)) * allowed).ln();
            ln_share.is_finite().then_some(Self { priors, ln_share })
        };
        (low < high && [low, high] != prior.bounds()).then(part).flatten().unwrap_or(self)
    }

    fn chirp_masses<'s>(posteriors: impl IntoIterator<Item = &'s Samples>) -> [f64; 2] {
        let ranges =
            posteriors.into_iter().filter(|samples| samples.len() > 0).map(|each| each.chirp_masses(0.0));
        ranges.fold([f64::MAX, 0.0], |[low, high], range| [low.min(range[0]), high.max(range[1])])
    }

    /// Without the binaries that are lighter than some posteriors reach. The lightest binary sets the number of
    /// frequencies, so heavy events then cost several times less.
    pub fn holding<'s>(self, posteriors: impl IntoIterator<Item = &'s Samples>) -> Self {
        let [low, high] = Self::chirp_masses(posteriors);
        self.narrowed(Parameter::ChirpMass, [(low / high).clamp(MASS_MARGIN, CLOSEST_MARGIN) * low, f64::MAX])
    }

    /// The chirp masses of some posteriors, and all between them.
    pub fn spanning<'s>(self, posteriors: impl IntoIterator<Item = &'s Samples>) -> Self {
        let [low, high] = Self::chirp_masses(posteriors);
        self.narrowed(Parameter::ChirpMass, [MASS_MARGIN * low, high / MASS_MARGIN])
    }

    /// The chirp masses at which another mode of the same signal can lie: a posterior's 90% range, and twice its
    /// width on either side.
    pub fn near(self, posterior: &Samples) -> Self {
        let [low, high] = posterior.chirp_masses(0.05);
        let margin = (high / low).powi(2);
        self.narrowed(Parameter::ChirpMass, [low / margin, high * margin])
    }

    /// Each octave of light chirp masses. A faint, light signal fills so little of a wide prior that an exploration
    /// of the whole can miss it.
    pub fn light_octaves(self) -> Vec<Self> {
        let [lowest, highest] = self.priors[Parameter::ChirpMass].bounds();
        let starts = std::iter::successors(Some(lowest), |low| Some(2.0 * low));
        let starts = starts.take_while(|&low| low < LIGHT.min(highest));
        starts.map(|low| self.narrowed(Parameter::ChirpMass, [low, 2.0 * low])).collect()
    }

    /// Unequal masses seen nearly edge-on and, if the model `precesses`, with a large spin near the orbital plane.
    ///
    /// Precession and higher modes show most there, so the modes are narrowest. It is 4% of the default prior, and an
    /// exploration of the whole often settles on a plainer source that fits less well. The bounds are round numbers:
    /// a mode only has to reach into the region, since the bridge then follows it out.
    pub fn edge_on(self, precesses: bool) -> Self {
        let seen = self.narrowed(Parameter::MassRatio, [0.0, 0.4]);
        let seen = seen.narrowed(Parameter::ThetaJn, [FRAC_PI_2 - 0.5, FRAC_PI_2 + 0.5]);
        if !precesses {
            return seen;
        }
        seen.narrowed(Parameter::A1, [0.6, 1.0])
            .narrowed(Parameter::Tilt1, [FRAC_PI_2 - 0.7, FRAC_PI_2 + 0.7])
    }
}
