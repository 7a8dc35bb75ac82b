//! The LVK's sensitivity injections: simulated mergers, with what the searches made of each.
//!
//! The layouts are those of the O3 release's notes (LIGO-T2100113) and of the O4 files' public readers.

use std::collections::HashMap;
use std::f64::consts::TAU;
use std::path::Path;

use serde_json::Value;

use super::hdf5::Hdf5;
use super::{Parsed, limits};
use crate::data::{LnEvidence, Population};
use crate::population::{Mergers, YEAR};

/// An injection without a search's result, as in O1 and O2, is found above this SNR (arXiv:2111.03634).
const SEMIANALYTIC_SNR: f64 = 10.0;
const SNRS: [&str; 2] = ["semianalytic_observed_phase_maximized_snr_net", "optimal_snr_net"];
/// With fewer effective injections, the number of events is not known to 10%.
const FEWEST: f64 = 100.0;
/// How the name of a joint density begins. The spins' coordinates follow.
const JOINT_DRAW: &str = "lnpdraw_mass1_source_mass2_source_redshift_";
/// The runs for which a release has only SNRs, as its column `name` calls them.
const SEMIANALYTIC_RUNS: [&str; 2] = ["o1", "o2"];

/// A file's table, and the attributes that go with it.
struct Injections {
    columns: HashMap<String, Vec<f64>>,
    attributes: Vec<Value>,
    /// Whether each row is of a run that no search saw, if the file names their runs.
    are_semianalytic: Option<Vec<bool>>,
}

fn is_wanted(name: &str) -> bool {
    let starts =
        ["mass1_source", "mass2_source", "spin1", "spin2", "lnpdraw_"].iter().any(|it| name.starts_with(it));
    starts
        || ["redshift", "z", "sampling_pdf", "mixture_weight", "weights"].contains(&name)
        || SNRS.contains(&name)
        || is_rate(name)
        || is_inverse_rate(name)
}

/// A search's false-alarm rate, in each year.
fn is_rate(name: &str) -> bool {
    name.ends_with("_far") || name.starts_with("far_")
}

/// Its inverse, in years.
fn is_inverse_rate(name: &str) -> bool {
    name.starts_with("ifar")
}

impl Injections {
    fn read(path: &Path) -> Parsed<Self> {
        let file = Hdf5::open(path)?;
        let ((groups, datasets), mut attributes) = (file.members("")?, vec![file.attributes("")?]);
        let check = |rows: usize| {
            let refusal = || format!("it has {rows} injections, and at most {} are read", limits::INJECTIONS);
            (rows <= limits::INJECTIONS).then_some(rows).ok_or_else(refusal)
        };
        let columns: HashMap<_, _> = if datasets.iter().any(|name| name == "events") {
            let events = file.require("events")?;
            check(events.len())?;
            events.fields(is_wanted)?.into_iter().collect()
        } else if groups.iter().any(|name| name == "injections") {
            attributes.push(file.attributes("injections")?);
            let column = |name: String| {
                let dataset = file.require(&format!("injections/{name}"))?;
                check(dataset.len())?;
                Ok((name, dataset.whole()?))
            };
            file.members("injections")?
                .1
                .into_iter()
                .filter(|name| is_wanted(name))
                .map(column)
                .collect::<Parsed<_>>()?
        } else {
            return Err("it has neither the group `injections` of O3 nor the dataset `events` of O4".into());
        };
        let is_semianalytic = |run: &str| SEMIANALYTIC_RUNS.iter().any(|it| it.eq_ignore_ascii_case(run));
        let runs = if groups.iter().any(|name| name == "injections") {
            file.dataset("injections/name")?
        } else {
            None
        };
        let are_semianalytic = runs.map(|runs| runs.each_string(is_semianalytic)).transpose()?;
        let injections = Self { columns, attributes, are_semianalytic };
        let rows = injections.column(&["mass1_source"])?.len();
        if injections.are_semianalytic.as_ref().is_some_and(|each| each.len() != rows) {
            return Err("the column name is not as long as mass1_source".into());
        }
        match injections.columns.iter().filter(|(_, values)| values.len() != rows).map(|(name, _)| name).min()
        {
            Some(name) => Err(format!("the column {name} is not as long as mass1_source")),
            None => Ok(injections),
        }
    }

