//! The sources that some columns of samples describe.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::lensing::MorsePhase;
use lensfold_kernel::prior::Parameter;
use lensfold_kernel::{Binary, Source};

use super::columns::Columns;
use super::orbit;
use crate::formats::Parsed;

/// A value this far past the end of its range, relatively, was rounded when it was written.
const ROUNDING: f64 = 1e-3;

type Column = Option<Vec<f64>>;

/// What is needed beside the columns.
#[derive(Clone, Copy)]
pub(in crate::formats) struct Context<'a> {
    pub trigger_time: GpsTime,
    /// For spins that are given in the orbit's frame, unless a column states it.
    pub reference_frequency: Option<f64>,
    /// The values of parameters that may have no column.
    pub fixed: &'a [(Parameter, f64)],
}

/// The sources in a table.
pub(super) struct Samples {
    pub sources: Vec<Source>,
    /// The parameters that no column gives.
    pub absent: Vec<Parameter>,
    /// Whether the spins lie along the orbital angular momentum.
    pub aligned: bool,
    pub warnings: Vec<String>,
}

/// One black hole's spin in the orbit's frame.
struct Spin {
    size: Column,
    tilt: Column,
    azimuth: Column,
}

impl Spin {
    fn is_along_axis(&self) -> bool {
        match (&self.size, &self.tilt) {
            (Some(size), Some(tilt)) => {
                size.iter().zip(tilt).all(|(size, tilt)| (size * tilt.sin()).abs() < 1e-5)
            }
            (Some(size), None) => size.iter().all(|&size| size == 0.0),
            (None, _) => false,
        }
    }
}

fn both(a: &[f64], b: &[f64], function: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    a.iter().zip(b).map(|(&a, &b)| function(a, b)).collect()
}

/// Brings back a value that rounding has put just past ± `limit`.
fn within(limit: f64, value: f64) -> f64 {
    if value.abs() <= limit * (1.0 + ROUNDING) { value.clamp(-limit, limit) } else { value }
}

impl Columns {
    /// A mass in the detector's frame.
    fn mass(&self, name: &str) -> Column {
        let redshifted = || {
            Some(both(self.get(&format!("{name}_source"))?, self.get("redshift")?, |mass, z| {
                mass * (1.0 + z)
            }))
        };
        self.copy(name).or_else(redshifted)
    }

    fn arccosine(&self, name: &str) -> Column {
        self.map(name, |cosine| within(1.0, cosine).acos())
    }

    /// `mass_2/mass_1`, which is above 1 where the second body is the heavier.
    fn mass_ratios(&self, warnings: &mut Vec<String>) -> Parsed<Column> {
        let (stated, is_above) = (self.copy("mass_ratio"), |q: &f64| *q > 1.0 + ROUNDING);
        if let Some((first, second)) = self.mass("mass_1").zip(self.mass("mass_2")) {
            let ratios = both(&first, &second, |m1, m2| m2 / m1);
            // A stated ratio has its own digits, and the masses say which way up it is.
            let upright = |q: f64, ratio: f64| if (q > 1.0) == (ratio > 1.0) { q } else { q.recip() };
            return Ok(Some(stated.map(|stated| both(&stated, &ratios, upright)).unwrap_or(ratios)));
        }
        let Some(stated) = stated else {
            let etas = self.map("symmetric_mass_ratio", |eta| within(0.25, eta));
            if let Some((row, eta)) = (1..).zip(etas.iter().flatten()).find(|(_, eta)| **eta > 0.25) {
                return Err(format!(
                    "sample {row}: the symmetric mass ratio is {eta}, but must be at most 0.25"
                ));
            }
            return Ok(etas.map(|etas| {
                etas.iter().map(|eta| 4.0 * eta / (1.0 + (1.0 - 4.0 * eta).sqrt()).powi(2)).collect()
            }));
        };
        if !stated.iter().any(is_above) {
            return Ok(Some(stated));
        } else if stated.iter().all(|&q| q > 1.0 - ROUNDING) {
            // This is the heavier mass over the lighter.
            return Ok(Some(stated.iter().map(|q| q.recip()).collect()));
        }
        warnings.push(
            "the mass ratio lies on both sides of 1; it is taken as mass_2/mass_1, and the bodies are exchanged above 1".into(),
        );
        Ok(Some(stated))
    }

