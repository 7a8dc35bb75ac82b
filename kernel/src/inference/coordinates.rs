//! Coordinates for the parameters that shape a signal, chosen to undo their degeneracies.

use core::f64::consts::{FRAC_PI_2, TAU};

use num_traits::{Euclid, Float};
use rand_core::Rng;

use crate::detector::MAX_DETECTORS;
use crate::math::random;
use crate::math::vector3::{Horizon, Vector3};
use crate::prior::{Parameter, Priors, Shape};
use crate::sampler::Axis;
use crate::{Binary, Source};

use Parameter::{A1, A2, ChirpMass, Dec, MassRatio, Phi12, PhiJl, Psi, Ra, ThetaJn, Tilt1, Tilt2};

/// A map from the unit cube to masses, spins, orientation and sky position.
///
/// An axis is the quantile of its parameter's prior, except where the priors allow a better choice:
///
/// - The data fix the mass-weighted sum of the aligned spins. So the two tilts' axes are that sum and the
///   second aligned spin, and each magnitude's axis is its quantile given the aligned part.
/// - Two detectors fix a ring about the line between them. So the sky's pole is put on that line.
/// - `psi + π/2` only negates the signal. So `psi` is folded to half its range, and the likelihood sums
///   over the sign.
#[derive(Clone, Debug)]
pub(crate) struct Coordinates {
    priors: Priors,
    /// The parameter that each axis stands for.
    sampled: heapless::Vec<Parameter, 12>,
    precesses: bool,
    effective_spin: bool,
    /// The sky's axes in equatorial coordinates, the pole last.
    sky_axes: Option<[Vector3; 3]>,
    pub folds_psi: bool,
}

impl Coordinates {
    /// `baseline` is the equatorial direction between the two best detectors. A `weighted` integrand depends on the
    /// spins' sizes even if the waveform does not.
    pub fn new(priors: &Priors, precesses: bool, weighted: bool, baseline: Option<Vector3>) -> Self {
        let isotropic = |size: Parameter, tilt: Parameter| {
            priors[size].shape() == Shape::Uniform && priors[size].minimum() == 0.0 && priors.is_default(tilt)
        };
        let effective_spin = isotropic(A1, Tilt1) && isotropic(A2, Tilt2);
        let matters = |parameter: &Parameter| match parameter {
            Phi12 | PhiJl => precesses,
            A1 | A2 => precesses || weighted || !effective_spin,
            _ => true,
        };
        // The best-measured come first, so that redrawing the later ones leaves them be.
        let order = [ChirpMass, Tilt1, Dec, Ra, ThetaJn, MassRatio, Tilt2, A1, A2, Psi, PhiJl, Phi12];
        let whole_sky = priors.is_circular(Ra) && priors.is_default(Dec);
        let sky_axes = baseline.filter(|_| whole_sky).map(|pole| {
            let Horizon { up, east, north } = Horizon::at(pole.y.atan2(pole.x), pole.unit().z.asin());
            [east, north, up]
        });
        Self {
            priors: *priors,
            sampled: order
                .into_iter()
                .filter(matters)
                .filter(|&parameter| !priors[parameter].is_fixed())
                .collect(),
            precesses,
            effective_spin,
            sky_axes,
            folds_psi: priors.is_circular(Psi),
        }
    }

    /// The parameter that each axis stands for.
    pub fn parameters(&self) -> &[Parameter] {
        &self.sampled
    }

    pub fn axes(&self) -> impl ExactSizeIterator<Item = Axis> {
        self.sampled
            .iter()
            .map(|&parameter| if self.priors.is_circular(parameter) { Axis::Periodic } else { Axis::Bounded })
    }