    /// The first of some columns that there is.
    fn column(&self, names: &[&str]) -> Parsed<&[f64]> {
        let found = names.iter().find_map(|name| self.columns.get(*name));
        found.map(Vec::as_slice).ok_or_else(|| format!("the column {} is missing", names.join(" or ")))
    }

    fn attribute(&self, names: &[&str]) -> Parsed<f64> {
        let found = names.iter().find_map(|name| self.attributes.iter().find_map(|each| each[name].as_f64()));
        let refusal = || format!("the attribute {} is missing, or is no positive number", names.join(" or "));
        found.filter(|value| *value > 0.0 && value.is_finite()).ok_or_else(refusal)
    }

    /// Whether any search found each injection with a false-alarm rate below one a year.
    fn found(&self) -> Parsed<Vec<bool>> {
        let listed = self.attributes.iter().find_map(|each| each["searches"].as_array());
        let is_listed = |name: &str| {
            listed.is_none_or(|all| all.iter().filter_map(Value::as_str).any(|search| name.contains(search)))
        };
        let searches =
            self.columns.iter().filter(|(name, _)| is_inverse_rate(name) || is_rate(name) && is_listed(name));
        let searches: Vec<_> = searches.map(|(name, values)| (is_rate(name), values)).collect();
        let snrs = self.column(&SNRS).ok();
        if searches.is_empty() && snrs.is_none() {
            return Err(
                "no column says which injections were found, such as ifar_gstlal or gstlal_far".into()
            );
        }
        // Without names, a row that no search saw holds an empty value in each. A missed one holds a rate of infinity.
        let is_searched = |row: usize| {
            self.are_semianalytic.as_ref().is_none_or(|each| !each[row])
                && searches.iter().any(|(_, values)| !values[row].is_nan())
        };
        let has_own_snr = self.columns.contains_key(SNRS[0]);
        let is_found = |row: usize| {
            let mut each = searches.iter().filter(|_| is_searched(row));
            each.any(|(is_rate, values)| if *is_rate { values[row] < 1.0 } else { values[row] > 1.0 })
                || (has_own_snr || !is_searched(row)) && snrs.is_some_and(|snrs| snrs[row] > SEMIANALYTIC_SNR)
        };
        Ok((0..self.column(&["mass1_source"])?.len()).map(is_found).collect())
    }

    /// Each row's size and cosine of the tilt, for spin 1 or 2.
    fn spins(&self, spin: usize) -> Parsed<Vec<[f64; 2]>> {
        let column = |suffix: &str| self.column(&[&format!("spin{spin}{suffix}")]);
        if let (Ok(sizes), Ok(tilts)) = (column("_magnitude"), column("_polar_angle")) {
            return Ok(sizes.iter().zip(tilts).map(|(&size, tilt)| [size, tilt.cos()]).collect());
        }
        let parts = column("x")?.iter().zip(column("y")?).zip(column("z")?);
        Ok(parts.map(|((x, y), &z)| (x.hypot(*y).hypot(z), z)).map(|(size, z)| [size, z / size]).collect())
    }

