//! Columns of samples under any code's names, and the sources that they describe.

use std::collections::BTreeMap;
use std::f64::consts::{FRAC_PI_2, PI};

use lensfold_kernel::detector::GpsTime;
use lensfold_kernel::lensing::MorsePhase;
use lensfold_kernel::prior::Parameter;
use lensfold_kernel::{Binary, Source};

use crate::formats::input::Text;
use crate::formats::table::Table;
use crate::formats::{Parsed, limits};

/// Each column that is read: bilby's name, then those of PESummary, LALInference, GWTC-1 and PyCBC, in
/// lower case. Of two in one file, the earlier wins.
const NAMES: &[&[&str]] = &[
    &["chirp_mass", "mc", "mchirp", "chirpmass"],
    &["mass_ratio", "q"],
    &["mass_1", "m1", "mass1", "m1_detector_frame_msun"],
    &["mass_2", "m2", "mass2", "m2_detector_frame_msun"],
    &["total_mass", "mtotal"],
    &["symmetric_mass_ratio", "eta"],
    &["a_1", "a1", "spin1"],
    &["a_2", "a2", "spin2"],
    &["tilt_1", "tilt1"],
    &["tilt_2", "tilt2"],
    &["cos_tilt_1", "costilt1"],
    &["cos_tilt_2", "costilt2"],
    &["chi_1", "spin_1z", "a1z", "spin1z", "a_spin1"],
    &["chi_2", "spin_2z", "a2z", "spin2z", "a_spin2"],
    &["spin_1x", "spin1x"],
    &["spin_2x", "spin2x"],
    &["phi_12", "phi12"],
    &["phi_jl"],
    &["theta_jn"],
    &["cos_theta_jn", "costheta_jn"],
    &["iota", "inclination"],
    &["cos_iota", "cosiota"],
    &["psi", "polarization", "polarisation"],
    &["ra", "right_ascension", "rightascension"],
    &["dec", "declination"],
    &["sin_dec"],
    &["phase", "phi_orb", "coa_phase"],
    &["luminosity_distance", "distance", "dist", "distmpc", "luminosity_distance_mpc"],
    &["logdistance"],
    &["geocent_time", "time", "tc"],
    &["n_phase"],
    &["log_likelihood_ratio", "deltalogl"],
    &["log_likelihood"],
    &["weights", "weight"],
    &["log_weights", "log_weight", "log_w"],
    &["reference_frequency", "f_ref"],
    &["minimum_frequency", "flow"],
];

/// bilby's name for a column that is read, and the rank of this spelling. Letter case, spaces and a unit
/// in brackets do not matter.
fn recognise(name: &str) -> Option<(&'static str, usize)> {
    let name = name.split(['(', '[']).next()?.trim().to_lowercase().replace([' ', '-'], "_");
    NAMES.iter().find_map(|names| Some((names[0], names.iter().position(|known| *known == name)?)))
}

/// Whether a column of this name is read.
pub(in crate::formats) fn is_read(name: &str) -> bool {
    recognise(name).is_some()
}

/// The columns of a table of samples that are read, under bilby's names.
#[derive(Debug, Default)]
pub(in crate::formats) struct Columns {
    by_name: BTreeMap<&'static str, (usize, Vec<f64>)>,
}

/// The sources in a table.
pub(super) struct Samples {
    pub sources: Vec<Source>,
    /// The parameters that no column gives.
    pub absent: Vec<Parameter>,
    /// Whether the spins lie along the orbital angular momentum.
    pub aligned: bool,
}

impl Columns {
    /// Reads a text table with a header.
    pub fn from_text(text: Text) -> Parsed<Self> {
        let mut table = Table::new(text)?;
        let header = table.header(is_read, "chirp_mass and mass_ratio")?;
        if let Some(name) = header.iter().find(|name| is_read(name) && name.contains("deg")) {
            return Err(format!("the column {name:?} must be in radians"));
        }
        let mut wanted: Vec<_> = header
            .iter()
            .enumerate()
            .filter(|(_, name)| is_read(name))
            .map(|(index, name)| (index, name, Vec::new()))
            .collect();
        while table.next_row()? {
            for (index, _, values) in &mut wanted {
                values.push(table.number(*index)?);
                check_count(values.len())?;
            }
        }
        let mut columns = Self::default();
        wanted.into_iter().try_for_each(|(_, name, values)| columns.insert(name, values))?;
        Ok(columns)
    }