    /// The source at a point, and the log of the prior's density there; `None` outside the mass bounds.
    /// Its phase, distance and time are left at zero.
    pub fn source(&self, point: &[f64]) -> Option<(Source, f64)> {
        let mut unit = [0.5; Parameter::ALL.len()];
        for (&parameter, &coordinate) in self.sampled.iter().zip(point) {
            unit[parameter as usize] = coordinate;
        }
        let unit = |parameter: Parameter| unit[parameter as usize];
        let plain = |parameter: Parameter| self.priors[parameter].quantile(unit(parameter));
        let mut source = Source::default();
        let binary = &mut source.binary;
        (binary.chirp_mass, binary.theta_jn) = (plain(ChirpMass), plain(ThetaJn));
        let mut ln_prior = 0.0;
        if let Some([low, high]) = self.flat_mass_ratio() {
            binary.mass_ratio = (low + (high - low) * unit(MassRatio)).min(high);
            ln_prior += self.priors[MassRatio].ln_density(binary.mass_ratio) + (high - low).ln();
        } else {
            binary.mass_ratio = plain(MassRatio);
        }
        if !self.priors.admits_masses(binary) {
            return None;
        }
        if self.effective_spin {
            let plane = self.spin_plane(binary.mass_ratio);
            let (aligned, width) = plane.aligned_spins(unit(Tilt1), unit(Tilt2));
            // An aligned part x of the largest spin has density −½ ln|x|, and ln a is flat given x.
            let logs = aligned.map(|x| x.abs().clamp(1e-300, 1.0).ln());
            ln_prior += (0.5 * logs[0] * logs[1] * width / plane.share).ln();
            let spin = |index: usize, size: Parameter| {
                let fraction = ((1.0 - unit(size)) * logs[index]).exp();
                (fraction * self.priors[size].maximum(), (aligned[index] / fraction).clamp(-1.0, 1.0).acos())
            };
            ((binary.a_1, binary.tilt_1), (binary.a_2, binary.tilt_2)) = (spin(0, A1), spin(1, A2));
        } else {
            (binary.a_1, binary.tilt_1, binary.a_2, binary.tilt_2) =
                (plain(A1), plain(Tilt1), plain(A2), plain(Tilt2));
        }
        (binary.phi_12, binary.phi_jl) = (plain(Phi12), plain(PhiJl));
        source.psi =
            if self.folds_psi { self.priors[Psi].minimum() + FRAC_PI_2 * unit(Psi) } else { plain(Psi) };
        (source.ra, source.dec) = match self.sky_axes {
            Some([x, y, pole]) => {
                let (height, (sin, cos)) = (2.0 * unit(Dec) - 1.0, (TAU * unit(Ra)).sin_cos());
                let toward = (x * cos + y * sin) * (1.0 - height * height).sqrt() + pole * height;
                (self.wrap(Ra, toward.y.atan2(toward.x)), toward.z.clamp(-1.0, 1.0).asin())
            }
            None => (plain(Ra), plain(Dec)),
        };
        Some((source, ln_prior))
    }

    /// The inverse of [`Self::source`]; `None` if the priors exclude the source. Fixed parameters are
    /// not compared.
    pub fn locate(&self, source: &Source, point: &mut [f64], rng: &mut impl Rng) -> Option<()> {
        let source = &Source { binary: self.tilted(source.binary, rng), ..*source };
        let binary = &source.binary;
        let largest = [A1, A2].map(|size| self.priors[size].maximum());
        let aligned = binary.aligned_spins();
        let aligned = [aligned[0] / largest[0], aligned[1] / largest[1]];
        let toward = Horizon::at(source.ra, source.dec).up;
        for (&parameter, coordinate) in self.sampled.iter().zip(point) {
            let (prior, value) = (&self.priors[parameter], self.wrap(parameter, parameter.of(source)?));
            *coordinate = match (parameter, self.sky_axes) {
                (A1 | A2, _) if self.effective_spin => {
                    let index = usize::from(parameter == A2);
                    1.0 - (value / largest[index]).ln() / aligned[index].abs().max(1e-300).ln()
                }
                (Tilt1 | Tilt2, _) if self.effective_spin => {
                    self.spin_plane(binary.mass_ratio).locate(aligned)[usize::from(parameter == Tilt2)]
                }
                (MassRatio, _) if self.flat_mass_ratio().is_some() => {
                    (value - prior.minimum()) / (prior.maximum() - prior.minimum())
                }
                (Psi, _) if self.folds_psi => ((value - prior.minimum()) / FRAC_PI_2).fract(),
                (Dec, Some([_, _, pole])) => 0.5 * (1.0 + toward.dot(pole)),
                (Ra, Some([x, y, _])) => (toward.dot(y).atan2(toward.dot(x)) / TAU + 1.0).fract(),
                _ if prior.contains(value) => prior.cdf(value),
                _ => return None,
            };
            if !(0.0..=1.0).contains(coordinate) {
                return None;
            }
        }
        self.priors.admits_masses(binary).then_some(())
    }

