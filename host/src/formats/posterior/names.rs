//! What a column's name means: which quantity it is, and in what unit.

use std::f64::consts::PI;

use crate::formats::Parsed;

/// The units that a quantity can have.
#[derive(Clone, Copy, PartialEq)]
enum Dimension {
    Mass,
    Distance,
    Angle,
    Time,
    Frequency,
    None,
}

use Dimension::{Angle, Distance, Frequency, Mass, Time};

/// Each column that is read: bilby's name, then those of PESummary, LALInference, GWTC-1, PyCBC and RIFT, in
/// lower case. Of two in one file, the earlier wins.
const NAMES: &[(Dimension, &[&str])] = &[
    (Mass, &["chirp_mass", "mc", "mchirp", "chirpmass"]),
    (Mass, &["mass_1", "m1", "mass1", "m1_detector_frame"]),
    (Mass, &["mass_2", "m2", "mass2", "m2_detector_frame"]),
    (Mass, &["total_mass", "mtotal"]),
    (Mass, &["chirp_mass_source", "mc_source", "srcmchirp"]),
    (Mass, &["mass_1_source", "m1_source", "srcmass1"]),
    (Mass, &["mass_2_source", "m2_source", "srcmass2"]),
    (Mass, &["total_mass_source", "mtotal_source"]),
    (Dimension::None, &["log_chirp_mass", "logmc"]),
    (Dimension::None, &["redshift", "z"]),
    (Dimension::None, &["mass_ratio", "q", "inverted_mass_ratio", "invq"]),
    (Dimension::None, &["symmetric_mass_ratio", "eta"]),
    (Dimension::None, &["a_1", "a1", "spin1", "spin1_a"]),
    (Dimension::None, &["a_2", "a2", "spin2", "spin2_a"]),
    (Dimension::None, &["a_spin1"]),
    (Dimension::None, &["a_spin2"]),
    (Angle, &["tilt_1", "tilt1", "tilt_spin1", "spin1_polar"]),
    (Angle, &["tilt_2", "tilt2", "tilt_spin2", "spin2_polar"]),
    (Angle, &["phi_1", "phi1", "spin1_azimuthal"]),
    (Angle, &["phi_2", "phi2", "spin2_azimuthal"]),
    (Dimension::None, &["cos_tilt_1", "costilt1"]),
    (Dimension::None, &["cos_tilt_2", "costilt2"]),
    (Dimension::None, &["chi_1", "spin_1z", "a1z", "spin1z", "s1z", "chi1z", "spin1_z"]),
    (Dimension::None, &["chi_2", "spin_2z", "a2z", "spin2z", "s2z", "chi2z", "spin2_z"]),
    (Dimension::None, &["spin_1x", "spin1x", "a1x", "s1x", "chi1x", "spin1_x"]),
    (Dimension::None, &["spin_2x", "spin2x", "a2x", "s2x", "chi2x", "spin2_x"]),
    (Dimension::None, &["spin_1y", "spin1y", "a1y", "s1y", "chi1y", "spin1_y"]),
    (Dimension::None, &["spin_2y", "spin2y", "a2y", "s2y", "chi2y", "spin2_y"]),
    (Dimension::None, &["chi_p", "chip"]),
    (Dimension::None, &["chi_1_in_plane", "chi1_perp"]),
    (Angle, &["phi_12", "phi12"]),
    (Angle, &["phi_jl"]),
    (Angle, &["theta_jn"]),
    (Dimension::None, &["cos_theta_jn", "costheta_jn"]),
    (Angle, &["iota", "inclination", "incl"]),
    (Dimension::None, &["cos_iota", "cosiota"]),
    (Angle, &["psi", "polarization", "polarisation"]),
    (Angle, &["ra", "right_ascension", "rightascension"]),
    (Angle, &["dec", "declination"]),
    (Dimension::None, &["sin_dec"]),
    (Angle, &["phase", "phi_orb", "coa_phase", "phiorb", "phiref"]),
    (Distance, &["luminosity_distance", "distance", "dist", "distmpc"]),
    (Dimension::None, &["logdistance", "log_luminosity_distance"]),
    (Time, &["geocent_time", "time", "tc"]),
    (Time, &["delta_tc"]),
    (Time, &["trigger_time"]),
    (Dimension::None, &["n_phase"]),
    (Mass, &["redshifted_lens_mass"]),
    (Dimension::None, &["source_position"]),
    (Dimension::None, &["n0"]),
    (Dimension::None, &["n1"]),
    (Dimension::None, &["n2"]),
    (Dimension::None, &["n3"]),
    (Dimension::None, &["mu_rel1"]),
    (Dimension::None, &["mu_rel2"]),
    (Dimension::None, &["mu_rel3"]),
    (Time, &["dt1"]),
    (Time, &["dt2"]),
    (Time, &["dt3"]),
    (Dimension::None, &["log_likelihood_ratio", "deltalogl", "loglr"]),
    (Dimension::None, &["log_likelihood", "loglikelihood", "lnl"]),
    (
        Dimension::None,
        &["weights", "weight", "sample_weight", "sample_weights", "posterior_weight", "wt", "wts"],
    ),
    (
        Dimension::None,
        &[
            "log_weights",
            "log_weight",
            "log_w",
            "logwt",
            "log_wt",
            "logw",
            "logweight",
            "logweights",
            "ln_weights",
            "ln_weight",
            "ln_w",
            "lnw",
            "lnwt",
            "lnweight",
        ],
    ),
    (Frequency, &["reference_frequency", "f_ref", "fref"]),
    (Frequency, &["minimum_frequency", "flow", "f_lower"]),
];