    /// Keeps a column, if it is one that is read.
    pub fn insert(&mut self, name: &str, values: Vec<f64>) -> Parsed<()> {
        let Some((known, rank)) = recognise(name) else { return Ok(()) };
        check_count(values.len())?;
        if !self.by_name.is_empty() && values.len() != self.len() {
            return Err(format!(
                "the column {name} has {} samples, and the others {}",
                values.len(),
                self.len()
            ));
        }
        match self.by_name.get(known) {
            Some((kept, others)) if *kept == rank && *others != values => {
                return Err(format!("two columns are named {name}"));
            }
            Some((kept, _)) if *kept < rank => {}
            _ => drop(self.by_name.insert(known, (rank, values))),
        }
        Ok(())
    }

    fn len(&self) -> usize {
        self.by_name.values().next().map_or(0, |(_, values)| values.len())
    }

    pub fn get(&self, name: &str) -> Option<&[f64]> {
        self.by_name.get(name).map(|(_, values)| values.as_slice())
    }

    fn map(&self, name: &str, function: impl Fn(f64) -> f64) -> Option<Vec<f64>> {
        Some(self.get(name)?.iter().copied().map(function).collect())
    }

    fn copy(&self, name: &str) -> Option<Vec<f64>> {
        self.get(name).map(<[f64]>::to_vec)
    }

    /// Gives weighted rows equal weights, by systematic resampling to their effective number.
    pub fn resample(&mut self) -> Parsed<()> {
        let logs = self.map("weights", f64::ln).or_else(|| self.copy("log_weights"));
        let Some(logs) = logs.filter(|logs| logs.iter().any(|&log| log != logs[0])) else { return Ok(()) };
        let peak = logs.iter().copied().fold(f64::MIN, f64::max);
        let weights: Vec<_> = logs.iter().map(|log| (log - peak).exp()).collect();
        let total: f64 = weights.iter().sum();
        if !total.is_normal() {
            return Err("the weights must be finite, and not negative".into());
        }
        let count = (total * total / weights.iter().map(|weight| weight * weight).sum::<f64>()).round();
        let (mut rows, mut below) = (Vec::new(), 0.0);
        for (row, weight) in weights.iter().enumerate() {
            below += weight / total * count;
            rows.resize(below.round() as usize, row);
        }
        for (_, values) in self.by_name.values_mut() {
            *values = rows.iter().map(|&row| values[row]).collect();
        }
        Ok(())
    }

    /// The chirp masses and mass ratios.
    fn masses(&self) -> Option<[Vec<f64>; 2]> {
        let both = |a: &[f64], b: &[f64], function: fn(f64, f64) -> f64| -> Vec<f64> {
            a.iter().zip(b).map(|(&a, &b)| function(a, b)).collect()
        };
        let components = self.get("mass_1").zip(self.get("mass_2"));
        let ratio = self
            .copy("mass_ratio")
            .or_else(|| components.map(|(first, second)| both(first, second, |m1, m2| m2 / m1)))
            .or_else(|| {
                self.map("symmetric_mass_ratio", |eta| 4.0 * eta / (1.0 + (1.0 - 4.0 * eta).sqrt()).powi(2))
            })?;
        let chirp = self
            .copy("chirp_mass")
            .or_else(|| Some(both(self.get("mass_1")?, &ratio, |m1, q| Binary::chirp_mass_of(m1, q * m1))))
            .or_else(|| {
                Some(both(self.get("total_mass")?, &ratio, |m, q| {
                    Binary::chirp_mass_of(m, q * m) / (1.0 + q)
                }))
            })?;
        Some([chirp, ratio])
    }

    /// The sizes and tilts of the spins of black hole 1 or 2.
    fn spin(&self, body: u8) -> Parsed<[Option<Vec<f64>>; 2]> {
        let size = self.copy(&format!("a_{body}"));
        let tilt =
            self.copy(&format!("tilt_{body}")).or_else(|| self.map(&format!("cos_tilt_{body}"), f64::acos));
        if size.is_some() && tilt.is_some() {
            return Ok([size, tilt]);
        } else if self
            .get(&format!("spin_{body}x"))
            .is_some_and(|spins| spins.iter().any(|spin| spin.abs() > 1e-9))
        {
            return Err(format!(
                "precessing spins are needed as a_{body} and tilt_{body}, not as Cartesian components"
            ));
        }
        // LALInference's aligned runs put the sign on the size.
        let signed = size.as_deref().filter(|sizes| sizes.iter().any(|&size| size < 0.0));
        Ok(match self.get(&format!("chi_{body}")).or(signed) {
            Some(chi) => [
                Some(chi.iter().map(|chi| chi.abs()).collect()),
                Some(chi.iter().map(|&chi| if chi < 0.0 { PI } else { 0.0 }).collect()),
            ],
            None => [size, tilt],
        })
    }