    /// Spins that are exactly aligned say nothing of the parts in the orbital plane, so those are drawn.
    fn tilted(&self, mut binary: Binary, rng: &mut impl Rng) -> Binary {
        if (binary.a_1 * binary.tilt_1.sin()).abs() + (binary.a_2 * binary.tilt_2.sin()).abs() > 1e-9 {
            return binary;
        }
        for (size, tilt, size_prior, tilt_prior) in [
            (&mut binary.a_1, &mut binary.tilt_1, self.priors[A1], self.priors[Tilt1]),
            (&mut binary.a_2, &mut binary.tilt_2, self.priors[A2], self.priors[Tilt2]),
        ] {
            if size_prior.maximum() == 0.0 {
                *tilt = tilt_prior.quantile(random::uniform(rng));
            } else if !tilt_prior.is_fixed() && *size < size_prior.maximum() {
                let (aligned, least) =
                    (*size * tilt.cos(), size.max(size_prior.minimum()).max(1e-3 * size_prior.maximum()));
                *size = least * (size_prior.maximum() / least).powf(random::uniform(rng));
                *tilt = (aligned / *size).acos();
            }
        }
        [binary.phi_12, binary.phi_jl] =
            [Phi12, PhiJl].map(|angle| self.priors[angle].quantile(random::uniform(rng)));
        binary
    }

    /// Gives a source of an aligned-spin model the spins that the model used.
    pub fn settle(&self, source: &mut Source) {
        if !self.precesses {
            source.binary = source.binary.aligned();
        }
    }

    /// The value of an angle that lies in the period which starts at its prior's minimum.
    pub fn wrap(&self, parameter: Parameter, value: f64) -> f64 {
        let start = self.priors[parameter].minimum();
        parameter.period().map_or(value, |period| start + Euclid::rem_euclid(&(value - start), &period))
    }

    /// The bounds of a mass ratio whose prior has no quick quantile. Its axis is flat in it instead.
    fn flat_mass_ratio(&self) -> Option<[f64; 2]> {
        let prior = &self.priors[MassRatio];
        (prior.shape() == Shape::UniformInComponents).then(|| prior.bounds())
    }

    fn spin_plane(&self, mass_ratio: f64) -> SpinPlane {
        let first = self.priors[A1].maximum();
        SpinPlane { share: first / (first + mass_ratio * self.priors[A2].maximum()) }
    }
}

/// The equatorial direction of the line between the two most sensitive of some `sites`, if there are two. Each is a
/// detector's vertex and its sensitivity.
pub(crate) fn baseline(sites: impl Iterator<Item = (Vector3, f64)>, sidereal_time: f64) -> Option<Vector3> {
    let sites: heapless::Vec<_, MAX_DETECTORS> = sites.collect();
    let best = |a: &&(Vector3, f64), b: &&(Vector3, f64)| a.1.total_cmp(&b.1);
    let (first, _) = *sites.iter().max_by(best)?;
    // Detectors within a millisecond of each other are one site.
    let line = sites.iter().filter(|&&(vertex, _)| (vertex - first).norm() > 1e-3).max_by(best)?.0 - first;
    let (sin, cos) = sidereal_time.sin_cos();
    Some(Vector3::new(cos * line.x - sin * line.y, sin * line.x + cos * line.y, line.z))
}

/// The square of the two aligned spins, each as a fraction of its largest, ruled by lines of equal `chi_eff`.
struct SpinPlane {
    /// The first spin's weight in the sum.
    share: f64,
}

impl SpinPlane {
    /// The lowest second spin on the line with this sum, and the line's extent in the second spin.
    fn line(&self, sum: f64) -> (f64, f64) {
        let lowest = ((sum - self.share) / (1.0 - self.share)).max(-1.0);
        (lowest, ((sum + self.share) / (1.0 - self.share)).min(1.0) - lowest)
    }

    fn aligned_spins(&self, across: f64, along: f64) -> ([f64; 2], f64) {
        let sum = 2.0 * across - 1.0;
        let (lowest, width) = self.line(sum);
        let second = lowest + along * width;
        ([(sum - (1.0 - self.share) * second) / self.share, second], width)
    }

    fn locate(&self, [first, second]: [f64; 2]) -> [f64; 2] {
        let sum = self.share * first + (1.0 - self.share) * second;
        let (lowest, width) = self.line(sum);
        [0.5 * (sum + 1.0), (second - lowest) / width]
    }
}
