//! From the population's intensity to a weight on the priors: all of it but the masses and the distance.

use std::sync::Arc;

use lensfold_kernel::Binary;
use lensfold_kernel::prior::{Parameter, Prior, Priors};

use crate::data::{Error, Result, Samples};
use crate::population::{Apparent, Merger, Model};

/// The odds need a range for these, since the population has a density in them.
const VARIED: [Parameter; 4] = [
    Parameter::ChirpMass,
    Parameter::MassRatio,
    Parameter::LuminosityDistance,
    Parameter::RelativeMagnification,
];
/// The population is isotropic in these.
const ANGLES: [Parameter; 7] = {
    use Parameter::{Dec, Phase, Phi12, PhiJl, Psi, Ra, ThetaJn};
    [Phi12, PhiJl, ThetaJn, Psi, Ra, Dec, Phase]
};
/// The nodes of the integral over a spin's size at a given aligned part.
const SIZES: usize = 12;

/// The same bounds with the default shapes. The odds depend only on the bounds, so they are sampled under these.
pub(super) fn plain(priors: &Priors) -> Result<Priors> {
    if let Some(fixed) = VARIED.iter().find(|&&parameter| priors[parameter].is_fixed()) {
        let cause =
            format!("[population]: the prior fixes {}, but the odds need a range for it", fixed.name());
        return Err(Error::Invalid(cause));
    }
    let mut plain = *priors;
    for parameter in Parameter::ALL.into_iter().filter(|&parameter| !priors[parameter].is_fixed()) {
        let [low, high] = priors[parameter].bounds();
        plain.set(parameter, Prior::new(Priors::default()[parameter].shape(), low, high)?)?;
    }
    Ok(plain)
}

/// Turns an intensity in what is [`Apparent`] into the intensity over the prior's density, in all parameters.
///
/// A spin or an angle that the priors fix is taken to have that value in the population too.
pub(super) struct SourceWeight {
    pub model: Arc<Model>,
    pub priors: Priors,
    /// The log of what does not vary: the width of the time's prior, and the share of all directions within the bounds.
    ln_constant: f64,
}

impl SourceWeight {
    /// The angles' priors are taken to have their default shapes.
    pub fn new(model: &Arc<Model>, priors: &Priors) -> Result<Self> {
        let share = |parameter: &Parameter| {
            let ([low, high], isotropic) = (priors[*parameter].bounds(), Priors::default()[*parameter]);
            match parameter.period() {
                _ if low == high => 1.0,
                Some(period) => (high - low) / period,
                None => isotropic.cdf(high) - isotropic.cdf(low),
            }
        };
        let constant = ANGLES.iter().map(share).product::<f64>() * width(priors, Parameter::GeocentTime);
        Ok(Self {
            model: model.clone(),
            priors: *priors,
            ln_constant: (constant * priors.mass_fraction()?).ln(),
        })
    }

    /// The log of the factor.
    pub fn ln_factor(&self, binary: &Binary) -> f64 {
        let [first, second] = [(0, binary.a_1, binary.tilt_1), (1, binary.a_2, binary.tilt_2)]
            .map(|(spin, size, tilt)| self.spin(spin, size, tilt.cos()));
        self.ln_without_spins(binary) + (first * second).ln()
    }

    /// The same for a posterior's sample. One of a model that does not `precess` keeps only the aligned spins.
    pub fn ln_factor_of_sample(&self, binary: &Binary, precess: bool) -> f64 {
        if precess {
            return self.ln_factor(binary);
        }
        let aligned = |spin: usize, part: f64| {
            self.with_part(spin, part).map(|[size, cosine]| self.spin(spin, size, cosine)).sum::<f64>()
                / SIZES as f64
        };
        let [first, second] = binary.aligned_spins();
        self.ln_without_spins(binary) + (aligned(0, first) * aligned(1, second)).ln()
    }