    /// The chirp masses and mass ratios.
    fn masses(&self, warnings: &mut Vec<String>) -> Parsed<[Vec<f64>; 2]> {
        let missing = "the detector-frame masses are missing: the columns chirp_mass and mass_ratio, or mass_1 and mass_2, \
                       or those of the source's frame with the redshift";
        let ratio = self.mass_ratios(warnings)?.ok_or(missing)?;
        let derived =
            |name: &str, chirp_mass: fn(f64, f64) -> f64| Some(both(&self.mass(name)?, &ratio, chirp_mass));
        let chirp = (self.mass("chirp_mass").or_else(|| self.map("log_chirp_mass", f64::exp)))
            .or_else(|| derived("mass_1", |m1, q| Binary::chirp_mass_of(m1, q * m1)))
            .or_else(|| derived("total_mass", |m, q| Binary::chirp_mass_of(m, q * m) / (1.0 + q)));
        let has = |name: &str| self.get(name).is_some();
        if self.spelling("mass_1") == Some("mass1")
            && has("redshift")
            && !has("mass_1_source")
            && !has("chirp_mass")
        {
            warnings.push(
                "mass1 and mass2 are taken as masses in the detector's frame. In 2-OGC's samples, which have this \
                 redshift column too, they are in the source's frame; if so, rename them srcmass1 and srcmass2"
                    .into(),
            );
        }
        Ok([chirp.ok_or(missing)?, ratio])
    }

    /// The spin of black hole 1 or 2.
    fn spin(&self, body: u8) -> Parsed<Spin> {
        let (x, y) = (self.get(&format!("spin_{body}x")), self.get(&format!("spin_{body}y")));
        let azimuth =
            x.zip(y).map(|(x, y)| both(y, x, f64::atan2)).or_else(|| self.copy(&format!("phi_{body}")));
        let tilt = self.copy(&format!("tilt_{body}")).or_else(|| self.arccosine(&format!("cos_tilt_{body}")));
        // LALInference has one name for a precessing spin's size and for an aligned spin.
        let (either, chi) = (self.get(&format!("a_spin{body}")), self.get(&format!("chi_{body}")));
        let size = self.map(&format!("a_{body}"), |size| within(1.0, size)).or(either.map(<[f64]>::to_vec));
        if size.is_some() && tilt.is_some() {
            return Ok(Spin { size, tilt, azimuth });
        } else if [x, y].iter().flatten().copied().flatten().any(|part| part.abs() > 1e-9) {
            let ((x, y), z) =
                x.zip(y).zip(chi).ok_or(format!("spin {body} lacks one of its three components"))?;
            let in_plane = both(x, y, f64::hypot);
            let size = both(&in_plane, z, |in_plane, z| within(1.0, in_plane.hypot(z)));
            return Ok(Spin { size: Some(size), tilt: Some(both(&in_plane, z, f64::atan2)), azimuth });
        }
        let signed = size.as_deref().filter(|sizes| sizes.iter().any(|&size| size < 0.0));
        Ok(match chi.or(signed).or(either) {
            Some(chi) => Spin {
                size: Some(chi.iter().map(|chi| chi.abs()).collect()),
                tilt: Some(chi.iter().map(|&chi| if chi < 0.0 { PI } else { 0.0 }).collect()),
                azimuth,
            },
            None => Spin { size, tilt, azimuth },
        })
    }

    /// In GPS seconds.
    pub(in crate::formats) fn times(&self) -> Column {
        self.copy("geocent_time")
            .or_else(|| Some(both(self.get("trigger_time")?, self.get("delta_tc")?, |a, b| a + b)))
    }

    /// The sources, if there is a column for each parameter that matters and is not among the `unused`.
    pub(in crate::formats) fn whole_sources(
        &self,
        context: Context,
        unused: &[Parameter],
    ) -> Parsed<Vec<Source>> {
        use Parameter::{Phi12, PhiJl, Tilt1, Tilt2};
        let Samples { sources, mut absent, aligned, .. } = self.samples(context)?;
        absent.retain(|parameter| !unused.contains(parameter));
        absent.retain(|parameter| !(aligned && matches!(parameter, Tilt1 | Tilt2 | Phi12 | PhiJl)));
        let names: Vec<_> = absent.iter().map(|parameter| parameter.name()).collect();
        if names.is_empty() {
            Ok(sources)
        } else {
            Err(format!("there is no column for {}", names.join(", ")))
        }
    }