    /// The density that each row was drawn with: in the masses, the redshift, and the `spins`' sizes and cosines.
    fn densities(&self, spins: &[Vec<[f64; 2]>; 2]) -> Parsed<Vec<f64>> {
        let times = |densities: Vec<f64>, factor: fn([f64; 2]) -> f64| {
            let each = densities.into_iter().zip(&spins[0]).zip(&spins[1]);
            Ok(each.map(|((density, &first), &second)| density * factor(first) * factor(second)).collect())
        };
        let cartesian = |[size, _]: [f64; 2]| TAU * size * size;
        if let Ok(densities) = self.column(&["sampling_pdf"]) {
            return times(densities.to_vec(), cartesian);
        }
        let polar = |[_, cosine]: [f64; 2]| (1.0 - cosine * cosine).sqrt().recip();
        for (coordinates, factor, azimuths) in [
            ("spin{}x_spin{}y_spin{}z", cartesian as fn([f64; 2]) -> f64, 1.0),
            ("spin{}_magnitude_spin{}_polar_angle_spin{}_azimuthal_angle", polar, TAU * TAU),
            ("spin{}_magnitude_spin{}_polar_angle", polar, 1.0),
        ] {
            let [first, second] = ["1", "2"].map(|spin| coordinates.replace("{}", spin));
            if let Ok(logs) = self.column(&[&format!("{JOINT_DRAW}{first}_{second}")]) {
                return times(logs.iter().map(|value| azimuths * value.exp()).collect(), factor);
            }
        }
        let mut logs = vec![0.0; spins[0].len()];
        for names in [
            &["lnpdraw_mass1_source"][..],
            &["lnpdraw_mass2_source_GIVEN_mass1_source"],
            &["lnpdraw_z", "lnpdraw_redshift"],
            &["lnpdraw_spin1_magnitude"],
            &["lnpdraw_spin2_magnitude"],
            &["lnpdraw_spin1_polar_angle"],
            &["lnpdraw_spin2_polar_angle"],
        ] {
            let terms =
                self.column(names).map_err(|cause| format!("there is no sampling_pdf, and {cause}"))?;
            logs.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        times(logs.into_iter().map(f64::exp).collect(), polar)
    }
}

/// The log of the number of a population's mergers that the searches would have found.
pub(super) fn expected_events(
    path: &Path,
    population: &Population,
    warnings: &mut Vec<String>,
) -> Parsed<LnEvidence> {
    let (file, mergers) = (Injections::read(path)?, Mergers::new(population));
    let (generated, duration) =
        (file.attribute(&["total_generated"])?, file.attribute(&["analysis_time_s", "total_analysis_time"])?);
    let (masses, redshifts) = (
        [file.column(&["mass1_source"])?, file.column(&["mass2_source"])?],
        file.column(&["redshift", "z"])?,
    );
    let spins = [file.spins(1)?, file.spins(2)?];
    let (densities, weights) = (file.densities(&spins)?, file.column(&["mixture_weight", "weights"]).ok());
    let (mut sum, mut squares) = (0.0, 0.0);
    for row in file.found()?.into_iter().enumerate().filter_map(|(row, found)| found.then_some(row)) {
        let spin = |[size, cosine]: [f64; 2]| mergers.spin_density(size) * mergers.tilt_density(cosine);
        let intensity = mergers.in_source_frame(masses.map(|mass| mass[row]), redshifts[row])
            * spin(spins[0][row])
            * spin(spins[1][row]);
        let share = weights.map_or(1.0, |weights| weights[row]) / densities[row];
        let numbers = masses[0][row] + masses[1][row] + redshifts[row] + spins[0][row][0] + spins[1][row][0];
        if !numbers.is_finite() || intensity > 0.0 && !(0.0..f64::INFINITY).contains(&share) {
            return Err(format!(
                "injection {}: a value is no number, or its weight or density is not positive",
                row + 1
            ));
        } else if intensity > 0.0 {
            (sum, squares) = (sum + intensity * share, squares + (intensity * share).powi(2));
        }
    }
    if sum == 0.0 {
        return Err("none of its found injections lies within the population".into());
    }
    let (effective, stated) = (sum * sum / squares, population.observing.duration());
    if effective < FEWEST {
        warnings.push(format!(
            "{}: only {effective:.0} effective injections lie within the population, so the prior odds are rough",
            path.display()
        ));
    }
    if !(0.5..=2.0).contains(&(duration / stated)) {
        warnings.push(format!(
            "{}: it covers {:.2} years, but `observing` {:.2}; the expected events are those of the file",
            path.display(),
            duration / YEAR,
            stated / YEAR
        ));
    }
    let error = (effective.recip() - generated.recip()).max(0.0).sqrt();
    Ok(LnEvidence { value: (duration * sum / generated).ln(), error })
}