    /// The sizes and the cosines of the tilt that stand for all with which a `spin` has an aligned `part`.
    fn with_part(&self, spin: usize, part: f64) -> impl Iterator<Item = [f64; 2]> {
        let (least, most) =
            (part.abs().max(1e-6), self.priors[[Parameter::A1, Parameter::A2][spin]].maximum());
        let sizes =
            (0..SIZES).map(move |node| least * (most / least).powf((node as f64 + 0.5) / SIZES as f64));
        sizes.map(move |size| [size, (part / size).clamp(-1.0, 1.0)])
    }

    /// What a population's density depends on, for a posterior's sample at `ln(1 + z)`.
    pub fn merger(&self, binary: &Binary, ln_stretch: f64, precess: bool) -> Merger {
        let mut merger = Merger::of(binary, ln_stretch);
        for (spin, (nodes, part)) in merger.spins.iter_mut().zip(binary.aligned_spins()).enumerate() {
            if !precess {
                *nodes = self.with_part(spin, part).map(|node| node.map(Some)).collect();
            }
            let ([sizes, _], has_tilt) = self.priors_of(spin);
            for [size, cosine] in nodes {
                (*size, *cosine) = (size.filter(|_| !sizes.is_fixed()), cosine.filter(|_| has_tilt));
            }
        }
        merger
    }

    /// The priors of a `spin`'s size and tilt, and whether the tilt has a range that matters.
    fn priors_of(&self, spin: usize) -> ([&Prior; 2], bool) {
        let [sizes, tilts] = [[Parameter::A1, Parameter::Tilt1], [Parameter::A2, Parameter::Tilt2]][spin]
            .map(|parameter| &self.priors[parameter]);
        ([sizes, tilts], !tilts.is_fixed() && sizes.maximum() > 0.0)
    }

    /// Each sample's unlensed intensity over the prior.
    pub fn unlensed(&self, samples: &Samples, precess: bool) -> Vec<f64> {
        let weight = |binary| {
            self.model.unlensed(Apparent::of(binary)) * self.ln_factor_of_sample(binary, precess).exp()
        };
        samples
            .image(0)
            .map(|source| weight(&source.binary))
            .map(|w| if w.is_finite() { w } else { 0.0 })
            .collect()
    }

    /// The log of the reciprocal of the prior's density in the delays of so many `later` images.
    pub fn ln_delay_widths(&self, later: usize) -> f64 {
        later as f64 * width(&self.priors, Parameter::DeltaT).ln()
    }

    fn ln_without_spins(&self, binary: &Binary) -> f64 {
        let values = [binary.chirp_mass, binary.mass_ratio, binary.luminosity_distance];
        let density = |(&parameter, value): (&Parameter, f64)| {
            let prior = &self.priors[parameter];
            prior.ln_density(value.clamp(prior.minimum(), prior.maximum()))
        };
        // From the logs of the two masses to those of the chirp mass and the mass ratio, the Jacobian is 1.
        self.ln_constant
            - values.iter().product::<f64>().ln()
            - VARIED.iter().zip(values).map(density).sum::<f64>()
    }

    /// The population's density over the prior's, for one spin.
    fn spin(&self, spin: usize, size: f64, cos_tilt: f64) -> f64 {
        let ([sizes, tilts], has_tilt) = self.priors_of(spin);
        let (mergers, mut ratio) = (&self.model.mergers, 1.0);
        if !sizes.is_fixed() {
            ratio *= mergers.spin_density(size)
                / sizes.ln_density(size.clamp(sizes.minimum(), sizes.maximum())).exp();
        }
        if has_tilt {
            ratio *= mergers.tilt_density(cos_tilt) * (tilts.minimum().cos() - tilts.maximum().cos());
        }
        ratio
    }
}

fn width(priors: &Priors, parameter: Parameter) -> f64 {
    priors[parameter].maximum() - priors[parameter].minimum()
}