    /// The sources, if there is a column for each parameter that matters and is not among the `unused`.
    pub fn whole_sources(&self, trigger_time: GpsTime, unused: &[Parameter]) -> Parsed<Vec<Source>> {
        use Parameter::{Phi12, PhiJl, Tilt1, Tilt2};
        let Samples { sources, mut absent, aligned } = self.samples(trigger_time, &[])?;
        absent.retain(|parameter| !unused.contains(parameter));
        absent.retain(|parameter| !(aligned && matches!(parameter, Tilt1 | Tilt2 | Phi12 | PhiJl)));
        let names: Vec<_> = absent.iter().map(|parameter| parameter.name()).collect();
        if names.is_empty() {
            Ok(sources)
        } else {
            Err(format!("there is no column for {}", names.join(", ")))
        }
    }

    /// The sources. Parameters without a column take their `fixed` value, or else a valid placeholder.
    pub(super) fn samples(&self, trigger_time: GpsTime, fixed: &[(Parameter, f64)]) -> Parsed<Samples> {
        use Parameter::*;
        if self.len() == 0 {
            return Err("there are no samples".into());
        }
        let [chirp_mass, mass_ratio] = self.masses().ok_or(
            "the detector-frame masses are missing: the columns chirp_mass and mass_ratio, or mass_1 and mass_2",
        )?;
        let ([a_1, tilt_1], [a_2, tilt_2]) = (self.spin(1)?, self.spin(2)?);
        let along_axis = |size: &Option<Vec<f64>>, tilt: &Option<Vec<f64>>| match (size, tilt) {
            (Some(size), Some(tilt)) => {
                size.iter().zip(tilt).all(|(size, tilt)| (size * tilt.sin()).abs() < 1e-5)
            }
            (Some(size), None) => size.iter().all(|&size| size == 0.0),
            (None, _) => false,
        };
        let aligned = along_axis(&a_1, &tilt_1) && along_axis(&a_2, &tilt_2);
        let inclination =
            || self.copy("iota").or_else(|| self.map("cos_iota", f64::acos)).filter(|_| aligned);
        let columns = [
            (ChirpMass, Some(chirp_mass)),
            (MassRatio, Some(mass_ratio)),
            (A1, a_1),
            (A2, a_2),
            (Tilt1, tilt_1),
            (Tilt2, tilt_2),
            (Phi12, self.copy("phi_12")),
            (PhiJl, self.copy("phi_jl")),
            (
                ThetaJn,
                self.copy("theta_jn").or_else(|| self.map("cos_theta_jn", f64::acos)).or_else(inclination),
            ),
            (Psi, self.copy("psi")),
            (Ra, self.copy("ra")),
            (Dec, self.copy("dec").or_else(|| self.map("sin_dec", f64::asin))),
            (Phase, self.copy("phase")),
            (
                LuminosityDistance,
                self.copy("luminosity_distance").or_else(|| self.map("logdistance", f64::exp)),
            ),
            (GeocentTime, self.map("geocent_time", |time| time - trigger_time.seconds())),
        ];

        let mut placeholder = Source::default();
        placeholder.binary.luminosity_distance = 1000.0;
        placeholder.binary.theta_jn = FRAC_PI_2 / 2.0;
        let (mut sources, mut absent) = (vec![placeholder; self.len()], Vec::new());
        for (parameter, column) in columns {
            let known = || {
                fixed.iter().find(|(known, _)| *known == parameter).map(|&(_, value)| vec![value; self.len()])
            };
            match column.or_else(known) {
                Some(values) => {
                    sources.iter_mut().zip(values).for_each(|(source, value)| set(source, parameter, value))
                }
                None => absent.push(parameter),
            }
        }
        let n_phase = self.get("n_phase");
        for (row, source) in sources.iter_mut().enumerate() {
            let at_row = |cause: String| format!("sample {}: {cause}", row + 1);
            if let Some(n) = n_phase.map(|values| values[row]) {
                source.n_phase = MorsePhase::new(n)
                    .ok_or_else(|| at_row(format!("n_phase is {n}, but must be a multiple of 0.5")))?;
            }
            let angles = [Tilt1, Tilt2, Phi12, PhiJl, ThetaJn, Psi, Ra, Phase]
                .map(|angle| (angle, angle.of(source).unwrap_or(0.0)));
            if let Some((angle, value)) = angles.into_iter().find(|(_, value)| value.abs() > 4.0 * PI) {
                return Err(at_row(format!("{} is {value}, but angles must be in radians", angle.name())));
            }
            source.validate().map_err(|cause| at_row(cause.to_string()))?;
        }
        Ok(Samples { sources, absent, aligned })
    }
}

fn set(source: &mut Source, parameter: Parameter, value: f64) {
    if let Some(place) = parameter.in_source(source) {
        *place = value;
    }
}

/// Refuses a number of samples beyond the limit.
pub(super) fn check_count(count: usize) -> Parsed<()> {
    if count <= limits::SAMPLES {
        Ok(())
    } else {
        Err(format!("more samples than the limit of {}; thin them", limits::SAMPLES))
    }
}