/// The spellings of each unit, and its size in solar masses, Mpc, radians, seconds or Hz.
const UNITS: &[(Dimension, &[&str], f64)] = &[
    (
        Mass,
        &["msun", "msol", "modot", "m☉", "m⊙", "solmass", "solarmass", "solarmasses", "det", "detectorframe"],
        1.0,
    ),
    (Mass, &["kg"], 1.0 / 1.988_409_870_698_051e30),
    (Distance, &["mpc", "megaparsec", "megaparsecs"], 1.0),
    (Distance, &["gpc", "gigaparsec", "gigaparsecs"], 1e3),
    (Distance, &["kpc"], 1e-3),
    (Distance, &["pc", "parsec", "parsecs"], 1e-6),
    (Distance, &["m"], 1.0 / 3.085_677_581_491_367e22),
    (Angle, &["rad", "radian", "radians"], 1.0),
    (Angle, &["deg", "degree", "degrees", "°"], PI / 180.0),
    (Angle, &["h", "hr", "hour", "hours", "hourangle"], PI / 12.0),
    (Time, &["s", "sec", "second", "seconds", "gps", "gpss", "gpsseconds"], 1.0),
    (Time, &["ms"], 1e-3),
    (Time, &["ns"], 1e-9),
    (Frequency, &["hz"], 1.0),
    (Frequency, &["khz"], 1e3),
];

/// A column that is read.
pub(super) struct Meaning {
    /// bilby's name for it.
    pub name: &'static str,
    /// The place of this spelling among the quantity's.
    pub rank: usize,
    dimension: Dimension,
    /// As it was written; empty if there was none.
    unit: String,
}

impl Meaning {
    /// Letter case and spaces do not matter. A unit may follow in brackets, after a slash, or as the last word.
    pub fn of(column: &str) -> Option<Self> {
        let column = column.to_lowercase();
        let (name, unit) = column.split_once(['(', '[', '/']).unwrap_or((&column, ""));
        let name = name.trim().replace([' ', '-'], "_");
        let find = |name: &str, unit: &str| {
            NAMES.iter().find_map(|&(dimension, names)| {
                let rank = names.iter().position(|known| *known == name)?;
                Some(Self { name: names[0], rank, dimension, unit: unit.into() })
            })
        };
        // `m1/m2` is no mass in units of m2.
        let is_quotient = column.contains('/') && find(unit.trim(), "").is_some();
        let with_suffix = || {
            let (name, unit) = name.rsplit_once('_')?;
            find(name, unit).filter(|meaning| meaning.size_of(unit).is_some())
        };
        find(&name, unit).or_else(with_suffix).filter(|_| !is_quotient)
    }

    /// The size of a unit, if this quantity can have it.
    pub fn size_of(&self, unit: &str) -> Option<f64> {
        let letters = unit.to_lowercase().replace("mathrm", "").replace("\\rm", "");
        let letters = letters.replace(|c: char| c.is_whitespace() || "()[]{}$\\_-.".contains(c), "");
        let known = UNITS
            .iter()
            .find(|(dimension, names, _)| *dimension == self.dimension && names.contains(&&*letters));
        let is_plain = self.dimension == Dimension::None && ["", "1", "dimensionless"].contains(&&*letters);
        known.map(|&(_, _, size)| size).or(is_plain.then_some(1.0))
    }

    /// Whether its name has a unit.
    pub fn has_unit(&self) -> bool {
        self.unit.contains(|c: char| !(c.is_whitespace() || ")]-".contains(c)))
    }

    /// What turns the values of this `column` into lensfold's units.
    pub fn scale(&self, column: &str) -> Parsed<f64> {
        let size = if self.has_unit() { self.size_of(&self.unit) } else { Some(1.0) };
        size.ok_or_else(|| {
            let units = UNITS
                .iter()
                .filter(|(dimension, ..)| *dimension == self.dimension)
                .map(|(_, names, _)| names[0]);
            let units = Some(units.collect::<Vec<_>>().join(", ")).filter(|units| !units.is_empty());
            format!(
                "the unit of the column {column:?} is not known; {} takes {}",
                self.name,
                units.unwrap_or("none".into())
            )
        })
    }
}

/// Whether a column's name suggests that it weights the rows.
pub(super) fn looks_like_a_weight(column: &str) -> bool {
    let column = column.to_lowercase();
    let mut words = column.split(|c: char| !c.is_alphanumeric());
    column.replace("weighted", "").contains("weight")
        || words.any(|word| {
            ["w", "wt", "wts", "wgt", "wght", "logw", "logwt", "lnw", "importance", "multiplicity"]
                .contains(&word)
        })
}