    /// The sources. Parameters without a column take their fixed value, or else a valid placeholder.
    pub(super) fn samples(&self, context: Context) -> Parsed<Samples> {
        use Parameter::*;
        if self.len() == 0 {
            return Err("there are no samples".into());
        }
        let mut warnings = Vec::new();
        let ([chirp_mass, mass_ratio], first, second) =
            (self.masses(&mut warnings)?, self.spin(1)?, self.spin(2)?);
        let aligned = first.is_along_axis() && second.is_along_axis();
        let is_tilted =
            |name: &&str| self.get(name).is_some_and(|parts| parts.iter().any(|part| *part > 1e-3));
        if let Some(name) = ["chi_p", "chi_1_in_plane"].into_iter().find(is_tilted).filter(|_| aligned) {
            warnings.push(format!(
                "the spins are taken as aligned, though {name} says that they are not; name their other components \
                 spin_1x, spin_1y, spin_2x and spin_2y"
            ));
        }
        let (azimuths, inclination) = (
            first.azimuth.zip(second.azimuth).filter(|_| !aligned),
            self.copy("iota").or_else(|| self.arccosine("cos_iota")),
        );
        let between =
            || azimuths.as_ref().map(|(first, second)| both(first, second, |a, b| (b - a).rem_euclid(TAU)));
        let columns = [
            (ChirpMass, Some(chirp_mass)),
            (MassRatio, Some(mass_ratio)),
            (A1, first.size),
            (A2, second.size),
            (Tilt1, first.tilt),
            (Tilt2, second.tilt),
            (Phi12, self.copy("phi_12").or_else(between)),
            (PhiJl, self.copy("phi_jl")),
            (
                ThetaJn,
                self.copy("theta_jn")
                    .or_else(|| self.arccosine("cos_theta_jn"))
                    .or(inclination.clone().filter(|_| aligned)),
            ),
            (Psi, self.copy("psi")),
            (Ra, self.copy("ra")),
            (Dec, self.copy("dec").or_else(|| self.map("sin_dec", |sine| within(1.0, sine).asin()))),
            (Phase, self.copy("phase")),
            (
                LuminosityDistance,
                self.copy("luminosity_distance").or_else(|| self.map("logdistance", f64::exp)),
            ),
            (
                GeocentTime,
                self.times()
                    .map(|times| times.iter().map(|time| time - context.trigger_time.seconds()).collect()),
            ),
        ];

        let mut placeholder = Source::default();
        placeholder.binary.luminosity_distance = 1000.0;
        placeholder.binary.theta_jn = FRAC_PI_2 / 2.0;
        let (mut sources, mut absent) = (vec![placeholder; self.len()], Vec::new());
        for (parameter, column) in columns {
            let known = context.fixed.iter().find(|(known, _)| *known == parameter);
            match column.or_else(|| known.map(|&(_, value)| vec![value; self.len()])) {
                Some(values) => {
                    sources.iter_mut().zip(values).for_each(|(source, value)| set(source, parameter, value))
                }
                None => absent.push(parameter),
            }
        }
        let has_spins = [A1, A2, Tilt1, Tilt2].iter().all(|parameter| !absent.contains(parameter));
        if let Some((inclination, (first, second))) =
            inclination.zip(azimuths).filter(|_| has_spins && absent.contains(&PhiJl))
        {
            let frequency =
                self.get("reference_frequency").map(|stated| stated[0]).or(context.reference_frequency);
            let frequency =
                frequency.ok_or("spins in the orbit's frame need a column reference_frequency")?;
            for (row, Source { binary, .. }) in sources.iter_mut().enumerate() {
                [binary.theta_jn, binary.phi_jl] = orbit::angles_of_total_momentum(
                    binary,
                    inclination[row],
                    [first[row], second[row]],
                    frequency,
                );
            }
            absent.retain(|parameter| !matches!(parameter, ThetaJn | PhiJl));
        }
        for (row, source) in sources.iter_mut().enumerate() {
            let n_phase = self.get("n_phase").map(|values| values[row]);
            complete(source, n_phase).map_err(|cause| format!("sample {}: {cause}", row + 1))?;
        }
        Ok(Samples { sources, absent, aligned, warnings })
    }
}

/// Gives a source its Morse phase, puts the heavier body first, and checks it.
fn complete(source: &mut Source, n_phase: Option<f64>) -> Parsed<()> {
    use Parameter::{Phase, Phi12, PhiJl, Psi, Ra, ThetaJn, Tilt1, Tilt2};
    if let Some(n) = n_phase {
        source.n_phase =
            MorsePhase::new(n).ok_or_else(|| format!("n_phase is {n}, but must be a multiple of 0.5"))?;
    }
    let angles = [Tilt1, Tilt2, Phi12, PhiJl, ThetaJn, Psi, Ra, Phase]
        .map(|angle| (angle, angle.of(source).unwrap_or(0.0)));
    if let Some((angle, value)) = angles.into_iter().find(|(_, value)| value.abs() > 4.0 * PI) {
        return Err(format!("{} is {value}, but angles must be in radians", angle.name()));
    } else if source.binary.mass_ratio > 1.0 {
        orbit::exchange_bodies(&mut source.binary);
    }
    source.validate().map_err(|cause| cause.to_string())
}

fn set(source: &mut Source, parameter: Parameter, value: f64) {
    if let Some(place) = parameter.in_source(source) {
        *place = value;
    }
}
